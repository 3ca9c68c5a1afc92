"""The residuals of a fit, its outliers, and the variogram of its residuals."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from designopt._algebra.arrays import Flags, Floats, Ints, bands
from designopt._mixed_model.solution import LeastSquares
from designopt._mixed_model.solvers import solved_again
from designopt._model.effects import Effects
from designopt._model.variance import VarianceModel
from designopt._observations.sample import Sample

# The probability that a harvest with normal errors has a plot flagged as an outlier.
_LEVEL = 0.01
# Outliers can mask each other. So the test goes on for up to `_MOST_HIDDEN` plots after one that
# is not significant, but at this stricter level.
_LEVEL_IF_HIDDEN = 0.001
_MOST_HIDDEN = 2
# Residuals within this ratio of the largest count as tied, as those of an entry's only two plots
# are. The plot that lies farthest from the median of all plots is then chosen.
_TIE_RATIO = 0.98
# A plot that no other plot predicts is flagged if it lies this many robust standard deviations
# from the median.
_MOST_ROBUST_DEVIATIONS = 6
# The variogram has at most this many classes of distance, each with at least this many pairs.
_MOST_LAGS = 12
_FEWEST_PAIRS = 5


@dataclass(frozen=True)
class Outlier:
    """A plot whose value is far from what the other plots predict for it.

    Attributes
    ----------
    row, col : int or None
        The place of the plot, if the data have rows and columns.
    line : int
        The line of the file, or the number of the observation if the data came from no file.
    treatment : str or None
        The treatment on the plot.
    value : float
        The observed value, on the scale of the data.
    expected : float
        The value that the other plots predict. If the model predicts nothing for the plot, this is
        the median of all plots.
    t : float
        The distance of ``value`` from ``expected`` in standard errors, or in robust standard
        deviations if ``expected`` is the median.
    site : str or None
        The site, if the data have several.
    plot : str or None
        The name by which the argument ``exclude`` of `fit` can leave the plot out.
    """

    row: int | None
    col: int | None
    line: int
    treatment: str | None
    value: float
    expected: float
    t: float
    site: str | None = None
    plot: str | None = None

    def __str__(self) -> str:
        place = f"line {self.line}" if self.row is None else f"row {self.row}, col {self.col}"
        at = f"{self.site}, {place}" if self.site else place
        named = f"{at} (treatment {self.treatment})" if self.treatment else at
        return f"{named} is {self.value:g} where about {self.expected:.4g} was expected"


@dataclass(frozen=True, eq=False)
class Curve:
    """The residuals' variogram in one direction: the semivariance found and expected by lag."""

    direction: str
    lags: Floats
    found: Floats
    expected: Floats


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals of a fit. Each array has one element for each observation.

    Attributes
    ----------
    sample : Sample
        The observations, with their places.
    trend : numpy.ndarray
        What the blocks, the trends and the spatial terms add to the mean of the plot's treatment.
    standardised : numpy.ndarray
        The distance from what the other plots predict, in standard errors. It is NaN if they
        predict nothing, as for the only plot of a fixed entry.
    flagged : numpy.ndarray
        Whether the observation is an outlier.
    variogram : callable
        A function without arguments that computes the variogram of the residuals, after the
        treatments, blocks and trends are removed.
    row_one : str
        The side of a map on which row 1 is drawn.
    """

    sample: Sample
    trend: Floats
    standardised: Floats
    flagged: Flags
    variogram: Callable[[], list[Curve]]
    row_one: str


def standardised(py: Floats, precision: Floats) -> Floats:
    """Return (P y)[i] / sqrt(P[i, i]), or NaN where P[i, i] is 0. Both inputs have shape (n,)."""
    predictable = precision > 1e-8 * precision.max()
    return np.where(predictable, py / np.sqrt(np.where(predictable, precision, 1)), np.nan)


def find_outliers(
    solution: LeastSquares, y: Floats, freedom: int
) -> list[tuple[int, float, float]]:
    """Return each outlier's position, its expected value and its t, in the order of the data."""
    py = solution.times(y[:, None] - y.mean())[:, 0]
    unpredictable = np.isnan(standardised(py, solution.diagonal()))
    outliers = _outliers_by_rosner(solution, py, y, freedom)
    centre = float(np.median(y))
    # This multiple of the median absolute deviation estimates the standard deviation of normal
    # data.
    if spread := 1.4826 * float(np.median(np.abs(y - centre))):
        far = np.abs(y - centre) > _MOST_ROBUST_DEVIATIONS * spread
        extreme = np.flatnonzero(unpredictable & far).tolist()
        outliers += [
            (position, centre, float(y[position] - centre) / spread) for position in extreme
        ]
    return sorted(outliers)


