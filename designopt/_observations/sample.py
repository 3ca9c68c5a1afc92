"""The observations of one variable that can be used, and where they lie."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes
from designopt._messages import Message, doubt
from designopt._observations.data import Data, error_in, has_columns, labels_of, line_of, places_of
from designopt._parts.field import Field, steps_of
from designopt._plan import BORDER, FILLER
from designopt._values.names import in_name_order

Spacing = tuple[float, float] | None


@dataclass(frozen=True, eq=False)
class Sample:
    data: Data
    name: str
    at: Ints  # which of the data's observations these are
    values: Floats
    xy: Floats
    places: Ints | None  # (row, col), if the data have them
    steps: tuple[float, float]
    grid: Ints  # of each, from 0, where several trials each number their own rows and columns
    grids: Sequence[str]  # their names
    grid_column: str | None
    placed: bool  # if not, xy only keeps them in order

    @classmethod
    def of(
        cls,
        data: Data,
        name: str,
        spacing: Spacing,
        limits: tuple[int, int],
        job: str,
        *,
        grids: str | None = None,
        placed: bool = True,
        repeats: bool = False,
    ) -> "Sample":
        """Collect the usable observations of the column `name`, and check them.

        `limits` are the fewest and the most observations that the `job` accepts. `grids` is the
        column that tells several trials apart. With `repeats`, several observations may share a
        place.
        """
        in_order = np.arange(len(data))[:, None] * np.array([1.0, 0]), None, (1.0, 1.0)
        xy, places, steps = located_by(data, spacing, response=name) if placed else in_order
        values, at = data.numbers(name), observed(data, name)
        if not len(at):
            raise error_in(data, empty_column(name))
        if not limits[0] <= len(at) <= limits[1]:
            raise error_in(
                data,
                f"{name} has {len(at):,} observations",
                f"{job} takes {limits[0]} to {limits[1]:,} observations",
            )
        if np.ptp(values[at]) == 0:
            raise error_in(
                data, f"{name} is {values[at[0]]:g} everywhere", "there is nothing to estimate"
            )
        grid, names = levels_of(data, grids, at) if grids else (np.zeros(len(at), np.int64), [])
        if not repeats:
            refuse_duplicates(data, at, classes(grid, *xy[at].T))
        own = None if places is None else places[at]
        return cls(data, name, at, values[at], xy[at], own, steps, grid, names, grids, placed)

    def __len__(self) -> int:
        return len(self.at)

    def factor(self, name: str) -> tuple[Ints, list[str]]:
        return levels_of(self.data, name, self.at)

    def trends(self, names: Sequence[str]) -> Floats:
        for name in () if self.placed else names:
            parts = {part.strip() for part in name.split("*")}
            if not has_columns(self.data, name) and parts & {"x", "y"}:
                raise error_in(
                    self.data, f"the trend {name} needs the columns x and y, or row and col"
                )
        return trend_columns(self.data, self.at, self.xy, names, self.axes)

    @property
    def axes(self) -> list[str]:
        """The names among x and y that mean coordinates in a trend.

        If the data have only one of these two columns, it is an ordinary covariate.
        """
        others = [x for x in "xy" if has_columns(self.data, x) and x != self.name.lower()]
        return [x for x in "xy" if others != [x]]


def empty_column(name: str) -> Message:
    """Return the error for a trait that has no value at all."""
    return Message(
        f"the column {name} is empty, so there are no observations",
        "enter the values and save the file, and then try again",
    )


def observed(data: Data, name: str) -> Ints:
    """The observations that have a value, and are no fillers or borders."""
    wanted = ~np.isnan(data.numbers(name))
    if has_columns(data, "role"):
        wanted &= [role.lower() not in ("filler", "border") for role in data.labels("role")]
    return np.flatnonzero(wanted)


def is_filler(label: str) -> bool:
    return bool(re.fullmatch(r"filler[\W_]*\d*", label, re.IGNORECASE))


def unobserved(labels: Iterable[str], *seen: Iterable[str]) -> list[str]:
    """The treatments among these labels that were seen nowhere, each once."""
    found = {"", FILLER, BORDER}.union(*seen)
    return [label for label in dict.fromkeys(labels) if label not in found and not is_filler(label)]


def levels_of(data: Data, name: str, at: Ints) -> tuple[Ints, list[str]]:
    """Each observation's level, and the levels. "rep:block" is blocks within replicates."""
    parts = [[column[k] for k in at] for column in labels_of(data, name)]
    for part in parts:
        if "" in part:
            raise error_in(data, f"{name} is empty", "fill it in", line=at[part.index("")])
    labels = [":".join(cells) for cells in zip(*parts, strict=True)]
    levels = in_name_order(labels)
    number = {level: k for k, level in enumerate(levels)}
    return np.array([number[label] for label in labels], np.int64), levels


def located_by(
    data: Data, spacing: Spacing, surveyed: bool = True, response: str = ""
) -> tuple[Floats, Ints | None, tuple[float, float]]:
    """Return the x and y of every observation, any rows and columns, and the spacing.

    The coordinates come from the columns x and y, or from col and row times the spacing.
    """
    steps = steps_of(Field(1, 1, spacing=spacing))
    gridded, measured = has_columns(data, "row", "col"), response.lower() in ("x", "y")
    if measured and not gridded and has_columns(data, "x", "y"):
        raise error_in(
            data, f"x and y are taken as places, so give the response {response} another name"
        )
    if has_columns(data, "x", "y") and not measured and not (surveyed and spacing and gridded):
        if not (surveyed and gridded and _are_of_no_use(data)):
            xy = np.column_stack([data.numbers(name, complete=True) for name in "xy"])
            if surveyed and _are_degrees(xy):
                cause = "x and y look like degrees of longitude and latitude"
                raise error_in(
                    data, cause, "convert them to metres, for example to UTM coordinates"
                )
            return xy, None, steps
        doubt("x and y are empty or look like degrees, so the plots are placed by row and col")
    places = places_of(data)
    return (places * steps)[:, ::-1].astype(np.float64), places, steps


def trend_columns(
    data: Data, at: Ints, xy: Floats, names: Sequence[str], axes: Sequence[str]
) -> Floats:
    """Each name is a column, x or y, or a product of them such as x*y."""
    columns = np.ones((len(at), len(names)))
    for column, name in zip(columns.T, names, strict=True):
        for part in [name] if has_columns(data, name) else map(str.strip, name.split("*")):
            column *= xy[:, "xy".index(part)] if part in axes else data.numbers(part)[at]
        if (missing := at[np.isnan(column)]).size:
            raise error_in(data, f"the trend {name} is missing", "give a number", line=missing[0])
    return columns


def refuse_duplicates(data: Data, at: Ints, place: Ints) -> None:
    if (counts := np.bincount(place)).max() > 1:
        first, second = at[place == counts.argmax()][:2].tolist()
        raise error_in(
            data,
            f"{line_of(data, first)} and {line_of(data, second)} are at the same place",
            "average them, drop one, or give one site at a time",
        )


def _are_of_no_use(data: Data) -> bool:
    xy = np.column_stack([data.numbers(name) for name in "xy"])
    known = xy[~np.isnan(xy).any(axis=1)]
    return not len(known) or _are_degrees(known)


def _are_degrees(xy: Floats) -> bool:
    extent, size = np.ptp(xy, axis=0).max(), np.abs(xy).max()
    return bool(len(xy) > 2 and 0 < extent < min(1, size / 4) and 1 < size <= 180)
