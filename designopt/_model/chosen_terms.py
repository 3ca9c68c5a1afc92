"""The terms of a factorial that the user asked for, or that the plots can estimate.

Terms enter the model in turn, the main effects first, with contrasts that sum to zero. Any part of
a term that the earlier terms or the fixed blocks already explain is left out. Unless a docstring
says otherwise, a matrix here has one row for each of the v treatments.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from itertools import combinations

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes, constant_within, members
from designopt._algebra.matrices import helmert, orthonormal_basis
from designopt._messages import InputError, joined_by_and, listed
from designopt._model.treatment_terms import FactorNames, TreatmentFactors

# With more factors than this, only main effects and two-factor interactions are tried.
_MOST_FACTORS_FOR_ALL_TERMS = 8
# A singular value or a residual below this is rounding error.
_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class ChosenTerms(TreatmentFactors):
    """A factorial with only some of its terms.

    Attributes:
        kept: for each term in the model, its estimable columns, of shape (v, df).
        inestimable: for the same terms, the columns that would need the missing combinations.
        nested_in: for each factor, the factors in which it is nested.
    """

    kept: Mapping[FactorNames, Floats] = field(default_factory=dict)
    inestimable: Mapping[FactorNames, Floats] = field(default_factory=dict)
    nested_in: Mapping[str, frozenset[str]] = field(default_factory=dict)

    @property
    def terms(self) -> list[FactorNames]:
        return list(self.kept)

    @cached_property
    def tables(self) -> list[FactorNames]:
        all_factors = tuple(self.level)
        without_time = tuple(name for name in all_factors if name != self.time)
        wanted = dict.fromkeys([*self.kept, without_time])
        return [
            *(term for term in wanted if term != all_factors and self._has_means(term)),
            all_factors,
        ]

    @cached_property
    def basis(self) -> Floats | None:
        columns = self._columns_within(tuple(self.level), self.kept)
        return columns if len(columns.T) < len(columns) else None

    def name(self, term: FactorNames) -> str:
        """Return the name of a term. The term for b nested in a is called "b", and not "a:b"."""
        return ":".join(_innermost_factors(term, self.nested_in))

    def columns(self, term: FactorNames) -> Floats:
        return self.kept[term]

    def averages(self, term: FactorNames) -> tuple[list[str], Floats]:
        """Return the names in a term's table, and the weights (cells, v) that give its means.

        The means use only the terms that this term contains, because every other term sums to zero
        over all combinations.
        """
        names, weights = super().averages(term)
        model = self._columns_within(tuple(self.level), self.kept)
        return names, weights @ self._columns_within(term, self.kept) @ np.linalg.pinv(model)

    def _columns_within(self, term: FactorNames, *parts: Mapping[FactorNames, Floats]) -> Floats:
        """Stack the columns of the mean, the controls and the terms in `parts`.

        The columns of any term that `term` does not contain are set to zero.
        """
        masked = [
            columns * (set(other) <= set(term)) for part in parts for other, columns in part.items()
        ]
        return np.hstack([_mean_and_controls(self), *masked])

    def _has_means(self, term: FactorNames) -> bool:
        """Return whether a term's means are estimable, whatever the missing combinations gave."""
        model, of_term = (
            self._columns_within(outer, self.kept, self.inestimable)
            for outer in (tuple(self.level), term)
        )
        return bool(
            np.abs(of_term - of_term @ np.linalg.pinv(model, _ROUNDING) @ model).max() < _ROUNDING
        )


def every_term(factors: TreatmentFactors, most: int | None = None) -> list[FactorNames]:
    """Return all terms of up to `most` factors, the main effects first.

    A nested factor always appears together with the factors in which it is nested.
    """
    level = {name: classes(codes[~factors.added]) for name, codes in factors.level.items()}
    level = {name: codes for name, codes in level.items() if codes.any()}
    names = list(level)
    outer_factors = {
        name: {
            other
            for other in names
            if codes.max() > level[other].max() and constant_within(level[other], codes)
        }
        for name, codes in level.items()
    }
    most = most or (len(names) if len(names) <= _MOST_FACTORS_FOR_ALL_TERMS else 2)
    subsets = (subset for size in range(1, most + 1) for subset in combinations(names, size))
    closures = (set(subset).union(*(outer_factors[name] for name in subset)) for subset in subsets)
    terms = dict.fromkeys(tuple(name for name in names if name in closure) for closure in closures)
    return sorted(terms, key=len)


def choose(
    factors: TreatmentFactors, wanted: Sequence[FactorNames], treatment: Ints, blocks: Floats
) -> tuple[ChosenTerms, list[str]]:
    """Return those of the wanted terms that can be estimated, and notes on the others.

    `treatment` has the treatment of each plot, of shape (n,). `blocks` has orthonormal columns of
    shape (n, any) that span the mean and the fixed blocks.
    """
    nested_in = _nesting(wanted)
    codings = {
        name: _contrasts(factors, name, outer_factors) for name, outer_factors in nested_in.items()
    }
    treatment_basis = orthonormal_basis(_mean_and_controls(factors))
    plot_basis = orthonormal_basis(np.hstack([blocks, treatment_basis[treatment]]))
    kept: dict[FactorNames, Floats] = {}
    inestimable: dict[FactorNames, Floats] = {}
    lost: dict[str, list[str]] = {"aliased": [], "missing": [], "confounded": []}
    for term in wanted:
        innermost = _innermost_factors(term, nested_in)
        columns = _interaction_columns([codings[factor] for factor in innermost])
        name = ":".join(innermost)
        if not columns.size:
            lost["aliased"].append(name)
            continue
        # First drop what the missing combinations hide, and then what the blocks absorb.
        observed, unobserved, new_on_treatments = _split_by_estimability(
            columns, columns, treatment_basis
        )
        estimable, absorbed, new_on_plots = _split_by_estimability(
            observed, observed[treatment], plot_basis
        )
        if unobserved.size and not observed.size:
            lost["aliased"].append(_with_its_alias(name, columns, kept))
        elif unobserved.size:
            lost["missing"].append(_name_of_lost_part(name, unobserved, observed))
        if absorbed.size:
            lost["confounded"].append(_name_of_lost_part(name, absorbed, estimable))
        if estimable.size:
            kept[term] = estimable
            inestimable[term] = unobserved
        treatment_basis = np.hstack([treatment_basis, new_on_treatments])
        plot_basis = np.hstack([plot_basis, new_on_plots])
    inherited = factors.level, factors.labels, factors.controls, factors.time
    return ChosenTerms(*inherited, kept, inestimable, nested_in), list(_notes(lost))


