"""Place a resolvable design on a trial's plots, by matching its blocks with the trial's blocks."""

from collections.abc import Callable

import numpy as np

from designopt._algebra.arrays import Ints, classes, members

# A builder returns a layout of one design. Each call puts the blocks in a new random order.
Builder = Callable[[np.random.Generator], Ints]


def resolvable_builder(replicate: Ints, factors: list[Ints], designs: list[Ints]) -> Builder:
    """Return a builder for a design in which each replicate has every entry once.

    replicate  [n] -> the replicate of each plot
    factors    for each block factor, [n] -> the block of each plot
    designs    for each block factor, [replicate, v] -> the block in which the entry belongs
    """

    def build(rng: np.random.Generator) -> Ints:
        layout = np.empty(len(replicate), np.int64)
        for number, plots in enumerate(members(replicate)):
            plot_blocks = [_renumbered_by_size(classes(factor[plots]), rng) for factor in factors]
            entry_blocks = [_renumbered_by_size(design[number], rng) for design in designs]
            layout[plots] = _match_entries(plot_blocks, entry_blocks, rng)
        return layout

    return build


def _renumbered_by_size(block: Ints, rng: np.random.Generator) -> Ints:
    """Renumber the blocks from the largest to the smallest, breaking ties at random."""
    sizes = np.bincount(block)
    return np.argsort(np.lexsort((rng.random(len(sizes)), -sizes)))[block]


def _match_entries(
    plot_blocks: list[Ints], entry_blocks: list[Ints], rng: np.random.Generator
) -> Ints:
    """Return an entry for each plot of one replicate.

    Plots first get entries that belong in the same block for every factor. Those that remain are
    matched on one factor fewer, and so on until all are matched.
    """
    entry_of_plot = np.full(len(plot_blocks[0]), -1)
    placed = np.zeros(len(plot_blocks[0]), bool)
    for factors in range(len(plot_blocks), -1, -1):
        waiting: dict[tuple[int, ...], list[int]] = {}
        for entry in rng.permutation(np.flatnonzero(~placed)).tolist():
            blocks = tuple(block[entry] for block in entry_blocks[:factors])
            waiting.setdefault(blocks, []).append(entry)
        for plot in np.flatnonzero(entry_of_plot < 0).tolist():
            if queue := waiting.get(tuple(block[plot] for block in plot_blocks[:factors])):
                entry_of_plot[plot] = queue.pop()
                placed[entry_of_plot[plot]] = True
    return entry_of_plot
