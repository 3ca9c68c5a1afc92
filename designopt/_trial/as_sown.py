"""Rebuild a trial so that it matches an amended plan.

An amended plan records what was really sown. Where its entries or their replication differ from
those of the trial, the trial is changed to fit the plan.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, TypeVar

import numpy as np

from designopt._messages import InputError, counted, doubt, listed, nearest, quietly
from designopt._parts.field import Field
from designopt._parts.model import Criterion, among_all
from designopt._parts.rules import Fixed, Rule, Whole
from designopt._parts.tables import Contrasts
from designopt._parts.treatments import (
    Treatments,
    can_compare,
    levels_in,
    listed_names,
    names_of,
    with_names,
)
from designopt._parts.trial_parts import Location
from designopt._plan import Plan, Plot, sown_plots
from designopt._resolved.entry_numbers import by_name
from designopt._resolved.genetics import spelt_for
from designopt._resolved.replication import has_ranges, part_of, parts_of_a_group
from designopt._resolved.rules_among import rules_among
from designopt._resolved.sites import Sown, split
from designopt._resolved.trial import SiteName
from designopt._trial.resolving import resolve_sites, stated
from designopt._trial.trial import AnyTrial, MultiSite, Trial, every_site

Place = TypeVar("Place", bound=Location)

_AS_UNRELATED = ". The relationships do not include it, so it counts as unrelated to all others"


def as_sown(trial: AnyTrial, plan: Plan, site: str | None = None) -> AnyTrial:
    """Return the trial with the entries, replication and fillers that an amended plan has.

    The field's shape, the blocks and the model are kept, and so is every rule that still applies.
    If the plan was not amended, or already fits, the trial is returned unchanged.
    """
    if not plan.changes or _fits(trial, plan, site):
        return trial
    groups = resolve_sites(trial).groups
    plan = by_name(plan, groups)
    for note in _departures(trial, groups, plan, whole=site is None):
        doubt(note)
    if isinstance(trial, Trial):
        own = _parts(trial, groups, plan)
        return replace(
            trial, **own, criterion=_criterion(trial.criterion, own["treatments"], groups)
        )
    plans = _by_site(trial, plan, site)
    sites = {name: _site(trial.sites[name], groups, own) for name, own in plans.items()}
    if len({_combinations(place.treatments) for place in sites.values()}) > 1:
        # All sites of a series must have the same factorial. These do not, so each combination
        # becomes an ordinary treatment, with its levels as details.
        sites = {name: _site(trial.sites[name], groups, own, False) for name, own in plans.items()}
    if site is None and (lost := [name for name in trial.sites if name not in sites]):
        doubt(f"the trial continues without the site {listed(lost)}, where nothing was sown")
    every = [group for place in sites.values() for group in place.treatments]
    first = next(iter(sites))
    alone = site is None and len(sites) == 1
    if site is not None or alone:
        # A series needs all its sites. Those that will not be used get a copy of the first.
        sites = dict.fromkeys(trial.sites, sites[first]) | sites
    series = MultiSite(
        sites,
        entry_by_site=trial.entry_by_site,
        criterion=_criterion(trial.criterion, every, groups),
        name=trial.name,
        response=trial.response,
    )
    return stated(resolve_sites(series).trial_at(first)) if alone else series


def sown_sites(trial: AnyTrial, plan: Plan, only: str | None = None) -> dict[SiteName, Sown]:
    """Return a plan's part at each site, with that site's trial as it was sown."""
    return split(resolve_sites(as_sown(trial, plan, only)), plan, only)


def _site(place: Place, groups: Sequence[Treatments], plan: Plan, crossed: bool = True) -> Place:
    lists = [*place.treatments, *_without(groups, listed_names(place.treatments))]
    return replace(place, **_parts(place, lists, plan, crossed))


def _combinations(groups: Sequence[Treatments]) -> frozenset[str]:
    return frozenset(listed_names([group for group in groups if group.factors]))


def _by_site(trial: MultiSite, plan: Plan, site: str | None) -> dict[str, Plan]:
    named = {plot.site for plot in plan}
    if named == {None}:
        named = {site := site or plan.plots[0].details.get("site")}
    if not named <= set(trial.sites):
        raise InputError(
            f"the plan's column site must name the trial's sites, which are {listed(trial.sites)}"
        )
    return {x: plan.at(x) if plan.plots[0].site else plan for x in trial.sites if x in named}


def _fits(trial: AnyTrial, plan: Plan, site: str | None) -> bool:
    """Return whether the plan has exactly the trial's entries, with the planned replication."""
    sites = resolve_sites(trial)
    try:
        with quietly():
            parts = split(sites, plan, site).values()
    except InputError:
        return False
    found = [
        {x.trial.entries.names[k] for k in np.unique(x.trial.entries_of(x.layout))} for x in parts
    ]
    each = all(len(own) == len(x.trial.entries) for own, x in zip(found, parts, strict=True))
    return each and (site is not None or set().union(*found) == set(sites.entries.names))


