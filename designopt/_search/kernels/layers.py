"""Combine the changes of a window's layers into one change in energy.

A window has several layers if the trial has several covariances (models), or if its criterion is D
on only some of the contrasts. In the second case each model has two layers, and the model's change
is that of its first layer minus that of its second. The change in energy is then either the
weighted mean of the models' changes, or the change in the worst model's loss.

Each layer has its own tiles and notes, and is updated like a window with one layer. The first layer
also holds what they share: the rule plane, the entry classes, the tabus and the best swaps.
"""

from math import log

from designopt._machine.helpers import helper
from designopt._machine.lanes import WIDTH, load, peek, splat, store, where
from designopt._search.kernels.plain import change_index
from designopt._search.kernels.tiles import (
    BARRED,
    FRACTIONS_PER_ROW,
    G_NOTES,
    G_PLANES,
    H_NOTES,
    H_PLANES,
    MODEL_CHANGE,
    NOTES_PER_STRIP,
    NUMERATOR,
    RATIO,
    SMALLEST_RATIO,
    TOTAL_CHANGE,
    Window,
)
from designopt._search.kernels.update import quadratic_forms


@helper
def layer_count(window: Window) -> int:
    """Return the number of layers in the window."""
    return int(window.model_gaps.size * window.layers_per_model)


@helper
def layer_window(window: Window, layer: int) -> Window:
    """Return a window whose tiles, notes and plain table begin at this layer. Nothing is copied."""
    tiles = window.tiles[layer * (window.tiles.size // layer_count(window)) :]
    notes = window.notes[layer * window.strip_starts.size * NOTES_PER_STRIP :]
    table_size = window.plain_table.size // layer_count(window)
    return Window(
        window.plots,
        window.plot_class,
        window.part,
        window.tile_size,
        window.strip_starts,
        tiles,
        notes,
        window.fractions,
        window.layers_per_model,
        window.model_weights,
        window.model_gaps,
        window.plain_table[layer * table_size : (layer + 1) * table_size],
    )


@helper
def combine_strip(window: Window, strip: int, layer: int) -> None:
    """Merge one layer's changes, for the swaps of one strip, with those of the layers before it.

    The layer's changes are read from `window.fractions`. After the last layer, the fractions hold
    sum(weight * change) or max(gap + change) over the models, with a ratio of 1.
    """
    fractions = window.fractions
    model = layer // window.layers_per_model
    one = splat(1.0)
    only_worst_counts = window.model_weights.size == 0
    is_second_layer = layer % window.layers_per_model == 1
    for i in range(strip * WIDTH, window.plots.size):
        row = FRACTIONS_PER_ROW * i
        numerator = load(fractions, row + NUMERATOR)
        ratio = load(fractions, row + RATIO)
        if window.tile_size > H_PLANES:
            change = numerator / ratio
        else:
            # For D, the change is -log(ratio). 2 (1 - ratio) / (1 + ratio) differs from that only
            # in the third order, which is accurate enough to rank the swaps.
            change = (numerator + numerator) / (one + ratio)
        if is_second_layer:
            change = load(fractions, row + MODEL_CHANGE) - change
        else:
            change = where(splat(SMALLEST_RATIO) < ratio, change, splat(BARRED))
        store(fractions, row + MODEL_CHANGE, change)
        if is_second_layer or window.layers_per_model == 1:  # the model is complete
            total = load(fractions, row + TOTAL_CHANGE)
            if only_worst_counts:
                change = change + splat(window.model_gaps[model])
                total = where(total < change, change, total) if model else change
            else:
                change = change * splat(window.model_weights[model])
                total = total + change if model else change
            store(fractions, row + TOTAL_CHANGE, total)
            store(fractions, row + NUMERATOR, total)
            store(fractions, row + RATIO, one)


@helper
def _layer_change(window: Window, i: int, j: int) -> float:
    """Return one layer's change in energy for the swap of i > j, or BARRED if it disconnects."""
    eGe, eGd, dGd = quadratic_forms(window, i, j, G_PLANES, G_NOTES)
    ratio = (1 + eGd) * (1 + eGd) - eGe * dGd
    if not ratio > SMALLEST_RATIO:
        return BARRED
    table = window.plain_table
    plain_change = peek(table, change_index(window, i, j)) if table.size else 0.0
    if window.tile_size <= H_PLANES:  # the criterion is D
        return plain_change - log(ratio)
    eHe, eHd, dHd = quadratic_forms(window, i, j, H_PLANES, H_NOTES)
    return plain_change + (dGd * eHe - 2 * (1 + eGd) * eHd + eGe * dHd) / ratio


@helper
def record_change(window: Window, i: int, j: int) -> float:
    """Return the exact change in energy from the swap of i > j, and update `window.model_gaps`.

    Call it only for a swap that is about to be made. It returns BARRED if the swap would
    disconnect the design.
    """
    model_gaps = window.model_gaps
    weighted_total = 0.0
    highest = -BARRED
    for layer in range(layer_count(window)):
        change = _layer_change(layer_window(window, layer), i, j)
        model = layer // window.layers_per_model
        if change == BARRED:
            return BARRED
        change = -change if layer % window.layers_per_model else change
        model_gaps[model] += change
        weighted_total += change * window.model_weights[model] if window.model_weights.size else 0.0
    for model in range(model_gaps.size):
        highest = model_gaps[model] if model_gaps[model] > highest else highest
    for model in range(model_gaps.size):
        model_gaps[model] -= highest
    return weighted_total if window.model_weights.size else highest
