"""Spread the copies of each entry over the field, where entries differ in their replication."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from designopt._parts.blocks import Blocks
from designopt._parts.rules import Spread
from designopt._parts.treatments import least_reps
from designopt._resolved.factors import lay_blocks
from designopt._search.start import easily_met
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt.designs._replicates import Arrangement, rectangles, tests_of

_NAMES = {2: "half", 3: "third", 4: "quarter"}


def with_copies_spread(trial: Trial, parts: int, how: Arrangement) -> Trial:
    """Add rules so that an entry with k plots gets one in each of k parts of the field.

    The trial already has `parts` even blocks. Those serve the entries with that many plots, and
    checks that have more plots than any line. A rule is left out if the field has no room for it.
    """
    if not all(isinstance(group.reps, int) for group in trial.treatments):
        return trial
    most = max(least_reps(group) for group in tests_of(trial.treatments))
    direction = how if isinstance(how, str) else None
    for copies in sorted(set(resolve(trial).entries.reps.tolist()) - {1, parts}):
        if copies <= most:
            trial = next(_spread(trial, copies, direction), trial)
    return trial


def _spread(trial: Trial, copies: int, how: Arrangement) -> Iterator[Trial]:
    """Yield the trial with a rule for entries with so many copies, for each workable division."""
    name = _NAMES.get(copies, f"part_of_{copies}")
    rules = [*trial.rules, Spread(copies=copies, over=name)]
    for blocks in (*rectangles(trial.field, copies, how), _equal_runs(trial, copies, how)):
        division = {name: replace(blocks, effect="none", even=False)}
        spread = replace(trial, blocks={**trial.blocks, **division}, rules=rules)
        sizes = np.bincount(resolve(spread).factors[name].block)
        alike = len(sizes) == copies and sizes.min() >= 0.75 * sizes.max()
        if alike and easily_met(resolve(spread)):
            yield spread


def _equal_runs(trial: Trial, count: int, how: Arrangement) -> Blocks:
    """Return runs that wind through the field, each with an equal share of the entries' plots."""
    plots = len(trial.field.plots)
    one_run = Blocks(sizes=[plots], along="cols" if how == "side-by-side" else "rows")
    turns = np.sort(
        lay_blocks(trial.field, {"run": one_run})["run"].order[resolve(trial).ground.kept]
    )
    starts = [part[0] for part in np.array_split(turns, count)[1:]]
    return replace(one_run, sizes=np.diff([0, *starts, plots]).tolist())