def _nesting(terms: Sequence[FactorNames]) -> dict[str, frozenset[str]]:
    """Return the factors in which each factor is nested: those that are in all of its terms.

    Raises InputError if an interaction comes without one of its lower-order terms.
    """
    names = dict.fromkeys(name for term in terms for name in term)
    nested_in = {
        name: frozenset.intersection(*(frozenset(term) for term in terms if name in term)) - {name}
        for name in names
    }
    present = {frozenset(), *map(frozenset, terms)}
    for term in terms:
        for name in _innermost_factors(term, nested_in) or term:
            if frozenset(term) - {name} not in present:
                lower = ":".join(other for other in term if other != name)
                raise InputError(
                    f"the terms have {':'.join(term)}, but not {lower}, which is part of it",
                    f"add {lower} to the terms",
                    "write * in place of :",
                    about="terms",
                )
    return nested_in


def _innermost_factors(term: FactorNames, nested_in: Mapping[str, frozenset[str]]) -> FactorNames:
    """Return the factors of a term in which no other factor of the term is nested."""
    return tuple(name for name in term if not any(name in nested_in[other] for other in term))


def _mean_and_controls(factors: TreatmentFactors) -> Floats:
    """Return one column for the mean of the factorial, and one for each added control."""
    added = factors.added
    return np.column_stack([~added, np.eye(len(added))[:, added]])


def _contrasts(factors: TreatmentFactors, name: str, outer_factors: frozenset[str]) -> Floats:
    """Return Helmert contrasts of a factor's levels, within each level of the outer factors."""
    crossed = np.flatnonzero(~factors.added)
    count = len(factors.added)
    nest = classes(np.zeros(count), *(factors.level[outer] for outer in sorted(outer_factors)))
    columns = []
    for in_nest in members(classes(nest[crossed])):
        level = classes(factors.level[name][crossed[in_nest]])
        columns.append(np.zeros((count, level.max())))
        columns[-1][crossed[in_nest]] = helmert(level.max() + 1)[1:].T[level]
    return np.hstack(columns)


def _interaction_columns(codings: Sequence[Floats]) -> Floats:
    """Multiply the factors' columns in every combination, and drop products that are all zero."""
    columns = reduce(
        lambda left, right: np.repeat(left, len(right.T), axis=1) * np.tile(right, len(left.T)),
        codings,
    )
    return columns[:, columns.any(axis=0)]


def _split_by_estimability(
    columns: Floats, as_seen: Floats, basis: Floats
) -> tuple[Floats, Floats, Floats]:
    """Split a term's columns into the part that is new to a basis and the part that is not.

    `columns` has the shape (v, df). `as_seen` holds the same columns with the rows of `basis`,
    which are treatments or plots. Return the new combinations (v, rank), the other combinations (v,
    df - rank), and the orthonormal columns that extend the basis.
    """
    remainder = as_seen - basis @ (basis.T @ as_seen)
    vectors, singular_values, rotation = np.linalg.svd(
        remainder, full_matrices=len(remainder) < len(remainder.T)
    )
    rank = int((singular_values > _ROUNDING).sum())
    return columns @ rotation[:rank].T, columns @ rotation[rank:].T, vectors[:, :rank]


def _with_its_alias(name: str, columns: Floats, kept: Mapping[FactorNames, Floats]) -> str:
    """Return a term's name, followed by the term with which it is aliased, if there is one."""
    if np.ptp(columns, axis=0).max() < _ROUNDING:
        return f"{name} (with the mean)"
    for term, kept_columns in kept.items():
        residuals = columns - kept_columns @ np.linalg.lstsq(kept_columns, columns)[0]
        if np.abs(residuals).max() < _ROUNDING:
            return f"{name} (with {':'.join(term)})"
    return name


def _name_of_lost_part(name: str, lost: Floats, remaining: Floats) -> str:
    """Name what is lost: the whole term, or some of its degrees of freedom."""
    whole = len(lost.T) + len(remaining.T)
    return f"{len(lost.T)} of the {whole} degrees of freedom of {name}" if remaining.size else name


def _notes(lost: Mapping[str, list[str]]) -> Iterator[str]:
    """Yield a note for each reason for which some terms were left out."""
    if lost["aliased"]:
        yield (
            "not every combination of the factors has data, so these terms are aliased with "
            f"others, and are left out: {listed(lost['aliased'], 16)}"
        )
    if lost["missing"]:
        yield (
            f"some combinations of the factors have no data, so {joined_by_and(lost['missing'])} "
            "cannot be estimated, and nor can the means that would need those combinations"
        )
    if lost["confounded"]:
        yield (
            "these terms are confounded with the fixed blocks, and are left out of the tests and "
            f"the means: {listed(lost['confounded'], 16)}"
        )
