"""The difference that a plan can detect, found quickly enough to print with every plan.

`detectable.py` holds the formula. It needs scipy.stats, and Kenward and Roger's degrees of freedom,
which together take longer than most searches. So its results are tabulated here, and the degrees
of freedom are counted. The tests hold this module to that one, and to `power`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import inf, sqrt
from statistics import fmean
from typing import Literal

import numpy as np

from designopt._criteria import strata
from designopt._criteria.set_up import set_up
from designopt._criteria.summaries import standard_errors
from designopt._machine.blas import one_blas_thread
from designopt._messages import quietly
from designopt._model.planned import residual_df, treatment_df
from designopt._parts.model import with_fixed_entries
from designopt._planning.results import Evaluation, SitesResult
from designopt._resolved.plan_layout import layout_of
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.resolving import resolve

LEVEL = 0.05  # of a two-sided t test
POWER = 0.8
ENTRIES = "mean"  # the one comparison of a trial without factors

# By degrees of freedom, the true difference that this test detects with this power, in SEDs.
_IN_SEDS = {
    1: 16.3340, 1.05: 14.6314, 1.1: 13.2542, 1.2: 11.1836, 1.35: 9.1439, 1.5: 7.8290,
    1.75: 6.4710, 2: 5.6535, 2.25: 5.1166, 2.5: 4.7410, 3: 4.2559, 3.5: 3.9594, 4: 3.7611,
    5: 3.5139, 7: 3.2698, 10: 3.1100, 20: 2.9455, inf: 2.8016,
}  # fmt: skip
_PLENTY_DF = 200  # more would change the difference by only 0.5%
_FEW_DF = 25  # up to here, estimating a model's variances can use up most of the count
_MOST_PLOTS_TO_RESCORE = 300  # beyond this, scoring a plan again takes a noticeable time

Accuracy = Literal["exact", "approximate", "optimistic"]


@dataclass(frozen=True)
class QuickDetectable:
    """The true differences that a t test detects, taking the entries as fixed.

    Attributes:
        differences: for `ENTRIES`, or for each main effect, in standard deviations of a plot. A
            difference is None if no degrees of freedom are left to test it.
        deviation: the standard deviation of a plot, in the unit of the trial's covariance.
        accuracy: "optimistic" says that the true figures may be much larger.
    """

    differences: Mapping[str, float | None]
    deviation: float
    accuracy: Accuracy


def in_seds(df: float) -> float:
    """Return the detectable difference as a multiple of the SED. It is nearly linear in 1/df."""
    known = sorted(_IN_SEDS, reverse=True)
    return float(np.interp(1 / df, [1 / x for x in known], [_IN_SEDS[x] for x in known]))


def quick_detectable(evaluation: Evaluation, rescore: bool = True) -> QuickDetectable | None:
    """Return the differences at one site, or None if there are none that can be found quickly.

    The errors of random entries are those of predictions, which would promise too much. Such a
    plan is scored again with fixed entries, if `rescore` allows that and the trial is small.
    """
    trial = resolve(evaluation.trial)
    if evaluation.sed is None:
        return None
    if trial.genetics and not (rescore and len(trial.plots) <= _MOST_PLOTS_TO_RESCORE):
        return None
    tested, seds = _as_tested(evaluation)
    whole = counted_df(tested)
    one_error = tested.covariance.independent and not any(
        factor.variance for factor in tested.factors.values()
    )
    df = dict.fromkeys(seds, whole)
    if tested.factorial and not one_error:
        in_strata = {source.name for source in evaluation.strata}
        df = {x: strata.stratum_df(evaluation.strata, x)[0] if x in in_strata else 0 for x in seds}
    accuracy: Accuracy = "exact" if one_error and whole < _PLENTY_DF else "approximate"
    if not one_error and whole <= _FEW_DF:
        accuracy = "optimistic"
    return detectable_from(tested, seds, df, accuracy)


def exact_detectable(evaluation: Evaluation) -> QuickDetectable:
    """Return the differences with the degrees of freedom that `fit` would give. This is slower."""
    from designopt._mixed_model.freedom import degrees_of_freedom

    tested, seds = _as_tested(evaluation)
    if counted_df(tested) < 1 or inf in seds.values():
        return detectable_from(tested, seds, dict.fromkeys(seds, 0), "exact")
    with quietly():
        freedom = degrees_of_freedom(*layout_of(tested, evaluation.plan))
    return detectable_from(tested, seds, {name: freedom[name].error for name in seds}, "exact")


def detectable_from(
    trial: ResolvedTrial, seds: Mapping[str, float], df: Mapping[str, float], accuracy: Accuracy
) -> QuickDetectable:
    """Turn the SED and the degrees of freedom of each comparison into a detectable difference."""
    deviation = sqrt(trial.assumed_covariance.variance)
    differences = {
        name: in_seds(df[name]) * sed / deviation if df[name] >= 1 and sed < inf else None
        for name, sed in seds.items()
    }
    return QuickDetectable(differences, deviation, accuracy)


def detectable_across_sites(result: SitesResult) -> QuickDetectable | None:
    """Return the difference between two fixed entries' means over the sites of a series.

    The test is taken to have the degrees of freedom of the entry-by-site interaction.
    """
    sites = [resolve(site.trial) for site in result.sites.values()]
    if result.sed is None or any(site.genetics or site.factorial for site in sites):
        return None
    entries = {name for site in sites for name in site.entries.names}
    df = sum(len(site.entries) for site in sites) - len(entries) - len(sites) + 1
    if df < 1:
        return None
    deviation = sqrt(fmean(site.assumed_covariance.variance for site in sites))
    difference = in_seds(df) * result.sed.mean / deviation
    return QuickDetectable({ENTRIES: difference}, deviation, "approximate")


def _as_tested(evaluation: Evaluation) -> tuple[ResolvedTrial, dict[str, float]]:
    """Return the trial with fixed entries, and the SED of its entries or of each main effect."""
    trial = resolve(evaluation.trial)
    mean = evaluation.sed.mean if evaluation.sed else inf
    effects = list(evaluation.effects)
    if trial.genetics:
        with quietly():
            trial, layout = layout_of(trial, evaluation.plan)
            trial = replace(trial, model=with_fixed_entries(trial.model), robust=None)
        variance = None
        if counted_df(trial) >= 1:
            with one_blas_thread():  # for matrices this small, more threads only cost time
                variance = set_up(trial, bounded=False)[0].score(layout).variance
        if variance is None:
            return trial, {ENTRIES: inf}
        mean = standard_errors(trial, variance).mean
        effects = strata.effects(trial.factorial, variance) if trial.factorial else []
    main_effects = {effect.name: effect.sed for effect in effects if ":" not in effect.name}
    return trial, main_effects or {ENTRIES: mean}


def counted_df(trial: ResolvedTrial) -> int:
    """Return the residual degrees of freedom, or a lower limit if even that limit is plenty."""
    blocks = sum(len(factor) for factor in trial.factors.values() if factor.fixed)
    at_least = len(trial.plots) - 1 - treatment_df(trial) - blocks - trial.trends.shape[1]
    return at_least if at_least >= _PLENTY_DF else residual_df(trial)
