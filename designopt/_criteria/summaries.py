"""Descriptive figures of a plan: its standard errors, its neighbours and the spread of copies."""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Flags, Floats, Ints, bands, members
from designopt._parts.field import steps_of
from designopt._resolved.ground import Ground
from designopt._resolved.trial import ResolvedTrial


@dataclass(frozen=True)
class StandardErrors:
    """The standard errors of a difference (SED), over the pairs of entries of interest."""

    smallest: float
    mean: float
    largest: float


@dataclass(frozen=True)
class NeighbourBalance:
    """How often entries are neighbours. Two plots are neighbours if they share a side."""

    self_sides: int  # pairs of neighbours that hold the same entry
    self_corners: int  # pairs of plots that share only a corner and hold the same entry
    pairs: int  # pairs of different entries that are neighbours somewhere
    repeated_pairs: int  # pairs of different entries that are neighbours more than once
    most_meetings: int  # the most times that any two entries are neighbours


@dataclass(frozen=True)
class Copies:
    """How far apart the plots of each replicated entry lie, in the field's unit of distance."""

    least_distance: float
    mean_distance: float  # from a copy to the nearest other copy
    most_in_a_row: int
    most_in_a_col: int


def pairs_of_interest(trial: ResolvedTrial, band: slice = slice(None)) -> Flags:
    """Return a mask (v, v), or a band of its rows, that marks each pair of interest once."""
    control = trial.entries.control
    kind = trial.criterion.contrasts
    if kind == "control":
        return np.asarray(control[band, None] & ~control)
    pairs = np.arange(len(control))[band, None] < np.arange(len(control))
    return np.asarray(pairs & ~control[band, None] & ~control if kind == "tests" else pairs)


def standard_errors(trial: ResolvedTrial, variance: Floats) -> StandardErrors:
    """Return the smallest, mean and largest SED, given M of shape (v, v)."""
    diagonal = variance.diagonal()
    smallest = np.inf
    largest = 0.0
    total = 0.0
    count = 0
    for band in bands(len(diagonal), 32):
        wanted = pairs_of_interest(trial, band)
        errors = np.sqrt((diagonal[band, None] + diagonal - 2 * variance[band])[wanted].clip(0))
        smallest = errors.min(initial=smallest)
        largest = errors.max(initial=largest)
        total = total + errors.sum()
        count = count + len(errors)
    return StandardErrors(float(smallest), float(total / count), float(largest))


def neighbours(ground: Ground, layout: Ints) -> NeighbourBalance:
    """Count the pairs of neighbouring plots by the entries that they hold."""
    grid = np.full(ground.places.max(axis=0) + 1, -1)
    grid[tuple(ground.places.T)] = layout

    def sown(*shifts: tuple[Ints, Ints]) -> Ints:
        """Return the two entries of each pair of sown plots, in order, of shape (pairs, 2)."""
        pairs = np.vstack(
            [np.column_stack([first.ravel(), second.ravel()]) for first, second in shifts]
        )
        return np.sort(pairs[pairs.min(axis=1) >= 0], axis=1)

    sides = sown((grid[1:], grid[:-1]), (grid[:, 1:], grid[:, :-1]))
    corners = sown((grid[1:, 1:], grid[:-1, :-1]), (grid[1:, :-1], grid[:-1, 1:]))
    same = sides[:, 0] == sides[:, 1]
    meetings = np.unique(sides[~same] @ (layout.max() + 1, 1), return_counts=True)[1]
    return NeighbourBalance(
        self_sides=int(same.sum()),
        self_corners=int((corners[:, 0] == corners[:, 1]).sum()),
        pairs=len(meetings),
        repeated_pairs=int((meetings > 1).sum()),
        most_meetings=int(meetings.max(initial=0)),
    )


def copies(ground: Ground, layout: Ints) -> Copies | None:
    """Return the spread of the copies of each entry, or None if no entry is replicated."""
    nearest = []
    for plots in members(layout):
        if len(plots) < 2:
            continue
        centres = ground.places[plots] * steps_of(ground.field)
        for band in bands(len(plots)):
            distances = np.linalg.norm(centres[band, None] - centres, axis=2)
            nearest += np.where(distances > 0, distances, np.inf).min(axis=1).tolist()
    if not nearest:
        return None
    in_a_row, in_a_col = (
        int(np.unique(line * (layout.max() + 1) + layout, return_counts=True)[1].max())
        for line in ground.places.T
    )
    return Copies(min(nearest), float(np.mean(nearest)), in_a_row, in_a_col)
