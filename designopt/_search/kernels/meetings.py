"""Count *meetings*: how often two entries are on neighbouring plots.

The arrays are fields of `RuleCounts`:

    layout           [n]                   the entry on each plot, or -1 if the plot is empty
    neighbours       [rule, n, 4] -> plot  the plots that count as neighbours, or -1
    counts_meetings  [rule, v]             whether the rule applies to the entry
    meetings_left    [rule, v, v]          how many more times two entries may meet
"""

import numpy as np
from numpy.typing import NDArray

from designopt._algebra.arrays import Flags, Ints
from designopt._machine.helpers import seldom


@seldom
def count_meetings(
    layout: Ints,
    neighbours: Ints,
    counts_meetings: Flags,
    meetings_left: NDArray[np.int16],
    plot: int,
    sign: int,
) -> int:
    """Add one plot's meetings to the counts (`sign` 1), or remove them (`sign` -1).

    Return the change in the number of violations.
    """
    entry = layout[plot]
    cost = 0
    for rule in range(neighbours.shape[0]):
        for side in range(4 * counts_meetings[rule, entry]):
            neighbour = neighbours[rule, plot, side]
            other = layout[neighbour] if neighbour >= 0 else -1
            if other >= 0 and other != entry and counts_meetings[rule, other]:
                allowed = meetings_left[rule, entry, other]
                # A new meeting is a violation if `allowed` <= 0. Removing one helps if it is < 0.
                cost += sign * (allowed < (sign > 0))
                meetings_left[rule, entry, other] = allowed - sign
                meetings_left[rule, other, entry] = allowed - sign
    return cost


@seldom
def swap_cost_in_meetings(
    layout: Ints,
    neighbours: Ints,
    counts_meetings: Flags,
    meetings_left: NDArray[np.int16],
    first: int,
    second: int,
) -> int:
    """Return the change in violations of the rules on meetings, if two plots were swapped.

    One swap can change the count for a pair of entries several times. So this function makes the
    swap (turns 0 and 1), and then undoes it (turns 2 and 3). The arrays end as they began.
    """
    cost = 0
    sum_of_entries = layout[first] + layout[second]
    for turn in range(4):
        plot = second if turn % 2 else first
        new_entry = sum_of_entries - layout[plot]
        for sign in range(-1, 2, 2):  # remove the old entry, and then add the new one
            change = count_meetings(layout, neighbours, counts_meetings, meetings_left, plot, sign)
            cost += change * (turn < 2)
            layout[plot] = new_entry
    return cost
