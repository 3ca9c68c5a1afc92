"""The workbook that a plan was read from. A new workbook copies the user's work from it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from designopt._files.storage import PathLike
from designopt._files.tables.decoding import read_bytes
from designopt._files.tables.sheets import is_book, is_workbook
from designopt._files.tables.table_file import table_file
from designopt._messages import InputError, located
from designopt._views.book import Book


@dataclass(frozen=True)
class Origin:
    path: PathLike
    kept: bool  # whether all of it is kept, or a new workbook takes only its numbers and dates

    def maker(self, output: Path) -> Callable[[Sequence[Book]], bytes]:
        # This imports openpyxl, which is slow and which other formats do not need.
        from designopt._files.exports.owned.workbook import MOST_BYTES, from_workbook, into_workbook

        file = table_file(self.path)
        with located(file):
            data = read_bytes(Path(file), MOST_BYTES)
            if not is_workbook(data):
                raise InputError("is not a workbook")
            if output.exists() and output.samefile(file):
                raise InputError(
                    "this workbook is the input, so it is not written over",
                    "choose another name for the output",
                )
        make = into_workbook if self.kept else from_workbook
        return lambda books: make(books, data, file)


def origin_in(path: PathLike, kept: bool) -> Origin | None:
    return Origin(path, kept) if is_book(path) else None
