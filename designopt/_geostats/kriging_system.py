"""The kriging equations, for all observations at once or for a neighbourhood of each target."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from designopt._algebra.arrays import Floats, Ints, bands
from designopt._algebra.matrices import invert
from designopt._covariance import Lags
from designopt._geostats.coregionalisation import Coregionalisation
from designopt._machine.blas import one_blas_thread
from designopt._machine.cores import cores
from designopt._messages import InputError

_NUMBERS_AT_ONCE = 150_000  # small enough to stay in the cache
_SINGULAR = "the covariance is not positive definite on these data; add a nugget"


@dataclass(frozen=True, eq=False)
class System:
    """The observations of all variables in one list; variable 0 is the one to predict."""

    model: Coregionalisation
    xy: Floats
    variable: Ints
    values: Floats
    drift: Floats  # a constant and the trends, in columns of its own for each variable
    steps: tuple[float, float]
    offsets: Floats  # of the points that stand for a block; one zero for a point
    shares: Floats  # their weights

    @property
    def is_block(self) -> bool:
        return len(self.shares) > 1

    def _among(self, at: Ints) -> Floats:
        """Return the covariance matrix of each row of neighbours, from its upper triangle."""
        first, second = np.triu_indices(at.shape[1])
        x, y, variable = self.xy[at, 0], self.xy[at, 1], self.variable[at]
        lags = Lags(x[:, first] - x[:, second], y[:, first] - y[:, second], self.steps)
        kinds = (variable[:, first], variable[:, second]) if variable.any() else (0, 0)
        pair = np.empty((at.shape[1],) * 2, np.int64)
        pair[first, second] = pair[second, first] = np.arange(len(first))
        return self.model.at(lags, *kinds).take(pair, axis=1)

    def _towards(self, targets: Floats, at: Ints) -> Floats:
        """Return the covariances between the targets and the observations numbered in `at`.

        For a block they leave out the nugget, which averages to zero over an area.
        """
        x, y, total = targets[:, :1] - self.xy[at, 0], targets[:, 1:] - self.xy[at, 1], 0.0
        for (dx, dy), share in zip(self.offsets, self.shares, strict=True):
            lags = Lags(x + dx, y + dy, self.steps)
            total += share * self.model.at(lags, 0, self.variable[at], not self.is_block)
        return np.asarray(total)

    def _own_variance(self) -> float:
        """Return the variance of the value to be predicted, at a point or over a block."""
        dx, dy = (self.offsets[:, None] - self.offsets).T
        among = self.model.at(Lags(dx, dy, self.steps), 0, 0, not self.is_block)
        return float(self.shares @ among @ self.shares)

    def _inverted(self) -> tuple[Floats, Floats, Floats]:
        """V^-1, V^-1 F and (F'V^-1 F)^-1, with each variable scaled so that units do not matter."""
        n = len(self.xy)
        matrix = np.empty((n, n))
        for band in bands(n, 64):
            lags = Lags(
                self.xy[band, :1] - self.xy[:, 0], self.xy[band, 1:] - self.xy[:, 1], self.steps
            )
            matrix[band] = self.model.at(lags, self.variable[band, None], self.variable)
        if invert(matrix) is None:
            raise InputError(_SINGULAR)
        weighted = matrix @ self.drift
        if invert(core := self.drift.T @ weighted) is None:
            raise InputError(
                "the trend terms depend on each other at the observed places",
                "remove a term from the trend",
            )
        return matrix, weighted, core

    def everywhere(self, targets: Floats, drift: Floats) -> tuple[Floats, Floats]:
        """Return the predictions and their variances, using all observations for every target."""
        inverse, weighted, core = self._inverted()
        trend = core @ weighted.T @ self.values
        dual = inverse @ (self.values - self.drift @ trend)
        own = self._own_variance()
        n = len(self.xy)
        predictions, variances = np.empty((2, len(targets)))
        for band in bands(len(targets), max(200, _NUMBERS_AT_ONCE // n)):
            towards = self._towards(targets[band], np.arange(n))
            unmet = drift[band] - towards @ weighted
            predictions[band] = drift[band] @ trend + towards @ dual
            variances[band] = (
                own
                - np.einsum("ij,ij->i", towards @ inverse, towards)
                + np.einsum("ij,ij->i", unmet @ core, unmet)
            )
        return predictions, variances.clip(0)

    def left_out_everywhere(self) -> tuple[Floats, Floats]:
        """Predict each observation of variable 0 from all the others, by Dubrule's shortcut."""
        inverse, weighted, core = self._inverted()
        inverse -= weighted @ core @ weighted.T
        diagonal = inverse.diagonal()
        wanted = self.variable == 0
        own = np.where(diagonal > 1e-12 * diagonal.max(), diagonal, np.nan)
        return (self.values - inverse @ self.values / own)[wanted], 1 / own[wanted]

    def nearby(
        self, targets: Floats, drift: Floats, nearest: int, radius: float, leave_out: bool = False
    ) -> tuple[Floats, Floats]:
        """Return predictions and variances from the `nearest` observations of each variable.

        Both are NaN where the neighbours are too few for an unbiased prediction.
        """
        lists = [np.flatnonzero(self.variable == k) for k in range(self.variable.max() + 1)]
        trees, own = [KDTree(self.xy[at]) for at in lists], self._own_variance()
        predictions, variances = np.empty((2, len(targets)))
        reach = radius * (1 + 1e-12)

        def predict(band: slice) -> None:
            near = []
            for k, (at, tree) in enumerate(zip(lists, trees, strict=True)):
                first = 1 + (leave_out and k == 0)
                ranks = list(range(first, first + min(nearest, len(at))))
                _, found = tree.query(targets[band], ranks, distance_upper_bound=reach)
                near.append(np.r_[at, -1][found])
            predictions[band], variances[band] = self._local(
                targets[band], drift[band], np.hstack(near), own
            )

        height = 1 + _NUMBERS_AT_ONCE // (nearest * len(lists)) ** 2
        with one_blas_thread(), ThreadPoolExecutor(cores()) as pool:
            list(pool.map(predict, bands(len(targets), height)))
        return predictions, variances

    def _local(self, targets: Floats, drift: Floats, at: Ints, own: float) -> tuple[Floats, Floats]:
        used, (count, k), p = at >= 0, at.shape, drift.shape[1]
        matrix, right = np.zeros((count, k + p, k + p)), np.empty((count, k + p))
        matrix[:, :k, :k] = self._among(at)
        matrix[:, :k, k:] = self.drift[at]
        matrix[:, k:, :k] = matrix[:, :k, k:].transpose(0, 2, 1)
        right[:, :k], right[:, k:] = self._towards(targets, at) * used, drift
        if not used.all():  # neighbours that are lacking, and idle constraints, get x = 0
            active = np.hstack([used, (matrix[:, k:, :k] * used[:, None]).any(axis=2)])
            matrix *= active[:, None] & active[..., None]
            matrix += ~active[:, None] * np.eye(k + p)
        try:
            solved = np.linalg.solve(matrix, right[..., None])[..., 0]
        except np.linalg.LinAlgError:
            solved = (np.linalg.pinv(matrix) @ right[..., None])[..., 0]
        weights = solved[:, :k] * used
        unbiased = (
            np.abs(np.einsum("ik,ikp->ip", weights, self.drift[at]) - drift).max(axis=1) < 1e-6
        )
        variances = own - np.einsum("ij,ij->i", solved, right)
        if (variances[unbiased] < -1e-6 * own).any():
            raise InputError(_SINGULAR)
        predictions = np.einsum("ik,ik->i", weights, self.values[at])
        predictions[~unbiased] = variances[~unbiased] = np.nan
        return predictions, variances.clip(0)
