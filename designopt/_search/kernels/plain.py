"""Track plain_A, the mean variance of comparisons between plain treatment means, during a walk.

plain_A = trace(B X'VX), where B [v, v] is L with its rows and columns divided by the entries'
replication. Let U = VXB, so that U[i, j] belongs to plot i and packet j. The swap of plots i and j
changes plain_A by

    2 (U[i, j] + U[j, i] - U[i, i] - U[j, j]) + (d'Vd) (e'Be)

This change is stored for every pair of the window. A swap adds f g' to U, where f = Vd and g = Be.
For a pair (a, b) that shares no plot with the swap, the stored change therefore falls by
2 (f[a] - f[b]) (g[a] - g[b]). The other pairs are computed again, from a stored copy of VX.

All of this is kept in `window.plain_table`, a flattened table whose rows hold m numbers and are
padded to a multiple of sixteen. It has, in this order:

    8 rows             one vector each, named by the constants below
    m rows             V, for the window's plots
    m rows             X'V: a row for each entry in the window (see ENTRY_ROW)
    m rows             the change for each pair, stored strip by strip (see `change_index`)
    3 rows for each    column of `left` and `right`, where B = diag(weight) - left right'

`PlainView.fill_table` fills the table, and scales V so that the changes are in units of energy.
"""

from typing import Any

from designopt._machine.helpers import helper, seldom
from designopt._machine.lanes import WIDTH, load, peek, poke, splat, store, where
from designopt._search.kernels.tiles import FRACTIONS_PER_ROW, NUMERATOR, RATIO, Window

# The numbers of the first rows.
TWICE_F = 0  # 2 f, for the last swap
G_VECTOR = 1  # g, for the last swap
U_DIAGONAL = 2
SCRATCH = 3
V_DIAGONAL = 4
# The next three rows describe packets, so their numbers move when two packets are swapped.
ENTRY_ROW = 5  # the row of X'V that belongs to the packet's entry
B_WEIGHT = 6
B_DIAGONAL = 7
V_START = 8  # the first row of V
# The three rows for one column of `left` and `right`.
LEFT = 0
RIGHT = 1
VX_RIGHT = 2  # VX times that column of `right`


@helper
def change_index(window: Window, i: int, j: int) -> int:
    """Return the index in the table of the change in plain_A for the pair i > j."""
    m = window.plots.size
    start = (V_START + 2 * m) * window.strip_starts.size * WIDTH
    return int(start + ((j >> 4) * m + i) * WIDTH + (j & 15))


@helper
def add_plain_strip(window: Window, strip: int, mean_divisor: bool) -> None:
    """Update one strip's changes in plain_A for the last swap, and add them to the fractions.

    A change is multiplied by the fraction's divisor before it is added to the numerator. That
    divisor is the ratio, or (1 + ratio) / 2 if `mean_divisor` is set (see `combine_strip`).
    """
    table = window.plain_table
    fractions = window.fractions
    row_size = window.strip_starts.size * WIDTH
    first = strip * WIDTH
    twice_f = load(table, TWICE_F * row_size + first)
    g = load(table, G_VECTOR * row_size + first)
    ratio_weight = splat(1.0 - 0.5 * mean_divisor)
    constant = splat(0.5 * mean_divisor)
    changes = change_index(window, 0, first)
    for i in range(first, window.plots.size):
        twice_f_i = splat(peek(table, TWICE_F * row_size + i))
        g_i = splat(peek(table, G_VECTOR * row_size + i))
        change = load(table, changes + i * WIDTH) - (twice_f_i - twice_f) * (g_i - g)
        store(table, changes + i * WIDTH, change)
        row = FRACTIONS_PER_ROW * i
        divisor = ratio_weight * load(fractions, row + RATIO) + constant
        store(fractions, row + NUMERATOR, load(fractions, row + NUMERATOR) + change * divisor)


@helper
def _b_lanes(table: Any, row_size: int, columns_start: int, i: int, first: int) -> Any:
    """Return B[i, k] for packet i and the sixteen packets k that begin at `first`."""
    entry_rows = ENTRY_ROW * row_size
    is_other_entry = load(table, entry_rows + first) != splat(peek(table, entry_rows + i))
    values = where(is_other_entry, splat(0.0), splat(peek(table, B_WEIGHT * row_size + i)))
    for column in range(columns_start, table.size, 3 * row_size):
        left = splat(peek(table, column + LEFT * row_size + i))
        values = values - left * load(table, column + RIGHT * row_size + first)
    return values


@helper
def _swap_numbers(table: Any, first: int, second: int) -> None:
    first_value = peek(table, first)
    poke(table, first, peek(table, second))
    poke(table, second, first_value)


