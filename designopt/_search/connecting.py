"""Start a run from a random *connected* layout: one in which every comparison can be estimated."""

from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._messages import Inestimable
from designopt._search.effort import Budget
from designopt._search.problem import Problem
from designopt._search.start import draw
from designopt._search.walker import Walker


def start_at_random(walker: Walker, fallback: Ints) -> None:
    """Start the walker from a random, connected layout that obeys the rules.

    `fallback` is used if no layout can be drawn quickly. If the layout cannot be connected, the
    walker starts from its best layout. If it has none, `Inestimable` is raised.
    """
    problem = walker.problem
    rng = walker.rng
    layout = draw(problem.constraints, rng, patience=0.1)
    layout = fallback if layout is None else layout
    walker.budget.work += walker.costs.window
    if walker.start_from(layout) or walker.start_from(_try_to_connect(problem, layout, rng)):
        return
    if walker.best is None:
        raise inestimable()
    walker.start_from(walker.best.layout)


def _try_to_connect(problem: Problem, layout: Ints, rng: np.random.Generator) -> Ints:
    """Search briefly from a disconnected layout, and return a layout that is probably connected.

    The entries get a weak prior. An inestimable comparison then has a large but finite variance,
    which the search reduces as it would any other.
    """
    layer = problem.layers[0]
    weak_prior = 1e-3 * layer.precision.trace / problem.entries
    layer = replace(layer, ridge=layer.ridge + weak_prior, plain=None)
    with_prior = replace(
        problem,
        layers=(layer,),
        criterion="D",
        references=np.zeros(1),
        model_weights=None,
        lower_bound=-np.inf,
    )
    walker = Walker(with_prior, Budget(np.inf), rng)
    if not walker.start_from(layout):
        return layout
    size = walker.windows.size
    # Each attempt is hotter than the last, because the rules may block every improving swap.
    for attempt in range(8):
        for _ in range(walker.windows.per_pass):
            walker.round(size if attempt else 4 * size, temperature=0.1 * attempt)
    return walker.best.layout if walker.best else layout


def inestimable() -> Inestimable:
    """Return the error for a search that found no connected layout."""
    return Inestimable(
        "some comparisons cannot be estimated in any plan found, because they are confounded with "
        "the fixed blocks and trends",
        "use more replication, use larger blocks, or make the blocks random by giving a variance "
        "as their effect",
    )
