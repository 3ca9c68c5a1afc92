"""Score many possible swaps within one view at once, with NumPy.

A *unit* is a set of k plots that move together, such as a whole plot. A single plot has k = 1.
The swap of two units is described by U [2m, 2k]. Its columns are the k vectors e = (packet j) -
(packet i), and then the k vectors d = (plot i) - (plot j). The swap changes M by -Y core^-1 Y',
where Y' = U' [M; P X M] and core = U'GU + [[0, I], [I, 0]].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._search.state import View

_MIN_LOG_RATIO = -14  # below this, det C_new / det C is 0 except for rounding error


@dataclass(frozen=True, eq=False)
class Swaps:
    """A batch of possible swaps. Each column of U has one element +1 and one element -1."""

    view: View
    plus: Ints  # [swap, 2k] -> the row of the +1
    minus: Ints  # [swap, 2k] -> the row of the -1

    @classmethod
    def of(cls, view: View, pairs: Ints) -> "Swaps":
        """Describe the swaps in `pairs` [swap, 2, k], which holds positions in the view's plots."""
        plot_rows = len(view.entries) + pairs
        plus = np.concatenate([pairs[:, 1], plot_rows[:, 0]], axis=1)
        minus = np.concatenate([pairs[:, 0], plot_rows[:, 1]], axis=1)
        return cls(view, plus, minus)

    def quadratic_forms(self, matrix: Floats) -> Floats:
        """Return U' matrix U [swap, 2k, 2k], for a symmetric matrix [2m, 2m]."""
        plus = self.plus
        minus = self.minus
        mixed = matrix[plus[:, :, None], minus[:, None]]
        same = matrix[plus[:, :, None], plus[:, None]] + matrix[minus[:, :, None], minus[:, None]]
        return np.asarray(same - mixed - mixed.transpose(0, 2, 1))

    @cached_property
    def core_and_log_ratio(self) -> tuple[Floats, Floats]:
        """The core [swap, 2k, 2k], and log(det C_new / det C) [swap].

        For a swap that would disconnect the design, the core is I and the logarithm is NaN.
        """
        k = self.plus.shape[1] // 2
        core = self.quadratic_forms(self.view.g_matrix) + (np.eye(2 * k, k=k) + np.eye(2 * k, k=-k))
        log_ratio = np.linalg.slogdet(core)[1]
        disconnects = log_ratio < _MIN_LOG_RATIO
        core[disconnects] = np.eye(2 * k)
        log_ratio[disconnects] = np.nan
        return core, log_ratio

    def vectors(self) -> Floats:
        """Return Y' [swap, 2k, v]."""
        rows = self.view.against_entries
        return np.asarray(rows[self.plus] - rows[self.minus], np.float64)

    def change_in_plain_a(self) -> Floats:
        """Return the change in plain_A [swap], by the formula in kernels/plain.py for k plots."""
        assert self.view.plain is not None
        k = self.plus.shape[1] // 2
        forms = self.quadratic_forms(self.view.plain.matrix())
        linear = 2 * forms[:, :k, k:].trace(axis1=1, axis2=2)
        return np.asarray(linear + (forms[:, :k, :k] * forms[:, k:, k:]).sum(axis=(1, 2)))
