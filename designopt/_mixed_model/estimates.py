"""Estimates with their variance, and the t and F tests that follow (Kenward and Roger, 1997)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, isfinite, nan

import numpy as np
from scipy import special

from designopt._algebra.arrays import Flags, Floats
from designopt._algebra.matrices import invert
from designopt._mixed_model.progress import tell_stage

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Test:
    """The F test of the hypothesis that a treatment term has no effect.

    Attributes
    ----------
    term : str
        The name of the term.
    F : float
        The F statistic. It is NaN if there is no error to test the term against.
    df : int
        The numerator degrees of freedom.
    denominator_df : float
        The denominator degrees of freedom, by Kenward and Roger's method.
    p : float
        The p-value, or NaN if ``F`` is NaN.
    """

    term: str
    F: float
    df: int
    denominator_df: float
    p: float


@dataclass(frozen=True, eq=False)
class Estimates:
    """Some estimates, of shape (t,), with matrices of shape (t, t) that describe their errors.

    Attributes:
        variance: their variance, corrected for having estimated V.
        plain: their variance if V were known.
        slopes: the derivative of `plain` in each of some independent combinations of the
            parameters, which are scaled to have a variance of 1.
        untestable: the derivative of `plain` in the variances on which the data have no
            information, such as that of unreplicated whole plots. A comparison that depends on such
            a variance has no degrees of freedom.
    """

    values: Floats
    variance: Floats
    plain: Floats
    slopes: Sequence[Floats]
    untestable: Floats | None = None

    @property
    def variances(self) -> Floats:
        return self.variance.diagonal()

    def combined(self, rows: Floats) -> "Estimates":
        """Return the estimates of rows @ values, for `rows` of shape (combinations, t)."""
        variance, plain, *slopes = (
            rows @ matrix @ rows.T for matrix in (self.variance, self.plain, *self.slopes)
        )
        untestable = None if self.untestable is None else rows @ self.untestable @ rows.T
        return Estimates(rows @ self.values, variance, plain, slopes, untestable)

    @cached_property
    def df(self) -> Floats:
        """The degrees of freedom of the difference between every two estimates: shape (t, t)."""
        df = _satterthwaite(*self._moments)
        if self.untestable is not None:
            df[of_differences(self.untestable) > _ROUNDING] = 0
        return df

    @property
    def testable(self) -> bool:
        """Whether every difference has an error to be tested against."""
        return self.untestable is None or bool(self.df.all())

    def pooled_df(self, pairs: Flags) -> float:
        """Return the degrees of freedom of a typical difference among the pairs in a mask.

        The result is a weighted harmonic mean of those pairs' degrees of freedom.
        """
        if not (self.testable or self.df[pairs].all()):
            return 0.0
        return float(_satterthwaite(*(moment[pairs].mean() for moment in self._moments)))

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """For each difference: the square of its variance, and the variance of that variance."""
        spread = sum(
            (of_differences(slope) ** 2 for slope in self.slopes), np.zeros_like(self.plain)
        )
        return of_differences(self.plain) ** 2, spread

    def test(self, term: str, all_equal: bool = False) -> Test:
        """Return the F test that all estimates are 0, or with `all_equal` that they are equal.

        F = scale * values' variance^-1 values / count. With S_k = plain^-1 slopes[k], Kenward and
        Roger's A1 is the sum of trace(S_k)^2, and their A2 is the sum of trace(S_k S_k).
        """

        def tested(matrix: Floats) -> Floats:
            return (
                matrix[1:, 1:] - matrix[:1, 1:] - matrix[1:, :1] + matrix[0, 0]
                if all_equal
                else matrix
            )

        values = self.values[1:] - self.values[0] if all_equal else self.values
        count = len(values)
        if self.untestable is not None and tested(self.untestable).trace() > _ROUNDING:
            return Test(term, nan, count, 0, nan)
        inverse = _inverse(tested(self.plain))
        a1 = 0.0
        a2 = 0.0
        for slope in self.slopes:
            tell_stage(f"the F test of {term}")
            share = inverse @ tested(slope)
            a1 += share.trace() ** 2
            a2 += np.einsum("ij,ji->", share, share)
        scale, df = _matched_f(count, float(a1), float(a2))
        statistic = scale * float(values @ np.linalg.solve(tested(self.variance), values)) / count
        p_value = (
            special.fdtrc(count, df, statistic)
            if isfinite(df)
            else special.chdtrc(count, count * statistic)
        )
        return Test(term, statistic, count, round(df, 6), float(p_value))


def _inverse(variance: Floats) -> Floats:
    """Return the inverse by Cholesky's method, or by the general method if that fails."""
    inverse = np.array(variance, order="C")
    return np.linalg.inv(variance).astype(np.float64) if invert(inverse) is None else inverse


def of_differences(variance: Floats) -> Floats:
    """Return M[i, i] + M[j, j] - 2 M[i, j]: the variance of each difference, given M."""
    return np.asarray(variance.diagonal()[:, None] + variance.diagonal() - 2 * variance)


def mean_over_differences(variance: Floats) -> float:
    """Return the variance of a difference, averaged over all pairs of different estimates."""
    count = len(variance)
    return float(2 * (variance.trace() - variance.sum() / count) / (count - 1))


def _satterthwaite(square: Floats, spread: Floats) -> Floats:
    """Return Satterthwaite's degrees of freedom, 2 variance^2 / Var(variance), but at least 1.

    For a single contrast, these equal Kenward and Roger's degrees of freedom.
    """
    df = np.divide(2 * square, spread, out=np.full(np.shape(square), inf), where=spread > 0)
    return np.asarray(np.maximum(df, 1).round(6))


def _matched_f(count: int, a1: float, a2: float) -> tuple[float, float]:
    """Return a scale and denominator degrees of freedom that match the statistic to an F.

    `count` is the numerator degrees of freedom. The names a1, a2, b, g, c1, c2 and c3 are those of
    Kenward and Roger (1997), who match the mean and the variance. Only the mean is matched where
    one mean square is the error of all contrasts, because that is exact, and where the degrees of
    freedom are too few to match the variance.
    """
    if a2 <= 0:
        return 1, inf
    by_mean = 1.0, max(1.0, 2 * count / a2)
    if a1 > (1 - 1e-9) * count * a2 or a2 >= count:
        return by_mean
    b = (a1 + 6 * a2) / (2 * count)
    g = ((count + 1) * a1 - (count + 4) * a2) / ((count + 2) * a2)
    divisor = 3 * count + 2 * (1 - g)
    c1 = g / divisor
    c2 = (count - g) / divisor
    c3 = (count + 2 - g) / divisor
    numerator = (1 + c1 * b) * (1 - a2 / count) ** 2
    denominator = (1 - c2 * b) ** 2 * (1 - c3 * b)
    df = (
        4 + (count + 2) * denominator / (numerator - denominator)
        if numerator != denominator
        else inf
    )
    return (df * (1 - a2 / count) / (df - 2), df) if 2 < df < inf else by_mean
