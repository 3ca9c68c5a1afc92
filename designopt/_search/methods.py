"""The search methods. Each takes a walker from a random layout to a good one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import exp

from designopt._search.walker import Walker

# How far a run has come, from 0 to 1.
Clock = Callable[[], float]


@dataclass(frozen=True)
class Schedule:
    """Annealing starts just above where a layout freezes, which it finds out for itself."""

    molten: float  # the share of a window that changes there, in as many steps as it has plots
    cooling: float  # it ends this much colder
    memory: int  # the most swaps that may not be undone


# Under correlated errors, local optima are deep and a walk needs pushing out of them. Block
# designs have many shallow ones, among which the best is found only in the cold.
_CORRELATED, _INDEPENDENT = Schedule(0.26, 0.38, 8), Schedule(0.3, 0.22, 1)
_SAMPLED = Schedule(0.2, 0.15, 8)  # so large that the run ends while still falling
_PLOTS_PER_BAR = 24
# In the second half of a run, a walk is called back to its best layout at these intervals.
_RETURN, _STRAY = 0.5, 0.05

# Coarse patterns, such as where the checks lie, freeze far earlier than single swaps do. A run with
# this many steps for each plot can afford to start this much hotter and pass through that range.
_LEISURELY, _SCALDING = 150, 15
_SCALD_ENDS, _PILOT_ENDS, _MOST_TRIES = 0.07, 0.15, 40  # the first two as shares of a run

# The steps of a round, for each plot of its window. Where a window is only a sample of the plots,
# the next one has more to offer than a longer stay.
_LENGTH, _SAMPLE_LENGTH = 6, 2
_SHORTEST = 1.5e-3  # in work: a round's Python holds the interpreter lock, so it must stay rare


def exchange(walker: Walker, clock: Clock) -> None:
    """Make the best swap until none is left."""
    quiet = 0
    while quiet < walker.windows.per_lap and not walker.done and clock() < 1:
        quiet = 0 if walker.round(walker.windows.size).steps else quiet + 1


def tabu(walker: Walker, clock: Clock) -> None:
    """Make the best swap, uphill if need be, among plots that have not moved lately."""
    while not walker.done and clock() < 1:
        walker.round(_round_length(walker), tenure=max(3, walker.windows.size // _PLOTS_PER_BAR))


def anneal(walker: Walker, clock: Clock) -> None:
    """Draw swaps by Boltzmann's rule while the temperature falls."""
    size, steps = walker.windows.size, _round_length(walker)
    schedule = _CORRELATED if walker.problem.correlated else _INDEPENDENT
    schedule = schedule if walker.windows.whole else _SAMPLED
    memory = max(1, min(size // _PLOTS_PER_BAR, schedule.memory))

    def cool(hot: float, cold: float, until: float, steps: int) -> None:
        start, back = clock(), _RETURN
        while not walker.done and (now := clock()) < until:
            walker.round(steps, hot * (cold / hot) ** ((now - start) / (until - start)), memory)
            if now > back and walker.windows.whole:
                back = now + _STRAY
                walker.recall()

    guess = temperature = _first_guess(walker)
    if walker.budget.left / walker.costs.step > _LEISURELY * len(walker.layout):
        cool(_SCALDING * guess, guess, _SCALD_ENDS, steps // 3)
    for tries in range(1, _MOST_TRIES):  # steer by how much the layout moves, ever more gently
        if walker.done or clock() > _PILOT_ENDS:
            break
        miss = schedule.molten - walker.round(size, temperature, memory).moved
        temperature = min(max(temperature * exp(miss * min(2, 6 / tries)), guess / 10), guess * 10)
    cool(temperature, temperature * schedule.cooling, 1, steps)


def _first_guess(walker: Walker) -> float:
    """A temperature from what an uphill swap typically costs, near a local optimum."""
    rise = None
    for _ in range(walker.windows.per_lap):
        if not walker.done:
            rise = walker.round(walker.windows.size).rise or rise
    return (rise or 0.03) / 4


def _round_length(walker: Walker) -> int:
    length = _LENGTH if walker.windows.whole else _SAMPLE_LENGTH
    return max(length * walker.windows.size, int(_SHORTEST / walker.costs.step))


METHODS: Mapping[str, Callable[[Walker, Clock], None]] = {
    "exchange": exchange,
    "anneal": anneal,
    "tabu": tabu,
}
