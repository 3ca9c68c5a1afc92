"""How large a table would be, found out before any of it is built.

A tiny file can stand for a huge table: it may be packed, repeat one cell, or fill a far corner.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from xml.parsers import expat
from zipfile import ZipFile

from designopt._files.tables.binary_sheets import corners_of_xls, corners_of_xlsb
from designopt._messages import InputError

MOST_CELLS = 5_000_000  # of a sheet; a whole workbook may have twice as many
MOST_LETTERS = 250_000_000
MOST_LINES, MOST_MATRIX_LINES = 1_000_000, 5_000_000
_CELLS_A_LINE = 10  # on average, in a text that has the most lines
_MOST_TAGS = 400_000  # that openpyxl may hold at one time, such as those of one row
_READ_BY_OPENPYXL = re.compile(r"(?i)(styles|sharedStrings|workbook|worksheets/[^/]*)\.xml$")
_ENDS_A_PIECE = re.compile(rb"</(?:\w+:)?(?:row|si)>|<(?:\w+:)?row\b[^<>]*/>")
_STARTS_A_CELL = re.compile(rb"<(?:\w+:)?(?:c|si|row)[\s/>]")


def too_large(what: str, most: int = MOST_CELLS, unit: str = "cells") -> InputError:
    return InputError(f"{what} has over {most:,} {unit}", "delete what is not part of the table")


def require_small_text(text: str, most_lines: int) -> None:
    """Empty lines do not count, since they are not kept."""
    if text.count("\n") > most_lines and _has_over(r"(?m)^[ \t,;|]*[^\s,;|]", text, most_lines):
        raise too_large("the text", most_lines, "lines")
    most = _CELLS_A_LINE * most_lines
    if max(map(text.count, ",;\t|")) > most or (
        text.count(" ") > most and _has_over(r"\S+", text, most)
    ):
        raise too_large("the text", most)


def _has_over(pattern: str, text: str, most: int) -> bool:
    return next(islice(re.finditer(pattern, text), most, None), None) is not None


def require_small_workbook(data: bytes, archive: ZipFile | None) -> None:
    """Refuse a workbook that is too large. `archive` is None for an old Excel file (.xls)."""
    if archive is None:
        _require_near(corners_of_xls(data))
    elif "content.xml" in archive.namelist():
        _OpenDocument().measure(archive)
    elif "xl/workbook.bin" in archive.namelist():
        _require_near(corners_of_xlsb(archive))
    else:
        _require_few_tags(archive)


def _require_near(corners: Iterable[tuple[int, int]]) -> None:
    """Refuse sheets whose last cell is too far out, since the reader builds the whole rectangle."""
    total = 0
    for rows, cols in corners:
        if rows * cols > MOST_CELLS:
            raise too_large("a sheet")
        if (total := total + rows * cols) > 2 * MOST_CELLS:
            raise too_large("the workbook", 2 * MOST_CELLS)


def _require_few_tags(archive: ZipFile) -> None:
    total = 0
    for name in filter(_READ_BY_OPENPYXL.search, archive.namelist()):
        held = 0
        for chunk in _chunks(archive, name):
            held = chunk.count(b"<") + (0 if _ENDS_A_PIECE.search(chunk) else held)
            if held > _MOST_TAGS:
                raise too_large("a row or a list of formats", _MOST_TAGS, "parts")
            if (total := total + len(_STARTS_A_CELL.findall(chunk))) > 2 * MOST_CELLS:
                raise too_large("the workbook", 2 * MOST_CELLS)


def _chunks(archive: ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as part:
        while chunk := part.read(1 << 18):
            yield chunk


class _OpenDocument:
    """Follows the rows and cells of an .ods file, each of which may say that it is repeated.

    Empty ones at the end do not count: LibreOffice repeats them to the edge of the sheet.
    """

    def __init__(self) -> None:
        self.corners: list[tuple[int, int]] = []
        self.row = self.col = self.letters = 0
        self.down = self.across = 1

    def measure(self, archive: ZipFile) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.CharacterDataHandler = lambda text: self._write(len(text))
        for chunk in _chunks(archive, "content.xml"):
            parser.Parse(chunk)
        _require_near(self.corners)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.corners.append((0, 0))
            self.row = 0
        elif tag == "table:table-row":
            self.down = max(1, int(attributes.get("table:number-rows-repeated", 1)))
            self.row, self.col = self.row + self.down, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.across = max(1, int(attributes.get("table:number-columns-repeated", 1)))
            self.col += self.across
            if any(key.startswith("office:") or key == "table:formula" for key in attributes):
                self._fill(len(attributes.get("office:string-value", "")))
        elif tag == "text:s":  # a run of spaces
            self._write(max(1, int(attributes.get("text:c", 1))))

    def _fill(self, letters: int) -> None:
        self.corners[-1] = self.row, max(self.col, self.corners[-1][1])
        _require_near(self.corners[-1:])
        self._write(letters)

    def _write(self, letters: int) -> None:
        """A short text may be only the indentation between two tags, which is not repeated."""
        filled = self.corners and self.corners[-1][0] == self.row
        self.letters += letters * (self.down * self.across if filled and letters > 50 else 1)
        if self.letters > MOST_LETTERS:
            raise too_large("the workbook", MOST_LETTERS, "letters")
