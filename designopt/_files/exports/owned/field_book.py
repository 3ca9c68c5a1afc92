"""Change those cells of the owner's field book in which it differs from the plan."""

from collections.abc import Collection, Iterator, Mapping

from designopt._files.exports.owned.located import LocatedBook, PlotKey
from designopt._files.workbooks.open_book import OpenBook
from designopt._files.workbooks.sheet_cells import Address, CellCopy, SheetCells
from designopt._messages import InputError
from designopt._plan import BORDER, FILLER, Plan, Plot, entry_columns
from designopt._values.numbers import is_number

Texts = Mapping[PlotKey, Mapping[str, str]]


class FieldBookUpdate:
    """Changes the user's field book so that it matches a plan.

    `new` is the field book of a newly written workbook, and `texts` are its lines, in order.
    """

    def __init__(self, book: OpenBook, old: LocatedBook, new: SheetCells, texts: Texts) -> None:
        self._book, self._old, self._new, self._texts = book, old, new, texts
        self._new_rows = {key: k for k, key in enumerate(texts, start=2)}
        self._new_cols = {x: k for k, x in enumerate(next(iter(texts.values())), start=1)}
        self._columns = dict(old.columns)
        self._rows = {key: row for key, row in old.rows.items() if key in texts}
        # What the plan needs in cells that hold formulas. They may give it once calculated.
        self.formulas: dict[Address, CellCopy] = {}

    def apply(self, of_seed: Collection[str]) -> None:
        """Make the changes. `of_seed` are the columns that describe an entry and move with it."""
        sheet = self._old.sheet
        for at, copy in list(self._differences(of_seed)):
            if sheet.has_formula(at):
                self.formulas[at] = copy
                sheet.changed.add(at)
            else:
                sheet.put(at, copy, ("numFmt",) if copy.value is not None else ())
        end = self._end()
        self._add_lines()
        self._add_columns()
        self._book.stretch(sheet.name, end, self._end())

    def cells_in(self, columns: Collection[str]) -> set[Address]:
        cols = [col for x in columns if (col := self._columns.get(x))]
        return {(row, col) for row in self._rows.values() for col in cols}

    def _end(self) -> Address:
        return max(self._rows.values()), max(filter(None, self._columns.values()))

    def _fresh(self, key: PlotKey, column: str) -> CellCopy:
        return self._new.copy((self._new_rows[key], self._new_cols.get(column, 0)))

    def _differences(self, of_seed: Collection[str]) -> Iterator[tuple[Address, CellCopy]]:
        """A value that moves to another plot is copied from its cell, and so keeps its type."""
        old, keys = self._old, [key for key in self._texts if key in self._old.rows]
        resown = {x for x in keys if old.texts[x]["treatment"] != self._texts[x]["treatment"]}
        for column, col in old.columns.items():
            rows = {x[column]: old.rows[key] for key, x in old.texts.items() if x[column]}
            filled = {key for key in keys if old.texts[key][column]}
            # A new workbook leaves out a column whose last entries have left the field.
            emptied = filled <= resown and (column in of_seed or self._is_of_seed(column))
            if col is None or not (column in self._new_cols or emptied):
                continue
            for key in keys:
                at, text = (old.rows[key], col), self._texts[key].get(column, "")
                uncalculated = old.sheet.has_formula(at) and not old.texts[key][column]
                if _same(old.texts[key][column], text, column):
                    continue
                if text in rows:
                    yield at, old.sheet.copy((rows[text], col))
                elif key in resown or not uncalculated:
                    yield at, self._fresh(key, column)

    def _is_of_seed(self, column: str) -> bool:
        """Return whether the user's heading shows that this column describes the entry."""
        heading = self._old.sheet.text((self._old.top, self._old.columns[column] or 0))
        return bool(entry_columns(Plan([Plot(1, 1, "any entry", details={heading: ""})])))

    def _add_lines(self) -> None:
        """Add a line for each plot whose line was deleted. Fillers are skipped if room is short."""
        sheet, row = self._old.sheet, self._end()[0] + 1
        taken = {row for row, _ in sheet.used()}
        missing = [key for key in self._texts if key not in self._rows]
        for key in sorted(missing, key=lambda x: self._texts[x]["treatment"] in (FILLER, BORDER)):
            if row not in taken:
                self._rows[key], row = row, row + 1
                for column, col in self._columns.items():
                    if col and self._texts[key].get(column):
                        sheet.put((self._rows[key], col), self._fresh(key, column))
            elif self._texts[key]["treatment"] not in (FILLER, BORDER):
                raise InputError(
                    f"its field book has no empty line for the plot at row {key[1]}, col {key[2]}"
                )

    def _is_there(self, column: str) -> bool:
        """Whether the sheet has this column under another heading, such as one of two lines."""
        keys = [key for key in self._old.texts if key in self._texts]
        cells = [self._texts[key][column] for key in keys]
        others = (x for x in self._old.columns if x not in self._new_cols)
        return any(cells) and any(
            cells == [self._old.texts[key][x] for key in keys] for x in others
        )

    def _add_columns(self) -> None:
        sheet = self._old.sheet
        missing = [x for x in self._new_cols if x not in self._columns and not self._is_there(x)]
        last = max(col for _, col in sheet.used()) if missing else 0
        for col, column in enumerate(missing, start=last + 1):
            self._columns[column] = col
            sheet.put((self._old.top, col), self._new.copy((1, self._new_cols[column])))
            for key, texts in self._texts.items():
                if texts[column] and key in self._rows:
                    sheet.put((self._rows[key], col), self._fresh(key, column))
            sheet.set_width(col, 3 + max(11, *(len(x[column][:70]) for x in self._texts.values())))


def _same(old: str, new: str, column: str) -> bool:
    if column == "role":
        return old.lower().replace("check", "control") == new
    if old == new or column == "treatment" or not (is_number(old) and is_number(new)):
        return old == new
    # A level of 50.0 is read as 50, and has 15 digits at most. The lots 007 and 7 do differ.
    rounded = {f"{float(x.replace(',', '.')):.14g}" for x in (old, new)}
    return len(rounded) == 1 and not new.isdecimal()
