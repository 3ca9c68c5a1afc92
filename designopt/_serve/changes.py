"""Late changes to the plan on the page. The library's `amend` makes them."""

from dataclasses import replace
from typing import Any, Literal

from msgspec import Struct

from designopt._messages import InputError, doubts_in, quietly
from designopt._plan import Plan, noted, sown_plots
from designopt._planning.amending import Amender, amend
from designopt._planning.plot_ids import PLOT_ID
from designopt._serve.planned import ShownPlan
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial, MultiSite, every_site


class DraggedPlots(Struct, frozen=True):
    """Two plots that the user has swapped on the field, at a site that is given by its place."""

    site: int
    first: int
    second: int


class LateChange(Struct, frozen=True):
    kind: Literal["replace", "drop", "replace-plot", "drop-plot", "swap", "drop-site"]
    first: str  # the entry, or the plot's number
    second: str = ""  # the substitute, or the other plot's number
    site: str | None = None  # None stands for every site


def swapped(planned: ShownPlan, plots: DraggedPlots) -> ShownPlan:
    """Swap two plots at once. This leaves out the full evaluation that `amend` would make."""
    resolved = resolve_sites(planned.trial)
    sites = dict(enumerate(resolved.fields))
    if plots.site not in sites or sites[plots.site] not in planned.sites:
        raise InputError("nothing is sown at that site")
    with quietly():
        field = Amender(planned.plan, resolved.groups, sites[plots.site])
        change = field.swap(plots.first, plots.second)
    return planned.changed_to(noted(field.plan, change))


def amended(planned: ShownPlan, change: LateChange) -> ShownPlan:
    with quietly() as said:
        arguments = _arguments(planned.plan, change)
        result = amend(
            _without_candidates(planned.trial), planned.plan, site=change.site, **arguments
        )
    warnings = list(dict.fromkeys([*planned.warnings, *doubts_in(said)]))
    return replace(planned.changed_to(result.plan), warnings=warnings)


def _without_candidates(trial: AnyTrial) -> AnyTrial:
    """Leave out a robust trial's other covariances, for each of which `amend` would search.

    The cost of a change is given under the trial's own covariance, so it stays the same.
    """
    if not any(site.robust for site in every_site(trial)):
        return trial
    if isinstance(trial, MultiSite):
        return replace(trial, sites={k: replace(x, robust=None) for k, x in trial.sites.items()})
    return replace(trial, robust=None)


def _arguments(plan: Plan, change: LateChange) -> dict[str, Any]:
    if change.kind == "drop-site":
        if change.site is None:
            raise InputError("the change is not complete", "choose the site that was lost")
        return {"drop": sorted({x.treatment for x in sown_plots(plan) if x.site == change.site})}
    first = change.first.strip()
    second = change.second.strip()
    if not first or not (second or change.kind.startswith("drop")):
        raise InputError("the change is not complete", "fill in each of its boxes")
    if change.kind == "swap":
        return {"swap": _plots(plan, change.site, first, second)}
    if change.kind.endswith("-plot"):
        names = [f"plot:{plot}" for (plot,) in _plots(plan, change.site, first)]
    else:
        names = [first]
    if change.kind.startswith("drop"):
        return {"drop": names}
    return {"replace": dict.fromkeys(names, second)}


def _plots(plan: Plan, site: str | None, *numbers: str) -> list[tuple[str, ...]]:
    """Return the plots as `amend` takes them. For all sites, that is their IDs at each site."""
    sites = list(dict.fromkeys(plot.site for plot in plan))
    if site is not None or len(sites) == 1 or not all(map(str.isdecimal, numbers)):
        return [numbers]
    ids = {(plot.site, str(plot.number)): plot.details[PLOT_ID] for plot in plan if plot.number}
    for place in ((name, number) for name in sites for number in numbers):
        if place not in ids:
            raise InputError(f"there is no plot {place[1]} at {place[0]}", "choose one site")
    return [tuple(ids[name, number] for number in numbers) for name in sites]
