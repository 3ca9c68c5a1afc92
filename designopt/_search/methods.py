"""The search methods. Each takes a walker from a random layout to a good one."""

from collections.abc import Callable, Mapping
from math import exp

from designopt._search.walker import Walker

# How far a run has come, from 0 to 1.
Clock = Callable[[], float]

# Annealing proper starts where this share of a window changes in as many steps as it has plots,
# which is just above where a layout freezes, and ends this much colder.
_MOLTEN, _COOLING = 0.27, 0.33
# Coarse patterns, such as where the checks lie, freeze far earlier than single swaps do. A run with
# this many steps for each plot can afford to pass through that range first.
_SCALDING, _LEISURELY = 15, 150
_HURRIED_COOLING = 0.15  # a shorter run is still falling at the end, and gains by going colder
_SCALD_ENDS, _PILOT_ENDS = 0.1, 0.18  # as shares of a run
_MOST_TRIES = 40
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
    size = walker.windows.size
    while not walker.done and clock() < 1:
        walker.round(_round_length(walker), tenure=max(3, size // 28))


def anneal(walker: Walker, clock: Clock) -> None:
    """Draw swaps by Boltzmann's rule while the temperature falls."""
    guess = _first_guess(walker)
    leisurely = walker.budget.left / walker.costs.step > _LEISURELY * len(walker.layout)
    if leisurely:
        _cool(walker, clock, _SCALD_ENDS, _SCALDING * guess, guess, _round_length(walker) // 3)
    hot = _melting_point(walker, clock, guess)
    _cool(
        walker,
        clock,
        1,
        hot,
        hot * (_COOLING if leisurely else _HURRIED_COOLING),
        _round_length(walker),
    )


def _cool(walker: Walker, clock: Clock, until: float, hot: float, cold: float, steps: int) -> None:
    start = clock()
    while not walker.done and (now := clock()) < until:
        walker.round(steps, hot * (cold / hot) ** ((now - start) / (until - start)))


def _round_length(walker: Walker) -> int:
    length = _LENGTH if walker.windows.whole else _SAMPLE_LENGTH
    return max(length * walker.windows.size, int(_SHORTEST / walker.costs.step))


def _first_guess(walker: Walker) -> float:
    """A temperature from what an uphill swap typically costs, near a local optimum."""
    rise = None
    for _ in range(walker.windows.per_lap):
        if not walker.done:
            rise = walker.round(walker.windows.size).rise or rise
    return (rise or 0.03) / 4


def _melting_point(walker: Walker, clock: Clock, guess: float) -> float:
    """Steer the temperature by how much the layout moves, ever more gently."""
    temperature, tries = guess, 0
    while not walker.done and clock() < _PILOT_ENDS and tries < _MOST_TRIES:
        tries += 1
        miss = _MOLTEN - walker.round(walker.windows.size, temperature).moved
        temperature *= exp(miss * min(2, 6 / tries))
        temperature = min(max(temperature, guess / 10), guess * 10)
    return temperature


METHODS: Mapping[str, Callable[[Walker, Clock], None]] = {
    "exchange": exchange,
    "anneal": anneal,
    "tabu": tabu,
}
