"""The effects in the second stage of a series, whose observations are the means at each site."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from designopt._algebra.arrays import Floats, Ints, classes
from designopt._messages import (
    Aside,
    InputError,
    Message,
    doubt,
    doubt_twins,
    listed,
)
from designopt._mixed_model.harvest import Harvest
from designopt._mixed_model.results import (
    Fit,
)
from designopt._mixed_model.terms import with_terms
from designopt._model.chosen_terms import choose, every_term
from designopt._model.effects import Effects
from designopt._model.treatment_terms import TreatmentFactors
from designopt._observations.sites import site_and_year
from designopt._values.names import in_name_order

_ONE_SITE_AT_A_TIME = ("analyse one site at a time", Aside("site", of="fit"))
_UNLINKED = Message(
    "some sites share no entry with the others. Their entries are compared only through any "
    "relatives, on the assumption that the entries at every site have the same average"
)
_ONE_VARIANCE = Message(
    "the sites share too few treatments to estimate a separate variance for each interaction with "
    "sites, so one variance is estimated for all of those interactions"
)
_ONLY_THESE_SITES = Message(
    "the sites share too few entries to estimate the entry-by-site interaction, so the standard "
    "errors and tests are true only of these sites, and not of the wider region"
)


@dataclass(frozen=True, eq=False)
class SiteMeans:
    """The result of the first stage at one site.

    Attributes:
        values: the entries' means (BLUEs), of shape (v,), even if the entries are random.
        variance: their variance, of shape (v, v). It lacks the nugget if nothing is replicated.
        replicated: whether any entry has two plots at the site.
    """

    fit: Fit
    effects: Effects
    values: Floats
    variance: Floats
    replicated: bool


def sites_by_years(harvests: Mapping[str, Harvest]) -> dict[str, Ints]:
    """Return the "site" and the "year" of each trial, as codes of shape (trials,).

    The result is empty unless there are several sites and several years, some site has several
    years, and some year has several sites.
    """
    found = [site_and_year(harvest.sample.data) for harvest in harvests.values()]
    if None in found:
        return {}
    site, year = (classes(labels) for labels in np.array(found).T)
    crossed = all(0 < codes.max() < classes(site, year).max() for codes in (site, year))
    return {"site": site, "year": year} if crossed else {}


def effects_over_sites(
    sites: Mapping[str, SiteMeans], harvests: list[Harvest], crossing: Mapping[str, Ints]
) -> tuple[Effects, list[Message]]:
    """Return the effects of the second stage, and notes on what the sites cannot estimate.

    `crossing` is the result of `sites_by_years`. The arrays `entry` and `site` in this file give
    the entry and the trial of each observation, and have the shape (means at all sites,).
    """
    first = harvests[0]
    asked_terms = first.request.model.terms
    fixed_entries = first.effects.related is None
    names, entry = _entry_of_each_mean(sites)
    site = site_of_each_mean(sites)
    notes = _check_links(entry, site, fixed_entries)
    doubt_twins(names, "among the entries")
    effects = replace(
        first.effects,
        trends=np.empty((len(entry), 0)),
        trend_names=(),
        treatment=entry,
        names=names,
        fixed={"trial" if crossing else "site": site},
        random={},
        related=None if fixed_entries else np.ones(len(names)),
        factors=_factors_of_all_sites(sites, names),
    )
    if fixed_entries and len(entry) < len(names) + len(sites):  # no residual degrees of freedom
        if asked_terms or not all(means.replicated for means in sites.values()):
            raise InputError(
                "the sites share too few entries to leave any degrees of freedom for the error",
                _ONE_SITE_AT_A_TIME,
            )
        return _with_estimable_terms(effects, entry), [_ONLY_THESE_SITES]
    effects, on_terms = with_terms(effects, asked_terms)
    effects, on_interactions = _with_interactions(effects, entry, site, crossing)
    effects, on_untested = _with_genetics_of_all_sites(effects, harvests)
    return effects, [*notes, *on_terms, *on_interactions, *on_untested]


def _entry_of_each_mean(sites: Mapping[str, SiteMeans]) -> tuple[list[str], Ints]:
    """Return the names of the entries at any site, and each mean's position among those names."""
    name_of_each_mean = [name for site in sites.values() for name in site.effects.names]
    names = in_name_order(name_of_each_mean)
    number = {name: position for position, name in enumerate(names)}
    return names, np.array([number[name] for name in name_of_each_mean])


