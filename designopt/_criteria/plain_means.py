"""The criterion plain_A: the value of A for plain treatment means, with no adjustment.

With R the diagonal matrix of replications, plain means have the variance R^-1 X'V X R^-1. So
plain_A is trace(B X'V X), where B = R^-1 L R^-1 has the shape (v, v).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf

import numpy as np

from designopt._algebra.arrays import Floats, Ints, Rows, bands
from designopt._criteria.comparisons import Comparisons
from designopt._model.planned import planned_effects, planned_variance
from designopt._model.variance import VarianceModel
from designopt._resolved.trial import ResolvedTrial

# With at most this many plots, it is quickest to go through every pair of plots.
_FEW = 400
# V is stored only for a field of at most this many plots, because P needs the memory too.
_MOST_KEPT = 3000


@dataclass(frozen=True, eq=False)
class PlainMeans:
    """The variance of the comparisons between plain means, for any layout on one field."""

    errors: VarianceModel
    on_totals: Comparisons  # B: the comparisons, expressed in the entries' totals
    plots: int

    @classmethod
    def of(cls, trial: ResolvedTrial, comparisons: Comparisons, reps: Ints) -> "PlainMeans":
        """Set up plain_A. `reps`, of shape (v,), counts each entry's plots, and has no zero."""
        shortened = comparisons.shortened()
        on_totals = replace(
            shortened,
            weights=shortened.weights / reps**2,
            left=shortened.left / reps[:, None],
            right=shortened.right / reps[:, None],
        )
        return cls(planned_variance(trial, planned_effects(trial)), on_totals, len(trial.plots))

    def covariance(self, rows: Rows) -> Floats:
        """Return some rows of V."""
        return self.errors.matrix(rows) if self.plots > _MOST_KEPT else self._whole[rows]

    def times(self, vector: Floats) -> Floats:
        """Return V times a vector."""
        return self.errors.times(vector[:, None])[:, 0]

    @cached_property
    def _whole(self) -> Floats:
        return self.errors.matrix()

    def score(self, layout: Ints) -> float:
        """Return plain_A: the sum over plots i and j of B[layout[i], layout[j]] V[i, j]."""
        weights = self.on_totals.weights[layout]
        left = self.on_totals.left[layout]
        right = self.on_totals.right[layout]
        if self.plots <= _FEW:
            with_its_copies = np.einsum("ij,ij->i", self._whole, layout[:, None] == layout)
            return float(weights @ with_its_copies - np.vdot(left, self._whole @ right))
        total = -float(np.vdot(left, self.errors.times(right)))
        for first, second, multiplicity in _copies(layout):
            total += multiplicity * float(weights[first] @ self.errors.between(first, second))
        return total

    def score_many(self, layouts: Ints) -> Floats:
        """Return plain_A for each row of `layouts`, of shape (layouts, n), on a small field."""
        on_totals = self.on_totals.matrix()
        total = np.zeros(len(layouts))
        for plot, row in enumerate(self._whole):
            total += on_totals[layouts[:, plot, None], layouts] @ row
        return total


def _copies(layout: Ints) -> Iterator[tuple[Ints, Ints, int]]:
    """Yield batches (first, second, multiplicity) of the pairs of plots with the same entry.

    A plot paired with itself counts once. Two different plots appear once and count twice.
    """
    order = np.argsort(layout, kind="stable")
    yield order, order, 1
    later_copies = np.cumsum(np.bincount(layout))[layout[order]] - np.arange(len(order)) - 1
    for band in bands(int(later_copies.max()), 64):
        position, gap = np.nonzero(later_copies[:, None] > np.arange(band.start, band.stop))
        yield order[position], order[position + band.start + gap + 1], 2


def plain_a(trial: ResolvedTrial, comparisons: Comparisons, layout: Ints) -> float:
    """Return plain_A for any layout, whatever its replication."""
    reps = np.bincount(layout, minlength=len(trial.entries))
    return PlainMeans.of(trial, comparisons, reps).score(layout) if reps.all() else inf
