"""Randomise the best layout, in the ways that keep its loss and do not break its rules.

In this file, an *order* is a permutation of the plots: `layout[order]` is the permuted layout.
"""

from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes, constant_within, members
from designopt._parts.tables import Contrasts
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import violations
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.kernels.repair import shuffle_within
from designopt._search.problem import Problem, exchangeable

# A shuffle may break a rule, for example by putting two copies side by side. So several are tried.
_ATTEMPTS = 20


def randomise(
    trial: ResolvedTrial, problem: Problem, layout: Ints, rng: np.random.Generator
) -> Ints:
    """Return a random layout that is equivalent to this one.

    Where the model and the rules allow, it reflects the field, shuffles whole blocks, shuffles the
    plots within blocks, relabels the levels of a factorial, and relabels exchangeable entries.
    """
    constraints = problem.constraints
    keeps_model = _model_test(problem)
    pinned = constraints.blank.layout >= 0

    def keeps_everything(order: Ints) -> bool:
        """Return whether the permuted layout obeys the rules, and has the same loss."""
        moved = layout[order]
        keeps_rules = not (
            (moved != layout)[pinned].any() or violations(constraints.count_rules(moved))
        )
        return keeps_rules and constraints.keeps_units(moved) and keeps_model(order)

    for attempts in (rng.permutation(_reflections(trial)), _block_shuffles(trial, problem, rng)):
        order = next(filter(keeps_everything, attempts), None)
        layout = layout if order is None else layout[order]
    layout = _shuffle_plot_classes(problem, layout, rng)
    if (factorial := trial.factorial) and not (
        constraints.rule_class.any()
        or trial.model.kinship
        or trial.criterion.name not in ("A", "D", "E")  # others depend on individual contrasts
        or isinstance(trial.criterion.contrasts, Contrasts)
    ):
        layout = factorial.relabelled(rng)[layout]
    return _permutation_within(exchangeable(trial, constraints), rng)[layout]


def symmetric_reflections(trial: ResolvedTrial, problem: Problem) -> list[Ints]:
    """Return the reflections that turn every valid layout into a valid one with the same loss."""
    blank = problem.constraints.blank
    keeps_model = _model_test(problem)

    def keeps_rules(order: Ints) -> bool:
        """Return whether the order keeps the pins and bans, and maps blocks onto blocks."""
        pins_and_bans = (blank.layout, *blank.banned)
        if not all(np.array_equal(by_plot[order], by_plot) for by_plot in pins_and_bans):
            return False
        return all(constant_within(block[order], block) for block in blank.block_of_plot)

    return [order for order in _reflections(trial)[1:] if keeps_rules(order) and keeps_model(order)]


def _model_test(problem: Problem) -> Callable[[Ints], bool]:
    """Return a function that tells whether an order leaves P unchanged, and V for plain means.

    It checks that permuting a random vector commutes with multiplying that vector by the matrix.
    """
    probe = np.random.default_rng(0).standard_normal(problem.plots)
    products: list[Callable[[Floats], Floats]] = [layer.precision.times for layer in problem.layers]
    products += [layer.plain.times for layer in problem.layers if layer.plain]
    images = [(times, times(probe)) for times in products]
    return lambda order: all(
        np.abs(times(probe[order]) - image[order]).max() <= 1e-8 * np.abs(image).max()
        for times, image in images
    )


def _permutation_within(class_of_item: Ints, rng: np.random.Generator) -> Ints:
    """Return a random permutation that sends each item to an item of the same class."""
    permutation = np.empty_like(class_of_item)
    shuffled = np.lexsort((rng.random(len(class_of_item)), class_of_item))
    permutation[np.argsort(class_of_item, kind="stable")] = shuffled
    return permutation


def _shuffle_plot_classes(problem: Problem, layout: Ints, rng: np.random.Generator) -> Ints:
    """Shuffle the entries among free plots that the model cannot tell apart, within the rules."""
    rules = problem.constraints.count_rules(layout)
    free = problem.constraints.free
    if len(free):
        groups = members(classes(problem.plot_class[free]))
        ends = np.cumsum([len(group) for group in groups])
        shuffle_within(rules, free[np.concatenate(groups)], ends, _ATTEMPTS, random_state_from(rng))
    return rules.layout


def _reflections(trial: ResolvedTrial) -> list[Ints]:
    """Return the orders that flip the rows, the columns or both, and map the field onto itself.

    The identity is included, and comes first.
    """
    places = trial.places
    orders = []
    for flip in ((False, False), (False, True), (True, False), (True, True)):
        reflected = np.where(flip, places.min(axis=0) + places.max(axis=0) - places, places)
        order = np.lexsort(reflected.T[::-1])
        if np.array_equal(reflected[order], places):
            orders.append(order)
    return orders


def _block_shuffles(
    trial: ResolvedTrial, problem: Problem, rng: np.random.Generator
) -> Iterator[Ints]:
    """Yield random orders that map blocks onto blocks. Yield none if errors are correlated."""
    ground = trial.ground
    blank = problem.constraints.blank
    if problem.correlated or not ground.factors:
        return
    colour = classes(blank.layout, *blank.banned, *trial.trends.T)
    factors = [factor.block for factor in ground.factors.values()]
    # Replicates that lie side by side share their rows, so they can only move together, as a band.
    factors += [_joined_blocks(*pair) for pair in combinations(factors, 2)]
    factors.sort(key=np.max)
    for _ in range(_ATTEMPTS):
        source, target = _pair_blocks(factors, colour, rng)
        order = np.empty_like(source)
        order[np.argsort(source, kind="stable")] = np.argsort(target, kind="stable")
        yield order


def _joined_blocks(first: Ints, second: Ints) -> Ints:
    """Return the factor [n] with the smallest blocks that split no block of either factor."""
    label = first
    while True:  # spread the lowest label through overlapping blocks, until nothing changes
        new_label = label
        for block in (second, first):
            lowest = np.full(block.max() + 1, len(label))
            np.minimum.at(lowest, block, new_label)
            new_label = lowest[block]
        if np.array_equal(new_label, label):
            return classes(label)
        label = new_label


def _pair_blocks(factors: list[Ints], colour: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Pair the blocks of two copies of the field at random. Return the plots' colours in each copy.

    A *colour* is a class of plots, and a plot may move only to a plot of the same colour. Factors
    are taken from the coarsest to the finest. Each block is paired with a block that has the same
    colours, and then each pair gets a new colour. So a row can only be paired with a row in the
    partner of its own replicate. Nested and crossed factors need no special treatment.
    """
    n = len(colour)
    colour = np.tile(colour, 2)
    # The sum of these random numbers over a block identifies the colours that the block contains.
    hashes = rng.integers(1 << 38, size=2 * n).astype(np.float64)
    for block in factors:
        for other in factors:  # refine each plot's colour by the colours in each of its blocks
            in_both_copies = np.r_[other, other + n]
            colour = classes(colour, np.bincount(in_both_copies, hashes[colour])[in_both_copies])
        source = np.bincount(block, hashes[colour[:n]])
        target = np.bincount(block, hashes[colour[n:]])
        source_rank = np.argsort(np.argsort(source))
        target_rank = np.argsort(np.lexsort((rng.random(len(target)), target)))
        colour = classes(colour, np.r_[source_rank[block], target_rank[block]])
    return colour[:n], colour[n:]
