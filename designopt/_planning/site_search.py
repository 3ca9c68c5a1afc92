"""Find the plan of one site, among the replications that its trial allows."""

import time
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import nullcontext
from dataclasses import replace
from functools import cache

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._criteria.set_up import SetUp, set_up
from designopt._machine.blas import one_blas_thread
from designopt._machine.threads import in_background
from designopt._messages import Inestimable, InputError, RuleError
from designopt._parts.field import Field
from designopt._parts.model import Model
from designopt._parts.response import Response
from designopt._parts.rules import Fixed
from designopt._parts.treatments import Treatments
from designopt._plan import Plan, made_by
from designopt._planning.advice import CUT_SHORT, could_mislead
from designopt._planning.allotment import EFFORT, Allotment
from designopt._planning.assessment import assess
from designopt._planning.feasibility import require_memory
from designopt._planning.job import Job, first_part
from designopt._planning.options import Method, Options
from designopt._planning.progress import silent, staged
from designopt._planning.results import Interrupted, Replication, Result
from designopt._resolved.group_runs import with_runs_drawn, with_runs_of
from designopt._resolved.plan_layout import plan_of
from designopt._resolved.replication import Groups, bounds_of, filled, has_ranges, with_reps
from designopt._resolved.shares import Shares
from designopt._resolved.trial import ResolvedTrial
from designopt._search.connecting import inestimable
from designopt._search.first_run import (
    compile_walk_meanwhile,
    is_merely_randomised,
    shuffle_nothing,
)
from designopt._search.search import Solution
from designopt._values.stages import Progress

_CHOOSING = "Choosing the entries to replicate"
_BETWEEN_SKETCHES = 0.25  # seconds
_MANY_ENTRIES = 1000
_FULL_SEARCHES = 4  # all the replications together get at most the work of this many searches
# The retries that replace a misleading plan. Their low effort costs about 0.1% of A.
_RETRIES, _EFFORT_OF_A_RETRY, _TIME_FOR_RETRIES = 8, 0.1, 0.1
_CRITERION_KEEPS = 0.8  # each retry multiplies the criterion's weight by this


SiteWatch = Callable[[Plan, float | None], None]


def plan_site(
    trial: ResolvedTrial,
    options: Options,
    progress: Progress = silent,
    start: Ints | None = None,
    watch: SiteWatch | None = None,
    set_up: SetUp = set_up,
) -> Result:
    require_memory(trial, options.jobs, timed=bool(options.time_limit))
    trial = with_runs_drawn(trial, options.seed) if start is None else with_runs_of(trial, start)
    return _Generation(trial, options, progress, start, watch, set_up).run()


