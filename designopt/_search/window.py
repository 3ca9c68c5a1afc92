"""Cut a window from a state, in the form that a walk reads."""

import numpy as np

from designopt._arrays import Ints
from designopt._search.kernels import tiles
from designopt._search.kernels.lanes import WIDTH, aligned
from designopt._search.problem import Problem
from designopt._search.state import View


class Frame:
    """Room for windows of one size, reused from round to round."""

    def __init__(self, problem: Problem, size: int) -> None:
        self.problem = problem
        self.tile = tiles.H + 4 * WIDTH * (problem.criterion == "A")
        first_rows = np.arange(0, size, WIDTH)
        ends = np.cumsum(size - first_rows)
        self.strips = (ends - size) * self.tile
        self.tiles = aligned(int(ends[-1]) * self.tile)
        self.notes = aligned(len(first_rows) * tiles.NOTES)
        self.note_of = np.arange(size) // WIDTH * tiles.NOTES + np.arange(size) % WIDTH

    def fill(self, view: View, plots: Ints, energy_per_loss: float) -> tiles.Window:
        problem = self.problem
        window = tiles.Window(
            *(plots, problem.twin[plots], problem.part[plots]),
            *(self.tile, self.strips, self.tiles, self.notes),
        )
        self.notes[:] = 0
        self.notes[self.note_of + tiles.KIND] = problem.kind[view.entries]
        tiles.pack(window, view.square, tiles.G, tiles.OF_G, 1.0)
        if problem.criterion == "A":
            weighted = problem.comparisons.between(view.against_entries)
            tiles.pack(window, weighted, tiles.H, tiles.OF_H, energy_per_loss)
        return window
