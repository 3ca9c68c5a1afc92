"""The field books of other programs: their headings, and lists that give no places."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from designopt._files.tables.margins import without_margins
from designopt._files.tables.sheets import Line, Sheet
from designopt._files.tables.table import Table, only, table_of
from designopt._files.tables.table_file import TableFile
from designopt._messages import InputError, doubt
from designopt._values.names import (
    PLAN_HEADINGS,
    REPLICATES,
    column_setting,
    is_block_heading,
    is_heading,
    loose_key,
)
from designopt._values.spellings import as_whole

_LINES_SEARCHED = 30
_DIGGER_HEADINGS = {"unit", "row", "range", "trt"}
_WORD_BEFORE_NUMBER = re.compile(r"(?i)^(row|col|column) ?(?=\d+$)")


def list_in(file: TableFile, sheets: Sequence[Sheet], alone: bool) -> Table | None:
    """Return the table with its less usual headings named, if it is a list and no grid of names."""
    headed = [
        (sum(map(_is_known, line.cells)), sheet, k)
        for sheet in sheets
        for k, line in enumerate(sheet.lines[:_LINES_SEARCHED])
        if _is_header(line, sheet.lines, file)
    ]
    if not headed:
        return None
    _, sheet, k = max(headed, key=lambda found: found[0])
    only([sheet, *(other for _, other, _ in headed if other is not sheet)])
    table = table_of(file, sheet, sheet.lines[k], sheet.lines[k + 1 :], without_margins)
    return replace(table, named={**_other_names(table, file, alone), **table.named})


def _is_header(line: Line, lines: Sequence[Line], file: TableFile) -> bool:
    """A header has two known headings that no other line has.

    An entry may be called Line or Block, but in a grid of names it then comes again.
    """
    said = {loose_key(heading) for heading in file.columns.values()}
    known = {cell for cell in line.cells if _is_known(cell) or loose_key(cell) in said}
    if len(known) < 2:  # most lines end here, without a look at the whole sheet
        return False
    known -= {cell for other in lines if other.cells != line.cells for cell in other.cells}
    return len(known) > 1


def _is_known(cell: str) -> bool:
    plural = any(loose_key(cell) in words.split() for words in PLAN_HEADINGS.values())
    return plural or is_block_heading(cell) or is_heading(cell, "treatment", "row", "col", "plot")


def _other_names(table: Table, file: TableFile, alone: bool) -> dict[str, str]:
    headings, named = {loose_key(cell): cell for cell in table.header.cells}, {}
    for column, words in PLAN_HEADINGS.items():
        found = [headings[word] for word in words.split() if word in headings]
        numbered = [loose_key(table.header.cells[k]) for k in table.candidates(column)] == ["id"]
        if found and (numbered or not table.candidates(column)):
            named[column] = found[0]
    lacking = [x for x in ("row", "col") if x not in named and not table.candidates(x)]
    # A range is a row for some and a column for others. That matters once a trial states the field.
    if len(lacking) == 1 and "range" in headings and (alone or set(headings) >= _DIGGER_HEADINGS):
        named[lacking[0]] = headings["range"]
        what = "row" if lacking == ["row"] else "column"
        doubt(
            f"{file}: '{headings['range']}' is taken as the {what}, since no other heading gives "
            f"the {what}"
        )
    if "treatment" not in named and not table.candidates("treatment"):
        # agricolae heads this column with the name of the user's own variable.
        others = [x for x in table.header.cells if x and x not in named.values() and x != "r"]
        if len(others := [x for x in others if not _is_known(x)]) == 1:
            named["treatment"] = others[0]
    return named


def with_numbers_as_places(table: Table) -> Table:
    """FielDHub's Latin squares have cells like "Row 1", which start again in each SQUARE."""
    at = [*table.candidates("row"), *table.candidates("col")]
    lines = [
        Line(
            x.number,
            [
                _WORD_BEFORE_NUMBER.sub("", cell) if k in at else cell
                for k, cell in enumerate(x.cells)
            ],
        )
        for x in table.lines
    ]
    squares = [cell for cell in table.header.cells if loose_key(cell) == "square"]
    named = {"rep": squares[0]} if squares and not table.candidates("rep") else {}
    return replace(table, lines=lines, named={**named, **table.named})


def without_copy_numbers(table: Table) -> Table:
    """Rename a column like REP to "copy" if its values are mixed along the plot numbers.

    Such a column numbers the copies of each entry, and does not define blocks.
    """
    numbers = list(map(as_whole, table.texts("plot")))
    if not all(map(str.isdecimal, numbers)) or len(set(numbers)) < len(numbers):
        return table
    lines = [line for _, line in sorted(zip(map(int, numbers), table.lines, strict=True))]
    header = list(table.header.cells)
    for k, heading in enumerate(header):
        runs = [cell for cell, _ in groupby(line.cells[k] for line in lines)]
        if loose_key(heading) in REPLICATES and len(runs) > 2 * len(set(runs)):
            doubt(
                f"'{heading}' is mixed along the plot numbers, so it is taken to number the copies "
                "of each entry, and defines no blocks"
            )
            header[k] = "copy"
    return replace(table, header=Line(table.header.number, header))


def has_places(table: Table) -> bool:
    return table.find("row") is not None and table.find("col") is not None


def no_places() -> InputError:
    return InputError(
        "this is a list without the columns row and col, so it does not say where plots lie",
        "add them",
        ("give ", column_setting("row")),
        "evaluate it without a trial, which scores its blocks alone",
    )


def places_by_block(table: Table) -> list[tuple[int, int]]:
    """Return stand-ins for the places: a row for each of the smallest blocks, as listed."""
    columns = [k for k, cell in enumerate(table.header.cells) if is_block_heading(cell)]
    rows: dict[tuple[str, ...], list[int]] = {}
    places = []
    for line, site in zip(table.lines, table.texts("site"), strict=True):
        block = (site, *(line.cells[k] for k in columns))
        at = rows.setdefault(block, [1 + sum(other[0] == site for other in rows), 0])
        at[1] += 1
        places.append((at[0], at[1]))
    return places


def with_lines_as_blocks(table: Table) -> Table:
    """Add the block factors rep_row and rep_col, where row and col restart in each replicate."""
    each = zip(table.lines, table.texts("row"), table.texts("col"), strict=True)
    return replace(
        table,
        header=Line(table.header.number, [*table.header.cells, "rep_row", "rep_col"]),
        lines=[Line(line.number, [*line.cells, row, col]) for line, row, col in each],
    )


def with_one_name(table: Table) -> Table:
    """DiGGer numbers its entries under both ENTRY and TRT, and has any names under ID."""
    first, *others = candidates = [table.column(k) for k in table.candidates("treatment")]
    if not others or not all(cell.isdecimal() for column in candidates for cell in column):
        return table

    def is_alike(column: list[str]) -> bool:
        return len(set(column)) == len(set(first)) == len(set(zip(column, first, strict=True)))

    if not all(map(is_alike, others)):
        return table
    ids = [k for k, cell in enumerate(table.header.cells) if loose_key(cell) == "id"]
    chosen = next((k for k in ids if is_alike(table.column(k))), table.candidates("treatment")[0])
    return replace(table, named={**table.named, "treatment": table.header.cells[chosen]})
