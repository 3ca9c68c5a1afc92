"""Suggest fields for a list of entries."""

from dataclasses import dataclass
from math import ceil, log

from designopt._values.arguments import lenient
from designopt.designs._replicates import GivenGroups, groups_of, replicate_count

_LONGEST = 8  # times its width


@dataclass(frozen=True)
class FieldShape:
    """The size of a field that can hold a list of treatments, as `field_shapes` suggests it.

    Attributes
    ----------
    rows, cols : int
        The number of rows and of columns of plots.
    spare : int
        The number of plots that the treatments leave over. If it is above 0, the `Field` needs its
        argument ``spare``.

    Examples
    --------
    >>> import designopt as do
    >>> shape = do.designs.field_shapes(do.Treatments(count=12, reps=3))[0]
    >>> shape.rows, shape.cols, shape.spare
    (6, 6, 0)
    """

    rows: int
    cols: int
    spare: int


@lenient
def field_shapes(treatments: GivenGroups) -> list[FieldShape]:
    """Suggest sizes of field that fit a list of treatments.

    A good field has few spare plots, divides into whole replicates, and has about as many rows as
    columns.

    Parameters
    ----------
    treatments : Treatments or sequence of Treatments
        The groups of treatments, with their replication.

    Returns
    -------
    list of FieldShape
        The fields, with the best first. Each has at least as many rows as columns, and fits just
        as well with its rows and columns exchanged.

    Raises
    ------
    InputError
        If ``treatments`` holds anything but `Treatments`.

    Examples
    --------
    >>> import designopt as do
    >>> do.designs.field_shapes(do.Treatments(count=30, reps=4))[0]
    FieldShape(rows=12, cols=10, spare=0)
    """
    plots = sum(group.plots for group in groups_of(treatments))
    replicates = replicate_count(treatments)

    def awkwardness(shape: FieldShape) -> float:
        ragged = shape.rows % replicates > 0 and shape.cols % replicates > 0
        waste = 0.5 + 20 * shape.spare / plots if shape.spare else 0
        return log(shape.rows / shape.cols) + waste + ragged

    shapes = {
        FieldShape(rows, cols, rows * cols - plots)
        for cols in range(1, ceil(plots**0.5) + replicates)
        for rows in (ceil(plots / cols), replicates * ceil(plots / cols / replicates))
        if cols <= rows <= _LONGEST * cols and rows * cols - plots <= max(1, plots // 5)
    }
    return sorted(shapes, key=lambda shape: (awkwardness(shape), shape.rows))
