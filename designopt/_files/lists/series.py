"""The one place that says what the entry lists of a series mean.

A trial file states them in this form. Flags, `make_trial` and the page are translated into it.

    A list that is                      has as its reps
    common, and shared out              the plots of an entry over all sites
    common, and sown at each site       the plots at each site; if it names sites, at the one named
    a site's own                        the plots at that site
"""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, TypeGuard

from designopt._files.lists.entry_list import EntryList
from designopt._messages import InputError, doubt, name_key, quietly
from designopt._parts.treatments import Treatments
from designopt._parts.trial_parts import Location
from designopt._resolved.site_lists import SiteLists
from designopt._trial.trial import MultiSite

ListedEntries = Sequence[Treatments] | EntryList


@dataclass(frozen=True)
class CommonList:
    """A [[treatments]] table at the top of a trial file with sites."""

    entries: ListedEntries
    each_site: bool = False


def series_of(sites: Mapping[str, Location], lists: Sequence[CommonList], **aim: Any) -> MultiSite:
    """Return the series of these sites and common lists. `aim` has the rest of a `MultiSite`."""
    return MultiSite(*_dealt_out(sites, lists), **aim)


def groups_in(entries: ListedEntries) -> Sequence[Treatments]:
    return entries.groups() if isinstance(entries, EntryList) else entries


def names_sites(entries: object, sites: Iterable[str]) -> TypeGuard[EntryList]:
    """Whether it is a list with a column that names some of these sites, or a column for each."""
    if not isinstance(entries, EntryList):
        return False
    words = [*entries.sites, *entries.table.header.cells]
    return bool(set(map(name_key, sites)) & set(map(name_key, words)))


def at_each_site(
    entries: ListedEntries, sites: Sequence[str]
) -> Mapping[str, Sequence[Treatments]]:
    """Return what a list gives each site: its own lines if it names sites, and else all."""
    if names_sites(entries, sites):
        return entries.by_site(sites)
    return dict.fromkeys(sites, groups_in(entries))


def with_each_site_settled(
    sites: Mapping[str, Location], lists: list[CommonList]
) -> list[CommonList]:
    """Set each_site for the lists of a trial file that name sites and cannot be shared out.

    A list that can be shared out still is. Format 1 took its column site as an ordinary detail, and
    that column may only say where the seed is kept.
    """
    unsure = {
        k: x.entries.path
        for k, x in enumerate(lists)
        if not x.each_site and names_sites(x.entries, sites)
    }
    if unsure and not _can_be_shared_out(sites, lists):
        return [replace(x, each_site=x.each_site or k in unsure) for k, x in enumerate(lists)]
    for path in unsure.values():
        doubt(
            f"{path} names sites, but its entries are shared out over all of them",
            "to give each site its own lines, set each_site = true",
        )
    return lists


def _can_be_shared_out(sites: Mapping[str, Location], lists: Sequence[CommonList]) -> bool:
    with suppress(InputError), quietly():
        return bool(SiteLists(*_dealt_out(sites, lists)).choices)
    return False


def _dealt_out(
    sites: Mapping[str, Location], lists: Sequence[CommonList]
) -> tuple[dict[str, Location], list[Treatments]]:
    """Return the sites with all that each is sure to have, and the groups to be shared out."""
    shared = [group for x in lists if not x.each_site for group in groups_in(x.entries)]
    everywhere = [at_each_site(x.entries, list(sites)) for x in lists if x.each_site]
    dealt = {
        name: replace(site, treatments=[*chain(*(x[name] for x in everywhere)), *site.treatments])
        for name, site in sites.items()
    }
    return dealt, shared
