"""How many plots each entry may have at each site."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Flags, Ints


@dataclass(frozen=True, eq=False)
class Shares:
    """The fewest and the most plots of each entry at each site, as arrays [entry, site].

    The bounds can all be met at once. A trial in one field is treated as a series with a single
    site.
    """

    fewest: Ints
    most: Ints
    min_total_plots: Ints  # of each entry
    max_total_plots: Ints
    plots: Ints  # of each site: how many get entries

    @classmethod
    def in_one_field(cls, least: Ints, most: Ints, plots: int) -> "Shares":
        most = np.minimum(most, least + plots - least.sum())
        return cls(least[:, None], most[:, None], least, most, np.array([plots]))

    @property
    def settled(self) -> bool:
        """Whether the lower bounds already fill every site, which leaves nothing to choose."""
        return bool(self.fewest.sum() == self.plots.sum())

    @property
    def even(self) -> bool:
        """Whether all the seed is sown, and only evenness over the sites is asked."""
        fewest, most = _evenly(self.max_total_plots[:, None], len(self.plots))
        all_sown = self.max_total_plots.sum() == self.plots.sum()
        return bool(all_sown and (self.fewest == fewest).all() and (self.most == most).all())


def ways_to_share(reps: Ints, control: Flags, room: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Yield bounds for sharing the entries among the sites, with the preferred way first.

    Each way is the fewest and the most plots as [entry, site]. The `reps` of the entries must add
    up to the `room` of the sites. The bounds are a table of fractions with those row and column
    totals, rounded down and rounded up. Such a table can always be rounded to whole numbers with
    the same totals.
    """
    taking = room > 0
    fewest, most = (np.outer(x, taking) for x in _evenly(reps, int(taking.sum())))
    if _can_fill(reps - fewest.sum(axis=1), room - fewest.sum(axis=0)):
        yield fewest, most
    fewest, most = _in_proportion(reps, room)
    # A check with a plot for every site is not left out of a small one.
    everywhere = np.outer(control & (reps >= taking.sum()), taking).astype(np.int64)
    left = room - everywhere.sum(axis=0)
    if (fewest < everywhere).any() and left.min() >= 0:
        rest = _in_proportion(reps - everywhere.sum(axis=1), left)
        yield everywhere + rest[0], everywhere + rest[1]
    yield fewest, most


def _evenly(reps: Ints, sites: int) -> tuple[Ints, Ints]:
    return reps // sites, -(-reps // sites)


def _in_proportion(reps: Ints, room: Ints) -> tuple[Ints, Ints]:
    products, total = np.outer(reps, room), max(1, int(room.sum()))
    return products // total, -(-products // total)


def _can_fill(extra: Ints, room: Ints) -> bool:
    """Return whether the entries' `extra` plots can fill the room, with at most one at a site.

    This is the test of Gale and Ryser.
    """
    largest_first = np.sort(room)[::-1].cumsum()
    offered = [np.minimum(extra, count + 1).sum() for count in range(len(room))]
    return bool(room.min() >= 0 and (largest_first <= offered).all())
