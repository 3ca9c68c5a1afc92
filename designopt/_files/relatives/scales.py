"""Calls as the share of one allele, from 0 to 1. In a block [marker, line], NaN is no call."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Singles
from designopt._files.relatives.calls import CODED, DASH, LARGEST, MOST_PLOIDY
from designopt._files.relatives.saved_reading import mended
from designopt._messages import Aside, InputError, listed


@dataclass(frozen=True)
class Dosages:
    """Numbers that run from one homozygote to the other."""

    lowest: float
    highest: float
    ploidy: int
    missing: Sequence[float] = ()  # the numbers that stand for no call

    def shares(self, block: Singles) -> Singles:
        known = np.where(np.isin(block, [*self.missing, DASH]), np.nan, block)
        return np.asarray((known - self.lowest) / (self.highest - self.lowest), np.float32)

    def __str__(self) -> str:
        codes = listed(f"{x:g}" for x in self.missing)
        ends = f"{self.lowest:g} to {self.highest:g}"
        counts = (self.lowest, self.highest) == (0, self.ploidy)
        coding = f"dosages from {ends}" if counts else f"{ends} from one homozygote to the other"
        return coding + (f", with {codes} as no call" if codes else "")


def calls_among(numbers: Singles, ploidy: int | None) -> tuple[list[float], list[float]]:
    """The whole numbers that are calls, in order, and those that stand for no call."""
    rounded = np.sign(numbers) * np.ceil(np.abs(numbers) - 0.05) + 0.0  # imputed ones, outwards
    whole: list[float] = np.unique(rounded).tolist()
    missing = [x for x in whole if x < -1 or (x >= 9 and x > (ploidy or 0) and x - 1 not in whole)]
    if len([x for x in missing if x > 0]) > 1:
        raise InputError(
            f"has values like {listed(f'{x:g}' for x in missing)}, which are no dosages of an "
            "allele",
            "write two alleles like 1/2, and leave out any column of positions",
        )
    kept = [x for x in whole if x not in missing]
    if 5 in kept and not {3, 4} & set(kept) and (ploidy or 2) < 5:  # as BLUPF90 has it
        missing.append(kept.pop())
    if -1 in kept and max(kept) >= 2:
        missing.append(kept.pop(0))
    if not kept:
        raise InputError("has no calls")
    return kept, missing


def ploidy_of(highest: float, ploidy: int | None) -> int:
    """Return the given ploidy, or else the highest dosage. Refuse dosages that do not fit it."""
    if (ploidy is None and highest % 2) or highest > (ploidy or MOST_PLOIDY):
        raise InputError(
            f"has dosages up to {highest:g}",
            ("give the ploidy that allows them", Aside("ploidy", ...)),
            "if that number means a missing call, replace it with NA",
        )
    return ploidy or int(highest)


def haploid_shares(block: Singles) -> Singles:
    """Return 0 for a marker's lowest allele, usually the reference, and 1 for any other."""
    known = block <= LARGEST
    lowest = np.where(known, block, np.inf).min(axis=1, keepdims=True)
    return np.where(known, block != lowest, np.nan).astype(np.float32)


class Alleles:
    """Calls like AG or 0/1. `numbers` are the calls beside them that are plain numbers."""

    def __init__(self, alleles: Sequence[Sequence[str]], numbers: Singles) -> None:
        self._alleles, self._numbered = alleles, alleles[0][0].isdecimal()
        # Beside letters, 0 and -9 are what several programs write for no call.
        odd = numbers[numbers % 1 > 0] if self._numbered else numbers[numbers > 0.05]
        if odd.size and not (self._numbered and not mended("dosages are taken for alleles")):
            raise InputError(
                f"mixes calls like {'/'.join(alleles[0])} with dosages like {odd[0]:g}",
                "write all calls in one of the two ways",
            )

    def shares(self, block: Singles) -> Singles:
        codes = np.where(block >= CODED, block - CODED, -1).astype(np.int16)
        calls = self._alleles
        kinds = sorted({allele for call in calls for allele in call})
        # H stands for the heterozygote of whichever two alleles the marker has.
        table = np.array(
            [[0.5 if "H" in x else x.count(k) / len(x) for k in kinds] for x in calls], np.float32
        )
        counts = np.array([np.bincount(row + 1, minlength=len(table) + 1)[1:] for row in codes])
        totals = counts @ (table * [["H" not in x] for x in calls])
        counted = totals.argmax(axis=1)
        for first in {"0", "+"}.intersection(kinds):  # a VCF's reference, or an insertion
            counted[totals[:, kinds.index(first)] > 0] = kinds.index(first)
        shares = np.where(codes < 0, np.nan, table[codes, counted[:, None]])
        allele = np.array(kinds)[counted, None]
        if "+" in kinds:  # HapMap's single letters have 0 for the heterozygote
            shares[(allele == "+") & (block == DASH)] = 0
            shares[(allele == "+") & (block == 0)] = 0.5
        if self._numbered:  # a lone number is a haploid call
            shares = np.where((block >= 0) & (block <= LARGEST), block == 0, shares)
        return np.asarray(shares, np.float32)
