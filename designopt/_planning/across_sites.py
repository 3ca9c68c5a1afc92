"""The precision of comparisons across sites."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from math import inf, isfinite

import numpy as np

from designopt._criteria.comparisons import Comparisons, geometric_mean
from designopt._criteria.plain_means import PlainMeans
from designopt._criteria.regression import RegressionScorer
from designopt._criteria.scorer import Score, Scorer
from designopt._criteria.summaries import standard_errors
from designopt._messages import InputError
from designopt._parts.model import Criterion, with_fixed_entries
from designopt._planning.results import Evaluation, SitesResult
from designopt._resolved.series import ResolvedSeries
from designopt._resolved.sites import Sown
from designopt._resolved.trial import SiteName
from designopt._trial.trial import MultiSite


def across(
    trial: MultiSite,
    series: ResolvedSeries,
    parts: Mapping[SiteName, Sown],
    scored: Mapping[SiteName, Evaluation],
) -> SitesResult:
    """Combine the sites' evaluations. `parts` has the same plans, with their trials and layouts."""
    sites = {str(name): evaluation for name, evaluation in scored.items()}
    faults = list(series.total_faults({name: site.plan for name, site in sites.items()}))
    faults += [f"site {name}: {fault}" for name, site in sites.items() for fault in site.faults]
    scorer = None if series.response else Scorer.of(series.whole)
    score = _pooled(series, scorer, parts.values()) if scorer else _mean_response(parts.values())
    e, mv = scorer.extremes(score) if scorer else (None, None)
    if not (isfinite(score.A) or series.response):
        faults.append("the sites are not connected by common entries")
    present = np.array([series.counts(site.plan) > 0 for site in sites.values()], np.int64)
    plots = [replace(plot, site=name) for name, site in sites.items() for plot in site.plan]
    return SitesResult(
        trial=trial,
        plan=replace(next(iter(sites.values())).plan, plots=plots),
        A=score.A,
        D=score.D,
        E=e,
        MV=mv,
        value=score.of(series.criterion.name),
        plain_A=None if series.response else _plain_a(series, parts.values()),
        sed=None if score.variance is None else standard_errors(series.whole, score.variance),
        fewest_shared=int((present @ present.T).min()),
        faults=tuple(faults),
        sites=sites,
    )


def _pooled(series: ResolvedSeries, scorer: Scorer, sites: Collection[Sown]) -> Score:
    """Score the entries' means over the sites, by adding up the information from each site.

    A site with the information matrix C contributes (I + s C)^-1 C, where s is the entry-by-site
    variance.
    """
    whole = series.whole
    number = {name: k for k, name in enumerate(whole.entries.names)}
    information = np.zeros((len(number), len(number)))
    for site in sites:
        own, layout = site.trial, site.layout
        criterion = Criterion(contrasts="pairwise" if whole.has_mean else "means")
        own = replace(own, criterion=criterion, model=with_fixed_entries(own.model), robust=None)
        local, at = Scorer.of(own).information(layout), [number[x] for x in own.entries.names]
        information[np.ix_(at, at)] += np.linalg.solve(
            np.eye(len(at)) + series.entry_by_site * local, local
        )
    return scorer.score_information((information + information.T) / 2)


def _plain_a(series: ResolvedSeries, sites: Collection[Sown]) -> float:
    """Return A for each entry's plain mean over all its plots.

    An entry's plots at one site share one entry-by-site effect, which adds to the variance.
    """
    number = {name: k for k, name in enumerate(series.whole.entries.names)}
    layouts = [np.array([number[x] for x in s.trial.entries.names])[s.layout] for s in sites]
    counts = np.array([np.bincount(layout, minlength=len(number)) for layout in layouts])
    if not (reps := counts.sum(axis=0)).all():
        return inf
    comparisons, total = Comparisons.of(series.whole), 0.0
    for site, layout, own in zip(sites, layouts, counts, strict=True):
        means = PlainMeans.of(site.trial, comparisons, reps)
        total += means.score(layout) + series.entry_by_site * means.on_totals.diagonal @ own**2
    return float(total)


def _mean_response(sites: Collection[Sown]) -> Score:
    """Score the mean over the sites of a response's coefficients, which differ from site to site.

    A wrong formula may be wrong in the same way at every site, so its bias does not average out.
    """
    spreads, bias, names = [], 0.0, set()
    for site in sites:
        own, layout = site.trial, site.layout
        names.add(tuple(own.estimated))
        scorer = RegressionScorer.of(own)
        if (score := scorer.score(layout)).variance is None:
            return Score()
        spreads.append(scorer.root.T @ score.variance @ scorer.root)
        bias += score.bias / len(sites)
    if len(names) > 1:
        raise InputError(
            "a response has no mean over sites whose treatments differ",
            "give every site the same treatments, in the same order",
        )
    spread = np.sum(spreads, axis=0) / len(sites) ** 2
    return Score(float(spread.trace()) + bias, geometric_mean(spread), None, bias)
