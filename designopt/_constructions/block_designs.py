"""The best block designs that can be built, by their sizes."""

from collections.abc import Iterator
from functools import cache
from itertools import combinations
from math import comb

import numpy as np

from designopt._algebra.arrays import Flags, Ints
from designopt._constructions.difference_families import balanced_by_group, resolvable_by_group
from designopt._constructions.geometries import affine_designs, projective_designs
from designopt._constructions.orthogonal_arrays import latin_squares, orthogonal_array
from designopt._constructions.rings import fields, is_prime_power

_MOST_FOR_A_GROUP = 100  # entries


@cache
def balanced(entries: int, size: int, reps: int) -> Flags | None:
    """Return a balanced incomplete block design (BIBD) as [block, entry], or None if not found.

    In such a design, every two entries share a block equally often.
    """
    if not (0 < size < entries and size <= reps and _may_be_balanced(entries, size, reps)):
        return None
    blocks = entries * reps // size
    if 2 * size > entries:
        others = balanced(entries, entries - size, blocks - reps)
        return None if others is None else ~others
    for design in _known_balanced(entries, size, blocks):
        if blocks % len(design) == 0:
            return np.tile(design, (blocks // len(design), 1))
    for times in _multiples(entries, size, reps):
        found = balanced_by_group(entries, size, reps * (size - 1) // (entries - 1) // times)
        if found is not None:
            return np.tile(found, (times, 1))
    return None


def _may_be_balanced(entries: int, size: int, reps: int) -> bool:
    return entries * reps % size == 0 and reps * (size - 1) % (entries - 1) == 0


def _multiples(entries: int, size: int, reps: int) -> list[int]:
    """How many copies of a smaller balanced design could make this one, the most first."""
    if entries > _MOST_FOR_A_GROUP:
        return []
    times = [k for k in range(reps // size, 0, -1) if reps % k == 0]
    return [k for k in times if _may_be_balanced(entries, size, reps // k)][:2]


def _known_balanced(entries: int, size: int, blocks: int) -> Iterator[Flags]:
    if comb(entries, size) <= blocks:
        yield np.array([np.isin(range(entries), x) for x in combinations(range(entries), size)])
    yield from projective_designs(entries, size)
    yield from map(incidence, affine_designs(entries, size))
    yield from _power_residues(entries, size)


def _power_residues(entries: int, size: int) -> Iterator[Flags]:
    """In a field, the squares or higher powers are often a difference set, with 0 or without."""
    if not is_prime_power(entries) or size * (size - 1) % (entries - 1):
        return
    field = fields(entries)
    for units in field.multiplier_groups():
        if size - len(units) in (0, 1):
            design = np.isin(field.add, [*units, 0][:size])
            if np.ptp(design[1:, design[0]].sum(axis=1)) == 0:
                yield design


def incidence(replicates: Ints) -> Flags:
    """A resolvable design as [block, entry]."""
    return np.vstack([own == np.arange(own.max() + 1)[:, None] for own in replicates])


def unresolved(entries: int, size: int, reps: int) -> Flags | None:
    """Return an optimal block design as [block, entry], or None. It need not be resolvable.

    The dual of an optimal design, which exchanges entries and blocks, is also optimal and is tried
    too.
    """
    blocks = entries * reps // size
    for dual, (v, k, r) in enumerate([(entries, size, reps), (blocks, reps, size)]):
        design = balanced(v, k, r)
        if design is None and v % k == 0 and 1 < k < v:
            replicates = resolvable(v, v // k, r)
            design = None if replicates is None else incidence(replicates)
        if design is not None:
            return design.T if dual else design
    return None


@cache
def resolvable(entries: int, blocks: int, reps: int) -> Ints | None:
    """[replicate, entry] -> block: a design with equal blocks that is known to be optimal."""
    size = entries // blocks
    if (affine := orthogonal_array(entries, blocks, reps)) is not None:
        return affine
    if blocks == 2 and entries % 4 == 0 and reps < entries:
        # A Hadamard design's blocks, each with one more entry, against their complements.
        hadamard = balanced(entries - 1, size - 1, size - 1)
        if hadamard is not None:
            return np.pad(hadamard[:reps], ((0, 0), (0, 1)), constant_values=True).astype(np.int64)
    if reps == 2:
        return _two_replicates(blocks, size)
    if not (size > 1 and reps * blocks >= entries and _may_be_balanced(entries, size, reps)):
        return None
    for design in affine_designs(entries, size):
        if reps % len(design) == 0:
            return np.tile(design, (reps // len(design), 1))
    for times in _multiples(entries, size, reps):
        if (found := resolvable_by_group(entries, size, reps // times)) is not None:
            return np.tile(found, (times, 1))
    return None


def _two_replicates(blocks: int, size: int) -> Ints | None:
    """Each entry joins a block of one replicate to one of the other. That is best when the joins
    are a symmetric balanced design (Patterson and Williams, 1976)."""
    every, rest = divmod(size, blocks)
    if (joins := balanced(blocks, rest, rest)) is None:
        return None
    return np.array(np.divmod(np.repeat(np.arange(blocks**2), joins.ravel() + every), blocks))


def lattice(entries: int, blocks: int) -> Ints:
    """Return a lattice design for any number of entries, as [replicate, entry] -> block.

    It is a square lattice whose entries are cut short or repeated. With fewer entries than the
    square has, it is a rectangular lattice.
    """
    squares = latin_squares(blocks)
    even = squares if entries % blocks**2 == 0 else squares[1:]
    return even[:, np.arange(entries) % blocks**2]
