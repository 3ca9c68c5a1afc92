"""Search on a criterion that the compiled walk cannot score: E, MV, or a user's function.

The search first minimises A, and then anneals on the criterion itself, in NumPy. Each step scores a
batch of swaps by their low-rank updates of M (swaps.py and guides.py), and makes at most one.
"""

from itertools import count
from typing import Self

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes, members
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints, violations
from designopt._search.effort import Budget, Costs
from designopt._search.search import Ability, Search, Solution
from designopt._search.start import draw
from designopt._search.state import State
from designopt._search.swap_search import SwapSearch
from designopt._search.swaps import Swaps
from designopt._search.task import Task
from designopt._search.unit_search import UnitSearch, unit_moves
from designopt._search.unit_start import cells_of

_WORK_FACTOR = 4.0  # the budget, as a multiple of the budget of one restart for A
_MIN_WORK = 0.6  # at effort 1
_SHARE_FOR_A = 0.15  # of the budget
_PYTHON_WORK_PER_STEP = 2.5e-4
_MIN_SCORING_WORK_PER_STEP = 3e-4
# The number of swaps that one step scores.
_MIN_BATCH = 12
_MAX_BATCH = 300
_MAX_RULE_CHECKS = 6  # the swaps of one step that are checked against the rules, best first
_HUGE_LOSS = 1e100  # replaces an infinite loss, so that a change from it is not NaN
_MAX_STEPS_PER_PAIR = 1.5  # of plots, in one run; a larger budget is spent on more runs
# The first and last temperatures, as shares of the typical change from a swap.
_HOT = 0.028
_COLD = 0.016


