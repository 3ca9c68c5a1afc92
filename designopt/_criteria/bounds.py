"""The efficiency factor and its upper bound, for trials with independent errors.

Let R be the diagonal matrix of replications, and let the plot variance be 1. The canonical
efficiency factors e are the eigenvalues of R^-1 C on the contrasts, and the efficiency factor is
their harmonic mean. The bounds use three facts that hold for every plan: the sum of the e is
limited, no e exceeds 1, and only a limited number of them can be below 1. In a block design, two
treatments meet a whole number of times, which may also prevent the e from being equal.

The "excess" is the sum of 1/e - 1. It is 0 for an orthogonal design.
"""

from dataclasses import dataclass
from math import prod, sqrt

import numpy as np

from designopt._algebra.arrays import Floats, Ints, bands, classes
from designopt._criteria.comparisons import Comparisons, geometric_mean
from designopt._criteria.scorer import Scorer
from designopt._model.columns import nuisance_basis
from designopt._parts.functions import OwnFunction
from designopt._resolved.factors import Factor
from designopt._resolved.structure import is_complete
from designopt._resolved.trial import ResolvedTrial


@dataclass(frozen=True)
class Bounds:
    """Lower bounds on A and D, for every plan that obeys the rules."""

    ideal: float  # A if no information were lost to blocks and trends; the efficiency is ideal / A
    A: float
    D: float

    def of(self, criterion: str | OwnFunction) -> float:
        """Return the bound for a criterion. E and MV get that of A, and a function gets -inf."""
        if isinstance(criterion, OwnFunction):
            return -np.inf
        return self.D if criterion == "D" else self.A


def bounds(trial: ResolvedTrial, scorer: Scorer) -> Bounds | None:
    """Return the bounds, or None if the errors are correlated or the entries are random.

    Efficiency factors have no meaning in those two cases.
    """
    if not trial.covariance.independent or trial.genetic_variance:
        return None
    reps = trial.entries.reps
    variance = trial.covariance.variance
    comparisons = scorer.comparisons
    ideal = variance * float(comparisons.weights @ (1 / reps))
    ideal -= variance * float(np.vdot(comparisons.left / reps[:, None], comparisons.right))
    ideal_d = variance * _orthogonal_d(comparisons, reps)
    below_one = min(_most_contrasts_confounded(trial), len(reps) - 1)
    if trial.criterion.contrasts != "pairwise" or below_one == 0:
        return Bounds(ideal, ideal, ideal_d)
    # `lost` is the least that the sum of 1 - e can be, and at most `below_one` of the e share it.
    lost = max(0.0, len(reps) - 1 - variance * _largest_trace(trial, scorer.precision.whole))
    mean_efficiency = max(1 - lost / below_one, 1e-9)
    excess = below_one * (1 / mean_efficiency - 1)  # its lowest value, reached if those e are equal
    if reps.min() == reps.max():
        for factor in _fixed_factors(trial):
            excess = max(excess, _concurrence_excess(trial, factor))
            excess = max(excess, _two_replicate_excess(trial, factor))
    excess = max(excess / int(reps.max()), _augmented_excess(trial))
    least_a = ideal + variance * excess * 2 / (len(reps) - 1)
    return Bounds(ideal, least_a, ideal_d / mean_efficiency ** (below_one / (len(reps) - 1)))


def _orthogonal_d(comparisons: Comparisons, reps: Ints) -> float:
    """Return D for an orthogonal design, in which C is diag(reps) on the comparisons."""
    if comparisons.partial:
        return geometric_mean(comparisons.root().T / reps @ comparisons.root())
    log_determinant = comparisons.log_determinant - np.log(reps).sum()
    log_determinant += np.log(reps.mean()) if comparisons.contrasts else 0
    return float(comparisons.rank * np.exp(log_determinant / comparisons.rank))


def _fixed_factors(trial: ResolvedTrial) -> list[Factor]:
    return [factor for factor in trial.factors.values() if factor.fixed]


def _most_contrasts_confounded(trial: ResolvedTrial) -> int:
    """Return how many e can be below 1: the rank of blocks and trends beyond complete blocks."""

    modelled = [factor.block for factor in trial.factors.values() if factor.modelled]
    complete = [
        factor.block for factor in trial.factors.values() if is_complete(factor, trial.ground)
    ]
    nuisance = nuisance_basis(trial.trends, modelled + complete)
    return int(nuisance.shape[1] - nuisance_basis(trial.trends[:, :0], complete).shape[1])


def _largest_trace(trial: ResolvedTrial, precision: Floats) -> float:
    """Return an upper bound on trace(R^-1 X'P X), where `precision` is P, of shape (n, n).

    Each plot is given the best plots that may hold the same entry, without regard to other plots.
    `shares[i, j]` is the most that plot i adds if its entry has the j-th distinct replication.
    """
    ground = trial.ground
    plots = len(precision)
    reps = ground.entries.reps
    replications, counts = np.unique(reps, return_counts=True)
    binary = [
        factor.block
        for factor in ground.factors.values()
        if factor.blocks.even and len(factor) >= reps.max()
    ]
    shares = np.empty((plots, len(replications)))
    for band in bands(plots):
        rows = precision[band]
        apart = np.arange(plots)[band, None] != np.arange(plots)
        for block in binary:
            apart &= block[band, None] != block
        companions = np.sort(np.where(apart, rows, -np.inf), axis=1)[:, : -replications[-1] : -1]
        totals = np.cumsum(np.column_stack([precision.diagonal()[band], companions]), axis=1)
        shares[band] = totals[:, replications - 1] / replications
    shares = -np.sort(-shares, axis=0)
    return float(
        sum(
            shares[: replications[group] * counts[group], group].sum()
            for group in range(len(replications))
        )
    )


