"""Run the restarts on several cores, and keep the best of what they find."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait

import numpy as np

from designopt._machine.threads import TICK, in_background
from designopt._search.effort import Budget
from designopt._search.search import Found, Search


class Team:
    """Independent restarts. `recruit` makes one, given its number and its budget."""

    def __init__(self, recruit: Callable[[int, Budget], Search], size: int) -> None:
        self._recruit, self._waiting = recruit, list(range(size))[::-1]
        self._members: list[Search | None] = [None] * size
        self._first_halted = size
        self.history: tuple[tuple[float, float], ...] = ()

    def run(
        self, work: float, deadline: float | None, jobs: int, report: Callable[[float], None]
    ) -> None:
        """Returns when all are done. If interrupted, they stop and `best` still holds."""
        size, start = len(self._members), time.perf_counter()
        pending = {in_background(self._work, work, deadline) for _ in range(min(jobs, size))}
        try:
            while pending:
                done, pending = wait(pending, TICK, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                self._note_progress(time.perf_counter() - start)
                report(
                    sum(min(1, m.budget.spent / m.budget.total) for m in self._members if m) / size
                )
        finally:
            self._halt(0)

    @property
    def best(self) -> Found | None:
        """The first restart to reach the bound, or else the lowest loss."""
        found = [
            (-np.inf if m.optimal else m.best.loss, m.best) for m in self._members if m and m.best
        ]
        return min(found, key=lambda pair: pair[0])[1] if found else None

    @property
    def steps(self) -> int:
        return sum(member.steps for member in self._members if member)

    def _note_progress(self, seconds: float) -> None:
        if (best := self.best) and (not self.history or best.loss < self.history[-1][1]):
            self.history += ((seconds, best.loss),)

    def _work(self, work: float, deadline: float | None) -> None:
        while True:
            try:
                number = self._waiting.pop()
            except IndexError:
                return
            member = self._members[number] = self._recruit(number, Budget(work, deadline))
            member.halted |= number >= self._first_halted
            member.run()
            if member.optimal:
                # Earlier restarts must finish, or the plan would depend on the threads' speed.
                self._halt(0 if deadline else number + 1)

    def _halt(self, first: int) -> None:
        self._waiting.clear()
        self._first_halted = min(first, self._first_halted)
        for member in self._members[first:]:
            if member:
                member.halted = True
