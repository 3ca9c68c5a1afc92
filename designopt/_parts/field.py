"""The field: which plots there are, and where they lie."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from designopt._algebra.arrays import Flags, Ints
from designopt._messages import InputError
from designopt._parts.field_map import FieldMap
from designopt._parts.schema import MOST_CELLS, MOST_PLOTS, Checked, Places, Positive, Size, Sizes

Spare = Literal["fillers", "block-fillers", "checks"]
Steps = Annotated[
    tuple[Positive, Positive],
    Meta(description="[metres between rows, metres between columns], both above 0"),
]


@dataclass(frozen=True)
class Field(Checked):
    """The field: a grid of plots, which may have gaps, borders and buffers.

    Rows and columns count from 1. They leave out borders and buffers, so adding a border changes
    no other part of a trial. The rows and columns of a `Plan` do include them.

    Parameters
    ----------
    rows, cols : int
        The number of rows and of columns of plots.
    missing : sequence of (int, int), optional
        The plots that cannot be sown, each as (row, col).
    map : FieldMap, optional
        The plots that exist, for a field that is not a full rectangle. The map can also give
        each plot block labels and covariates.
    spacing : (float, float), optional
        The distance in metres between the centres of neighbouring rows, and between the centres
        of neighbouring columns. By default, distances are counted in plots.
    spare : {"fillers", "block-fillers", "checks"}, optional
        What to sow in plots that the treatments do not need: fillers at the end of the field,
        fillers shared among the blocks, or extra plots of the checks. By default, spare plots
        are an error.
    fillers : sequence of (int, int), optional
        The plots that always hold a filler, each as (row, col). A filler is sown, but takes no
        part in comparisons.
    border : int, default 0
        The depth, in plots, of a border round the whole field. The most is 20.
    buffer_rows, buffer_cols : sequence of int, optional
        The rows, and the columns, after which a buffer is sown.
    outer_buffers : {"rows", "cols"}, optional
        Adds one buffer before the first row or column, and one after the last.

    Raises
    ------
    InputError
        If a value is not valid, if a plot or a buffer lies outside the field, or if the field has
        no plots or more than 12,000.

    See Also
    --------
    designs.field_shapes : Suggest fields that fit a list of treatments.

    Examples
    --------
    >>> import designopt as do
    >>> field = do.Field(2, 3, missing=[(1, 1)], spacing=(6, 1.5))
    >>> field.plots.tolist()
    [[1, 2], [1, 3], [2, 1], [2, 2], [2, 3]]
    """

    rows: Size
    cols: Size
    _: KW_ONLY
    missing: Places = ()
    map: FieldMap | None = None
    spacing: Steps | None = None
    spare: Spare | None = None
    fillers: Places = ()
    border: Annotated[int, Meta(ge=0, le=20, description="a depth in plots, 0 to 20")] = 0
    buffer_rows: Sizes = ()
    buffer_cols: Sizes = ()
    outer_buffers: Literal["rows", "cols"] | None = None

    def _check(self) -> None:
        cells = self.rows * self.cols
        size = (len(self.map.plots) if self.map else cells) - len(set(self.missing))
        shape = f"rows = {self.rows} and cols = {self.cols}"
        if size > MOST_PLOTS:
            raise InputError(
                f"{shape} make {size:,} plots; the limit is {MOST_PLOTS:,}, so split the trial"
            )
        if cells > MOST_CELLS:
            raise InputError(
                f"{shape} span more than {MOST_CELLS:,} places",
                "number the map's rows and columns from 1, without gaps",
            )
        require_inside(self, "missing", self.missing)
        require_inside(self, "map", self.map.plots if self.map else ())
        require_inside(self, "fillers", self.fillers)
        if not len(self.plots):
            raise InputError("missing covers every plot", "list only the plots that cannot be sown")
        if gone := set(self.fillers) - set(map(tuple, self.plots.tolist())):
            raise InputError(
                f"fillers has {list(min(gone))}, which is missing from the field",
                "remove that plot from fillers",
            )
        for key, size in (("buffer_rows", self.rows), ("buffer_cols", self.cols)):
            after = getattr(self, key)
            if len(after) > MOST_PLOTS or any(line >= size for line in after):
                raise InputError(
                    f"{key} = {list(after)[:10]} is not valid",
                    f"a buffer lies between two of the {size} {key[-4:]}, so give numbers below "
                    f"{size}",
                )

    @cached_property
    def plots(self) -> Ints:
        """An n x 2 array with the (row, col) of every plot that can be sown, row by row."""
        exists = grid_of(self, self.map.plots) if self.map else True
        return np.argwhere(exists & ~grid_of(self, self.missing)) + 1

    def places(self, plots: Ints) -> Ints:
        """Convert positions in the field to positions in a plan, which count borders and buffers.

        Parameters
        ----------
        plots : numpy.ndarray of int, shape (n, 2)
            The (row, col) of some plots, without borders and buffers, as in `Field.plots`.

        Returns
        -------
        numpy.ndarray of int, shape (n, 2)
            The (row, col) that the same plots have in a `Plan`.

        Examples
        --------
        >>> import designopt as do
        >>> field = do.Field(2, 1, border=1, buffer_rows=[1])
        >>> field.places(field.plots).tolist()
        [[2, 2], [4, 2]]
        """
        buffers = [
            np.searchsorted(sorted(after), line)
            for after, line in zip(_buffers(self), plots.T, strict=True)
        ]
        return np.asarray(plots + self.border + np.column_stack(buffers))

    @cached_property
    def borders(self) -> Ints:
        """An n x 2 array with the (row, col) that each border or buffer plot has in a plan.

        If the field has a map, the border follows the map's outline.
        """
        if not (self.border or any(_buffers(self))):
            return np.empty((0, 2), np.int64)
        from scipy.ndimage import binary_fill_holes  # slow to import

        outline = grid_of(self, self.map.plots) if self.map else ~grid_of(self, ())
        lines = []
        for size, after in zip((self.rows, self.cols), _buffers(self), strict=True):
            # A buffer runs as far as the row or column that it follows.
            lines.append(np.sort(np.r_[np.arange(size), (np.array(after, int) - 1).clip(0)]))
        sown = np.pad(outline[np.ix_(*lines)], self.border)
        # A hole in the map, such as a tree, gets no border.
        hole = binary_fill_holes(sown) & ~sown
        for _ in range(self.border):
            sown |= np.roll(sown, 1, 0) | np.roll(sown, -1, 0)
            sown |= np.roll(sown, 1, 1) | np.roll(sown, -1, 1)
        sown[tuple(self.places(np.argwhere(outline) + 1).T - 1)] = False
        return np.argwhere(sown & ~hole) + 1


def _buffers(field: Field) -> tuple[list[int], list[int]]:
    """Return the rows and the columns after which a buffer is sown. 0 means before the first."""
    outer = {"rows": [0, field.rows], "cols": [0, field.cols]}
    rows, cols = (outer[key] if field.outer_buffers == key else [] for key in outer)
    return [*field.buffer_rows, *rows], [*field.buffer_cols, *cols]


def require_inside(field: Field, key: str, plots: Places) -> None:
    for row, col in plots:
        if row > field.rows or col > field.cols:
            raise InputError(
                f"{key} has [{row}, {col}], outside the field",
                f"give rows 1 to {field.rows} and cols 1 to {field.cols}",
            )


def grid_of(field: Field, plots: Places) -> Flags:
    """Return a rows x cols grid that is true at the given plots."""
    grid = np.zeros((field.rows, field.cols), bool)
    for row, col in plots:
        grid[row - 1, col - 1] = True
    return grid


def plots_for_entries(field: Field) -> int:
    """Return the number of plots that are neither missing nor named as fillers."""
    return len(field.plots) - len(set(field.fillers))


def steps_of(field: Field) -> tuple[float, float]:
    """Return the distance between neighbouring rows, and between neighbouring columns."""
    return field.spacing or (1.0, 1.0)


def unit_of(field: Field) -> str:
    """The unit of distances."""
    return "m" if field.spacing else "plots"
