"""The usual search, which swaps two plots at a time to minimise A or D.

One restart does the following, and stops at once if it reaches the lower bound:

1. It descends from each known design that fits the trial (built_starts.py).
2. It makes one to three short runs from random layouts, to judge how much work is worthwhile.
3. For a small resolvable design, it searches among symmetric designs (symmetric.py).
4. It makes long runs from random layouts, and finally descends from the best layout found.

A large p-rep trial anneals on an approximation (approximation.py) in place of steps 2 to 4.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Self

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._resolved.trial import ResolvedTrial
from designopt._search.approximation import anneal_approximately, approximates_closely
from designopt._search.built_starts import BuiltStart
from designopt._search.connecting import start_at_random
from designopt._search.constraints import Constraints
from designopt._search.effort import Budget
from designopt._search.kernels.local_terms import LocalTerms
from designopt._search.methods import METHODS, Clock, anneal, exchange, measured_run
from designopt._search.payoff import ShortRun, short_run_work, worthwhile_work
from designopt._search.search import MIN_STEPS_PER_PLOT, Ability, Search, Solution
from designopt._search.start import fit_to_rules
from designopt._search.symmetric import Symmetric
from designopt._search.task import Task
from designopt._search.walker import Walker

# The budget of a trial with independent errors, as a multiple of the usual budget.
_BLOCK_DESIGN_FACTOR = 0.55
_CROSSED_REPLICATES_FACTOR = 1.5

# Shares of the budget for one built start: to anneal within its blocks, and to descend from it.
_COMPLETION_SHARE = 0.1
_DESCENT_SHARE = 0.2
_TIE = 1e-4  # in energy: a confounded factorial is preferred unless it is worse by this much

# A small trial makes up to three short runs, which get at least these shares of the budget.
_SHORT_RUN_SHARES = (0.008, 0.016, 0.032)
_MAX_PLOTS_FOR_SEVERAL = 80  # with correlated errors, a larger trial makes only one short run
# Runs *agree* if they end within this share of the criterion. A longer run then gains little more.
_AGREEMENT = 3e-4
# The shares of the budget for a single short run.
_MIN_SHORT_SHARE_IF_CORRELATED = 0.02
_MIN_SHORT_SHARE_FOR_BLOCKS = 0.04
_MAX_SHORT_SHARE = 0.35

# Beyond this many steps for each pair of plots, two runs do better than one that is twice as long.
_MAX_STEPS_PER_PAIR = 40
_MAX_LONG_RUN_GAIN = 6e-3  # a long run improves on the short runs by less than this share

# The budget where the approximation is close.
_APPROXIMATE_WORK_PER_PLOT = 1.3e-3
_MAX_APPROXIMATE_WORK = 2.5
# The share of the budget that the approximation gets, if it is close and if it is rough.
_SHARE_IF_CLOSE = 0.4
_SHARE_IF_ROUGH = 0.1
# A rough approximation is skipped if the exact search can make this many steps for each plot.
_ENOUGH_EXACT_STEPS_PER_PLOT = 5.5
_MIN_EXACT_ROUNDS = 6  # if the budget allows no more exact rounds, the approximation gets all of it


class SwapSearch(Walker, Search):
    """One restart: a walker that decides where its runs start, and how long they are."""

    methods = tuple(METHODS)
    abilities = frozenset({Ability.FIXED_PLOTS, Ability.COVARIANCES})

    def __init__(
        self, task: Task, budget: Budget, rng: np.random.Generator, given: Ints | None = None
    ) -> None:
        super().__init__(task.problem, budget, rng, brief=task.may_stop_early)
        self._task = task
        self._given = given

    @classmethod
    def of(cls, task: Task, number: int, budget: Budget, rng: np.random.Generator) -> Self:
        return cls(task, budget, rng, None if number else task.given)

    @staticmethod
    def work(trial: ResolvedTrial, method: str, constraints: Constraints, effort: float) -> float:
        """Return each restart's budget, allowing for the approximation or the symmetric search."""
        usual = _usual_work(trial, method, constraints, effort)
        if method != "anneal":
            return usual
        if approximates_closely(trial):
            by_size = _APPROXIMATE_WORK_PER_PLOT * len(trial.plots)
            return effort * min(by_size, _MAX_APPROXIMATE_WORK)
        symmetric = Symmetric.of(trial)
        return usual + effort * symmetric.work if symmetric else usual

    @staticmethod
    def prepare(task: Task) -> None:
        _ = task.problem, task.built_starts, task.local_terms, task.symmetric

    def run(self) -> None:
        """Improve the user's layout if there is a usable one. Otherwise search from new starts."""
        if self._given is not None and self.start_from(self._given):
            self._improve_given_layout()
        else:
            self._search_from_new_starts()
        self.release_matrices()

    def _improve_given_layout(self) -> None:
        """Descend from the user's layout, apply the method, and descend again from the best."""
        exchange(self, self._clock(_DESCENT_SHARE * self.budget.total))
        self._apply_method(self._clock(0.95 * (self.budget.total - self.budget.spent)))
        self.return_to_best()
        exchange(self, lambda: 0)

    def _search_from_new_starts(self) -> None:
        """Try the built starts, and then the approximation or random starts."""
        for start in self._task.built_starts:
            if not self.optimal and self.start_from(self._completed(start)):
                exchange(self, self._clock(_DESCENT_SHARE * self.budget.total))
        best_built = self.best
        if self._task.local_terms and self._approximation_is_worthwhile:
            self._search_from_approximation(self._task.local_terms)
        elif not self.optimal:
            self._search_from_random_starts()
        # A factorial that confounds whole effects with blocks is easier to interpret than an
        # irregular design with the same loss.
        regular = best_built if self._task.trial.criterion.weights else None
        if regular and self.best and self.energy_above(regular.loss, self.best.loss) < _TIE:
            self.best = regular

    @property
    def cut_short(self) -> bool:
        free_plots = len(self.problem.constraints.free)
        few_steps = self.steps < MIN_STEPS_PER_PLOT * (free_plots - 1)
        return not (self.optimal or self.ran_out_of_swaps) and few_steps

    @property
    def _approximation_is_worthwhile(self) -> bool:
        """Whether the approximation is close, or the exact search could make only a few steps."""
        step_work = self.costs.step + self.costs.window / (2 * self.windows.size)
        enough_work = _ENOUGH_EXACT_STEPS_PER_PLOT * self.problem.plots * step_work
        return self.budget.total < enough_work or approximates_closely(self._task.trial)

    def _clock(self, span: float) -> Clock:
        """Return a clock that goes from 0 to 1 while the next `span` of the budget is spent."""
        start = self.budget.spent
        return lambda: 1 if self.stopped else (self.budget.spent - start) / max(span, 1e-9)

    def _completed(self, start: BuiltStart) -> Ints:
        """Return a built start's layout. If only one factor was built, anneal within its blocks."""
        if start.kept_blocks is None:
            return start.layout
        walker = Walker(replace(self.problem, part=start.kept_blocks), self.budget, self.rng)
        if not walker.start_from(start.layout):
            return start.layout
        anneal(walker, self._clock(_COMPLETION_SHARE * self.budget.total))
        self.steps += walker.steps
        assert walker.best is not None
        return walker.best.layout

    def _search_from_random_starts(self) -> None:
        """Make the short runs, decide how much more to spend, and spend it on long runs."""
        budget = self.budget
        task = self._task
        plots = len(self.problem.constraints.free)
        longest_run = _MAX_STEPS_PER_PAIR * plots**2 / 2 * self.costs.step + 30 * self.costs.window
        # A reserve is kept for the final descent from the best layout to its local optimum.
        one_pass = self.windows.per_pass * (self.costs.window + 10 * self.costs.step)
        reserve = min(4 * one_pass, 0.05 * budget.total) if self.windows.cover_all_swaps else 0
        runs = self._short_runs()
        losses = [run.lowest_loss for run in runs]
        if task.symmetric and not self._can_stop_early(losses):
            self._search_symmetric_designs(task.symmetric)
        end = budget.total - reserve
        if task.symmetric and self._best_is_out_of_reach(losses):
            end = budget.spent
        elif runs:
            available = (end - budget.spent) / task.effort
            end = budget.spent + task.effort * worthwhile_work(runs, self, available)
        budget.total = min(budget.total, end + reserve)
        while self.best is None or not (
            self.done or self._can_stop_early(losses) or budget.spent >= end
        ):
            remaining = end - budget.spent
            clock = self._clock(remaining / max(1, round(remaining / longest_run)))
            start_at_random(self, task.first)
            self._apply_method(clock)
            losses.append(self.lowest_loss)
            if plots < 2:
                break
        if self.best and not self.done and self.start_from(self.best.layout):
            exchange(self, lambda: 0)

    def _short_runs(self) -> list[ShortRun]:
        """Make the runs from which the worthwhile work is judged. A third needs two that agree."""
        runs: list[ShortRun] = []
        for min_share in self._shares_of_short_runs():
            losses = [run.lowest_loss for run in runs]
            if not self.optimal and (len(runs) < 2 or self._runs_agree(losses, 2)):
                start_at_random(self, self._task.first)
                start_clock = partial(self._short_clock, min_share)
                runs.append(measured_run(self, self._task.method, start_clock))
        return runs

    def _short_clock(self, min_share: float, work: float) -> Clock:
        """Return a clock for `work`, kept between the least and most that a short run may get."""
        total = self.budget.total
        return self._clock(min(max(work, min_share * total), _MAX_SHORT_SHARE * total))

    def _shares_of_short_runs(self) -> Sequence[float]:
        """Return the smallest share of the budget for each short run.

        Several runs are planned only if they are cheap, and are likely to find the same optimum.
        """
        problem = self.problem
        plots = len(problem.constraints.free)
        if not self._task.may_stop_early or plots < 2:
            return ()
        cheap = short_run_work(self) <= _SHORT_RUN_SHARES[0] * self.budget.total
        if cheap and (plots <= _MAX_PLOTS_FOR_SEVERAL or not problem.correlated):
            return _SHORT_RUN_SHARES
        if problem.correlated:
            return [_MIN_SHORT_SHARE_IF_CORRELATED]
        return [_MIN_SHORT_SHARE_FOR_BLOCKS]

    def _apply_method(self, clock: Clock) -> None:
        if len(self.problem.constraints.free) > 1:
            METHODS[self._task.method](self, clock)

    def _can_stop_early(self, losses: list[float]) -> bool:
        """Return whether the search may stop because half of the runs, and at least 3, agree."""
        return self._task.may_stop_early and self._runs_agree(losses, max(3, len(losses) // 2))

    def _best_is_out_of_reach(self, losses: list[float]) -> bool:
        """Return whether `best` is so far below the short runs that no long run would beat it."""
        if not (losses and self.best):
            return False
        gap = self.energy_above(min(losses), self.best.loss)
        return gap > _MAX_LONG_RUN_GAIN * self.problem.comparisons.rank

    def _search_symmetric_designs(self, symmetric: Symmetric) -> None:
        """Find good symmetric designs, and descend from each, for their share of the budget."""
        trial = self._task.trial
        constraints = self.problem.constraints
        usual = _usual_work(trial, self._task.method, constraints, effort=1)
        clock = self._clock(self.budget.total * symmetric.work / (symmetric.work + usual))
        for run in count():
            if self.done or clock() >= 1 or self.budget.left < 2 * symmetric.run_work:
                return
            self.budget.work += symmetric.run_work
            layout = fit_to_rules(symmetric.search(run, self.rng), trial, constraints, self.rng)
            if layout is not None and self.start_from(layout):
                exchange(self, clock)

    def _runs_agree(self, losses: list[float], needed: int) -> bool:
        """Return whether at least `needed` of the losses are very close to the lowest."""
        tolerance = _AGREEMENT * self.problem.comparisons.rank
        return sum(self.energy_above(loss, min(losses)) < tolerance for loss in losses) >= needed

    def _search_from_approximation(self, terms: LocalTerms) -> None:
        """Anneal on the approximation. Then descend on the exact loss, if the budget allows."""
        budget = self.budget
        constraints = self.problem.constraints
        finish_exactly = budget.total > _MIN_EXACT_ROUNDS * self.costs.window
        share = _SHARE_IF_CLOSE if approximates_closely(self._task.trial) else _SHARE_IF_ROUGH
        until = share * budget.total if finish_exactly else budget.total
        rules = constraints.count_rules(self._task.first)
        loss = 0.0
        self.best = Solution(self._task.first, loss, exact=False)
        batches = anneal_approximately(terms, rules, constraints.free, budget, until, self.rng)
        for swaps_made, change in batches:
            self.steps += swaps_made
            loss += change
            self.best = Solution(rules.layout.copy(), loss, exact=False)
            if self.stopped:
                return
        if not finish_exactly:
            return
        if self.start_from(rules.layout):
            budget.work += self.costs.window
            exchange(self, lambda: 0)
        else:  # the layout is disconnected, which the approximation cannot detect
            self.best = None
            self._search_from_random_starts()


def _usual_work(
    trial: ResolvedTrial, method: str, constraints: Constraints, effort: float
) -> float:
    """Return the budget for runs from random starts.

    A block design gains less from a long run than a spatial design does, so it gets less. But if
    its replicates cross, as in a Latin square, every move needs several swaps, so it gets more.
    """
    if not trial.covariance.independent:
        factor = 1.0
    elif len(constraints.complete_factors) > 1:
        factor = _CROSSED_REPLICATES_FACTOR
    else:
        factor = _BLOCK_DESIGN_FACTOR
    return Search.work(trial, method, constraints, factor * effort)
