"""From a trial as the user stated it to what the other packages work with, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, overload

from designopt._messages import InputError, quietly
from designopt._parts.trial_parts import parts_of
from designopt._resolved.series import ResolvedSeries
from designopt._resolved.trial import ResolvedTrial, SiteName
from designopt._trial.trial import AnyTrial, MultiSite, Trial


def resolve(trial: AnyTrial) -> ResolvedTrial:
    """For work that takes a trial at one site."""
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
    """For work that takes a trial at any number of sites. A trial is resolved only once."""
    if not isinstance(trial, Trial | MultiSite):
        raise InputError(
            f"a {type(trial).__name__} is no trial",
            "give a Trial, such as a result's .trial or what read_trial returns",
        )
    return trial._resolved  # noqa: SLF001 (it is hidden from users, and not from the package)


def stated(resolved: ResolvedTrial) -> Trial:
    """As users see it, perhaps with its replication or fillers settled."""
    with quietly():  # any doubts about it have been raised
        return Trial(**parts_of(resolved))


def renumbered(trial: AnyTrial, name: str | None, changes: Mapping[str, Any]) -> AnyTrial:
    """The trial under another name, and with these changes to the numbering at every site."""
    if isinstance(trial, Trial):
        return replace(trial, name=name, numbering=replace(trial.numbering, **changes))
    sites = {
        key: replace(site, numbering=replace(site.numbering, **changes))
        for key, site in trial.sites.items()
    }
    return replace(trial, name=name, sites=sites)


def settled_sites(trial: AnyTrial) -> dict[SiteName, ResolvedTrial]:
    """Those whose entries the trial itself settles."""
    if isinstance(trial, Trial):
        return {None: resolve(trial)}
    several = resolve_sites(trial)
    return {name: several.trial_at(name) for name in trial.sites if several.is_settled(name)}
