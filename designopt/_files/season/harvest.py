"""A harvest, with what its trial and its plan say of each plot."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from designopt._files.season.field_data import data_for, read_data
from designopt._files.season.opening import trial_and_plan
from designopt._files.season.plan_file import read_plan
from designopt._files.season.stored_model import stored_model_is_unused
from designopt._files.storage import PathLike
from designopt._files.tables.sheets import is_book
from designopt._files.trials.reader import read_trial
from designopt._files.workbooks.trial_sheet import sheet_in
from designopt._messages import doubt, listed, located
from designopt._observations.data import Data
from designopt._observations.joining import with_plan
from designopt._observations.long_form import has_trait, long_traits
from designopt._plan import COLUMNS, Plan, sown_plots
from designopt._planning.plot_ids import completed_plan, completed_sites
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.as_sown import as_sown
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial
from designopt._values.numbers import is_absent, is_number


def harvest_of(
    table: Callable[[Path], PathLike],
    data_file: Path,
    responses: Sequence[str],
    trial_file: Path | None,
    plan_file: Path | None,
    own_model: bool,
    sliding: bool = False,
) -> tuple[Data, list[str], AnyTrial | None]:
    """The data, the traits and the trial. A comma separates traits, unless one is named with it."""
    data = data_for(table(data_file), responses)
    traits = [
        x.strip()
        for text in responses
        for x in ([text] if has_trait(data, text) else text.split(","))
    ]
    with located(data_file):
        book = data_file if sheet_in(data_file) else None
    if book and not trial_file and sliding:
        doubt(f"sliding means need no model, so the model stored in {book} is not used")
    elif book and not trial_file and own_model:
        doubt(stored_model_is_unused(book, data))
    trial_file = trial_file or (None if own_model else book)
    plan_file = plan_file or book or (trial_file if trial_file and is_book(trial_file) else None)
    trial, plan = None, None
    if trial_file and plan_file == trial_file:  # the flags for tables speak of the data
        trial, plan = trial_and_plan(Path, trial_file, None, _only_site(plan_file))
        plan = plan if _only_site(plan_file) else completed_plan(trial, plan)
    else:
        trial = read_trial(table(trial_file)) if trial_file else None
        plan = read_plan(plan_file) if plan_file else None
    if plan and (plan.changes or plan_file != book):
        own, data = data, with_plan(data, plan.to_columns(), overrules=bool(plan.changes))
        if borrowed := [x for x in traits if has_trait(data, x) and not has_trait(own, x)]:
            doubt(
                f"{data_file} has no {listed(borrowed)}, so that of {plan_file} is analysed instead"
            )
    if trial and plan and plan.changes:
        trial = _as_analysed(trial, plan)
    return data, list(dict.fromkeys(traits)), trial


def _only_site(book: Path) -> str | None:
    """Return the site of a workbook that was written for one site of a series, or else None."""
    plan, sites = read_plan(book), resolve_sites(read_trial(book)).fields
    return None if None in sites or plan.plots[0].site else plan.plots[0].details.get("site")


def _as_analysed(trial: AnyTrial, plan: Plan) -> AnyTrial:
    """Return the trial with which to analyse an amended plan.

    A factorial that has lost plots keeps its trial, because its analysis does not need equal reps.
    """
    planned = resolve_sites(trial)
    site = None if None in planned.fields else plan.plots[0].details.get("site")
    parts = completed_sites(trial, plan, site).values()
    if faults := [fault for part in parts for fault in part.trial.faults(part.layout)]:
        doubt(f"the field as sown breaks its trial's rules: {listed(faults, most=3)}")
    known = {plot.treatment for plot in sown_plots(plan)} <= set(planned.entries.names)
    if known and any(group.factors for group in planned.groups):
        return trial
    return as_sown(trial, plan, site)


def traits_in(path: PathLike, trial: AnyTrial, site: ResolvedTrial) -> list[str]:
    """The columns that hold numbers, and are none of the plan's own."""
    data, groups = read_data(path), resolve_sites(trial).groups
    if long := long_traits(data):
        return [name for name, cells in long.items() if _mostly_numbers(cells)]
    own = [*COLUMNS, "site", "entry_number", "group"]
    own += [name for block in site.blocks for name in (block, f"{block}_block")]
    own += [name for group in groups for name in (*group.details, *group.factors)]
    own += site.response.levels if site.response else ()
    return numeric_traits(data, own)


def numeric_traits(data: Data, others: Iterable[str]) -> list[str]:
    """Return the columns that hold mostly numbers, apart from those named in `others`."""
    known = set(map(str.lower, others))
    return [
        x for x, cells in data.columns.items() if x.lower() not in known and _mostly_numbers(cells)
    ]


def _mostly_numbers(cells: Iterable[str]) -> bool:
    filled = [cell for cell in cells if not is_absent(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)
