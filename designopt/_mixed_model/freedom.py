"""The degrees of freedom that `fit` would give a plan's tests, if the planned model were true."""

from dataclasses import dataclass, replace

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._criteria.strata import sources, stratum_df
from designopt._criteria.summaries import pairs_of_interest
from designopt._messages import InputError
from designopt._mixed_model.estimates import Estimates, of_differences
from designopt._mixed_model.kenward_roger import Uncertainty, corrected
from designopt._mixed_model.solution import solve
from designopt._mixed_model.targets import Targets
from designopt._model.effects import Effects
from designopt._model.planned import (
    covariance_matrix,
    planned_effects,
    planned_variance,
    residual_df,
    treatment_df,
)
from designopt._model.variance import Parameter, RandomTerm
from designopt._resolved.structure import design_blocks
from designopt._resolved.trial import ResolvedTrial

# With more plots than this, Kenward and Roger's method takes minutes, so the plain count is used.
_MOST_PLOTS = 3000
# With at most this many plots, the method takes no noticeable time.
_QUICK_PLOTS = 400
# From this many degrees of freedom, halving them changes a detectable difference by only 0.5%.
_PLENTY_OF_DF = 200


@dataclass(frozen=True)
class Freedom:
    """The degrees of freedom of a comparison's error, and of the treatments in its stratum."""

    error: float
    treatments: int

    def error_at(self, size: float) -> float:
        """Return the error's degrees of freedom if the trial had `size` times its replicates."""
        return (self.error + self.treatments) * size - self.treatments


def degrees_of_freedom(
    trial: ResolvedTrial, layout: Ints, quickly: bool = False
) -> dict[str, Freedom]:
    """Return the degrees of freedom of each effect of a factorial, by the effect's name.

    For any other trial, the keys are "mean", "smallest" and "largest", for those standard errors of
    a difference (SED). With `quickly`, a large trial keeps the plain count if that count is so high
    that a correction would not matter.
    """
    overall = Freedom(residual_df(trial), treatment_df(trial))
    counted = dict.fromkeys(("mean", "smallest", "largest"), overall)
    if trial.factorial:
        strata = sources(design_blocks(trial.factors), trial.factorial, layout)
        counted = {
            source.name: Freedom(*stratum_df(strata, source.name))
            for source in strata
            if source.efficiency
        }
    random = trial.genetics or any(factor.variance for factor in trial.factors.values())
    if trial.covariance.independent and not random:  # there is one error, and the count is exact
        return dict.fromkeys(counted, overall)
    plenty = all(freedom.error >= _PLENTY_OF_DF for freedom in counted.values())
    if len(layout) > (_QUICK_PLOTS if quickly and plenty else _MOST_PLOTS):
        return counted
    adjusted = _kenward_roger(trial, layout)
    return {
        name: replace(freedom, error=adjusted.get(name, freedom.error))
        for name, freedom in counted.items()
    }


def _kenward_roger(trial: ResolvedTrial, layout: Ints) -> dict[str, float]:
    """Return Kenward and Roger's degrees of freedom, or nothing if they cannot be computed."""
    effects = planned_effects(trial, layout)
    if (estimates := _estimates(trial, effects)) is None:
        return {}
    if effects.factors:
        tests = (
            estimates.combined(contrasts).test(term)
            for term, contrasts in effects.factors.hypotheses()
        )
        return {test.term: test.denominator_df for test in tests}
    pairs = pairs_of_interest(trial)
    variances = of_differences(estimates.plain)[pairs]
    df = estimates.df[pairs]
    ends = {"smallest": df[variances.argmin()], "largest": df[variances.argmax()]}
    return {"mean": estimates.pooled_df(pairs)} | {
        name: float(value) for name, value in ends.items()
    }


def _estimates(trial: ResolvedTrial, effects: Effects) -> Estimates | None:
    """Return the estimates for a harvest of zeros. Only their variances are of use."""
    try:
        design = effects.design()
    except InputError:  # only some comparisons can be estimated
        return None
    model = planned_variance(trial, effects)
    y = np.zeros(len(design))
    if len(y) <= design.width or (solution := solve(model.matrix(), design.matrix)) is None:
        return None
    # The overall scale is always estimated, even if the covariance is given as a matrix.
    parameters = [Parameter("scale", 1, RandomTerm(np.arange(len(y)), covariance_matrix(trial)))]
    # The terms of any minimax inflation come after these terms, and are not estimated.
    for number, term in enumerate(trial.assumed_covariance.terms):
        parameters.append(model.term_variance(number))
        parameters += [model.term_parameter(number, name) for name in term.parameters]
    uncertainty = Uncertainty.of([*parameters, *model.factor_variances()], solution, y)
    return corrected(Targets.of(solution, effects, trial.genetic_variance or 0), y, uncertainty)
