"""Find the separate trials in a table, and analyse the table as one field or as a series."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from designopt._algebra.arrays import Ints, classes
from designopt._messages import InputError, Setting, counted, doubt, listed, located
from designopt._mixed_model.from_trial import PlannedSite
from designopt._mixed_model.harvest import FEWEST_PLOTS, Harvest
from designopt._mixed_model.one_stage import analyse
from designopt._mixed_model.request import Request
from designopt._mixed_model.results import Fit, changed
from designopt._observations.data import Data, headed_like, is_placed, joined_labels, with_columns
from designopt._observations.sample import empty_column, levels_of, observed, unobserved
from designopt._observations.sites import (
    YEARS,
    at_site,
    finest,
    grid_column,
    is_a_study,
    lacks_places,
    site_column,
    trial_columns,
    without_empty_places,
)
from designopt._resolved.series import ResolvedSeries
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial
from designopt._values.names import loose_key
from designopt._values.spellings import spelt_as


def analysed(data: Data, request: Request, trial: AnyTrial | None, over: str | None) -> list[Fit]:
    """Analyse the data as one field, as several grids under one model, or as a series."""
    sites = resolve_sites(trial) if trial else None
    if isinstance(sites, ResolvedSeries):
        return _analyse_planned_series(data, request, sites, over)
    planned = PlannedSite.of(sites) if sites else None
    if over:
        return _analyse_by_site(data, request, over, lambda _: planned)
    division = _how_to_divide(
        data, request, has_treatments=bool(request.model.treatments or planned)
    )
    if division.sites is not None:
        return _analyse_by_site(data, request, division.sites, lambda _: planned)
    fits = analyse(Harvest.of(data, request, planned, division.grids))[0]
    if division.grids:
        return _with_note_on_grids(fits, division.grids, request)
    _warn_of_unnamed_trials(data, request)
    return fits


@dataclass(frozen=True)
class _Division:
    """How a table divides into trials. At most one column is set, and none for a single field.

    Attributes:
        sites: the column of trials that are analysed separately and then combined.
        grids: the column of trials that share one model, but have separate rows and columns.
    """

    sites: str | None = None
    grids: str | None = None


def _how_to_divide(data: Data, request: Request, has_treatments: bool) -> _Division:
    """Decide from the headings and the places of the plots whether there are several trials."""
    at = _one_for_each_plot(data, request)
    unnamed = _unnamed_trials(data, request)
    if has_treatments and unnamed and not _all_are_placed(data, request, at):
        return _Division(sites=finest(data, at, unnamed))
    blocks = [name for name in request.model.factors if name not in request.model.treatments]
    grids = grid_column(data, at, _trial_columns(data, request), blocks, request.response)
    if grids and set(grids.lower().split(":")) & request.model.columns:
        return _Division(grids=grids)  # the user has put these trials in the model
    separate = [*(grids.split(":") if grids else ()), *_linked_studies(data, request, at, unnamed)]
    if has_treatments and separate:
        columns = list(dict.fromkeys([*separate, *filter(is_a_study, unnamed)]))
        return _Division(sites=finest(data, at, columns))
    return _Division()


def _all_are_placed(data: Data, request: Request, at: Ints) -> bool:
    """Return whether every plot has a place. Only then can all plots be taken as one field."""
    return not lacks_places(data, at).any() and is_placed(data, request.response)


def _analyse_planned_series(
    data: Data, request: Request, sites: ResolvedSeries, over: str | None
) -> list[Fit]:
    """Analyse the harvest of a planned series, whose sites may have been sown in several years."""
    if over:
        return _analyse_by_site(data, request, over, lambda name: _planned_in(sites, name))
    column = site_column(data)
    data = with_columns(data, {column: spelt_as(data.labels(column), sites.sites)})
    if years := [
        heading for heading in _unnamed_trials(data, request) if loose_key(heading) in YEARS
    ]:
        column = finest(data, _one_for_each_plot(data, request), [column, years[0]]) or column
    named = list(sites.sites) if column == site_column(data) else []
    return _analyse_by_site(data, request, column, lambda name: _planned_in(sites, name), named)


def _planned_in(sites: ResolvedSeries, name: str) -> PlannedSite:
    """Return the planned site for a name, which may be joined to a year, as in "East:2024"."""
    parts = [name, name.rpartition(":")[0], name.partition(":")[2]]
    parts = spelt_as(parts, sites.sites)
    return PlannedSite.at(sites, next((part for part in parts if part in sites.sites), name))


def _one_for_each_plot(data: Data, request: Request) -> Ints:
    """Return the positions in the data of the observations, with only one for each plot."""
    at = observed(data, request.response)
    return request.units.first_readings(data, at) if request.units else at


def _trial_columns(data: Data, request: Request) -> list[str]:
    """Return the columns that tell trials apart, except any time of repeated readings."""
    time = request.units.time if request.units else None
    return [name for name in trial_columns(data, observed(data, request.response)) if name != time]


def _unnamed_trials(data: Data, request: Request) -> list[str]:
    """Return the columns that tell trials apart and are not in the model."""
    return [
        heading
        for heading in _trial_columns(data, request)
        if heading.lower() not in request.model.columns
    ]


def _linked_studies(data: Data, request: Request, at: Ints, unnamed: Sequence[str]) -> list[str]:
    """Return the column of studies, if each study shares two or more entries with other studies.

    Such studies are analysed as separate trials, even if they lie in one field.
    """
    if not (studies := list(filter(is_a_study, unnamed))) or not request.model.treatments:
        return []
    study = levels_of(data, studies[0], at)[0]
    entry = classes(*(levels_of(data, name, at)[0] for name in request.model.treatments))
    pairs = np.unique([entry, study], axis=1)
    shared = np.bincount(pairs[0])[pairs[0]] > 1
    return studies[:1] if (np.bincount(pairs[1], shared) > 1).all() else []


def _warn_of_unnamed_trials(data: Data, request: Request, *within: str) -> None:
    """Warn if a column that seems to tell trials apart is not used in the analysis."""
    for name in _unnamed_trials(data, request)[:1]:
        remedy = "if these are separate trials, give ", Setting("over", ":".join([*within, name]))
        doubt(f"the column {name} is not in the model", remedy)


def _analyse_by_site(
    data: Data,
    request: Request,
    column: str,
    planned_at: Callable[[str], PlannedSite | None],
    planned_sites: Sequence[str] = (),
) -> list[Fit]:
    """Analyse each level of a column as a site, and combine the sites if there are several.

    A site with too few plots is left out with a note, unless every site has too few.
    """
    from designopt._mixed_model.two_stage import over_sites  # imported late, as it is slow

    parts = set(column.lower().split(":"))
    if also_in_model := [factor for factor in request.model.factors if factor.lower() in parts]:
        raise InputError(
            f"each level of {column} is analysed separately, so leave {also_in_model[0]} out of "
            "the model"
        )
    harvests = {}
    at = observed(data, request.response)
    codes, names = levels_of(data, column, at)
    counts = np.bincount(codes, minlength=len(names))
    for name in compress(names, (counts >= FEWEST_PLOTS) | (counts.max(initial=0) < FEWEST_PLOTS)):
        as_read = at_site(data, name, column)
        site_data = without_empty_places(as_read, observed(as_read, request.response))
        with located(f"site {name}"):
            asked = request if site_data is as_read else _without_a_map(request)
            harvests[name] = Harvest.of(site_data, asked, planned_at(name))
        _warn_of_unnamed_trials(site_data, request, column)
    if not harvests:
        raise InputError(empty_column(request.response))
    fits = analyse(*harvests.values())[0] if len(harvests) == 1 else [over_sites(harvests)]
    sizes = dict(zip(names, counts.tolist(), strict=True))
    notes = tuple(_left_out_notes(data, column, harvests, sizes, planned_sites))
    return [changed(fit, notes=(*notes, *fit.notes)) for fit in fits]


def _without_a_map(request: Request) -> Request:
    """Return the request without row, col or a spatial covariance, for a site without places."""

    def kept(names: Sequence[str]) -> list[str]:
        return [name for name in names if not {"row", "col"} & set(re.split("[:*]", name.lower()))]

    model = request.model
    fixed, random, trend = map(kept, (model.fixed, model.random, model.trend))
    model = replace(model, fixed=fixed, random=random, trend=trend, covariances=())
    return replace(request, model=model)


def _left_out_notes(
    data: Data,
    column: str,
    harvests: Mapping[str, Harvest],
    sizes: Mapping[str, int],
    planned_sites: Sequence[str],
) -> Iterator[str]:
    """Yield notes that name the sites and the entries that are missing from the analysis.

    If only one site was analysed, the other planned sites are not reported as missing, because the
    user may have asked for that site alone.
    """
    kept = list(harvests.values())
    first, *others = kept
    for name in dict.fromkeys([*joined_labels(data, column), *(planned_sites if others else ())]):
        if name.strip(":") and name not in harvests:
            count = counted(sizes.get(name, 0), "observation")
            yield f"{name} is left out, with {count}, because a site needs at least {FEWEST_PLOTS}"
    if others and first.planned and first.planned.trial.treatments:
        expected = list(first.planned.entries.names)
        seen = [harvest.effects.names for harvest in kept]
        if first.effects.factors and first.effects.factors.time:
            return
    elif headings := first.request.model.treatments or headed_like(data, "treatment"):
        expected = joined_labels(data, headings[0])
        seen = [harvest.sample.factor(headings[0])[1] for harvest in kept]
    else:
        return
    if (lost := unobserved(expected, *seen)) and not first.request.model.kinship:
        yield f"there is no {first.request.response} for {listed(lost, 12)} at any site"


def _with_note_on_grids(fits: list[Fit], grids: str, request: Request) -> list[Fit]:
    """Add a note that explains how several trials were analysed under one model."""
    note = f"each {grids} has its own rows and columns, and all share one covariance model"
    if not any(
        {grids, *request.model.treatments} <= set(name.split(":")) for name in request.model.random
    ):
        note += (
            f". To draw conclusions about the region that the sites represent, leave {grids} out "
            "of the model. The entries are then tested against the entry-by-site variance"
        )
    return [changed(fit, notes=(*fit.notes, note)) for fit in fits]
