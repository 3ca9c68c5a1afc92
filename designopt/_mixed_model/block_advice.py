"""Advise random incomplete blocks, if fixed blocks lose much of the information in a harvest."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._messages import joined_by_and
from designopt._mixed_model.estimates import mean_over_differences
from designopt._mixed_model.fitted import Fitted
from designopt._mixed_model.solvers import solver_for
from designopt._model.columns import indicators

# Advice is given if random blocks bring the variance of a difference below this share.
_VARIANCE_RATIO_FOR_ADVICE = 0.9


def advice_on_blocks(fitted: Fitted, incomplete: Sequence[str]) -> Iterator[str]:
    """Yield a note if random incomplete blocks would clearly improve the comparisons.

    The rest of V is held at its estimate. Let Z, of shape (n, blocks), mark the blocks, and let P
    belong to the model without them. REML for the blocks' variances then needs only Z'P Z and Z'P
    y. The search is over the log of each block variance divided by the plot variance.
    """
    effects = fitted.effects
    means = slice(fitted.effects.estimated)
    names = [name for name in incomplete if name in effects.fixed]
    if not names or effects.kind != "means" or effects.basis is not None:
        return
    others = {name: codes for name, codes in effects.fixed.items() if name not in names}
    design = replace(effects, fixed=others).design()
    without_blocks = solver_for(design, fitted.working).solve(fitted.working)
    if without_blocks is None:
        return
    columns = [indicators(effects.fixed[name]) for name in names]
    blocks = np.hstack(columns)
    sizes = [column.shape[1] for column in columns]
    weighted = without_blocks.times(blocks)
    information = blocks.T @ weighted
    totals = fitted.y @ weighted
    plot_variance = fitted.working.covariance.variance

    def equations(log_ratios: Floats) -> Floats:
        return np.asarray(
            information + np.diag(np.repeat(np.exp(-log_ratios) / plot_variance, sizes))
        )

    def deviance(log_ratios: Floats) -> float:
        matrix = equations(log_ratios)
        explained = totals @ np.linalg.solve(matrix, totals)
        return float(np.linalg.slogdet(matrix)[1] + log_ratios @ sizes - explained)

    from scipy.optimize import minimize  # SciPy's optimisers are slow to import

    log_ratios = minimize(deviance, np.zeros(len(names)), bounds=[(-7, 7)] * len(names)).x
    effect_on_means = without_blocks.estimates(blocks, means)
    from_blocks = effect_on_means @ np.linalg.solve(equations(log_ratios), effect_on_means.T)
    variance = without_blocks.variance(means) + from_blocks
    share = mean_over_differences(variance) / mean_over_differences(fitted.estimates.plain)
    if share < _VARIANCE_RATIO_FOR_ADVICE:
        lines = (
            f"effect = {plot_variance * ratio:.2g} for {name}"
            for name, ratio in zip(names, np.exp(log_ratios), strict=True)
        )
        yield (
            f"random blocks would lower the variance of a difference by about {1 - share:.0%}; "
            f"in the trial file, give {joined_by_and(lines)}"
        )
