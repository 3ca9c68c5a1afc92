"""A plan as a field book: one line a plot. It is read from that, or from a grid of names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np

from designopt._files.lists.entry_columns import named_by_words
from designopt._files.season.foreign_plans import (
    has_places,
    list_in,
    no_places,
    places_by_block,
    with_lines_as_blocks,
    with_numbers_as_places,
    with_one_name,
    without_copy_numbers,
)
from designopt._files.storage import PathLike, write_bytes
from designopt._files.tables.grid_edges import edge, top_edge
from designopt._files.tables.kinds import read_as
from designopt._files.tables.margins import without_margins
from designopt._files.tables.sheets import Line, Sheet, read_sheets
from designopt._files.tables.table import (
    Table,
    as_name,
    body,
    csv_bytes,
    headed,
    looks_headed,
    no_header,
    widest,
)
from designopt._files.tables.table_file import TableFile, TableSource
from designopt._files.workbooks.hand_edits import as_written, with_changes
from designopt._files.workbooks.trial_sheet import TrialSheet
from designopt._messages import InputError, doubt, joined_by_and, report, suggest
from designopt._parts.field import Field
from designopt._plan import COLUMNS, Plan, Plot, Role
from designopt._values.names import is_heading
from designopt._values.numbers import is_absent
from designopt._values.spellings import as_whole, in_one_spelling, spelt_as

_NEEDED = ("row", "col", "treatment")
_ORDERS = ("plot", "sowing_order", "harvest_order")
FIELD_BOOK = "Field book"


def field_book(plan: Plan) -> list[list[Any]]:
    """The header, and a line for each plot."""
    columns = plan.to_columns()
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def write_plan(plan: Plan, path: PathLike, *, force: bool = False) -> None:
    """Write a plan as a field book in CSV format, with one line for each plot.

    Only the plan is written, so its trial is not needed and its rules are not checked.

    Parameters
    ----------
    plan : Plan
        The plan, such as the attribute ``plan`` of the result of :func:`generate`.
    path : str or path-like
        The file to write. It is CSV, whatever the ending of its name.
    force : bool, default False
        Whether to replace a file that already exists.

    Raises
    ------
    InputError
        If the file cannot be written, or exists without ``force``.

    See Also
    --------
    export : Write a workbook, a map, labels or a report.
    read_plan : Read the file again.

    Examples
    --------
    >>> import designopt as do
    >>> do.write_plan(do.Plan.from_grid([["A", "B"], ["B", "A"]]), "plan.csv")
    >>> [plot.treatment for plot in do.read_plan("plan.csv")]
    ['A', 'B', 'B', 'A']
    """
    write_bytes(Path(path), csv_bytes(field_book(plan)), force)


def read_plan(path: TableSource, field: Field | None = None) -> Plan:
    r"""Read a plan from a field book, or from a grid of treatment names.

    A field book has one line for each plot, with the columns ``row``, ``col`` and ``treatment``.
    A grid is laid out like the field. If the file is a workbook that designopt wrote, the plan's
    ``changes`` list its amendments, including any that were typed into the field book by hand.

    Parameters
    ----------
    path : str, path-like, TableFile or data frame
        The plan, as a text file, a workbook or a data frame.
    field : Field, optional
        The field of the trial. It is needed if the row and column numbers start again in each
        replicate, as in FielDHub's files, because its width shows whether the replicates are
        stacked or side by side. It also helps to recognise numbers along the edges of a grid.

    Returns
    -------
    Plan
        The plan. Any other columns of a field book are kept as the ``details`` of its plots.

    Raises
    ------
    InputError
        If the file cannot be read, if it does not say where the plots lie, or if two lines give
        the same plot.

    See Also
    --------
    evaluate : Score the plan and check it against its trial.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("plan.csv").write_text("row,col,treatment\n1,1,Ada\n1,2,Bo\n2,1,Bo\n2,2,Ada\n")
    >>> [(plot.row, plot.col) for plot in do.read_plan("plan.csv") if plot.treatment == "Ada"]
    [(1, 1), (2, 2)]
    """
    return _read(path, field, anybodys=False)[0]


def read_anybodys_plan(path: TableSource) -> tuple[Plan, bool]:
    """Return a plan that has no trial, and whether it says where its plots lie."""
    return _read(path, None, anybodys=True)


def _read(path: TableSource, field: Field | None, anybodys: bool) -> tuple[Plan, bool]:
    with read_as("plan", path) as file:
        sheets = read_sheets(file, spaced=3)
        usual = headed(file, _without_copies(file, sheets), [_NEEDED], without_margins)
        if not (table := usual or list_in(file, sheets, alone=anybodys)):
            if any(looks_headed(sheet, (*_NEEDED, "plot")) for sheet in sheets):
                raise no_header(sheets, [_NEEDED])
            return _in_one_spelling(_from_grid(widest(sheets), field, file), None), True
        if not table.candidates("treatment"):
            raise no_header(sheets, [("treatment",)] if anybodys else [_NEEDED])
        if anybodys:
            table = (
                with_numbers_as_places(table) if has_places(table) else without_copy_numbers(table)
            )
        if not (has_places(table) or anybodys):
            has_one = any(is_heading(cell, "row", "col") for cell in table.header.cells)
            raise no_header(sheets, [_NEEDED]) if has_one else no_places()
        if len(table.candidates("treatment")) > 1 or anybodys:
            table = with_one_name(named_by_words(table))
        if anybodys:
            report(f"{file}: treatments from '{table.heading_of('treatment')}'")
        sites = table.texts("site")
        places = (
            _places(table, field, sites, anybodys) if has_places(table) else places_by_block(table)
        )
        if anybodys and has_places(table) and places != table.places():
            table = with_lines_as_blocks(table)
        plan = _in_one_spelling(_from_book(table, places), as_written(sheets))
        return with_changes(plan, sheets), has_places(table)


def _without_copies(file: TableFile, sheets: Sequence[Sheet]) -> Sequence[Sheet]:
    """Leave out any copy of the sheet Field book in one of designopt's workbooks.

    A copy may hold data, but is never taken as the plan.
    """
    own = [sheet for sheet in sheets if sheet.name == FIELD_BOOK]
    if not (own and TrialSheet.among(sheets)):
        return sheets
    start = own[0].lines[0].cells[:4]
    copies = [x.name for x in sheets if x is not own[0] and x.lines[0].cells[:4] == start]
    for name in copies:
        doubt(f"{file}: the plan is that of the sheet '{FIELD_BOOK}', and not of '{name}'")
    return [sheet for sheet in sheets if sheet.name not in copies]


def _in_one_spelling(plan: Plan, written: Plan | None) -> Plan:
    """Two Unicode forms of a name are one name. In a plan of our own, its trial says which."""
    given = [plot.treatment for plot in plan]
    if written:
        names = spelt_as(given, {plot.treatment for plot in written})
    else:
        names = given if plan.made_by else in_one_spelling(given)
    if names == given:
        return plan
    plots = [replace(plot, treatment=name) for plot, name in zip(plan, names, strict=True)]
    return replace(plan, plots=plots)


def _from_book(table: Table, places: list[tuple[int, int]]) -> Plan:
    sites = table.texts("site")
    # Unless it leads or rows and columns start again, such a column may say where the seed is kept.
    leads = (table.find("site") or 0) < (table.find("treatment") or 0)
    several = len(set(sites)) > 1 and (leads or len(set(places)) < len(sites))
    known = [*COLUMNS, "origin", "site"] if several else [*COLUMNS, "origin"]
    others, plots = table.others(*known), []
    blank = {heading for heading, cells in others.items() if not any(cells)}  # traits to come
    orders = [_order(table, heading) for heading in _ORDERS]
    lines = zip(places, table.names("treatment"), table.texts("role"), strict=True)
    for k, ((row, col), (line, name), text) in enumerate(lines):
        role = {"": "test", "check": "control"}.get(text.lower(), text.lower())
        if role not in get_args(Role):
            remedy = suggest(text, get_args(Role))
            raise InputError(f"line {line.number}: there is no role '{text}'", remedy)
        if name or role in ("filler", "border"):  # otherwise the plot is left empty
            details = {
                heading: cells[k]
                for heading, cells in others.items()
                if cells[k] or heading in blank
            }
            number, sowing, harvest = (order[k] for order in orders)
            plots.append(
                Plot(
                    row,
                    col,
                    name,
                    cast(Role, role),
                    details=details,
                    number=number,
                    sowing_order=sowing,
                    harvest_order=harvest,
                    site=sites[k] if several else None,
                )
            )
    return Plan(plots, made_by=table.texts("origin")[0] or None)


def _order(table: Table, heading: str) -> list[int | None]:
    numbers = []
    for text in map(as_whole, table.texts(heading)):
        value = float(text) if re.fullmatch(r"\d{1,15}|\d(\.\d+)?[eE]\+?0?\d", text) else 0.5
        numbers.append(int(value) if value.is_integer() else None)
    for (line, text), number in zip(table.cells(heading), numbers, strict=True):
        if number is None and not is_absent(text):
            doubt(f"line {line.number}: {heading} is '{text}', and only whole numbers are kept")
            break
    return numbers


def _places(
    table: Table, field: Field | None, sites: list[str], stack: bool
) -> list[tuple[int, int]]:
    places = table.places()
    if len(set(zip(sites, places, strict=True))) == len(places):
        return places
    reps = table.texts("rep")
    pairs = list(zip(sites, reps, places, strict=True))
    commonest, times = Counter(pairs).most_common(1)[0]
    if times > 1:
        numbers = [table.lines[k].number for k, pair in enumerate(pairs) if pair == commonest]
        row, col = commonest[-1]
        raise InputError(
            f"lines {numbers[0]} and {numbers[1]} are both row {row}, col {col}",
            "list each plot once, or add a column site",
        )
    height, width = (max(line) for line in zip(*places, strict=True))
    if stack:
        doubt("rows and columns start again in each replicate, so the replicates are stacked")
        field = Field(height, width)
    if field is None or field.cols % width:
        raise InputError(
            f"rows and columns start again in each replicate of {height} x {width}",
            "give a field into which such replicates fit, or number the rows and columns over the "
            "whole field",
        )
    order = {rep: k for k, rep in enumerate(sorted(set(reps), key=lambda rep: (len(rep), rep)))}
    corners = [divmod(order[rep], field.cols // width) for rep in reps]
    return [
        (down * height + r, across * width + c)
        for (down, across), (r, c) in zip(corners, places, strict=True)
    ]


def _from_grid(sheet: Sheet, field: Field | None, file: TableFile) -> Plan:
    """A grid may have its column numbers across the top, its row numbers down the side, or both."""
    sheet.require_whole()
    lines = body(sheet, slack=sheet.width)
    top, side = lines[0].cells[1:], [line.cells[0] for line in lines[1:]]
    cols: Sequence[int] | None
    rows: Sequence[int] | None
    if side and not lines[0].cells[0] and all(x.isdecimal() and len(x) < 9 for x in top + side):
        cols, rows = list(map(int, top)), list(map(int, side))
    else:
        cols, rows = _edges(lines, field)
        edges = [x for x, found in (("first line", cols), ("first column", rows)) if found]
        if edges:
            report(f"{file}: a grid of names, numbered by its {joined_by_and(edges)}")
    lines = lines[bool(cols) :]
    plots = [
        Plot(row, col, as_name(line, name))
        for row, line in zip(rows or count(1), lines, strict=False)
        for col, name in zip(cols or count(1), line.cells[bool(rows) :], strict=False)
        if name
    ]
    return Plan(plots)


def _edges(lines: Sequence[Line], field: Field | None) -> tuple[list[int] | None, list[int] | None]:
    """Return the column numbers above a grid and the row numbers beside it, each or None.

    Treatments may be numbered too. So a line is an edge only if it is unlike the treatments, or if
    the grid without it has the shape of the field.
    """
    width = max(len(line.cells) for line in lines)
    inner = {cell for line in lines[1:] for cell in line.cells[1:]}
    shape = np.vstack([field.places(field.plots), field.borders]).max(axis=0) if field else None

    def stands_apart(cells: Sequence[str], axis: int, size: int) -> bool:
        if shape is not None:
            return bool(size == shape[axis] + 1)
        return not inner & set(cells) and not any(map(str.isdecimal, inner))

    cols = top_edge(lines[0]) if stands_apart(lines[0].cells, 0, len(lines)) else None
    side = [line.cells[0] for line in lines[bool(cols) :]]
    rows = edge(side) if stands_apart(side, 1, width) else None
    return cols[-(width - bool(rows)) :] if cols else None, rows
