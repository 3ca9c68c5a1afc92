"""The model that a design takes when the user gives none. docs/defaults.md has the evidence."""

from dataclasses import replace
from math import prod

import numpy as np

from designopt._parts.field import Field
from designopt._parts.model import Model
from designopt._parts.treatments import least_reps, levels_in
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt.designs._replicates import GivenGroups, groups_of, replicate_count

# Typical of 52 uniformity trials (benchmarks/default_covariance.py), at a plot variance of 1.1.
COVARIANCE = "0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()"
_INDEPENDENT = "1.1*nugget()"

# Variances as shares of the plot variance.
LINE_SHARE = 0.04  # of a row or a column of the field
BLOCK_SHARE = 0.25  # of an incomplete block, a whole plot or a strip

# With fewer treatments the best spatial plan is a regular pattern, which a slope can mimic, and
# its analysis gains little on real fields (benchmarks/false_alarms.py).
FEWEST_TO_OPTIMISE = 10
_FEWEST_IN_A_THIN_FIELD = 25
_SPARE_FOR_A_TREND = 8
_THIN_WIDTH, _THIN_RATIO = 2, 8


def default_model(field: Field, treatments: GivenGroups, randomised_factors: int = 0) -> Model:
    """Return a spatial model where optimising is safe, and otherwise independent errors.

    Independent errors give a plan that is simply randomised. `randomised_factors` counts the first
    factors, which lie on whole plots or strips, and which the search therefore does not place.
    """
    groups = groups_of(treatments)
    entries = sum(map(len, groups))
    factors = [len(levels) for levels in levels_in(groups).values()]
    placed = factors[randomised_factors:] if factors else [entries]
    if min(placed, default=0) < FEWEST_TO_OPTIMISE:
        return Model(_INDEPENDENT)
    length = _long_axis(field)
    if length and prod(placed) < _FEWEST_IN_A_THIN_FIELD:
        return Model(_INDEPENDENT)
    trend = [length] if length else []
    # With few entries replicated, the best plan keeps their copies in line with each other.
    if any(least_reps(group) == 1 for group in groups):
        trend = [axis for axis, x in zip(("row", "col"), field.plots.T, strict=True) if np.ptp(x)]
    # A trend takes a degree of freedom, which a trial with hardly any replication cannot spare.
    spare = sum(group.plots for group in groups) - entries - replicate_count(treatments)
    return Model(COVARIANCE, trend=trend if spare >= _SPARE_FOR_A_TREND else [])


def with_augmented_blocks(trial: Trial) -> Trial:
    """Return an augmented trial with its blocks random if its lines are, and otherwise fixed.

    The blocks' variance is a share of the lines' variance, which by default equals that of a plot.
    A fixed block is estimated from its few plots alone, which ranks lines worse on real fields.
    """
    if "block" not in trial.blocks:
        return trial
    variance = trial.model.genetic_variance
    block = replace(
        trial.blocks["block"], effect=float(f"{LINE_SHARE * variance:.6g}") if variance else "fixed"
    )
    return replace(trial, blocks={**trial.blocks, "block": block})


def with_random_lines(trial: Trial) -> Trial:
    """Return the trial with its lines random, at the variance of a plot, and its checks fixed.

    A line on one plot is estimated poorly as a fixed effect, and such trials are sown to rank
    their lines. Factorial treatments stay fixed.
    """
    resolved = resolve(trial)
    if resolved.factorial or resolved.entries.control.all():
        return trial
    variance = float(f"{resolved.assumed_covariance.variance:.12g}")
    return replace(trial, model=replace(trial.model, genetic_variance=variance, fixed_checks=True))


def _long_axis(field: Field) -> str | None:
    """Return "row" or "col", whichever runs along a thin field, or None if it is not thin."""
    rows, cols = np.ptp(field.plots, axis=0) + 1
    if min(rows, cols) > _THIN_WIDTH and max(rows, cols) < _THIN_RATIO * min(rows, cols):
        return None
    return "row" if rows > cols else "col"


def share_of_plot_variance(
    share: float, field: Field, treatments: GivenGroups, model: Model
) -> float:
    variance = ResolvedTrial(field, groups_of(treatments), model=model).assumed_covariance.variance
    return float(f"{share * variance:.12g}")
