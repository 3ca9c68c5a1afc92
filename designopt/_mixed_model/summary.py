"""Turn a fitted model into a `Fit`, with its tests, its tables and its outliers."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._mixed_model.curves import amounts, covariates, response_curve
from designopt._mixed_model.deferred import AllPairs
from designopt._mixed_model.estimates import Estimates, Test
from designopt._mixed_model.fitted import Fitted
from designopt._mixed_model.kenward_roger import Uncertainty, corrected
from designopt._mixed_model.ranking import Significance, ranked
from designopt._mixed_model.readings import nugget_of_a_plot
from designopt._mixed_model.residuals import Outlier, Residuals, curves, find_outliers, standardised
from designopt._mixed_model.results import EffectMeans, Fit, ResponseCurve, changed
from designopt._mixed_model.solvers import require_memory, solved_again
from designopt._mixed_model.targets import Targets
from designopt._model.effects import Effects
from designopt._model.treatment_terms import TreatmentFactors
from designopt._model.variance import VarianceModel
from designopt._observations.sample import Sample

CONFOUNDED = (
    "no entry has two plots, so the genetic variance cannot be told from the nugget (plot-to-plot "
    "noise). You can use the ranks, but not the size of the predictions or their standard errors"
)


def summarise(fitted: Fitted, text: str, significance: Significance, checks: Sequence[str]) -> Fit:
    """Return the results that do not depend on where the observations lie.

    `text` is the covariance model as the user wrote it.
    """
    effects = fitted.effects
    optimum = fitted.optimum
    if effects.kind == "predictions":
        tables = _tables_of_predictions(fitted, checks)
    else:
        tables = _tables_of_means(fitted, significance, checks)
    return Fit(
        model=text,
        covariance=str(fitted.model.covariance),
        variances=fitted.model.variances,
        deviance=optimum.deviance,
        aic=optimum.deviance + 2 * len(optimum.x),
        observations=len(fitted.y),
        converged=optimum.converged,
        notes=(*fitted.notes, *fitted.untestable(), *_caveats(fitted)),
        kind=effects.kind,
        level=significance.level,
        parameters=fitted.parameters,
        entries_variance=effects.entries_variance,
        prior=fitted.with_prior,
        covariates=tuple(covariates(fitted)),
        **tables,
    )


def _tables_of_means(
    fitted: Fitted, significance: Significance, checks: Sequence[str]
) -> dict[str, Any]:
    """Return the attributes of a `Fit` that describe fixed treatments or coefficients."""
    effects = fitted.effects
    estimates = fitted.estimates
    if effects.kind == "coefficients" or not effects.names:
        means = [replace(mean, rank=None) for mean in ranked(effects.names or ["mean"], estimates)]
    else:
        means = ranked(effects.names, estimates, significance.letters_of(estimates), checks)
    tables: dict[str, Any] = {"tests": tuple(_tests(effects, estimates))}
    if comparable := len(effects.names) > 1 and effects.kind == "means":
        tables["curves"] = tuple(_response_curves(effects, estimates, significance.level))
    if comparable and (factors := effects.factors):
        tables["effects"] = tuple(_effect_means(factors, estimates, significance))
        ranked_by = tuple(name for name in factors.level if name != factors.time)
        if factors.time and ranked_by in factors.tables:
            names, weights = factors.averages(ranked_by)
            estimates = estimates.combined(weights)
            means = ranked(names, estimates, significance.letters_of(estimates), checks)
    if comparable:
        pairs = ~np.eye(len(means), dtype=bool)
        tables["comparison"] = significance.comparison("any two", estimates, pairs)
    return tables | {
        "means": tuple(means),
        "variance_of_means": estimates.variance,
        "df_of_differences": estimates.df,
    }


def _response_curves(
    effects: Effects, estimates: Estimates, level: float
) -> Iterator[ResponseCurve]:
    """Yield a response curve for each factor whose levels are amounts."""
    factors = effects.factors
    if factors is None and (levels := amounts(effects.term, effects.names)) is not None:
        yield response_curve(effects.term, levels, estimates, level)
    for term in (table for table in factors.tables if len(table) == 1) if factors else ():
        assert factors is not None
        names, weights = factors.averages(term)
        dosed = [position for position, name in enumerate(names) if name not in factors.controls]
        levels = amounts(term[0], [names[position] for position in dosed])
        if levels is not None and np.linalg.matrix_rank(weights[dosed]) == len(dosed):
            yield response_curve(term[0], levels, estimates.combined(weights[dosed]), level)


def _tables_of_predictions(fitted: Fitted, checks: Sequence[str]) -> dict[str, Any]:
    """Return the attributes of a `Fit` that describe random entries."""
    effects = fitted.effects
    predictions = fitted.predictions
    means = ranked(effects.names, predictions, checks=checks)
    if not fitted.confounded:
        rows = zip(means, predictions.accuracies.tolist(), effects.stays_fixed, strict=True)
        means = [
            mean if is_fixed else replace(mean, accuracy=accuracy)
            for mean, accuracy, is_fixed in rows
        ]
    compute_pairs = partial(_all_pairs, fitted.y, effects, fitted.working, fitted.uncertainty)
    pairs = AllPairs(compute_pairs, predictions.mean_variance_of_a_difference)
    return {
        "means": tuple(means),
        "variance_of_means": pairs,
        "df_of_differences": pairs,
        "heritability": None if fitted.confounded else predictions.heritability,
    }


def _all_pairs(
    y: Floats, effects: Effects, model: VarianceModel, uncertainty: Uncertainty
) -> tuple[Floats, Floats]:
    """Return the predictions' error variance and each difference's df, both of shape (v, v)."""
    require_memory(len(y), 2 * len(effects.names), len(effects.names))
    genetic = model.variances[effects.entries_variance]
    targets = Targets.of(solved_again(effects.design(), model), effects, genetic)
    estimates = corrected(targets, y, uncertainty)
    return estimates.variance, estimates.df


def _caveats(fitted: Fitted) -> Iterator[str]:
    if fitted.confounded:
        yield CONFOUNDED


def _tests(effects: Effects, estimates: Estimates) -> Iterator[Test]:
    """Yield the F test of each fixed treatment term."""
    if effects.kind == "coefficients":
        yield from _formula_tests(effects.names, estimates)
    elif effects.kind == "means" and effects.factors:
        yield from (
            estimates.combined(contrasts).test(term)
            for term, contrasts in effects.factors.hypotheses()
        )
    elif effects.kind == "means" and len(effects.names) > 1:
        yield estimates.test(effects.term, all_equal=True)


def _formula_tests(coefficients: Sequence[str], estimates: Estimates) -> Iterator[Test]:
    """Yield the F test of each term of a response formula, adjusted for all other terms."""
    terms = np.array([re.sub(r"\[.*\]", "", name, flags=re.S) for name in coefficients])
    for term in dict.fromkeys(terms.tolist()):
        of_term = estimates.combined(np.eye(len(terms))[terms == term])
        # If the formula has no intercept, each treatment has its own, and the test is that those
        # are equal.
        if term != "Intercept":
            yield of_term.test(term, all_equal=term == "treatment" and "Intercept" not in terms)


def _effect_means(
    factors: TreatmentFactors, estimates: Estimates, significance: Significance
) -> Iterator[EffectMeans]:
    """Yield the table of means of each main effect and interaction."""
    for term in factors.tables:
        names, weights = factors.averages(term)
        of_term = estimates.combined(weights)
        means = ranked(names, of_term, significance.letters_of(of_term))
        kinds = (
            significance.comparison(kind, of_term, pairs)
            for kind, pairs in factors.comparisons(term)
        )
        yield EffectMeans(":".join(term), tuple(means), tuple(kinds))


def with_plots(fit: Fit, fitted: Fitted, sample: Sample, plots: Ints, row_one: str) -> Fit:
    """Return the fit with its residuals, its outliers and its coefficient of variation (CV).

    `plots` numbers each observation's plot. The predicted nugget errors are nugget * P y, so the
    field's trend is y minus the treatments minus those errors.
    """
    model = fitted.working
    y = fitted.y
    solution = fitted.solution
    py = solution.times(y[:, None] - y.mean())[:, 0]
    trend = y - _treatment_part(fitted) - model.nugget * py
    outliers = find_outliers(solution, y, fitted.freedom)
    flagged = np.isin(np.arange(len(y)), [position for position, _, _ in outliers])
    standardised_residuals = standardised(py, solution.diagonal())
    variogram = partial(curves, sample, fitted.effects, model)
    residuals = Residuals(sample, trend, standardised_residuals, flagged, variogram, row_one)
    # The CV uses half the mean squared difference between two plots' errors. Unlike the variance of
    # the model, that stays finite as a correlation approaches 1.
    errors = model.separations.part(model.covariance)
    between = errors.times(np.ones((len(y), 1))).sum() / len(y)
    variance = float((errors.values[0] * len(y) - between) / (len(y) - 1))
    deviation = (variance - model.nugget + nugget_of_a_plot(model, plots)) ** 0.5
    return changed(
        fit,
        response=sample.name,
        residuals=residuals,
        outliers=tuple(_outlier(fitted.effects, sample, *outlier) for outlier in outliers),
        cv=100 * deviation / float(y.mean()) if y.min() >= 0 else None,
    )


def _treatment_part(fitted: Fitted) -> Floats:
    """Return what the treatments contribute to each observation."""
    effects = fitted.effects
    values = fitted.values
    if effects.regressors is not None:
        return effects.regressors @ values
    return values if effects.treatment is None else values[effects.treatment]


def _outlier(effects: Effects, sample: Sample, position: int, expected: float, t: float) -> Outlier:
    """Describe the observation at one position of the sample as an `Outlier`."""
    row, col = (None, None) if sample.places is None else sample.places[position].tolist()
    line = (
        sample.data.lines[sample.at[position]]
        if sample.data.lines
        else int(sample.at[position]) + 1
    )
    name = None if effects.treatment is None else effects.names[effects.treatment[position]]
    site = sample.grids[sample.grid[position]] if sample.grids else None
    return Outlier(row, col, line, name, float(sample.values[position]), expected, t, site)
