"""A covariance as a sum of terms, and its matrix over a set of plots."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._covariance.models import MODELS, Lags
from designopt._covariance.support import Extent, area, averaged
from designopt._messages import InputError, Phrase


@dataclass(frozen=True)
class Term:
    """One term of a covariance: variance * model(parameters).

    If `size` is given, the term is averaged over plots of that size.
    """

    variance: float
    model: str
    parameters: Mapping[str, float]
    stated: bool = True  # False if no variance was written, in which case it is 1
    asked: tuple[str, ...] = ()  # parameters written as ..., for a fit to estimate
    size: Extent | None = None

    def at(self, lags: Lags) -> Floats:
        with np.errstate(over="ignore"):  # a huge h/range is simply no correlation
            if self.size:
                return averaged(replace(self, size=None).at, lags, self.size)
            return self.variance * MODELS[self.model].function(lags, **self.parameters)

    @property
    def required(self) -> list[str]:
        return list(MODELS[self.model].required([*self.parameters, *self.asked]))

    def unknown(self, idle: frozenset[str] = frozenset()) -> list[str]:
        """Return the parameters that have no value, except those of the `idle` directions."""
        wanted = dict.fromkeys([*self.required, *self.asked])
        return [name for name in wanted if name not in self.parameters and name not in idle]

    def __str__(self) -> str:
        given = [name for name in MODELS[self.model].domains if name in self.parameters]
        parameters = ", ".join(f"{name}={self.parameters[name]:.6g}" for name in given)
        return f"{self.variance:.6g}*{self.model}({parameters})"


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of the plot errors."""

    terms: tuple[Term, ...]
    given: tuple[Floats, ...] = ()  # added as they are: matrices, or diagonals, over the plots

    def __add__(self, other: "Covariance") -> "Covariance":
        return Covariance(self.terms + other.terms, self.given + other.given)

    def __rmul__(self, factor: float) -> "Covariance":
        terms = tuple(replace(t, variance=factor * t.variance, stated=True) for t in self.terms)
        return Covariance(terms, tuple(factor * given for given in self.given if factor))

    def __str__(self) -> str:
        return " + ".join(map(str, [term for term in self.terms if term.variance] or self.terms))

    @property
    def variance(self) -> float:
        """The variance of one plot, on average."""
        diagonals = (given.diagonal() if given.ndim == 2 else given for given in self.given)
        own = (
            float(t.at(Lags(np.zeros(1), np.zeros(1)))[0]) if t.size else t.variance
            for t in self.terms
        )
        return sum(own) + sum(float(diagonal.mean()) for diagonal in diagonals)

    @property
    def spatial(self) -> "Covariance":
        """This covariance without its nugget and without any variances of single plots."""
        terms = tuple(term for term in self.terms if term.model != "nugget")
        return Covariance(terms, tuple(given for given in self.given if given.ndim == 2))

    @property
    def independent(self) -> bool:
        """Whether errors are uncorrelated and all of one variance."""
        return not self.given and not any(term.variance for term in self.spatial.terms)

    @property
    def uncorrelated(self) -> bool:
        """Whether errors are uncorrelated, though each plot may have a variance of its own."""
        return self.spatial.independent

    def over(self, size: Extent) -> "Covariance":
        """Take this as the covariance between points, and average it over plots of this size."""
        self.require_points("plot_size")
        terms = (
            replace(t, variance=t.variance / area(size))
            if t.model == "nugget"
            else replace(t, size=size)
            for t in self.terms
        )
        return replace(self, terms=tuple(terms))

    def require_points(self, purpose: str, *remedies: Phrase) -> None:
        """Raise InputError if a term counts rows and columns, and so cannot describe points."""
        for term in self.terms:
            if MODELS[term.model].of_plots:
                others = ", ".join(name for name, model in MODELS.items() if not model.of_plots)
                raise InputError(
                    f"{term.model} counts rows and columns, and does not measure distances",
                    f"for {purpose} use {others}",
                    *remedies,
                )

    def require_parameters(self, idle: frozenset[str] = frozenset()) -> None:
        for term in self.terms:
            if unknown := term.unknown(idle):
                name = unknown[0]
                value = 0.2 if term.model == "nn1" else 0.5  # more is not positive definite
                example = ", ".join(f"{p}={value}" for p in dict.fromkeys([*term.required, name]))
                raise InputError(
                    f"{term.model} lacks '{name}': write it like {term.model}({example})"
                )

    def at(self, lags: Lags) -> Floats:
        shape = np.broadcast_shapes(lags.x.shape, lags.y.shape)
        return sum((term.at(lags) for term in self.terms), np.zeros(shape))


def plot_lags(places: Ints, spacing: tuple[float, float]) -> tuple[Lags, Ints]:
    """Return every lag that occurs in a field, and a key for each plot.

    The lag between plots i and j has the index |key[i] - key[j]|. A covariance depends only on the
    lag, and is the same for the opposite lag, so it needs to be computed only once for each.
    """
    height, width = np.ptp(places, axis=0)
    rows, cols = np.mgrid[: height + 1, -width : width + 1].reshape(2, -1)[:, width:]
    lags = Lags(cols * float(spacing[1]), rows * float(spacing[0]), spacing)
    return lags, places[:, 0] * (2 * width + 1) + places[:, 1]


def idle_axes(places: Ints) -> frozenset[str]:
    """Return "rows" if the field has only one row, and "cols" if it has only one column.

    A covariance parameter for such a direction has no effect, and may be left out.
    """
    return frozenset(
        axis for axis, x in zip(("rows", "cols"), places.T, strict=True) if np.ptp(x) == 0
    )
