"""A plan that comes without a trial: its figures, and what a search would make of its field."""

import warnings
from collections.abc import Mapping
from typing import Any

from designopt._answers.from_plan import whole_plots_of
from designopt._answers.lone_plan import (
    NO_GAIN,
    NO_SEARCH,
    SEED,
    LonePlan,
    gain_of,
    is_safer_randomised,
)
from designopt._cli.inputs import sown_at
from designopt._cli.next_steps import steps_for_a_lone_plan
from designopt._cli.output import print_json
from designopt._cli.spelling import as_flag
from designopt._files.tables.table_file import TableFile
from designopt._messages import InputError, Setting, doubt, quietly, warn_of
from designopt._plan import Plan
from designopt._planning.results import Evaluation, SitesResult
from designopt._trial.trial import AnyTrial
from designopt._views.progress import progress_bar
from designopt._views.terminal import print_result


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
    lone = LonePlan.read(file, flags["covariance"])
    if whole_plots_of(lone.trial):
        raise InputError(NO_SEARCH.after(f"{file}: "))
    return lone.trial, lone.plan


def evaluate_alone(
    file: TableFile, covariance: str | None, site: str | None, as_json: bool
) -> Evaluation | SitesResult:
    """Print and return the plan's figures."""
    lone = LonePlan.read(file, covariance)
    has_whole_plots = bool(whole_plots_of(lone.trial))
    with progress_bar() as progress:
        scored = LonePlan(*sown_at(lone.trial, lone.plan, site), lone.placed) if site else lone
        evaluation = scored.evaluated()
        warn_of(evaluation.warnings)
        gain = None
        if not (evaluation.faults or has_whole_plots):
            with quietly(), warnings.catch_warnings(action="ignore"):
                found = lone.searched(progress, site)
            gain = gain_of(found, evaluation)
    if has_whole_plots:
        doubt(NO_SEARCH.after(f"{file}: "))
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


def _search_command(file: TableFile, covariance: str | None, site: str | None) -> str:
    reading = {key: value for key, value in vars(file).items() if key != "path"}
    given = {"start": file.path, **reading, "covariance": covariance, "site": site, "seed": SEED}
    flags = (as_flag(Setting(key, value)) for key, value in given.items() if value)
    return f"designopt generate {' '.join(flags)} -o better.xlsx"


def _search_lines(
    evaluation: Evaluation | SitesResult, gain: float | None, command: str | None
) -> list[tuple[str, str]]:
    if gain is None or command is None:
        return []
    if gain < NO_GAIN:
        return [
            ("Search", "a search finds no better plan for this field and these blocks"),
            ("", command),
        ]
    text = f"a search would lower A by {gain:.2%}, on this field and in these blocks"
    if is_safer_randomised(evaluation):
        text += "; but with so few entries, a randomised plan is safer than an optimised plan"
    return [("Search", text), ("", command)]
