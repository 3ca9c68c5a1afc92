"""Find a field book's plots and columns on its sheet, wherever its owner has moved them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from designopt._files.tables.sheets import Line, Sheet
from designopt._files.tables.table import Table, headed
from designopt._files.tables.table_file import TableFile
from designopt._files.workbooks.open_book import OpenBook
from designopt._files.workbooks.sheet_cells import SheetCells
from designopt._messages import InputError, quietly
from designopt._plan import COLUMNS
from designopt._values.names import distinct, heading_key
from designopt._values.numbers import is_number

PlotKey = tuple[str, int, int]  # the site, the row and the column


@dataclass(frozen=True)
class LocatedBook:
    """Where each plot and each column of a field book lies on the user's sheet.

    A column is identified by the `heading_key` of the heading that a new workbook would give it.
    """

    sheet: SheetCells
    top: int  # the row of the header
    columns: dict[str, int | None]  # None for one without a heading, which is never changed
    rows: dict[PlotKey, int]
    texts: dict[PlotKey, dict[str, str]]  # as the plan was read from them


def located_in(
    book: OpenBook,
    sheets: Sequence[Sheet],
    file: TableFile,
    sites: Sequence[str],
    wanted: Collection[str],
) -> LocatedBook:
    """Find the field book in a workbook, and the cells of its plots and columns.

    `sites` are the sites of the plan, or one empty name if it has none. `wanted` are the columns of
    a new workbook.
    """
    with quietly():
        table = headed(file, sheets, [("row", "col", "treatment")])
        if table is None:
            raise InputError("it has no sheet with the columns row, col and treatment")
        columns = _columns(table, any(sites), wanted)
    name = next(x.name for x in sheets if any(line is table.header for line in x.lines))
    sheet, top = book.sheet(name or ""), table.header.number
    # The table leaves out columns that are empty, so its headings are counted along the sheet.
    on_sheet = sorted(col for row, col in sheet.cells if row == top and sheet.text((row, col)))
    headings = (k for k, heading in enumerate(table.header.cells) if heading)
    positions = dict(zip(headings, on_sheet, strict=True))
    rows, texts = {}, {}
    for line in table.lines:
        if key := _key(line, columns, sites):
            if key in rows and sheet.has_formula((line.number, positions[columns["row"]])):
                continue  # a line of means
            if key in rows:
                raise InputError("two lines of its field book have the same row and col")
            rows[key], texts[key] = line.number, {x: line.cells[k] for x, k in columns.items()}
    return LocatedBook(sheet, top, {x: positions.get(k) for x, k in columns.items()}, rows, texts)


def _columns(table: Table, has_sites: bool, wanted: Collection[str]) -> dict[str, int]:
    known = {x: table.find(x) for x in (*COLUMNS, *["site"] * has_sites)}
    known["made_by"] = table.find("origin")
    found = {heading_key(x): k for x, k in known.items() if k is not None}
    for k, heading in enumerate(table.header.cells):
        if k not in found.values():
            # A column "origin" is read as "origin_2", unless it comes from the entry list.
            taken = [*known, *found, *({"origin"} - set(wanted))]
            found[heading_key(distinct(heading or f"column {k + 1}", taken))] = k
    return found


def _key(line: Line, columns: dict[str, int], sites: Sequence[str]) -> PlotKey | None:
    """Return a line's site, row and column, or None for a line that the user has added."""
    row, col = (line.cells[columns[x]].replace(",", ".") for x in ("row", "col"))
    if not all(is_number(x) and float(x).is_integer() for x in (row, col)):
        return None
    site = line.cells[columns["site"]] if any(sites) and "site" in columns else ""
    return site or sites[0], int(float(row)), int(float(col))


def new_lines(
    lines: Sequence[Sequence[Any]], sites: Sequence[str]
) -> dict[PlotKey, dict[str, str]]:
    """Return the field book of a new workbook in the form of `LocatedBook.texts`."""
    keys = list(map(heading_key, lines[0]))
    texts = (
        {key: "" if x is None else str(x) for key, x in zip(keys, line, strict=True)}
        for line in lines[1:]
    )
    return {(x["site"] if sites[1:] else sites[0], int(x["row"]), int(x["col"])): x for x in texts}
