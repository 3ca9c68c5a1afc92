"""The model as a trial states it, for a plan or for the plots that were harvested."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._model.columns import nuisance_basis
from designopt._model.effects import Effects
from designopt._model.separations import Separations
from designopt._model.treatment_terms import TreatmentFactors
from designopt._model.variance import VarianceModel
from designopt._parts.field import steps_of
from designopt._resolved.trial import ResolvedTrial


def plot_effects(trial: ResolvedTrial, blocks: Mapping[str, Ints], trends: Floats) -> Effects:
    """Return the effects of some plots, with each block factor fixed, random or left out.

    The trial says which. `blocks` has each factor's codes on those plots.
    """
    return Effects(
        trends,
        fixed={name: codes for name, codes in blocks.items() if trial.factors[name].fixed},
        random={name: codes for name, codes in blocks.items() if trial.factors[name].variance},
        trend_names=trial.model.trend,
    )


def planned_effects(trial: ResolvedTrial, layout: Ints | None = None) -> Effects:
    """Return the effects on the plots that hold entries.

    `layout` has the number of the entry on each plot. Without it, the effects have no treatments.
    """
    effects = plot_effects(
        trial, {name: factor.block for name, factor in trial.factors.items()}, trial.trends
    )
    if layout is None:
        return effects
    names = trial.entries.names
    all_entries = np.arange(len(names))
    factors = TreatmentFactors.of(trial.factorial, all_entries) if trial.factorial else None
    effects = replace(effects, treatment=layout, names=names, factors=factors)
    return effects.with_genetics(trial.genetics)


def planned_variance(trial: ResolvedTrial, effects: Effects) -> VarianceModel:
    """Return V: the trial's covariance, with any minimax inflation, plus the random effects."""
    separations = Separations.between_plots(trial.places, steps_of(trial.field))
    variances = {name: factor.variance for name, factor in trial.factors.items()}
    if trial.genetic_variance and effects.related is not None:
        variances[effects.entries_variance] = trial.genetic_variance
    return VarianceModel(separations, trial.covariance, effects.random_terms(), variances)


def covariance_matrix(trial: ResolvedTrial) -> Floats:
    """Return V, of shape (n, n), without the entries' variance. No layout changes this matrix."""
    return planned_variance(trial, planned_effects(trial)).matrix()


def nuisance(trial: ResolvedTrial) -> Floats:
    """Return W, of shape (n, rank): an orthonormal basis of the mean, fixed blocks and trends."""
    blocks = planned_effects(trial).fixed.values()
    return nuisance_basis(trial.trends, blocks, trial.has_mean, trial.model.centre_trend)


def treatment_df(trial: ResolvedTrial) -> int:
    """Return the degrees of freedom of the fixed treatments, not counting the mean."""
    return len(trial.genetics.fixed) if trial.genetics else len(trial.estimated) - 1


def residual_df(trial: ResolvedTrial) -> int:
    """Return the residual degrees of freedom: the plots minus the rank of all fixed effects."""
    mean_outside_w = not trial.has_mean
    return len(trial.plots) - len(nuisance(trial).T) - mean_outside_w - treatment_df(trial)
