"""What several commands do with a trial and a plan before their own work."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from designopt._errors import InputError, InputWarning, listed, located
from designopt._files.plan_file import read_plan
from designopt._files.storage import PathLike
from designopt._files.trial_reader import read_trial
from designopt._parts.numbering import Route
from designopt._parts.rules import Apart
from designopt._plan import Plan
from designopt._resolved.limits import Separation
from designopt._resolved.plan_layout import layout_of
from designopt._resolved.sites import SiteName, Sown
from designopt._trial.resolving import (
    AnyTrial,
    at_one_site,
    renumbered,
    resolve,
    resolve_sites,
    stated,
)
from designopt._trial.trial import Trial

_ROUTE_KEYS = {"rows": "along", "cols": "along", "serpentine": "path", "straight": "path"}


def read_one_site(path: PathLike) -> Trial:
    """For a command that takes a trial at one site."""
    trial = read_trial(path)
    with located(path):
        return at_one_site(trial)


def plan_for(trial: AnyTrial, path: PathLike) -> Plan:
    """A plan from a file, with the file named if it does not fit the trial."""
    return _read(trial, path)[0]


def one_site(trial: AnyTrial, path: PathLike, site: str | None) -> tuple[Trial, Plan]:
    """The trial and the plan at one site. Only the plan says which entries are there."""
    if site not in (names := resolve_sites(trial).fields):
        if None in names:
            raise InputError("the trial has one site; leave out --site")
        raise InputError(f"name one of the trial's sites with --site: {listed(names, 20)}")
    sown = _read(trial, path)[1][site]
    return stated(sown.trial), sown.plan


def _read(trial: AnyTrial, path: PathLike) -> tuple[Plan, dict[SiteName, Sown]]:
    sites = resolve_sites(trial)
    plan = read_plan(path, sites.fields.get(None))
    with located(path):
        return plan, sites.split(plan)


def without_a_default_that_it_breaks(trial: AnyTrial, plan: Plan) -> AnyTrial:
    """For a trial from flags, in which the user did not ask that copies be kept apart."""
    own = at_one_site(trial)
    resolved, layout = layout_of(resolve(own), plan)
    apart = (limit for limit in resolved.limits if isinstance(limit, Separation))
    if not any(fault for limit in apart for fault in limit.faults(resolved.ground, layout)):
        return trial
    note = "copies of an entry touch in the start, so they may in the new plan too"
    warnings.warn(note, InputWarning, stacklevel=2)
    # One about the checks alone belongs to their pattern, which the user did ask for.
    kept = [rule for rule in own.rules if not isinstance(rule, Apart) or rule.group == "control"]
    return replace(own, rules=kept)


def numbered(trial: AnyTrial, flags: dict[str, Any], trial_file: Path | None) -> AnyTrial:
    """The trial with the name and the numbering that flags give it."""
    given = {key: value for key, value in flags.items() if value is not None}
    name = given.pop("name", trial.name or (trial_file.stem if trial_file else None))
    for key in {"sowing", "harvest"} & set(given):
        words: list[Any] = [word.strip() for word in given[key].split(",")]
        with located(f"--{key}"):
            given[key] = Route(**{_ROUTE_KEYS.get(word, "corner"): word for word in words})
    if "first" in given or "by" in given:  # either replaces what the trial file has of both
        given = {"first": 1, "by": None} | given
    return renumbered(trial, name, given)


def without_old_numbers(plan: Plan, flags: dict[str, Any]) -> Plan:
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
    return replace(plan, plots=[replace(plot, **dropped) for plot in plan])
