"""Anneal on a local approximation to A, whose terms involve only neighbouring plots and copies.

The *copies* of a plot are the other plots that hold the same entry. The energy here is

    trace(T O T Q) - trace(T Q) - q trace(T O T O T)

T, O and Q are [n, n]. T is zero except between copies. Off their diagonals, O and Q depend only on
the *lag* between two plots: how many rows and columns apart they are. The number q is the diagonal
of Q in the middle of the field. approximation.py builds them, and docs/engine.md derives the
formula. The time to score a swap does not grow with the field, and no matrix needs updating.
"""

from typing import NamedTuple

from designopt._algebra.arrays import Floats, Ints
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper
from designopt._machine.lanes import peek
from designopt._search.kernels.random_numbers import RandomState, allowed_rise, random_below
from designopt._search.kernels.rule_counts import RuleCounts, swap, swap_cost


class LocalTerms(NamedTuple):
    """The matrices T, O and Q, in a compact form. All the arrays are flattened."""

    lag_key: Ints  # [n]: the lag between plots i and j has the index |lag_key[i] - lag_key[j]|
    o_by_lag: Floats  # [lag]
    q_by_lag: Floats  # [lag]
    o_diagonal: Floats  # [n]
    q_diagonal: Floats  # [n]
    neighbours: Ints  # [n, 20] -> plot; a plot stands in for any neighbour that it lacks
    # [v, 4]: T and q T T / 2 on the diagonal, and then the same two between copies of the entry
    t_by_entry: Floats
    next_copy: Ints  # [n] -> plot: following it visits each copy and returns, in a *ring*


@helper
def _lag(terms: LocalTerms, i: int, j: int) -> int:
    """Return the index of the lag between plots i and j."""
    return abs(int(peek(terms.lag_key, i) - peek(terms.lag_key, j)))


@helper
def _coefficient(terms: LocalTerms, layout: Ints, i: int, j: int) -> float:
    """Return (T Q T - q (T O T T + T T O T) / 2)[i, j], which multiplies O[i, j] in the energy."""
    total = 0.0
    copy_i = i
    while True:
        t_index = 4 * peek(layout, i) + 2 * (copy_i != i)
        copy_j = j
        left = peek(terms.t_by_entry, t_index)
        left_squared = peek(terms.t_by_entry, t_index + 1)
        while True:
            t_index = 4 * peek(layout, j) + 2 * (copy_j != j)
            right = peek(terms.t_by_entry, t_index)
            right_squared = peek(terms.t_by_entry, t_index + 1)
            o_value = peek(terms.o_by_lag, _lag(terms, copy_i, copy_j))
            q_value = peek(terms.q_by_lag, _lag(terms, copy_i, copy_j))
            if copy_i == copy_j:
                o_value = peek(terms.o_diagonal, copy_i)
                q_value = peek(terms.q_diagonal, copy_i)
            total += left * q_value * right - o_value * (
                left * right_squared + left_squared * right
            )
            copy_j = peek(terms.next_copy, copy_j)
            if copy_j == j:
                break
        copy_i = peek(terms.next_copy, copy_i)
        if copy_i == i:
            return float(total)


@helper
def _entry_energy(terms: LocalTerms, layout: Ints, plot: int, other_entry: int) -> float:
    """Return the sum of the terms of the energy that involve the entry on `plot`.

    Terms that also involve `other_entry` count half, because the caller adds both entries' sums.
    """
    entry = peek(layout, plot)
    neighbour_count = terms.neighbours.size // layout.size
    total = 0.0
    i = plot
    while True:  # over the plots i of the entry
        total += peek(terms.o_diagonal, i) * _coefficient(terms, layout, i, i)
        total -= peek(terms.t_by_entry, 4 * entry) * peek(terms.q_diagonal, i)
        j = peek(terms.next_copy, i)
        while j != i:  # over the copies of i
            total += peek(terms.o_by_lag, _lag(terms, i, j)) * _coefficient(terms, layout, i, j)
            total -= peek(terms.t_by_entry, 4 * entry + 2) * peek(terms.q_by_lag, _lag(terms, i, j))
            j = peek(terms.next_copy, j)
        for k in range(i * neighbour_count, (i + 1) * neighbour_count):
            j = peek(terms.neighbours, k)
            if peek(layout, j) != entry:
                times = 1.0 if peek(layout, j) == other_entry else 2.0
                o_value = peek(terms.o_by_lag, _lag(terms, i, j))
                total += times * o_value * _coefficient(terms, layout, i, j)
        i = peek(terms.next_copy, i)
        if i == plot:
            return float(total)


