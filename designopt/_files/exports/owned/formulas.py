"""Keep the owner's formulas, and leave none with a stored value that has become wrong."""

from collections.abc import Collection, Mapping, Sequence

from designopt._files.workbooks.dependents import dependents
from designopt._files.workbooks.open_book import OpenBook
from designopt._files.workbooks.sheet_cells import Address, CellCopy, SheetCells, name_of
from designopt._messages import counted, doubt, listed


def settle_formulas(
    book: OpenBook,
    sheet: SheetCells,
    wanted: Mapping[Address, CellCopy],
    known: Collection[Address],
) -> None:
    """Update the formulas that an amendment affects, and clear stored values that may be wrong.

    `wanted` has the values that the plan needs in cells that hold formulas. Such a formula is kept
    if it depends on a changed cell, as a lookup of the entry does, and is otherwise replaced by the
    value. `known` are the other cells whose values the plan gives, so their stored values stay.
    """
    found = dependents(book)
    follow = {at for own, at in found if own is sheet}
    for at, copy in wanted.items():
        if at in follow:
            sheet.set_result(at, copy)
        else:
            sheet.put(at, copy)
    if replaced := [(sheet, at) for at in wanted if at not in follow]:
        doubt(f"the amended value takes the place of the formula in {_listed(replaced)}")
    stale = [(own, at) for own, at in found if own is not sheet or at not in known]
    stale = [(own, at) for own, at in stale if own is not sheet or at not in wanted]
    lost = [(own, at) for own, at in stale if own.text(at)]
    for own, at in stale:
        own.set_result(at, None)
    if found:
        book.calculate_when_opened()
    if lost:
        doubt(
            f"the amendment may change the value of {counted(len(lost), 'formula')} "
            f"({_listed(lost)}). Such a cell is read as empty until it is calculated again",
            "open the new workbook in a spreadsheet and save it",
        )


def _listed(cells: Sequence[tuple[SheetCells, Address]]) -> str:
    return listed((f"{sheet.name}!{name_of(at)}" for sheet, at in cells), 6)
