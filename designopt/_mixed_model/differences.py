"""Fast least squares for fixed entries with few replicates, from differences between their plots.

With fixed entries, only the differences between plots of the same entry carry information on the
variances. A partially replicated (p-rep) trial of 2,000 plots may have only 400 such differences,
and their residual likelihood is that of the whole harvest.

With d differences, D is the matrix of shape (d, n) that takes them. Then P = D' P_d D, where P_d,
of shape (d, d), is the P of the smaller model with the covariance D V D' and the design D @
`design.rest`.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats, Ints, bands, totals_by
from designopt._mixed_model.solution import (
    DenseSolution,
    LeastSquares,
    Solver,
    deviance_parts_by_cholesky,
    solve,
)
from designopt._model.design import Design
from designopt._model.separations import ByLag
from designopt._model.variance import Part, VarianceModel


class AmongDifferences(Solver):
    """The solver whose observations are each later plot of an entry minus its first plot.

    Attributes:
        first_copies: the first observation of each entry, of shape (entries,).
        later, first: the two observations in each difference, each of shape (d,).
    """

    def __init__(self, design: Design, form: VarianceModel):
        assert design.group is not None
        super().__init__(design, is_large=True)
        self.form = form
        self.first_copies = np.unique(design.group, return_index=True)[1]
        first = self.first_copies[design.group]
        self.later = np.flatnonzero(first != np.arange(len(design)))
        self.first = first[self.later]
        self._factor_matrices: dict[Part, Floats] = {}

    @property
    def size(self) -> int:
        return len(self.later)

    @property
    def work(self) -> float:
        return (self.size + 2 * len(self.design.rest.T) + 1500) * self.size**2

    def solve(self, model: VarianceModel) -> LeastSquares | None:
        of_differences = solve(self._covariance(model), self.of(self.design.rest))
        return None if of_differences is None else DifferencesSolution(self, model, of_differences)

    def logs_and_squares(self, model: VarianceModel, y: Floats) -> tuple[float, float] | None:
        return deviance_parts_by_cholesky(
            self._covariance(model), self.of(self.design.rest), self.of(y)
        )

    def of(self, columns: Floats) -> Floats:
        """Return D @ columns: from shape (n, any) to shape (d, any)."""
        return columns[self.later] - columns[self.first]

    def back(self, columns: Floats) -> Floats:
        """Return D' @ columns: from shape (d, any) to shape (n, any)."""
        spread = -totals_by(self.first, columns, len(self.design))
        spread[self.later] = columns
        return spread

    def matrix(self, part: Part) -> Floats:
        """Return D A D', of shape (d, d), for a part A of V. That of a random factor is cached."""
        if isinstance(part, ByLag):
            return _covariance_of_differences(*map(part.at, self._lag_numbers))
        if part not in self._factor_matrices:
            blocks = (part.between(first[:, None], second) for first, second in self._index_pairs)
            self._factor_matrices[part] = _covariance_of_differences(*blocks)
        return self._factor_matrices[part]

    def totals(self, weights: Floats) -> Floats:
        """Sum D' weights D over the pairs at each lag: from shape (d, d) to shape (lags,)."""
        count = len(self.form.separations.lags.x) + 1
        sums = [
            np.bincount(numbers.ravel(), weights.ravel(), count) for numbers in self._lag_numbers
        ]
        return np.asarray((sums[0] + sums[1] - 2 * sums[2])[:-1], np.float64)

    def _covariance(self, model: VarianceModel) -> Floats:
        """Return D V D', of shape (d, d)."""
        matrix = self.matrix(model.separations.part(model.covariance))
        for name, term in model.random.items():
            matrix += model.variances[name] * self.matrix(term)
        return matrix

    @property
    def _index_pairs(self) -> list[tuple[Ints, Ints]]:
        """The rows and the columns of the three blocks of a matrix A that make up D A D'."""
        return [(self.later, self.later), (self.first, self.first), (self.later, self.first)]

    @cached_property
    def _lag_numbers(self) -> list[Ints]:
        """The lag numbers in each of those three blocks, each of shape (d, d)."""
        return [
            self.form.separations.lag_numbers(rows[:, None], columns)
            for rows, columns in self._index_pairs
        ]


def _covariance_of_differences(of_later: Floats, of_first: Floats, across: Floats) -> Floats:
    """Return D A D' from A[later, later], A[first, first] and A[later, first]."""
    return np.asarray(of_later + of_first - across - across.T, order="C")


class DifferencesSolution(LeastSquares):
    """P and H, from the dense solution for the differences.

    An entry's mean is its first plot, minus what the differences predict for that plot's error,
    blocks and trends.
    """

    def __init__(
        self, solver: AmongDifferences, model: VarianceModel, of_differences: DenseSolution
    ):
        self._solver = solver
        self._model = model
        self._of_differences = of_differences
        self.log_determinants = of_differences.log_determinants

    def times(self, columns: Floats) -> Floats:
        return self._solver.back(self._of_differences.times(self.reduced(columns)))

    def diagonal(self) -> Floats:
        """Return the diagonal of D' P_d D. A first plot is in every difference of its entry."""
        solver = self._solver
        projector = self._of_differences.projector
        of_one_entry = (projector * (solver.first[:, None] == solver.first)).sum(axis=1)
        diagonal = np.bincount(solver.first, of_one_entry, len(solver.design)).astype(np.float64)
        diagonal[solver.later] = projector.diagonal()
        return diagonal

    def traces(self, parts: Sequence[Part]) -> Floats:
        """Return trace(P A) = trace(P_d D A D') for each part A."""
        solver = self._solver
        projector = self._of_differences.projector
        by_lag = solver.totals(projector)
        return np.array(
            [
                part.values @ by_lag
                if isinstance(part, ByLag)
                else np.vdot(solver.matrix(part), projector)
                for part in parts
            ]
        )

    def estimates(self, columns: Floats, which: slice) -> Floats:
        first_copies = self._solver.first_copies[which]
        estimates = self._adjustments[which] @ self.reduced(columns)
        estimates[: len(first_copies)] += columns[first_copies]
        return estimates

    def weights(self, which: slice) -> Floats:
        first_copies = self._solver.first_copies[which]
        weights = self._solver.back(self._adjustments[which].T)
        weights[first_copies, np.arange(len(first_copies))] += 1
        return weights

    def variance(self, which: slice) -> Floats:
        """Return H'V H for the selected coefficients, a band of columns at a time."""
        weights = self.weights(which)
        variance = np.empty((weights.shape[1],) * 2)
        for band in bands(len(variance)):
            variance[:, band] = self.estimates(self._model.times(weights[:, band]), which)
        return variance

    def products(self, parts: Sequence[Part]) -> list[Floats]:
        return [self._solver.matrix(part) @ self._of_differences.projector for part in parts]

    def reduced(self, columns: Floats) -> Floats:
        return self._solver.of(columns)

    def crossed(self, reduced: Floats) -> Floats:
        return self._of_differences.crossed(reduced)

    def squares(self, reduced: Floats) -> Floats:
        return self._of_differences.squares(reduced)

    @cached_property
    def _adjustments(self) -> Floats:
        """The weight of each difference in each coefficient, of shape (p, d)."""
        solver = self._solver
        of_differences = self._of_differences
        plots = solver.first_copies[:, None]
        with_later, with_first = (
            self._model.between(plots, others) for others in (solver.later, solver.first)
        )
        of_soil = (with_later - with_first) @ of_differences.projector
        of_blocks = solver.design.rest[solver.first_copies] @ of_differences.estimator
        return np.vstack([-of_soil - of_blocks, of_differences.estimator])
