"""The flat list of entries that the groups of treatments make."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from designopt._algebra.arrays import Flags, Ints
from designopt._messages import InputError, counted, listed, suggest
from designopt._parts.treatments import Treatments, least_reps, listed_names, with_names


@dataclass(frozen=True, eq=False)
class Entries:
    """All the treatments of a trial. A layout refers to them by position."""

    names: tuple[str, ...]
    reps: Ints
    control: Flags
    groups: tuple[str | None, ...]
    lists: Sequence[Treatments] = ()  # the groups that the entries come from

    @classmethod
    def of(cls, treatments: Sequence[Treatments]) -> "Entries":
        names = listed_names(treatments)
        if len(names) < 2:
            raise InputError(
                f"treatments has {counted(len(names), 'name')}",
                "give at least 2, so that there is something to compare",
            )
        if repeated := [f"'{name}'" for name, times in Counter(names).items() if times > 1]:
            raise InputError(
                f"treatments has duplicate names: {listed(repeated)}",
                "list each once and give its number of plots as reps",
            )
        each = [group for group in treatments for _ in range(len(group))]
        return cls(
            tuple(names),
            np.array([least_reps(group) for group in each]),
            np.array([group.control for group in each]),
            tuple(group.group for group in each),
            tuple(treatments),
        )

    @classmethod
    def anonymous(cls, plots: int) -> "Entries":
        """One entry on every plot, for a trial in which only quantitative factors vary."""
        return cls(("",), np.array([plots]), np.array([False]), (None,))

    def __len__(self) -> int:
        return len(self.names)

    def number(self, name: str) -> int:
        """Return the position of the entry with this name, or raise InputError."""
        if name not in self.names:
            raise InputError(f"there is no treatment '{name}'", suggest(name, self.names))
        return self.names.index(name)

    def in_group(self, name: str) -> Flags:
        """Return whether each entry belongs to the group with this name.

        The names "control" and "test" mean the checks and the other entries, unless the user has
        given a group that name.
        """
        if name in self.groups:
            return np.array([group == name for group in self.groups])
        roles = {"control": self.control, "test": ~self.control}
        if name not in roles:
            known = [*roles, *filter(None, self.groups)]
            raise InputError(f"there is no group '{name}'", suggest(name, known))
        if not roles[name].any():
            raise InputError(f"group = '{name}' is empty", "mark checks with control = true")
        return roles[name]

    def kinds(self, by: str) -> "Kinds":
        """Return the entries' levels of a factor, their groups, or their values in a column."""
        columns = [_columns(group, names) for group, names in with_names(self.lists)]
        known = list(dict.fromkeys(name for own in columns for name in own))
        found = by if by in known else next((x for x in known if x.lower() == by.lower()), None)
        if found is None:
            remedy = suggest(by, known) if known else "add it to the entry list"
            raise InputError(f"'{by}' is neither a factor nor a column of the entries", remedy)
        each = zip(columns, self.lists, strict=True)
        values = [x.strip() for own, group in each for x in own.get(found, [""] * len(group))]
        number = {label: k for k, label in enumerate(dict.fromkeys(filter(None, values)))}
        return Kinds(found, tuple(number), np.array([number.get(x, -1) for x in values]))


@dataclass(frozen=True, eq=False)
class Kinds:
    """The entries, classified by their values in one column, such as their families.

    Each distinct value is a *kind*. The labels are in the order in which the entry list first has
    them.
    """

    column: str
    labels: tuple[str, ...]
    of_entry: Ints  # -1 where the cell is empty

    @property
    def names(self) -> tuple[str, ...]:
        """The kinds as a message names them, such as "family A"."""
        return tuple(f"{self.column} {label}" for label in self.labels)

    def among(self, chosen: Flags) -> Ints:
        """Return the kind of each chosen entry, and -1 for every other entry."""
        return np.where(chosen, self.of_entry, -1)


def _columns(group: Treatments, names: Sequence[str]) -> dict[str, list[str]]:
    columns = {key: [cells.get(x, "") for x in names] for key, cells in group.details.items()}
    if group.group is not None:
        columns["group"] = [group.group] * len(names)
    levels = zip(*product(*group.levels.values()), strict=True)
    return columns | dict(zip(group.levels, map(list, levels), strict=True))


def has_column(groups: Sequence[Treatments], by: str) -> bool:
    columns = (name for group, names in with_names(groups) for name in _columns(group, names))
    return by.lower() in map(str.lower, columns)
