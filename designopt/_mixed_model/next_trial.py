"""Describe a fit's blocks and trends as a trial file does, for `Fit.trial_lines`."""

from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Ints, classes, members
from designopt._covariance import Covariance, parse
from designopt._mixed_model.fitted import Fitted
from designopt._mixed_model.readings import are_same_partition, nugget_of_a_plot
from designopt._mixed_model.results import ForATrial
from designopt._observations.sample import Sample


def for_a_trial(fitted: Fitted, sample: Sample, plots: Ints) -> ForATrial:
    """Return the shapes of the random blocks, the trends, and the covariance of whole plots.

    `plots`, of shape (n,), numbers each observation's plot.
    """
    first_readings = np.unique(plots, return_index=True)[1]
    blocks = {
        name: _shape(classes(level[first_readings]), sample, first_readings)
        for name, level in fitted.effects.random.items()
        if are_same_partition(classes(level, plots), plots) and not are_same_partition(level, plots)
    }
    axes = {"row": "row", "col": "col"} | {
        axis: {"x": "col", "y": "row"}[axis] for axis in sample.axes
    }
    named = (name.partition(" at ")[0].lower() for name in fitted.effects.trend_names)
    trends = list(dict.fromkeys(axes[name] for name in named if name in axes))
    if len(first_readings) == len(plots):
        return ForATrial(blocks, trends)
    nugget = nugget_of_a_plot(fitted.model, plots)
    terms = (
        *fitted.model.covariance.spatial.terms,
        replace(parse("nugget()").terms[0], variance=nugget),
    )
    return ForATrial(blocks, trends, str(Covariance(terms)))


def _shape(level: Ints, sample: Sample, first_readings: Ints) -> list[str]:
    """Return the trial file's lines for the blocks' rectangle, or else for their median size."""
    runs = [f"sizes = [{int(np.median(np.bincount(level)))}]"]
    if sample.places is None:
        return runs
    places = sample.places[first_readings] - sample.places.min(axis=0)
    size = np.max([np.ptp(places[block], axis=0) + 1 for block in members(level)], axis=0)
    if not are_same_partition(level, classes(sample.grid[first_readings], *(places // size).T)):
        return runs
    sides = zip(("rows", "cols"), size.tolist(), places.max(axis=0) + 1, strict=True)
    return [f"{axis} = {count}" for axis, count, extent in sides if count < extent] or runs
