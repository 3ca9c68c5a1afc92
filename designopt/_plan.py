"""A plan, which says what is sown where. It refers to no trial, so any trial can score it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from datetime import date
from typing import Any, Literal

from designopt._messages import InputError, suggest
from designopt._values.frames import as_texts, is_frame, rows_in
from designopt._values.names import distinct
from designopt._values.showing import ShownInNotebooks
from designopt._version import VERSION

Role = Literal["test", "control", "filler", "border"]
FILLER, BORDER = "Filler", "Border"
_OF_SEED = re.compile(
    r"(?<![a-z])(seed)?(lot|source|origin|packet|pedigree|entry)(no|id)?(?![a-z])"
)
# The standard columns of a field book, and the attribute of a plot that each shows.
COLUMNS = {"plot": "number"} | {
    key: key for key in ("row", "col", "treatment", "role", "sowing_order", "harvest_order")
}


@dataclass(frozen=True)
class Plot:
    """One plot of a plan: where it lies, and what is sown in it.

    Parameters
    ----------
    row, col : int
        The position of the plot, counted from 1. Unlike the rows and columns of a `Field`, these
        include any borders and buffers.
    treatment : str
        The name of the treatment or entry that is sown in the plot.
    role : {"test", "control", "filler", "border"}, default "test"
        Whether the plot holds a test entry, a check, a filler, or a border or buffer. Fillers and
        borders take no part in comparisons.
    blocks : mapping of str to str, optional
        The label of the plot's block in each block factor, such as ``{"rep": "2"}``.
    levels : mapping of str to float, optional
        The level of each quantitative factor of a `Response`.
    details : mapping of str to str, optional
        Any other columns of the field book, such as the seed lot.
    number : int, optional
        The plot number. Border plots have no number, and are not harvested.
    sowing_order, harvest_order : int, optional
        The plot's place in the order of sowing and of harvest, counted from 1.
    site : str, optional
        The name of the site, in a plan for several sites.

    Examples
    --------
    >>> import designopt as do
    >>> plot = do.Plot(2, 3, "Ada", levels={"nitrogen": 50})
    >>> plot.row, plot.col, plot.role
    (2, 3, 'test')
    >>> plot.label
    'Ada/50'
    """

    row: int
    col: int
    treatment: str
    role: Role = "test"
    _: KW_ONLY
    blocks: Mapping[str, str] = field(default_factory=dict)
    levels: Mapping[str, float] = field(default_factory=dict)  # of quantitative factors
    details: Mapping[str, str] = field(default_factory=dict)  # any other columns
    number: int | None = None  # borders have none, and are not harvested
    sowing_order: int | None = None
    harvest_order: int | None = None
    site: str | None = None  # in a plan for several

    @property
    def label(self) -> str:
        """The text that maps show, which is the treatment's name and any quantitative levels."""
        levels = joined(self.levels)
        return self.treatment if levels in ("", self.treatment) else f"{self.treatment}/{levels}"


def joined(levels: Mapping[str, float]) -> str:
    """Return the levels of a plot's quantitative factors as one text, such as "25/0.5"."""
    return "/".join(f"{level:.4g}" for level in levels.values())


