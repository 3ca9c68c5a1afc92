"""The one reader of tables. Errors leave naming the file to the caller."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from designopt._arrays import Floats
from designopt._errors import InputError, InputWarning, listed
from designopt._files.decoding import MOST_BYTES, MOST_MATRIX_BYTES
from designopt._files.sheets import FORMULA, Date, Line, Sheet, read_sheets
from designopt._files.storage import PathLike
from designopt._files.table_file import TableFile, table_file
from designopt._names import HEADINGS, distinct, heading_key
from designopt._numbers import parse_numbers

_LINES_SEARCHED = 30  # for the header, which may stand below a title
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Table:
    """Lines of trimmed text, all as wide as the header."""

    header: Line
    lines: list[Line]
    decimal: str | None
    named: Mapping[str, str]  # the user's word for which heading is which column

    def find(self, heading: str) -> int | None:
        found = _matches(self.header.cells, heading, self.named)
        if found[1:]:
            names = listed(f"'{self.header.cells[k]}'" for k in found)
            raise InputError(
                f"line {self.header.number}: {names} could each be the {heading}; "
                f"rename the others, or choose with --column {heading}=HEADING"
            )
        return found[0] if found else None

    def cells(self, heading: str) -> Iterator[tuple[Line, str]]:
        """Each line and its cell in a column, which is empty if the table lacks that column."""
        column = self.find(heading)
        return ((line, "" if column is None else line.cells[column]) for line in self.lines)

    def names(self, heading: str) -> Iterator[tuple[Line, str]]:
        return ((line, as_name(line, cell)) for line, cell in self.cells(heading))

    def others(self, *known: str) -> dict[str, list[str]]:
        """The columns besides the known ones. A repeated or empty heading gets a number."""
        skipped, columns = {self.find(heading) for heading in known}, dict[str, list[str]]()
        for k, heading in enumerate(self.header.cells):
            cells = [str(line.cells[k]) for line in self.lines]
            if k not in skipped and (heading or any(cells)):
                columns[distinct(heading or f"column {k + 1}", [*known, *columns])] = cells
        return columns

    def whole_numbers(self, heading: str, default: int | None = None) -> list[int]:
        numbers = []
        for line, text in self.cells(heading):
            if not text and default is not None:
                numbers.append(default)
            elif found := re.fullmatch(r"\+?0*([1-9][0-9]{0,8})([.,]0{1,2})?", text):
                numbers.append(int(found[1]))
            else:
                raise InputError(
                    f"line {line.number}: {heading} is '{text}'; give a whole number, 1 or more"
                )
        return numbers

    def places(self) -> list[tuple[int, int]]:
        return list(zip(self.whole_numbers("row"), self.whole_numbers("col"), strict=True))

    def numbers(self, line: Line, columns: Sequence[int]) -> Floats:
        def complain(k: int, why: str) -> InputError:
            return InputError(
                f"line {line.number}: the cell under {self.header.cells[columns[k]]} {why}"
            )

        return parse_numbers([line.cells[k] for k in columns], self.decimal, complain)


def as_name(line: Line, cell: str) -> str:
    if isinstance(cell, Date):
        raise InputError(
            f"line {line.number}: the spreadsheet has made a date of a name ({cell}); "
            "format the column as text and type it again"
        )
    return cell


def read_table(path: PathLike, *choices: Sequence[str], bare_list: bool = False) -> Table:
    """The table whose header has the columns of one of the choices.

    With `bare_list`, a single column without a header is taken to be the one needed.
    """
    file = table_file(path)
    sheets = read_sheets(file, MOST_BYTES)
    if table := headed(file, sheets, choices):
        return table
    lists = [sheet for sheet in sheets if sheet.width == 1]
    if bare_list and lists and (len(lists) == len(sheets) or lists[0].name or file.delimiter):
        sheet = only(lists)
        note = f"{file} has no heading that is known, so '{sheet.lines[0].cells[0]}' is an entry"
        warnings.warn(
            f"{note}; if it is a heading, give --column treatment=HEADING",
            InputWarning,
            stacklevel=2,
        )
        return table_of(
            file, sheet, Line(0, [file.columns.get(choices[0][0], choices[0][0])]), sheet.lines
        )
    raise no_header(sheets, choices)


def headed(
    file: TableFile, sheets: Sequence[Sheet], choices: Sequence[Sequence[str]]
) -> Table | None:
    found = []
    for sheet in sheets:
        for k, line in enumerate(sheet.lines[:_LINES_SEARCHED]):
            if any(all(_matches(line.cells, h, file.columns) for h in needs) for needs in choices):
                found.append((sheet, k))
                break
    if not found:
        return None
    # Of the ways to cut a text, take the one that gives its lines the header's width.
    found.sort(
        key=lambda x: (x[0].width > len(x[0].lines[x[1]].cells), -len(x[0].lines[x[1]].cells))
    )
    sheet, k = found[0]
    only([sheet for sheet, _ in found])
    header, above = sheet.lines[k], sheet.lines[:k]
    if (
        above
        and sheet.width == 1
        and not file.columns
        and " " not in above[0].cells[0]
        and above[-1].number + 1 == header.number
    ):
        raise InputError(
            f"line {header.number}: '{header.cells[0]}' may be a name, or a header below a title; "
            f"put a header on line 1, or give --column treatment={header.cells[0]}"
        )
    return table_of(file, sheet, header, sheet.lines[k + 1 :])


def no_header(sheets: Sequence[Sheet], choices: Sequence[Sequence[str]]) -> InputError:
    line = max(widest(sheets).lines[:_LINES_SEARCHED], key=lambda line: len(line.cells))
    wanted = " or ".join(", ".join(needs) for needs in choices)
    lacking = next((h for h in choices[0] if not _matches(line.cells, h, {})), choices[0][0])
    return InputError(
        f"needs a header with the columns {wanted}; line {line.number} has "
        f"{listed(map(repr, line.cells))}. Rename one, or give --column {lacking}=HEADING"
    )


def looks_headed(sheet: Sheet, headings: Sequence[str]) -> bool:
    lines = sheet.lines[:_LINES_SEARCHED]
    return any(sum(bool(_matches(x.cells, h, {})) for h in headings) > 1 for x in lines)


def widest(sheets: Sequence[Sheet]) -> Sheet:
    """The only sheet of a workbook, or the cut of a text that makes a table of it."""
    only(sheets)

    def merit(sheet: Sheet) -> tuple[bool, bool]:
        cut = sum(len(line.cells) > 1 for line in sheet.lines)
        return 2 * cut > len(sheet.lines), sheet.delimiter != ","  # a comma may be a decimal mark

    return max(sheets, key=merit)


def body(sheet: Sheet, slack: int = 0) -> list[Line]:
    """The lines of a table without headings to look for: those from the first that is full."""
    width = Counter(len(line.cells) for line in sheet.lines[::-1]).most_common(1)[0][0]
    first = next(
        k
        for k, line in enumerate(sheet.lines)
        if len(line.cells) >= min(max(2, width - slack), width)
    )
    return sheet.lines[first:]


def read_matrix(path: PathLike, *, top: bool = True, side: bool = False) -> Table:
    """A table of numbers, with any names across its `top` and down its `side`."""
    file = table_file(path)
    sheet = widest(read_sheets(file, MOST_MATRIX_BYTES))
    lines = body(sheet, slack=side) if side or not top else body(sheet, slack=sheet.width)
    if not top:
        return table_of(
            file, sheet, Line(0, [f"column {k + 1}" for k in range(len(lines[0].cells))]), lines
        )
    if side and len(lines[0].cells) == len(lines[-1].cells) - 1:  # R leaves out the corner
        lines[0].cells.insert(0, "")
    return table_of(file, sheet, lines[0], lines[1:])


def csv_bytes(lines: Iterable[Sequence[object]]) -> bytes:
    """CSV in which no cell is a spreadsheet formula. `read_table` gives the text back unchanged."""
    text = io.StringIO()
    rows = ([f"'{cell}" if is_formula(cell) else cell for cell in line] for line in lines)
    csv.writer(text, lineterminator="\n").writerows(rows)
    # Without the mark, Excel reads anything beyond ASCII in the local code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def is_formula(cell: object) -> bool:
    """Whether a spreadsheet that opens a CSV file would run this cell."""
    return (
        isinstance(cell, str) and bool(FORMULA.match(cell.lstrip())) and not _NUMBER.fullmatch(cell)
    )


def _matches(header: Sequence[str], heading: str, named: Mapping[str, str]) -> list[int]:
    keys, taken = [heading_key(cell) for cell in header], set(map(heading_key, named.values()))
    own = [{heading_key(named[heading])}] if heading in named else []
    for words in [*own, *(set(text.split()) - taken for text in HEADINGS[heading])]:
        if found := [k for k, key in enumerate(keys) if key in words]:
            return found
    return []


def only(sheets: Sequence[Sheet]) -> Sheet:
    if sheets[1:] and sheets[0].name:
        names = listed(f"'{sheet.name}'" for sheet in sheets)
        raise InputError(f"the sheets {names} could each be the table; choose one with --sheet")
    return sheets[0]


def table_of(file: TableFile, sheet: Sheet, header: Line, lines: list[Line]) -> Table:
    if sheet.fault:
        raise InputError(sheet.fault)
    if not lines:
        raise InputError("has a header but no lines below it")
    # In a workbook a cell beyond the header is a note. In text it is a stray delimiter.
    width = sheet.width if sheet.name else len(header.cells)
    for line in (header, *lines):
        if len(line.cells) > width:
            raise InputError(
                f"line {line.number} has {len(line.cells)} cells but the header has {width}; "
                f"name every column, and put quotes round a cell that holds a {sheet.delimiter!r}"
            )
        line.cells.extend([""] * (width - len(line.cells)))
    commas = sheet.delimiter == ";" and any(
        re.fullmatch(r"-?[\d.]+,\d+", c) for x in lines[:500] for c in x.cells
    )
    return Table(header, lines, file.decimal or ("," if commas else None), file.columns)
