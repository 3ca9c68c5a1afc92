"""Make a sweep: one pass over the tiles, which applies the last swap and scores every next swap.

A search spends most of its time here. tiles.py describes the arrays, and update.py the update.
"""

from typing import Any

from designopt._machine.helpers import helper
from designopt._machine.lanes import WIDTH, load, peek, splat, store, tagged, where
from designopt._search.kernels.layers import combine_strip, layer_count, layer_window
from designopt._search.kernels.plain import add_plain_strip
from designopt._search.kernels.tiles import (
    BARRED,
    BEST_SWAP,
    CROSS_DIAGONAL,
    ENTRY_CLASS,
    FRACTIONS_PER_ROW,
    G_NOTES,
    G_PLANES,
    H_NOTES,
    H_PLANES,
    HALF_PACKET_DIAGONAL,
    HALF_PLOT_DIAGONAL,
    NOTES_PER_STRIP,
    NUMERATOR,
    PACKET_PACKET,
    PACKET_PLOT,
    PACKETS,
    PLOT_PACKET,
    PLOT_PLOT,
    PLOTS,
    RATIO,
    RULE_PLANE,
    SMALLEST_RATIO,
    TABU,
    W1,
    W2,
    Y1,
    Y2,
    Window,
    note_index,
)

# Every item of these tuples is a vector of sixteen lanes.
Planes = tuple[Any, Any, Any, Any]  # packet-packet, packet-plot, plot-packet, plot-plot
Columns = tuple[Any, Any, Any, Any]  # of W or Y: columns 1 and 2 for packets, and then for plots
Triple = tuple[Any, Any, Any]  # three diagonals, or three quadratic forms


@helper
def _load_planes(tiles: Any, start: int) -> Planes:
    """Return the four planes of G, or of H, that begin at `start`."""
    return (
        load(tiles, start + PACKET_PACKET),
        load(tiles, start + PACKET_PLOT),
        load(tiles, start + PLOT_PACKET),
        load(tiles, start + PLOT_PLOT),
    )


@helper
def _load_y(notes: Any, strip_notes: int) -> Columns:
    """Return Y for the sixteen j of a strip."""
    return (
        load(notes, strip_notes + Y1 + PACKETS),
        load(notes, strip_notes + Y2 + PACKETS),
        load(notes, strip_notes + Y1 + PLOTS),
        load(notes, strip_notes + Y2 + PLOTS),
    )


@helper
def _load_w(notes: Any, note: int) -> Columns:
    """Return W for one i, with the same number in all sixteen lanes."""
    return (
        splat(peek(notes, note + W1 + PACKETS)),
        splat(peek(notes, note + W2 + PACKETS)),
        splat(peek(notes, note + W1 + PLOTS)),
        splat(peek(notes, note + W2 + PLOTS)),
    )


@helper
def _subtract_product(planes: Planes, w: Columns, y: Columns) -> Planes:
    """Return planes - W Y', given W for one i and Y for sixteen j."""
    return (
        planes[0] - w[0] * y[0] - w[1] * y[1],
        planes[1] - w[0] * y[2] - w[1] * y[3],
        planes[2] - w[2] * y[0] - w[3] * y[1],
        planes[3] - w[2] * y[2] - w[3] * y[3],
    )


@helper
def _store_and_score(
    tiles: Any, start: int, planes: Planes, notes: Any, note: int, diagonals: Triple
) -> Triple:
    """Store the planes at `start`. Return e'Ge / 2, e'Gd and d'Gd / 2 for their sixteen swaps.

    The diagonals for i are in the notes at `note`, and `diagonals` holds those for the sixteen j.
    """
    store(tiles, start + PACKET_PACKET, planes[0])
    store(tiles, start + PACKET_PLOT, planes[1])
    store(tiles, start + PLOT_PACKET, planes[2])
    store(tiles, start + PLOT_PLOT, planes[3])
    return (
        diagonals[0] + splat(peek(notes, note + HALF_PACKET_DIAGONAL)) - planes[0],
        planes[1] + planes[2] - (diagonals[1] + splat(peek(notes, note + CROSS_DIAGONAL))),
        diagonals[2] + splat(peek(notes, note + HALF_PLOT_DIAGONAL)) - planes[3],
    )


