"""The treatments: groups as the user gives them, and the flat list of entries they make."""

import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import product
from math import prod
from typing import Annotated

import numpy as np
from msgspec import Meta

from designopt._arrays import Flags, Ints
from designopt._errors import InputError, listed, suggest
from designopt._trial.factorial import MOST_COMBINATIONS
from designopt._trial.schema import MOST_PLOTS, Checked, Flag, Names, Size, Text

Factors = Annotated[
    Mapping[str, Size | Sequence[str]],
    Meta(description='levels by factor, like {date = ["early", "late"], variety = 18}'),
]
Details = Annotated[
    Mapping[str, Mapping[str, str]],
    Meta(description='text by column and name, like {lot = {A = "7"}}'),
]
# Not tuple[Size, Size]: beside a bounded int in a union, that crashes msgspec 0.23.
_Range = Annotated[Sequence[Size], Meta(min_length=2, max_length=2)]
Reps = Annotated[Size | _Range, Meta(description="a whole number, 1 or more, or [least, most]")]


@dataclass(frozen=True)
class Treatments(Checked):
    """A group of treatments, each sown on `reps` plots.

    Give their `names`, or a `count`. Counted treatments are named by their position in the whole
    list ("1", "2", ...) or, with `prefix="L"`, as L1, L2, ... `control` marks checks, and `group`
    is a name by which rules can refer to all of these treatments.

    Or give `factors`, each with its levels or their count: the treatments are then all their
    combinations, named like "early:3".

    `reps=(least, most)` leaves the replication to the search. All treatments of the group then get
    the same, unless `equal` is false. `details` has columns for the field book, such as a seed lot,
    each with its text by treatment.
    """

    names: Names = ()
    _: KW_ONLY
    count: Size | None = None
    prefix: Text | None = None
    factors: Factors = field(default_factory=dict)
    reps: Reps
    equal: Flag = True
    control: Flag = False
    group: Text | None = None
    details: Details = field(default_factory=dict)

    def _check(self) -> None:
        if bool(self.names) + bool(self.count) + bool(self.factors) != 1:
            raise InputError("give either names or count or factors (or, in a trial file, file)")
        self._check_factors()
        if not self.count and self.prefix is not None:
            raise InputError(f"prefix = '{self.prefix}' goes with count; leave it out with names")
        if self._span[0] > self._span[1]:
            raise InputError(f"reps = {list(self._span)} is not valid; give [least, most]")
        if self.plots > MOST_PLOTS:
            raise InputError(
                f"{len(self):,} treatments with reps = {self.reps} need {self.plots:,} plots; "
                f"the limit is {MOST_PLOTS:,}, so split the trial"
            )
        object.__setattr__(self, "names", tuple(name.strip() for name in self.names))
        if own := set(self.names):
            details = {
                key: {n: x for n, x in column.items() if n in own}
                for key, column in self.details.items()
            }
            object.__setattr__(self, "details", details)
        for name in self._named(0):
            if not name or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
                raise InputError(
                    f"the name {name!r} is empty or has a control character; retype it"
                )

    def _check_factors(self) -> None:
        factors = {name: x if isinstance(x, int) else tuple(x) for name, x in self.factors.items()}
        object.__setattr__(self, "factors", factors)
        if factors and (len(self) > MOST_COMBINATIONS or not isinstance(self.reps, int)):
            raise InputError(
                f"factors need fixed reps, and at most {MOST_COMBINATIONS:,} combinations"
            )
        for name, levels in self.levels.items():
            if (
                not name
                or len(set(levels)) < max(2, len(levels))
                or ":" in "".join([name, *levels])
            ):
                raise InputError(
                    f"the factor '{name}' needs two or more different levels, and no "
                    "colon in any name"
                )

    def __len__(self) -> int:
        sizes = [x if isinstance(x, int) else len(x) for x in self.factors.values()]
        return min(prod(sizes), 10**15) if sizes else self.count or len(self.names)

    @property
    def levels(self) -> dict[str, Sequence[str]]:
        """The names of each factor's levels."""
        return {
            name: [str(k + 1) for k in range(x)] if isinstance(x, int) else x
            for name, x in self.factors.items()
        }

    @property
    def plots(self) -> int:
        """The plots that the group needs, at the least."""
        return len(self) * self._least_reps

    @property
    def _least_reps(self) -> int:
        return self._span[0]

    @property
    def _span(self) -> tuple[int, int]:
        return (
            (self.reps, self.reps) if isinstance(self.reps, int) else (self.reps[0], self.reps[1])
        )

    def _named(self, before: int) -> Sequence[str]:
        """The names, when `before` treatments precede this group."""
        if self.factors:
            return [":".join(levels) for levels in product(*self.levels.values())]
        if self.prefix is not None:
            return [f"{self.prefix.lstrip()}{k + 1}" for k in range(len(self))]
        return self.names or [str(before + k + 1) for k in range(len(self))]


@dataclass(frozen=True, eq=False)
class Entries:
    """All the treatments of a trial. A layout refers to them by position."""

    names: tuple[str, ...]
    reps: Ints
    control: Flags
    groups: tuple[str | None, ...]

    @classmethod
    def of(cls, treatments: Sequence[Treatments]) -> "Entries":
        names: list[str] = []
        for group in treatments:
            names += group._named(len(names))
        if len(names) < 2:
            raise InputError(f"treatments has {len(names)}; a comparison needs at least 2")
        if repeated := [f"'{name}'" for name, times in Counter(names).items() if times > 1]:
            raise InputError(
                f"treatments has duplicate names: {listed(repeated)}; "
                "list each once and give its number of plots as reps"
            )
        each = [group for group in treatments for _ in range(len(group))]
        return cls(
            tuple(names),
            np.array([group._least_reps for group in each]),
            np.array([group.control for group in each]),
            tuple(group.group for group in each),
        )

    @classmethod
    def anonymous(cls, plots: int) -> "Entries":
        """One entry on every plot, for a trial in which only quantitative factors vary."""
        return cls(("",), np.array([plots]), np.array([False]), (None,))

    def __len__(self) -> int:
        return len(self.names)

    def number(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"there is no treatment '{name}'; {suggest(name, self.names)}")
        return self.names.index(name)

    def in_group(self, name: str) -> Flags:
        """The members of a named group. "control" and "test" are groups unless redefined."""
        if name in self.groups:
            return np.array([group == name for group in self.groups])
        roles = {"control": self.control, "test": ~self.control}
        if name not in roles:
            known = [*roles, *filter(None, self.groups)]
            raise InputError(f"there is no group '{name}'; {suggest(name, known)}")
        if not roles[name].any():
            raise InputError(f"group = '{name}' is empty; mark checks with control = true")
        return roles[name]
