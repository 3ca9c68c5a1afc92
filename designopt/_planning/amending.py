"""Record in a plan the changes that were made in the field, and leave all other plots alone."""

import dataclasses
import re
from collections.abc import Mapping, Sequence, Sized
from math import isfinite

from designopt._messages import InputError, Setting, doubt, doubt_twins, listed, quietly, suggest
from designopt._parts.treatments import Treatments, levels_in
from designopt._plan import (
    BORDER,
    FILLER,
    Plan,
    Plot,
    entry_columns,
    noted,
    plan_in,
    sown_plots,
    taken_as_sown,
    without_lost_sites,
)
from designopt._planning.evaluation import AnyPlan, evaluate, quietly_evaluated
from designopt._planning.plot_ids import completed_plan
from designopt._planning.results import Evaluation, SitesResult
from designopt._trial.as_sown import as_sown
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial
from designopt._values.arguments import lenient
from designopt._values.spellings import known_spellings

PlotName = int | str


@lenient
def amend(
    trial: AnyTrial,
    plan: AnyPlan,
    *,
    swap: Sequence[tuple[PlotName, PlotName]] = (),
    replace: Mapping[str, str] | None = None,
    drop: Sequence[str] = (),
    site: str | None = None,
) -> Evaluation | SitesResult:
    """Record changes that were made in the field, and show what they cost in precision.

    Use this when plots were sown in the wrong order, or when an entry had no seed. Only the plots
    that you name change. Every plot keeps its number and its ID. Swaps are made first, and then
    all replacements and drops together.

    Parameters
    ----------
    trial : Trial or MultiSite
        The trial that the plan was made for.
    plan : Plan, Evaluation or SitesResult
        The plan to change, or a result that holds it. It is not modified.
    swap : sequence of pairs, optional
        Pairs of plots that exchange their entries. Name a plot by its number, by its ID, or by
        its row and column in the plan, as in ``"r3c4"``.
    replace : mapping of str to str, optional
        What was planned, and what was sown instead. A key is an entry, a level of a factor, or
        one plot. Name a plot as ``"plot:101"``, by its ID, or as in ``"r3c4"``.
    drop : sequence of str, optional
        The entries, levels or plots that got a filler instead. Name them as in ``replace``.
    site : str, optional
        In a multi-site trial, the one site where the changes were made. By default, an entry is
        replaced or dropped at every site.

    Returns
    -------
    Evaluation or SitesResult
        The evaluation of the amended plan. Its ``plan.changes`` say what was done, and how the
        precision changed. That plan can be exported even if it breaks the trial's rules.

    Raises
    ------
    InputError
        If the plan does not fit the trial, or if a plot, an entry or the site is unknown or
        ambiguous.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2))
    >>> plan = do.Plan.from_grid([["A", "B", "C"], ["C", "A", "B"]])
    >>> amended = do.amend(trial, plan, swap=[("r1c1", "r1c2")])
    >>> amended.plan.grid()
    [['B', 'A', 'C'], ['C', 'A', 'B']]
    """
    given = plan_in(plan)
    with quietly():
        field = Amender(completed_plan(trial, given), resolve_sites(trial).groups, site)
    if site is not None:
        resolve_sites(trial).named(site)
    swap = list(swap)
    if any(isinstance(pair, str) or not isinstance(pair, Sized) or len(pair) != 2 for pair in swap):
        raise InputError("swap takes pairs of plots, like [(101, 102)]")
    done = [field.swap(*pair) for pair in swap]
    substitutes = [
        (str(old), None if new is None else str(new))
        for old, new in ({} if replace is None else replace).items()
    ]
    dropped = [(str(name), None) for name in ([drop] if isinstance(drop, str | int) else drop)]
    done += field.resow([*substitutes, *dropped])
    return with_its_cost(trial, given, noted(without_lost_sites(field.plan), *done))


