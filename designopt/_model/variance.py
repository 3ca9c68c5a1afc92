"""V, the covariance matrix of the observations, and its derivative in each parameter."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from designopt._algebra.arrays import ALL, Floats, Ints, Rows, bands, totals_by
from designopt._covariance import Covariance
from designopt._model.separations import Separations


class Part(Protocol):
    """A symmetric matrix A of shape (n, n), which can be used without being built in full."""

    def rows(self, rows: Rows = ALL) -> Floats:
        """Return A[rows], of shape (rows, n)."""

    def between(self, first: Ints, second: Ints) -> Floats:
        """Return A[first, second] element by element. The two index arrays are broadcast."""

    def times(self, columns: Floats) -> Floats:
        """Return A @ columns, for columns of shape (n, any)."""


@dataclass(frozen=True, eq=False)
class Parameter:
    """An estimated parameter of V.

    Attributes:
        slope: the derivative of V with respect to this parameter.
        of_blocks: whether the parameter is the variance of a random factor.
    """

    name: str
    value: float
    slope: Part
    of_blocks: bool = False


@dataclass(frozen=True, eq=False)
class RandomTerm:
    """A random factor. As a `Part` it is the matrix Z G Z', for a variance of 1.

    Attributes:
        level: the level of each observation, of shape (n,). It stands for Z.
        related: G, of shape (levels, levels), or only its diagonal. None means the identity.
    """

    level: Ints
    related: Floats | None = None

    @cached_property
    def own_variances(self) -> Floats:
        """The diagonal of G."""
        if self.related is None:
            return np.ones(self.level.max() + 1)
        return self.related if self.related.ndim == 1 else self.related.diagonal()

    @property
    def has_relatives(self) -> bool:
        """Whether G is stored as a full matrix."""
        return self.related is not None and self.related.ndim == 2

    def rows(self, rows: Rows = ALL) -> Floats:
        return self._of_levels(self.level[rows, None], self.level)

    def between(self, first: Ints, second: Ints) -> Floats:
        return self._of_levels(self.level[first], self.level[second])

    def _of_levels(self, first: Ints, second: Ints) -> Floats:
        """Return G[first, second] element by element."""
        if self.related is not None and self.has_relatives:
            return self.related[first, second]
        return np.asarray((first == second) * self.own_variances[first])

    def add_to(self, total: Floats, variance: float, rows: Rows = ALL) -> None:
        """Add variance * (Z G Z')[rows] to `total` in place.

        A few rows are added at a time, because a large field leaves no memory for a second matrix.
        """
        row_levels = self.level[rows]
        for band in bands(len(total)):
            total[band] += variance * self._of_levels(row_levels[band, None], self.level)

    def totals(self, columns: Floats) -> Floats:
        """Return Z' @ columns: from shape (n, any) to the totals of shape (levels, any)."""
        return totals_by(self.level, columns, len(self.own_variances))

    def among_levels(self, columns: Floats) -> Floats:
        """Return G @ columns, for columns of shape (levels, any)."""
        if self.related is not None and self.has_relatives:
            return self.related @ columns
        return self.own_variances[:, None] * columns

    def times(self, columns: Floats) -> Floats:
        return self.among_levels(self.totals(columns))[self.level]


@dataclass(frozen=True, eq=False)
class VarianceModel:
    """V = R + known + the sum over random factors of variance * Z G Z'.

    Attributes:
        separations: the lags between the observations.
        covariance: the model that gives R from those lags.
        random: the random factors, by name.
        variances: the variance of each random factor, by the same names. It is empty in a "form",
            which is a model whose values are still to be estimated.
        known: a further matrix of shape (n, n) with nothing to estimate, such as the variance of
            the sites' means in the second stage of a series.
    """

    separations: Separations
    covariance: Covariance
    random: Mapping[str, RandomTerm]
    variances: Mapping[str, float] = field(default_factory=dict)
    known: Floats | None = None

    def matrix(self, rows: Rows = ALL) -> Floats:
        """Return V, or some of its rows."""
        matrix = self.separations.matrix(self.covariance, rows)
        diagonal = np.arange(len(matrix)), np.arange(matrix.shape[1])[rows]
        for given in self._given_arrays:
            matrix[ALL if given.ndim == 2 else diagonal] += given[rows]
        for name, term in self.random.items():
            term.add_to(matrix, self.variances[name], rows)
        return matrix

    def between(self, first: Ints, second: Ints) -> Floats:
        """Return V[first, second], pair by pair."""
        values = self.separations.part(self.covariance).between(first, second)
        for given in self._given_arrays:
            values += given[first, second] if given.ndim == 2 else given[first] * (first == second)
        for name, term in self.random.items():
            values += self.variances[name] * term.between(first, second)
        return values

    def times(self, columns: Floats) -> Floats:
        """Return V @ columns, for columns of shape (n, any), without building V."""
        product = sum(
            (self.separations.part(term).times(columns) for term in self.covariance.terms),
            np.zeros(columns.shape),
        )
        for given in self._given_arrays:
            product += given @ columns if given.ndim == 2 else given[:, None] * columns
        for name, term in self.random.items():
            product += self.variances[name] * term.times(columns)
        return product

    @property
    def _given_arrays(self) -> tuple[Floats, ...]:
        """The parts that come as arrays: whole matrices, or diagonals."""
        return self.covariance.given + (() if self.known is None else (self.known,))

    @property
    def nugget(self) -> float:
        """The variance of the independent plot-to-plot noise."""
        return sum(term.variance for term in self.covariance.terms if term.model == "nugget")

    def term_variance(self, number: int) -> Parameter:
        """Return the variance of the covariance term with this number, as a `Parameter`."""
        term = self.covariance.terms[number]
        slope = self.separations.part(replace(term, variance=1.0))
        return Parameter(term.model, term.variance, slope)

    def term_parameter(self, number: int, name: str) -> Parameter:
        """Return a named parameter, such as a range, of the covariance term with this number."""
        term = self.covariance.terms[number]
        slope = self.separations.slope(term, name)
        return Parameter(f"{name} of {term.model}", term.parameters[name], slope)

    def factor_variances(self) -> Iterator[Parameter]:
        """Yield the variance of each random factor, as a `Parameter`."""
        for name, term in self.random.items():
            yield Parameter(name, self.variances[name], term, of_blocks=True)
