"""Find the experimental unit, which is the plot, when a plot has several lines in the data.

Subsamples and repeated readings of one plot share its soil. Treating them as separate plots is
pseudoreplication, and makes the tests find too many differences.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._messages import InputError, Setting, doubt, joined_by_and
from designopt._observations.data import (
    Data,
    classes_by,
    counting_remedy,
    error_in,
    has_columns,
    headed_like,
    line_of,
    without_column,
)
from designopt._observations.long_form import PLOT_IDS
from designopt._observations.sample import refuse_duplicates
from designopt._observations.sites import YEARS, trial_headings
from designopt._values.names import is_block_heading, loose_key, usual_words
from designopt._values.spellings import spelt_as

_TIME = re.compile(
    r"(harvest|crop|sampling|assessment|scoring|reading|obs|observation)?"
    r"(year|yr|season|week|wk|day|date|month|time|timepoint|cut|cutting|harvest|pick|picking|visit"
    r"|stage|occasion|period|dap|das|dat|wap|ratoon)(no|number)?"
)
_SAMPLE = re.compile(
    r"(sub)?(sample|plant|tree|leaf|quadrat|core|fruit|ear|stem|tiller|reading|measurement)"
    r"(no|number|id)?"
)
# The share of a regular pattern that must be present, since a few lines may be lost or mistyped.
_LEAST_SHARE_PRESENT = 0.8


@dataclass(frozen=True)
class Readings:
    """Plots that have several readings each.

    Attributes:
        key: the columns that together tell the plots apart.
        time: the column at each of whose levels the plots were measured.
        subsampled: whether a plot has several readings at one time.
    """

    key: Sequence[str]
    time: str | None
    subsampled: bool

    def plots(self, data: Data, at: Ints) -> Ints:
        """Return the number of each observation's plot. `at` holds their positions in the data."""
        return classes_by(data, at, self.key)

    def first_readings(self, data: Data, at: Ints) -> Ints:
        """Return the position in the data of each plot's first observation."""
        return at[np.sort(np.unique(self.plots(data, at), return_index=True)[1])]


@dataclass(frozen=True)
class Roles:
    """The roles that the user gave to columns. A name like "rep:block" stands for both columns."""

    treatments: Sequence[str]
    fixed: Sequence[str]
    random: Sequence[str]
    repeated: str | None
    over: str | None


def units_in(data: Data, at: Ints, response: str, roles: Roles) -> Readings | None:
    """Return how the observations belong to plots, or None if each is a separate plot."""
    if not len(at):
        return None
    finder = _Finder(without_column(data, response), at, roles)
    time = finder.time_as_asked() if roles.repeated else finder.time()
    key = finder.key(without=time)
    subsampled = finder.is_subsampled(key, time)
    if time and not subsampled:
        refuse_duplicates(data, at, classes_by(data, at, [*key, time]))
    return Readings(key, time, subsampled) if time or subsampled else None


