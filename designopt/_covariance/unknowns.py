"""The parameters that an expression leaves to be estimated, scaled and bounded for an optimiser."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import log

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._covariance.expression import Covariance
from designopt._covariance.models import MODELS


@dataclass(frozen=True)
class Unknown:
    """One parameter to estimate. Distances, rates and smoothness are searched on a log scale."""

    term: int
    name: str
    measure: str
    bounds: tuple[float, float]
    likely: tuple[float, float]  # where to start from

    def value(self, x: float) -> float:
        """Convert a number on the optimiser's scale to the value of the parameter."""
        if self.measure in ("distance", "rate", "smoothness"):
            return float(np.exp(x))
        return float(np.degrees(x) % 180) if self.measure == "angle" else float(x)

    def at_an_end(self, x: float) -> bool:
        return min(abs(x - bound) for bound in self.bounds) < 1e-6


def unknowns(
    covariance: Covariance,
    idle: frozenset[str],
    least: float,
    most: float,
    extent: Mapping[str, int],
) -> list[Unknown]:
    """Return the parameters to estimate, each with its bounds and its likely range.

    `least` and `most` are the shortest and the longest distance in the data. `extent` has the
    numbers of rows and columns.
    """
    found = []
    for k, term in enumerate(covariance.terms):
        for name in term.unknown(idle):
            domain = MODELS[term.model].domains[name]
            top, plots = domain.high, extent.get(name, 2)
            bounds, likely = {
                "correlation": (
                    (-0.999 * top, 0.999 * top),
                    (0, 0.25 if term.model == "nn1" else 0.95 * top),
                ),
                "rate": ((log(1e-3), log(20)), (log(0.05), log(2))),
                "plots": ((1, 10 * plots), (1.5, max(2, min(plots, 12)))),
                "distance": ((log(least / 20), log(20 * most)), (log(least / 2), log(most / 1.5))),
                "angle": ((-10, 10), (0, np.pi)),
                "smoothness": ((log(0.2), log(10)), (log(0.5), log(2.5))),
            }[domain.measure]
            found.append(Unknown(k, name, domain.measure, bounds, likely))
    return found


def filled(covariance: Covariance, unknown: list[Unknown], x: Floats) -> Covariance:
    """The covariance with values for its unknown parameters."""
    parameters = [dict(term.parameters) for term in covariance.terms]
    for one, value in zip(unknown, x, strict=True):
        parameters[one.term][one.name] = one.value(value)
    terms = zip(covariance.terms, parameters, strict=True)
    return Covariance(tuple(replace(term, parameters=own, asked=()) for term, own in terms))


def scattered(unknown: list[Unknown], count: int) -> Floats:
    """Return starting points that cover the likely values evenly, beginning with the middle.

    The points form a Kronecker sequence.
    """
    primes = np.array([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37])
    shares = (0.5 + np.outer(np.arange(count), np.sqrt(np.resize(primes, len(unknown))))) % 1
    low, high = np.array([one.likely for one in unknown]).reshape(-1, 2).T
    return np.asarray(low + shares * (high - low))
