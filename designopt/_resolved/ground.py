"""A trial's parts resolved into arrays over the plots that are observed."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Flags, Ints
from designopt._parts.field import Field
from designopt._resolved.entries import Entries
from designopt._resolved.factorial import Factorial
from designopt._resolved.factors import Factor


@dataclass(frozen=True, eq=False)
class Ground:
    """The entries to be sown, and the plots and blocks that can take them.

    Fillers and borders are not among these plots. A *layout* is an array with the number of the
    entry on each of these plots.
    """

    field: Field
    entries: Entries
    plots: Ints  # (row, col) as the trial counts them
    factors: Mapping[str, Factor]
    factorial: Factorial | None
    kept: Flags  # whether each of the field's plots holds an entry

    @cached_property
    def places(self) -> Ints:
        """(row, col) as a plan counts them, with borders and buffers."""
        return self.field.places(self.plots)

    @property
    def on_the_edge(self) -> Flags:
        """Whether each plot lies in the first or the last row or column."""
        outermost = (self.plots == self.plots.min(axis=0)) | (self.plots == self.plots.max(axis=0))
        return np.asarray(outermost.any(axis=1))

    def describe(self, plot: int) -> str:
        row, col = self.places[plot]
        return f"row {row}, col {col}"
