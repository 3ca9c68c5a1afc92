"""The reader of all tables. Its errors do not name the file, so the caller adds the name."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from designopt._algebra.arrays import Floats
from designopt._files.tables.decoding import MOST_MATRIX_BYTES
from designopt._files.tables.limits import MOST_CELLS, too_large
from designopt._files.tables.margins import without_margins
from designopt._files.tables.older_reading import ONE_NAME, differs, is_older
from designopt._files.tables.sheets import FORMULA, Date, Line, Sheet, read_sheets
from designopt._files.tables.table_file import TableFile
from designopt._messages import InputError, Message, Setting, doubt, listed
from designopt._values.names import (
    HEADINGS,
    column_setting,
    distinct,
    heading_key,
    is_heading,
    loose_key,
    usual_words,
)
from designopt._values.numbers import parse_numbers
from designopt._values.spellings import common_spellings

_LINES_SEARCHED = 30  # for the header, which may stand below a title
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?([eE][+-]?\d+)?")

# Takes the file, a header and the lines below it. Returns the header and the lines that count.
Trimming = Callable[[TableFile, Line, list[Line]], tuple[Line, list[Line]]]


@dataclass(frozen=True)
class Table:
    """Lines of trimmed text, all as wide as the header."""

    header: Line
    lines: list[Line]
    decimal: str | None
    named: Mapping[str, str]  # the user's word for which heading is which column
    lenient: bool = True  # whether the less usual headings count

    def candidates(self, heading: str) -> list[int]:
        if heading in self.named and not self.is_named(heading):
            cells = listed(map(repr, self.header.cells))
            doubt(
                f"there is no column '{self.named[heading]}' among {cells} to use as the {heading}",
                "check its spelling",
            )
        return _matches(self.header.cells, heading, self.named, self.lenient)

    def is_named(self, heading: str) -> bool:
        """Whether the user has said which of its columns this is."""
        return heading_key(self.named.get(heading, "\0")) in map(heading_key, self.header.cells)

    def heading_of(self, heading: str) -> str | None:
        return None if (column := self.find(heading)) is None else self.header.cells[column]

    def find(self, heading: str) -> int | None:
        found = self.candidates(heading)
        if found[1:]:
            names = listed(f"'{self.header.cells[k]}'" for k in found)
            raise InputError(
                f"line {self.header.number}: {names} could each be the {heading}",
                "rename the others",
                ("choose with ", column_setting(heading)),
            )
        return found[0] if found else None

    def column(self, at: int | None) -> list[str]:
        """The cells at a position, which are empty for a column that the table lacks."""
        return ["" if at is None else line.cells[at] for line in self.lines]

    def texts(self, heading: str) -> list[str]:
        return self.column(self.find(heading))

    def cells(self, heading: str) -> Iterator[tuple[Line, str]]:
        """Each line and its cell in a column."""
        return zip(self.lines, self.texts(heading), strict=True)

    def names(self, heading: str) -> Iterator[tuple[Line, str]]:
        return ((line, as_name(line, cell)) for line, cell in self.cells(heading))

    def others(self, *known: str) -> dict[str, list[str]]:
        """The columns besides the known ones. A repeated or empty heading gets a number."""
        skipped, columns = {self.find(heading) for heading in known}, dict[str, list[str]]()
        for k, heading in enumerate(self.header.cells):
            cells = list(map(str, self.column(k)))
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
                    f"line {line.number}: {heading} is '{text}'", "give a whole number, 1 or more"
                )
        return numbers

    def places(self) -> list[tuple[int, int]]:
        return list(zip(self.whole_numbers("row"), self.whole_numbers("col"), strict=True))

    def numbers(self, line: Line, columns: Sequence[int]) -> Floats:
        def complain(k: int, why: Message) -> InputError:
            heading = self.header.cells[columns[k]]
            return InputError(why.after(f"line {line.number}: the cell under {heading} "))

        return parse_numbers([line.cells[k] for k in columns], self.decimal, complain)


def with_one_spelling(table: Table, columns: Iterable[int]) -> Table:
    """In these columns, names that differ only in their Unicode form become the commonest."""
    usual = {k: found for k in columns if (found := common_spellings(table.column(k)))}
    if not usual or is_older():
        return table
    differs(ONE_NAME)
    lines = [
        Line(line.number, [usual.get(k, {}).get(x, x) for k, x in enumerate(line.cells)])
        for line in table.lines
    ]
    return replace(table, lines=lines)


def as_name(line: Line, cell: str) -> str:
    if isinstance(cell, Date):
        raise InputError(
            f"line {line.number}: the spreadsheet has made a date of a name ({cell})",
            "format the column as text and type it again",
        )
    return cell


def read_table(file: TableFile, *choices: Sequence[str]) -> Table:
    """The table whose header has the columns of one of the choices.

    Its lines are plots, as those of a field map are.
    """
    sheets = read_sheets(file)
    if table := headed(file, sheets, choices, without_margins):
        return table
    raise no_header(sheets, choices)


def list_of_names(file: TableFile, sheets: Sequence[Sheet], trimmed: Trimming) -> Table:
    """A table with a column of treatments, or else a single column without a header."""
    if table := headed(file, sheets, [["treatment"]], trimmed) or _by_row_labels(file, sheets):
        return table
    lists = [sheet for sheet in sheets if sheet.width == 1]
    if lists and (len(lists) == len(sheets) or lists[0].name or file.delimiter):
        sheet = only(lists)
        note = f"{file} has no heading that is known, so '{sheet.lines[0].cells[0]}' is an entry"
        doubt(note, ("if it is a heading, give ", column_setting("treatment")))
        heading = file.columns.get("treatment", "treatment")
        return table_of(file, sheet, Line(0, [heading]), sheet.lines)
    raise no_header(sheets, [["treatment"]])


def _by_row_labels(file: TableFile, sheets: Sequence[Sheet]) -> Table | None:
    """R writes a data frame's row names without a heading, and they may be the entries."""
    sheet = max(sheets, key=lambda sheet: sheet.width)
    header, *lines = sheet.lines
    of_a_vector = [x for x in header.cells if x] in (["x"], ["V1"])
    if lines and of_a_vector and sheet.width == 2 and not sheet.name:
        names = [Line(x.number, x.cells[-1:]) for x in lines]
        return table_of(file, sheet, Line(header.number, ["name"]), names)
    if not lines or not any(is_heading(x, "reps", "control", "group") for x in header.cells):
        return None
    table = table_of(file, sheet, header, lines)
    if table.header.cells[0]:
        return None
    return replace(table, header=Line(header.number, ["name", *table.header.cells[1:]]))


