"""Build the effects of an analysis from the columns that the user names."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats, Ints, classes, constant_within
from designopt._messages import Aside, InputError, doubt, doubt_twins, listed
from designopt._mixed_model.request import AskedModel
from designopt._model.columns import indicators
from designopt._model.effects import Effects
from designopt._model.treatment_terms import TreatmentFactors
from designopt._observations.data import has_columns
from designopt._observations.sample import Sample, unobserved
from designopt._values.names import heading_key, is_summary, usual_words
from designopt._values.numbers import is_absent

_HEADINGS_OF_ENTRIES = (*usual_words("treatment"), "family", "cross")
_WITHIN_A_TRIAL = re.compile(r"row|col|rep|bl[ok]|range|pass")
_PART_OF_A_LAYOUT = re.compile(
    rf"{_WITHIN_A_TRIAL.pattern}|site|loc|env|year|season|trial|exp|field|plot|strip|bed|tier|unit"
    r"|main|whole|run|batch|day|date|bench|tray|group|set|:|^[rcbxy]$"
)


def random_entries(model: AskedModel) -> str | None:
    """Return the random factor whose levels are to be predicted, or None.

    That is the treatment column, if it is also random. Without a treatment column, it is the only
    random factor whose heading suggests entries, or else the only one that does not suggest blocks.
    """
    treatments = model.treatments
    random = model.random
    if both := [name for name in random if name.lower() in map(str.lower, treatments)]:
        if treatments[1:]:
            raise InputError(
                f"{both[0]} is random, so it must be the only treatment",
                "name the other treatment columns as fixed factors",
            )
        return both[0]
    if treatments:
        return None
    usual = [name for name in random if heading_key(name) in _HEADINGS_OF_ENTRIES]
    others = [name for name in random if not _PART_OF_A_LAYOUT.search(heading_key(name))]
    if len(likely := usual or others) > 1:
        doubt(
            (
                f"to predict one of {listed(likely)}, name it as the treatment",
                Aside("treatment"),
                " too",
            )
        )
    return likely[0] if len(likely) == 1 else None


def effects_of(sample: Sample, model: AskedModel) -> Effects:
    """Return the effects of the observations, and warn of labels that look like mistakes.

    A treatment that is also among the random factors is predicted.
    """
    treatments = model.treatments
    entries = random_entries(model)
    effects = Effects(
        sample.trends(model.trend),
        trend_names=model.trend,
        fixed={name: sample.factor(name)[0] for name in model.fixed},
        random={name: sample.factor(name)[0] for name in model.random if name != entries},
    )
    if treatments:
        effects = with_treatments(effects, sample, treatments)
    if entries:
        effects = replace(effects, related=np.ones(len(effects.names)), entries_variance=entries)
    if (
        not treatments
        and has_columns(sample.data, "treatment")
        and "treatment" not in model.factors
    ):
        remedy = (
            "to compare the treatments, name that column",
            Aside("treatment"),
            " or give the trial",
        )
        doubt("the column treatment is not in the model", remedy)
    for name in model.factors:
        labels = sample.factor(name)[1]
        doubt_twins(labels, f"in {name}")
        if summaries := [label for label in labels if is_summary(label)]:
            doubt(
                f"'{summaries[0]}' is taken as a level of {name}",
                "if those lines hold totals or means, delete them",
            )
        if absent := [label for label in labels if is_absent(label)]:
            doubt(
                f"'{absent[0]}' is taken as a level of {name}",
                "if it marks a missing value, delete those lines",
            )
    for name in (
        column for column in treatments if has_columns(sample.data, column) and not model.kinship
    ):
        if lost := unobserved(sample.data.labels(name), sample.factor(name)[1]):
            doubt(f"{sample.name} has no value for {name} {listed(lost)}, which is left out")
    if not sample.grid.any():
        return effects
    return replace(
        effects,
        fixed={
            name: _nested_in_trials(name, codes, sample) for name, codes in effects.fixed.items()
        },
        random={
            name: _nested_in_trials(name, codes, sample) for name, codes in effects.random.items()
        },
        **_trends_by_grid(model.trend, effects.trends, sample),
    )


def with_treatments(effects: Effects, sample: Sample, columns: Sequence[str]) -> Effects:
    """Add the treatments in these columns. Several columns are the factors of a factorial."""
    level = {}
    labels = {}
    for name in columns:
        level[name], labels[name] = sample.factor(name)
    if len(level) == 1:
        return replace(effects, treatment=level[name], names=labels[name], term=name)
    cell = classes(*level.values())
    one_each = np.unique(cell, return_index=True)[1]
    factors = TreatmentFactors.found(
        {name: codes[one_each] for name, codes in level.items()}, labels
    )
    return replace(
        effects, treatment=cell, names=factors.averages(tuple(level))[0], factors=factors
    )


def _nested_in_trials(name: str, codes: Ints, sample: Sample) -> Ints:
    """Nest a block factor in the trials, so that block 1 of each trial is a different block."""
    if not _WITHIN_A_TRIAL.search(heading_key(name)) or constant_within(sample.grid, codes):
        return codes
    doubt(f"{name} is taken to start again in each of {listed(sample.grids)}")
    return classes(sample.grid, codes)


def _trends_by_grid(names: Sequence[str], trends: Floats, sample: Sample) -> dict[str, Any]:
    """Give each trial a separate slope for each trend in row, col, x or y."""
    columns = [trends[:, :0]]
    new_names = []
    for name, column in zip(names, trends.T[:, :, None], strict=True):
        of_place = set(name.lower().replace(" ", "").split("*")) <= {"row", "col", "x", "y"}
        columns.append(column * indicators(sample.grid) if of_place else column)
        new_names += [f"{name} at {grid}" for grid in sample.grids] if of_place else [name]
    return {"trends": np.hstack(columns), "trend_names": new_names}
