"""The residual likelihood of y = X b + e, with Var(e) a covariance plus random factors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import log, pi

import numpy as np

from designopt._arrays import Floats
from designopt._covariance import Covariance, Lags, idle_axes, plot_lags
from designopt._covariance.unknowns import filled, unknowns
from designopt._criteria.algebra import invert, subtract_product
from designopt._mixed_model.effects import left_over
from designopt._observations.sample import Sample

IMPOSSIBLE = 1e10  # the deviance where V is not positive definite
_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Solution:
    """Generalised least squares under one V."""

    coefficients: Floats
    variance: Floats  # of the coefficients
    inverse: Floats  # V^-1 X
    projector: Floats  # P
    log_determinants: float  # of V and X'V^-1 X together


def solve(matrix: Floats, design: Floats, y: Floats) -> Solution | None:
    """Overwrites V. None if it is not positive definite."""
    if (logs := invert(matrix)) is None:
        return None
    weighted = design.T @ matrix
    variance = weighted @ design
    unit = np.sqrt(np.outer(variance.diagonal(), variance.diagonal()))  # trends come in any unit
    variance /= unit
    if (more := invert(variance)) is None:
        return None
    variance /= unit
    solved = variance @ weighted
    subtract_product(matrix, weighted, solved)
    return Solution(
        solved @ y, variance, weighted.T, matrix, logs + more + np.log(unit.diagonal()).sum()
    )


class Likelihood:
    """The deviance as a function of x: the free variances over `scale`, then the parameters."""

    def __init__(
        self, sample: Sample, design: Floats, covariance: Covariance, random: Mapping[str, Floats]
    ):
        self.design, self.random, self._covariance = design, random, covariance
        # The fixed effects leave the likelihood as it is, and would only cost digits.
        self._y = left_over(design, sample.values)
        self.freedom = len(sample) - design.shape[1]
        self.scale = float(self._y @ self._y / self.freedom)
        idle, extent = frozenset[str](), {}
        if sample.places is None:
            first, second = np.triu_indices(len(sample), 1)
            dx, dy = np.vstack([[0, 0], sample.xy[first] - sample.xy[second]]).T.copy()
            self._lags, self._index = Lags(dx, dy), np.zeros((len(sample),) * 2, np.int64)
            self._index[first, second] = self._index[second, first] = np.arange(1, len(dx))
        else:
            self._lags, key = plot_lags(sample.places, sample.steps)
            self._index, idle = np.abs(key[:, None] - key), idle_axes(sample.places)
            extent = dict(
                zip(("rows", "cols"), (np.ptp(sample.places, axis=0) + 1).tolist(), strict=True)
            )
        nearest = np.where(self._index > 0, self._lags.distance[self._index], np.inf).min(axis=1)
        self.unknown = unknowns(
            covariance, idle, float(np.median(nearest)), self._lags.distance.max(), extent
        )
        self._free = [k for k, term in enumerate(covariance.terms) if not term.stated]
        self.variances = len(self._free) + len(random)
        self.scalable = all(not term.variance for term in covariance.terms if term.stated)

    def model(self, x: Floats) -> tuple[Covariance, dict[str, float]]:
        """The covariance, and the variance of each random factor."""
        variances = (x[: self.variances] * self.scale).tolist()
        terms = list(filled(self._covariance, self.unknown, x[self.variances :]).terms)
        for k, variance in zip(self._free, variances, strict=False):
            terms[k] = replace(terms[k], variance=variance)
        return Covariance(tuple(terms)), dict(
            zip(self.random, variances[len(self._free) :], strict=True)
        )

    def matrix(self, covariance: Covariance, variances: Mapping[str, float]) -> Floats:
        matrix = covariance.at(self._lags)[self._index]
        for name, shared in self.random.items():
            matrix += variances[name] * shared
        return matrix

    def rescaled(self, x: Floats) -> tuple[float, Floats]:
        """The deviance once all variances have been given their best common factor, if they may."""
        if (solution := solve(self.matrix(*self.model(x)), self.design, self._y)) is None:
            return IMPOSSIBLE, x
        squares = float(self._y @ solution.projector @ self._y)
        factor = squares / self.freedom if self.scalable else 1.0
        deviance = (
            self.freedom * log(2 * pi * factor) + solution.log_determinants + squares / factor
        )
        return deviance, np.r_[x[: self.variances] * factor, x[self.variances :]]

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """The deviance and its gradient, which is the sum of (P - P y y'P) times dV/dx."""
        covariance, variances = self.model(x)
        if (solution := solve(self.matrix(covariance, variances), self.design, self._y)) is None:
            return IMPOSSIBLE, np.zeros(len(x))
        weights, py = solution.projector, solution.projector @ self._y
        weights -= np.outer(py, py)
        by_lag = np.bincount(self._index.ravel(), weights.ravel(), len(self._lags.x))
        slopes = [
            replace(covariance.terms[k], variance=self.scale).at(self._lags) @ by_lag
            for k in self._free
        ]
        slopes += [self.scale * np.vdot(shared, weights) for shared in self.random.values()]
        for unknown, step in zip(
            self.unknown, _STEP * np.eye(len(x))[self.variances :], strict=True
        ):
            above, below = (
                self.model(at)[0].terms[unknown.term].at(self._lags) for at in (x + step, x - step)
            )
            slopes.append((above - below) @ by_lag / (2 * _STEP))
        deviance = self.freedom * log(2 * pi) + solution.log_determinants + float(self._y @ py)
        return deviance, np.array(slopes)
