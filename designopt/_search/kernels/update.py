"""Prepare the update of G and H for one swap, in O(m) time. The next sweep applies it to the tiles.

For the swap of plots i and j, let e = (packet j) - (packet i) and d = (plot i) - (plot j). Then

    G_new = G - Wg Yg'
    H_new = H - Wg Yh' - Wh Yg'

where

    Yg = G [e d]      Wg = Yg K               each [2m, 2]
    Yh = H [e d]      Wh = (Yh - Wg S) K      each [2m, 2]
    K  = the inverse of [[e'Ge, 1 + e'Gd], [1 + e'Gd, d'Gd]]
    S  = [[e'He, e'Hd], [e'Hd, d'Hd]]

The two columns of Yg and of Wg are stored in the notes of G, as Y1, Y2, W1 and W2. Those of Yh and
Wh are stored in the notes of H. The comments below speak of G, but H is treated in the same way.
"""

from designopt._machine.helpers import helper
from designopt._machine.lanes import WIDTH, load, peek, poke, splat, store
from designopt._search.kernels.tiles import (
    CROSS_DIAGONAL,
    ENTRY_CLASS,
    G_NOTES,
    G_PLANES,
    H_NOTES,
    H_PLANES,
    HALF_PACKET_DIAGONAL,
    HALF_PLOT_DIAGONAL,
    NOTES_PER_STRIP,
    PACKET_PACKET,
    PACKET_PLOT,
    PACKETS,
    PLOT_PACKET,
    PLOT_PLOT,
    PLOTS,
    W1,
    W2,
    Y1,
    Y2,
    Window,
    note_index,
    pair_index,
)


@helper
def quadratic_forms(
    window: Window, i: int, j: int, planes: int, matrix_notes: int
) -> tuple[float, float, float]:
    """Return e'Ge, e'Gd and d'Gd for the swap of i and j.

    `planes` and `matrix_notes` are G_PLANES and G_NOTES. With those of H, the forms are of H.
    """
    tiles = window.tiles
    notes = window.notes
    pair = pair_index(window, i, j) + planes
    note_i = note_index(i) + matrix_notes
    note_j = note_index(j) + matrix_notes
    half_eGe = (
        peek(notes, note_i + HALF_PACKET_DIAGONAL)
        + peek(notes, note_j + HALF_PACKET_DIAGONAL)
        - peek(tiles, pair + PACKET_PACKET)
    )
    half_dGd = (
        peek(notes, note_i + HALF_PLOT_DIAGONAL)
        + peek(notes, note_j + HALF_PLOT_DIAGONAL)
        - peek(tiles, pair + PLOT_PLOT)
    )
    diagonals = peek(notes, note_i + CROSS_DIAGONAL) + peek(notes, note_j + CROSS_DIAGONAL)
    eGd = peek(tiles, pair + PACKET_PLOT) + peek(tiles, pair + PLOT_PACKET) - diagonals
    return 2.0 * half_eGe, 1.0 * eGd, 2.0 * half_dGd  # the factor 1.0 converts to double precision


