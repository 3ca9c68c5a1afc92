"""Square and rectangular lattices: resolvable block designs in which no two entries meet twice.

From four replicates up, a search all but never stumbles on one, so they are built.
"""

from itertools import product

import numpy as np

from designopt._arrays import Ints, members
from designopt._search.constraints import violations
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.kernels.repair import repair
from designopt._search.problem import Problem


def lattice(problem: Problem, rng: np.random.Generator) -> Ints | None:
    """A lattice on the trial's replicates and blocks, if they have the sizes for one.

    Entry (i, x) goes to block x + i j of replicate j, reckoned in a field with as many elements as
    a replicate has blocks. A square lattice has one more replicate, in which it goes to block i.
    """
    constraints, v, sizes = problem.constraints, problem.entries, np.bincount(problem.plot_class)
    k, replicates = int(sizes[0]), members(problem.part)
    s = v // k
    regular = np.ptp(sizes) == 0 and all(len(plots) == v for plots in replicates)
    if not (
        regular and constraints.complete and 2 <= k <= s and len(constraints.free) == sizes.sum()
    ):
        return None
    add, multiples = _arithmetic(s)
    i, x = np.divmod(np.arange(v), s)
    groupings = [add[x, times[i]] for times in multiples]
    if k == s:
        groupings.insert(0, i)
    if len(groupings) < len(replicates):
        return None
    layout = np.empty(len(problem.plot_class), np.int64)
    for plots, block in zip(replicates, groupings, strict=False):
        layout[plots[np.argsort(problem.plot_class[plots], kind="stable")]] = np.argsort(block)
    # Other rules may still be met by reordering the plots within blocks.
    rules, random_state = constraints.count_rules(layout), random_state_from(rng)
    left = violations(rules)
    for block in members(problem.plot_class) * 10:
        if left:
            left = repair(rules, block, left, 2 * k, random_state)
    return None if left else rules.layout


def _arithmetic(order: int) -> tuple[Ints, Ints]:
    """Tables of sums and products: a finite field's, or else the sound part of those mod order."""
    prime = next(p for p in range(2, order + 1) if order % p == 0)
    degree, elements = round(np.log(order) / np.log(prime)), np.arange(order)
    if prime**degree != order:
        return (elements[:, None] + elements) % order, elements[:prime, None] * elements % order
    places = prime ** np.arange(degree)
    digits = elements[:, None] // places % prime
    add = (digits[:, None] + digits) % prime @ places
    shifted = np.pad(digits[:, :-1], ((0, 0), (1, 0)))
    for reduction in product(range(prime), repeat=degree):  # try x^degree = this polynomial
        times_x = (shifted + digits[:, -1:] * reduction) % prime @ places
        powers = [elements]
        for _ in range(order - 2):
            powers.append(times_x[powers[-1]])
        multiples = np.array([0 * elements, *powers])
        if len(set(multiples[:, 1])) == order:  # x is primitive
            break
    return add, multiples
