"""Run the restarts on several cores, and keep the best of what they find."""

import os
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait

import numpy as np

from designopt._arrays import Ints
from designopt._search.effort import Budget
from designopt._search.problem import Problem
from designopt._search.restart import restart
from designopt._search.walker import Found, Walker
from designopt._threads import TICK, in_background


def restart_count(entries: int) -> int:
    """One for each of the machine's cores, whatever number of them this run may use.

    Each holds a matrix of entries x entries, so very large trials get fewer.
    """
    return max(2, min(os.cpu_count() or 1, 16, int(2e9 / (8 * entries**2))))


class Team:
    """Independent restarts, each with its own random numbers and budget."""

    def __init__(self, problem: Problem, method: str, first: Ints, rngs: list[np.random.Generator]):
        self._problem, self._method, self._first = problem, method, first
        self._waiting = list(enumerate(rngs))[::-1]
        self._walkers: list[Walker | None] = [None] * len(rngs)

    def run(
        self, work: float, deadline: float | None, jobs: int, report: Callable[[float], None]
    ) -> None:
        """Returns when all are done. If interrupted, they stop and `best` still holds."""
        pending = {
            in_background(self._work, work, deadline) for _ in range(min(jobs, len(self._walkers)))
        }
        try:
            while pending:
                done, pending = wait(pending, TICK, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                self._stop_after_an_optimum(deadline is not None)
                spent = [min(1, w.budget.spent / w.budget.total) for w in self._walkers if w]
                report(sum(spent) / len(self._walkers))
        finally:
            self._stop(0)

    @property
    def best(self) -> Found | None:
        """The first restart to reach the bound, or else the lowest loss."""
        walkers = [walker for walker in self._walkers if walker and walker.best]
        if not walkers:
            return None
        return min(walkers, key=lambda w: -np.inf if w.optimal or not w.best else w.best.loss).best

    @property
    def steps(self) -> int:
        return sum(walker.steps for walker in self._walkers if walker)

    def _work(self, work: float, deadline: float | None) -> None:
        while True:
            try:
                number, rng = self._waiting.pop()
            except IndexError:
                return
            walker = self._walkers[number] = Walker(self._problem, Budget(work, deadline), rng)
            restart(walker, self._method, self._first)
            walker.retire()
            self._stop_after_an_optimum(deadline is not None)

    def _stop_after_an_optimum(self, any_will_do: bool) -> None:
        # Earlier restarts must finish, or the plan would depend on which thread was quicker.
        for number, walker in enumerate(self._walkers):
            if walker and walker.optimal:
                self._stop(0 if any_will_do else number + 1)

    def _stop(self, first: int) -> None:
        self._waiting.clear()
        for walker in self._walkers[first:]:
            if walker:
                walker.halted = True
