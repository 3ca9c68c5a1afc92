"""The treatments, in groups as the user gives them."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from itertools import product
from math import prod
from typing import Annotated

from msgspec import Meta

from designopt._messages import InputError
from designopt._parts.schema import MOST_PLOTS, Checked, Flag, Names, Size, Text
from designopt._values.arguments import whole

MOST_COMBINATIONS = 2000

Factors = Annotated[
    Mapping[str, Size | Sequence[str | int | float]],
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
    """A group of treatments (entries, lines or varieties) with their replication.

    Give exactly one of ``names``, ``count`` and ``factors``. A trial takes one group or several,
    such as one group of test entries and one group of checks.

    Parameters
    ----------
    names : sequence of str, optional
        The names of the treatments.
    count : int, optional
        The number of treatments. They are named by their position in the trial's whole list:
        "1", "2" and so on.
    prefix : str, optional
        With ``count``, the text before each number. ``prefix="L"`` gives L1, L2 and so on.
    factors : mapping of str to int or sequence, optional
        For a factorial, each factor with its levels or its number of levels, such as
        ``{"date": ["early", "late"], "variety": 18}``. The treatments are all the combinations,
        with names like ``"early:3"``. To give some combinations a different replication or role,
        divide them among several groups that have the same factors.
    reps : int or (int, int)
        The replication: the number of plots of each treatment. A range (least, most) lets the
        search choose the replication.
    equal : bool, default True
        With a range of ``reps``, whether all treatments of the group must get the same number.
    control : bool, default False
        Whether these treatments are checks (controls).
    group : str, optional
        A name by which rules can refer to all these treatments.
    details : mapping of str to mapping of str to str, optional
        Extra columns for the field book, each with its text for each treatment, such as
        ``{"lot": {"A": "7"}}``.

    Raises
    ------
    InputError
        If a value is not valid, if the treatments are not given in exactly one way, or if there
        are more than 12,000 plots or more than 2,000 combinations of factors.

    See Also
    --------
    read_treatments : Read groups of treatments from an entry list.

    Examples
    --------
    >>> import designopt as do
    >>> lines = do.Treatments(count=20, prefix="L", reps=3)
    >>> len(lines), lines.plots
    (20, 60)
    >>> factorial = do.Treatments(factors={"date": ["early", "late"], "variety": 3}, reps=4)
    >>> len(factorial), factorial.levels["variety"]
    (6, ['1', '2', '3'])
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
            raise InputError(f"prefix = '{self.prefix}' goes with count", "leave it out with names")
        if reps_range(self)[0] > reps_range(self)[1]:
            raise InputError(f"reps = {list(reps_range(self))} is not valid", "give [least, most]")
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
        for name in names_of(self, 0):
            if not name or any(unicodedata.category(c) in ("Cc", "Cs") for c in name):
                raise InputError(
                    f"the name {name!r} is empty or has a control character", "retype it"
                )

    def _check_factors(self) -> None:
        factors = {
            name: x if isinstance(x, int) else tuple(str(whole(level)) for level in x)
            for name, x in self.factors.items()
        }
        object.__setattr__(self, "factors", factors)
        if factors and len(self) > MOST_COMBINATIONS:
            raise InputError(
                f"factors may have at most {MOST_COMBINATIONS:,} combinations",
                "use fewer factors or fewer levels",
            )
        for name, levels in self.levels.items():
            if (
                not name
                or not 0 < len(set(levels)) == len(levels)
                or ":" in "".join([name, *levels])
            ):
                raise InputError(needs_levels(name))

    def __len__(self) -> int:
        sizes = [x if isinstance(x, int) else len(x) for x in self.factors.values()]
        return min(prod(sizes), 10**15) if sizes else self.count or len(self.names)

    @property
    def levels(self) -> dict[str, Sequence[str]]:
        """The names of each factor's levels, by factor. It is empty if the group has no factors."""
        return {
            name: [str(k + 1) for k in range(x)] if isinstance(x, int) else tuple(map(str, x))
            for name, x in self.factors.items()
        }

    @property
    def plots(self) -> int:
        """The number of plots that the group needs. With a range of reps, this is the least."""
        return len(self) * least_reps(self)


def needs_levels(factor: str) -> str:
    return f"the factor '{factor}' needs two or more different levels, and no colon in any name"


def levels_in(groups: Sequence[Treatments]) -> dict[str, list[str]]:
    """Return each factor's levels over all the groups, in the order in which they are listed."""
    found: dict[str, dict[str, None]] = {}
    for group in groups:
        for name, levels in group.levels.items():
            found.setdefault(name, {}).update(dict.fromkeys(levels))
    return {name: list(levels) for name, levels in found.items()}


def least_reps(group: Treatments) -> int:
    return reps_range(group)[0]


def reps_range(group: Treatments) -> tuple[int, int]:
    return (
        (group.reps, group.reps) if isinstance(group.reps, int) else (group.reps[0], group.reps[1])
    )


def names_of(group: Treatments, before: int) -> Sequence[str]:
    """Return a group's names. `before` counts the treatments of the earlier groups."""
    if group.factors:
        return [":".join(levels) for levels in product(*group.levels.values())]
    if group.prefix is not None:
        return [f"{group.prefix.lstrip()}{k + 1}" for k in range(len(group))]
    return group.names or [str(before + k + 1) for k in range(len(group))]


def with_names(groups: Sequence[Treatments]) -> Iterator[tuple[Treatments, Sequence[str]]]:
    """Yield each group with its names, which may depend on the group's place in the list."""
    before = 0
    for group in groups:
        yield group, names_of(group, before)
        before += len(group)


def listed_names(groups: Sequence[Treatments]) -> list[str]:
    return [name for _, names in with_names(groups) for name in names]


def can_compare(groups: Sequence[Treatments], contrasts: str) -> bool:
    """Return whether the groups have the entries that this kind of comparison needs."""
    if contrasts == "factorial":
        return any(group.factors for group in groups)
    tests = sum(len(group) for group in groups if not group.control)
    if contrasts == "control":
        return 0 < tests < sum(map(len, groups))
    return contrasts != "tests" or tests > 1
