"""The correlation models. A new model is one function and one line in MODELS."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from designopt._arrays import Floats, Ints


@dataclass(frozen=True)
class Lags:
    """How far apart pairs of plots are: in rows, in columns, and between their centres."""

    rows: Ints
    cols: Ints
    distance: Floats


@dataclass(frozen=True)
class Domain:
    """The values that a parameter may take."""

    holds: Callable[[float], bool]
    wording: str


@dataclass(frozen=True)
class Correlation:
    """A correlation function of the lags, with its parameters in positional order."""

    function: Callable[..., Floats]
    parameters: Mapping[str, Domain]


def _at(lags: Lags, squared_steps: int) -> Floats:
    return np.where(lags.rows**2 + lags.cols**2 == squared_steps, 1.0, 0.0)


def nugget(lags: Lags) -> Floats:
    """1 for the plot itself, else 0."""
    return _at(lags, 0)


def linear(lags: Lags, rows: float = 1, cols: float = 1) -> Floats:
    """max(0, 1 - dr/rows) max(0, 1 - dc/cols): sliding blocks of rows x cols plots."""
    return np.maximum(0, 1 - lags.rows / rows) * np.maximum(0, 1 - lags.cols / cols)


def nn1(lags: Lags, rho: float) -> Floats:
    """rho for the four nearest neighbours."""
    return _at(lags, 0) + rho * _at(lags, 1)


def ma1(lags: Lags, rho: float) -> Floats:
    """rho for the nearest, 2s diagonally, s two steps away.

    With rho = 2g/(1 + 4g^2) and s = g^2/(1 + 4g^2), s = (1 - sqrt(1 - 4 rho^2))/8.
    """
    second = (1 - (1 - 4 * rho**2) ** 0.5) / 8
    return nn1(lags, rho) + float(second) * (2 * _at(lags, 2) + _at(lags, 4))


def ar1(lags: Lags, rows: float = 0, cols: float = 0) -> Floats:
    """rows^dr cols^dc."""
    return np.float_power(rows, lags.rows) * np.float_power(cols, lags.cols)


def doubly_geometric(lags: Lags, rows: float = 0, cols: float = 0) -> Floats:
    """exp(-rows dr - cols dc)."""
    return np.exp(-rows * lags.rows - cols * lags.cols)


def exponential(lags: Lags, range: float) -> Floats:
    """exp(-h/range)."""
    return np.exp(-lags.distance / range)


def gaussian(lags: Lags, range: float) -> Floats:
    """exp(-(h/range)^2)."""
    return np.exp(-((lags.distance / range) ** 2))


def spherical(lags: Lags, range: float) -> Floats:
    """1 - 1.5u + 0.5u^3, with u = min(h/range, 1)."""
    u = np.minimum(lags.distance / range, 1)
    return np.asarray(1 - 1.5 * u + 0.5 * u**3)


_POSITIVE = Domain(lambda x: x > 1e-100, "above 0")
_CORRELATION = Domain(lambda x: -1 <= x <= 1, "between -1 and 1")

MODELS: Mapping[str, Correlation] = {
    "nugget": Correlation(nugget, {}),
    "linear": Correlation(linear, {"rows": _POSITIVE, "cols": _POSITIVE}),
    "nn1": Correlation(nn1, {"rho": _CORRELATION}),
    "ma1": Correlation(ma1, {"rho": Domain(lambda x: abs(x) <= 0.5, "between -0.5 and 0.5")}),
    "ar1": Correlation(ar1, {"rows": _CORRELATION, "cols": _CORRELATION}),
    "doubly_geometric": Correlation(doubly_geometric, {"rows": _POSITIVE, "cols": _POSITIVE}),
    "exponential": Correlation(exponential, {"range": _POSITIVE}),
    "gaussian": Correlation(gaussian, {"range": _POSITIVE}),
    "spherical": Correlation(spherical, {"range": _POSITIVE}),
}