def _header_lines(
    sheets: Sequence[Sheet],
    choices: Sequence[Sequence[str]],
    named: Mapping[str, str],
    lenient: bool,
) -> Iterator[tuple[Sheet, int]]:
    for sheet in sheets:
        # In a bare list, a name like Hybrid is a heading only if it comes first.
        searched = 1 if lenient and sheet.width == 1 else _LINES_SEARCHED
        for k, line in enumerate(sheet.lines[:searched]):
            if any(all(_matches(line.cells, h, named, lenient) for h in x) for x in choices):
                yield sheet, k
                break


def headed(
    file: TableFile,
    sheets: Sequence[Sheet],
    choices: Sequence[Sequence[str]],
    trimmed: Trimming | None = None,
) -> Table | None:
    found = list(_header_lines(sheets, choices, file.columns, lenient=False))
    if not found and not is_older():
        found = list(_header_lines(sheets, choices, file.columns, lenient=True))
        if found and found[0][0].width == 1:
            differs(f"the heading '{found[0][0].lines[0].cells[0]}' of {file}")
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
            f"line {header.number}: '{header.cells[0]}' may be a name, or a header below a title",
            "put a header on line 1",
            ("give ", column_setting("treatment", header.cells[0])),
        )
    return table_of(file, sheet, header, sheet.lines[k + 1 :], trimmed)


def no_header(sheets: Sequence[Sheet], choices: Sequence[Sequence[str]]) -> InputError:
    line = max(widest(sheets).lines[:_LINES_SEARCHED], key=lambda line: len(line.cells))
    wanted = " or ".join(", ".join(needs) for needs in choices)
    lacking = next((h for h in choices[0] if not _matches(line.cells, h, {}, True)), choices[0][0])
    return InputError(
        f"needs a header with the columns {wanted}; line {line.number} has "
        f"{listed(map(repr, line.cells))}",
        "rename the columns in the file",
        ("give ", column_setting(lacking)),
    )


def looks_headed(sheet: Sheet, headings: Sequence[str]) -> bool:
    lines = sheet.lines[:_LINES_SEARCHED]
    return any(sum(bool(_matches(x.cells, h, {}, False)) for h in headings) > 1 for x in lines)


