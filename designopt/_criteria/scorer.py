"""Compute the criteria of a layout from scratch."""

from dataclasses import dataclass, replace
from math import exp, inf, log

import numpy as np
from numpy.typing import DTypeLike

from designopt._algebra.arrays import Floats, Ints, bands
from designopt._algebra.matrices import invert
from designopt._criteria.comparisons import Comparisons, geometric_mean
from designopt._criteria.measures import Measures
from designopt._criteria.plain_means import PlainMeans
from designopt._criteria.precision import Precision
from designopt._criteria.relatives import genetic_factor
from designopt._parts.functions import OwnFunction
from designopt._parts.model import MEANS, Criterion
from designopt._resolved.trial import ResolvedTrial

# With more entries than this, a rough score is computed in single precision.
_MANY_ENTRIES = 1000


@dataclass(frozen=True, eq=False)
class Score:
    """The criteria of one layout, and M as `variance`.

    M is valid only for the comparisons of interest. If some comparison cannot be estimated, A and D
    are infinite and M is None.
    """

    A: float = inf
    D: float = inf
    variance: Floats | None = None
    bias: float = 0.0  # the part of A that is due to a wrong response formula
    plain_A: float | None = None  # None unless the criterion gives plain means a weight
    other: float | None = None  # the value of the trial's criterion, if that is not A or D

    def of(self, criterion: str | OwnFunction) -> float:
        """Return the value of a criterion, which must be A, D or the trial's criterion."""
        if criterion in MEANS:
            return self.A if criterion == "A" else self.D
        return inf if self.other is None else self.other

    def aim(self, criterion: Criterion) -> float:
        """Return what the search minimises: criterion^(1 - weight) * plain_A^weight."""
        value = self.of(criterion.name)
        weight = criterion.plain_weight
        if self.plain_A is None or value == inf:
            return value
        return float(value ** (1 - weight) * self.plain_A**weight)

    def improves_on(self, other: "Score", criterion: Criterion) -> bool:
        """Return whether this score has a lower aim than another, and no higher criterion."""
        no_worse = self.of(criterion.name) <= other.of(criterion.name)
        this_aim = self.aim(criterion)
        other_aim = other.aim(criterion)
        return no_worse and this_aim + 1e-9 * abs(this_aim) < other_aim


@dataclass(frozen=True, eq=False)
class Scorer:
    """The parts of a trial's model that every layout shares."""

    precision: Precision
    comparisons: Comparisons
    measures: Measures
    genetic_variance: float | None
    genetic_factor: Floats | None  # F with F F' = G, if the entries are related
    fixed: Ints  # the entries that are fixed although the others are random
    plain: PlainMeans | None = None  # None unless the criterion gives plain means a weight

    @classmethod
    def of(cls, trial: ResolvedTrial) -> "Scorer":
        comparisons = Comparisons.of(trial)
        factor = genetic_factor(trial)
        fixed = np.flatnonzero(
            trial.genetics.is_fixed(trial.entries.names) if trial.genetics else []
        )
        reps = trial.entries.reps
        plain = PlainMeans.of(trial, comparisons, reps) if trial.plain_weight else None
        measures = Measures(trial, comparisons)
        variance = trial.genetic_variance
        return cls(Precision(trial), comparisons, measures, variance, factor, fixed, plain)

    @property
    def prior(self) -> Floats:
        """The diagonal of G^-1 for unrelated entries, of shape (v,). It is 0 for a fixed entry."""
        variance = self.genetic_variance
        prior = np.full(len(self.comparisons.weights), 1 / variance if variance else 0.0)
        prior[self.fixed] = 0
        return prior

    @property
    def needs_level(self) -> bool:
        """Whether the vector of ones is an eigenvector of C that no comparison depends on.

        A multiple of the all-ones matrix may then be added to C, to make C invertible.
        """
        return self.comparisons.contrasts and not np.ptp(self.prior)

    def information(self, layout: Ints, dtype: DTypeLike = np.float64) -> Floats:
        """Return X'P X, of shape (v, v)."""
        v = len(self.comparisons.weights)
        information = np.zeros((v, v), dtype)
        for band in bands(len(layout)):
            for entry, row in zip(layout[band].tolist(), self.precision.rows(band), strict=True):
                information[entry] += np.bincount(layout, row, v)
        return information

    def score(self, layout: Ints, dtype: DTypeLike = np.float64) -> Score:
        score = self.score_information(self.information(layout, dtype))
        return replace(score, plain_A=self.plain.score(layout)) if self.plain else score

    def score_roughly(self, layout: Ints) -> Score:
        """Return the score to about five digits. With many entries, that takes half the time."""
        if len(self.comparisons.weights) > _MANY_ENTRIES and self.genetic_factor is None:
            score = self.score(layout, np.float32)
            if score.variance is not None:
                return score
        return self.score(layout)

    def score_information(self, information: Floats) -> Score:
        """Return the score from X'P X, of shape (v, v), which may be overwritten."""
        if self.genetic_factor is None:
            score = self._score_unrelated(information)
        else:
            score = self._score_relatives(information, self.genetic_factor)
        if score.variance is None:
            return score
        return replace(score, other=self.measures.value(score.variance))

    def extremes(self, score: Score) -> tuple[float, float]:
        """Return E and MV."""
        if score.variance is None:
            return inf, inf
        return self.measures.e(score.variance), self.measures.mv(score.variance)

    def _score_unrelated(self, information: Floats) -> Score:
        """Return the score from M = (X'P X + diag(prior))^-1."""
        v = len(information)
        comparisons = self.comparisons
        typical = self.precision.trace / v
        if information.diagonal()[self.prior == 0].min(initial=inf) <= 1e-9 * typical:
            return Score()
        information.flat[:: v + 1] += self.prior
        # Adding a multiple of the all-ones matrix makes C invertible, and changes no contrast.
        if self.needs_level:
            information += information.trace() / v**2
        # D does not count the overall mean, so take its eigenvalue out of the determinant.
        log_of_level = log(information.sum(dtype=float) / v) if comparisons.contrasts else 0.0
        log_determinant = invert(information)  # from here, `information` holds M
        if log_determinant is None:
            return Score()
        log_det_lm = comparisons.log_determinant - log_determinant + log_of_level
        d_value = comparisons.rank * exp(log_det_lm / comparisons.rank)
        if comparisons.partial:
            d_value = geometric_mean(comparisons.root().T @ information @ comparisons.root())
        return Score(comparisons.mean_variance(information), d_value, information)

    def _score_relatives(self, information: Floats, factor: Floats) -> Score:
        """Return the score from M = F (I + F' X'P X F)^-1 F', which needs no inverse of G = F F'.

        `factor` is F, of shape (v, rank). Each fixed entry adds one column to F, and has a 0 in
        place of the 1 in I.
        """
        prior = np.r_[np.ones(factor.shape[1]), np.zeros(len(self.fixed))]
        if len(self.fixed):
            of_fixed = information[np.ix_(self.fixed, self.fixed)]
            if np.linalg.eigvalsh(of_fixed)[0] <= 1e-9 * information.diagonal().max():
                return Score()
            factor = np.hstack([factor, np.arange(len(factor))[:, None] == self.fixed])
        inner = np.diag(prior) + factor.T @ information @ factor
        root = np.asarray(np.linalg.solve(np.linalg.cholesky(inner), factor.T), np.float64)
        d_value = geometric_mean(self.comparisons.between(root))
        variance = root.T @ root
        return Score(self.comparisons.mean_variance(variance), d_value, variance)
