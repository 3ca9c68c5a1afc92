"""Empirical semivariograms, and models fitted to them (Schwarz)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np
from msgspec import Meta
from scipy.optimize import minimize, nnls

from designopt._algebra.arrays import Floats, Ints, bands
from designopt._covariance import Covariance, Lags, Term, parse
from designopt._covariance.unknowns import filled, scattered, unknowns
from designopt._geostats.pairs import add_pairs
from designopt._messages import InputError, located
from designopt._model.effects import Effects
from designopt._observations.data import Data, as_data, error_in
from designopt._observations.sample import Sample, Spacing
from designopt._parts.schema import Checked, Positive
from designopt._values.arguments import lenient

LIMITS = (5, 200_000)
_MOST_LAGS = 1000
Angle = Annotated[float, Meta(ge=-360, le=360)]


@dataclass(frozen=True)
class Lag:
    """One distance class of a variogram, in one direction or (with None) in all directions.

    `distance` is the mean distance of the pairs in the class.
    """

    distance: float
    pairs: int
    semivariance: float
    direction: float | None = None


@dataclass(frozen=True)
class Ellipse:
    """How the range of spatial correlation depends on the direction (geometric anisotropy).

    :meth:`Variogram.ellipse` estimates an ellipse from data. The three attributes are also the
    parameters of a covariance model, as in ``"spherical(range=40, across=10, angle=30)"``.

    Attributes
    ----------
    range : float
        The longest range, in the unit of the coordinates.
    across : float
        The shortest range, which lies at right angles to the longest.
    angle : float
        The direction of the longest range, in degrees from the x axis towards the y axis. It is
        between 0 and 180.

    Examples
    --------
    >>> import designopt as do
    >>> ellipse = do.Ellipse.through({0: 20, 45: 40, 90: 20})
    >>> round(ellipse.range, 1), round(ellipse.across, 1), round(ellipse.angle)
    (40.0, 15.1, 45)
    """

    range: float
    across: float
    angle: float

    @classmethod
    def through(cls, ranges: Mapping[float, float]) -> "Ellipse":
        """Fit an ellipse to the ranges in three or more directions.

        Parameters
        ----------
        ranges : mapping of float to float
            The range in each direction. A direction is in degrees from the x axis towards the y
            axis.

        Returns
        -------
        Ellipse
            The ellipse. With more than three directions, it is a least-squares fit to the values
            of ``1 / range**2``.

        Raises
        ------
        InputError
            If there are fewer than three different directions, if a range is not above 0, or if
            no ellipse fits the ranges.
        """
        angles, lengths = np.radians(list(ranges)), np.array(list(ranges.values()), np.float64)
        cos, sin = np.cos(angles), np.sin(angles)
        forms = np.column_stack([cos * cos, 2 * cos * sin, sin * sin])
        if (
            not (np.isfinite(forms).all() and ((lengths > 1e-50) & (lengths < 1e50)).all())
            or np.linalg.matrix_rank(forms) < 3
        ):
            raise InputError("an ellipse needs ranges above 0 in three different directions")
        a, b, c = np.linalg.lstsq(forms, lengths**-2.0)[0]
        values, vectors = np.linalg.eigh([[a, b], [b, c]])
        if values[0] <= 0:
            raise InputError(
                "no ellipse has these ranges, so the anisotropy may be zonal",
                "try a covariance term with along=, such as spherical(along=90)",
            )
        angle = np.degrees(np.arctan2(vectors[1, 0], vectors[0, 0])) % 180
        return cls(float(values[0] ** -0.5), float(values[1] ** -0.5), float(angle))


@dataclass(frozen=True)
class Variogram:
    """The empirical semivariogram that :func:`variogram` returns.

    Attributes
    ----------
    name : str
        The name of the response, or the names of both variables of a cross-variogram.
    lags : tuple of Lag
        One item for each direction and distance class that has pairs of observations. Each item
        has the mean ``distance`` of its pairs, the number of ``pairs``, their ``semivariance``,
        and the ``direction`` in degrees, which is None if all directions are pooled.

    Examples
    --------
    Simulate a field, and estimate its covariance from its variogram.

    >>> import designopt as do
    >>> field = do.Field(15, 15)
    >>> [values] = do.simulate(field, do.Model("spherical(range=5)"), seed=1)
    >>> data = {"row": field.plots[:, 0], "col": field.plots[:, 1], "yield": values}
    >>> result = do.variogram(data, "yield")
    >>> result.lags[0].distance, result.lags[0].pairs
    (1.0, 420)
    >>> "spherical(range=" in result.fit("spherical() + nugget()")
    True
    """

    name: str
    lags: tuple[Lag, ...]

    def fit(self, covariance: str) -> str:
        """Fit a covariance model to the variogram, by weighted least squares.

        Each distance class has the weight ``pairs / distance**2``, so the short distances count
        most.

        Parameters
        ----------
        covariance : str
            The model, such as ``"spherical() + nugget()"``. Variances and ranges that you leave
            out are estimated, and those that you write are kept. To estimate an optional
            parameter, write three dots as its value, as in ``"matern(smoothness=...)"``. The
            models are ``nugget``, ``exponential``, ``gaussian``, ``spherical`` and ``matern``.

        Returns
        -------
        str
            The expression with all its values. You can pass it to :func:`krige` or
            :class:`Model`.

        Raises
        ------
        InputError
            If the expression is not valid, or if the variogram has too few distance classes or
            directions to estimate it.
        """
        parsed = parse(covariance)
        with located(f'covariance = "{covariance}"'):
            return str(fitted(self.lags, parsed))

    def ellipse(self, covariance: str = "spherical() + nugget()") -> Ellipse:
        """Estimate how the range depends on the direction.

        The model is fitted to each direction separately, and an ellipse is then fitted to the
        ranges. The variogram must have been computed with three or more ``directions``.

        Parameters
        ----------
        covariance : str, default "spherical() + nugget()"
            The model to fit in each direction. Any values in it are ignored. If several terms
            have a range, the range of the term with the largest variance is used.

        Returns
        -------
        Ellipse
            The longest range, the shortest range, and the direction of the longest.

        Raises
        ------
        InputError
            If there are fewer than three directions, if the model has no range, or if no ellipse
            fits the ranges.
        """
        # Only the models' forms count: each direction finds its own sills and ranges.
        forms = parse(" + ".join(f"{term.model}()" for term in parse(covariance).terms))
        ranges = {}
        for direction in dict.fromkeys(lag.direction or 0 for lag in self.lags):
            own = [lag for lag in self.lags if (lag.direction or 0) == direction]
            terms = fitted(own, forms).spatial.terms
            if not terms:
                raise InputError("an ellipse needs a model with a range, such as spherical()")
            ranges[direction] = max(terms, key=lambda term: term.variance).parameters["range"]
        return Ellipse.through(ranges)

    def to_dict(self) -> dict[str, Any]:
        """Return the variogram as plain values that can be written as JSON.

        Returns
        -------
        dict
            The key ``lags`` holds a list of dicts with the keys ``distance``, ``pairs``,
            ``semivariance`` and ``direction``.
        """
        return {"lags": [vars(lag) for lag in self.lags]}


@dataclass(frozen=True)
class Binning(Checked):
    lag_width: Positive | None = None
    max_distance: Positive | None = None
    directions: Annotated[
        Sequence[Angle], Meta(max_length=36, description="angles in degrees")
    ] = ()
    tolerance: Annotated[float, Meta(gt=0, le=90, description="an angle above 0, up to 90")] = 22.5

    def settled(self, xy: Floats) -> "Binning":
        """Fill in the defaults: about 15 classes, up to half the diagonal of the field.

        Beyond that distance there are too few pairs.
        """
        most = self.max_distance or float(np.hypot(*np.ptp(xy, axis=0))) / 2
        grid = min(np.diff(np.unique(x)).min(initial=np.inf) for x in xy.T)
        width = self.lag_width or float(max(most / 15, min(grid, most)))
        if most / width > _MOST_LAGS:
            raise InputError(
                f"lag_width = {width:g} makes over {_MOST_LAGS} classes of distance",
                "give a larger lag_width",
            )
        return replace(self, lag_width=width, max_distance=most)


@lenient
def variogram(
    data: Data,
    response: str,
    *,
    lag_width: float | None = None,
    max_distance: float | None = None,
    directions: Sequence[float] = (),
    tolerance: float = 22.5,
    cross: str | None = None,
    treatment: str | None = None,
    trend: Sequence[str] = (),
    spacing: Spacing = None,
) -> Variogram:
    r"""Compute the empirical semivariogram of a variable.

    A semivariogram shows how much two observations differ, on average, at each distance. If it
    rises with the distance, nearby plots are alike and the field is spatially correlated.

    Parameters
    ----------
    data : Data, data frame or dict
        The observations, with the columns ``x`` and ``y``, or ``row`` and ``col``. There must be
        5 to 200,000 of them, each at a different place.
    response : str
        The name of the column to study.
    lag_width : float, optional
        The width of each distance class, in the unit of the coordinates. By default it is one
        fifteenth of ``max_distance``, or the smallest step in x or y if that is larger.
    max_distance : float, optional
        The largest distance between the two observations of a pair. By default it is half the
        diagonal of the area that the observations cover.
    directions : sequence of float, optional
        Compute a separate variogram in each of these directions, in degrees from the x axis
        towards the y axis. So 0 is along a row, and 90 is along a column. By default all
        directions are pooled.
    tolerance : float, default 22.5
        A pair belongs to a direction if it lies within this many degrees of that direction.
    cross : str, optional
        The name of a second column. The result is then the cross-variogram of the two columns,
        from the places where both were observed.
    treatment : str, optional
        The name of a column of treatments. Their effects are first removed by least squares.
    trend : sequence of str, optional
        Terms that are first removed by least squares: ``"x"``, ``"y"``, products such as
        ``"x*y"``, or columns of the data.
    spacing : tuple of two floats, optional
        The distance in metres between rows and between columns. It converts ``row`` and ``col``
        to y and x. By default both distances are 1.

    Returns
    -------
    Variogram
        The semivariance in each distance class and direction.

    Raises
    ------
    InputError
        If a column is missing, an option is not valid, or no two observations lie within
        ``max_distance`` of each other.

    See Also
    --------
    Variogram.fit : Fit a covariance model to the result.
    write_variogram : Write the result as a table or a chart.

    Notes
    -----
    With the class width :math:`w`, the distance classes are :math:`(0, w]`, :math:`(w, 2w]`, and
    so on. The semivariance of a class with :math:`N` pairs of observations :math:`z_i, z_j` is

    .. math:: \gamma = \frac{1}{2N} \sum_{(i, j)} (z_i - z_j)^2.

    A cross-variogram with a second variable :math:`u` sums :math:`(z_i - z_j)(u_i - u_j)` instead.

    Examples
    --------
    >>> import designopt as do
    >>> data = {"row": [1] * 7, "col": [1, 2, 3, 4, 5, 6, 7], "yield": [4, 5, 5, 7, 8, 8, 9]}
    >>> for lag in do.variogram(data, "yield").lags:
    ...     print(lag.distance, lag.pairs, round(lag.semivariance, 2))
    1.0 6 0.58
    2.0 5 1.6
    3.0 4 3.88
    """
    data, binning = as_data(data), Binning(lag_width, max_distance, directions, tolerance)
    samples = [
        Sample.of(data, name, spacing, LIMITS, "a variogram")
        for name in (response, cross or response)
    ]
    values = [residuals(sample, treatment, trend) for sample in samples]
    lags = cross_lags(samples, values, binning.settled(samples[0].xy))
    if not lags:
        raise error_in(
            data,
            "no two observations lie within max_distance of each other",
            "give a larger max_distance",
        )
    return Variogram(f"{response} and {cross}" if cross else response, tuple(lags))


def residuals(sample: Sample, treatment: str | None, trend: Sequence[str]) -> Floats:
    codes, names = sample.factor(treatment) if treatment else (None, [])
    design = Effects(sample.trends(trend), codes, names).design()
    if design.width >= len(sample):
        raise error_in(
            sample.data,
            "the treatments and trends have as many effects as there are observations, so no "
            "residuals are left",
            "leave out the treatment column or some trend terms",
        )
    return design.left_over(sample.values)


def cross_lags(samples: Sequence[Sample], values: Sequence[Floats], binning: Binning) -> list[Lag]:
    """Return the cross-variogram of two variables. Pass one variable twice for its variogram."""
    assert binning.lag_width
    assert binning.max_distance
    _, first, second = np.intersect1d(samples[0].at, samples[1].at, return_indices=True)
    order: Ints = np.argsort(samples[0].xy[first, 0])
    xy = np.ascontiguousarray(samples[0].xy[first[order]])
    both = np.column_stack([values[0][first[order]], values[1][second[order]]])
    angles = np.radians(binning.directions or [0])
    cosine = np.cos(np.radians(binning.tolerance)) - 1e-9 if binning.directions else -1.0
    sums = np.zeros((len(angles), int(np.ceil(binning.max_distance / binning.lag_width)), 3))
    axes = np.column_stack([np.cos(angles), np.sin(angles)])
    most = binning.max_distance * (1 + 1e-12)
    for band in bands(len(xy), 500):  # back to Python now and then, for Ctrl-C
        add_pairs(
            xy, both, band.start, band.stop, binning.lag_width, most, axes, float(cosine), sums
        )
    directions: Sequence[float | None] = binning.directions or [None]
    return [
        Lag(distance / pairs, int(pairs), products / pairs / 2, direction)
        for direction, own in zip(directions, sums.tolist(), strict=True)
        for pairs, distance, products in own
        if pairs
    ]


def semivariances(covariance: Covariance, distances: Floats, directions: Floats) -> Floats:
    angles = np.radians(directions)
    return covariance.variance - covariance.at(
        Lags(distances * np.cos(angles), distances * np.sin(angles))
    )


def shapes_of(terms: Sequence[Term], distances: Floats, directions: Floats) -> Floats:
    """A row of semivariances for each term."""
    return np.array([semivariances(Covariance((t,)), distances, directions) for t in terms])


def columns_of(lags: Sequence[Lag]) -> Floats:
    """Return the distances, pairs, semivariances and directions of the lags, as four rows."""
    return np.array([(x.distance, x.pairs, x.semivariance, x.direction or 0) for x in lags]).T


def fitted(lags: Sequence[Lag], covariance: Covariance) -> Covariance:
    """Fit a covariance to a variogram by weighted least squares.

    The optimiser searches only for the ranges and other non-linear parameters. The model is linear
    in the sills, so they are solved for exactly at each step.
    """
    covariance.require_points("a variogram")
    distances, pairs, observed, directions = columns_of(lags)
    weights = np.sqrt(pairs) / distances
    weights /= np.linalg.norm(weights * observed) or 1
    unknown = unknowns(covariance, frozenset(), distances.min(), distances.max(), {})
    free = np.array([not term.stated for term in covariance.terms])
    if len(lags) < len(unknown) + free.sum():
        raise InputError(
            f"{len(lags)} lags (distance classes) are too few to fit this model",
            "give a smaller lag_width",
            "fit a simpler model",
        )
    asked = {one.name for one in unknown} - {"range", "smoothness"}
    if asked and len(set(directions)) < 2 + ("angle" in asked):
        raise InputError("anisotropy needs variograms in three directions, such as 0, 45 and 90")

    def at(x: Floats) -> tuple[float, Covariance]:
        terms = filled(covariance, unknown, x).terms
        shapes = shapes_of(terms, distances, directions).T
        left, sills = weights * (observed - shapes[:, ~free].sum(axis=1)), np.ones(len(terms))
        misfit = np.linalg.norm(left)
        if free.any():
            sills[free], misfit = nnls(shapes[:, free] * weights[:, None], left)
        scaled = (
            replace(t, variance=t.variance * float(s)) for t, s in zip(terms, sills, strict=True)
        )
        return float(misfit**2), Covariance(tuple(scaled))

    starts = sorted(scattered(unknown, 40 * len(unknown) + 1), key=lambda x: at(x)[0])
    if unknown:
        bounds = [one.bounds for one in unknown]
        options: Any = {"xatol": 1e-6, "fatol": 1e-12}
        search: Any = minimize
        found = [
            search(lambda x: at(x)[0], x, method="Nelder-Mead", bounds=bounds, options=options)
            for x in starts[: 2 * len(unknown)]
        ]
        starts = [min(found, key=lambda result: result.fun).x]
    return at(starts[0])[1]
