"""Judge from short runs how much more work is worthwhile.

Plain descent ends at some *gap* above the optimum. Annealing for s steps per plot leaves about
(1 + s)^-0.3 of that gap, on both easy and hard trials. So the amount by which a short run improves
on its own descent gives an estimate of the gap. That predicts the gain from doubling the work.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from designopt._search.walker import Walker

_DECAY = 0.3  # the exponent in the formula above
_SHORT_RUN_STEPS_PER_PLOT = 3
# A short run has its usual length if the descent gained this share of the criterion. It is longer
# or shorter in proportion to that gain, up to a limit.
_USUAL_DESCENT_GAIN = 0.05
_MAX_LENGTH_FACTOR = 2
# Doubling the work must lower the criterion by at least the first share, and by at least the second
# share for each unit of work that it adds. A spatial covariance is only an assumption, so a smaller
# gain under it would not show in a real field. Blocks are known, so they have no fixed minimum.
_REQUIRED_IF_CORRELATED = (3.6e-4, 2e-4)
_REQUIRED_FOR_BLOCKS = (0.0, 4e-4)


@dataclass(frozen=True)
class ShortRun:
    """The cost and the result of a short run from a random start."""

    work: float
    steps: int
    descent_loss: float  # after plain descent, which is the first part of the run
    lowest_loss: float


def short_run_work(walker: Walker) -> float:
    """Return the work of a run that is just long enough to show what annealing can gain."""
    costs = walker.costs
    steps = _SHORT_RUN_STEPS_PER_PLOT * len(walker.problem.constraints.free)
    return steps * costs.step + (1 + 3 * walker.windows.per_pass) * costs.window


def work_after_descent(walker: Walker, start_loss: float, descent_loss: float) -> float:
    """Return the work for the rest of a short run. If descent gained little, so will annealing."""
    gain = walker.energy_above(start_loss, descent_loss) / walker.problem.comparisons.rank
    return short_run_work(walker) * min(_MAX_LENGTH_FACTOR, gain / _USUAL_DESCENT_GAIN)


def worthwhile_work(runs: Sequence[ShortRun], walker: Walker, available: float) -> float:
    """Return the work for one long run, up to `available`, or 0 if the short runs were enough.

    It is the largest amount of work for which doubling it would still gain the required share.
    """
    problem = walker.problem
    plots = len(problem.constraints.free)
    longest = max(runs, key=lambda run: run.work)
    if not (longest.steps and available > 0):
        return 0.0
    energy_gained = fmean(walker.energy_above(run.descent_loss, run.lowest_loss) for run in runs)
    share_closed = fmean(1 - _share_of_gap_left(run.steps / plots) for run in runs)
    gap = energy_gained / problem.comparisons.rank / share_closed  # as a share of the criterion
    min_gain, gain_per_work = (
        _REQUIRED_IF_CORRELATED if problem.correlated else _REQUIRED_FOR_BLOCKS
    )
    for work in np.geomspace(available, longest.work, 40).tolist():
        steps_per_plot = longest.steps * work / longest.work / plots
        gain = gap * (_share_of_gap_left(steps_per_plot) - _share_of_gap_left(2 * steps_per_plot))
        if gain >= max(min_gain, gain_per_work * work):
            return work if work > 1.5 * longest.work else 0.0
    return 0.0


def _share_of_gap_left(steps_per_plot: float) -> float:
    return float((1 + steps_per_plot) ** -_DECAY)
