"""Find the REML estimates, which have the lowest deviance.

The deviance may have several local minima, and its minimum may lie where a variance is zero. The
search therefore tries many starting values, and descends from the best few.
"""

from dataclasses import dataclass, replace

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._covariance.unknowns import scattered
from designopt._machine.threads import side_by_side
from designopt._mixed_model.likelihood import IMPOSSIBLE, Likelihood
from designopt._mixed_model.newton import newton

_MOST_STEPS = 200
# The multiplications in one step of REML that take a few milliseconds, and a few seconds.
_WORK_OF_A_QUICK_STEP = 1e8
_WORK_OF_A_SLOW_STEP = 1e11
# A spatial range that grows without limit describes a trend, and is not a useful estimate. Such an
# optimum is chosen only if its deviance is lower than that of the others by more than this.
_PENALTY_FOR_ENDLESS_RANGE = 2.0
# An optimum counts as converged if a fresh search from it lowers the deviance by less than this.
_DEVIANCE_TOLERANCE = 1e-3

Ranges = list[tuple[float, float]]  # the lower and upper bound of each element of x


@dataclass(frozen=True, eq=False)
class Optimum:
    """The result of a search.

    Attributes:
        x: the variances and parameters, in the form that `Likelihood` takes.
        endless_deviance: a slightly lower deviance, if the search met one where a range grows
            without limit.
    """

    deviance: float
    x: Floats
    converged: bool
    endless_deviance: float | None = None


def maximise(likelihood: Likelihood) -> Optimum:
    """Return the REML optimum: screen many starting values, and descend from the best of them.

    A small data set gets more starting values and more descents, because each costs less.
    """
    variance_count = likelihood.variances
    unknown = likelihood.unknown
    if not variance_count + len(unknown):
        return Optimum(*likelihood.rescaled(np.empty(0)), True)
    bounds = [(0.0, 1e6)] * variance_count + [parameter.bounds for parameter in unknown]
    relative_cost = (len(likelihood.solver.design) / 500) ** 2.5
    for_variances_alone = 3 if variance_count > 1 else 1
    fewest_starts = 8 if likelihood.solver.work < _WORK_OF_A_SLOW_STEP else 3
    start_count = (
        int(np.clip(24 / relative_cost, fewest_starts, 150)) if unknown else for_variances_alone
    )
    in_parallel = _WORK_OF_A_QUICK_STEP < likelihood.solver.work < _WORK_OF_A_SLOW_STEP
    screened = side_by_side(
        likelihood.rescaled, [*_starting_values(likelihood, start_count)], in_parallel
    )
    starts = sorted(screened, key=lambda start: start[0])
    search_count = int(np.clip(1.5 / relative_cost, 1, 6))
    optima = [
        _descend(likelihood, x, bounds) for _, x in _best_distinct_starts(starts, search_count)
    ]
    lowest = min(optima, key=lambda optimum: optimum.deviance)
    # If a range grew without limit, also look for an optimum at short ranges.
    if _has_endless_range(likelihood, lowest):
        short_ranges = np.r_[
            np.full(variance_count, 1 / max(1, variance_count)),
            [0.8 * parameter.likely[0] + 0.2 * parameter.likely[1] for parameter in unknown],
        ]
        optima.append(_descend(likelihood, likelihood.rescaled(short_ranges)[1], bounds))

    def penalised(optimum: Optimum) -> float:
        endless = _has_endless_range(likelihood, optimum)
        return optimum.deviance + (_PENALTY_FOR_ENDLESS_RANGE if endless else 0)

    best = min(optima, key=penalised)
    best = _confirmed(likelihood, _over_whole_numbers(likelihood, best, bounds), bounds)
    return replace(
        best,
        endless_deviance=lowest.deviance
        if lowest.deviance < best.deviance - _DEVIANCE_TOLERANCE
        else None,
    )


def _has_endless_range(likelihood: Likelihood, optimum: Optimum) -> bool:
    """Return whether a range is at its upper bound, or a rate of decay is at its lower bound."""
    for parameter, value in likelihood.in_use(optimum.x):
        lower, upper = parameter.bounds
        endless = lower if parameter.measure == "rate" else upper
        if abs(value - endless) < 1e-4:
            return True
    return False


