"""The field book as a workbook, with a map, a packing list, any changes, and the whole trial."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from math import ceil
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, PatternFill, Side
from openpyxl.utils import get_column_letter
from rich.cells import cell_len

from designopt._files.season.plan_file import FIELD_BOOK, field_book
from designopt._files.tables.spreadsheet import (
    BOLD,
    as_measurement,
    as_number,
    fill,
    new_sheet,
    printed,
    put,
    sheet_title,
    styled,
)
from designopt._files.tables.workbook_xml import workbook_bytes
from designopt._files.trials.writer import KEYS, trial_text
from designopt._files.workbooks.hand_edits import record_of
from designopt._files.workbooks.stored_tables import packed
from designopt._files.workbooks.trial_sheet import (
    CHANGES,
    STORED_PLAN,
    STORED_TABLES,
    TITLE,
    stored_lines,
    text_lines,
)
from designopt._parts.schema import Attachment
from designopt._plan import Plan, Plot, in_book_order, sown_plots
from designopt._values.names import distinct
from designopt._version import VERSION
from designopt._views.book import Book, joint_plan
from designopt._views.colouring import OUTLINES, Colouring, edges, side_name
from designopt._views.line_breaks import broken

PACKING = "Packing list"
_LONGEST_CELL = 32_000
_OF_A_TRAIT = 14  # letters
_WRAPPED = Alignment("left", wrap_text=True)
_HIGHEST_ROW = 400  # points

# These are for the map of each site.
_CENTRED = Alignment("center", "center", wrap_text=True)
_SIDES = (Side("thick", OUTLINES[0][1:]), Side("mediumDashed", OUTLINES[1][1:]))
_THIN = Side("thin", "BBBBBB")
_LONGEST_LINE = 14  # letters
_A_PAGE = 260, 1500  # the letters across and the points down that are still legible on one


def as_workbook(books: Sequence[Book]) -> bytes:
    workbook, plan, book = Workbook(), joint_plan(books), books[0]
    name, paper = book.whole.name or "Trial", book.look.paper
    workbook.worksheets[0].title = FIELD_BOOK
    printed(_field_book(workbook.worksheets[0], plan), f"{name}: field book", paper)
    for own in books:
        _draw_map(new_sheet(workbook, map_title(own.site)), own)
    packets = _packing_list(books, plan)
    packing = _list_sheet(workbook, PACKING, packets, 30, "plots", "sown as")
    packing.print_options.gridLines = True
    printed(packing, f"{name}: packing list", paper)
    if plan.changes:
        lines = [["date", "change"], *(change.split(": ", 1) for change in plan.changes)]
        printed(_list_sheet(workbook, CHANGES, lines, 90, "change"), f"{name}: changes", paper)
    printed(_trial(new_sheet(workbook, TITLE), books, plan), name, paper)
    return workbook_bytes(workbook)


def map_title(site: str | None) -> str:
    return sheet_title(f"Map {site or ''}")


def _field_book(sheet: Any, plan: Plan) -> Any:
    """Fill the sheet Field book.

    Treatment names are stored as numbers only if all of them are numbers, so that the column sorts
    consistently.
    """
    header, *lines = field_book(plan)
    names = header.index("treatment")
    numbered = all(isinstance(as_number(plot.treatment), int) for plot in sown_plots(plan))
    cells = [
        [x if k == names and not numbered else as_measurement(x) for k, x in enumerate(line)]
        for line in lines
    ]
    fill(sheet, [header, *cells]).print_options.gridLines = True
    for k, heading in enumerate(header):
        column = sheet.column_dimensions[get_column_letter(k + 1)]
        if not any(line[k] for line in lines):  # a trait, with room to write
            column.width = max(column.width, _OF_A_TRAIT)
        elif heading in ("sowing_order", "harvest_order"):
            column.width = 14
    # Who made the plan is no help on a clipboard.
    sheet.print_area = f"A1:{get_column_letter(len(header) - 1)}{len(lines) + 1}"
    return sheet


def _draw_map(sheet: Any, book: Book) -> None:
    line = {row: k for k, row in enumerate(book.rows_downwards, start=2)}
    levels: dict[tuple[int, int], dict[str, int]] = defaultdict(dict)
    for row, col, side, level in edges(book):
        levels[row, col][side_name(side, book.trial.numbering.row_one)] = level
    colouring = Colouring.of(book)
    for plot in book.plan:
        text = f"{plot.number or ''}\n{plot.label}".strip()
        cell = put(sheet, line[plot.row], plot.col + 1, text)
        border = _border(*sorted(levels[plot.row, plot.col].items()))
        styled(cell, border=border, fill=_solid(colouring.fill(plot)), alignment=_CENTRED)
        if plot.role == "control":
            styled(cell, font=BOLD)
    names = [broken(plot.label, _LONGEST_LINE) or [""] for plot in book.plan]
    width = max(5, *(cell_len(x) for own in names for x in own)) * 1.15 + 2
    height = 15 * (1 + max(map(len, names))) + 3
    for col in book.cols:
        styled(put(sheet, 1, col + 1, col), alignment=_CENTRED)
        sheet.column_dimensions[get_column_letter(col + 1)].width = width
    for row, k in line.items():
        styled(put(sheet, k, 1, row), alignment=_CENTRED)
        sheet.row_dimensions[k].height = height
    _map_key(sheet, book, colouring, len(line) + 3)
    sheet.freeze_panes, sheet.sheet_view.showGridLines = "B2", False
    sheet.column_dimensions["A"].width = 5
    sheet.print_title_rows, sheet.print_title_cols = "1:1", "A:A"
    wide = ceil(len(book.cols) * width / _A_PAGE[0])
    tall = int(wide == 1 and len(line) * height < _A_PAGE[1])
    printed(sheet, f"{book.title}: map", book.look.paper, wide, tall)


def _map_key(sheet: Any, book: Book, colouring: Colouring, first: int) -> None:
    put(sheet, first, 2, book.title).font = BOLD
    lines = zip(("Thick lines", "Dashed lines"), book.outlined, strict=False)
    put(sheet, first + 1, 2, ". ".join(f"{words}: {name}" for words, name in lines))
    for k, (words, colour) in enumerate(colouring.key.items(), start=first + 2):
        sheet.cell(k, 1).fill = _solid(colour)
        put(sheet, k, 2, words)


@cache
def _border(*outlined: tuple[str, int]) -> Border:
    """Return a thin border, but for the sides that have an outline of some level."""
    sides = dict.fromkeys(("left", "right", "top", "bottom"), _THIN)
    sides |= {side: _SIDES[level] for side, level in outlined}
    return Border(**sides)  # type: ignore[arg-type]


@cache
def _solid(colour: str) -> PatternFill:
    return PatternFill("solid", fgColor=colour[1:])


def _list_sheet(workbook: Workbook, name: str, lines: list[Any], widest: int, *wrapped: str) -> Any:
    """The `wrapped` columns are no wider than `widest`.

    LibreOffice does not make a row higher for its text, so that is done here.
    """
    sheet = fill(new_sheet(workbook, name), lines)
    for column in (column for column in sheet.columns if column[0].value in wrapped):
        size = sheet.column_dimensions[column[0].column_letter]
        size.width = min(size.width, widest)
        for cell in column:
            styled(cell, alignment=_WRAPPED)
            if (needed := -(-len(str(cell.value)) // int(size.width - 2))) > 1:
                row = sheet.row_dimensions[cell.row]
                row.height = max(row.height or 0, min(15 * needed, _HIGHEST_ROW))
    return sheet


def _packing_list(books: Sequence[Book], plan: Plan) -> list[list[Any]]:
    """A line for each entry, at each site."""
    book, groups = books[0], [group for own in books for group in own.trial.treatments]
    packets: dict[tuple[str | None, str, str], list[Plot]] = defaultdict(list)
    for plot in sorted(in_book_order(plan), key=lambda p: book.entry_numbers.get(p.treatment, 1e9)):
        packets[plot.site, plot.label, plot.role].append(plot)
    details = list(dict.fromkeys(name for group in groups for name in group.details))
    header = ["treatment", "site"] if book.site else ["treatment"]
    header += ["role", "packets", "plots", "sown as"]
    for name in details:
        header.append(distinct(name, header))
    lines: list[list[Any]] = [header]
    for (site, label, role), plots in packets.items():
        numbers = ", ".join(str(plot.number) for plot in plots if plot.number)[:_LONGEST_CELL]
        turns = ", ".join(str(plot.sowing_order) for plot in plots)[:_LONGEST_CELL]
        own = [plots[0].details.get(name) for name in details]
        packet = [label, site] if site else [label]
        lines.append([*packet, role, len(plots), *map(as_number, [numbers, turns, *own])])
    return lines


def _trial(sheet: Any, books: Sequence[Book], plan: Plan) -> Any:
    whole, tables = books[0].whole, dict[Attachment, str]()

    def refer(key: str, table: Attachment) -> tuple[str, str]:
        key = KEYS.get(type(table), key)
        name = table.source.name if table.source else f"{key}.csv"  # without any folder
        return key, tables.setdefault(table, distinct(name, tables.values()))

    shown: list[list[Any]] = [
        ["Trial", whole.name or "Trial"],
        ["Plan made by", plan.made_by or "not recorded"],
        ["Workbook made by", f"designopt {VERSION}"],
        [],
        *text_lines(trial_text(whole, refer).rstrip()),
    ]
    entries = books[0].entry_numbers
    hidden = [
        *stored_lines(STORED_PLAN, record_of(plan, books[0].lists)),
        *stored_lines(STORED_TABLES, {name: packed(x, entries) for x, name in tables.items()}),
    ]
    fill(sheet, [*shown, *hidden]).auto_filter.ref = None
    for row in range(len(shown) + 1, len(shown) + len(hidden) + 1):
        sheet.row_dimensions[row].hidden = True
    sheet.print_area = f"A1:B{len(shown)}"
    return sheet
