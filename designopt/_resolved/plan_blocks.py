"""The blocks that a plan's own columns describe."""

from collections.abc import Iterator, Sequence

import numpy as np

from designopt._algebra.arrays import Ints, classes, constant_within
from designopt._plan import Plan, Plot
from designopt._resolved.trial import ResolvedTrial
from designopt._values.names import REPLICATES, is_block_heading, loose_key

# What designopt's own field books call their blocks, beside the usual headings.
_OF_OUR_DESIGNS = (
    *("rep_row", "rep_col", "square_row", "square_col", "row_block", "col_block"),
    *("sub_plot", "row_strip", "col_strip", "crossing"),
)


def cells_of(plot: Plot) -> dict[str, str]:
    """Return a plot's cells by heading. A plan from a file has its blocks among the details."""
    return {**plot.details, **plot.blocks}


def blocks_in(plots: Sequence[Plot]) -> dict[str, Ints]:
    """Return each plot's block for every column of blocks, with the largest blocks first.

    Block numbers that start again in each replicate are taken as different blocks.
    """
    cells = list(map(cells_of, plots))
    headings = [x for x in cells[0] if is_block_heading(x) or x in _OF_OUR_DESIGNS or x == "r"]
    found = {
        heading: classes(np.array([own[heading] for own in cells]))
        for heading in headings
        if all(own.get(heading) for own in cells)
    }
    if "r" in found and len(found) == 1:  # agricolae numbers each entry's copies so, in no blocks
        return {}
    outer = [x for x in found if loose_key(x) in (*REPLICATES, "r", "level1")]
    if outer and found[outer[0]].max():
        found = {heading: classes(found[outer[0]], block) for heading, block in found.items()}
    return {
        heading: block
        for heading, block in sorted(found.items(), key=lambda item: item[1].max())
        if 0 < block.max() < len(plots) - 1
    }


def _are_alike(first: Ints, second: Ints) -> bool:
    return bool(first.max() == second.max()) and constant_within(first, second)


def differing_blocks(trial: ResolvedTrial, plan: Plan) -> Iterator[str]:
    """Yield a sentence for each column of blocks in a plan that matches no factor of the trial."""
    at = {(plot.row, plot.col): plot for plot in plan}
    plots = [at[row, col] for row, col in trial.places.tolist()]
    of_entries = {name for group in trial.treatments for name in (*group.details, *group.factors)}
    for heading, block in blocks_in(plots).items():
        if heading in of_entries:
            continue
        own = np.array([cells_of(plot)[heading] for plot in plots])
        theirs = [factor.block for factor in trial.factors.values()]
        if not any(_are_alike(x, other) for x in (block, classes(own)) for other in theirs):
            yield (
                f"the plan's own blocks, in its column {heading}, differ from the trial's"
                f"{_where(trial, block)}. The figures are for the trial's blocks"
            )


def _where(trial: ResolvedTrial, block: Ints) -> str:
    """Name two plots that share a block in the plan or in the trial, but not in both.

    The plan's blocks are compared with the trial's factor that has the closest number of blocks.
    """
    factors = [item for item in trial.factors.items() if item[1].modelled or item[1].blocks.even]
    if not factors:
        return ", which has none"
    name, factor = min(factors, key=lambda item: abs(len(item[1]) - block.max() - 1))
    for plot in range(len(block)):
        in_plan, in_trial = block == block[plot], factor.block == factor.block[plot]
        for other in np.flatnonzero(in_plan != in_trial)[:1].tolist():
            plots = f"({trial.ground.describe(plot)}) and ({trial.ground.describe(other)})"
            only = "the plan" if in_plan[other] else f"the trial's {name}"
            return f": {plots} share a block only in {only}"
    return ""