@dataclass(frozen=True)
class Plan(ShownInNotebooks):
    """A field plan, which says what is sown in each plot.

    `generate` makes a plan, and `read_plan` reads one. A plan does not refer to a trial, so
    `evaluate` can score it under any trial that has the same plots and entries. Loop over a plan
    to get its plots.

    Parameters
    ----------
    plots : sequence of Plot
        The plots, in any order. The plan keeps them site by site, and then row by row.
    made_by : str, optional
        The version of designopt and the seed that made the plan.
    changes : tuple of str, optional
        A dated sentence for each change that `amend` made. A plan with changes is a record of the
        field as it was sown, so it can be exported even if it breaks the trial's rules.

    Raises
    ------
    InputError
        If there are no plots, or if two plots have the same site, row and column.

    See Also
    --------
    read_plan : Read a plan from a file or a data frame.
    export : Write a plan as a field book, a map or a report.

    Examples
    --------
    >>> import designopt as do
    >>> plan = do.Plan.from_grid([["A", "B", "C"], ["C", "A", "B"]])
    >>> len(plan)
    6
    >>> [(plot.row, plot.col) for plot in plan if plot.treatment == "A"]
    [(1, 1), (2, 2)]
    >>> plan.to_columns()["treatment"]
    ['A', 'B', 'C', 'C', 'A', 'B']
    """

    plots: Sequence[Plot]
    _: KW_ONLY
    made_by: str | None = None  # the version and the seed
    changes: tuple[str, ...] = ()  # one sentence for each, after its date

    def __post_init__(self) -> None:
        if is_frame(self.plots):
            raise InputError(
                "a Plan is built from a list of Plots, and not from a data frame",
                "read a data frame with read_plan",
            )
        sites = {site: k for k, site in enumerate(dict.fromkeys(p.site for p in self.plots))}
        plots = tuple(sorted(self.plots, key=lambda plot: (sites[plot.site], plot.row, plot.col)))
        object.__setattr__(self, "plots", plots)
        if not plots:
            raise InputError("the plan has no plots")
        for (_, row, col), times in Counter((p.site, p.row, p.col) for p in plots).items():
            if times > 1:
                raise InputError(f"the plan has row {row}, col {col} {times} times", "list it once")

    @classmethod
    def from_grid(cls, grid: Iterable[Iterable[object]]) -> "Plan":
        """Make a plan from a grid of treatment names.

        Parameters
        ----------
        grid : iterable of iterables
            The names, with one list for each row of the field, starting at row 1. An array or a
            data frame works too. Put None or NaN where no entry is sown.

        Returns
        -------
        Plan
            A plan with one plot for each name. It has no blocks and no plot numbers.

        Raises
        ------
        InputError
            If the grid holds no names.

        Examples
        --------
        >>> import designopt as do
        >>> do.Plan.from_grid([["A", "B"], ["B", None]])
        <Plan of 3 plots>
        """
        cells = {
            (row, col): name
            for row, line in enumerate(rows_in(grid), start=1)
            for col, name in enumerate(line, start=1)
        }
        names = zip(cells, as_texts(cells.values()), strict=True)
        return cls([Plot(row, col, name) for (row, col), name in names if name])

    def at(self, site: str) -> "Plan":
        """Return the plan of one site, from a plan for several sites.

        Parameters
        ----------
        site : str
            The name of the site.

        Returns
        -------
        Plan
            The plots at that site. Their ``site`` is None, as in any plan for one site.

        Raises
        ------
        InputError
            If the plan has no plots at that site.

        Examples
        --------
        >>> import designopt as do
        >>> plan = do.Plan([do.Plot(1, 1, "A", site="North"), do.Plot(1, 1, "B", site="South")])
        >>> plan.at("South").grid()
        [['B']]
        """
        if not (plots := [replace(plot, site=None) for plot in self if plot.site == site]):
            sites = [plot.site for plot in self if plot.site]
            raise InputError(f"the plan has no plots at the site '{site}'", suggest(site, sites))
        return replace(self, plots=plots)

    def grid(self) -> list[list[str | None]]:
        """Return the treatment names, laid out as in the field.

        Returns
        -------
        list of list of str or None
            One list for each row, starting at row 1. It has None where the plan has no plot.

        Raises
        ------
        InputError
            If the plan covers several sites. Choose one of them with `Plan.at` first.

        Examples
        --------
        >>> import designopt as do
        >>> do.Plan([do.Plot(1, 1, "A"), do.Plot(2, 2, "B")]).grid()
        [['A', None], [None, 'B']]
        """
        return laid_out(self, {(plot.row, plot.col): plot.treatment for plot in self})

    def levels(self, factor: str) -> list[list[float | None]]:
        """Return the levels of one quantitative factor, laid out as in the field.

        Parameters
        ----------
        factor : str
            The name of a factor of the trial's `Response`.

        Returns
        -------
        list of list of float or None
            One list for each row, starting at row 1. It has None where the plan has no plot, or
            where the plot has no level of this factor.

        Raises
        ------
        InputError
            If the plan covers several sites. Choose one of them with `Plan.at` first.

        Examples
        --------
        >>> import designopt as do
        >>> plots = [do.Plot(1, col, "A", levels={"dose": 10.0 * col}) for col in (1, 2)]
        >>> do.Plan(plots).levels("dose")
        [[10.0, 20.0]]
        """
        return laid_out(self, {(plot.row, plot.col): plot.levels.get(factor) for plot in self})

    def to_columns(self) -> dict[str, list[Any]]:
        """Return the field book as a dictionary of columns.

        Use ``pandas.DataFrame(plan.to_columns())`` to get a data frame.

        Returns
        -------
        dict of str to list
            Each column's heading, with one value for each plot. The plots are in order of site
            and plot number, and the borders of each site come last.

        Examples
        --------
        >>> import designopt as do
        >>> columns = do.Plan.from_grid([["A", "B"]]).to_columns()
        >>> columns["col"], columns["treatment"]
        ([1, 2], ['A', 'B'])
        """
        plots = in_book_order(self)
        own = ({"site": "site"} if plots[0].site is not None else {}) | COLUMNS
        columns = {heading: [getattr(plot, key) for plot in plots] for heading, key in own.items()}
        for (kind, name), heading in book_headings(self).items():
            columns[heading] = [getattr(plot, kind).get(name) for plot in plots]
        return columns | {"made_by": [self.made_by] * len(plots)}

    def __iter__(self) -> Iterator[Plot]:
        return iter(self.plots)

    def __len__(self) -> int:
        return len(self.plots)

    def __repr__(self) -> str:
        return f"<Plan of {len(self)} plots>"


