"""A marker file as a table of calls, with names across its top and down its side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from statistics import median_low

import numpy as np

from designopt._algebra.arrays import Singles, bands
from designopt._files.relatives.calls import Calls, is_call
from designopt._files.relatives.dart import columns_before_calls, is_dart_header
from designopt._files.relatives.long_line import LongLine
from designopt._files.relatives.names import are_placeholders, as_entries_spell
from designopt._files.relatives.saved_reading import mended
from designopt._files.relatives.vcf import OF_A_VCF
from designopt._files.tables.sheets import Line
from designopt._messages import InputError, Setting, doubt, listed, located, report
from designopt._parts.kinship import require_few_enough
from designopt._values.names import is_heading, loose_key

_MARKERS = "marker markers markername markerid snp snpid snpname rs rsid locus loci alleleid probe"
_LINES = "taxa sample sampleid samplename iid individual ind"
# The other columns of HapMap, of PLINK's .raw and .traw, and of tables like them.
_NO_CALLS = (
    "alleles allele chrom chromosome chr pos position bp cm strand assembly center protlsid "
    "assaylsid panellsid panel qccode ref alt counted maf fid pat mat sex phenotype lg "
    "linkagegroup callrate pic family population pop group cross"
)
_ROWS_OF_A_MAP = ("chrom", "chromosome", "chr", "pos", "position", "alleles")
_MOST_LEADING = 20
_HEAD, _MOST_IN_THE_HEAD = 20, 1_000_000  # lines and cells among which the header is looked for
_AT_A_TIME = 1000  # markers

AnyLine = Line | LongLine


@dataclass(frozen=True, eq=False)
class CallTable:
    corner: str
    top: Sequence[str]
    side: Sequence[str]
    rows: Sequence[Singles]
    leading: Sequence[str]  # the headings of the columns before the calls
    plates: bool  # whether the lines of a DArT report's plates and wells stand above the header
    by_line: bool = False  # whether the lines are down the side

    @classmethod
    def of(cls, lines: Iterator[AnyLine], calls: Calls) -> "CallTable":
        above, head = _head(lines)
        header = [cell.strip() for cell in head[0].cells]
        if len(head[1].cells) == len(header) + 1:  # R leaves out the corner
            header.insert(0, "")
        if header[0] == OF_A_VCF:
            require_few_enough(len(header) - 1, "lines")
        plates = [x.cells for x in above if x.cells[0].strip() in ("*", "") and any(x.cells)]
        label, first = _leading_columns(header, head[1:], plates)
        side, rows = list[str](), list[Singles]()
        for line in chain(head[1:], lines):
            with located(f"line {line.number}"):
                if found := _row(line, calls, len(header), label, first, bool(rows)):
                    side.append(found[0])
                    rows.append(found[1])
            calls.count = len(rows) * (len(header) - first)
        if not rows:
            raise InputError("has no calls (marker genotypes) below its header")
        return cls(header[label], header[first:], side, rows, header[:first], bool(plates))

    @property
    def lines(self) -> Sequence[str]:
        return self.side if self.by_line else self.top

    @property
    def markers(self) -> Sequence[str]:
        return self.top if self.by_line else self.side

    def oriented(self, entries: Sequence[str]) -> "CallTable":
        """Return the table with `by_line` set, which says if the lines run down the side."""
        if set(self.top) == set(self.side) and not are_placeholders(self.top):
            raise InputError(
                "has the same names across the top and down the side, like relationships in a "
                "kinship matrix",
                ("use ", Setting("kinship", ...)),
            )
        top, wanted = as_entries_spell(self.top, entries, families=True), set(entries)
        across, down = (len(wanted & set(names)) for names in (top, self.side))
        corner = loose_key(self.corner)
        if self.corner == OF_A_VCF:
            by_line = False
        elif across != down:
            by_line = down > across
        # TASSEL's corner names what follows it.
        elif self.corner == "<Marker>" or corner in _LINES.split():
            by_line = True
        elif corner in _MARKERS.split() or is_dart_header(self.leading):
            by_line = False
        else:
            of_entries = is_heading(corner, "treatment") and corner != "id"
            by_line = of_entries or len(self.side) < len(top)
        return replace(self, by_line=by_line, top=self.top if by_line else top)

    def only(self, kept: Sequence[int]) -> "CallTable":
        """The table of the markers at these positions."""
        names, at = [self.markers[k] for k in kept], np.array(kept, int)
        if self.by_line:
            return replace(self, top=names, rows=[row[at] for row in self.rows])
        return replace(self, side=names, rows=[self.rows[k] for k in kept])

    def blocks(self) -> Iterator[Singles]:
        """Yield the calls in blocks of markers, each as an array [marker, line]."""
        for band in bands(len(self.markers), _AT_A_TIME):
            if self.by_line:
                yield np.array([row[band] for row in self.rows]).T
            else:
                yield np.array(self.rows[band])


def _head(lines: Iterator[AnyLine]) -> tuple[list[AnyLine], list[AnyLine]]:
    """The lines above the header, and the header with at least one line below it."""
    head: list[AnyLine] = []
    for line in lines:
        if head or (len(line.cells) > 2 and not line.cells[0].startswith("##")):
            head.append(line)
        if len(head) == _HEAD or sum(len(x.cells) for x in head[:-1]) > _MOST_IN_THE_HEAD:
            break
    # A title may have commas or spaces in it, but it is far shorter than the lines of calls.
    usual = median_low([len(line.cells) for line in head] or [0])
    wide = (k for k, line in enumerate(head) if 2 * len(line.cells) > usual)
    of_dart = (k for k, line in enumerate(head) if is_dart_header(line.cells))
    start = 0 if head and head[0].cells[0] == OF_A_VCF else next(chain(of_dart, wide), 0)
    head += islice(lines, 1)
    if len(head) < start + 2:
        raise InputError("needs a header, and a line for each marker or for each entry")
    return head[:start], head[start:]


def _row(
    line: AnyLine, calls: Calls, width: int, label: int, first: int, among_calls: bool
) -> tuple[str, Singles] | None:
    """Return a line's label and calls, or None for a line of map positions or without a label."""
    parts = line.parted(first) if isinstance(line, LongLine) else None
    cells = parts[0] if parts else line.cells + [""] * (first - len(line.cells))
    if loose_key(cells[label]) in _ROWS_OF_A_MAP or not cells[label].strip():
        if among_calls and not cells[label].strip() and any(line.cells):
            doubt(f"line {line.number} of the markers has no name, so it is not used")
        return None
    if cells[label].lower() in ("total", "sum", "mean"):
        raise InputError(f"it is a {cells[label].lower()} and holds no calls", "delete it")
    if parts and isinstance(line, LongLine):
        row = calls.row_of_text(parts[1], line.mark, line.cut_at)
    else:  # a table's reader drops the empty cells at the end of a line
        row = calls.row(cells[first:] + [""] * (width - len(cells)) * isinstance(line, Line))
    if len(row) != width - first:
        raise InputError(
            f"it has {len(row):,} calls, and the header has room for {width - first:,}",
            "give one call for each heading, and NA for a missing call",
        )
    return cells[label].strip(), row


