"""The correlation models. A new model is one function and one line in MODELS."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import gamma
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats


@dataclass(frozen=True, eq=False)
class Lags:
    """The separations between pairs of places: x across the columns, and y across the rows.

    For plots, `steps` is the spacing of the rows and of the columns. It converts the separations to
    the counts `rows` and `cols`, which the formulas below call dr and dc.
    """

    x: Floats
    y: Floats
    steps: tuple[float, float] = (1.0, 1.0)

    @cached_property
    def rows(self) -> Floats:
        return np.rint(np.abs(self.y) / self.steps[0])

    @cached_property
    def cols(self) -> Floats:
        return np.rint(np.abs(self.x) / self.steps[1])

    @cached_property
    def distance(self) -> Floats:
        return np.sqrt(self.x * self.x + self.y * self.y)

    def turned(self, degrees: float) -> tuple[Floats, Floats]:
        """Return each lag's components along and across a direction, in degrees from x to y."""
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        return cos * self.x + sin * self.y, cos * self.y - sin * self.x


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take, and the kind of quantity that it measures.

    A fit chooses its starting values and its bounds by that kind.
    """

    low: float
    high: float
    wording: str
    measure: str  # "correlation", "rate", "plots", "distance", "angle" or "smoothness"


@dataclass(frozen=True)
class Correlation:
    """A correlation function of the lags, with its parameters in positional order."""

    function: Callable[..., Floats]
    parameters: Mapping[str, Domain]
    optional: Mapping[str, Domain] = field(default_factory=dict)
    of_plots: bool = True  # it counts rows and columns, so it says nothing about points
    by_direction: Mapping[str, Domain] = field(default_factory=dict)  # in place of `parameters`

    @property
    def domains(self) -> Mapping[str, Domain]:
        return {**self.parameters, **self.optional, **self.by_direction}

    def required(self, named: Iterable[str]) -> Mapping[str, Domain]:
        """Return the parameters that a term needs, given those that it names."""
        return self.by_direction if set(named) & set(self.by_direction) else self.parameters


def _at(lags: Lags, rows: int, cols: int) -> Floats:
    """Return 1 where a lag is exactly so many rows and columns, and 0 elsewhere."""
    return np.where((lags.rows == rows) & (lags.cols == cols), 1.0, 0.0)


def nugget(lags: Lags) -> Floats:
    """Return 1 at distance 0, and 0 elsewhere: independent errors."""
    return np.where(lags.distance == 0, 1.0, 0.0)


def linear(lags: Lags, rows: float = 1, cols: float = 1) -> Floats:
    """max(0, 1 - dr/rows) max(0, 1 - dc/cols): sliding blocks of rows x cols plots."""
    return np.maximum(0, 1 - lags.rows / rows) * np.maximum(0, 1 - lags.cols / cols)


def nn1(lags: Lags, rho: float | None = None, rows: float = 0, cols: float = 0) -> Floats:
    """Correlate only the four nearest neighbours, by rho or by a value for each direction."""
    rows, cols = (rows, cols) if rho is None else (rho, rho)
    return _at(lags, 0, 0) + rows * _at(lags, 1, 0) + cols * _at(lags, 0, 1)


def ma1(lags: Lags, rho: float | None = None, rows: float = 0, cols: float = 0) -> Floats:
    """Return the correlations of a first-order moving average.

    A plot's error is its own noise plus a multiple of the noise of its nearest neighbours in each
    direction. The multiples are chosen to give nearest neighbours the stated correlations. Two
    plots that share a neighbour are also correlated.
    """
    rows, cols = (rows, cols) if rho is None else (rho, rho)
    variance = 2 / (1 + max(0.0, 1 - 2 * (rows**2 + cols**2)) ** 0.5)  # if the noise has 1
    sharing = rows**2 * _at(lags, 2, 0) + 2 * rows * cols * _at(lags, 1, 1)
    sharing += cols**2 * _at(lags, 0, 2)
    return nn1(lags, rows=rows, cols=cols) + float(variance) / 4 * sharing


def ar1(lags: Lags, rows: float = 0, cols: float = 0) -> Floats:
    """Return rows^dr * cols^dc, the separable first-order autoregression (AR1 x AR1)."""
    return np.float_power(rows, lags.rows) * np.float_power(cols, lags.cols)


def doubly_geometric(lags: Lags, rows: float = 0, cols: float = 0) -> Floats:
    """exp(-rows dr - cols dc)."""
    return np.exp(-rows * lags.rows - cols * lags.cols)


def _in_ranges(
    lags: Lags,
    range: float,
    across: float | None = None,
    angle: float = 0,
    along: float | None = None,
) -> Floats:
    """u: the distance in units of the range.

    Geometric anisotropy has `range` in the direction `angle` and `across` at right angles to it.
    Zonal anisotropy counts only the distance in the direction `along`.
    """
    if along is not None:
        return np.abs(lags.turned(along)[0]) / range
    if across is None:
        return lags.distance / range
    first, second = lags.turned(angle)
    return np.sqrt((first / range) ** 2 + (second / across) ** 2)


def exponential(lags: Lags, **ranges: Any) -> Floats:
    """exp(-u)."""
    return np.exp(-_in_ranges(lags, **ranges))


def gaussian(lags: Lags, **ranges: Any) -> Floats:
    """exp(-u^2)."""
    return np.exp(-(_in_ranges(lags, **ranges) ** 2))


def spherical(lags: Lags, **ranges: Any) -> Floats:
    """1 - 1.5u + 0.5u^3, down to 0 at u = 1."""
    u = np.minimum(_in_ranges(lags, **ranges), 1)
    return np.asarray(1 - u * (1.5 - 0.5 * u * u))


def matern(lags: Lags, smoothness: float = 1.5, **ranges: Any) -> Floats:
    """2^(1 - s) u^s K_s(u) / Gamma(s), for the smoothness s. With s = 0.5 it is exp(-u)."""
    from scipy.special import kv  # only this model needs it, and it is slow to import

    u = _in_ranges(lags, **ranges)
    safe = np.clip(u, 1e-12, 1e4)  # beyond these, one factor overflows as the other vanishes
    values = 2 ** (1 - smoothness) / gamma(smoothness) * safe**smoothness * kv(smoothness, safe)
    return np.where(u > 0, values, 1.0)


_RHO = Domain(-1, 1, "between -1 and 1", "correlation")
_RATE, _PLOTS, _RANGE = (
    Domain(1e-100, np.inf, "above 0", m) for m in ("rate", "plots", "distance")
)
_ANGLE = Domain(-360, 360, "in degrees, between -360 and 360", "angle")
_SMOOTHNESS = Domain(0.1, 20, "between 0.1 and 20", "smoothness")
_OF_MA1 = Domain(-0.5, 0.5, "between -0.5 and 0.5", "correlation")
_OF_MA1_ONE_WAY = Domain(-(0.5**0.5), 0.5**0.5, "between -0.707 and 0.707", "correlation")
_ANISOTROPY = {"across": _RANGE, "angle": _ANGLE, "along": _ANGLE}

MODELS: Mapping[str, Correlation] = {
    "nugget": Correlation(nugget, {}, of_plots=False),
    "linear": Correlation(linear, {"rows": _PLOTS, "cols": _PLOTS}),
    "nn1": Correlation(nn1, {"rho": _RHO}, by_direction={"rows": _RHO, "cols": _RHO}),
    "ma1": Correlation(
        ma1, {"rho": _OF_MA1}, by_direction={"rows": _OF_MA1_ONE_WAY, "cols": _OF_MA1_ONE_WAY}
    ),
    "ar1": Correlation(ar1, {"rows": _RHO, "cols": _RHO}),
    "doubly_geometric": Correlation(doubly_geometric, {"rows": _RATE, "cols": _RATE}),
    "exponential": Correlation(exponential, {"range": _RANGE}, _ANISOTROPY, of_plots=False),
    "gaussian": Correlation(gaussian, {"range": _RANGE}, _ANISOTROPY, of_plots=False),
    "spherical": Correlation(spherical, {"range": _RANGE}, _ANISOTROPY, of_plots=False),
    "matern": Correlation(
        matern, {"range": _RANGE}, {"smoothness": _SMOOTHNESS, **_ANISOTROPY}, of_plots=False
    ),
}
