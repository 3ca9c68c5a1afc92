"""Estimate E, MV or a user's function after each of many swaps, to guide the exact search.

E and MV are maxima, so most swaps do not change them, and they give a search no direction. Each is
therefore replaced by a smooth substitute while swaps are chosen. docs/engine.md describes those.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._criteria.measures import Measures
from designopt._machine.lanes import WIDTH
from designopt._search.kernels.power_sums import add_powers
from designopt._search.swaps import Swaps

_MAX_ENTRIES_WITHOUT_SUBSTITUTE = 8
_SQUARINGS = 7  # the substitute for MV is a power mean with the exponent 2^7 = 128
# The substitute for E has a pole above the largest eigenvalue, by this share of that eigenvalue.
_FIRST_MARGIN = 0.3  # at the start of a run
_LAST_MARGIN = 0.04  # at its end


@dataclass(frozen=True, eq=False)
class Guide:
    """Computes a trial's criterion from M, and estimates it for swaps that are not yet made."""

    measures: Measures

    def values(self, variances: Floats) -> Floats:
        """Return the true criterion for each matrix M in `variances` [any, v, v]."""
        measures = self.measures
        name = measures.trial.criterion.name
        if name == "MV":
            return np.asarray(measures.diagonal(variances).max(axis=1))
        if name == "E":
            largest = np.linalg.eigvalsh(self._root.T @ variances @ self._root)[:, -1]
            return np.asarray(measures.comparisons.rank * largest, np.float64)
        return np.array([measures.of(name, variance) for variance in variances])

    def after(self, variance: Floats, value: float, swaps: Swaps, progress: float) -> Floats:
        """Estimate the criterion after each swap. It is infinite if the swap would disconnect.

        `variance` is the current M, and `value` is its criterion. A substitute gives a ratio by
        which `value` is multiplied. `progress` says how much of the run is over, from 0 to 1.
        """
        core, log_ratio = swaps.core_and_log_ratio
        vectors = swaps.vectors()
        core_inverse = np.asarray(np.linalg.inv(core), np.float64)
        connected = ~np.isnan(log_ratio)
        vectors[~connected] = 0
        if not self._uses_substitute:
            estimates = self.values(variance - vectors.transpose(0, 2, 1) @ core_inverse @ vectors)
        elif self.measures.trial.criterion.name == "MV":
            estimates = value * self._ratio_for_mv(variance, vectors, core_inverse)
        else:
            estimates = value * self._ratio_for_e(variance, vectors, core, progress)
        return np.where(connected, estimates, np.inf)

    @cached_property
    def work(self) -> tuple[float, float]:
        """The fixed work of scoring one batch, and the further work for each swap in the batch."""
        v = len(self._root)
        comparisons = self.measures.count
        if self.measures.trial.has_own_criterion:
            return 1e-9 * comparisons**2, 1e-5 + 2e-9 * comparisons**2
        if self.measures.trial.criterion.name == "MV":
            return 1e-8 * comparisons, 3e-7 + 1e-8 * v + 3e-10 * comparisons
        return 1.5e-7 * v**2 + 4e-10 * v**3, 3e-6 + 2e-8 * v + 1e-10 * v * v

    @cached_property
    def _uses_substitute(self) -> bool:
        many_entries = len(self._root) > _MAX_ENTRIES_WITHOUT_SUBSTITUTE
        return many_entries and not self.measures.trial.has_own_criterion

    @cached_property
    def _root(self) -> Floats:
        """R [v, rank], with R R' = L."""
        return self.measures.comparisons.root()

    def _ratio_for_mv(self, variance: Floats, vectors: Floats, core_inverse: Floats) -> Floats:
        """Return the ratio by which each swap changes the power mean of the variances."""
        before = self.measures.diagonal(variance)
        largest = before.max()
        swaps, columns, _ = vectors.shape
        # There is at least one spare lane. Its update is zero, so it gets the sum before any swap.
        sums = np.zeros(WIDTH * (swaps // WIDTH + 1), np.float32)
        tables = []
        for factor in (vectors / largest, core_inverse @ vectors):
            rows, first_rows, second_rows = self.measures.as_differences(factor.T)
            table = np.zeros((len(rows), columns, len(sums)), np.float32)
            table[:, :, :swaps] = rows
            tables.append(table.ravel())
        left, right = tables
        shares = (before / largest).astype(np.float32)
        row_size = columns * len(sums)
        add_powers(shares, first_rows, second_rows, left, right, row_size, _SQUARINGS, sums)
        return np.asarray((sums[:swaps].astype(float) / sums[-1]) ** 0.5**_SQUARINGS)

    def _ratio_for_e(
        self, variance: Floats, vectors: Floats, core: Floats, progress: float
    ) -> Floats:
        """Return the ratio by which each swap changes a smooth version of the largest eigenvalue.

        Take the sum of 1 / (z - eigenvalue) over the eigenvalues of R'MR, for a pole z above them
        all. Woodbury's formula gives the change in that sum from a swap. To the first order, z must
        rise by change / sum(1 / (z - eigenvalue)^2) to restore the sum. That rise is taken as the
        rise in the largest eigenvalue.
        """
        eigenvalues, eigenvectors = np.linalg.eigh(self._root.T @ variance @ self._root)
        margin = _FIRST_MARGIN * (_LAST_MARGIN / _FIRST_MARGIN) ** progress
        weights = 1 / (eigenvalues[-1] * (1 + margin) - eigenvalues)
        rotated = vectors.reshape(-1, len(variance)) @ (self._root @ eigenvectors)
        rotated = rotated.reshape(len(vectors), -1, len(eigenvalues))
        weighted = rotated * weights
        shifted_core = core + weighted @ rotated.transpose(0, 2, 1)
        # Half of the shifted core's eigenvalues are negative, unless the swap takes an eigenvalue
        # of R'MR past the pole. Such a swap gets the worst ratio, 1 + margin.
        is_negative = np.linalg.eigvalsh(shifted_core) < -1e-12
        below_pole = is_negative.sum(axis=1) == core.shape[1] // 2
        below_pole &= np.abs(np.linalg.det(shifted_core)) > 1e-12
        shifted_core[~below_pole] = np.eye(core.shape[1])
        fall = np.linalg.solve(shifted_core, weighted @ weighted.transpose(0, 2, 1))
        rise = -fall.trace(axis1=1, axis2=2) / (weights @ weights) / eigenvalues[-1]
        return np.asarray(np.where(below_pole, 1 + np.minimum(rise, margin), 1 + margin))
