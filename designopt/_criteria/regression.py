"""Score a choice of levels and places for a response formula, by Wiens and Zhou's Theorem 2.

A candidate is one combination of a treatment and levels that a plot may get. Here a layout holds
each plot's candidate, and Z, of shape (n, coefficients), holds the plots' regressors.
"""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes
from designopt._algebra.matrices import invert
from designopt._criteria.comparisons import Comparisons
from designopt._criteria.measures import Measures
from designopt._criteria.precision import Precision
from designopt._criteria.scorer import Score
from designopt._model.planned import nuisance
from designopt._resolved.trial import ResolvedTrial


@dataclass(frozen=True, eq=False)
class RegressionScorer:
    """The parts of a response formula's model that every layout shares.

    The coefficients are rescaled so that the candidates' regressors are orthonormal. That changes
    no figure, and keeps a polynomial in raw units well conditioned.

    Attributes:
        precision: P, of shape (n, n).
        ordinary: P for ordinary least squares, which defines what the coefficients mean.
        regressors: the orthonormal regressors, of shape (candidates, coefficients).
        root: R with R R' = L for the rescaled coefficients, of shape (coefficients, rank).
        bias_weight: the minimax gamma times the number of candidates.
        to_coefficients: the matrix that turns rescaled coefficients into the original ones.
    """

    precision: Floats
    ordinary: Floats
    regressors: Floats
    root: Floats
    comparisons: Comparisons
    bias_weight: float
    measures: Measures
    to_coefficients: Floats

    @classmethod
    def of(cls, trial: ResolvedTrial) -> "RegressionScorer":
        assert trial.candidates is not None
        comparisons = Comparisons.of(trial)
        fixed = nuisance(trial)
        basis, triangle = np.linalg.qr(trial.candidates.regressors)
        return cls(
            Precision(trial).whole,
            np.eye(len(fixed)) - fixed @ fixed.T,
            np.ascontiguousarray(basis),
            np.ascontiguousarray(np.linalg.solve(triangle.T, comparisons.root())),
            comparisons,
            trial.minimax.gamma * len(basis),
            Measures(trial, comparisons),
            np.asarray(np.linalg.inv(triangle), np.float64),
        )

    def estimator(self, layout: Ints, weights: Floats) -> tuple[Floats, Floats] | None:
        """Return M = (Z'P Z)^-1 and P Z, where `weights` is P, or None if M does not exist."""
        z = self.regressors[layout]
        weighted = weights @ z
        variance = z.T @ weighted
        if variance.diagonal().min() <= 1e-12 * weights.trace() / len(self.regressors):
            return None
        return None if invert(variance) is None else (variance, weighted)

    def score(self, layout: Ints) -> Score:
        """Return the score, in which A is trace(L M) plus the worst-case squared bias."""
        generalised = self.estimator(layout, self.precision)
        ordinary = self.estimator(layout, self.ordinary)
        if generalised is None or ordinary is None:
            return Score()
        variance, weighted = generalised
        ordinary_variance, ordinary_weighted = ordinary
        of_comparisons = self.root.T @ variance @ self.root
        # A wrong formula shifts every plot with the same candidate by the same unknown amount.
        difference = ordinary_weighted @ ordinary_variance - weighted @ variance
        shifts = np.zeros((len(layout), len(of_comparisons)))
        np.add.at(shifts, classes(layout), difference @ self.root)
        bias = self.bias_weight * float(np.linalg.norm(shifts, 2)) ** 2
        d_value = len(of_comparisons) * float(
            np.exp(np.linalg.slogdet(of_comparisons)[1] / len(of_comparisons))
        )
        other = self.measures.value(self.of_coefficients(variance))
        return Score(float(of_comparisons.trace()) + bias, d_value, variance, bias, other=other)

    def of_coefficients(self, variance: Floats) -> Floats:
        """Return the variance of the coefficients in the units of the levels."""
        return self.to_coefficients @ variance @ self.to_coefficients.T

    def extremes(self, score: Score) -> tuple[float, float]:
        """Return E and MV. Like D, they do not include the bias."""
        if score.variance is None:
            return np.inf, np.inf
        largest = np.linalg.eigvalsh(self.root.T @ score.variance @ self.root)[-1]
        mv = self.measures.mv(self.of_coefficients(score.variance))
        return self.comparisons.rank * float(largest), mv
