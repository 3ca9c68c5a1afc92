"""Cut a factorial into blocks by confounding chosen interactions (Fisher, 1942; Bose, 1947).

A factor is written as pseudo-factors, each with a prime number of levels. For each prime, a matrix
of generators takes a treatment's levels to the number of its block. The contrasts that are then
confounded are the *words*: all combinations of the generators. A word belongs to the interaction
of the factors that it involves.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes
from designopt._constructions.rings import prime_powers

_RESTARTS = 30
_MOST_WORDS = 128
# A word that an earlier replicate has confounded costs this share more, so that others take turns.
_AGAIN = 0.1

# Gives the weight of an effect, from a whole number with one bit for each factor in it.
Weight = Callable[[int], float]


def confounded(
    levels: Sequence[int], counts: Sequence[int], reps: int, weight: Weight
) -> list[Ints] | None:
    """Return, for each block factor, the block of every treatment in every replicate.

    `counts` has the number of blocks in a replicate, for one factor or for several that cross.
    The last treatment factor changes fastest. None is returned if the blocks cannot be equal.
    """
    cells = int(np.prod(counts))
    if np.prod(levels) % cells or cells > _MOST_WORDS:
        return None
    rng = np.random.default_rng(0)
    weights = np.array([weight(effect) for effect in range(1, 2 ** len(levels))])
    weights = np.r_[cells * weights.sum(), weights]  # a word without factors leaves blocks empty
    treatments = np.indices(levels).reshape(len(levels), -1)
    blocks = [np.zeros((reps, treatments.shape[1]), np.int64) for _ in counts]
    for prime, _ in prime_powers(cells):
        factor, digits = _pseudo_factors(levels, treatments, prime)
        sizes = [dict(prime_powers(count)).get(prime, 0) for count in counts]
        chooser = _Chooser(prime, factor, sizes, weights)
        for rep in range(reps):
            for block, own in zip(blocks, chooser.generators(rng), strict=True):
                block[rep] = classes(block[rep], *(own @ digits % prime))
    return blocks


def _pseudo_factors(levels: Sequence[int], treatments: Ints, prime: int) -> tuple[Ints, Ints]:
    """Return the factor of each pseudo-factor, and the pseudo-factor's level in every treatment."""
    factors, digits = [], []
    for factor, count in enumerate(levels):
        for place in range(dict(prime_powers(count)).get(prime, 0)):
            factors.append(factor)
            digits.append(treatments[factor] // prime**place % prime)
    return np.array(factors), np.array(digits)


class _Chooser:
    """Chooses one prime's generators for replicate after replicate, by exchanging their columns."""

    def __init__(self, prime: int, factor: Ints, sizes: Sequence[int], weights: Floats) -> None:
        self._prime, self._bits, self._weights = prime, 2**factor, weights
        self._ends = np.cumsum(sizes)
        self._columns = np.array(list(product(range(prime), repeat=sum(sizes))))
        self._combinations = self._columns[1:]
        # A combination of several block factors' generators is not confounded with any of them.
        involved = [own.any(axis=1) for own in np.split(self._combinations, self._ends[:-1], 1)]
        self._confounded = np.sum(involved, axis=0) == 1
        self._places = prime ** np.arange(len(factor))
        self._times_used = np.zeros(prime ** len(factor))

    def generators(self, rng: np.random.Generator) -> list[Ints]:
        """Return the generators of each block factor for the next replicate."""
        found = [self._descend(rng) for _ in range(_RESTARTS)]
        best = min(found, key=lambda matrix: self._cost(self._combinations @ matrix))
        words = self._combinations[self._confounded] @ best % self._prime
        self._times_used[words @ self._places] += 1
        return np.split(best, self._ends[:-1])

    def _descend(self, rng: np.random.Generator) -> Ints:
        matrix = rng.integers(self._prime, size=(self._ends[-1], len(self._bits)))
        cost, before = np.inf, np.nan
        while cost != before:
            before = cost
            for column in range(len(self._bits)):
                words = np.tile(self._combinations @ matrix, (len(self._columns), 1, 1))
                words[:, :, column] = self._columns @ self._combinations.T
                costs = self._cost(words)
                matrix[:, column], cost = self._columns[costs.argmin()], min(cost, costs.min())
        return matrix

    def _cost(self, words: Ints) -> Floats:
        """Return the weighted cost of confounding the words, which lie on the last two axes."""
        words = words % self._prime
        effect = np.bitwise_or.reduce((words > 0) * self._bits, axis=-1)
        again = 1 + _AGAIN * self._times_used[words @ self._places]
        counts = self._confounded | (effect == 0)
        return np.asarray((counts * again * self._weights[effect]).sum(axis=-1))
