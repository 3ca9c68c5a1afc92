"""Approximate A by local terms, for large partially replicated (p-rep) trials.

The approximation needs no inverse of an [n, n] matrix. docs/engine.md derives it, and
kernels/local_terms.py anneals on it. This file computes its matrices:

    g   the genetic variance
    c   the *effective variance*: a variance that is added to every plot, in place of g X X'
    R   P computed for V + cI. It is split into r I + O, where r is its diagonal in mid-field
    Q   R V R, whose diagonal in mid-field is q
    T   ((g X X' - cI)^-1 + r I)^-1, which has one small block for each entry
"""

from collections.abc import Iterator

import numpy as np

from designopt._algebra.arrays import Floats, Ints, bands, members
from designopt._covariance import Lags, plot_lags
from designopt._criteria.precision import Precision
from designopt._resolved.trial import ResolvedTrial
from designopt._search.effort import Budget
from designopt._search.kernels.local_terms import LocalTerms, anneal_locally
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.kernels.rule_counts import RuleCounts

_MIN_PLOTS = 3000
_MAX_COPIES = 4  # an entry with more plots, such as a check, is moved only by the exact search
# The expansion fails if g exceeds this multiple of the plot variance, so g is limited to that.
_MAX_VARIANCE_RATIO = 3
_NEIGHBOUR_RADIUS = 2  # in plots
_PATCH_RADIUS = 7  # in plots, for the central patch from which c is computed
# The first and last temperatures, as shares of the typical change from a random swap.
_HOT = 0.2
_COLD = 0.008
_PROPOSALS_PER_BATCH = 5000  # the budget is checked between batches
_WORK_PER_PROPOSAL = 9e-7


def can_approximate(trial: ResolvedTrial) -> bool:
    """Return whether this is a large spatial p-rep trial, under A, with unrelated entries."""
    reps = trial.entries.reps
    criterion = trial.criterion
    movable_replicated_plots = reps[(reps > 1) & (reps <= _MAX_COPIES)].sum()
    return (
        len(trial.plots) >= _MIN_PLOTS
        and min((reps == 1).sum(), movable_replicated_plots) >= 0.1 * len(trial.plots)
        and not trial.covariance.independent
        and (criterion.name, criterion.contrasts) == ("A", "pairwise")
        and not (trial.covariance.given or trial.model.kinship or trial.robust)
    )


def approximates_closely(trial: ResolvedTrial) -> bool:
    """Return whether the approximation is so close that the exact search can add little."""
    limit = _MAX_VARIANCE_RATIO * trial.covariance.variance
    return can_approximate(trial) and (trial.genetic_variance or np.inf) <= limit


