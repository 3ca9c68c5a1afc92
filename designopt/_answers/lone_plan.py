"""Score a plan that comes without a trial, and find what a search would make of its field."""

from dataclasses import dataclass, replace

from designopt._answers.from_plan import trial_of_plan, whole_plots_of, with_fillers_marked
from designopt._files.season.plan_file import read_anybodys_plan
from designopt._files.tables.table_file import TableFile
from designopt._messages import Message, Setting, located
from designopt._parts.model import Criterion, Model
from designopt._plan import Plan
from designopt._planning.advice import cautions
from designopt._planning.evaluation import quietly_evaluated
from designopt._planning.generation import generate
from designopt._planning.results import Evaluation, SitesResult
from designopt._trial.resolving import resolve
from designopt._trial.trial import AnyTrial
from designopt._values.stages import Progress
from designopt.designs._default_model import FEWEST_TO_OPTIMISE

SEED = 1  # of the search, so that every front end reports the same gain
NO_GAIN = 5e-5  # A smaller share of A would be shown as 0.00%.
NO_SEARCH = Message(
    "the plan's blocks are whole plots or strips, and a search can keep them only if it knows "
    "which factor they hold",
    ("to search, also describe the trial with ", Setting("factors"), " and ", Setting("design")),
)


@dataclass(frozen=True)
class LonePlan:
    """A plan with the trial that it implies."""

    trial: AnyTrial
    plan: Plan
    placed: bool  # whether the file says where the plots lie

    @classmethod
    def read(cls, file: TableFile, covariance: str | None = None) -> "LonePlan":
        plan, placed = read_anybodys_plan(file)
        plan = with_fillers_marked(plan)
        with located(file):
            return cls(trial_of_plan(plan, covariance, placed), plan, placed)

    def evaluated(self) -> Evaluation | SitesResult:
        evaluation = quietly_evaluated(self.trial, self.plan)
        if isinstance(evaluation, Evaluation):
            evaluation = _with_efficiency_factor(evaluation)
        return evaluation if self.placed else _without_places(evaluation)

    def searched(self, progress: Progress, site: str | None = None) -> Evaluation | SitesResult:
        """Return the best plan that a search finds on the same field and in the same blocks."""
        return generate(self.trial, seed=SEED, start=self.plan, site=site, progress=progress)


def gain_of(found: Evaluation | SitesResult, given: Evaluation | SitesResult) -> float:
    """Return the share by which the plan that a search found has a lower A than the given one."""
    return max(0.0, 1 - found.A / given.A)


def is_safer_randomised(evaluation: Evaluation | SitesResult) -> bool:
    """Return whether the trial has too few entries for a safe spatial plan."""
    if not isinstance(evaluation, Evaluation):
        return False
    trial = resolve(evaluation.trial)
    return len(trial.entries) < FEWEST_TO_OPTIMISE and not trial.covariance.uncorrelated


def _with_efficiency_factor(evaluation: Evaluation) -> Evaluation:
    """Add the efficiency factor, which depends on the blocks alone and not on the covariance."""
    trial = evaluation.trial
    blocks = {name: own for name, own in trial.blocks.items() if own.even or own.classical}
    if evaluation.efficiency_factor is not None or trial.model.genetic_variance or not blocks:
        return evaluation
    if whole_plots_of(trial):
        return evaluation
    classical = replace(trial, blocks=blocks, model=Model(), criterion=Criterion())
    own = quietly_evaluated(classical, evaluation.plan)
    assert isinstance(own, Evaluation)
    return replace(
        evaluation, efficiency_factor=own.efficiency_factor, efficiency_bound=own.efficiency_bound
    )


def _without_places(evaluation: Evaluation | SitesResult) -> Evaluation | SitesResult:
    """Leave out the findings about rows and columns, since the file did not give any."""

    def at_a_site(own: Evaluation) -> Evaluation:
        warned = cautions(resolve(own.trial), [], own.efficiency_factor)
        return replace(own, warnings=tuple(warned), copies=None)

    if isinstance(evaluation, Evaluation):
        return at_a_site(evaluation)
    return replace(evaluation, sites={k: at_a_site(x) for k, x in evaluation.sites.items()})
