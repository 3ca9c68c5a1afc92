"""Decide whether a trial gets the default rule that copies of an entry do not touch."""

from dataclasses import replace
from math import prod

import numpy as np

from designopt._algebra.arrays import classes
from designopt._parts.rules import Apart
from designopt._planning.progress import staged
from designopt._resolved.factors import Factor
from designopt._resolved.ground import Ground
from designopt._resolved.limits import Uniform
from designopt._resolved.structure import incomplete_blocks, is_complete
from designopt._resolved.trial import ResolvedTrial
from designopt._search.first_run import compile_walk_meanwhile, is_merely_randomised
from designopt._search.start import easily_met
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt._values.stages import Progress

_FEWEST_APART, _FEWEST_APART_IN_COMPLETE_BLOCKS = 10, 20


def with_copies_apart(trial: Trial, progress: Progress) -> Trial:
    """Add the rule that copies do not touch, if it leaves enough freedom to randomise.

    A plan that obeys the rule must also be easy to find. If the checks have too many plots for
    that, the rule is tried for the other entries alone.
    """
    entries = resolve(trial).entries
    if not _has_freedom_to_spare(resolve(trial)):
        return trial
    replicated = entries.reps > 1
    rules = [Apart()] if replicated.any() else []
    if (replicated & entries.control).any() and (replicated & ~entries.control).any():
        rules.append(Apart(group="test"))
    if not is_merely_randomised(resolve(trial)):
        compile_walk_meanwhile()  # start compiling the search while the rule is being tried
    for rule in rules:
        ruled = replace(trial, rules=[*trial.rules, rule])
        if staged(progress, "Checking the rules", easily_met, resolve(ruled)):
            return ruled
    return trial


def _has_freedom_to_spare(trial: ResolvedTrial) -> bool:
    """Return whether there are enough treatments for the rule to be safe.

    With few treatments, the rule leaves very few plans, or keeps an entry at the same end of
    every block. docs/defaults.md has the evidence.
    """
    ground, count = trial.ground, len(trial.entries)
    if units := [limit for limit in trial.limits if isinstance(limit, Uniform)]:
        # Count the treatments in one whole plot. If they are few, some orders of the whole plots
        # leave no way to keep copies apart.
        count //= prod(int(limit.level.max()) + 1 for limit in units)
    elif any(
        _are_lines_alongside(f, ground) for f in ground.factors.values() if is_complete(f, ground)
    ):
        return count >= min(_FEWEST_APART, max(6, int(ground.entries.reps.min()) + 2))
    plain = trial.covariance.independent and not incomplete_blocks(ground)
    return count >= (_FEWEST_APART_IN_COMPLETE_BLOCKS if plain else _FEWEST_APART)


def _are_lines_alongside(factor: Factor, ground: Ground) -> bool:
    """Return whether each block is a whole row or column. The rule then guards against a slope."""
    return any(np.array_equal(classes(line), factor.block) for line in ground.plots.T)
