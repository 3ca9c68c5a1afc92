"""Define what every kind of search must provide: its abilities, and a way to make one restart."""

import time
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum
from typing import ClassVar, Self

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints
from designopt._search.effort import MIN_WORK, Budget, default_work
from designopt._search.randomise import randomise
from designopt._search.task import Task

_RESTARTS = 2
# A search that makes fewer swaps than this for each plot is still close to its random start.
MIN_STEPS_PER_PLOT = 0.3


class Ability(Enum):
    """Something that a trial may need from a search, besides placing entries under the usual rules.

    The values are used in error messages, after the word "cannot".
    """

    LEVELS = "choose levels"
    UNITS = "move whole plots or strips"
    FIXED_PLOTS = "keep fixed plots"
    COVARIANCES = "weigh several covariances"
    ANY_CRITERION = "minimise a criterion other than A or D"


@dataclass(frozen=True, eq=False)
class Solution:
    """A layout and its loss."""

    layout: Ints
    loss: float
    exact: bool = True  # if False, the loss can be compared only with other approximate losses


class Search(ABC):
    """One restart of a search. The static methods describe the search as a whole.

    Other threads read `best` while the search runs, so it is replaced and never changed in place.
    """

    methods: ClassVar[tuple[str, ...]]  # the values of the option `method` that it accepts
    abilities: ClassVar[frozenset[Ability]]

    budget: Budget
    steps: int = 0  # the moves that it has made, or for complete search the layouts scored
    stopped: bool = False
    improvements: tuple[tuple[float, float], ...] = ()  # (clock time, loss) of each new `best`
    _best: Solution | None = None

    @property
    def best(self) -> Solution | None:
        """The best solution so far, or None if there is none yet."""
        return self._best

    @best.setter
    def best(self, found: Solution | None) -> None:
        self._best = found
        if found and found.exact:
            self.improvements += ((time.perf_counter(), found.loss),)

    @classmethod
    @abstractmethod
    def of(cls, task: Task, number: int, budget: Budget, rng: np.random.Generator) -> Self:
        """Create the restart with this number. Restarts are numbered from 0."""

    @abstractmethod
    def run(self) -> None:
        """Search until the budget is spent, the optimum is reached, or `stop` is called."""

    def stop(self) -> None:
        """Ask the search to end as soon as it can. Any thread may call this."""
        self.stopped = True

    def _keep_if_best(self, found: Solution | None) -> None:
        if found and found.loss < (self.best.loss if self.best else np.inf):
            self.best = found

    @property
    def optimal(self) -> bool:
        """Whether `best` has reached a lower bound, so that later restarts need not run."""
        return False

    @property
    def cut_short(self) -> bool:
        """Whether the budget ran out before `best` was much better than a random layout."""
        return False

    @staticmethod
    def restarts(trial: ResolvedTrial, jobs: int, timed: bool) -> int:
        """Return how many restarts to make.

        There are two on every machine, so that a seed gives the same plan on any number of cores.
        A search with a time limit (`timed`) cannot be repeated exactly in any case. It gets one
        restart for each of the `jobs`, but more than two only if their matrices fit in 2 GB.
        """
        bytes_each = 8 * model_count(trial) * len(trial.entries) ** 2
        return min(jobs, max(_RESTARTS, int(2e9 / bytes_each))) if timed else _RESTARTS

    @staticmethod
    def work(trial: ResolvedTrial, method: str, constraints: Constraints, effort: float) -> float:
        """Return the budget of each restart, in the units of work that effort.py defines."""
        return model_count(trial) * max(MIN_WORK, effort * default_work(len(trial.plots)))

    @staticmethod
    def prepare(task: Task) -> None:
        """Compute the task's cached properties that the restarts share, before threads start."""
        _ = task.problem

    @staticmethod
    def randomised(task: Task, layout: Ints, rng: np.random.Generator) -> Ints:
        """Return a randomised copy of the best layout, which has the same loss."""
        return randomise(task.trial, task.problem, layout, rng)


def model_count(trial: ResolvedTrial) -> int:
    """Return the number of covariances under which each layout is scored."""
    return max(1, len(trial.under_candidates))