@helper
def _swap_packet_rows(window: Window, i: int, j: int, planes: int, matrix_notes: int) -> None:
    """Exchange the rows of G for packets i > j, and write Y = G [e d] into the notes.

    Y is written in the new order of the packets. The index k runs over the window's other plots.
    """
    tiles = window.tiles
    notes = window.notes
    # In the strips before that of j, both rows lie along the lanes, so sixteen k go at once.
    for strip in range(j >> 4):
        pair_i = window.strip_starts[strip] + i * window.tile_size + planes
        pair_j = window.strip_starts[strip] + j * window.tile_size + planes
        note = strip * NOTES_PER_STRIP + matrix_notes
        i_with_packets = load(tiles, pair_i + PACKET_PACKET)
        i_with_plots = load(tiles, pair_i + PACKET_PLOT)
        j_with_packets = load(tiles, pair_j + PACKET_PACKET)
        j_with_plots = load(tiles, pair_j + PACKET_PLOT)
        store(notes, note + Y1 + PACKETS, j_with_packets - i_with_packets)
        store(notes, note + Y1 + PLOTS, j_with_plots - i_with_plots)
        y2_packets = load(tiles, pair_i + PLOT_PACKET) - load(tiles, pair_j + PLOT_PACKET)
        store(notes, note + Y2 + PACKETS, y2_packets)
        y2_plots = load(tiles, pair_i + PLOT_PLOT) - load(tiles, pair_j + PLOT_PLOT)
        store(notes, note + Y2 + PLOTS, y2_plots)
        store(tiles, pair_i + PACKET_PACKET, j_with_packets)
        store(tiles, pair_i + PACKET_PLOT, j_with_plots)
        store(tiles, pair_j + PACKET_PACKET, i_with_packets)
        store(tiles, pair_j + PACKET_PLOT, i_with_plots)
    # From the start of j's strip onwards, the same is done for one k at a time.
    for k in range(j & -WIDTH, window.plots.size):
        if (k == i) | (k == j):
            continue
        pair_i = pair_index(window, i, k) + planes
        pair_j = pair_index(window, j, k) + planes
        note = note_index(k) + matrix_notes
        # A pair is stored with its larger index first. If that is k, two planes change roles.
        packet_i_plot_k = pair_i + PACKET_PLOT if k < i else pair_i + PLOT_PACKET
        plot_i_packet_k = pair_i + PLOT_PACKET if k < i else pair_i + PACKET_PLOT
        packet_j_plot_k = pair_j + PACKET_PLOT if k < j else pair_j + PLOT_PACKET
        plot_j_packet_k = pair_j + PLOT_PACKET if k < j else pair_j + PACKET_PLOT
        i_with_packet = peek(tiles, pair_i + PACKET_PACKET)
        i_with_plot = peek(tiles, packet_i_plot_k)
        j_with_packet = peek(tiles, pair_j + PACKET_PACKET)
        j_with_plot = peek(tiles, packet_j_plot_k)
        poke(notes, note + Y1 + PACKETS, j_with_packet - i_with_packet)
        poke(notes, note + Y1 + PLOTS, j_with_plot - i_with_plot)
        y2_packet = peek(tiles, plot_i_packet_k) - peek(tiles, plot_j_packet_k)
        poke(notes, note + Y2 + PACKETS, y2_packet)
        y2_plot = peek(tiles, pair_i + PLOT_PLOT) - peek(tiles, pair_j + PLOT_PLOT)
        poke(notes, note + Y2 + PLOTS, y2_plot)
        poke(tiles, pair_i + PACKET_PACKET, j_with_packet)
        poke(tiles, packet_i_plot_k, j_with_plot)
        poke(tiles, pair_j + PACKET_PACKET, i_with_packet)
        poke(tiles, packet_j_plot_k, i_with_plot)
    note_i = note_index(i) + matrix_notes
    note_j = note_index(j) + matrix_notes
    _swap_within_pair(window, note_i, note_j, pair_index(window, i, j) + planes)


@helper
def _swap_within_pair(window: Window, note_i: int, note_j: int, pair: int) -> None:
    """Finish `_swap_packet_rows` for k = i and k = j, whose diagonals are stored in the notes."""
    tiles = window.tiles
    notes = window.notes
    between_packets = peek(tiles, pair + PACKET_PACKET)
    between_plots = peek(tiles, pair + PLOT_PLOT)
    packet_i_plot_j = peek(tiles, pair + PACKET_PLOT)
    packet_j_plot_i = peek(tiles, pair + PLOT_PACKET)
    packet_i_plot_i = peek(notes, note_i + CROSS_DIAGONAL)
    packet_j_plot_j = peek(notes, note_j + CROSS_DIAGONAL)
    half_diagonal_i = peek(notes, note_i + HALF_PACKET_DIAGONAL)
    half_diagonal_j = peek(notes, note_j + HALF_PACKET_DIAGONAL)
    poke(notes, note_i + Y1 + PACKETS, 2.0 * half_diagonal_j - between_packets)
    poke(notes, note_j + Y1 + PACKETS, between_packets - 2.0 * half_diagonal_i)
    poke(notes, note_i + Y1 + PLOTS, packet_j_plot_i - packet_i_plot_i)
    poke(notes, note_j + Y1 + PLOTS, packet_j_plot_j - packet_i_plot_j)
    poke(notes, note_i + Y2 + PACKETS, packet_j_plot_i - packet_j_plot_j)
    poke(notes, note_j + Y2 + PACKETS, packet_i_plot_i - packet_i_plot_j)
    poke(notes, note_i + Y2 + PLOTS, 2.0 * peek(notes, note_i + HALF_PLOT_DIAGONAL) - between_plots)
    poke(notes, note_j + Y2 + PLOTS, between_plots - 2.0 * peek(notes, note_j + HALF_PLOT_DIAGONAL))
    poke(notes, note_i + HALF_PACKET_DIAGONAL, half_diagonal_j)
    poke(notes, note_j + HALF_PACKET_DIAGONAL, half_diagonal_i)
    poke(notes, note_i + CROSS_DIAGONAL, packet_j_plot_i)
    poke(notes, note_j + CROSS_DIAGONAL, packet_i_plot_j)
    poke(tiles, pair + PACKET_PLOT, packet_j_plot_j)
    poke(tiles, pair + PLOT_PACKET, packet_i_plot_i)


