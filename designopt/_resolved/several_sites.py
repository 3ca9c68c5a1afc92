"""Entries shared out over several sites, each of which is then a trial of its own."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from designopt._arrays import Ints
from designopt._errors import InputError, counted, listed, located
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field, plots_for_entries
from designopt._parts.location import Location
from designopt._parts.model import Criterion, Model
from designopt._parts.rules import AboutEntries, Rule
from designopt._parts.schema import MOST_PLOTS
from designopt._parts.treatments import Treatments, names_of
from designopt._plan import BORDER, FILLER, Plan
from designopt._resolved.entries import Entries
from designopt._resolved.sites import SiteName, Sown
from designopt._resolved.trial import ResolvedTrial


@dataclass(frozen=True, eq=False)
class SeveralSites:
    locations: Mapping[str, Location]
    treatments: Sequence[Treatments]
    entry_by_site: float
    criterion: Criterion
    name: str | None

    def __post_init__(self) -> None:
        _ = self.allocation  # which checks that the sites can take the seed

    @property
    def fields(self) -> Mapping[SiteName, Field]:
        return {name: site.field for name, site in self.locations.items()}

    def split(self, plan: Plan) -> dict[SiteName, Sown]:
        if odd := {plot.site or "(none)" for plot in plan} ^ set(self.locations):
            raise InputError(
                "the plan's column site must name the trial's sites; they differ in "
                f"{listed(sorted(odd))}"
            )
        parts: dict[SiteName, Sown] = {}
        for name in self.locations:
            with located(f"site {name}"):
                own = plan.at(name)
                parts[name] = Sown.of(self.trial_at(name, self.counts(own)), own)
        return parts

    def counts(self, plan: Plan) -> Ints:
        """How many plots each entry has in a plan."""
        counts = Counter(plot.treatment for plot in plan if plot.role in ("test", "control"))
        for name in set(counts) - {*self.entries.names, FILLER, BORDER}:
            self.entries.number(name)  # which refuses it, and suggests another
        return np.array([counts[name] for name in self.entries.names])

    def seed_faults(self, plans: Iterable[Plan]) -> Iterator[str]:
        """Extra checks on spare plots are not counted against the seed."""
        entries, counts = self.entries, np.array([self.counts(plan) for plan in plans])
        loose = entries.control & any(field.spare == "checks" for field in self.fields.values())
        for k in np.flatnonzero((counts.sum(axis=0) != entries.reps) & ~loose):
            yield (
                f"{entries.names[k]} has {counted(counts[:, k].sum(), 'plot')} over all sites, "
                f"not {entries.reps[k]}"
            )
        for k in np.flatnonzero((np.ptp(counts, axis=0) > 1) & ~loose):
            yield f"{entries.names[k]} is uneven over the sites: {listed(counts[:, k].tolist())}"

    @cached_property
    def entries(self) -> Entries:
        return Entries.of(self.treatments)

    @cached_property
    def _plots_sown(self) -> Ints:
        """The plots of each site that get entries. Only sites that say what spare plots become
        have any."""
        fields = [site.field for site in self.locations.values()]
        plots = np.array([plots_for_entries(field) for field in fields])
        have = int(plots.sum())
        seed = int(self.entries.reps.sum())
        may = np.array([bool(f.spare) for f in fields])
        if have > MOST_PLOTS:
            raise InputError(f"the sites have {have:,} plots; the limit is {MOST_PLOTS:,} in all")
        if have < seed or have - seed > (plots - 2)[may].sum():
            remedy = (
                "enlarge the fields or lower reps"
                if have < seed
                else "raise reps, or set the fields' spare"
            )
            raise InputError(
                f"the sites have {counted(have, 'plot')} but there is seed for {seed:,}; {remedy}"
            )
        shares = plots.copy()
        for _ in range(have - seed):
            fullest = np.where(may & (shares > 2), shares / plots, 0).argmax()
            shares[fullest] -= 1
        return shares

    @cached_property
    def allocation(self) -> ResolvedTrial:
        """Which entry goes to which site is a block design, with the sites as its blocks."""
        variances = [self.unsown(name).assumed_covariance.variance for name in self.locations]
        first, mean = next(iter(self.locations.values())).model, float(np.mean(variances))
        model = Model(
            f"{mean + self.entry_by_site!r}*nugget()",
            genetic_variance=first.genetic_variance or (mean if first.kinship else None),
            kinship=first.kinship,
        )
        blocks = {"site": Blocks(sizes=self._plots_sown.tolist(), even=True)}
        field = Field(1, int(self._plots_sown.sum()))
        return ResolvedTrial(
            field, self.treatments, blocks=blocks, model=model, criterion=self.criterion
        )

    def unsown(self, name: str) -> ResolvedTrial:
        """One site's field and model, with stand-ins for the entries that it will get."""
        site = self.locations[name]
        with located(f"sites.{name}"):
            return ResolvedTrial(
                site.field,
                [Treatments(count=plots_for_entries(site.field), reps=1)],
                blocks=site.blocks,
                model=replace(site.model, kinship=None),
                minimax=site.minimax,
                numbering=site.numbering,
            )

    def trial_at(self, name: str, counts: Ints) -> ResolvedTrial:
        """One site's own trial, given how many plots each entry has there."""
        site, groups = self.locations[name], list(self._groups(counts))
        present = {entry for group in groups for entry in group.names}
        rules = [own for rule in site.rules if (own := _among(rule, present))]
        model = replace(site.model, genetic_variance=self.allocation.genetic_variance)
        return ResolvedTrial(
            site.field,
            groups,
            blocks=site.blocks,
            model=model,
            criterion=Criterion(self.criterion.name),
            minimax=site.minimax,
            rules=rules,
            numbering=site.numbering,
            name=f"{self.name or 'Trial'} {name}",
        )

    def _groups(self, counts: Ints) -> Iterator[Treatments]:
        before = 0
        for group in self.treatments:
            own = sorted(
                zip(
                    counts[before : before + len(group)].tolist(),
                    names_of(group, before),
                    strict=True,
                ),
                key=lambda x: -x[0],
            )
            before += len(group)
            for reps, run in groupby(own, lambda x: x[0]):
                if reps:
                    yield replace(
                        group, names=[name for _, name in run], count=None, prefix=None, reps=reps
                    )


def _among(rule: Rule, names: Collection[str]) -> Rule | None:
    """The rule at a site that has only these entries; None if it is about none of them."""
    if not isinstance(rule, AboutEntries):
        return rule
    present = [name for name in rule.treatments if name in names]
    if rule.treatments and not present and not rule.group:
        return None
    return replace(rule, treatments=present)
