"""Make a layout obey the rules, or shuffle it within them. The criterion plays no part here."""

from designopt._algebra.arrays import Ints
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper
from designopt._search.kernels.random_numbers import RandomState, random_below
from designopt._search.kernels.rule_counts import RuleCounts, is_crowded, swap, swap_cost


@helper
def _in_violation(rules: RuleCounts, plot: int) -> bool:
    """Return whether moving the entry off this plot could remove a violation."""
    entry = rules.layout[plot]
    for quota in range(rules.block_of_plot.shape[0]):
        tally = rules.tally_of_entry[quota, entry]
        if tally >= 0:
            in_this_block = rules.counts[tally, rules.block_of_plot[quota, plot]]
            if in_this_block > rules.max_plots[tally]:
                return True
            if in_this_block > rules.min_plots[tally]:  # it could move to a block that has too few
                for block in range(rules.counts.shape[1]):
                    if rules.counts[tally, block] < rules.min_plots[tally]:
                        return True
    for rule in range(rules.neighbours.shape[0]):
        for side in range(4):
            neighbour = rules.neighbours[rule, plot, side]
            if neighbour >= 0 and rules.meetings_left[rule, entry, rules.layout[neighbour]] < 0:
                return True
    if rules.ban_of_entry[entry] >= 0 and rules.banned[rules.ban_of_entry[entry], plot]:
        return True
    return is_crowded(rules, plot, entry)


@kernel
def repair(
    rules: RuleCounts, free_plots: Ints, violations: int, steps: int, random_state: RandomState
) -> int:
    """Swap plots until the layout obeys the rules or `steps` are used. Return the violations left.

    This is the min-conflicts method. Each step takes a plot that is in violation, and finds the
    partner with the lowest cost. It makes the swap if the cost is 0 or less, and otherwise with
    probability 1 / (4 cost (1 + violations)). Under tight rules, improving swaps are not enough.

    rules       its layout [n] and counts are changed in place
    free_plots  [any] -> plot: the plots that may be swapped
    violations  the number that the layout has at the start
    """
    for _ in range(steps):
        if violations == 0:
            break
        start = random_below(random_state, free_plots.size)
        plot = free_plots[start]
        # One step in eight keeps this random plot: a plot that breaks no rule may be in the way.
        if random_below(random_state, 8):
            for k in range(free_plots.size):
                plot = free_plots[(start + k) % free_plots.size]
                if _in_violation(rules, plot):
                    break
        lowest_cost = 1 << 30
        partner = -1
        ties = 0
        for k in range(free_plots.size):
            if rules.layout[free_plots[k]] != rules.layout[plot]:
                cost = swap_cost(rules, plot, free_plots[k])
                if cost < lowest_cost:
                    lowest_cost = cost
                    ties = 0
                if cost == lowest_cost:  # each of the tied partners gets an equal chance
                    ties += 1
                    partner = free_plots[k] if random_below(random_state, ties) == 0 else partner
        if partner >= 0 and (
            lowest_cost <= 0 or random_below(random_state, 4 * lowest_cost * (1 + violations)) == 0
        ):
            swap(rules, plot, partner)
            violations += lowest_cost
    return violations


@kernel
def shuffle_within(
    rules: RuleCounts, plots: Ints, group_ends: Ints, rounds: int, random_state: RandomState
) -> None:
    """Shuffle the entries within groups of plots, `rounds` times over, without breaking a rule.

    Each round is a Fisher-Yates shuffle that skips the swaps which would break a rule.

    rules       its layout [n] and counts are changed in place
    plots       [any] -> plot: the plots of all the groups, one group after another
    group_ends  [group]: group k is plots[group_ends[k - 1] : group_ends[k]]
    """
    for _ in range(rounds):
        start = 0
        for group in range(group_ends.size):
            for k in range(start, group_ends[group]):
                plot = plots[k]
                other = plots[k + random_below(random_state, group_ends[group] - k)]
                entries_differ = rules.layout[plot] != rules.layout[other]
                if entries_differ and swap_cost(rules, plot, other) == 0:
                    swap(rules, plot, other)
            start = group_ends[group]
