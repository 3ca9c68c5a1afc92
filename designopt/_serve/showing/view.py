"""The answers to the page's three questions: what to show, how far work is, and what is kept."""

from collections.abc import Iterator
from typing import Any

from designopt._answers import advice
from designopt._plan import Plot
from designopt._serve.columns import ROLE_WORDS
from designopt._serve.drafting import Conflict
from designopt._serve.examples import EXAMPLES
from designopt._serve.harvested import ShownHarvest
from designopt._serve.showing.fields import fields_of
from designopt._serve.showing.plans import plan_of, review_of, sketch_of
from designopt._serve.versions import Versions
from designopt._serve.wording import DESIGN_NAMES, ENCODINGS, TRANSFORMS
from designopt._serve.workspace import Workspace
from designopt._trial.resolving import resolve_sites

_MOST_DIFFERENCES = 40
_CHOICES = {
    "designs": DESIGN_NAMES,
    "encodings": ENCODINGS,
    "transforms": TRANSFORMS,
    "roles": ROLE_WORDS,
}


def view_of(workspace: Workspace) -> dict[str, Any]:
    workspace.collect()
    work = workspace.work
    draft = work.draft
    failed = Conflict("search", workspace.failure) if workspace.failure else None
    conflict = draft.conflict or failed
    return {
        "form": work.form,
        "opened": work.opened,
        "advice": {"designs": advice.DESIGNS, "reps": advice.REPS, "sites": advice.SITES},
        "choices": _CHOICES,
        "examples": list(EXAMPLES),
        "sheets": draft.sheets,
        "headings": list(filter(None, draft.headings)),
        "kinds": draft.kinds,
        "entries": [[name, name in draft.entries.checks] for name in draft.entries],
        "treatments": resolve_sites(draft.trial).entries.names if draft.trial else draft.entries[:],
        "said": {step: list(map(workspace.in_words, said)) for step, said in draft.said.items()},
        "encoding_in_doubt": any(x.parameter == "encoding" for x in draft.said.get("entries", ())),
        "conflict": conflict and {
            "step": conflict.step,
            "input": conflict.input,
            "text": workspace.in_words(conflict.message),
        },
        "sites": fields_of(work),
        "ready": draft.trial is not None,
        "searching": workspace.searching is not None,
        "plan": work.planned and plan_of(work.planned, workspace),
        "warnings": list(map(workspace.in_words, work.planned.warnings if work.planned else ())),
        "review": work.review and review_of(work.review, workspace),
        "versions": work.versions and {
            "file": work.versions.book.name,
            "count": len(work.versions.differences),
            "plots": list(_differences(work.versions)),
        },
        "undo": bool(workspace.earlier),
        "harvest": work.harvest and _harvest(work.harvest, workspace),
    }  # fmt: skip


def progress_of(workspace: Workspace) -> dict[str, Any]:
    if (searching := workspace.searching) is None or searching.outcome.done():
        return {"searching": False, "stage": workspace.watch.stage}
    sketches = (searching.sketches.get(name) for name in resolve_sites(searching.trial).fields)
    return {
        "searching": True,
        "stage": searching.stage,
        "share": searching.share,
        "sites": [x and {"cells": sketch_of(x[0]), "A": x[1]} for x in sketches],
    }


def shelf_of(workspace: Workspace) -> dict[str, Any]:
    shelf = workspace.keeper.shelf
    plans = shelf.plans()
    shown = workspace.work.planned
    return {
        "folder": str(shelf.folder),
        "failure": shelf.failure and workspace.in_words(shelf.failure),
        "plans": [
            {
                "key": kept.key,
                "title": kept.title,
                "changed": kept.changed / 1e9,
                "downloaded": kept.downloaded,
                "shown": shown is not None and shown.slot.key == kept.key,
            }
            for kept in plans
        ],
    }


def _differences(versions: Versions) -> Iterator[list[Any]]:
    """Yield each plot's site and number, and what the page and the workbook have there."""

    def contents(plot: Plot | None, number: int | None) -> str:
        if plot is None:
            return "nothing"
        return plot.label if plot.number == number else f"{plot.label}, as plot {plot.number}"

    for ours, theirs in versions.differences[:_MOST_DIFFERENCES]:
        plot = ours or theirs
        assert plot is not None
        yield [plot.site, plot.number, contents(ours, plot.number), contents(theirs, plot.number)]


def _harvest(harvest: ShownHarvest, workspace: Workspace) -> dict[str, Any]:
    outliers = harvest.fits[0].outliers if harvest.fits else ()
    failure = [harvest.failure] if harvest.failure else []
    # Outliers are listed with their buttons, so the notes that name them would say it twice.
    notes = [note for note in harvest.notes if not any(str(x) in note for x in outliers)]
    columns = zip(harvest.roles.items(), harvest.samples, strict=True)
    return {
        "file": harvest.data.name,
        "is_our_workbook": harvest.data == harvest.book,
        "has_a_plan": harvest.book is not None,
        "choices": harvest.choices,
        "sheets": harvest.sheets,
        "columns": [[heading, role, cells] for (heading, role), cells in columns],
        "traits": harvest.traits,
        "trait": harvest.trait,
        "key": harvest.key,
        "analysed": bool(harvest.fits),
        "notes": list(map(workspace.in_words, [*notes, *failure])),
        "failure": harvest.failure and workspace.in_words(harvest.failure),
        "outliers": [[x.plot, workspace.in_words(str(x))] for x in outliers],
    }
