"""Analyse plots in one stage: the plots of one site, or of several trials under one model."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from designopt._covariance import parse
from designopt._machine.threads import side_by_side
from designopt._messages import (
    Aside,
    InputError,
    Message,
    Setting,
    doubt,
    listed,
    located,
    quietly,
)
from designopt._mixed_model import prior
from designopt._mixed_model.block_advice import advice_on_blocks, unused_blocks
from designopt._mixed_model.description import of_plots
from designopt._mixed_model.fitted import INDEPENDENT, Fitted
from designopt._mixed_model.harvest import Harvest
from designopt._mixed_model.inflation import Inflation
from designopt._mixed_model.next_trial import for_a_trial
from designopt._mixed_model.progress import working_on
from designopt._mixed_model.results import Fit, changed
from designopt._mixed_model.simpler import (
    TentativeModel,
    simplified_until_estimable,
    with_estimable_covariances,
)
from designopt._mixed_model.solvers import require_memory, threads_for
from designopt._mixed_model.summary import summarise, with_plots
from designopt._model.design import Design
from designopt._model.effects import Effects
from designopt._model.separations import Separations
from designopt._model.variance import VarianceModel
from designopt._observations.data import (
    NAME_THE_PLACES,
    counting_remedy,
    left_out,
)
from designopt._observations.sample import Sample
from designopt._resolved.structure import incomplete_blocks

# Fits of this many plots run in parallel. Smaller fits gain nothing from threads, and larger fits
# need too much memory.
_PLOTS_FOR_PARALLEL_FITS = range(300, 3000)
# A spatial model is overfitted if it has fewer residual degrees of freedom than this for each
# parameter, and a difference between two means has fewer than `_FEWEST_DF`.
_FEWEST_DF_PER_PARAMETER = 5
_FEWEST_DF = 5
# An outlier is a gross error if it lies at least this many standard errors from its expected value.
_T_OF_A_GROSS_ERROR = 10


def analyse(harvest: Harvest) -> tuple[list[Fit], Fitted]:
    """Return a `Fit` for each covariance, the best first, and the `Fitted` model of the best."""
    for advice in unused_blocks(harvest):
        doubt(advice)
    fits, best = _fit_each_covariance(harvest)
    fits[0] = _without_false_outliers(harvest, fits[0])
    if harvest.request.drop_outliers and fits[0].outliers:
        fits, best = _refit_without_outliers(harvest, fits)
    if _overfitted(fits[0], best):
        note = Message(
            f"{best.freedom} residual degrees of freedom are too few to estimate this spatial "
            "covariance, so the means and tests are unreliable",
            ("for independent errors, give ", INDEPENDENT),
        )
        doubt(note.after(f"{fits[0].response}: "))
        fits[0] = changed(fits[0], notes=(note, *fits[0].notes))
    return fits, best


def _overfitted(fit: Fit, fitted: Fitted) -> bool:
    """Return whether a spatial model has too few degrees of freedom to be trusted.

    In such trials on real fields, independent errors gave better means and more reliable tests.
    """
    few_df = fitted.freedom < _FEWEST_DF_PER_PARAMETER * len(fitted.optimum.x)
    spatial = bool(fitted.model.covariance.spatial.terms)
    uncertain = bool(fit.comparison and fit.comparison.df < _FEWEST_DF)
    return few_df and spatial and uncertain and not fit.prior


def _without_false_outliers(harvest: Harvest, fit: Fit) -> Fit:
    """Return the fit with only those outliers that remain once a gross error is left out.

    A gross error distorts the estimated covariance, and good plots may then look like outliers.
    """
    gross_errors = (outlier for outlier in fit.outliers if abs(outlier.t) >= _T_OF_A_GROSS_ERROR)
    worst = max(
        gross_errors, key=lambda outlier: abs(outlier.value - outlier.expected), default=None
    )
    if len(fit.outliers) < 2 or worst is None:
        return fit
    assert fit.residuals is not None
    at = harvest.sample.at
    positions = at[fit.residuals.flagged].tolist()
    gross = positions[fit.outliers.index(worst)]
    try:
        with quietly():
            reduced = _without_observations(harvest, [gross])
            refitted = _without_false_outliers(reduced, _fit_each_covariance(reduced)[0][0])
    except InputError:  # too few plots are left to fit the model again
        return fit
    assert refitted.residuals is not None
    flagged = np.isin(at, [gross, *reduced.sample.at[refitted.residuals.flagged]])
    outliers = tuple(sorted((worst, *refitted.outliers), key=lambda outlier: outlier.line))
    return changed(fit, outliers=outliers, residuals=replace(fit.residuals, flagged=flagged))


def _without_observations(harvest: Harvest, observations: list[int]) -> Harvest:
    """Return the harvest without the observations at these positions in the data."""
    sample = harvest.sample
    data = left_out(sample.data, sample.name, observations)
    again = Harvest.of(data, harvest.request, harvest.planned, sample.grid_column)
    return replace(again, predicted=harvest.predicted)


def _refit_without_outliers(harvest: Harvest, fits: list[Fit]) -> tuple[list[Fit], Fitted]:
    """Fit every covariance again without the outliers of the best fit, and note them."""
    sample = harvest.sample
    dropped = fits[0].outliers
    assert fits[0].residuals is not None
    fits, best = _fit_each_covariance(
        _without_observations(harvest, sample.at[fits[0].residuals.flagged].tolist())
    )
    note = f"left out as outliers: {'; '.join(map(str, dropped))}"
    return [changed(fit, notes=(note, *fit.notes)) for fit in fits], best


def _fit_each_covariance(harvest: Harvest) -> tuple[list[Fit], Fitted]:
    """Fit each covariance that the data can support, and return as `analyse` does."""
    sample = harvest.sample
    if sample.placed and sample.places is None:  # every pair of points has a lag of its own
        require_memory(len(sample), 2 * len(sample))
    separations = Separations.of(sample)
    plots = harvest.plots
    full_effects, notes = harvest.modelled()
    model = TentativeModel(full_effects, harvest.covariances, harvest.with_prior)
    if harvest.needs_a_prior and model.why_inestimable():  # version 0.1 could not fit this at all
        model = replace(model, with_prior=True)
    if not harvest.request.model.covariances:
        model = with_estimable_covariances(
            simplified_until_estimable(model, harvest.planned) if harvest.planned else model
        )
    for note in model.notes:
        doubt(note.after(f"{sample.name}: "))
    design = model.effects.design()
    notes += [*model.notes, *_absorbed_trends(harvest, model.effects, design)]
    classical = harvest.planned and not (harvest.request.units or full_effects.basis is not None)
    anova = (
        harvest.planned.anova(full_effects, sample.values) if harvest.planned and classical else ()
    )
    row_one = harvest.planned.trial.numbering.row_one if harvest.planned else "top"
    inflation = Inflation.of(harvest.request.model.minimax, harvest.planned, sample)
    beliefs = prior.beliefs_about(model.effects, sample) if model.with_prior else None
    best: dict[tuple[float, int], Fitted] = {}  # only the best is kept, as each is large

    def fit_one(text: str) -> Fit:
        form = VarianceModel(separations, parse(text), model.effects.random_terms())
        with located(f'covariance = "{text}"'), working_on(f"{sample.name} under {text}"):
            _require_places(form, sample)
            fitted = Fitted.of(sample.values, model.effects, design, form, inflation, beliefs)
            with threads_for(len(sample)):
                fit = summarise(fitted, text, harvest.request.significance, harvest.checks)
                fit = with_plots(fit, fitted, sample, plots, row_one)
                later_notes = *_notes(harvest, fitted), *inflation.notes(fitted.model)
        best[fit.aic, model.covariances.index(text)] = fitted
        for worse in sorted(best)[1:]:
            best.pop(worse, None)
        return changed(
            fit,
            anova=anova,
            notes=(*notes, *fit.notes, *later_notes),
            description=of_plots(fitted, sample, harvest.request.units),
            for_a_trial=for_a_trial(fitted, sample, plots),
        )

    fits = side_by_side(fit_one, model.covariances, worth_sharing(len(sample)))
    return sorted(fits, key=lambda fit: fit.aic), best[min(best)]


def _absorbed_trends(harvest: Harvest, effects: Effects, design: Design) -> Iterator[Message]:
    """Yield a note on any trend that the other fixed effects already account for."""
    lost = [name for number, name in enumerate(effects.trend_names) if number not in design.slopes]
    if lost and not harvest.planned:
        yield Message(
            f"the other fixed effects already account for {listed(lost)}, so no slope is "
            "estimated for it"
        )


def worth_sharing(plots: int) -> bool:
    """Return whether several fits, each of this many plots, should run in parallel."""
    return plots in _PLOTS_FOR_PARALLEL_FITS


def _require_places(form: VarianceModel, sample: Sample) -> None:
    """Raise InputError if the covariance needs places that the data do not have."""
    if not sample.placed and form.covariance.spatial.terms:
        models = listed(term.model for term in form.covariance.spatial.terms)
        raise InputError(
            f"{models} needs the columns row and col, or x and y",
            NAME_THE_PLACES,
            ("for independent errors, give ", INDEPENDENT),
        )
    if sample.places is None:
        form.covariance.require_points("data placed by x and y", *counting_remedy(sample.data))


def _notes(harvest: Harvest, fitted: Fitted) -> Iterator[str]:
    """Yield the notes on the choices that were made for one fitted model."""
    random_checks = fitted.effects.related is not None and not fitted.effects.stays_fixed.any()
    if random_checks and harvest.checks and not harvest.planned and harvest.predicted is None:
        yield Message(
            "the checks are random like the other entries, so they count in the genetic variance",
            ("to keep them fixed, give ", Setting("fixed_checks", True)),
        )
    if harvest.needs_a_prior and harvest.keeps_plain_reml and not fitted.with_prior:
        yield Message(
            "this plan is from version 0.1, so it keeps the plain REML of that version, though too "
            "few entries are replicated to estimate the variances well",
            ("to rank the lines better, with a prior, give ", Setting("plain_reml", False)),
        )
    if fitted.with_prior:
        yield Message(
            "too few entries are replicated to estimate the variances well, so the estimates also "
            "use a prior from real fields. The standard errors allow for the uncertainty of the "
            "variances",
            (
                "to estimate the variances from this harvest alone, give ",
                Setting("plain_reml", True),
            ),
        )
    if not (harvest.sample.placed or harvest.request.model.covariances or harvest.planned):
        yield Message(
            "the data have no row and col, so errors are taken as independent", NAME_THE_PLACES
        )
    if harvest.planned and fitted.model.variances.get(fitted.effects.entries_variance) == 0:
        yield Message(
            "the entries' variance is estimated as zero, so their predictions cannot rank them",
            ("for fixed entries (BLUEs), analyse a CSV file without the trial", Aside("treatment")),
        )
    if harvest.planned:
        if harvest.planned.trial.model.plot_variance is not None:
            yield "the trial's plot_variance is used only for planning, and not in this analysis"
        yield from advice_on_blocks(fitted, incomplete_blocks(harvest.planned.trial.ground))
