"""The REML deviance of the model y = X b + e, with its gradient and its curvature."""

from dataclasses import dataclass, replace
from math import log, pi

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._covariance import Covariance
from designopt._covariance.unknowns import Unknown, filled
from designopt._mixed_model.progress import tell_stage
from designopt._mixed_model.solution import Solver
from designopt._model.separations import ByLag
from designopt._model.variance import Part, VarianceModel

IMPOSSIBLE = 1e10  # the deviance where V is not positive definite
# The step in x of the central difference that gives the derivative of V.
_DIFFERENCE_STEP = 1e-6


@dataclass(frozen=True, eq=False)
class Point:
    """The deviance and its derivatives at one x.

    `gradient` has the shape (len(x),). `curvature`, of shape (len(x), len(x)), is the average of
    the observed and the expected second derivatives: twice the "average information".
    """

    x: Floats
    deviance: float
    gradient: Floats
    curvature: Floats


class Likelihood:
    """The deviance as a function of x.

    The vector x holds the free variances of the covariance terms, then the variances of the random
    factors, and then the parameters in `unknown`. Each variance is divided by `scale`.

    Attributes:
        form: the model of V, without the values that are to be estimated.
        freedom: the residual degrees of freedom, n - p.
        scale: the residual mean square of ordinary least squares.
        unknown: the parameters to be estimated other than variances, such as ranges.
        free: the numbers of the covariance terms whose variance is to be estimated.
        variances: how many elements of x are variances.
        scalable: whether no part of V is fixed, so that V may be multiplied by any factor.
    """

    def __init__(self, y: Floats, solver: Solver, form: VarianceModel):
        self.solver = solver
        self.form = form
        # Removing the fixed effects from y does not change the likelihood, and reduces rounding.
        residuals = solver.design.left_over(y)
        self._residuals = residuals
        self.freedom = len(y) - solver.design.width
        self._step_count = 0
        self._last_point: Point | None = None
        self.scale = float(residuals @ residuals / self.freedom)
        terms = form.covariance.terms
        self.unknown = form.separations.unknowns(form.covariance)
        self.free = [number for number, term in enumerate(terms) if not term.stated]
        self.variances = len(self.free) + len(form.random)
        self.scalable = form.known is None and not any(
            term.variance for term in terms if term.stated
        )

    @property
    def only_scale(self) -> bool:
        """Whether the only thing to estimate is one multiplier of V."""
        return self.scalable and len(self.free) == self.variances == 1 and not self.unknown

    def model(self, x: Floats) -> VarianceModel:
        """Return the model of V with the values that x stands for."""
        variances = (x[: self.variances] * self.scale).tolist()
        terms = list(filled(self.form.covariance, self.unknown, x[self.variances :]).terms)
        for number, variance in zip(self.free, variances, strict=False):
            terms[number] = replace(terms[number], variance=variance)
        of_factors = dict(zip(self.form.random, variances[len(self.free) :], strict=True))
        return replace(self.form, covariance=Covariance(tuple(terms)), variances=of_factors)

    def in_use(self, x: Floats) -> list[tuple[Unknown, float]]:
        """Return each parameter with its element of x, unless its term has a variance of zero."""
        terms = self.model(x).covariance.terms
        pairs = zip(self.unknown, x[self.variances :], strict=True)
        return [(parameter, value) for parameter, value in pairs if terms[parameter.term].variance]

    def rescaled(self, x: Floats) -> tuple[float, Floats]:
        """Multiply all variances in x by their best common factor, and return the deviance and x.

        The best factor is y'P y / (n - p). If part of V is fixed, the factor stays 1.
        """
        tell_stage("trying starting values")
        if (parts := self.solver.logs_and_squares(self.model(x), self._residuals)) is None:
            return IMPOSSIBLE, x
        log_determinants, squares = parts
        factor = squares / self.freedom if self.scalable else 1.0
        deviance = self.freedom * log(2 * pi * factor) + log_determinants + squares / factor
        return float(deviance), np.r_[x[: self.variances] * factor, x[self.variances :]]

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        """Return the deviance and its gradient."""
        point = self.at(x, curved=False)
        return point.deviance, point.gradient

    def at(self, x: Floats, curved: bool = True) -> Point:
        """Return the deviance at x, with its gradient and, if `curved`, its curvature.

            gradient[i]     = trace(P V_i) - y'P V_i P y
            curvature[i, j] = (V_i P y)' P (V_j P y)

        The vectors V_i P y are the working variates, of shape (n, len(x)).
        """
        if curved and self._last_point and np.array_equal(x, self._last_point.x):
            return self._last_point
        self._step_count += 1
        tell_stage(f"step {self._step_count} of REML")
        model = self.model(x)
        if (solution := self.solver.solve(model)) is None:
            return Point(x, IMPOSSIBLE, np.zeros(len(x)), np.eye(len(x)))
        derivatives = self._derivatives(x, model)
        py = solution.times(self._residuals[:, None])
        working_variates = np.hstack([derivative.times(py) for derivative in derivatives])
        units = np.where(np.arange(len(x)) < self.variances, self.scale, 1)
        gradient = units * (solution.traces(derivatives) - py[:, 0] @ working_variates)
        deviance = (
            self.freedom * log(2 * pi) + solution.log_determinants + self._residuals @ py[:, 0]
        )
        if not curved:
            return Point(x, float(deviance), gradient, np.eye(len(x)))
        curvature = solution.crossed(solution.reduced(units * working_variates))
        self._last_point = Point(x, float(deviance), gradient, curvature)
        return self._last_point

    def _derivatives(self, x: Floats, model: VarianceModel) -> list[Part]:
        """Return V_i for each variance, and then for each other element of x."""
        separations = model.separations
        derivatives = [
            *(model.term_variance(number).slope for number in self.free),
            *model.random.values(),
        ]
        for parameter, value in zip(self.unknown, x[self.variances :], strict=True):
            term = model.covariance.terms[parameter.term]
            above, below = (
                replace(
                    term,
                    parameters={**term.parameters, parameter.name: parameter.value(value + step)},
                )
                for step in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP)
            )
            derivatives.append(
                ByLag(
                    separations,
                    (above.at(separations.lags) - below.at(separations.lags))
                    / (2 * _DIFFERENCE_STEP),
                )
            )
        return derivatives
