"""The scorer that suits a trial."""

from designopt._criteria.bounds import Bounds, bounds
from designopt._criteria.regression import RegressionScorer
from designopt._criteria.scorer import Scorer
from designopt._resolved.trial import ResolvedTrial

AnyScorer = Scorer | RegressionScorer


def set_up(trial: ResolvedTrial, bounded: bool = True) -> tuple[AnyScorer, Bounds | None]:
    if trial.response:
        return RegressionScorer.of(trial), None
    scorer = Scorer.of(trial)
    return scorer, bounds(trial, scorer) if bounded else None
