"""Analyse a series in two stages: each site separately, and then the means of all sites.

The second stage uses the whole variance matrix of each site's means, so it loses almost nothing
compared with a one-stage analysis. The entries are tested against the entry-by-site variance.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtrc

from designopt._algebra.arrays import Floats
from designopt._covariance import Covariance, parse
from designopt._machine.threads import side_by_side
from designopt._messages import (
    Aside,
    InputError,
    Setting,
    as_message,
    doubt_twins,
    located,
)
from designopt._mixed_model.description import of_sites
from designopt._mixed_model.estimates import of_differences
from designopt._mixed_model.fitted import INDEPENDENT, Fitted
from designopt._mixed_model.harvest import Harvest
from designopt._mixed_model.one_stage import analyse, worth_sharing
from designopt._mixed_model.progress import working_on
from designopt._mixed_model.results import (
    ENTRY_BY_BOTH,
    ENTRY_BY_SITE,
    Estimate,
    Fit,
    changed,
)
from designopt._mixed_model.series_effects import (
    SiteMeans,
    effects_over_sites,
    site_of_each_mean,
    sites_by_years,
)
from designopt._mixed_model.solvers import require_memory, solver_for
from designopt._mixed_model.summary import CONFOUNDED, summarise
from designopt._model.effects import Effects
from designopt._model.separations import Separations
from designopt._model.variance import RandomTerm, VarianceModel

# If a site has fewer repeated plots than this for each entry, its variances are estimated with the
# entries random, so that the unreplicated entries also contribute.
_FEWEST_REPEATS_PER_ENTRY = 0.5
_BARTLETT_LEVEL = 0.01
_LEAST_NUGGET_SHARE = 1e-6  # as a share of the variance of the yields


def over_sites(harvests: Mapping[str, Harvest]) -> Fit:
    """Analyse each site, combine the sites' means, and return one fit for the series."""
    first = next(iter(harvests.values()))
    if first.effects.treatment is None:
        raise InputError(
            ("an analysis over sites needs treatments", Aside("treatment")),
            "name the column of the treatments",
            ("analyse one ", Setting("site", of="fit")),
        )
    count = sum(len(harvest.effects.names) for harvest in harvests.values())
    require_memory(count, count)
    doubt_twins(harvests, "among the sites")

    def at_site(name: str) -> SiteMeans:
        with located(f"site {name}"), working_on(f"{name},"):
            return _first_stage(harvests[name])

    plots = max(len(harvest.sample) for harvest in harvests.values())
    sites = dict(
        zip(harvests, side_by_side(at_site, [*harvests], worth_sharing(plots)), strict=True)
    )
    checks = sorted({name for harvest in harvests.values() for name in harvest.checks})
    pooled = _pooled_error(sites) if first.effects.related is None else None
    crossing = sites_by_years(harvests)
    residual = ENTRY_BY_BOTH if crossing else ENTRY_BY_SITE
    with located("over the sites"), working_on("over the sites"):
        effects, notes = effects_over_sites(sites, list(harvests.values()), crossing)
        fitted = _second_stage(sites, effects, residual, pooled)
    fit = summarise(fitted, "two stages", first.request.significance, checks)
    plots = sum(int(harvest.plots.max()) + 1 for harvest in harvests.values())
    counts = [int(codes.max()) + 1 for codes in crossing.values()] or [len(sites), 1]
    fits = {name: site.fit for name, site in sites.items()}
    cvs = [site.fit.cv for site in sites.values() if site.fit.cv is not None]
    return changed(
        fit,
        **({} if pooled is None else _interaction_without_plot_error(fit, sites, residual, pooled)),
        description=of_sites(fitted, plots, len(sites), *counts),
        response=first.sample.name,
        observations=sum(at_one_site.observations for at_one_site in fits.values()),
        converged=fit.converged and all(at_one_site.converged for at_one_site in fits.values()),
        notes=(*notes, *fit.notes, *_notes(sites, residual)),
        cv=float(np.sqrt(np.mean(np.square(cvs)))) if len(cvs) == len(fits) else None,
        outliers=tuple(
            replace(outlier, site=name)
            for name, at_one_site in fits.items()
            for outlier in at_one_site.outliers
        ),
        sites=fits,
        prior=any(at_one_site.prior for at_one_site in fits.values()),
    )


def _first_stage(harvest: Harvest) -> SiteMeans:
    """Analyse one site, and return its entries' means (BLUEs) with their variance.

    If the variances were estimated with random entries, the means are then estimated with fixed
    entries under those variances.
    """
    entries = len(harvest.effects.names)
    if len(harvest.sample) - entries >= _FEWEST_REPEATS_PER_ENTRY * entries:
        fits, best = analyse(replace(harvest, predicted=False))
        estimates = best.estimates
        return SiteMeans(fits[0], best.effects, estimates.values, estimates.variance, True)
    fits, best = analyse(replace(harvest, predicted=True))
    if harvest.keeps_plain_reml and not best.model.covariance.variance:
        # Version 0.1 refused a site whose error variance is 0, so its figures need not be kept.
        asked = replace(harvest.request, model=replace(harvest.request.model, plain_reml=False))
        fits, best = analyse(replace(harvest, request=asked, predicted=True))
    effects = replace(best.effects, related=None)
    errors = replace(best.working, random=effects.random_terms())
    design = effects.design()
    count = effects.estimated
    if len(best.y) == count:
        assert design.group is not None
        order = np.argsort(design.group)
        shared = (errors.matrix() - errors.nugget * np.eye(count))[np.ix_(order, order)]
        return SiteMeans(fits[0], effects, best.y[order], shared, replicated=False)
    solver = solver_for(design, errors)
    # With few repeated plots, the estimated error can be 0. Add a tiny nugget in that case.
    if (solution := solver.solve(errors)) is None:
        least = float(_LEAST_NUGGET_SHARE * best.y.var()) * parse("nugget()")
        solution = solver.solve(replace(errors, covariance=errors.covariance + least))
    if solution is None:
        raise InputError(
            "the fitted covariance is not positive definite, so the means cannot be estimated",
            ("for independent errors, give ", INDEPENDENT),
        )
    means = solution.estimates(best.y[:, None], slice(count))[:, 0]
    return SiteMeans(fits[0], effects, means, solution.variance(slice(count)), True)