def with_its_cost(trial: AnyTrial, before: Plan, after: Plan) -> Evaluation | SitesResult:
    """Evaluate an amended plan, and add to its changes a sentence on how the precision changed."""
    new = evaluate(trial, after)
    # Score both plans by the same comparisons, even if the planned ones have been lost.
    with quietly():
        criterion = as_sown(trial, after).criterion
    same = (
        trial if criterion == trial.criterion else dataclasses.replace(trial, criterion=criterion)
    )
    old = quietly_evaluated(same, taken_as_sown(before))
    if not isfinite(new.A):
        cost = "some comparisons can no longer be estimated"
    elif not isfinite(old.A):
        cost = f"A is now {new.A:.6g}"
    else:
        cost = f"A goes from {old.A:.6g} to {new.A:.6g} ({round(new.A / old.A - 1, 5) + 0:+.2%})"
        if old.sed and new.sed:
            cost += f", the mean SED from {old.sed.mean:.4g} to {new.sed.mean:.4g}"
            cost += f" and the largest from {old.sed.largest:.4g} to {new.sed.largest:.4g}"
    return dataclasses.replace(
        new, plan=noted(dataclasses.replace(new.plan, changes=after.changes), cost)
    )


class Amender:
    """A working copy of a plan's plots. Each change returns a sentence that describes it."""

    def __init__(self, plan: Plan, groups: Sequence[Treatments], site: str | None) -> None:
        self._plan, self._plots = plan, list(plan)
        alone = site == plan.plots[0].details.get("site") and not plan.plots[0].site
        self._site = None if alone else site
        self._factors = levels_in(groups)
        own = {*self._factors, "group", "entry_number", *(x for g in groups for x in g.details)}
        self._of_entries = own | entry_columns(plan)

    @property
    def plan(self) -> Plan:
        return dataclasses.replace(self._plan, plots=self._plots)

    def swap(self, first: PlotName, second: PlotName) -> str:
        i, j = (self._plot(name, required=True)[0] for name in (first, second))
        a, b = self._plots[i], self._plots[j]
        if i == j:
            raise InputError(
                f"{first} and {second} are the same plot", "name two different plots to swap"
            )
        self._plots[i], self._plots[j] = self._holding(a, b), self._holding(b, a)
        return f"swapped {_named(a)} ({a.label}) and {_named(b)} ({b.label})"

    def resow(self, changes: Sequence[tuple[str, str | None]]) -> list[str]:
        """Apply pairs of (old, new) names, in which a new name of None means a filler.

        All the plots are looked up before any is changed, so two entries may replace each other.
        """
        example_of = {plot.treatment: plot for plot in reversed(sown_plots(self.plan))}
        known = {part for name in example_of for part in (name, *name.split(":"))}
        spelt = known_spellings([name for pair in changes for name in pair if name], known)
        changes = [(spelt.get(old, old), new and spelt.get(new, new)) for old, new in changes]
        found = [(old, new, *self._of(old)) for old, new in changes]
        # A change to a single plot comes last, so that it overrides a change to a whole entry.
        found.sort(key=lambda change: len(change[2]) == 1)
        return [
            self._drop(old, at) if new is None else self._replace(old, new, at, factor, example_of)
            for old, new, at, factor in found
        ]

    def _replace(
        self, old: str, new: str, at: list[int], factor: str | None, example_of: Mapping[str, Plot]
    ) -> str:
        new = Treatments([new], reps=1).names[0]
        if new in (FILLER, BORDER, old):
            raise InputError(
                f"{old}={new} is no substitute, because it names no other entry",
                f"to sow filler, drop {old} instead",
            )
        if factor is not None and ":" in new:
            raise InputError(
                f"{old} is a level of {factor}, and so its substitute has no colon",
                "give only the name of the new level",
            )
        doubt_twins([new, *example_of], "among the entries")
        old = self._as_recorded(old, at)
        for k in at:
            plot = self._plots[k]
            name = (
                new if new in example_of and factor is None else self._combined(plot, new, factor)
            )
            if name in example_of:
                other = dataclasses.replace(example_of[name], levels=plot.levels)
            else:
                role = "test" if plot.role == "filler" else plot.role
                details = {key: text for key, text in plot.details.items() if key == "group"}
                other = Plot(0, 0, name, role, levels=plot.levels, details=details)
            self._plots[k] = self._holding(plot, other)
        return f"replaced {old} by {new} on {self._listed(at)}"

    def _drop(self, name: str, at: list[int]) -> str:
        name = self._as_recorded(name, at)
        for k in at:
            self._plots[k] = self._holding(self._plots[k], Plot(0, 0, FILLER, "filler"))
        return f"dropped {name} for filler on {self._listed(at)}"

    def _as_recorded(self, name: str, at: Sequence[int]) -> str:
        """Return the entry of a plot that was named, since the record lists the plot anyway."""
        return self._plots[at[0]].label if name.startswith("plot:") else name

    def _combined(self, plot: Plot, new: str, factor: str | None) -> str:
        """Return a plot's new treatment. In a factorial, the other factors keep their levels."""
        levels = plot.treatment.split(":")
        if ":" in new or len(levels) != len(self._factors) or not (factor or len(levels) > 1):
            return new
        factors = [factor] if factor else [x for x, own in self._factors.items() if new in own]
        if len(factors) != 1:
            like = ":".join([*levels[:-1], new])
            doubt(
                f"{new} is taken as a treatment without factors",
                f"if it is a new level, write {like}",
            )
            return new
        pairs = zip(self._factors, levels, strict=True)
        return ":".join(new if name == factors[0] else level for name, level in pairs)

    def _holding(self, plot: Plot, other: Plot) -> Plot:
        """Return `plot` with the entry of `other`.

        Columns about the seed, such as its lot, come from `other`. Notes on the plot are kept.
        """
        details = {key: x for key, x in plot.details.items() if key not in self._of_entries}
        details |= {key: x for key, x in other.details.items() if key in self._of_entries}
        return dataclasses.replace(
            plot, treatment=other.treatment, role=other.role, levels=other.levels, details=details
        )

    def _of(self, name: str) -> tuple[list[int], str | None]:
        """Return the indices of the plots that an entry, a level or a plot's name refers to.

        The second value is the factor if the name is a level, and otherwise None.
        """
        here = [(k, x) for k, x in enumerate(self._plots) if self._site in (None, x.site)]
        here = [(k, x) for k, x in here if x.role in ("test", "control")]
        if at := [k for k, plot in here if plot.treatment == name]:
            return at, None
        prefix, _, level = name.rpartition(":")
        found = {}
        for factor in [prefix] if prefix in self._factors else self._factors:
            wanted = level if prefix == factor else name
            if at := [k for k, plot in here if plot.details.get(factor) == wanted]:
                found[factor] = at
        if len(found) > 1:
            raise InputError(
                f"{name} is a level of {listed(found)}", f"write it like {min(found)}:{name}"
            )
        if found:
            return next((at, factor) for factor, at in found.items())
        # A bare number could be an entry that is misspelt or gone, and is never taken for a plot.
        if not name.isdecimal() and (at := self._plot(name, required=False)):
            return at, None
        remedy = suggest(name, (plot.treatment for _, plot in here))
        raise InputError(f"the field has no entry '{name}'", f"{remedy} (one plot is plot:NUMBER)")

    def _plot(self, name: PlotName, required: bool) -> list[int]:
        text = str(name).strip().removeprefix("plot:")
        place = re.fullmatch(r"r(\d{1,9})c(\d{1,9})", text.lower())
        at = [
            k
            for k, plot in enumerate(self._plots)
            if plot.number
            and self._site in (None, plot.site)
            and (
                text in (str(plot.number), plot.details.get("plot_id"))
                or (place and (plot.row, plot.col) == (int(place[1]), int(place[2])))
            )
        ]
        if len(at) > 1:
            raise InputError(
                f"several sites have a plot {text}",
                ("give ", Setting("site", ...)),
                "name the plot by its ID",
            )
        if required and not at:
            numbers = [plot.number for plot in self._plots if plot.number]
            raise InputError(
                f"there is no plot {text}; they run from {min(numbers)} to {max(numbers)}"
            )
        return at

    def _listed(self, at: Sequence[int]) -> str:
        return listed((_named(self._plots[k]) for k in at), 12)


def _named(plot: Plot) -> str:
    return f"plot {plot.number}" + (f" at {plot.site}" if plot.site else "")
