"""Which coding a table's calls have. Where the file leaves that open, the user must say."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import numpy as np

from designopt._algebra.arrays import Singles
from designopt._files.relatives import dart
from designopt._files.relatives.call_table import CallTable
from designopt._files.relatives.calls import LARGEST, Calls
from designopt._files.relatives.saved_reading import mended
from designopt._files.relatives.scales import (
    Alleles,
    Dosages,
    calls_among,
    haploid_shares,
    ploidy_of,
)
from designopt._files.relatives.vcf import OF_A_VCF
from designopt._messages import InputError, Setting, doubt, report

MarkerCoding = Literal["dosage", "dart", "from-one"]
_IF_DOSAGES = "give ", Setting("marker_coding", "dosage"), " if they count the copies of an allele"
_IF_DART = "give ", Setting("marker_coding", "dart"), " if 2 is the heterozygote"
_IF_FROM_ONE = (
    "give ",
    Setting("marker_coding", "from-one"),
    " if 1 and the highest are homozygotes",
)
_RECODE = "write the calls as alleles, like AA, AB and BB"
_ENOUGH = 1000  # calls, to judge how common heterozygotes are


@dataclass(frozen=True)
class Coded:
    shares: Iterator[Singles]  # blocks [marker, line] of one allele's share
    markers: int
    ploidy: int
    words: str  # that name the coding


def coded(table: CallTable, calls: Calls, ploidy: int | None, told: MarkerCoding | None) -> Coded:
    if told and (calls.alleles or table.corner == OF_A_VCF):
        raise InputError(
            (Setting("marker_coding"), " is for a table of numbers, and these calls name alleles"),
            "leave it out",
        )
    if table.corner == OF_A_VCF:
        return _of_a_vcf(table, calls, ploidy)
    if calls.alleles:
        return _of_alleles(table, calls, calls.numbers(table.rows), ploidy)
    return _of_numbers(_without_dominance(table), calls.numbers(table.rows), ploidy, told)


def _by(
    shares: Callable[[Singles], Singles], table: CallTable, ploidy: int, words: object
) -> Coded:
    return Coded(map(shares, table.blocks()), len(table.markers), ploidy, str(words))


def _of_alleles(table: CallTable, calls: Calls, numbers: Singles, ploidy: int | None) -> Coded:
    words = f"alleles like {'/'.join(calls.alleles[0])}"
    ploidy = ploidy or max(map(len, calls.alleles))
    return _by(Alleles(calls.alleles, numbers).shares, table, ploidy, words)


def _without_dominance(table: CallTable) -> CallTable:
    """Drop the _HET column that PLINK's AD format has after the dosage of each marker."""
    names = table.markers
    kept = [
        k
        for k, name in enumerate(names)
        if not (
            k
            and name[-4:].upper() in ("_HET", " HET", ".HET")
            and names[k - 1].startswith(name[:-3])
        )
    ]
    if len(kept) == len(names) or not mended("PLINK's _HET columns count as markers"):
        return table
    report(
        f"the {len(names) - len(kept):,} columns that end in _HET are not markers, and are not used"
    )
    return table.only(kept)


def _of_a_vcf(table: CallTable, calls: Calls, ploidy: int | None) -> Coded:
    """Decode the calls of a VCF. GT holds alleles, even as a single number, and DS dosages."""
    gt, ds = (table.only([k for k, x in enumerate(table.side) if x == f]) for f in ("GT", "DS"))
    if not gt.rows:
        scale = _as_they_run(*calls_among(calls.numbers(ds.rows), ploidy), ploidy)
        return _by(scale.shares, ds, scale.ploidy, f"DS, as {scale}")
    if ds.rows and not mended("DS is taken for an allele where other lines have GT"):
        gt, ds = table, table.only([])
    if calls.alleles:
        first = _of_alleles(gt, calls, np.empty(0, np.float32), ploidy)
    elif (_highest(gt) <= 1 and gt is not table) or mended("haploid alleles are taken for dosages"):
        first = _by(haploid_shares, gt, ploidy or 2, "haploid alleles, taken as homozygotes")
    else:
        scale = _as_they_run(*calls_among(calls.numbers(gt.rows), ploidy), ploidy)
        first = _by(scale.shares, gt, scale.ploidy, scale)
    if not ds.rows:
        return Coded(first.shares, first.markers, first.ploidy, f"GT, as {first.words}")
    ploidy_of(highest := _highest(ds), first.ploidy)
    scale = Dosages(0, first.ploidy if calls.alleles or highest > 1 else 1, first.ploidy)
    words = f"GT, as {first.words}, and at {len(ds.rows):,} of the markers DS, as {scale}"
    shares = chain(first.shares, map(scale.shares, ds.blocks()))
    return Coded(shares, len(table.markers), first.ploidy, words)


