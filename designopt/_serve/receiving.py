"""Decide what a file is for when it is dropped in, or taken from the shelf, and open it."""

import dataclasses
import shutil
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from designopt._files.relatives.choice import FILES
from designopt._files.season.field_data import read_data
from designopt._files.season.opening import trial_and_plan
from designopt._files.tables.sheets import read_sheets
from designopt._files.tables.table_file import TableFile
from designopt._files.trials.reader import only_within, read_trial
from designopt._files.workbooks.trial_sheet import CHANGES_NAMES
from designopt._messages import InputError, RuleError, quietly
from designopt._serve.drafting import Draft
from designopt._serve.form import Form
from designopt._serve.harvested import ShownHarvest
from designopt._serve.planned import ShownPlan
from designopt._serve.season import take_harvest, take_the_page_as_sown
from designopt._serve.shelf import KeptPlan, Slot, ids_of, our_ids
from designopt._serve.uploads import give_a_heading, is_own_book
from designopt._serve.versions import Versions, has_more_values, version_of
from designopt._serve.work import Work
from designopt._serve.workspace import Workspace


def take(workspace: Workspace, kind: str, path: Path) -> None:
    """Take an upload. A workbook of designopt's own is recognised wherever it is dropped."""
    workspace.uploads.keep(path)
    form = workspace.work.form
    name = workspace.uploads.name_of(path)
    if path.suffix == ".id":  # the names of a matrix, which may come before or after it
        if form.relatives:
            name = workspace.uploads.name_of(path.with_name(Path(form.relatives[1]).name))
            workspace.fill_in(replace(form, relatives=(form.relatives[0], name)))
    elif kind in FILES:
        workspace.fill_in(replace(form, relatives=(kind, name)))
    elif is_own_book(path) or path.suffix == ".toml":
        _open_or_ask(workspace, path)
    elif kind == "harvest":
        _open_the_plan_of(workspace, path)
        take_harvest(workspace, path)
    elif kind == "plan":
        workspace.review(replace(_outputs_of(form), their_plan=name))
    else:
        if kind == "pasted":
            give_a_heading(path)
        _take_list(workspace, name)


def take_again_as(workspace: Workspace, kind: str) -> None:
    """Take the file that was read as an entry list for a "plan" or a "harvest" instead."""
    name = workspace.work.form.entry_list
    if name is None or kind not in ("plan", "harvest"):
        raise InputError("there is no such file to read again")
    workspace.clear()
    take(workspace, kind, workspace.folder / name)


def _take_list(workspace: Workspace, name: str) -> None:
    old = Form() if workspace.work.opened else workspace.work.form
    form = replace(old, entry_list=name, sheet="", encoding="", columns={}, checks=None)
    draft = workspace.drafted(form)
    ticked = tuple(check for check in old.checks or () if check in draft.entries)
    if ticked and not draft.entries.checks:  # as when a list comes back corrected
        form = replace(form, checks=ticked)
        draft = workspace.drafted(form)
    workspace.keeper.start_another_trial()
    workspace.move_on(Work(form, draft))


def _outputs_of(form: Form) -> Form:
    """Return the choices that outlast a trial."""
    return Form(cv=form.cv, traits=form.traits, paper=form.paper)


def _read(workspace: Workspace, path: Path) -> Work:
    """Return the work that a workbook or a trial file holds, without its harvest."""
    draft = Draft()
    planned = None
    with only_within(path.parent), draft.step("entries"):
        if path.suffix == ".toml":
            draft.trial = read_trial(path)
        else:
            draft.trial, plan = trial_and_plan(Path, path, None)
            planned = ShownPlan.of(draft.trial, plan, owners_book=path)
    form = replace(_outputs_of(workspace.work.form), name=draft.trial.name or "")
    return Work(form, draft, path.name, planned)


def _open(workspace: Workspace, work: Work) -> None:
    if work.planned and (book := work.planned.owners_book):
        harvest = ShownHarvest(book, book).analysed(work.planned, workspace.watch)
        work = dataclasses.replace(work, harvest=harvest)
    workspace.move_on(work, afresh=True)


