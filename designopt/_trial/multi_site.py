"""One list of entries tried at several sites."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from designopt._arrays import Ints
from designopt._errors import InputError, counted, located
from designopt._trial.blocks import Blocks
from designopt._trial.field import Field
from designopt._trial.model import Criterion, Minimax, Model
from designopt._trial.numbering import Numbering
from designopt._trial.rules import Rule
from designopt._trial.schema import MOST_PLOTS
from designopt._trial.treatments import Entries, Treatments
from designopt._trial.trial import Trial, several


@dataclass(frozen=True)
class Location:
    """One site of a `MultiSite`: the parts of a `Trial` that belong to a place."""

    field: Field
    _: KW_ONLY
    blocks: Mapping[str, Blocks] = dataclasses.field(default_factory=dict)
    model: Model = dataclasses.field(default_factory=Model)
    minimax: Minimax = dataclasses.field(default_factory=Minimax)
    numbering: Numbering = dataclasses.field(default_factory=Numbering)
    rules: Sequence[Rule] = ()


@dataclass(frozen=True)
class MultiSite:
    """Entries shared out over sites. Their `reps` are the plots there is seed for, in all.

    An entry's plots are spread over the sites as evenly as can be: with reps=4 and five sites it is
    at four of them, and with reps=6 it is at all five and doubled at one. `entry_by_site` is the
    variance of that interaction. Any genetic variance and kinship must be the same at all sites.
    """

    sites: Mapping[str, Location]
    treatments: Sequence[Treatments]
    _: KW_ONLY
    entry_by_site: float = 0.0
    criterion: Criterion = dataclasses.field(default_factory=Criterion)
    name: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "treatments", several("treatments", self.treatments, Treatments))
        if not isinstance(self.sites, Mapping) or len(self.sites) < 2 or "" in self.sites:
            raise InputError("sites must name at least two, each with its field")
        several("sites", list(self.sites.values()), Location)
        if not (isinstance(self.entry_by_site, int | float) and 0 <= self.entry_by_site < 1e50):
            raise InputError(
                f"entry_by_site = {self.entry_by_site!r} is not valid; give a variance, 0 or more"
            )
        if any(group.factors or not isinstance(group.reps, int) for group in self.treatments):
            raise InputError(
                "sites do not go with factors or ranges of reps; list the entries with fixed reps"
            )
        if len({(s.model.genetic_variance, s.model.kinship) for s in self.sites.values()}) > 1:
            raise InputError(
                "genetic_variance and kinship differ between sites; give them once, in [model]"
            )
        _ = self._allocation  # which checks the rest

    @cached_property
    def _entries(self) -> Entries:
        return Entries.of(self.treatments)

    @cached_property
    def _shares(self) -> Ints:
        """The plots of each site that get entries. Only sites that say what spare plots become
        have any."""
        fields = [site.field for site in self.sites.values()]
        plots = np.array([len(field.plots) - len(set(field.fillers)) for field in fields])
        have, seed, may = (
            int(plots.sum()),
            int(self._entries.reps.sum()),
            np.array([bool(f.spare) for f in fields]),
        )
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
            shares[np.argmax(may * (shares > 2) * shares / plots)] -= 1
        return shares

    @cached_property
    def _allocation(self) -> Trial:
        """Which entry goes to which site is a block design, with the sites as its blocks."""
        variances = []
        for name, site in self.sites.items():
            with located(f"sites.{name}"):
                bare = replace(site.model, kinship=None)
                count = len(site.field.plots) - len(set(site.field.fillers))
                probe = Trial(
                    site.field,
                    [Treatments(count=count, reps=1)],
                    blocks=site.blocks,
                    model=bare,
                    minimax=site.minimax,
                    numbering=site.numbering,
                )
                variances.append(probe._assumed.variance)
        first, mean = next(iter(self.sites.values())).model, float(np.mean(variances))
        model = Model(
            f"{mean + self.entry_by_site!r}*nugget()",
            genetic_variance=first.genetic_variance or (first.kinship and mean) or None,
            kinship=first.kinship,
        )
        blocks = {"site": Blocks(sizes=self._shares.tolist(), even=True)}
        field = Field(1, int(self._shares.sum()))
        return Trial(field, self.treatments, blocks=blocks, model=model, criterion=self.criterion)

    def _at(self, name: str, counts: Ints) -> Trial:
        """One site's own trial, given how many plots each entry has there."""
        site, groups = self.sites[name], list(self._groups(counts))
        present = {entry for group in groups for entry in group.names}
        rules = [own for rule in site.rules if (own := rule._among(present))]
        model = replace(site.model, genetic_variance=self._allocation._genetic_variance)
        return Trial(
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
                    counts[before : before + len(group)].tolist(), group._named(before), strict=True
                ),
                key=lambda x: -x[0],
            )
            before += len(group)
            for reps, run in groupby(own, lambda x: x[0]):
                if reps:
                    yield replace(
                        group, names=[name for _, name in run], count=None, prefix=None, reps=reps
                    )
