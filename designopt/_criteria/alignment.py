"""Find treatments that are lined up with a slope, or with a pattern that repeats across the field.

Each pattern is analysed as if it were the yield, with the plan's blocks and trends. The plan is
lined up with the pattern if the treatments explain a far larger share of its sum of squares than
they would in a random plan.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes, constant_within, members
from designopt._algebra.matrices import orthonormal_basis
from designopt._model.columns import nuisance_columns
from designopt._resolved.structure import design_blocks
from designopt._resolved.trial import ResolvedTrial

_AXES = ("row", "col")
# The longest period that is tried, counted in units such as plots.
_LONGEST_PERIOD = 50
_PHASES = np.pi / 4 * np.arange(4)
# A finding is reported only if its probability in a random plan is below about this.
_SIGNIFICANCE_LEVEL = 0.02
# In a large trial, an improbable share may still be too small to matter. The share must also cover
# this fraction of the distance from its expected value to 1. The fraction is lower for a slope,
# because most fields have a slope and few have any particular period.
_EXCESS_OF_A_SLOPE = 0.1
_EXCESS_OF_A_PERIOD = 0.5


@dataclass(frozen=True)
class Alignment:
    """A term whose levels follow a slope along an axis, or a periodic pattern.

    Attributes:
        period: the period of the pattern in plots, or None for a slope.
        share: the share of the pattern's sum of squares that the term explains.
        expected: the share that the term would explain in a random plan, on average.
        level: if set, the finding is that all plots of this level lie near one end of the slope.
            The two shares are then not used.
    """

    term: str
    axis: str
    period: float | None = None
    share: float = 0.0
    expected: float = 0.0
    level: str | None = None


@dataclass(frozen=True, eq=False)
class _Stratum:
    """The units to which a term's levels were allotted: plots, whole plots or strips."""

    level: Ints  # of each unit
    centres: Floats  # the mean row and column of each unit, of shape (units, 2)
    nuisance: Floats  # the columns of the mean, the trends, and the blocks that hold the units


def alignments(trial: ResolvedTrial, layout: Ints) -> list[Alignment]:
    """Return the clearest finding for each factor that has one.

    If no factor has a finding, look at the treatments as a whole, and then at the checks as a
    group.
    """
    ground = trial.ground
    entries = trial.entries_of(layout)
    found = [_alignment_of_term(trial, *factor) for factor in _factors(trial, layout)]
    if not any(found):
        # Look for periodic patterns only if the test entries are replicated. Among unreplicated
        # entries, the checks are meant to lie in a regular pattern.
        replicated = bool((ground.entries.reps[~ground.entries.control] > 1).any())
        found = [
            _alignment_of_term(trial, "treatment", entries, list(ground.entries.names), replicated)
        ]
    if not any(found):
        checks = ground.entries.control[entries].astype(np.int64)
        found = [_alignment_of_term(trial, "role", checks, ["test", "control"])]
    return [finding for finding in found if finding]


def _factors(trial: ResolvedTrial, layout: Ints) -> Iterator[tuple[str, Ints, list[str]]]:
    """Yield each factor's name, its level on each plot, and the names of its levels."""
    if factorial := trial.factorial:
        for name, level in factorial.level_of.items():
            yield name, level[layout], factorial.labels[name]
    if candidates := trial.candidates:
        doses = candidates.combinations[layout % len(candidates.combinations)]
        for name, column in zip(candidates.factors, doses.T, strict=True):
            yield name, classes(column), [f"{dose:g}" for dose in np.unique(column)]


def _alignment_of_term(
    trial: ResolvedTrial, term: str, level: Ints, names: list[str], periods: bool = True
) -> Alignment | None:
    """Return the clearest alignment of one term, or None. `level` has the shape (plots,).

    For each pattern, share = 1 - (residual sum of squares with the term) / (that without it).
    """
    stratum = _stratum(trial, level)
    if len(np.unique(stratum.level)) < 2:
        return None
    blocks = orthonormal_basis(stratum.nuisance)
    blocks_within_levels = orthonormal_basis(_centred_within(stratum.level, stratum.nuisance))
    df = len(stratum.level) - len(blocks.T)
    error_df = len(stratum.level) - len(np.unique(stratum.level)) - len(blocks_within_levels.T)
    # A very small trial always follows some pattern, so nothing is reported.
    if not 2 <= error_df < df:
        return None
    expected = 1 - error_df / df
    slopes = [
        (axis, None, coordinate) for axis, coordinate in zip(_AXES, stratum.centres.T, strict=True)
    ]
    waves = list(_waves(stratum.centres, cycles=2 if error_df > 5 else 3)) if periods else []
    for family, excess in ((slopes, _EXCESS_OF_A_SLOPE), (waves, _EXCESS_OF_A_PERIOD)):
        patterns = (
            np.array([pattern for *_, pattern in family]).reshape(len(family), len(stratum.level)).T
        )
        total = (_residuals(blocks, patterns) ** 2).sum(axis=0)
        within_levels = _centred_within(stratum.level, patterns)
        error = (_residuals(blocks_within_levels, within_levels) ** 2).sum(axis=0)
        # Skip the patterns that the blocks and trends remove completely.
        if (remaining := np.flatnonzero(total > 1e-6)).size:
            shares = (1 - error[remaining] / total[remaining]).round(9)
            share = float(shares.max())
            axis, period, _ = family[remaining[shares.argmax()]]
            is_rare = len(remaining) * _tail_bound(share, expected, df) < 5 * _SIGNIFICANCE_LEVEL
            if is_rare and share - expected >= excess * (1 - expected):
                return Alignment(term, axis, period, share, expected)
    ends = _levels_at_one_end(stratum.level, _residuals(blocks, stratum.centres))
    return next((Alignment(term, axis, level=names[number]) for axis, number in ends), None)


