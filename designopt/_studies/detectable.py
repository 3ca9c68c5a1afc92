"""The smallest difference that a plan can detect, compared with other designs and sizes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt

import numpy as np

from designopt._algebra.arrays import Floats, Ints, members
from designopt._criteria import strata
from designopt._criteria.scorer import Scorer
from designopt._criteria.set_up import set_up
from designopt._criteria.summaries import standard_errors
from designopt._mixed_model.freedom import Freedom, degrees_of_freedom
from designopt._model.planned import covariance_matrix, treatment_df
from designopt._parts.model import with_fixed_entries
from designopt._resolved.structure import is_complete
from designopt._resolved.trial import ResolvedTrial
from designopt._studies.power import Detection
from designopt._studies.quick_detectable import ENTRIES

TEST = Detection(0)  # supplies the default significance level and the wanted power


@dataclass(frozen=True)
class Detectable:
    """The true difference that one design detects with the wanted power, for each comparison.

    A difference is in standard deviations of a plot. It is None if the error has no degrees of
    freedom.
    """

    trial: str
    plots: int
    differences: Mapping[str, float | None]


class Gauge:
    """One site's model, which is set up once to score many layouts.

    The tests take the entries as fixed. The prediction errors of random entries shrink with the
    genetic variance, which would wrongly suggest that similar entries are easier to tell apart.
    """

    def __init__(self, trial: ResolvedTrial, layout: Ints) -> None:
        self._scorer = self._tester = set_up(trial, bounded=False)[0]
        if trial.genetics and isinstance(self._scorer, Scorer):
            trial = replace(trial, model=with_fixed_entries(trial.model), robust=None)
            self._tester = replace(self._scorer, genetic_variance=None, genetic_factor=None)
        self._trial, self._first = trial, layout

    def read(self, layout: Ints) -> tuple[float, list[Detectable]]:
        """Return the A criterion of a layout, and the differences that it can detect.

        An added replicate is assumed to be as efficient as the others.
        """
        score = self._scorer.score(layout)
        variance = (score if self._tester is self._scorer else self._tester.score(layout)).variance
        if variance is None or self._trial.response:
            return score.A, []
        return score.A, list(self._beside(self._seds(variance)))

    def _seds(self, variance: Floats) -> dict[str, float]:
        """Return the mean SED, or the SED of each main effect of a factorial.

        Main effects are kept apart because a factor on whole plots is much less precise than a
        factor within them.
        """
        if (factorial := self._trial.factorial) is None:
            return {ENTRIES: standard_errors(self._trial, variance).mean}
        return {x.name: x.sed for x in strata.effects(factorial, variance) if ":" not in x.name}

    @cached_property
    def _freedom(self) -> dict[str, Freedom]:
        """The degrees of freedom of the first layout. A few swaps hardly change them."""
        return degrees_of_freedom(self._trial, self._first, quickly=True)

    def _beside(self, seds: Mapping[str, float]) -> Iterator[Detectable]:
        """Yield this plan, a randomised design, and this plan with a replicate more or fewer."""
        entries, plots = self._trial.entries, len(self._trial.plots)

        def resized(name: str, step: int) -> Detectable:
            size, found = (plots + step * len(entries)) / plots, {}
            for comparison, sed in seds.items():
                df = self._freedom[comparison].error_at(size)
                found[comparison] = self._difference(sed / sqrt(size), df)
            return Detectable(name, round(size * plots), found)

        yield resized("This plan", 0)
        yield self._randomised
        yield resized("One replicate more", 1)
        if entries.reps.min() > 1:
            yield resized("One replicate fewer", -1)

    @cached_property
    def _randomised(self) -> Detectable:
        """The result for an RCBD on the same plots, analysed with block effects alone.

        If the entries do not form several replicates, the design is completely randomised.
        """
        trial, scorer, reps = self._trial, self._tester, self._trial.entries.reps
        assert isinstance(scorer, Scorer)
        complete = [f.block for f in trial.factors.values() if is_complete(f, trial.ground)]
        count = int(np.gcd.reduce(reps))
        runs = np.arange(len(trial.plots)) * count // len(trial.plots)
        blocks, truth = members(complete[0] if complete else runs), covariance_matrix(trial)
        within = sum(truth[x, x].sum() - truth[np.ix_(x, x)].mean() * len(x) for x in blocks)
        error = within / (len(truth) - len(blocks))
        variance = scorer.score_information(
            (np.diag(reps) - np.outer(reps, reps) / len(truth)) / error
        ).variance
        assert variance is not None
        name = "Randomised complete blocks" if blocks[1:] else "Completely randomised"
        df = len(truth) - len(blocks) - treatment_df(trial)
        found = {key: self._difference(sed, df) for key, sed in self._seds(variance).items()}
        return Detectable(name, len(truth), found)

    def _difference(self, sed: float, df: float) -> float | None:
        deviation = sqrt(self._trial.assumed_covariance.variance)
        return _detectable(sed / deviation, df) if df >= 1 else None


def _detectable(sed: float, df: float) -> float:
    """The true difference that the test finds with the wanted power."""
    from scipy.optimize import brentq

    def shortfall(difference: float) -> float:
        return replace(TEST, difference=difference).power(1, df) - TEST.wanted

    return sed * float(
        brentq(shortfall, 0, 3 * TEST.least_significant_difference(1, df), xtol=1e-6)
    )
