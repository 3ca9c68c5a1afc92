"""The search for one trial with fixed replication, which can be stopped at any moment."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._criteria.bounds import Bounds
from designopt._criteria.set_up import AnyScorer, SetUp, set_up
from designopt._messages import InputError
from designopt._parts.model import Minimax
from designopt._parts.rules import Whole, drawn_factors
from designopt._planning.feasibility import require_degrees_of_freedom
from designopt._planning.options import Options
from designopt._planning.progress import staged
from designopt._resolved.limits import Scattering
from designopt._resolved.structure import design_blocks, incomplete_blocks
from designopt._resolved.trial import ResolvedTrial
from designopt._search.choice import able_searches, choose_search
from designopt._search.complete_search import CompleteSearch, takes_a_moment
from designopt._search.connecting import inestimable
from designopt._search.constraints import Constraints
from designopt._search.restarts import Restarts
from designopt._search.scattering import scattered
from designopt._search.search import Solution
from designopt._search.start import draw, first_layout
from designopt._search.task import Task
from designopt._values.stages import Progress

_MOST_DRAWS = 30
_SETTING_UP = "Setting up the model"


class Job:
    """One search: it sets up the model, runs the restarts, and keeps the best layout.

    A robust trial has a further job for each candidate covariance, in `candidates`.
    """

    task: Task

    def __init__(
        self,
        trial: ResolvedTrial,
        options: Options,
        progress: Progress,
        stage: str = "Searching",
        set_up: SetUp = set_up,
    ):
        self._set_up = set_up
        self.trial, self._searched = trial, trial.intra_block
        self._options, self._progress, self._stage = options, progress, stage
        self.method = "anneal" if options.method == "auto" else options.method
        self._search = choose_search(trial, self.method)
        self._restarts: Restarts | None = None
        self._first: Solution | None = None
        self._model: tuple[AnyScorer, Bounds | None] | None = None
        self.candidates = candidate_jobs(self._searched, options, progress)

    @property
    def has_plan(self) -> bool:
        if self._best:
            return True
        # A candidate covariance's plan can stand in, unless whole plots must be randomised.
        return not drawn_factors(self.trial.rules) and any(job.has_plan for job in self.candidates)

    @property
    def found(self) -> Ints:
        assert self._best is not None
        return self._best.layout

    @property
    def sketch(self) -> Solution | None:
        """The best layout so far. Before the search begins, it is any that obeys the rules."""
        return self._best or self._first

    def a_of(self, sketch: Solution) -> float | None:
        """Return the A that would be reported, if it follows from the search's own loss."""
        trial = self.trial
        if not sketch.exact or trial.criterion.name != "A" or trial.robust:
            return None
        if trial.intra_block is not trial:
            return None
        if not trial.plain_weight:
            return sketch.loss
        plain, weight = self.task.problem.layers[0].plain, self.task.problem.plain_weight
        assert plain is not None
        return float((sketch.loss / plain.score(sketch.layout) ** weight) ** (1 / (1 - weight)))

    @property
    def steps(self) -> int:
        own = self._restarts.steps if self._restarts else 0
        return own + sum(job.steps for job in self.candidates)

    @property
    def _best(self) -> Solution | None:
        return self._restarts.best if self._restarts else None

    def search(self, deadline: float | None = None, given: Ints | None = None) -> None:
        """Run the search, until the `deadline` (a time of `time.perf_counter`) if there is one.

        `given` is a layout that obeys the rules, from which the first restart begins.
        """
        trial, search = self._searched, self._search
        options, progress = self._options, self._progress
        count = search.restarts(trial, options.jobs, timed=deadline is not None)
        start, self._last_rng, *rngs = np.random.default_rng(options.seed).spawn(2 + count)
        if given is None:
            first = staged(
                progress, "Meeting the rules", first_layout, trial.ground, trial.limits, start
            )
        else:
            first = trial.entries_of(given)
        constraints, first = scattered(trial.ground, trial.limits, first, given is not None, start)
        self._first = None if trial.response else Solution(first, np.inf, exact=False)
        work = search.work(trial, self.method, constraints, options.effort or 1)
        staged(progress, _SETTING_UP, require_degrees_of_freedom, trial)
        self._model = scorer, bounds = self._model or staged(
            progress, _SETTING_UP, self._set_up, trial
        )
        if drawn_factors(trial.rules) and given is None:
            first = self._balanced(_estimable(first, scorer, constraints, start), start, deadline)
        may_settle = deadline is None and (options.effort or 1) <= 1
        # All restarts share one randomisation of the whole plots or strips, because the best of
        # several randomisations would not be random.
        self.task = Task(
            trial, self.method, constraints.holding(first), first, scorer, bounds, may_settle, given
        )
        search_in_turn([x for x in self.candidates if not x.has_plan], first_part(deadline, 2))
        candidates = [(job.task, job.found) for job in self.candidates]
        self.task = replace(self.task, candidates=candidates, effort=options.effort or 1)
        staged(progress, _SETTING_UP, search.prepare, self.task)
        self._restarts = Restarts(lambda k, budget: search.of(self.task, k, budget, rngs[k]), count)
        self._restarts.run(work, deadline, options.jobs, partial(progress, self._stage))
        if self._best is None and trial.has_own_criterion and np.inf > scorer.score(first).A:
            raise InputError(
                f"the criterion, {trial.criterion.name}, was infinite for every plan",
                "it must return a finite number for at least some plans",
            )
        if self._best is None:
            raise inestimable()

    def again(self, options: Options, plain_weight: float) -> "Job":
        """Return a new job for the same trial and model, with another weight on plain means."""
        job = Job(self.trial, options, self._progress, "Searching for a safer plan")
        job._model, job.candidates = self._model, self.candidates
        if not self.candidates:  # the candidates' best plans are valid for only one weight
            criterion = replace(self.trial.criterion, plain_weight=plain_weight)
            job._searched = replace(self._searched, criterion=criterion)
        return job

    @property
    def minimises_the_criterion(self) -> bool:
        """Whether the search minimises exactly the criterion that is reported."""
        trial = self.trial
        return self._searched is trial and not (trial.robust or trial.plain_weight)

    @property
    def sees_every_plan(self) -> bool:
        """Whether the search can reach every plan that obeys the rules, as a proof requires."""
        return not any(isinstance(limit, Scattering) for limit in self.trial.limits)

    def prove(self, times: int) -> bool:
        """Run a complete search if that is very quick, and return whether the optimum is proved.

        The current layout is replaced only by a strictly better one. Otherwise every seed would
        end with the same layout.
        """
        assert self._restarts is not None
        task = self.task
        if self._restarts.optimal:
            return True
        able = CompleteSearch in able_searches(task.trial) and not task.trial.robust
        if not (able and takes_a_moment(task.trial, task.constraints, times)):
            return False
        search = partial(CompleteSearch, task, share=0, shares=1)
        every = Restarts(lambda _, budget: search(budget), 1)
        staged(self._progress, "Proving the optimum", every.run, np.inf, None, 1, lambda _: None)
        if every.best is None:
            return False
        criterion = task.trial.criterion
        ours, least = (task.scorer.score(x).aim(criterion) for x in (self.found, every.best.layout))
        if least < ours - 1e-9 * abs(ours):
            self._restarts = every
        return True

    @property
    def cut_short(self) -> bool:
        return bool(self._restarts and self._restarts.cut_short)

    def layout(self) -> Ints:
        """Return the best layout so far, after randomising it and checking it against the rules."""
        if not self._best:
            return next(job for job in self.candidates if job.has_plan).layout()
        layout = self._search.randomised(self.task, self.found, self._last_rng)
        # The checker shares no code with the search's own book-keeping.
        if fault := next(self.trial.faults(layout), None):
            raise RuntimeError(f"a fault in designopt: its plan breaks a rule ({fault})")
        return layout

    def improves_on(self, given: Ints) -> bool:
        """Return whether the best layout is better than a given layout, by the reported criterion.

        With classical blocks, that criterion is not the one that the search minimises. With a
        weight on plain means, the weighted aim must fall and the criterion must not rise.
        """
        if not self._best:
            return False
        if self.trial.robust:
            return self._best.loss < self.task.loss_of(given) - 1e-9
        same = self._searched is self.trial
        scorer = self.task.scorer if same else set_up(self.trial, bounded=False)[0]
        ours, theirs = (replace(scorer.score(x), variance=None) for x in (self.found, given))
        return ours.improves_on(theirs, self.trial.criterion)

    def history(self, started: float, seconds: float) -> tuple[tuple[float, float], ...]:
        """Return pairs of the seconds since `started`, and the lowest value reached by then."""
        if not self._best:
            return ()
        assert self._restarts is not None
        last, task = self._best, self.task
        if not last.exact:  # an approximate search knows its gains, but not the value itself
            return ()
        moments, values = np.array(self._restarts.history()).T
        # The first plan to reach the bound is kept, although rounding may score a later one lower.
        count = int((values > last.loss).sum()) + 1
        moments, values = moments[:count], np.maximum(values[:count], last.loss)
        if task.trial.criterion.name == "D":  # under D, the search's loss is a logarithm
            robust, criterion = task.trial.robust, task.trial.criterion
            scale = (1 - task.trial.plain_weight) / task.scorer.comparisons.rank
            aim = 1.0 if robust else task.scorer.score(last.layout).aim(criterion)
            values = aim * np.exp(scale * (values - (0 if robust else last.loss)))
        return tuple(
            zip((moments - started).clip(0, seconds).tolist(), values.tolist(), strict=True)
        )

    def _balanced(self, drawn: Ints, rng: np.random.Generator, deadline: float | None) -> Ints:
        """Balance whole plots or strips over any incomplete blocks, and then randomise them.

        Their positions in the field play no part in this choice.
        """
        trial = self._searched
        units = {rule.over for rule in trial.rules if isinstance(rule, Whole)}
        if units.issuperset(incomplete_blocks(trial.ground)):
            return drawn
        options = replace(self._options, seed=int(rng.integers(10**9)))
        job = Job(_blind_to_place(trial), options, self._progress, "Balancing the blocks")
        job.search(first_part(deadline, 2))
        return job.layout()


