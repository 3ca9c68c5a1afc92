"""Score a plan."""

from designopt._criteria.blas import one_blas_thread
from designopt._errors import warn_of
from designopt._planning.assessment import assess, set_up
from designopt._planning.feasibility import require_memory
from designopt._planning.job import Job
from designopt._planning.options import Options
from designopt._planning.progress import Progress, silent, staged
from designopt._planning.results import Evaluation
from designopt._trial.plan import Plan
from designopt._trial.plan_layout import completed, layout_of
from designopt._trial.trial import Trial


def evaluate(trial: Trial, plan: Plan | Evaluation, *, progress: Progress = silent) -> Evaluation:
    """Score anybody's plan under a trial's model, and list the rules it breaks.

    For a robust trial, this first searches for each candidate covariance's own best plan.
    Raises InputError if the plan's plots or names are not the trial's.
    """
    evaluation = score_plan(trial, plan.plan if isinstance(plan, Evaluation) else plan, progress)
    warn_of(evaluation.warnings)
    return evaluation


def score_plan(trial: Trial, plan: Plan, progress: Progress = silent) -> Evaluation:
    """`evaluate` as a step of other work, which leaves the warnings in the result."""
    trial, layout = layout_of(trial, plan)
    require_memory(trial, jobs=1)
    scorer, bound = staged(progress, "Setting up the model", set_up, trial._intra_block)
    job = Job(trial, Options.of(seed=0), progress)
    with one_blas_thread():
        job.search_candidates()
    candidates = [(own.scorer, own.found) for own in job.candidates]
    return staged(
        progress,
        "Scoring the plan",
        assess,
        trial,
        scorer,
        bound,
        layout,
        completed(trial, layout, plan),
        candidates,
    )
