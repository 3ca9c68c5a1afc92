"""Draw whole plots or strips (*units*) at random, and repair the draw to obey the other rules.

A *cell* is a set of plots in one replicate that have the same level of every factor which is
applied to units. A swap of two plots within a cell leaves every unit with a single level.
"""

import numpy as np

from designopt._algebra.arrays import Ints, classes, constant_within, members
from designopt._search.constraints import Constraints, Units, violations
from designopt._search.kernels.random_numbers import RandomState, random_state_from
from designopt._search.kernels.repair import repair
from designopt._search.kernels.rule_counts import RuleCounts

# These two limits are for a patience of 1.
_MAX_DRAWS = 100
_MAX_SWAPS_WITHOUT_PROGRESS = 150  # for each unit
_DRAWS_WITH_UNIT_SWAPS = 3  # only the first draws are also repaired by swapping units
_UPHILL_CHANCE = 0.03  # of keeping a swap of units that adds violations


def draw_units(constraints: Constraints, rng: np.random.Generator, patience: float) -> Ints | None:
    """Return a random layout that keeps the units whole and obeys the rules, or else None.

    Repair treats all levels alike. So layouts that differ only by relabelling the levels remain
    equally likely.
    """
    replicate = _replicate_of_plot(constraints)
    random_state = random_state_from(rng)
    for attempt in range(int(2 + _MAX_DRAWS * patience)):
        if (layout := _random_layout(constraints, replicate, rng)) is None:
            continue
        rules = constraints.count_rules(layout)
        cells = members(classes(cells_of(constraints, replicate, layout)))
        if not repair_within(rules, cells, 3, random_state):
            return rules.layout
        if attempt >= _DRAWS_WITH_UNIT_SWAPS:
            continue
        repaired = _repair_by_unit_swaps(constraints, replicate, rules, rng, patience)
        if repaired is not None:
            return repaired
    return None


def repair_within(
    rules: RuleCounts, cells: list[Ints], steps_per_plot: int, random_state: RandomState
) -> int:
    """Repair a layout by swaps within cells, in up to five passes. Return the violations left."""
    remaining = violations(rules)
    for cell in cells * 5:
        if remaining:
            remaining = repair(rules, cell, remaining, steps_per_plot * len(cell), random_state)
    return remaining


def _replicate_of_plot(constraints: Constraints) -> Ints:
    """Return the first complete factor that splits no unit, or else one block of all plots."""
    for block in constraints.complete_factors:
        if all(constant_within(block, units.unit_of_plot) for units in constraints.units):
            return block
    return np.zeros(len(constraints.free), np.int64)


def cells_of(constraints: Constraints, part: Ints, layout: Ints) -> Ints:
    """Return the cell [n] of each plot, given its replicate `part`. The numbering has gaps."""
    cell = part
    for units in constraints.units:
        cell = cell * len(units.level_of_entry) + units.level_of_entry[layout]
    return cell


def _random_layout(
    constraints: Constraints, replicate: Ints, rng: np.random.Generator
) -> Ints | None:
    """Give random levels to the units, and then give each plot a random entry with those levels.

    The other rules are ignored. Return None if the entries do not fit the levels that were drawn.
    """
    packets = constraints.packets[:: replicate.max() + 1]  # those of one replicate
    # Each of these numbers encodes the levels of all the factors that have been handled so far.
    plot_levels = np.zeros_like(replicate)
    packet_levels = np.zeros_like(packets)
    outer: Units | None = None
    # Larger units come first, because the smaller units within each must show all their levels.
    for units in sorted(constraints.units, key=lambda units: units.unit_of_plot.max()):
        level_of_packet = units.level_of_entry[packets]
        level_of_unit = units.held_levels
        if level_of_unit is None:
            group = plot_levels
            if outer is not None and _holds_each_level_once(outer, units):
                group = outer.unit_of_plot
            level_of_unit = _random_levels(units, level_of_packet, replicate, group, rng)
        outer = units
        level_count = units.level_of_entry.max() + 1
        plot_levels = plot_levels * level_count + level_of_unit[units.unit_of_plot]
        packet_levels = packet_levels * level_count + level_of_packet
    layout = np.empty_like(replicate)
    for plots in members(classes(replicate, plot_levels)):
        fitting = packets[packet_levels == plot_levels[plots[0]]]
        if len(fitting) != len(plots):
            return None
        layout[plots] = rng.permutation(fitting)
    return layout


