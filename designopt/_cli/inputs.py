"""What several commands do with a trial and a plan before their own work."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from designopt._errors import InputError, listed, located
from designopt._files.plan_file import read_plan
from designopt._files.storage import PathLike
from designopt._sites.scoring import by_site
from designopt._trial.multi_site import MultiSite
from designopt._trial.numbering import Route
from designopt._trial.plan import Plan
from designopt._trial.plan_layout import layout_of
from designopt._trial.trial import Trial

_ROUTE_KEYS = {"rows": "along", "cols": "along", "serpentine": "path", "straight": "path"}


def plan_for(trial: Trial | MultiSite, path: PathLike) -> Plan:
    """A plan from a file, with the file named if it does not fit the trial."""
    plan = read_plan(path, trial.field if isinstance(trial, Trial) else None)
    with located(path):
        layout_of(trial, plan) if isinstance(trial, Trial) else by_site(trial, plan)
    return plan


def one_site(trial: Trial | MultiSite, path: PathLike, site: str | None) -> tuple[Trial, Plan]:
    """The trial and the plan at one site. Only the plan says which entries are there."""
    if isinstance(trial, Trial):
        if site:
            raise InputError("the trial has one site; leave out --site")
        return trial, plan_for(trial, path)
    if site is None or site not in trial.sites:
        raise InputError(f"name one of the trial's sites with --site: {listed(trial.sites, 20)}")
    return by_site(trial, plan_for(trial, path))[site]


def numbered(
    trial: Trial | MultiSite, flags: dict[str, Any], trial_file: Path | None
) -> Trial | MultiSite:
    """The trial with the name and the numbering that flags give it."""
    given = {key: value for key, value in flags.items() if value is not None}
    name = given.pop("name", trial.name or (trial_file and trial_file.stem))
    for key in {"sowing", "harvest"} & set(given):
        words: list[Any] = [word.strip() for word in given[key].split(",")]
        with located(f"--{key}"):
            given[key] = Route(**{_ROUTE_KEYS.get(word, "corner"): word for word in words})
    if "first" in given or "by" in given:  # either replaces what the trial file has of both
        given = {"first": 1, "by": None} | given
    if isinstance(trial, MultiSite):
        sites = {
            k: replace(x, numbering=replace(x.numbering, **given)) for k, x in trial.sites.items()
        }
        return replace(trial, name=name, sites=sites)
    return replace(trial, name=name, numbering=replace(trial.numbering, **given))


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
