"""An entry list: names, and what each line says of its entry's plots, role and site."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, zip_longest
from typing import Any

from designopt._files.lists.entry_columns import checks_in, named_by_words, names_in, roles_column
from designopt._files.lists.factor_tables import refuse_combinations, refuse_factors
from designopt._files.storage import PathLike
from designopt._files.tables.kinds import read_as
from designopt._files.tables.margins import with_whole_header
from designopt._files.tables.older_reading import differs
from designopt._files.tables.sheets import Line, read_sheets
from designopt._files.tables.table import Table, list_of_names, with_one_spelling
from designopt._files.tables.table_file import TableFile, TableSource
from designopt._messages import (
    Aside,
    InputError,
    Message,
    Setting,
    counted,
    doubt,
    listed,
    located,
    name_key,
    report,
    suggest,
)
from designopt._parts.treatments import Treatments
from designopt._values.arguments import lenient
from designopt._values.names import column_setting, heading_key, is_heading, is_summary
from designopt._values.numbers import is_absent, is_number
from designopt._values.spellings import spelt_as

UsualReps = int | tuple[int, int]

PER_SITE = Message(
    "max_reps is applied to each site separately, so the series may need more seed than there is",
    ("to count it over all sites, give ", Setting("share_out", True)),
    "write a trial file with [sites]",
)
_TICKS = ("x", "yes", "y", "true")
_OF_A_PEDIGREE = ("cross", "parent1", "parent2", "selfing")
_ruled: ContextVar[frozenset[str]] = ContextVar("ruled", default=frozenset())


@contextmanager
def ruled_by(columns: Iterable[object]) -> Iterator[None]:
    """Have the lists that are read meanwhile report these columns as those that rules go by."""
    token = _ruled.set(frozenset(str(column).lower() for column in columns))
    try:
        yield
    finally:
        _ruled.reset(token)


@lenient
def read_treatments(
    path: TableSource,
    *,
    reps: UsualReps | None = None,
    control: bool = False,
    group: str | None = None,
    equal: bool = True,
) -> list[Treatments]:
    r"""Read an entry list, and return its entries as groups of treatments for a :class:`Trial`.

    The list needs a column of names, under a heading such as ``treatment``, ``name`` or
    ``variety``. It may also have the columns ``reps`` (the number of plots), ``control`` (yes for
    a check) and ``group``. Any other column, such as a seed lot, is copied to the field book.

    Parameters
    ----------
    path : str, path-like, TableFile or data frame
        The entry list, as a text file, a workbook or a data frame.
    reps : int or tuple of two ints, optional
        The number of plots of each entry for which the list gives none. It is required if the
        list has no column ``reps``. Two numbers are the fewest and the most plots, between which
        the search chooses. A column ``max_reps`` may then give the number of plots for which each
        entry has seed.
    control : bool, default False
        Whether an entry is a check if the list does not say.
    group : str, optional
        The group of each entry for which the list gives none.
    equal : bool, default True
        If ``reps`` is a range, whether all entries of a group get the same number of plots.

    Returns
    -------
    list of Treatments
        The entries, in the order of the list. Consecutive lines with the same replication, role
        and group form one item.

    Raises
    ------
    InputError
        If the file cannot be read, if a line has no name, or if the replication is missing or is
        not a whole number.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("entries.csv").write_text("name,reps,control\nAda,4,yes\nL1,2,no\nL2,2,no\n")
    >>> for group in do.read_treatments("entries.csv"):
    ...     print(list(group.names), group.reps, group.control)
    ['Ada'] 4 True
    ['L1', 'L2'] 2 False
    """
    return EntryList.read(path, reps=reps, control=control, group=group, equal=equal).groups()


def _without_units(file: TableFile, header: Line, lines: list[Line]) -> tuple[Line, list[Line]]:
    """Remove a line of units below the header of an entry list.

    A line with a name is always an entry. A dash alone does not show units, because it may be the
    name of a control.
    """
    first = list(zip_longest(header.cells, lines[0].cells if lines else (), fillvalue=""))
    names = {cell for heading, cell in first if is_heading(heading, "treatment")}
    no_reps = any(cell and not is_number(cell) for x, cell in first if heading_key(x) == "reps")
    if not (names == {""} or (no_reps and names <= {"", "-"})):
        return header, lines
    return with_whole_header(file, header, lines)


@dataclass(frozen=True)
class EntryList:
    """The table of an entry list, with defaults for the columns and cells that it lacks."""

    path: PathLike
    table: Table
    reps: UsualReps | None = None
    control: bool = False
    group: str | None = None
    equal: bool = True
    checks: frozenset[str] | None = None  # these and no others, whatever its columns say

    @classmethod
    def read(cls, given: TableSource, **defaults: Any) -> "EntryList":
        with read_as("list", given) as path:
            refuse_factors(sheets := read_sheets(path))
            usual = list_of_names(path, sheets, _without_units)
            if (table := named_by_words(usual)).named != usual.named:
                differs(f"the column '{table.heading_of('treatment')}' of {path}")
            of_names = [k for x in ("treatment", "site", "group") for k in table.candidates(x)]
            return cls(path, with_one_spelling(table, of_names), **defaults)

    def groups(self) -> list[Treatments]:
        with located(self.path):
            refuse_combinations(table := self._with_reps)
            reps = table.whole_numbers("reps", None if self.reps is None else 0)
            self._check_reps(reps)
            groups = self._grouped(table, reps, ["reps"])
            self._report(table, groups)
            return groups

    def has_reps(self, stated: UsualReps | None) -> bool:
        """Return whether a column would give the reps, beside any that are stated."""
        return replace(self.table, lenient=stated is None).find("reps") is not None

    @property
    def _with_reps(self) -> Table:
        """The table with its column of reps chosen.

        A heading like REP may number the replicates instead, so that column is not used if the user
        has stated the reps.
        """
        usual, named = replace(self.table, lenient=False), dict(self.table.named)
        if self.reps is None:
            if (heading := self.table.heading_of("reps")) is None:
                raise InputError(
                    "has no column reps to say how many plots each entry gets",
                    ("give the number of replicates", Aside("reps")),
                    "add that column",
                )
            named["reps"] = heading
        elif usual.find("reps") is None and (heading := self.table.heading_of("reps")):
            doubt(
                f"{self.path} has a column '{heading}', but every entry gets reps = {self.reps}",
                "if that column gives each entry's number of plots, leave reps out",
                ("give ", column_setting("reps", heading)),
            )
        named["treatment"] = self.table.heading_of("treatment") or ""
        return replace(usual, named=named)

    @cached_property
    def _roles(self) -> int | None:
        return roles_column(self.table) if self.checks is None else None

    def report(self) -> None:
        """Report what the list holds, before its reps and sites are known."""
        self._report(replace(self.table, lenient=self.reps is None), self.each_once())

    def _report(self, table: Table, groups: Sequence[Treatments], sites: str = "") -> None:
        checks = {name for group in groups if group.control for name in group.names}
        count = len({name for group in groups for name in group.names} - checks)
        used = {
            "names": table.heading_of("treatment") if table.header.number else None,
            "reps": table.heading_of("reps"),
            "checks": None if self._roles is None else table.header.cells[self._roles],
            "groups": table.heading_of("group"),
            "seed": table.heading_of("max_reps") if isinstance(self.reps, tuple) else None,
        }
        entries = f"{count:,} {'entry' if count == 1 else 'entries'}"
        parts = [f"{entries} and {counted(len(checks), 'check')}{sites}"]
        parts += [", ".join(f"{what} from '{x}'" for what, x in used.items() if x)]
        others = dict.fromkeys(
            x for group in groups for x in group.details if x not in used.values()
        )
        ruled = [x for x in others if x.lower() in _ruled.get()]
        parts += [f"for the rules: {listed(map(repr, ruled))}"] if ruled else []
        parents = [x for x in others if x not in ruled and is_heading(x, *_OF_A_PEDIGREE)]
        if parents:
            parts.append(
                "for the field book, and for the relationships if this file is also given as the "
                f"pedigree: {listed(map(repr, parents))}"
            )
        others = {x: None for x in others if x not in (*ruled, *parents)}
        parts += [f"only for the field book: {listed(map(repr, others), 12)}"] if others else []
        report(f"{self.path}: {'; '.join(filter(None, parts))}")

    @property
    def sites(self) -> list[str]:
        """The distinct names in the list's column site."""
        try:
            return list(dict.fromkeys(filter(None, self.table.texts("site"))))
        except InputError:  # several columns could be it, and they may all be details
            return []

    @property
    def names(self) -> list[str]:
        with located(self.path):
            return list(names_in(self.table))

    def each_once(self) -> list[Treatments]:
        """Its entries with their roles and details, whatever it says of plots and sites."""
        with located(self.path):
            first = {name: line for line, name in reversed(list(self.table.names("treatment")))}
            table = replace(self.table, lines=sorted(first.values(), key=lambda x: x.number))
            return self._grouped(table, [1] * len(first), [])

    def by_site(self, sites: Sequence[str]) -> dict[str, list[Treatments]]:
        """Return the entries of each site, with their reps. A line without a site is for all."""
        with located(self.path):
            if not set(map(name_key, sites)) & set(map(name_key, self.sites)):
                table, origin = self.table, "their own columns"
                found = {site: self._of_column(site, sites) for site in sites}
            else:
                heading = self.table.heading_of("site") or ""
                table = replace(self._with_reps, named={**self._with_reps.named, "site": heading})
                found, origin = self._of_lines(table, sites), f"'{heading}'"
            every = [group for groups in found.values() for group in groups]
            self._report(table, every, f" at {counted(len(sites), 'site')}, from {origin}")
            return found

    def _of_lines(self, table: Table, sites: Sequence[str]) -> dict[str, list[Treatments]]:
        lines: dict[str, list[Line]] = {site: [] for site in sites}
        for line, written in table.names("site"):
            (name,) = spelt_as([written], sites)
            if name and name not in sites:
                remedy = suggest(name, sites)
                raise InputError(f"line {line.number}: there is no site '{name}'", remedy)
            for site in [name] if name else sites:
                lines[site].append(line)
        return {x: self._sown(replace(table, lines=lines[x]), ["reps", "site"]) for x in sites}

    def _of_column(self, site: str, sites: Sequence[str]) -> list[Treatments]:
        """Return a site's entries from the column that is headed by the site's name.

        An empty cell means no plot at that site, and a tick means the default number of plots.
        """
        cells, named, lines = self.table.header.cells, {**self.table.named, "reps": site}, []
        cells = spelt_as(cells, sites)
        if site not in cells:
            raise InputError(f"has columns for sites, but none for '{site}'", suggest(site, cells))
        at = cells.index(site)
        for line in (line for line in self.table.lines if not is_absent(line.cells[at])):
            ticked = line.cells[at].lower() in _TICKS and self.reps is not None
            if not (ticked or is_number(line.cells[at])):
                raise InputError(
                    f"line {line.number}: {site} is '{line.cells[at]}'",
                    "give the entry's number of plots at that site",
                    ("tick it with x and give reps", Aside("reps")),
                )
            own = list(line.cells)
            if ticked:
                own[at] = ""
            lines.append(Line(line.number, own))
        return [
            replace(x, details={k: column for k, column in x.details.items() if k not in sites})
            for x in self._sown(replace(self.table, lines=lines, named=named), ["reps"])
        ]

    def _sown(self, table: Table, used: Sequence[str]) -> list[Treatments]:
        """Return the groups of a table, without the lines that have 0 plots."""
        lines = [
            line for line, text in table.cells("reps") if not re.fullmatch(r"0+([.,]0+)?", text)
        ]
        table = replace(table, lines=lines)
        if self.reps is not None and table.find("reps") is not None and all(table.texts("reps")):
            doubt(f"{self.path} gives every entry its own reps, so reps = {self.reps} is not used")
        if isinstance(self.reps, tuple) and table.find("max_reps") is not None:
            doubt(PER_SITE)
        reps = table.whole_numbers("reps", None if self.reps is None else 0)
        return self._grouped(table, reps, used)

    def _grouped(self, table: Table, reps: Sequence[int], used: Sequence[str]) -> list[Treatments]:
        names, others = list(names_in(table)), table.others("treatment", "control", "group", *used)
        lines = zip(
            range(len(names)),
            self._within_seed(table, reps),
            checks_in(table, self._roles, self.control)
            if self.checks is None
            else map(set(spelt_as(self.checks, names)).__contains__, names),
            (text or self.group for text in table.texts("group")),
            strict=True,
        )
        groups = []
        for (own, is_control, label), alike in groupby(lines, key=lambda line: line[1:]):
            at = [line[0] for line in alike]
            details = {key: {names[k]: cells[k] for k in at} for key, cells in others.items()}
            groups.append(
                Treatments(
                    [names[k] for k in at],
                    reps=own,
                    equal=self.equal,
                    control=is_control,
                    group=label,
                    details=details,
                )
            )
        return groups

    def _within_seed(self, table: Table, reps: Sequence[int]) -> Iterator[UsualReps]:
        """Yield each line's reps, or else the default reps limited by the line's max_reps."""
        usual = self.reps
        if usual is None or isinstance(usual, int):
            yield from (own or usual or 0 for own in reps)
            return
        for own, most in zip(reps, table.whole_numbers("max_reps", usual[1]), strict=True):
            yield own or (most if most <= usual[0] < usual[1] else (usual[0], min(usual[1], most)))

    def _check_reps(self, own: Sequence[int]) -> None:
        last = list(names_in(self.table))[-1]
        if last.lower() in ("total", "sum") and own[-1] == sum(own[:-1]) > 0:
            raise InputError(
                f"line {self.table.lines[-1].number} is a total and not an entry", "delete it"
            )
        if is_summary(last):
            number = self.table.lines[-1].number
            doubt(
                f"{self.path}: '{last}' on line {number} is taken as an entry",
                "if it is a summary, delete the line",
            )
        if self.reps is not None and all(own) and set(own) != {self.reps}:
            doubt(f"{self.path} gives every entry its own reps, so reps = {self.reps} is not used")
