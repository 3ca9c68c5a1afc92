"""Factorial treatments: their levels, and the contrasts of their main effects and interactions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from designopt._arrays import Floats, Ints
from designopt._errors import InputError, suggest
from designopt._parts.tables import Contrasts


def _kron(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.kron(first, second), np.float64)


@dataclass(frozen=True, eq=False)
class Factorial:
    """The entries are all combinations of the levels, with the last factor changing fastest."""

    levels: Mapping[str, Sequence[str]]

    @cached_property
    def level_of(self) -> dict[str, Ints]:
        """For each factor, the number of each entry's level."""
        grid = np.indices([len(own) for own in self.levels.values()]).reshape(len(self.levels), -1)
        return dict(zip(self.levels, grid, strict=True))

    @cached_property
    def effects(self) -> dict[str, Floats]:
        """Orthonormal contrasts, as rows, for each main effect and then each interaction."""

        def part(count: int, varies: bool) -> Floats:
            basis = np.linalg.svd(np.ones((1, count)))[2]
            return np.asarray(basis[1:] if varies else basis[:1])

        return {
            ":".join(names): reduce(
                _kron, (part(len(x), f in names) for f, x in self.levels.items())
            )
            for order in range(1, len(self.levels) + 1)
            for names in combinations(self.levels, order)
        }

    def contrasts(self, names: Sequence[str], weights: Mapping[str, float]) -> Contrasts:
        """Each effect counts by its weight, however many degrees of freedom it has."""
        if unknown := set(weights) - set(self.effects):
            effect = min(unknown)
            raise InputError(
                f"weights names '{effect}', which is no effect; {suggest(effect, self.effects)}"
            )
        kept = {effect: rows for effect, rows in self.effects.items() if weights.get(effect, 1)}
        if not kept:
            raise InputError("weights are all 0; give some effect a weight")
        shares = [weights.get(effect, 1) / len(rows) for effect, rows in kept.items() for _ in rows]
        return Contrasts(
            names, 2**0.5 * np.vstack(list(kept.values())), np.divide(shares, np.mean(shares))
        )

    def relabelled(self, rng: np.random.Generator) -> Ints:
        """Where each entry goes when the levels of every factor are shuffled."""
        sizes = [len(own) for own in self.levels.values()]
        moved = [
            rng.permutation(size)[level]
            for size, level in zip(sizes, self.level_of.values(), strict=True)
        ]
        return np.asarray(np.ravel_multi_index(tuple(moved), sizes))
