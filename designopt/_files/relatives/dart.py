"""The reports of Diversity Arrays Technology, which have a coding of their own."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from designopt._algebra.arrays import Singles
from designopt._values.names import loose_key

_IDS = {"alleleid", "cloneid"}
_STATISTICS = re.compile(
    r"(allele|trimmed|clusterconsensus)sequence\w*|snpposition|oneratio(ref|snp)?|freqhom(ref|snp)"
    r"|freqhets|pic(ref|snp)|avgpic|(ratio)?avgcount\w+|repavg|reproducibility|(avg|stdev)readdepth"
    r"|qpmr|aln(cnt|evalue)\w+"
)
_MOST_LEADING = 80  # each reference genome adds four columns
_NAME = re.compile(r"\d+\WF\W\d+\W+\d+\W[ACGT]\W[ACGT]")  # like 123|F|0-5:A>G, or R's spelling


def is_dart_header(cells: Sequence[str]) -> bool:
    keys = list(map(loose_key, cells[:_MOST_LEADING]))
    return bool(_IDS & set(keys[:3])) or sum(bool(_STATISTICS.fullmatch(x)) for x in keys) > 1


def has_dart_names(markers: Sequence[str]) -> bool:
    return all(_NAME.search(name) for name in markers[:5])


def columns_before_calls(header: Sequence[str], plates: Sequence[list[str]]) -> int:
    """Return the number of columns before a DArT report's calls, or 0 for any other table.

    Those columns have stars above them, or end with the last of DArT's statistics.
    """
    if not is_dart_header(header):
        return 0
    stars = [len(list(takewhile(lambda x: x.strip() == "*", cells))) for cells in plates]
    keys = enumerate(map(loose_key, header[:_MOST_LEADING]), start=1)
    known = [k for k, key in keys if key in _IDS or _STATISTICS.fullmatch(key)]
    return max([*stars[:1], *known])


def has_two_rows(markers: Sequence[str], block: Singles) -> bool:
    """Whether each marker has a row for each allele, which says if a line has that allele."""
    clones = [re.split(r"[|.]F[|.]|[|]|-\d*:?[ACGT-]", name)[0] for name in markers]
    if len(markers) % 2 or clones[::2] != clones[1::2]:
        return False
    # Two markers on one clone may both be 0, whereas a line with neither allele has no call.
    return bool(np.mean((block[::2] == 0) & (block[1::2] == 0)) < 0.02)


def one_row_shares(block: Singles) -> Singles:
    """0 and 1 are the homozygotes, and 2 is the heterozygote."""
    return np.select([block == 0, block == 1, block == 2], [0, 1, 0.5], np.nan).astype(np.float32)


def two_row_shares(block: Singles) -> Singles:
    present = np.where((block == 0) | (block == 1), block, np.nan)
    with np.errstate(invalid="ignore"):
        return np.asarray(present[1::2] / (present[::2] + present[1::2]), np.float32)