class _Generation:
    """Run a job for each replication that the trial allows, and keep the best."""

    def __init__(
        self,
        trial: ResolvedTrial,
        options: Options,
        progress: Progress,
        start: Ints | None,
        watch: SiteWatch | None,
        set_up: SetUp,
    ) -> None:
        self._set_up = set_up
        self._trial, self._options, self._start = trial, options, start
        self._tell, self._watch = progress, watch
        # The layout that `watch` was last shown, and the earliest time to show it another.
        self._shown: tuple[Solution | None, float] = None, 0.0
        self._started = time.perf_counter()
        self._job: Job | None = None
        self._layout: Ints | None = None
        self._tried: list[Replication] = []
        self._swaps, self._proved = 0, False
        self._seconds = 0.0

    def _progress(self, stage: str, share: float | None) -> None:
        self._tell(stage, share)
        job, now = self._job, time.perf_counter()
        best = job.sketch if job and self._watch and now > self._shown[1] else None
        if job and self._watch and best and best is not self._shown[0]:
            self._shown = best, now + _BETWEEN_SKETCHES
            self._watch(plan_of(job.trial, best.layout), job.a_of(best))

    def _load_kernels(self) -> None:
        trial, options = self._trial, self._options
        if options.time_limit or not is_merely_randomised(trial):
            needs = bool(trial.response), options.method == "complete"
            staged(self._progress, "Loading the search", warm_up, *needs)

    def run(self) -> Result:
        try:
            with one_blas_thread():
                self._load_kernels()
                self._started = time.perf_counter()
                self._search()
                self._search_again_if_misleading()
                layout = self._wind_up()
            # The plan is settled, so the rounding of several threads can no longer change it.
            large = len(self._trial.entries) > _MANY_ENTRIES and self._options.jobs > 1
            with nullcontext() if large else one_blas_thread():
                return staged(self._progress, "Scoring the plan", self._result, layout)
        except KeyboardInterrupt:
            if self._job is None or not self._job.has_plan:
                raise
            layout = self._wind_up()
            scoring = in_background(self._result, layout)
            result = scoring.result() if wait([scoring], 0.3).done else None
            raise Interrupted(self._plan(layout), self._options.seed, result) from None

    def _search(self) -> None:
        choices, options, refusals = self._trial.replications, self._options, []
        deadline = self._deadline(1 - _TIME_FOR_RETRIES if self._may_retry else 1)
        if len(choices) > _FULL_SEARCHES and not deadline and options.method != "complete":
            options = replace(options, effort=(options.effort or 1) * _FULL_SEARCHES / len(choices))
        proved = listed = not has_ranges(choices[0])
        for k, groups in enumerate(choices):
            stage = (
                f"Searching replication {k + 1} of {len(choices)}"
                if len(choices) > 1
                else "Searching"
            )
            until = first_part(deadline, len(choices) - k)
            groups = groups if listed else self._chosen(groups, options, first_part(until, 3))
            job = Job(self._trial.replicated(groups), options, self._progress, stage, self._set_up)
            if self._job is None or not self._job.has_plan:
                self._job = job
            try:
                job.search(until, self._start)
                by_default = options.method == "auto" and deadline is None
                proved &= options.method == "complete" or (by_default and job.prove(len(choices)))
            except (Inestimable, RuleError) as refusal:  # another replication may succeed
                refusals.append(refusal)
                proved &= options.method == "complete"
            proved &= job.sees_every_plan
            self._swaps += job.steps
            if len(choices) > 1 or not listed:
                self._weigh(job)
        if len(refusals) == len(choices):
            raise refusals[0]
        self._proved = proved

    def _deadline(self, share: float) -> float | None:
        limit = self._options.time_limit
        return self._started + share * limit if limit else None

    @property
    def _may_retry(self) -> bool:
        """Whether a misleading plan may be replaced.

        It may not if the user gave a starting plan, or asked complete search for the optimum.
        """
        free = self._start is None and self._options.method != "complete"
        return free and self._trial.criterion.plain_weight > 0

    def _search_again_if_misleading(self) -> None:
        """If the plan follows a slope or a period, search for another plan that does not.

        If every retry has the same fault, the first plan is kept.
        """
        first, options = self._job, self._options
        assert first is not None
        self._layout = first.layout()
        if not (self._may_retry and could_mislead(first.trial, self._layout)):
            return
        seeds = np.random.default_rng(options.seed).integers(10**9, size=_RETRIES).tolist()
        for tried, seed in enumerate(seeds):
            effort = _EFFORT_OF_A_RETRY * (options.effort or 1)
            # Where the optimum itself is a pattern, only more weight on plain means breaks it up.
            weight = 1 - (1 - first.trial.criterion.plain_weight) * _CRITERION_KEEPS**tried
            job = first.again(replace(options, seed=seed, effort=effort), weight)
            job.search(first_part(self._deadline(1), _RETRIES - tried))
            self._swaps += job.steps
            if not could_mislead(job.trial, layout := job.layout()):
                self._job, self._layout, self._proved = job, layout, False
                return

    def _chosen(self, groups: Groups, options: Options, deadline: float | None) -> Groups:
        """Choose which entries get the extra plots, by their relationships and the comparisons."""
        trial, plots = self._trial, len(self._trial.plots)
        if options.method == "complete":
            raise InputError(
                "the ranges of reps allow too many replications for method complete to try them "
                "all",
                "use auto as the method, or narrow the ranges",
            )
        least, most = bounds_of(groups)
        for rule in trial.rules:
            if isinstance(rule, Fixed):
                entry = trial.entries.number(rule.treatment)
                least[entry] = max(least[entry], min(most[entry], len(rule.plots)))
        shares = Shares.in_one_field(least, most, plots)
        if least.sum() >= plots:  # the fixed plots leave no choice, or the search will refuse them
            return with_reps(groups, filled(groups, plots, least))
        variances = np.array([trial.covariance.variance])
        options = options if deadline else replace(options, effort=EFFORT * (options.effort or 1))
        choice = Allotment(trial, shares, variances, options, self._progress, _CHOOSING)
        choice.job.search(deadline)
        self._swaps += choice.job.steps
        return with_reps(groups, choice.counts()[:, 0])

    def _weigh(self, job: Job) -> None:
        """Note a replication's best plan, and keep its job if it is the best so far."""
        reps = tuple(job.trial.entries.reps.tolist())
        if not job.has_plan:
            self._tried.append(Replication(reps, None, None))
            return
        score = job.task.scorer.score(job.found)
        value = score.aim(job.trial.criterion)
        if all(tried.value is None or value < tried.value for tried in self._tried):
            self._job = job
        self._tried.append(
            Replication(reps, value, float(score.A * job.task.scorer.comparisons.count))
        )

    def _wind_up(self) -> Ints:
        assert self._job is not None
        self._seconds = self._seconds or time.perf_counter() - self._started
        if self._start is not None and not self._job.improves_on(self._start):
            return self._start
        if self._layout is None:
            self._layout = self._job.layout()
        return self._layout

    def _plan(self, layout: Ints) -> Plan:
        assert self._job is not None
        return plan_of(self._job.trial, layout, made_by(self._options.seed))

    def _result(self, layout: Ints) -> Result:
        job = self._job
        assert job is not None
        candidates = [(own.task.scorer, own.found) for own in job.candidates if own.has_plan]
        evaluation = assess(
            job.trial,
            job.task.scorer,
            job.task.bounds,
            layout,
            self._plan(layout),
            candidates,
            randomised=self._start is None,
        )
        if evaluation.faults:
            raise inestimable()
        proved = self._proved or (evaluation.optimal and not self._tried)
        warnings = evaluation.warnings
        if job.cut_short and not proved:
            warnings += (CUT_SHORT,)
        lower = None if self._tried else evaluation.lower_bound  # it is for one replication
        if proved and job.minimises_the_criterion:
            lower = evaluation.value
        return Result(
            **vars(replace(evaluation, optimal=proved, warnings=warnings, lower_bound=lower)),
            seed=self._options.seed,
            seconds=self._seconds,
            method=job.method,
            swaps=self._swaps,
            replications=tuple(self._tried),
            history=job.history(self._started, self._seconds)
            or ((self._seconds, evaluation.value),),
        )


@cache
def warm_up(response: bool, complete: bool) -> None:
    """Compile or load the kernels that a search needs, before any time limit starts to run."""
    if not response:
        compile_walk_meanwhile()
        shuffle_nothing()
    trial = ResolvedTrial(
        Field(2, 2),
        [] if response else [Treatments(count=2, reps=2)],
        model=Model("exponential(1)"),
        response=Response("x", levels={"x": [0, 1]}) if response else None,
    )
    method: Method = "complete" if complete and not response else "exchange"
    job = Job(trial, Options(0, 0.005 if response else None, None, 1, method), silent)
    job.search()
    job.layout()
