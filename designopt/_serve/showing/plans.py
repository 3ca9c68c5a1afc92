"""A plan as the page draws it: its plots, its precision, and its changes."""

from collections import defaultdict
from math import isfinite
from typing import Any

import numpy as np

from designopt._answers.lone_plan import is_safer_randomised
from designopt._messages import spelt_by, worded
from designopt._parts.field_map import find_column, labels
from designopt._parts.rules import Fixed
from designopt._plan import Plan
from designopt._planning.advice import supported_analysis
from designopt._planning.results import Evaluation, SitesResult
from designopt._resolved.trial import ResolvedTrial, SiteName
from designopt._serve.answering import WET
from designopt._serve.downloads import command_for
from designopt._serve.planned import ShownPlan
from designopt._serve.their_plan import Review
from designopt._serve.workspace import Workspace
from designopt._studies.detectable import TEST
from designopt._studies.quick_detectable import ENTRIES, detectable_across_sites
from designopt._trial.resolving import resolve_sites
from designopt._views.book import Book
from designopt._views.colouring import FILLS, Colouring, edges, side_name
from designopt._views.trial_wording import describe_trial

_MOST_FAULTS = 12


def sketch_of(plan: Plan) -> list[list[Any]]:
    """Return the cells of a plan that is still being searched."""
    return [[x.row, x.col, x.number, x.label, x.role, FILLS[x.role], "", None] for x in plan]


def plan_of(planned: ShownPlan, workspace: Workspace) -> dict[str, Any]:
    with spelt_by(workspace.as_flag):
        command = worded(command_for(planned))
    changes = planned.plan.changes
    latest = changes[len(planned.before.plan.changes) :] if planned.before else ()
    lost = [x for x in (planned.before or planned).sites if x not in planned.sites]
    change = latest[0].partition(": ")[2] if latest else None
    cv = workspace.work.form.cv
    return {
        "sites": [
            _site(planned, name, workspace) if name in planned.sites else None
            for name in resolve_sites(planned.trial).fields
        ],
        "change": f"dropped the site {lost[0]}" if lost else change,
        "changes": changes,
        "series": _over_all_sites(planned.series) if planned.series else None,
        "test": {"level": TEST.level, "power": TEST.wanted, "cv": cv, "entries": ENTRIES},
        "repeats": planned.options is not None,
        "command": command,
        "downloaded": workspace.keeper.is_downloaded(planned),
    }


def review_of(review: Review, workspace: Workspace) -> dict[str, Any]:
    evaluation = review.evaluation
    at_one_site = evaluation if isinstance(evaluation, Evaluation) else None
    return {
        "A": _finite(evaluation.A),
        "sed": evaluation.sed and _finite(evaluation.sed.mean),
        "over_random": at_one_site and at_one_site.gain,
        "efficiency_factor": at_one_site and at_one_site.efficiency_factor,
        "gain": review.gain,
        "better": review.better is not None,
        "safer_randomised": is_safer_randomised(evaluation),
        "no_search": review.no_search and workspace.in_words(review.no_search),
    }


def _over_all_sites(result: SitesResult) -> dict[str, Any] | None:
    if result.sed is None or not isfinite(result.sed.mean):
        return None
    detectable = detectable_across_sites(result)
    return {"sed": result.sed.mean, "difference": detectable and detectable.differences[ENTRIES]}


def _finite(value: float) -> float | None:
    return value if isfinite(value) else None


def _site(planned: ShownPlan, name: SiteName, workspace: Workspace) -> dict[str, Any]:
    site = planned.sites[name]
    before = (planned.before or planned).sites.get(name, site)
    book = site.book
    colouring = Colouring.of(book)
    unit = workspace.work.form.cv or 1
    analysis = supported_analysis(book.trial, not book.plan.changes)
    return {
        "cells": _cells(book, colouring),
        "key": colouring.key,
        "outlined": book.outlined,
        "A": _finite(site.A),
        "cost": _finite(site.A / before.A - 1),
        "protection": planned.protection.get(name),
        "protected": bool(book.trial.robust or book.trial.minimax.alpha or book.trial.minimax.beta),
        "random": book.trial.genetics is not None,
        "differences": [
            vars(line) | {"differences": {k: x and x * unit for k, x in line.differences.items()}}
            for line in site.differences
        ],
        "faults": site.faults[:_MOST_FAULTS],
        "trial": [*describe_trial(book.trial), ("Analysis", workspace.in_words(analysis))],
    }


def _cells(book: Book, colouring: Colouring) -> list[list[Any]]:
    sides = defaultdict[Any, str](str)
    for row, col, side, level in edges(book):
        sides[row, col] += f" {side_name(side, 'top')}{level}"
    marks = _marks(book.trial)
    return [
        [*place, x.number, x.label, x.role, colouring.fill(x), sides[place], marks.get(place)]
        for x in book.plan
        for place in [(x.row, x.col)]
    ]


def _marks(trial: ResolvedTrial) -> dict[tuple[int, ...], str]:
    """Return the paint as the trial holds it, so that a workbook brings it back."""
    field = trial.field
    wet = labels(field.map, WET, field.plots) if find_column(field.map, WET) else []
    painted = {
        "wet": [plot for plot, text in zip(field.plots.tolist(), wet, strict=False) if text == "1"],
        "fixed": [plot for x in trial.rules if isinstance(x, Fixed) for plot in x.plots],
    }
    return {
        tuple(place): kind
        for kind, plots in painted.items()
        for place in (field.places(np.array(plots)).tolist() if plots else ())
    }
