"""Translate the form into the plain answers from which the library makes a trial."""

from dataclasses import replace
from typing import Any

from designopt._messages import InputError, Setting, located
from designopt._parts.field import Field
from designopt._parts.field_map import FieldMap
from designopt._parts.numbering import Route
from designopt._parts.schema import MOST_PLOTS
from designopt._serve.form import ROUTE, Form, SiteForm, words_in

WET = "wet"  # the map's column for a painted patch, whose effect the model then has
ENTRY_FACTOR = "variety"


def _given(**answers: Any) -> dict[str, Any]:
    """Leave to the library whatever the user has not filled in."""
    return {key: x for key, x in answers.items() if x is not None and x is not False and x != ""}


def design_answers(form: Form, entries: list[str], site: int) -> dict[str, Any]:
    return _given(
        design=form.design,
        reps=form.ground(site).reps or form.reps,
        check_reps=form.check_reps,
        replicated=form.replicated if form.design == "p-rep" else None,
        block_size=form.block_size if form.design == "alpha" else None,
        buffers=form.buffers and form.design.endswith("-plot"),
        factors=_factors(form, entries),
        apart_by=[form.apart_by] if form.apart_by else None,
        spread_by=[form.spread_by] if form.spread_by else None,
    )


def _factors(form: Form, entries: list[str]) -> dict[str, list[str]] | None:
    """With further factors, the entries are the levels of the last one."""
    typed = [(form.factor, form.levels), *form.more_factors]
    filled = [(name.strip(), levels) for name, levels in typed if name.strip() or levels.strip()]
    if not filled:
        return None
    of_entries = form.entry_factor.strip() or ENTRY_FACTOR
    factors = {name: words_in(levels) for name, levels in filled} | {of_entries: entries}
    if "" in factors or len(factors) <= len(filled):
        raise InputError("give each factor a name of its own, such as date", about="factors")
    return factors


def field_answers(form: Form, ground: SiteForm, rows: int, cols: int) -> dict[str, Any]:
    """Paint beyond the field's edge is kept in the form, in case the field grows again."""

    def inside(row: int, col: int) -> bool:
        return row <= rows and col <= cols

    answers = _given(
        rows=rows,
        cols=cols,
        spare=form.spare,
        border=form.border,
        outer_buffers=form.outer_buffers,
        spacing=_metres("spacing", form.row_spacing, form.col_spacing),
        missing=[place for place in ground.missing if inside(*place)],
    )
    for row, col, name in ground.fixed:
        if inside(row, col):
            answers.setdefault("fixed", {}).setdefault(name, []).append((row, col))
    if (wet := {place for place in ground.wet if inside(*place)}) and rows * cols <= MOST_PLOTS:
        plots = [(row + 1, col + 1) for row in range(rows) for col in range(cols)]
        answers |= {"map": FieldMap(plots, {WET: [int(x in wet) for x in plots]}), "trend": [WET]}
    return answers


def _metres(setting: str, rows: float | None, cols: float | None) -> tuple[float, float] | None:
    if rows is None and cols is None:
        return None
    if rows is None or cols is None:
        raise InputError((Setting(setting), " needs both of its lengths"), "fill in the other one")
    return rows, cols


def with_buffers(field: Field, ground: SiteForm) -> Field:
    """Return the field with the user's buffers, beside any that the design has."""
    for key in ("buffer_rows", "buffer_cols"):
        if not (words := words_in(getattr(ground, key))):
            continue
        if not all(word.isdecimal() and len(word) < 7 for word in words):
            raise InputError((Setting(key), " takes numbers with commas between, such as 4, 8"))
        with located(Setting(key)):
            after: Any = sorted({*getattr(field, key), *map(int, words)})
            field = replace(field, **{key: after})
    return field


def model_answers(form: Form) -> dict[str, Any]:
    return _given(
        covariance=form.covariance.strip(),
        plot_size=_metres("plot_size", form.row_plot_size, form.col_plot_size),
        genetic_variance=form.genetic_variance,
        missing_as_unrelated=form.missing_as_unrelated and bool(form.relatives),
        fixed_checks=form.fixed_checks,
        fixed_entries=form.fixed_entries,
        plain_weight=form.plain_weight,
    )


def numbering_answers(form: Form) -> dict[str, Any]:
    """Return the keys of `Numbering`. What is not said of the sowing route is as numbered."""
    route = _given(**{key: getattr(form, key) for key in ROUTE})
    sowing = _given(**{key: getattr(form, f"sowing_{key}") for key in ROUTE})
    own_route = Route(**route | sowing) if sowing else None
    return route | _given(first=form.first, by=form.by, sowing=own_route)