def local_terms(trial: ResolvedTrial, precision: Precision) -> LocalTerms:
    """Compute T, O and Q for a trial. `next_copy` is left empty, because it needs a layout."""
    places = trial.places - trial.places.min(axis=0)
    reps = trial.entries.reps
    genetic = min(trial.genetic_variance or np.inf, _MAX_VARIANCE_RATIO * trial.covariance.variance)
    centre = int(np.abs(places - places.mean(axis=0)).sum(axis=1).argmin())
    effective = _effective_variance(genetic, reps, precision, places, centre)
    r_column, q_column = _columns_of_r_and_q(precision, effective, centre)
    lags, lag_key = plot_lags(places, (1, 1))
    by_lag = _by_lag(places - places[centre], np.column_stack([r_column, q_column]), lags)
    o_by_lag, q_by_lag = by_lag.T.copy()
    surroundings = _surroundings(places)
    r_diagonal, q_diagonal = _diagonals_of_r_and_q(precision, surroundings, effective)
    r = r_column[centre]
    q = q_column[centre]
    t_diagonal, t_between = _t_blocks(genetic, effective, r, reps)
    t_squared = q / 2 * np.array(_t_blocks(genetic, effective, r, reps, power=2))
    return LocalTerms(
        lag_key=lag_key,
        o_by_lag=o_by_lag,
        q_by_lag=q_by_lag,
        o_diagonal=r_diagonal - r_diagonal[centre],
        q_diagonal=q_diagonal - q_diagonal[centre] + q,
        neighbours=np.delete(surroundings, surroundings.shape[1] // 2, axis=1).ravel(),
        t_by_entry=np.column_stack([t_diagonal, t_squared[0], t_between, t_squared[1]]).ravel(),
        next_copy=np.empty(0, np.int64),
    )


def anneal_approximately(
    terms: LocalTerms,
    rules: RuleCounts,
    free: Ints,
    budget: Budget,
    until: float,
    rng: np.random.Generator,
) -> Iterator[tuple[int, float]]:
    """Improve the layout in `rules` by swapping `free` plots, until `budget.spent` is `until`.

    After each batch, yield the number of swaps made and their total change in energy.
    """
    layout = rules.layout
    random_state = random_state_from(rng)
    start = budget.spent
    terms = _with_rings(terms, layout)
    movable = np.zeros(len(layout), np.int64)
    movable[free] = np.bincount(layout)[layout[free]] <= _MAX_COPIES
    typical_change = 0.0  # the first batch measures this, at a temperature of 0
    while (progress := (budget.spent - start) / max(until - start, 1e-9)) < 1:
        temperature = typical_change * _HOT * (_COLD / _HOT) ** progress
        swaps_made, change, mean_size = anneal_locally(
            terms, rules, movable, _PROPOSALS_PER_BATCH, temperature, random_state
        )
        typical_change = typical_change or mean_size
        budget.work += _PROPOSALS_PER_BATCH * _WORK_PER_PROPOSAL
        yield swaps_made, change


def _with_rings(terms: LocalTerms, layout: Ints) -> LocalTerms:
    """Return the terms with `next_copy` set. Entries with many plots get no ring."""
    next_copy = np.arange(len(layout))
    for plots in members(layout):
        if len(plots) <= _MAX_COPIES:
            next_copy[plots] = np.roll(plots, 1)
    return terms._replace(next_copy=next_copy)


def _columns_of_r_and_q(precision: Precision, effective: float, plot: int) -> tuple[Floats, Floats]:
    """Return one plot's column [n] of R = P (I + cP)^-1, and of Q = R - c R R."""
    from scipy.sparse.linalg import LinearOperator, cg  # slow to import

    shape = (precision.plots, precision.plots)
    matrix = LinearOperator(
        shape, lambda vector: vector + effective * precision.times(vector), dtype=float
    )
    r_column = cg(matrix, precision.rows(np.array([plot]))[0], rtol=1e-4)[0]
    return r_column, cg(matrix, r_column, rtol=1e-4)[0]


def _t_blocks(
    genetic: float, effective: float, r: float, reps: Ints, power: int = 1
) -> tuple[Floats, Floats]:
    """Return the diagonal [v] and the off-diagonal [v] element of each entry's block of T^power.

    A block of g X X' - cI has the eigenvalue reps g - c for the sum of the entry's plots, and -c
    for differences between them. T turns each such eigenvalue x into x / (1 + x r).
    """
    sum_eigenvalue = reps * genetic - effective
    difference_eigenvalue = -effective
    for_sum = (sum_eigenvalue / (1 + sum_eigenvalue * r)) ** power
    for_differences = (difference_eigenvalue / (1 + difference_eigenvalue * r)) ** power
    off_diagonal = (for_sum - for_differences) / reps
    return for_differences + off_diagonal, off_diagonal


def _effective_variance(
    genetic: float, reps: Ints, precision: Precision, places: Ints, centre: int
) -> float:
    """Find, by bisection, the variance c for which the diagonal of T averages zero."""
    patch = np.flatnonzero(np.abs(places - places[centre]).max(axis=1) <= _PATCH_RADIUS)
    eigenvalues, eigenvectors = np.linalg.eigh(precision.among(patch))
    weights = eigenvectors[np.searchsorted(patch, centre)] ** 2
    low = 0.0
    high = genetic
    for _ in range(30):
        effective = (low + high) / 2
        r = float(weights @ (eigenvalues / (1 + effective * eigenvalues)))
        if reps @ _t_blocks(genetic, effective, r, reps)[0] > 0:
            low = effective
        else:
            high = effective
    return effective


def _by_lag(offsets: Ints, values: Floats, lags: Lags) -> Floats:
    """Average `values` [n, column] by the plots' `offsets` [n, 2] from the centre, ignoring signs.

    Return a row for each of `lags`. A lag beyond the largest offset gets that offset's value.
    """
    size = np.abs(offsets).max(axis=0) + 1
    table = np.zeros((*size, values.shape[1]))
    counts = np.zeros((*size, 1))
    np.add.at(table, tuple(np.abs(offsets).T), values)
    np.add.at(counts, tuple(np.abs(offsets).T), 1)
    table /= counts.clip(1)
    rows = lags.rows.clip(0, size[0] - 1).astype(int)
    cols = lags.cols.clip(0, size[1] - 1).astype(int)
    return np.asarray(table[rows, cols])


def _surroundings(places: Ints) -> Ints:
    """Return [n, 21] -> plot: the 5 x 5 square around each plot, without its corners.

    The plot itself is in the middle column, and also stands in for any neighbour that is missing.
    """
    radius = _NEIGHBOUR_RADIUS
    offsets = np.argwhere(np.ones((2 * radius + 1, 2 * radius + 1))) - radius
    offsets = offsets[np.abs(offsets).min(axis=1) < radius]
    grid = np.full(places.max(axis=0) + 1 + 2 * radius, -1)
    grid[tuple((places + radius).T)] = np.arange(len(places))
    plots = grid[tuple((places[:, None] + radius + offsets).transpose(2, 0, 1))]
    return np.where(plots < 0, np.arange(len(places))[:, None], plots)


def _diagonals_of_r_and_q(
    precision: Precision, surroundings: Ints, effective: float
) -> tuple[Floats, Floats]:
    """Estimate the diagonals [n] of R and Q, which differ near the edges of the field.

    With Z = (I + cP)^-1, R is (I - Z) / c and Q is (Z - Z Z) / c. Each plot's column of Z is
    computed from the part of P that covers its surroundings.
    """
    middle = surroundings.shape[1] // 2
    diagonals = np.empty((2, len(surroundings)))
    identity = np.eye(surroundings.shape[1])
    for band in bands(len(surroundings)):
        around = surroundings[band]
        plots = np.unique(around)
        positions = np.searchsorted(plots, around)
        exists = (around != around[:, middle, None]) | (identity[middle] > 0)
        local = precision.among(plots)[positions[:, :, None], positions[:, None]]
        local *= exists[:, :, None] * exists[:, None]
        unit_vector = identity[None, :, middle, None]
        column = np.linalg.solve(identity + effective * local, unit_vector)[..., 0]
        diagonals[0, band] = 1 - column[:, middle]
        diagonals[1, band] = column[:, middle] - (column**2).sum(axis=1)
    return diagonals[0] / effective, diagonals[1] / effective
