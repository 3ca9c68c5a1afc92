"""A trial and its plan, from a workbook alone or from two files."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from designopt._files.season.plan_file import read_plan
from designopt._files.storage import PathLike
from designopt._files.tables.kinds import starts_like_a_trial
from designopt._files.tables.sheets import is_book, read_sheets
from designopt._files.tables.table_file import table_file
from designopt._files.trials.reader import read_trial
from designopt._files.workbooks.hand_edits import as_written
from designopt._files.workbooks.trial_sheet import sheet_in
from designopt._messages import InputError, Setting, doubt, located, quietly
from designopt._plan import Plan, sown_plots, taken_as_sown
from designopt._planning.plot_ids import PLOT_ID, is_ours
from designopt._planning.progress import silent
from designopt._resolved.sites import split
from designopt._trial.as_sown import sown_sites
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial
from designopt._values.stages import Progress


def trial_and_plan(
    table: Callable[[Path], PathLike],
    trial_file: Path,
    plan_file: Path | None,
    site: str | None = None,
    sown: bool = False,
    progress: Progress = silent,
) -> tuple[AnyTrial, Plan]:
    """Read a trial and its plan, from a workbook alone or from two files.

    With `sown`, the plan is accepted as the record of the field, even if it differs from the trial.
    """
    trial = read_trial(table(trial_file), progress=progress)
    if plan_file is None and not is_book(trial_file):
        raise InputError(
            f"{trial_file} is a trial alone, without a plan", "give the plan's file after it"
        )
    path, sites = table(plan_file or trial_file), resolve_sites(trial)
    plan = read_plan(path, sites.fields.get(site and sites.named(site)))
    if sown and not any(is_ours(plot.details.get(PLOT_ID, "")) for plot in plan):
        doubt(
            f"{path} has no plot IDs, so new IDs are made from this plan",
            "to keep the IDs of the original plan, change the original with amend",
        )
    # A workbook of format 1 cannot show that it was edited, but it obeyed its rules when written.
    if sown or (plan_file is None and not plan.changes and not _obeys(trial, plan, site)):
        plan = taken_as_sown(plan)
    with located(path), quietly():
        _require_fit(trial, plan, site)
    if plan_file is not None and is_book(trial_file):
        _doubt_new_ids(trial_file, plan_file, plan)
    return trial, plan


def _require_fit(trial: AnyTrial, plan: Plan, site: str | None) -> None:
    try:
        sown_sites(trial, plan, site)
    except InputError as error:
        with suppress(InputError):
            sown_sites(trial, taken_as_sown(plan), site)
            remedy = "if the field was sown like this, use ", Setting("as_sown", True, of="export")
            error = InputError((error.message,), remedy)
        raise error from None


def _doubt_new_ids(book: Path, plan_file: Path, plan: Plan) -> None:
    def entries(plan: Plan) -> set[tuple[int, int, str]]:
        return {(plot.row, plot.col, plot.treatment) for plot in sown_plots(plan)}

    if not any(PLOT_ID in plot.details for plot in plan):
        with quietly():
            differs = not entries(plan) <= entries(read_plan(book))
        if differs:
            doubt(
                f"{plan_file} differs from the plan in {book}, and so has other plot IDs",
                "to keep the IDs, change the workbook instead",
            )


def _obeys(trial: AnyTrial, plan: Plan, site: str | None) -> bool:
    try:
        with quietly():
            parts = split(resolve_sites(trial), plan, site).values()
    except InputError:
        return False
    return not any(fault for x in parts for fault in x.trial.faults(x.layout))


def before_hand_edits(path: PathLike, plan: Plan) -> Plan | None:
    """The plan as designopt wrote it, if the workbook has been edited since."""
    written = as_written(read_sheets(table_file(path))) if is_book(path) else None
    return written if written and len(plan.changes) > len(written.changes) else None


def holds_a_trial(path: Path) -> bool:
    """Return False for a file that can only be a plan."""
    if is_book(path):
        with located(path):
            return sheet_in(path) is not None
    return path.suffix.lower() == ".toml" or not path.is_file() or starts_like_a_trial(path)
