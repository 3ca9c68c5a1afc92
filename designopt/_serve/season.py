"""What happens to a workspace once it has a plan: late changes, and the harvest."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from msgspec.structs import replace

from designopt._files.season.harvest import traits_in
from designopt._messages import InputError, doubts_in, quietly
from designopt._serve.harvested import AnalysisChoices, ShownHarvest
from designopt._serve.planned import ShownPlan
from designopt._serve.versions import Versions
from designopt._serve.work import Work
from designopt._serve.workspace import Workspace

_UNSETTLED = "first say which version was sown, under Harvest"


def change_the_plan(workspace: Workspace, change: Callable[[ShownPlan], ShownPlan]) -> None:
    """Any yields stay on their plots, and are analysed again with what was sown there."""
    work = workspace.work
    if work.planned is None or workspace.searching:
        raise InputError("there is no finished plan to change")
    if work.versions:
        raise InputError(_UNSETTLED)
    planned = change(work.planned)
    harvest = work.harvest
    if harvest and harvest.book and (harvest.traits or harvest.data != harvest.book):
        book = _as_a_book(workspace, planned, harvest.book)
        data = book if harvest.data == harvest.book else harvest.data
        harvest = ShownHarvest(data, book, harvest.choices).analysed(planned, workspace.watch)
    workspace.move_on(Work(work.form, work.draft, work.opened, planned, harvest))


def take_the_page_as_sown(workspace: Workspace, shown: ShownPlan, versions: Versions) -> None:
    """Put the plan of the page into the workbook that was dropped in, with all its owner's work."""
    traits = traits_in(versions.book, shown.trial, shown.first_site.book.trial)
    plan = versions.with_its_values(shown.plan, traits)
    planned = dataclasses.replace(shown, plan=plan, owners_book=versions.book, before=None)
    with quietly() as said:
        (book,) = planned.write(workspace.uploads.place_for(f"{versions.book.stem}.xlsx"))
    planned = dataclasses.replace(planned, warnings=[*planned.warnings, *doubts_in(said)])
    harvest = ShownHarvest(book, book).analysed(planned, workspace.watch)
    workspace.move_on(
        dataclasses.replace(workspace.work, planned=planned, harvest=harvest, versions=None)
    )


def take_harvest(workspace: Workspace, data: Path) -> None:
    """Take a harvest that comes without its plan, such as one from a tablet."""
    work = workspace.work
    if work.versions:
        raise InputError(_UNSETTLED)
    book = _as_a_book(workspace, work.planned, Path("plan.xlsx")) if work.planned else None
    harvest = ShownHarvest(data, book).analysed(work.planned, workspace.watch)
    workspace.move_on(dataclasses.replace(work, harvest=harvest))


def analyse(workspace: Workspace, choices: AnalysisChoices) -> None:
    work = workspace.work
    harvest = _harvest_in(workspace)
    if (choices.sheet, choices.encoding) != (harvest.choices.sheet, harvest.choices.encoding):
        choices = replace(choices, roles=None)  # The columns may be others.
    analysed = dataclasses.replace(harvest, choices=choices).analysed(work.planned, workspace.watch)
    if harvest.fits and analysed.failure and analysed.failure.parameter == "exclude":
        raise InputError(analysed.failure)  # A mistyped plot does not cost the last analysis.
    workspace.work = dataclasses.replace(work, harvest=analysed)


def analyse_trait(workspace: Workspace, trait: str) -> None:
    analyse(workspace, replace(_harvest_in(workspace).choices, trait=trait))


def _harvest_in(workspace: Workspace) -> ShownHarvest:
    if (harvest := workspace.work.harvest) is None:
        raise InputError("drop in the workbook with its yields first")
    return harvest


def _as_a_book(workspace: Workspace, planned: ShownPlan, like: Path) -> Path:
    with quietly():  # The user sees the same notes on downloading the workbook.
        return planned.write(workspace.uploads.place_for(f"{like.stem}.xlsx"))[0]