@helper
def _swap_with_rings(terms: LocalTerms, layout: Ints, i: int, j: int) -> None:
    """Swap two plots that hold different entries, both in the layout and in the rings of copies."""
    next_copy = terms.next_copy
    before_i = i
    before_j = j
    while next_copy[before_i] != i:
        before_i = next_copy[before_i]
    while next_copy[before_j] != j:
        before_j = next_copy[before_j]
    next_copy[before_i] = j
    next_copy[before_j] = i
    next_copy[i], next_copy[j] = next_copy[j], next_copy[i]
    layout[i], layout[j] = layout[j], layout[i]


@helper
def _random_neighbour(terms: LocalTerms, plot: int, random_state: RandomState) -> int:
    count = terms.neighbours.size // terms.lag_key.size
    return int(terms.neighbours[plot * count + random_below(random_state, count)])


@helper
def _propose_swap(terms: LocalTerms, random_state: RandomState) -> tuple[int, int]:
    """Return a random plot of a replicated entry, and a plot to swap it with.

    The second plot is chosen in one of three ways, with equal chances: anywhere in the field; so
    that the entry becomes a neighbour of another entry for a second time; or near the first plot.
    """
    next_copy = terms.next_copy
    anywhere = random_below(random_state, next_copy.size)
    plot = anywhere
    while next_copy[plot] == plot:
        plot = random_below(random_state, next_copy.size)
    way = random_below(random_state, 3)
    if way == 0:
        return plot, anywhere
    centre = plot
    if way == 1:
        # Look for a replicated entry beside this plot's copy, and aim at that entry's next copy.
        centre = next_copy[plot]
        for _ in range(5):
            other = _random_neighbour(terms, next_copy[plot], random_state)
            if next_copy[other] != other:
                centre = next_copy[other]
    return plot, _random_neighbour(terms, centre, random_state)


@kernel
def anneal_locally(
    terms: LocalTerms,
    rules: RuleCounts,
    movable: Ints,
    proposals: int,
    temperature: float,
    random_state: RandomState,
) -> tuple[int, float, float]:
    """Propose random swaps, and accept each by the Metropolis rule at one temperature.

    The energy is trace(T O T Q - T Q - q T O T O T). A swap that breaks a rule is never made.

    terms    its rings of copies must match the layout, and are changed in place
    rules    its layout [n] and counts are changed in place
    movable  [n]: 1 if the plot may be swapped, and otherwise 0

    Return the number of swaps made, their total change in energy, and the mean absolute change of
    all the swaps that were scored.
    """
    layout = rules.layout
    swaps_made = 0
    total_change = 0.0
    total_size = 0.0
    swaps_scored = 0
    for _ in range(proposals):
        i, j = _propose_swap(terms, random_state)
        if layout[i] == layout[j] or not movable[i] & movable[j] or swap_cost(rules, i, j) != 0:
            continue
        change = 0.0
        for sign in range(-1, 2, 2):  # subtract the terms before the swap, and add those after it
            for side in range(2):
                plot = j if side else i
                other = i if side else j
                change += sign * _entry_energy(terms, layout, plot, layout[other])
            if sign < 0:
                _swap_with_rings(terms, layout, i, j)
        total_size += abs(change)
        swaps_scored += 1
        if change < allowed_rise(random_state, temperature):
            # `swap` updates the rule counts and expects the old layout, so that is restored first.
            layout[i], layout[j] = layout[j], layout[i]
            swap(rules, i, j)
            swaps_made += 1
            total_change += change
        else:
            _swap_with_rings(terms, layout, i, j)
    return swaps_made, total_change, total_size / (swaps_scored + 1e-9)
