"""Choose and build the scorer that suits a trial."""

from collections.abc import Callable
from dataclasses import fields
from threading import Lock

from designopt._criteria.bounds import Bounds, bounds
from designopt._criteria.regression import RegressionScorer
from designopt._criteria.scorer import Scorer
from designopt._resolved.trial import ResolvedTrial

AnyScorer = Scorer | RegressionScorer
SetUp = Callable[[ResolvedTrial], tuple[AnyScorer, Bounds | None]]


def set_up(trial: ResolvedTrial, bounded: bool = True) -> tuple[AnyScorer, Bounds | None]:
    """Return the trial's scorer, with its bounds if they are asked for and exist."""
    if trial.response:
        return RegressionScorer.of(trial), None
    scorer = Scorer.of(trial)
    return scorer, bounds(trial, scorer) if bounded else None


class SharedSetUp:
    """Sets a model up once for the sites of a series that differ only in their names.

    It keeps only the last model, since each may hold a matrix of the field's size.
    """

    def __init__(self) -> None:
        self._last: tuple[ResolvedTrial, tuple[AnyScorer, Bounds | None]] | None = None
        self._lock = Lock()

    def __call__(self, trial: ResolvedTrial) -> tuple[AnyScorer, Bounds | None]:
        with self._lock:
            if self._last is None or not _alike(self._last[0], trial):
                self._last = None  # free its memory before the next model is built
                self._last = trial, set_up(trial)
            return self._last[1]


def _alike(first: ResolvedTrial, second: ResolvedTrial) -> bool:
    """Return whether two trials differ in nothing except their names."""
    parts = (part.name for part in fields(first) if part.name != "name")
    return all(getattr(first, part) == getattr(second, part) for part in parts)
