"""The errors of an analysis that assumes one covariance when another is true."""

from math import inf

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._criteria.comparisons import geometric_mean
from designopt._criteria.scorer import Scorer
from designopt._parts.functions import OwnFunction


def estimator(scorer: Scorer, layout: Ints) -> Floats | None:
    """Return B = M X'P, of shape (v, n), so that B y holds the entries' estimates.

    Return None if the layout cannot estimate all comparisons.
    """
    if (variance := scorer.score(layout).variance) is None:
        return None
    totals = np.zeros((len(variance), len(layout)))
    np.add.at(totals, layout, scorer.precision.whole)
    return variance @ totals


def true_error(
    scorer: Scorer, layout: Ints, weights: Floats | None, truth: Floats
) -> Floats | None:
    """Return the error covariance (v, v) of the estimates B y, if the true V is `truth`.

    `weights` is B. The result is B V B', plus (B X - I) G (B X - I)' if the entries are random.
    """
    if weights is None:
        return None
    error = weights @ truth @ weights.T
    if scorer.genetic_variance:  # predictions are shrunk, which adds a second error
        v = len(weights)
        missed = weights @ np.eye(v)[layout] - np.eye(v)
        genetic_factor = scorer.genetic_factor
        deviations = scorer.genetic_variance**0.5 * (scorer.prior > 0)
        missed = missed * deviations if genetic_factor is None else missed @ genetic_factor
        error += missed @ missed.T
    return error


def criterion_of(scorer: Scorer, criterion: str | OwnFunction, error: Floats | None) -> float:
    """Return the value of a criterion for an error covariance, or infinity if there is none."""
    if error is None:
        return inf
    if criterion == "A":
        return scorer.comparisons.mean_variance(error)
    if criterion == "D":
        root = scorer.comparisons.root()
        return geometric_mean(root.T @ error @ root)
    return scorer.measures.of(criterion, error)
