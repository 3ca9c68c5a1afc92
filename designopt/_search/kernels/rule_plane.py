"""Keep a window's rule plane up to date. It holds the change in violations for every swap."""

from designopt._machine.helpers import helper, seldom
from designopt._machine.lanes import peek, poke
from designopt._search.kernels.rule_counts import RuleCounts, swap_cost
from designopt._search.kernels.tiles import RULE_PLANE, Window, may_swap, pair_index

_NO_SWAPS = -1
_ALL_SWAPS = -2


@helper
def _affected_swaps(rules: RuleCounts, plot: int, first: int, second: int) -> int:
    """Return which swaps of `plot` may have a new cost, after `first` and `second` were swapped.

    The result is _NO_SWAPS, _ALL_SWAPS or the number of a quota. A quota means only the swaps of
    `plot` with plots in the two blocks of that quota which hold `first` and `second`.
    """
    entry = rules.layout[plot]
    first_entry = rules.layout[first]
    second_entry = rules.layout[second]
    affected = _ALL_SWAPS if (entry == first_entry) | (entry == second_entry) else _NO_SWAPS
    for tier in range(1, rules.group_of_entry.shape[0]):
        group = rules.group_of_entry[tier, entry]
        first_group = rules.group_of_entry[tier, first_entry]
        second_group = rules.group_of_entry[tier, second_entry]
        if group >= 0 and (group == first_group) != (group == second_group):
            affected = _ALL_SWAPS
    for quota in range(rules.block_of_plot.shape[0]):
        tally = rules.tally_of_entry[quota, entry]
        first_tally = rules.tally_of_entry[quota, first_entry]
        second_tally = rules.tally_of_entry[quota, second_entry]
        block = rules.block_of_plot[quota, plot]
        first_block = rules.block_of_plot[quota, first]
        second_block = rules.block_of_plot[quota, second]
        if (
            tally >= 0
            and (tally == first_tally) != (tally == second_tally)
            and first_block != second_block
        ):
            in_another_block = (block != first_block) & (block != second_block)
            affected = quota if in_another_block & (affected == _NO_SWAPS) else _ALL_SWAPS
    # Every pair of entries whose meetings have changed includes one of the two swapped entries.
    for rule in range(rules.neighbours.shape[0]):
        for side in range(4):
            neighbour = rules.neighbours[rule, plot, side]
            if neighbour >= 0 and (
                rules.layout[neighbour] == first_entry or rules.layout[neighbour] == second_entry
            ):
                affected = _ALL_SWAPS
    return affected


@seldom
def update_rule_plane(window: Window, rules: RuleCounts, first: int, second: int) -> None:
    """Update the rule plane after the swap of `first` and `second`, which are plots of the field.

    If `first` is negative, the cost of every swap is computed.
    """
    plots = window.plots
    for i in range(plots.size):
        affected = _ALL_SWAPS if first < 0 else _affected_swaps(rules, plots[i], first, second)
        if affected == _NO_SWAPS:
            continue
        for j in range(i if first < 0 else plots.size):
            if affected >= 0:
                block_of_plot = rules.block_of_plot[affected]
                block = peek(block_of_plot, peek(plots, j))
                if (block != peek(block_of_plot, first)) & (block != peek(block_of_plot, second)):
                    continue
            if may_swap(window, i, j):
                cost = swap_cost(rules, peek(plots, i), peek(plots, j))
                poke(window.tiles, pair_index(window, i, j) + RULE_PLANE, cost)
