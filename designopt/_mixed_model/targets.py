"""The quantities that an analysis estimates as H'y: means (BLUEs) or predictions (BLUPs)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._mixed_model.solution import LeastSquares
from designopt._model.effects import Effects
from designopt._model.variance import Parameter, RandomTerm


@dataclass(frozen=True, eq=False)
class Targets:
    """Some fixed coefficients of the design, which `which` selects."""

    solution: LeastSquares
    which: slice

    @staticmethod
    def of(solution: LeastSquares, effects: Effects, genetic: float) -> "Targets":
        """Return the treatments' coefficients, or their predictions if they are random."""
        if effects.related is None:
            return Targets(solution, slice(effects.estimated))
        return Predicted.combined(solution, effects, genetic, np.eye(len(effects.names)))

    @cached_property
    def weights(self) -> Floats:
        """H, of shape (n, targets)."""
        return self.solution.weights(self.which)

    def estimates(self, columns: Floats) -> Floats:
        """Return H' @ columns: from shape (n, any) to shape (targets, any)."""
        return self.solution.estimates(columns, self.which)

    def variance(self) -> Floats:
        """Return the variance of the errors if V were known, of shape (targets, targets)."""
        return self.solution.variance(self.which)

    def direct_move(self, parameter: Parameter, band: slice) -> Floats | float:
        """Return the derivative of Cov(y, targets[band]) in a parameter. It is 0 if fixed."""
        return 0

    def direct_slope(self, parameter: Parameter, band: slice) -> Floats | float:
        """Return what the derivative of `variance()[:, band]` has beyond H' times the move.

        The move is V_i H minus `direct_move`. For fixed targets the result is 0.
        """
        return 0


@dataclass(frozen=True, eq=False)
class Predicted(Targets):
    """Linear combinations K of the entries' values, where the entries are random.

    An entry's value is its fixed mean plus its random effect. The effects are predicted as genetic
    * G Z'P y.
    """

    effects: Effects
    genetic: float  # the variance of the entries
    combinations: Floats  # K, of shape (entries, targets)

    @classmethod
    def combined(
        cls, solution: LeastSquares, effects: Effects, genetic: float, combinations: Floats
    ) -> "Predicted":
        return cls(solution, slice(effects.estimated), effects, genetic, combinations)

    @cached_property
    def entries(self) -> RandomTerm:
        assert self.effects.treatment is not None
        return RandomTerm(self.effects.treatment, self.effects.related)

    @cached_property
    def with_entries(self) -> Floats:
        """G K, of shape (entries, targets): the covariance with each entry, per unit variance."""
        return self.entries.among_levels(self.combinations)

    @cached_property
    def with_plots(self) -> Floats:
        """Z G K, of shape (n, targets): the covariance with each plot, per unit variance."""
        return self.with_entries[self.entries.level]

    @cached_property
    def shares(self) -> Floats:
        """The weight of each fixed mean in each target, of shape (means, targets)."""
        return RandomTerm(self.effects.mean_of).totals(self.combinations)

    @cached_property
    def of_mean(self) -> Floats:
        """The part of H that estimates the fixed means, of shape (n, targets)."""
        return self.solution.weights(self.which) @ self.shares

    @cached_property
    def shrunk(self) -> Floats:
        """The part of H that predicts the random effects: genetic * P Z G K."""
        return self.genetic * self.solution.times(self.with_plots)

    @cached_property
    def weights(self) -> Floats:
        return self.of_mean + self.shrunk

    def estimates(self, columns: Floats) -> Floats:
        return self.weights.T @ columns

    def variance(self) -> Floats:
        """Return the prediction error variance (PEV), of shape (targets, targets)."""
        prior_variance = self.genetic * self.combinations.T @ self.with_entries
        of_means = self.shares.T @ self.solution.variance(self.which) @ self.shares
        covariance = self.genetic * self.with_plots.T @ self.of_mean
        explained = self.genetic * self.with_plots.T @ self.shrunk
        return np.asarray(prior_variance - explained + of_means - covariance - covariance.T)

    def explained(self) -> Floats:
        """Return the variance of the random part of each prediction, of shape (targets,)."""
        return self.genetic * _column_dot_products(self.with_plots, self.shrunk)

    def variances(self) -> Floats:
        """Return the diagonal of `variance`."""
        prior_variance = self.genetic * _column_dot_products(self.combinations, self.with_entries)
        of_means = _column_dot_products(
            self.shares, self.solution.variance(self.which) @ self.shares
        )
        covariance = self.genetic * _column_dot_products(self.with_plots, self.of_mean)
        return prior_variance - self.explained() + of_means - 2 * covariance

    def direct_move(self, parameter: Parameter, band: slice) -> Floats | float:
        return self.with_plots[:, band] if self._is_genetic(parameter) else 0

    def direct_slope(self, parameter: Parameter, band: slice) -> Floats | float:
        if not self._is_genetic(parameter):
            return 0
        among_targets = self.combinations.T @ self.with_entries[:, band]
        return among_targets - self.with_plots.T @ self.weights[:, band]

    def _is_genetic(self, parameter: Parameter) -> bool:
        return parameter.name == self.effects.entries_variance


def _column_dot_products(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->j", first, second))
