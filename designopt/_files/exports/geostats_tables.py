"""Write variograms and kriging, as tables or as charts."""

from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np

from designopt._files.exports.charts import write_table_or_chart
from designopt._files.storage import PathLike
from designopt._geostats.kriging import Kriging
from designopt._geostats.variography import Lag, Variogram
from designopt._values.names import distinct
from designopt._views.field_charts import draw_kriging, draw_variogram


def write_variogram(
    variogram: Variogram, path: PathLike, *, covariance: str | None = None, force: bool = False
) -> None:
    """Write a variogram as a table or a chart.

    Parameters
    ----------
    variogram : Variogram
        The result of :func:`variogram`.
    path : str or path-like
        The file to write. A name that ends in ``.csv`` gives a table with one line for each
        distance class and direction. ``.png``, ``.svg`` or ``.pdf`` gives a chart.
    covariance : str, optional
        A covariance whose curve is added to the chart, such as the result of
        :meth:`Variogram.fit`. By default the chart has no curve.
    force : bool, default False
        Whether to replace a file that already exists.

    Raises
    ------
    InputError
        If the name has another ending, or if the file cannot be written or exists without
        ``force``.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> data = {"row": [1] * 5, "col": [1, 2, 3, 4, 5], "yield": [4, 5, 5, 7, 8]}
    >>> do.write_variogram(do.variogram(data, "yield"), "lags.csv")
    >>> Path("lags.csv").read_text().splitlines()[0]
    'distance,pairs,semivariance,direction'
    """
    lines = [list(Lag.__annotations__), *map(astuple, variogram.lags)]
    write_table_or_chart(path, lines, lambda x: draw_variogram(x, variogram, covariance), force)


def write_kriging(kriging: Kriging, path: PathLike, *, force: bool = False) -> None:
    """Write the predictions of kriging as a table or as maps.

    Parameters
    ----------
    kriging : Kriging
        The result of :func:`krige`.
    path : str or path-like
        The file to write. A name that ends in ``.csv`` gives a table with the columns ``x``,
        ``y``, ``prediction`` and ``variance``, followed by the other columns of the places. A
        missing prediction is written as NA. ``.png``, ``.svg`` or ``.pdf`` gives maps.
    force : bool, default False
        Whether to replace a file that already exists.

    Raises
    ------
    InputError
        If the name has another ending, or if the file cannot be written or exists without
        ``force``.

    Examples
    --------
    >>> import designopt as do
    >>> soil = {"x": [0, 10, 0, 10], "y": [0, 0, 10, 10], "ph": [6.0, 6.4, 6.2, 7.0]}
    >>> plots = do.plot_centres(do.Field(2, 3, spacing=(4, 2)), origin=(3, 3))
    >>> do.write_kriging(do.krige(soil, "ph", "0.2*exponential(range=10)", plots), "ph.csv")
    >>> do.read_data("ph.csv")
    <Data: 6 observations of row, col, x, y, prediction, variance>
    """
    write_table_or_chart(path, _lines(kriging), lambda x: draw_kriging(x, kriging), force)


def _lines(kriging: Kriging) -> Iterator[list[Any]]:
    header = ["x", "y", "prediction", "variance"]
    given = kriging.targets.columns if kriging.targets else {}
    others = {name: cells for name, cells in given.items() if name not in ("x", "y")}
    for name in others:
        header.append(distinct(name, header))
    yield header
    figures = np.column_stack([kriging.x, kriging.y, kriging.prediction, kriging.variance]).tolist()
    for numbers, *cells in zip(figures, *others.values(), strict=True):
        yield [*("NA" if x != x else f"{x:.12g}" for x in numbers), *cells]
