"""Kronecker products over a grid, and the inverse of such a product plus a multiple of I.

The cells of the grid are counted row by row. R (x) C is the Kronecker product of R and C.
"""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, Ints

# The largest condition number that is accepted. Later steps subtract from the inverse, and so they
# need it to have spare digits.
_WORST_CONDITION = 1e7


@dataclass(frozen=True, eq=False)
class Kronecker:
    """R (x) C, of shape (cells, cells), stored as its two small matrices."""

    down: Floats  # R, of shape (rows, rows)
    across: Floats  # C, of shape (cols, cols)

    def times(self, columns: Floats) -> Floats:
        """Return (R (x) C) @ columns, for columns of shape (cells, any)."""
        rows = len(self.down)
        cols = len(self.across)
        grids = (self.down @ columns.reshape(rows, -1)).reshape(rows, cols, -1)
        return (self.across @ grids).reshape(columns.shape)


@dataclass(frozen=True, eq=False)
class KroneckerInverse:
    """Z = (R (x) C + nugget I)^-1, of shape (cells, cells).

    With the eigendecompositions R = U diag(r) U' and C = W diag(c) W', this is Z = (U (x) W)
    diag(weights) (U (x) W)', where weights[i, j] = 1 / (r[i] c[j] + nugget).
    """

    down: Floats  # U, of shape (rows, rows)
    across: Floats  # W, of shape (cols, cols)
    weights: Floats  # the eigenvalues of Z, of shape (rows, cols)

    @classmethod
    def of(cls, down: Floats, across: Floats, nugget: float) -> "KroneckerInverse | None":
        """Return Z for R = `down` and C = `across`, or None unless safely positive definite."""
        (row_values, row_vectors) = np.linalg.eigh(down)
        (col_values, col_vectors) = np.linalg.eigh(across)
        values = np.outer(row_values, col_values) + nugget
        if not values.min() * _WORST_CONDITION > abs(values.max()):
            return None
        return cls(
            np.asarray(row_vectors, np.float64), np.asarray(col_vectors, np.float64), 1 / values
        )

    def diagonal(self) -> Floats:
        """Return the diagonal of Z, of shape (cells,)."""
        return np.asarray(self.down**2 @ self.weights @ self.across.T**2).ravel()

    def times(self, vectors: Floats) -> Floats:
        """Multiply Z by a vector of shape (cells,), or by each row of shape (any, cells)."""
        grids = vectors.reshape(-1, *self.weights.shape)
        rotated = self.weights * (self.down.T @ grids @ self.across)
        return np.asarray(self.down @ rotated @ self.across.T).reshape(vectors.shape)

    def times_columns(self, columns: Floats) -> Floats:
        """Return Z @ columns, for columns of shape (cells, any)."""
        rotated = Kronecker(self.down.T, self.across.T).times(columns)
        rotated *= self.weights.reshape(-1, 1)
        return Kronecker(self.down, self.across).times(rotated)

    def trace_with(self, other: Kronecker) -> float:
        """Return the trace of Z times another Kronecker product."""
        down = (self.down * (other.down @ self.down)).sum(axis=0)
        across = (self.across * (other.across @ self.across)).sum(axis=0)
        return float(down @ self.weights @ across)

    def between(self, cells: Ints, others: Ints) -> Floats:
        """Return Z[cells, others], of shape (len(cells), len(others)).

        The cells are taken one row of the grid at a time, because those share most of the work.
        """
        row, col = np.divmod(cells, len(self.across))
        other_row, other_col = np.divmod(others, len(self.across))
        across = self.across[other_col]
        block = np.empty((len(cells), len(others)))
        for grid_row in np.unique(row):
            shared = ((self.down * self.down[grid_row]) @ self.weights)[other_row]
            shared *= across
            block[row == grid_row] = self.across[col[row == grid_row]] @ shared.T
        return block
