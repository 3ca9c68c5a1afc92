"""Search for a trial with whole plots or strips, which must move as *units*.

Swapping two units of k plots makes k swaps at once. That is an update of rank 2k, which swaps.py
scores from the same G and H as a single swap. The ordinary walker moves the plots within units.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import Self

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes, constant_within, members
from designopt._search.constraints import violations
from designopt._search.effort import Budget, Costs
from designopt._search.methods import METHODS, measured_run
from designopt._search.payoff import short_run_work, worthwhile_work
from designopt._search.problem import Problem
from designopt._search.search import MIN_STEPS_PER_PLOT, Ability, Search, Solution
from designopt._search.start import draw
from designopt._search.state import State
from designopt._search.swaps import Swaps
from designopt._search.task import Task
from designopt._search.unit_start import cells_of
from designopt._search.walker import Walker

_MAX_CORE_NUMBERS = (
    400_000  # one step scores as many swaps as have this many numbers in their cores
)
_STEPS_PER_UNIT = 12  # in one run, if there is nothing to arrange within the units
_TENURE = 5  # a unit that has moved is tabu for up to this many turns
_SHORT_RUN_SHARE = 0.03  # of the budget, for the run from which the worthwhile work is judged


class UnitSearch(Search):
    """One restart. Each run moves the units by tabu search, and then the plots by the method."""

    methods = tuple(METHODS)
    abilities = frozenset({Ability.UNITS, Ability.FIXED_PLOTS, Ability.COVARIANCES})

    @classmethod
    def of(cls, task: Task, number: int, budget: Budget, rng: np.random.Generator) -> Self:
        search = cls(task.problem, task.method, task.first, budget, rng)
        search.starts_from_first = task.given is not None and not number
        search.share_of_worthwhile = task.effort if task.may_stop_early else None
        return search

    def __init__(
        self, problem: Problem, method: str, first: Ints, budget: Budget, rng: np.random.Generator
    ):
        self.budget = budget
        self.starts_from_first = False  # whether the first run starts from `first`, not at random
        # The share of the worthwhile work to spend, or None to spend the whole budget.
        self.share_of_worthwhile: float | None = None
        self._problem = problem
        self._method = method
        self._first = first
        self._rng = rng
        self._state = State(problem)
        self._moves = list(unit_moves(problem))
        self._unit_count = sum(
            int(units.unit_of_plot.max()) + 1 for units in problem.constraints.units
        )

    def run(self) -> None:
        """Make runs from random layouts until the budget is spent."""
        constraints = self._problem.constraints
        for runs in range(1_000_000):
            if self.stopped or (self.budget.left <= 0 and (self.best or runs > 20)):
                return
            use_first = self.starts_from_first and not runs
            drawn = None if use_first else draw(constraints, self._rng, patience=0.1)
            layout = self._first.copy() if drawn is None else drawn
            self.budget.work += 1e-3
            if not self._consider(layout):
                continue
            if constant_within(layout, self._cells(layout)):  # no factor varies within the units
                if not self._moves:
                    return
                self._swap_units(layout, _STEPS_PER_UNIT * self._unit_count, reserve=0)
                continue
            layout = self._swap_units(layout, self._unit_count, reserve=0.7 * self.budget.left)
            self._swap_units(self._swap_plots(layout), 3, reserve=-np.inf)

    @property
    def cut_short(self) -> bool:
        """Whether the search made too few steps, in a trial where steps are sure to matter.

        With independent errors, or with only strips, a random plan may be as good as any other.
        """
        cells = self._cells(self._first)
        varies_within_units = not constant_within(self._first, cells)
        few_steps = self.steps < MIN_STEPS_PER_PLOT * len(cells)
        return self._problem.correlated and varies_within_units and few_steps

    def _cells(self, layout: Ints) -> Ints:
        """Return the cell [n] of each plot. A swap within a cell leaves the units whole."""
        return classes(cells_of(self._problem.constraints, self._problem.part, layout))

    def _consider(self, layout: Ints) -> bool:
        """Reset the state to a layout, and keep it if best. Return False if it is disconnected."""
        if estimable := self._state.reset(layout):
            self._keep_if_best(Solution(layout.copy(), self._state.loss))
        return estimable

    def _swap_plots(self, layout: Ints) -> Ints:
        """Apply the method to the plots within the cells, and return the best layout found."""
        problem = self._problem
        walker = Walker(replace(problem, part=self._cells(layout)), self.budget, self._rng)
        walker.start_from(layout)
        start = self.budget.spent
        longest_run = 20 * problem.plots**2 * walker.costs.step
        span = max(min(self.budget.total - start, longest_run), 1e-9)
        short_run = max(short_run_work(walker), _SHORT_RUN_SHARE * self.budget.total)
        # If the units may move, the search needs many new starts, so it must not end early.
        share = None if self._moves or 3 * short_run > span else self.share_of_worthwhile
        span = short_run if share else span

        def clock() -> float:
            self._keep_if_best(walker.best)  # so that other threads see the walker's progress
            return 1 if self.stopped else (self.budget.spent - start) / span

        if share:  # make a short run, and cut the budget to the work that is worthwhile after it
            run = measured_run(walker, self._method, lambda _: clock)
            further_work = share * worthwhile_work([run], walker, self.budget.left / share)
            self.budget.total = self.budget.spent + further_work
            self.share_of_worthwhile = None
        else:
            METHODS[self._method](walker, clock)
        self.steps += walker.steps
        assert walker.best is not None
        self._consider(walker.best.layout)
        return walker.best.layout.copy()

    def _swap_units(self, layout: Ints, steps: int, reserve: float) -> Ints:
        """Make a tabu search among the units, and return the best layout found.

        The steps take the groups of `unit_moves` in turn. `layout` is changed in place. The search
        stops early when the work left in the budget has fallen to `reserve`.
        """
        best = Solution(layout.copy(), self._state.loss)
        tabu_until = np.zeros((len(self._moves), len(layout)))  # [group, a unit's first plot]
        for step in range(steps if self._moves else 0):
            if self.stopped or self.budget.left <= reserve:
                break
            turn, group = divmod(step, len(self._moves))
            plots, pairs = self._moves[group]
            batch_size = max(4, _MAX_CORE_NUMBERS // (4 * pairs.shape[2] ** 2))
            pairs = pairs[self._rng.permutation(len(pairs))[:batch_size]]
            losses = self._losses(layout, plots, pairs)
            is_tabu = (tabu_until[group, plots[pairs[:, :, 0]]] > turn).any(axis=1)
            no_effect = np.abs(losses - self._state.loss) < 1e-10 * abs(self._state.loss)
            skipped = (is_tabu & (losses >= best.loss)) | no_effect  # a new best overrides a tabu
            for swap in np.argsort(np.where(skipped, np.inf, losses))[:20]:
                usable = np.isfinite(losses[swap]) and not skipped[swap]
                if usable and self._try_swap(layout, plots[pairs[swap]]):
                    tenures = self._rng.integers(_TENURE, size=2)
                    tabu_until[group, plots[pairs[swap, :, 0]]] = turn + 1 + tenures
                    break
            if self._state.loss < best.loss:
                best = Solution(layout.copy(), self._state.loss)
        self._consider(best.layout)
        return best.layout

    def _try_swap(self, layout: Ints, pair: Ints) -> bool:
        """Swap two units, whose plots are `pair` [2, k], in place. Return False if not allowed."""
        constraints = self._problem.constraints
        swapped = layout.copy()
        swapped[pair] = layout[pair[::-1]]
        if not constraints.keeps_units(swapped) or violations(constraints.count_rules(swapped)):
            return False
        if not self._consider(swapped):  # it is disconnected, so the state must be restored
            return not self._consider(layout)
        layout[:] = swapped
        self.steps += 1
        return True

    def _losses(self, layout: Ints, plots: Ints, pairs: Ints) -> Floats:
        """Return the loss after each swap in `pairs` [swap, 2, k], which are positions in `plots`.

        A falls by trace(core^-1 U'HU), and the loss for D falls by log |det core|. See swaps.py.
        """
        problem = self._problem
        k = pairs.shape[2]
        losses = np.empty((len(pairs), len(problem.layers)))
        views = self._state.views(layout, plots)
        for layer_losses, view, inverse in zip(losses.T, views, self._state.inverses, strict=True):
            swaps = Swaps.of(view, pairs)
            core, fall = swaps.core_and_log_ratio
            if problem.criterion == "A":
                h_forms = swaps.quadratic_forms(problem.comparisons.between(view.against_entries))
                fall_in_a = np.linalg.solve(core, h_forms).trace(axis1=1, axis2=2)
                fall = np.where(np.isnan(fall), np.nan, fall_in_a)
            layer_losses[:] = inverse.criterion - fall
            if view.plain:
                plain_a = inverse.plain_a + swaps.change_in_plain_a()
                layer_losses[:] = problem.with_plain(layer_losses, plain_a)
        view_work = Costs.of(problem, len(plots)).window
        self.budget.work += 4e-4 + 2 * view_work + 6e-8 * losses.size * 4 * k * k
        return np.nan_to_num(problem.loss(losses), nan=np.inf)


def unit_moves(problem: Problem) -> Iterator[tuple[Ints, Ints]]:
    """Yield the possible swaps of units, in a group for each replicate, factor and size of unit.

    A group is the replicate's plots, and an array [swap, 2, k] of positions among those plots.
    Units whose levels are held are left out.
    """
    for plots in members(problem.part):
        for factor in problem.constraints.units:
            if factor.held_levels is not None:
                continue
            units = members(classes(factor.unit_of_plot[plots]))
            for size in sorted(set(map(len, units))):
                if pairs := list(combinations((unit for unit in units if len(unit) == size), 2)):
                    yield plots, np.array(pairs)
