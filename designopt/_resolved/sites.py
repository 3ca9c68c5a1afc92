"""Split a plan by site. A trial at one site is treated as a series whose site is named None."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from designopt._algebra.arrays import Ints
from designopt._messages import InputError, Setting, listed, located
from designopt._plan import Plan
from designopt._resolved.entry_numbers import by_name
from designopt._resolved.plan_layout import layout_of
from designopt._resolved.series import ResolvedSeries
from designopt._resolved.trial import ResolvedTrial, SiteName


@dataclass(frozen=True, eq=False)
class Sown:
    """One site's part of a plan, with that site's trial and the layout."""

    trial: ResolvedTrial
    plan: Plan
    layout: Ints

    @classmethod
    def of(cls, trial: ResolvedTrial, plan: Plan) -> "Sown":
        trial, layout = layout_of(trial, plan)
        return cls(trial, plan, layout)


def split(
    sites: ResolvedTrial | ResolvedSeries, plan: Plan, only: str | None = None
) -> dict[SiteName, Sown]:
    """Return the part of a plan at each site, with that site's trial and layout.

    With `only`, return just that site. The plan then does not need to have the other sites. Raises
    InputError if the plan does not fit the trial.
    """
    if only is not None:
        sites.named(only)
    plan = by_name(plan, sites.groups)
    if isinstance(sites, ResolvedTrial):
        return {None: Sown.of(sites, plan)}
    names = list(sites.sites) if only is None else [only]
    found = {plot.site or "(none)" for plot in plan}
    if only is not None and found == {"(none)"}:
        plan = _as_of_site(plan, only)
    elif odd := found ^ set(names) if only is None else {only} - found:
        remedies = [("for a plan of one site, give ", Setting("site", ...))]
        raise InputError(
            "the plan's column site must name the trial's sites; they differ in "
            f"{listed(sorted(odd))}",
            *(remedies if only is None and len(found) == 1 else []),
        )
    parts: dict[SiteName, Sown] = {}
    for name in names:
        with located(f"site {name}"):
            own = plan.at(name)
            parts[name] = Sown.of(sites.trial_at(name, sites.counts(own)), own)
    return parts


def faults_in(
    sites: ResolvedTrial | ResolvedSeries, parts: Mapping[SiteName, Sown]
) -> Iterator[str]:
    """Every way in which a plan breaks the rules: over the sites, and then at each."""
    if isinstance(sites, ResolvedSeries):
        yield from sites.total_faults({name: sown.plan for name, sown in parts.items()})
    for name, sown in parts.items():
        yield from (f"site {name}: {x}" if name else x for x in sown.trial.faults(sown.layout))


def _as_of_site(plan: Plan, site: str) -> Plan:
    """Mark every plot as belonging to this site.

    A plan of a single site is read with its column site as an ordinary detail, which is removed
    here.
    """
    if others := {plot.details.get("site", site) for plot in plan} - {site}:
        raise InputError(
            f"the plan is of the site {min(others)}, and not of {site}",
            "choose that site",
            "give the other site's plan",
        )
    plots = [
        replace(plot, site=site, details={k: x for k, x in plot.details.items() if k != "site"})
        for plot in plan
    ]
    return replace(plan, plots=plots)
