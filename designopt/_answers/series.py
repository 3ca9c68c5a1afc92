"""Build a multi-site trial from answers. Each site gets the defaults that it would get alone."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from statistics import fmean
from typing import Any

from designopt._answers.answers import Answers, Listed, entry_list_of
from designopt._answers.entries import treatments_for
from designopt._answers.shared_list import shared_out
from designopt._answers.site import trial_of
from designopt._answers.turns import taking_turns
from designopt._files.lists.entry_list import PER_SITE, EntryList
from designopt._files.lists.series import names_sites, series_of
from designopt._messages import InputError, Setting, doubt, located
from designopt._parts.schema import build
from designopt._parts.trial_parts import Location, TrialParts, parts_of
from designopt._trial.trial import MultiSite
from designopt._values.stages import Progress

# A count, the names, or each name with the answers that are its own.
Sites = int | Sequence[str] | Mapping[str, Mapping[str, Any]]

_MOST_SITES = 500
_BY_SITE = ("reps", "rows", "cols", "replicated", "check_reps")


def site_names(sites: Sites, treatments: Listed | None) -> list[str]:
    """Return the sites' names. A count takes them from the entry list, if that names as many."""
    if isinstance(sites, str) or not isinstance(sites, int | Sequence | Mapping):
        raise InputError(f"sites = {sites!r:.60} is not valid", "give a count, or a list of names")
    count = sites if isinstance(sites, int) else len(sites)
    if not 2 <= count <= _MOST_SITES:
        raise InputError(
            (Setting("sites"), f" gives {count}"), f"a series has 2 to {_MOST_SITES} sites"
        )
    if isinstance(sites, int):
        own = entry_list.sites if (entry_list := entry_list_of(treatments)) else []
        return own if len(own) == count else [f"Site{k + 1}" for k in range(count)]
    if len(set(sites)) < count:
        raise InputError((Setting("sites"), " names a site twice"), "name each once")
    return list(sites)


def series_from(
    sites: Sites, treatments: Listed | None, answers: Mapping[str, Any], progress: Progress
) -> MultiSite:
    """Translate the answers into the sites and the common lists of a trial file."""
    treatments = entry_list_of(treatments) or treatments
    common = dict(answers)
    entry_by_site = common.pop("entry_by_site", None) or 0.0
    sharing = common.pop("share_out", None)
    each = _by_site(sites, site_names(sites, treatments), common)
    if sharing:
        lists, trials = shared_out(treatments, each, progress)
    else:
        lists, trials = [], _each_on_its_own(treatments, each, progress)
    locations = {name: Location(**parts_of(trial, Location)) for name, trial in trials.items()}
    if not any(own.get("genetic_variance") or own.get("kinship") for own in each.values()):
        locations = _with_one_model_of_the_lines(locations)
    # The series has one criterion, but its sites may differ in design. Take the most detailed
    # weights and the highest plain weight, which do no harm at sites that do not need them.
    criteria = [trial.criterion for trial in trials.values()]
    criterion = replace(
        max(criteria, key=lambda own: len(own.weights)),
        plain_weight=max(own.plain_weight for own in criteria),
    )
    return series_of(locations, lists, entry_by_site=entry_by_site, criterion=criterion)


def _with_one_model_of_the_lines(sites: Mapping[str, Location]) -> dict[str, Location]:
    """Give all sites the same default model of the lines.

    The lines stay random only if they are random at every site, and then get the mean variance.
    """
    variances = {site.model.genetic_variance for site in sites.values()}
    if len(variances) == 1:
        return dict(sites)
    mean = None if None in variances else fmean(filter(None, variances))
    return {
        name: replace(
            site, model=replace(site.model, genetic_variance=mean, fixed_checks=bool(mean))
        )
        for name, site in sites.items()
    }


def _each_on_its_own(
    treatments: Listed | None, each: Mapping[str, dict[str, Any]], progress: Progress
) -> dict[str, TrialParts]:
    """Return a trial for each site. Sites with the same answers share one trial object."""
    first, *others = each.values()
    by_site = names_sites(treatments, each)
    ranged = isinstance(first.get("reps"), tuple) and not by_site
    if ranged and isinstance(treatments, EntryList) and treatments.table.candidates("max_reps"):
        doubt(PER_SITE)

    turns = _take_turns(treatments, each)
    alike = not (by_site or turns) and all(own is first for own in others)
    said, groups, trials = {}, {}, dict[str, TrialParts]()
    for name in list(each)[:1] if alike else each:
        with nullcontext() if alike else located(f"site {name}"):
            own = dict(each[name])
            given = own.pop("treatments", treatments)
            said[name] = build(Answers, own)
            groups[name] = treatments_for(given, said[name], name, list(each))
    for name, its_groups in (taking_turns(groups, said) if turns else groups).items():
        with nullcontext() if alike else located(f"site {name}"):
            trials[name] = trial_of(its_groups, said[name], progress)
    return dict.fromkeys(each, *trials.values()) if alike else trials


def _take_turns(treatments: Listed | None, each: Mapping[str, dict[str, Any]]) -> bool:
    """Return whether different lines are replicated at different sites.

    They are not if the user asks for the same lines, or if the entry list has a column of reps.
    """
    designs = {own.get("design") or "spatial" for own in each.values() if own.get("replicated")}
    if any(own.get("same_replicated") for own in each.values()):
        if not designs:
            raise InputError((Setting("same_replicated"), " needs ", Setting("replicated")))
        return False
    by_name = isinstance(treatments, EntryList) and treatments.table.candidates("reps")
    return bool(designs & {"p-rep", "spatial"}) and not by_name


def _by_site(
    sites: Sites, names: Sequence[str], common: dict[str, Any]
) -> dict[str, dict[str, Any]]:
    """Return each site's answers. A list among the common ones has a value for each site."""
    lists = {}
    for key in _BY_SITE:
        values = common.get(key)
        if hasattr(values, "tolist"):  # an array, or a column of a data frame
            values = common[key] = common[key].tolist()
        if isinstance(values, list):
            lists[key] = values
            if len(values) != len(names):
                raise InputError(
                    (Setting(key), f" has {len(values)} values for {len(names)} sites"),
                    "give one for each, or one for all, and a range of reps as a tuple",
                )
    own = sites if isinstance(sites, Mapping) else {}
    if not (lists or own):
        return dict.fromkeys(names, common)
    return {
        name: {**common, **{key: x[k] for key, x in lists.items()}, **own.get(name, {})}
        for k, name in enumerate(names)
    }
