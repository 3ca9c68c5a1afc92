"""Each site's field before anything is sown: its size, borders, plot numbers and sowing route."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from designopt._messages import quietly
from designopt._parts.field import Field, plots_for_entries
from designopt._plan import Plan, Plot
from designopt._resolved.plan_layout import plan_of
from designopt._resolved.trial import ResolvedTrial, SiteName
from designopt._serve.work import Work
from designopt._trial.resolving import resolve, resolve_sites
from designopt._trial.trial import AnyTrial, MultiSite


def fields_of(work: Work) -> list[dict[str, Any]]:
    trial = work.draft.trial
    fields = _opened(work, trial) if work.opened and trial else _drafted(work)
    if trial:
        for shown, (name, field) in zip(fields, resolve_sites(trial).fields.items(), strict=True):
            shown |= _surroundings(field) | _numbers(work, _unsown(trial, name), name)
    return fields


def _opened(work: Work, trial: AnyTrial) -> list[dict[str, Any]]:
    sown = work.planned.sites if work.planned else {}
    return [
        {
            "name": name,
            "rows": field.rows,
            "cols": field.cols,
            "plots": plots_for_entries(field),
            "seed": len(sown[name].book.layout) if name in sown else plots_for_entries(field),
            "shapes": [],
        }
        for name, field in resolve_sites(trial).fields.items()
    ]


def _drafted(work: Work) -> list[dict[str, Any]]:
    fields = []
    for k, site in enumerate(work.draft.sites):
        painted = set(work.form.ground(k).missing)
        missing = sum(row <= site.rows and col <= site.cols for row, col in painted)
        shapes = [replace(shape, spare=shape.spare - missing) for shape in site.shapes]
        fields.append(
            {
                "name": site.name,
                "rows": site.rows,
                "cols": site.cols,
                "seed": site.plots_needed,
                "plots": site.rows * site.cols - missing,
                "shapes": [shape for shape in shapes if shape.spare >= 0],
            }
        )
    return fields


def _unsown(trial: AnyTrial, name: SiteName) -> ResolvedTrial:
    if not isinstance(trial, MultiSite) or name is None:
        return resolve(trial)
    with quietly():
        return resolve_sites(trial).unsown(name)


def _surroundings(field: Field) -> dict[str, Any]:
    """Return where the field's rows and columns are drawn, among its borders and buffers."""
    lines = np.arange(1, max(field.rows, field.cols) + 1)
    places = field.places(np.column_stack([lines, lines]))
    return {
        "row_places": places[: field.rows, 0].tolist(),
        "col_places": places[: field.cols, 1].tolist(),
        "borders": field.borders.tolist(),
        "spacing": field.spacing,
    }


def _numbers(work: Work, trial: ResolvedTrial, name: SiteName) -> dict[str, Any]:
    """The numbers and the route do not depend on what is sown, so any layout will do for them."""
    if work.planned and name in work.planned.sites:
        plan: Plan = work.planned.sites[name].book.plan
    else:
        plan = plan_of(trial, np.zeros(len(trial.plots), np.int64))
    return {
        "route": [[plot.row, plot.col, plot.number] for plot in _in_sowing_order(plan)],
        "blocks": list(trial.field_factors),
    }


def _in_sowing_order(plots: Iterable[Plot]) -> list[Plot]:
    return sorted(plots, key=lambda plot: plot.sowing_order or 0)
