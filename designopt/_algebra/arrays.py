"""The array types, and helpers that slice large matrices and group items into classes."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Rows = Ints | slice  # a selection of the rows of a matrix
ALL = slice(None)


def bands(size: int, height: int = 256) -> Iterator[slice]:
    """Yield consecutive slices of at most `height` items that cover range(size)."""
    for start in range(0, size, height):
        yield slice(start, min(start + height, size))


def classes(*keys: NDArray[np.generic]) -> Ints:
    """Number the items from 0, so that two items share a number if they agree in every key.

    Each key has the shape (items,), and so has the result.
    """
    numbers = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        values, codes = np.unique(key, return_inverse=True)
        numbers = np.unique(numbers * len(values) + codes, return_inverse=True)[1]
    return numbers


def members(numbers: Ints) -> list[Ints]:
    """Return the positions of the items in each class, given each item's class number."""
    return np.split(np.argsort(numbers, kind="stable"), np.cumsum(np.bincount(numbers))[:-1])


def constant_within(values: Ints, block: Ints) -> bool:
    """Return whether each block holds only one value. Blocks are numbered from 0 without gaps."""
    return bool(classes(block, values).max() == block.max())


def totals_by(numbers: Ints, columns: Floats, classes: int = 0) -> Floats:
    """Sum the rows of `columns` by class: from shape (items, any) to shape (classes, any).

    `numbers` holds the class of each item. The result has at least `classes` rows.
    """
    count = max(classes, int(numbers.max()) + 1)
    width = columns.shape[1]
    cell = numbers[:, None] * width + np.arange(width)
    totals = np.bincount(cell.ravel(), columns.ravel(), count * width)
    return np.asarray(totals, np.float64).reshape(count, width)