def _highest(table: CallTable) -> float:
    most = max(block.max(where=block <= LARGEST, initial=0) for block in table.blocks())
    return float(np.ceil(most - 0.05))


def _of_numbers(
    table: CallTable, numbers: Singles, ploidy: int | None, told: MarkerCoding | None
) -> Coded:
    kept, missing = calls_among(numbers, ploidy)
    used = numbers[~np.isin(numbers, missing)]
    like_dart = bool(np.isin(used, (0, 1, 2)).all()) and ploidy in (None, 2)
    if told == "dart" and not like_dart:
        raise InputError(
            "is not in DArT's coding, which has only 0, 1 and 2, for diploids",
            "choose another marker coding, or check the ploidy",
        )
    if told in (None, "dart") and like_dart and (found := _of_dart(table, kept[-1], bool(told))):
        return found
    if told == "from-one":
        scale = _from_one(kept, missing, ploidy)
    elif told == "dosage":
        ploidy = ploidy_of(max(2, kept[-1]) if ploidy is None else kept[-1], ploidy)
        scale = Dosages(0, ploidy, ploidy, [*missing, *(x for x in kept if x < 0)])
    else:
        if "IID" not in table.leading:  # PLINK's numbers are always dosages
            _question(table, used, kept[-1], ploidy)
        scale = _as_they_run(kept, missing, ploidy)
    return _by(scale.shares, table, scale.ploidy, scale)


def _as_they_run(kept: list[float], missing: list[float], ploidy: int | None) -> Dosages:
    if kept[-1] <= 1:  # -1, 0, 1; or 0, 0.5, 1
        return Dosages(min(0, kept[0]), 1, ploidy or 2, missing)
    ploidy = ploidy_of(kept[-1], ploidy)
    return Dosages(0, ploidy, ploidy, missing)


def _from_one(kept: list[float], missing: list[float], ploidy: int | None) -> Dosages:
    missing = [*missing, *(x for x in kept if x < 1)]
    if kept[-1] <= 2:
        return Dosages(1, 2, ploidy or 2, missing)
    ploidy = ploidy_of(kept[-1] - 1, ploidy)
    return Dosages(1, ploidy + 1, ploidy, missing)


def _of_dart(table: CallTable, highest: float, told: bool) -> Coded | None:
    """Decode the calls as a DArT report, or return None if they are not in DArT's coding.

    The headings alone do not decide this, because other programs keep DArT's headings and recode
    its calls.
    """
    headed = dart.is_dart_header(table.leading)
    if (
        highest <= 1
        and (told or headed or dart.has_dart_names(table.markers))
        and dart.has_two_rows(table.markers, next(table.blocks()))
        and mended("each of DArT's two rows counts as a marker")
    ):
        shares = map(dart.two_row_shares, table.blocks())
        return Coded(shares, len(table.markers) // 2, 2, "DArT's two rows for each marker")
    if told or (headed and highest == 2 and mended("DArT's calls are taken for dosages")):
        if not (told or table.plates):
            raise InputError(
                "has DArT's headings, so its 0, 1 and 2 may be DArT's coding and not dosages",
                *(_IF_DART, _IF_DOSAGES, _RECODE),
            )
        return _by(dart.one_row_shares, table, 2, "DArT's one row, with 2 as the heterozygote")
    return None


def _question(table: CallTable, used: Singles, highest: float, ploidy: int | None) -> None:
    """Refuse numbers that may not be dosages, and warn about unusual ones."""
    from_one = used.min() >= 1 and ((highest in (2, 3) and ploidy in (None, 2)) or not ploidy)
    if from_one and highest > 1 and mended("calls that start at 1 are taken for dosages"):
        raise InputError(
            f"has calls from 1 to {highest:g} and no 0, so they may not be dosages",
            *(_IF_FROM_ONE, _IF_DOSAGES, _RECODE),
        )
    if highest != 2 or ploidy not in (None, 2):
        return
    if dart.has_dart_names(table.markers):
        doubt("the markers have DArT's names, but are taken as dosages", _IF_DART, _IF_DOSAGES)
    elif _too_many_ones(next(table.blocks())):
        doubt(
            "the markers are taken as dosages, though 1 is very common for a heterozygote",
            _IF_DART,
            ("give ", Setting("marker_coding", "from-one"), " if 0 means a missing call"),
            _IF_DOSAGES,
        )


def _too_many_ones(block: Singles) -> bool:
    """Whether 1 is commoner than random mating makes heterozygotes, while 0 or 2 is rare."""
    zeros, ones, twos = ((block == k).sum(axis=1) for k in range(3))
    count = zeros + ones + twos
    expected = ((2 * zeros + ones) * (2 * twos + ones) / (2 * count - 1).clip(1)).sum()
    rare = 4 * min(zeros.sum(), twos.sum()) < ones.sum()
    return bool(count.sum() >= _ENOUGH and rare and ones.sum() > 1.1 * expected + 2 * expected**0.5)
