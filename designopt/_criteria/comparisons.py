"""The comparisons of interest K, stored as L = K'K / rows(K), so that A = trace(L M)."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import log

import numpy as np

from designopt._algebra.arrays import Flags, Floats
from designopt._resolved.trial import ResolvedTrial


@dataclass(frozen=True, eq=False)
class Comparisons:
    """L = diag(weights) - left @ right'. The usual comparisons then need no (v, v) matrix.

    Attributes:
        weights: of shape (v,).
        left, right: each of shape (v, any).
        rank: the rank of L.
        log_determinant: the sum of the logs of the non-zero eigenvalues of L.
        count: the number of comparisons, or the sum of their weights. Wiens and Zhou's loss is A
            times this.
        contrasts: whether adding a constant to all estimates leaves the comparisons unchanged.
    """

    weights: Floats
    left: Floats
    right: Floats
    rank: int
    log_determinant: float
    count: float
    contrasts: bool

    @classmethod
    def of(cls, trial: ResolvedTrial) -> "Comparisons":
        """Return the comparisons that a trial's criterion asks for."""
        kind = trial.criterion.contrasts
        v = len(trial.estimated)
        if trial.contrasts:
            return cls._from_matrix(trial.contrast_matrix, trial.contrasts.weights, trial.has_mean)
        if not trial.has_mean:
            no_columns = np.empty((v, 0))
            return cls(np.full(v, 1 / v), no_columns, no_columns, v, -v * log(v), v, False)
        if kind == "control":
            return cls._against_controls(trial.entries.control)
        return cls._all_pairs_among(~trial.entries.control if kind == "tests" else np.ones(v, bool))

    @classmethod
    def _all_pairs_among(cls, chosen: Flags) -> "Comparisons":
        """Return the differences between every two of the entries that a mask (v,) chooses."""
        size = int(chosen.sum())
        weights = np.where(chosen, 2 / (size - 1), 0.0)
        log_determinant = (size - 1) * log(2 / (size - 1))
        return cls(
            weights,
            weights[:, None],
            chosen[:, None] / size,
            size - 1,
            log_determinant,
            size * (size - 1) / 2,
            True,
        )

    @classmethod
    def _against_controls(cls, control: Flags) -> "Comparisons":
        """Return the difference between each of t test entries and each of c checks."""
        # K'K is the Laplacian of the graph that joins each of c checks to each of t tests.
        # Its non-zero eigenvalues are c (t - 1 times), t (c - 1 times) and c + t.
        c = int(control.sum())
        t = int((~control).sum())
        sides = np.column_stack([control / c, ~control / t])
        log_determinant = (
            (t - 1) * log(c) + (c - 1) * log(t) + log(c + t) - (c + t - 1) * log(c * t)
        )
        return cls(
            sides.sum(axis=1), sides, sides[:, ::-1].copy(), c + t - 1, log_determinant, c * t, True
        )

    @classmethod
    def _from_matrix(cls, matrix: Floats, weights: Floats, contrasts: bool) -> "Comparisons":
        """Return the comparisons in the rows of a matrix (rows, v), with a weight for each."""
        weighted = matrix * np.sqrt(weights / weights.sum())[:, None]
        _, singular_values, directions = np.linalg.svd(weighted, full_matrices=False)
        kept = singular_values > 1e-9 * singular_values[0]
        root = directions[kept].T * singular_values[kept]
        log_determinant = 2 * float(np.log(singular_values[kept]).sum())
        return cls(
            np.zeros(len(root)), -root, root, len(root.T), log_determinant, weights.sum(), contrasts
        )

    @property
    def partial(self) -> bool:
        """Whether some differences between the estimates are of no interest."""
        return self.rank < len(self.weights) - self.contrasts

    @cached_property
    def diagonal(self) -> Floats:
        """The diagonal of L, which says how much each entry counts."""
        return np.asarray(self.weights - (self.left * self.right).sum(axis=1))

    def matrix(self) -> Floats:
        """Return L itself."""
        return np.asarray(np.diag(self.weights) - self.left @ self.right.T)

    def times(self, vector: Floats) -> Floats:
        """Return L times a vector."""
        return np.asarray(self.weights * vector - self.left @ (vector @ self.right))

    def root(self) -> Floats:
        """Return a matrix R of shape (v, rank) with R R' = L."""
        if not self.weights.any():
            return self.right
        values, vectors = np.linalg.eigh(self.matrix())
        return np.asarray((vectors * np.sqrt(values.clip(0)))[:, -self.rank :])

    def shortened(self) -> "Comparisons":
        """Return the same L with as few columns in `left` and `right` as possible.

        In a factorial, most eigenvalues of L are equal to that of the highest interaction. That
        value goes into `weights`, and only the other eigenvalues need a column.
        """
        if self.weights.any() or 2 * self.rank <= len(self.weights):
            return self
        values, vectors = np.linalg.eigh(self.right @ self.right.T)
        median_value = values[len(values) // 2]
        differs = np.abs(values - median_value) > 1e-12 * values[-1]
        right = vectors[:, differs]
        left = right * (median_value - values[differs])
        return replace(self, weights=np.full(len(values), median_value), left=left, right=right)

    def mean_variance(self, variance: Floats) -> float:
        """Return trace(L M) for M of shape (v, v). This is A if M is the estimates' variance."""
        across = variance @ self.left.astype(variance.dtype, copy=False)
        return float(self.weights @ variance.diagonal() - np.vdot(across, self.right))

    def between(self, rows: Floats) -> Floats:
        """Return rows @ L @ rows', for `rows` of shape (any, v)."""
        scaled = rows * np.sqrt(self.weights, dtype=rows.dtype)
        product: Floats = scaled @ scaled.T
        product -= (rows @ self.left) @ (rows @ self.right).T
        return product


def geometric_mean(spread: Floats) -> float:
    """Return D, from any symmetric matrix that has the same non-zero eigenvalues as L M."""
    values = np.linalg.eigvalsh(spread)
    values = values[values > 1e-10 * values[-1]]
    return len(values) * float(np.exp(np.log(values).mean()))
