"""Draw a random layout that obeys the rules, or report which rules conflict."""

from collections.abc import Callable, Sequence

import numpy as np

from designopt._algebra.arrays import Ints, classes, members
from designopt._messages import RuleError
from designopt._resolved.ground import Ground
from designopt._resolved.limits import Limit, Pin
from designopt._resolved.structure import design_blocks
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints, violations
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.kernels.repair import repair
from designopt._search.unit_start import draw_units, repair_within

# Repair gives up after checking this many swaps without progress, which takes about half a second.
_MAX_SWAPS_WITHOUT_PROGRESS = 3e7
_SWAPS_PER_CALL = 2e6  # checked by one call of the kernel
_BLOCK_ORDERS_TRIED = 30


def first_layout(ground: Ground, limits: Sequence[Limit], rng: np.random.Generator) -> Ints:
    """Return a layout that obeys all the limits, or raise a RuleError that names the conflict."""
    refuse_the_impossible(ground, limits)
    if (layout := draw(Constraints.of(ground, limits), rng)) is not None:
        return layout
    # Find a small set of limits that conflict. Leave out each limit in turn, and drop it from the
    # set if the rest still cannot be met. The limits share the patience, so that a trial with
    # hundreds of rules is refused as quickly as a trial with few.
    conflict = list(limits)
    for limit in limits:
        rest = [other for other in conflict if other is not limit]
        if draw(Constraints.of(ground, rest), rng, patience=min(0.5, 3 / len(limits))) is None:
            conflict = rest
    if (layout := draw(Constraints.of(ground, limits), rng, patience=3)) is not None:
        return layout
    rules = "; ".join(limit.rule for limit in conflict)
    if len(conflict) == 1:
        raise RuleError(f"no plan was found that meets this rule: {rules}. Relax it, or remove it")
    raise RuleError(
        f"no plan was found that meets these rules together: {rules}. Relax one of them, "
        "or remove it"
    )


def refuse_the_impossible(ground: Ground, limits: Sequence[Limit]) -> None:
    """Raise a RuleError if counting alone proves that no layout can obey the limits."""
    for limit in limits:
        if obstacle := limit.obstacle(ground):
            raise RuleError(f"no plan can meet this rule: {limit.rule}", obstacle)
    pin_of_plot: dict[int, Pin] = {}
    for pin in (limit for limit in limits if isinstance(limit, Pin)):
        for plot in pin.plots.tolist():
            if pin_of_plot.setdefault(plot, pin).entry != pin.entry:
                raise RuleError(
                    f"no plan can meet both rules: {pin_of_plot[plot].rule}; {pin.rule}. "
                    "They fix different entries on the same plot",
                    "move one of those entries to another plot",
                )
    pinned_entries = [pin.entry for pin in pin_of_plot.values()]
    pinned_copies = np.bincount(pinned_entries, minlength=len(ground.entries))
    if (too_many := pinned_copies > ground.entries.reps).any():
        entry = int(too_many.argmax())
        raise RuleError(
            f"no plan can meet the fixed plots: {ground.entries.names[entry]} is fixed on "
            f"{pinned_copies[entry]} plots but has reps = {ground.entries.reps[entry]}",
            "fix it on fewer plots, or increase its replication",
        )


def draw(constraints: Constraints, rng: np.random.Generator, patience: float = 1) -> Ints | None:
    """Return a random layout that obeys the rules, or None if repair stops making progress.

    `patience` multiplies how long repair may continue without progress.
    """
    if constraints.units:
        return draw_units(constraints, rng, patience)
    free = constraints.free
    rules = constraints.count_rules(_shuffled_layout(constraints, rng))
    random_state = random_state_from(rng)
    steps = int(_SWAPS_PER_CALL / (len(free) + 50)) if len(free) else 0
    remaining = repair(rules, free, violations(rules), steps, random_state)
    fewest = remaining
    without_progress = 0.0
    while remaining and len(free) and without_progress < patience * _MAX_SWAPS_WITHOUT_PROGRESS:
        remaining = repair(rules, free, remaining, steps, random_state)
        without_progress = 0 if remaining < fewest else without_progress + _SWAPS_PER_CALL
        fewest = min(remaining, fewest)
    return None if remaining else rules.layout


def _shuffled_layout(constraints: Constraints, rng: np.random.Generator) -> Ints:
    """Return a random layout, which may break rules.

    If no plot is pinned, the complete replicates are already correct.
    """
    layout = constraints.blank.layout.copy()
    packets = constraints.packets
    if constraints.complete_factors and len(packets) == len(layout):
        blocks = members(constraints.complete_factors[0])
        for number, plots in enumerate(blocks):
            layout[plots] = rng.permutation(packets[number :: len(blocks)])
    else:
        layout[constraints.free] = rng.permutation(packets)
    return layout


def easily_met(trial: ResolvedTrial) -> bool:
    """Return whether random layouts that obey the trial's rules can be found quickly."""
    if any(limit.obstacle(trial.ground) for limit in trial.limits):
        return False
    constraints = Constraints.of(trial.ground, trial.limits)
    # The answer decides some defaults. A fixed seed keeps those the same for every user's seed.
    rng = np.random.default_rng(0)
    return all(draw(constraints, rng, patience=0.1) is not None for _ in range(3))


def fit_to_rules(
    build: Callable[[np.random.Generator], Ints],
    trial: ResolvedTrial,
    constraints: Constraints,
    rng: np.random.Generator,
) -> Ints | None:
    """Return a constructed design as a layout that obeys all the rules, or None if that fails.

    `build` lays the design out with its blocks in a random order. Several orders are tried, each
    repaired by swaps within blocks, which keep the design intact. If they all fail, the last is
    repaired by swaps between any plots.
    """
    cell_of_plot = classes(np.zeros(len(trial.plots)), *design_blocks(trial.factors).values())
    cells = [plots for plots in members(cell_of_plot) if len(plots) > 1]
    random_state = random_state_from(rng)
    for _ in range(_BLOCK_ORDERS_TRIED):
        rules = constraints.count_rules(build(rng))
        if not (remaining := repair_within(rules, cells, 2, random_state)):
            return rules.layout
    remaining = repair(rules, constraints.free, remaining, len(constraints.free), random_state)
    return None if remaining else rules.layout
