"""A walk: swap after swap within one window, each the best that the method allows.

The three methods differ only in their `Pace`. Exchange stops at the first local optimum, tabu
search bars the plots that it has just moved, and annealing adds noise before it chooses.
"""

from typing import NamedTuple

from designopt._arrays import Floats, Ints, Singles
from designopt._machine.compiler import helper, kernel
from designopt._search.kernels.lanes import peek, poke, tag_of
from designopt._search.kernels.layers import count, layer, take_change
from designopt._search.kernels.random_numbers import Dice, roll
from designopt._search.kernels.rule_counts import Ledger, sow, swap
from designopt._search.kernels.rule_plane import note_rules
from designopt._search.kernels.sweep import sweep
from designopt._search.kernels.tiles import (
    BARRED,
    LOWEST,
    RULES,
    TABU,
    Window,
    cell,
    note,
)
from designopt._search.kernels.update import prepare

_HELD = 1e10  # added to the value of a swap for each tabu plot in it
_DEAREST_FINE = 1e3


class Pace(NamedTuple):
    """How to walk. Energies count from the start of the walk."""

    steps: int
    tenure: int  # a moved plot is tabu for up to this many steps
    temperature: float  # with no tenure either, the walk only goes down
    memory: int  # how many of its last swaps the walk may not undo
    record: float  # the lowest energy met before this walk
    floor: float  # no layout has a lower energy
    grain: float  # changes smaller than this are rounding
    ruled: bool  # whether a swap within the window can break a rule


class Trail(NamedTuple):
    """What a walk needs besides its window, and what it leaves behind."""

    dice: Dice
    noise: Singles  # Gumbel draws, read from a random place at each step
    until: Ints  # the step at which each plot stops being tabu
    fine: Floats  # the energy charged for a breach, which adapts as the search goes on
    recent: Ints  # where the last few swaps are on the plane of the rules
    unbarred: Floats  # and what stood there
    best: Ints  # the window's entries at the record, if the walk set one
    rest: Ints  # and at its last local optimum that obeyed the rules


@helper
def _choose(window: Window, trail: Trail, temperature: float, limit: float) -> int:
    """The plot with the best swap, or -1 if none is valued below the limit.

    The lowest of value + temperature * Gumbel noise is a draw from Boltzmann's distribution.
    """
    m, chosen = window.plots.size, -1
    start = roll(trail.dice, trail.noise.size - m)
    for j in range(m):
        value = peek(window.notes, note(j) + LOWEST) + temperature * peek(trail.noise, start + j)
        if value < limit:
            limit, chosen = value, j
    return chosen


@helper
def _hold(window: Window, trail: Trail, i: int, j: int, now: int, tenure: int) -> None:
    trail.until[i] = now + 1 + roll(trail.dice, tenure)
    trail.until[j] = now + 1 + roll(trail.dice, tenure)
    for k in range(window.plots.size):
        poke(window.notes, note(k) + TABU, _HELD * (peek(trail.until, k) > now))


@helper
def _sweep_without_undoing(
    window: Window, trail: Trail, count: int, fine: float, aspiration: float, grain: float
) -> None:
    """Bar the last few swaps, or a cold walk would spend most of its steps going back."""
    for k in range(count):
        trail.unbarred[k] = peek(window.tiles, trail.recent[k])
        poke(window.tiles, trail.recent[k], BARRED)
    sweep(window, fine, aspiration, grain)
    for k in range(count - 1, -1, -1):
        poke(window.tiles, trail.recent[k], trail.unbarred[k])


@helper
def _copy_entries(window: Window, ledger: Ledger, entries: Ints) -> None:
    for k in range(window.plots.size):
        poke(entries, k, peek(ledger.layout, peek(window.plots, k)))


@kernel
def walk(window: Window, ledger: Ledger, pace: Pace, trail: Trail) -> tuple[int, float, float]:
    """Walk from a layout that obeys the rules, and leave the ledger on another that does.

    Returns the steps taken, the energy where the walk rests, and the record.
    """
    plots, tiles, climbs = window.plots, window.tiles, pace.tenure > 0 or pace.temperature > 0
    energy, resting, record = 0.0, 0.0, pace.record
    breaches, taken, first, second, fell = 0, 0, -1, -1, True
    _copy_entries(window, ledger, trail.rest)
    while taken < pace.steps and record > pace.floor:
        if pace.ruled:
            note_rules(window, ledger, first, second)
        fine = trail.fine[0] if climbs else _DEAREST_FINE
        aspiration = record - pace.grain - energy - fine * breaches
        barred = taken if taken < pace.memory else pace.memory
        _sweep_without_undoing(window, trail, barred, fine, aspiration, pace.grain)
        j = _choose(window, trail, pace.temperature, 3 * _HELD if climbs else 0.0)
        if j < 0:
            break
        i = tag_of(peek(window.notes, note(j) + LOWEST))
        change, last = take_change(window, i, j), cell(window, i, j) + RULES
        if change == BARRED:
            break
        if fell and change > 0 and breaches == 0:
            resting = energy
            _copy_entries(window, ledger, trail.rest)
        first, second, fell = plots[i], plots[j], change < 0
        energy, breaches, taken = energy + change, breaches + int(peek(tiles, last)), taken + 1
        trail.recent[(taken - 1) % pace.memory] = last
        for k in range(count(window)):
            prepare(layer(window, k), i, j)
        swap(ledger, first, second)
        if breaches == 0 and energy < record - pace.grain:
            record = energy
            _copy_entries(window, ledger, trail.best)
        if breaches == 0 and energy < resting:
            resting = energy
            _copy_entries(window, ledger, trail.rest)
        if pace.tenure:
            _hold(window, trail, i, j, taken, pace.tenure)
        # Breaking a rule for a few steps is how a walk gets from one Latin square to another.
        fine = trail.fine[0] * (1.05 if breaches else 0.95)
        trail.fine[0] = (
            pace.grain if fine < pace.grain else fine if fine < _DEAREST_FINE else _DEAREST_FINE
        )
    for k in range(plots.size):
        if ledger.layout[plots[k]] != trail.rest[k]:
            sow(ledger, plots[k], trail.rest[k])
    return taken, resting, record
