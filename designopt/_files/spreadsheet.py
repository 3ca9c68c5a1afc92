"""Sheets of a workbook, in which text stays text."""

import io
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from designopt._names import distinct

BOLD = Font(bold=True)
_LONGEST_TITLE = 28  # of 31, with room for a number


def single_sheet(lines: Sequence[Sequence[Any]]) -> bytes:
    workbook = Workbook()
    fill(workbook.worksheets[0], lines)
    return workbook_bytes(workbook)


def sheets_of(sheets: Mapping[str, Sequence[Sequence[Any]]]) -> bytes:
    """Their names lose what a workbook forbids in them."""
    workbook = Workbook()
    workbook.remove(workbook.worksheets[0])
    for name, lines in sheets.items():
        title = re.sub(r"[\0-\x1f\\/*?:\[\]']", " ", name)[:_LONGEST_TITLE].strip()
        finite = [
            [None if isinstance(x, float) and not isfinite(x) else x for x in line]
            for line in lines
        ]
        fill(workbook.create_sheet(distinct(title, workbook.sheetnames)), finite)
    return workbook_bytes(workbook)


def workbook_bytes(workbook: Workbook) -> bytes:
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def put(sheet: Any, row: int, col: int, value: Any) -> Any:
    if not isinstance(value, str):
        return sheet.cell(row, col, value)
    # A workbook spells control characters as _x0007_, so text that looks so must be escaped too.
    spelt = re.sub(
        "[\0-\x08\x0b-\x1f]|_(?=x00[0-9A-F]{2}_)", lambda c: f"_x{ord(c[0]):04X}_", value
    )
    cell = sheet.cell(row, col, spelt)
    cell.data_type = "s"  # or "=1+1" is a formula
    cell.number_format = "@"  # or "007" is edited to 7
    return cell


def fill(sheet: Any, lines: Sequence[Sequence[Any]]) -> Any:
    widths: dict[int, int] = defaultdict(int)
    for row, line in enumerate(lines, start=1):
        for col, value in enumerate(line, start=1):
            if value is not None:
                cell = put(sheet, row, col, value)
                widths[col] = max(widths[col], len(str(value)))
                if row == 1:
                    cell.font = BOLD
    for col, width in widths.items():
        sheet.column_dimensions[get_column_letter(col)].width = min(width, 70) + 4
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = sheet.dimensions
    sheet.print_title_rows = "1:1"
    return sheet
