"""Work out every figure that is reported about a layout."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite
from statistics import fmean
from weakref import WeakKeyDictionary

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._criteria import strata, summaries
from designopt._criteria.alignment import alignments
from designopt._criteria.bounds import Bounds
from designopt._criteria.lower_bound import lower_bound
from designopt._criteria.plain_means import plain_a
from designopt._criteria.scorer import Scorer
from designopt._criteria.set_up import AnyScorer, set_up
from designopt._messages import RuleError
from designopt._plan import Plan
from designopt._planning.advice import cautions, checks_on_the_edge, supported_analysis
from designopt._planning.results import Candidate, Evaluation
from designopt._resolved.structure import design_blocks
from designopt._resolved.trial import ResolvedTrial
from designopt._search.choice import able_searches
from designopt._search.constraints import Constraints
from designopt._search.start import draw, refuse_the_impossible
from designopt._trial.resolving import stated

# Sites that share a scorer are alike in every way, and so have the same random plans.
_TYPICAL: WeakKeyDictionary[AnyScorer, tuple[float | None, float | None]] = WeakKeyDictionary()
_LOWEST: WeakKeyDictionary[AnyScorer, float | None] = WeakKeyDictionary()


def assess(
    trial: ResolvedTrial,
    scorer: AnyScorer,
    bound: Bounds | None,
    layout: Ints,
    plan: Plan,
    candidates: Sequence[tuple[AnyScorer, Ints]] = (),
    randomised: bool = False,
) -> Evaluation:
    """Return the evaluation of a layout.

    `scorer` and `bound` are those that the search uses, so they treat classical blocks as fixed.
    `candidates` has the scorer and the best layout of each candidate covariance.
    """
    ground, criterion = trial.ground, trial.criterion.name
    lined_up = alignments(trial, layout)
    own = scorer if trial.intra_block is trial else set_up(trial, bounded=False)[0]
    # The random plans come first, so that only one variance matrix is held at a time.
    if own not in _TYPICAL:
        _TYPICAL[own] = _means_of_random_plans(trial, own)
    typical, typical_plain = _TYPICAL[own]
    score = own.score(layout)
    searched = score if own is scorer else scorer.score(layout)
    faults = list(trial.faults(layout))
    if score.variance is None:
        faults.append("some comparisons cannot be estimated")
    value, count = score.of(criterion), scorer.comparisons.count
    if not np.array_equal(np.bincount(layout, minlength=len(ground.entries)), ground.entries.reps):
        bound = None  # the bound was computed for a different replication
    efficiency_factor = bound.ideal / searched.A if bound else None
    factorial = ground.factorial
    variance = None if trial.response else score.variance
    plain = None if trial.response else plain_a(trial, scorer.comparisons, layout)
    e, mv = own.extremes(score)
    return Evaluation(
        trial=stated(trial),
        plan=plan,
        A=score.A,
        D=score.D,
        E=e,
        MV=mv,
        value=value,
        lower_bound=None if faults else _lower_bound(trial, own, bound, value),
        plain_A=plain,
        plain_gain=_gain(plain, typical_plain),
        loss=float(count * score.A),
        variance=float(count * (score.A - score.bias)),
        bias=float(count * score.bias),
        sed=None if variance is None else summaries.standard_errors(trial, variance),
        gain=_gain(value, typical),
        efficiency_factor=efficiency_factor,
        efficiency_bound=bound.ideal / bound.A if bound else None,
        optimal=bool(
            bound and not faults and searched.of(criterion) <= bound.of(criterion) * (1 + 1e-9)
        )
        and not (trial.robust or trial.intra_block.plain_weight),
        candidates=tuple(_efficiencies(trial, layout, candidates)),
        effects=tuple(
            strata.effects(factorial, variance) if factorial and variance is not None else ()
        ),
        strata=tuple(
            strata.sources(design_blocks(ground.factors), factorial, layout) if factorial else ()
        ),
        neighbours=summaries.neighbours(ground, layout),
        copies=summaries.copies(ground, layout),
        faults=tuple(faults),
        analysis=supported_analysis(trial, randomised),
        warnings=(
            *cautions(trial, lined_up, efficiency_factor),
            *checks_on_the_edge(trial, layout),
        ),
    )


def _lower_bound(
    trial: ResolvedTrial, scorer: AnyScorer, bound: Bounds | None, value: float
) -> float | None:
    """Return the higher of the general lower bound and the bound for block designs, if any.

    The second treats classical blocks as fixed, so it is not used where the trial has them.
    """
    if scorer not in _LOWEST:
        _LOWEST[scorer] = lower_bound(trial, scorer) if isinstance(scorer, Scorer) else None
    of_blocks = bound.of(trial.criterion.name) if bound and trial.intra_block is trial else None
    proved = [x for x in (_LOWEST[scorer], of_blocks) if x is not None and isfinite(x)]
    if not proved:
        return None
    return value if abs(max(proved) - value) <= 1e-9 * value else max(proved)


def _efficiencies(
    trial: ResolvedTrial, layout: Ints, candidates: Sequence[tuple[AnyScorer, Ints]]
) -> list[Candidate]:
    found = []
    for under, (scorer, own) in zip(trial.under_candidates, candidates, strict=False):
        value, best = (scorer.score(x).aim(trial.criterion) for x in (layout, own))
        found.append(Candidate(str(under.model.covariance), value, best, best / value))
    return found


def random_layouts(trial: ResolvedTrial, count: int, rng: np.random.Generator) -> list[Ints]:
    """Return up to `count` random layouts that obey the rules; fewer if they are hard to find."""
    if not able_searches(trial):
        return []
    try:
        refuse_the_impossible(trial.ground, trial.limits)
    except RuleError:
        return []
    constraints, layouts = Constraints.of(trial.ground, trial.limits), list[Ints]()
    while len(layouts) < count and (layout := draw(constraints, rng, patience=0.3)) is not None:
        if trial.candidates:
            combinations = len(trial.candidates.combinations)
            layout = layout * combinations + rng.integers(combinations, size=len(layout))
        layouts.append(layout)
    return layouts


def sample_size(trial: ResolvedTrial) -> int:
    """Return how many random plans to score. Those of a large trial vary little, so few will do."""
    return int(np.clip(3000 // len(trial.plots), 1, 20))


def gain_over_random(trial: ResolvedTrial, scorer: AnyScorer, value: float) -> float | None:
    return _gain(value, _means_of_random_plans(trial, scorer)[0])


def _gain(value: float | None, typical: float | None) -> float | None:
    if not typical or value is None or not isfinite(value):
        return None
    return (typical - value) / abs(typical)


def _means_of_random_plans(
    trial: ResolvedTrial, scorer: AnyScorer
) -> tuple[float | None, float | None]:
    """Return the mean criterion of random plans, and their mean plain_A if that has a weight."""
    values, plain = [], []
    # The seed is fixed, so that generate and evaluate report the same gain.
    for layout in random_layouts(trial, sample_size(trial), np.random.default_rng(0)):
        scoring = scorer.score_roughly if isinstance(scorer, Scorer) else scorer.score
        score = replace(scoring(layout), variance=None)
        if isfinite(value := score.of(trial.criterion.name)):
            values.append(value)
        if score.plain_A is not None:
            plain.append(score.plain_A)
    return fmean(values) if values else None, fmean(plain) if plain else None
