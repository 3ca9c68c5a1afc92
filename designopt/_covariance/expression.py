"""A covariance as a sum of terms, and its matrix over a set of plots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from designopt._arrays import Floats, Ints, bands
from designopt._covariance.models import MODELS, Lags
from designopt._errors import InputError


@dataclass(frozen=True)
class Term:
    """variance * model(parameters)."""

    variance: float
    model: str
    parameters: Mapping[str, float]

    def at(self, lags: Lags) -> Floats:
        return self.variance * MODELS[self.model].function(lags, **self.parameters)


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of the plot errors."""

    terms: tuple[Term, ...]
    given: tuple[Floats, ...] = ()  # added as they are: matrices, or diagonals, over the plots

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.terms + other.terms, self.given + other.given)

    def __rmul__(self, factor: float) -> "Covariance":
        terms = tuple(replace(term, variance=factor * term.variance) for term in self.terms)
        return Covariance(terms, tuple(factor * given for given in self.given if factor))

    @property
    def variance(self) -> float:
        """The variance of one plot, on average."""
        diagonals = (given.diagonal() if given.ndim == 2 else given for given in self.given)
        return sum(term.variance for term in self.terms) + sum(float(d.mean()) for d in diagonals)

    @property
    def spatial(self) -> "Covariance":
        """The same without its nugget."""
        terms = tuple(term for term in self.terms if term.model != "nugget")
        return Covariance(terms, tuple(given for given in self.given if given.ndim == 2))

    @property
    def independent(self) -> bool:
        """Whether errors are uncorrelated and all of one variance."""
        return self.spatial.variance == 0 and not self.given

    def require_parameters(self, places: Ints) -> None:
        """A parameter may be left out only along a direction in which the field has no extent."""
        idle = {axis for axis, x in zip(("rows", "cols"), places.T, strict=True) if np.ptp(x) == 0}
        for term in self.terms:
            for name in MODELS[term.model].parameters:
                if name not in term.parameters and name not in idle:
                    example = ", ".join(f"{p}=..." for p in MODELS[term.model].parameters)
                    raise InputError(f"{term.model} lacks '{name}': write {term.model}({example})")

    def matrix(self, places: Ints, spacing: tuple[float, float] = (1, 1)) -> Floats:
        """The covariances between plots at the given (row, col) places.

        Every model depends on the lag alone, so each lag is worked out once and looked up.
        """
        height, width = np.ptp(places, axis=0)
        rows, cols = np.abs(np.mgrid[-height : height + 1, -width : width + 1]).reshape(2, -1)
        lags = Lags(rows, cols, np.hypot(rows * spacing[0], cols * spacing[1]))
        with np.errstate(over="ignore"):  # a huge h/range is simply no correlation
            by_lag = sum((term.at(lags) for term in self.terms), np.zeros(len(rows)))
        key = places[:, 0] * (2 * width + 1) + places[:, 1]
        matrix = np.empty((len(places), len(places)))
        for band in bands(len(places)):
            matrix[band] = by_lag[key[band, None] - key + len(by_lag) // 2]
        for given in self.given:
            matrix.flat[:: 1 if given.ndim == 2 else len(matrix) + 1] += given.ravel()
        return matrix
