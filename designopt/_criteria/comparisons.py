"""K: the comparisons of interest, held as L = K'K/rows(K) so that A = trace(L M)."""

from dataclasses import dataclass
from math import log

import numpy as np

from designopt._arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Comparisons:
    """L = diag(weights) - left right', which never needs a square matrix of its own."""

    weights: Floats
    left: Floats
    right: Floats
    rank: int
    log_determinant: float  # over the non-zero eigenvalues of L

    @classmethod
    def of(cls, kind: str, control: Flags) -> "Comparisons":
        v = len(control)
        if kind == "means":
            none = np.empty((v, 0))
            return cls(np.full(v, 1 / v), none, none, v, -v * log(v))
        if kind == "pairwise":
            weights, mean = np.full(v, 2 / (v - 1)), np.full((v, 1), 1 / v)
            return cls(weights, weights[:, None], mean, v - 1, (v - 1) * log(weights[0]))
        # K'K is the Laplacian of the graph that joins each of c checks to each of t tests.
        # Its non-zero eigenvalues are c (t - 1 times), t (c - 1 times) and v.
        c, t = int(control.sum()), int((~control).sum())
        sides = np.column_stack([control / c, ~control / t])
        log_determinant = (t - 1) * log(c) + (c - 1) * log(t) + log(v) - (v - 1) * log(c * t)
        return cls(sides.sum(axis=1), sides, sides[:, ::-1].copy(), v - 1, log_determinant)

    @property
    def contrasts(self) -> bool:
        """Whether the comparisons are blind to the overall level."""
        return self.rank < len(self.weights)

    def mean_variance(self, variance: Floats) -> float:
        """trace(L M), which is A when M is the variance of the estimates."""
        return float(self.weights @ variance.diagonal() - np.vdot(variance @ self.left, self.right))

    def between(self, rows: Floats) -> Floats:
        """rows L rows'."""
        scaled = rows * np.sqrt(self.weights)
        product: Floats = scaled @ scaled.T
        product -= (rows @ self.left) @ (rows @ self.right).T
        return product
