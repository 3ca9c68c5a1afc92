"""The slopes of covariates, and the response curves of factors whose levels are amounts."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._mixed_model.estimates import Estimates
from designopt._mixed_model.fitted import Fitted
from designopt._mixed_model.results import Covariate, ResponseCurve
from designopt._mixed_model.targets import Targets
from designopt._values.names import is_heading, loose_key

_FEWEST_LEVELS = 3
_MOST_LEVELS = 20
# Headings that suggest amounts, and headings that suggest numbers which are only labels.
_OF_AN_AMOUNT = re.compile(
    r"dose|rate|level|amount|dens|spac|depth|conc|nitro|week|day|time|^[npk]$"
)
_OF_A_LABEL = re.compile(r"year|season|site|loc|code|id$|strain|isolate|family|cross")


def covariates(fitted: Fitted) -> Iterator[Covariate]:
    """Yield each covariate's slope, with its F test adjusted for all other effects."""
    if not (slopes := fitted.design.slopes) or not fitted.effects.trend_names:
        return
    first = min(slopes.values())
    last = max(slopes.values())
    estimates = fitted.estimate(Targets(fitted.solution, slice(first, last + 1)))
    for number, column in slopes.items():
        slope = estimates.combined(np.eye(last + 1 - first)[[column - first]])
        test = slope.test(fitted.effects.trend_names[number])
        error = float(slope.variances[0] ** 0.5)
        yield Covariate(
            test.term, float(slope.values[0]), error, test.F, test.denominator_df, test.p
        )


def amounts(factor: str, labels: Sequence[str]) -> Floats | None:
    """Return a factor's levels as numbers, or None if they are words or seem to be only labels."""
    try:
        levels = np.array([float(label.replace(",", ".")) for label in labels])
    except ValueError:
        return None
    distinct = np.unique(levels[np.isfinite(levels)])
    if not _FEWEST_LEVELS <= len(distinct) == len(levels) <= _MOST_LEVELS:
        return None
    if _OF_AN_AMOUNT.search(key := loose_key(factor)):
        return levels
    counting = distinct[0] >= 1 and (distinct % 1 == 0).all() and np.diff(distinct).min() == 1
    spaced_out = distinct[0] == 0 or np.ptp(np.diff(distinct)) == 0 or (distinct % 1).any()
    of_entries = is_heading(factor, "treatment") and not (
        key in ("treatment", "trt") and spaced_out
    )
    return None if counting or of_entries or _OF_A_LABEL.search(key) else levels


def response_curve(factor: str, levels: Floats, means: Estimates, level: float) -> ResponseCurve:
    """Split the test of a factor's means by orthogonal polynomials, and fit a parabola.

    `levels` holds the amounts, of shape (t,), and `level` is the significance level. The fit is by
    generalised least squares, as a + b z + c z^2 in the standardised amount z. The turning point is
    at z = -b / (2 c), and its standard error comes from the delta method.
    """
    centre = levels.mean()
    spread = levels.std()
    powers = np.vander((levels - centre) / spread, 3, increasing=True)
    whitener = np.linalg.inv(np.linalg.cholesky(means.plain))
    contrasts = np.linalg.qr(whitener @ powers, mode="complete")[0].T @ whitener
    parts = {"linear": contrasts[1:2], "quadratic": contrasts[2:3], "lack of fit": contrasts[3:]}
    tests = tuple(means.combined(rows).test(name) for name, rows in parts.items() if len(rows))
    parabola = means.combined(np.linalg.pinv(whitener @ powers) @ whitener)
    a, b, c = parabola.values.tolist()
    shift = centre / spread
    coefficients = a - b * shift + c * shift**2, (b - 2 * c * shift) / spread, c / spread**2
    curve = ResponseCurve(factor, tests, tuple(map(float, coefficients)))
    if not tests[1].p < level:  # the quadratic term is not significant, or cannot be tested
        return curve
    turning_point = centre - spread * b / (2 * c)
    if not levels.min() <= turning_point <= levels.max():
        return curve
    gradient = spread * np.array([0, -1 / (2 * c), b / (2 * c**2)])
    error = float(gradient @ parabola.variance @ gradient) ** 0.5
    return replace(
        curve, optimum=float(turning_point), standard_error=error, at_optimum=a - b**2 / (4 * c)
    )
