"""The cells of a text file or a workbook, as lines of trimmed text."""

import csv
import datetime
import io
import os
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from designopt._files.storage import PathLike
from designopt._files.tables.decoding import MOST_BYTES, decode, first_bytes, read_bytes
from designopt._files.tables.limits import (
    MOST_CELLS,
    MOST_LETTERS,
    MOST_LINES,
    MOST_MATRIX_LINES,
    require_small_text,
    require_small_workbook,
    too_large,
)
from designopt._files.tables.older_reading import differs, is_older
from designopt._files.tables.other_workbooks import cells_by_sheet
from designopt._files.tables.spaced import cut_at_spaces, is_spaced, without_comments
from designopt._files.tables.table_file import FrameTable, TableFile
from designopt._messages import InputError, listed, suggest
from designopt._values.frames import has_row_names, lines_of

FORMULA = re.compile(r"'*[=+\-@]")
_DELIMITERS = ",;\t|"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_MOST_IN_A_WORKBOOK = 100_000_000  # bytes; a field book may hold a kinship


class Date(str):
    """A cell that a spreadsheet holds as a date. What was typed into it is lost."""


@dataclass(frozen=True, slots=True)
class Line:
    number: int  # in the file, from 1
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """One way of reading a file: a sheet of a workbook, or its text cut at one delimiter."""

    lines: list[Line]  # those that hold anything, without columns that are empty throughout
    name: str | None = None
    delimiter: str | None = None
    fault: str | None = None  # why it could not be read to its end

    @property
    def width(self) -> int:
        return max((len(line.cells) for line in self.lines), default=0)

    def require_whole(self) -> None:
        if self.fault:
            raise InputError(self.fault)


def read_sheets(
    file: TableFile, most: int = MOST_BYTES, spaced: int | None = None, *, comments: bool = False
) -> list[Sheet]:
    """Return every reading of a file that holds anything: its sheets, or its splits into cells.

    A text with at least `spaced` columns between spaces is split at the spaces. With `comments`,
    such a text may have comments after a #.
    """
    if isinstance(file, FrameTable):
        return [frame_sheet(lines_of(file.frame, has_row_names(file.frame)))]
    if is_book(file):
        most = max(most, _MOST_IN_A_WORKBOOK)
    data = read_bytes(Path(file), most)
    if is_workbook(data):
        return workbook_sheets(data, file, most)
    text = decode(data, file, file.encoding)
    if most <= MOST_BYTES:
        require_small_text(text, MOST_LINES)
    if comments and file.delimiter in (None, " "):
        text = without_comments(text)
    return text_sheets(text, file.delimiter, spaced)


def frame_sheet(lines: Iterable[list[str]]) -> Sheet:
    rows = (list(map(_restored, cells)) for cells in lines)
    return _not_empty([Sheet(_tidied(enumerate(rows, start=1)), delimiter=",")])[0]


def is_book(path: PathLike) -> bool:
    return os.path.isfile(path) and is_workbook(first_bytes(Path(path), 4))


def is_workbook(data: bytes) -> bool:
    return data.startswith((_OLD_EXCEL, b"PK\x03\x04"))


def workbook_sheets(data: bytes, file: TableFile, most: int) -> list[Sheet]:
    try:
        archive = None if data.startswith(_OLD_EXCEL) else zipfile.ZipFile(io.BytesIO(data))
        parts = archive.infolist() if archive else []
        if (unpacked := sum(part.file_size for part in parts)) > min(5 * most, 250_000_000):
            raise InputError(
                f"unpacks to {unpacked // 10**6} MB, beyond the limit", "save it as CSV"
            )
        names = {part.filename for part in parts}
        if "word/document.xml" in names:
            raise InputError("this looks like a Word document", "copy its table into a spreadsheet")
        if tables := _tables_among(names):
            raise InputError(f"this is an archive of {listed(tables, 3)}", "unpack it and give one")
        require_small_workbook(data, archive)
        other = not parts or names & {"content.xml", "xl/workbook.bin"}
        return _not_empty((_other_workbook if other else _workbook)(data, file.sheet))
    except InputError:
        raise
    except Exception as error:  # a damaged file fails in the zip, the XML or the spreadsheet layer
        raise _unreadable(f"{error!s:.80}") from None


def _tables_among(names: set[str]) -> list[str]:
    """Field Book packs its exports together when it is asked for both, or for the photos too."""
    if names & {"content.xml", "[Content_Types].xml"}:
        return []
    return sorted(name for name in names if name.lower().endswith((".csv", ".txt", ".xlsx")))