def plan_in(given: object) -> Plan:
    """Return the plan that was given, or the plan of the result that was given."""
    plan = given if is_frame(given) else getattr(given, "plan", given)
    if not isinstance(plan, Plan):
        raise InputError(
            f"a {type(given).__name__} is no plan",
            "read a file or a data frame with read_plan, and rows of names with Plan.from_grid",
        )
    return plan


def noted(plan: Plan, *changes: str) -> Plan:
    """Return the plan with these sentences added to its changes, each with today's date."""
    return replace(plan, changes=(*plan.changes, *(f"{date.today()}: {x}" for x in changes)))


def taken_as_sown(plan: Plan) -> Plan:
    """Return the plan marked as a record of the field, so that it may differ from its trial."""
    return plan if plan.changes else noted(plan, "the plan is taken as it was sown")


def sown_plots(plan: Plan) -> list[Plot]:
    """Return the plots that hold an entry, and not a filler or a border."""
    return [
        x for x in plan if x.role in ("test", "control") and x.treatment not in (FILLER, BORDER)
    ]


def entry_columns(plan: Plan) -> set[str]:
    """Return the extra columns that describe the seed, such as its lot, and not the plot.

    The heading must suggest seed, and all the plots of an entry must have the same value. The
    values alone are not enough: in an unreplicated trial, yields also have one value per entry.
    """
    plots = sown_plots(plan)
    entries = len({(plot.site, plot.treatment) for plot in plots})
    return {
        name
        for name in {name for plot in plots for name in plot.details}
        if _OF_SEED.search(name.lower())
        and len({(x.site, x.treatment, x.details.get(name, "")) for x in plots}) == entries
    }


def without_lost_sites(plan: Plan) -> Plan:
    """Return the plan without the sites at which nothing is sown.

    If only one site remains, its name becomes an extra column, as when such a plan is read.
    """
    sites = {plot.site for plot in sown_plots(plan)}
    plots = [plot for plot in plan if plot.site in sites] or list(plan)
    if len(sites) == 1 and (site := sites.pop()):
        plots = [replace(x, site=None, details={**x.details, "site": site}) for x in plots]
    return replace(plan, plots=plots)


def in_book_order(plan: Plan) -> list[Plot]:
    """Return the plots by site and plot number. Borders have no number, and come last."""
    sites = list(dict.fromkeys(plot.site for plot in plan))
    return sorted(plan, key=lambda p: (sites.index(p.site), p.number is None, p.number or 0))


def book_headings(plan: Plan) -> dict[tuple[str, str], str]:
    """Return the field book's heading for each of the plan's levels, blocks and details."""
    found, taken = {}, [*COLUMNS, "made_by"]
    if plan.plots[0].site:
        taken.append("site")
    for kind in ("levels", "blocks", "details"):
        for name in dict.fromkeys(name for plot in plan for name in getattr(plot, kind)):
            clash = kind == "blocks" and name.lower() in COLUMNS  # a factor may be called "row"
            taken.append(distinct(f"{name}_block" if clash else name, taken))
            found[kind, name] = taken[-1]
    return found


def require_one_site(plan: Plan) -> None:
    if plan.plots[0].site != plan.plots[-1].site:
        raise InputError(
            "the plan covers several sites", "choose one of its sites, or use a multi-site trial"
        )


def laid_out(plan: Plan, values: Mapping[tuple[int, int], Any]) -> list[list[Any]]:
    """Turn values by (row, col) into a grid, with None where there is no value."""
    require_one_site(plan)
    rows, cols = (range(1, max(line) + 1) for line in zip(*values, strict=True))
    return [[values.get((row, col)) for col in cols] for row in rows]


def made_by(seed: int) -> str:
    """Return the text of a plan's column made_by, which names the version and the seed."""
    return f"designopt {VERSION} with seed {seed}"
