"""G, the covariance of related entries, as a factor that exists even if G is singular."""

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._messages import InputError
from designopt._resolved.trial import ResolvedTrial

# A singular genomic matrix that was rounded to three decimals has eigenvalues down to about this
# share of its mean diagonal below zero. A lower eigenvalue means that the matrix is wrong.
_ROUNDING = 0.05
_NEGLIGIBLE = 1e-9


def genetic_factor(trial: ResolvedTrial) -> Floats | None:
    """Return F, of shape (v, rank of G), with F F' = G, or None if there is no kinship.

    The rows of fixed entries are zero.
    """
    if (genetics := trial.genetics) is None or not genetics.kinship:
        return None
    names = [name for name in trial.entries.names if name not in genetics.fixed]
    among_random = _factor(genetics.variance * genetics.related(names), genetics.variance)
    factor = np.zeros((len(trial.entries), among_random.shape[1]))
    factor[~genetics.is_fixed(trial.entries.names)] = among_random
    return factor


def _factor(matrix: Floats, variance: float) -> Floats:
    """Return F with F F' = matrix, by Cholesky's method or, if singular, from the eigenvalues."""
    mean_diagonal = float(np.abs(matrix.diagonal()).mean())
    if len(matrix) > 1 and np.ptp(matrix) <= _NEGLIGIBLE * mean_diagonal:
        raise InputError(
            "the kinship matrix makes all entries identical, so there is nothing to compare",
            "check that it holds the relationships of these entries",
            about="kinship",
        )
    try:
        factor = np.linalg.cholesky(matrix)
        if factor.diagonal().min() ** 2 > 1e-6 * mean_diagonal:
            return np.asarray(factor, np.float64)
    except np.linalg.LinAlgError:
        pass
    values, vectors = np.linalg.eigh(matrix)
    if values[0] < -_ROUNDING * mean_diagonal:
        raise InputError(
            "the kinship matrix is not positive semi-definite: it has the eigenvalue "
            f"{values[0] / variance:.3g}",
            "check that it holds relationships and not distances",
            about="kinship",
        )
    kept = values > _NEGLIGIBLE * mean_diagonal
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))
