"""Compute what a window needs in order to track plain_A = trace(B X'VX).

plain_A is the criterion A for plain treatment means. kernels/plain.py defines B and the table.
"""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, Ints, Singles
from designopt._criteria.comparisons import Comparisons
from designopt._criteria.plain_means import PlainMeans
from designopt._search.kernels import plain
from designopt._search.kernels.totals import add_by_entry


@dataclass(frozen=True, eq=False)
class PlainView:
    """The rows of V and of VX that belong to a window's plots."""

    on_totals: Comparisons  # B
    plots: Ints  # [m]
    entries: Ints  # [m]: the entries that were on the plots when the view was taken
    covariance: Floats  # [m, n]: V
    totals: Floats  # [m, v]: VX

    @classmethod
    def of(cls, means: PlainMeans, layout: Ints, plots: Ints) -> "PlainView":
        """Return the view for the window that consists of `plots`."""
        totals = np.zeros((len(plots), len(means.on_totals.weights)))
        view = cls(means.on_totals, plots, layout[plots], means.covariance(plots), totals)
        view._add_totals(layout, totals)
        return view

    def change_to(self, layout: Ints) -> float:
        """Return the change in plain_A from the view's layout, X0, to this layout, X1.

        The change is trace(B (X1 - X0)' V (X1 + X0)). Only the window's plots may differ.
        """
        B = self.on_totals
        summed = self.totals.copy()  # becomes V (X1 + X0)
        self._add_totals(layout, summed)
        rows = np.arange(len(summed))
        new = layout[self.plots]
        old = self.entries
        diagonal_part = B.weights[new] @ summed[rows, new] - B.weights[old] @ summed[rows, old]
        return float(diagonal_part - np.vdot(B.left[new] - B.left[old], summed @ B.right))

    def matrix(self) -> Floats:
        """Return [[B, B X'V], [VX B, V]], for the window's packets and then its plots."""
        b_columns = self.on_totals.matrix()[:, self.entries]
        VXB = self.totals @ b_columns
        among_plots = self.covariance[:, self.plots]
        return np.block([[b_columns[self.entries], VXB.T], [VXB, among_plots]])

    def fill_table(self, table: Singles, scale: float) -> None:
        """Fill one layer's table for a walk. `scale` is the energy of one unit of plain_A."""
        m = len(self.plots)
        B = self.on_totals
        entries = self.entries
        row_of_entry = np.empty(len(B.weights), np.int64)
        row_of_entry[entries] = np.arange(m)
        table = table[:, :m]
        covariance = table[plain.V_START :][:m]
        totals = table[plain.V_START + m :][:m]
        np.multiply(self.covariance[:, self.plots], scale, out=covariance)
        np.multiply(self.totals[:, entries].T, scale, out=totals)
        table[: plain.V_DIAGONAL] = 0
        table[plain.V_DIAGONAL] = covariance.diagonal()
        table[plain.ENTRY_ROW] = row_of_entry[entries]
        table[plain.B_WEIGHT] = B.weights[entries]
        table[plain.B_DIAGONAL] = B.diagonal[entries]
        columns = table[plain.V_START + 3 * m :]
        columns[plain.LEFT :: 3] = B.left[entries].T
        columns[plain.RIGHT :: 3] = B.right[entries].T
        columns[plain.VX_RIGHT :: 3] = scale * (self.totals @ B.right).T

    def _add_totals(self, layout: Ints, totals: Floats) -> None:
        """Add the window's rows of VX, for this layout, to `totals`."""
        rows = np.arange(len(totals))
        add_by_entry(self.covariance, rows, rows, layout, totals)


def table_rows(means: PlainMeans, size: int) -> int:
    """Return the number of rows in the table for a window of `size` plots."""
    return plain.V_START + 3 * size + 3 * len(means.on_totals.left.T)