def _holds_each_level_once(outer: Units, inner: Units) -> bool:
    """Return whether the outer units consist of inner units, one for each of the inner levels."""
    outer_count = int(outer.unit_of_plot.max()) + 1
    inner_count = int(inner.unit_of_plot.max()) + 1
    level_count = int(inner.level_of_entry.max()) + 1
    return inner_count == outer_count * level_count and constant_within(
        outer.unit_of_plot, inner.unit_of_plot
    )


def _levels_by_size(sizes: Ints, plots_needed: Ints, rng: np.random.Generator) -> Ints:
    """Give each unit, from the largest down, a random level that still needs that many plots.

    A unit that fits no level gets level 0. `_random_layout` then finds that the entries do not fit.
    """
    level_of_unit = np.empty_like(sizes)
    plots_needed = plots_needed.copy()
    for unit in np.lexsort((rng.random(len(sizes)), -sizes)):
        possible = np.flatnonzero(plots_needed >= sizes[unit])
        level_of_unit[unit] = rng.choice(possible) if len(possible) else 0
        plots_needed[level_of_unit[unit]] -= sizes[unit]
    return level_of_unit


def _random_levels(
    units: Units, level_of_packet: Ints, replicate: Ints, group: Ints, rng: np.random.Generator
) -> Ints:
    """Return a random level for each unit, in the proportions that the packets have.

    Those proportions hold within each replicate, and within each `group` [n] if no unit spans two.
    """
    unit_of_plot = units.unit_of_plot
    level_of_unit = np.empty(unit_of_plot.max() + 1, np.int64)
    counts = np.bincount(level_of_packet)
    smallest_set = np.repeat(np.arange(len(counts)), counts // np.gcd.reduce(counts))
    nested = constant_within(group, unit_of_plot)
    for plots in members(classes(replicate, group) if nested else replicate):
        present, sizes = np.unique(unit_of_plot[plots], return_counts=True)
        if np.ptp(sizes):
            plots_needed = counts * len(plots) // len(level_of_packet)
            level_of_unit[present] = _levels_by_size(sizes, plots_needed, rng)
        else:
            levels = np.resize(rng.permutation(smallest_set), len(present))
            level_of_unit[present] = rng.permutation(levels)
    return level_of_unit


def _repair_by_unit_swaps(
    constraints: Constraints,
    replicate: Ints,
    rules: RuleCounts,
    rng: np.random.Generator,
    patience: float,
) -> Ints | None:
    """Swap units until the layout obeys the rules, and return it. Return None if that fails.

    Each step swaps two units of equal size in one replicate, and repairs their cells. The result is
    kept if it has no more violations than before, and occasionally even if it has.
    """
    units_by_factor = [
        members(units.unit_of_plot) for units in constraints.units if units.held_levels is None
    ]

    def can_swap(unit: Ints, other: Ints) -> bool:
        return bool(replicate[other[0]] == replicate[unit[0]]) and len(other) == len(unit)

    units_with_partners = [
        (unit, [other for other in factor_units if can_swap(unit, other)])
        for factor_units in units_by_factor
        for unit in factor_units
    ]
    random_state = random_state_from(rng)
    limit = patience * _MAX_SWAPS_WITHOUT_PROGRESS * len(units_with_partners)
    without_progress = 0
    remaining = violations(rules)
    fewest = remaining
    while remaining and (without_progress := without_progress + 1) < limit:
        first, partners = units_with_partners[rng.integers(len(units_with_partners))]
        second = partners[rng.integers(len(partners))]
        layout = rules.layout.copy()
        layout[first], layout[second] = layout[second], layout[first]
        if constraints.units[1:] and not constraints.keeps_units(layout):
            continue
        new_rules = constraints.count_rules(layout)
        cells = cells_of(constraints, replicate, layout)
        new_remaining = violations(new_rules)
        for cell in sorted({*cells[first].tolist(), *cells[second].tolist()}):
            plots = np.flatnonzero(cells == cell)
            new_remaining = repair(new_rules, plots, new_remaining, 2 * len(plots), random_state)
        if new_remaining <= remaining or rng.random() < _UPHILL_CHANCE:
            rules = new_rules
            remaining = new_remaining
        if remaining < fewest:
            fewest = remaining
            without_progress = 0
    return None if remaining else rules.layout
