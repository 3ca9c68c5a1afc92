"""Change the lines of the owner's packing list whose entries have gained or lost plots."""

from designopt._files.workbooks.dependents import ranges_read
from designopt._files.workbooks.open_book import OpenBook
from designopt._files.workbooks.sheet_cells import SheetCells

_KEY, _COUNTS = ("treatment", "site", "role"), ("packets", "plots", "sown as")
_ON_CELLS = ("mergeCells", "conditionalFormatting", "dataValidations", "hyperlinks", "extLst")


def header_of(sheet: SheetCells) -> tuple[int, dict[str, int]]:
    """Return a packing list's header row and its columns. Any other sheet gives no columns."""
    texts = sheet.texts()
    top = next((row for (row, _), text in texts.items() if text == "packets"), 0)
    columns = {x: col for (row, col), x in reversed(texts.items()) if row == top}
    return top, columns if {"treatment", "plots"} <= set(columns) else {}


def update_packing(book: OpenBook, old: SheetCells, new: SheetCells) -> None:
    (top, columns), (_, new_columns) = header_of(old), header_of(new)
    shared = {x: (columns[x], col) for x, col in new_columns.items() if x in columns}
    rows = _lines(old, top, [shared[x][0] for x in _KEY if x in shared])
    # A line without plots is the owner's, or is left from an earlier amendment.
    listed = {key: row for key, row in rows.items() if old.text((row, columns["plots"]))}
    end = last = max(row for row, _ in old.used())
    for key, theirs in _lines(new, 1, [shared[x][1] for x in _KEY if x in shared]).items():
        row, plots = rows.get(key, last + 1), shared["plots"]
        listed.pop(key, None)
        if row > last or old.text((row, plots[0])) != new.text((theirs, plots[1])):
            for heading, (col, new_col) in shared.items():
                if (row > last or heading in _COUNTS) and not old.has_formula((row, col)):
                    old.put((row, col), new.copy((theirs, new_col)))
            _make_high_enough(old, row, new.row(theirs).get("ht"))
        last = max(last, row)
    last -= _strike_out(book, old, set(listed.values()), shared)
    book.stretch(old.name, (end, 0), (last, 0))


def _lines(sheet: SheetCells, top: int, cols: list[int]) -> dict[tuple[str, ...], int]:
    rows = sorted({row for row, _ in sheet.used() if row > top}, reverse=True)
    lines = {tuple(sheet.text((row, col)) for col in cols): row for row in rows}
    return dict(reversed(lines.items()))


def _make_high_enough(sheet: SheetCells, row: int, height: str | None) -> None:
    if height and float(height) > float(sheet.row(row).get("ht", 0)):
        sheet.row(row).attrib.update(ht=height, customHeight="1")


def _strike_out(
    book: OpenBook, sheet: SheetCells, rows: set[int], shared: dict[str, tuple[int, int]]
) -> int:
    """Set the packets of entries that have left the field to 0, and remove their lines if safe.

    Return the number of lines that were removed.
    """
    for row in rows:
        for heading in (x for x in _COUNTS if x in shared):
            if not sheet.has_formula(at := (row, shared[heading][0])):
                sheet.clear(at)
        if not sheet.has_formula(at := (row, shared["packets"][0])):
            sheet.put_number(at, 0)
    ours = {col for col, _ in shared.values()}
    rows = rows - {row for row, col in sheet.used() if col not in ours}
    if not rows or not _can_move(book, sheet):
        return 0
    sheet.remove_rows(rows)
    return len(rows)


def _can_move(book: OpenBook, sheet: SheetCells) -> bool:
    """Lines can move up only if nothing in the workbook is tied to their places."""
    names = (x for x in book.tree.iter("definedName") if "_xlnm." not in x.attrib["name"])
    charts = (data for name, data in book.parts.stored.items() if "/charts/" in name)
    return not (
        book.has(sheet.name, "comments", "table")
        or book.has_drawings(sheet.name)
        or any(sheet.tree.find(tag) is not None for tag in _ON_CELLS)
        or any(sheet.name in (x.text or "") for x in names)
        or any(sheet.name.encode() in data for data in charts)
        or any(
            own is sheet or any(x.sheet in (None, sheet.name.lower()) for x in ranges)
            for own, _, ranges in ranges_read(book)
        )
    )