def _outliers_by_rosner(
    solution: LeastSquares, py: Floats, y: Floats, freedom: int
) -> list[tuple[int, float, float]]:
    """Find outliers by setting aside the worst plot, one after another (Rosner, 1983).

    For the flagged plots F, the expected values are y[F] - P[F, F]^-1 (P y)[F].
    """
    set_aside = list[tuple[int, float]]()
    flagged = 0
    for position, t, p in _worst_in_turn(solution, py, y, freedom):
        level = _LEVEL if flagged == len(set_aside) else _LEVEL_IF_HIDDEN
        set_aside.append((position, t))
        flagged = len(set_aside) if p < level else flagged
        if len(set_aside) > flagged + _MOST_HIDDEN:
            break
    positions = [position for position, _ in set_aside[:flagged]]
    excess = np.linalg.solve(_columns_of_p(solution, positions, len(y))[positions], py[positions])
    return [
        (position, float(y[position] - shift), t)
        for (position, t), shift in zip(set_aside, excess, strict=False)
    ]


def _worst_in_turn(
    solution: LeastSquares, py: Floats, y: Floats, freedom: int
) -> Iterator[tuple[int, float, float]]:
    """Yield the worst plot's position, its t and its Bonferroni p, and then remove that plot.

    The t is externally studentised: its error variance is estimated without the plot.
    """
    precision = solution.diagonal()
    squares = float((y - y.mean()) @ py)
    removed = np.empty((0, len(y)))  # P without those plots is P - removed' removed
    # Use at most about half of the degrees of freedom. The last few plots can fit perfectly by
    # chance, especially if the data are scores with many equal values.
    for df in range(freedom - 1, max(1, (freedom - 2) // 2), -1):
        residuals = standardised(py, precision)
        sizes = np.nan_to_num(np.abs(residuals))
        worst = int(
            np.where(sizes >= _TIE_RATIO * sizes.max(), np.abs(y - np.median(y)), -1).argmax()
        )
        if (remaining := squares - sizes[worst] ** 2) < 1e-12 * squares and len(removed):
            return
        t = float(residuals[worst] * (df / max(remaining, 1e-12 * squares)) ** 0.5)
        squares = remaining
        yield (
            worst,
            t,
            2 * float(special.stdtr(df, -abs(t))) * np.count_nonzero(~np.isnan(residuals)),
        )
        if remaining <= 0:
            return
        column = _columns_of_p(solution, [worst], len(y))[:, 0] - removed[:, worst] @ removed
        column = column / precision[worst] ** 0.5
        py = py - column * residuals[worst]
        precision = precision - column**2
        removed = np.vstack([removed, column])


def _columns_of_p(solution: LeastSquares, positions: list[int], count: int) -> Floats:
    """Return P[:, positions], where `count` is the number of observations."""
    picked = np.equal.outer(np.arange(count), positions).astype(np.float64)
    return solution.times(picked) if positions else picked


def curves(sample: Sample, effects: Effects, model: VarianceModel) -> list[Curve]:
    """Return the variogram of the residuals in each direction, with its expected values.

    Residuals are smaller than errors, and far smaller if most entries have one plot. They are
    therefore compared with their own expected variogram, and not with that of the covariance model.
    With R the covariance of the errors, the residuals are R P y, and their variance is R P R.
    """
    solution = solved_again(effects.design(), model)
    errors = model.separations.part(model.covariance)
    y = sample.values[:, None]
    residuals = errors.times(solution.times(y - y.mean()))[:, 0]
    residual_variances = np.empty(len(y))
    pairs = defaultdict(list)
    class_widths = {}
    for band in bands(len(y)):
        variance = errors.times(solution.times(errors.rows(band).T)).T
        residual_variances[band] = variance[:, band].diagonal()
        for direction, lag, width in _lag_classes(sample, band):
            class_widths[direction] = width
            near = (lag > 0) & (lag <= _MOST_LAGS) & (sample.grid[band, None] == sample.grid)
            first, second = np.nonzero(near)
            pairs[direction].append((first + band.start, second, lag[near], variance[near]))
    variograms = []
    for direction, by_band in pairs.items():
        first, second, lag, covariance = map(np.concatenate, zip(*by_band, strict=True))
        observed = (residuals[first] - residuals[second]) ** 2
        expected = residual_variances[first] + residual_variances[second] - 2 * covariance
        counts = np.bincount(lag)
        if (kept := np.flatnonzero(counts >= _FEWEST_PAIRS)).size:
            halves = (
                np.bincount(lag, values)[kept] / (2 * counts[kept])
                for values in (observed, expected)
            )
            variograms.append(Curve(direction, kept * np.float64(class_widths[direction]), *halves))
    return variograms


def _lag_classes(sample: Sample, band: slice) -> Iterator[tuple[str, Ints, float]]:
    """Yield each direction, the distance class of each pair, and the width of a class.

    The classes have the shape (band, n). A pair that is not to be counted has a class of 0 or less.
    """
    if sample.places is None:
        x, y = sample.xy.T
        distance = np.triu(np.hypot(x[band, None] - x, y[band, None] - y), band.start)
        width = float(np.hypot(*np.ptp(sample.xy, axis=0))) / 2 / _MOST_LAGS
        yield "all directions", np.rint(distance / width).astype(np.int64), width
        return
    row, col = sample.places.T
    yield "along the rows", (col[band, None] - col) * (row[band, None] == row), 1
    yield "along the columns", (row[band, None] - row) * (col[band, None] == col), 1
