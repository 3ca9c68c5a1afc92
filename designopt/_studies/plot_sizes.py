"""What plot size and orientation would do for a trial's precision."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from designopt._messages import InputError
from designopt._parts.field import steps_of
from designopt._planning.options import Options
from designopt._planning.progress import silent
from designopt._planning.site_search import plan_site
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt._values.arguments import lenient
from designopt._values.stages import Progress


@dataclass(frozen=True)
class PlotSize:
    """The precision of the best plan with plots of one `size`, on `area` square metres in all.

    `efficiency` is the lowest A of any size divided by this size's A. `land_efficiency` is the same
    ratio for A times the area.
    """

    size: tuple[float, float]
    area: float
    A: float
    sed: float
    efficiency: float
    land_efficiency: float


@lenient
def compare_plot_sizes(
    trial: Trial,
    sizes: Iterable[tuple[float, float]],
    *,
    seed: int = 1,
    effort: float | None = None,
    progress: Progress = silent,
) -> list[PlotSize]:
    """Compare the precision of a trial for several sizes and shapes of plot.

    A plan is generated for each size, with the same number of plots. The trial's covariance is
    taken as the covariance between points in the field, and is averaged over the area of the plots.
    The paths between plots keep their width, which is the field's ``spacing`` minus the model's
    ``plot_size``. If the trial lacks either of these, there are no paths.

    Parameters
    ----------
    trial : Trial
        A trial at one site, without a response formula. Its covariance may use the models
        ``nugget``, ``exponential``, ``gaussian``, ``spherical`` and ``matern``, with ranges in
        metres. The nugget is the variance of one square metre.
    sizes : iterable of tuples of two floats
        The plot sizes in metres. The first number is measured from row to row, and the second
        from column to column.
    seed : int, default 1
        The random seed of each search.
    effort : float, optional
        How long each search runs, as a multiple of the usual amount of work. The default is 1.
    progress : callable, optional
        A function that is called with the name of the current stage and the share of it that is
        done, from 0 to 1, or None if that is unknown. By default no progress is shown.

    Returns
    -------
    list of PlotSize
        One item for each size. It has the ``size``, the ``area`` of all plots and their paths in
        square metres, the criterion ``A``, and the mean standard error of a difference ``sed``.
        Its ``efficiency`` is the lowest A of any size divided by this size's A. Its
        ``land_efficiency`` is the same ratio for A times the area.

    Raises
    ------
    InputError
        If no size is given, if the trial has a response formula or several sites, or if its
        covariance counts rows and columns, as ``ar1`` does.

    Examples
    --------
    With independent errors, a plot of four times the area halves the standard error of a
    difference, and uses the land equally well.

    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(2, 4), do.Treatments(count=4, reps=2))
    >>> for plot in do.compare_plot_sizes(trial, [(2, 2), (8, 2)], effort=0.1):
    ...     print(plot.area, round(plot.sed, 2), round(plot.land_efficiency, 2))
    32.0 0.5 1.0
    128.0 0.25 1.0
    """
    resolve(trial)  # which refuses a series
    old, spacing, found = trial.model.plot_size, trial.field.spacing, []
    paths = (spacing[0] - old[0], spacing[1] - old[1]) if old and spacing else (0.0, 0.0)
    sized = [
        replace(
            trial,
            field=replace(trial.field, spacing=(a + paths[0], b + paths[1])),
            model=replace(trial.model, plot_size=(a, b)),
        )
        for a, b in sizes
    ]
    if not sized or trial.response:
        raise InputError(
            "plot sizes cannot be compared",
            "give one or more sizes, and a trial of treatments without a response formula",
        )
    for own in sized:
        result = plan_site(resolve(own), Options.of(seed, effort), progress)
        down, across = steps_of(own.field)
        assert result.sed is not None
        assert own.model.plot_size is not None
        area = len(result.plan) * down * across
        found.append(PlotSize(own.model.plot_size, area, result.A, result.sed.mean, 1, 1))
    best, frugal = min(x.A for x in found), min(x.A * x.area for x in found)
    return [
        replace(x, efficiency=best / x.A, land_efficiency=frugal / (x.A * x.area)) for x in found
    ]
