"""Lay out several sites at once: on this machine's cores, or on an executor's."""

from collections.abc import Mapping
from concurrent.futures import FIRST_EXCEPTION, Executor, Future, wait
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._criteria.set_up import SharedSetUp
from designopt._machine.threads import TICK, in_background
from designopt._messages import InputError, RuleError
from designopt._plan import Plan, made_by
from designopt._planning.assessment import random_layouts
from designopt._planning.feasibility import how_many_fit
from designopt._planning.options import Options
from designopt._planning.progress import Watch
from designopt._planning.results import Interrupted, Result
from designopt._planning.site_search import plan_site
from designopt._resolved.plan_layout import plan_of
from designopt._resolved.trial import ResolvedTrial, SiteName
from designopt._values.stages import Compiling, Progress

_QUICKLY_SEARCHED = 400  # plots
_LEAST_EFFORT = 1e-6


@dataclass(frozen=True, eq=False)
class SiteWork:
    trial: ResolvedTrial
    seed: int
    start: Ints | None = None


class SideBySide:
    """Search the plans of several sites in parallel.

    A site's plan does not depend on where it is searched, or on which other sites run with it.
    """

    def __init__(
        self,
        work: Mapping[SiteName, SiteWork],
        options: Options,
        progress: Progress,
        executor: Executor | None,
        watch: Watch | None = None,
    ) -> None:
        self._watch = watch
        self._set_up = SharedSetUp()
        self._work, self._options = work, options
        self._progress, self._executor = progress, executor
        self._futures: dict[SiteName, Future[Result]] = {}
        self._shares = dict.fromkeys(work, 0.0)
        self._stage, self._stopping = "Laying out the sites", False

    def run(self, seed: int) -> dict[SiteName, Result]:
        """Return each site's result. `seed` is used only to label the plan after Ctrl-C."""
        try:
            self._search()
        except KeyboardInterrupt:
            raise self.wound_up(seed) from None
        except BaseException:
            self._stop()
            raise
        return {name: self._futures[name].result() for name in self._work}

    def wound_up(self, seed: int) -> Interrupted:
        """Stop the searches, and return the exception that holds each site's best plan so far.

        A site that has no plan yet gets a quick one.
        """
        self._stop()
        plots, hurried = [], []
        for name, work in self._work.items():
            if (plan := self._best_of(name)) is None:
                plan = _hurried(work)
                hurried += [name] if name and work.start is None else []
            plots += [replace(plot, site=name) for plot in plan]
        return Interrupted(Plan(plots, made_by=made_by(seed)), seed, None, hurried)

    def _search(self) -> None:
        # The largest go first, so that no core is left alone with one at the end.
        waiting = sorted(self._work, key=lambda name: len(self._work[name].trial.plots))
        largest, jobs = self._work[waiting[-1]].trial, self._options.jobs
        at_once = len(waiting) if self._executor else min(jobs, how_many_fit(largest))
        waves, running = -(-len(waiting) // at_once), set[Future[Result]]()
        while waiting or running:
            while waiting and len(running) < at_once:
                in_its_wave = min(
                    at_once, len(self._work) - len(self._futures) // at_once * at_once
                )
                name = waiting.pop()
                self._futures[name] = self._begin(name, max(1, jobs // in_its_wave), waves)
                running.add(self._futures[name])
            running = wait(running, TICK, FIRST_EXCEPTION).not_done
            for name, future in self._futures.items():
                if future.done():
                    self._shares[name] = 1
                    _raise_any_failure(name, future)
            self._progress(self._stage, float(np.mean(list(self._shares.values()))))

    def _begin(self, name: SiteName, jobs: int, waves: int) -> Future[Result]:
        work, limit = self._work[name], self._options.time_limit
        options = replace(
            self._options, seed=work.seed, time_limit=limit / waves if limit else None
        )
        if self._executor:
            return self._executor.submit(
                plan_site, work.trial, replace(options, jobs=1), start=work.start
            )
        heard = partial(self._hear, name)
        return in_background(
            plan_site,
            work.trial,
            replace(options, jobs=jobs),
            heard,
            work.start,
            self._watch and partial(self._watch, name),
            self._set_up,
        )

    def _hear(self, name: SiteName, stage: str, share: float | None) -> None:
        """Record a site's progress. This runs on the site's thread, and passes Ctrl-C on to it."""
        if self._stopping:
            raise KeyboardInterrupt
        self._stage = stage if isinstance(stage, Compiling) else "Laying out the sites"
        self._shares[name] = max(self._shares[name], share or 0)

    def _stop(self) -> None:
        self._stopping = True
        for future in self._futures.values() if self._executor else ():
            future.cancel()

    def _best_of(self, name: SiteName) -> Plan | None:
        future = self._futures.get(name)
        if future is None or (self._executor and (future.cancelled() or not future.done())):
            return None
        failure = future.exception()
        if isinstance(failure, Interrupted):
            return failure.plan
        return None if failure else future.result().plan


def _raise_any_failure(name: SiteName, future: Future[Result]) -> None:
    failure = future.exception()
    if name and isinstance(failure, InputError | RuleError):
        raise type(failure)(failure.message.after(f"site {name}: ")) from None
    if failure:
        raise failure


def _hurried(work: SiteWork) -> Plan:
    """Return a plan for a site at once.

    This is the starting plan, if there is one. Otherwise a large site gets a random plan that
    obeys the rules, and a small site gets its first local optimum.
    """
    trial = work.trial
    if work.start is not None:
        return plan_of(trial, work.start)
    if len(trial.plots) > _QUICKLY_SEARCHED:
        for layout in random_layouts(trial, 1, np.random.default_rng(work.seed)):
            return plan_of(trial, layout)
    return plan_site(trial, Options.of(work.seed, _LEAST_EFFORT)).plan
