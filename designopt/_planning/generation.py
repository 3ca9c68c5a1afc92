"""Find a plan."""

import os
import secrets
import time
from concurrent.futures import wait
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Literal

import numpy as np
import psutil
from msgspec import Meta
from threadpoolctl import ThreadpoolController

from designopt._arrays import Ints
from designopt._errors import InputError
from designopt._planning.evaluation import assess, set_up
from designopt._planning.feasibility import require_degrees_of_freedom, require_memory
from designopt._planning.progress import Progress, silent, staged
from designopt._planning.results import Evaluation, Interrupted, Result
from designopt._search.effort import default_work
from designopt._search.problem import Problem
from designopt._search.randomise import randomise
from designopt._search.restart import inestimable
from designopt._search.rulebook import Rulebook
from designopt._search.start import first_layout
from designopt._search.team import Team, restart_count
from designopt._threads import in_background
from designopt._trial.field import Field
from designopt._trial.model import Model
from designopt._trial.plan import plan_of
from designopt._trial.schema import Checked, Positive, Size
from designopt._trial.treatments import Treatments
from designopt._trial.trial import Trial

Method = Literal["auto", "exchange", "anneal", "tabu"]


@dataclass(frozen=True)
class _Options(Checked):
    seed: Annotated[int, Meta(ge=0, description="a whole number, 0 or more")]
    effort: Positive | None
    time_limit: Positive | None
    jobs: Size
    method: Method

    def _check(self) -> None:
        if self.effort and self.time_limit:
            raise InputError("effort and time_limit both say how long to search; give one of them")


def generate(
    trial: Trial,
    *,
    seed: int | None = None,
    effort: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    method: Method = "auto",
    progress: Progress = silent,
) -> Result:
    """Search for the plan that minimises the trial's criterion, and randomise it.

    Args:
        seed: with the same version and machine it gives the same plan, whatever `jobs` is.
            Left out, one is drawn, and the result holds it.
        effort: multiplies the default amount of search.
        time_limit: seconds to spend instead. The plan then depends on the machine's speed.
        jobs: the cores to use; by default, all.
        progress: called now and then with the stage and, if known, the share of it that is done.

    Raises:
        InputError: the model or an option makes no sense.
        RuleError: no plan was found that meets the rules.
        Interrupted: Ctrl-C, once there is a plan to keep.
    """
    seed = secrets.randbelow(10**9) if seed is None else seed
    options = _Options(seed, effort, time_limit, _cores() if jobs is None else jobs, method)
    require_memory(trial, min(options.jobs, restart_count(len(trial._site.entries))))
    # Several BLAS threads would round differently from one, and the plan would depend on jobs.
    with _blas().limit(limits=1, user_api="blas"):
        staged(progress, "Loading the search", _warm_up)
        return _Job(trial, options, progress).run()


class _Job:
    """One call of generate, which can be wound up at any moment."""

    def __init__(self, trial: Trial, options: _Options, progress: Progress) -> None:
        self.trial, self.options, self.progress = trial, options, progress
        self.method = "anneal" if options.method == "auto" else options.method
        self.started = time.perf_counter()
        self.team: Team | None = None
        self.layout: Ints | None = None
        self.seconds = 0.0

    def run(self) -> Result:
        try:
            self._search()
            self.layout = self._best_randomised()
            with _blas().limit(limits=min(self.options.jobs, _cores()), user_api="blas"):
                return staged(self.progress, "Scoring the plan", self._result, self.layout)
        except KeyboardInterrupt:
            if self.team is None or self.team.best is None:
                raise
            layout = self._best_randomised() if self.layout is None else self.layout
            scoring = in_background(self._result, layout)
            result = scoring.result() if wait([scoring], 0.3).done else None
            raise Interrupted(plan_of(self.trial, layout), self.options.seed, result) from None

    def _search(self) -> None:
        trial, options, site = self.trial, self.options, self.trial._site
        restarts = restart_count(len(site.entries))
        if options.time_limit:
            restarts = min(options.jobs, restarts)
        start, self.last_rng, *rngs = np.random.default_rng(options.seed).spawn(2 + restarts)
        first = staged(self.progress, "Meeting the rules", first_layout, site, trial._limits, start)
        staged(self.progress, "Setting up the model", self._set_up)
        self.team = Team(self.problem, self.method, first, rngs)
        work = (options.effort or 1) * default_work(len(site.plots))
        deadline = options.time_limit and self.started + options.time_limit
        self.team.run(work, deadline, options.jobs, lambda share: self.progress("Searching", share))

    def _set_up(self) -> None:
        trial = self.trial
        require_degrees_of_freedom(trial)
        self.scorer, self.bounds = set_up(trial)
        rulebook = Rulebook.of(trial._site, trial._limits)
        self.problem = Problem.of(trial, self.scorer, rulebook, self.bounds)

    def _best_randomised(self) -> Ints:
        assert self.team is not None
        assert self.team.best is not None
        self.seconds = time.perf_counter() - self.started
        layout = randomise(self.trial, self.problem, self.team.best.layout, self.last_rng)
        # The checker shares no code with the search's own book-keeping.
        if fault := next(self.trial._faults(layout), None):
            raise RuntimeError(f"a fault in designopt: its plan breaks a rule ({fault})")
        return layout

    def _result(self, layout: Ints) -> Result:
        assert self.team is not None
        evaluation: Evaluation = assess(self.trial, self.scorer, self.bounds, layout)
        if evaluation.faults:
            raise inestimable()
        return Result(
            **vars(evaluation),
            seed=self.options.seed,
            seconds=self.seconds,
            method=self.method,
            swaps=self.team.steps,
        )


@cache
def _warm_up() -> None:
    """Compile or load every kernel, so that neither counts against a time limit."""
    trial = Trial(Field(2, 2), [Treatments(count=2, reps=2)], model=Model("exponential(1)"))
    job = _Job(trial, _Options(0, None, None, 1, "exchange"), silent)
    job._search()
    job._best_randomised()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


def _cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1