class _Finder:
    """Works out from the headings and the values which lines of the data belong to one plot.

    Attributes:
        at: the positions in the data of the lines that have an observation.
        over, treatments, model: the headings of the sites, of the treatments, and of all factors.
        identity: the columns that name or place the plots. It is empty if there are none.
        blocks: the columns that seem to be blocks.
    """

    def __init__(self, data: Data, at: Ints, roles: Roles):
        self.data = data
        self.at = at
        self.roles = roles
        self.over = self._headings([roles.over] if roles.over else [])
        self.treatments = self._headings(roles.treatments)
        self.model = self._headings([*roles.treatments, *roles.fixed, *roles.random])
        self.identity = self._identifying_columns()
        self.blocks = [heading for heading in data.columns if is_block_heading(heading)]
        self.blocks += [
            heading
            for heading in self.model
            if heading not in self.treatments and not _is_reading(heading)
        ]

    def key(self, without: str | None) -> list[str]:
        """Return the columns that together identify a plot, except the column `without`.

        The trials and blocks are included, because plot numbers and places may start again in each.
        """
        in_model = [heading for heading in self.model if not _SAMPLE.fullmatch(loose_key(heading))]
        in_model += [
            heading for heading in self.model if heading in self.treatments and not self.identity
        ]
        columns = [*self.over, *trial_headings(self.data, self.at), *self.identity, *self.blocks]
        return [heading for heading in dict.fromkeys([*columns, *in_model]) if heading != without]

    def time_as_asked(self) -> str:
        """Return the heading that the user gave as `repeated`, after checking that it can be so."""
        assert self.roles.repeated is not None
        self.data.labels(self.roles.repeated)
        (time,) = self._headings([self.roles.repeated])
        asked = Setting("repeated", time)
        if time in self.over:
            raise InputError((asked, " does not go with ", Setting("over", self.roles.over)))
        if not (self.identity or self.blocks):
            raise InputError(
                (asked, " needs to know which plot each line belongs to"), "add a column named plot"
            )
        if not self._same_plots(time):
            cause = f" needs the same plots, with the same treatments, at each {time}"
            raise InputError(
                (asked, cause),
                ("for separate trials, give ", self._setting_for_separate_trials(time)),
            )
        return time

    def time(self) -> str | None:
        """Return the column of the times at which plots were measured again, or None.

        Warn if the data could also mean that each time had new plots.
        """
        columns = [heading for heading in self.data.columns if _TIME.fullmatch(loose_key(heading))]
        columns.sort(key=lambda heading: heading not in self.model)
        if self.treatments[1:] and (
            "plot" not in map(loose_key, self.identity) or self._plots_are_random()
        ):
            columns += self.treatments if self.identity else []
        for time in (
            heading
            for heading in columns
            if heading not in self.over and self._count([heading]) > 1
        ):
            if not (self.identity or self.blocks) or not self._same_plots(time):
                continue
            yearly = loose_key(time) in YEARS
            as_repeated = Setting("repeated", time)
            if not self.identity and self._plots_are_random(time):
                return time
            if not self.identity and (yearly or time in self.model):
                as_trials = (
                    ()
                    if time in self.model
                    else (("to confirm this, give ", self._setting_for_separate_trials(time)),)
                )
                cause = (
                    f"the data do not identify the plots, so each {time} is taken to have new plots"
                )
                doubt(
                    cause, *as_trials, ("if the same plots were measured again, give ", as_repeated)
                )
                return None
            if yearly or not self.identity:
                cause = (
                    f"each {time} has the same layout, so the data are taken as repeated "
                    "measures of the same plots"
                )
                new_plots = "if they were new plots, give ", self._setting_for_separate_trials(time)
                doubt(cause, ("to confirm this, give ", as_repeated), new_plots)
            return time
        return None

    def is_subsampled(self, key: Sequence[str], time: str | None) -> bool:
        """Return whether plots have several readings at one time. Warn or raise if unclear."""
        reading = [*key, time] if time else key
        if (count := self._count(reading)) == len(self.at):
            return False
        if self._plots_are_random(time):
            return True
        numbering = [
            heading for heading in self.data.columns if _SAMPLE.fullmatch(loose_key(heading))
        ]
        numbered = bool(numbering) and self._count([*reading, *numbering]) == len(self.at)
        mostly_repeated = (np.bincount(classes_by(self.data, self.at, reading)) > 1).mean() > 0.5
        if self.identity:
            if mostly_repeated and not numbered:
                raise self._error_on_repeated_places(reading)
            return numbered
        if not (
            self.blocks
            and self.treatments
            and mostly_repeated
            and count > self._count(self.treatments)
        ):
            return False
        plot = ":".join(heading for heading in key if heading in (*self.blocks, *self.treatments))
        if numbered:
            cause = f"the lines of one {plot} are taken as subsamples of one plot"
            doubt(cause, "if each line is a separate plot, number them in a column named plot")
        elif not time:
            cause = f"each {plot} has several lines, which are taken as separate plots"
            doubt(cause, ("if they are subsamples of one plot, give ", Setting("random", [plot])))
        return numbered or bool(time)

    def _same_plots(self, time: str) -> bool:
        """Return whether the same plots, with the same treatments, recur over `time`."""
        key = self.key(without=time)
        plots = self._count(key)
        readings = self._count([*key, time])
        places = [heading for heading in key if heading not in self.treatments]
        at_every_time = readings >= _LEAST_SHARE_PRESENT * plots * self._count([time])
        same_layout = self._count(places) >= (1 + _LEAST_SHARE_PRESENT) / 2 * plots
        return readings > 1.2 * plots and (at_every_time or same_layout or not self.identity)

    def _plots_are_random(self, time: str | None = None) -> bool:
        """Return whether the user has made the plots a random factor."""
        trials = [
            heading
            for heading in [*self.over, *trial_headings(self.data, self.at)]
            if heading != time
        ]
        for name in self.roles.random:
            columns = self._headings([name])
            if not time and self.identity and set(columns) == set(self.identity):
                return True
            if set(columns) == set(self.treatments):
                continue
            key = self.key(without=time)
            if (
                self._count([*trials, *columns])
                == self._count(key)
                == self._count([*key, *columns])
            ):
                return True
        return False

    def _error_on_repeated_places(self, reading: Sequence[str]) -> InputError:
        """Return the error for several lines at one place, with each possible explanation."""
        plot = classes_by(self.data, self.at, reading)
        lines = self.at[plot == np.bincount(plot).argmax()][:2].tolist()
        others = [
            heading for heading in self.data.columns if self._count([heading]) < len(self.at) / 4
        ]
        others = [heading for heading in others if self._count([*reading, heading]) == len(self.at)]
        column = others[0] if others else "COLUMN"
        plot_columns = self.identity if self._count(self.identity) == plot.max() + 1 else reading
        return error_in(
            self.data,
            f"{joined_by_and([line_of(self.data, position) for position in lines])} are at "
            "the same place, and most other plots have several lines too",
            (
                "if they are subsamples of a plot, give ",
                Setting("random", [":".join(plot_columns)]),
            ),
            ("if each plot was measured on several occasions, give ", Setting("repeated", column)),
            ("if they are separate trials, give ", Setting("over", column)),
            *(counting_remedy(self.data) if self.identity != self._headings("xy") else ()),
        )

    def _identifying_columns(self) -> list[str]:
        """Return the columns that name the plots, or else those that place them."""
        ids = headed_like(self.data, *PLOT_IDS)
        choices = [*([heading] for heading in ids), ["row", "col"], ["x", "y"]]
        choices += [[heading] for heading in headed_like(self.data, *usual_words("plot"))]
        for columns in (choice for choice in choices if has_columns(self.data, *choice)):
            if all(
                self.data.labels(heading)[position]
                for heading in columns
                for position in self.at.tolist()
            ):
                return self._headings(columns)
        return []

    def _setting_for_separate_trials(self, time: str) -> Setting:
        trials = [heading for heading in trial_headings(self.data, self.at) if heading != time]
        return Setting("over", ":".join([*trials, time]))

    def _headings(self, names: Iterable[str]) -> list[str]:
        """Return the columns that some names stand for, as the data spell them."""
        known = {heading.lower(): heading for heading in self.data.columns} | {
            heading: heading for heading in self.data.columns
        }
        names = spelt_as(list(names), known)
        parts = (
            part
            for name in names
            for part in ([name] if name.lower() in known else name.split(":"))
        )
        return list(
            dict.fromkeys(
                filter(None, (known.get(part, known.get(part.lower())) for part in parts))
            )
        )

    def _count(self, columns: Sequence[str]) -> int:
        """Return how many different combinations of these columns the observations have."""
        return int(classes_by(self.data, self.at, columns).max()) + 1


def _is_reading(heading: str) -> bool:
    """Return whether a heading suggests a time or a subsample."""
    return bool(_TIME.fullmatch(loose_key(heading)) or _SAMPLE.fullmatch(loose_key(heading)))
