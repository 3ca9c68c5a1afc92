"""The search by swaps of two plots: runs from random starts, until its budget is spent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from designopt._arrays import Ints
from designopt._errors import Inestimable
from designopt._search.effort import Budget
from designopt._search.methods import METHODS, exchange
from designopt._search.problem import Problem
from designopt._search.search import Ability, Search
from designopt._search.start import draw
from designopt._search.task import Task
from designopt._search.walker import Walker

# Beyond this many steps for each pair of plots, two runs do better than one twice as long.
_STEPS_PER_PAIR = 40


class SwapSearch(Walker, Search):
    """A walker with a method, and a layout that obeys the rules to fall back on."""

    methods = tuple(METHODS)
    abilities = frozenset({Ability.FIXED_PLOTS, Ability.COVARIANCES})

    @classmethod
    def of(cls, task: Task, number: int, budget: Budget, rng: np.random.Generator) -> Self:
        return cls(task.problem, task.method, task.first, budget, rng, task.built_starts)

    @staticmethod
    def prepare(task: Task) -> None:
        _ = task.problem, task.built_starts

    def __init__(
        self,
        problem: Problem,
        method: str,
        first: Ints,
        budget: Budget,
        rng: np.random.Generator,
        built: Sequence[Ints] = (),
    ) -> None:
        super().__init__(problem, budget, rng)
        self._method, self._first, self._built = method, first, built

    def run(self) -> None:
        for layout in self._built:
            if self.start_from(layout):
                exchange(self, lambda: 0)
        if not self.optimal:
            _search(self, self._method, self._first)
        self.release_matrices()


def _search(walker: Walker, method: str, first: Ints) -> None:
    budget, plots = walker.budget, len(walker.problem.constraints.free)
    longest = _STEPS_PER_PAIR * plots**2 / 2 * walker.costs.step + 30 * walker.costs.window
    # What is kept back lets the best layout fall the last of the way to its local optimum.
    one_pass = walker.windows.per_pass * (walker.costs.window + 10 * walker.costs.step)
    kept_back = min(4 * one_pass, 0.05 * budget.total) if walker.windows.whole else 0
    end = budget.total - kept_back
    length = end / max(1, round(end / longest))
    _start(walker, first)
    while plots > 1:
        begun = budget.spent
        span = end - begun if end - begun < 1.5 * length else length
        METHODS[method](walker, lambda: (budget.spent - begun) / max(span, 1e-9))  # noqa: B023
        if walker.done or budget.spent >= end:
            break
        _start(walker, first)
    if walker.best and not walker.done and walker.start_from(walker.best.layout):
        exchange(walker, lambda: 0)


def _start(walker: Walker, fallback: Ints) -> None:
    """Put the walker on a random layout from which every comparison can be estimated."""
    problem, rng = walker.problem, walker.rng
    layout = draw(problem.constraints, rng, patience=0.1)
    layout = fallback if layout is None else layout
    walker.budget.work += walker.costs.window
    if walker.start_from(layout) or walker.start_from(_connected(problem, layout, rng)):
        return
    if walker.best is None:
        raise inestimable()
    walker.start_from(walker.best.layout)


def _connected(problem: Problem, layout: Ints, rng: np.random.Generator) -> Ints:
    """Join up a disconnected layout, if that can be done.

    With a weak prior on the entries, an inestimable comparison has a variance that is large but
    finite, and the search removes it like any other.
    """
    layer = problem.layers[0]
    layer = replace(layer, ridge=layer.ridge + 1e-3 * layer.precision.trace() / problem.entries)
    softened = replace(
        problem,
        layers=(layer,),
        criterion="D",
        references=np.zeros(1),
        weights=None,
        lower_bound=-np.inf,
    )
    walker = Walker(softened, Budget(np.inf), rng)
    if not walker.start_from(layout):
        return layout
    size, windows = walker.windows.size, walker.windows.per_pass
    for attempt in range(8):  # ever hotter, since rules may bar the way straight down
        for _ in range(windows):
            walker.round(size if attempt else 4 * size, 0.1 * attempt)
    return walker.best.layout if walker.best else layout


def inestimable() -> Inestimable:
    return Inestimable(
        "some comparisons cannot be estimated in any plan found: the fixed blocks and trends "
        "absorb them; replicate more, use larger blocks, or give blocks a variance as their effect"
    )
