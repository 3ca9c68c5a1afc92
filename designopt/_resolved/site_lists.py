"""The entry lists of a series: a common one that is shared out, and any of a site's own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from designopt._algebra.arrays import Flags, Ints
from designopt._messages import InputError, counted, listed, located
from designopt._parts.field import plots_for_entries
from designopt._parts.rules import Fixed
from designopt._parts.schema import MOST_PLOTS
from designopt._parts.treatments import Treatments, listed_names, with_names
from designopt._parts.trial_parts import Location
from designopt._resolved.entries import Entries
from designopt._resolved.replication import (
    Groups,
    bounds_of,
    filled,
    has_ranges,
    open_choices,
    part_of,
    with_reps,
)
from designopt._resolved.shares import Shares, ways_to_share


@dataclass(frozen=True, eq=False)
class SiteLists:
    """The entry lists of a series. The entries of the common list are numbered first."""

    sites: Mapping[str, Location]
    common: Sequence[Treatments]

    @cached_property
    def groups(self) -> Groups:
        """Every entry of the series once, with one plot."""
        groups = [replace(group, reps=1) for group in self.common]
        seen = set(listed_names(self.common))
        for name, site in self.sites.items():
            crossed_elsewhere = any(other.factors for other in groups)
            with located(f"sites.{name}"):
                for group, names in with_names(site.treatments):
                    new = [entry for entry in names if entry not in seen]
                    if group.factors and new and crossed_elsewhere:
                        raise InputError(
                            "its factors differ from another site's",
                            "give every site the same factors and levels",
                        )
                    if new:
                        groups.append(
                            replace(group, reps=1) if group.factors else part_of(group, new, 1)
                        )
                    seen.update(new)
        return tuple(groups)

    @cached_property
    def entries(self) -> Entries:
        return Entries.of(self.groups)

    def own(self, site: str) -> Ints:
        """The numbers of the entries on a site's own list."""
        number = {name: k for k, name in enumerate(self.entries.names)}
        names = listed_names(self.sites[site].treatments)
        return np.array([number[name] for name in names], np.int64)

    def takes_a_share(self, site: str) -> bool:
        return bool(self._room[list(self.sites).index(site)])

    @cached_property
    def _room(self) -> Ints:
        """The number of plots at each site that get entries of the common list."""
        if not self.common:
            return np.zeros(len(self.sites), np.int64)
        free = np.array([self._free_plots(name) for name in self.sites])
        have, (least, most) = int(free.sum()), (int(x.sum()) for x in bounds_of(self.common))
        may = np.array([bool(site.field.spare) for site in self.sites.values()])
        if have > MOST_PLOTS:
            raise InputError(
                f"the sites have {have:,} plots; the limit is {MOST_PLOTS:,} in all",
                "plan the sites in several smaller series",
            )
        if have < least or have - most > (free - 2).clip(0)[may].sum():
            own = any(site.treatments for site in self.sites.values())
            remedy = (
                "enlarge the fields or lower reps"
                if have < least
                else "raise reps, or set the fields' spare"
            )
            raise InputError(
                f"the sites have {counted(have, 'plot')}{' beside their own lists' if own else ''} "
                f"but there is seed for {least if have < least else most:,}",
                remedy,
            )
        room = free.copy()
        for _ in range(have - most):
            room[np.where(may & (room > 2), room / free.clip(1), 0).argmax()] -= 1
        return room

    def _free_plots(self, name: str) -> int:
        """Return the plots that a site's own list leaves free. A list with ranges leaves none."""
        own, plots = self.sites[name].treatments, plots_for_entries(self.sites[name].field)
        free = 0 if has_ranges(own) else max(0, plots - sum(group.plots for group in own))
        if free and (both := set(listed_names(own)) & set(listed_names(self.common))):
            raise InputError(
                f"sites.{name}: {listed(sorted(both))} is on its own list and on the common one, "
                "from which this site also gets entries",
                "put each entry on only one of the two lists",
            )
        return free

    @cached_property
    def choices(self) -> list[Shares]:
        """The bounds on sharing out, for each replication that the common list allows."""
        if not has_ranges(self.common):
            return [self._shares(self.common)]
        plots = int(self._room.sum())
        return [self._shares(groups) for groups in open_choices(self.common, plots)]

    def _shares(self, common: Sequence[Treatments]) -> Shares:
        fewest, most = np.zeros((2, len(self.entries), len(self.sites)), np.int64)
        in_all, plots = np.zeros((2, len(self.entries)), np.int64), self._room.copy()
        if common:
            count = sum(map(len, common))
            fewest[:count], most[:count], in_all[:, :count] = self._of_common(common)
        for k, (name, site) in enumerate(self.sites.items()):
            if site.treatments:
                with located(f"sites.{name}"):
                    own, at = _own_shares(site), self.own(name)
                fewest[at, k], most[at, k] = own.min_total_plots, own.max_total_plots
                in_all[:, at] += own.min_total_plots, own.max_total_plots
                plots[k] += own.plots[0]
        return Shares(fewest, most, in_all[0], in_all[1], plots)

    def _of_common(self, common: Sequence[Treatments]) -> tuple[Ints, Ints, Ints]:
        room, total = self._room, int(self._room.sum())
        whole = Shares.in_one_field(*bounds_of(common), total)
        least, at_most, reps = whole.min_total_plots, whole.max_total_plots, filled(common, total)
        crossed = np.repeat([bool(group.factors) for group in common], list(map(len, common)))
        fewest, most = _first_way(reps, self.entries.control[: len(reps)], room, crossed)
        # For an entry with a range of reps, widen the bounds to its share of either end.
        fewest = np.minimum(
            fewest, np.outer(least, room) // total + (least == at_most)[:, None] * total
        )
        most = np.maximum(most, -(-np.outer(at_most, room) // total) * (least < at_most)[:, None])
        fewest = np.maximum(fewest, np.minimum(most, self._fixed_plots()[: len(reps)]))
        for k in np.flatnonzero(fewest.sum(axis=1) > at_most)[:1]:
            raise InputError(
                f"{self.entries.names[k]} has seed for {counted(at_most[k], 'plot')}, and its "
                f"fixed plots and its share of the other sites need {fewest[k].sum()}",
                "raise its reps",
            )
        return fewest, most, np.array([least, at_most])

    def _fixed_plots(self) -> Ints:
        """Return the number of plots to which rules fix each entry, as [entry, site]."""
        counts = np.zeros((len(self.entries), len(self.sites)), np.int64)
        for k, (name, site) in enumerate(self.sites.items()):
            for rule in (rule for rule in site.rules if isinstance(rule, Fixed)):
                with located(f"sites.{name}"):
                    counts[self.entries.number(rule.treatment), k] += len(rule.plots)
        return counts

    def groups_at(self, site: str, counts: Ints, settle: bool = False) -> Groups:
        """Return a site's entry list, given the number of plots of each entry there.

        With `settle`, those counts also replace the ranges of reps in the site's own list.
        """
        own = tuple(self.sites[site].treatments)
        ranged = [group for group in own if has_ranges([group])]
        if settle and ranged and not any(group.equal for group in ranged):
            own = with_reps(own, counts[self.own(site)])
        shared = counts[: sum(map(len, self.common))].copy()
        shared[[k for k in self.own(site) if k < len(shared)]] = 0
        # The site's own entries come first, so that those given by a count keep their names.
        return (*own, *_by_replication(self.common, shared))


def _own_shares(site: Location) -> Shares:
    """Return the bounds on the plots of the entries in a site's own list.

    If a group with equal reps has a range, the search at that site chooses its reps later. The
    first possible choice is used here.
    """
    groups, plots = site.treatments, plots_for_entries(site.field)
    if has_ranges(groups):
        return Shares.in_one_field(*bounds_of(open_choices(groups, plots)[0]), plots)
    reps = bounds_of(groups)[0]
    return Shares.in_one_field(reps, reps, int(reps.sum()))


def _first_way(reps: Ints, control: Flags, room: Ints, crossed: Flags) -> tuple[Ints, Ints]:
    """Return the first way to share in which no combination of factors has a choice of plots.

    Every combination must have the same number of plots at a site, or effects would be confounded
    with sites.
    """
    for fewest, most in ways_to_share(reps, control, room):
        if (fewest == most)[crossed].all():
            return fewest, most
    each = listed(f"{x:.3g}" for x in reps[crossed][0] * room / room.sum())
    raise InputError(
        f"the sites would get {each} plots of each combination of the factors, which would "
        "confound effects with sites",
        "give each site room for whole replicates",
    )


def _by_replication(groups: Sequence[Treatments], counts: Ints) -> Iterator[Treatments]:
    """Yield the entries that have any plots, grouped by their counts.

    Within each original group, the entries with the most plots come first.
    """
    each = iter(counts.tolist())
    for group, names in with_names(groups):
        own = sorted(((next(each), name) for name in names), key=lambda pair: -pair[0])
        if group.factors and own[0][0]:  # any plan that departs from equal reps has a fault
            yield replace(group, reps=max(1, round(sum(reps for reps, _ in own) / len(own))))
            continue
        for reps, run in groupby(own, lambda pair: pair[0]):
            if reps:
                yield part_of(group, [name for _, name in run], reps)
