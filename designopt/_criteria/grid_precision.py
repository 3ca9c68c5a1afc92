"""P for a large field with a separable covariance, without any matrix of shape (n, n)."""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import ALL, Floats, Ints, Rows
from designopt._algebra.kronecker import KroneckerInverse
from designopt._algebra.matrices import invert
from designopt._model.columns import indicators
from designopt._model.variance import VarianceModel

# In a field that is fewer plots wide than this, the long side alone needs a large matrix.
_FEWEST_PLOTS_ACROSS = 5
# This form saves work only if the blocks, trends and empty places need at most this many columns
# for each plot.
_MOST_COLUMNS_PER_PLOT = 0.25


@dataclass(frozen=True, eq=False)
class GridPrecision:
    """P = Z - left' @ right, by Woodbury's identity.

    The correction has one effect for each random block, for each column of W, and for each empty
    place. A separate fixed effect for an empty place removes that place from the model.

    Attributes:
        inverse: Z, the inverse of the errors' covariance on the whole rectangle.
        cells: each plot's position in the rectangle, counted row by row, of shape (n,).
        left, right: each of shape (effects, n).
    """

    inverse: KroneckerInverse
    cells: Ints
    left: Floats
    right: Floats

    @classmethod
    def of(cls, model: VarianceModel, places: Ints, fixed: Floats) -> "GridPrecision | None":
        """Return P in this form, or None if the form does not apply or would not save work.

        `places`, of shape (n, 2), holds each plot's row and column. `fixed` is W.
        """
        height, width = np.ptp(places, axis=0) + 1
        cells = (places - places.min(axis=0)) @ (width, 1)
        empty = np.setdiff1d(np.arange(height * width), cells)
        blocks = sum(len(np.unique(term.level)) for term in model.random.values())
        count = blocks + len(fixed.T) + len(empty)
        if min(height, width) < _FEWEST_PLOTS_ACROSS or count > _MOST_COLUMNS_PER_PLOT * len(cells):
            return None
        if (inverse := _inverse_of_errors(model)) is None:
            return None
        random = [
            indicators(term.level) * model.variances[name] ** 0.5
            for name, term in model.random.items()
        ]
        columns = np.zeros((count, height * width))
        columns[: count - len(empty), cells] = np.hstack([*random, fixed]).T
        columns[np.arange(count - len(empty), count), empty] = 1
        weighted = inverse.times(columns)
        equations = weighted @ columns.T + np.diag(np.arange(count) < blocks)
        if count and invert(equations) is None:
            return None
        left = weighted.take(cells, axis=1)
        return cls(inverse, cells, left, equations @ left)

    def diagonal(self) -> Floats:
        correction = np.einsum("ij,ij->j", self.left, self.right)
        return np.asarray(self.inverse.diagonal()[self.cells] - correction)

    def times(self, vector: Floats) -> Floats:
        """Return P @ vector, for a vector of shape (n,)."""
        on_rectangle = np.zeros(self.inverse.weights.size)
        on_rectangle[self.cells] = vector
        return self.inverse.times(on_rectangle)[self.cells] - (self.right @ vector) @ self.left

    def between(self, plots: Rows, others: Rows = ALL) -> Floats:
        """Return P[plots, others]."""
        part = self.inverse.between(self.cells[plots], self.cells[others])
        part -= self.left[:, plots].T @ self.right[:, others]
        return part


def _inverse_of_errors(model: VarianceModel) -> KroneckerInverse | None:
    """Return Z, or None unless the covariance is a nugget plus one Kronecker product."""
    if model.covariance.given or model.known is not None:
        return None
    spatial = model.separations.part(model.covariance.spatial)
    if not spatial.values[0] > 0 or (product := spatial.as_one_product()) is None:
        return None
    return KroneckerInverse.of(product.down, product.across, model.nugget)