def _pooled_error(sites: Mapping[str, SiteMeans]) -> float | None:
    """Return the pooled error variance of a mean, or None unless the series is a classical one.

    A classical series has the same entries at every site, all differences equally precise within a
    site, and error variances that pass Bartlett's test of homogeneity.
    """
    first = next(iter(sites.values()))
    variances = []
    dfs = []
    for site in sites.values():
        of_pairs = of_differences(site.variance)[np.triu_indices(len(site.values), 1)]
        same_entries = site.effects.names == first.effects.names
        if not (same_entries and site.fit.comparison and np.ptp(of_pairs) < 1e-6 * of_pairs.mean()):
            return None
        variances.append(of_pairs.mean() / 2)
        dfs.append(min(site.fit.comparison.df, 1e9))
    df = np.array(dfs)
    pooled = float(np.average(variances, weights=dfs))
    correction = 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1))
    statistic = df @ np.log(pooled / np.array(variances)) / correction
    return pooled if chdtrc(len(df) - 1, statistic) > _BARTLETT_LEVEL else None


def _interaction_without_plot_error(
    fit: Fit, sites: Mapping[str, SiteMeans], name: str, pooled: float
) -> dict[str, Any]:
    """Return the attributes of a classical series' `Fit`, with the interaction variance alone.

    The residual variance of the second stage is the interaction plus the plot error of a mean, so
    the `pooled` error is subtracted.
    """
    residual, *others = fit.parameters
    df = sum(site.fit.comparison.df for site in sites.values() if site.fit.comparison)
    error = float(np.hypot(residual.standard_error or 0, pooled * (2 / df) ** 0.5))
    variance = max(0.0, residual.value - pooled)
    return {
        "covariance": "",
        "variances": {**fit.variances, name: variance},
        "parameters": (*others, Estimate(name, variance, error if variance else None)),
    }


def _second_stage(
    sites: Mapping[str, SiteMeans], effects: Effects, residual: str, pooled: float | None
) -> Fitted:
    """Fit the model of the sites' means. `residual` names the finest interaction.

    The variances from the first stage form a known, block-diagonal part of V. In a classical series
    (`pooled` is not None), one nugget stands for both that part and the finest interaction.
    """
    y = np.concatenate([means.values for means in sites.values()])
    site = site_of_each_mean(sites)
    separations = Separations.unplaced(len(y))
    random = effects.random_terms()
    known = block_diag(
        *(_without_variance_of_site_mean(means.variance) for means in sites.values())
    )
    if not random:
        freedom = sum(means.fit.comparison.df for means in sites.values() if means.fit.comparison)
        model = VarianceModel(separations, Covariance(()), {}, known=known)
        return Fitted.under(y, effects, model, max(1, round(min(freedom, 1e9))))
    if pooled is not None:
        del random[residual]
        form = VarianceModel(separations, parse("nugget()"), random)
    else:
        some_replicated = any(means.replicated for means in sites.values())
        for number, (name, means) in enumerate(sites.items()):
            if some_replicated and not means.replicated:
                random[f"plots at {name}"] = RandomTerm(np.arange(len(y)), (site == number) * 1.0)
        form = VarianceModel(separations, Covariance(()), random, known=known)
    return Fitted.of(y, effects, effects.design(), form)


def _without_variance_of_site_mean(variance: Floats) -> Floats:
    """Replace the variance of a site's overall mean by what independent means would give.

    `variance` has the shape (v, v). The site is a fixed effect in the second stage, so the variance
    of its overall mean does not affect comparisons, and it can be extremely large.
    """
    count = len(variance)
    column_means = variance.mean(axis=0)
    centred = variance - column_means - column_means[:, None] + column_means.mean()
    return np.asarray(centred + centred.trace() / (count * max(1, count - 1)))


def _notes(sites: Mapping[str, SiteMeans], residual: str) -> Iterator[str]:
    """Yield the sites' notes. A note that holds at several sites is given only once."""
    if not any(site.replicated for site in sites.values()):
        yield f"no entry has two plots at a site, so the variance {residual} includes plot error"
    holds_at = defaultdict(list)
    for name, site in sites.items():
        for note in (note for note in site.fit.notes if note is not CONFOUNDED):
            holds_at[as_message(note)].append(name)
    for note, names in holds_at.items():
        everywhere = "at both sites" if len(sites) == 2 else f"at all {len(sites)} sites"
        where = everywhere if len(names) == len(sites) else ", ".join(names)
        yield note.after(f"{where}: ")
