"""Columns with spaces between them, as R writes a table and ASReml reads one.

Names have spaces in them too, so a text is cut there only where something else shows it.
"""

import re
from collections.abc import Sequence

from designopt._values.names import HEADINGS, is_heading
from designopt._values.numbers import is_number

# Single quotes count only round a name with a space. Otherwise they are part of a cultivar's name.
_CELL = re.compile(r""""((?:[^"\\]|\\.|"")*)"(?=\s|$)|'([^'\s]+ [^']*)'(?=\s|$)|(\S+)""")
_COMMENT = re.compile(r"(?m)^ *#.*|[ \t]#[ \t][^\"'\n]*$")
_SAMPLE, _MOST_TITLES = 60, 5


def cut_at_spaces(line: str) -> list[str]:
    if '"' not in line and "'" not in line:
        return line.split()
    cells = _CELL.findall(line)
    return [bare or single or re.sub(r'\\"|""', '"', quoted) for quoted, single, bare in cells]


def without_comments(text: str) -> str:
    """Remove comments after a #, if a table with a header remains. Line numbers are unchanged."""
    if "#" not in text:
        return text
    bare = _COMMENT.sub("", text)
    header = cut_at_spaces(bare.lstrip().partition("\n")[0])
    # A name such as #12 may start a line too, but then the line is as full as the others.
    starts = (cut_at_spaces(line) for line in re.findall(r"(?m)^ *#[^\s#].*", text))
    named = any(len(cells) == len(header) and any(map(is_number, cells)) for cells in starts)
    return text if named or any(map(is_number, header)) or not is_spaced(bare, 2) else bare


def is_spaced(text: str, enough: int | None) -> bool:
    """Return whether the columns of a text are separated by spaces.

    Having `enough` columns is sufficient evidence. If `enough` is 1, the lines may even differ in
    length.
    """
    start = text.lstrip("\n").split("\n", _SAMPLE)[:_SAMPLE]
    lines = [line[:20_000] for line in start if line.strip()]
    # A comma between digits may be a decimal mark, if the first line shows no other.
    bare = [
        re.sub(r'"[^"]*"|(?<=\d),(?=\d+(\s|$))' if " " in x.strip() else '"[^"]*"', "", x)
        for x in lines
    ]
    if 2 * sum(bool(re.search(r"[,;\t|]", line)) for line in bare) >= len(lines):
        return False
    rows = list(map(cut_at_spaces, lines))
    if enough == 1:
        return max(map(len, rows)) > 1
    return any(
        _is_a_table(rows[k], rows[k + 1 :], lines[k:], enough if k == 0 else None)
        for k in range(min(_MOST_TITLES, len(rows) - 1))
    )


def _is_a_table(
    header: list[str], rows: Sequence[list[str]], lines: Sequence[str], enough: int | None
) -> bool:
    width = len(rows[0])
    if width < 2 or width - len(header) not in (0, 1) or any(len(x) != width for x in rows):
        return False
    counting = [row[0] for row in rows] == [str(k + 1) for k in range(len(rows))]
    labelled = len(header) < width and counting and len(rows) > 1
    quoted = all(re.search(r'"\s+\S|\S\s+"', line) for line in lines[1:])
    known = [k for k, cell in enumerate(header) if is_heading(cell, *HEADINGS)]
    headed = (
        len(header) > 1
        and not any(map(is_number, header))
        and any(header[k] not in (row[k] for row in rows) for k in known)
        and not is_heading("".join(header), *HEADINGS)
        and (
            len(known) > 1
            or (width > 2 and any(all(is_number(row[k]) for row in rows) for k in range(width)))
        )
    )
    return labelled or quoted or headed or width >= (enough or width + 1)
