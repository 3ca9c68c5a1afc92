"""Lay plans over a uniformity trial, where every difference found is pure error."""

from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._criteria.misspecified import estimator
from designopt._criteria.scorer import Scorer
from designopt._observations.data import Data, error_in, places_of
from designopt._parts.model import with_fixed_entries
from designopt._planning.assessment import random_layouts
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints
from designopt._search.problem import Problem
from designopt._search.randomise import randomise
from designopt._studies.contenders import Contender


def patches(trial: ResolvedTrial, data: Data, response: str) -> Floats:
    """Return the yields under the trial's plots, with one row for each placement on the data.

    A placement is a position and a reflection of the trial in which no yield is missing.
    """
    places, yields = places_of(data), data.numbers(response)
    places -= places.min(axis=0)
    if np.prod(places.max(axis=0) + 1) > 1e6:
        raise error_in(
            data, "its row and column numbers span over a million plots", "number them without gaps"
        )
    grid = np.full(places.max(axis=0) + 1, np.nan)
    grid[tuple(places.T)] = yields
    if len(np.unique(places, axis=0)) < len(places):
        raise error_in(
            data, "a plot is listed twice", "give one yield for each plot of the uniformity trial"
        )
    own = trial.places - trial.places.min(axis=0)
    height, width = own.max(axis=0) + 1
    found = [
        turned[own[:, 0] + down, own[:, 1] + across]
        for turned in (grid, grid[::-1], grid[:, ::-1], grid[::-1, ::-1])
        for down in range(0, len(grid) - height + 1, 1 + len(grid) // 50)
        for across in range(0, len(grid.T) - width + 1, 1 + len(grid.T) // 50)
    ]
    if not (found := [patch for patch in found if not np.isnan(patch).any()]):
        raise error_in(
            data,
            f"the trial's {height} x {width} plots fit nowhere on the {len(grid)} x {len(grid.T)} "
            "plots of the uniformity trial without covering a missing yield",
            "use a smaller trial",
        )
    return np.array(found)


def realised_error(
    contender: Contender,
    analysed: ResolvedTrial,
    yields: Floats,
    times: int,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Return the comparisons' mean squared error, and its standard error over randomisations.

    Each randomisation is laid in every position. The entries are analysed as fixed. Their true
    differences are zero, so shrinking the estimates would make every plan look better than it is.
    """
    fixed = replace(analysed, model=with_fixed_entries(analysed.model))
    scorer = Scorer.of(fixed)
    root, centred = scorer.comparisons.root(), yields - yields.mean(axis=1, keepdims=True)
    errors = []
    for layout in _randomisations(contender, times, rng):
        if (weights := estimator(scorer, layout)) is not None:
            errors.append(((centred @ (weights.T @ root)) ** 2).sum() / len(yields))
    if not errors:
        return np.inf, np.inf
    spread = np.std(errors) / np.sqrt(len(errors))
    return float(np.mean(errors)), float(spread if spread > 1e-9 * errors[0] else 0)


def _randomisations(contender: Contender, times: int, rng: np.random.Generator) -> list[Ints]:
    if contender.drawn_from:
        return random_layouts(contender.drawn_from, times, rng)
    trial, (layout,) = contender.trial, contender.layouts
    if any(trial.faults(layout)):  # A plan that breaks a rule cannot be randomised by the rules.
        return [layout]
    problem = Problem.of(trial, Scorer.of(trial), Constraints.of(trial.ground, trial.limits), None)
    return [randomise(trial, problem, layout, rng) for _ in range(times)]
