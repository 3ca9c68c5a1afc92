"""Describe which layouts a trial's rules allow, and count how far a layout is from obeying them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from designopt._algebra.arrays import Ints, classes, constant_within
from designopt._resolved.ground import Ground
from designopt._resolved.limits import (
    Cap,
    Jumps,
    Limit,
    Pin,
    Proportion,
    Quota,
    Separation,
    Uniform,
)
from designopt._search.kernels.rule_counts import RuleCounts, count_layout
from designopt._search.rule_arrays import NO_BLOCK, blank_rule_counts


@dataclass(frozen=True, eq=False)
class Units:
    """The whole plots or strips of one factor. All the plots of a unit must have the same level."""

    unit_of_plot: Ints  # [n]
    level_of_entry: Ints  # [v]
    optimise: bool  # whether the search may move the units; otherwise they are only randomised
    held_levels: Ints | None = None  # [unit]: its level, once that may not change


@dataclass(frozen=True, eq=False)
class Constraints:
    """The rules of a trial, as arrays. Restarts share them, and each makes its own counts."""

    # The rules with no plot counted. Its layout has the pinned (fixed) entries, and -1 elsewhere.
    blank: RuleCounts
    free: Ints  # the plots that are not pinned
    packets: Ints  # the entries for the free plots, each repeated once for every plot that it needs
    rule_class: Ints  # [v]: the rules treat entries of the same class alike
    # The block [n] of each plot, for every factor in whose blocks each entry has a set number of
    # plots. Complete replicates are such a factor. If there are several, the replicates *cross*.
    complete_factors: tuple[Ints, ...]
    units: tuple[Units, ...]

    @classmethod
    def of(cls, ground: Ground, limits: Sequence[Limit]) -> "Constraints":
        """Return the constraints that express `limits`."""
        reps = ground.entries.reps
        pinned = np.full(len(ground.plots), -1)
        if any(isinstance(limit, Uniform) for limit in limits):
            # A unit moves with all its plots, so no plot can be held still. A fixed plot becomes a
            # ban on the other entries, which a draw may break and then repair.
            limits = [limit.as_ban(ground) if isinstance(limit, Pin) else limit for limit in limits]
        for limit in limits:
            if isinstance(limit, Pin):
                pinned[limit.plots] = limit.entry
        blank = blank_rule_counts(ground, limits, pinned)
        pinned_copies = np.bincount(pinned + 1, minlength=len(reps) + 1)[1:]
        rule_class = classes(
            reps,
            np.where(pinned_copies > 0, np.arange(len(reps)), -1),  # a pinned entry is unique
            blank.ban_of_entry,
            *blank.separation_of_entry,
            *blank.counts_meetings,
            *(key for limit in limits for key in _distinguishing_keys(limit)),
        )
        return cls(
            blank=blank,
            free=np.flatnonzero(pinned < 0),
            packets=np.repeat(np.arange(len(reps)), reps - pinned_copies),
            rule_class=rule_class,
            complete_factors=tuple(
                ground.factors[limit.factor].block
                for limit in limits
                if isinstance(limit, Quota)
                and len(limit.names) == len(reps)
                and not isinstance(limit, Cap)
                and np.array_equal(*limit.bounds(ground))
            ),
            units=tuple(
                Units(ground.factors[limit.factor].block, limit.level, limit.optimise)
                for limit in limits
                if isinstance(limit, Uniform)
            ),
        )

    def count_rules(self, layout: Ints) -> RuleCounts:
        """Return new running counts, which hold a copy of the layout."""
        rules = self.empty_field()
        count_layout(rules, layout)
        return rules

    def empty_field(self) -> RuleCounts:
        """Return new running counts for a field in which every plot is empty."""
        blank = self.blank
        return blank._replace(
            layout=np.full(len(blank.layout), -1),
            counts=blank.counts.copy(),
            nearby=np.zeros_like(blank.nearby),
            meetings_left=blank.meetings_left.copy(),
        )

    def keeps_units(self, layout: Ints) -> bool:
        """Return whether every whole plot and strip has a single level of its factor.

        The running counts do not cover this rule, because single swaps could not repair it.
        """
        return all(
            constant_within(units.level_of_entry[layout], units.unit_of_plot)
            for units in self.units
        )

    def holding(self, layout: Ints) -> "Constraints":
        """Return the same rules, in which the randomised units must keep this layout's levels."""
        all_units = []
        for units in self.units:
            first_plots = np.unique(units.unit_of_plot, return_index=True)[1]
            levels = units.level_of_entry[layout[first_plots]]
            all_units.append(units if units.optimise else replace(units, held_levels=levels))
        return replace(self, units=tuple(all_units))

    @property
    def can_be_broken(self) -> bool:
        """Whether a swap can break a rule, given that it stays within a complete replicate."""
        other_quotas = len(self.blank.block_of_plot) - bool(self.complete_factors)
        return bool(other_quotas or self.blank.ban_of_entry.max() >= 0 or self.uses_distance)

    @cached_property
    def largest_kind(self) -> int:
        """The largest number of entries that a rule `by` a column counts together."""
        tallies = (tally for tally in self.blank.tally_of_entry if tally.max() > 0)
        kinds = (kind[kind >= 0] for kind in (*self.blank.group_of_entry[1:], *tallies))
        return max((int(np.bincount(kind).max(initial=1)) for kind in kinds), default=1)

    @property
    def uses_distance(self) -> bool:
        """Whether any rule depends on how near plots are to each other."""
        return bool(self.blank.separation_of_entry.max() >= 0 or len(self.blank.neighbours))


def _distinguishing_keys(limit: Limit) -> list[Any]:
    """Return keys [v]. Entries that the limit treats differently differ in at least one key."""
    if isinstance(limit, Proportion):
        return [limit.tally]
    if isinstance(limit, Quota):
        # The entries of a quota either share one tally or have one each. So it only matters
        # whether an entry is counted, and for a cap, how many plots it may have in each block.
        return [limit.tally >= 0, *(limit.most.T if isinstance(limit, Cap) else ())]
    if isinstance(limit, Separation | Jumps) and limit.kinds:
        return [limit.kinds.among(limit.entries)]
    return []


def violations(rules: RuleCounts) -> int:
    """Return the number of violations in a full layout. It is 0 if the layout obeys the rules."""
    counts = rules.counts
    layout = rules.layout
    too_many = np.where(counts == NO_BLOCK, 0, counts - rules.max_plots[:, None]).clip(0).sum()
    too_few = (rules.min_plots[:, None] - counts).clip(0).sum()
    has_ban = np.flatnonzero(rules.ban_of_entry[layout] >= 0)
    on_banned_plots = rules.banned[rules.ban_of_entry[layout[has_ban]], has_ban].sum()
    group_of_plot = rules.group_of_entry[:, layout]
    tiers, plots = np.nonzero(group_of_plot >= 0)
    # Each close pair, and each meeting, is counted once from each side.
    close_pairs = rules.nearby[group_of_plot[tiers, plots], plots].sum() // 2
    extra_meetings = -rules.meetings_left[rules.meetings_left < 0].sum() // 2
    return int(too_many + too_few + on_banned_plots + close_pairs + extra_meetings)
