"""Several trials in one table."""

import re
from collections.abc import Sequence

import numpy as np

from designopt._algebra.arrays import Flags, Ints, classes
from designopt._messages import suggest
from designopt._observations.data import (
    Data,
    classes_by,
    error_in,
    has_columns,
    headed_like,
    is_placed,
    joined_labels,
    subset,
    without_column,
)
from designopt._observations.sample import levels_of, located_by
from designopt._values.names import column_setting, loose_key, usual_words
from designopt._values.spellings import spelt_as

_SITES = tuple(usual_words("site"))
_STUDIES = ("trial", "trialname", "studyname", "experiment", "expt")
YEARS = ("year", "season", "studyyear")
_TRIALS = (*_SITES, *_STUDIES, *YEARS)
_FEWEST_PLOTS = 4  # of a typical trial
_POSITION = re.compile(r"-?\d+\.\d+\s*[;,]")  # what Field Book puts in its column location
_OVERLAP = 0.1  # with a smaller share of the plots on another's place, that is a typing error


def has_sites(data: Data) -> bool:
    return bool(headed_like(data, *_SITES))


def site_column(data: Data) -> str:
    if not (found := headed_like(data, *_SITES)):
        raise error_in(data, "there is no column site", ("name it with ", column_setting("site")))
    return found[0]


def at_site(data: Data, site: str, column: str | None = None) -> Data:
    """The observations at one of several sites."""
    sites = joined_labels(data, column or site_column(data))
    (site,) = spelt_as([site], sites)
    if not (kept := [k for k, name in enumerate(sites) if name == site]):
        raise error_in(data, f"there is no site '{site}'", suggest(site, sites))
    return subset(data, kept)


def trial_columns(data: Data, at: Ints) -> list[str]:
    """The columns whose headings and cells say that they tell trials apart."""
    found = []
    for name in headed_like(data, *_TRIALS):
        labels, counts = np.unique(np.array(data.labels(name))[at], return_counts=True)
        if (
            len(set(labels) - {""}) > 1
            and not _POSITION.match(labels[-1])
            and np.median(counts) >= _FEWEST_PLOTS
        ):
            found.append(name)
    return found


def trial_headings(data: Data, at: Ints) -> list[str]:
    """Return the `trial_columns`, and any column of sites, however few plots each site has."""
    sites = [x for x in headed_like(data, *_SITES) if not any(map(_POSITION.match, data.labels(x)))]
    return list(dict.fromkeys([*trial_columns(data, at), *sites]))


def is_a_study(heading: str) -> bool:
    return loose_key(heading) in _STUDIES


def finest(data: Data, at: Ints, columns: Sequence[str]) -> str:
    """Return as few of the columns as tell the same trials apart, joined by colons."""

    def count(names: Sequence[str]) -> int:
        return int(classes_by(data, at, names).max())

    kept = list(columns)
    for name in reversed(columns):
        if count(others := [x for x in kept if x != name]) == count(columns):
            kept = others
    return ":".join(kept)


def site_and_year(data: Data) -> tuple[str, str] | None:
    """Return the site and the year of one trial's data, or None unless there is one of each."""
    found = [headed_like(data, *words)[:1] for words in (_SITES, YEARS)]
    labels = [set(data.labels(name)) for own in found for name in own]
    return (labels[0].pop(), labels[1].pop()) if [*map(len, labels)] == [1, 1] else None


def lacks_places(data: Data, at: Ints) -> Flags:
    """Return for each observation whether its row and col are both empty."""
    if not has_columns(data, "row", "col"):
        return np.zeros(len(at), bool)
    return np.asarray(np.isnan(data.numbers("row")[at]) & np.isnan(data.numbers("col")[at]))


def without_empty_places(data: Data, at: Ints) -> Data:
    """Drop the columns row and col if they are empty, as Breedbase writes them without a map."""
    if not len(at) or not lacks_places(data, at).all():
        return data
    return without_column(data, "row", "col")


def grid_column(
    data: Data, at: Ints, trials: Sequence[str], blocks: Sequence[str], response: str
) -> str | None:
    """Return the column of trials or blocks in which row and col start again, if there is one."""
    if not is_placed(data, response) or not len(at):
        return None
    place = classes(*located_by(data, None, response=response)[0][at].T)
    if place.max() + 1 > (1 - _OVERLAP) * len(at):
        return None
    names = list(trials)
    if names[1:]:
        names.append(":".join(names))
    names += blocks
    # The one that leaves the fewest plots on one place, so that any error is about those.
    counts = [classes(place, levels_of(data, name, at)[0]).max() + 1 for name in names]
    if not names or max(counts) <= (1 - _OVERLAP) * len(at):
        return None
    return names[counts.index(max(counts))]
