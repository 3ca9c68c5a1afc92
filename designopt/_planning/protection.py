"""What protection against a wrong covariance costs, and what it saves."""

from dataclasses import replace
from math import isfinite
from typing import TypeVar, cast

from designopt._algebra.arrays import Ints
from designopt._criteria.misspecified import criterion_of, estimator, true_error
from designopt._criteria.scorer import Scorer
from designopt._machine.blas import one_blas_thread
from designopt._model.planned import covariance_matrix
from designopt._parts.model import Minimax
from designopt._planning.job import Job
from designopt._planning.options import Options
from designopt._planning.progress import silent, staged
from designopt._planning.results import Evaluation, Protection, SitesResult
from designopt._resolved.plan_layout import layout_of
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.resolving import resolve
from designopt._values.stages import Progress

_MOST_PLOTS = 2500  # the calculation holds several matrices of plots x plots


AnyResult = TypeVar("AnyResult", bound=Evaluation | SitesResult)


def with_protection(result: AnyResult, progress: Progress, effort: float = 1) -> AnyResult:
    """Return the result with the cost and the saving of its protection, at each protected site."""
    if isinstance(result, SitesResult):
        sites = {name: with_protection(own, progress, effort) for name, own in result.sites.items()}
        return cast(AnyResult, replace(result, sites=sites))
    assert isinstance(result, Evaluation)
    trial = resolve(result.trial)
    protected = trial.robust or trial.minimax.alpha or trial.minimax.beta
    if not protected or trial.response or result.faults or len(trial.plots) > _MOST_PLOTS:
        return result
    with one_blas_thread():
        figures = staged(progress, "Weighing the protection", _protection, result, effort)
    return cast(AnyResult, replace(result, protection=figures))


def _protection(result: Evaluation, effort: float) -> Protection | None:
    trial, ours = layout_of(resolve(result.trial), result.plan)
    bare = _unprotected(trial)
    theirs = _best_layout(bare, effort)
    if_right = _value(trial, ours, bare), _value(bare, theirs, bare)
    # Under several covariances, each is taken relative to its own best plan.
    cases = [
        (x, own.best) for x, own in zip(trial.under_candidates, result.candidates, strict=False)
    ]
    cases = cases or [(trial, 1.0)]
    at_worst = (
        max(_value(truth, ours, truth) / best for truth, best in cases),
        max(_value(_unprotected(truth), theirs, truth) / best for truth, best in cases),
    )
    if not all(isfinite(value) and value > 0 for value in (*if_right, *at_worst)):
        return None
    return Protection(if_right[0] / if_right[1] - 1, 1 - at_worst[0] / at_worst[1])


def _unprotected(trial: ResolvedTrial) -> ResolvedTrial:
    return replace(trial, minimax=Minimax(), robust=None)


def _best_layout(trial: ResolvedTrial, effort: float) -> Ints:
    """Search with a fixed seed, so that generate and evaluate report the same figures."""
    job = Job(trial, Options.of(seed=0, effort=effort), silent)
    job.search()
    job.prove(times=1)
    return job.found


def _value(analysed: ResolvedTrial, layout: Ints, truth: ResolvedTrial) -> float:
    """Return a layout's criterion if it is analysed with one trial's model, but `truth` holds."""
    scorer = Scorer.of(analysed)
    error = true_error(scorer, layout, estimator(scorer, layout), covariance_matrix(truth))
    return criterion_of(scorer, analysed.criterion.name, error)