@helper
def update_strip(window: Window, strip: int) -> None:
    """Apply the last swap to the tiles of one strip, and score the swaps of that strip.

    Each swap gets a numerator and a ratio in `window.fractions`:

        ratio     = (1 + e'Gd)^2 - e'Ge d'Gd, which is det C_new / det C
        numerator = d'Gd e'He - 2 (1 + e'Gd) e'Hd + e'Ge d'Hd    for A
        numerator = 1 - ratio                                    for D

    For A, numerator / ratio is the change in energy. For D the change is -log(ratio), and
    numerator / ratio puts the swaps in the same order without a logarithm.
    """
    tiles = window.tiles
    notes = window.notes
    fractions = window.fractions
    one = splat(1.0)
    four = splat(4.0)
    g_notes = strip * NOTES_PER_STRIP + G_NOTES
    h_notes = strip * NOTES_PER_STRIP + H_NOTES
    strip_start = window.strip_starts[strip]
    y_of_g = _load_y(notes, g_notes)
    y_of_h = _load_y(notes, h_notes)
    g_diagonals = (
        load(notes, g_notes + HALF_PACKET_DIAGONAL),
        load(notes, g_notes + CROSS_DIAGONAL) - one,  # this turns e'Gd into 1 + e'Gd below
        load(notes, g_notes + HALF_PLOT_DIAGONAL),
    )
    h_diagonals = (
        load(notes, h_notes + HALF_PACKET_DIAGONAL),
        load(notes, h_notes + CROSS_DIAGONAL),
        load(notes, h_notes + HALF_PLOT_DIAGONAL),
    )
    for i in range(strip * WIDTH, window.plots.size):
        tile = strip_start + i * window.tile_size
        note = note_index(i)
        w_of_g = _load_w(notes, note + G_NOTES)
        planes = _subtract_product(_load_planes(tiles, tile + G_PLANES), w_of_g, y_of_g)
        half_eGe, one_plus_eGd, half_dGd = _store_and_score(
            tiles, tile + G_PLANES, planes, notes, note + G_NOTES, g_diagonals
        )
        ratio = one_plus_eGd * one_plus_eGd - four * half_eGe * half_dGd
        if window.tile_size > H_PLANES:  # the criterion is A
            planes = _subtract_product(_load_planes(tiles, tile + H_PLANES), w_of_g, y_of_h)
            planes = _subtract_product(planes, _load_w(notes, note + H_NOTES), y_of_g)
            half_eHe, eHd, half_dHd = _store_and_score(
                tiles, tile + H_PLANES, planes, notes, note + H_NOTES, h_diagonals
            )
            numerator = (
                four * (half_dGd * half_eHe + half_eGe * half_dHd)
                - (one_plus_eGd + one_plus_eGd) * eHd
            )
        else:
            numerator = one - ratio
        store(fractions, FRACTIONS_PER_ROW * i + NUMERATOR, numerator)
        store(fractions, FRACTIONS_PER_ROW * i + RATIO, ratio)


@helper
def rank_strip(
    window: Window, strip: int, penalty: float, aspiration: float, tolerance: float
) -> None:
    """Find the best swap for each of the sixteen plots j of a strip, and write it to BEST_SWAP.

    `sweep` explains the arguments. This loop is separate from `update_strip` for speed: division is
    slow, and in a single loop it would delay the update of the next tile.
    """
    tiles = window.tiles
    notes = window.notes
    fractions = window.fractions
    strip_notes = strip * NOTES_PER_STRIP
    strip_start = window.strip_starts[strip]
    entry_class = load(notes, strip_notes + ENTRY_CLASS)
    tabu = load(notes, strip_notes + TABU)
    lowest = splat(BARRED)
    smallest_ratio = splat(SMALLEST_RATIO)
    for i in range(strip * WIDTH, window.plots.size):
        note = note_index(i)
        ratio = load(fractions, FRACTIONS_PER_ROW * i + RATIO)
        numerator = load(fractions, FRACTIONS_PER_ROW * i + NUMERATOR)
        change = numerator / where(smallest_ratio < ratio, ratio, smallest_ratio)
        added_violations = load(tiles, strip_start + i * window.tile_size + RULE_PLANE)
        value = change + splat(penalty) * added_violations
        tabu_penalty = tabu + splat(peek(notes, note + TABU))
        classes_differ = entry_class != splat(peek(notes, note + ENTRY_CLASS))
        has_effect = classes_differ & (splat(tolerance * tolerance) < value * value)
        value = tagged(where(value < splat(aspiration), value, value + tabu_penalty), i)
        value = where(has_effect, value, splat(BARRED))
        lowest = where(value < lowest, value, lowest)
    store(notes, strip_notes + BEST_SWAP, lowest)


@helper
def sweep(window: Window, penalty: float, aspiration: float, tolerance: float) -> None:
    """For each plot j of the window, find its best swap with any plot i > j.

    The value of a swap is its change in energy, plus `penalty` for each violation that it adds. A
    swap that moves a tabu plot gets a further large penalty, unless its value is below
    `aspiration`. A swap is ignored if the absolute size of its value is below `tolerance`.
    """
    for strip in range(window.strip_starts.size):
        for layer in range(layer_count(window)):
            one_layer = layer_window(window, layer)
            update_strip(one_layer, strip)
            if window.plain_table.size:
                mean_divisor = layer_count(window) > 1 and window.tile_size <= H_PLANES
                add_plain_strip(one_layer, strip, mean_divisor)
            if layer_count(window) > 1:
                combine_strip(window, strip, layer)
        rank_strip(window, strip, penalty, aspiration, tolerance)
