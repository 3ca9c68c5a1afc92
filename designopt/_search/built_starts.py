"""Fit known designs, such as lattices and Youden designs, to a trial as starts for the search.

`_constructions` builds the designs. The trial's blocks decide which are tried, whatever the blocks'
effects are. If the sizes match exactly, the start is often the optimum. If they only nearly match,
it is still a good place to begin.

In this file, a block factor is an array [n] that gives the block of each plot.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Flags, Ints, classes
from designopt._constructions import block_designs
from designopt._constructions.confounding import confounded
from designopt._constructions.orthogonal_arrays import LARGEST_ORDER, latin_squares
from designopt._resolved.structure import design_blocks, divisions, replicates
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints
from designopt._search.fitting_in import Builder, resolvable_builder
from designopt._search.start import fit_to_rules

Builders = Iterator[tuple[Builder, Ints | None]]  # each builder comes with its `kept_blocks`

_MIN_LATTICE_SHARE = 0.8  # a lattice square is tried if the trial has this share of its entries


@dataclass(frozen=True, eq=False)
class BuiltStart:
    """A constructed design, laid out on the trial's plots."""

    layout: Ints  # it obeys the rules
    # If the construction settles only one of two block factors, this is that factor. The search
    # then anneals within its blocks, to settle the other.
    kept_blocks: Ints | None


def built_starts(trial: ResolvedTrial, constraints: Constraints) -> list[BuiltStart]:
    """Return the known designs that fit the trial. There are none if any plot is pinned.

    They are the same for every seed, because `randomise` randomises the final layout.
    """
    if len(constraints.free) < len(trial.plots):
        return []
    rng = np.random.default_rng(0)
    starts = []
    for build, kept_blocks in _builders(trial):
        if (layout := fit_to_rules(build, trial, constraints, rng)) is not None:
            starts.append(BuiltStart(layout, kept_blocks))
    return starts


def _builders(trial: ResolvedTrial) -> Builders:
    """Yield a builder for each known design whose sizes suit the trial."""
    reps = trial.entries.reps
    factors = list(design_blocks(trial.factors).values())
    factors += [
        factor.block
        for factor in trial.factors.values()
        if factor.blocks.even and not factor.modelled
    ]
    for number, first in enumerate(factors):
        for second in factors[:number]:
            if first.max() == second.max() and _are_crossed(first, second):
                yield from _square_designs(reps, first, second)
    yield from _confounded_factorials(trial)
    if np.ptp(reps) or reps[0] < 2:  # the other designs need equal replication of at least 2
        return
    if replicate_options := replicates(trial.ground):
        yield from _resolvable_designs(trial, replicate_options[0])
    else:
        yield from _incomplete_block_designs(len(reps), int(reps[0]), factors)


def _are_crossed(first: Ints, second: Ints) -> bool:
    """Return whether each block of one factor shares equally many plots with each of the other."""
    cells = np.bincount(classes(first, second))
    return bool(len(cells) == (first.max() + 1) * (second.max() + 1) and np.ptp(cells) == 0)


