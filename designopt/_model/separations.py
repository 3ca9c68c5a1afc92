"""The lag between every two observations, and the matrices that depend only on the lag."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import ALL, Floats, Ints, Rows, bands
from designopt._algebra.kronecker import Kronecker
from designopt._covariance import Covariance, Lags, Term, idle_axes, plot_lags
from designopt._covariance.unknowns import Unknown, unknowns
from designopt._messages import doubt
from designopt._observations.data import error_in
from designopt._observations.sample import Sample

# With more observations than this, a pair's lag number is computed when needed and not stored.
_MOST_WITH_A_TABLE = 1200
# The distance between two readings of one plot. It is not 0, so that they share no nugget.
_DISTANCE_WITHIN_A_PLOT = 1e-12
# A plot is suspect if it lies this many times as far from the middle as any other plot.
_SUSPECT_DISTANCE_RATIO = 10
# With fewer observations than this, the quickest way to multiply is to build the whole matrix.
_FEWEST_FOR_FAST_PRODUCTS = 200
# The relative error of a derivative, which is computed as a finite difference.
_DERIVATIVE_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Separations:
    """The list of lags, and the number in that list of the lag between every two observations.

    A covariance is then computed once for each lag, and not once for each pair. Lag number 0 is
    that of an observation with itself. Two plots on different grids have no covariance, which is
    marked by a lag number one past the end of the list.

    Attributes:
        lags: the list of lags.
        keys: for plots on a grid, integers of shape (n,) such that abs(keys[i] - keys[j]) is the
            lag number of plots i and j.
        table: the lag number of every pair, of shape (n, n). Points that lie on no grid have only
            this table, and no keys.
        idle: the directions ("rows" or "cols") in which the field is only one plot wide.
        extent: the numbers of "rows" and "cols" of the rectangle that holds the plots.
        cells: each plot's position in that rectangle, counted row by row, if there is one grid.
    """

    lags: Lags
    keys: Ints | None
    table: Ints | None = None
    idle: frozenset[str] = frozenset()
    extent: Mapping[str, int] = field(default_factory=dict)
    cells: Ints | None = None

    @classmethod
    def of(cls, sample: Sample) -> "Separations":
        """Return the separations of a sample, in the form that suits how it is placed."""
        if not sample.placed:
            return cls.unplaced(len(sample))
        if sample.places is None:
            return cls._between_points(sample.xy, sample.grid)
        _require_one_field(sample, sample.places)
        separations = cls.between_plots(sample.places, sample.steps)
        if sample.grid.any():
            assert separations.keys is not None
            separations = replace(
                separations,
                keys=separations.keys + 2 * len(separations.lags.x) * sample.grid,
                cells=None,
            )
        if len(np.unique(separations.keys)) < len(sample):  # type: ignore[arg-type]
            return separations.with_repeats()
        if len(sample) > _MOST_WITH_A_TABLE:
            return separations
        return replace(separations, table=separations.rows_of_table(ALL))

    @classmethod
    def unplaced(cls, count: int) -> "Separations":
        """Return separations for observations without places, which share no spatial covariance."""
        return cls(Lags(np.zeros(1), np.zeros(1)), np.arange(count))

    @classmethod
    def between_plots(cls, places: Ints, steps: tuple[float, float]) -> "Separations":
        """Return the separations of plots whose rows and columns are `places`, of shape (n, 2).

        `steps` holds the distance between rows and the distance between columns.
        """
        rows, cols = (np.ptp(places, axis=0) + 1).tolist()
        lags, keys = plot_lags(places, steps)
        cells = (places - places.min(axis=0)) @ (cols, 1)
        return cls(lags, keys, None, idle_axes(places), {"rows": rows, "cols": cols}, cells)

    @classmethod
    def _between_points(cls, xy: Floats, grid: Ints) -> "Separations":
        """Give each pair of points a separate lag. `xy` has the shape (n, 2), and `grid` (n,)."""
        first, second = np.triu_indices(len(xy), 1)
        dx, dy = np.vstack([[0, 0], xy[first] - xy[second]]).T.copy()
        dx[1:][(dx[1:] == 0) & (dy[1:] == 0)] = _DISTANCE_WITHIN_A_PLOT
        table = np.zeros((len(xy), len(xy)), np.int64)
        table[first, second] = np.arange(1, len(dx))
        table[second, first] = table[first, second]
        table[grid[:, None] != grid] = len(dx)
        return cls(Lags(dx, dy), None, table)

    def with_repeats(self) -> "Separations":
        """Return a copy in which the readings of one plot share its soil, but not the nugget.

        A tiny lag is added to the list, and is given to every two readings at the same place.
        """
        table = self.rows_of_table(ALL)
        count = len(self.lags.x)
        table[table == count] += 1
        table[table == 0] = count
        np.fill_diagonal(table, 0)
        x = np.append(self.lags.x, _DISTANCE_WITHIN_A_PLOT)
        y = np.append(self.lags.y, 0)
        return Separations(Lags(x, y, self.lags.steps), None, table, self.idle, self.extent)

    def __len__(self) -> int:
        per_observation = self.table if self.keys is None else self.keys
        assert per_observation is not None
        return len(per_observation)

    def lag_numbers(self, first: Ints, second: Ints) -> Ints:
        """Return the lag number of each pair (first, second). The index arrays are broadcast."""
        if self.keys is None:
            assert self.table is not None
            return self.table[first, second]
        apart = np.abs(self.keys[first] - self.keys[second])
        return np.asarray(np.minimum(apart, len(self.lags.x)))

    def rows_of_table(self, rows: Rows) -> Ints:
        """Return the lag numbers from some observations to all, of shape (rows, n)."""
        if self.table is not None:
            return self.table[rows]
        observations = np.arange(len(self))
        return self.lag_numbers(observations[rows, None], observations)

    def part(self, covariance: Covariance | Term) -> "ByLag":
        """Return the matrix of a covariance, stored as one value for each lag."""
        return ByLag(self, covariance.at(self.lags))

    def matrix(self, covariance: Covariance | Term, rows: Rows = ALL) -> Floats:
        """Return the matrix of a covariance in full, or some of its rows."""
        return self.part(covariance).rows(rows)

    def slope(self, term: Term, name: str) -> "ByLag":
        """Return the derivative of a term's matrix in one parameter, by a finite difference.

        The step goes towards 0, or upwards from a value near 0, to stay within the allowed range.
        """
        value = term.parameters[name]
        step = 1e-7 * (value if abs(value) > 1e-3 else -1)
        nearby = replace(term, parameters={**term.parameters, name: value - step})
        return ByLag(self, (term.at(self.lags) - nearby.at(self.lags)) / step)

    def totals(self, matrix: Floats) -> Floats:
        """Sum a matrix of shape (n, n) over the pairs at each lag. The result has shape (lags,)."""
        count = len(self.lags.x) + 1
        row_bands = bands(len(self)) if self.table is None else [ALL]
        sums = (
            np.bincount(self.rows_of_table(band).ravel(), matrix[band].ravel(), count)
            for band in row_bands
        )
        return np.asarray(sum(sums), np.float64)[:-1]

    def unknowns(self, covariance: Covariance) -> list[Unknown]:
        """Return the parameters to be estimated, with bounds that suit the data's distances."""
        if not any(term.unknown(self.idle) for term in covariance.terms):
            return []
        return unknowns(
            covariance,
            self.idle,
            self._median_nearest_distance,
            self.lags.distance.max(),
            self.extent,
        )

    @cached_property
    def _median_nearest_distance(self) -> float:
        """The median distance from an observation to its nearest neighbour."""
        distances = np.append(self.lags.distance, np.inf)
        distances[distances <= _DISTANCE_WITHIN_A_PLOT] = np.inf
        nearest = [distances[self.rows_of_table(band)].min(axis=1) for band in bands(len(self), 64)]
        return float(np.median(np.concatenate(nearest)))


