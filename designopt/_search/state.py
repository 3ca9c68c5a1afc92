"""Hold M = C^-1 and the loss for one restart's current layout, and compute G for a window.

The caller owns the layout. It calls `State.reset` once, and then for each round calls `views`,
changes the layout on the window's plots, and calls `advance`.
"""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._algebra.matrices import invert, subtract_product
from designopt._search.kernels.totals import add_by_entry
from designopt._search.plain_state import PlainView
from designopt._search.problem import Layer, Problem


@dataclass(frozen=True, eq=False)
class View:
    """One layer's matrices for a window. The rows are the m packets, and then the m plots."""

    entries: Ints  # [m]: the entries that were on the plots when the view was taken
    against_entries: Floats  # [2m, v]: the window's rows of M, and then its rows of P X M
    g_matrix: Floats  # [2m, 2m]: G
    plain: PlainView | None


class State:
    """M for each layer of a problem, and the loss, for the current layout."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.inverses = [Inverse(problem, layer) for layer in problem.layers]

    @property
    def layer_losses(self) -> Floats:
        """The loss [layer] of each layer."""
        return np.array([inverse.loss for inverse in self.inverses])

    @property
    def tracked_loss(self) -> float:
        """The loss that the last walk should have computed. See `Inverse.advance`."""
        losses = np.array([inverse.tracked_loss for inverse in self.inverses])
        return float(self.problem.loss(losses))

    def reset(self, layout: Ints) -> bool:
        """Compute everything for a new layout. Return False if a comparison cannot be estimated."""
        return self._update_loss(all(inverse.reset(layout) for inverse in self.inverses))

    def views(self, layout: Ints, plots: Ints) -> list[View]:
        """Return a view for each layer, for the window that consists of `plots`."""
        return [inverse.view(layout, plots) for inverse in self.inverses]

    def advance(self, views: list[View], layout: Ints, plots: Ints) -> bool:
        """Update the state for the swaps that were made among `plots` since `views` were taken.

        Return False if a comparison is found to be inestimable.
        """
        pairs = zip(self.inverses, views, strict=True)
        estimable = all(inverse.advance(view, layout, plots) for inverse, view in pairs)
        return self._update_loss(estimable)

    def _update_loss(self, estimable: bool) -> bool:
        self.loss = float(self.problem.loss(self.layer_losses)) if estimable else np.inf
        return estimable


class Inverse:
    """M for one layer, and the two parts of the layer's loss: the criterion and plain_A."""

    def __init__(self, problem: Problem, layer: Layer) -> None:
        self.problem = problem
        self.layer = layer
        self.variance: Floats = np.empty((0, 0))  # M
        self.criterion = np.inf  # A, or -log det C
        self.plain_a = np.inf
        self.tracked_loss = np.inf
        self._every_plot = np.arange(problem.plots)

    @property
    def loss(self) -> float:
        """The layer's loss: the criterion, combined with plain_A if that has a weight."""
        if self.layer.plain is None:
            return self.criterion
        return self.problem.with_plain(self.criterion, self.plain_a)

    @property
    def slopes(self) -> tuple[float, float]:
        """The derivatives of the loss with respect to the criterion and to plain_A."""
        return self.problem.slopes(self.criterion, self.plain_a) if self.layer.plain else (1, 0)

    def reset(self, layout: Ints) -> bool:
        """Compute M and the loss for a new layout. Return False if C is singular."""
        if self.layer.plain:
            self.plain_a = self.layer.plain.score(layout)
        return self._invert(layout)

    def _invert(self, layout: Ints) -> bool:
        """Form C = X'PX + prior and invert it. With a basis N, M is N (N'CN)^-1 N'."""
        layer = self.layer
        matrix = np.empty((self.problem.entries,) * 2)
        layer.write_prior(matrix)
        add_by_entry(layer.precision.whole, self._every_plot, layout, layout, matrix)
        if layer.basis is None:
            log_determinant = invert(matrix)
        else:
            projected = layer.basis.T @ matrix @ layer.basis
            log_determinant = invert(projected)
            np.matmul(layer.basis @ projected, layer.basis.T, out=matrix)
        self.variance = matrix.astype(
            np.float32 if self.problem.single_precision else np.float64, copy=False
        )
        if log_determinant is None:
            self.criterion = np.inf
            return False
        self.criterion = self._criterion_value(-log_determinant)
        return True

    def view(self, layout: Ints, plots: Ints) -> View:
        """Compute G = [[M, M X'P], [P X M, P X M X'P - P]] for the window of `plots`."""
        m = len(plots)
        precision = self.layer.precision.whole
        entries = layout[plots]
        PX = np.zeros((m, len(self.variance)))
        add_by_entry(precision, plots, self._every_plot[:m], layout, PX)
        PX = PX.astype(self.variance.dtype, copy=False)
        rows = np.empty((2 * m, len(self.variance)), self.variance.dtype)
        self.variance.take(entries, axis=0, out=rows[:m], mode="clip")
        np.matmul(PX, self.variance, out=rows[m:])
        G = np.empty((2 * m, 2 * m))
        G[:, :m] = rows.take(entries, axis=1)
        G[:m, m:] = G[m:, :m].T
        G[m:, m:] = rows[m:] @ PX.T - precision[plots[:, None], plots]
        plain = PlainView.of(self.layer.plain, layout, plots) if self.layer.plain else None
        return View(entries, rows, G, plain)

    def advance(self, view: View, layout: Ints, plots: Ints) -> bool:
        """Update M and the loss for the swaps made since the view. Return False if C is singular.

        A walk adds the changes in the criterion and in plain_A, using the slopes from its start.
        `tracked_loss` repeats that sum, so that the walk can be checked. It is never below the true
        loss, which is concave in those two parts.
        """
        old_loss = self.loss
        old_criterion = self.criterion
        criterion_slope, plain_slope = self.slopes
        estimable = self._update_variance(view, layout, plots)
        plain_change = view.plain.change_to(layout) if view.plain else 0.0
        self.plain_a += plain_change
        criterion_change = self.criterion - old_criterion
        self.tracked_loss = (
            old_loss + criterion_slope * criterion_change + plain_slope * plain_change
        )
        return estimable

    def _update_variance(self, view: View, layout: Ints, plots: Ints) -> bool:
        """Update M in one step for the k plots whose entries have changed.

        U [2m, 2k] has a column (new packet - old packet) and a column (plot) for each of them. Then
        M falls by Y core^-1 Y', where Y' = U' [M; P X M] and core = U'GU + [[0, I], [I, 0]].
        """
        new_entries = layout[plots]
        m = len(plots)
        v = len(self.variance)
        changed = np.flatnonzero(new_entries != view.entries)
        k = len(changed)
        if k == 0:
            return True
        if 5 * k > v or v < 120:  # a new inversion is faster
            return self._invert(layout)
        packet_of_entry = np.empty(v, np.int64)
        packet_of_entry[view.entries] = np.arange(m)
        new_packets = packet_of_entry[new_entries[changed]]

        def u_transposed_times(rows: Floats) -> Floats:
            return np.vstack([rows[new_packets] - rows[changed], rows[m + changed]])

        forms = u_transposed_times(u_transposed_times(view.g_matrix).T)
        core = forms + np.eye(2 * k, k=k) + np.eye(2 * k, k=-k)
        vectors = u_transposed_times(view.against_entries)
        subtract_product(
            self.variance, vectors, np.linalg.inv(core).astype(vectors.dtype) @ vectors
        )
        log_ratio = np.linalg.slogdet(core)[1] if self.problem.criterion == "D" else 0.0
        self.criterion = self._criterion_value(self.criterion - log_ratio)
        return True

    def _criterion_value(self, minus_log_determinant: float) -> float:
        """Return the argument if the criterion is D. For A, ignore it and return trace(L M)."""
        if self.problem.criterion == "D":
            return minus_log_determinant
        return self.problem.comparisons.mean_variance(self.variance)
