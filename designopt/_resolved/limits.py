"""The kinds of limit on a layout. Every rule of a trial is translated into one of them.

The search knows only these limits. Each has two methods. `faults` lists the ways in which a layout
breaks the limit, in plain NumPy and independently of the search's own counts. `obstacle` returns
the reason if simple counting shows that the limit cannot be met, and otherwise None.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from math import comb

import numpy as np

from designopt._algebra.arrays import Flags, Ints, bands, members
from designopt._messages import counted, listed
from designopt._resolved.entries import Kinds
from designopt._resolved.ground import Ground


@dataclass(frozen=True, eq=False)
class Quota:
    """Entries must be spread evenly over the blocks of a factor.

    A *tally* counts the plots of one entry, or of a group of entries together. A tally's counts in
    any two blocks may differ by at most 1.
    """

    rule: str
    factor: str
    tally: Ints  # of each entry, from 0; -1 for entries that are not counted
    names: tuple[str, ...]  # of each tally

    def bounds(self, ground: Ground) -> tuple[Ints, Ints]:
        """The fewest and the most plots that each tally may have in a block."""
        totals = np.bincount(self.tally + 1, ground.entries.reps)[1:].astype(np.int64)
        blocks = len(ground.factors[self.factor])
        return totals // blocks, -(-totals // blocks)

    def counts(self, ground: Ground, layout: Ints) -> Ints:
        """Return the number of plots of each tally in each block, as [tally, block]."""
        factor = ground.factors[self.factor]
        counts = np.zeros((len(self.names) + 1, len(factor)), np.int64)
        np.add.at(counts, (self.tally[layout], factor.block), 1)
        return counts[:-1]

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        factor, counts = ground.factors[self.factor], self.counts(ground, layout)
        for k in np.flatnonzero(np.ptp(counts, axis=1) > 1):
            most, fewest = counts[k].argmax(), counts[k].argmin()
            yield (
                f"{self.names[k]} is uneven over {self.factor}: "
                f"{counted(counts[k, most], 'plot')} in {self.factor} {factor.labels[most]} "
                f"but {counts[k, fewest]} in {self.factor} {factor.labels[fewest]}"
            )

    def obstacle(self, ground: Ground) -> str | None:
        factor = ground.factors[self.factor]
        fewest, most = (int(bound.sum()) for bound in self.bounds(ground))
        most += int(ground.entries.reps[self.tally < 0].sum())
        for label, size in zip(factor.labels, np.bincount(factor.block).tolist(), strict=True):
            if not fewest <= size <= most:
                share = f"at least {fewest}" if size < fewest else f"at most {most}"
                return (
                    f"{self.factor} {label} has {counted(size, 'plot')} "
                    f"but an even share of the treatments takes {share}"
                )
        return None


@dataclass(frozen=True, eq=False)
class Cap(Quota):
    """Each tally may have at most a given number of plots in each block.

    The search counts up from minus that number, so `bounds` gives 0 as the upper bound.
    """

    most: Ints  # [tally, block]

    def bounds(self, ground: Ground) -> tuple[Ints, Ints]:
        return -self.most.max(axis=1), np.zeros(len(self.most), np.int64)

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        for k in np.flatnonzero((self.counts(ground, layout) > self.most).any(axis=1)):
            yield f"{self.names[k]} has too many plots in one {self.factor}"

    def obstacle(self, ground: Ground) -> str | None:
        return None


@dataclass(frozen=True, eq=False)
class Proportion(Cap):
    """Each tally must have its proportional share of each block.

    `most` is that share rounded up. A tally may have that many plots in the block, or one fewer.
    """

    def bounds(self, ground: Ground) -> tuple[Ints, Ints]:
        return np.full(len(self.most), -1), np.zeros(len(self.most), np.int64)

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        factor, counts = ground.factors[self.factor], self.counts(ground, layout)
        for k in np.flatnonzero(((counts > self.most) | (counts < self.most - 1)).any(axis=1)):
            worst = np.abs(counts[k] - self.most[k] + 0.5).argmax()
            yield (
                f"{self.names[k]} is uneven over {self.factor}, with "
                f"{counted(counts[k, worst], 'plot')} in {self.factor} {factor.labels[worst]}"
            )


def shares_rounded_up(totals: Ints, room: Ints) -> Ints:
    """Return [total, block]: each total shared out in proportion to the blocks' room."""
    return np.asarray(-(-np.outer(totals, room) // room.sum()))


@dataclass(frozen=True, eq=False)
class Ban:
    """Some entries must keep off some plots."""

    rule: str
    entries: Flags
    plots: Flags

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        for plot in np.flatnonzero(self.entries[layout] & self.plots).tolist():
            name = ground.entries.names[layout[plot]]
            yield f"{name} must not be at {ground.describe(plot)}: {self.rule}"

    def obstacle(self, ground: Ground) -> str | None:
        need, room = int(ground.entries.reps[self.entries].sum()), int((~self.plots).sum())
        if need <= room:
            return None
        return f"it leaves {counted(room, 'plot')} for treatments that need {need}"


@dataclass(frozen=True, eq=False)
class Pin:
    """Some plots must hold one given entry."""

    rule: str
    entry: int
    plots: Ints

    def as_ban(self, ground: Ground) -> Ban:
        """Return the equivalent ban, which keeps all other entries off these plots."""
        others = np.arange(len(ground.entries)) != self.entry
        return Ban(self.rule, others, np.isin(np.arange(len(ground.plots)), self.plots))

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        wanted = ground.entries.names[self.entry]
        for plot in self.plots[layout[self.plots] != self.entry]:
            found = ground.entries.names[layout[plot]]
            yield f"{ground.describe(plot)} is fixed to {wanted} but holds {found}"

    def obstacle(self, ground: Ground) -> str | None:
        reps = int(ground.entries.reps[self.entry])
        if len(self.plots) <= reps:
            return None
        return f"it lists {len(self.plots)} plots for a treatment with reps = {reps}"


@dataclass(frozen=True, eq=False)
class Separation:
    """Copies of one entry, or any entries of one kind, must not lie at certain lags."""

    rule: str
    entries: Flags
    too_close: Flags  # by the rows and the columns between two plots
    kinds: Kinds | None = None

    def _sets(self, ground: Ground) -> tuple[Ints, Sequence[str]]:
        """Return the set to which each entry belongs (or -1), and the names of the sets.

        The plots of one set must be kept apart. A set is a single entry, or all entries of one
        kind.
        """
        if self.kinds is None:
            return np.where(self.entries, np.arange(len(self.entries)), -1), ground.entries.names
        return self.kinds.among(self.entries), self.kinds.names

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        of_entry, names = self._sets(ground)
        for name, plots in zip(names, members(of_entry[layout] + 1)[1:], strict=False):
            if len(plots) > 1 and (pairs := self._pairs(ground, plots)):
                yield f"{name} is too close to itself at {pairs}: {self.rule}"

    def _pairs(self, ground: Ground, copies: Ints) -> str:
        places, pairs = ground.places[copies], []
        for band in bands(len(copies)):
            lags = np.abs(places[band, None] - places)
            close = np.triu(self.too_close[lags[..., 0], lags[..., 1]], band.start + 1)
            pairs += [(copies[band][i], copies[j]) for i, j in np.argwhere(close)[:50]]
        described = (f"({ground.describe(i)} and {ground.describe(j)})" for i, j in pairs)
        return listed(described, most=3)

    def obstacle(self, ground: Ground) -> str | None:
        # A rectangle whose corners are too close to each other holds one copy at the most.
        places, room = ground.places - ground.places.min(axis=0), len(ground.places)
        for height, width in enumerate(self.too_close.sum(axis=1).tolist(), start=1):
            if width:
                tiles = places // (height, width)
                room = min(room, len(np.unique(tiles[:, 0] * len(self.too_close.T) + tiles[:, 1])))
        of_entry, names = self._sets(ground)
        plots = np.bincount(of_entry + 1, ground.entries.reps, 2)[1:].astype(np.int64)
        if plots.max() <= room:
            return None
        many = f"{plots.max()} {'plots' if self.kinds else 'copies'}"
        return f"{names[int(plots.argmax())]} has {many} but the field has room for at most {room}"


@dataclass(frozen=True, eq=False)
class Meetings:
    """Any two different entries may be neighbours at most `most` times.

    `sides` lists the pairs of plots that count as neighbours.
    """

    rule: str
    entries: Flags
    sides: Ints  # [pair, 2]
    most: int

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        pairs = np.sort(layout[self.sides], axis=1)
        pairs = pairs[self.entries[pairs].all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
        found, times = np.unique(pairs, axis=0, return_counts=True)
        for (a, b), count in zip(found[times > self.most], times[times > self.most], strict=True):
            first, second = ground.entries.names[a], ground.entries.names[b]
            yield f"{first} and {second} are neighbours {count} times: {self.rule}"

    def obstacle(self, ground: Ground) -> str | None:
        """Report if there are more pairs of neighbours than the pairs of entries can fill.

        Putting copies of an entry side by side could still meet the limit, but would not balance
        the neighbours.
        """
        pairs = comb(len(self.entries), 2)
        if not self.entries.all() or len(self.sides) <= self.most * pairs:
            return None
        return (
            f"the field has {len(self.sides)} pairs of neighbours for {pairs} pairs of entries, "
            f"so some must meet {-(-len(self.sides) // pairs)} times"
        )


@dataclass(frozen=True, eq=False)
class Jumps:
    """Entries on neighbouring plots may differ by at most `most` levels of a factor.

    `sides` lists the pairs of plots that count as neighbours.
    """

    rule: str
    entries: Flags
    sides: Ints  # [pair, 2]
    kinds: Kinds
    most: int

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        levels = self.kinds.among(self.entries)[layout[self.sides]]
        jumping = (levels >= 0).all(axis=1) & (np.ptp(levels, axis=1) > self.most)
        for (i, j), own in zip(self.sides[jumping], levels[jumping], strict=True):
            first, second = (self.kinds.labels[level] for level in own)
            yield (
                f"{self.kinds.column} goes from {first} at {ground.describe(i)} to {second} at "
                f"{ground.describe(j)}: {self.rule}"
            )

    def obstacle(self, ground: Ground) -> str | None:
        return None


@dataclass(frozen=True, eq=False)
class Uniform:
    """Each block of a factor holds one level of a treatment factor, or one group of entries."""

    rule: str
    factor: str
    level: Ints  # of each entry
    optimise: bool

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        factor = ground.factors[self.factor]
        for label, plots in zip(factor.labels, members(factor.block), strict=True):
            if np.ptp(self.level[layout[plots]]):
                yield f"{self.factor} {label} holds several levels: {self.rule}"

    def obstacle(self, ground: Ground) -> str | None:
        sizes, levels = np.bincount(ground.factors[self.factor].block), int(self.level.max()) + 1
        plots = np.bincount(self.level, ground.entries.reps).astype(np.int64)
        if np.ptp(sizes):
            sums = reduce(lambda reached, size: reached | reached << size, sizes.tolist(), 1)
            if all(sums >> count & 1 for count in plots.tolist()):
                return None
            kinds = listed(np.unique(sizes).tolist())
            return f"blocks of {kinds} plots cannot be filled by groups of {listed(plots)} plots"
        if not (plots % sizes[0]).any():
            return None
        if not np.ptp(plots):
            return f"{len(sizes)} blocks cannot be shared among {levels} levels"
        return f"blocks of {sizes[0]} plots cannot be filled by groups of {listed(plots)} plots"


@dataclass(frozen=True, eq=False)
class Scattering:
    """Some entries are to be scattered through the field.

    Each search draws its own random limits to achieve this, so no layout counts as breaking the
    rule.
    """

    rule: str
    entries: Flags

    def faults(self, ground: Ground, layout: Ints) -> Iterator[str]:
        return iter(())

    def obstacle(self, ground: Ground) -> str | None:
        return None


Limit = Quota | Ban | Pin | Separation | Meetings | Jumps | Uniform | Scattering
