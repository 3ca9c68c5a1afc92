"""The main effects and interactions of a factorial, with their contrasts and tables of means."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, compress

import numpy as np

from designopt._algebra.arrays import Flags, Floats, Ints, classes
from designopt._algebra.matrices import orthonormal_basis
from designopt._messages import joined_by_and
from designopt._model.columns import indicators
from designopt._parts.treatments import Treatments
from designopt._resolved.factorial import Factorial, control_contrasts
from designopt._values.names import in_name_order

FactorNames = tuple[str, ...]  # the factors in one main effect or interaction


@dataclass(frozen=True, eq=False)
class TreatmentFactors:
    """The factors of v treatments. Some combinations of levels may be absent.

    Attributes:
        level: for each factor, the level of each treatment, of shape (v,).
        labels: for each factor, the names of its levels.
        controls: the treatments that are added to the factorial, such as an untreated control. A
            control has its name as its label under every factor.
        time: the factor of repeated readings, if any. Treatments are ranked by their average over
            this factor.
    """

    level: Mapping[str, Ints]
    labels: Mapping[str, Sequence[str]]
    controls: Collection[str] = ()
    time: str | None = None

    @classmethod
    def found(
        cls, level: Mapping[str, Ints], labels: Mapping[str, Sequence[str]]
    ) -> "TreatmentFactors":
        """Build the factors from data. A treatment that shares no level is taken as a control."""
        alone = np.all([np.bincount(codes)[codes] == 1 for codes in level.values()], axis=0)
        first = next(iter(level))
        controls = [labels[first][code] for code in level[first][alone]]
        return cls(level, labels, controls if (~alone).any() else ())

    @classmethod
    def of(cls, factorial: Factorial, entries: Ints) -> "TreatmentFactors":
        """Return the factors of those entries of a trial whose numbers are in `entries`."""
        level = {name: codes[entries] for name, codes in factorial.level_of.items()}
        return cls(level, factorial.labels, factorial.controls)

    @classmethod
    def in_details(
        cls, groups: Sequence[Treatments], names: Sequence[str]
    ) -> "TreatmentFactors | None":
        """Recover the factors of a factorial that was amended into a plain list of treatments.

        Each combination is named by its levels, as in "low:early", and has the same levels as the
        last of its details. A name without a colon is a control. Return None if the names and the
        details do not agree on one set of factors.
        """
        details = {
            name: [(key, value_of.get(name)) for key, value_of in group.details.items()]
            for group in groups
            for name in group.names
        }
        cells = {name: name.split(":") for name in names if ":" in name}
        factors = {
            tuple(key for key, _ in details.get(name, [])[-len(cell) :])
            for name, cell in cells.items()
            if [level for _, level in details.get(name, [])[-len(cell) :]] == cell
        }
        if len(factors) != 1 or {*map(len, cells.values())} != {len(order := factors.pop())}:
            return None
        columns = np.array([cells.get(name, [name] * len(order)) for name in names]).T.tolist()
        labels = {key: in_name_order(column) for key, column in zip(order, columns, strict=True)}
        named_columns = zip(order, columns, strict=True)
        level = {key: np.array([*map(labels[key].index, column)]) for key, column in named_columns}
        return cls(level, labels, [name for name in names if name not in cells])

    @cached_property
    def added(self) -> Flags:
        """For each treatment, whether it is an added control."""
        first = next(iter(self.level))
        return np.array([self.labels[first][code] in self.controls for code in self.level[first]])

    @property
    def terms(self) -> list[FactorNames]:
        """The main effects, and then the interactions."""
        return _subsets(tuple(self.level))

    @property
    def tables(self) -> list[FactorNames]:
        """The terms that have a table of means. The last has all the factors."""
        return self.terms

    @property
    def basis(self) -> Floats | None:
        """Columns that span the treatments' means, or None if every treatment has a free mean."""
        return None

    def name(self, term: FactorNames) -> str:
        return ":".join(term)

    @property
    def complete(self) -> bool:
        """Whether every combination of the levels is present."""
        sizes = [len(np.unique(level[~self.added])) for level in self.level.values()]
        return bool((~self.added).sum() == np.prod(sizes))

    def cell(self, term: FactorNames) -> Ints:
        """Return each treatment's position in the table of a term, of shape (v,)."""
        return classes(*(self.level[name] for name in term))

    def in_order(self) -> "TreatmentFactors":
        """Return a copy with the treatments sorted as in the table of all factors."""
        order = np.argsort(self.cell(tuple(self.level)))
        return replace(self, level={name: codes[order] for name, codes in self.level.items()})

    def hypotheses(self) -> Iterator[tuple[str, Floats]]:
        """Yield each term's name, and the contrasts of shape (df, v) that its F test sets to zero.

        A term is adjusted for every term that does not contain it. All treatments have the same
        weight. The comparisons with added controls come first.
        """
        if not self.added.all():
            yield from control_contrasts(self.added).items()
        for term in self.terms:
            others = [self.columns(other) for other in self.terms if not set(term) <= set(other)]
            others.append(np.eye(len(self.added))[:, self.added])
            columns = self.columns(term)
            other_basis = orthonormal_basis(np.hstack([np.ones((len(columns), 1)), *others]))
            vectors, singular_values, _ = np.linalg.svd(
                columns - other_basis @ (other_basis.T @ columns), full_matrices=False
            )
            if (kept := singular_values > 1e-6).any():
                yield self.name(term), vectors[:, kept].T

    def averages(self, term: FactorNames) -> tuple[list[str], Floats]:
        """Return the names in a term's table, and the weights (cells, v) that give its means."""
        labels = (
            np.array(self.labels[name])[level] for name, level in self._in_table(term).items()
        )
        names = [name_of(parts, self.controls) for parts in zip(*labels, strict=True)]
        columns = indicators(self.cell(term))
        return names, (columns / columns.sum(axis=0)).T

    def comparisons(self, term: FactorNames) -> Iterator[tuple[str, Flags]]:
        """Yield each kind of comparison in a term's table, such as "different a, same b".

        With the words comes a mask of shape (cells, cells), which marks the pairs of that kind.
        """
        differs = {name: level[:, None] != level for name, level in self._in_table(term).items()}
        added = self.added[np.unique(self.cell(term), return_index=True)[1]]
        with_a_control = added[:, None] | added
        first, second = np.nonzero(~with_a_control & ~np.eye(len(added), dtype=bool))
        kinds = np.unique(np.array([differs[name][first, second] for name in term]), axis=1).T
        differing_factors = [tuple(compress(term, kind)) for kind in kinds[::-1]]
        for differing in sorted(differing_factors, key=len):
            pairs = np.all([differs[name] == (name in differing) for name in term], axis=0)
            pairs &= ~with_a_control
            same = [name for name in term if name not in differing]
            words = f"different {joined_by_and(differing)}"
            yield f"{words}, same {joined_by_and(same)}" if same else words, pairs
        if added.any():
            yield "a control and any other", with_a_control & ~np.eye(len(added), dtype=bool)

    def _in_table(self, term: FactorNames) -> dict[str, Ints]:
        """Return, for each factor of a term, its level in each cell of the term's table."""
        first = np.unique(self.cell(term), return_index=True)[1]
        return {name: self.level[name][first] for name in term}

    def columns(self, term: FactorNames) -> Floats:
        """Return the term's columns in the model, with one row for each treatment."""
        return indicators(self.cell(term))


def name_of(levels: Sequence[str], controls: Collection[str]) -> str:
    """Join a treatment's levels with colons. A control gets its name only once."""
    return levels[0] if len(set(levels)) == 1 and levels[0] in controls else ":".join(levels)


def _subsets(names: FactorNames) -> list[FactorNames]:
    return [subset for size in range(1, len(names) + 1) for subset in combinations(names, size)]
