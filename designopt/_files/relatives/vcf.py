"""A VCF as a table, whose lines are labelled GT or DS after the field that they hold."""

import re
from collections.abc import Iterable, Iterator

from designopt._files.relatives.long_line import LongLine
from designopt._files.relatives.saved_reading import mended
from designopt._messages import InputError

OF_A_VCF = "#CHROM"  # the corner of the table
_ALT, _FIXED = 4, 9  # the column of the other alleles, and the count of those before the samples
_A_GENOTYPE = re.compile(r"(?:^|\t)[^\t:]*\d")


def is_vcf(start: bytes) -> bool:
    text = start[:100_000].replace(b"\0", b"")
    return bool(re.search(rb'(?mi)^\W{0,5}#(#fileformat=VCF|CHROM"?\s+"?POS"?\s+"?ID)', text))


def vcf_rows(lines: Iterable[str]) -> Iterator[LongLine]:
    for number, line in enumerate(lines, start=1):
        if line.lstrip('"').startswith("##") or not line.strip():
            continue
        *fixed, rest = line.rstrip("\n\t ").split("\t", _FIXED)
        if len(fixed) < _FIXED:
            raise InputError(
                f"line {number} has no samples",
                f"a VCF needs {_FIXED} columns before them, with tabs between",
            )
        keys = fixed[-1].strip('" ').split(":")
        if keys == ["FORMAT"]:
            yield LongLine(number, f"{OF_A_VCF}\t{rest}", "\t")
        elif keys[0] == "GT" and not ("DS" in keys and _lacks_genotypes(rest)):
            yield LongLine(number, f"GT\t{rest}", "\t", cut_at=":")
        elif "DS" in keys:
            cells = _summed(_field(rest, keys.index("DS")), fixed[_ALT].count(",") + 1)
            yield LongLine(number, "\t".join(["DS", *cells]), "\t")
        elif "GT" in keys:
            yield LongLine(number, "\t".join(["GT", *_field(rest, keys.index("GT"))]), "\t")
        else:
            raise InputError(f"line {number} has neither GT nor DS in its FORMAT")


def _lacks_genotypes(samples: str) -> bool:
    return not _A_GENOTYPE.search(samples) and mended("DS is not used where GT is empty")


def _field(samples: str, at: int) -> list[str]:
    """Return one FORMAT field of every sample, with "." where a sample leaves it out."""
    return [(cell.split(":")[at:] or ["."])[0] for cell in samples.split("\t")]


def _summed(cells: list[str], alleles: int) -> list[str]:
    """Add up the DS dosages of all alternative alleles, to give one dosage for each sample."""
    if alleles == 1 or not mended("the DS of several alleles is taken for one decimal number"):
        return cells
    return [_sum_of(cell.strip('" ').split(",")[-alleles:]) for cell in cells]


def _sum_of(dosages: list[str]) -> str:
    try:
        return "." if "." in dosages else f"{sum(map(float, dosages)):.6g}"
    except ValueError:  # the table's reader says what is wrong, and in which line
        return ",".join(dosages)
