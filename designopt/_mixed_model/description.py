"""Describe a model in one sentence: its experimental unit, and its fixed and random effects."""

from collections.abc import Sequence

from designopt._messages import joined_by_and
from designopt._mixed_model.fitted import Fitted
from designopt._mixed_model.units import Readings
from designopt._model.effects import Effects
from designopt._observations.sample import Sample

_LINES_OF_THE_FIELD = {
    "field_row": "the row effect (field_row)",
    "field_col": "the column effect (field_col)",
}
_TRENDS = {"row": "from row to row", "col": "from column to column"}


def of_plots(fitted: Fitted, sample: Sample, units: Readings | None) -> str:
    """Return the description of one site, as the words that follow "yield is analysed with"."""
    count = len(units.first_readings(sample.data, sample.at) if units else sample)
    how = "one reading each"
    if units and units.time:
        what = "subsamples" if units.subsampled else "a reading"
        how = f"{what} at each of {len(sample.factor(units.time)[1])} levels of {units.time}"
    elif units:
        how = f"{len(sample):,} subsamples in all"
    errors = (
        "independent" if fitted.model.covariance.spatial.independent else "spatially correlated"
    )
    unit = f"the plot as the unit ({count:,} plots, with {how})"
    return f"{unit}; {_effects(fitted.effects)}; and the errors are {errors}"


def of_sites(fitted: Fitted, plots: int, trials: int, sites: int, years: int) -> str:
    """Return the description of a series, as the words that follow "yield is analysed with"."""
    where = f"{trials} trials at {sites} sites in {years} years" if years > 1 else f"{trials} sites"
    unit = f"a treatment's mean in one trial as the unit ({where}, with {plots:,} plots in all)"
    return f"{unit}; {_effects(fitted.effects)}"


def _effects(effects: Effects) -> str:
    """Return the words that say which effects are fixed and which are random."""
    random = [name.replace("_by_", " by ") for name in effects.random]
    random = [name.replace(" by both", " by site by year") for name in random]
    random = [_LINES_OF_THE_FIELD.get(name, name) for name in random]
    if effects.kind == "coefficients":
        treatments = ["the response formula"]
    elif effects.related is not None:
        treatments = ["each check"] if effects.stays_fixed.any() else []
        related = " (with its relationships)" if effects.related.ndim == 2 else ""
        random.insert(0, effects.term + related)
    elif effects.factors:
        treatments = list(map(effects.factors.name, effects.factors.terms))
    else:
        treatments = [effects.term] if effects.names else []
    fixed = [*treatments, *effects.fixed, *_trends(effects.trend_names)] or ["only the mean"]
    return f"{_are(fixed)} fixed; {_are(random or ['nothing else'])} random"


def _trends(names: Sequence[str]) -> list[str]:
    """Name the trends in words, so that they are not mistaken for block factors."""
    both = set(_TRENDS) <= set(names)
    others = [name for name in names if not (both and name in _TRENDS)]
    words = [f"a linear trend {_TRENDS.get(name, f'in {name}')}" for name in others]
    return ["linear trends along the rows and columns", *words] if both else words


def _are(names: Sequence[str]) -> str:
    """Return the names followed by "is" or "are". A long list is shortened."""
    if len(names) > 12:
        names = [*names[:9], f"{len(names) - 9} more terms"]
    plural = names[1:] or names[0].startswith("linear trends")
    return f"{joined_by_and(names)} {'are' if plural else 'is'}"