def _departures(
    trial: AnyTrial, groups: Sequence[Treatments], plan: Plan, whole: bool
) -> Iterator[str]:
    """Yield a note on each unplanned entry. For a `whole` plan, also note the missing entries."""
    names, counts = listed_names(groups), Counter(plot.treatment for plot in sown_plots(plan))
    for name in [name for name in counts if name not in names and groups][:10]:
        near = nearest(name, set(names) & set(counts))
        remedy = (
            f"; if it is a misspelling of '{near}', correct it"
            if near and counts[name] == 1
            else ""
        )
        plots = counted(counts[name], "plot")
        unrelated = _AS_UNRELATED if _lacks_relatives(trial, name) else ""
        yield f"'{name}' was sown on {plots}, and is included as a new entry{unrelated}{remedy}"
    if whole and (gone := [name for name in names if name not in counts]):
        was, is_left = ("were", "they are") if gone[1:] else ("was", "it is")
        yield f"{listed(gone)} {was} planned but not sown, so {is_left} left out of the entries"


def _lacks_relatives(trial: AnyTrial, name: str) -> bool:
    """Return whether the trial has relationships, and they do not include this entry."""
    kinships = (site.model.kinship for site in every_site(trial))
    return any(name not in spelt_for(x, [name]).names for x in kinships if x)


def _parts(
    site: Location, groups: Sequence[Treatments], plan: Plan, crossed: bool = True
) -> dict[str, Any]:
    """Return a site's field, treatments, model and rules as they were sown.

    If `crossed` is false, a factorial becomes a plain list of its combinations.
    """
    plots, field = sown_plots(plan), site.field
    taken = {(plot.row, plot.col) for plot in plots}
    places = zip(field.plots.tolist(), field.places(field.plots).tolist(), strict=True)
    field = replace(field, spare=None, fillers=[x for x, at in places if tuple(at) not in taken])
    sown = list(_groups(groups, plots, crossed)) if groups else []
    if not any(group.factors for group in sown):
        sown = [_with_columns(group, list(levels_in(groups))) for group in sown]
    model = replace(site.model, missing_as_unrelated=bool(site.model.kinship))
    rules = [rule for rule in rules_among(site.rules, sown) if _still_applies(rule, sown, field)]
    return {"field": field, "treatments": sown, "model": model, "rules": rules}


def _with_columns(group: Treatments, factors: Sequence[str]) -> Treatments:
    """Put the checks' names in the factors' columns, for a factorial that became a plain list."""
    if not (factors and group.control):
        return group
    names = {name: name for name in names_of(group, 0)}
    return replace(group, details={**dict.fromkeys(factors, names), **group.details})