def _check_links(entry: Ints, site: Ints, fixed_entries: bool) -> list[Message]:
    """Check that shared entries connect all sites, directly or through other sites.

    If they do not, raise InputError for fixed entries, and return a note for random entries.
    """
    incidence = coo_array((np.ones(len(entry)), (entry, site)))
    if connected_components(incidence.T @ incidence)[0] == 1:
        return []
    if fixed_entries:
        raise InputError(
            "the sites share too few entries to be compared, because some sites have no entry in "
            "common with the rest",
            _ONE_SITE_AT_A_TIME,
        )
    return [_UNLINKED]


def _with_estimable_terms(effects: Effects, entry: Ints) -> Effects:
    """Keep those terms of a factorial that the means can estimate, if there is a factorial."""
    if not effects.factors:
        return effects
    wanted = every_term(effects.factors)
    mean = np.full((len(entry), 1), len(entry) ** -0.5)
    return replace(effects, factors=choose(effects.factors, wanted, entry, mean)[0])


def _with_interactions(
    effects: Effects, entry: Ints, site: Ints, crossing: Mapping[str, Ints]
) -> tuple[Effects, list[Message]]:
    """Add the random interactions of the treatments with sites, and with any years.

    If there are fewer residual degrees of freedom than variances, keep only the finest interaction.
    """
    environments = {name: of_trial[site] for name, of_trial in crossing.items()}
    environments["both" if crossing else "site"] = site
    effects = replace(effects, random=dict(_interactions(effects.factors, entry, environments)))
    if effects.related is None and len(entry) - effects.design().width < len(effects.random):
        *_, finest = effects.random
        return replace(effects, random={finest: effects.random[finest]}), [_ONE_VARIANCE]
    return effects, []


def _with_genetics_of_all_sites(
    effects: Effects, harvests: list[Harvest]
) -> tuple[Effects, list[Message]]:
    """Apply any kinship, with the fixed checks and the unrelated entries of every site.

    Also add the entries that have relatives but no observation, and return a note on those.
    """
    first = harvests[0]
    if first.genetics:
        of_sites = [harvest.genetics for harvest in harvests if harvest.genetics]
        fixed = frozenset().union(*(genetics.fixed for genetics in of_sites))
        unrelated = tuple(name for genetics in of_sites for name in genetics.unrelated)
        first = replace(first, genetics=replace(first.genetics, fixed=fixed, unrelated=unrelated))
    return first.with_untested(effects.with_genetics(first.genetics))


def site_of_each_mean(sites: Mapping[str, SiteMeans]) -> Ints:
    """Return the number of the trial to which each mean belongs."""
    return np.repeat(np.arange(len(sites)), [len(means.values) for means in sites.values()])


def _interactions(
    factors: TreatmentFactors | None, entry: Ints, environments: Mapping[str, Ints]
) -> Iterator[tuple[str, Ints]]:
    """Yield the name and the codes of each random interaction with sites or years.

    Each effect of a factorial has a separate interaction, with a separate variance.
    """
    for name, level in environments.items():
        for term in factors.terms if factors else ():
            assert factors is not None
            if (cell := factors.cell(term)).max() + 1 < len(cell):
                yield f"{factors.name(term)} by {name}", classes(cell[entry], level)
        yield f"entry_by_{name}", classes(entry, level)


def _factors_of_all_sites(
    sites: Mapping[str, SiteMeans], names: list[str]
) -> TreatmentFactors | None:
    """Return the factors of all sites together, or None if the series is not a factorial."""
    labels: dict[str, dict[str, str]] = {}
    controls: set[str] = set()
    time = None
    for site in sites.values():
        if factors := site.effects.factors:
            controls.update(factors.controls)
            time = time or factors.time
            for factor, level in factors.level.items():
                names_of_levels = (factors.labels[factor][code] for code in level)
                labels.setdefault(factor, {}).update(
                    zip(site.effects.names, names_of_levels, strict=True)
                )
    if not labels:
        return None
    if outside := [
        name for name in names if any(name not in label_of for label_of in labels.values())
    ]:
        doubt(
            f"no site has {listed(outside)} as part of a factorial, so the treatments are "
            "compared as a plain list, and the factors are not tested"
        )
        return None
    levels = {factor: in_name_order(label_of.values()) for factor, label_of in labels.items()}
    codes = {
        factor: np.array([levels[factor].index(label_of[name]) for name in names])
        for factor, label_of in labels.items()
    }
    return TreatmentFactors(codes, levels, controls, time)
