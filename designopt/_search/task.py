"""Hold everything that the restarts of one search share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._criteria.bounds import Bounds
from designopt._criteria.scorer import Scorer
from designopt._criteria.set_up import AnyScorer
from designopt._parts.model import MEANS, candidate_covariances
from designopt._resolved.trial import ResolvedTrial
from designopt._search.approximation import can_approximate, local_terms
from designopt._search.built_starts import BuiltStart, built_starts
from designopt._search.constraints import Constraints
from designopt._search.exact_aim import ExactAim
from designopt._search.guides import Guide
from designopt._search.kernels.local_terms import LocalTerms
from designopt._search.problem import Problem
from designopt._search.state import State
from designopt._search.symmetric import Symmetric


@dataclass(frozen=True, eq=False)
class Task:
    """The input of a search. Its properties are computed only if a search asks for them."""

    trial: ResolvedTrial
    method: str
    constraints: Constraints
    first: Ints  # a layout that obeys the rules, for use when no other can be drawn
    scorer: AnyScorer
    bounds: Bounds | None
    may_stop_early: bool  # whether the search may stop once more work is unlikely to help
    given: Ints | None = None  # a layout from the user, which the first restart tries to improve
    # For a robust trial: the task for each candidate covariance alone, and its best layout.
    candidates: Sequence[tuple["Task", Ints]] = ()
    effort: float = 1.0  # a search that may stop early spends this share of the worthwhile work

    @cached_property
    def problem(self) -> Problem:
        """The matrices and the loss that a search by swaps uses."""
        assert isinstance(self.scorer, Scorer)
        if (robust := self.trial.robust) is None:
            return Problem.of(self.trial, self.scorer, self.constraints, self.bounds)
        best_losses = []
        for task, layout in self.candidates:
            state = State(task.problem)
            state.reset(layout)
            best_losses.append(state.loss)
        weights = np.array(list(candidate_covariances(robust).values()))
        problems = [task.problem for task, _ in self.candidates]
        return Problem.joining(
            problems, np.array(best_losses), weights if robust.aim == "mean" else None
        )

    @cached_property
    def exact_aim(self) -> ExactAim:
        """The loss that a search minimises if the criterion is neither A nor D."""
        problem = self.problem
        criterion = self.trial.criterion
        if self.trial.robust:
            bests = [task.scorer.score(layout).aim(criterion) for task, layout in self.candidates]
            problem = replace(problem, references=np.array(bests))
        return ExactAim(problem, Guide(self.scorer.measures))

    def loss_of(self, layout: Ints) -> float:
        """Return the loss that a search by swaps would give a layout."""
        state = State(self.problem)
        if not state.reset(layout) or self.trial.criterion.name in MEANS:
            return state.loss
        return float(self.exact_aim.of_layouts(layout[None], np.zeros(1), np.inf)[0])

    @cached_property
    def built_starts(self) -> list[BuiltStart]:
        """The known designs, such as lattices, that fit the trial's blocks."""
        return built_starts(self.trial, self.constraints)

    @cached_property
    def local_terms(self) -> LocalTerms | None:
        """A fast approximation to A, to anneal on first; None if it does not suit the trial."""
        if self.method == "anneal" and can_approximate(self.trial):
            assert isinstance(self.scorer, Scorer)
            return local_terms(self.trial, self.scorer.precision)
        return None

    @cached_property
    def symmetric(self) -> Symmetric | None:
        """The search among symmetric designs; None if it does not suit the trial."""
        return Symmetric.of(self.trial) if self.method == "anneal" else None
