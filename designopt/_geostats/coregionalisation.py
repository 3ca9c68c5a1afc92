"""The linear model of coregionalisation: shared structures, each with a matrix of sills."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from designopt._algebra.arrays import Floats, Ints
from designopt._covariance import Covariance, Lags, Term
from designopt._geostats.variography import Binning, columns_of, cross_lags, residuals, shapes_of
from designopt._messages import InputError, Setting
from designopt._observations.sample import Sample
from designopt._parts.schema import numbers


@dataclass(frozen=True, eq=False)
class Coregionalisation:
    """The covariances of several variables: a sum of structures, each times a matrix of sills.

    The model is valid when every matrix of sills is positive semi-definite.
    """

    structures: tuple[Term, ...]  # each with variance 1
    sills: Floats  # [structure, variable, variable]

    @classmethod
    def single(cls, covariance: Covariance) -> "Coregionalisation":
        return cls(_structures(covariance), np.array([[[t.variance]] for t in covariance.terms]))

    @classmethod
    def given(cls, covariance: Covariance, sills: ArrayLike, variables: int) -> "Coregionalisation":
        matrices, shape = numbers(sills, "the sills"), (len(covariance.terms), variables, variables)
        if matrices.shape != shape:
            raise InputError(
                f"the sills must be {shape[0]} matrices of {variables} x {variables}: one "
                "for each term"
            )
        for term, matrix in zip(covariance.terms, matrices, strict=True):
            scale = np.sqrt(np.abs(matrix.diagonal()) + 1e-300)
            if (
                not np.allclose(matrix, matrix.T)
                or np.linalg.eigvalsh(matrix / scale / scale[:, None])[0] < -1e-8
            ):
                raise InputError(
                    f"the sills of {term.model} are not symmetric and positive semi-definite, so "
                    "the coregionalisation is not valid",
                    "make the matrix symmetric, and its values off the diagonal closer to 0",
                )
        return cls(_structures(covariance), matrices)

    @classmethod
    def fitted(
        cls, covariance: Covariance, samples: Sequence[Sample], trend: Sequence[str]
    ) -> "Coregionalisation":
        """Fit the sills to the variograms and cross-variograms, by Goulard and Voltz's method.

        The method updates one matrix at a time, and sets its negative eigenvalues to zero.
        """
        structures, binning = _structures(covariance), Binning().settled(samples[0].xy)
        values = [residuals(sample, None, trend) for sample in samples]
        scale = np.array([x.std() or 1 for x in values])  # so that no variable's unit outweighs
        k, terms = len(samples), len(structures)
        gram, moments = np.zeros((k, k, terms, terms)), np.zeros((k, k, terms))
        for a, b in combinations_with_replacement(range(k), 2):
            lags = cross_lags(
                [samples[a], samples[b]], [values[a] / scale[a], values[b] / scale[b]], binning
            )
            if len(lags) < terms:
                raise InputError(
                    f"{samples[a].name} and {samples[b].name} are both observed at too few places "
                    "to fit their cross-variogram",
                    "observe both at more places",
                    ("give the ", Setting("sills")),
                )
            distances, pairs, observed, directions = columns_of(lags)
            shapes = shapes_of(structures, distances, directions)
            weighted = shapes * (pairs / distances**2) / (pairs / distances**2).sum()
            gram[a, b] = gram[b, a] = weighted @ shapes.T
            moments[a, b] = moments[b, a] = weighted @ observed
        sills = np.zeros((terms, k, k))
        for _ in range(2000):
            for t in range(terms):
                slope = moments[..., t] - np.einsum("abs,sab->ab", gram[:, :, t], sills)
                spread, axes = np.linalg.eigh(sills[t] + slope / (gram[..., t, t].max() or 1))
                sills[t] = (axes * spread.clip(0)) @ axes.T
        # A slightly larger diagonal keeps the system regular when two variables are nearly equal.
        return cls(structures, sills * (1 + 1e-6 * np.eye(k)) * np.outer(scale, scale))

    def at(self, lags: Lags, first: Ints | int, second: Ints | int, nugget: bool = True) -> Floats:
        """Return the covariance between the variables `first` and `second` at these lags.

        The two variable numbers may be arrays, which are broadcast against the lags.
        """
        total = np.zeros(np.broadcast_shapes(lags.x.shape, lags.y.shape))
        for structure, sills in zip(self.structures, self.sills, strict=True):
            if nugget or structure.model != "nugget":
                sill = sills[first, second] if len(sills) > 1 else sills[0, 0]
                total += structure.at(lags) * sill
        return total


def _structures(covariance: Covariance) -> tuple[Term, ...]:
    return tuple(replace(term, variance=1.0) for term in covariance.terms)
