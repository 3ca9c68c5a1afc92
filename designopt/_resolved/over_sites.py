"""The rule `spread` over the sites of a series, which must be checked on all sites together."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._messages import InputError, listed
from designopt._parts.rules import Rule, Spread
from designopt._parts.trial_parts import Location
from designopt._resolved.entries import Entries
from designopt._resolved.limits import shares_rounded_up
from designopt._resolved.rule_limits import chosen_by
from designopt._resolved.shares import Shares


def is_over_sites(rule: Rule, site: Location) -> bool:
    return isinstance(rule, Spread) and rule.over == "site" and "site" not in site.blocks


@dataclass(frozen=True, eq=False)
class OverSites:
    """Each kind of entry has a share of each site, in proportion to the site's room for them."""

    kind: Ints  # of each entry; -1 if it is not counted
    names: tuple[str, ...]

    @classmethod
    def among(cls, sites: Iterable[Location], entries: Entries) -> list["OverSites"]:
        rules = (rule for site in sites for rule in site.rules if is_over_sites(rule, site))
        return [cls._of(x, entries) for x in dict.fromkeys(rules) if isinstance(x, Spread)]

    @classmethod
    def _of(cls, rule: Spread, entries: Entries) -> "OverSites":
        if rule.copies:
            raise InputError(
                "the copies of an entry are always even over the sites, so this spread rule is not "
                "needed",
                "remove the rule",
            )
        chosen = chosen_by(rule, entries)
        if rule.by is None:
            return cls(
                np.where(chosen, 0, -1), (listed(filter(None, [rule.group, *rule.treatments]), 3),)
            )
        kinds = entries.kinds(rule.by)
        return cls(kinds.among(chosen), kinds.names)

    def most(self, shares: Shares, sizes: Ints) -> Ints:
        """Return the most plots that each kind may have in each block, as [kind, block].

        The blocks have these `sizes`. They are the sites, and may be followed by a block for seed
        that is not sown.
        """
        room = sizes.copy()
        room[: len(shares.plots)] -= shares.fewest[self.kind < 0].sum(axis=0)
        return shares_rounded_up(self._totals(shares.max_total_plots[:, None])[:, 0], room)

    def faults(self, counts: Ints, shares: Shares) -> Iterator[str]:
        """Yield a sentence for each uneven kind. `counts` has a plan's plots as [entry, site]."""
        found = self._totals(counts)
        room = shares.plots - shares.fewest[self.kind < 0].sum(axis=0)
        excess = found - np.outer(found.sum(axis=1), room / max(1, room.sum()))
        for k in np.flatnonzero(np.ptp(excess, axis=1) > 2 - 1e-9):
            yield f"{self.names[k]} is uneven over the sites: {listed(found[k].tolist())}"

    def _totals(self, counts: Ints) -> Ints:
        totals = np.zeros((len(self.names) + 1, counts.shape[1]), np.int64)
        np.add.at(totals, self.kind, counts)
        return totals[:-1]
