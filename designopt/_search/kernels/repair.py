"""Make a layout obey the rules, and stir it, with no regard to the criterion."""

from designopt._arrays import Ints
from designopt._machine.compiler import helper, kernel
from designopt._search.kernels.random_numbers import Dice, roll
from designopt._search.kernels.rule_counts import Ledger, swap, swap_cost


@helper
def _offends(ledger: Ledger, plot: int) -> bool:
    """Whether taking the entry off this plot would help to mend a breach."""
    entry = ledger.layout[plot]
    for quota in range(ledger.block.shape[0]):
        tally = ledger.tally[quota, entry]
        if tally >= 0:
            here = ledger.counts[tally, ledger.block[quota, plot]]
            if here > ledger.most[tally]:
                return True
            if here > ledger.fewest[tally]:  # it can be spared, if another block is short
                for block in range(ledger.counts.shape[1]):
                    if ledger.counts[tally, block] < ledger.fewest[tally]:
                        return True
    if ledger.ban[entry] >= 0 and ledger.banned[ledger.ban[entry], plot]:
        return True
    return bool(ledger.reach[entry] >= 0 and ledger.crowd[ledger.crowd_of[entry], plot] > 0)


@kernel
def repair(ledger: Ledger, free: Ints, breaches: int, steps: int, dice: Dice) -> int:
    """Swap `free` plots until no breach is left or the steps run out. Returns those left.

    Each step takes an offending plot and gives it its best partner. Swaps that gain nothing are
    taken too, and now and then one that loses, because tight rules leave no way straight down.
    """
    for _ in range(steps):
        if breaches == 0:
            break
        start = roll(dice, free.size)
        plot = free[start]
        if roll(dice, 8):  # a bystander may be what stands in the way
            for k in range(free.size):
                plot = free[(start + k) % free.size]
                if _offends(ledger, plot):
                    break
        lowest, partner, ties = 1 << 30, -1, 0
        for k in range(free.size):
            if ledger.layout[free[k]] != ledger.layout[plot]:
                cost = swap_cost(ledger, plot, free[k])
                if cost < lowest:
                    lowest, ties = cost, 0
                if cost == lowest:
                    ties += 1
                    partner = free[k] if roll(dice, ties) == 0 else partner
        if partner >= 0 and (lowest <= 0 or roll(dice, 4 * lowest * (1 + breaches)) == 0):
            swap(ledger, plot, partner)
            breaches += lowest
    return breaches


@kernel
def stir(ledger: Ledger, plots: Ints, ends: Ints, rounds: int, dice: Dice) -> None:
    """Make random swaps that keep the rules, within each run plots[ends[k - 1] : ends[k]]."""
    for _ in range(rounds):
        start = 0
        for run in range(ends.size):
            for k in range(start, ends[run]):
                plot, other = plots[k], plots[k + roll(dice, ends[run] - k)]
                differ = ledger.layout[plot] != ledger.layout[other]
                if differ and swap_cost(ledger, plot, other) == 0:
                    swap(ledger, plot, other)
            start = ends[run]
