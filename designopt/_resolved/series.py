"""A series: entries at several sites, each of which is then a trial of its own."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._messages import InputError, counted, listed, located, suggest
from designopt._parts.field import Field, plots_for_entries
from designopt._parts.model import Criterion, Model, among_all, of_entries, with_fixed_entries
from designopt._parts.tables import Contrasts
from designopt._parts.treatments import Treatments, can_compare, listed_names
from designopt._parts.trial_parts import SeriesParts
from designopt._plan import BORDER, FILLER, Plan
from designopt._resolved.entries import Entries
from designopt._resolved.over_sites import OverSites, is_over_sites
from designopt._resolved.replication import Groups, bounds_of
from designopt._resolved.rules_among import require_known_entries, rules_among
from designopt._resolved.site_lists import SiteLists
from designopt._resolved.trial import ResolvedTrial, SiteName


@dataclass(frozen=True, eq=False)
class ResolvedSeries(SeriesParts):
    """A series' parts, and all that follows from them. Building one checks that they fit."""

    def __post_init__(self) -> None:
        if len({tuple(of_entries(site.model).values()) for site in self.sites.values()}) > 1:
            raise InputError(
                "the settings for random entries, such as genetic_variance and kinship, differ "
                "between sites",
                "give them once, in [model]",
            )
        if self.response and self.entry_by_site:
            raise InputError(
                "entry_by_site cannot be used with a response formula, because each coefficient of "
                "the formula has a different scale",
                "leave entry_by_site out",
            )
        bare = [name for name, site in self.sites.items() if not site.treatments]
        if bare and not self.treatments and (self.listed or not self.response):
            raise InputError(
                f"sites.{bare[0]} has no treatments",
                "give that site an entry list",
                "give a common list for all sites",
            )
        if self.listed:
            _ = self.lists.choices, self.whole  # This checks that the entries fit the sites.
        for name, site in self.sites.items():
            with located(f"sites.{name}"):
                require_known_entries(site.rules, self.entries)
                if self.is_settled(name):
                    self.trial_at(name)
        _ = self.spreads

    @cached_property
    def spreads(self) -> list[OverSites]:
        return OverSites.among(self.sites.values(), self.entries)

    @cached_property
    def lists(self) -> SiteLists:
        return SiteLists(self.sites, self.treatments)

    @property
    def groups(self) -> Sequence[Treatments]:
        return self.lists.groups

    @property
    def listed(self) -> bool:
        """Whether there are entries, and not only the levels of a response."""
        return bool(self.lists.groups)

    @property
    def entries(self) -> Entries:
        return self.lists.entries if self.listed else Entries.anonymous(1)

    @property
    def fields(self) -> Mapping[SiteName, Field]:
        return {name: site.field for name, site in self.sites.items()}

    @cached_property
    def whole(self) -> ResolvedTrial:
        """A stand-in trial for the whole series, which defines its entries and comparisons.

        Each entry has one plot. The plot's variance is the mean of the sites' variances plus
        `entry_by_site`.
        """
        mean = float(np.mean([self.unsown(x).assumed_covariance.variance for x in self.sites]))
        first = next(iter(self.sites.values())).model
        model = replace(
            Model(f"{mean + self.entry_by_site!r}*nugget()", **of_entries(first)),
            genetic_variance=first.genetic_variance or (mean if first.kinship else None),
        )
        criterion = Criterion(self.criterion.name) if self.response else self.criterion
        return ResolvedTrial(
            Field(1, len(self.entries)), self.lists.groups, model=model, criterion=criterion
        )

    def named(self, site: str) -> str:
        if site not in self.sites:
            raise InputError(f"the trial has no site '{site}'", suggest(site, self.sites))
        return site

    def counts(self, plan: Plan) -> Ints:
        """How many plots each entry has in a plan."""
        counts = Counter(plot.treatment for plot in plan if plot.role in ("test", "control"))
        if not self.listed:
            return np.array([counts.total()])
        for name in set(counts) - {*self.entries.names, FILLER, BORDER}:
            self.entries.number(name)  # This raises an error that suggests a known name.
        return np.array([counts[name] for name in self.entries.names])

    def total_faults(self, plans: Mapping[Any, Plan]) -> Iterator[str]:
        """Yield the faults of a plan that show only when all its sites are taken together.

        These are an uneven spread over the sites, and an entry of the common list with the wrong
        number of plots. Extra checks on spare plots are not faults.
        """
        if not (self.treatments or self.spreads) or len(plans) < len(self.sites):
            return
        every = np.column_stack([self.counts(plans[name]) for name in self.sites])
        for spread in self.spreads:
            yield from spread.faults(every, self.lists.choices[0])
        if not self.treatments:
            return
        at = [k for k, name in enumerate(self.sites) if self.lists.takes_a_share(name)]
        (least, most), entries = bounds_of(self.treatments), self.entries
        counts = every[: len(least), at]
        totals, spare = counts.sum(axis=1), any(x.spare == "checks" for x in self.fields.values())
        strict = ~(entries.control[: len(least)] & spare)
        within = (least <= totals) & (totals <= most)
        for k in np.flatnonzero(strict & ~within):
            wanted = f"{least[k]} to {most[k]}" if least[k] < most[k] else least[k]
            plots = counted(totals[k], "plot")
            yield f"{entries.names[k]} has {plots} over all sites, not {wanted}"
        beyond = (
            ((every < x.fewest) | (every > x.most))[: len(least), at].any(axis=1) & strict & within
            for x in self.lists.choices
        )
        for k in np.flatnonzero(min(beyond, key=np.sum)):
            yield f"{entries.names[k]} is uneven over the sites: {listed(counts[k].tolist())}"

    def is_settled(self, name: str) -> bool:
        """Whether the trial itself says which entries a site has, with no sharing out to do."""
        if not self.listed or not self.lists.takes_a_share(name):
            return True
        (shares, *others), k = self.lists.choices, list(self.sites).index(name)
        return not others and shares.fewest[:, k].sum() == shares.plots[k]

    def unsown(self, name: str) -> ResolvedTrial:
        """One site's field and model, with stand-ins for the entries that it will get."""
        site = self.sites[self.named(name)]
        with located(f"sites.{name}"):
            return ResolvedTrial(
                site.field,
                [Treatments(count=plots_for_entries(site.field), reps=1)],
                blocks=site.blocks,
                model=with_fixed_entries(site.model),
                minimax=replace(site.minimax, gamma=0),
                numbering=site.numbering,
            )

    def trial_at(
        self, name: str, counts: Ints | None = None, settle: bool = False
    ) -> ResolvedTrial:
        """Return the trial of one site.

        `counts` has the number of plots of each entry at that site. It may be left out if the site
        `is_settled`. With `settle`, the counts also replace any ranges of reps in the site's own
        list.
        """
        site, model = self.sites[name], self.sites[name].model
        groups: Groups = ()
        if self.listed:
            if counts is None:
                counts = self.lists.choices[0].fewest[:, list(self.sites).index(name)]
            groups = self.lists.groups_at(name, counts, settle)
            model = replace(model, genetic_variance=self.whole.genetic_variance)
        return ResolvedTrial(
            site.field,
            groups,
            blocks=site.blocks,
            model=model,
            criterion=self._criterion_at(name, groups),
            minimax=site.minimax,
            rules=rules_among([x for x in site.rules if not is_over_sites(x, site)], groups),
            robust=site.robust,
            response=self.response,
            numbering=site.numbering,
            name=f"{self.name or 'Trial'} {name}",
        )

    def _criterion_at(self, name: str, groups: Groups) -> Criterion:
        """Return the criterion for one site.

        It is the criterion of the series if the site has the entries that it compares. Otherwise it
        compares all pairs of entries.
        """
        kind, own = self.criterion.contrasts, not (self.listed and self.lists.takes_a_share(name))
        if isinstance(kind, Contrasts):
            fits = own and set(kind.names) == set(listed_names(groups))
        else:
            fits = can_compare(groups, kind) and (own or kind in ("factorial", "tests"))
        return self.criterion if fits or self.response else among_all(self.criterion)
