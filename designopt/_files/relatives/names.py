"""The names of a matrix's rows, where they are not in the matrix's own file."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from designopt._files.storage import PathLike
from designopt._files.tables.sheets import read_sheets
from designopt._files.tables.table import as_name, widest
from designopt._files.tables.table_file import table_file
from designopt._messages import InputError, located
from designopt._parts.treatments import Treatments, listed_names
from designopt._resolved.entry_numbers import listed_numbers
from designopt._values.names import is_heading

_ENDINGS = (".id", ".ids", ".names", ".rownames", "_id.txt", "_ids.txt", "_names.txt")
_FAM = 6  # columns
_HEADERS = {"x", "v1", "iid", "#iid", "rownames", "sample", "taxa"}


def file_beside(matrix: Path) -> Path | None:
    """Return the file of names that belongs to a matrix, or None.

    GCTA and PLINK write k.grm.id for k.grm.gz or k.grm.bin, and k.rel.id for k.rel.
    """
    stems = [matrix.name, re.sub(r"(?i)\.(gz|bin|sp)$", "", matrix.name), matrix.stem]
    endings = [*_ENDINGS, *map(str.upper, _ENDINGS)]
    found = (matrix.with_name(stem + ending) for stem in stems for ending in endings)
    return next((path for path in found if path != matrix and path.is_file()), None)


def read_names(path: PathLike) -> list[str]:
    """Read a file with one name on each line.

    The name is in the column with a known heading, or in the second column of PLINK's .fam, or else
    in the last cell.
    """
    with located(path):
        file = table_file(path)
        spaced = 2 if Path(file).suffix.lower() in (".id", ".fam") else None
        lines = widest(read_sheets(file, spaced=spaced)).lines
        header = [
            k
            for k, x in enumerate(lines[0].cells)
            if x.lower() in _HEADERS or is_heading(x, "treatment")
        ]
        # A header without a corner is one cell short of the lines that have row labels.
        at = (
            header[-1] - len(lines[0].cells) if header else 1 if len(lines[0].cells) == _FAM else -1
        )
        lines = lines[bool(header) :]
        names = [as_name(line, (line.cells[at:] or line.cells)[0]) for line in lines]
        if len(set(names)) < len(names):  # PLINK's names need be unique only within a family
            names = ["_".join(line.cells[:2]) for line in lines]
        if not names:
            raise InputError("has no names")
        return names


def counting(size: int) -> list[str]:
    return [str(k + 1) for k in range(size)]


def are_placeholders(names: Sequence[str]) -> bool:
    """What R and pandas write where a matrix has no names: 1, 2, ... or V1, V2, ... or 0, 1, ..."""
    numbers = [re.sub(r"^[VX]|[\[\],]", "", name) for name in names]
    return numbers in (counting(len(names)), ["0", *counting(len(names) - 1)])


def as_r_spells(name: str) -> str:
    """What read.csv makes of a column's name."""
    plain = re.sub(r"[^\w.]", ".", name)
    return plain if re.match(r"[^\W\d_]|\.(?!\d)", name) else f"X{plain}"


def as_entries_spell(
    names: Sequence[str], entries: Sequence[str], families: bool = False
) -> list[str]:
    """Return the names as the entries spell them, undoing changes by R and PLINK.

    R turns 12-3 into X12.3. With `families`, a family name that PLINK has put before a line's name
    is removed too.
    """
    wanted, by_r = set(entries), {as_r_spells(name): name for name in entries}

    def own(name: str) -> str:
        tails = (name[k + 1 :] for k, sign in enumerate(name) if sign == "_" and families)
        return next((x for x in (name, by_r.get(name, ""), *tails) if x in wanted), name)

    spelt = list(map(own, names))
    return spelt if len(set(spelt)) == len(set(names)) else list(names)


class Roster(list[str]):
    """A trial's entries in their order, with what else may tell a matrix's rows apart."""

    def __init__(self, lists: Iterable[Sequence[Treatments]]) -> None:
        self.numbers: dict[str, str] = {}
        self.checks: set[str] = set()
        names: list[str] = []
        for groups in lists:
            names += (own := listed_names(groups))
            roles = (group.control for group in groups for _ in range(len(group)))
            self.checks |= {name for name, check in zip(own, roles, strict=True) if check}
            self.numbers |= listed_numbers(groups)
        super().__init__(dict.fromkeys(names))
