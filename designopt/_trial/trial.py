"""A trial as the user stated it, at one site or at several. Building a trial checks it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from designopt._messages import InputError, doubt_twins
from designopt._parts.field_map import find_column
from designopt._parts.rules import AboutArea
from designopt._parts.treatments import Treatments, listed_names
from designopt._parts.trial_parts import Location, SeriesParts, TrialParts, parts_of, several
from designopt._resolved.series import ResolvedSeries
from designopt._resolved.trial import ResolvedTrial


@dataclass(frozen=True)
class Trial(TrialParts):
    """A trial at one site: the field, the treatments, and what makes one plan better than another.

    A trial describes the problem, and `generate` finds its plan. Build a `Trial` directly when you
    want full control: it adds no blocks, spatial model or rules that you do not give. The
    arguments match the tables of a trial file. A trial cannot be changed, so use
    ``dataclasses.replace`` to make a variant of it.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The groups of treatments, with their replication. Only a trial with a ``response`` may
        leave them out.
    blocks : mapping of str to Blocks, optional
        The block factors, by name. The default is no blocks.
    model : Model, optional
        The statistical model. The default has independent errors and fixed entries.
    minimax : Minimax, optional
        Protection against a covariance that is somewhat wrong. The default is none.
    rules : sequence of rules, optional
        What every plan must obey: any of `Apart`, `Fixed`, `Neighbours`, `Outside`, `Scatter`,
        `Spread`, `Steps`, `Whole` and `Within`.
    robust : Robust, optional
        Several candidate covariances, under all of which the plan should be efficient.
    numbering : Numbering, optional
        How the plots are numbered. The default is a serpentine along the rows, from 1.
    criterion : Criterion, optional
        What the search minimises. The default is the mean variance of all pairwise differences.
    response : Response, optional
        A regression on quantitative factors, whose levels the search chooses.
    name : str, optional
        The trial's name, for titles and plot IDs.

    Raises
    ------
    InputError
        If the parts do not fit together: for example, if the treatments need more plots than the
        field has, or if a rule names an entry that does not exist.

    See Also
    --------
    make_trial : Build a trial from a few keywords, with recommended defaults.
    designs : Build the trial of a named design.
    read_trial : Read a trial file.
    MultiSite : A trial at several sites.

    Examples
    --------
    A randomised complete block design (RCBD), in which each row is a replicate:

    >>> import designopt as do
    >>> trial = do.Trial(
    ...     do.Field(4, 3),
    ...     do.Treatments(["A", "B", "C"], reps=4),
    ...     blocks={"rep": do.Blocks(rows=1, even=True)},
    ... )
    >>> result = do.generate(trial, seed=1)
    >>> sorted(result.plan.grid()[0]), round(result.A, 6)
    (['A', 'B', 'C'], 0.5)
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        doubt_entries(self.treatments)
        _doubt_blocks(self)
        _ = self._resolved  # resolving is the check

    @cached_property
    def _resolved(self) -> ResolvedTrial:
        return ResolvedTrial(**parts_of(self))


@dataclass(frozen=True)
class MultiSite(SeriesParts):
    """A multi-site trial, also called a series or a multi-environment trial (MET).

    `generate` shares the common treatments out among the sites, and then lays out each site. An
    entry need not be at every site, so this also describes sparse testing.

    Parameters
    ----------
    sites : mapping of str to Location
        Two or more sites, by name. A site may have treatments of its own. Whatever the sites'
        models say about the entries, such as their kinship, must be the same at all sites.
    treatments : Treatments or sequence of Treatments, optional
        The common treatments. Their ``reps`` count the plots over all sites together.
    entry_by_site : float, default 0
        The variance of the entry-by-site (genotype-by-environment) interaction.
    criterion : Criterion, optional
        What the search minimises. The default is the mean variance of all pairwise differences.
    name : str, optional
        The trial's name, for titles and plot IDs.
    response : Response, optional
        A regression on quantitative factors, whose levels the search chooses at every site.

    Raises
    ------
    InputError
        If there are fewer than two sites, if a site is not a `Location`, or if the treatments do
        not fit the fields.

    See Also
    --------
    make_trial : Its ``sites`` repeats a named design at several sites.

    Notes
    -----
    Each entry's plots are spread over the sites as evenly as possible. With five sites, an entry
    with ``reps=4`` is at four of them. An entry with ``reps=6`` is at all five, and has two plots
    at one of them. If the fields are too unequal for that, the plots are spread in proportion to
    the sizes of the fields.

    Examples
    --------
    Each of six lines is sown at two of three sites.

    >>> import designopt as do
    >>> sites = {name: do.Location(do.Field(2, 2)) for name in ["North", "South", "Hill"]}
    >>> trial = do.MultiSite(sites, do.Treatments(count=6, prefix="L", reps=2))
    >>> plan = do.generate(trial, seed=1, effort=0.1).plan
    >>> len({plot.site for plot in plan if plot.treatment == "L1"})
    2
    """

    def __post_init__(self) -> None:
        object.__setattr__(self, "treatments", several("treatments", self.treatments, Treatments))
        if not isinstance(self.sites, Mapping) or len(self.sites) < 2 or "" in self.sites:
            raise InputError(
                "sites must name at least two sites, each with its field", about="sites"
            )
        if any(isinstance(x, Trial) for x in several("sites", [*self.sites.values()], Location)):
            raise InputError(
                "a site cannot be a Trial, because all sites share one criterion", "give a Location"
            )
        if not (isinstance(self.entry_by_site, int | float) and 0 <= self.entry_by_site < 1e50):
            raise InputError(
                f"entry_by_site = {self.entry_by_site!r} is not valid", "give a variance, 0 or more"
            )
        doubt_twins(self.sites, "among the sites")
        for site in self.sites.values():
            _doubt_blocks(site)
        doubt_entries(self._resolved.groups)  # resolving checks the rest

    @cached_property
    def _resolved(self) -> ResolvedSeries:
        return ResolvedSeries(**parts_of(self))


AnyTrial = Trial | MultiSite


def every_site(trial: AnyTrial) -> Sequence[Trial | Location]:
    """Return the sites of a series. For a trial at one site, return a list of that trial."""
    return list(trial.sites.values()) if isinstance(trial, MultiSite) else [trial]


def doubt_entries(groups: Sequence[Treatments]) -> None:
    """Warn of names that are probably meant to be the same."""
    doubt_twins(listed_names(groups), "among the entries")
    doubt_twins((group.group for group in groups if group.group), "among the groups")


def _doubt_blocks(site: Location) -> None:
    """Warn of block factors, block labels or area labels that are probably meant to be the same."""
    doubt_twins(site.blocks, "among the block factors")
    areas = [name for x in site.rules if isinstance(x, AboutArea) for name in x.where or ()]
    for name in [*filter(None, (blocks.column for blocks in site.blocks.values())), *areas]:
        if site.field.map and (column := find_column(site.field.map, name)):
            doubt_twins(site.field.map.columns[column], f"in the map's column {column}")
