"""Orthogonal arrays of strength two: any two rows show every pair of symbols equally often.

Taking columns for entries, rows for replicates and symbols for blocks, such an array is an affine
resolvable design, which is optimal (Bailey, Monod and Morgan, 1995). With each pair just once it is
a square lattice, or a set of orthogonal Latin squares.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._constructions.exact_cover import Allowance, exact_cover
from designopt._constructions.geometries import parallel_hyperplanes
from designopt._constructions.rings import fields, is_prime_power, prime_powers

_MOST_VECTORS = 2_000_000
_MOST_NUMBERS = 4_000_000  # in one array; a trial with so many blocks has few replicates
LARGEST_ORDER = 1000


@cache
def latin_squares(order: int) -> Ints:
    """Return mutually orthogonal Latin squares as an orthogonal array with order^2 columns.

    The first two rows give each cell's position in the square, and each further row is one Latin
    square.
    """
    if order % 4 == 2 and 10 <= order <= 22 and (two := _two_latin_squares(order)) is not None:
        return two[:, np.lexsort(two[1::-1])]
    array = np.zeros((min(order + 1, _MOST_NUMBERS // order**2), 1, 1), np.int64)
    for prime, exponent in prime_powers(order):  # MacNeish's product
        field, rows = fields(prime**exponent), min(len(array), prime**exponent + 1)
        x, y = np.indices(field.add.shape)
        own = np.array([x, *(field.add[y, field.multiply[k, x]] for k in range(rows - 1))])
        joined = array[:rows, :, None, :, None] * len(field) + own[:, None, :, None, :]
        array = joined.reshape(rows, joined.shape[1] * len(field), -1)
    return array.reshape(len(array), -1)


def orthogonal_array(columns: int, symbols: int, rows: int) -> Ints | None:
    if columns % symbols**2 or rows * (symbols - 1) >= columns:
        return None
    for array in _arrays(columns, symbols, rows):
        if len(array) >= rows:
            return np.tile(array[:rows], columns // array.shape[1])
    return None


def _arrays(columns: int, symbols: int, rows: int) -> Iterator[Ints]:
    """Yield orthogonal arrays whose width divides `columns`, with the quickest to build first."""
    yield latin_squares(symbols)
    dimension = 3
    while is_prime_power(symbols) and columns % symbols**dimension == 0:
        yield parallel_hyperplanes(symbols, dimension)
        dimension += 1
    for index in range(2, columns // symbols**2 + 1):
        if columns % (index * symbols**2) == 0 and rows <= index * symbols + 1:
            yield from _from_difference_matrix(symbols, index, rows)


def _from_difference_matrix(symbols: int, index: int, rows: int) -> Iterator[Ints]:
    """Any two rows of a difference matrix differ by every element equally often."""
    ring, width = fields(symbols), index * symbols
    if symbols ** (width - 1) > _MOST_VECTORS:
        return
    minus = ring.add.argmin(axis=1)

    def even(vectors: Ints) -> Ints:
        return np.flatnonzero(
            np.all([(vectors == x).sum(axis=1) == index for x in range(symbols - 1)], axis=0)
        )

    def extend(chosen: list[Ints], left: Ints) -> list[Ints] | None:
        if len(chosen) == rows - 1:
            return chosen
        for k in range(len(left) - (rows - 2 - len(chosen))):
            allowance.left -= 10 * left.size + 30_000
            if allowance.left < 0:
                break
            rest = left[k + 1 :]
            if found := extend([*chosen, left[k]], rest[even(ring.add[rest, minus[left[k]]])]):
                return found
        return None

    allowance = Allowance(3e8)
    vectors = np.indices((1, *[symbols] * (width - 1))).reshape(width, -1).T
    if found := extend([np.zeros(width, np.int64)], vectors[even(vectors)]):
        shifted = ring.add[np.array(found)].reshape(len(found), -1)
        yield np.vstack([np.arange(width * symbols) // symbols % symbols, shifted])


def _two_latin_squares(order: int) -> Ints | None:
    """For orders 10, 14, ..., where the product gives only one: from a quasi-difference matrix.

    The symbols are the integers mod m = order - 3, and three more that stay fixed. Base columns are
    rotated and shifted, and must between them show every difference of two rows once.
    """
    m = order - 3
    bases = [(0, a, b, -1) for a, b in product(range(m), repeat=2)]  # -1 is for a fixed symbol
    bases += [(0, a, b, c) for a, b, c in product(range(m), repeat=3)]
    options = np.zeros((len(bases), 2 * m + 1), np.int64)
    for own, base in zip(options, bases, strict=True):
        own[-1] = base[-1] < 0
        for k, lag in product(range(4), (1, 2)):
            if min(base[k], base[k - lag]) >= 0:
                own[(lag - 1) * m + (base[k] - base[k - lag]) % m] += 1
    wanted = np.array([0, *[1] * (m - 1), 0, *[1] * (m - 1), 3])
    if (chosen := exact_cover(options, wanted, Allowance(5e8))) is None:
        return None
    columns, fixed = [np.full(4, shift) for shift in range(m)], m
    for column in (np.array(bases[k]) for k in chosen):
        for turn, shift in product(range(4), range(m)):
            columns.append(np.roll(np.where(column < 0, fixed, (column + shift) % m), turn))
        fixed += int(column.min() < 0)
    return np.hstack([np.array(columns).T, m + latin_squares(3)])
