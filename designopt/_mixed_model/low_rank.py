"""The columns A of all effects, for the solver in `woodbury`.

V = B + A diag(variances) A', where B is the covariance of the errors and has a known inverse. A
fixed effect is a column with an infinite variance. Each empty cell of the rectangle also gets such
a column, so that the cell has no influence on the fit.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from designopt._algebra.arrays import Floats, Ints, members
from designopt._algebra.matrices import helmert
from designopt._model.design import Design
from designopt._model.variance import RandomTerm, VarianceModel


@dataclass(frozen=True, eq=False)
class FactorColumns:
    """One random factor, written as Z G Z' = shift * I + columns @ diag(sizes) @ columns'.

    `columns` has the shape (cells, any), and `sizes` has one element for each column.
    """

    shift: float
    columns: sparse.csc_array
    sizes: Floats

    @classmethod
    def of(cls, term: RandomTerm, cells: Ints, cell_count: int) -> "FactorColumns":
        """Return the factor with one column for each level, or as a shifted nugget if shorter."""
        variances = term.own_variances
        plots = np.bincount(term.level, minlength=len(term.own_variances))
        levels = np.flatnonzero(variances * plots)
        like_a_nugget = (plots == 1) & (variances == variances.max())
        if plots[~like_a_nugget].sum() < len(levels):
            return cls._relative_to_a_nugget(
                term, np.flatnonzero(~like_a_nugget * plots), cells, cell_count
            )
        return cls(0.0, _indicators(term.level, cells, cell_count)[:, levels], variances[levels])

    @classmethod
    def _relative_to_a_nugget(
        cls, term: RandomTerm, levels: Ints, cells: Ints, cell_count: int
    ) -> "FactorColumns":
        """Write a factor whose levels are mostly unreplicated as a nugget plus corrections.

        An entry with one plot only adds to the nugget, and so needs no column. Each entry in
        `levels` gets one column for the sum of its plots, and one for each Helmert contrast between
        them. The contrasts have a negative size, which cancels what was added to the nugget.
        """
        shift = float(term.own_variances.max())
        copies = members(term.level)
        rows = [np.empty(0, np.int64)]
        columns = [np.empty(0, np.int64)]
        values = [np.empty(0)]
        sizes: list[float] = []
        for level in levels.tolist():
            level_cells = cells[copies[level]]
            basis = helmert(len(level_cells))
            column, row = np.nonzero(basis)
            rows.append(level_cells[row])
            columns.append(column + len(sizes))
            values.append(basis[column, row])
            sizes.append(len(level_cells) * term.own_variances[level] - shift)
            sizes += [-shift] * (len(level_cells) - 1)
        places = np.concatenate(rows), np.concatenate(columns)
        matrix = sparse.csc_array((np.concatenate(values), places), (cell_count, len(sizes)))
        return cls(shift, matrix, np.array(sizes))


def _indicators(level: Ints, cells: Ints, cell_count: int) -> sparse.csc_array:
    """Return Z as a sparse matrix of shape (cells, levels)."""
    return sparse.csc_array((np.ones(len(cells)), (cells, level)), (cell_count, level.max() + 1))


@dataclass(frozen=True, eq=False)
class Columns:
    """The matrix A, of shape (cells, effects).

    Attributes:
        sparse_part: all columns except the design's blocks and trends. They are mostly zero.
        dense_part: the design's blocks and trends, which are the last columns.
        sizes: the variance of each random column, if its factor had a variance of 1.
        factor: the number of the factor to which each random column belongs.
        shifts: what each factor adds to the nugget, if it had a variance of 1.
    """

    sparse_part: sparse.csc_array
    dense_part: Floats
    sizes: Floats
    factor: Ints
    shifts: Floats

    @classmethod
    def of(cls, design: Design, form: VarianceModel, cells: Ints, cell_count: int) -> "Columns":
        """Build A. `cells`, of shape (n,), holds the cell of each observation.

        The columns are in this order: random ones of negative size, the other random ones, the
        empty cells, and the design.
        """
        factors = [FactorColumns.of(term, cells, cell_count) for term in form.random.values()]
        sizes = np.concatenate([np.empty(0), *(term.sizes for term in factors)])
        factor = np.repeat(np.arange(len(factors)), [len(term.sizes) for term in factors])
        empty_cells = np.setdiff1d(np.arange(cell_count), cells)
        empty = sparse.eye_array(cell_count, format="csc")[:, empty_cells]
        groups = [] if design.group is None else [_indicators(design.group, cells, cell_count)]
        sparse_part = sparse.hstack(
            [*(term.columns for term in factors), empty, *groups], format="csc"
        )
        order = np.argsort(sizes >= 0, kind="stable")
        dense_part = np.zeros((cell_count, design.rest.shape[1]))
        dense_part[cells] = design.rest
        shifts = np.array([term.shift for term in factors])
        sparse_part = sparse_part[:, np.r_[order, len(sizes) : sparse_part.shape[1]]]
        return cls(sparse_part, dense_part, sizes[order], factor[order], shifts)

    def __len__(self) -> int:
        return int(self.sparse_part.shape[1] + self.dense_part.shape[1])

    @cached_property
    def _by_row(self) -> sparse.csr_array:
        return self.sparse_part.tocsr()

    @cached_property
    def _transposed(self) -> sparse.csr_array:
        return self.sparse_part.T

    def band(self, band: slice) -> Floats:
        """Return A[:, band] as a dense array."""
        sparse_count = self.sparse_part.shape[1]
        in_sparse = slice(min(band.start, sparse_count), min(band.stop, sparse_count))
        from_sparse = self.sparse_part[:, in_sparse].toarray(order="C")
        if band.stop <= sparse_count:
            return np.asarray(from_sparse)
        in_dense = slice(max(band.start - sparse_count, 0), band.stop - sparse_count)
        return np.hstack([from_sparse, self.dense_part[:, in_dense]])

    def times(self, coefficients: Floats) -> Floats:
        """Return A @ coefficients: from shape (effects, any) to shape (cells, any)."""
        sparse_count = self.sparse_part.shape[1]
        product = self._by_row @ coefficients[:sparse_count]
        if self.dense_part.size:
            product += self.dense_part @ coefficients[sparse_count:]
        return np.asarray(product)

    def totals(self, columns: Floats) -> Floats:
        """Return A' @ columns: from shape (cells, any) to shape (effects, any)."""
        return np.vstack([self._transposed @ columns, self.dense_part.T @ columns])
