"""Fast least squares for errors that are independent, or separable on a grid.

The inverse of the errors' covariance is then known, even for a very large field. By Woodbury's
identity, only the mixed model equations have to be inverted:

    P = Z - Z A M A'Z,   M = (diag(1 / variances) + A'Z A)^-1

    Z  (cells, cells)      the inverse of the errors' covariance (in this file, not a factor)
    A  (cells, effects)    the columns of all random and fixed effects, from `low_rank`
    M  (effects, effects)  the inverse of the mixed model equations

A fixed effect has 1 / variance = 0. The cells are all places in the field's rectangle, including
empty ones. If the errors are independent, the cells are simply the observations.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats, Ints, bands
from designopt._algebra.kronecker import Kronecker, KroneckerInverse
from designopt._algebra.matrices import invert_with_negative_part
from designopt._machine.threads import Returned, side_by_side
from designopt._mixed_model.low_rank import Columns
from designopt._mixed_model.solution import LeastSquares, Solver, band_width, parts_of_deviance
from designopt._model.design import Design
from designopt._model.separations import ByLag
from designopt._model.variance import Part, VarianceModel

# The bands of a matrix are shared between threads if it has more elements than this.
_MOST_ELEMENTS_FOR_ONE_THREAD = 300_000
# If this method fails for some V, the dense solver takes over, up to this many observations.
_MOST_OBSERVATIONS_FOR_DENSE = 5000


@dataclass(frozen=True, eq=False)
class _Independent:
    """Z = precision * I, for independent errors. It has the methods of `KroneckerInverse`."""

    precision: float
    count: int

    def diagonal(self) -> Floats:
        return np.full(self.count, self.precision)

    def times_columns(self, columns: Floats) -> Floats:
        return self.precision * columns

    @property
    def weights(self) -> Floats:
        """The eigenvalues of Z."""
        return self.diagonal()


class ByWoodbury(Solver):
    """The solver that inverts only the mixed model equations."""

    def __init__(self, design: Design, form: VarianceModel):
        super().__init__(design, is_large=True)
        self.cells: Ints = np.arange(len(design))
        # The number of cells. `cells` holds the cell of each observation.
        self.count = len(design)
        self._rows_plus_cols = 0  # rows + columns of the grid, or 0 if the errors are independent
        if form.covariance.spatial.terms:
            assert form.separations.cells is not None
            rows, cols = form.separations.extent.values()
            self.cells = form.separations.cells
            self.count = rows * cols
            self._rows_plus_cols = rows + cols
        self.columns = Columns.of(design, form, self.cells, self.count)

    @staticmethod
    def suits(model: VarianceModel) -> bool:
        """Return whether this solver can take a model, whose parameters may have any values."""
        if any(term.has_relatives for term in model.random.values()):
            return False
        if not (spatial := model.covariance.spatial).terms:
            return True
        return len(spatial.terms) == 1 and bool(model.separations.part(spatial).as_one_product())

    @property
    def size(self) -> int:
        return len(self.columns)

    @property
    def work(self) -> float:
        work_per_element = 14 * self._rows_plus_cols + 4 * len(self.design.rest.T) + 400
        return (
            1.25 * self.size**3
            + work_per_element * self.count * self.size
            + 10 * self._rows_plus_cols**3
        )

    def solve(self, model: VarianceModel) -> LeastSquares | None:
        """Return the solution for one V. A V that this method cannot take is solved densely."""
        variances = np.array([model.variances[name] for name in model.random])
        if (variances >= 0).all() and (errors := self._errors(model, variances)):
            solution = WoodburySolution(self, model, errors)
            if solution.factorise(variances):
                return solution
        return super().solve(model) if len(self.design) <= _MOST_OBSERVATIONS_FOR_DENSE else None

    def logs_and_squares(self, model: VarianceModel, y: Floats) -> tuple[float, float] | None:
        return parts_of_deviance(self.solve(model), y)

    def _errors(
        self, model: VarianceModel, variances: Floats
    ) -> KroneckerInverse | _Independent | None:
        """Return Z, or None if the errors' covariance is not safely positive definite."""
        nugget = model.nugget + float(variances @ self.columns.shifts)
        if not self._rows_plus_cols:
            return _Independent(1 / nugget, self.count) if nugget > 0 else None
        product = model.separations.part(model.covariance.spatial).as_one_product()
        return KroneckerInverse.of(product.down, product.across, nugget) if product else None

    def spread(self, columns: Floats) -> Floats:
        """Turn columns of shape (n, any) into shape (cells, any), with 0 at the empty cells."""
        spread = np.zeros((self.count, columns.shape[1]))
        spread[self.cells] = columns
        return spread

    def by_bands(self, function: Callable[[slice], Returned], count: int) -> list[Returned]:
        """Call a function on each band of `count` columns, in threads if there is enough work."""
        return side_by_side(
            function,
            [*bands(count, band_width(self.count))],
            count * self.count > _MOST_ELEMENTS_FOR_ONE_THREAD,
        )