def _holds_words(lines: Sequence[AnyLine], column: int) -> bool:
    """Return whether a column holds words, and so is not a column of calls.

    A single word above a column of calls is taken as a typing error, which is reported when the
    calls are read.
    """
    first, *others = ("".join(line.cells[column : column + 1]) for line in lines)
    if column >= _MOST_LEADING or is_call(first):
        return False
    slip = sum(map(bool, others)) > 2 and all(map(is_call, others))
    return not (
        slip and mended("a column of calls is left out because one of its cells holds a word")
    )


def _leading_columns(
    header: Sequence[str], lines: Sequence[AnyLine], plates: Sequence[list[str]]
) -> tuple[int, int]:
    """Return the positions of the column of labels and of the first column of calls."""
    keys, known = list(map(loose_key, header)), f"{_MARKERS} {_LINES} {_NO_CALLS}".split()
    if header[0] == OF_A_VCF:  # whose samples may be called anything
        return 0, 1
    first = 1
    while first < len(keys) and (
        keys[first] in known
        or is_heading(keys[first], "treatment")
        or (len(keys) > first + 2 and _holds_words(lines, first))
    ):
        first += 1
    of_dart = columns_before_calls(header, plates)
    if of_dart > first and mended("some of DArT's statistics are taken for a line"):
        first = of_dart
    if len(keys) - first < 2:
        raise InputError("has fewer than two columns of calls")
    labels = [k for k in range(first) if keys[k] not in _NO_CALLS.split()] or [0]
    if of_dart:  # whose markers may go by numbers
        labels = labels[:1]
    if first > 1 and keys[0] != "rs":
        report(
            f"the columns {listed(map(repr, header[:first]), 8)} are taken to hold no calls, and "
            "are skipped"
        )
    return labels[-1] if "".join(lines[0].cells[labels[0] :][:1]).isdecimal() else labels[0], first
