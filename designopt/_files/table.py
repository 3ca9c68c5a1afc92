"""The one reader of tables, and the writer that keeps users' text as text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from designopt._errors import InputError, listed
from designopt._files.storage import read_text

# What people call the columns that designopt needs, in order of preference.
HEADINGS = {
    "treatment": ("treatment", "name", "genotype", "gen", "variety", "line", "entry", "id"),
    "row": ("row",),
    "col": ("col", "column"),
    "reps": ("reps", "replicates", "replications"),
    "control": ("control", "check"),
    "role": ("role",),
    "group": ("group",),
    "parent1": ("parent1", "mother", "female", "dam"),
    "parent2": ("parent2", "father", "male", "sire"),
}
_DELIMITERS = ",;\t"
_LINES_SEARCHED = 30  # for the header, which may stand below a title
_FORMULA = re.compile(r"'*[=+\-@]")
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


@dataclass(frozen=True)
class Line:
    number: int  # in the file, from 1
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """Lines of trimmed text, all as wide as the header. Errors leave the file's name to callers."""

    header: list[str]
    lines: list[Line]
    decimal_comma: bool  # a comma in a number can only be its decimal mark

    def find(self, heading: str) -> int | None:
        found = _find(self.header, heading)
        if found is not None and [*map(_key, self.header)].count(_key(self.header[found])) > 1:
            raise InputError(f"two columns are called '{self.header[found]}'; rename one")
        return found

    def cells(self, heading: str) -> Iterator[tuple[Line, str]]:
        """Each line and its cell in a column, which is empty if the table lacks that column."""
        column = self.find(heading)
        return ((line, "" if column is None else line.cells[column]) for line in self.lines)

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

    def with_point(self, text: str) -> str:
        """A number written with a decimal comma as one with a point; other text as it is."""
        if self.decimal_comma and re.fullmatch(r"[+-]?\d*,\d+([eE][+-]?\d+)?", text):
            return text.replace(",", ".")
        return text


def read_table(path: Path, needs: Collection[str], *, bare_list: bool = False) -> Table:
    """The table whose header has the needed columns, whatever the delimiter and letter case.

    With `bare_list`, a single column without a header is taken to be the one needed.
    """
    text, delimiters = _without_delimiter_line(read_text(path))
    for delimiter in delimiters:
        lines = _lines(text, delimiter, lenient=True)
        for _, line in zip(range(_LINES_SEARCHED), lines, strict=False):
            if all(_find(line.cells, heading) is not None for heading in needs):
                body = [x for x in _lines(text, delimiter) if x.number > line.number]
                return _table(line, body, delimiter)
    widths = {d: max((len(x.cells) for x in _lines(text, d, True)), default=0) for d in delimiters}
    if not any(widths.values()):
        raise InputError("is empty")
    if bare_list and max(widths.values()) == 1:
        return _table(Line(0, list(needs)), list(_lines(text, delimiters[0])), delimiters[0])
    first = next(_lines(text, max(widths, key=widths.__getitem__), lenient=True))
    raise InputError(
        f"needs a header with the columns {', '.join(needs)}; "
        f"line {first.number} has {listed(map(repr, first.cells))}"
    )


def read_matrix(path: Path) -> Table:
    """A table with names across its top and down its side, and any heading in the corner."""
    text, delimiters = _without_delimiter_line(read_text(path))
    delimiter = max(delimiters, key=lambda d: text.count(d) * (1 if d == "," else 2))
    lines = list(_lines(text, delimiter))
    if len(lines) < 2:
        raise InputError("needs a header of names and a line for each name")
    width = Counter(len(line.cells) for line in lines[::-1]).most_common(1)[0][0]
    while len(lines[0].cells) < width - 1:
        del lines[0]
    if len(lines[0].cells) == width - 1:  # R leaves out the corner
        lines[0].cells.insert(0, "")
    return _table(lines[0], lines[1:], delimiter)


def csv_bytes(lines: Iterable[Sequence[object]]) -> bytes:
    """CSV in which no cell is a spreadsheet formula. `read_table` gives the text back unchanged."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_defused, line) for line in lines)
    # Without the mark, Excel reads anything beyond ASCII in the local code page.
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig")


def _defused(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return "'" + cell
    return cell


def _restored(cell: str) -> str:
    cell = cell.strip()
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _key(heading: str) -> str:
    return re.sub(r"[\s_]", "", heading.lower())


def _find(header: Sequence[str], heading: str) -> int | None:
    keys = [_key(cell) for cell in header]
    return next((keys.index(word) for word in HEADINGS[heading] if word in keys), None)


def _without_delimiter_line(text: str) -> tuple[str, str]:
    """The text and its possible delimiters. Excel may name one on a first line of its own."""
    if named := re.match(r"sep=(.)(?=\n)", text):
        return text[named.end() :], named[1]
    return text, _DELIMITERS


def _lines(text: str, delimiter: str, lenient: bool = False) -> Iterator[Line]:
    """The lines that hold anything, without their empty last cells."""
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=False
    )
    try:
        for cells in reader:
            cells = [_restored(cell) for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Line(reader.line_num, cells)
    except csv.Error as error:
        if not lenient:
            raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None


def _table(header: Line, lines: list[Line], delimiter: str) -> Table:
    if not lines:
        raise InputError("has a header but no lines below it")
    width = len(header.cells)
    for line in lines:
        if len(line.cells) > width:
            raise InputError(
                f"line {line.number} has {len(line.cells)} cells but the header has {width}; "
                f"name every column, and put quotes round a name that holds a {delimiter!r}"
            )
        line.cells.extend([""] * (width - len(line.cells)))
    return Table(header.cells, lines, delimiter != ",")