def _resolvable_designs(trial: ResolvedTrial, replicate: Ints) -> Builders:
    """Yield lattices and similar designs, for replicates that hold blocks, or rows and columns."""
    v = len(trial.entries)
    reps = int(replicate.max()) + 1
    modelled = [factor.block for factor in trial.factors.values() if factor.modelled]
    inner = divisions(replicate, list(design_blocks(trial.factors).values()))
    inner = inner or divisions(replicate, modelled)
    block_counts = [int(block.max() + 1) // reps for block in inner]  # in one replicate
    most_blocks = max(block_counts, default=0)
    if most_blocks > LARGEST_ORDER:
        return
    if len(inner) == 1 and most_blocks > 1:
        exact = None if v % most_blocks else block_designs.resolvable(v, most_blocks, reps)
        design = block_designs.lattice(v, most_blocks) if exact is None else exact
        if len(design) >= reps or len(design) > most_blocks:
            repeated = design[np.arange(reps) % len(design)]
            yield resolvable_builder(replicate, inner, [repeated]), None
    elif len(inner) == 2 and v >= _MIN_LATTICE_SHARE * most_blocks**2:
        # In a lattice square, each replicate's rows and columns are two replicates of a lattice.
        design = block_designs.lattice(v, most_blocks)
        if len(design) >= min(2 * reps, most_blocks):
            order = np.arange(2 * reps) % len(design)
            rows_and_columns = [design[order[::2]], design[order[1::2]]]
            yield resolvable_builder(replicate, inner, rows_and_columns), None
    if len(inner) == 2 and min(block_counts) < most_blocks and trial.covariance.independent:
        # In an oblong replicate, the shorter lines lose the most information. They are built as a
        # rectangular lattice, and the longer lines are left to the search.
        design = block_designs.lattice(v, most_blocks)
        shorter_lines = max(inner, key=np.max)
        if len(design) >= reps:
            yield resolvable_builder(replicate, [shorter_lines], [design[:reps]]), shorter_lines


def _confounded_factorials(trial: ResolvedTrial) -> Builders:
    """Yield a factorial design that confounds the effects of lowest weight with the blocks."""
    factorial = trial.factorial
    weights = trial.criterion.weights
    reps = trial.entries.reps
    whole_field = np.zeros(len(trial.plots), np.int64)
    replicate_options = replicates(trial.ground) if reps.max() > 1 else [whole_field]
    if not (factorial and weights and replicate_options):
        return
    replicate = replicate_options[0]
    inner = divisions(replicate, list(design_blocks(trial.factors).values()))
    names = list(factorial.levels)

    def weight(effect: int) -> float:
        """Return the weight of an effect, which has one bit set for each factor in it."""
        included = (name for bit, name in enumerate(names) if effect >> bit & 1)
        return weights.get(":".join(included), 1)

    level_counts = [len(levels) for levels in factorial.levels.values()]
    block_counts = [int(block.max() + 1) // int(reps[0]) for block in inner]
    if inner and (designs := confounded(level_counts, block_counts, int(reps[0]), weight)):
        with_controls = [
            _with_controls(design[:, factorial.cell], factorial.added, blocks)
            for design, blocks in zip(designs, block_counts, strict=True)
        ]
        yield resolvable_builder(replicate, inner, with_controls), None


def _with_controls(design: Ints, is_control: Flags, blocks: int) -> Ints:
    """Extend a design [replicate, entry] -> block, by spreading added controls over the blocks."""
    extended = np.empty((len(design), len(is_control)), np.int64)
    extended[:, ~is_control] = design
    extended[:, is_control] = np.arange(is_control.sum()) % blocks
    return extended


def _incomplete_block_designs(v: int, reps: int, factors: list[Ints]) -> Builders:
    """Yield a design, without complete replicates, for the factor that has the most blocks.

    If another factor crosses that one, the design is arranged as a Youden design where possible.
    """
    if not factors:
        return
    block = max(factors, key=np.max)
    size = len(block) // int(block.max() + 1)
    if np.ptp(np.bincount(block)) or not 1 < size < v:
        return
    if (design := block_designs.unresolved(v, size, reps)) is None:
        return
    crossing = [
        other for other in factors if other.max() + 1 == size and _are_crossed(other, block)
    ]
    contents = np.nonzero(design)[1].reshape(-1, size)
    if crossing and reps % size == 0:
        contents = _balanced_over_positions(design)

    def build(rng: np.random.Generator) -> Ints:
        layout = np.empty(len(block), np.int64)
        shuffled = rng.permutation(contents)[:, rng.permutation(size)]
        layout[np.lexsort((*crossing[:1], block))] = shuffled.ravel()
        return layout

    yield build, None


def _balanced_over_positions(design: Flags) -> Ints:
    """Order the entries within blocks so that every entry is equally often in each position.

    `design` [block, v] says which entries each block has. The result is [block, position] -> entry.
    Each position is a perfect matching in a regular bipartite graph. König's theorem says that
    such a matching always exists.
    """
    from scipy.sparse import csr_array  # slow to import
    from scipy.sparse.csgraph import maximum_bipartite_matching

    size = int(design[0].sum())
    entry, block = np.nonzero(design.T)
    # The graph joins blocks to sets of `size` copies of one entry, so all its degrees are `size`.
    edges = np.zeros((len(design),) * 2, bool)
    edges[block, np.arange(len(entry)) // size] = True
    positions = []
    for _ in range(size):
        partner = maximum_bipartite_matching(csr_array(edges), perm_type="column")
        edges[np.arange(len(edges)), partner] = False
        positions.append(entry[partner * size])
    return np.column_stack(positions)


def _square_designs(reps: Ints, row: Ints, col: Ints) -> Builders:
    """Yield a design for a square, in which some entries appear once in every row and column.

    If that holds for all the entries, and a cell has several plots, the design is a Trojan square.
    If it holds for the checks, and the other entries are unreplicated, it is an augmented design.
    """
    side = int(row.max()) + 1
    order = np.lexsort((col, row))
    plots_per_cell = len(row) // side**2
    in_every_line = np.flatnonzero(reps == side)
    singles = np.flatnonzero(reps == 1)
    checks = len(in_every_line)
    if side > 2 and plots_per_cell > 1 and checks == len(reps):
        squares = latin_squares(side)[2:]
        positions = np.arange(plots_per_cell)
        cells = squares[positions % len(squares)].T + side * positions
    elif plots_per_cell == 1 and len(singles) and checks + len(singles) == len(reps):
        # Take the columns in which a row has its checks as a block. The plan is best if those
        # blocks form a symmetric balanced design.
        if (design := block_designs.balanced(side, checks, checks)) is None:
            return
        cells = np.empty((side, side), np.int64)
        cells[~design] = singles
        np.put_along_axis(cells, _balanced_over_positions(design), in_every_line, axis=1)
    else:
        return

    def build(rng: np.random.Generator) -> Ints:
        layout = np.empty(len(row), np.int64)
        layout[order] = rng.permutation(rng.permutation(cells.reshape(side, side, -1)), 1).ravel()
        return layout

    yield build, None