def _open_or_ask(workspace: Workspace, path: Path) -> None:
    """Open a file, unless the page or the shelf has another version of the same trial."""
    work = _read(workspace, path)
    if (dropped := work.planned) is None:
        return _open(workspace, work)
    known = _work_on_the_trial_of(workspace, dropped)
    if known and known.planned:
        dropped = dataclasses.replace(dropped, slot=known.planned.slot)
        if _has_more_work(known.planned, dropped):
            workspace.keeper.shelf.leave_behind(dropped.slot)
    workspace.keeper.note_downloaded(dropped)
    if (
        known
        and known.planned
        and (versions := Versions.of(known.planned.plan, path, dropped.plan))
    ):
        return workspace.move_on(dataclasses.replace(known, harvest=None, versions=versions))
    return _open(workspace, dataclasses.replace(work, planned=dropped))


def _work_on_the_trial_of(workspace: Workspace, dropped: ShownPlan) -> Work | None:
    ids = ids_of(dropped.plan)
    shown = workspace.work.planned
    if shown and ids & ids_of(shown.plan):
        return workspace.work
    if copies := workspace.keeper.shelf.with_any_of(ids):
        # Of several copies, the one with the most changes has the most to lose.
        with suppress(InputError, RuleError):  # A damaged copy must not bar the user's own.
            return _from_the_shelf(workspace, max(copies, key=lambda x: len(copies[x].changes)))
    return None


def _has_more_work(known: ShownPlan, dropped: ShownPlan) -> bool:
    """Return whether the known version has values or sheets that the dropped workbook lacks."""

    def sheets(book: Path | None) -> set[str | None]:
        with quietly():
            return {sheet.name for sheet in read_sheets(TableFile(str(book)))} if book else set()

    own_sheets = sheets(known.owners_book) - sheets(dropped.owners_book) - set(CHANGES_NAMES)
    return bool(own_sheets) or has_more_values(known.plan, dropped.plan)


def take_as_sown(workspace: Workspace, which: str) -> None:
    """Settle which version was sown: that of the "page", or that of the "workbook"."""
    versions = workspace.work.versions
    shown = workspace.work.planned
    if versions is None or shown is None or which not in ("page", "workbook"):
        raise InputError("there are no two versions to choose from")
    if which == "page":
        return take_the_page_as_sown(workspace, shown, versions)
    work = _read(workspace, versions.book)
    planned = work.planned and dataclasses.replace(work.planned, slot=shown.slot)
    return _open(workspace, dataclasses.replace(work, planned=planned))


def open_kept(workspace: Workspace, key: str) -> None:
    _open(workspace, _from_the_shelf(workspace, workspace.keeper.shelf.find(key)))


def delete_kept(workspace: Workspace, key: str) -> None:
    workspace.keeper.shelf.delete(key)


def _from_the_shelf(workspace: Workspace, kept: KeptPlan) -> Work:
    """Read a copy, since the kept workbook is replaced as soon as the plan changes."""
    copy = workspace.uploads.place_for(f"{kept.title}.xlsx")
    try:
        shutil.copyfile(kept.path, copy)
    except OSError as error:
        raise InputError(f"{kept.path} cannot be read: {error.strerror}") from None
    work = _read(workspace, copy)
    assert work.planned is not None
    planned = dataclasses.replace(work.planned, slot=Slot(kept.key, kept.changed, handed_out=True))
    if kept.downloaded:
        workspace.keeper.note_downloaded(planned)
    workspace.keeper.note_kept(planned)
    return dataclasses.replace(work, planned=planned)


def _open_the_plan_of(workspace: Workspace, harvest: Path) -> None:
    """Open the kept plan whose plot IDs a harvest has. Only that knows of any late changes."""
    try:
        with quietly():
            columns = read_data(harvest).columns
    except InputError:  # The analysis says why.
        return
    ids = our_ids(cell for cells in columns.values() for cell in cells)
    shown = workspace.work.planned
    if shown and ids & ids_of(shown.plan):
        return
    copies = workspace.keeper.shelf.with_any_of(ids)
    if len(set(map(version_of, copies.values()))) > 1:
        raise InputError(
            f"{len(copies)} kept plans have the plot IDs of {harvest}, and they differ",
            "open the plan that was sown, and then drop the harvest in again",
        )
    if copies:
        workspace.move_on(_from_the_shelf(workspace, next(iter(copies))), afresh=True)
