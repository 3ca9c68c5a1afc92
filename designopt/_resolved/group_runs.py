"""Sub-blocks of unequal size, one for each group of entries in each replicate.

Each sub-block is a run of consecutive plots. If the sizes always came in the same order, every
group would always lie in the same part of its replicate. So the order is randomised when a plan is
generated, and is read back from any plan that is scored.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from designopt._algebra.arrays import Ints, members
from designopt._parts.rules import Fixed, Whole, Within
from designopt._plan import Plan
from designopt._resolved.limits import Uniform
from designopt._resolved.plan_blocks import cells_of
from designopt._resolved.trial import ResolvedTrial


def drawn_runs(trial: ResolvedTrial) -> Iterator[tuple[str, Ints]]:
    """Yield each block factor whose order of sizes is randomised, and the group of each entry."""
    if not any(isinstance(rule, Whole) for rule in trial.rules):
        return
    for limit in trial.limits:
        if isinstance(limit, Uniform) and not (blocks := trial.blocks[limit.factor]).orders:
            one_each = len(blocks.sizes) > limit.level.max() and len(set(blocks.sizes)) > 1
            if one_each and all(len(x) == sum(blocks.sizes) for x in _parents(trial, limit.factor)):
                yield limit.factor, limit.level


def with_runs_drawn(trial: ResolvedTrial, seed: int) -> ResolvedTrial:
    """Return the trial with the order of its sub-blocks randomised in each replicate.

    A trial with fillers, or with rules that tie entries to plots, is returned unchanged. Those were
    written for the order that the trial states.
    """
    if not trial.ground.kept.all() or any(isinstance(x, Fixed | Within) for x in trial.rules):
        return trial
    rng = np.random.default_rng([seed, 1])  # a stream that the search does not use
    orders = {
        name: [rng.permutation(trial.blocks[name].sizes).tolist() for _ in _parents(trial, name)]
        for name, level in drawn_runs(trial)
        if len(trial.blocks[name].sizes) == level.max() + 1
    }
    return _with_orders(trial, orders)


def with_runs_of(trial: ResolvedTrial, layout: Ints, plan: Plan | None = None) -> ResolvedTrial:
    """Return the trial with its sub-blocks in the order that a plan has.

    The order comes from the plan's column for the block factor, or else from where the groups lie.
    """
    orders = {}
    for name, level in drawn_runs(trial):
        by_group = np.full(len(trial.field.plots), -1)
        by_group[trial.ground.kept] = level[trial.entries_of(layout)]
        sources = [*([_column(trial, plan, name)] if plan else []), by_group.tolist()]
        sizes = trial.blocks[name].sizes
        orders[name] = [_order(sizes, plots, sources) for plots in _parents(trial, name)]
    return _with_orders(trial, orders)


def _column(trial: ResolvedTrial, plan: Plan, name: str) -> list[object]:
    cells = {(plot.row, plot.col): cells_of(plot).get(name) for plot in plan}
    return [cells.get((row, col)) for row, col in trial.field.places(trial.field.plots).tolist()]


def _order(sizes: Sequence[int], plots: Ints, sources: Sequence[Sequence[object]]) -> list[int]:
    """Return the order of the sizes along these plots, from the first source that shows them.

    Each source has a label for every plot. If no source has runs of these sizes, the stated order
    is returned.
    """
    found = ([len(list(run)) for _, run in groupby(own[k] for k in plots)] for own in sources)
    return next((runs for runs in found if sorted(runs) == sorted(sizes)), list(sizes))


def _with_orders(trial: ResolvedTrial, orders: Mapping[str, list[list[int]]]) -> ResolvedTrial:
    changed = {name: replace(trial.blocks[name], orders=own) for name, own in orders.items()}
    return replace(trial, blocks={**trial.blocks, **changed}) if changed else trial


def _parents(trial: ResolvedTrial, name: str) -> list[Ints]:
    """Return the plots of each block that encloses these sub-blocks, in order along the path."""
    within, turn = trial.blocks[name].within, trial.laid_factors[name].order
    parent = trial.laid_factors[within].block if within else np.zeros_like(turn)
    return [plots[np.argsort(turn[plots])] for plots in members(parent)]
