"""Anneal the first replicate of a design in which a permutation of the entries gives the others.

The energy is the part of trace(C^2) that depends on the layout. It is proportional to

    the sum of overlap(a, b)^2 / (size(a) size(b))

over the pairs of blocks a and b in different replicates, where the *overlap* is the number of
entries that two blocks share. By symmetry, the overlaps depend only on the *lag*: how many steps
of the permutation lead from one replicate to the other. Lags run from 1 to half the replicates.
"""

from typing import NamedTuple

from designopt._algebra.arrays import Floats, Ints
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper
from designopt._machine.lanes import peek, poke
from designopt._search.kernels.random_numbers import RandomState, allowed_rise, random_below


class Cyclic(NamedTuple):
    """The first replicate, which has v plots, with the permutation and the overlaps."""

    plot_of_entry: Ints  # [v] -> plot of the first replicate
    # [plot, 2] -> block: the plot's row and column, or its block and one dummy block for all plots.
    # The blocks of both factors are numbered in one series.
    blocks: Ints
    successor: Ints  # [lag, v] -> the entry that the permutation reaches in that many steps
    predecessor: Ints  # [lag, v] -> the entry that it reaches in that many steps backwards
    overlaps: Floats  # [lag, block, block]
    weights: Floats  # [lag, block, block]: the factor on each squared overlap in the energy


@helper
def _count_overlaps(design: Cyclic, lag: int, entry: int, sign: float) -> float:
    """Add an entry to the overlaps at one lag (`sign` 1), or remove it (`sign` -1).

    Return the change in energy. It uses (overlap + sign)^2 - overlap^2 = 2 sign overlap + 1.
    """
    block_count = design.overlaps.shape[1]
    successor = peek(design.successor, lag * design.plot_of_entry.size + entry)
    first_plot = peek(design.plot_of_entry, entry)
    second_plot = peek(design.plot_of_entry, successor)
    change = 0.0
    for first_factor in range(2):
        row = (lag * block_count + peek(design.blocks, 2 * first_plot + first_factor)) * block_count
        for second_factor in range(2):
            cell = row + peek(design.blocks, 2 * second_plot + second_factor)
            overlap = peek(design.overlaps, cell)
            change += peek(design.weights, cell) * (2 * sign * overlap + 1)
            poke(design.overlaps, cell, overlap + sign)
    return change


@helper
def _swap_entries(design: Cyclic, first: int, second: int) -> float:
    """Swap the plots of two entries, update the overlaps, and return the change in energy."""
    plot_of = design.plot_of_entry
    change = 0.0
    for sign in (-1.0, 1.0):  # remove the old overlaps, swap, and add the new overlaps
        for lag in range(design.successor.shape[0]):
            for entry in (first, second):
                change += _count_overlaps(design, lag, entry, sign)
                predecessor = peek(design.predecessor, lag * plot_of.size + entry)
                if predecessor != first and predecessor != second:
                    change += _count_overlaps(design, lag, predecessor, sign)
        if sign < 0:
            plot_of[first], plot_of[second] = plot_of[second], plot_of[first]
    return change


@kernel
def anneal_cyclic(
    design: Cyclic, proposals: int, temperature: float, best: Ints, random_state: RandomState
) -> float:
    """Propose random swaps, accept each by the Metropolis rule, and return the lowest energy.

    The energy is sum(weights * overlaps^2).

    design  is changed in place; its overlaps must all be 0 at the start
    best    [v]: receives `plot_of_entry` at the lowest energy
    """
    v = design.plot_of_entry.size
    energy = 0.0
    lowest = 1e300
    for lag in range(design.successor.shape[0]):
        for entry in range(v):
            energy += _count_overlaps(design, lag, entry, 1.0)
    for _ in range(proposals):
        first = random_below(random_state, v)
        second = random_below(random_state, v)
        if first == second:
            continue
        change = _swap_entries(design, first, second)
        if change < allowed_rise(random_state, temperature):
            energy += change
        else:
            _swap_entries(design, first, second)
        if energy < lowest - 1e-9:
            lowest = energy
            for entry in range(v):
                best[entry] = design.plot_of_entry[entry]
    return lowest
