"""Generalised least squares (GLS) for one V: the interface, and the dense implementation.

With the design matrix X, the estimated coefficients are H'y, where H' = (X'V^-1 X)^-1 X'V^-1. The
residual likelihood depends on V through P = V^-1 (I - X H'). The faster implementations, in
`differences` and `woodbury`, are tested against the dense one.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs

from designopt._algebra.arrays import Floats, bands
from designopt._algebra.matrices import invert, subtract_product
from designopt._model.design import Design
from designopt._model.separations import ByLag
from designopt._model.variance import Part, VarianceModel

# A starting value is rejected if the smallest pivot of its Cholesky factor is less than this share
# of the largest.
_LEAST_PIVOT = 1e-3
_NUMBERS_IN_A_BAND = 160_000


class LeastSquares(ABC):
    """P and H for one V, as operations that need not build either matrix.

    `columns` always has the shape (n, any). `which` selects some of the p coefficients.
    """

    log_determinants: float  # log det V + log det(X'V^-1 X)

    @abstractmethod
    def times(self, columns: Floats) -> Floats:
        """Return P @ columns."""

    @abstractmethod
    def diagonal(self) -> Floats:
        """Return the diagonal of P, of shape (n,)."""

    @abstractmethod
    def traces(self, parts: Sequence[Part]) -> Floats:
        """Return trace(P A) for each matrix A in `parts`, of shape (parts,)."""

    @abstractmethod
    def estimates(self, columns: Floats, which: slice) -> Floats:
        """Return (H' @ columns)[which]: the coefficients, if each column were the observations."""

    @abstractmethod
    def weights(self, which: slice) -> Floats:
        """Return H[:, which], of shape (n, selected)."""

    @abstractmethod
    def variance(self, which: slice) -> Floats:
        """Return the variance of the selected coefficients: (X'V^-1 X)^-1[which, which]."""

    @abstractmethod
    def products(self, parts: Sequence[Part]) -> list[Floats]:
        """Return A P for each matrix A in `parts`.

        A solver may return smaller matrices, if they give the same trace(A_i P A_j P).
        """

    def reduced(self, columns: Floats) -> Floats:
        """Return columns C in the form that `crossed` and `squares` take.

        A solver may use fewer than n rows, by dropping what P would remove anyway.
        """
        return columns

    def crossed(self, reduced: Floats) -> Floats:
        """Return C'P C, of shape (any, any), given `reduced(C)`."""
        return reduced.T @ self.times(reduced)

    def squares(self, reduced: Floats) -> Floats:
        """Return the diagonal of C'P C, given `reduced(C)`."""
        return np.asarray(np.einsum("ij,ij->j", reduced, self.times(reduced)))


@dataclass(eq=False)
class DenseSolution(LeastSquares):
    """P and H', stored as whole matrices."""

    projector: Floats  # P, of shape (n, n)
    estimator: Floats  # H', of shape (p, n)
    coefficient_variance: Floats  # (X'V^-1 X)^-1, of shape (p, p)
    log_determinants: float

    def times(self, columns: Floats) -> Floats:
        return self.projector @ columns

    def diagonal(self) -> Floats:
        return self.projector.diagonal()

    def traces(self, parts: Sequence[Part]) -> Floats:
        traces: list[Any] = []
        by_lag = None
        for part in parts:
            if isinstance(part, ByLag):
                by_lag = part.separations.totals(self.projector) if by_lag is None else by_lag
                traces.append(part.values @ by_lag)
            else:
                row_bands = bands(len(self.projector))
                traces.append(
                    np.sum([np.vdot(part.rows(band), self.projector[band]) for band in row_bands])
                )
        return np.array(traces)

    def estimates(self, columns: Floats, which: slice) -> Floats:
        return self.estimator[which] @ columns

    def weights(self, which: slice) -> Floats:
        return self.estimator[which].T

    def variance(self, which: slice) -> Floats:
        return self.coefficient_variance[which, which]

    def products(self, parts: Sequence[Part]) -> list[Floats]:
        return [part.times(self.projector) for part in parts]


def band_width(height: int) -> int:
    """Return how many columns of this height to process at a time.

    A band must be wide enough to be worth a call to NumPy, and small enough to fit in the cache.
    """
    return max(48, _NUMBERS_IN_A_BAND // height)


def solve(matrix: Floats, design: Floats) -> DenseSolution | None:
    """Return P, H' and the coefficients' variance, or None if V is not positive definite.

    `matrix` is V, of shape (n, n), and is overwritten. `design` is X, of shape (n, p).
    """
    if (log_det_v := invert(matrix)) is None:
        return None
    if not design.size:
        return DenseSolution(matrix, design.T, np.empty((0, 0)), log_det_v)
    # From here `matrix` holds V^-1, until `subtract_product` turns it into P.
    weighted = design.T @ matrix
    variance = weighted @ design
    # Scale to a unit diagonal before inverting, because trends may be in any unit.
    scales = np.sqrt(np.outer(variance.diagonal(), variance.diagonal()))
    variance /= scales
    if (log_det_information := invert(variance)) is None:
        return None
    variance /= scales
    estimator = variance @ weighted
    subtract_product(matrix, weighted, estimator)
    return DenseSolution(
        matrix,
        estimator,
        variance,
        log_det_v + log_det_information + np.log(scales.diagonal()).sum(),
    )


def deviance_parts_by_cholesky(
    matrix: Floats, design: Floats, y: Floats
) -> tuple[float, float] | None:
    """Return the log determinants and y'P y, more cheaply than `solve`, to screen a start.

    `matrix` is V, of shape (n, n), and is overwritten by its Cholesky factor L. In the QR
    decomposition of L^-1 [X, y], the first p diagonal elements give det(X'V^-1 X), and the square
    of the last is y'P y. Return None if V is singular or nearly so.
    """
    factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed or (pivots := factor.diagonal()).min() < _LEAST_PIVOT * pivots.max():
        return None
    whitened = dtrtrs(factor, np.column_stack([design, y]), lower=True)[0]
    qr_diagonal = np.abs(np.diagonal(np.linalg.qr(whitened, mode="r")))
    return 2 * float(np.log(pivots).sum() + np.log(qr_diagonal[:-1]).sum()), float(
        qr_diagonal[-1] ** 2
    )


class Solver:
    """Solves for one design under each V that a search tries. This class uses dense matrices."""

    def __init__(self, design: Design, is_large: bool = False):
        self.design = design
        self.is_large = is_large  # whether to prefer speed to a more careful search

    @property
    def size(self) -> int:
        """The order of the matrix that is inverted."""
        return len(self.design)

    @property
    def work(self) -> float:
        """The approximate cost of one step of REML, counted in multiplications."""
        return (self.size + 2 * self.design.width + 600) * self.size**2

    def solve(self, model: VarianceModel) -> LeastSquares | None:
        """Return the solution for one V, or None if V is not positive definite."""
        return solve(model.matrix(), self.design.matrix)

    def logs_and_squares(self, model: VarianceModel, y: Floats) -> tuple[float, float] | None:
        """Return the two parts of the deviance: the log determinants, and y'P y."""
        if self.is_large:
            return deviance_parts_by_cholesky(model.matrix(), self.design.matrix, y)
        return parts_of_deviance(self.solve(model), y)


def parts_of_deviance(solution: LeastSquares | None, y: Floats) -> tuple[float, float] | None:
    """Return the log determinants and y'P y from a solution, or None if there is no solution."""
    if solution is None:
        return None
    return solution.log_determinants, float(solution.squares(solution.reduced(y[:, None]))[0])
