"""Average a covariance between points over the areas of two plots (Richter and Kroschewski).

The average is a fourfold integral. In each direction, the difference between two uniform points in
equal rectangles has a triangular density, which reduces it to a twofold integral. Each side of a
triangle is integrated separately, so that the peak lies on the edge of a panel of the quadrature.
"""

from collections.abc import Callable

import numpy as np

from designopt._algebra.arrays import Floats, bands
from designopt._covariance.models import Lags

# The Gauss-Legendre nodes on each side of a triangle. Nearby plots need more, because a
# covariance has a sharp peak at distance 0.
_NEAR_NODES, _FAR_NODES = 64, 8

Extent = tuple[float, float]  # from row to row, and from column to column; 0 makes a line


def averaged(function: Callable[[Lags], Floats], lags: Lags, size: Extent) -> Floats:
    """The mean of a function of the lag, between all points of two plots."""
    reach = 2 * max(size)
    near, means = (np.abs(lags.y) < reach) & (np.abs(lags.x) < reach), np.empty(len(lags.x))
    for chosen, nodes in ((near, _NEAR_NODES), (~near, _FAR_NODES)):
        (dy, y_weights), (dx, x_weights) = (_triangle(side, nodes) for side in size)
        at = np.flatnonzero(chosen)
        for band in bands(len(at), 1 + 200_000 // (len(dx) * len(dy))):
            x, y = lags.x[at[band], None, None] + dx, lags.y[at[band], None, None] + dy[:, None]
            means[at[band]] = function(Lags(x, y)) @ x_weights @ y_weights
    return means


def area(size: Extent) -> float:
    """Return the area of a plot, or its length if it has no width.

    A nugget is the variance of one unit of area or length, so it is divided by this number.
    """
    return float(np.prod([side or 1 for side in size]))


def _triangle(side: float, nodes: int) -> tuple[Floats, Floats]:
    """Return quadrature nodes and weights for the triangular density on (-side, side)."""
    if side == 0:
        return np.zeros(1), np.ones(1)
    points, weights = np.polynomial.legendre.leggauss(nodes)
    share = (points + 1) / 2
    return side * np.r_[-share, share], np.tile(weights / 2 * (1 - share), 2)
