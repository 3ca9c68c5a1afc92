"""Define how the matrices G and H of a window are stored in memory.

A window has m plots, and m packets: the entries that are on those plots. G and H have a row for
each packet and a row for each plot. So each pair i > j has four numbers in G: packet i with packet
j, packet i with plot j, plot i with packet j, and plot i with plot j. It has four more in H, and a
ninth number that says how many violations of the rules the swap of i and j would add.

- A *strip* is sixteen consecutive values of j.
- A *plane* is one of the nine numbers, for one i and the sixteen j of a strip. It is one vector.
- A *tile* is the nine planes for one i and one strip. The criterion D needs no H, so it has five.
- The *notes* hold what belongs to one plot and not to a pair, such as the diagonals of G and H.

The tiles of a strip follow each other, for i = 16 * strip, ..., m - 1, and the next strip comes
after them. A sweep therefore reads the memory once, from beginning to end. For example,
G[packet i, plot j] is `tiles[pair_index(window, i, j) + G_PLANES + PACKET_PLOT]` for i > j.
"""

from typing import NamedTuple

from designopt._algebra.arrays import Floats, Ints, Singles
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper
from designopt._machine.lanes import WIDTH, peek, poke

# Offsets within a tile.
RULE_PLANE = 0
G_PLANES = WIDTH
H_PLANES = 5 * WIDTH
# Offsets from G_PLANES or H_PLANES. The first word describes i, and the second describes j.
PACKET_PACKET = 0
PACKET_PLOT = WIDTH
PLOT_PACKET = 2 * WIDTH
PLOT_PLOT = 3 * WIDTH

# Offsets within the notes, from `note_index(k)`. G and H have eleven notes each.
G_NOTES = 0
H_NOTES = 11 * WIDTH
ENTRY_CLASS = 22 * WIDTH  # swapping two packets of the same class changes nothing
TABU = 23 * WIDTH  # a large penalty while the plot is tabu, and otherwise 0
BEST_SWAP = 24 * WIDTH  # the value of plot k's best swap with any i > k; its last bits hold that i
NOTES_PER_STRIP = 25 * WIDTH
# Offsets from G_NOTES or H_NOTES. The first three are the diagonals.
HALF_PACKET_DIAGONAL = 0  # G[packet k, packet k] / 2
CROSS_DIAGONAL = WIDTH  # G[packet k, plot k]
HALF_PLOT_DIAGONAL = 2 * WIDTH  # G[plot k, plot k] / 2
# The others are the two columns of Y and of W, in the update that the next sweep will apply (see
# update.py). Each column has one part for the packets and one for the plots.
Y1 = 3 * WIDTH
Y2 = 5 * WIDTH
W1 = 7 * WIDTH
W2 = 9 * WIDTH
PACKETS = 0
PLOTS = WIDTH

# Offsets within one row of `Window.fractions`. A swap changes the energy by NUMERATOR / RATIO.
NUMERATOR = 0
RATIO = WIDTH
MODEL_CHANGE = 2 * WIDTH  # with several layers: the change for the current model
TOTAL_CHANGE = 3 * WIDTH  # with several layers: the change for all the models so far
FRACTIONS_PER_ROW = 4 * WIDTH

BARRED = 1e20  # the value of a swap that must never be made
SMALLEST_RATIO = 1e-3  # a swap with a lower det C_new / det C nearly disconnects the design


class Window(NamedTuple):
    """The plots whose entries a walk may swap, with all that is needed to score those swaps."""

    plots: Ints  # [m] -> plot of the field
    plot_class: Ints  # [m]: swapping two plots of the same class changes nothing
    part: Ints  # [m]: two plots may be swapped only if they are in the same part
    tile_size: int  # the numbers in a tile; it exceeds H_PLANES only if there are planes for H
    strip_starts: Ints  # [strip]: the index in `tiles` at which its tile for i = 0 would begin
    tiles: Singles  # [layer, tile, plane, lane], flattened
    notes: Singles  # [layer, strip, note, lane], flattened
    fractions: Singles  # [m, 4, lane], flattened: working space for one strip
    layers_per_model: int
    model_weights: Floats  # [model]; empty if only the worst model counts
    model_gaps: Floats  # [model]: its energy minus the energy of the worst model
    plain_table: Singles  # described in plain.py; empty unless plain means have a weight


@helper
def note_index(k: int) -> int:
    """Return the index in `window.notes` of the first note for the window's plot k."""
    return (k >> 4) * NOTES_PER_STRIP + (k & 15)


@helper
def pair_index(window: Window, i: int, j: int) -> int:
    """Return the index in `window.tiles` of the first plane for a pair, given in either order."""
    high = i if i > j else j
    low = j if i > j else i
    return int(peek(window.strip_starts, low >> 4)) + high * window.tile_size + (low & 15)


@helper
def may_swap(window: Window, i: int, j: int) -> bool:
    """Return whether two of the window's plots are in the same part, and of different classes."""
    different = peek(window.plot_class, i) != peek(window.plot_class, j)
    return bool(different & (peek(window.part, i) == peek(window.part, j)))


@kernel
def pack(window: Window, matrix: Floats, planes: int, matrix_notes: int, scale: float) -> None:
    """Copy `scale` times G or H into the tiles and notes of a window.

    It also resets the rule plane: to 0 for the pairs that may be swapped, and otherwise to BARRED.

    matrix        [2m, 2m]  G or H, with the packets first and then the plots
    planes                  G_PLANES or H_PLANES
    matrix_notes            G_NOTES or H_NOTES
    """
    m = window.plots.size
    tiles = window.tiles
    notes = window.notes
    for i in range(m):
        note = note_index(i) + matrix_notes
        poke(notes, note + HALF_PACKET_DIAGONAL, scale * matrix[i, i] / 2)
        poke(notes, note + CROSS_DIAGONAL, scale * matrix[i, m + i])
        poke(notes, note + HALF_PLOT_DIAGONAL, scale * matrix[m + i, m + i] / 2)
        packet_row = i * 2 * m
        plot_row = (m + i) * 2 * m
        for strip in range((i >> 4) + 1):
            tile = window.strip_starts[strip] + i * window.tile_size
            for lane in range(WIDTH):
                j = strip * WIDTH + lane
                pair = tile + lane + planes
                # The first tiles of a strip have lanes with j >= i. Those get 0, and are barred.
                factor = scale * (j < i)
                j = j if j < i else i
                poke(tiles, tile + lane + RULE_PLANE, 0.0 if may_swap(window, i, j) else BARRED)
                poke(tiles, pair + PACKET_PACKET, factor * peek(matrix, packet_row + j))
                poke(tiles, pair + PACKET_PLOT, factor * peek(matrix, packet_row + m + j))
                poke(tiles, pair + PLOT_PACKET, factor * peek(matrix, plot_row + j))
                poke(tiles, pair + PLOT_PLOT, factor * peek(matrix, plot_row + m + j))
