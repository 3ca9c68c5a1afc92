"""Recognise a file of the wrong kind, such as markers in place of an entry list, and say so."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from designopt._files.tables.decoding import first_bytes
from designopt._files.tables.sheets import Line, frame_sheet, read_sheets
from designopt._files.tables.table_file import (
    FrameTable,
    TableFile,
    TableSource,
    source_of,
    table_file,
)
from designopt._messages import Aside, InputError, Message, Setting, located, quietly
from designopt._values.frames import has_row_names, lines_of
from designopt._values.names import is_block_heading, is_heading
from designopt._values.numbers import is_absent, is_number

_SMALL, _LINES_SEEN = 5_000_000, 10_000
_MARKERS = "use ", Setting("markers", ...)
_OF_A_TRIAL = rb"(?ms).*?^\[(field|\[treatments\]|sites\.\w+)\]"
# How a file starts, what that makes it, the reader that takes it, and the remedy.
_BY_START = (
    (rb"\W{0,5}##fileformat=VCF", "a VCF", "markers", _MARKERS),
    (rb"\W{0,5}rs#?\W+alleles\W+chrom", "a HapMap file", "markers", _MARKERS),
    (rb"BCF\x02", "a BCF file", "", "convert it to a VCF"),
    (rb"\x6c\x1b[\x01-\x11]", "PLINK's binary calls", "", ("export a VCF, and ", _MARKERS)),
    (rb"\x28\xb5\x2f\xfd|\xfd7zXZ|BZh\d1AY|Rar!|7z\xbc\xaf", "an archive", "", "unpack it"),
    (rb"RD[XA]\d\n|X\n\0\0\0[\2\3]", "an R data file", "", "write it out with write.csv"),
    (rb"%PDF-", "a PDF", "", "give the table itself, as CSV or a workbook"),
    (
        rb"\x89PNG|\xff\xd8\xff",
        "a picture, which is neither text nor a workbook",
        "",
        "give the table itself, as CSV or a workbook",
    ),
    (rb"(?i)\W{0,5}(!doctype html|html|\?xml)", "a web page or XML", "", "save it as CSV or .xlsx"),
    (
        _OF_A_TRIAL,
        "a trial file",
        "trial",
        "give it first, with no flag",
    ),
)
_BY_CONTENT = {
    "plan": ("a plan", ("give it after the trial, or as the start", Aside("start"))),
    "pedigree": ("a pedigree", ("use ", Setting("pedigree", ...))),
    "kinship": ("a relationship matrix", ("use ", Setting("kinship", ...))),
    "markers": ("markers", _MARKERS),
    "list": ("an entry list", ("use ", Setting("treatments", ...))),
}
_LONE_PLAN = Message(
    "this is a plan alone, without its trial's field, blocks and model",
    "give the trial file before it, or the workbook in its place",
    (
        "write them with ",
        Setting("save_trial", of="generate"),
        ", since the same settings and seed give the same plan again",
    ),
)


@contextmanager
def read_as(kind: str, given: TableSource) -> Iterator[TableFile]:
    """Yield the file to be read as this `kind`, and put its name in front of any error.

    If the file looks like another kind, the error also says which kind, and where to give it.
    """
    path = table_file(given)
    with located(path):
        start = first_bytes(Path(path), 4000) if source_of(path) and Path(path).is_file() else b""
        for pattern, name, reader, remedy in _BY_START:
            # Binary relationships are bare numbers, which may start in any way.
            if reader != kind and re.match(pattern, start) and Path(path).suffix != ".bin":
                raise InputError(f"this looks like {name}", remedy)
        if kind == "markers" and Path(path).suffix == ".ped":
            raise InputError(
                "this looks like PLINK's .ped", ("export a VCF or a .raw, and ", _MARKERS)
            )
        try:
            yield path
        except InputError as error:
            found = _by_content(path)
            if found in (None, kind) or error.message.parameter in ("kinship", "kinship_names"):
                raise
            if kind == "data" and found in ("plan", "list"):  # a harvest has their columns too
                raise
            name, remedy = _BY_CONTENT[found or ""]
            if (found, kind) == ("plan", "trial"):
                raise InputError(_LONE_PLAN) from None
            raise InputError((error.message, f". This looks like {name}"), remedy) from None


def starts_like_a_trial(path: Path) -> bool:
    return bool(re.match(_OF_A_TRIAL, first_bytes(path, 4000)))


def _by_content(path: TableFile) -> str | None:
    lines: list[Line] = []
    with suppress(InputError), quietly():
        if isinstance(path, FrameTable):
            every = lines_of(path.frame, has_row_names(path.frame))
            lines = frame_sheet(islice(every, _SMALL // (1 + len(path.frame.columns)))).lines
        elif len(start := first_bytes(Path(path), _SMALL)) == _SMALL:
            cut = start.decode(errors="replace").split("\n", _LINES_SEEN)[:-1]
            lines = [Line(0, re.split(r"[\t,; ]", line.rstrip("\r"))) for line in cut]
        else:
            lines = max(read_sheets(path, _SMALL, spaced=3), key=lambda x: x.width).lines
    return _kind_of(lines) if len(lines) > 1 else None


def _kind_of(lines: list[Line]) -> str | None:
    header, rows = lines[0].cells, lines[1:]

    def has(*headings: str) -> bool:
        return all(any(is_heading(cell, x) for cell in header) for x in headings)

    if has("row", "col") or (has("row") and "range" in map(str.lower, header)):
        return "plan" if has("treatment") else None
    if has("treatment") and any(map(is_block_heading, header)) and has("plot"):
        return "plan"
    if has("parent1", "parent2"):
        return "pedigree"
    cells = [cell for row in rows[:50] for cell in row.cells[1:200] if not is_absent(cell)]
    if len(header) > 2 and {row.cells[0] for row in rows} <= set(header):
        return "kinship" if all(map(is_number, cells)) else None
    calls = all(re.fullmatch(r"-1|[0-4]|[ACGT][/:]?[ACGT]", cell) for cell in cells)
    if cells and calls and len(header) > 3 and not (has("reps") or has("control")):
        return "markers"
    return "list" if has("treatment") and not has("cross") and len(rows[0].cells) < 30 else None
