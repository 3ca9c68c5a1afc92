"""Each kind of rule as the limit that it sets on a layout."""

from functools import singledispatch

import numpy as np

from designopt._algebra.arrays import Flags, Ints, classes
from designopt._messages import InputError, counted, listed, suggest
from designopt._parts.field import grid_of, require_inside, steps_of, unit_of
from designopt._parts.field_map import labels
from designopt._parts.rules import (
    AboutArea,
    AboutEntries,
    Apart,
    Capped,
    Fixed,
    Neighbours,
    Outside,
    Rule,
    Scatter,
    Spread,
    Steps,
    Whole,
    Within,
)
from designopt._resolved.entries import Entries, Kinds
from designopt._resolved.ground import Ground
from designopt._resolved.limits import (
    Ban,
    Cap,
    Jumps,
    Limit,
    Meetings,
    Pin,
    Proportion,
    Quota,
    Scattering,
    Separation,
    Uniform,
    shares_rounded_up,
)

_ROLES = {"control": "the checks", "test": "the entries other than checks"}


@singledispatch
def limit_of(rule: Rule, ground: Ground) -> Limit:
    """Translate a rule into the limit that the search obeys and that plans are checked against."""
    raise TypeError(f"{type(rule).__name__} sets no limit")


@limit_of.register
def _apart(rule: Apart, ground: Ground) -> Limit:
    rows, cols = np.indices(tuple(np.ptp(ground.places, axis=0) + 1))
    if rule.distance is None:
        too_close, wording = np.maximum(rows, cols) <= 1, "do not touch"
    else:
        down, across = steps_of(ground.field)
        too_close = np.hypot(rows * down, cols * across) < rule.distance * (1 - 1e-9)
        wording = f"lie at least {rule.distance:g} {unit_of(ground.field)} apart"
    if rule.by is not None:
        kinds, chosen = _kinds(rule, rule.by, ground)
        return Separation(
            f"plots of the same {kinds.column}{_of(rule, ground)} {wording}",
            chosen,
            too_close,
            kinds,
        )
    words = f"copies of an entry{_of(rule, ground)} {wording}"
    return Separation(words, chosen_by(rule, ground.entries), too_close)


@limit_of.register
def _steps(rule: Steps, ground: Ground) -> Limit:
    (sides, where), (kinds, chosen) = _sides(rule.along, ground), _kinds(rule, rule.by, ground)
    differ = f"differ by at most {counted(rule.most, 'level')} of {kinds.column}"
    return Jumps(
        f"neighbouring plots{where}{_of(rule, ground)} {differ}", chosen, sides, kinds, rule.most
    )


@limit_of.register
def _neighbours(rule: Neighbours, ground: Ground) -> Limit:
    sides, where = _sides(rule.along, ground)
    times = counted(rule.most, "time")
    words = f"no two entries{_of(rule, ground)} are neighbours{where} more than {times}"
    return Meetings(words, chosen_by(rule, ground.entries), sides, rule.most)


@limit_of.register
def _spread(rule: Spread, ground: Ground) -> Limit:
    chosen, over = chosen_by(rule, ground.entries), _block_factor(ground, rule.over)
    if rule.by is not None:
        kinds, chosen = _kinds(rule, rule.by, ground)
        tally, reps = kinds.among(chosen), ground.entries.reps
        totals = np.bincount(tally + 1, reps, len(kinds.labels) + 1)[1:].astype(np.int64)
        most = shares_rounded_up(totals, np.bincount(ground.factors[over].block))
        words = f"the plots of each {kinds.column}{_of(rule, ground)} {_spread_over(over)}"
        return Proportion(words, over, tally, kinds.names, most)
    if rule.copies is None:
        words = f"the plots of {_whom(rule, ground)}, counted together, {_spread_over(over)}"
        return Quota(words, over, np.where(chosen, 0, -1), (f"the total of {_as_written(rule)}",))
    chosen &= ground.entries.reps == rule.copies
    whom = f"entry{_of(rule, ground)}"
    if not chosen.any():
        raise InputError(f"no {whom} has {rule.copies} plots", "change copies, or drop the rule")
    names = tuple(ground.entries.names[k] for k in np.flatnonzero(chosen))
    tally = np.where(chosen, np.cumsum(chosen) - 1, -1)
    words = f"for each {whom} with {rule.copies} plots, those plots {_spread_over(over)}"
    return Quota(words, over, tally, names)


@limit_of.register
def _scatter(rule: Scatter, ground: Ground) -> Limit:
    words = f"the plots of {_whom(rule, ground)} are scattered over the whole field"
    return Scattering(words, chosen_by(rule, ground.entries))


@limit_of.register
def _capped(rule: Capped, ground: Ground) -> Limit:
    entries = ground.entries
    words = f"no entry has more than its share of the plots in any {rule.over}"
    if rule.kinds:
        names = tuple(map(str, range(len(rule.most))))
        words = f"every {rule.over} has its share of each kind of entry"
        return Proportion(words, rule.over, np.array(rule.kinds), names, np.array(rule.most))
    return Cap(words, rule.over, np.arange(len(entries)), entries.names, np.array(rule.most))


@limit_of.register
def _fixed(rule: Fixed, ground: Ground) -> Limit:
    require_inside(ground.field, "plots", rule.plots)
    found = np.flatnonzero(grid_of(ground.field, rule.plots)[tuple(ground.plots.T - 1)])
    if lost := set(rule.plots) - set(map(tuple, ground.plots[found].tolist())):
        raise InputError(
            f"plots has {list(min(lost))}, which is missing or holds a filler",
            "choose a plot that can hold an entry",
        )
    where = listed(map(list, rule.plots), most=3)
    return Pin(f"{rule.treatment} fixed at {where}", ground.entries.number(rule.treatment), found)


