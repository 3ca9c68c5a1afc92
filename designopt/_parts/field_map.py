"""A field of any outline, with what is known about each plot."""

from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

from designopt._algebra.arrays import Floats, Ints
from designopt._messages import InputError, Message, suggest
from designopt._parts.schema import Attachment
from designopt._values.frames import rows_in
from designopt._values.numbers import parse_numbers


class FieldMap(Attachment):
    """A map of a field of any outline: the plots that exist, and what is known about each.

    Give the map to `Field`. Its columns can then define `Blocks`, the area of a rule such as
    `Within`, or a trend or a plot variance in the `Model`.

    Parameters
    ----------
    plots : iterable of (int, int)
        The (row, col) of every plot that exists, counted from 1.
    columns : mapping of str to iterable, optional
        Named columns, each with one value for each plot, in the order of ``plots``. A column may
        hold block labels, the names of areas, or a covariate such as a soil scan. The values are
        kept as text.
    decimal : {".", ","}, optional
        The decimal mark of numbers that are given as text. It is needed only if the numbers do
        not show which mark they use.
    source : pathlib.Path, optional
        The file that the values were read from. A saved trial refers to this file.

    Raises
    ------
    InputError
        If there are no plots, if a row or column is below 1, if a plot is listed twice, or if a
        column has the wrong length.

    See Also
    --------
    read_field_map : Read a map from a file or a data frame.

    Examples
    --------
    >>> import designopt as do
    >>> field_map = do.FieldMap([(1, 1), (1, 2), (2, 1)], {"soil": ["wet", "dry", "dry"]})
    >>> field_map
    <FieldMap of 3 plots with columns ['soil']>
    >>> len(do.Field(2, 2, map=field_map).plots)
    3
    """

    def __init__(
        self,
        plots: Iterable[tuple[int, int]],
        columns: Mapping[str, Iterable[object]] | None = None,
        *,
        decimal: str | None = None,
        source: Path | None = None,
    ) -> None:
        self.plots = tuple((int(row), int(col)) for row, col in rows_in(plots))
        self.columns = {
            name: tuple(str(value) for value in values)
            for name, values in ({} if columns is None else columns).items()
        }
        self.decimal, self.source = decimal, source
        if not self.plots or min(map(min, self.plots)) < 1:
            raise InputError("a map needs at least one plot, and rows and columns count from 1")
        for (row, col), times in Counter(self.plots).items():
            if times > 1:
                raise InputError(
                    f"the map lists row {row}, col {col} {times} times", "list it once"
                )
        for name, values in self.columns.items():
            if len(values) != len(self.plots):
                raise InputError(
                    f"the map's '{name}' has {len(values)} values for {len(self.plots)} plots",
                    "give one value for each plot",
                )

    def __repr__(self) -> str:
        return f"<FieldMap of {len(self.plots)} plots with columns {list(self.columns)}>"

    def _content(self) -> tuple[object, ...]:
        return self.plots, tuple(self.columns.items())


def find_column(field_map: FieldMap | None, name: str) -> str | None:
    """Return a column's name as the map spells it, ignoring case, or None if there is none."""
    known = field_map.columns if field_map else {}
    return next((column for column in known if column.lower() == name.lower()), None)


def labels(field_map: FieldMap | None, name: str, plots: Ints) -> list[str]:
    """The values of one column at the given plots."""
    if field_map is None:
        raise InputError(
            f"'{name}' must be a column of the field map, but the field has no map",
            "give a map that has this column",
        )
    column = find_column(field_map, name)
    if column is None:
        raise InputError(f"the map has no column '{name}'", suggest(name, field_map.columns))
    by_plot = dict(zip(field_map.plots, field_map.columns[column], strict=True))
    return [by_plot[row, col] for row, col in plots.tolist()]


def covariate(field_map: FieldMap | None, name: str, plots: Ints) -> Floats:
    """The values of one column at the given plots, as numbers."""

    def complain(k: int, why: Message) -> InputError:
        return InputError(why.after(f"the map's '{name}' at row {plots[k, 0]}, col {plots[k, 1]} "))

    return parse_numbers(
        labels(field_map, name, plots), field_map.decimal if field_map else None, complain
    )


def extent(field_map: FieldMap) -> tuple[int, int]:
    """The rows and columns of the smallest field that holds a map."""
    return max(row for row, _ in field_map.plots), max(col for _, col in field_map.plots)
