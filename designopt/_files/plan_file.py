"""A plan as a field book: one line a plot. It is read from that, or from a grid of names."""

from collections import Counter
from pathlib import Path
from typing import Any, cast, get_args

from designopt._errors import InputError, located, suggest
from designopt._files.decoding import MOST_BYTES
from designopt._files.sheets import Sheet, read_sheets
from designopt._files.storage import PathLike, write_bytes
from designopt._files.table import (
    Table,
    as_name,
    body,
    csv_bytes,
    headed,
    looks_headed,
    no_header,
    widest,
)
from designopt._files.table_file import table_file
from designopt._parts.field import Field
from designopt._plan import COLUMNS, Plan, Plot, Role

_NEEDED = ("row", "col", "treatment")
_ORDERS = ("plot", "sowing_order", "harvest_order")


def field_book(plan: Plan) -> list[list[Any]]:
    """The header, and a line for each plot."""
    columns = plan.to_columns()
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def write_plan(plan: Plan, path: PathLike, *, force: bool = False) -> None:
    """Write a plan's field book as CSV. An existing file needs `force`."""
    write_bytes(Path(path), csv_bytes(field_book(plan)), force)


def read_plan(path: PathLike, field: Field | None = None) -> Plan:
    """Read a field book with the columns row, col and treatment, or a grid of names.

    Where rows and columns start again in each replicate, as FielDHub's do, the `field` says
    whether the replicates are stacked or side by side.
    """
    with located(path):
        file = table_file(path)
        sheets = read_sheets(file, MOST_BYTES)
        if table := headed(file, sheets, [_NEEDED]):
            return _from_book(table, field)
        if any(looks_headed(sheet, (*_NEEDED, "plot")) for sheet in sheets):
            raise no_header(sheets, [_NEEDED])
        return _from_grid(widest(sheets))


def _from_book(table: Table, field: Field | None) -> Plan:
    sites = [text for _, text in table.cells("site")]
    several = len(set(sites)) > 1
    known = [*COLUMNS, "origin", "site"] if several else [*COLUMNS, "origin"]
    others, plots = table.others(*known), []
    orders = [_order(table, heading) for heading in _ORDERS]
    lines = zip(
        _places(table, field, sites), table.names("treatment"), table.cells("role"), strict=True
    )
    for k, ((row, col), (line, name), (_, text)) in enumerate(lines):
        role = {"": "test", "check": "control"}.get(text.lower(), text.lower())
        if role not in get_args(Role):
            remedy = suggest(text, get_args(Role))
            raise InputError(f"line {line.number}: there is no role '{text}'; {remedy}")
        if name or role in ("filler", "border"):  # otherwise the plot is left empty
            details = {heading: cells[k] for heading, cells in others.items() if cells[k]}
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
    return Plan(plots, made_by=next(table.cells("origin"))[1] or None)


def _order(table: Table, heading: str) -> list[int | None]:
    return [
        int(text) if text.isdecimal() and len(text) < 16 else None
        for _, text in table.cells(heading)
    ]


def _places(table: Table, field: Field | None, sites: list[str]) -> list[tuple[int, int]]:
    places = table.places()
    if len(set(zip(sites, places, strict=True))) == len(places):
        return places
    reps = [text for _, text in table.cells("rep")]
    pairs = list(zip(sites, reps, places, strict=True))
    (site, rep, (row, col)), times = Counter(pairs).most_common(1)[0]
    if times > 1:
        numbers = [
            line.number
            for line, pair in zip(table.lines, pairs, strict=True)
            if pair == (site, rep, (row, col))
        ]
        raise InputError(
            f"lines {numbers[0]} and {numbers[1]} are both row {row}, col {col}; "
            "list each plot once, or add a column site"
        )
    height, width = (max(line) for line in zip(*places, strict=True))
    if field is None or field.cols % width:
        raise InputError(
            f"rows and columns start again in each replicate of {height} x {width}; "
            "read it with a field that those fit, or number them over the whole field"
        )
    order = {rep: k for k, rep in enumerate(sorted(set(reps), key=lambda rep: (len(rep), rep)))}
    corners = [divmod(order[rep], field.cols // width) for rep in reps]
    return [
        (down * height + r, across * width + c)
        for (down, across), (r, c) in zip(corners, places, strict=True)
    ]


def _from_grid(sheet: Sheet) -> Plan:
    """A grid may have its column numbers across the top and its row numbers down the side."""
    if sheet.fault:
        raise InputError(sheet.fault)
    lines = body(sheet, slack=sheet.width)
    top, side = lines[0].cells[1:], [line.cells[0] for line in lines[1:]]
    if (
        side
        and lines[0].cells[0] == ""
        and all(text.isdecimal() and len(text) < 9 for text in top + side)
    ):
        cells = [
            (int(r), int(c), x, name)
            for r, x in zip(side, lines[1:], strict=True)
            for c, name in zip(top, x.cells[1:], strict=False)
        ]
    else:
        cells = [
            (r, c, x, name) for r, x in enumerate(lines, 1) for c, name in enumerate(x.cells, 1)
        ]
    return Plan([Plot(row, col, as_name(line, name)) for row, col, line, name in cells if name])
