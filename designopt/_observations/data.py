"""Observations from a field: a harvest, a uniformity trial or a soil survey."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes
from designopt._messages import InputError, Phrase, Setting, as_message, one_form, suggest
from designopt._values.frames import as_texts
from designopt._values.names import loose_key
from designopt._values.numbers import parse_numbers
from designopt._values.spellings import as_whole, in_one_spelling
from designopt._version import is_first_version

NAME_THE_PLACES = (
    "if they have other headings, give ",
    Setting("columns", {"row": "HEADING", "col": "HEADING"}),
)


class Data:
    """A table of field observations, such as a harvest, a uniformity trial or a soil survey.

    :func:`read_data` makes one from a file. :func:`fit`, :func:`variogram` and :func:`krige` also
    accept a data frame or a dict directly. A spatial analysis needs the columns ``row`` and
    ``col``, or ``x`` and ``y``. ``len(data)`` is the number of observations.

    Parameters
    ----------
    columns : mapping of str to iterable
        The values of each column, by heading. Any object with an ``items()`` method will do, such
        as a dict of lists or a data frame. Write a missing value as None, NaN, ``"NA"`` or an
        empty string. The values are kept as text, in the attribute ``columns``.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are given as text. By default it is detected in each
        column.
    lines : sequence of int, optional
        The line of the file from which each observation came. Error messages quote it.
    source : pathlib.Path, optional
        The file from which the data came. Error messages quote it.

    Raises
    ------
    InputError
        If the columns differ in length.

    Notes
    -----
    Unicode can store one accented name in several ways that look the same. Within a column, all
    such forms of a name are replaced by the most common form.

    Examples
    --------
    >>> import designopt as do
    >>> data = do.Data({"variety": ["Ada", "Bo", "Ada"], "Yield": [5.1, None, 4.8]})
    >>> data
    <Data: 3 observations of variety, Yield>
    >>> data.labels("variety")
    ['Ada', 'Bo', 'Ada']
    >>> data.numbers("yield").tolist()
    [5.1, nan, 4.8]
    """

    def __init__(
        self,
        columns: Mapping[str, Iterable[Any]],
        *,
        decimal: str | None = None,
        lines: Sequence[int] | None = None,
        source: Path | None = None,
    ) -> None:
        texts = {str(name): as_texts(cells) for name, cells in columns.items()}
        # Version 0.1 took two Unicode forms of a name as two entries, and its plans keep both.
        kept = "treatment" if is_first_version(texts.get("made_by", ())) else None
        self.columns = {
            name: x if name == kept else in_one_spelling(x) for name, x in texts.items()
        }
        self.decimal, self.source = decimal, source
        if len({len(values) for values in self.columns.values()}) != 1:
            raise InputError("the data's columns must all have the same length")
        self.lines = lines

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __repr__(self) -> str:
        return f"<Data: {len(self)} observations of {', '.join(self.columns)}>"

    def labels(self, name: str) -> list[str]:
        """Return a column as text.

        Parameters
        ----------
        name : str
            The heading of the column, in upper or lower case.

        Returns
        -------
        list of str
            One text for each observation. A value that was None or NaN is an empty string.

        Raises
        ------
        InputError
            If there is no such column.
        """
        if name in self.columns:
            return self.columns[name]
        found = {_key(c): c for c in self.columns}.get(_key(name))
        if found is None:
            raise error_in(self, f"there is no column '{name}'", suggest(name, self.columns))
        return self.columns[found]

    def numbers(self, name: str, *, complete: bool = False) -> Floats:
        """Return a column as numbers.

        Parameters
        ----------
        name : str
            The heading of the column, in upper or lower case.
        complete : bool, default False
            Whether a missing value is an error. By default a missing value becomes NaN.

        Returns
        -------
        numpy.ndarray
            One number for each observation.

        Raises
        ------
        InputError
            If there is no such column, if a value is not a number, or if a value is missing and
            ``complete`` is True.
        """
        return parse_numbers(
            self.labels(name),
            self.decimal,
            lambda k, why: error_in(self, why.after(f"{name} "), line=k),
            complete=complete,
        )


def as_data(given: Any) -> Data:
    """Return an argument of a public function as Data. It may be a data frame or a dict."""
    if not isinstance(given, Data) and (not hasattr(given, "items") or hasattr(given, "tolist")):
        raise InputError(
            f"a {type(given).__name__} is no data table", "give a data frame, or read_data(path)"
        )
    return given if isinstance(given, Data) else Data(given)


def numbered(data: Data) -> Data:
    """Return data whose observations keep their numbers when only some of them are taken."""
    if data.lines:
        return data
    return Data(data.columns, decimal=data.decimal, lines=_Numbers(range(1, len(data) + 1)))


class _Numbers(list[int]):
    """The numbers of observations that came from no file."""


def places_of(data: Data) -> Ints:
    """The (row, col) of each observation."""
    if not has_columns(data, "row", "col"):
        raise error_in(data, "needs the columns row and col, or x and y", NAME_THE_PLACES)
    places = np.column_stack([data.numbers(name, complete=True) for name in ("row", "col")])
    if (wrong := ((places % 1 != 0) | (np.abs(places) > 1e6)).any(axis=1)).any():
        k = wrong.argmax()
        raise error_in(
            data, "row and col must be whole numbers", "for distances use x and y", line=k
        )
    return places.astype(np.int64)


def is_placed(data: Data, response: str) -> bool:
    """Return whether the data have coordinates. If the response is x or y, those two are not."""
    surveyed = has_columns(data, "x", "y") and response.lower() not in ("x", "y")
    return has_columns(data, "row", "col") or surveyed


def subset(data: Data, kept: Sequence[int]) -> Data:
    columns = {name: [cells[k] for k in kept] for name, cells in data.columns.items()}
    lines = [data.lines[k] for k in kept] if data.lines else None
    lines = _Numbers(lines or ()) if isinstance(data.lines, _Numbers) else lines
    return Data(columns, decimal=data.decimal, lines=lines, source=data.source)


def with_columns(data: Data, columns: Mapping[str, Iterable[Any]]) -> Data:
    return Data(
        {**data.columns, **columns}, decimal=data.decimal, lines=data.lines, source=data.source
    )


def without_column(data: Data, *names: str) -> Data:
    gone = [data.labels(name) for name in names]
    kept = {x: cells for x, cells in data.columns.items() if not any(cells is own for own in gone)}
    return Data(kept or data.columns, decimal=data.decimal, lines=data.lines, source=data.source)


def left_out(data: Data, name: str, at: Iterable[int]) -> Data:
    """The data with some observations of one column missing."""
    gone, column = set(at), data.labels(name)
    heading = next(key for key, cells in data.columns.items() if cells is column)
    return with_columns(data, {heading: ["" if k in gone else x for k, x in enumerate(column)]})


def classes_by(data: Data, at: Ints, columns: Sequence[str]) -> Ints:
    """Number some observations from 0, so that two share a number if these columns agree."""
    return classes(np.zeros(len(at)), *(np.array(data.labels(name))[at] for name in columns))


def headed_like(data: Data, *words: str) -> list[str]:
    """The columns with any of these headings, in the order of the words."""
    return [name for word in words for name in data.columns if loose_key(name) == word]


def labels_of(data: Data, name: str) -> list[list[str]]:
    """Return the named column in a list, or each of the columns in a name like "rep:block"."""
    return [data.labels(part) for part in ([name] if has_columns(data, name) else name.split(":"))]


def joined_labels(data: Data, name: str) -> list[str]:
    """Return each observation's label. For a name like "year:site", join the columns' labels."""
    return [":".join(cells) for cells in zip(*labels_of(data, name), strict=True)]


def line_of(data: Data, k: int) -> str:
    word = "line" if data.lines and not isinstance(data.lines, _Numbers) else "observation"
    return f"{word} {data.lines[k] if data.lines else k + 1}"


def error_in(
    data: Data, cause: Phrase, *remedies: Phrase, line: int | np.integer | None = None
) -> InputError:
    """An error that names the file, and the `line` of the observation with that number."""
    places = [data.source, None if line is None else line_of(data, int(line))]
    where = "".join(f"{place}: " for place in places if place)
    return InputError(as_message(cause, *remedies).after(where))


def has_columns(data: Data, *names: str) -> bool:
    return set(map(_key, names)) <= set(map(_key, data.columns))


def _key(heading: str) -> str:
    return one_form(heading).lower()


def counting_remedy(data: Data) -> list[Phrase]:
    """Return a remedy that suggests using x and y as col and row, if they are whole numbers.

    Single trees or plants are often numbered on a grid, under the headings X and Y.
    """
    if not has_columns(data, "x", "y"):
        return []
    if not all(as_whole(cell).isdecimal() for name in "xy" for cell in data.labels(name)):
        return []
    named = Setting("columns", {"row": "Y", "col": "X"})
    return [("if x and y count columns and rows, give ", named)]
