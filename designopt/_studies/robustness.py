"""How one plan holds up under covariances that it was not made for."""

from math import isfinite

from designopt._algebra.arrays import Ints
from designopt._criteria.set_up import set_up
from designopt._parts.model import candidate_covariances
from designopt._planning.assessment import gain_over_random
from designopt._planning.results import Evaluation
from designopt._resolved.trial import ResolvedTrial


def alternatives(trial: ResolvedTrial) -> list[str]:
    """Return other covariances under which to score a plan.

    They are the candidates of a robust trial. For any other trial they are independent, weakly
    correlated and strongly correlated errors of the same variance.
    """
    if trial.robust:
        return list(candidate_covariances(trial.robust))
    variance = trial.assumed_covariance.variance
    correlated = "{:.4g}*ar1(rows={rho}, cols={rho}) + {:.4g}*nugget()"
    weak, strong = (
        correlated.format(0.9 * variance, 0.1 * variance, rho=rho) for rho in (0.3, 0.9)
    )
    if trial.assumed_covariance.independent:
        return [weak, strong]
    return [f"{variance:.4g}*nugget()", weak, strong]


def robustness(
    trial: ResolvedTrial, layout: Ints, own: Evaluation
) -> list[tuple[str, float, float | None]]:
    """The criterion and the gain over random plans, under the trial's covariance and others."""
    name = trial.criterion.name
    found = [(f"{trial.model.covariance} (as planned)", own.value, own.gain)]
    for text in alternatives(trial):
        scorer, _ = set_up(under := trial.under(text), bounded=False)
        if isfinite(value := scorer.score(layout).of(name)):
            found.append((text, value, gain_over_random(under, scorer, value)))
    return found
