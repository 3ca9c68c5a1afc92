"""Data with a line for each trait of each plot, as Field Book and BrAPI export them."""

from collections import Counter, defaultdict

from designopt._messages import one_form, suggest
from designopt._observations.data import (
    Data,
    error_in,
    has_columns,
    headed_like,
    line_of,
    subset,
    with_columns,
)

PLOT_IDS = ("plotid", "observationunitdbid", "observationunitname", "plotname", "uniqueid")
_TRAITS = ("trait", "traitname", "observationvariablename", "variable")


def long_traits(data: Data) -> dict[str, list[str]]:
    """Return the values of each trait, if the data have one line for each plot and trait."""
    traits, values = headed_like(data, *_TRAITS), headed_like(data, "value")
    found = defaultdict(list)
    if traits and values:
        for name, value in zip(data.labels(traits[0]), data.labels(values[0]), strict=True):
            found[name].append(value)
    return {name: cells for name, cells in found.items() if name}


def has_trait(data: Data, name: str) -> bool:
    return has_columns(data, name) or one_form(name) in map(one_form, long_traits(data))


def of_trait(data: Data, name: str) -> Data:
    """Return data in which the trait is a column. Of long data, only its lines are kept."""
    traits, values = headed_like(data, *_TRAITS), headed_like(data, "value")
    if has_columns(data, name) or not (traits and values):
        return data
    labels = data.labels(traits[0])
    kept = [k for k, label in enumerate(labels) if one_form(label) == one_form(name)]
    kept = kept or [k for k, label in enumerate(labels) if label.lower() == name.lower()]
    if not kept:
        raise error_in(data, f"there is no column or trait '{name}'", suggest(name, labels))
    own = subset(data, kept)
    _refuse_repeats(own, name)
    return with_columns(own, {name: own.labels(values[0])})


def _refuse_repeats(data: Data, name: str) -> None:
    """Refuse a second reading of a few plots, which is probably a mistake.

    If most plots have several readings, they are accepted, and the analysis allows for them.
    """
    for column in headed_like(data, *PLOT_IDS)[:1]:
        times = Counter(data.labels(column))
        if 2 * sum(count > 1 for count in times.values()) > len(times):
            return
        first: dict[str, int] = {}
        for k, plot in enumerate(data.labels(column)):
            if plot and first.setdefault(plot, k) != k:
                lines = f"{line_of(data, first[plot])} and {line_of(data, k)}"
                raise error_in(
                    data,
                    f"{lines} both give {name} for {plot}",
                    "keep one of the lines",
                    "replace both with their mean",
                )
