"""Multiply by X without forming it: the product only adds up the columns that share an entry."""

from designopt._algebra.arrays import Floats, Ints
from designopt._machine.compiler import kernel
from designopt._machine.lanes import peek, poke


@kernel
def add_by_entry(
    matrix: Floats, source_rows: Ints, target_rows: Ints, layout: Ints, totals: Floats
) -> None:
    """Compute totals[target_rows[k]] += matrix[source_rows[k]] X, for each k.

    For example, with P as `matrix`, every plot as `source_rows` and the layout as `target_rows`,
    this adds X'PX to `totals`.

    matrix       [any, n]  has a column for each plot
    source_rows  [k]       the rows of `matrix` to read
    target_rows  [k]       the row of `totals` to which each is added
    layout       [n]       the entry on each plot, which defines X
    totals       [any, v]  has a column for each entry, and is changed in place
    """
    for k in range(source_rows.size):
        source = source_rows[k] * matrix.shape[1]
        target = target_rows[k] * totals.shape[1]
        for plot in range(layout.size):
            cell = target + peek(layout, plot)
            poke(totals, cell, peek(totals, cell) + peek(matrix, source + plot))
