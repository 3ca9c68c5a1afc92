"""Give a new workbook the numbers and dates of an old one, and say what else it lacks."""

from collections.abc import Iterator, Mapping

from designopt._files.exports.owned.located import LocatedBook, PlotKey
from designopt._files.workbooks.open_book import OpenBook
from designopt._files.workbooks.parts import child
from designopt._files.workbooks.sheet_cells import SheetCells


def copy_types(
    book: OpenBook, old: LocatedBook, new: OpenBook, texts: Mapping[PlotKey, Mapping[str, str]]
) -> None:
    """Copy the cells that hold numbers, dates or truth values from the old field book.

    A plan holds only text, so these cells would otherwise lose their types.
    """
    sheet = new.sheet(new.names[0])
    if book.counts_from_1904:
        child(new.tree, "workbookPr", 0).set("date1904", "1")
    for row, (key, line) in enumerate(texts.items(), start=2):
        for col, (column, text) in enumerate(line.items(), start=1):
            theirs = old.columns.get(column)
            if theirs and text and key in old.rows and old.texts[key][column] == text:
                copy = old.sheet.copy((old.rows[key], theirs))
                if copy.kind in ("n", "b", "d") and column != "treatment":
                    sheet.put((row, col), copy)


def left_behind(book: OpenBook, old: LocatedBook, ours: Mapping[str, object]) -> Iterator[str]:
    """Name the owner's work that a new workbook lacks. `ours` has designopt's sheets."""
    yield from (f"the sheet '{x}'" for x in book.names if x not in (*ours, old.sheet.name))
    sheets = [x for x in book.paths if x in (*ours, old.sheet.name)]
    names = [x.attrib["name"] for x in book.tree.iter("definedName")]
    kinds = {
        "formulas (the field book has any values stored with them)": any(
            x.name in sheets for x in book.with_formulas()
        ),
        "comments": any(book.has(x, "comments") for x in sheets),
        "charts and pictures": any(map(book.has_drawings, sheets)),
        "the lines that are not plots": _has_other_lines(old),
        "conditional formats": _has(old.sheet, "conditionalFormatting"),
        "validations": _has(old.sheet, "dataValidations"),
        "links": _has(old.sheet, "hyperlinks"),
        "fills": any(map(old.sheet.styles.colour, set(map(old.sheet.style, old.sheet.cells)))),
        "defined names": any("_xlnm." not in name for name in names),
    }
    yield from (words for words, found in kinds.items() if found)


def _has(sheet: SheetCells, tag: str) -> bool:
    return sheet.tree.find(tag) is not None


def _has_other_lines(old: LocatedBook) -> bool:
    return bool({row for row, _ in old.sheet.used()} - {old.top, *old.rows.values()})