def _require_one_field(sample: Sample, places: Ints) -> None:
    """Warn of a plot that lies far from all others, or refuse it if the grid would be too large.

    Such a plot is usually a typing error, or a dummy line that sets the types of the columns.
    """
    distances = np.abs(places - np.median(places, axis=0)).max(axis=1)
    second_farthest, farthest = np.argsort(distances, kind="stable")[-2:]
    cause = f"row {places[farthest, 0]}, col {places[farthest, 1]} lies far from the other plots"
    remedy = "correct or delete the line"
    line = sample.at[farthest]
    if np.prod(np.ptp(places, axis=0) + 1) > 1e6:
        cause += ", so the grid of rows and columns is too large to analyse"
        other_remedies = "number the rows and columns without gaps", "use x and y"
        raise error_in(sample.data, cause, remedy, *other_remedies, line=line)
    if distances[farthest] > _SUSPECT_DISTANCE_RATIO * (distances[second_farthest] + 1):
        doubt(
            error_in(sample.data, cause, f"if that is a typing error, {remedy}", line=line).message
        )


@dataclass(frozen=True, eq=False)
class ByLag:
    """A symmetric matrix of shape (n, n), stored as `values` of shape (lags,). It is a `Part`."""

    separations: Separations
    values: Floats

    @cached_property
    def is_diagonal(self) -> bool:
        return not self.values[1:].any()

    @cached_property
    def _padded(self) -> Floats:
        """The values, followed by the 0 that belongs to pairs on different grids."""
        return np.append(self.values, 0.0)

    def rows(self, rows: Rows = ALL) -> Floats:
        separations = self.separations
        if separations.table is not None:
            return self._padded[separations.table[rows]]
        assert separations.keys is not None
        row_keys = separations.keys[rows]
        matrix = np.empty((len(row_keys), len(separations)))
        for band in bands(len(matrix), 64):
            self._padded.take(
                np.abs(row_keys[band, None] - separations.keys), out=matrix[band], mode="clip"
            )
        return matrix

    def between(self, first: Ints, second: Ints) -> Floats:
        return self.at(self.separations.lag_numbers(first, second))

    def at(self, lag_numbers: Ints) -> Floats:
        """Return the value at each of these lag numbers."""
        return self._padded[lag_numbers]

    def times(self, columns: Floats) -> Floats:
        """Return the matrix @ columns, for columns of shape (n, any), by the quickest method.

        The methods are a scalar product, the whole matrix, Kronecker products, and convolution.
        """
        separations = self.separations
        if self.is_diagonal:
            return np.asarray(self.values[0] * columns)
        if separations.keys is None or len(separations) < _FEWEST_FOR_FAST_PRODUCTS:
            return self.rows() @ columns
        if separations.cells is not None and self._kronecker_is_quicker() and self.products:
            on_rectangle = np.zeros(
                (separations.extent["rows"] * separations.extent["cols"], columns.shape[1])
            )
            on_rectangle[separations.cells] = columns
            first, *others = (product.times(on_rectangle) for product in self.products)
            return sum(others, first)[separations.cells]
        if columns.shape[1] > 64 and separations.table is not None:
            return self.rows() @ columns
        return np.hstack(
            [self._convolved(columns[:, band]) for band in bands(columns.shape[1], 32)]
        )

    def _kronecker_is_quicker(self) -> bool:
        """Return whether Kronecker products need fewer multiplications than the whole matrix."""
        rows, cols = self.separations.extent.values()
        return rows * cols * (rows + cols) < len(self.separations) ** 2 / 2

    def _convolved(self, columns: Floats) -> Floats:
        """Return the matrix @ columns, for columns of shape (n, any), by the Fourier transform.

        Element (i, j) depends only on abs(keys[i] - keys[j]), so the product is a convolution of
        each column with the values. The length is padded so that the ends do not wrap round.
        """
        keys = self.separations.keys
        lags = np.arange(len(self.values))
        assert keys is not None
        position = keys - keys.min()
        size = 1 << (max(int(position.max()), len(lags)) + len(lags) - 1).bit_length()
        kernel = np.zeros(size)
        kernel[-lags] = self.values
        kernel[lags] = self.values
        by_position = np.zeros((columns.shape[1], size))
        by_position[:, position] = columns.T
        product = np.fft.irfft(np.fft.rfft(kernel) * np.fft.rfft(by_position), size)
        return np.asarray(product[:, position].T, np.float64)

    @cached_property
    def products(self) -> list[Kronecker] | None:
        """One or two Kronecker products whose sum is the matrix over the whole rectangle, or None.

        A separable covariance is one such product. Its derivative is the sum of at most two.
        """
        return self._as_products(2, _DERIVATIVE_ROUNDING)

    def as_one_product(self) -> Kronecker | None:
        """Return the matrix as one Kronecker product, or None if it is not separable."""
        products = self._as_products(1, 1e-14)
        return products[0] if products else None

    def _as_products(self, most_products: int, rounding: float) -> list[Kronecker] | None:
        """Write the matrix as a sum of Kronecker products, or return None if it needs too many.

        The values form a table of shape (rows, cols), indexed by the lag in rows and the lag in
        columns. Each term of rank one in that table is one Kronecker product. `rounding` is the
        relative error that is allowed.
        """
        if self.separations.cells is None:
            return None
        cols = self.separations.extent["cols"]
        by_signed_lag = np.r_[self.values[cols - 1 : 0 : -1], self.values].reshape(-1, 2 * cols - 1)
        remainder = by_signed_lag[:, cols - 1 :].copy()
        negligible = rounding * np.abs(remainder).max()
        # A covariance at an angle to the grid differs to the left and right, and is not separable.
        if np.abs(remainder - by_signed_lag[:, cols - 1 :: -1]).max() > negligible:
            return None
        products = []
        # Gaussian elimination, with the largest remaining value as each pivot.
        for _ in range(most_products):
            row, col = np.unravel_index(np.abs(remainder).argmax(), remainder.shape)
            down = remainder[:, col].copy()
            across = remainder[row] / (remainder[row, col] or 1)
            products.append(Kronecker(_toeplitz(down), _toeplitz(across)))
            remainder -= np.outer(down, across)
            if np.abs(remainder).max() <= negligible:
                return products
        return None


def _toeplitz(values: Floats) -> Floats:
    """Return the square matrix whose element (i, j) is values[abs(i - j)]."""
    steps = np.arange(len(values))
    return np.asarray(values[np.abs(steps[:, None] - steps)])
