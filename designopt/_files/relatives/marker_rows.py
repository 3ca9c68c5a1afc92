"""The lines of a marker file, one at a time, since it may be far too large to hold as text."""

import codecs
import gzip
import io
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from statistics import median_low

from designopt._files.relatives.gzipped import unpacked_chunks
from designopt._files.relatives.long_line import LongLine
from designopt._files.relatives.vcf import is_vcf, vcf_rows
from designopt._files.tables.decoding import GZIP, first_bytes
from designopt._files.tables.sheets import Line, Sheet, frame_sheet, is_workbook, read_sheets
from designopt._files.tables.table import widest
from designopt._files.tables.table_file import FrameTable, TableFile
from designopt._messages import InputError, Setting
from designopt._values.frames import Frame, has_labelled_calls, lines_of

MOST_CALLS, MOST_MARKERS = 400_000_000, 10_000_000
_SMALL = 2_000_000  # bytes: such a file is read as any table is, however it was saved
_LONGEST_LINE = 50_000_000
_MARKS = "\t;,| "  # the likeliest first, since a comma may be a decimal mark and a bar a phase
_HEAD, _MOST_IN_THE_HEAD = 50, 10_000_000  # lines and characters that show the delimiter


def too_many_calls() -> InputError:
    return InputError(
        f"has over {MOST_CALLS:,} calls or {MOST_MARKERS:,} markers",
        "thin the markers out",
    )


def rows_of(file: TableFile, advanced: Callable[[float], None]) -> Iterator[Line | LongLine]:
    """Yield the lines of a marker file, and call `advanced` with the share that has been read."""
    if isinstance(file, FrameTable):
        yield from _of_frame(file.frame, advanced)
        return
    start = first_bytes(Path(file), _SMALL)
    vcf = is_vcf(start)
    if not vcf and (len(start) < _SMALL or is_workbook(start)):
        sheet = _best_sheet(file)
        sheet.require_whole()
        yield from sheet.lines
        return
    utf16 = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    lines = _lines(Path(file), "utf-16" if utf16 else file.encoding or "utf-8-sig", advanced)
    yield from vcf_rows(lines) if vcf else _of_table(lines, file.delimiter)


def _of_frame(frame: Frame, advanced: Callable[[float], None]) -> Iterator[Line]:
    lines = lines_of(frame, has_labelled_calls(frame))
    if 2 * len(frame.index) * len(frame.columns) < _SMALL:
        yield from frame_sheet(lines).lines
        return
    for number, cells in enumerate(lines, start=1):
        advanced(min(1, number / len(frame.index)))
        yield Line(number, cells)


def _lines(path: Path, encoding: str, advanced: Callable[[float], None]) -> Iterator[str]:
    try:
        with path.open("rb") as raw:
            size = max(1, path.stat().st_size)
            stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(GZIP) else raw
            if stream is not raw and size < _SMALL:
                _require_within_limits(path)
            text = io.TextIOWrapper(stream, encoding)
            while line := text.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE:
                    limit = f"has a line of over {_LONGEST_LINE:,} characters"
                    raise InputError(limit, "thin the markers out")
                advanced(raw.tell() / size)
                yield line
    except UnicodeError:
        raise InputError(
            f"is not {encoding} text", ("name its encoding with ", Setting("encoding", ...))
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read to its end: {error}") from None


def _require_within_limits(path: Path) -> None:
    """Counting the cells of a small gzipped file is far cheaper than reading them."""
    lines = cells = 0
    for chunk in unpacked_chunks(path):
        lines += chunk.count(b"\n")
        cells += chunk.count(b"\t") or max(map(chunk.count, (b";", b",", b" ")))
        if lines > MOST_MARKERS or cells > MOST_CALLS + 12 * lines:  # HapMap has 11 columns
            raise too_many_calls()


def _header_at(widths: Sequence[int]) -> int:
    """The first line that a delimiter cuts into as many cells as most others, or else the end.

    A sign that is only within cells, like the bar of 0|1, does not cut the header.
    """
    usual = median_low(widths or [0])
    full = (k for k, width in enumerate(widths) if width >= max(3, usual - 1) and usual > 2)
    return next(full, len(widths))


def _best_sheet(file: TableFile) -> Sheet:
    sheets = read_sheets(file, _SMALL, spaced=2)
    if sheets[0].name or file.delimiter:
        return widest(sheets)

    def header_line(sheet: Sheet) -> float:
        at = _header_at([len(line.cells) for line in sheet.lines])
        return sheet.lines[at].number if sheet.lines[at:] else float("inf")

    if not any(x.delimiter != "|" and header_line(x) < float("inf") for x in sheets):
        sheets += read_sheets(replace(file, delimiter=" "), _SMALL)
    return min(sheets, key=lambda x: (header_line(x), _MARKS.find(x.delimiter or " ")))


def _of_table(lines: Iterable[str], delimiter: str | None) -> Iterator[LongLine]:
    numbered = ((k, x.strip(" \n")) for k, x in enumerate(lines, start=1) if x.strip())
    body, head = (x for x in numbered if not x[1].startswith("##")), list[tuple[int, str]]()
    for number, text in body:
        head.append((number, text))
        if len(head) == _HEAD or sum(len(x) for _, x in head[:-1]) > _MOST_IN_THE_HEAD:
            break
    mark = delimiter or min(_MARKS, key=lambda x: _header_at([_width(y, x) for _, y in head]))
    for number, text in chain(head, body):
        if len(text) > MOST_MARKERS and text.count(mark) > MOST_MARKERS:
            raise too_many_calls()
        yield LongLine(number, text, mark)


def _width(text: str, mark: str) -> int:
    return len(text.split()) if mark == " " and "  " in text else text.count(mark) + 1
