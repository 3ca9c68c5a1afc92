"""Pack a window's matrices into the form that the walk reads, which kernels/tiles.py describes."""

from math import prod

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._machine.lanes import WIDTH, aligned
from designopt._search.kernels import tiles
from designopt._search.plain_state import table_rows
from designopt._search.problem import Problem
from designopt._search.state import State, View


class WindowBuffer:
    """The memory for windows of `size` plots. It is allocated once, and reused in every round."""

    def __init__(self, problem: Problem, size: int) -> None:
        self._problem = problem
        has_h = problem.criterion == "A"
        self._tile_size = tiles.H_PLANES + 4 * WIDTH if has_h else tiles.H_PLANES
        layers = len(problem.layers)
        strip_ends = np.cumsum(size - np.arange(0, size, WIDTH))  # counted in tiles
        strips = len(strip_ends)
        self._strip_starts = (strip_ends - size) * self._tile_size
        self._tiles = aligned(layers * int(strip_ends[-1]) * self._tile_size)
        self._notes = aligned(layers * strips * tiles.NOTES_PER_STRIP)
        self._fractions = aligned(tiles.FRACTIONS_PER_ROW * size)
        plain_rows = (table_rows(layer.plain, size) for layer in problem.layers if layer.plain)
        plain_shape = (layers, max(plain_rows, default=0), strips * WIDTH)
        self._plain_tables = aligned(prod(plain_shape)).reshape(plain_shape)
        positions = np.arange(size)
        self._note_index = positions // WIDTH * tiles.NOTES_PER_STRIP + positions % WIDTH

    def fill(
        self,
        state: State,
        views: list[View],
        plots: Ints,
        scale: float,
        entry_class: Ints | None = None,
    ) -> tiles.Window:
        """Return the window for `plots`, filled from their `views`. It overwrites the last window.

        `scale` is the energy of one unit of loss. `entry_class` replaces the problem's classes.
        """
        problem = self._problem
        entry_class = problem.entry_class if entry_class is None else entry_class
        model_losses = problem.model_losses(state.layer_losses)
        window = tiles.Window(
            plots=plots,
            plot_class=problem.plot_class[plots],
            part=problem.part[plots],
            tile_size=self._tile_size,
            strip_starts=self._strip_starts,
            tiles=self._tiles,
            notes=self._notes,
            fractions=self._fractions,
            layers_per_model=problem.layers_per_model,
            model_weights=np.empty(0) if problem.model_weights is None else problem.model_weights,
            model_gaps=scale * (model_losses - model_losses.max()),
            plain_table=self._plain_tables.ravel(),
        )
        self._notes[:] = 0
        self._notes[self._note_index + tiles.ENTRY_CLASS] = entry_class[views[0].entries]
        tiles_by_layer = self._tiles.reshape(len(views), -1)
        notes_by_layer = self._notes.reshape(len(views), -1)
        for layer, view in enumerate(views):
            one_layer = window._replace(tiles=tiles_by_layer[layer], notes=notes_by_layer[layer])
            tiles.pack(one_layer, view.g_matrix, tiles.G_PLANES, tiles.G_NOTES, 1.0)
            # H and the plain table are scaled so that the walk's changes are in units of energy.
            criterion_slope, plain_slope = state.inverses[layer].slopes
            layer_scale = scale / problem.references[layer] if problem.criterion == "A" else scale
            if problem.criterion == "A":
                H = np.asarray(problem.comparisons.between(view.against_entries), float)
                h_scale = layer_scale * criterion_slope
                tiles.pack(one_layer, H, tiles.H_PLANES, tiles.H_NOTES, h_scale)
            if view.plain:
                view.plain.fill_table(self._plain_tables[layer], layer_scale * plain_slope)
        return window

    def typical_rise(self) -> float | None:
        """Return the median rise in energy from a plot's best swap, in the last sweep.

        Only plots whose best swap raises the energy are counted. If there are none, return None.
        """
        # Plot j is paired only with later plots. The first half have most choice, so they are used.
        first_half = self._note_index[: (len(self._note_index) + 1) // 2]
        best_swaps = self._notes[first_half + tiles.BEST_SWAP]
        rises = np.sort(best_swaps[(best_swaps > 0) & (best_swaps < 100)])
        return float(rises[len(rises) // 2]) if len(rises) else None
