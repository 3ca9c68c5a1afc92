"""The criteria other than A and D: E, MV, and a user's own function of S = K M K'.

S is the variance matrix of the comparisons. An argument called `variance` is M, of shape (v, v).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats, Ints, bands
from designopt._algebra.eigenvalues import largest_of_product
from designopt._criteria.comparisons import Comparisons
from designopt._criteria.summaries import pairs_of_interest
from designopt._messages import InputError
from designopt._parts.functions import OwnFunction
from designopt._parts.model import MEANS
from designopt._resolved.trial import ResolvedTrial

# With more comparisons than this, S would take over a gigabyte of memory.
_MOST_ROWS = 12_000


@dataclass(frozen=True, eq=False)
class Measures:
    """Computes the criteria that need the individual comparisons, which are the rows of K."""

    trial: ResolvedTrial
    comparisons: Comparisons

    def value(self, variance: Floats) -> float | None:
        """Return the value of the trial's criterion, or None if that criterion is A or D."""
        return None if (name := self.trial.criterion.name) in MEANS else self.of(name, variance)

    def of(self, criterion: str | OwnFunction, variance: Floats) -> float:
        """Return the value of "E", of "MV", or of a user's function."""
        if isinstance(criterion, OwnFunction):
            return criterion.as_criterion(self.of_comparisons(variance))
        return self.e(variance) if criterion == "E" else self.mv(variance)

    def e(self, variance: Floats) -> float:
        """Return E = rank(L) * the largest eigenvalue of L M."""
        comparisons = self.comparisons
        return comparisons.rank * largest_of_product(comparisons.times, variance, comparisons.rank)

    def mv(self, variance: Floats) -> float:
        """Return MV, the largest element on the diagonal of S."""
        if self._matrix is not None:
            return float(self.diagonal(variance).max())
        diagonal = variance.diagonal()
        largest = 0.0
        # Take a few entries at a time, because a large trial has too many pairs to list.
        for band in bands(len(diagonal), 32):
            of_pairs = diagonal[band, None] + diagonal - 2 * variance[band]
            largest = of_pairs.max(initial=largest, where=pairs_of_interest(self.trial, band))
        return float(largest)

    def of_comparisons(self, variance: Floats) -> Floats:
        """Return S = K M K', of shape (comparisons, comparisons)."""
        return np.asarray(self.rows @ variance @ self.rows.T)

    @cached_property
    def rows(self) -> Floats:
        """K in full, of shape (comparisons, v)."""
        if self._matrix is not None:
            return self._matrix
        if self.count > _MOST_ROWS:
            raise InputError(
                f"the variance matrix of {self.count:,} comparisons is too large to hold",
                'choose fewer comparisons, such as contrasts = "means" or "control"',
            )
        identity = np.eye(len(self.trial.entries))
        (first, second) = self._pairs
        return np.asarray(identity[first] - identity[second])

    def diagonal(self, variance: Floats) -> Floats:
        """Return the diagonal of S, for one M or for a stack of them."""
        if self._matrix is not None:
            return np.asarray((self._matrix @ variance * self._matrix).sum(axis=-1))
        first, second = self._pairs
        return np.asarray(
            variance[..., first, first]
            + variance[..., second, second]
            - 2 * variance[..., first, second]
        )

    def as_differences(self, columns: Floats) -> tuple[Floats, Ints, Ints]:
        """Return (table, first, second) such that table[first] - table[second] = K @ columns."""
        if self._matrix is None:
            return columns, *self._pairs
        with_zeros = np.vstack([self._matrix, np.zeros(len(columns))])
        table = np.asarray(np.tensordot(with_zeros, columns, axes=1), np.float64)
        return table, np.arange(self.count), np.full(self.count, self.count)

    @property
    def count(self) -> int:
        """The number of comparisons."""
        return int(self.comparisons.count) if self._matrix is None else len(self._matrix)

    @cached_property
    def _matrix(self) -> Floats | None:
        """K, or None if each of its rows is the difference between two entries."""
        trial = self.trial
        if trial.contrasts:
            weights = trial.contrasts.weights
            return np.asarray(trial.contrast_matrix * np.sqrt(weights / weights.mean())[:, None])
        return None if trial.has_mean else np.eye(len(trial.estimated))

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """The two entries in each difference. Against checks, the check is the second entry."""
        wanted = pairs_of_interest(self.trial)
        first, second = np.nonzero(
            wanted.T if self.trial.criterion.contrasts == "control" else wanted
        )
        return first.copy(), second.copy()
