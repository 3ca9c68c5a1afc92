"""The effects in the model, and their columns: X for the treatments and W for the rest."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from designopt._algebra.arrays import Flags, Floats, Ints, classes
from designopt._algebra.matrices import orthonormal_basis
from designopt._messages import InputError
from designopt._model.columns import nuisance_columns
from designopt._model.design import Design
from designopt._model.treatment_terms import TreatmentFactors
from designopt._model.variance import RandomTerm
from designopt._resolved.genetics import Genetics

GENETIC = "genetic_variance"
Kind = Literal["means", "predictions", "coefficients"]


@dataclass(frozen=True, eq=False)
class Effects:
    """The treatments, blocks and trends of each of n observations.

    Attributes:
        trends: the values of the trends and covariates, of shape (n, trends).
        treatment: each observation's position in `names`, or None if there are no treatments.
        names: the names of the treatments, or of the coefficients of a response formula.
        fixed: the codes of each fixed block factor, by the factor's name.
        random: the codes of each random block factor, by the factor's name.
        related: None if the treatments are fixed. If they are random, this is G, of shape (v, v),
            or only its diagonal, of shape (v,), if they are unrelated.
        fixed_entries: the entries that stay fixed although the others are random, such as checks.
            Their rows of `related` are zero.
        entries_variance: the name under which the variance of random entries is reported.
        term: the name of the treatment term, if the treatments are not a factorial.
        factors: the factors of the treatments, if they are a factorial.
        regressors: the columns of a response formula, which take the place of the treatments.
        trend_names: the name of each column of `trends`.
    """

    trends: Floats
    treatment: Ints | None = None
    names: Sequence[str] = ()
    fixed: Mapping[str, Ints] = field(default_factory=dict)
    random: Mapping[str, Ints] = field(default_factory=dict)
    related: Floats | None = None
    fixed_entries: Collection[str] = ()
    entries_variance: str = GENETIC
    term: str = "treatment"
    factors: TreatmentFactors | None = None
    regressors: Floats | None = None
    trend_names: Sequence[str] = ()

    def with_genetics(self, genetics: Genetics | None) -> "Effects":
        """Return a copy in which the treatments are random, or `self` if `genetics` is None."""
        if genetics is None:
            return self
        related = genetics.related if genetics.kinship else genetics.own_variances
        return replace(self, related=related(self.names), fixed_entries=genetics.fixed)

    @property
    def kind(self) -> Kind:
        """What the analysis estimates."""
        if self.regressors is not None:
            return "coefficients"
        return "means" if self.related is None else "predictions"

    @property
    def estimated(self) -> int:
        """The number of leading columns of the design that belong to the treatments or the mean."""
        if self.related is not None:
            return 1 + int(self.stays_fixed.sum())
        return len(self.basis.T) if self.basis is not None else len(self.names) or 1

    @property
    def basis(self) -> Floats | None:
        """Columns over the treatments that span their means, if the model leaves terms out."""
        return self.factors.basis if self.factors and self.related is None else None

    @property
    def stays_fixed(self) -> Flags:
        """For each treatment, whether it stays fixed although the others are random."""
        return np.array([name in self.fixed_entries for name in self.names], bool)

    @property
    def mean_of(self) -> Ints:
        """For each entry, the column of the design to which its random effect is added.

        All random entries share column 0, their common mean. Each fixed entry has a later column.
        """
        return np.where(self.stays_fixed, np.cumsum(self.stays_fixed), 0)

    def design(self) -> Design:
        """Build the design matrix of the fixed effects, with linearly independent columns.

        The first columns belong to the treatments, or to the mean if there are no fixed treatments.
        The centred trends and fixed blocks follow, without any column that is a combination of
        earlier columns. Raises InputError if the blocks and trends are confounded with a difference
        between treatments.
        """
        nuisance = nuisance_columns(self.trends, self.fixed.values(), baseline=True)
        # Centring leaves the likelihood as it is, and makes the first coefficients the means.
        centred = np.where(np.ptp(nuisance, axis=0) > 0, nuisance - nuisance.mean(axis=0), 0)
        if self.regressors is not None:
            of_treatments = Design(None, self.regressors)
            basis = orthonormal_basis(self.regressors)
            if basis.shape != self.regressors.shape:
                raise InputError(
                    "the harvested plots have too few different levels to estimate every term of "
                    "the response formula",
                    "remove a term from the formula",
                )
            adjusted = centred - basis @ (basis.T @ centred)
        elif self.basis is not None:
            of_treatments = Design(None, self.basis[self.treatment])
            basis = orthonormal_basis(of_treatments.rest)
            adjusted = centred - basis @ (basis.T @ centred)
        else:
            fixed_codes = self.treatment if self.related is None else self.mean_of[self.treatment]
            group = (
                np.zeros(len(nuisance), np.int64) if fixed_codes is None else classes(fixed_codes)
            )
            of_treatments = Design(group, nuisance[:, :0])
            adjusted = of_treatments.within_groups(centred)
        # `adjusted` holds the part of each nuisance column that the treatments do not explain.
        norms = np.linalg.norm(centred, axis=0)
        kept = _independent_columns(adjusted, norms)
        if (
            of_treatments.width > 1
            and len(kept) < len(norms)
            and kept != _independent_columns(centred, norms)
        ):
            raise InputError(
                "the fixed blocks and trends absorb some treatment differences, so those "
                "treatments cannot be compared",
                "make blocks random",
                "leave out a block factor or a trend",
            )
        # A slope means something only if its column would also be kept as the last of all.
        slopes = {
            trend: of_treatments.width + kept.index(trend)
            for trend in range(self.trends.shape[1])
            if trend in kept
            and (len(kept) == len(norms) or _is_independent_of_others(trend, adjusted, norms))
        }
        return Design(
            of_treatments.group, np.hstack([of_treatments.rest, centred[:, kept]]), slopes
        )

    def random_terms(self) -> dict[str, RandomTerm]:
        """Return the random block factors by name, followed by the entries if they are random."""
        terms = {name: RandomTerm(codes) for name, codes in self.random.items()}
        if self.related is not None and self.treatment is not None:
            terms[self.entries_variance] = RandomTerm(self.treatment, self.related)
        return terms


def _is_independent_of_others(column: int, columns: Floats, norms: Floats) -> bool:
    """Return whether one column is linearly independent of all the other columns."""
    order = np.r_[:column, column + 1 : len(norms), column]
    return len(norms) - 1 in _independent_columns(columns[:, order], norms[order])


def _independent_columns(columns: Floats, norms: Floats) -> list[int]:
    """Return the numbers of the columns that are linearly independent of the earlier columns.

    This is Gram-Schmidt elimination on columns of shape (n, count). `norms`, of shape (count,),
    holds the columns' lengths before any adjustment. A remainder of less than 1e-8 of that length
    counts as rounding error.
    """
    # The triangle of a QR decomposition has the same inner products, in fewer rows.
    triangle = np.asarray(np.linalg.qr(columns, mode="r"))
    kept = []
    for column, original_norm in enumerate(norms):
        if (norm := np.linalg.norm(triangle[:, column])) > 1e-8 * original_norm:
            kept.append(column)
            current = triangle[: column + 1, column]
            later = triangle[: column + 1, column + 1 :]
            later -= np.outer(current, current @ later / norm**2)
    return kept
