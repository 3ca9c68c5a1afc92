"""The rules a plan must obey."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from designopt._messages import InputError
from designopt._parts.schema import Checked, Flag, Names, Places, Positive, Size, Text

Span = Annotated[tuple[Size, Size], Meta(description="[first, last], counted from 1")]


class Rule(Checked):
    """Something that every plan must obey."""

    kind: ClassVar[str]  # its name in a trial file


@dataclass(frozen=True, kw_only=True)
class AboutEntries(Rule):
    """A rule about the named `treatments` and the members of a `group`."""

    treatments: Names = ()
    group: Text | None = None

    def _require_choice(self) -> None:
        if not self.treatments and self.group is None:
            raise InputError(f'{self.kind} needs treatments = [...] or a group, like "control"')


@dataclass(frozen=True)
class Apart(AboutEntries):
    """A rule that keeps the plots of each entry apart from each other.

    The rule applies to all entries, unless you give ``treatments`` or ``group``.

    Parameters
    ----------
    distance : float, optional
        The least distance between two plots of an entry, from centre to centre. It is in metres
        if the field has a spacing, and otherwise in plots. By default, the plots must not touch
        at a side or at a corner.
    treatments : sequence of str, optional
        The names of the entries that the rule applies to.
    group : str, optional
        A group of entries that the rule applies to, in addition to any ``treatments``. Give the
        ``group`` of some `Treatments`, ``"control"`` for the checks, or ``"test"`` for the rest.
    by : str, optional
        A treatment factor, ``"group"``, or a column of the entry list, such as the family. Any two
        plots that have the same value of it are then kept apart.

    Raises
    ------
    InputError
        If a value is not valid.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.Trial(do.Field(4, 4), do.Treatments(count=8, reps=2), rules=[do.Apart(2)])
    >>> do.generate(trial, seed=1, effort=0.1).copies.least_distance >= 2
    True
    """

    kind: ClassVar[str] = "apart"
    distance: Positive | None = None
    _: KW_ONLY
    by: Text | None = None


@dataclass(frozen=True)
class Neighbours(AboutEntries):
    """A rule for neighbour balance, which limits how often two entries are side by side.

    Two plots are neighbours if they share a side. The rule applies to every pair of different
    entries. If you give ``treatments`` or ``group``, it applies only to pairs of those entries.

    Parameters
    ----------
    most : int, default 1
        The largest number of times that two entries may be neighbours.
    treatments : sequence of str, optional
        The names of the entries that the rule applies to.
    group : str, optional
        A group of entries that the rule applies to, in addition to any ``treatments``. Give the
        ``group`` of some `Treatments`, ``"control"`` for the checks, or ``"test"`` for the rest.
    along : {"both", "rows", "cols"}, default "both"
        Which neighbours count: all of them, only those in the same row, or only those in the same
        column.

    Raises
    ------
    InputError
        If a value is not valid.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.Trial(do.Field(4, 5), do.Treatments(count=10, reps=2), rules=[do.Neighbours(1)])
    >>> do.generate(trial, seed=1, effort=0.1).neighbours.most_meetings
    1
    """

    kind: ClassVar[str] = "neighbours"
    most: Size = 1
    _: KW_ONLY
    along: Literal["both", "rows", "cols"] = "both"


@dataclass(frozen=True, kw_only=True)
class Steps(AboutEntries):
    """A rule that limits the step in a factor's level from one plot to its neighbour.

    Use this to keep a high rate of fertiliser or water away from a low rate. Two plots are
    neighbours if they share a side. The rule applies to all entries, unless you give
    ``treatments`` or ``group``.

    Parameters
    ----------
    treatments : sequence of str, optional
        The names of the entries that the rule applies to.
    group : str, optional
        A group of entries that the rule applies to, in addition to any ``treatments``. Give the
        ``group`` of some `Treatments`, ``"control"`` for the checks, or ``"test"`` for the rest.
    by : str
        A treatment factor, or a column of the entry list. Its levels are counted in the order in
        which they are listed.
    most : int, default 1
        The largest number of levels by which two neighbours may differ.
    along : {"both", "rows", "cols"}, default "both"
        Which neighbours count: all of them, only those in the same row, or only those in the same
        column.

    Raises
    ------
    InputError
        If a value is not valid.

    Examples
    --------
    >>> import designopt as do
    >>> rates = do.Treatments(factors={"N": ["low", "mid", "high"]}, reps=2)
    >>> trial = do.Trial(do.Field(1, 6), rates, rules=[do.Steps(by="N", most=1)])
    >>> (row,) = do.generate(trial, seed=1, effort=0.1).plan.grid()
    >>> any({left, right} == {"low", "high"} for left, right in zip(row, row[1:]))
    False
    """

    kind: ClassVar[str] = "steps"
    by: Text
    most: Size = 1
    along: Literal["both", "rows", "cols"] = "both"


@dataclass(frozen=True, kw_only=True)
class Spread(AboutEntries):
    """A rule that spreads some entries evenly over the blocks of a block factor.

    By default, the rule counts all the plots of ``treatments`` and ``group`` together, and the
    counts in any two blocks may differ by at most 1. ``copies`` and ``by`` change what is counted.

    Parameters
    ----------
    treatments : sequence of str, optional
        The names of the entries that the rule applies to.
    group : str, optional
        A group of entries that the rule applies to, in addition to any ``treatments``. Give the
        ``group`` of some `Treatments`, ``"control"`` for the checks, or ``"test"`` for the rest.
    over : str
        The name of the block factor. In a multi-site trial, a rule with ``by``, ``treatments`` or
        ``group`` may also be over ``"site"``.
    copies : int, optional
        Spread each entry that has exactly this many plots, and count each such entry separately.
    by : str, optional
        A treatment factor, ``"group"``, or a column of the entry list, such as the family. Each of
        its values is then spread over the blocks, in proportion to the sizes of the blocks.

    Raises
    ------
    InputError
        If both ``copies`` and ``by`` are given, or if nothing says which entries to spread.

    Examples
    --------
    >>> import designopt as do
    >>> groups = [do.Treatments(["Check"], reps=3, control=True), do.Treatments(count=9, reps=1)]
    >>> trial = do.Trial(
    ...     do.Field(3, 4),
    ...     groups,
    ...     blocks={"strip": do.Blocks(rows=1, effect="none")},
    ...     rules=[do.Spread(group="control", over="strip")],
    ... )
    >>> [row.count("Check") for row in do.generate(trial, seed=1, effort=0.1).plan.grid()]
    [1, 1, 1]
    """

    kind: ClassVar[str] = "spread"
    over: Text
    copies: Size | None = None
    by: Text | None = None

    def _check(self) -> None:
        if self.copies and self.by:
            raise InputError(
                "copies and by both say what is counted, so a spread rule cannot have both",
                "give one of them",
            )
        if self.copies is None and self.by is None:
            self._require_choice()


@dataclass(frozen=True, kw_only=True)
class Scatter(AboutEntries):
    """A rule that scatters some entries, usually the checks, through the field.

    Under a spatial model, the best plan tends to put the checks on the edge of the field, in the
    same pattern for every seed. This rule prevents that. Give ``treatments``, ``group`` or both.

    Parameters
    ----------
    treatments : sequence of str, optional
        The names of the entries that the rule applies to.
    group : str, optional
        A group of entries that the rule applies to, in addition to any ``treatments``. Give the
        ``group`` of some `Treatments`, ``"control"`` for the checks, or ``"test"`` for the rest.

    Raises
    ------
    InputError
        If neither ``treatments`` nor ``group`` is given.

    Notes
    -----
    The search cuts the field into as many tiles as the entries have plots, and puts one of those
    plots in each tile. The entries get no more than their share of the field's edge. A random
    half of the plots is closed to them, so that their places differ from seed to seed.

    This is the only rule that is not strict. Other rules, and a plan given as ``start``, take
    priority over it, and `evaluate` does not check a plan against it.

    Examples
    --------
    >>> import designopt as do
    >>> groups = [do.Treatments(["Check"], reps=4, control=True), do.Treatments(count=20, reps=1)]
    >>> model = do.Model("exponential(2) + nugget()")
    >>> trial = do.Trial(do.Field(4, 6), groups, model=model, rules=[do.Scatter(group="control")])
    >>> plan = do.generate(trial, seed=1, effort=0.1).plan
    >>> sum(plot.treatment == "Check" for plot in plan)
    4
    """

    kind: ClassVar[str] = "scatter"

    def _check(self) -> None:
        self._require_choice()


@dataclass(frozen=True)
class Fixed(Rule):
    """A rule that puts one treatment on plots that you choose.

    If the treatment has more plots than you list, the search places the rest.

    Parameters
    ----------
    treatment : str
        The name of the treatment.
    plots : sequence of (int, int)
        The plots, each as (row, col), counted from 1 as in `Field`.

    Raises
    ------
    InputError
        If a value is not valid.

    Examples
    --------
    >>> import designopt as do
    >>> rule = do.Fixed("B", plots=[(1, 1)])
    >>> trial = do.Trial(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2), rules=[rule])
    >>> do.generate(trial, seed=1, effort=0.1).plan.grid()[0][0]
    'B'
    """

    kind: ClassVar[str] = "fixed"
    treatment: Text
    _: KW_ONLY
    plots: Places


@dataclass(frozen=True, kw_only=True)
class AboutArea(AboutEntries):
    """A rule about the plots that fit all of `rows`, `cols`, `plots` and `where`."""

    rows: Span | None = None
    cols: Span | None = None
    plots: Places = ()
    where: (
        Annotated[Mapping[str, str | int], Meta(description='a map column, like {soil = "wet"}')]
        | None
    ) = None

    def _check(self) -> None:
        self._require_choice()
        if not (self.rows or self.cols or self.plots or self.where):
            raise InputError(f"{self.kind} needs an area: give rows, cols, plots or where")


@dataclass(frozen=True, kw_only=True)
class Within(AboutArea):
    """A rule that keeps some entries inside an area of the field.

    Choose the entries with ``treatments`` or ``group``. The area is the plots that meet all the
    conditions that you give among ``rows``, ``cols``, ``plots`` and ``where``. Other entries may
    be sown in the area too.

    Parameters
    ----------
    treatments : sequence of str, optional
        The names of the entries that the rule applies to.
    group : str, optional
        A group of entries that the rule applies to, in addition to any ``treatments``. Give the
        ``group`` of some `Treatments`, ``"control"`` for the checks, or ``"test"`` for the rest.
    rows : (int, int), optional
        The first and the last row of the area, counted from 1 as in `Field`.
    cols : (int, int), optional
        The first and the last column of the area.
    plots : sequence of (int, int), optional
        The plots of the area, each as (row, col).
    where : mapping of str to str or int, optional
        Columns of the field map, each with the value that the plots of the area have, such as
        ``{"drainage": "wet"}``.

    Raises
    ------
    InputError
        If no entries or no area are given.

    See Also
    --------
    Outside : Keep entries out of an area.

    Examples
    --------
    >>> import designopt as do
    >>> rule = do.Within(treatments=["A"], rows=(1, 1))
    >>> trial = do.Trial(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2), rules=[rule])
    >>> [row.count("A") for row in do.generate(trial, seed=1, effort=0.1).plan.grid()]
    [2, 0]
    """

    kind: ClassVar[str] = "within"


@dataclass(frozen=True, kw_only=True)
class Outside(AboutArea):
    """A rule that keeps some entries out of an area of the field.

    Choose the entries with ``treatments`` or ``group``. The area is the plots that meet all the
    conditions that you give among ``rows``, ``cols``, ``plots`` and ``where``.

    Parameters
    ----------
    treatments : sequence of str, optional
        The names of the entries that the rule applies to.
    group : str, optional
        A group of entries that the rule applies to, in addition to any ``treatments``. Give the
        ``group`` of some `Treatments`, ``"control"`` for the checks, or ``"test"`` for the rest.
    rows : (int, int), optional
        The first and the last row of the area, counted from 1 as in `Field`.
    cols : (int, int), optional
        The first and the last column of the area.
    plots : sequence of (int, int), optional
        The plots of the area, each as (row, col).
    where : mapping of str to str or int, optional
        Columns of the field map, each with the value that the plots of the area have, such as
        ``{"drainage": "wet"}``.

    Raises
    ------
    InputError
        If no entries or no area are given.

    See Also
    --------
    Within : Keep entries inside an area.

    Examples
    --------
    >>> import designopt as do
    >>> rule = do.Outside(treatments=["A"], rows=(1, 1))
    >>> trial = do.Trial(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2), rules=[rule])
    >>> [row.count("A") for row in do.generate(trial, seed=1, effort=0.1).plan.grid()]
    [0, 2]
    """

    kind: ClassVar[str] = "outside"


@dataclass(frozen=True)
class Whole(Rule):
    """A rule that makes whole plots (main plots) or strips: each block has one level of a factor.

    The blocks get their levels at random, and the search then arranges the plots within them.

    Parameters
    ----------
    factor : str
        The name of a treatment factor. Give ``"group"`` to keep each group of entries together
        instead; every entry then needs a group.
    over : str
        The name of the block factor whose blocks are the whole plots or strips.
    optimise : bool, default False
        Whether the search also chooses the level of each block. That lowers the criterion, but
        tends to put the levels in the same order in every replicate, where a slope in the field
        can be mistaken for their effect.

    Raises
    ------
    InputError
        If a value is not valid.

    See Also
    --------
    designs.split_plot, designs.strip_plot : Build the blocks and this rule for you.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.Trial(
    ...     do.Field(4, 3),
    ...     do.Treatments(factors={"date": ["early", "late"], "variety": 3}, reps=2),
    ...     blocks={"whole_plot": do.Blocks(rows=1, effect=0.25)},
    ...     rules=[do.Whole("date", over="whole_plot")],
    ... )
    >>> grid = do.generate(trial, seed=1, effort=0.1).plan.grid()
    >>> [len({name.split(":")[0] for name in row}) for row in grid]  # dates in each row
    [1, 1, 1, 1]
    """

    kind: ClassVar[str] = "whole"
    factor: Text
    _: KW_ONLY
    over: Text
    optimise: Flag = False


@dataclass(frozen=True, kw_only=True)
class Capped(Rule):
    """A limit on each entry's plots in each block. Only `Allotment` uses it, with sites as blocks.

    `most[entry][block]` is the limit. If `kinds` gives each entry a kind, such as its family,
    the limit is `most[kind][block]`, and each kind gets that many plots or one fewer.
    """

    kind: ClassVar[str] = "capped"
    over: Text
    most: Sequence[Sequence[int]]
    kinds: Sequence[int] = ()


def drawn_factors(rules: Iterable[Rule]) -> list[str]:
    """Return the treatment factors whose whole plots or strips are randomised."""
    return [rule.factor for rule in rules if isinstance(rule, Whole) and not rule.optimise]


RULES: Mapping[str, type[Rule]] = {
    rule.kind: rule
    for rule in (Apart, Neighbours, Steps, Spread, Scatter, Fixed, Within, Outside, Whole)
}
