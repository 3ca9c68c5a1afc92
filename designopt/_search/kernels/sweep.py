"""The hot loop: one pass over the tiles applies the last swap and scores every next one."""

from typing import Any

from designopt._search.kernels.compiler import helper
from designopt._search.kernels.lanes import WIDTH, load, peek, splat, store, where
from designopt._search.kernels.tiles import (
    BARRED,
    HALF_PP,
    HALF_TT,
    KIND,
    LOWEST,
    NOTES,
    OF_G,
    OF_H,
    OWN_TP,
    PARTNER,
    PP,
    PT,
    RULES,
    TABU,
    TP,
    TT,
    W1,
    W2,
    Y1,
    Y2,
    G,
    H,
    P,
    T,
    Window,
    note,
)

# A swap that shrinks det C to less than this all but disconnects the design.
_SMALLEST_RATIO = 1e-3

# Tuples of lanes: four planes (TT, TP, PT, PP), two vectors (1T, 2T, 1P, 2P), or a diagonal.
Four = tuple[Any, Any, Any, Any]
Three = tuple[Any, Any, Any]


@helper
def _four(array: Any, a: int, b: int, c: int, d: int) -> Four:
    return load(array, a), load(array, b), load(array, c), load(array, d)


@helper
def _row_vectors(notes: Any, at: int) -> Four:
    w1t, w2t = splat(peek(notes, at + W1 + T)), splat(peek(notes, at + W2 + T))
    return w1t, w2t, splat(peek(notes, at + W1 + P)), splat(peek(notes, at + W2 + P))


@helper
def _less(planes: Four, w: Four, y: Four) -> Four:
    """planes - W Y', for row i's W and sixteen columns' Y."""
    return (
        planes[0] - w[0] * y[0] - w[1] * y[1],
        planes[1] - w[0] * y[2] - w[1] * y[3],
        planes[2] - w[2] * y[0] - w[3] * y[1],
        planes[3] - w[2] * y[2] - w[3] * y[3],
    )


@helper
def _keep(tiles: Any, at: int, planes: Four, notes: Any, row: int, diagonal: Three) -> Three:
    """Store the planes, and return e'Ge / 2, e'Gd and d'Gd / 2 for their sixteen swaps."""
    store(tiles, at + TT, planes[0])
    store(tiles, at + TP, planes[1])
    store(tiles, at + PT, planes[2])
    store(tiles, at + PP, planes[3])
    return (
        diagonal[0] + splat(peek(notes, row + HALF_TT)) - planes[0],
        planes[1] + planes[2] - (diagonal[1] + splat(peek(notes, row + OWN_TP))),
        diagonal[2] + splat(peek(notes, row + HALF_PP)) - planes[3],
    )


@helper
def sweep(window: Window, fine: float, aspiration: float, idle: float) -> None:
    """Note, for each plot j, its best swap with any i > j.

    A swap is valued at its change in energy plus `fine` for each breach that it adds. It must
    beat `aspiration` if it touches a tabu plot, and is skipped if its size is below `idle`.
    """
    tiles, notes, with_h = window.tiles, window.notes, window.tile > H
    one, four = splat(1.0), splat(4.0)
    for strip in range(window.strips.size):
        own = strip * NOTES
        g, h = own + OF_G, own + OF_H
        yg = _four(notes, g + Y1 + T, g + Y2 + T, g + Y1 + P, g + Y2 + P)
        yh = _four(notes, h + Y1 + T, h + Y2 + T, h + Y1 + P, h + Y2 + P)
        dg = load(notes, g + HALF_TT), load(notes, g + OWN_TP) - one, load(notes, g + HALF_PP)
        dh = load(notes, h + HALF_TT), load(notes, h + OWN_TP), load(notes, h + HALF_PP)
        kind, tabu = load(notes, own + KIND), load(notes, own + TABU)
        lowest, partner, index = splat(BARRED), splat(0.0), splat(strip * WIDTH)
        for i in range(strip * WIDTH, window.plots.size):
            at, row = peek(window.strips, strip) + i * window.tile, note(i)
            wg = _row_vectors(notes, row + OF_G)
            planes = _less(_four(tiles, at + G + TT, at + G + TP, at + G + PT, at + G + PP), wg, yg)
            ee, ed, dd = _keep(tiles, at + G, planes, notes, row + OF_G, dg)  # ed is 1 + e'Gd
            ratio = ed * ed - four * ee * dd  # of the new det C to the old
            if with_h:
                planes = _four(tiles, at + H + TT, at + H + TP, at + H + PT, at + H + PP)
                planes = _less(_less(planes, wg, yh), _row_vectors(notes, row + OF_H), yg)
                s11, s12, s22 = _keep(tiles, at + H, planes, notes, row + OF_H, dh)
                change = (four * (dd * s11 + ee * s22) - (ed + ed) * s12) / ratio
            else:
                change = one / ratio - one  # rises and falls with -log(ratio), and needs no log
            value = change + splat(fine) * load(tiles, at + RULES)
            held = value + tabu + splat(peek(notes, row + TABU))
            value = where(value < splat(aspiration), value, held)
            useful = (kind != splat(peek(notes, row + KIND))) & (splat(idle * idle) < value * value)
            better = useful & (splat(_SMALLEST_RATIO) < ratio) & (value < lowest)
            lowest, partner = where(better, value, lowest), where(better, index, partner)
            index = index + one
        store(notes, own + LOWEST, lowest)
        store(notes, own + PARTNER, partner)
