"""Every construction has the property that makes it optimal."""

from itertools import combinations

import numpy as np
import pytest

from designopt._constructions import block_designs
from designopt._constructions.exact_cover import Allowance, exact_cover
from designopt._constructions.orthogonal_arrays import latin_squares
from designopt._constructions.rings import fields


def meetings(incidence):
    counts = incidence.T.astype(int) @ incidence
    return set(counts[np.triu_indices(len(counts), 1)].tolist())


def is_orthogonal(array, symbols):
    pairs = (np.bincount(a * symbols + b, minlength=symbols**2) for a, b in combinations(array, 2))
    return all(np.ptp(counts) == 0 for counts in pairs)


@pytest.mark.parametrize("order", [2, 4, 7, 8, 9, 16, 25, 27])
def test_fields_distribute_and_have_inverses(order):
    field = fields(order)
    products = field.multiply[:, :, None], field.multiply[:, None]
    assert np.array_equal(field.multiply[:, field.add], field.add[products])
    assert (field.multiply[1:] == 1).any(axis=1).all()


@pytest.mark.parametrize(
    ("order", "rows"),
    [(6, 3), (8, 9), (9, 10), (10, 4), (12, 4), (14, 4), (15, 4), (18, 4), (20, 5)],
)
def test_latin_squares_are_orthogonal(order, rows):
    array = latin_squares(order)
    assert array.shape == (rows, order**2)
    assert is_orthogonal(array, order)


@pytest.mark.parametrize(
    ("entries", "blocks", "reps"),
    [(18, 3, 7), (32, 4, 9), (27, 3, 13), (36, 3, 13), (12, 2, 9), (75, 5, 6)],
)
def test_affine_resolvable_designs(entries, blocks, reps):
    design = block_designs.resolvable(entries, blocks, reps)
    assert design.shape == (reps, entries)
    assert is_orthogonal(design, blocks)


@pytest.mark.parametrize(
    ("entries", "size", "reps"),
    [
        *[(21, 5, 5), (40, 4, 13), (15, 7, 7), (27, 3, 13)],  # geometries
        *[(19, 9, 9), (37, 9, 9), (13, 9, 9), (7, 3, 9)],  # residues, a complement, a multiple
        *[(19, 3, 9), (25, 4, 8), (28, 4, 9), (16, 6, 6), (41, 5, 10), (10, 4, 6)],  # families
    ],
)
def test_balanced_designs(entries, size, reps):
    design = block_designs.balanced(entries, size, reps)
    assert (set(design.sum(axis=1)), set(design.sum(axis=0))) == ({size}, {reps})
    assert len(meetings(design)) == 1


@pytest.mark.parametrize(
    ("entries", "size", "reps"),
    [(15, 3, 7), (21, 3, 10), (28, 4, 9), (10, 2, 9), (12, 4, 11), (9, 3, 8)],
)
def test_resolvable_balanced_designs(entries, size, reps):
    design = block_designs.resolvable(entries, entries // size, reps)
    assert len(design) == reps
    assert set(block_designs.incidence(design).sum(axis=1)) == {size}
    assert len(meetings(block_designs.incidence(design))) == 1


def test_designs_that_do_not_exist_are_not_found():
    assert block_designs.balanced(43, 7, 7) is None
    assert block_designs.resolvable(6, 2, 5) is None
    assert block_designs.balanced(8, 3, 3) is None


def test_an_exact_cover_may_repeat_a_row_or_be_impossible():
    options = np.array([[1, 1, 0], [0, 1, 1], [2, 0, 1]])
    chosen = exact_cover(options, np.array([2, 3, 1]), Allowance(1e6))
    assert sorted(chosen) == [0, 0, 1]
    assert exact_cover(options, np.array([1, 0, 0]), Allowance(1e6)) is None
