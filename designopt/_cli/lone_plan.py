"""A plan that comes without a trial: its figures, and what a search would make of its field."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from designopt._answers.from_plan import trial_of_plan, whole_plots_of, with_fillers_marked
from designopt._cli.inputs import sown_at
from designopt._cli.next_steps import steps_for_a_lone_plan
from designopt._cli.output import print_json
from designopt._cli.spelling import as_flag
from designopt._files.season.plan_file import read_anybodys_plan
from designopt._files.tables.table_file import TableFile
from designopt._messages import InputError, Message, Setting, doubt, located, quietly, warn_of
from designopt._parts.model import Criterion, Model
from designopt._plan import Plan
from designopt._planning.advice import cautions
from designopt._planning.evaluation import quietly_evaluated
from designopt._planning.generation import generate
from designopt._planning.results import Evaluation, SitesResult
from designopt._trial.resolving import resolve
from designopt._trial.trial import AnyTrial
from designopt._views.progress import progress_bar
from designopt._views.terminal import print_result
from designopt.designs._default_model import FEWEST_TO_OPTIMISE

_SEED = 1
_NO_SEARCH = Message(
    "the plan's blocks are whole plots or strips, and a search can keep them only if it knows "
    "which factor they hold",
    ("to search, also describe the trial with ", Setting("factors"), " and ", Setting("design")),
)


def start_alone(file: TableFile, flags: Mapping[str, Any]) -> tuple[AnyTrial, Plan]:
    """Return the trial and the plan, where a search is given only a plan to start from."""
    if others := [key for key, value in flags.items() if value is not None and key != "covariance"]:
        raise InputError(
            (
                "the trial is taken from the starting plan, so the command takes no ",
                Setting(others[0]),
            ),
            "leave that flag out",
            ("describe the whole trial, with ", Setting("treatments"), " and its field"),
        )
    trial, plan, _ = trial_and_lone_plan(file, flags["covariance"])
    if whole_plots_of(trial):
        raise InputError(_NO_SEARCH.after(f"{file}: "))
    return trial, plan


def trial_and_lone_plan(file: TableFile, covariance: str | None) -> tuple[AnyTrial, Plan, bool]:
    """Return also whether the plan says where its plots lie."""
    plan, placed = read_anybodys_plan(file)
    plan = with_fillers_marked(plan)
    with located(file):
        return trial_of_plan(plan, covariance, placed), plan, placed


def evaluate_alone(
    file: TableFile, covariance: str | None, site: str | None, as_json: bool
) -> Evaluation | SitesResult:
    """Print and return the plan's figures."""
    trial, plan, placed = trial_and_lone_plan(file, covariance)
    has_whole_plots = bool(whole_plots_of(trial))
    with progress_bar() as progress:
        evaluation = quietly_evaluated(*(sown_at(trial, plan, site) if site else (trial, plan)))
        if isinstance(evaluation, Evaluation):
            evaluation = _with_efficiency_factor(evaluation)
        evaluation = evaluation if placed else _without_places(evaluation)
        warn_of(evaluation.warnings)
        gain = None
        if not (evaluation.faults or has_whole_plots):
            with quietly(), warnings.catch_warnings(action="ignore"):
                found = generate(trial, seed=_SEED, start=plan, site=site, progress=progress)
            gain = max(0.0, 1 - found.A / evaluation.A)
    if has_whole_plots:
        doubt(_NO_SEARCH.after(f"{file}: "))
    command = None if gain is None else _search_command(file, covariance, site)
    if as_json:
        print_json({**evaluation.to_dict(), "search": {"gain": gain, "command": command}})
    else:
        print_result(
            evaluation,
            _search_lines(evaluation, gain, command),
            steps_for_a_lone_plan(),
        )
    return evaluation


def _with_efficiency_factor(evaluation: Evaluation) -> Evaluation:
    """That figure belongs to the blocks, and so is given under any covariance."""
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
    """Leave out what was seen in rows and columns that were only made up."""

    def at_a_site(own: Evaluation) -> Evaluation:
        warned = cautions(resolve(own.trial), [], own.efficiency_factor)
        return replace(own, warnings=tuple(warned), copies=None)

    if isinstance(evaluation, Evaluation):
        return at_a_site(evaluation)
    return replace(evaluation, sites={k: at_a_site(x) for k, x in evaluation.sites.items()})


def _search_command(file: TableFile, covariance: str | None, site: str | None) -> str:
    reading = {key: value for key, value in vars(file).items() if key != "path"}
    given = {"start": file.path, **reading, "covariance": covariance, "site": site, "seed": _SEED}
    flags = (as_flag(Setting(key, value)) for key, value in given.items() if value)
    return f"designopt generate {' '.join(flags)} -o better.xlsx"


def _search_lines(
    evaluation: Evaluation | SitesResult, gain: float | None, command: str | None
) -> list[tuple[str, str]]:
    if gain is None or command is None:
        return []
    if gain < 5e-5:
        return [
            ("Search", "a search finds no better plan for this field and these blocks"),
            ("", command),
        ]
    text = f"a search would lower A by {gain:.2%}, on this field and in these blocks"
    if isinstance(evaluation, Evaluation):
        trial = resolve(evaluation.trial)
        if len(trial.entries) < FEWEST_TO_OPTIMISE and not trial.covariance.uncorrelated:
            text += "; but with so few entries, a randomised plan is safer than an optimised plan"
    return [("Search", text), ("", command)]
