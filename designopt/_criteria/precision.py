"""P: one matrix that holds the covariance, the blocks and the trends, for every layout."""

from threading import Lock

import numpy as np

from designopt._algebra.arrays import Floats, Ints, Rows, bands
from designopt._algebra.matrices import invert, mirror, subtract_product
from designopt._criteria.grid_precision import GridPrecision
from designopt._messages import InputError
from designopt._model.planned import covariance_matrix, nuisance, planned_effects, planned_variance
from designopt._resolved.trial import ResolvedTrial

# With fewer plots than this, V is inverted directly, which is quick enough.
_FEWEST_FOR_A_GRID = 900
# With more plots than this, the rows of P are computed when needed, if the covariance is separable.
_MOST_HELD = 4000


class Precision:
    """P = V^-1 - V^-1 W (W'V^-1 W)^-1 W'V^-1, of shape (n, n).

    For a very large field, P is stored as a `GridPrecision` until a caller asks for `whole`.
    """

    def __init__(self, trial: ResolvedTrial) -> None:
        self.plots = len(trial.plots)
        self._grid: GridPrecision | None = None
        self._whole: Floats | None = None
        self._lock = Lock()  # two restarts may ask for the whole matrix at once
        fixed = nuisance(trial)
        if self.plots >= _FEWEST_FOR_A_GRID:
            model = planned_variance(trial, planned_effects(trial))
            self._grid = GridPrecision.of(model, trial.places, fixed)
        if self._grid is None:
            self._whole = _dense_precision(trial, fixed)
        elif self.plots <= _MOST_HELD:
            self._whole = _whole_matrix(self._grid)
            self._grid = None
        self.diagonal = self._grid.diagonal() if self._grid else self.whole.diagonal()
        self.trace = float(self.diagonal.sum())

    @property
    def whole(self) -> Floats:
        """P as one array."""
        with self._lock:
            if self._whole is None:
                assert self._grid is not None
                self._whole = _whole_matrix(self._grid)
            return self._whole

    def rows(self, plots: Rows) -> Floats:
        """Return P[plots], of shape (plots, n)."""
        return self._grid.between(plots) if self._grid else self.whole[plots]

    def among(self, plots: Ints) -> Floats:
        """Return the rows and columns of P for some plots, of shape (plots, plots)."""
        return self._grid.between(plots, plots) if self._grid else self.whole[np.ix_(plots, plots)]

    def times(self, vector: Floats) -> Floats:
        """Return P @ vector, for a vector of shape (n,)."""
        return self._grid.times(vector) if self._grid else self.whole @ vector


def _whole_matrix(grid: GridPrecision) -> Floats:
    matrix = np.empty((len(grid.cells),) * 2)
    for band in bands(len(matrix)):
        matrix[band, band.start :] = grid.between(band, slice(band.start, None))
    mirror(matrix)
    return matrix


def _dense_precision(trial: ResolvedTrial, fixed: Floats) -> Floats:
    """Return P by inverting V. `fixed` is W, of shape (n, rank)."""
    matrix = _inverse_covariance(trial)
    if fixed.size:
        weighted = fixed.T @ matrix
        solved = np.asarray(np.linalg.solve(weighted @ fixed, weighted), np.float64)
        subtract_product(matrix, weighted, solved)
    return matrix


def _inverse_covariance(trial: ResolvedTrial) -> Floats:
    """Return V^-1, of shape (n, n), or raise InputError if V cannot be inverted safely."""
    ground = trial.ground
    covariance = trial.covariance
    random = [factor for factor in ground.factors.values() if factor.variance]
    if covariance.independent and not random:
        return np.diag(np.full(len(ground.plots), 1 / covariance.variance))
    matrix = covariance_matrix(trial)
    if covariance.uncorrelated and not random:  # V is diagonal
        variances = matrix.diagonal()
        if variances.min() > 1e-10 * variances.max():
            np.fill_diagonal(matrix, 1 / variances)
            return matrix
    if invert(matrix) is not None:
        return matrix
    if any(factor.variance > 1e6 * covariance.variance for factor in random):
        raise InputError(
            "the variance of a random block factor is over a million times the plot variance, "
            "which is too large to compute with",
            'for those blocks, write effect = "fixed"',
        )
    raise InputError(
        f'covariance = "{trial.model.covariance}" is not positive definite on this field, or '
        "is too close to singular to compute with",
        "weaken the correlation or add a nugget, such as + 0.1*nugget()",
        about="covariance",
    )