class WoodburySolution(LeastSquares):
    """P and H in the form of Woodbury's identity. Call `factorise` before any other method."""

    def __init__(
        self, solver: ByWoodbury, model: VarianceModel, errors: KroneckerInverse | _Independent
    ):
        self._solver = solver
        self._columns = solver.columns
        self._factors = list(model.random.values())
        self._errors = errors
        self._inverse = np.empty((solver.size, solver.size))  # M
        self._weighted: dict[int, Floats] = {}  # bands of Z A, by their first column

    def factorise(self, variances: Floats) -> bool:
        """Compute M and the log determinants. Return whether V is safely positive definite.

        `variances` holds the variance of each random factor, of shape (factors,).
        """
        columns = self._columns
        equations = self._inverse

        def fill(band: slice) -> None:
            self._weighted[band.start] = self._errors.times_columns(columns.band(band))
            equations[band] = columns.totals(self._weighted[band.start]).T

        self._solver.by_bands(fill, len(columns))
        # Scale each random column by its standard deviation. No variance is then inverted, and so a
        # variance may be 0. Then scale the equations to a diagonal of about 1.
        random = np.arange(len(columns.sizes))
        scale = np.ones(len(columns))
        scale[random] = np.sqrt(np.abs(columns.sizes) * variances[columns.factor])
        diagonal_roots = np.sqrt(
            scale**2 * equations.diagonal() + (np.arange(len(columns)) < len(random))
        )
        scale /= diagonal_roots
        equations *= scale
        equations *= scale[:, None]
        equations[random, random] += (
            np.where(columns.sizes < 0, -1, 1) / diagonal_roots[random] ** 2
        )
        log_determinant = invert_with_negative_part(equations, int((columns.sizes < 0).sum()))
        if log_determinant is None:
            return False
        equations *= scale
        equations *= scale[:, None]
        self.log_determinants = (
            log_determinant + 2 * np.log(diagonal_roots).sum() - np.log(self._errors.weights).sum()
        )
        return True

    def times(self, columns: Floats) -> Floats:
        """Return P C = Z (C - A M A'Z C), for columns C of shape (n, any)."""
        product = np.empty(columns.shape)

        def fill(band: slice) -> None:
            spread = self._solver.spread(columns[:, band])
            spread -= self._columns.times(self._inverse @ self._right_hand_sides(spread))
            product[:, band] = self._errors.times_columns(spread)[self._solver.cells]

        self._solver.by_bands(fill, columns.shape[1])
        return product

    def squares(self, reduced: Floats) -> Floats:
        """Return the diagonal of C'Z C - (A'Z C)' M (A'Z C), for columns C of shape (n, any)."""
        spread = self._solver.spread(reduced)
        weighted = self._errors.times_columns(spread)
        totals = self._columns.totals(weighted)
        explained = np.einsum("ij,ij->j", totals, self._inverse @ totals)
        return np.asarray(np.einsum("ij,ij->j", spread, weighted) - explained)

    def diagonal(self) -> Floats:
        return self._diagonal

    @cached_property
    def _diagonal(self) -> Floats:
        """The diagonal of Z, minus the row sums of (Z A) * (Z A M), at the observations."""

        def explained(band: slice) -> Floats:
            return np.asarray(np.einsum("ij,ij->i", *self._za_and_zam(band)))

        parts = self._solver.by_bands(explained, len(self._columns))
        return np.asarray(self._errors.diagonal() - sum(parts))[self._solver.cells]

    def traces(self, parts: Sequence[Part]) -> Floats:
        """Return trace(P V_i) for each part V_i, without building P.

        For a spatial term this is trace(Z V_i) - sum((Z A M) * (V_i Z A)), where * multiplies
        element by element. For a random factor it is the sum of size * a'P a over the factor's
        columns a, plus shift * trace(P). For a nugget it is a multiple of trace(P).
        """
        columns = self._columns
        products = {
            part: part.products or []
            for part in parts
            if isinstance(part, ByLag) and not part.is_diagonal
        }
        all_products = [product for of_part in products.values() for product in of_part]
        by_band = self._solver.by_bands(
            lambda band: self._trace_corrections(band, all_products), len(columns)
        )
        explained, *of_products = np.sum([taken for taken, _ in by_band], axis=0)
        of_columns = sum(squares for _, squares in by_band)[: len(columns.sizes)] * columns.sizes  # type: ignore[index]
        trace_of_p = float(self._errors.weights.sum() - explained)
        of_factors = np.bincount(columns.factor, of_columns, len(self._factors))
        traces: dict[Part, float] = dict(
            zip(self._factors, of_factors + trace_of_p * columns.shifts, strict=True)
        )
        for part, of_part in products.items():
            assert of_part
            assert isinstance(self._errors, KroneckerInverse)
            traces[part] = sum(
                self._errors.trace_with(product) - of_products.pop(0) for product in of_part
            )
        traces |= {
            part: trace_of_p * part.values[0]
            for part in parts
            if isinstance(part, ByLag) and part.is_diagonal
        }
        return np.array([traces[part] for part in parts])

    def _trace_corrections(
        self, band: slice, products: list[Kronecker]
    ) -> tuple[list[float], Floats]:
        """Return what one band of the columns of A contributes to `traces`.

        The list holds the band's part of sum((Z A M) * (K Z A)), for K = I and then for each
        product K. The array, of shape (effects,), holds its part of a'P a for each column a.
        """
        za, zam = self._za_and_zam(band)
        corrections = [
            np.vdot(zam, right) for right in (za, *(product.times(za) for product in products))
        ]
        totals = self._columns.totals(za)
        of_columns = -np.einsum("ij,ij->i", totals, self._columns.totals(zam))
        of_columns[band] += totals[band].diagonal()
        return corrections, of_columns

    def _za_and_zam(self, band: slice) -> tuple[Floats, Floats]:
        """Return one band of columns of Z A and of Z A M, each of shape (cells, band)."""
        solved = self._columns.times(self._inverse[band].T)
        return self._weighted[band.start], self._errors.times_columns(solved)

    def estimates(self, columns: Floats, which: slice) -> Floats:
        """Return the selected coefficients' rows of M A'Z C, for columns C of shape (n, any)."""

        def of_band(band: slice) -> Floats:
            return rows @ self._right_hand_sides(self._solver.spread(columns[:, band]))

        rows = self._inverse[self._rows_of_coefficients(which)]
        return np.hstack(self._solver.by_bands(of_band, columns.shape[1]))

    def weights(self, which: slice) -> Floats:
        """Return the selected coefficients' columns of Z A M, at the observations."""

        def of_band(band: slice) -> Floats:
            return self._errors.times_columns(self._columns.times(rows[band].T))[self._solver.cells]

        rows = self._inverse[self._rows_of_coefficients(which)]
        return np.hstack(self._solver.by_bands(of_band, len(rows)))

    def variance(self, which: slice) -> Floats:
        rows = self._rows_of_coefficients(which)
        return self._inverse[rows, rows].copy()

    def products(self, parts: Sequence[Part]) -> list[Floats]:
        """Return V_i P for each part V_i, of shape (n, n), building P one band at a time."""
        count = len(self._solver.cells)
        solver = self._solver
        products = [np.empty((count, count)) for _ in parts]

        def fill(band: slice) -> None:
            of_projector = self.times(np.eye(count, band.stop - band.start, -band.start))
            for product, part in zip(products, parts, strict=True):
                product[:, band] = part.times(of_projector)

        solver.by_bands(fill, count)
        return products

    def _rows_of_coefficients(self, which: slice) -> slice:
        """Return the rows of M for some fixed coefficients. The design's columns are last in A."""
        start = len(self._columns) - self._solver.design.width
        return slice(start + (which.start or 0), start + which.stop)

    def _right_hand_sides(self, spread: Floats) -> Floats:
        """Return A'Z C, of shape (effects, any), for columns C of shape (cells, any)."""
        return self._columns.totals(self._errors.times_columns(spread))
