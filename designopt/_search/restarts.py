"""Run the restarts of a search on several threads, and keep the best layout that they find."""

from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, wait

from designopt._machine.threads import TICK, in_background
from designopt._search.effort import Budget
from designopt._search.search import Search, Solution


class Restarts:
    """`count` independent restarts. `make_search` creates each from its number and its budget."""

    def __init__(self, make_search: Callable[[int, Budget], Search], count: int) -> None:
        self._make_search = make_search
        self._waiting = list(range(count))[::-1]  # threads take numbers from the end
        self._searches: list[Search | None] = [None] * count
        self._first_stopped = count  # restarts with this number or a higher one must stop

    def run(
        self, work: float, deadline: float | None, jobs: int, report: Callable[[float], None]
    ) -> None:
        """Run the restarts, `jobs` at a time, and return when they have all finished.

        Each restart may spend `work`, or else run until the `deadline`. `report` is called often
        with the share that is done. After an interruption the restarts stop, and `best` is valid.
        """
        count = len(self._searches)
        threads = min(jobs, count)
        pending = {in_background(self._run_waiting, work, deadline) for _ in range(threads)}
        try:
            while pending:
                done, pending = wait(pending, TICK, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                report(sum(search.budget.share_spent for search in self._started) / count)
        finally:
            self._stop_from(0)

    @property
    def best(self) -> Solution | None:
        """The solution of the first restart that is optimal, or else the one of lowest loss.

        An exact solution is always preferred to an approximate one.
        """
        found = [(search.optimal, search.best) for search in self._started if search.best]
        for optimal, solution in found:
            if optimal:
                return solution
        solutions = (solution for _, solution in found)
        return min(solutions, key=lambda each: (not each.exact, each.loss), default=None)

    @property
    def optimal(self) -> bool:
        return any(search.optimal for search in self._started)

    @property
    def cut_short(self) -> bool:
        return all(search.cut_short for search in self._started)

    @property
    def steps(self) -> int:
        return sum(search.steps for search in self._started)

    def history(self) -> list[tuple[float, float]]:
        """Return (clock time, loss) for each layout that was better than all those before it."""
        records: list[tuple[float, float]] = []
        improvements = (pair for search in self._started for pair in search.improvements)
        for moment, loss in sorted(improvements):
            if not records or loss < records[-1][1]:
                records.append((moment, loss))
        return records

    @property
    def _started(self) -> list[Search]:
        return [search for search in self._searches if search]

    def _run_waiting(self, work: float, deadline: float | None) -> None:
        """Run one waiting restart after another. Each thread calls this once."""
        while True:
            try:
                number = self._waiting.pop()
            except IndexError:
                return
            search = self._make_search(number, Budget(work, deadline))
            self._searches[number] = search
            if number >= self._first_stopped:
                search.stop()
            search.run()
            if search.optimal:
                # Earlier restarts must finish, or the plan would depend on the threads' speed.
                self._stop_from(0 if deadline else number + 1)

    def _stop_from(self, first: int) -> None:
        """Start no more restarts, and stop those whose number is `first` or higher."""
        self._waiting.clear()
        self._first_stopped = min(first, self._first_stopped)
        for search in self._searches[first:]:
            if search:
                search.stop()
