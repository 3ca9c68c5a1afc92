"""Complete search: score every layout that obeys the rules, which proves the best one optimal."""

from math import lgamma, log
from typing import Self

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes, members
from designopt._messages import InputError, Setting
from designopt._parts.model import MEANS
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints
from designopt._search.effort import Budget
from designopt._search.kernels.dense_scores import SINGULAR, score_layouts
from designopt._search.kernels.enumerate import Tree, next_layouts
from designopt._search.problem import exchangeable
from designopt._search.randomise import symmetric_reflections
from designopt._search.search import Ability, Search, Solution, model_count
from designopt._search.task import Task

_MAX_WORK = 120  # at effort 1; a larger search is refused
_MAX_UNASKED_WORK = 0.2  # a search this small is made even if the user did not ask for it
_USER_FUNCTION_WORK = 1.2e-5  # for one call of a user's criterion, if that function is simple
_BATCH_SIZE = 20_000  # layouts
_SHARES = 16  # the layouts are divided into this many shares, whatever the number of cores


def log_layout_count(trial: ResolvedTrial, constraints: Constraints) -> float:
    """Return the logarithm of the approximate number of layouts, not counting relabellings."""
    free = constraints.free
    if constraints.complete_factors and len(free) == len(constraints.blank.layout):
        parts = members(constraints.complete_factors[0][free])
    else:
        parts = [free]
    copies_per_part = np.bincount(constraints.packets) // len(parts)
    # Each part has a multinomial number of arrangements. lgamma(k + 1) is log(k!).
    log_repeats = sum(lgamma(copies + 1) for copies in copies_per_part)
    log_count = sum(lgamma(len(plots) + 1) - log_repeats for plots in parts)
    class_sizes = np.bincount(exchangeable(trial, constraints))
    return log_count - sum(lgamma(size + 1) for size in class_sizes)


def _log_work(trial: ResolvedTrial, log_count: float) -> float:
    """Return the logarithm of the work needed to score exp(log_count) layouts."""
    n = len(trial.plots)
    v = len(trial.entries)
    function_work = _USER_FUNCTION_WORK if trial.has_own_criterion else 0
    return log_count + log(function_work + 1e-9 * (40 + model_count(trial) * (n * n + v**3) / 2))


def takes_a_moment(trial: ResolvedTrial, constraints: Constraints, times: int) -> bool:
    """Return whether complete search, made `times` times, is quick enough to run unasked."""
    return _log_work(trial, log_layout_count(trial, constraints)) < log(_MAX_UNASKED_WORK / times)


