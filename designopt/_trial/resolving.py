"""Convert between a trial as the user stated it, and the resolved trial that the code works on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, overload

from designopt._messages import InputError, quietly
from designopt._parts.trial_parts import parts_of
from designopt._resolved.series import ResolvedSeries
from designopt._resolved.trial import ResolvedTrial, SiteName
from designopt._trial.trial import AnyTrial, MultiSite, Trial


def resolve(trial: AnyTrial) -> ResolvedTrial:
    """Return the resolved form of a trial at one site. A multi-site trial is an error."""
    if not isinstance(resolved := resolve_sites(trial), ResolvedTrial):
        raise InputError(
            "the trial has several sites, but this works for only one site at a time",
            "give the trial of one site",
        )
    return resolved


@overload
def resolve_sites(trial: MultiSite) -> ResolvedSeries: ...
@overload
def resolve_sites(trial: AnyTrial) -> ResolvedTrial | ResolvedSeries: ...
def resolve_sites(trial: AnyTrial) -> ResolvedTrial | ResolvedSeries:
    """Return the resolved form of a trial at any number of sites. It is computed only once."""
    if not isinstance(trial, Trial | MultiSite):
        raise InputError(
            f"a {type(trial).__name__} is no trial",
            "give a Trial, such as a result's .trial or what read_trial returns",
        )
    return trial._resolved  # noqa: SLF001 (it is hidden from users, and not from the package)


def stated(resolved: ResolvedTrial) -> Trial:
    """Turn a resolved trial back into a `Trial`, with any replication or fillers it has settled."""
    with quietly():  # any doubts about it have been raised
        return Trial(**parts_of(resolved))


def renumbered(trial: AnyTrial, name: str | None, changes: Mapping[str, Any]) -> AnyTrial:
    """Return the trial with a new name, and with these changes to the numbering at every site."""
    if isinstance(trial, Trial):
        return replace(trial, name=name, numbering=replace(trial.numbering, **changes))
    sites = {
        key: replace(site, numbering=replace(site.numbering, **changes))
        for key, site in trial.sites.items()
    }
    return replace(trial, name=name, sites=sites)


def settled_sites(trial: AnyTrial) -> dict[SiteName, ResolvedTrial]:
    """Return the resolved trial of each site whose entries are known without a search."""
    if isinstance(trial, Trial):
        return {None: resolve(trial)}
    several = resolve_sites(trial)
    return {name: several.trial_at(name) for name in trial.sites if several.is_settled(name)}
