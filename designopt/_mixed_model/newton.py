"""Minimise the deviance within bounds, by average-information (Newton) steps.

The method is that of Gilmour, Thompson and Cullis (1995), with Marquardt's damping.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._mixed_model.likelihood import IMPOSSIBLE, Point

_MOST_STEPS = 30
_MOST_FAILED_STEPS = 6
# The search has converged when the next step is expected to lower the deviance by less than this.
_DEVIANCE_TOLERANCE = 1e-6
# The largest change in any element of x in one step. The elements are themselves about this size.
_LONGEST_STEP = 1.0
_LEAST_DAMPING = 1e-9


class Surface(Protocol):
    """A function to be minimised: a `Likelihood`, or a `Posterior`."""

    def at(self, x: Floats, /) -> Point: ...


def newton(
    likelihood: Surface, x: Floats, bounds: Sequence[tuple[float, float]]
) -> tuple[Point, bool]:
    """Return the lowest point that was reached, and whether the search converged there.

    The search may fail to converge where the deviance has a kink.
    """
    low, high = np.array(bounds).T
    point = likelihood.at(x.clip(low, high))
    damping = _LEAST_DAMPING
    failed_steps = 0
    for _ in range(_MOST_STEPS):
        if point.deviance >= IMPOSSIBLE or failed_steps > _MOST_FAILED_STEPS:
            break
        if -point.gradient @ _step(point, low, high, _LEAST_DAMPING) < 2 * _DEVIANCE_TOLERANCE:
            return point, True
        step = _step(point, low, high, damping)
        step *= min(1, _LONGEST_STEP / np.abs(step).max())
        tried = likelihood.at((point.x + step).clip(low, high))
        if tried.deviance < point.deviance:
            point = tried
            damping = max(damping / 10, _LEAST_DAMPING)
        else:
            # More damping makes the next step shorter, and turns it towards the gradient.
            damping = max(10 * damping, 0.3)
            failed_steps = failed_steps + 1
    return point, False


def _step(point: Point, low: Floats, high: Floats, damping: float) -> Floats:
    """Return the damped Newton step, of shape (len(x),).

    The step solves (C + damping * diag(C)) step = -gradient, where C is the curvature. An element
    of x does not move if it has no curvature, or if it is at a bound and would cross that bound.
    """
    x = point.x
    gradient = point.gradient
    scales = np.sqrt(point.curvature.diagonal().clip(0))
    free = (scales > 1e-7) & (low < high)
    free &= ~((x <= low) & (gradient > 0)) & ~((x >= high) & (gradient < 0))
    while True:
        step = np.zeros(len(x))
        free_scales = scales[free]
        scaled = point.curvature[np.ix_(free, free)] / np.outer(free_scales, free_scales)
        scaled += damping * np.eye(len(free_scales))
        step[free] = -np.linalg.solve(scaled, gradient[free] / free_scales) / free_scales
        blocked = ((x <= low) & (step < 0)) | ((x >= high) & (step > 0))
        if not blocked.any():
            return step
        free &= ~blocked
