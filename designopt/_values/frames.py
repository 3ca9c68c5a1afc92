"""Data frames and their columns, known by what they can do: pandas itself is never imported."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, Protocol, TypeGuard

import numpy as np

from designopt._messages import InputError


class Frame(Protocol):
    @property
    def columns(self) -> Any: ...
    @property
    def index(self) -> Any: ...
    def items(self) -> Any: ...
    def itertuples(self, *arguments: Any, **options: Any) -> Any: ...


def is_frame(thing: object) -> TypeGuard[Frame]:
    return hasattr(thing, "itertuples") and hasattr(thing, "columns")


def is_missing(value: object) -> bool:
    """None, NaN, or pandas' own NA and NaT."""
    nan = _is_float(value) and value != value
    return value is None or bool(nan) or type(value).__name__ in ("NAType", "NaTType")


def labels_in(axis: Any) -> list[str] | None:
    """Return the labels of a frame's index or columns, or None if they are just 0, 1, 2, ..."""
    return None if list(axis) == list(range(len(axis))) else [str(label) for label in axis]


def rows_in(table: Iterable[Any]) -> Iterable[Any]:
    """Return the rows of a table. Iterating over a data frame directly would give its headings."""
    return np.asarray(table, object) if is_frame(table) else table


def as_texts(values: Iterable[Any]) -> list[str]:
    """Return the values as text, with an empty string for each missing value.

    One NaN makes pandas store whole numbers as floats, so their ".0" is removed in that case.
    """
    given = list(values)
    if set(map(type, given)) <= {str}:  # as from a file, and in every subset of its data
        return given
    given = [None if is_missing(value) else value for value in given]
    floats = [x for x in given if x is not None and _is_float(x)]
    whole = any(x is None for x in given) and all(float(x).is_integer() for x in floats)
    return [
        "" if x is None else str(x).removesuffix(".0") if whole and _is_float(x) else str(x)
        for x in given
    ]


def _is_float(value: object) -> bool:
    return isinstance(value, float | np.floating)


def lines_of(frame: Frame, with_index: bool) -> Iterator[list[str]]:
    """Yield the header, if the frame has one, and then each row. All cells are text.

    A frame is a table already: its cells need no decoding, and no cutting apart.
    """
    corner = [_text(name) for name in frame.index.names] if with_index else []
    if with_index or labels_in(frame.columns) is not None:
        for level in range(frame.columns.nlevels):
            yield [*corner, *map(_text, frame.columns.get_level_values(level))]
    text = lru_cache(1000, typed=True)(_text)  # markers repeat a few values very often
    for labels, row in zip(frame.index, frame.itertuples(index=False, name=None), strict=True):
        side = (labels if corner[1:] else [labels]) if with_index else []
        try:
            yield [*map(_text, side), *map(text, row)]
        except TypeError:  # a cell such as a list cannot be looked up
            yield list(map(_text, [*side, *row]))


def _text(value: object) -> str:
    if is_missing(value):
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value).removesuffix(" 00:00:00")


def has_row_names(frame: Frame) -> bool:
    """Return whether a frame's index holds names.

    An index of integers normally does not: a filtered or sorted frame just keeps its old line
    numbers.
    """
    if names := [name for name in frame.index.names if name is not None]:
        return not set(names) <= set(frame.columns)
    square = labels_in(frame.columns) and set(frame.index) == set(frame.columns)
    return frame.index.dtype.kind not in "iu" or bool(square)


def has_labelled_calls(frame: Frame) -> bool:
    """Return whether the row labels of a frame of markers are its index, and not a column."""
    if not (labels_in(frame.index) or labels_in(frame.columns)):
        raise InputError("the markers need the entries' names as their index or their columns")
    first = next(iter(frame.items()))[1]
    return has_row_names(frame) or not (first.dtype.kind == "O" and first.is_unique)
