"""A matrix written cell by cell, as lines of row, column and value. Cells left out are zero."""

import io
import re
from collections.abc import Sequence
from itertools import islice
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._files.relatives.names import counting
from designopt._files.relatives.saved_reading import mended
from designopt._files.relatives.square import Matrix
from designopt._files.tables.sheets import Line
from designopt._messages import InputError
from designopt._parts.kinship import MOST_INDIVIDUALS, require_few_enough
from designopt._values.numbers import is_number, parse_numbers

_OF_AN_INVERSE = re.compile(r"!LDET|\b[AGKH]?_?inv(erse)?\b", re.I)
_MANY = 1_000_000  # characters
_HEAD = 20  # lines


def require_cells_if_long(text: str) -> None:
    """Refuse a text with too many lines for a matrix, unless it has one line for each cell."""
    if len(text) < _MANY or (count := text.count("\n")) < 4 * MOST_INDIVIDUALS:
        return
    lines = filter(None, (re.findall(r"[^\s,;|]+", x) for x in text[:_MANY].split("\n")))
    if not any(len(cells) > 2 for cells in islice(lines, _HEAD, 2 * _HEAD)):
        require_few_enough(count, "lines")


def read_many_cells(text: str) -> Matrix | None:
    """Read a large file of cells quickly with NumPy, or return None if it is small or irregular.

    Such a file would not fit in memory as a list of lines.
    """
    if len(text) < _MANY or text.startswith("%%"):
        return None
    head = text[:_MANY].split("\n")[:_HEAD]
    mark = next((x for x in "\t;," if x in head[-1]), None)
    lines = [Line(k, [x.strip('" ') for x in line.split(mark)]) for k, line in enumerate(head)]
    if len(lines) < _HEAD or not all(map(_is_a_cell, lines[_HEAD // 2 :])):
        return None
    start, number = next(x.number for x in lines if _is_a_cell(x)), dict[str, int]()
    first = _first_column(lines[start:])
    numbered: dict[Any, Any] = dict.fromkeys(
        (first, first + 1), lambda x: number.setdefault(x.strip(), len(number))
    )
    try:
        table = np.loadtxt(
            io.BytesIO(text.encode()),
            delimiter=mark,
            skiprows=start,
            usecols=(first, first + 1, -1),
            converters=numbered,
            quotechar='"',
            comments=None,
            encoding="utf-8",
        )
    except (ValueError, IndexError):  # the slow way finds the line at fault
        return None
    return _of_cells(
        table[:, :2].astype(np.int64), list(number), table[:, 2], "\n".join(head[:start])
    )


def read_cells(lines: Sequence[Line], decimal: str | None, comments: str) -> Matrix | None:
    """Read lines of row, column and value as a matrix, or return None if they have another form."""
    start = next((k for k, x in enumerate(lines[:_HEAD]) if _is_a_cell(x)), None)
    if start is None:
        return None
    above, lines = lines[:start], lines[start + ("%%MatrixMarket" in comments) :]
    if not lines or not all(len(line.cells) == len(lines[0].cells) for line in lines):
        return None
    first, number = _first_column(lines), dict[str, int]()
    pairs = (line.cells[first : first + 2] for line in lines)
    at = np.array([[number.setdefault(name, len(number)) for name in pair] for pair in pairs])
    own = len(np.unique(at[at[:, 0] == at[:, 1]]))
    if own < 2 or 2 * own <= len(number):
        return None
    values = parse_numbers(
        [line.cells[-1] for line in lines],
        decimal,
        lambda k, why: InputError(why.after(f"line {lines[k].number}: the value ")),
    )
    heading = " ".join([comments, *(cell for line in above for cell in line.cells)])
    return _of_cells(at, list(number), values, heading)


def _first_column(lines: Sequence[Line]) -> int:
    """Return the position of the column that gives a cell's row.

    A file with four columns either starts with R's row labels, or has GCTA's count of markers
    before the value.
    """
    counted = len({line.cells[0] for line in lines}) == len(lines)
    unlike = any(line.cells[0] != line.cells[1] for line in lines)
    return int(len(lines[0].cells) == 4 and len(lines) > 2 and counted and unlike)


def _is_a_cell(line: Line) -> bool:
    cells = line.cells
    return len(cells) in (3, 4) and is_number(cells[-1]) and all(cells) and cells[0][0] != "!"


def _as_whole_numbers(labels: list[str]) -> list[str]:
    """NumPy writes the number of a row as it writes a value, like 1.0 or 1.000e+00."""
    if not all(re.fullmatch(r"\d{1,5}\.\d+([eE]\+?0*\d)?", x) for x in labels):
        return labels
    plain = [f"{float(x):.15g}" for x in labels]
    counts = set(plain) in (set(counting(len(plain))), {"0", *counting(len(plain) - 1)})
    return plain if counts and mended("its rows' numbers are taken for names") else labels


def _of_cells(at: Ints, label: list[str], values: Floats, heading: str) -> Matrix:
    """Build a symmetric matrix from its cells.

    `at` has each cell's row and column as positions in `label`. Numbered rows may start at 0, as in
    GCTA's sparse files, or at 1.
    """
    require_few_enough(size := len(label), "rows")
    label = _as_whole_numbers(label)
    names: list[str] | None = label
    if set(label) in (set(counting(size)), {"0", *counting(size - 1)}):
        numbers = np.array(label, np.int64)
        at, label, names = (numbers - numbers.min())[at], sorted(label, key=int), None
    for k in np.setdiff1d(np.arange(size), at[at[:, 0] == at[:, 1], 0])[:1]:
        raise InputError(
            f"has no line for {label[k]} with itself", "add the diagonal element of every row"
        )
    matrix, (high, low) = np.zeros((size, size)), np.sort(at, axis=1).T[::-1]
    matrix[high, low] = values
    for k in np.flatnonzero(np.abs(matrix[high, low] - values) > 2e-3 * np.abs(values).max())[:1]:
        raise InputError(f"gives {label[high[k]]} and {label[low[k]]} two values", "keep one")
    matrix[low, high] = matrix[high, low]
    form = "lines of row, column and value"
    return Matrix(matrix, names, form, inverse=bool(_OF_AN_INVERSE.search(heading)), numbered=True)