@limit_of.register
def _within_area(rule: Within, ground: Ground) -> Limit:
    inside, area = _area(rule, ground)
    return Ban(f"{_whom(rule, ground)} kept to {area}", chosen_by(rule, ground.entries), ~inside)


@limit_of.register
def _outside_area(rule: Outside, ground: Ground) -> Limit:
    inside, area = _area(rule, ground)
    return Ban(f"{_whom(rule, ground)} kept out of {area}", chosen_by(rule, ground.entries), inside)


@limit_of.register
def _whole(rule: Whole, ground: Ground) -> Limit:
    levels, entries = ground.factorial.level_of if ground.factorial else {}, ground.entries
    if rule.factor == "group" and "group" not in levels:
        if None in entries.groups:
            name = entries.names[entries.groups.index(None)]
            raise InputError(
                f'factor = "group" needs a group for every entry, and {name} has none',
                "give that entry a group",
            )
        words = f"there is only one group in each {_block_factor(ground, rule.over)}"
        return Uniform(words, rule.over, classes(np.array(entries.groups)), rule.optimise)
    if rule.factor not in levels:
        raise InputError(
            f"factor = '{rule.factor}' is no factor of the treatments",
            suggest(rule.factor, [*levels, "group"]),
        )
    words = f"there is only one level of {rule.factor} in each {_block_factor(ground, rule.over)}"
    return Uniform(words, rule.over, levels[rule.factor], rule.optimise)


def _sides(along: str, ground: Ground) -> tuple[Ints, str]:
    """Return the pairs of plots that share a side in that direction, and the direction in words."""
    plot_at = np.full(ground.places.max(axis=0) + 2, -1)
    plot_at[tuple(ground.places.T)] = np.arange(len(ground.places))
    steps = {"rows": [(0, 1)], "cols": [(1, 0)], "both": [(0, 1), (1, 0)]}[along]
    beside = np.array([plot_at[tuple((ground.places + step).T)] for step in steps])
    sides = np.column_stack([np.nonzero(beside >= 0)[1], beside[beside >= 0]])
    return sides, {"rows": " in a row", "cols": " in a column", "both": ""}[along]


def _kinds(rule: AboutEntries, by: str, ground: Ground) -> tuple[Kinds, Flags]:
    """Return the entries classified by a column, and whether the rule applies to each entry."""
    kinds = ground.entries.kinds(by)
    return kinds, chosen_by(rule, ground.entries) & (kinds.of_entry >= 0)


def _of(rule: AboutEntries, ground: Ground) -> str:
    return f" among {_whom(rule, ground)}" if _whom(rule, ground) else ""


def chosen_by(rule: AboutEntries, entries: Entries) -> Flags:
    """Return which entries a rule names; or all of them, if it names none."""
    chosen = np.full(len(entries), not rule.treatments and rule.group is None)
    chosen[[entries.number(name) for name in rule.treatments]] = True
    return chosen if rule.group is None else chosen | entries.in_group(rule.group)


def even_share(ground: Ground, factor: str) -> str:
    """Describe the rule of a block factor whose blocks share each treatment's plots equally."""
    if (ground.entries.reps == len(ground.factors[factor])).all():
        return f"every treatment has one plot in each {factor}"
    return f"the plots of each treatment {_spread_over(factor)}"


def _spread_over(factor: str) -> str:
    return f"are spread evenly over {'blocks' if factor == 'block' else f'{factor} blocks'}"


def _whom(rule: AboutEntries, ground: Ground) -> str:
    """Return the group and the treatments that a rule names, as words for a message."""
    if rule.group in _ROLES and rule.group not in ground.entries.groups:
        return listed([_ROLES[rule.group], *rule.treatments], most=3)
    return _as_written(rule)


def _as_written(rule: AboutEntries) -> str:
    """Return the group and the treatments that a rule names, as a trial file has them."""
    group = [] if rule.group is None else [f"group {rule.group}"]
    return listed([*group, *rule.treatments], most=3)


def _area(rule: AboutArea, ground: Ground) -> tuple[Flags, str]:
    """Which plots lie in the rule's area, and that area in words."""
    field, plots, parts = ground.field, ground.plots, []
    inside = np.ones(len(plots), bool)
    for axis, (key, span) in enumerate((("rows", rule.rows), ("cols", rule.cols))):
        if span:
            extent = getattr(field, key)
            if not span[0] <= span[1] <= extent:
                raise InputError(f"{key} = {list(span)} must be [first, last] in 1 to {extent}")
            inside &= (span[0] <= plots[:, axis]) & (plots[:, axis] <= span[1])
            parts.append(f"{key} {span[0]} to {span[1]}")
    if rule.plots:
        require_inside(field, "plots", rule.plots)
        inside &= grid_of(field, rule.plots)[tuple(plots.T - 1)]
        parts.append(f"plots {listed(map(list, rule.plots), most=3)}")
    for column, value in (rule.where or {}).items():
        if str(value) not in (known := labels(field.map, column, field.plots)):
            raise InputError(f"no plot has {column} = '{value}'", suggest(str(value), known))
        inside &= np.array(labels(field.map, column, plots)) == str(value)
        parts.append(f"{column} = {value}")
    return inside, ", ".join(parts)


def _block_factor(ground: Ground, name: str) -> str:
    if name not in ground.factors:
        raise InputError(f"over = '{name}' is not a block factor", suggest(name, ground.factors))
    return name
