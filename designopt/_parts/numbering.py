"""Plot numbers, and the orders of sowing and harvest. None of them changes what is sown where."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from designopt._algebra.arrays import Flags, Ints, classes, members
from designopt._parts.schema import Checked, Text

Corner = Literal["top-left", "top-right", "bottom-left", "bottom-right"]


@dataclass(frozen=True, kw_only=True)
class Route(Checked):
    """A route through the field, which gives the order of sowing or of harvest.

    Parameters
    ----------
    corner : {"top-left", "top-right", "bottom-left", "bottom-right"}, optional
        The corner of the map where the route starts. The default is the corner of row 1, column 1.
    along : {"rows", "cols"}, default "rows"
        Whether the route runs along the rows or along the columns.
    path : {"serpentine", "straight"}, default "serpentine"
        A serpentine route turns round at the end of each row or column. A straight route starts
        every row or column from the same side.

    Raises
    ------
    InputError
        If a value is not one of the choices.

    See Also
    --------
    Numbering : Takes a route for sowing, and a route for harvest.

    Examples
    --------
    >>> import designopt as do
    >>> numbering = do.Numbering(harvest=do.Route(along="cols", path="straight"))
    >>> trial = do.Trial(do.Field(2, 3), do.Treatments(count=3, reps=2), numbering=numbering)
    >>> [plot.harvest_order for plot in do.generate(trial, seed=1).plan]  # row by row
    [1, 3, 5, 2, 4, 6]
    """

    corner: Corner | None = None
    along: Literal["rows", "cols"] = "rows"
    path: Literal["serpentine", "straight"] = "serpentine"


@dataclass(frozen=True, kw_only=True)
class Numbering(Route):
    """How the plots are numbered, and in which order they are sown and harvested.

    The numbers follow a `Route` through the field. Numbering never changes what is sown where.

    Parameters
    ----------
    corner : {"top-left", "top-right", "bottom-left", "bottom-right"}, optional
        The corner of the map where the route starts. The default is the corner of row 1, column 1.
    along : {"rows", "cols"}, default "rows"
        Whether the route runs along the rows or along the columns.
    path : {"serpentine", "straight"}, default "serpentine"
        A serpentine route turns round at the end of each row or column. A straight route starts
        every row or column from the same side.
    first : int, default 1
        The first plot number.
    by : str, optional
        The name of a block factor, ``"row"`` or ``"col"``. The numbers then start a new hundred in
        each block: 101, 102, ..., 201, 202, ... If a block has 100 plots or more, or if
        ``first=1001``, they run 1001, 1002, ..., 2001, ...
    row_one : {"top", "bottom"}, default "top"
        Whether maps show row 1 at the top or at the bottom.
    sowing, harvest : Route, optional
        The route of sowing, and the route of harvest. Both default to the route of the numbers.

    Raises
    ------
    InputError
        If a value is not valid.

    Examples
    --------
    >>> import designopt as do
    >>> numbering = do.Numbering(by="row")
    >>> trial = do.Trial(do.Field(2, 3), do.Treatments(count=3, reps=2), numbering=numbering)
    >>> [plot.number for plot in do.generate(trial, seed=1).plan]  # row by row
    [101, 102, 103, 203, 202, 201]
    """

    first: Annotated[int, Meta(ge=1, le=10**9, description="a whole number, 1 or more")] = 1
    by: Text | None = None
    row_one: Literal["top", "bottom"] = "top"
    sowing: Route | None = None
    harvest: Route | None = None


def turns(route: Route, row_one: str, places: Ints, numbered: Flags | None = None) -> Ints:
    """Return each place's position along a route, counted from 0.

    `numbered` marks the places that get a plot number. Their rows (or columns) then run in the
    same directions as they would without borders, and the border places fit in between.
    """
    vertical, horizontal = (route.corner or f"{row_one}-left").split("-")
    signs = (1 if vertical == row_one else -1, 1 if horizontal == "left" else -1)
    line, step = (places * signs).T[:: 1 if route.along == "rows" else -1]
    line = classes(line)  # so that a serpentine turns round even across a buffer
    count = line
    if numbered is not None:
        own = np.unique(line[numbered])
        count = np.searchsorted(own, line, side="right").clip(1) - 1
        count += line - own[count]
    return classes(line, np.where((count % 2 == 1) & (route.path == "serpentine"), -step, step))


def plot_numbers(numbering: Numbering, places: Ints, blocks: Mapping[str, Ints]) -> Ints:
    """Return the plot number of each place. `blocks` has each place's block, by factor."""
    turn = turns(numbering, numbering.row_one, places)
    if numbering.by is None:
        return turn + numbering.first
    groups, numbers = members(blocks[numbering.by]), np.empty_like(turn)
    step = 10 ** max(2, len(str(max(map(len, groups)))))
    first = step + 1 if numbering.first == 1 else numbering.first
    step = max(step, 10 ** (len(str(first)) - 1))
    for k, plots in enumerate(groups):
        numbers[plots] = first + k * step + classes(turn[plots])
    return numbers
