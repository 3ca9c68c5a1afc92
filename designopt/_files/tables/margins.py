"""Remove the lines of a table that are not plots: extra headings, units, and summary lines."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from math import isclose

from designopt._files.tables.sheets import Line
from designopt._messages import doubt, listed
from designopt._values.names import HEADINGS, is_block_heading, is_heading, is_summary, loose_key
from designopt._values.numbers import is_absent, is_number
from designopt._values.spellings import as_whole

_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.*[%‰°].*|[^\W\d]+[²³23]?( ?/ ?\w+)+.*|.*[^\W\d]\^?(-[123]|⁻.)"
    r"|\d ?(-|\u2013|to|\.\.) ?\d+|[kmµ]?g|[cm]?m[²³23]?|d?t|q|ha|m?l|lbs?|bu|in|ft|d|days?|da[ps]"
    r"|pp[mb]|pct|percent|score|count"
)
_LABELS = ("", "no", "nr", "num", "number", "code", "id", "name", "text", "unit", "units")
_STATISTIC = re.compile(
    r"(?i)(min|max|minimum|maximum|median|n|count|range|var|variance|s\.?[de]\.?[dm]?\.?|c\.?v\.?"
    r"|l\.?s\.?d\.?|std?\.? ?dev\.?|std|standard (deviation|error))\W*(0?[.,]0[15]|[15] ?%)?\W*"
)
_MOST_ABOVE, _MOST_BELOW = 2, 12


def without_margins(
    file: object, header: Line, lines: list[Line], asked: Collection[str] = ()
) -> tuple[Line, list[Line]]:
    """Return the whole header and the lines of the plots, with a note on any other line.

    A heading in two lines has several readings, of which one may have been `asked` for.
    """
    lines = _without_repeats(file, header, lines)
    lines = _without_foot(file, header, lines)
    return with_whole_header(file, header, lines, asked)


def with_whole_header(
    file: object, header: Line, lines: list[Line], asked: Collection[str] = ()
) -> tuple[Line, list[Line]]:
    count = 0
    while count < _MOST_ABOVE and _continues_a_header(lines[count:]):
        count += 1
    if not count:
        return header, lines
    headings = joined_headings([header, *lines[:count]], asked)
    changed = [x for k, x in enumerate(headings) if x != _cell(header, k)]
    if changed:
        doubt(f"{file}: the header runs to line {lines[count - 1].number}, with {_shown(changed)}")
    for line in lines[:count]:
        if units := [x for x in line.cells if x and _UNIT.fullmatch(x)]:
            doubt(
                f"{file}: line {line.number} is taken as units ({listed(units)}), and not as data"
            )
        elif not changed:
            doubt(
                f"{file}: line {line.number} ({_shown(line.cells)}) is taken as part of the header"
            )
    return Line(header.number, headings), lines[count:]


def joined_headings(lines: Sequence[Line], asked: Collection[str] = ()) -> list[str]:
    """Join the lines of a header into one heading for each column.

    A heading that spans several columns is written above the first of them, as a merged cell is.
    """
    top, *below = lines
    columns, above = [], ""
    for k in range(max(len(line.cells) for line in lines)):
        parts = [x for line in below if not is_absent(x := _cell(line, k))]
        spans = parts and not _is_known(parts[0]) and not _is_known(above)
        above = _cell(top, k) or (above if spans else "")
        columns.append([above, *parts] if above else parts)
    plain = [_plain(parts) for parts in columns]
    times, wanted = Counter(plain), {loose_key(name): name for name in asked}
    headings = []
    for parts, heading in zip(columns, plain, strict=True):
        own = heading if times[heading] == 1 else " ".join(parts)
        readings = [own, *(" ".join(parts[: k + 1]) for k in range(len(parts))), *parts[1:]]
        # A part that several columns share names none of them.
        clear = [x for x in readings if sum(x in other for other in columns) < 2 or x == own]
        headings.append(next((wanted[loose_key(x)] for x in clear if loose_key(x) in wanted), own))
    return headings


def _plain(parts: Sequence[str]) -> str:
    """Without its unit, and without a word such as "No." after a heading that is known."""
    if parts and _is_known(parts[0]) and all(map(_is_label, parts[1:])):
        return parts[0]
    return " ".join([*parts[:1], *(x for x in parts[1:] if not _UNIT.fullmatch(x))])


def _continues_a_header(lines: Sequence[Line]) -> bool:
    """Return whether the first of these lines is a further line of the header.

    Such a line has no number and no name of a plot, and has words above columns of numbers.
    """
    if len(lines) < 3 or any(map(is_number, lines[0].cells)):
        return False
    if lines[0].cells[1:] and not "".join(lines[0].cells).strip("-"):  # a dash is "no unit"
        return True
    over_numbers, over_nothing, over_names = list[str](), list[str](), list[str]()
    for k, cell in enumerate(lines[0].cells):
        if not is_absent(cell):
            below = [x for line in lines[1:] if not is_absent(x := _cell(line, k))]
            if 2 * sum(map(is_number, below[:200])) > len(below[:200]):
                over_numbers.append(cell)
            elif cell in below:
                return False
            else:
                (over_names if below else over_nothing).append(cell)
    if not all(map(_is_label, over_names)):
        return any(map(_UNIT.fullmatch, over_numbers))
    wide = max(len(line.cells) for line in lines) > 1
    return wide and bool(over_numbers or any(map(_UNIT.fullmatch, over_nothing)))


def _is_known(cell: str) -> bool:
    return is_heading(cell, *HEADINGS) or is_block_heading(cell)


def _is_label(cell: str) -> bool:
    return loose_key(cell) in _LABELS or bool(_UNIT.fullmatch(cell))


def _without_repeats(file: object, header: Line, lines: list[Line]) -> list[Line]:
    """Remove repeats of the header, which occur in joined files and in printed pages."""
    if len(header.cells) < 2 or not (again := [x.number for x in lines if x.cells == header.cells]):
        return lines
    doubt(f"{file}: the header comes again on line {listed(again)}, which is left out")
    return [line for line in lines if line.cells != header.cells]


def _without_foot(file: object, header: Line, lines: list[Line]) -> list[Line]:
    """Remove summary lines and remarks from the end of a table.

    An entry may be called Max or Total too. Its line is kept, because it has a place like the other
    plots.
    """
    layout, end = _layout_columns(header, lines), len(lines)
    while end > max(2, len(lines) - _MOST_BELOW) and _may_be_foot(lines[:end], layout):
        end -= 1
    if not layout:  # only the words can show it
        end = next((k for k in range(end, len(lines)) if _is_surely_foot(lines[k])), len(lines))
    for line in lines[end:]:
        what = "a remark" if _is_remark(line) else "a summary line"
        doubt(f"{file}: line {line.number} ({_shown(line.cells)}) is {what}, and is left out")
    return lines[:end]


def _layout_columns(header: Line, lines: Sequence[Line]) -> list[int]:
    """The columns that say where a plot is: its place, or else its number and its blocks."""
    filled = [(k, x) for k, x in enumerate(header.cells) if any(_cell(y, k) for y in lines[:3])]
    places = [k for k, x in filled if is_heading(x, "row", "col")]
    points = [k for k, x in filled if loose_key(x) in ("x", "y", "easting", "northing")]
    others = [k for k, x in filled if is_heading(x, "plot") or is_block_heading(x)]
    return places or others or (points if points[1:] else [])


def _may_be_foot(lines: Sequence[Line], layout: Sequence[int]) -> bool:
    """Return whether the last of these lines may be a summary or a remark, and not a plot."""
    last, above = lines[-1], lines[:-1]
    labelled = _is_remark(last) or any(
        _names_a_summary(cell) and all(_cell(line, k) != cell for line in above)
        for k, cell in enumerate(last.cells)
    )
    if labelled:
        return not layout or _is_remark(last) or not all(_fits(last, above, k) for k in layout)
    return bool(layout) and not any(_cell(last, k) for k in layout) and _sums_up(last, above)


def _names_a_summary(cell: str) -> bool:
    return is_summary(cell) or bool(_STATISTIC.fullmatch(cell))


def _fits(last: Line, above: Sequence[Line], column: int) -> bool:
    """Whether a plot might have this cell. A line of totals may add up the plot numbers too."""
    cell = as_whole(_cell(last, column))
    if not is_number(cell):
        return not (is_absent(cell) or _names_a_summary(cell))
    numbers = (as_whole(_cell(line, column)) for line in above)
    counted = [int(x) for x in numbers if x.isdecimal() and len(x) < 10]
    return cell.isdecimal() and (cell != str(sum(counted)) or len(counted) < 4)


def _sums_up(last: Line, above: Sequence[Line]) -> bool:
    """Whether each of its cells is the mean or the sum of its column, as far as it is written."""
    for k, cell in ((k, cell) for k, cell in enumerate(last.cells) if cell):
        try:
            own, *values = (
                float(x.replace(",", "."))
                for x in (cell, *(_cell(line, k) for line in above))
                if not is_absent(x)
            )
        except ValueError:
            return False
        rounding = 0.51 * 10.0 ** -len(re.sub(r"^[^.,]*[.,]?", "", cell))
        results = (sum(values), sum(values) / len(values)) if values else ()
        if not any(isclose(own, x, abs_tol=rounding) for x in results):
            return False
    return True


def _is_remark(line: Line) -> bool:
    first, *others = filter(None, line.cells)
    return not others and (
        len(first.split()) > 2 or bool(re.match(r"```|[#*] ?[^\W\d]|\w+: ", first))
    )


def _is_surely_foot(line: Line) -> bool:
    return _is_remark(line) or any(map(is_summary, line.cells))


def _cell(line: Line, column: int) -> str:
    return line.cells[column] if column < len(line.cells) else ""


def _shown(cells: Sequence[str]) -> str:
    return listed((f"'{cell:.40}'" for cell in cells if cell), 4)
