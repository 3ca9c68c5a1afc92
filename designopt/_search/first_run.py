"""Shorten the first run on a machine, in which the kernels must be compiled.

The walk is the largest kernel. A second process compiles it, while this process compiles the rest.
"""

from typing import cast

import numpy as np

from designopt._machine.compiler import Kernel
from designopt._parts.field import Field
from designopt._parts.treatments import Treatments
from designopt._resolved.structure import incomplete_blocks
from designopt._resolved.trial import ResolvedTrial
from designopt._search.constraints import Constraints
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.kernels.repair import shuffle_within
from designopt._search.kernels.rule_counts import RuleCounts
from designopt._search.kernels.tiles import Window
from designopt._search.kernels.walk import WalkSettings, walk
from designopt._search.walker import new_memory


def is_merely_randomised(trial: ResolvedTrial) -> bool:
    """Return whether every plan that obeys the rules is probably optimal, so no walk is needed."""
    if trial.response or trial.robust or trial.trends.size or incomplete_blocks(trial.ground):
        return False
    return trial.covariance.independent


def compile_walk_meanwhile() -> None:
    """Start compiling the walk in a second process, if it needs compiling."""
    cast(Kernel, walk).compile_elsewhere(f"{__name__}:walk_empty_window")


def shuffle_nothing() -> None:
    """Compile the kernel that randomises a plan, by calling it with no plots.

    A search needs this kernel last. Compiling it early uses the time spent waiting for the walk.
    """
    no_plots = np.empty(0, np.int64)
    shuffle_within(_no_rules(), no_plots, no_plots, 0, random_state_from(np.random.default_rng(0)))


def walk_empty_window() -> None:
    """Compile the walk, by calling it with empty arguments of the usual types."""
    integers = np.empty(0, np.int64)
    singles = np.empty(0, np.float32)
    doubles = np.empty(0)
    window = Window(
        plots=integers,
        plot_class=integers,
        part=integers,
        tile_size=0,
        strip_starts=integers,
        tiles=singles,
        notes=singles,
        fractions=singles,
        layers_per_model=1,
        model_weights=doubles,
        model_gaps=doubles,
        plain_table=singles,
    )
    settings = WalkSettings(0, 0, 0.0, 1, 0.0, 0.0, 0.0, False)
    memory = new_memory(0, np.random.default_rng(0))
    walk(window, _no_rules(), settings, memory)


def _no_rules() -> RuleCounts:
    """Return running counts that have the usual types, for a tiny trial without rules."""
    trial = ResolvedTrial(Field(1, 2), [Treatments(count=2, reps=1)])
    return Constraints.of(trial.ground, ()).blank
