"""Observations that stay out of an analysis: fillers, and the plots that the user names."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from designopt._messages import InputError, Setting, counted, listed, report
from designopt._observations.data import Data, has_columns, headed_like, left_out
from designopt._observations.long_form import PLOT_IDS
from designopt._observations.sample import is_filler, observed
from designopt._observations.sites import YEARS, trial_headings
from designopt._values.names import is_block_heading, loose_key, usual_words


def without_fillers(data: Data, response: str, treatments: Sequence[str]) -> Data:
    """Return the data with the response missing wherever the entry is called Filler.

    Other programs put that name on their spare plots. Data with a column role, such as designopt's
    field books, are returned unchanged.
    """
    if has_columns(data, "role"):
        return data
    columns = [data.labels(name) for name in treatments if has_columns(data, name)]
    every = observed(data, response).tolist()
    if not (found := [k for k in every if any(is_filler(own[k]) for own in columns)]):
        return data
    report(
        f"{response}: {counted(len(found), 'plot')} of Filler left out, because a filler is not an "
        "entry"
    )
    return left_out(data, response, found)


def excluding(data: Data, response: str, plots: Sequence[str]) -> Data:
    lines, fields = defaultdict(set), defaultdict(set)
    for k, name, field in _names(data):
        lines[name].add(k)
        fields[name].add(field)
    for name in plots:
        if name not in lines:
            forms = (
                "name a plot by its number, by its row and col (as in r3c4), or by its line in the "
                "file (as in line12)"
            )
            raise InputError((Setting("exclude", name), ": there is no such plot"), forms)
        if len(fields[name]) > 1:
            names = exact_names(data)
            exact = sorted({names[k] for k in lines[name]})
            cause = Setting("exclude", name), f" would be {len(fields[name])} different plots"
            raise InputError(cause, f"name one of {listed(exact)}")
    return left_out(data, response, set().union(*(lines[name] for name in plots)))


def exact_names(data: Data) -> list[str]:
    """Return for each observation the plainest name by which it, and no other, can be excluded."""
    names = defaultdict(list)
    owners = defaultdict(set)
    for k, name, _ in _names(data):
        names[k].append(name)
        owners[name].add(k)
    return [
        next((name for name in own if len(owners[name]) == 1 and "," not in name), own[-1])
        for own in names.values()
    ]


def _names(data: Data) -> Iterator[tuple[int, str, tuple[str, ...]]]:
    """Yield each observation's number with each of its names, and what tells its plot apart."""
    trials = trial_headings(data, np.arange(len(data)))
    sites = [data.labels(x) for x in trials if loose_key(x) not in YEARS]
    numbers = [data.labels(x) for x in headed_like(data, *usual_words("plot"), *PLOT_IDS)]
    if has_columns(data, "row", "col"):
        places = zip(data.labels("row"), data.labels("col"), strict=True)
        numbers.append([f"r{row}c{col}" if row else "" for row, col in places])
    entries = [data.labels(x) for x in headed_like(data, *usual_words("treatment"))[:1]]
    blocks = [data.labels(x) for x in data.columns if is_block_heading(x)]
    for k in range(len(data)):
        plot = tuple(column[k] for column in (*sites, *numbers, *entries, *blocks))
        own = [column[k] for column in numbers if column[k]]
        at_sites = [f"{site[k]}:{name}" for site in sites for name in own]
        for name in (*own[:1], *at_sites[:1], *own[1:], *at_sites[1:]):
            yield k, name, plot
        yield k, f"line{data.lines[k] if data.lines else k + 1}", plot