class CompleteSearch(Search):
    """One restart, which scores share number `share` of `shares` shares of the layouts."""

    methods = ("complete",)
    abilities = frozenset({Ability.FIXED_PLOTS, Ability.COVARIANCES, Ability.ANY_CRITERION})

    @classmethod
    def of(cls, task: Task, number: int, budget: Budget, rng: np.random.Generator) -> Self:
        return cls(task, budget, number, _SHARES)

    @staticmethod
    def restarts(trial: ResolvedTrial, jobs: int, timed: bool) -> int:
        return _SHARES

    @staticmethod
    def work(trial: ResolvedTrial, method: str, constraints: Constraints, effort: float) -> float:
        """Return the work of one share, or raise an InputError if there are too many layouts."""
        log_count = log_layout_count(trial, constraints)
        log_work = _log_work(trial, log_count)
        if log_work > log(_MAX_WORK * effort):
            digits = log_count / log(10)
            count = f"{10 ** (digits % 1):.1f}e{int(digits)}"
            remedies: list[tuple[str, Setting]] = [("use ", Setting("method", "auto"))]
            if log_work < log(1e5):
                remedies.append(("allow a longer search by raising ", Setting("effort")))
            raise InputError(
                f"method complete would take too long: it would have to score about {count} plans, "
                "not counting plans that differ only in the entries' labels",
                *remedies,
            )
        return float(np.exp(log_work)) / _SHARES

    def __init__(self, task: Task, budget: Budget, share: int, shares: int):
        self.budget = budget
        self._share = share
        self._shares = shares
        self._trial = task.trial
        self._problem = task.problem
        self._aim = None if task.trial.criterion.name in MEANS else task.exact_aim

    def run(self) -> None:
        """List this share of the layouts in batches, score each batch, and keep the best."""
        problem = self._problem
        rules = problem.constraints.empty_field()
        tree = self._new_tree()
        batch = np.empty((_BATCH_SIZE, problem.plots), np.int64)
        work_per_layout = 1e-9 * len(problem.layers) * (problem.plots**2 + problem.entries**3)
        while tree.position[0] >= 0 and not self.stopped:
            layouts = batch[: next_layouts(rules, tree, self._share, self._shares, batch)]
            losses = self._losses(layouts)
            if self._aim:
                to_beat = self.best.loss if self.best else np.inf
                losses = self._aim.of_layouts(layouts, losses, to_beat)
            self.steps += len(layouts)
            self.budget.work += work_per_layout * len(layouts)
            if len(layouts):
                self._keep_if_best(Solution(layouts[losses.argmin()].copy(), float(losses.min())))

    def _losses(self, layouts: Ints) -> Floats:
        """Return the loss for A or D of each layout. It is infinite for a disconnected layout."""
        problem = self._problem
        v = problem.entries
        no_columns = np.empty((v, 0))
        prior = np.empty((v, v))
        scratch = np.empty((2, v, v))
        is_a = problem.criterion == "A"
        root = np.ascontiguousarray(problem.comparisons.root()) if is_a else no_columns
        losses = np.empty((len(problem.layers), len(layouts)))
        for layer, layer_losses in zip(problem.layers, losses, strict=True):
            layer.write_prior(prior)
            basis = no_columns if layer.basis is None else layer.basis
            score_layouts(layer.precision.whole, prior, basis, root, layouts, scratch, layer_losses)
        singular = (losses == SINGULAR).any(axis=0)
        losses[:, singular] = 1  # a harmless value, to prevent overflow below
        for layer, layer_losses in zip(problem.layers, losses, strict=True):
            if layer.plain:
                layer_losses[:] = problem.with_plain(layer_losses, layer.plain.score_many(layouts))
        return np.where(singular, np.inf, problem.loss(losses.T))

    def _new_tree(self) -> Tree:
        """Return the trial's symmetries, with the enumeration at its start."""
        problem = self._problem
        constraints = problem.constraints
        blank = constraints.blank
        n = problem.plots
        v = problem.entries
        previous_alike, first_alike, next_alike = _links(exchangeable(self._trial, constraints))
        # A pinned plot is unlike any other. So is every plot, if a rule depends on distance.
        by_distance = np.arange(n) if constraints.uses_distance else np.zeros(n, int)
        by_pin = np.where(blank.layout < 0, -1, np.arange(n))
        plot_class = classes(problem.plot_class, by_distance, by_pin, *blank.banned)
        reflections = symmetric_reflections(self._trial, problem)
        return Tree(
            pinned=blank.layout,
            copies_left=np.bincount(constraints.packets, minlength=v),
            copies_placed=np.zeros(v, np.int64),
            previous_alike=previous_alike,
            first_alike=first_alike,
            next_alike=next_alike,
            previous_alike_plot=_links(plot_class)[0],
            reflections=np.array(reflections, np.int64).reshape(-1, n),
            scratch=np.zeros((2, v), np.int64),
            position=np.zeros(2, np.int64),
        )


def _links(class_of_item: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the previous, the first and the next item of each item's class, or -1 for none."""
    previous, first, following = np.full((3, len(class_of_item)), -1)
    for items in members(class_of_item):
        previous[items[1:]] = items[:-1]
        first[items] = items[0]
        following[items[:-1]] = items[1:]
    return previous, first, following
