"""Data from the field: a table with a line for each observation, or a grid of one trait."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path

from designopt._files.tables.grid_edges import edge, lettered, top_edge
from designopt._files.tables.kinds import read_as
from designopt._files.tables.margins import joined_headings, without_margins
from designopt._files.tables.sheets import Line, Sheet, read_sheets
from designopt._files.tables.table import Table, headed, no_header, only, table_of, widest
from designopt._files.tables.table_file import TableFile, TableSource, source_of
from designopt._messages import InputError, doubt, report
from designopt._observations.data import Data
from designopt._values.names import is_block_heading, is_heading, is_summary, loose_key
from designopt._values.numbers import is_absent, is_number
from designopt._values.spellings import as_whole

_PLACES = (("row", "col"), ("x", "y"))
_LINES_SEARCHED = 30
_PLOTS_A_SITE = 6  # at the least, which then share its position


def read_data(path: TableSource, *, trait: str = "yield") -> Data:
    r"""Read field data, such as a harvest, a uniformity trial or a soil survey.

    The file is normally a table with a header and one line for each observation. For a spatial
    analysis it needs the columns ``row`` and ``col``, or ``x`` and ``y``. The file may instead be
    a grid of numbers that is laid out like the field. Lines of units below the header, and lines
    of means or totals at the end, are left out with a warning.

    Parameters
    ----------
    path : str, path-like, TableFile or data frame
        The data, as a text file, a workbook or a data frame.
    trait : str, default "yield"
        The name to give to the values of a grid. If a table has a header of two lines, this name
        also decides how the two lines are joined for that column.

    Returns
    -------
    Data
        The observations, for :func:`fit`, :func:`variogram` or :func:`krige`.

    Raises
    ------
    InputError
        If the file cannot be read, or if it is neither a table with a header nor a grid.

    See Also
    --------
    TableFile : Choose the sheet, the decimal mark or the headings.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("harvest.csv").write_text("row,col,variety,yield\n1,1,Ada,5.2\n1,2,Bo,NA\n")
    >>> data = do.read_data("harvest.csv")
    >>> data
    <Data: 2 observations of row, col, variety, yield>
    >>> data.numbers("yield").tolist()
    [5.2, nan]
    """
    return data_for(path, [trait])


def data_for(path: TableSource, traits: Sequence[str]) -> Data:
    """Read field data. The names of the `traits` decide how a header of two lines is joined."""
    asked = [*traits, *(x.strip() for text in traits for x in text.split(","))]
    with read_as("data", path) as file:
        sheets = read_sheets(file, spaced=2, comments=True)
        trimmed = partial(_trimmed, sheets=sheets, asked=asked)
        if table := headed(file, sheets, _PLACES, trimmed):
            return _from_table(table, file)
        if {"row", "col", "x", "y"} & set(file.columns):
            raise no_header(sheets, _PLACES)
        if found := [(sheet, k) for sheet in sheets if (k := _header_line(sheet)) is not None]:
            only([sheet for sheet, _ in found])
            sheet, k = max(found, key=lambda x: x[0].width)
            table = table_of(file, sheet, sheet.lines[k], sheet.lines[k + 1 :], trimmed)
            return _from_table(table, file)
        if grid := _grid_lines(sheet := widest(sheets)):
            return _from_grid(file, sheet, grid, traits[0])
        raise no_header(sheets, _PLACES)


def _trimmed(
    file: TableFile, header: Line, lines: list[Line], sheets: Sequence[Sheet], asked: Sequence[str]
) -> tuple[Line, list[Line]]:
    """The line above the header is a title, unless a trait is asked for by both lines."""
    above = [
        a for sheet in sheets for a, b in pairwise(sheet.lines[:_LINES_SEARCHED]) if b is header
    ]
    lacking = set(map(loose_key, asked)) - set(map(loose_key, header.cells))
    if above and len(above[0].cells) > 1:
        joined = joined_headings([above[0], header], asked)
        if lacking & set(map(loose_key, joined)):
            pairs = zip(header.cells, joined, strict=False)
            header = Line(header.number, [own if _is_usual(own) else x for own, x in pairs])
    return without_margins(file, header, lines, asked)


def _is_usual(heading: str) -> bool:
    return is_block_heading(heading) or is_heading(
        heading, "treatment", "row", "col", "plot", "site"
    )


def _header_line(sheet: Sheet) -> int | None:
    """Return the position of the header, or None if the sheet has no header.

    The header is the first line that is about as wide as the table, if it consists of words and is
    not the edge of a grid.
    """
    for k, line in enumerate(sheet.lines):
        if 3 * len(line.cells) > 2 * sheet.width > 2:
            if _leads_to_a_header(sheet.lines[k : k + _LINES_SEARCHED]):
                continue
            words = [x for x in line.cells if re.search(r"[^\W\d]", x) and not is_absent(x)]
            return k if 2 * len(words) >= len(line.cells) and not _top_edge(line) else None
    return None


def _leads_to_a_header(lines: Sequence[Line]) -> bool:
    """Return whether the first line is a wide title with the real header below it.

    The title has no usual heading. The header has several, and they occur on no other line.
    """
    if any(map(_is_usual, lines[0].cells)):
        return False
    times = Counter(cell for line in lines for cell in line.cells)
    return any(
        sum(_is_usual(x) and times[x] == 1 for x in line.cells) > 1
        and not any(map(is_number, line.cells))
        for line in lines[1:]
    )


def _top_edge(line: Line) -> list[int] | None:
    cells = line.cells[:-1] if is_summary(line.cells[-1]) and line.cells[1:] else line.cells
    return top_edge(Line(line.number, cells)) or lettered(cells) or lettered(cells[1:])


def _from_table(table: Table, file: TableFile) -> Data:
    # On its own, a y is a yield.
    known = [h for pair in _PLACES if None not in map(table.find, pair) for h in pair]
    if "x" in known and not _places_plots(table, gridded="row" in known):
        known = known[:-2]
        unused = " and ".join(f"'{table.heading_of(h)}'" for h in "xy")
        report(
            f"{file}: {unused} do not give each plot's position in metres, and are not used as "
            "places"
        )
    named = [h for h in table.named if h not in known and table.find(h) is not None]
    columns = table.others(*known) | {h: table.texts(h) for h in known + named}
    columns = {h: _as_counted(h, columns[h]) for h in (*known, *columns)}
    lines = [line.number for line in table.lines]
    return Data(columns, decimal=table.decimal, lines=lines, source=source_of(file) and Path(file))


def _places_plots(table: Table, gridded: bool) -> bool:
    """Return whether the columns x and y give the position of each plot in metres.

    A tablet's GPS columns may be empty, hold degrees, or have one position for a whole site.
    """
    headings = {loose_key(table.heading_of(h) or "") for h in "xy"}
    if headings & {"x", "y"} or table.is_named("x") or table.is_named("y"):
        return True
    points = list(zip(table.texts("x"), table.texts("y"), strict=True))
    cells = [cell for point in points for cell in point]
    if not gridded:
        return len(set(points)) > (len(points) / _PLOTS_A_SITE if _has_degrees(cells) else 1)
    in_degrees = not headings & {"easting", "northing"} and _has_degrees(cells)
    return all(map(is_number, cells)) and len(set(points)) > 1 and not in_degrees


def _has_degrees(cells: Sequence[str]) -> bool:
    """Return whether coordinates look like degrees. Some tables hold metres under such headings."""
    if not all(re.fullmatch(r"-?1?\d?\d([.,]\d+)?", cell) for cell in cells):
        return False
    points = set(zip(cells[::2], cells[1::2], strict=True))
    precise = any(re.search(r"[.,]\d{3}", cell) for cell in cells)
    return precise or len(points) <= len(cells) / 2 / _PLOTS_A_SITE


def _as_counted(heading: str, cells: list[str]) -> list[str]:
    """Turn 1.0 into 1 in a column of plots, rows, columns or blocks, and leave others unchanged."""
    if not (is_block_heading(heading) or is_heading(heading, "row", "col", "plot")):
        return cells
    whole = list(map(as_whole, cells))
    return whole if all(x.isdecimal() or is_absent(x) for x in whole) else cells


def _grid_lines(sheet: Sheet) -> list[Line]:
    """Return the lines of a grid: from the first line of numbers, or from the edge above it."""
    for k, line in enumerate(sheet.lines):
        cells = line.cells[1:]
        if 2 * sum(is_number(x) or bool(x and is_absent(x)) for x in cells) > sum(map(bool, cells)):
            return sheet.lines[k - 1 if k and _top_edge(sheet.lines[k - 1]) else k :]
    return []


def _from_grid(file: TableFile, sheet: Sheet, lines: list[Line], trait: str) -> Data:
    """Read a grid of values, which may have column numbers above it and row numbers beside it."""
    lines = _without_means(file, lines)
    width = max(len(line.cells) for line in lines)
    top = lines[0].cells
    if len(top) == width - 1 and (edge(top) or lettered(top)):  # R leaves out the corner
        top.insert(0, "")
    table = table_of(file, sheet, Line(0, [""] * width), lines)
    _refuse_a_list(lines)
    cols = _top_edge(lines[0])
    lines = lines[bool(cols) :]
    side = [line.cells[0] for line in lines]
    rows = edge(side) or lettered(side)
    cols = (cols or list(range(1, width + 1 - bool(rows))))[-(width - bool(rows)) :]
    if not rows:
        note = f"{file} is read as a grid of {len(lines)} rows and {len(cols)} columns"
        doubt(f"{note}, with row 1 on its first line. Empty lines are skipped")
    cells = [
        (row, col, cell, line.number)
        for row, line in zip(rows or range(1, len(lines) + 1), lines, strict=True)
        for col, cell in zip(cols, line.cells[-len(cols) :], strict=True)
    ]
    row, col, values, numbers = zip(*cells, strict=True)
    columns = {"row": row, "col": col, trait: values}
    return Data(
        columns, decimal=table.decimal, lines=numbers, source=source_of(file) and Path(file)
    )


def _without_means(file: TableFile, lines: list[Line]) -> list[Line]:
    """A grid may have the means of its columns below it, and those of its rows beside it."""
    if lines[1:] and is_summary(lines[-1].cells[0]):
        doubt(f"{file}: line {lines[-1].number} is a summary line, and is left out")
        lines = lines[:-1]
    *top, last = lines[0].cells
    if not (top and is_summary(last)):
        return lines
    doubt(f"{file}: the column '{last}' is a summary, and is left out")
    return [Line(line.number, line.cells[: len(top)]) for line in lines]


def _refuse_a_list(lines: Sequence[Line]) -> None:
    """Lines that start with each row and column in turn are a table that has lost its header."""
    places = {tuple(line.cells[:2]) for line in lines}
    rows, cols = ({place[k] for place in places} for k in (0, 1))
    whole = all(cell.isdecimal() for cell in rows | cols)
    if whole and 6 <= len(lines) == len(places) >= 0.8 * len(rows) * len(cols):
        raise InputError("has no header", "put one on line 1, such as row,col,yield")
