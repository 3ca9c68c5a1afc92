"""Steer one run of a walker by exchange, tabu search or simulated annealing.

Each method makes rounds from the walker's current layout, until the clock reaches 1 or the walker
is done. The walker keeps the best layout.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import exp

import numpy as np

from designopt._search.payoff import ShortRun, work_after_descent
from designopt._search.walker import Walker

# A clock returns how much of a run is over, from 0 to 1.
Clock = Callable[[], float]


@dataclass(frozen=True)
class Schedule:
    """How annealing cools.

    A layout *freezes* at the temperature below which it hardly changes. Annealing starts just above
    that temperature, and finds it by measuring how much the layout changes in a round.
    """

    start_mobility: float  # the `Round.mobility` to aim for at the start, in a round of m steps
    cooling: float  # the final temperature divided by the starting temperature
    undo_tenure: int  # the largest number of recent swaps that a walk may not undo


# With correlated errors the local optima are deep, and a walk must be pushed out of them.
_CORRELATED = Schedule(start_mobility=0.3, cooling=0.5, undo_tenure=8)
# Block designs have many shallow local optima, and the best is found only at a low temperature.
_INDEPENDENT = Schedule(start_mobility=0.3, cooling=0.22, undo_tenure=1)
# If replicates cross, every move needs several swaps, so the layout freezes at a high temperature.
_CROSSED = Schedule(start_mobility=0.3, cooling=0.5, undo_tenure=1)
# A wider range suits entries that freeze at different temperatures. It also suits small fields,
# which have steps to spare.
_WIDE = Schedule(start_mobility=0.3, cooling=0.33, undo_tenure=8)
_MAX_SMALL_FIELD = 60  # plots
# If windows are only samples, the field is so large that the loss is still falling at the end.
_SAMPLED = Schedule(start_mobility=0.2, cooling=0.15, undo_tenure=8)

_PLOTS_PER_TABU_STEP = 24  # a tenure is one step for this many plots of the window
_FOCUSED_SHARE = 0.6  # of a run, for placing the important entries when the others are minor
# From this point of a run, and then at this interval, the walker goes back to its best layout.
_FIRST_RETURN = 0.5
_RETURN_INTERVAL = 0.05

# Coarse patterns, such as where the checks lie, freeze at a much higher temperature than single
# swaps do. A run with enough steps therefore *preheats*: it begins hotter by this factor.
_PREHEAT_FACTOR = 6
_MIN_STEPS_PER_PLOT_TO_PREHEAT = 40
_PREHEAT_ENDS = 0.18  # on the run's clock
_CALIBRATION_ENDS = 0.25  # on the run's clock
_MAX_CALIBRATION_ROUNDS = 40

# The steps of a round, for each plot of its window. If the window is only a sample of the plots,
# a new sample gains more than further steps in this one, so the round is shorter.
_ROUND_STEPS_PER_PLOT = 4
_SAMPLE_STEPS_PER_PLOT = 2
_MIN_ROUND_WORK = 2e-3  # Python holds the interpreter lock between walks, so walks must be long
# A rough descent stops when its recent gain is below either of these shares.
_SMALL_SHARE_OF_GAIN = 0.01
_SMALL_SHARE_OF_CRITERION = 2e-4


def exchange(walker: Walker, clock: Clock) -> None:
    """Make the best swap again and again, until no swap improves the layout."""
    idle_rounds = 0
    while idle_rounds < walker.windows.per_pass and not walker.done and clock() < 1:
        idle_rounds = 0 if walker.round(walker.windows.size).steps else idle_rounds + 1


def tabu(walker: Walker, clock: Clock) -> None:
    """Make the best swap among the plots that have not moved lately, even if it raises the loss."""
    tenure = max(3, walker.windows.size // _PLOTS_PER_TABU_STEP)
    while not walker.done and clock() < 1:
        walker.round(_round_length(walker), tenure=tenure)


def anneal(walker: Walker, clock: Clock) -> None:
    """Draw swaps from the Boltzmann distribution while the temperature falls.

    If a few entries matter much more than the rest, they freeze at a much higher temperature. They
    are then annealed first, with the minor entries as one class. Otherwise the cheap swaps between
    minor entries would set the temperature far too low for the important entries.
    """
    if (focus_classes := walker.problem.focus_classes) is None:
        return _anneal(walker, clock)
    walker.entry_class = focus_classes
    _anneal(walker, lambda: clock() / _FOCUSED_SHARE)
    walker.entry_class = walker.problem.entry_class
    walker.return_to_best()
    return _anneal(walker, lambda: (clock() - _FOCUSED_SHARE) / (1 - _FOCUSED_SHARE), preheat=False)


def _anneal(walker: Walker, clock: Clock, preheat: bool = True, guess: float | None = None) -> None:
    """Preheat if that is affordable, calibrate the starting temperature, and then cool.

    `guess` is a first estimate of the starting temperature. Without it, a descent provides one.
    """
    size = walker.windows.size
    round_steps = _round_length(walker)
    schedule = _choose_schedule(walker)
    preheat &= schedule not in (_CORRELATED, _CROSSED)
    undo_tenure = max(1, min(size // _PLOTS_PER_TABU_STEP, schedule.undo_tenure))

    def cool(hot: float, cold: float, until: float, steps: int) -> None:
        """Lower the temperature geometrically, so that it is `cold` when the clock is `until`."""
        start = clock()
        next_return = _FIRST_RETURN
        while not walker.done and (now := clock()) < until:
            temperature = hot * (cold / hot) ** ((now - start) / (until - start))
            walker.round(steps, temperature, undo_tenure)
            if now > next_return and walker.windows.cover_all_swaps:
                next_return = now + _RETURN_INTERVAL
                walker.return_to_best()

    guess = guess or _guess_temperature(walker)
    steps_left = walker.budget.left / walker.costs.step
    if preheat and steps_left > _MIN_STEPS_PER_PLOT_TO_PREHEAT * len(walker.layout):
        cool(_PREHEAT_FACTOR * guess, guess, _PREHEAT_ENDS, round_steps // 3)
    # Raise the temperature if the layout changes too little, and lower it if it changes too much.
    # The corrections get smaller with each round.
    temperature = guess
    for rounds in range(1, _MAX_CALIBRATION_ROUNDS):
        if walker.done or clock() > _CALIBRATION_ENDS:
            break
        shortfall = schedule.start_mobility - walker.round(size, temperature, undo_tenure).mobility
        corrected = temperature * exp(shortfall * min(2, 6 / rounds))
        temperature = min(max(corrected, guess / 10), guess * 10)
    cool(temperature, temperature * schedule.cooling, 1, round_steps)


def _choose_schedule(walker: Walker) -> Schedule:
    """Return the schedule for this kind of trial. The reasons are given with the schedules."""
    problem = walker.problem
    if not walker.windows.cover_all_swaps:
        return _SAMPLED
    if not problem.correlated:
        return _CROSSED if len(problem.constraints.complete_factors) > 1 else _INDEPENDENT
    entries_alike = problem.focus_classes is None and not np.ptp(np.bincount(walker.layout))
    return _CORRELATED if entries_alike and problem.plots > _MAX_SMALL_FIELD else _WIDE


def _guess_temperature(walker: Walker) -> float:
    """Descend for one pass over the field, and return a temperature that suits the swaps there."""
    rise = None
    for _ in range(walker.windows.per_pass):
        if not walker.done:
            rise = walker.round(walker.windows.size).typical_rise or rise
    return _temperature_for(rise)


def _temperature_for(rise: float | None) -> float:
    """Return a first temperature, given the typical rise in energy near a local optimum."""
    return (rise or 0.03) / 4


def _round_length(walker: Walker) -> int:
    """Return the number of steps in a round of annealing or tabu search."""
    per_plot = _ROUND_STEPS_PER_PLOT if walker.windows.cover_all_swaps else _SAMPLE_STEPS_PER_PLOT
    return max(per_plot * walker.windows.size, int(_MIN_ROUND_WORK / walker.costs.step))


METHODS: Mapping[str, Callable[[Walker, Clock], None]] = {
    "exchange": exchange,
    "anneal": anneal,
    "tabu": tabu,
}


def measured_run(walker: Walker, method: str, start_clock: Callable[[float], Clock]) -> ShortRun:
    """Descend from the walker's layout, continue by the method, and return the loss after each.

    `start_clock` makes the clock for the second part, given the work that seems worth spending.
    """
    start_work = walker.budget.work
    start_steps = walker.steps
    start_loss = walker.lowest_loss
    rise = _descend_roughly(walker)
    descent_loss = walker.lowest_loss
    clock = start_clock(work_after_descent(walker, start_loss, descent_loss))
    if method == "anneal" and walker.problem.focus_classes is None:
        _anneal(walker, clock, guess=_temperature_for(rise))
    else:
        METHODS[method](walker, clock)
    work = walker.budget.work - start_work
    return ShortRun(work, walker.steps - start_steps, descent_loss, walker.lowest_loss)


def _descend_roughly(walker: Walker) -> float | None:
    """Descend until half a pass over the field gains little. Return the typical rise at the end."""
    rise = None
    losses = [walker.lowest_loss]
    per_pass = walker.windows.per_pass
    negligible = _SMALL_SHARE_OF_CRITERION * walker.problem.comparisons.rank
    while not walker.done:
        rise = walker.round(walker.windows.size).typical_rise or rise
        losses.append(walker.lowest_loss)
        recent_losses = losses[-1 - max(1, per_pass // 2) :]
        recent_gain = walker.energy_above(recent_losses[0], losses[-1])
        total_gain = walker.energy_above(losses[0], losses[-1])
        small_gain = max(_SMALL_SHARE_OF_GAIN * total_gain, negligible)
        if len(losses) > per_pass and recent_gain <= small_gain:
            break
    return rise
