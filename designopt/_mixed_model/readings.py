"""Add subsamples and repeated measures to the model.

The plots become a random factor, against which their treatments are tested. Time is crossed with
the treatments, like the sub-plot factor of a split-plot design.
"""

from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Ints, classes
from designopt._mixed_model.units import Readings
from designopt._model.effects import Effects
from designopt._model.treatment_terms import TreatmentFactors
from designopt._model.variance import RandomTerm, VarianceModel
from designopt._observations.data import error_in, line_of
from designopt._observations.sample import Sample
from designopt._values.names import distinct


def with_readings(effects: Effects, sample: Sample, units: Readings) -> Effects:
    """Return the effects with a random factor for the plots, and with any effects of time."""
    plots = units.plots(sample.data, sample.at)
    _require_one_plot_at_a_place(sample, units, np.unique(plots, return_index=True)[1])
    effects = _with_random(effects, "plot", plots)
    if units.time is None:
        return effects
    time, labels = sample.factor(units.time)
    if units.subsampled:
        effects = _with_random(effects, f"plot:{units.time}", classes(plots, time))
    treatments = list(effects.factors.level) if effects.factors else [effects.term]
    if len(labels) < 2 or units.time.lower() in map(str.lower, treatments):
        return effects
    is_random = any(are_same_partition(time, codes) for codes in effects.random.values())
    if effects.treatment is not None and effects.kind == "means" and not is_random:
        fixed = {
            name: codes
            for name, codes in effects.fixed.items()
            if not are_same_partition(time, codes)
        }
        return _crossed_with_time(replace(effects, fixed=fixed), units.time, time, labels)
    if not (is_random or any(are_same_partition(time, codes) for codes in effects.fixed.values())):
        effects = replace(effects, fixed={**effects.fixed, units.time: time})
    if effects.treatment is None:
        return effects
    return _with_random(effects, f"{effects.term}:{units.time}", classes(effects.treatment, time))


def _require_one_plot_at_a_place(sample: Sample, units: Readings, first_readings: Ints) -> None:
    """Raise InputError if two plots have one place, which usually means a mistyped name."""
    place = classes(sample.grid, *sample.xy.T)[first_readings]
    data = sample.data
    if (counts := np.bincount(place)).max() > 1:
        one, other = sorted(sample.at[first_readings][place == counts.argmax()].tolist())[:2]
        name = next(
            heading
            for heading in units.key
            if data.labels(heading)[one] != data.labels(heading)[other]
        )
        raise error_in(
            data,
            f"{line_of(data, one)} and {line_of(data, other)} are at the same place, but {name} "
            f"is {data.labels(name)[one]!r} in one and {data.labels(name)[other]!r} in the other",
            "correct one of them",
        )


def are_same_partition(first: Ints, second: Ints) -> bool:
    """Return whether two factors divide the observations in the same way."""
    return bool(classes(first).max() == classes(second).max() == classes(first, second).max())


def nugget_of_a_plot(model: VarianceModel, plots: Ints) -> float:
    """Return the independent variance of a plot's mean: plot variance + nugget / readings."""
    of_plots = (
        model.variances[name] for name, term in model.random.items() if _is_of_plots(term, plots)
    )
    return max(0.0, sum(of_plots) + model.nugget * float(plots.max() + 1) / len(plots))


def _is_of_plots(term: RandomTerm, plots: Ints) -> bool:
    """Return whether a random factor has exactly one level for each plot."""
    return term.related is None and are_same_partition(term.level, plots)


def _with_random(effects: Effects, name: str, level: Ints) -> Effects:
    """Add a random factor, unless it would repeat the nugget or another random factor."""
    if level.max() + 1 == len(level) or any(
        are_same_partition(level, codes) for codes in effects.random.values()
    ):
        return effects
    return replace(effects, random={**effects.random, distinct(name, effects.random): level})


def _crossed_with_time(effects: Effects, name: str, time: Ints, labels: list[str]) -> Effects:
    """Return the effects with time as a further treatment factor.

    A factorial with added controls becomes a single factor, because the controls too were read at
    every time.
    """
    assert effects.treatment is not None
    without_time = effects.factors
    if without_time is None or without_time.controls:
        without_time = TreatmentFactors(
            {effects.term: np.arange(len(effects.names))}, {effects.term: effects.names}
        )
    cell = classes(effects.treatment, time)
    one_each = np.unique(cell, return_index=True)[1]
    level = {
        factor: codes[effects.treatment[one_each]] for factor, codes in without_time.level.items()
    }
    factors = TreatmentFactors(
        level | {name: time[one_each]}, {**without_time.labels, name: labels}, time=name
    )
    every = tuple(factors.level)
    return replace(
        effects,
        treatment=factors.cell(every)[cell],
        names=factors.averages(every)[0],
        factors=factors.in_order(),
    )
