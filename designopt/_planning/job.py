"""The search for one trial with fixed replication. It can be wound up at any moment."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from designopt._arrays import Ints
from designopt._criteria.bounds import Bounds
from designopt._criteria.regression import RegressionScorer
from designopt._criteria.scorer import Scorer
from designopt._errors import InputError
from designopt._planning.assessment import set_up
from designopt._planning.feasibility import require_degrees_of_freedom
from designopt._planning.options import Options
from designopt._planning.progress import Progress, staged
from designopt._search.complete import SHARES, Enumeration, complete_work
from designopt._search.effort import LEAST_WORK, Budget, default_work
from designopt._search.problem import Problem
from designopt._search.randomise import randomise
from designopt._search.regression import LevelSearch
from designopt._search.restart import Restart, inestimable
from designopt._search.rulebook import Rulebook
from designopt._search.start import first_layout
from designopt._search.state import State
from designopt._search.team import Member, Team, restart_count
from designopt._search.units import UnitSearch
from designopt._trial.model import Minimax, Model
from designopt._trial.rules import Whole, drawn_factors
from designopt._trial.structure import design_blocks, incomplete_blocks
from designopt._trial.trial import Trial

Recruit = Callable[[int, Budget], Member]


class Job:
    scorer: Scorer | RegressionScorer
    bounds: Bounds | None
    problem: Problem

    def __init__(
        self, trial: Trial, options: Options, progress: Progress, stage: str = "Searching"
    ):
        self.asked, trial = trial, trial._intra_block
        self.trial, self.options, self._progress, self._stage = trial, options, progress, stage
        self.method = "anneal" if options.method == "auto" else options.method
        self.team: Team | None = None
        # A seed of their own, so that every plan of a trial is measured against the same bests.
        self.candidates = [
            Job(
                under._optimising_units(),
                replace(options, seed=0),
                progress,
                f"Searching under candidate {k}",
            )
            for k, under in enumerate(trial._under_candidates, start=1)
        ]
        if trial.response and self.method in ("tabu", "complete"):
            raise InputError(f"method {self.method} cannot choose levels; use anneal or exchange")
        if self.method == "complete" and any(isinstance(rule, Whole) for rule in trial.rules):
            raise InputError("method complete cannot move whole plots or strips; use auto")

    @property
    def has_plan(self) -> bool:
        if self.team and self.team.best:
            return True
        # A candidate's plan will do, unless its whole plots should have been randomised.
        return not drawn_factors(self.trial.rules) and any(job.has_plan for job in self.candidates)

    def search(self, deadline: float | None = None) -> None:
        trial, options, site = self.trial, self.options, self.trial._site
        layers = max(1, len(self.candidates))
        size = restart_count(layers * len(site.entries) ** 2, options.jobs, bool(deadline))
        size = SHARES if self.method == "complete" else size
        start, self._last_rng, *rngs = np.random.default_rng(options.seed).spawn(2 + size)
        first = staged(
            self._progress, "Meeting the rules", first_layout, site, trial._limits, start
        )
        if drawn_factors(trial.rules):
            first = self._balanced(first, start, deadline)
        # Restarts share one draw of the units: the best of several would not be a random one.
        rulebook = Rulebook.of(site, trial._limits).holding(first)
        work = layers * max(LEAST_WORK, (options.effort or 1) * default_work(len(site.plots)))
        if self.method == "complete":
            work = complete_work(trial, rulebook, options.effort or 1) / size
        elif trial.response:  # levels make even a handful of plots a large space
            work = (options.effort or 1) * (0.2 + 4 * default_work(len(site.plots) + 10))
        staged(self._progress, "Setting up the model", self._set_up, rulebook)
        if self.candidates:
            self.search_candidates(deadline and first_part(deadline, 2))
            staged(self._progress, "Setting up the model", self._join_candidates)
        self.team = Team(self._recruiter(rulebook, first, rngs), size)
        self.team.run(
            work, deadline, options.jobs, lambda share: self._progress(self._stage, share)
        )
        if self.team.best is None:
            raise inestimable()

    def search_candidates(self, deadline: float | None = None) -> None:
        """Find each candidate covariance's own best plan."""
        for k, job in enumerate(self.candidates):
            job.search(deadline and first_part(deadline, len(self.candidates) - k))

    def layout(self) -> Ints:
        """The best layout so far, randomised and checked."""
        if not (self.team and self.team.best):
            return next(job for job in self.candidates if job.has_plan).layout()
        layout = self.team.best.layout
        if not self.trial.response:  # whose search has no preference among like plans to undo
            layout = randomise(self.trial, self.problem, layout, self._last_rng)
        # The checker shares no code with the search's own book-keeping.
        if fault := next(self.trial._faults(layout), None):
            raise RuntimeError(f"a fault in designopt: its plan breaks a rule ({fault})")
        return layout

    def history(self) -> tuple[tuple[float, float], ...]:
        """Seconds into the search, and the share by which its best then lay above its last."""
        if not (self.team and self.team.history):
            return ()
        seconds, losses = np.array(self.team.history).T
        logs = (losses - losses[-1]) / self.scorer.comparisons.rank
        above = losses / losses[-1] - 1 if self.trial.criterion.name == "A" else np.expm1(logs)
        return tuple(zip(seconds.tolist(), above.tolist(), strict=True))

    @property
    def found(self) -> Ints:
        assert self.team is not None
        assert self.team.best is not None
        return self.team.best.layout

    def _balanced(self, drawn: Ints, rng: np.random.Generator, deadline: float | None) -> Ints:
        """Units in incomplete blocks are chosen for those blocks alone, and then randomised."""
        trial = self.trial
        units = {rule.over for rule in trial.rules if isinstance(rule, Whole)}
        if units.issuperset(incomplete_blocks(trial._site)):
            return drawn
        options = replace(self.options, seed=int(rng.integers(10**9)))
        job = Job(_blind_to_place(trial), options, self._progress, "Balancing the blocks")
        job.search(deadline and first_part(deadline, 2))
        return job.layout()

    def _set_up(self, rulebook: Rulebook) -> None:
        require_degrees_of_freedom(self.trial)
        self.scorer, self.bounds = set_up(self.trial)
        if isinstance(self.scorer, Scorer):
            self.problem = Problem.of(self.trial, self.scorer, rulebook, self.bounds)

    def _join_candidates(self) -> None:
        assert self.trial.robust is not None
        bests = []
        for job in self.candidates:
            (state := State(job.problem)).reset(job.found)
            bests.append(state.loss)
        shares = np.array(list(self.trial.robust._candidates().values()))
        weights = shares if self.trial.robust.aim == "mean" else None
        self.problem = Problem.joining(
            [job.problem for job in self.candidates], np.array(bests), weights
        )

    def _recruiter(
        self, rulebook: Rulebook, first: Ints, rngs: list[np.random.Generator]
    ) -> Recruit:
        trial, scorer, method = self.trial, self.scorer, self.method
        if isinstance(scorer, RegressionScorer):
            name, anneal = trial.criterion.name, method == "anneal"
            return lambda k, budget: LevelSearch(
                scorer, name, rulebook, first, budget, rngs[k], anneal
            )
        if method == "complete":
            return lambda k, budget: Enumeration(trial, self.problem, budget, k, len(rngs))
        member = UnitSearch if rulebook.units else Restart
        return lambda k, budget: member(self.problem, method, first, budget, rngs[k])


def _blind_to_place(trial: Trial) -> Trial:
    """The trial with its design's blocks, and no other reason to prefer one plot to another."""
    own = design_blocks(trial._site.factors)
    blocks = {
        name: x if name in own else replace(x, effect="none") for name, x in trial.blocks.items()
    }
    model = Model(
        f"{trial._covariance.variance!r}*nugget()",
        genetic_variance=trial._genetic_variance,
        kinship=trial.model.kinship,
    )
    blind = replace(trial, blocks=blocks, model=model, minimax=Minimax(), robust=None)
    return blind._optimising_units()


def first_part(deadline: float, parts: int) -> float:
    """When the first of several equal parts of the remaining time ends."""
    now = time.perf_counter()
    return now + (deadline - now) / parts
