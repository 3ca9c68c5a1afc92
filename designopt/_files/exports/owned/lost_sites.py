"""Move the lines of a site at which nothing is left, so that the field book has only the plan."""

from collections.abc import Collection

from designopt._files.exports.owned.located import LocatedBook
from designopt._files.tables.spreadsheet import sheets_of
from designopt._files.workbooks.cell_styles import WHOLE_STYLE
from designopt._files.workbooks.open_book import OpenBook
from designopt._messages import doubt
from designopt._values.names import is_heading


def move_lost_sites(book: OpenBook, old: LocatedBook, lost: Collection[str]) -> None:
    """Move the lines of each lost site to a new sheet.

    No other line moves, because formulas may refer to it.
    """
    for site in lost:
        if rows := sorted(row for key, row in old.rows.items() if key[0] == site):
            name = _move(book, old, rows, f"Lost {site}")
            doubt(
                f"no plots are left at {site}, so its lines on the sheet '{old.sheet.name}' are "
                f"emptied. Their values are on the sheet '{name}', without any formulas"
            )


def _move(book: OpenBook, old: LocatedBook, rows: list[int], title: str) -> str:
    sheet, headings = old.sheet, {}
    for (row, col), text in sheet.texts().items():
        if row == old.top:
            # With their own headings, the places would make this a second field book.
            is_place = is_heading(text, "row", "col") or text.lower() in ("x", "y")
            headings[col] = f"former {text}" if is_place else text
    header = [headings.get(col) for col in range(1, max(headings) + 1)]
    blank = OpenBook(sheets_of({title: [header]}))
    new = book.add(blank, blank.names[0])
    moved = {row: k for k, row in enumerate(rows, start=2)}
    for row, col in sorted(at for at in sheet.used() if at[0] in moved):
        new.put((moved[row], col), sheet.copy((row, col)), WHOLE_STYLE)
        sheet.clear((row, col))
    book.stretch(new.name, (1, 0), (len(rows) + 1, 0))
    return new.name
