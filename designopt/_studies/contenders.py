"""The plans that take part in a comparison, including the baselines."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from designopt import designs
from designopt._algebra.arrays import Ints, members
from designopt._criteria.scorer import Scorer
from designopt._messages import InputError
from designopt._parts.field import Field
from designopt._parts.treatments import Treatments
from designopt._planning.assessment import random_layouts
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.resolving import resolve


@dataclass(frozen=True, eq=False)
class Contender:
    """One plan in a comparison, or a random baseline.

    A random baseline has a sample of `layouts`, and `drawn_from` is the trial whose random plans
    they are.
    """

    trial: ResolvedTrial  # with the plan's own fillers and replication
    layouts: list[Ints]
    drawn_from: ResolvedTrial | None = None


def baseline_plans(
    trial: ResolvedTrial, count: int, rng: np.random.Generator
) -> Iterator[tuple[str, Contender]]:
    """Plans made without a search. They keep the replication, but none of the trial's rules."""
    entries = trial.entries
    # Use the same plots and reps, with none spare, so that a baseline's layouts fit the trial.
    group_of = [group for group in trial.treatments for _ in range(len(group))]
    groups = [
        replace(group, names=[name], count=None, prefix=None, factors={}, reps=int(reps))
        for group, name, reps in zip(group_of, entries.names, entries.reps, strict=True)
    ]
    fillers = trial.field.plots[~trial.ground.kept].tolist()
    field = replace(trial.field, missing=[*trial.field.missing, *fillers], fillers=())
    families = {"random": resolve(designs.crd(field, groups))}
    if own := _replicates(trial):
        blocks = {name: replace(b, even=name == own) for name, b in trial.blocks.items()}
        families["rcbd"] = replace(trial, blocks=blocks, rules=(), robust=None)
    elif entries.reps.min() > 1 and np.gcd.reduce(entries.reps[~entries.control]) > 1:
        families["rcbd"] = resolve(designs.rcbd(field, groups))
    for name, family in families.items():
        if layouts := random_layouts(family, count, rng):
            yield name, Contender(trial, layouts, family)
    yield "systematic", Contender(trial, [_systematic(trial, field, groups, rng)])


def _replicates(trial: ResolvedTrial) -> str | None:
    """Return the name of the block factor that forms the replicates, or that could form them."""
    reps = trial.entries.reps
    equal = [name for name, f in trial.factors.items() if not np.ptp(np.bincount(f.block))]
    complete = [name for name in equal if not (reps % len(trial.factors[name])).any()]
    even = [name for name, blocks in trial.blocks.items() if blocks.even]
    choices = [name for name in even if name in complete] or even
    several = [name for name in complete if len(trial.factors[name]) > 1]
    return max(choices or several, key=lambda name: len(trial.factors[name]), default=None)


def _systematic(
    trial: ResolvedTrial, field: Field, groups: list[Treatments], rng: np.random.Generator
) -> Ints:
    """Return a systematic layout, in which every replicate has the entries in the same order.

    If that would confound the entries with other fixed blocks, each replicate starts one entry
    later than the one before.
    """
    if name := _replicates(trial):
        block = trial.factors[name].block
        layout = _in_order(trial.entries.reps, np.argsort(block, kind="stable"))
    else:
        try:
            layout = random_layouts(resolve(designs.von_boguslawski(field, groups)), 1, rng)[0]
        except InputError:  # no rectangle tiles the field
            layout = _in_order(trial.entries.reps, np.arange(len(trial.plots)))
        block = _copy_numbers(layout)
    scorer, shifted = Scorer.of(trial), layout.copy()
    if scorer.score(layout).variance is not None:
        return layout
    for number, plots in enumerate(members(block)):
        shifted[plots] = np.roll(layout[plots], -number)
    return shifted


def _in_order(reps: Ints, plots: Ints) -> Ints:
    """Deal the entries out in turn over some plots, each as often as it is replicated."""
    sown = np.repeat(np.arange(len(reps)), reps)
    turn = np.concatenate([(np.arange(own) + 0.5) / own for own in reps])
    layout = np.empty_like(sown)
    layout[plots] = sown[np.argsort(turn, kind="stable")]
    return layout


def _copy_numbers(layout: Ints) -> Ints:
    """Return for each plot how many earlier plots hold its entry."""
    numbers = np.empty_like(layout)
    for plots in members(layout):
        numbers[plots] = np.arange(len(plots))
    return numbers