def _concurrence_excess(trial: ResolvedTrial, factor: Factor) -> float:
    """Return a lower bound on the excess, for equal replication in equal blocks of one factor.

    There are v treatments with r replicates, in b blocks of k plots. The values 1 - e are the
    eigenvalues of N N' / (r k), where N, of shape (v, b), is the incidence matrix. Their sum of
    squares is lowest when the concurrences of treatments, or the overlaps of blocks, are as even as
    possible. The bound needs a rule that keeps a treatment from appearing twice in a block. Where
    the bound does not apply, the result is 0.
    """
    ground = trial.ground
    sizes = np.bincount(factor.block)
    v = len(ground.entries)
    r = int(ground.entries.reps[0])
    b = len(sizes)
    k = int(sizes[0])
    outer_factors = [
        outer for outer in ground.factors.values() if outer.blocks.even and factor.nested_in(outer)
    ]
    if sizes.min() != sizes.max() or not 1 < k < v:
        return 0.0
    # The number of complete replicates if the design is resolvable, and otherwise 1.
    groups = max((len(outer) for outer in outer_factors if len(outer) == r), default=1)
    if not any(len(outer) >= r for outer in outer_factors):
        return 0.0
    by_treatments = v * r**2 + v * _least_sum_of_squares(r * (k - 1), v - 1)
    by_blocks = b * k**2 + b * _least_sum_of_squares(k * (r - 1), b - (b // r if groups > 1 else 1))
    squares = max(by_treatments, by_blocks) / (r * k) ** 2 - 1
    return _least_excess(min(v - 1, b - groups), v / k - 1, squares)


def _two_replicate_excess(trial: ResolvedTrial, factor: Factor) -> float:
    """Return a lower bound on the excess, for two complete replicates in equal blocks.

    The e come in pairs (1 + c)/2 and (1 - c)/2, where the c are the canonical correlations between
    the blocks of the two replicates (Patterson and Williams, 1976). The excess is lowest when every
    two blocks overlap about equally. Where the bound does not apply, the result is 0.
    """
    blocks = len(factor) // 2
    sizes = np.bincount(factor.block)
    halves = [
        outer
        for outer in trial.factors.values()
        if len(outer) == 2 and is_complete(outer, trial.ground)
    ]
    resolvable = trial.entries.reps[0] == 2 and any(map(factor.nested_in, halves))
    if not resolvable or np.ptp(sizes) or blocks < 2 or sizes[0] < 2:
        return 0.0
    squares = blocks * _least_sum_of_squares(int(sizes[0]), blocks) / int(sizes[0]) ** 2 - 1
    return (blocks - 1) * (4 / (1 - squares / (blocks - 1)) - 2)


def _augmented_excess(trial: ResolvedTrial) -> float:
    """Return the least that blocks add to the sum of the variances in an augmented design.

    Only the checks can estimate the blocks. If the checks are complete in every block and hold a
    share f of the plots, they have that share of the information on blocks. With rows and columns,
    the shares come in pairs f(1 + c) and f(1 - c), and the sum of the c^2 is the same in every
    plan. Where the bound does not apply, the result is 0.
    """
    reps = trial.entries.reps
    factors = _fixed_factors(trial)
    checks = reps[reps > 1]
    plots = len(trial.plots)
    complete = all(
        factor.blocks.even
        and not any(checks % len(factor))
        and not np.ptp(np.bincount(factor.block))
        for factor in factors
    )
    if not (0 < len(checks) < len(reps) and complete and len(factors) in (1, 2)):
        return 0.0
    share = int(checks.sum()) / plots
    counts = [len(factor) for factor in factors]
    contrasts = sum(counts) - len(counts)
    if len(factors) == 1:
        return contrasts * (1 / share - 1)
    if not classes(*(factor.block for factor in factors)).max() + 1 == prod(counts) == plots:
        return 0.0
    paired = min(counts) - 1
    if (squares := 1 / share - 1) >= paired:  # the checks cannot connect rows and columns
        return 0.0
    return (2 * paired / (1 - squares / paired) + contrasts - 2 * paired) / share - contrasts


def _least_sum_of_squares(total: int, parts: int) -> int:
    """Return the lowest sum of squares of `parts` whole numbers that add up to `total`."""
    each, rest = divmod(total, parts)
    return rest * (each + 1) ** 2 + (parts - rest) * each**2


def _least_excess(count: int, total: float, squares: float) -> float:
    """Return the lowest excess of `count` values e, given the sum and sum of squares of 1 - e.

    A parabola that touches 1/e at one point, and crosses it at the largest possible e, lies below
    1/e. The lowest sum therefore has all values at those two points, `low` and `high`.
    """
    if count < 2 or total >= count:
        return 0.0
    mean = 1 - total / count
    variance = max(0.0, squares / count - (total / count) ** 2)
    reach = min(1 - mean, sqrt(variance * (count - 1)))
    if reach <= 0:
        return count * (1 / mean - 1)
    high = mean + reach
    low = mean - variance / reach
    share = variance / (variance + reach**2)
    return count * (share / high + (1 - share) / low - 1) if low > 0 else 0.0