def widest(sheets: Sequence[Sheet]) -> Sheet:
    """The only sheet of a workbook, or the cut of a text that makes a table of it."""
    only(sheets)

    def merit(sheet: Sheet) -> tuple[bool, bool]:
        cut = sum(len(line.cells) > 1 for line in sheet.lines)
        return 2 * cut > len(sheet.lines), sheet.delimiter != ","  # a comma may be a decimal mark

    return max(sheets, key=merit)


def body(sheet: Sheet, slack: int = 0) -> list[Line]:
    """Return the lines of a table that has no known headings, starting at the first full line."""
    width = Counter(len(line.cells) for line in sheet.lines[::-1]).most_common(1)[0][0]
    full = min(max(2, width - slack), width)
    first = next(k for k, line in enumerate(sheet.lines) if len(line.cells) >= full)
    return sheet.lines[first:]


def read_matrix(file: TableFile, *, top: bool = True) -> Table:
    """A table of numbers, with any names across its `top`."""
    sheet = widest(read_sheets(file, MOST_MATRIX_BYTES, spaced=2))
    lines = body(sheet, slack=sheet.width if top else 0)
    if not top:
        headings = [f"column {k + 1}" for k in range(len(lines[0].cells))]
        return table_of(file, sheet, Line(0, headings), lines)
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


def _matches(
    header: Sequence[str], heading: str, named: Mapping[str, str], lenient: bool
) -> list[int]:
    keys, taken = [heading_key(cell) for cell in header], set(map(heading_key, named.values()))
    own = [{heading_key(named[heading])}] if heading in named else []
    for words in [*own, *(set(text.split()) - taken for text in HEADINGS[heading])]:
        if found := [k for k, key in enumerate(keys) if key in words]:
            return found
    loose = ["" if key in taken else loose_key(key) for key in keys] if lenient else []
    return [loose.index(word) for word in usual_words(heading) if word in loose][:1]


def only(sheets: Sequence[Sheet]) -> Sheet:
    if sheets[1:] and sheets[0].name:
        names = listed(f"'{sheet.name}'" for sheet in sheets)
        raise InputError(
            f"the sheets {names} could each be the table",
            ("choose one with ", Setting("sheet", ...)),
        )
    return sheets[0]


def table_of(
    file: TableFile, sheet: Sheet, header: Line, lines: list[Line], trimmed: Trimming | None = None
) -> Table:
    sheet.require_whole()
    header, lines = _with_row_labels(sheet, header, lines)
    if trimmed:
        header, lines = trimmed(file, header, lines)
    if not lines:
        raise InputError("has a header but no lines below it")
    # In a workbook a cell beyond the header is a note. In text it is a stray delimiter.
    width = sheet.width if sheet.name else len(header.cells)
    # Short lines are filled up, which must not make a huge table of a small file.
    if width * len(lines) > max(MOST_CELLS, 3 * sum(len(line.cells) for line in lines)):
        raise too_large(f"a table of {width:,} columns and {len(lines):,} lines")
    for line in (header, *lines):
        if len(line.cells) > width:
            raise InputError(
                f"line {line.number} has {len(line.cells)} cells but the header has {width}",
                f"name every column, and put quotes round a cell that holds a {sheet.delimiter!r}",
            )
        line.cells.extend([""] * (width - len(line.cells)))
    return Table(header, lines, decimal_of(file, sheet, lines), file.columns, not is_older())


def decimal_of(file: TableFile, sheet: Sheet, lines: Sequence[Line]) -> str | None:
    commas = sheet.delimiter == ";" and any(
        re.fullmatch(r"-?[\d.]+,\d+", c) for x in lines[:500] for c in x.cells
    )
    return file.decimal or ("," if commas else None)


def _with_row_labels(sheet: Sheet, header: Line, lines: list[Line]) -> tuple[Line, list[Line]]:
    """Allow for the row labels of R's write.table, which have no heading.

    A table with commas is left alone, because its extra cell may come from a decimal comma.
    """
    labels = [line.cells[0] for line in lines]
    longer = sum(len(line.cells) == len(header.cells) + 1 for line in lines)
    if sheet.delimiter in (None, ",") or 2 * longer <= len(lines) or len(set(labels)) < len(labels):
        return header, lines
    if not labels[0]:  # it is the second line of a header, and the longer one
        return header, lines
    if all(map(str.isdecimal, labels)):
        return header, [Line(line.number, line.cells[1:]) for line in lines]
    return Line(header.number, ["", *header.cells]), lines
