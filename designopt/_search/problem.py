"""A trial as the search sees it."""

from dataclasses import dataclass
from math import log

import numpy as np

from designopt._arrays import Floats, Ints, classes
from designopt._criteria.bounds import Bounds
from designopt._criteria.comparisons import Comparisons
from designopt._criteria.scorer import Scorer
from designopt._search.rulebook import Rulebook
from designopt._trial.trial import Trial

# Added to a singular G, as a share of its diagonal, so that the search can work with G^-1.
_RIDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise A or D of C = X'PX + prior over the layouts that the rules allow."""

    precision: Floats
    comparisons: Comparisons
    criterion: str
    # The prior is a matrix for related entries; otherwise ridge * I + level * ones.
    related: Floats | None
    ridge: float
    level: float
    floor: float  # no layout has a lower loss
    correlated: bool  # the errors
    rulebook: Rulebook
    kind: Ints  # of each entry: swapping two of a kind changes nothing
    twin: Ints  # of each plot: swapping twins changes nothing
    part: Ints  # of each plot: its complete replicate, which no entry can leave

    @classmethod
    def of(
        cls, trial: Trial, scorer: Scorer, rulebook: Rulebook, bounds: Bounds | None
    ) -> "Problem":
        v, factor = len(trial._site.entries), scorer.genetic_factor
        related, ridge, level = None, 0.0, 0.0
        if factor is not None:
            genetic = factor @ factor.T
            related = np.linalg.inv(genetic + _RIDGE * genetic.trace() / v * np.eye(v))
            related = (related + related.T) / 2
        else:
            ridge = 1 / scorer.genetic_variance if scorer.genetic_variance else 0.0
            level = scorer.precision.trace() / v**2 * scorer.comparisons.contrasts
        single = trial._site.entries.reps == 1
        kind = classes(np.where(single, -1, np.arange(v)), exchangeable(trial, rulebook))
        whole = np.zeros(len(scorer.precision), np.int64)
        part = rulebook.complete[0] if rulebook.complete else whole
        floor = bounds.of(trial.criterion.name) if bounds else -np.inf
        if bounds and trial.criterion.name == "D":  # as -log det C, with the overall level in it
            rank, logs = scorer.comparisons.rank, scorer.comparisons.log_determinant
            floor = rank * log(floor / rank) - logs - (log(v * level) if level else 0)
        return cls(
            precision=scorer.precision,
            comparisons=scorer.comparisons,
            criterion=trial.criterion.name,
            related=related,
            ridge=ridge,
            level=level,
            floor=floor,
            correlated=not trial._covariance.independent,
            rulebook=rulebook,
            kind=kind,
            twin=twins(trial),
            part=part,
        )

    @property
    def entries(self) -> int:
        return len(self.kind)


def exchangeable(trial: Trial, rulebook: Rulebook) -> Ints:
    """Entries with the same number can trade all their plots with no effect on score or rules."""
    entries = trial._site.entries
    if trial.model.kinship:
        return np.arange(len(entries))
    return classes(rulebook.standing, entries.control & (trial.criterion.contrasts == "control"))


def twins(trial: Trial) -> Ints:
    """Plots with the same number are alike to the model, and share their blocks."""
    site = trial._site
    if not trial._covariance.independent:
        return np.arange(len(site.plots))
    blocks = (factor.block for factor in site.factors.values())
    return classes(np.zeros(len(site.plots)), *trial._trends.T, *blocks)
