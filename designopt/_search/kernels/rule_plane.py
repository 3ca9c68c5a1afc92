"""Keep a window's plane of the rules up to date: the breaches that each swap would add."""

from designopt._machine.compiler import helper
from designopt._search.kernels.lanes import peek, poke
from designopt._search.kernels.rule_counts import Ledger, swap_cost
from designopt._search.kernels.tiles import RULES, Window, cell, is_open


@helper
def _affected(ledger: Ledger, plot: int, first: int, second: int) -> bool:
    """Whether the swap of two plots changed what the rules say of another plot's swaps."""
    entry, a, b = ledger.layout[plot], ledger.layout[first], ledger.layout[second]
    affected = (entry == a) | (entry == b)
    for quota in range(ledger.block.shape[0]):
        own, of_a, of_b = ledger.tally[quota, entry], ledger.tally[quota, a], ledger.tally[quota, b]
        if own >= 0 and (own == of_a) != (own == of_b):
            affected |= ledger.block[quota, first] != ledger.block[quota, second]
    return bool(affected)


@helper
def note_rules(window: Window, ledger: Ledger, first: int, second: int) -> None:
    """After the swap of two of the field's plots; or with first < 0, from scratch."""
    plots = window.plots
    for i in range(plots.size):
        if first < 0 or _affected(ledger, plots[i], first, second):
            for j in range(i if first < 0 else plots.size):
                if is_open(window, i, j):
                    cost = swap_cost(ledger, peek(plots, i), peek(plots, j))
                    poke(window.tiles, cell(window, i, j) + RULES, cost)