@helper
def _swap_packets(table: Any, m: int, row_size: int, i: int, j: int) -> None:
    """Swap the packets on plots i and j. Store f and g, and update U's diagonal and VX."""
    xv_start = (V_START + m) * row_size
    columns_start = (V_START + 3 * m) * row_size
    for row in range(ENTRY_ROW * row_size, V_START * row_size, row_size):
        _swap_numbers(table, row + i, row + j)
    for column in range(columns_start, table.size, 3 * row_size):
        _swap_numbers(table, column + LEFT * row_size + i, column + LEFT * row_size + j)
        _swap_numbers(table, column + RIGHT * row_size + i, column + RIGHT * row_size + j)
    # These are the rows of X'V for the entries that have arrived on i and on j.
    xv_row_i = xv_start + int(peek(table, ENTRY_ROW * row_size + i)) * row_size
    xv_row_j = xv_start + int(peek(table, ENTRY_ROW * row_size + j)) * row_size
    for k in range(0, row_size, WIDTH):
        f = load(table, (V_START + i) * row_size + k) - load(table, (V_START + j) * row_size + k)
        b_of_i = _b_lanes(table, row_size, columns_start, i, k)
        g = b_of_i - _b_lanes(table, row_size, columns_start, j, k)
        store(table, TWICE_F * row_size + k, f + f)
        store(table, G_VECTOR * row_size + k, g)
        store(table, U_DIAGONAL * row_size + k, load(table, U_DIAGONAL * row_size + k) + f * g)
        store(table, xv_row_i + k, load(table, xv_row_i + k) + f)
        store(table, xv_row_j + k, load(table, xv_row_j + k) - f)
        for column in range(columns_start, table.size, 3 * row_size):
            right = column + RIGHT * row_size
            right_difference = peek(table, right + i) - peek(table, right + j)
            product = column + VX_RIGHT * row_size + k
            store(table, product, load(table, product) + splat(right_difference) * f)


@helper
def _symmetric_u_row(table: Any, m: int, row_size: int, i: int) -> None:
    """Write U[i, k] + U[k, i] into the scratch row, for every k."""
    xv_start = (V_START + m) * row_size
    columns_start = (V_START + 3 * m) * row_size
    scratch = SCRATCH * row_size
    for k in range(m):
        xv_row_k = xv_start + int(peek(table, ENTRY_ROW * row_size + k)) * row_size
        poke(table, scratch + k, peek(table, xv_row_k + i))
    xv_row_i = xv_start + int(peek(table, ENTRY_ROW * row_size + i)) * row_size
    for k in range(0, row_size, WIDTH):
        total = load(table, B_WEIGHT * row_size + k) * load(table, scratch + k)
        total = total + splat(peek(table, B_WEIGHT * row_size + i)) * load(table, xv_row_i + k)
        for column in range(columns_start, table.size, 3 * row_size):
            left = column + LEFT * row_size
            product = column + VX_RIGHT * row_size
            total = total - splat(peek(table, product + i)) * load(table, left + k)
            total = total - splat(peek(table, left + i)) * load(table, product + k)
        store(table, scratch + k, total)


@helper
def _difference_form(table: Any, diagonal: int, i: int, first: int, between: Any) -> Any:
    """Return Z[i, i] + Z[k, k] - 2 Z[i, k], for the sixteen k that begin at `first`.

    Z is V or B. Its diagonal begins at the index `diagonal`, and `between` holds Z[i, k].
    """
    return splat(peek(table, diagonal + i)) + load(table, diagonal + first) - between - between


@helper
def _recompute_pairs(window: Window, i: int) -> None:
    """Compute the change in plain_A from its formula, for every pair that includes plot i."""
    table = window.plain_table
    m = window.plots.size
    row_size = window.strip_starts.size * WIDTH
    columns_start = (V_START + 3 * m) * row_size
    scratch = SCRATCH * row_size
    _symmetric_u_row(table, m, row_size, i)
    poke(table, U_DIAGONAL * row_size + i, 0.5 * peek(table, scratch + i))
    for k in range(0, row_size, WIDTH):
        dUe = load(table, scratch + k) - splat(peek(table, U_DIAGONAL * row_size + i))
        dUe = dUe - load(table, U_DIAGONAL * row_size + k)
        v_between = load(table, (V_START + i) * row_size + k)
        dVd = _difference_form(table, V_DIAGONAL * row_size, i, k, v_between)
        b_between = _b_lanes(table, row_size, columns_start, i, k)
        eBe = _difference_form(table, B_DIAGONAL * row_size, i, k, b_between)
        f_gap = splat(peek(table, TWICE_F * row_size + i)) - load(table, TWICE_F * row_size + k)
        g_gap = splat(peek(table, G_VECTOR * row_size + i)) - load(table, G_VECTOR * row_size + k)
        # The next sweep subtracts f_gap * g_gap from every pair, so it is added here in advance.
        change = dUe + dUe + dVd * eBe + f_gap * g_gap
        store(table, scratch + k, change)
        if k <= i:
            store(table, change_index(window, i, k), change)
    for k in range(i + 1, m):
        poke(table, change_index(window, k, i), peek(table, scratch + k))


@seldom
def update_plain(window: Window, i: int, j: int) -> None:
    """Update the table after the swap of the window's plots i > j. If j < 0, compute every pair."""
    m = window.plots.size
    if j >= 0:
        _swap_packets(window.plain_table, m, window.strip_starts.size * WIDTH, i, j)
    # The loop visits j and then i, or else every plot. If it visits both plots of a pair, the
    # second visit has both diagonal elements of U, and overwrites the result of the first.
    for k in range(j, i + 1, i - j) if j >= 0 else range(0, m, 1):
        _recompute_pairs(window, k)
