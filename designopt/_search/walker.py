"""Improve a layout one round at a time.

A *round* chooses a window of plots, lets the compiled walk swap their entries, and then updates M
for the result. A *run* is all the rounds from one starting layout.
"""

from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._search.effort import Budget, Costs
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.kernels.walk import WalkMemory, WalkSettings, walk
from designopt._search.problem import Problem
from designopt._search.search import Solution
from designopt._search.state import State
from designopt._search.window_buffer import WindowBuffer
from designopt._search.windows import Windows

# A walk computes in single precision, with an error in energy of about this size at each step.
_TOLERANCE = 2e-6
# If a walk's final energy differs from the exact one by more than this, its energies are not used.
_MAX_DRIFT = 2e-2


@dataclass(frozen=True)
class Round:
    """The outcome of one round."""

    steps: int
    # The share of the window's plots that ended with another class of entry. It is scaled up where
    # one class fills so much of the window that even a random shuffle would change few plots.
    mobility: float
    typical_rise: float | None  # see `WindowBuffer.typical_rise`


def new_memory(size: int, rng: np.random.Generator) -> WalkMemory:
    """Return the working arrays for walks in windows of up to `size` plots."""
    return WalkMemory(
        random_state=random_state_from(rng),
        noise=np.log(rng.exponential(size=8192)).astype(np.float32),
        tabu_until=np.zeros(size, np.int64),
        penalty=np.ones(1),
        recent_swaps=np.zeros(size, np.int64),
        saved_costs=np.zeros(size),
        best=np.zeros(size, np.int64),
        final=np.zeros(size, np.int64),
    )


class Walker:
    """The current layout of a search, the best layout of this run, and the best of all runs.

    Call `start_from`, and then `round` as often as needed. The functions in methods.py do that.
    `brief` asks for the smaller windows that suit a short search.
    """

    def __init__(
        self, problem: Problem, budget: Budget, rng: np.random.Generator, brief: bool = False
    ) -> None:
        self.problem = problem
        self.budget = budget
        self.rng = rng
        self.windows = Windows(problem, brief)
        self.costs = Costs.of(problem, self.windows.size)
        self.best: Solution | None = None
        self.entry_class = problem.entry_class  # two entries of the same class are never swapped
        self.steps = 0
        self.stopped = False
        self.ran_out_of_swaps = False  # whether any walk has ended before its limit of steps
        self._state = State(problem)
        self._buffer_for_size = cache(partial(WindowBuffer, problem))
        self._max_steps = 1 << 30  # for one round; it is lowered if rounding errors grow too fast
        self._memory = new_memory(self.windows.size, rng)

    def start_from(self, layout: Ints) -> bool:
        """Begin a run from a layout. Return False if some comparison cannot be estimated in it."""
        if not self._state.reset(layout):
            return False
        self._rules = self.problem.constraints.count_rules(layout)
        self._next_windows = self.windows.draw(self._rules.layout, self.rng)
        if self.best is None or not self.best.exact:
            # The first layout fixes the unit of energy. For D, the loss already has that unit.
            is_a = self.problem.criterion == "A"
            rank = self.problem.comparisons.rank
            self._energy_per_loss = rank / self._state.loss if is_a else 1.0
        self._run_best = Solution(layout.copy(), self._state.loss)
        self._record(layout, self._state.loss)
        return True

    def return_to_best(self) -> None:
        """Go back to the best layout of this run."""
        if self._run_best.loss < self._state.loss:
            self.start_from(self._run_best.layout)

    @property
    def lowest_loss(self) -> float:
        """The lowest loss of this run."""
        return self._run_best.loss

    @property
    def layout(self) -> Ints:
        """The current layout. Each round changes it in place."""
        return self._rules.layout

    @property
    def optimal(self) -> bool:
        """Whether the best layout has reached the lower bound."""
        if self.best is None or not self.best.exact:
            return False
        return self.energy_above(self.best.loss, self.problem.lower_bound) < 1e-8

    @property
    def done(self) -> bool:
        """Whether the search was stopped, is optimal, or cannot afford another round."""
        needed = self.costs.window if self.steps else 0  # any budget allows a first round
        return self.stopped or self.optimal or self.budget.left <= needed

    def round(
        self, steps: int, temperature: float = 0.0, undo_tenure: int = 1, tenure: int = 0
    ) -> Round:
        """Make up to `steps` swaps in the next window. `WalkSettings` explains the arguments."""
        state = self._state
        layout = self.layout
        plots = next(self._next_windows)
        affordable = (self.budget.left - self.costs.window) / self.costs.step
        steps = max(1, int(min(steps, self._max_steps, affordable)))

        # Fill the window, and walk it.
        views = state.views(layout, plots)
        buffer = self._buffer_for_size(len(plots))
        start_loss = state.loss
        window = buffer.fill(state, views, plots, self._energy_per_loss, self.entry_class)
        settings = WalkSettings(
            steps=steps,
            tenure=tenure,
            temperature=float(temperature),
            undo_tenure=undo_tenure,
            best_energy=self.energy_above(self._run_best.loss, start_loss),
            lower_bound=self.energy_above(self.problem.lower_bound, start_loss) + 10 * _TOLERANCE,
            tolerance=_TOLERANCE,
            constrained=self.problem.constraints.can_be_broken,
        )
        self._memory.tabu_until[:] = 0
        steps_taken, final_energy, best_energy = walk(window, self._rules, settings, self._memory)
        self.steps += steps_taken
        self.ran_out_of_swaps |= steps_taken < steps
        self.budget.work += self.costs.window + steps_taken * self.costs.step
        classes_before = self.entry_class[views[0].entries]
        classes_after = self.entry_class[layout[plots]]

        # Update M, check the walk against it, and record any new best layout.
        if not state.advance(views, layout, plots):  # the walk has disconnected the design
            self._max_steps = max(1, steps_taken // 2)
            self.start_from(self._run_best.layout)
            return Round(steps_taken, 0.0, None)
        drift = abs(self.energy_above(state.tracked_loss, start_loss) - final_energy)
        if drift > _MAX_DRIFT * (1 + abs(final_energy) / 10):
            # The model is ill-conditioned, so later rounds must be shorter.
            self._max_steps = max(1, steps_taken // 2)
        elif best_energy < min(settings.best_energy, final_energy):
            best_on_the_way = layout.copy()
            best_on_the_way[plots] = self._memory.best[: len(plots)]
            self._record(best_on_the_way, start_loss + best_energy / self._energy_per_loss)
        self._record(layout, state.loss)

        changed = np.count_nonzero(classes_before != classes_after) / len(plots)
        changed_by_shuffle = 1 - (np.bincount(classes_before) ** 2).sum() / len(plots) ** 2
        mobility = changed / np.clip(1.6 * changed_by_shuffle, 1e-9, 1)
        return Round(steps_taken, float(mobility), buffer.typical_rise())

    def release_matrices(self) -> None:
        """Free the memory of the matrices. `best` remains, but no more rounds can be made."""
        del self._state, self._buffer_for_size

    def energy_above(self, loss: float, level: float) -> float:
        """Return how far the loss lies above the level, in units of energy (and of temperature)."""
        return (loss - level) * self._energy_per_loss

    def _record(self, layout: Ints, loss: float) -> None:
        """Keep a copy of the layout if it is the best of this run, or of all runs."""
        if loss < self._run_best.loss:
            self._run_best = Solution(layout.copy(), loss)
        if self.best is None or not self.best.exact or self._run_best.loss < self.best.loss:
            self.best = self._run_best
