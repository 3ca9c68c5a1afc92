"""Sheets of a workbook, in which text stays text."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from math import isfinite
from typing import Any
from weakref import WeakKeyDictionary

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.page import PageMargins
from openpyxl.worksheet.properties import PageSetupProperties
from rich.cells import cell_len

from designopt._files.tables.workbook_xml import workbook_bytes
from designopt._messages import doubt
from designopt._values.names import distinct

BOLD, _CENTRED = Font(bold=True), Alignment("center")
_LONGEST_CELL, _LONGEST_NUMBER = 32_767, 11  # a longer number would be shown as 1E+11
_UPRIGHT_WIDTH = 105  # in letters
_LONGEST_TITLE = 28  # of 31, with room for a number
_STYLES: WeakKeyDictionary[Workbook, dict[tuple[int, ...], Any]] = WeakKeyDictionary()
# A workbook spells control characters as _x0007_, so text that looks so must be escaped too.
_TO_ESCAPE = re.compile("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def sheets_of(sheets: Mapping[str, Sequence[Sequence[Any]]]) -> bytes:
    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    for name, lines in sheets.items():
        finite = [
            [None if isinstance(x, float) and not isfinite(x) else x for x in line]
            for line in lines
        ]
        fill(new_sheet(workbook, name), finite)
    return workbook_bytes(workbook)


def new_sheet(workbook: Workbook, name: str) -> Any:
    return workbook.create_sheet(distinct(sheet_title(name), [*workbook.sheetnames, "History"]))


def sheet_title(name: str) -> str:
    """A name loses what a workbook forbids in one. Excel counts letters as UTF-16 does."""
    title = "".join(x if x.isprintable() and x not in "\\/*?:[]'" else " " for x in name)
    title = title.encode("utf-16-le")[: 2 * _LONGEST_TITLE].decode("utf-16-le", "ignore").strip()
    return title or "Sheet"


def as_number(text: Any) -> Any:
    """The number that a text spells, if a spreadsheet would spell it just so: not 007 or 1.10."""
    plain = isinstance(text, str) and re.fullmatch(
        r"0|-?[1-9][0-9]*|-?(0|[1-9][0-9]*)\.[0-9]*[1-9]", text
    )
    if not plain or len(text) > _LONGEST_NUMBER or "e" in str(float(text)):
        return text
    return float(text) if "." in text else int(text)


def as_measurement(text: Any) -> Any:
    """Like `as_number`, but a fraction may have as many digits as a spreadsheet holds."""
    if isinstance(text, str) and re.fullmatch(r"-?\d{1,11}\.\d+|-?\d(\.\d+)?e-\d\d", text):
        saved = float(f"{float(text):.16g}")
        return saved if str(saved) == text and not saved.is_integer() else text
    return as_number(text)


def printed(sheet: Any, title: str, paper: str, wide: int = 1, tall: int = 0) -> None:
    """Set a sheet to print on `wide` by `tall` pages (0 for any number), with a title on each."""
    width = sum(x.width for x in sheet.column_dimensions.values()) / wide
    sheet.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = wide, tall
    sheet.page_setup.orientation = "landscape" if width > _UPRIGHT_WIDTH else "portrait"
    sheet.page_setup.paperSize = sheet.PAPERSIZE_A4 if paper == "a4" else sheet.PAPERSIZE_LETTER
    sheet.page_margins = PageMargins(0.4, 0.4, 0.7, 0.6, 0.3, 0.3)
    sheet.oddHeader.left.text = "".join(filter(str.isprintable, title))[:100].replace("&", "&&")
    sheet.oddFooter.right.text = "&P / &N"


def styled(cell: Any, **styles: Any) -> Any:
    """Set a cell's font, border and the like, each to an object that many cells share.

    openpyxl hashes a style whenever it is set, which would take a third of a workbook's time. So
    the first cell with these styles is set in that way, and later cells copy it.
    """
    if not hasattr(cell, "_style"):  # it is private, so a later openpyxl may lack it
        for name, style in styles.items():
            setattr(cell, name, style)
        return cell
    known = _STYLES.setdefault(cell.parent.parent, {})
    key = (*(cell._style or ()), *map(id, styles.values()))  # noqa: SLF001
    if key not in known:
        for name, style in styles.items():
            setattr(cell, name, style)
        # The styles are held, so that no other object gets their ids.
        known[key] = copy(cell._style), styles  # noqa: SLF001
    cell._style = type(known[key][0])(known[key][0])  # noqa: SLF001
    return cell


def put(sheet: Any, row: int, col: int, value: Any) -> Any:
    if not isinstance(value, str):
        return sheet.cell(row, col, value)
    spelt = _TO_ESCAPE.sub(lambda c: f"_x{ord(c[0]):04X}_", value)
    if len(spelt) > _LONGEST_CELL:
        doubt(
            f"a workbook's cell holds {_LONGEST_CELL:,} letters, so '{value:.20}...' is cut short"
        )
    cell = sheet.cell(row, col, spelt)
    cell.data_type = "s"  # or "=1+1" is a formula
    cell.number_format = "@"  # or "007" is edited to 7
    return cell


def fill(sheet: Any, lines: Sequence[Sequence[Any]]) -> Any:
    widths: dict[int, int] = defaultdict(int)
    for row, line in enumerate(lines, start=1):
        for col, value in enumerate(line, start=1):
            if value not in (None, ""):
                cell = put(sheet, row, col, value)
                widths[col] = max(widths[col], cell_len(str(value)[:70]))
                if isinstance(value, int):  # which would otherwise lean on the next cell's text
                    styled(cell, alignment=_CENTRED)
                if row == 1:
                    cell.font = BOLD
    for col, width in widths.items():
        sheet.column_dimensions[get_column_letter(col)].width = min(width, 70) + 3
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = sheet.dimensions
    sheet.print_title_rows = "1:1"
    return sheet
