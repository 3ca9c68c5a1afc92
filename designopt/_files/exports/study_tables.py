"""Write comparisons and power, as tables or as charts."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple

from designopt._files.exports.charts import write_table_or_chart
from designopt._files.storage import PathLike
from designopt._studies.comparison import Comparison, Outcome
from designopt._studies.power import SeriesOption
from designopt._views.study_charts import draw_heat_map, draw_power


def write_comparison(comparison: Comparison, path: PathLike, *, force: bool = False) -> None:
    """Write a comparison of plans as a table or a heat map.

    Parameters
    ----------
    comparison : Comparison
        The result of :func:`compare`.
    path : str or path-like
        The file to write. A name that ends in ``.csv`` gives a table with one line for each plan,
        covariance and criterion, and one more line for each plan on a uniformity trial. ``.png``,
        ``.svg`` or ``.pdf`` gives a heat map of the efficiencies.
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
    >>> trial = do.designs.rcbd(do.Field(3, 4), do.Treatments(count=4, reps=3))
    >>> do.write_comparison(do.compare(trial, generate=False, seed=1), "baselines.csv")
    >>> Path("baselines.csv").read_text().splitlines()[0]
    'plan,covariance,criterion,value,efficiency,true_value,true_efficiency'
    """
    write_table_or_chart(path, _lines(comparison), lambda x: draw_heat_map(x, comparison), force)


def _lines(comparison: Comparison) -> Iterator[tuple[object, ...]]:
    yield tuple(Outcome.__annotations__)
    yield from map(astuple, comparison.outcomes)
    for real in comparison.realised:
        yield real.plan, "uniformity trial", "A", "", "", real.error, real.efficiency


def write_series(
    options: Sequence[SeriesOption],
    path: PathLike,
    *,
    wanted: float | None = None,
    force: bool = False,
) -> None:
    """Write the power and the cost of possible series of trials, as a table or a chart.

    Parameters
    ----------
    options : sequence of SeriesOption
        The result of :meth:`Series.options`.
    path : str or path-like
        The file to write. A name that ends in ``.csv`` gives a table with one line for each
        option. ``.png``, ``.svg`` or ``.pdf`` gives a chart of the power against the number of
        sites.
    wanted : float, optional
        The power that you want, between 0 and 1. The chart marks it with a dotted line. By
        default there is no such line.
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
    >>> options = do.Series(plot_error=0.2, entry_by_site=0.05).options(do.Detection(0.5))
    >>> do.write_series(options, "series.csv")
    >>> Path("series.csv").read_text().splitlines()[0]
    'years,sites,reps,sed,least_significant_difference,power,cost,cheapest'
    """
    lines = [list(SeriesOption.__annotations__), *map(astuple, options)]
    write_table_or_chart(path, lines, lambda x: draw_power(x, options, wanted), force)
