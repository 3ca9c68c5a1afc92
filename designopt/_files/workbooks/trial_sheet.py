"""The workbook's sheet Trial: the trial file as text, and below it, hidden, all else it needs.

It is all in cells, because those are what Excel and LibreOffice keep when they save.
"""

import base64
import json
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from designopt._files.storage import PathLike
from designopt._files.tables.sheets import Sheet, is_book, read_sheets
from designopt._files.tables.table_file import TableFile
from designopt._files.workbooks.stored_tables import unpacked
from designopt._messages import InputError
from designopt._parts.schema import Attachment

TITLE, CHANGES = "Trial", "Changes"
# The second is for a workbook whose owner has a sheet "changes": case does not tell sheets apart.
CHANGES_NAMES = (CHANGES, f"{CHANGES}_2")
STORED_PLAN, STORED_TABLES = "Stored plan", "Stored tables"
TEXT, _CONTINUED = "Trial file", "(continued)"
_LONGEST_LINE, _LONGEST_CELL = 2000, 32_000
_MOST_UNPACKED = 600_000_000


def text_lines(text: str) -> Iterator[list[str | None]]:
    """A long line is cut where no space stands, since spreadsheets may trim those."""
    for k, line in enumerate(text.split("\n")):
        label = None if k else TEXT
        while len(line) > _LONGEST_LINE:
            ends = range(_LONGEST_LINE, 1, -1)
            cut = next(
                (x for x in ends if not any(map(str.isspace, line[x - 1 : x + 1]))), _LONGEST_LINE
            )
            yield [label, line[:cut]]
            label, line = _CONTINUED, line[cut:]
        yield [label, line or None]


def stored_lines(label: str, values: object) -> Iterator[list[str]]:
    text = base64.b64encode(zlib.compress(json.dumps(values).encode(), 1)).decode()
    return ([label, text[k : k + _LONGEST_CELL]] for k in range(0, len(text), _LONGEST_CELL))


@dataclass(frozen=True)
class TrialSheet:
    rows: Sequence[tuple[str, str]]

    @classmethod
    def among(cls, sheets: Sequence[Sheet]) -> "TrialSheet | None":
        for sheet in sheets:
            rows = [(line.cells[0], "".join(line.cells[1:2])) for line in sheet.lines]
            if sheet.name and any(label == TEXT for label, _ in rows):
                return cls(rows[[label for label, _ in rows].index(TEXT) :])
        return None

    @property
    def text(self) -> str:
        """The trial file as one text, with continued lines joined.

        Format 1 cut a line after 32,000 characters, and did not mark the continuation.
        """
        text, cut = "", False
        for label, line in self.rows:
            if label not in (STORED_PLAN, STORED_TABLES):
                text += line if cut or label == _CONTINUED else f"\n{line}"
                cut = _LONGEST_CELL - 2 <= len(line) <= _LONGEST_CELL
        return text

    @cached_property
    def tables(self) -> dict[str, Attachment]:
        """By the names that the text gives them."""
        try:
            return {name: unpacked(x) for name, x in (self.stored(STORED_TABLES) or {}).items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise _damaged() from None

    def stored(self, label: str) -> Any:
        """None if the sheet has nothing under that label."""
        if not (text := "".join(cell for own, cell in self.rows if own == label)):
            return None
        try:
            return json.loads(
                zlib.decompressobj().decompress(base64.b64decode(text), _MOST_UNPACKED)
            )
        except (ValueError, zlib.error, RecursionError):
            raise _damaged() from None


def _damaged() -> InputError:
    return InputError(
        f"the hidden rows of its sheet {TITLE} have been changed",
        "use an earlier copy of the workbook",
    )


def sheet_in(path: PathLike) -> TrialSheet | None:
    """Return the sheet Trial of a workbook that designopt wrote, or None for any other file."""
    if not is_book(path):
        return None
    return TrialSheet.among(read_sheets(TableFile(os.fspath(path))))
