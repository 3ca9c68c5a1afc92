"""Score a plan."""

from math import isfinite
from statistics import fmean

import numpy as np

from designopt._arrays import Ints
from designopt._criteria import summaries
from designopt._criteria.bounds import Bounds, bounds
from designopt._criteria.scorer import Scorer
from designopt._errors import RuleError
from designopt._planning.feasibility import require_memory
from designopt._planning.progress import Progress, silent, staged
from designopt._planning.results import Evaluation
from designopt._search.rulebook import Rulebook
from designopt._search.start import draw, refuse_the_impossible
from designopt._trial.plan import Plan, layout_of, plan_of
from designopt._trial.trial import Trial

INESTIMABLE = "some comparisons cannot be estimated"


def evaluate(trial: Trial, plan: Plan, *, progress: Progress = silent) -> Evaluation:
    """Score anybody's plan under a trial's model, and list the rules it breaks.

    Raises InputError if the plan's plots or names are not the trial's.
    """
    trial, layout = layout_of(trial, plan)
    require_memory(trial, jobs=1)
    scorer, bound = staged(progress, "Setting up the model", set_up, trial)
    return staged(progress, "Scoring the plan", assess, trial, scorer, bound, layout)


def set_up(trial: Trial) -> tuple[Scorer, Bounds | None]:
    scorer = Scorer.of(trial)
    return scorer, bounds(trial, scorer)


def assess(trial: Trial, scorer: Scorer, bound: Bounds | None, layout: Ints) -> Evaluation:
    site, criterion = trial._site, trial.criterion.name
    by_chance = _random_plans(trial, scorer)
    score, faults = scorer.score(layout), list(trial._faults(layout))
    if score.variance is None:
        faults.append(INESTIMABLE)
    value = score.of(criterion)
    if not np.array_equal(np.bincount(layout, minlength=len(site.entries)), site.entries.reps):
        bound = None  # it is about another replication
    return Evaluation(
        trial=trial,
        plan=plan_of(trial, layout),
        A=score.A,
        D=score.D,
        sed=None if score.variance is None else summaries.standard_errors(trial, score.variance),
        gain=1 - value / by_chance if by_chance and isfinite(value) else None,
        efficiency_factor=bound.ideal / score.A if bound else None,
        efficiency_bound=bound.ideal / bound.A if bound else None,
        optimal=bool(bound and not faults and value <= bound.of(criterion) * (1 + 1e-9)),
        neighbours=summaries.neighbours(site, layout),
        copies=summaries.copies(site, layout),
        faults=tuple(faults),
    )


def _random_plans(trial: Trial, scorer: Scorer) -> float | None:
    """The mean criterion of random plans that obey the rules and can be analysed.

    Large trials need few of them, since their plans differ so little by chance.
    """
    try:
        refuse_the_impossible(trial._site, trial._limits)
    except RuleError:
        return None
    # A seed of its own, so that generate and evaluate report the same gain.
    rulebook, rng = Rulebook.of(trial._site, trial._limits), np.random.default_rng(0)
    values = []
    for _ in range(int(np.clip(3000 // len(trial._site.plots), 1, 20))):
        if (layout := draw(rulebook, rng, patience=0.3)) is None:
            break
        values.append(scorer.score(layout).of(trial.criterion.name))
    finite = list(filter(isfinite, values))
    return fmean(finite) if finite else None
