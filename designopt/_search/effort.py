"""Measure the search in units of *work*, so that a seed gives the same plan on any number of cores.

One unit is about one second on one core of the machine in docs/performance.md. Work is calculated
from the sizes of the arrays. The clock decides nothing unless there is a time limit.
"""

import time
from dataclasses import dataclass

import numpy as np

from designopt._search.problem import Problem

# The default work of each restart, for these numbers of plots.
_PLOTS = (6, 12, 30, 60, 100, 150, 300, 600, 2_000, 12_000)
_WORK = (0.008, 0.02, 0.2, 0.6, 1.0, 1.0, 1.8, 2.0, 7, 150)

MIN_WORK = 0.004  # enough for a small trial to reach a local optimum, however low the effort


def default_work(plots: int) -> float:
    """Return the work of one restart at effort 1, by interpolating the table on log scales."""
    return float(np.exp(np.interp(np.log(plots), np.log(_PLOTS), np.log(_WORK))))


@dataclass(frozen=True)
class Costs:
    """The work of the two parts of a round, for windows of one size."""

    step: float  # one swap of a walk, with its sweep
    window: float  # filling the window before the walk, and updating M after it

    @classmethod
    def of(cls, problem: Problem, size: int) -> "Costs":
        """Estimate the costs for windows of `size` plots. The formulas are in nanoseconds."""
        n = problem.plots
        v = problem.entries
        m = size
        constraints = problem.constraints
        matrices = 2 if problem.criterion == "A" else 1  # G and H, or only G
        step = (0.17 + 0.18 * matrices) * m * (m + 16) + 9 * matrices * m + 150
        layers = len(problem.layers)
        step *= layers * (1.2 if layers > 1 else 1)
        # A plot can be swapped only within its part, so it has about m * m / spread partners.
        spread = max(m, m * m // int(np.bincount(problem.part).max()))
        step *= 1.15 if problem.layers[0].plain else 1
        if constraints.can_be_broken:
            # After a step, the rules are checked again for every swap of the two entries' copies.
            copies = min(m, 2 * max(1.0, m / v) * constraints.largest_kind)
            step += (4 + 4 * len(constraints.blank.block_of_plot)) * copies * m * m / spread
        if meeting_rules := len(constraints.blank.neighbours):
            # Rules on meetings also check every swap of those copies' neighbours.
            step += 60 * meeting_rules * min(m, 10 * max(1.0, m / v)) * m * m / spread
        flops = 2 * m * v * v + (4 * matrices - 2) * m * m * v + min(1.5 * v**3, 2 * m * v * v)
        window = (
            150_000
            + 22 * matrices * m * m
            + n * (m + min(n, 4 * m))
            + flops / (75 if problem.single_precision else 35)
        )
        return cls(step * 1e-9, window * layers * 1e-9)


class Budget:
    """What one restart may spend: an amount of work, or else the seconds until a deadline.

    A search adds to `work` as it goes, and may lower `total` if it decides to stop early. With a
    deadline, `total` and `spent` are in seconds. `work` and `left` are always in units of work.
    """

    def __init__(self, work: float, deadline: float | None = None) -> None:
        self._start = time.perf_counter()
        self._deadline = deadline
        self.total = work if deadline is None else max(deadline - self._start, 1e-9)
        self.work = 0.0

    @property
    def spent(self) -> float:
        """The work done so far, or with a deadline the seconds that have passed."""
        return self.work if self._deadline is None else time.perf_counter() - self._start

    def part(self, share: float) -> "Budget":
        """Return a new budget whose total is a share of this budget's total."""
        if self._deadline is None:
            return Budget(share * self.total)
        return Budget(0, time.perf_counter() + share * self.total)

    @property
    def share_spent(self) -> float:
        return self.spent / self.total if self.spent < self.total else 1.0

    @property
    def left(self) -> float:
        """The work that remains. With a deadline, it is estimated from the speed so far."""
        rate = self.work / self.spent if self._deadline is not None and self.work else 1.0
        return (self.total - self.spent) * rate
