"""Score a plan."""

from dataclasses import replace
from typing import overload

from designopt._criteria.set_up import set_up
from designopt._machine.blas import one_blas_thread
from designopt._messages import quietly, warn_of
from designopt._plan import Plan, plan_in
from designopt._planning.across_sites import across
from designopt._planning.assessment import assess
from designopt._planning.feasibility import require_memory
from designopt._planning.job import candidate_jobs, search_in_turn
from designopt._planning.options import Options
from designopt._planning.progress import silent, staged
from designopt._planning.protection import with_protection
from designopt._planning.results import Evaluation, SitesResult
from designopt._resolved.plan_blocks import differing_blocks
from designopt._resolved.plan_layout import completed, with_typed_details
from designopt._resolved.sites import Sown, split
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.as_sown import as_sown
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial, MultiSite, Trial
from designopt._values.stages import Progress

AnyPlan = Plan | Evaluation | SitesResult


@overload
def evaluate(trial: Trial, plan: AnyPlan, *, progress: Progress = ...) -> Evaluation: ...
@overload
def evaluate(trial: MultiSite, plan: AnyPlan, *, progress: Progress = ...) -> SitesResult: ...
def evaluate(
    trial: AnyTrial, plan: AnyPlan, *, progress: Progress = silent
) -> Evaluation | SitesResult:
    """Work out the precision of any plan under a trial's model, and list the rules that it breaks.

    The plan may come from designopt, from another program, or from your own hand. The name
    ``evaluate_sites`` is an alias of this function.

    Parameters
    ----------
    trial : Trial or MultiSite
        The field, treatments, blocks, model and rules by which to judge the plan.
    plan : Plan, Evaluation or SitesResult
        The plan, or a result that holds it.
    progress : callable, optional
        A function ``progress(stage, share)`` that is called from time to time. ``stage`` is a
        short text, and ``share`` is the part of the stage that is done, from 0 to 1, or None.

    Returns
    -------
    Evaluation or SitesResult
        The plan's figures: an `Evaluation` for a `Trial`, and a `SitesResult` for a `MultiSite`.
        A broken rule raises no error, but is listed in ``faults``.

    Raises
    ------
    InputError
        If the plan's plots or treatment names differ from those of the trial. A plan that `amend`
        has changed may have other entries.

    Warns
    -----
    InputWarning
        For each way in which the plan could mislead. The result's ``warnings`` list them too.

    See Also
    --------
    make_trial : Build a trial from a plan that has none.
    compare : Compare several plans under several covariances.

    Notes
    -----
    For a trial with `Robust` or `Minimax` protection, this function also searches for the plans
    that the given plan is compared with, so it takes longer.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2))
    >>> good = do.evaluate(trial, do.Plan.from_grid([["A", "B", "C"], ["C", "A", "B"]]))
    >>> round(good.A, 6), good.faults
    (1.0, ())
    >>> poor = do.evaluate(trial, do.Plan.from_grid([["A", "A", "B"], ["C", "C", "B"]]))
    >>> poor.A > good.A, len(poor.faults) > 0
    (True, True)
    """
    result = with_protection(_scored(trial, plan_in(plan), progress), progress)
    warn_of(result.warnings)
    return result


def quietly_evaluated(trial: AnyTrial, plan: Plan) -> Evaluation | SitesResult:
    with quietly():
        return _scored(trial, plan, silent)


def _scored(trial: AnyTrial, plan: Plan, progress: Progress) -> Evaluation | SitesResult:
    planned = resolve_sites(trial).groups
    trial = as_sown(trial, plan)
    sites = resolve_sites(trial)
    parts = split(sites, plan)
    scored = {}
    for name, sown in parts.items():
        scored[name] = own = score_site(sown, progress)
        if plan.changes:
            scored[name] = replace(own, plan=with_typed_details(own.plan, sown.plan, planned))
    if isinstance(sites, ResolvedTrial):  # there is nothing to join
        return scored[None]
    return staged(progress, "Scoring across the sites", across, trial, sites, parts, scored)


def score_site(sown: Sown, progress: Progress = silent) -> Evaluation:
    trial, layout = sown.trial, sown.layout
    require_memory(trial, jobs=1)
    scorer, bound = staged(progress, "Setting up the model", set_up, trial.intra_block)
    jobs = candidate_jobs(trial.intra_block, Options.of(seed=0), progress)
    with one_blas_thread():
        search_in_turn(jobs)
    candidates = [(job.task.scorer, job.found) for job in jobs]
    plan = completed(trial, layout, sown.plan)
    arguments = trial, scorer, bound, layout, plan, candidates
    evaluation = staged(progress, "Scoring the plan", assess, *arguments)
    differences = () if sown.plan.changes else differing_blocks(trial, sown.plan)
    return replace(evaluation, warnings=(*differences, *evaluation.warnings))