def _unreadable(why: str) -> InputError:
    return InputError(
        f"is not a workbook that can be read ({why})", "save it as .xlsx without a password"
    )


def _not_empty(sheets: Iterable[Sheet]) -> list[Sheet]:
    if not (found := [sheet for sheet in sheets if sheet.lines]):
        raise InputError("is empty")
    return found


def text_sheets(text: str, delimiter: str | None, spaced: int | None = None) -> list[Sheet]:
    require_small_text(text, MOST_MATRIX_LINES)
    if named := re.match(r'"?sep=([^"\n])"?(?=\n)', text):  # as Excel may write
        text, delimiter = text[named.end() :], delimiter or named[1]
    if delimiter == " " or (delimiter is None and not is_older() and is_spaced(text, spaced)):
        differs("the splitting of the lines at spaces")
        lines = enumerate(map(cut_at_spaces, io.StringIO(text)), start=1)
        return _not_empty([Sheet(_tidied(lines), delimiter=" ")])
    sheets = []
    for mark in delimiter or [d for d in _DELIMITERS if d in text] or ",":
        reader = csv.reader(io.StringIO(text), delimiter=mark, skipinitialspace=True)
        rows, fault = [], None
        try:
            for cells in reader:
                if any(cells):
                    rows.append((reader.line_num, [_restored(cell) for cell in cells]))
        except csv.Error as error:
            fault = f"line {reader.line_num}: {error}; check its quotes"
        sheets.append(Sheet(_tidied(rows), delimiter=mark, fault=fault))
    return _not_empty(sheets)


def _restored(cell: str) -> str:
    """Without the apostrophe or the ="..." that keeps a spreadsheet from meddling with it."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _tidied(rows: Iterable[tuple[int, list[str]]]) -> list[Line]:
    lines = [Line(number, cells) for number, cells in rows if any(cells)]
    used = {k for line in lines for k, cell in enumerate(line.cells) if cell}
    for line in lines:
        line.cells[:] = [cell for k, cell in enumerate(line.cells) if k in used]
        while not line.cells[-1]:
            line.cells.pop()
    return lines


def _workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        shown = _chosen({x.title: x.sheet_state == "visible" for x in book.worksheets}, wanted)
        return [Sheet(_tidied(_rows(book[name])), name=name) for name in shown]


def _other_workbook(data: bytes, wanted: str | None) -> list[Sheet]:
    if isinstance(found := cells_by_sheet(data, MOST_CELLS), str):
        raise _unreadable(f"as an old Excel file or an .ods: {found}")
    shown, sheets = _chosen({sheet["name"]: sheet["visible"] for sheet in found}, wanted), []
    for sheet in (sheet for sheet in found if sheet["name"] in shown):
        rows = (
            [Date(x["date"]) if isinstance(x, dict) else _as_shown(x, None) for x in row]
            for row in sheet["rows"]
        )
        sheets.append(Sheet(_tidied(enumerate(rows, start=1)), name=sheet["name"]))
    return sheets


def _chosen(visible: Mapping[str, bool], wanted: str | None) -> list[str]:
    if wanted is not None and wanted not in visible:
        raise InputError(f"has no sheet '{wanted}'", suggest(wanted, visible))
    return [wanted] if wanted else [name for name, shown in visible.items() if shown]


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    sheet.reset_dimensions()  # some programs claim a million rows, or one
    seen = letters = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        if (seen := seen + len(row) + 1) > MOST_CELLS:
            raise InputError(
                f"sheet '{sheet.title}' has over {MOST_CELLS:,} cells", "save it as CSV"
            )
        # Many cells may share one long text.
        letters += sum(len(cell.value) for cell in row if isinstance(cell.value, str))
        if letters > MOST_LETTERS:
            raise too_large(f"sheet '{sheet.title}'", MOST_LETTERS, "letters")
        yield number, [_as_shown(cell.value, cell.number_format) for cell in row]


def _as_shown(value: object, form: str | None) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).upper()
        case datetime.date() | datetime.time() | datetime.timedelta():
            return Date(str(value).removesuffix(" 00:00:00"))
        case int() | float() if float(value).is_integer() and abs(value) < 1e15:
            return f"{int(value):0{len(form) if form and set(form) == {'0'} else 1}d}"  # 007
        case str():
            return re.sub(
                "_x(00[01][0-9A-F]|005F|FFF[EF])_", lambda code: chr(int(code[1], 16)), value
            ).strip()
    return str(value)
