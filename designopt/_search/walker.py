"""One restart's search, a round at a time: cut a window, walk it, carry the changes back."""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from designopt._arrays import Ints
from designopt._search.effort import Budget, Costs
from designopt._search.kernels.random_numbers import dice_from
from designopt._search.kernels.walk import Pace, Trail, walk
from designopt._search.problem import Problem
from designopt._search.search import Found
from designopt._search.state import State
from designopt._search.window_buffer import Frame
from designopt._search.windows import Windows

# Energy is the loss scaled so that 1 is the share of one comparison. A window in single precision
# tracks it to about _GRAIN a step; a round that ends further out than _DRIFT is not believed.
_GRAIN, _DRIFT = 2e-6, 2e-2


@dataclass(frozen=True)
class Round:
    """What came of one walk."""

    steps: int
    moved: float  # the share of the window that holds another kind of entry, against chance
    rise: float | None  # what a plot's cheapest swap typically cost at the end


def new_trail(size: int, rng: np.random.Generator) -> Trail:
    """For windows of up to this many plots."""
    return Trail(
        dice=dice_from(rng),
        noise=np.log(rng.exponential(size=8192)).astype(np.float32),
        until=np.zeros(size, np.int64),
        fine=np.ones(1),
        recent=np.zeros(size, np.int64),
        unbarred=np.zeros(size),
        best=np.zeros(size, np.int64),
        rest=np.zeros(size, np.int64),
    )


class Walker:
    """A layout on the move, and the best that it has been. Methods decide how it walks."""

    def __init__(self, problem: Problem, budget: Budget, rng: np.random.Generator) -> None:
        self.problem, self.budget, self.rng = problem, budget, rng
        self.windows = Windows(problem)
        self.costs = Costs.of(problem, self.windows.size)
        self.best: Found | None = None
        self.steps = 0
        self.halted = False
        self._state = State(problem)
        self._frame = cache(partial(Frame, problem))
        self._longest = 1 << 30
        self._trail = new_trail(self.windows.size, rng)

    def start_from(self, layout: Ints) -> bool:
        """Begin a run. False if the layout leaves a comparison inestimable."""
        if not self._state.reset(layout):
            return False
        self._ledger = self.problem.rulebook.ledger(layout)
        self._draws = self.windows.draw(self._ledger.layout, self.rng)
        if self.best is None:
            a = self.problem.criterion == "A"
            self._scale = self.problem.comparisons.rank / self._state.loss if a else 1.0
        self._run_best = Found(layout.copy(), self._state.loss)
        self._offer(layout, self._state.loss)
        return True

    def recall(self) -> None:
        """Go back to the best layout of this run."""
        if self._run_best.loss < self._state.loss:
            self.start_from(self._run_best.layout)

    @property
    def layout(self) -> Ints:
        return self._ledger.layout

    @property
    def optimal(self) -> bool:
        """Whether the best layout has reached the bound."""
        return self.best is not None and self._above(self.best.loss, self.problem.floor) < 1e-8

    @property
    def done(self) -> bool:
        least = self.costs.window if self.steps else 0  # any budget pays for a first round
        return self.halted or self.optimal or self.budget.left <= least

    def round(
        self, steps: int, temperature: float = 0.0, memory: int = 1, tenure: int = 0
    ) -> Round:
        """Walk the next window."""
        state, layout, plots = self._state, self.layout, next(self._draws)
        affordable = (self.budget.left - self.costs.window) / self.costs.step
        steps = max(1, int(min(steps, self._longest, affordable)))
        views, frame, start = state.views(layout, plots), self._frame(len(plots)), state.loss
        window = frame.fill(state, views, plots, self._scale)
        pace = Pace(
            steps=steps,
            tenure=tenure,
            temperature=float(temperature),
            memory=memory,
            record=self._above(self._run_best.loss, start),
            floor=self._above(self.problem.floor, start) + 10 * _GRAIN,
            grain=_GRAIN,
            ruled=self.problem.rulebook.binding,
        )
        self._trail.until[:] = 0
        taken, resting, record = walk(window, self._ledger, pace, self._trail)
        self.steps += taken
        self.budget.work += self.costs.window + taken * self.costs.step
        before, after = self.problem.kind[views[0].entries], self.problem.kind[layout[plots]]
        if not state.advance(views, layout, plots):
            self._longest = max(1, taken // 2)
            self.start_from(self._run_best.layout)
            return Round(taken, 0.0, None)
        if abs(self._above(state.loss, start) - resting) > _DRIFT * (1 + abs(resting) / 10):
            self._longest = max(1, taken // 2)  # the model is ill-conditioned: refresh sooner
        elif record < min(pace.record, resting):
            passed = layout.copy()
            passed[plots] = self._trail.best[: len(plots)]
            self._offer(passed, start + record / self._scale)
        self._offer(layout, state.loss)
        by_chance = 1 - (np.bincount(before) ** 2).sum() / len(plots) ** 2
        moved = np.count_nonzero(before != after) / len(plots) / np.clip(1.6 * by_chance, 1e-9, 1)
        return Round(taken, float(moved), frame.typical_rise())

    def retire(self) -> None:
        """Let go of the matrices, and keep the best layout."""
        del self._state, self._frame

    def _above(self, loss: float, level: float) -> float:
        return (loss - level) * self._scale

    def _offer(self, layout: Ints, loss: float) -> None:
        if loss < self._run_best.loss:
            self._run_best = Found(layout.copy(), loss)
        if self.best is None or self._run_best.loss < self.best.loss:
            self.best = self._run_best
