"""Invert and update large symmetric matrices in place, and build orthonormal bases."""

import numpy as np

from designopt._algebra.arrays import Floats, bands
from designopt._algebra.lapack import in_place

# The limit on (largest diagonal element of a matrix) * (largest of its inverse), in double ("d")
# and single ("f") precision. Beyond this limit, rounding errors would reach the reported digits.
_WORST_CONDITION = {"d": 1e10, "f": 1e2}


def invert(matrix: Floats) -> float | None:
    """Replace a C-contiguous symmetric matrix by its inverse, and return its log determinant.

    Return None if the matrix is not safely positive definite. Its contents are then destroyed.
    """
    assert matrix.flags.c_contiguous
    largest = matrix.diagonal().max()
    if not in_place("potrf", matrix):
        return None
    log_determinant = 2 * float(np.log(matrix.diagonal(), dtype=float).sum())
    in_place("potri", matrix)
    if not largest * matrix.diagonal().max() < _WORST_CONDITION[matrix.dtype.char]:
        return None
    mirror(matrix)
    return log_determinant


def invert_with_negative_part(matrix: Floats, negative: int) -> float | None:
    """Invert a symmetric indefinite matrix in place, and return log(abs(determinant)).

    Write the matrix as [[A, B'], [B, D]], where A has `negative` rows. Both D and B'D^-1 B - A
    (minus the Schur complement) must be safely positive definite. Otherwise the result is None.
    """
    if not negative:
        return invert(matrix)
    first = slice(negative)
    rest = slice(negative, None)
    positive = matrix[rest, rest].copy()
    if (log_det_positive := invert(positive)) is None:
        return None
    solved = positive @ matrix[rest, first]
    schur = matrix[first, rest] @ solved - matrix[first, first]
    if (log_det_schur := invert(schur)) is None:
        return None
    across = solved @ schur
    matrix[rest, first] = across
    matrix[first, rest] = across.T
    matrix[first, first] = -schur
    matrix[rest, rest] = positive - across @ solved.T
    return log_det_positive + log_det_schur


def mirror(matrix: Floats) -> None:
    """Copy the upper triangle of a square matrix onto the lower triangle, in place."""
    for band in bands(len(matrix), len(_BELOW_DIAGONAL)):
        corner = matrix[band, band]
        np.copyto(corner, corner.T, where=_BELOW_DIAGONAL[: len(corner), : len(corner)])
        matrix[band.stop :, band] = matrix[band, band.stop :].T


_BELOW_DIAGONAL = np.tri(128, k=-1, dtype=bool)


def subtract_product(matrix: Floats, left: Floats, right: Floats) -> None:
    """Do matrix -= left' @ right in place, where the product is known to be symmetric.

    `matrix` has the shape (n, n), and the other two (any, n). Only one triangle is computed.
    """
    for band in bands(len(matrix)):
        matrix[band, band.start :] -= left[:, band].T @ right[:, band.start :]
    mirror(matrix)


def orthonormal_basis(columns: Floats) -> Floats:
    """Return orthonormal columns (n, rank) that span the given columns, which may be dependent."""
    lengths = np.linalg.norm(columns, axis=0)
    normalised = columns[:, lengths > 0] / lengths[lengths > 0]
    values, vectors = np.linalg.eigh(normalised.T @ normalised)
    kept = values > 1e-11 * values.max(initial=0)
    return np.asarray(normalised @ (vectors[:, kept] / np.sqrt(values[kept])))


def left_over(design: Floats, values: Floats) -> Floats:
    """Return the residuals of ordinary least squares, for a design (n, p) and values (n,)."""
    normalised = design / np.linalg.norm(design, axis=0)
    return np.asarray(values - normalised @ np.linalg.lstsq(normalised, values)[0])


def helmert(count: int) -> Floats:
    """Return the Helmert matrix (count, count): a constant row, then orthonormal contrasts."""
    rows = np.tri(count, k=-1) - np.diag(np.arange(count))
    rows[0] = 1
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))