def _stratum(trial: ResolvedTrial, level: Ints) -> _Stratum:
    """Return the largest units that each hold one level, such as whole plots, or else the plots."""
    ground = trial.ground
    blocks = sorted(design_blocks(ground.factors).values(), key=np.max)
    unit = next((block for block in blocks if constant_within(level, block)), np.arange(len(level)))
    first = np.unique(unit, return_index=True)[1]
    # Leave out the levels with only one unit, which cannot follow a pattern.
    first = first[np.bincount(level[first])[level[first]] > 1]
    outer_blocks = [
        block[first] for block in blocks if block is not unit and constant_within(block, unit)
    ]
    columns = nuisance_columns(_means(unit, trial.trends)[unit[first]], outer_blocks)
    centres = _means(unit, ground.places.astype(np.float64))[unit[first]]
    return _Stratum(level[first], centres, np.column_stack([np.ones(len(first)), columns]))


def _means(number: Ints, columns: Floats) -> Floats:
    """Return the mean of the rows in each class: from shape (n, any) to shape (classes, any)."""
    totals = np.zeros((number.max() + 1, columns.shape[1]))
    np.add.at(totals, number, columns)
    return np.asarray(totals / np.bincount(number).clip(1)[:, None])


def _centred_within(level: Ints, columns: Floats) -> Floats:
    """Subtract each level's mean, and set what is only rounding error to exactly zero."""
    centred = columns - _means(level, columns)[level]
    return np.where(np.abs(centred) > 1e-9 * np.abs(columns).max(axis=0), centred, 0)


def _residuals(basis: Floats, columns: Floats) -> Floats:
    """Return the columns minus their projection on an orthonormal basis."""
    return columns - basis @ (basis.T @ columns)


def _waves(centres: Floats, cycles: int) -> Iterator[tuple[str, float, Floats]]:
    """Yield the axis, the period in plots and the values (units,) of each cosine wave to try.

    A wave repeats after a whole number of units, and fits at least `cycles` times into the field.
    """
    for axis, coordinate in zip(_AXES, centres.T, strict=True):
        if len(gaps := np.diff(np.unique(coordinate.round(6)))):
            step = max(1.0, float(gaps.min()))
            position = (coordinate - coordinate.min()) / step
            for period in range(2, min(int(position.max() + 1) // cycles, _LONGEST_PERIOD) + 1):
                for phase in _PHASES[: 1 if period == 2 else None]:
                    yield axis, period * step, np.cos(2 * np.pi * position / period + phase)


def _tail_bound(share: float, expected: float, df: int) -> float:
    """Return Chernoff's upper bound on the probability of a share at least this large.

    In a random plan the share has a beta distribution. The bound is about five times the true
    probability.
    """
    if share <= expected:
        return 1.0
    logs = expected * np.log(share / expected)
    logs += (1 - expected) * np.log(max(1 - share, 1e-300) / (1 - expected))
    return float(np.exp(df / 2 * logs))


def _levels_at_one_end(level: Ints, slopes: Floats) -> Iterator[tuple[str, int]]:
    """Yield the axis and the number of each level that lies improbably near one end of a slope.

    Only levels with three or more units count. `slopes` has the shape (units, 2).
    """
    axes = [
        (axis, position)
        for axis, position in zip(_AXES, slopes.round(6).T, strict=True)
        if position.any()
    ]
    ends = [*axes, *((axis, -position) for axis, position in axes)]
    copies = {number: units for number, units in enumerate(members(level)) if len(units) > 2}
    for axis, position in ends:
        quantile = np.searchsorted(np.sort(position), position, side="right") / len(position)
        for number, units in copies.items():
            reach = quantile[units].max()
            if reach <= 0.5 and reach ** len(units) * len(copies) * len(ends) < _SIGNIFICANCE_LEVEL:
                yield axis, number
