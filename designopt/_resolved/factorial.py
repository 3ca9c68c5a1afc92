"""Factorial treatments: their levels, and the contrasts of their main effects and interactions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import combinations, product
from math import prod

import numpy as np

from designopt._algebra.arrays import Flags, Floats, Ints
from designopt._messages import InputError, suggest
from designopt._parts.tables import Contrasts
from designopt._parts.treatments import MOST_COMBINATIONS, Treatments, levels_in, needs_levels

AGAINST_THE_REST, AMONG_CONTROLS = "controls vs rest", "among controls"


def control_contrasts(added: Flags) -> dict[str, Floats]:
    """Return orthonormal contrasts for the controls that are added to a factorial.

    One effect compares the controls with all other entries. With several controls, a second effect
    compares them with each other. `added` says which entries are such controls.
    """
    if not added.any():
        return {}
    against = np.where(added, 1 / added.sum(), -1 / (~added).sum())
    effects = {AGAINST_THE_REST: against[None] / np.linalg.norm(against)}
    if added.sum() > 1:
        effects[AMONG_CONTROLS] = _on(added, _part(int(added.sum()), varies=True))
    return effects


def _part(count: int, varies: bool) -> Floats:
    """Return orthonormal rows over a factor's levels: its contrasts if it `varies`, or its mean."""
    basis = np.linalg.svd(np.ones((1, count)))[2]
    return np.asarray(basis[1:] if varies else basis[:1])


def _on(entries: Flags, rows: Floats) -> Floats:
    """Extend contrasts among some entries to all entries, with zeros for the others."""
    padded = np.zeros((len(rows), len(entries)))
    padded[:, entries] = rows
    return padded


def _kron(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.kron(first, second), np.float64)


@dataclass(frozen=True, eq=False)
class Factorial:
    """All combinations of some factors' levels, and any added controls."""

    levels: Mapping[str, Sequence[str]]
    controls: Sequence[str]
    added: Flags  # whether each entry is an added control
    cell: Ints  # each other entry's position among the combinations, last factor fastest

    @classmethod
    def of(cls, groups: Sequence[Treatments], names: Sequence[str]) -> "Factorial":
        levels = levels_in(groups)
        cell = _cells([group for group in groups if group.factors], levels)
        added = np.repeat([not group.factors for group in groups], list(map(len, groups)))
        controls = [name for name, is_added in zip(names, added, strict=True) if is_added]
        for factor, own in levels.items():
            if both := set(own) & set(controls):
                raise InputError(
                    f"{min(both)} is both a level of {factor} and an added control", "rename one"
                )
        return cls(levels, controls, added, cell)

    @property
    def labels(self) -> dict[str, list[str]]:
        """The levels of each factor, followed by the added controls as extra levels."""
        return {name: [*levels, *self.controls] for name, levels in self.levels.items()}

    @cached_property
    def level_of(self) -> dict[str, Ints]:
        """For each factor, the position of each entry's level in `labels`."""
        sizes = [len(own) for own in self.levels.values()]
        grid = np.empty((len(sizes), len(self.added)), np.int64)
        grid[:, ~self.added] = np.unravel_index(self.cell, sizes)
        grid[:, self.added] = np.add.outer(sizes, np.arange(len(self.controls)))
        return dict(zip(self.levels, grid, strict=True))

    @cached_property
    def effects(self) -> dict[str, Floats]:
        """The orthonormal contrasts of each effect, as the rows of a matrix.

        The effects of any added controls come first, then the main effects, and then the
        interactions.
        """
        effects = control_contrasts(self.added)
        for order in range(1, len(self.levels) + 1):
            for names in combinations(self.levels, order):
                rows = reduce(_kron, (_part(len(x), f in names) for f, x in self.levels.items()))
                effects[":".join(names)] = _on(~self.added, rows[:, self.cell])
        return effects

    def difference_scale(self, effect: str) -> float:
        """Return the variance of a difference of means, divided by that of a unit contrast.

        Multiply the variance of one of the effect's orthonormal contrasts by this to get its
        squared SED.
        """
        if effect == AGAINST_THE_REST:
            return float(1 / self.added.sum() + 1 / (~self.added).sum())
        if effect == AMONG_CONTROLS:
            return 2
        factors = effect.split(":")
        averaged_over = prod(len(x) for name, x in self.levels.items() if name not in factors)
        return float(2 ** len(factors) / averaged_over)  # each cell enters with 1 or -1

    def contrasts(self, names: Sequence[str], weights: Mapping[str, float]) -> Contrasts:
        """Return the contrasts of all effects, weighted for the criterion.

        An effect's weight is divided among its contrasts, so an effect with many degrees of freedom
        does not count more.
        """
        if unknown := set(weights) - set(self.effects):
            effect = min(unknown)
            raise InputError(
                f"weights names '{effect}', which is not a main effect or an interaction of the "
                "factors",
                suggest(effect, self.effects),
            )
        kept = {effect: rows for effect, rows in self.effects.items() if weights.get(effect, 1)}
        if not kept:
            raise InputError("weights are all 0", "give at least one effect a weight above 0")
        shares = [weights.get(effect, 1) / len(rows) for effect, rows in kept.items() for _ in rows]
        return Contrasts(
            names, 2**0.5 * np.vstack(list(kept.values())), np.divide(shares, np.mean(shares))
        )

    def relabelled(self, rng: np.random.Generator) -> Ints:
        """Shuffle the levels of every factor, and return the new number of each entry."""
        sizes = [len(own) for own in self.levels.values()]
        moved = [
            rng.permutation(size)[level[~self.added]]
            for size, level in zip(sizes, self.level_of.values(), strict=True)
        ]
        places = np.arange(len(self.added))
        by_cell = places[~self.added][np.argsort(self.cell)]
        places[~self.added] = by_cell[np.ravel_multi_index(tuple(moved), sizes)]
        return places


def _cells(groups: Sequence[Treatments], levels: Mapping[str, Sequence[str]]) -> Ints:
    """Return the position of each entry among all combinations of the factors' levels.

    Raises InputError unless the groups together hold every combination.
    """
    if any(list(group.factors) != list(levels) for group in groups):
        raise InputError(
            "two groups of treatments have different factors", "give all the factors in one group"
        )
    if too_few := [name for name, own in levels.items() if len(own) < 2]:
        raise InputError(needs_levels(too_few[0]))
    if prod(map(len, levels.values())) > MOST_COMBINATIONS:
        raise InputError(f"factors may have at most {MOST_COMBINATIONS:,} combinations")
    place = {combination: k for k, combination in enumerate(product(*levels.values()))}
    given = [combination for group in groups for combination in product(*group.levels.values())]
    if lacking := min(set(place) - set(given), default=None):
        cause = f"no group of treatments has the combination {':'.join(lacking)} of their factors"
        raise InputError(cause, "add that combination", "give all the levels in one group")
    return np.array([place[combination] for combination in given])
