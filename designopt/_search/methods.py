"""The search methods. Each takes a walker from a random layout to a good one."""

from collections.abc import Callable, Mapping
from math import exp

from designopt._search.walker import Walker

# How far a run has come, from 0 to 1.
Clock = Callable[[], float]

# Annealing starts where this share of a window changes in as many steps as it has plots, which
# is just above where a layout freezes, and ends this much colder.
_MOLTEN, _COOLING = 0.38, 0.3
_PILOT = 0.12
_LENGTH = 6


def exchange(walker: Walker, clock: Clock) -> float | None:
    """Make the best swap until none is left. Returns what an uphill swap then typically costs."""
    quiet, rise = 0, None
    while quiet < walker.windows.per_lap and not walker.done and clock() < 1:
        outcome = walker.round(walker.windows.size)
        quiet, rise = 0 if outcome.steps else quiet + 1, outcome.rise or rise
    return rise


def tabu(walker: Walker, clock: Clock) -> None:
    """Make the best swap, uphill if need be, among plots that have not moved lately."""
    size = walker.windows.size
    while not walker.done and clock() < 1:
        walker.round(_LENGTH * size, tenure=max(3, size // 20))


def anneal(walker: Walker, clock: Clock) -> None:
    """Draw swaps by Boltzmann's rule while the temperature falls."""
    size = walker.windows.size
    hot = _melting_point(walker, lambda: clock() / _PILOT)
    start = min(clock(), 0.5)
    while not walker.done and (now := clock()) < 1:
        walker.round(_LENGTH * size, hot * _COOLING ** ((now - start) / (1 - start)))


def _melting_point(walker: Walker, clock: Clock) -> float:
    """Guess from the cost of a swap, then steer by how much the layout moves."""
    size, rise = walker.windows.size, None
    for _ in range(walker.windows.per_lap):
        if not walker.done:
            rise = walker.round(size).rise or rise
    guess = temperature = (rise or 0.03) / 3
    tries = 0
    while not walker.done and clock() < 1:
        tries += 1
        miss = _MOLTEN - walker.round(size, temperature).moved
        temperature *= exp(miss * min(2, 6 / tries))
        temperature = min(max(temperature, guess / 10), guess * 10)
    return temperature


METHODS: Mapping[str, Callable[[Walker, Clock], object]] = {
    "exchange": exchange,
    "anneal": anneal,
    "tabu": tabu,
}
