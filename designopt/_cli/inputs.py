"""What several commands do with a trial and a plan before their own work."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from designopt._files.season.plan_file import read_plan
from designopt._files.storage import PathLike
from designopt._files.tables.sheets import is_book
from designopt._files.trials.reader import read_trial
from designopt._messages import InputError, doubt, listed, located, quietly
from designopt._parts.numbering import Route
from designopt._parts.rules import Apart, Rule
from designopt._plan import Plan
from designopt._planning.plot_ids import PLOT_ID, is_ours, without_ids, word_of
from designopt._resolved.limits import Separation
from designopt._resolved.sites import Sown, split
from designopt._trial.as_sown import sown_sites
from designopt._trial.resolving import renumbered, resolve, resolve_sites, stated
from designopt._trial.trial import AnyTrial, Trial

_ROUTE_KEYS = {"rows": "along", "cols": "along", "serpentine": "path", "straight": "path"}


def read_one_site(path: PathLike, site: str | None, sown: bool = True) -> Trial:
    """For a command that takes one site and no plan. Unless `sown`, its field alone will do."""
    trial = read_trial(path)
    with located(path):
        return site_of(trial, site, sown)


def site_of(trial: AnyTrial, site: str | None, sown: bool = True) -> Trial:
    _require_site(trial, site)
    if isinstance(trial, Trial) or site is None:
        return stated(resolve(trial))
    several = resolve_sites(trial)
    if several.is_settled(site):
        return stated(several.trial_at(site))
    if sown:
        raise InputError(
            f"the entries are shared out among the sites, so only a plan says which are at {site}",
            "give a plan if this command takes one, or a trial file for that site alone",
        )
    return stated(several.unsown(site))


def sown_at(trial: AnyTrial, plan: Plan, site: str | None) -> tuple[Trial, Plan]:
    """The trial and the plan at one site. Only the plan says which entries are there."""
    _require_site(trial, site)
    sown = sown_sites(trial, plan, site)[site]
    return stated(sown.trial), sown.plan


def plan_for(trial: AnyTrial, path: PathLike, site: str | None = None) -> Plan:
    """A plan from a file, with the file named if it does not fit the trial."""
    sites = resolve_sites(trial)
    plan = read_plan(path, sites.fields.get(site and sites.named(site)))
    with located(path), quietly():
        split(sites, plan, site)
    return plan


def _require_site(trial: AnyTrial, site: str | None) -> None:
    sites = resolve_sites(trial)
    if site is not None:
        sites.named(site)
    elif None not in sites.fields:
        raise InputError(
            f"the trial has several sites; name one with --site: {listed(sites.fields, 20)}"
        )


def without_a_default_that_it_breaks(trial: AnyTrial, plan: Plan, site: str | None) -> AnyTrial:
    """For a trial from flags, in which the user did not ask that copies be kept apart."""
    touching = [name for name, x in split(resolve_sites(trial), plan, site).items() if _touch(x)]
    if not touching:
        return trial
    doubt("copies of an entry touch in the starting plan, so they may touch in the new plan too")
    if isinstance(trial, Trial):
        return replace(trial, rules=_letting_touch(trial.rules))
    sites = {
        name: replace(own, rules=_letting_touch(own.rules)) if name in touching else own
        for name, own in trial.sites.items()
    }
    return replace(trial, sites=sites)


def _touch(sown: Sown) -> bool:
    apart = (
        limit for limit in sown.trial.limits if isinstance(limit, Separation) and not limit.kinds
    )
    return any(fault for limit in apart for fault in limit.faults(sown.trial.ground, sown.layout))


def _letting_touch(rules: Sequence[Rule]) -> list[Rule]:
    """The user did ask for one with `by`, and for one that belongs to a pattern of checks."""
    return [x for x in rules if not isinstance(x, Apart) or x.group == "control" or x.by]


def numbered(trial: AnyTrial, flags: dict[str, Any], trial_file: Path | None) -> AnyTrial:
    """The trial with the name and the numbering that flags give it."""
    given = {key: value for key, value in flags.items() if value is not None}
    name = given.pop(
        "name", trial.name or (trial_file.stem if trial_file and not is_book(trial_file) else None)
    )
    for key in {"sowing", "harvest"} & set(given):
        words: list[Any] = [word.strip() for word in given[key].split(",")]
        with located(f"--{key}"):
            given[key] = Route(**{_ROUTE_KEYS.get(word, "corner"): word for word in words})
    if "first" in given or "by" in given:  # either replaces what the trial file has of both
        given = {"first": 1, "by": None} | given
    return renumbered(trial, name, given)


def without_old_numbers(plan: Plan, flags: dict[str, Any], title: str) -> Plan:
    """Only what the flags speak of is numbered afresh: labels may already have been printed."""
    route = ("corner", "along", "path")
    decided_by = {
        "number": (*route, "first", "by"),
        "sowing_order": (*route, "sowing"),
        "harvest_order": (*route, "harvest"),
    }
    dropped: dict[str, Any] = {
        key: None for key, keys in decided_by.items() if any(flags[k] is not None for k in keys)
    }
    plan = replace(plan, plots=[replace(plot, **dropped) for plot in plan])
    # Plots keep their IDs, unless the plan is made over to a trial of another name.
    old = [x for plot in plan if is_ours(x := plot.details.get(PLOT_ID, ""))]
    if old and flags["name"] and not old[0].startswith(f"{word_of(title)}-"):
        doubt(
            f"the plots get new IDs, because IDs like {old[0]} do not match the name {title}",
            "print any labels again",
        )
        return without_ids(plan)
    if not old and "number" in dropped and plan.made_by:
        doubt(
            "the plan stores no plot IDs, so the IDs change with the plot numbers",
            "print any labels again",
        )
    return plan