def _confirmed(likelihood: Likelihood, best: Optimum, bounds: Ranges) -> Optimum:
    """Search again from the optimum, up to three times, and record whether it has converged."""
    for _ in range(3):
        again = _descend(likelihood, best.x, bounds)
        if best.deviance - again.deviance < _DEVIANCE_TOLERANCE:
            better = min(best, again, key=lambda optimum: optimum.deviance)
            return replace(better, converged=again.converged and better.deviance < IMPOSSIBLE)
        best = again
    return Optimum(best.deviance, best.x, False)


def _starting_values(likelihood: Likelihood, count: int) -> Floats:
    """Return starting values of shape (count, len(x)). The first has equal variances."""
    shares = np.random.default_rng(0).dirichlet(np.ones(max(1, likelihood.variances)), count)
    shares[0] = 1 / shares.shape[1]
    return np.hstack([shares[:, : likelihood.variances], scattered(likelihood.unknown, count)])


def _best_distinct_starts(
    starts: list[tuple[float, Floats]], count: int
) -> list[tuple[float, Floats]]:
    """Return up to `count` of the best starts, none of which is close to another.

    `starts` holds (deviance, x), sorted by deviance. Close starts would lead to the same optimum.
    """
    kept: list[tuple[float, Floats]] = []
    for deviance, x in starts:
        if len(kept) < count and all(np.abs(x - other).max() > 0.4 for _, other in kept):
            kept.append((deviance, x))
    return kept


def _descend(likelihood: Likelihood, x: Floats, bounds: Ranges) -> Optimum:
    """Descend from x to a local minimum of the deviance.

    Large data sets first try Newton's method. L-BFGS-B is used for small data sets, and where
    Newton's method does not converge.
    """
    if likelihood.solver.is_large:
        point, converged = newton(likelihood, x, bounds)
        if converged:
            return Optimum(point.deviance, point.x, True)
        x = point.x
    # Dividing by the number of observations keeps the first step, along the gradient, short.
    observations = len(likelihood.solver.design)

    def scaled_deviance(at: Floats) -> tuple[float, Floats]:
        deviance, gradient = likelihood(at)
        return min(deviance, ceiling) / observations, gradient / observations

    from scipy.optimize import minimize  # SciPy's optimisers are slow to import

    ceiling = np.inf
    # Cap the deviance. A jump to IMPOSSIBLE would end the line search at once.
    ceiling = observations * scaled_deviance(x)[0] + observations
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-11, "gtol": 1e-6, "maxls": 12}
    result = minimize(
        scaled_deviance, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )  # type: ignore[call-overload]
    return Optimum(float(result.fun * observations), result.x, result.nit < _MOST_STEPS)


def _over_whole_numbers(likelihood: Likelihood, best: Optimum, bounds: Ranges) -> Optimum:
    """Try whole numbers of plots for the ranges of a linear covariance, and return the best fit.

    The deviance has a kink, and often a minimum, wherever such a range is a whole number. A search
    that follows the gradient can miss those minima.
    """
    kinked = [
        likelihood.variances + position
        for position, parameter in enumerate(likelihood.unknown)
        if parameter.measure == "plots"
    ]
    reach = 3 if len(likelihood.solver.design) < 200 else 1
    tried = set[tuple[float, ...]]()
    improved = bool(kinked)
    while improved:
        improved = False
        for position in kinked:
            for shift in range(-reach, reach + 1):
                x = best.x.copy()
                x[kinked] = np.rint(x[kinked])
                x[position] += shift
                if (
                    x[position] < 1
                    or x[position] > bounds[position][1]
                    or (ranges := tuple(x[kinked])) in tried
                    or len(tried) > 12 * reach
                ):
                    continue
                tried.add(ranges)
                fixed_bounds = [
                    (x[other], x[other]) if other in kinked else bound
                    for other, bound in enumerate(bounds)
                ]
                candidate = _descend(likelihood, x, fixed_bounds)
                if candidate.deviance < best.deviance - 1e-9:
                    best = candidate
                    improved = True
    return best
