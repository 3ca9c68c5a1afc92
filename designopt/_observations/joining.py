"""Give observations the columns of their plots in the plan."""

from collections.abc import Mapping, Sequence
from typing import Any

from designopt._messages import InputError, doubt, listed
from designopt._observations.data import (
    Data,
    error_in,
    has_columns,
    headed_like,
    line_of,
    places_of,
    subset,
    with_columns,
)
from designopt._observations.long_form import PLOT_IDS, long_traits
from designopt._values.names import heading_key, usual_words
from designopt._values.spellings import spelt_as


def with_plan(data: Data, book: Mapping[str, Sequence[Any]], overrules: bool = False) -> Data:
    """Return the data with the plan's columns added, without replacing any column of the data.

    Plots are matched by ID, by row and column, or by number. With `overrules`, the plan's
    treatments do replace those in the data. This is for an amended plan, because a tablet may still
    hold the plan from before the amendment.
    """
    plan = Data({name: ["" if x is None else x for x in cells] for name, cells in book.items()})
    data = _spelt_as_the_plan(data, plan)
    planned = subset(plan, _lines_of_the_plan(data, plan))
    _require_the_plans_shape(data, plan)
    if overrules:
        data = _as_amended(data, planned)
    _refuse_contradictions(data, planned)
    own = set(map(heading_key, [*data.columns, *long_traits(data)]))
    return with_columns(
        data, {x: cells for x, cells in planned.columns.items() if heading_key(x) not in own}
    )


def _spelt_as_the_plan(data: Data, plan: Data) -> Data:
    """Respell the data's labels as the plan has them, such as plot 1 for 1.0.

    A name may also come back in another Unicode form.
    """
    shared = {x: x for x in headed_like(data, "site", "plot", "row", "col", *PLOT_IDS)}
    shared |= dict.fromkeys(headed_like(data, *usual_words("treatment"))[:1], "treatment")
    columns = {
        heading: spelt_as(data.labels(heading), plan.labels(own))
        for heading, own in shared.items()
        if has_columns(plan, own)
    }
    return with_columns(data, columns)


def _lines_of_the_plan(data: Data, plan: Data) -> list[int]:
    """Return the line of the plan for each observation.

    An observation without a plot ID, such as a border, is matched by its row and column.
    """
    ways = []
    for keys in _keys(data, plan):
        number = {key: k for k, key in enumerate(zip(*map(plan.labels, keys), strict=True))}
        ways.append((keys, list(zip(*map(data.labels, keys), strict=True)), number))
    at = []
    for k in range(len(data)):
        keys, cells, number = next((way for way in ways if all(way[1][k])), ways[0])
        if cells[k] not in number:
            place = listed(f"{name} {cell}" for name, cell in zip(keys, cells[k], strict=True))
            raise error_in(
                data,
                f"the plan has no plot with {place}",
                "correct the line",
                "give the plan of this harvest",
                line=k,
            )
        at.append(number[cells[k]])
    return at


def _factors_of(planned: Data) -> list[str]:
    """The columns that the names of a factorial's treatments are made of."""
    levels = {k: x.split(":") for k, x in enumerate(planned.labels("treatment")) if ":" in x}
    return [
        heading
        for heading, cells in planned.columns.items()
        for place in range(min(map(len, levels.values()), default=0))
        if all(str(cells[k]) == own[place] for k, own in levels.items())
    ]


def _names_column(data: Data, planned: Data) -> str | None:
    """Return the heading of the data's treatment column, or None if it uses other codes."""
    for heading in headed_like(data, *usual_words("treatment"))[:1]:
        if set(data.labels(heading)) & set(planned.labels("treatment")):
            return heading
    return None


def _as_amended(data: Data, planned: Data) -> Data:
    sown, columns = planned.labels("treatment"), {}
    if heading := _names_column(data, planned):
        stale = [
            k for k, (a, b) in enumerate(zip(data.labels(heading), sown, strict=True)) if a != b
        ]
        if stale:
            first = f"'{data.labels(heading)[stale[0]]}' is now '{sown[stale[0]]}'"
            doubt(
                f"the column {heading} differs from the amended plan, so the treatments of the "
                f"plan are used ({line_of(data, stale[0])}: {first})"
            )
        columns[heading] = sown
    for own in ("role", "group", *_factors_of(planned)):
        if has_columns(planned, own):
            columns |= dict.fromkeys(headed_like(data, own), planned.labels(own))
    return with_columns(data, columns)


def _keys(data: Data, plan: Data) -> list[list[str]]:
    site = ["site"] if has_columns(plan, "site") else []
    choices = [*([x] for x in headed_like(data, *PLOT_IDS)), [*site, "row", "col"], [*site, "plot"]]
    if shared := [x for x in choices if has_columns(data, *x) and has_columns(plan, *x)]:
        return shared
    raise InputError(
        f"the data and the plan must share the columns {listed(choices[-2])}; "
        f"or {listed(choices[-1])}; or plot_id, as the file that Field Book was given does"
    )


def _require_the_plans_shape(data: Data, plan: Data) -> None:
    """Refuse a grid of values whose shape differs from the plan's.

    An empty line of a grid is skipped, which would move all values below it onto the wrong plots.
    """
    if data.lines and len(set(data.lines)) < len(data):
        ours, theirs = (" x ".join(map(str, places_of(x).max(axis=0))) for x in (data, plan))
        if ours != theirs:
            raise error_in(
                data, f"the grid is {ours} but the plan is {theirs}", "write NA for lost plots"
            )


def _refuse_contradictions(data: Data, planned: Data) -> None:
    """Raise InputError where the data and the plan disagree about a plot or its treatment."""
    shared = {x: x for x in ("plot", "row", "col") if has_columns(data, x)}
    if heading := _names_column(data, planned):
        shared[heading] = "treatment"
    for heading, own in shared.items():
        for k, (ours, theirs) in enumerate(
            zip(data.labels(heading), planned.labels(own), strict=True)
        ):
            if ours and theirs and ours != theirs:
                raise error_in(
                    data,
                    f"{heading} is '{ours}', but '{theirs}' in the plan",
                    "correct the data",
                    "amend the plan if the field was sown differently",
                    line=k,
                )
