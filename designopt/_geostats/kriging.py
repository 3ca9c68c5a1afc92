"""Predict a variable between its observations (Olsen)."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from designopt._algebra.arrays import Floats
from designopt._covariance import idle_axes, parse
from designopt._geostats.coregionalisation import Coregionalisation
from designopt._geostats.kriging_system import System
from designopt._messages import InputError, Setting, doubt, located
from designopt._observations.data import Data, as_data, error_in, has_columns
from designopt._observations.sample import Sample, Spacing, located_by, trend_columns
from designopt._parts.field import Field, steps_of
from designopt._parts.field_map import labels
from designopt._parts.schema import Checked, Names, Positive
from designopt._values.arguments import lenient

_LIMITS = (3, 200_000)
_MOST_AT_ONCE, _USUAL_NEAREST, _MOST_TARGETS = 5000, 32, 1_000_000
# With a radius alone, the nearest this many within it are used.
_MOST_NEAREST = 200


@dataclass(frozen=True)
class Validation:
    """The result of leave-one-out cross-validation: each observation is predicted from the others.

    A standardised error is a prediction error divided by its kriging standard deviation. If the
    covariance model suits the data, their mean is near 0 and their mean square is near 1.

    Attributes
    ----------
    count : int
        The number of observations that could be predicted.
    mean : float
        The mean of the standardised errors.
    mean_square : float
        The mean of the squared standardised errors.
    root_mean_squared_error : float
        The root mean squared prediction error, in the unit of the response.
    """

    count: int
    mean: float
    mean_square: float
    root_mean_squared_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Kriging:
    """The predictions that :func:`krige` returns, with their variances.

    The arrays ``x``, ``y``, ``prediction`` and ``variance`` have one value for each place, in the
    order in which the places were given.

    Attributes
    ----------
    name : str
        The name of the response.
    x, y : numpy.ndarray
        The coordinates of the places.
    prediction : numpy.ndarray
        The predicted response. It is NaN at a place with too few observations in its
        neighbourhood.
    variance : numpy.ndarray
        The kriging variance, which is the expected squared error of the prediction. It is NaN
        where the prediction is NaN.
    validation : Validation or None
        The leave-one-out cross-validation, if ``validate=True`` was given. It has the ``count``
        of observations that were predicted, the ``mean`` and the ``mean_square`` of the
        standardised errors, and the ``root_mean_squared_error`` in the unit of the response. If
        the covariance suits the data, the mean is near 0 and the mean square is near 1.
    sills : numpy.ndarray
        The sills that were used, with the shape (terms, variables, variables). Each term of the
        covariance has one matrix. The response is the first variable, and any auxiliary
        variables follow it.
    targets : Data or None
        The table of places that was given as ``at``.
    observed : numpy.ndarray
        The x and y of each observation of the response, with the shape (observations, 2).

    Examples
    --------
    >>> import designopt as do
    >>> soil = {"x": [0, 10, 0, 10], "y": [0, 0, 10, 10], "ph": [6.0, 6.4, 6.2, 7.0]}
    >>> result = do.krige(soil, "ph", "0.2*exponential(range=10)", {"x": [5], "y": [5]})
    >>> result.name, result.prediction.round(2).tolist(), result.validation
    ('ph', [6.4], None)
    """

    name: str
    x: Floats
    y: Floats
    prediction: Floats
    variance: Floats
    validation: Validation | None
    sills: Floats
    targets: Data | None = dataclasses.field(repr=False)
    observed: Floats = dataclasses.field(repr=False)  # x and y

    def to_dict(self) -> dict[str, Any]:
        """Return a summary that can be written as JSON. It leaves out the predictions.

        Returns
        -------
        dict
            The keys are ``points`` (the number of places), ``unpredicted`` (the number of places
            without a prediction), ``validation`` and ``sills``.
        """
        counts = {"points": len(self.x), "unpredicted": int(np.isnan(self.prediction).sum())}
        return counts | {
            "validation": vars(self.validation) if self.validation else None,
            "sills": self.sills.tolist(),
        }


@dataclass(frozen=True)
class _Settings(Checked):
    auxiliary: Annotated[Names, Meta(max_length=5, description="up to five columns")]
    nearest: (
        Annotated[int, Meta(ge=1, le=_MOST_NEAREST, description="a whole number, 1 to 200")] | None
    )
    radius: Positive | None
    block: (
        Annotated[tuple[Positive, Positive], Meta(description="its size along y and along x")]
        | None
    )
    block_points: Annotated[int, Meta(ge=2, le=20, description="a whole number, 2 to 20")]


@lenient
def krige(
    data: Data,
    response: str,
    covariance: str,
    at: Data | None = None,
    *,
    trend: Sequence[str] = (),
    block: tuple[float, float] | None = None,
    block_points: int = 4,
    auxiliary: Sequence[str] = (),
    sills: ArrayLike | None = None,
    nearest: int | None = None,
    radius: float | None = None,
    validate: bool = False,
    spacing: Spacing = None,
) -> Kriging:
    r"""Predict a variable at places where it was not observed, by kriging.

    Kriging turns scattered observations, such as soil samples, into a map. This function does
    ordinary kriging by default, universal kriging with ``trend``, block kriging with ``block``,
    and cokriging with ``auxiliary``.

    Parameters
    ----------
    data : Data, data frame or dict
        The observations, with the columns ``x`` and ``y``, or ``row`` and ``col``. There must be
        3 to 200,000 of them, each at a different place.
    response : str
        The name of the column to predict.
    covariance : str
        The covariance of the response, with a value for every parameter, such as
        ``"2*spherical(range=30) + 0.5*nugget()"``. :meth:`Variogram.fit` returns such an
        expression. Models that count rows and columns, such as ``ar1``, can only predict single
        plots from the response alone.
    at : Data, data frame or dict, optional
        The places to predict, with the columns ``x`` and ``y``, or ``row`` and ``col``. The limit
        is 1,000,000 places. By default no place is predicted, which is useful with ``validate``.
    trend : sequence of str, optional
        Terms on which the mean depends linearly: ``"x"``, ``"y"``, products such as ``"x*y"``, or
        columns that both ``data`` and ``at`` have. By default the mean is constant.
    block : tuple of two floats, optional
        Predict the mean over a rectangle that is centred on each place. Give its size along y
        first, and then along x. By default single points are predicted.
    block_points : int, default 4
        The number of Gauss-Legendre points along each side of a rectangle, from 2 to 20. More
        points give a more exact mean, and take longer.
    auxiliary : sequence of str, optional
        Up to five other columns that are correlated with the response, for cokriging. Only the
        models and their parameters are then taken from ``covariance``, and not its variances.
    sills : array_like, optional
        The sills for cokriging, with the shape (terms, variables, variables) and the response as
        the first variable. Each matrix must be symmetric and positive semi-definite. By default
        the sills are fitted to the variograms and cross-variograms of the data.
    nearest : int, optional
        Predict each place from only this many of the nearest observations of each variable, from
        1 to 200. By default all observations are used. If there are over 5,000 and no ``radius``
        is given, the nearest 32 are used, with a warning.
    radius : float, optional
        Use only the observations within this distance of each place, and at most the nearest
        200. By default there is no limit on the distance.
    validate : bool, default False
        Also predict each observation from the others (leave-one-out cross-validation).
    spacing : tuple of two floats, optional
        The distance in metres between rows and between columns. It converts ``row`` and ``col``
        to y and x. By default both distances are 1.

    Returns
    -------
    Kriging
        The predictions, their variances, and any cross-validation.

    Raises
    ------
    InputError
        If a column is missing, an option is not valid, the trend terms depend on each other, or
        the covariance is not positive definite for these data.

    See Also
    --------
    variogram : Estimate the covariance from the data.
    plot_centres : List the plots of a field as places to predict.
    write_kriging : Write the predictions as a table or a map.

    Notes
    -----
    Let :math:`z` be the observations, :math:`V` their covariance matrix, and :math:`F` a column of
    ones beside the trend terms. For one place, let :math:`c` be its covariances with the
    observations, :math:`c_0` its variance, and :math:`f` its row of trend terms. The prediction is
    the best linear unbiased predictor (BLUP):

    .. math::

        \hat\beta = (F' V^{-1} F)^{-1} F' V^{-1} z, \qquad
        \hat z = f' \hat\beta + c' V^{-1} (z - F \hat\beta).

    With :math:`u = f - F' V^{-1} c`, the kriging variance is

    .. math:: \sigma^2 = c_0 - c' V^{-1} c + u' (F' V^{-1} F)^{-1} u.

    For a rectangle, :math:`c` and :math:`c_0` are means over its points, without the nugget.

    Examples
    --------
    Predict the pH in the middle of four soil samples, and at the first sample.

    >>> import designopt as do
    >>> soil = {"x": [0, 10, 0, 10], "y": [0, 0, 10, 10], "ph": [6.0, 6.4, 6.2, 7.0]}
    >>> places = {"x": [5, 0], "y": [5, 0]}
    >>> result = do.krige(soil, "ph", "0.2*exponential(range=10)", places)
    >>> result.prediction.round(2).tolist()
    [6.4, 6.0]
    >>> result.variance.round(3).tolist()
    [0.102, 0.0]
    """
    data, at = as_data(data), None if at is None else as_data(at)
    settings = _Settings(auxiliary, nearest, radius, block, block_points)
    if len({name.lower() for name in (response, *auxiliary)}) <= len(auxiliary):
        raise InputError(
            "auxiliary repeats a column or names the response",
            "list each auxiliary column once, and leave out the response",
        )
    samples = [
        Sample.of(data, name, spacing, _LIMITS, "kriging") for name in (response, *auxiliary)
    ]
    by_plots = not block and (at is None or not has_columns(at, "x", "y"))
    model = _model(covariance, samples, sills, trend, by_plots)
    if at is None:
        targets, trends = np.empty((0, 2)), np.empty((0, len(trend)))
    elif len(at) > _MOST_TARGETS:
        raise error_in(
            at,
            f"there are {len(at):,} places to predict; the limit is {_MOST_TARGETS:,}",
            "predict them in several parts",
        )
    else:
        targets = located_by(at, spacing, surveyed=False)[0]
        trends = trend_columns(at, np.arange(len(at)), targets, trend, samples[0].axes)
    system, drift, unit = _system(model, samples, trend, trends, settings)
    if len(system.xy) > _MOST_AT_ONCE and not (nearest or radius):
        nearest = _USUAL_NEAREST
        doubt(
            f"there are over {_MOST_AT_ONCE:,} observations, so each place is predicted from the "
            f"nearest {nearest}",
            ("to choose another number, give ", Setting("nearest", ...)),
        )
    reach = (nearest or _within(system.xy, radius), radius or np.inf) if nearest or radius else None
    prediction, variance = (
        system.nearby(targets, drift, *reach) if reach else system.everywhere(targets, drift)
    )
    return Kriging(
        name=response,
        x=targets[:, 0],
        y=targets[:, 1],
        prediction=prediction * unit,
        variance=variance * unit**2,
        validation=_validation(system, reach, unit) if validate else None,
        sills=model.sills,
        targets=at,
        observed=samples[0].xy,
    )


def plot_centres(field: Field, origin: tuple[float, float]) -> Data:
    """Return the centres of a field's plots, as places for :func:`krige` to predict.

    Use this function to turn a soil survey into one value for each plot of a trial.

    Parameters
    ----------
    field : Field
        The field. Its ``spacing`` gives the distances between rows and between columns.
    origin : tuple of two floats
        The x and y of the centre of the plot at row 1, column 1, in the coordinates of the
        survey. x increases with the column number, and y increases with the row number.

    Returns
    -------
    Data
        One line for each plot, with the columns ``row``, ``col``, ``x`` and ``y``, and any
        columns of the field's map.

    Examples
    --------
    >>> import designopt as do
    >>> centres = do.plot_centres(do.Field(2, 2, spacing=(6, 1.5)), origin=(100, 200))
    >>> centres.numbers("x").tolist()
    [100.0, 101.5, 100.0, 101.5]
    >>> centres.numbers("y").tolist()
    [200.0, 200.0, 206.0, 206.0]
    """
    places = field.places(field.plots) - field.places(np.ones((1, 2), np.int64))
    x, y = ((places * steps_of(field))[:, ::-1] + origin).T
    columns: dict[str, Any] = {"row": field.plots[:, 0], "col": field.plots[:, 1], "x": x, "y": y}
    for name in field.map.columns if field.map else ():
        columns.setdefault(name, labels(field.map, name, field.plots))
    return Data(columns)


def _model(
    text: str,
    samples: Sequence[Sample],
    sills: ArrayLike | None,
    trend: Sequence[str],
    by_plots: bool,
) -> Coregionalisation:
    covariance, places = parse(text), samples[0].places
    with located(f'covariance = "{text}"'):
        if places is None or not by_plots or samples[1:]:
            covariance.require_points("kriging between plots")
        covariance.require_parameters(frozenset() if places is None else idle_axes(places))
    if sills is not None:
        return Coregionalisation.given(covariance, sills, len(samples))
    if samples[1:]:
        return Coregionalisation.fitted(covariance, samples, trend)
    return Coregionalisation.single(covariance)


def _system(
    model: Coregionalisation,
    samples: Sequence[Sample],
    trend: Sequence[str],
    trends: Floats,
    settings: _Settings,
) -> tuple[System, Floats, float]:
    """Return the kriging equations, the targets' trend columns, and the scale of the response.

    The variables and the trends are rescaled so that the equations are well conditioned.
    """
    own = [sample.trends(trend) for sample in samples]
    units = np.sqrt(model.sills.sum(axis=0).diagonal())
    if not units.all():
        raise InputError(
            "the sills give one variable a variance of 0",
            "give every variable a sill above 0 in at least one term",
        )
    centre = own[0].mean(axis=0)
    _, sizes, axes = np.linalg.svd(
        (own[0] - centre) / (spread := own[0].std(axis=0) + 1e-300), full_matrices=False
    )
    if len(sizes) < len(trend) or (sizes < 1e-11 * len(own[0]) ** 0.5).any():
        raise InputError(
            "the trend terms are constant, or depend on each other", "remove a term from the trend"
        )

    def drift(columns: Floats, variable: int) -> Floats:
        whitened = (columns - centre) / spread @ axes.T / sizes * len(own[0]) ** 0.5
        return np.kron(
            np.eye(len(samples))[variable], np.column_stack([np.ones(len(columns)), whitened])
        ).astype(float)

    offsets, shares = np.zeros((1, 2)), np.ones(1)
    if settings.block:
        points, weights = np.polynomial.legendre.leggauss(settings.block_points)
        offsets = np.array(
            [(x * settings.block[1] / 2, y * settings.block[0] / 2) for x in points for y in points]
        )
        shares = np.outer(weights, weights).ravel() / 4
    system = System(
        model=replace(model, sills=model.sills / np.outer(units, units)),
        xy=np.vstack([sample.xy for sample in samples]),
        variable=np.repeat(np.arange(len(samples)), [len(sample) for sample in samples]),
        values=np.concatenate(
            [sample.values / unit for sample, unit in zip(samples, units, strict=True)]
        ),
        drift=np.vstack([drift(columns, k) for k, columns in enumerate(own)]),
        steps=samples[0].steps,
        offsets=offsets,
        shares=shares,
    )
    return system, drift(trends, 0), float(units[0])


def _within(xy: Floats, radius: float | None) -> int:
    """Return how many neighbours to look for, so as to find all those within the radius.

    This is estimated as the most observations within two radii of an observation.
    """
    counts = KDTree(xy).query_ball_point(
        xy[:: 1 + len(xy) // 2000], 2 * (radius or 0), return_length=True
    )
    return min(_MOST_NEAREST, int(np.max(counts)))


def _validation(system: System, reach: tuple[int, float] | None, unit: float) -> Validation:
    system, own = replace(system, offsets=np.zeros((1, 2)), shares=np.ones(1)), system.variable == 0
    if reach:
        predictions, variances = system.nearby(
            system.xy[own], system.drift[own], *reach, leave_out=True
        )
    else:
        predictions, variances = system.left_out_everywhere()
    usable = variances > 0
    if not usable.any():
        raise InputError("no observation has a neighbour to be predicted from", "widen the radius")
    errors = (system.values[own] - predictions)[usable]
    standardised = errors / np.sqrt(variances[usable])
    return Validation(
        len(errors),
        float(standardised.mean()),
        float((standardised**2).mean()),
        unit * float((errors**2).mean() ** 0.5),
    )
