"""A matrix written row by row: whole or one triangle, with names on any side or on none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._files.relatives.names import are_placeholders, as_r_spells
from designopt._files.tables.sheets import Line
from designopt._files.tables.table import as_name
from designopt._messages import InputError, counted, listed
from designopt._parts.kinship import require_few_enough
from designopt._values.numbers import is_absent, is_number, parse_numbers

_MOST_TITLES = 30


@dataclass(frozen=True, eq=False)
class Matrix:
    values: Floats
    names: Sequence[str] | None
    form: str  # in words
    inverse: bool = False  # whether the file itself says so
    numbered: bool = False  # whether its rows have numbers, if they have no names


@dataclass(frozen=True)
class _Frame:
    """Where the numbers of a matrix lie among the lines and cells of its file."""

    header: Line | None
    rows: Sequence[Line]
    side: int  # the cells before a row's numbers: its name, and perhaps its family before that

    @property
    def top(self) -> list[str] | None:
        cells = self.header.cells[-len(self.rows) :] if self.header else None
        return [as_name(self.header, cell) for cell in cells] if self.header and cells else None

    @property
    def left(self) -> list[str] | None:
        return [as_name(row, row.cells[self.side - 1]) for row in self.rows] if self.side else None


def read_square(lines: Sequence[Line], decimal: str | None) -> Matrix:
    frame = next(_frames(lines), None)
    if frame is None:
        widths = [len(line.cells) for line in lines]
        raise InputError(
            f"has {counted(len(lines), 'line')} of up to {counted(max(widths), 'cell')}, which is "
            "neither a square matrix nor one triangle of it",
            "give a row and a column for each individual",
        )
    _require_enough_cells(frame)
    values, form = _numbers(frame, decimal)
    top, left = frame.top, frame.left
    if top is None or left is None or are_placeholders(top) != are_placeholders(left):
        names = next((x for x in (left, top) if x and not are_placeholders(x)), left or top)
        if not (top and left and set(top) == set(left)):
            return Matrix(_mirrored(values), names, form)
    if set(top) != set(left) and (are_placeholders(left) or list(map(as_r_spells, left)) == top):
        return Matrix(_mirrored(values), left, form)
    return Matrix(_mirrored(values[:, _order(top, left)]), left, form)


def _frames(lines: Sequence[Line]) -> Iterator[_Frame]:
    """Yield each position of the matrix that fits the numbers of lines and cells."""
    for start in range(min(_MOST_TITLES, len(lines) - 1)):
        first = lines[start]
        for header, rows in ((None, lines[start:]), (first, lines[start + 1 :])):
            side = max(len(row.cells) for row in (rows[0], rows[-1])) - len(rows)
            if not 0 <= side <= 2 or len(rows) < 2 or len(rows[0].cells) <= side:
                continue
            numbers = [cell for cell in rows[0].cells[side:] if cell]
            fits = not header or len(rows) <= len(header.cells) <= len(rows) + side
            # A corner that is empty or a word makes the first line a header, whatever follows it.
            starts = header or (is_number(numbers[0]) and (side or is_number(first.cells[0])))
            starts = starts and (
                side or is_number(rows[-1].cells[0] or "0") or is_absent(rows[-1].cells[0])
            )
            # TASSEL's count of taxa, alone on its line, is no tip of a triangle.
            tip = len(rows[0].cells) == side + 1 and len(rows[1].cells) > side + 2
            if fits and starts and not tip and (header or first.cells[0]):
                yield _Frame(header, rows, side)


def _require_enough_cells(frame: _Frame) -> None:
    """One long line below many short ones looks like a large triangle, but would not fill one."""
    require_few_enough(size := len(frame.rows), "rows")
    if 4 * (cells := sum(len(row.cells) for row in frame.rows)) < size * size:
        raise InputError(f"has {size:,} rows but only {cells:,} cells, too few for one triangle")


def _numbers(frame: _Frame, decimal: str | None) -> tuple[Floats, str]:
    """Return the values, with NaN in a triangle that is left out, and the form in words."""
    size, values = len(frame.rows), np.full((len(frame.rows),) * 2, np.nan)
    pushed_left = all(len(row.cells) == frame.side + size - k for k, row in enumerate(frame.rows))
    for k, row in enumerate(frame.rows):
        cells = row.cells[frame.side :]
        if len(cells) > size:
            raise InputError(f"line {row.number} has {len(cells):,} numbers, and not {size:,}")

        def complain(at: int, why: str, row: Line = row) -> InputError:
            return InputError(
                f"line {row.number}: cell {frame.side + at + 1} {why.split(', or NA')[0]}"
            )

        first = k if pushed_left else 0
        values[k, first : first + len(cells)] = parse_numbers(
            cells, decimal, complain, complete=False
        )
    upper = np.triu(np.ones((size, size), bool), 1)
    for half, name in ((upper, "lower"), (upper.T, "upper")):
        # PLINK's square0 fills the other triangle with zeros.
        if not np.nan_to_num(values[half]).any() and np.nan_to_num(values[half.T]).any():
            values[half] = np.nan
        if np.isnan(values[half]).all():
            _require_all(frame, np.where(half, 0, values))
            return values, f"a {name} triangle".replace("a u", "an u")
    _require_all(frame, values)
    return values, "a square matrix"


def _require_all(frame: _Frame, values: Floats) -> None:
    for row, col in np.argwhere(np.isnan(values))[:1]:
        line, at = frame.rows[row], frame.side + col
        cell = line.cells[at] if at < len(line.cells) and is_absent(line.cells[at]) else ""
        raise InputError(f"line {line.number}: cell {at + 1} is '{cell}'", "give a number")


def _mirrored(values: Floats) -> Floats:
    return np.where(np.isnan(values), values.T, values)


def _order(top: Sequence[str], left: Sequence[str]) -> list[int]:
    if odd := set(top) ^ set(left):
        raise InputError(
            f"{listed(map(repr, sorted(odd)))} must be both across the top and down the side"
        )
    if len(set(top)) < len(top):
        raise InputError("a name appears twice across the top", "list each once")
    column = {name: k for k, name in enumerate(top)}
    return [column[name] for name in left]