def candidate_jobs(trial: ResolvedTrial, options: Options, progress: Progress) -> list[Job]:
    """Return a job for each candidate covariance of a robust trial, to find its best plan."""
    # The seed is fixed, so that every plan of a trial is measured against the same bests.
    options = replace(options, seed=0)
    return [
        Job(under.optimising_units(), options, progress, f"Searching under candidate {k}")
        for k, under in enumerate(trial.under_candidates, start=1)
    ]


def search_in_turn(jobs: Sequence[Job], deadline: float | None = None) -> None:
    for k, job in enumerate(jobs):
        job.search(first_part(deadline, len(jobs) - k))


def _estimable(
    drawn: Ints, scorer: AnyScorer, constraints: Constraints, rng: np.random.Generator
) -> Ints:
    """Randomise the whole plots or strips again until the comparisons can be estimated.

    By chance, their order can be wholly confounded with a trend. The attempts are limited.
    """
    for _ in range(_MOST_DRAWS):
        if scorer.score(drawn).variance is not None:
            break
        again = draw(constraints, rng, patience=0.1)
        drawn = drawn if again is None else again
    return drawn


def _blind_to_place(trial: ResolvedTrial) -> ResolvedTrial:
    """Return the trial with the blocks of its design, but no spatial covariance or trend."""
    own = design_blocks(trial.factors)
    blocks = {
        name: x if name in own else replace(x, effect="none") for name, x in trial.blocks.items()
    }
    model = trial.blind_model(trial.covariance.variance)
    criterion = replace(trial.criterion, plain_weight=0)
    blind = replace(
        trial, blocks=blocks, model=model, criterion=criterion, minimax=Minimax(), robust=None
    )
    return blind.optimising_units()


def first_part(deadline: float | None, parts: int) -> float | None:
    """Divide the time until the deadline into equal parts, and return when the first ends."""
    if deadline is None:
        return None
    now = time.perf_counter()
    return now + (deadline - now) / parts
