"""Keep running counts beside a layout, so that any swap can be checked against the rules quickly.

Each of these is one *violation*:

- a plot too many or too few in a block (a *quota*);
- an entry on a plot that it may not have (a *ban*);
- a pair of plots that are too close together (a *separation*);
- one more *meeting* of two entries on neighbouring plots than is allowed.

A layout obeys the rules when it has no violations. The *cost* of a move is the change in their
number. `rule_arrays.py` builds the arrays from a trial's limits.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from designopt._algebra.arrays import Flags, Ints
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper, seldom
from designopt._search.kernels.meetings import count_meetings, swap_cost_in_meetings


class RuleCounts(NamedTuple):
    """A layout, its rules and its running counts. An index of -1 means that no limit applies."""

    layout: Ints  # [n] -> entry, or -1 while the plot is empty

    # Quotas. A *tally* is one entry, or one group of entries, whose plots are counted per block.
    block_of_plot: Ints  # [quota, n] -> block
    tally_of_entry: Ints  # [quota, v] -> tally
    min_plots: Ints  # [tally]: the fewest plots that it may have in a block
    max_plots: Ints  # [tally]: the most plots that it may have in a block
    counts: NDArray[np.int16]  # [tally, block]: the plots that it has at present

    # Bans. Entries that are banned from the same plots share a row.
    ban_of_entry: Ints  # [v] -> ban
    banned: NDArray[np.int16]  # [ban, n]: 1 if the plot is banned, and otherwise 0

    # Separations. Tier 0 keeps the plots of one entry apart. Each further tier keeps apart the
    # plots of one *kind*: the entries that share a value in a column, such as their family.
    separation_of_entry: Ints  # [tier, v] -> separation
    too_close: Flags  # [separation, rows apart, columns apart]
    close_lags: Ints  # [separation, k, 2]: the signed offsets that are too close, padded by (0, 0)
    places: Ints  # [n, 2]: the row and column of each plot, from 0
    plot_at: Ints  # [row, column] -> plot, or -1
    group_of_entry: Ints  # [tier, v] -> group: the entry itself in tier 0, and otherwise its kind
    nearby: NDArray[np.int16]  # [group, n]: how many plots of the group are too close to the plot

    # Meetings
    neighbours: Ints  # [rule, n, 4] -> the plots that count as its neighbours, or -1
    counts_meetings: Flags  # [rule, v]: whether the rule applies to the entry
    meetings_left: NDArray[np.int16]  # [rule, v, v]: how many more times two entries may meet


@helper
def _move_cost(rules: RuleCounts, source: int, target: int) -> int:
    """Return the cost of moving the entry on `source` to `target`, as one half of a swap.

    Meetings are not included.
    """
    entry = rules.layout[source]
    other = rules.layout[target]
    cost = 0
    for quota in range(rules.block_of_plot.shape[0]):
        tally = rules.tally_of_entry[quota, entry]
        old_block = rules.block_of_plot[quota, source]
        new_block = rules.block_of_plot[quota, target]
        if tally >= 0 and old_block != new_block and tally != rules.tally_of_entry[quota, other]:
            fewest = rules.min_plots[tally]
            most = rules.max_plots[tally]
            in_old = rules.counts[tally, old_block]
            in_new = rules.counts[tally, new_block]
            cost += (in_old <= fewest) - (in_old > most) + (in_new >= most) - (in_new < fewest)
    ban = rules.ban_of_entry[entry]
    if ban >= 0:
        cost += rules.banned[ban, target] - rules.banned[ban, source]
    for tier in range(rules.separation_of_entry.shape[0]):
        separation = rules.separation_of_entry[tier, entry]
        group = rules.group_of_entry[tier, entry]
        if group < 0 or group == rules.group_of_entry[tier, other]:
            continue
        rows_apart = abs(rules.places[source, 0] - rules.places[target, 0])
        cols_apart = abs(rules.places[source, 1] - rules.places[target, 1])
        cost += rules.nearby[group, target] - rules.nearby[group, source]
        # The count at `target` includes `source` if that is close, but the entry leaves `source`.
        cost -= rules.too_close[separation, rows_apart, cols_apart]
    return cost


@helper
def swap_cost(rules: RuleCounts, first: int, second: int) -> int:
    """Return the change in violations if two plots, which hold different entries, were swapped."""
    cost = _move_cost(rules, first, second) + _move_cost(rules, second, first)
    if rules.neighbours.shape[0]:
        cost += swap_cost_in_meetings(
            rules.layout,
            rules.neighbours,
            rules.counts_meetings,
            rules.meetings_left,
            first,
            second,
        )
    return cost


@helper
def count_plot(rules: RuleCounts, plot: int, sign: int) -> None:
    """Add the plot's entry to the running counts (`sign` 1), or remove it (`sign` -1)."""
    entry = rules.layout[plot]
    for quota in range(rules.block_of_plot.shape[0]):
        tally = rules.tally_of_entry[quota, entry]
        if tally >= 0:
            rules.counts[tally, rules.block_of_plot[quota, plot]] += sign
    if rules.neighbours.shape[0]:
        count_meetings(
            rules.layout, rules.neighbours, rules.counts_meetings, rules.meetings_left, plot, sign
        )
    for tier in range(rules.separation_of_entry.shape[0]):
        separation = rules.separation_of_entry[tier, entry]
        group = rules.group_of_entry[tier, entry]
        for k in range(rules.close_lags.shape[1] if group >= 0 else 0):
            row_offset = rules.close_lags[separation, k, 0]
            col_offset = rules.close_lags[separation, k, 1]
            if row_offset == 0 and col_offset == 0:
                break
            row = rules.places[plot, 0] + row_offset
            col = rules.places[plot, 1] + col_offset
            on_grid = 0 <= row < rules.plot_at.shape[0] and 0 <= col < rules.plot_at.shape[1]
            if on_grid and rules.plot_at[row, col] >= 0:
                rules.nearby[group, rules.plot_at[row, col]] += sign


@helper
def is_crowded(rules: RuleCounts, plot: int, entry: int) -> bool:
    """Return whether the entry would break a separation if it were on this plot."""
    crowded = False
    for tier in range(rules.group_of_entry.shape[0]):
        group = rules.group_of_entry[tier, entry]
        crowded |= group >= 0 and rules.nearby[group, plot] > 0
    return crowded


@seldom
def replace_entry(rules: RuleCounts, plot: int, entry: int) -> None:
    """Put a different entry on a plot, and update the counts."""
    for sign in range(-1, 2, 2):  # remove the old entry, and then add the new one
        count_plot(rules, plot, sign)
        rules.layout[plot] = entry


@seldom
def swap(rules: RuleCounts, first: int, second: int) -> None:
    """Swap the entries on two plots, and update the counts."""
    entry = rules.layout[first]
    replace_entry(rules, first, rules.layout[second])
    replace_entry(rules, second, entry)


@kernel
def count_layout(rules: RuleCounts, layout: Ints) -> None:
    """Copy `layout` [n] into `rules`, and add every plot to the running counts.

    `rules` must describe an empty field, with -1 on every plot.
    """
    for plot in range(layout.size):
        rules.layout[plot] = layout[plot]
        count_plot(rules, plot, np.int64(1))  # type: ignore[arg-type]
