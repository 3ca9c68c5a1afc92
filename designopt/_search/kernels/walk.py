"""Make a walk: a series of swaps within one window, each the best that the method allows.

The three methods differ only in their settings. Exchange stops at the first local optimum. Tabu
search forbids moving the plots that it has just moved. Annealing adds noise before it chooses.
"""

from typing import NamedTuple

from designopt._algebra.arrays import Floats, Ints, Singles
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper
from designopt._machine.lanes import peek, poke, tag_of
from designopt._search.kernels.layers import layer_count, layer_window, record_change
from designopt._search.kernels.plain import update_plain
from designopt._search.kernels.random_numbers import RandomState, random_below
from designopt._search.kernels.rule_counts import RuleCounts, replace_entry, swap
from designopt._search.kernels.rule_plane import update_rule_plane
from designopt._search.kernels.sweep import sweep
from designopt._search.kernels.tiles import (
    BARRED,
    BEST_SWAP,
    RULE_PLANE,
    TABU,
    Window,
    note_index,
    pair_index,
)
from designopt._search.kernels.update import prepare_update

_TABU_PENALTY = 1e10  # added to the value of a swap for each of its plots that is tabu
_MAX_VIOLATION_PENALTY = 1e3


class WalkSettings(NamedTuple):
    """The settings of one walk. The layout at the start of the walk has an energy of 0."""

    steps: int  # the most swaps to make
    tenure: int  # a plot that has moved is tabu for a random number of steps, up to this
    temperature: float  # if this and `tenure` are both 0, the walk only makes improving swaps
    undo_tenure: int  # the walk may not undo this many of its latest swaps
    best_energy: float  # the lowest energy that was reached before this walk
    lower_bound: float  # the walk stops at this energy, because no layout has a lower one
    tolerance: float  # a change smaller than this is treated as rounding error
    constrained: bool  # whether a swap within the window can break a rule


class WalkMemory(NamedTuple):
    """The working arrays of a walk, and its results. One set is reused for many walks."""

    random_state: RandomState
    noise: Singles  # [more than m]: Gumbel draws; each step reads m of them, from a random start
    tabu_until: Ints  # [m]: the step at which each plot stops being tabu
    penalty: Floats  # [1]: the energy charged for one violation, which adapts during the search
    recent_swaps: Ints  # [m]: the indices in the rule plane of the latest `undo_tenure` swaps
    saved_costs: Floats  # [m]: the values that the rule plane held at those indices
    best: Ints  # [m]: the window's entries at the lowest energy, if the walk beat `best_energy`
    final: Ints  # [m]: the window's entries in the layout on which the walk will end


@helper
def _choose_plot(window: Window, memory: WalkMemory, temperature: float, limit: float) -> int:
    """Return the plot whose best swap has the lowest value, or -1 if no value is below `limit`.

    Each value has temperature * (Gumbel noise) added first. Taking the lowest then chooses a plot
    with probability proportional to exp(-value / temperature), the Boltzmann distribution.
    """
    m = window.plots.size
    chosen = -1
    noise_start = random_below(memory.random_state, memory.noise.size - m)
    for j in range(m):
        best_swap = peek(window.notes, note_index(j) + BEST_SWAP)
        value = best_swap + temperature * peek(memory.noise, noise_start + j)
        if value < limit:
            limit = value
            chosen = j
    return chosen


@helper
def _make_tabu(window: Window, memory: WalkMemory, i: int, j: int, step: int, tenure: int) -> None:
    """Make plots i and j tabu for 1 to `tenure` steps, and release the plots whose time is over."""
    memory.tabu_until[i] = step + 1 + random_below(memory.random_state, tenure)
    memory.tabu_until[j] = step + 1 + random_below(memory.random_state, tenure)
    for k in range(window.plots.size):
        is_tabu = peek(memory.tabu_until, k) > step
        poke(window.notes, note_index(k) + TABU, _TABU_PENALTY * is_tabu)


@helper
def _sweep_without_undoing(
    window: Window,
    memory: WalkMemory,
    barred_swaps: int,
    penalty: float,
    aspiration: float,
    tolerance: float,
) -> None:
    """Make a sweep in which the latest `barred_swaps` swaps cannot be chosen again.

    Without this, a walk at a low temperature would spend most of its steps undoing the step before.
    """
    for k in range(barred_swaps):
        memory.saved_costs[k] = peek(window.tiles, memory.recent_swaps[k])
        poke(window.tiles, memory.recent_swaps[k], BARRED)
    sweep(window, penalty, aspiration, tolerance)
    for k in range(barred_swaps - 1, -1, -1):
        poke(window.tiles, memory.recent_swaps[k], memory.saved_costs[k])