class ExactSearch(Search):
    """One restart: a search for A, and then annealing runs on the criterion itself."""

    methods = ("anneal", "exchange")
    abilities = frozenset(Ability) - {Ability.LEVELS}

    def __init__(self, task: Task, number: int, budget: Budget, rng: np.random.Generator) -> None:
        self.budget = budget
        self._task = task
        self._rng = rng
        self._given = None if number else task.given
        search_type = UnitSearch if task.constraints.units else SwapSearch
        self._search_for_a = search_type.of(task, number, budget.part(_SHARE_FOR_A), rng)
        self._aim = task.exact_aim
        self._state = State(task.problem)
        # Whether the last step had no swap to score, or wanted one. If such a step made no swap,
        # the cause was the rules and not chance.
        self._maybe_blocked = False
        self._unit_moves = list(unit_moves(task.problem))
        fixed_work, work_per_swap = self._aim.guide.work
        affordable = max(_MIN_SCORING_WORK_PER_STEP, fixed_work) / work_per_swap
        self._batch_size = int(np.clip(affordable, _MIN_BATCH, _MAX_BATCH))
        self._window_size = int(np.sqrt(2 * self._batch_size)) + 2  # it has about a batch of pairs
        layers = len(task.problem.layers)
        view_work = Costs.of(task.problem, self._window_size).window / layers
        self._step_work = layers * (
            _PYTHON_WORK_PER_STEP + view_work + fixed_work + self._batch_size * work_per_swap
        )

    @classmethod
    def of(cls, task: Task, number: int, budget: Budget, rng: np.random.Generator) -> Self:
        return cls(task, number, budget, rng)

    @staticmethod
    def restarts(trial: ResolvedTrial, jobs: int, timed: bool) -> int:
        """Return 1. This search holds the interpreter lock, so a second thread would not help."""
        return 1

    @staticmethod
    def work(trial: ResolvedTrial, method: str, constraints: Constraints, effort: float) -> float:
        usual = Search.work(trial, method, constraints, effort)
        return max(_WORK_FACTOR * usual, _MIN_WORK * effort)

    @staticmethod
    def prepare(task: Task) -> None:
        _ = task.exact_aim.guide.work
        if not task.constraints.units:
            SwapSearch.prepare(task)

    def stop(self) -> None:
        super().stop()
        self._search_for_a.stop()

    @property
    def optimal(self) -> bool:
        bound = self._aim.lower_bound
        return bool(self.best and self.best.loss <= bound + 1e-9 * abs(bound))

    def run(self) -> None:
        """Minimise A, and then anneal on the criterion until the budget is spent."""
        self._move_to(self._task.first if self._given is None else self._given)
        self._search_for_a.run()
        self.budget.work += self._search_for_a.budget.work
        if self._search_for_a.best:
            self._move_to(self._search_for_a.best.layout)
        # The first run starts from the best layout so far. A run never breaks a rule, so it may be
        # unable to reach some layouts. Later runs therefore start from random layouts.
        start = self.best.layout if self.best else None
        for runs in count():
            if self.stopped or self.optimal or (runs and self.budget.left <= self._step_work):
                return
            if start is not None and self._move_to(start):
                self._anneal()
            self.budget.work += 4 * _PYTHON_WORK_PER_STEP
            start = draw(self._task.constraints, self._rng, patience=0.1)

    def _move_to(self, layout: Ints) -> bool:
        """Make this the current layout. Return False if a comparison cannot be estimated in it."""
        if not self._state.reset(layout):
            return False
        self._score_current(layout.copy())
        return True

    def _score_current(self, layout: Ints) -> None:
        """Adopt the layout that the state describes, compute its true loss, and keep it if best."""
        inverses = self._state.inverses
        self._layout = layout
        self._values = [self._aim.guide.values(inverse.variance[None]) for inverse in inverses]
        plain_a = [inverse.plain_a for inverse in inverses]
        self._loss = float(self._aim.losses(self._values, plain_a)[0])
        self._keep_if_best(Solution(layout, self._loss))

    def _anneal(self) -> None:
        """Make one run from the current layout. The method "exchange" has a temperature of 0."""
        budget = self.budget
        plots = len(self._task.constraints.free)
        max_steps = _MAX_STEPS_PER_PAIR * plots**2 / 2
        affordable_steps = budget.left / self._step_work
        start = budget.spent
        span = (budget.total - start) / max(1, round(affordable_steps / max(max_steps, 1)))
        typical_change = 0.0  # a moving average over the steps
        idle_steps = 0
        pools = self._pools()
        while (progress := (budget.spent - start) / max(span, 1e-9)) < 1 and idle_steps < 2 * plots:
            if self.stopped or self.optimal or not (pools or self._unit_moves):
                return
            budget.work += self._step_work
            heat = 0 if self._task.method == "exchange" else _HOT * (_COLD / _HOT) ** progress
            steps_before = self.steps
            change = self._step(*self._propose_swaps(pools), progress, heat * typical_change)
            if change:
                typical_change += (0.1 if typical_change else 1) * (change - typical_change)
            is_stuck = self.steps == steps_before and (not heat or self._maybe_blocked)
            idle_steps = idle_steps + 1 if is_stuck else 0
            pools = self._pools() if self._unit_moves else pools

    def _pools(self) -> list[Ints]:
        """Return the sets of plots within which two different entries may be swapped."""
        problem = self._task.problem
        free = self._task.constraints.free
        part = problem.part
        if problem.constraints.units:
            part = classes(cells_of(problem.constraints, part, self._layout))
        pools = [free[positions] for positions in members(classes(part[free]))] if len(free) else []
        return [pool for pool in pools if np.ptp(self._layout[pool])]

    def _propose_swaps(self, pools: list[Ints]) -> tuple[Ints, Ints]:
        """Return a window's plots, and a random batch of swaps [swap, 2, k] as positions in it.

        If there are whole plots or strips to move, a fifth of the batches swap those.
        """
        rng = self._rng
        if self._unit_moves and (not pools or rng.random() < 0.2):
            plots, pairs = self._unit_moves[rng.integers(len(self._unit_moves))]
            return plots, rng.permutation(pairs)[: max(1, self._batch_size // pairs.shape[2])]
        plots = rng.permutation(pools[rng.integers(len(pools))])[: self._window_size]
        entries = self._layout[plots]
        plot_class = self._task.problem.plot_class[plots]
        has_effect = (entries[:, None] < entries) & (plot_class[:, None] != plot_class)
        return plots, rng.permutation(np.argwhere(has_effect))[: self._batch_size, :, None]

    def _step(self, plots: Ints, pairs: Ints, progress: float, temperature: float) -> float:
        """Draw one of the swaps, or no swap, from the Boltzmann distribution, and make it.

        Return the median absolute change in the loss over the batch, or 0 if that is unknown.
        """
        self._maybe_blocked = True
        if not len(pairs):
            return 0.0
        views = self._state.views(self._layout, plots)
        losses = self._guide_losses([Swaps.of(view, pairs) for view in views], progress)
        # A user's function may be infinite for the current layout. Any finite loss is then a gain.
        changes = losses - min(self._loss, _HUGE_LOSS)
        # The single Gumbel draw is the noise for the choice of making no swap.
        noisy = changes - temperature * (self._rng.gumbel(size=len(pairs)) - self._rng.gumbel())
        wanted = np.argsort(noisy)[:_MAX_RULE_CHECKS]
        wanted = wanted[noisy[wanted] < -1e-12 * min(abs(self._loss), _HUGE_LOSS)]
        self._maybe_blocked = len(wanted) > 0
        for pair in plots[pairs[wanted]]:
            swapped = self._layout.copy()
            swapped[pair] = self._layout[pair[::-1]]
            if self._obeys_rules(swapped):
                if self._state.advance(views, swapped, plots):
                    self.steps += 1
                    self._score_current(swapped)
                else:
                    self._move_to(self._layout)
                break
        sizes = np.sort(np.abs(changes[np.isfinite(changes)]))
        return float(sizes[len(sizes) // 2]) if len(sizes) and self._loss < _HUGE_LOSS else 0.0

    def _guide_losses(self, swaps_by_layer: list[Swaps], progress: float) -> Floats:
        """Return the loss after each swap, as the guide estimates it."""
        values = []
        plain_a = []
        layers = zip(self._state.inverses, self._values, swaps_by_layer, strict=True)
        for inverse, current, swaps in layers:
            values.append(self._aim.guide.after(inverse.variance, current[0], swaps, progress))
            plain_change = swaps.change_in_plain_a() if inverse.layer.plain else 0
            plain_a.append(inverse.plain_a + plain_change)
        return self._aim.losses(values, plain_a)

    def _obeys_rules(self, layout: Ints) -> bool:
        """Return whether a layout obeys the rules, given that no entry has left its replicate."""
        constraints = self._task.constraints
        if not (constraints.can_be_broken or constraints.units):
            return True
        return constraints.keeps_units(layout) and not violations(constraints.count_rules(layout))
