"""A table's file, with the settings that settle what the file itself leaves open."""

import codecs
import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta

from designopt._files.storage import PathLike
from designopt._messages import InputError, suggest
from designopt._parts.schema import Checked, Text
from designopt._values.frames import Frame, is_frame
from designopt._values.names import HEADINGS, is_heading


@dataclass(frozen=True)
class TableFile(Checked):
    r"""The path of a table, together with settings that say how to read it.

    designopt normally detects how a table was saved. If it cannot, or if it detects it wrongly,
    pass a ``TableFile`` in place of the path to any function that reads a table. Every setting
    that you leave out is still detected.

    Parameters
    ----------
    path : str or path-like
        The text file or the workbook.
    encoding : str, optional
        The encoding of a text file, such as ``"cp1250"``.
    delimiter : str, optional
        The single character between the cells of a text file, such as ``";"``.
    decimal : {".", ","}, optional
        The decimal mark.
    sheet : str, optional
        The name of the sheet to read from a workbook.
    columns : mapping of str to str, optional
        The headings that the file uses for the columns that designopt needs. For example,
        ``{"col": "range"}`` says that the column numbers are under the heading "range".

    Raises
    ------
    InputError
        If the encoding or the delimiter is not valid, or if a key of ``columns`` is not a column
        that designopt uses.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("harvest.csv").write_text("bed;range;yield\n1;1;5,2\n1;2;4,9\n")
    >>> file = do.TableFile("harvest.csv", decimal=",", columns={"row": "bed", "col": "range"})
    >>> data = do.read_data(file)
    >>> data.labels("col"), data.numbers("yield").tolist()
    (['1', '2'], [5.2, 4.9])
    """

    path: Text
    _: KW_ONLY
    encoding: Text | None = None
    delimiter: (
        Annotated[str, Meta(min_length=1, max_length=1, description="one character")] | None
    ) = None
    decimal: Literal[".", ","] | None = None
    sheet: Text | None = None
    columns: Annotated[Mapping[str, str], Meta(description='headings, like {col = "range"}')] = (
        field(default_factory=dict)
    )

    def __post_init__(self) -> None:
        if isinstance(self.path, os.PathLike):
            object.__setattr__(self, "path", os.fspath(self.path))
        super().__post_init__()

    def _check(self) -> None:
        object.__setattr__(self, "columns", {_column(k): x for k, x in self.columns.items()})
        if self.delimiter and self.delimiter in '"\r\n':
            raise InputError(f"delimiter = {self.delimiter!r} is not valid", "give one like ;")
        try:
            "".encode(codecs.lookup(self.encoding or "utf-8").name)
        except (LookupError, ValueError):
            raise InputError(
                f"there is no encoding '{self.encoding}'", "try utf-8 or cp1252"
            ) from None

    def __fspath__(self) -> str:
        return self.path

    def __str__(self) -> str:
        return self.path


def _column(word: str) -> str:
    """Any word that is known as a heading says which column is meant, such as name or check."""
    if word in HEADINGS:
        return word
    if not (meant := [column for column in HEADINGS if is_heading(word, column)]):
        known = [*HEADINGS, "name", "check"]
        raise InputError(f"there is no column '{word}' to name", suggest(word, known))
    return "rep" if "rep" in meant else meant[0]


@dataclass(frozen=True, eq=False)
class FrameTable(TableFile):
    """A data frame that stands where a table's file may."""

    frame: Any = None

    def __post_init__(self) -> None:
        """It has no settings to check."""


TableSource = PathLike | Frame


def table_file(given: TableSource) -> TableFile:
    if is_frame(given):
        return FrameTable("the data frame", given, decimal=".")
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"give a file or a labelled data frame, not a {type(given).__name__}")
    return given if isinstance(given, TableFile) else TableFile(os.fspath(given))


def source_of(file: TableFile) -> Path | None:
    """Where a saved trial can find the table again. A data frame has no such place."""
    return None if isinstance(file, FrameTable) else Path(file).absolute()