@helper
def _update_diagonals(window: Window, target: int, w_notes: int, y_notes: int) -> None:
    """Subtract W Y' from the three diagonals of one strip.

    The arguments are indices in the notes: where the diagonals are, where W is, and where Y is.
    """
    notes = window.notes
    half = splat(0.5)
    w1_packets = load(notes, w_notes + W1 + PACKETS)
    w2_packets = load(notes, w_notes + W2 + PACKETS)
    w1_plots = load(notes, w_notes + W1 + PLOTS)
    w2_plots = load(notes, w_notes + W2 + PLOTS)
    y1_packets = load(notes, y_notes + Y1 + PACKETS)
    y2_packets = load(notes, y_notes + Y2 + PACKETS)
    y1_plots = load(notes, y_notes + Y1 + PLOTS)
    y2_plots = load(notes, y_notes + Y2 + PLOTS)
    at = target + HALF_PACKET_DIAGONAL
    store(notes, at, load(notes, at) - half * (w1_packets * y1_packets + w2_packets * y2_packets))
    at = target + CROSS_DIAGONAL
    store(notes, at, load(notes, at) - (w1_packets * y1_plots + w2_packets * y2_plots))
    at = target + HALF_PLOT_DIAGONAL
    store(notes, at, load(notes, at) - half * (w1_plots * y1_plots + w2_plots * y2_plots))


@helper
def prepare_update(window: Window, i: int, j: int) -> None:
    """Swap the packets on the window's plots i > j, and write Y and W into the notes.

    The diagonals of G and H are updated here. The tiles are updated by the next sweep.
    """
    notes = window.notes
    matrices = window.tile_size // (4 * WIDTH)  # 2 for A, which needs G and H, and 1 for D
    eGe, eGd, dGd = quadratic_forms(window, i, j, G_PLANES, G_NOTES)
    eHe, eHd, dHd = (
        quadratic_forms(window, i, j, H_PLANES, H_NOTES) if matrices == 2 else (0.0, 0.0, 0.0)
    )
    determinant = eGe * dGd - (1 + eGd) * (1 + eGd)
    k11 = splat(dGd / determinant)
    k22 = splat(eGe / determinant)
    k12 = splat(-(1 + eGd) / determinant)
    for matrix in range(matrices):
        planes = G_PLANES + matrix * (H_PLANES - G_PLANES)
        _swap_packet_rows(window, i, j, planes, G_NOTES + matrix * (H_NOTES - G_NOTES))
    entry_class = peek(notes, note_index(i) + ENTRY_CLASS)
    poke(notes, note_index(i) + ENTRY_CLASS, peek(notes, note_index(j) + ENTRY_CLASS))
    poke(notes, note_index(j) + ENTRY_CLASS, entry_class)
    for strip in range(window.strip_starts.size):
        g_notes = strip * NOTES_PER_STRIP + G_NOTES
        h_notes = strip * NOTES_PER_STRIP + H_NOTES
        for rows in range(PACKETS, PLOTS + 1, PLOTS - PACKETS):  # PACKETS, and then PLOTS
            # Wg = Yg K
            y1 = load(notes, g_notes + Y1 + rows)
            y2 = load(notes, g_notes + Y2 + rows)
            w1 = k11 * y1 + k12 * y2
            w2 = k12 * y1 + k22 * y2
            store(notes, g_notes + W1 + rows, w1)
            store(notes, g_notes + W2 + rows, w2)
            # Wh = Z K, where Z = Yh - Wg S
            z1 = load(notes, h_notes + Y1 + rows) - splat(eHe) * w1 - splat(eHd) * w2
            z2 = load(notes, h_notes + Y2 + rows) - splat(eHd) * w1 - splat(dHd) * w2
            store(notes, h_notes + W1 + rows, k11 * z1 + k12 * z2)
            store(notes, h_notes + W2 + rows, k12 * z1 + k22 * z2)
        _update_diagonals(window, g_notes, g_notes, g_notes)  # G -= Wg Yg'
        _update_diagonals(window, h_notes, g_notes, h_notes)  # H -= Wg Yh'
        _update_diagonals(window, h_notes, h_notes, g_notes)  # H -= Wh Yg'
