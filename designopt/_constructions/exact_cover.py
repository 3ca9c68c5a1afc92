"""Choose rows of a matrix that add up to a given row, by backtracking."""

from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Ints

_NODE = 6000  # the overhead of one node of the tree, as so many numbers looked at
_NODES_A_TRY = 300  # a tree's first choices may be hopeless, so it is soon begun afresh


@dataclass
class Allowance:
    """The work that a construction may still do, counted in array elements.

    Unlike a time limit, this gives the same result on every run.
    """

    left: float


def exact_cover(options: Ints, wanted: Ints, allowance: Allowance) -> list[int] | None:
    """Return rows of `options` that add up to `wanted`. A row may be chosen more than once.

    The result is None if there is no solution, or if none was found within the allowance.
    """
    rng, options = np.random.default_rng(0), options.astype(np.int16)
    usable, nodes = np.flatnonzero((options <= wanted).all(axis=1)), 0

    def extend(rows: Ints, missing: Ints) -> list[int] | None:
        nonlocal nodes
        if not missing.any():
            return []
        own = options[rows]
        nodes, allowance.left = nodes + 1, allowance.left - own.size - _NODE
        # Branch on the column that the fewest rows can fill.
        choices = np.where(missing > 0, np.count_nonzero(own, axis=0), len(rows) + 1)
        untried = np.ones(len(rows), bool)
        for k in np.flatnonzero(own[:, choices.argmin()]):
            if nodes > _NODES_A_TRY or allowance.left < 0:
                break
            rest = missing - own[k]
            allowance.left -= own.size
            chosen = extend(rows[untried & (own <= rest).all(axis=1)], rest)
            if chosen is not None:
                return [int(rows[k]), *chosen]
            untried[k] = False
        return None

    while allowance.left > 0:
        nodes = 0
        chosen = extend(rng.permutation(usable), wanted.astype(np.int16))
        if chosen is not None or nodes <= _NODES_A_TRY:  # found, or the whole tree was seen
            return chosen
    return None
