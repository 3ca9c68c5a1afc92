"""The columns of factors and trends, from which X and W are made."""

from collections.abc import Iterable

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._algebra.matrices import orthonormal_basis


def indicators(codes: Ints) -> Floats:
    """Return a column for each level that occurs, with 1 where an observation has that level."""
    return np.asarray(codes[:, None] == np.unique(codes), np.float64)


def nuisance_columns(trends: Floats, blocks: Iterable[Ints], baseline: bool = False) -> Floats:
    """Return W without the mean: the trends, and then a column for each block of each factor.

    `trends` has the shape (n, trends). With `baseline`, each factor's first block has no column.
    """
    return np.hstack([trends, *(indicators(codes)[:, baseline:] for codes in blocks)])


def nuisance_basis(
    trends: Floats, blocks: Iterable[Ints], mean: bool = True, centred: bool = True
) -> Floats:
    """Return orthonormal columns, of shape (n, rank), that span the trends and the blocks.

    With `mean`, they span the overall mean too. Without it, `centred` says whether each column has
    its mean subtracted first.
    """
    columns = nuisance_columns(trends, blocks)
    if centred or mean:
        # A constant column must become exactly zero, not the rounding error of its mean.
        columns = np.where(np.ptp(columns, axis=0) > 0, columns - columns.mean(axis=0), 0)
    if mean:
        columns = np.column_stack([columns, np.ones(len(columns))])
    return orthonormal_basis(columns)