def _groups(
    groups: Sequence[Treatments], plots: Sequence[Plot], may_stay: bool
) -> Iterator[Treatments]:
    """Yield the groups of treatments, with the replication that they have in these plots.

    An entry that was not planned takes its role and its group from its plots, and has no details.
    """
    counts = Counter(plot.treatment for plot in plots)
    crossed = [group for group in groups if group.factors]
    for group, names in with_names(groups):
        if crossed and group is crossed[0]:
            yield from _crossed(crossed, counts, may_stay)
        by_reps: dict[int, list[str]] = {}
        for name in (name for name in names if name in counts):
            by_reps.setdefault(counts.pop(name), []).append(name)
        yield from (part_of(group, own, reps) for reps, own in by_reps.items())
    for plot in (plot for plot in plots if plot.treatment in counts):
        reps, group_name = counts.pop(plot.treatment), plot.details.get("group")
        yield Treatments(
            [plot.treatment], reps=reps, control=plot.role == "control", group=group_name
        )


def _crossed(
    groups: Sequence[Treatments], counts: Counter[str], may_stay: bool
) -> Iterator[Treatments]:
    """Yield the groups of a factorial as it was sown, and remove its combinations from `counts`.

    The groups stay factorial if `may_stay` is true and every combination was sown. If equal
    replication was planned, it must also still be equal. Otherwise each combination becomes an
    ordinary treatment, with its levels as details.
    """
    first, planned = groups[0], levels_in(groups)
    home = {name: group for group in groups for name in names_of(group, 0)}
    cells = {x: x.split(":") for x in counts if x.count(":") == len(planned) - 1}
    if len(planned) == 1:  # with one factor, a level looks like any other name
        cells = {x: [x] for x in cells if x in home}
    levels = {}
    for k, (factor, own) in enumerate(planned.items()):
        found = dict.fromkeys(cell[k] for cell in cells.values())
        # A substitute takes the place in the order of a level that was not sown.
        substitutes = [x for x in found if x not in own]
        kept = [x if x in found else substitutes.pop(0) if substitutes else None for x in own]
        levels[factor] = [*filter(None, kept), *substitutes]
    every = list(map(":".join, product(*levels.values())))
    whole = may_stay and set(every) == set(cells) and min(map(len, levels.values())) > 1
    reps = {name: counts.pop(name) for name in cells}
    if whole and (groups[1:] or has_ranges(groups)):
        usual = next((group for group in groups if not group.control), first)
        for name in every:
            yield from parts_of_a_group(home.get(name, usual), [name], reps[name])
    elif whole and len(set(reps.values())) == 1:
        yield replace(first, factors=levels, reps=max(reps.values()))
    else:
        for name, cell in cells.items():
            own_group = part_of(home.get(name, first), [name], reps[name])
            details = {factor: {name: level} for factor, level in zip(levels, cell, strict=True)}
            yield replace(own_group, details={**own_group.details, **details})


def _without(groups: Sequence[Treatments], names: Sequence[str]) -> Iterator[Treatments]:
    for group, every in with_names(groups):
        if own := [name for name in every if name not in names]:
            yield group if group.factors else part_of(group, own, 1)


def _still_applies(rule: Rule, groups: Sequence[Treatments], field: Field) -> bool:
    if isinstance(rule, Fixed):
        return rule.treatment in listed_names(groups) and not set(rule.plots) & set(field.fillers)
    if isinstance(rule, Whole):
        by_group = rule.factor == "group" and all(group.group for group in groups)
        return by_group or any(rule.factor in group.factors for group in groups)
    return True


def _criterion(
    planned: Criterion, sown: Sequence[Treatments], groups: Sequence[Treatments]
) -> Criterion:
    """Return the planned criterion, or use all pairwise differences if its comparisons are lost."""
    if isinstance(planned.contrasts, Contrasts):
        stays = set(listed_names(sown)) == set(listed_names(groups))
    else:
        stays = can_compare(sown, planned.contrasts)
    if not stays:
        doubt(
            "the planned comparisons no longer exist among the entries that were sown, so the "
            "figures are for all differences between two entries"
        )
    return planned if stays else among_all(planned)
