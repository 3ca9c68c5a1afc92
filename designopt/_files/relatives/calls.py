"""Genotype calls as text, and the numbers under which they are stored."""

import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from designopt._algebra.arrays import Singles
from designopt._messages import InputError
from designopt._values.numbers import is_absent

_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "H": "HH"}
_NO_CALL = re.compile(r"[N.?X-]([/|:]?[N.?X-])*|00|FAIL(ED)?|NOCALL|UNCALLABLE|MISSING")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_LEADING_PHASE = re.compile(r"^[/|](?=[\d.])")  # VCF 4.4 allows a sign before the first allele
CODED = 1000  # a call made of alleles is stored as this plus its place among such calls
LARGEST, DASH = 999, 999.5  # a dash is no call, or at a marker with a + it is a deletion
_MOST_CODES, _MOST_REMEMBERED = 5000, 100_000
_MOST_LOOKED_UP = 3000
_MASKS = np.array([256**k - 1 for k in range(9)], "<u8")
MOST_PLOIDY = 16


class Calls(dict[str, float]):
    """A cache from the text of a call to its number, which is much quicker than parsing again."""

    def __init__(self) -> None:
        self.alleles: list[Sequence[str]] = []
        self.count = 0  # of the calls that have been read
        # The short texts in order, ended by one that no UTF-8 text can be, and their values.
        self._words, self._values = _MASKS[-1:], np.empty(0, np.float32)

    def row_of_text(self, text: str, mark: str, cut_at: str | None) -> Singles:
        """Convert a line of calls to numbers, without making a string for each cell.

        A cell of up to 8 bytes is read as one integer, and looked up in a sorted table.
        """
        data = np.frombuffer(f"{mark}{text}{mark}        ".encode(), np.uint8)
        own = data[:-8]
        stops = np.flatnonzero((own == ord(mark)) | (own == ord(cut_at or mark)))
        first = np.flatnonzero(own[stops[:-1]] == ord(mark))
        starts = stops[first] + 1
        lengths = stops[first + 1] - starts
        if lengths.max() > 8 or len(self) > _MOST_LOOKED_UP:
            cells = text.split(mark)
            return self.row([x.partition(cut_at)[0] for x in cells] if cut_at else cells)
        words = np.ndarray(len(own), "<u8", data, strides=1)[starts] & _MASKS[lengths]
        at = np.searchsorted(self._words, words)
        if (new := words[self._words[at] != words]).size:
            self._words = np.union1d(self._words, new)
            texts = (x.tobytes().rstrip(b"\0").decode(errors="replace") for x in self._words[:-1])
            self._values = self.row(list(texts))
            at = np.searchsorted(self._words, words)
        return np.asarray(self._values[at])

    def row(self, cells: Sequence[str]) -> Singles:
        if len(self) >= _MOST_REMEMBERED:  # imputed dosages, which hardly ever recur
            with suppress(ValueError):
                return np.array(cells, np.float32).clip(max=LARGEST)
        return np.fromiter(map(self.__getitem__, cells), np.float32, len(cells))

    def numbers(self, rows: Sequence[Singles]) -> Singles:
        """The calls that are plain numbers, each once and in order."""
        if len(self) < _MOST_REMEMBERED:
            found = np.array([*self.values()], np.float32)
        else:  # rounded, so that they are few
            found = np.concatenate([np.unique(row.round(2)) for row in rows])
        return np.unique(found[found <= LARGEST])

    def __missing__(self, cell: str) -> float:
        text = _LEADING_PHASE.sub("", cell.strip().upper())
        if text in ("-", "--", "-/-"):
            value = DASH
        elif is_absent(text) or (_NO_CALL.fullmatch(text) and text != "X:X"):
            value = np.nan
        elif _NUMBER.fullmatch(text) and abs(value := float(text.replace(",", "."))) <= LARGEST:
            pass
        else:
            value = self._coded(text)
        if len(self) < _MOST_REMEMBERED or value >= CODED:
            self[cell] = value
        return value

    def _coded(self, text: str) -> float:
        if re.fullmatch(
            r"[\d.]+([/|][\d.]+)+|[ACGT+-]+([/|:][ACGT+-]+)+|[ABID]([/|:][ABID])+|[XY]:[XY]", text
        ):
            alleles: Sequence[str] = re.split("[/|:]", text)
        elif text in _IUPAC or re.fullmatch(r"[ACGTN+-]+|[AB]+|[ID]{2}", text):
            alleles = list(_IUPAC.get(text, text if text[1:] else text * 2))
        else:
            raise InputError(
                f"'{text:.30}' is no call that designopt can read",
                "give dosages like 0, 1, 2, or NA",
            )
        if {".", "N"} & set(alleles):
            return np.nan
        if len(alleles) > MOST_PLOIDY or len(self.alleles) == _MOST_CODES:
            raise InputError(
                f"'{text:.30}' is no call that designopt can read: it has over {MOST_PLOIDY} "
                f"alleles, or the file has over {_MOST_CODES:,} different calls",
                "give dosages like 0, 1, 2, or NA",
            )
        self.alleles.append(alleles)
        return CODED + len(self.alleles) - 1


def is_call(cell: str) -> bool:
    try:
        Calls()[cell]
    except InputError:
        return False
    return True