@helper
def _copy_entries(window: Window, rules: RuleCounts, entries: Ints) -> None:
    """Copy the entries that are on the window's plots into `entries` [m]."""
    for k in range(window.plots.size):
        poke(entries, k, peek(rules.layout, peek(window.plots, k)))


@kernel
def walk(
    window: Window, rules: RuleCounts, settings: WalkSettings, memory: WalkMemory
) -> tuple[int, float, float]:
    """Make up to `settings.steps` swaps within a window. `rules.layout` [n] is changed in place.

    Each step scores every swap, and makes the one with the lowest

        change in energy + penalty * (change in violations) + tabu penalty + temperature * noise

    The layout must obey the rules at the start. The walk may break them on the way, but it ends by
    going back to its last local optimum that obeyed them, or to a better valid layout since then.
    The window's G and H are not taken back with it, so fill the window again before another walk.

    Return the number of steps taken, the energy of the final layout, and the lowest energy. If that
    is below `settings.best_energy`, `memory.best` holds the window's entries at the lowest energy.
    """
    plots = window.plots
    tiles = window.tiles
    may_climb = settings.tenure > 0 or settings.temperature > 0
    energy = 0.0
    final_energy = 0.0
    best_energy = settings.best_energy
    violations = 0
    steps_taken = 0
    descending = True
    # The last swap: its plots in the field, and their positions in the window.
    first_plot = -1
    second_plot = -1
    i = -1
    j = -1
    _copy_entries(window, rules, memory.final)
    while steps_taken < settings.steps and best_energy > settings.lower_bound:
        # Score every swap.
        if settings.constrained:
            update_rule_plane(window, rules, first_plot, second_plot)
        for layer in range(layer_count(window) if window.plain_table.size else 0):
            update_plain(layer_window(window, layer), i, j)
        penalty = memory.penalty[0] if may_climb else _MAX_VIOLATION_PENALTY
        # A swap whose value is below this would beat the best layout, so it is allowed if tabu.
        aspiration = best_energy - settings.tolerance - energy - penalty * violations
        barred = steps_taken if steps_taken < settings.undo_tenure else settings.undo_tenure
        _sweep_without_undoing(window, memory, barred, penalty, aspiration, settings.tolerance)

        # Choose one swap.
        limit = 3 * _TABU_PENALTY if may_climb else 0.0
        j = _choose_plot(window, memory, settings.temperature, limit)
        if j < 0:
            break
        i = tag_of(peek(window.notes, note_index(j) + BEST_SWAP))
        change = record_change(window, i, j)
        rule_index = pair_index(window, i, j) + RULE_PLANE
        if change == BARRED:
            break
        if descending and change > 0 and violations == 0:  # the walk is leaving a local optimum
            final_energy = energy
            _copy_entries(window, rules, memory.final)

        # Make the swap.
        first_plot = plots[i]
        second_plot = plots[j]
        descending = change < 0
        energy += change
        violations += int(peek(tiles, rule_index))
        steps_taken += 1
        memory.recent_swaps[(steps_taken - 1) % settings.undo_tenure] = rule_index
        for layer in range(layer_count(window)):
            prepare_update(layer_window(window, layer), i, j)
        swap(rules, first_plot, second_plot)
        if violations == 0 and energy < best_energy - settings.tolerance:
            best_energy = energy
            _copy_entries(window, rules, memory.best)
        if violations == 0 and energy < final_energy:
            final_energy = energy
            _copy_entries(window, rules, memory.final)
        if settings.tenure:
            _make_tabu(window, memory, i, j, steps_taken, settings.tenure)

        # The penalty rises while a rule is broken, and falls otherwise. Rules must be breakable for
        # a few steps: no single swap leads from one Latin square to another, for example.
        penalty = memory.penalty[0] * (1.05 if violations else 0.95)
        if penalty < settings.tolerance:
            penalty = settings.tolerance
        memory.penalty[0] = penalty if penalty < _MAX_VIOLATION_PENALTY else _MAX_VIOLATION_PENALTY
    for k in range(plots.size):
        if rules.layout[plots[k]] != memory.final[k]:
            replace_entry(rules, plots[k], memory.final[k])
    return steps_taken, final_energy, best_energy
