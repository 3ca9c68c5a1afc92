"""A pedigree: each line's two parents or its cross, and how far it is inbred."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from math import inf, log2

from designopt._files.lists.entry_columns import names_in
from designopt._files.relatives.pedigree_columns import (
    UNKNOWN,
    WITH_A_CROSS,
    WITH_PARENTS,
    pedigree_table,
)
from designopt._files.relatives.purdy import Cross, parse_cross, too_long
from designopt._files.relatives.saved_reading import mended
from designopt._files.tables.kinds import read_as
from designopt._files.tables.table import Table
from designopt._files.tables.table_file import TableSource, source_of
from designopt._messages import InputError, counted, doubt, doubt_twins, listed, located, report
from designopt._parts.kinship import MOST_INDIVIDUALS, Pedigree
from designopt._values.names import loose_key

_UNKNOWN_IN_WORDS = {"unknown", "unk", "n/a", "#n/a", "<na>", "null", "none", "nan"}
_WHOLLY_INBRED = {"dh", "doubledhaploid", "doublehaploid", "inbred", "ril", "pureline"}
_NOT_INBRED = {"", "na", "no", "none", "hybrid", "clone", "cross", "biparental", "open", "self"}
# These may just as well count generations of crossing, so only words like F4 and DH are believed.
_VAGUE = ("generation", "generations", "type", "crosstype", "method")
_MOST_LETTERS = 100_000_000  # in the names of all crosses within crosses

Parents = tuple[str, str | None, str | None]


def read_pedigree(path: TableSource) -> Pedigree:
    r"""Read a pedigree, and return its additive (numerator) relationship matrix.

    Each line of the table has a name and either two parents (columns such as ``parent1`` and
    ``parent2``) or a cross in Purdy's notation, such as ``A/B//C`` (a column ``pedigree`` or
    ``cross``). Write an unknown parent as an empty cell, 0 or NA. A parent that has no line in the
    table is a founder.

    An optional column ``selfing`` says how far each individual is inbred. It holds the number of
    generations of selfing, or a word such as F4 or DH. A number between 0 and 1 is taken as an
    inbreeding coefficient.

    Parameters
    ----------
    path : str, path-like, TableFile or data frame
        The pedigree, as a text file, a workbook or a data frame.

    Returns
    -------
    Pedigree
        The relationships, for the ``kinship`` of a :class:`Model` or of :func:`fit`.

    Raises
    ------
    InputError
        If the file cannot be read, if an individual has two sets of parents or is its own
        ancestor, or if there are over 20,000 individuals.

    Examples
    --------
    Two full sibs have an additive relationship of one half.

    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("pedigree.csv").write_text("name,parent1,parent2\nL1,Ada,Bo\nL2,Ada,Bo\n")
    >>> pedigree = do.read_pedigree("pedigree.csv")
    >>> float(pedigree.matrix[pedigree.names.index("L1"), pedigree.names.index("L2")])
    0.5
    """
    with read_as("pedigree", path) as file:
        table = pedigree_table(file)
        names, (selfing, column) = list(names_in(table)), _selfing(table)
        family = _Family(names)
        lines = list(_from_one_parent(family.lines(table), selfing, _selfed(table)))
        pedigree = Pedigree(lines, selfing=selfing, source=source_of(file))
        doubt_twins(family.named, f"in {file}")
        _doubt_accents(family.named)
        used = WITH_PARENTS if _has_parents(table) else WITH_A_CROSS
        inbred = f"selfing from '{column}'" if column else "no column of selfing"
        founders = counted(len(family.named - set(names)), "more founder")
        report(
            f"{file}: the pedigree of {len(set(names)):,} individuals and {founders}, "
            f"from {listed(repr(table.heading_of(x)) for x in used)}; {inbred}"
        )
        return pedigree


def _doubt_accents(names: set[str]) -> None:
    """Warn of names that look the same, but store their accents in different Unicode forms."""
    joined = {
        unicodedata.normalize("NFC", x) for x in names if not unicodedata.is_normalized("NFC", x)
    }
    if twins := sorted(joined & names):
        doubt(
            f"the pedigree stores the accents of {listed(twins)} in two ways, so each spelling is "
            "taken as a different individual",
            "retype the name",
        )


def _has_parents(table: Table) -> bool:
    return all(table.candidates(key) for key in WITH_PARENTS)


def _selfed(table: Table) -> set[str]:
    """Return the individuals whose type is "self", as Breedbase marks a selfed female parent."""
    columns = [k for k, cell in enumerate(table.header.cells) if loose_key(cell) in _VAGUE]
    each = zip(names_in(table), table.lines, strict=True)
    return {name for name, line in each if any(line.cells[k].lower() == "self" for k in columns)}


def _from_one_parent(
    lines: Iterable[Parents], selfing: dict[str, float], selfed: set[str]
) -> Iterator[Parents]:
    """Yield the lines, taking an inbred line with one known parent as a self of that parent.

    That self counts as its first generation, so its entry in `selfing` is lowered by 1.
    """
    drawn = []
    for name, first, second in lines:
        if bool(first) != bool(second) and (name in selfed or selfing.get(name, 0) >= 1):
            first = second = first or second
            selfing[name] = max(0, selfing.get(name, 0) - 1)
            drawn.append(name)
        yield name, first, second
    if drawn:
        doubt(
            f"{listed(drawn)}: an inbred line with one parent is taken as drawn from that parent "
            "by selfing"
        )


class _Family:
    """Turns the lines of a pedigree into individuals with two parents.

    A cross within a cross, such as A/B in A/B//C, becomes one individual that all lines with that
    cross share.
    """

    def __init__(self, names: list[str]) -> None:
        self.named = set(names)
        self._own, self._between = set(names), dict[str, Parents]()
        self._letters = 0

    def lines(self, table: Table) -> Iterator[Parents]:
        if _has_parents(table):
            yield from self._by_parents(table)
        else:
            for name, (line, text) in zip(names_in(table), table.names("cross"), strict=True):
                with located(f"line {line.number}"):
                    parents = self._of_cross(name, text) if self._known(text) else (None, None)
                    yield name, *parents
        yield from self._between.values()

    def _by_parents(self, table: Table) -> Iterator[Parents]:
        first, second = ([self._known(x) for _, x in table.names(key)] for key in WITH_PARENTS[1:])
        self.named |= {name for name in (*first, *second) if name and "/" not in name}
        for line, name, female, male in zip(
            table.lines, names_in(table), first, second, strict=True
        ):
            for column in table.candidates("cross") if not (female or male) else ():
                if "/" in line.cells[column]:
                    heading = table.header.cells[column]
                    doubt(
                        f"the pedigree gives parents, so its crosses under '{heading}' are not used"
                    )
            with located(f"line {line.number}"):
                yield name, self._parent(female), self._parent(male)

    def _known(self, text: str) -> str | None:
        if text.lower() in _UNKNOWN_IN_WORDS and text not in self._own:
            doubt(f"'{text}' in the pedigree is taken as an unknown parent, and not as a name")
            return None
        return None if text in UNKNOWN and text not in self._own else text

    def _parent(self, text: str | None) -> str | None:
        """Return the individual that a parent's cell names.

        Names like 12/98 also have a slash, so the text is taken as a cross only if all its parts
        are known individuals.
        """
        if text and "/" in text and text not in self._own:
            parts = {part.strip() for part in re.split(r"/\d+/|/+", text)}
            if parts <= self.named:
                doubt(f"the parent {text} has no line of its own, and is taken as a cross")
                return self._individual(parse_cross(text))
            if parts & self.named:
                doubt(
                    f"the parent {text} is taken as a founder",
                    "if it is a cross, add a line for it to the pedigree",
                )
            self.named.add(text)
        return text

    def _of_cross(self, name: str, text: str) -> tuple[str | None, str | None]:
        """Return the two parents in a cross.

        A single name means a selection from that individual, if the pedigree has a line for it.
        """
        cross = text if text in self._own else parse_cross(text)
        if isinstance(cross, Cross):
            return self._individual(cross.female), self._individual(cross.male)
        if cross != name and cross not in self._own:
            doubt(
                f"'{cross}' is not a cross and has no line of its own, so it is not used as a "
                "parent",
                "to use it, add a line for it to the pedigree",
            )
        return (cross, cross) if cross != name and cross in self._own else (None, None)

    def _individual(self, part: Cross | str) -> str | None:
        if isinstance(part, str):
            self.named |= {part} if self._known(part) else set()
            return self._known(part)
        if (name := str(part)) not in self._between:
            self._between[name] = name, self._individual(part.female), self._individual(part.male)
            self._letters += len(name)
            if self._letters > _MOST_LETTERS:
                raise too_long()
            if len(self._between) > MOST_INDIVIDUALS:
                raise InputError(
                    f"the crosses so far pass the limit of {MOST_INDIVIDUALS:,} individuals",
                    "remove the lines that are not ancestors of the entries",
                )
        return name


def _selfing(table: Table) -> tuple[dict[str, float], str | None]:
    """The generations of each individual, and the heading of their column."""
    stated = next(iter(table.candidates("selfing")), None)
    vague = [k for k, cell in enumerate(table.header.cells) if loose_key(cell) in _VAGUE]
    for column in vague if stated is None else [stated]:
        heading, cells = table.header.cells[column], table.column(column)
        found = [_generations(cell, loose_key(heading), stated is not None) for cell in cells]
        if None not in found and (any(found) or stated is not None):
            if stated is None:
                doubt(f"the pedigree's column '{heading}' is taken to say how far lines are inbred")
            return {x: own for x, own in zip(names_in(table), found, strict=True) if own}, heading
        if None in found and (stated is not None or any(found)):
            line, cell = table.lines[found.index(None)], cells[found.index(None)]
            doubt(
                f"the pedigree's column '{heading}' is not used, since line {line.number} has "
                f"'{cell}'",
                "give generations of selfing, or words like F4, S3 and DH",
            )
    return {}, None


def _generations(text: str, heading: str, numbers: bool) -> float | None:
    """Return the generations of selfing that a cell gives, or None if it is not understood.

    A number between 0 and 1 is an inbreeding coefficient, as in ASReml.
    """
    word = loose_key(text)
    if word in _WHOLLY_INBRED or (heading == "dh" and word in ("1", "yes", "true")):
        return inf
    if word in _NOT_INBRED or word == "false":
        return 0
    if filial := re.fullmatch(r"(?:bc\d+)?([fs])\s*(\d{1,3})(?:[:.]\d+)?", text.lower()):
        return max(0, int(filial[2]) - (filial[1] == "f"))
    number = re.fullmatch(r"[0-9]{1,3}([.,][0-9]+)?([eE][+-]?[0-9]{1,2})?", text)
    if not (numbers and number) or (number[2] and not mended("its selfing is not used")):
        return None
    value = float(text.replace(",", "."))
    if 0 < value < 1 or heading == "inbreeding":
        return -log2(1 - value) if value < 1 else inf if value == 1 else None
    return value
