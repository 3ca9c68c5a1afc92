"""List every layout that obeys the rules, except those that repeat another by symmetry.

This is a depth-first search that fills the plots in order. Two layouts are equivalent if they
differ only by relabelling exchangeable entries, reordering alike plots, or reflecting the field.
Of each set of equivalent layouts, the one that comes first in dictionary order is always listed.
"""

from typing import NamedTuple

from designopt._algebra.arrays import Ints
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper
from designopt._search.kernels.meetings import count_meetings
from designopt._search.kernels.rule_counts import RuleCounts, count_plot, is_crowded


class Tree(NamedTuple):
    """The symmetries of a trial, and the position of the enumeration.

    The partly filled layout in `RuleCounts` serves as the stack. An index of -1 means "none".
    """

    pinned: Ints  # [n] -> the entry that is fixed on the plot
    copies_left: Ints  # [v]: how many free plots the entry still needs
    copies_placed: Ints  # [v]: how many plots it has so far
    previous_alike: Ints  # [v] -> the exchangeable entry that must appear before it
    first_alike: Ints  # [v] -> the first entry that is exchangeable with it, which may be itself
    next_alike: Ints  # [v] -> the next entry that is exchangeable with it
    previous_alike_plot: Ints  # [n] -> an earlier, alike plot, which must not hold a higher entry
    reflections: Ints  # [reflection, n] -> plot
    scratch: Ints  # [2, v]
    # [2]: the plot being filled, or -1 at the end; and how many branches have reached plot n // 2
    position: Ints


@helper
def _may_place(rules: RuleCounts, tree: Tree, plot: int, entry: int) -> bool:
    """Return whether the rules and the symmetries allow the entry on the next plot."""
    if tree.pinned[plot] >= 0:
        if entry != tree.pinned[plot]:
            return False
    elif tree.copies_left[entry] == 0 or (
        tree.previous_alike_plot[plot] >= 0 and entry < rules.layout[tree.previous_alike_plot[plot]]
    ):
        return False
    if tree.previous_alike[entry] >= 0 and tree.copies_placed[tree.previous_alike[entry]] == 0:
        return False
    for quota in range(rules.block_of_plot.shape[0]):
        tally = rules.tally_of_entry[quota, entry]
        block = rules.block_of_plot[quota, plot]
        if tally >= 0 and rules.counts[tally, block] >= rules.max_plots[tally]:
            return False
    # To test the meetings, add those of this entry to the counts, and then remove them again.
    previous_entry = rules.layout[plot]
    rules.layout[plot] = entry
    too_many_meetings = 0
    for sign in range(1, -2, -2):
        too_many_meetings |= count_meetings(
            rules.layout, rules.neighbours, rules.counts_meetings, rules.meetings_left, plot, sign
        )
    rules.layout[plot] = previous_entry
    if too_many_meetings:
        return False
    if rules.ban_of_entry[entry] >= 0 and rules.banned[rules.ban_of_entry[entry], plot]:
        return False
    return not is_crowded(rules, plot, entry)


@helper
def _count_placement(rules: RuleCounts, tree: Tree, plot: int, sign: int) -> None:
    """Add the plot's entry to all the counts (`sign` 1), or remove it (`sign` -1)."""
    count_plot(rules, plot, sign)
    tree.copies_placed[rules.layout[plot]] += sign
    tree.copies_left[rules.layout[plot]] -= sign * (tree.pinned[plot] < 0)


@helper
def _is_wanted(rules: RuleCounts, tree: Tree) -> bool:
    """Return whether a full layout meets every quota, and no reflection of it sorts before it."""
    for tally in range(rules.counts.shape[0]):
        for block in range(rules.counts.shape[1]):
            if rules.counts[tally, block] < rules.min_plots[tally]:
                return False
    label = tree.scratch[0]
    next_label = tree.scratch[1]
    for reflection in range(tree.reflections.shape[0]):
        for entry in range(label.size):
            label[entry] = -1
            next_label[entry] = entry
        for plot in range(rules.layout.size):
            entry = rules.layout[tree.reflections[reflection, plot]]
            if label[entry] < 0:  # exchangeable entries are relabelled in order of appearance
                label[entry] = next_label[tree.first_alike[entry]]
                next_label[tree.first_alike[entry]] = tree.next_alike[label[entry]]
            if label[entry] < rules.layout[plot]:
                return False
            if label[entry] > rules.layout[plot]:
                break
    return True


@kernel
def next_layouts(rules: RuleCounts, tree: Tree, share: int, shares: int, found: Ints) -> int:
    """Continue the enumeration, write layouts into `found` [batch, n], and return how many.

    The call returns after a limited number of steps, so a count of 0 does not mean the end. The
    enumeration has ended when `tree.position[0]` is -1.

    Threads divide the work at plot n // 2. Of the branches that reach that plot, this call follows
    those whose number, modulo `shares`, equals `share`.
    """
    layout = rules.layout
    n = rules.layout.size
    depth = tree.position[0]
    count = 0
    for _ in range(200 * found.shape[0]):
        if depth < 0 or count == found.shape[0]:
            break
        if layout[depth] >= 0:
            _count_placement(rules, tree, depth, -1)
        entry = layout[depth] + 1
        while entry < tree.copies_left.size and not _may_place(rules, tree, depth, entry):
            entry += 1
        if entry == tree.copies_left.size:  # no further entry fits, so go back one plot
            layout[depth] = -1
            depth -= 1
            continue
        layout[depth] = entry
        _count_placement(rules, tree, depth, 1)
        if depth == n // 2:
            tree.position[1] += 1
            if tree.position[1] % shares != share:
                continue
        if depth < n - 1:
            depth += 1
        elif _is_wanted(rules, tree):
            for plot in range(n):
                found[count, plot] = layout[plot]
            count += 1
    tree.position[0] = depth
    return count
