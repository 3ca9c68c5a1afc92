"""A walk: swap after swap within one window, each the best that the method allows.

The three methods differ only in their `Pace`. Exchange stops at the first local optimum, tabu
search bars the plots that it has just moved, and annealing adds noise before it chooses.
"""

from math import log
from typing import NamedTuple

from designopt._arrays import Floats, Ints, Singles
from designopt._search.kernels.chance import Dice, roll
from designopt._search.kernels.compiler import helper, kernel
from designopt._search.kernels.lanes import peek, poke
from designopt._search.kernels.ledger import Ledger, sow, swap, swap_cost
from designopt._search.kernels.sweep import sweep
from designopt._search.kernels.tiles import (
    BARRED,
    LOWEST,
    OF_G,
    OF_H,
    PARTNER,
    RULES,
    TABU,
    G,
    H,
    Window,
    cell,
    is_open,
    note,
)
from designopt._search.kernels.update import forms, prepare

_HELD = 1e10  # added to the value of a swap for each tabu plot in it


class Pace(NamedTuple):
    """How to walk. Energies count from the start of the walk."""

    steps: int
    tenure: int  # a moved plot is tabu for up to this many steps; 0 means descent only
    temperature: float
    record: float  # the lowest energy met before this walk
    floor: float  # no layout has a lower energy
    grain: float  # changes smaller than this are rounding
    ruled: bool  # whether a swap within the window can break a rule
    settle: bool


class Trail(NamedTuple):
    """What a walk needs besides its window, and what it leaves behind."""

    dice: Dice
    noise: Singles  # Gumbel draws, read from a random place at each step
    until: Ints  # the step at which each plot stops being tabu
    fine: Floats  # the energy charged for a breach, which adapts as the search goes on
    best: Ints  # the window's entries at the record, if the walk set one
    rest: Ints  # and where it last obeyed the rules


@helper
def _choose(window: Window, pace: Pace, trail: Trail) -> tuple[int, float]:
    """The plot with the best swap, or -1, and that swap's value.

    The lowest of value + temperature * Gumbel noise is a draw from Boltzmann's distribution.
    """
    m, notes = window.plots.size, window.notes
    start = roll(trail.dice, trail.noise.size - m)
    lowest, chosen = BARRED * trail.fine[0] / 1e3, -1
    for j in range(m):
        value = peek(notes, note(j) + LOWEST) + pace.temperature * peek(trail.noise, start + j)
        if value < lowest:
            lowest, chosen = value, j
    return chosen, peek(notes, note(chosen) + LOWEST) if chosen >= 0 else BARRED


@helper
def _change(window: Window, i: int, j: int) -> float:
    """The change in energy from one swap."""
    ee, ed, dd = forms(window, i, j, G, OF_G)
    ratio = (1 + ed) * (1 + ed) - ee * dd
    if window.tile <= H:
        return -log(ratio)
    s11, s12, s22 = forms(window, i, j, H, OF_H)
    return (dd * s11 - 2 * (1 + ed) * s12 + ee * s22) / ratio


@helper
def _affected(ledger: Ledger, plot: int, first: int, second: int) -> bool:
    """Whether the swap of two plots changed what the rules say of another plot's swaps."""
    entry, a, b = ledger.layout[plot], ledger.layout[first], ledger.layout[second]
    affected = entry == a or entry == b
    for quota in range(ledger.block.shape[0]):
        own, of_a, of_b = ledger.tally[quota, entry], ledger.tally[quota, a], ledger.tally[quota, b]
        if own >= 0 and (own == of_a) != (own == of_b):
            affected |= ledger.block[quota, first] != ledger.block[quota, second]
    return bool(affected)


@helper
def _note_rules(window: Window, ledger: Ledger, first: int, second: int) -> None:
    """Bring the plane of the rules up to date after a swap, or with first < 0, fill it."""
    plots = window.plots
    for i in range(plots.size):
        if first < 0 or _affected(ledger, plots[i], first, second):
            for j in range(i if first < 0 else plots.size):
                if is_open(window, i, j):
                    cost = swap_cost(ledger, peek(plots, i), peek(plots, j))
                    poke(window.tiles, cell(window, i, j) + RULES, cost)


@helper
def _copy_entries(window: Window, ledger: Ledger, entries: Ints) -> None:
    for k in range(window.plots.size):
        poke(entries, k, peek(ledger.layout, peek(window.plots, k)))


@kernel
def walk(window: Window, ledger: Ledger, pace: Pace, trail: Trail) -> tuple[int, float, float]:
    """Walk from a layout that obeys the rules, and leave the ledger on another that does.

    Returns the steps taken, the energy where the walk rests, and the record.
    """
    m, plots = window.plots.size, window.plots
    energy, resting, record = 0.0, 0.0, pace.record
    breaches, taken, first, second = 0, 0, -1, -1
    falling = True
    _copy_entries(window, ledger, trail.rest)
    while taken < pace.steps and record > pace.floor:
        if pace.ruled:
            _note_rules(window, ledger, first, second)
        fine = trail.fine[0]
        sweep(window, fine, record - pace.grain - energy - fine * breaches, pace.grain)
        j, value = _choose(window, pace, trail)
        if j < 0 or (pace.tenure == 0 and value >= 0):
            falling = True
            break
        if falling and value > 0 and breaches == 0 and pace.settle:
            resting = energy
            _copy_entries(window, ledger, trail.rest)
        falling = value < 0
        i = int(peek(window.notes, note(j) + PARTNER))
        first, second = plots[i], plots[j]
        energy += _change(window, i, j)
        breaches += int(peek(window.tiles, cell(window, i, j) + RULES))
        prepare(window, i, j)
        swap(ledger, first, second)
        taken += 1
        if pace.tenure:
            trail.until[i] = taken + 1 + roll(trail.dice, pace.tenure)
            trail.until[j] = taken + 1 + roll(trail.dice, pace.tenure)
            for k in range(m):
                poke(window.notes, note(k) + TABU, _HELD * (peek(trail.until, k) > taken))
            # Breaking a rule for a few steps is how a walk gets from one Latin square to another.
            fine *= 1.05 if breaches else 0.95
            trail.fine[0] = pace.grain if fine < pace.grain else 1e3 if fine > 1e3 else fine
        if breaches == 0:
            if energy < record - pace.grain:
                record = energy
                _copy_entries(window, ledger, trail.best)
            if not pace.settle or record == energy:
                resting = energy
                _copy_entries(window, ledger, trail.rest)
    for k in range(m):
        if ledger.layout[plots[k]] != trail.rest[k]:
            sow(ledger, plots[k], trail.rest[k])
    return taken, resting, record
