"""Search for the levels and places of quantitative factors, in a trial with a response formula.

Here a layout holds a *candidate* for each plot: entry * combinations + combination, where the
combination says which level each factor has. kernels/levels.py makes the moves.
"""

from math import exp, log
from typing import Self

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._criteria.regression import RegressionScorer
from designopt._messages import Inestimable
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints
from designopt._search.effort import Budget, default_work
from designopt._search.kernels.levels import Regression, anneal_levels
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.search import MIN_STEPS_PER_PLOT, Ability, Search, Solution
from designopt._search.start import draw
from designopt._search.task import Task

# A run adjusts its temperature so that the share of accepted moves falls between these values.
_FIRST_ACCEPTANCE = 0.3
_LAST_ACCEPTANCE = 0.002
_ROUNDS_PER_RUN = 40  # each round computes its matrices again, which removes rounding errors


class LevelSearch(Search):
    """One restart, which makes annealing runs from random starts until its budget is spent."""

    methods = ("anneal", "exchange")
    abilities = frozenset({Ability.LEVELS, Ability.FIXED_PLOTS})

    @classmethod
    def of(cls, task: Task, number: int, budget: Budget, rng: np.random.Generator) -> Self:
        assert isinstance(task.scorer, RegressionScorer)
        criterion = str(task.trial.criterion.name)
        anneal = task.method == "anneal"
        search = cls(task.scorer, criterion, task.constraints, task.first, budget, rng, anneal)
        search.given = None if number else task.given
        return search

    @staticmethod
    def work(trial: ResolvedTrial, method: str, constraints: Constraints, effort: float) -> float:
        """Return a larger budget than usual, because even a few plots allow many levels."""
        return effort * (0.2 + 4 * default_work(len(trial.plots) + 10))

    @staticmethod
    def prepare(task: Task) -> None:
        """Do nothing, because this search needs only the task's scorer."""

    @staticmethod
    def randomised(task: Task, layout: Ints, rng: np.random.Generator) -> Ints:
        """Return the layout unchanged. This search favours none of a set of equivalent layouts."""
        return layout

    def __init__(
        self,
        scorer: RegressionScorer,
        criterion: str,
        constraints: Constraints,
        first: Ints,
        budget: Budget,
        rng: np.random.Generator,
        anneal: bool,
    ) -> None:
        self.budget = budget
        self.given: Ints | None = None  # a layout of candidates, from which the first run starts
        self._scorer = scorer
        self._criterion = criterion
        self._constraints = constraints
        self._first = first  # a layout of entries that obeys the rules
        self._rng = rng
        self._anneal = anneal
        self._combinations = len(scorer.regressors) // len(constraints.rule_class)
        self._precisions = np.array([scorer.precision, scorer.ordinary])
        n = len(first)
        p, comparisons = scorer.root.shape
        # The work of testing a move's variance, and the further work if the move passes that test.
        self._proposal_work = 1e-9 * (60 + 3 * p * p)
        self._move_work = 1e-9 * (2 * n * p + p * p) * 2
        if scorer.bias_weight or criterion == "D":
            self._move_work += 1e-9 * (2.5 * n * p * comparisons + 7 * comparisons**3 + 300)

    def run(self) -> None:
        """Make runs until the budget is spent. A small budget makes the rounds shorter."""
        n = len(self._first)
        max_proposals = 10 * n * (n + self._combinations)  # in one round
        while self.best is None or (self.budget.left > 0 and not self.stopped):
            mean_work = self._proposal_work + 0.15 * self._move_work
            affordable = self.budget.left / _ROUNDS_PER_RUN / mean_work
            self._make_run(self._starting_layout(), int(np.clip(affordable, 10, max_proposals)))

    @property
    def cut_short(self) -> bool:
        return self.steps < MIN_STEPS_PER_PLOT * len(self._first)

    def _starting_layout(self) -> Ints:
        """Return the user's layout or a random one, in which every coefficient can be estimated."""
        rng = self._rng
        given = self.given
        if self.best is None and given is not None and np.isfinite(self._consider(given)):
            return given.copy()
        for _ in range(200):
            entries = draw(self._constraints, rng, patience=0.1)
            entries = self._first if entries is None else entries
            # Using all the combinations about equally often makes a singular start rare.
            levels = rng.permutation(np.resize(rng.permutation(self._combinations), len(entries)))
            layout = entries * self._combinations + levels
            if np.isfinite(self._consider(layout)):
                return np.asarray(layout)
        if self.best:
            return self.best.layout.copy()
        raise Inestimable(
            "the formula's coefficients cannot be estimated in any plan found",
            "use fewer terms, fewer fixed blocks or more plots",
        )

    def _make_run(self, layout: Ints, proposals: int) -> None:
        """Anneal `layout` in place, with this many proposals in each round."""
        rules = self._constraints.count_rules(layout // self._combinations)
        random_state = random_state_from(self._rng)
        best = layout.copy()
        loss = self._consider(layout)
        relative_temperature = 0.05 if self._anneal else 0.0
        for number in range(_ROUNDS_PER_RUN):
            if self.stopped or self.budget.left <= 0 or (fit := self._regression(layout)) is None:
                return
            scale = loss if self._criterion == "A" else 1
            descending = number >= _ROUNDS_PER_RUN - 2
            temperature = 0 if descending else relative_temperature * scale
            moves_made, moves_tried, _, best_energy = anneal_levels(
                fit,
                rules,
                self._constraints.free,
                proposals,
                float(temperature),
                0.0,
                best,
                random_state,
            )
            self.steps += moves_made
            self.budget.work += (
                3e-4 + proposals * self._proposal_work + moves_tried * self._move_work
            )
            assert self.best is not None
            if loss + best_energy < self.best.loss:
                self._consider(best)
            loss = self._consider(layout)
            # Raise the temperature if too few moves were accepted, and lower it if too many were.
            progress = (number + 1) / _ROUNDS_PER_RUN
            acceptance = _FIRST_ACCEPTANCE * (_LAST_ACCEPTANCE / _FIRST_ACCEPTANCE) ** progress
            log_shortfall = log(acceptance * proposals / (moves_made + 1))
            relative_temperature *= exp(np.clip(0.7 * log_shortfall, -1, 0.3))

    def _regression(self, layout: Ints) -> Regression | None:
        """Return the kernel's arrays for a layout, or None if a coefficient cannot be estimated."""
        scorer = self._scorer
        n = len(layout)
        p, comparisons = scorer.root.shape
        gls = scorer.estimator(layout, self._precisions[0])
        ols = scorer.estimator(layout, self._precisions[1])
        if gls is None or ols is None:
            return None
        return Regression(
            layout=layout,
            combinations=self._combinations,
            regressors=scorer.regressors,
            root=scorer.root.T.copy(),
            bias_weight=float(scorer.bias_weight),
            is_d_criterion=self._criterion == "D",
            precision=self._precisions,
            variance=np.array([gls[0], ols[0]]),
            weighted_regressors=np.array([gls[1], ols[1]]),
            vectors=np.empty((4, p)),
            whitened_root=scorer.root.T.copy(),
            plot_of_candidate=np.empty(len(scorer.regressors), np.int64),
            sums=np.empty((2, n, p)),
            squares=np.empty((3, comparisons, comparisons)),
        )

    def _consider(self, layout: Ints) -> float:
        """Return the exact loss of a layout, and keep the layout if it is the best so far."""
        score = self._scorer.score(layout)
        loss = score.A if self._criterion == "A" else len(self._scorer.root.T) * log(score.D)
        self._keep_if_best(Solution(layout.copy(), loss))
        return loss
