"""The precision of comparisons across sites."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from designopt._arrays import Ints
from designopt._criteria.scorer import Scorer
from designopt._criteria.summaries import StandardErrors, standard_errors
from designopt._errors import InputError, counted, listed, located, warn_of
from designopt._planning import wording
from designopt._planning.evaluation import score_plan
from designopt._planning.progress import Progress, silent, staged
from designopt._planning.results import Evaluation, plain
from designopt._trial.multi_site import MultiSite
from designopt._trial.plan import Plan
from designopt._trial.plan_layout import layout_of
from designopt._trial.trial import Trial


@dataclass(frozen=True, kw_only=True)
class SitesResult:
    """A plan for all sites. A, D and `sed` are for the entries' means over the sites.

    `sites` has each one's own evaluation.
    `fewest_shared` is the least number of entries that any two sites have in common.
    """

    trial: MultiSite = dataclasses.field(repr=False)
    plan: Plan
    A: float
    D: float
    sed: StandardErrors | None
    fewest_shared: int
    faults: tuple[str, ...]
    sites: Mapping[str, Evaluation] = dataclasses.field(repr=False)
    seed: int | None = None
    seconds: float | None = None

    def _lines(self) -> wording.Lines:
        trial = self.trial
        yield (
            "Sites",
            f"{len(trial.sites)}, any two with at least {self.fewest_shared} of their "
            "entries and checks in common",
        )
        yield (
            "A",
            f"{self.A:.6g}  across sites, with an entry-by-site variance of "
            f"{trial.entry_by_site:g}",
        )
        yield "D", f"{self.D:.6g}"
        if self.sed:
            yield wording.describe_errors(self.sed)
        if self.seed is not None:
            yield "Seed", f"{self.seed} ({self.seconds:.1f} s)"
        else:
            yield from wording.describe_faults(self.faults)

    def _repr_html_(self) -> str:
        return wording.as_html(self._lines()) + self.plan._repr_html_()

    def to_dict(self) -> dict[str, Any]:
        """The figures and the plans as plain values, as `--json` prints them."""
        figures = {
            k: plain(x) for k, x in vars(self).items() if k not in ("trial", "plan", "sites")
        }
        return figures | {"sites": {name: site.to_dict() for name, site in self.sites.items()}}


def evaluate_sites(
    trial: MultiSite, plan: Plan | SitesResult, *, progress: Progress = silent
) -> SitesResult:
    """Score a plan for several sites, and list the rules it breaks."""
    plan = plan.plan if isinstance(plan, SitesResult) else plan
    sites = {
        name: score_plan(own, part, progress) for name, (own, part) in by_site(trial, plan).items()
    }
    warn_of(warnings_by_site(sites))
    return staged(progress, "Scoring across the sites", across, trial, sites)


def warnings_by_site(sites: Mapping[str, Evaluation]) -> list[str]:
    return [f"site {name}: {text}" for name, site in sites.items() for text in site.warnings]


def by_site(trial: MultiSite, plan: Plan) -> dict[str, tuple[Trial, Plan]]:
    """Each site's own trial, with the entries sent there, and its part of the plan."""
    if odd := {plot.site or "(none)" for plot in plan} ^ set(trial.sites):
        raise InputError(
            "the plan's column site must name the trial's sites; they differ in "
            f"{listed(sorted(odd))}"
        )
    parts = {}
    for name in trial.sites:
        with located(f"site {name}"):
            parts[name] = trial._at(name, _counts(trial, part := plan.at(name))), part
            layout_of(*parts[name])
    return parts


def _counts(trial: MultiSite, plan: Plan) -> Ints:
    counts = Counter(plot.treatment for plot in plan if plot.role in ("test", "control"))
    for name in set(counts) - {*trial._entries.names, "Filler", "Border"}:
        trial._entries.number(name)
    return np.array([counts[name] for name in trial._entries.names])


def seed_faults(trial: MultiSite, plans: Mapping[str, Plan]) -> Iterator[str]:
    """Extra checks on spare plots are not counted against the seed."""
    entries, counts = trial._entries, np.array([_counts(trial, plan) for plan in plans.values()])
    loose = entries.control & any(site.field.spare == "checks" for site in trial.sites.values())
    for k in np.flatnonzero((counts.sum(axis=0) != entries.reps) & ~loose):
        yield (
            f"{entries.names[k]} has {counted(counts[:, k].sum(), 'plot')} over all sites, "
            f"not {entries.reps[k]}"
        )
    for k in np.flatnonzero((np.ptp(counts, axis=0) > 1) & ~loose):
        yield f"{entries.names[k]} is uneven over the sites: {listed(counts[:, k].tolist())}"


def across(trial: MultiSite, sites: Mapping[str, Evaluation]) -> SitesResult:
    """A site's information C about its entries' effects there is (I + s C)^-1 C about their means,
    where s is the entry-by-site variance."""
    entries, whole = trial._entries, trial._allocation
    number, information = (
        {name: k for k, name in enumerate(entries.names)},
        np.zeros((len(entries),) * 2),
    )
    faults, plots = list(seed_faults(trial, {name: site.plan for name, site in sites.items()})), []
    for name, site in sites.items():
        own, layout = layout_of(site.trial, site.plan)
        local = Scorer.of(
            replace(
                own,
                criterion=replace(
                    own.criterion, contrasts="pairwise" if whole._has_mean else "means"
                ),
            )
        ).information(layout)
        at = [number[entry] for entry in own._site.entries.names]
        information[np.ix_(at, at)] += np.linalg.solve(
            np.eye(len(at)) + trial.entry_by_site * local, local
        )
        faults += [f"site {name}: {fault}" for fault in site.faults]
        plots += [replace(plot, site=name) for plot in site.plan]
    score = Scorer.of(whole).score_information((information + information.T) / 2)
    present = np.array([_counts(trial, site.plan) > 0 for site in sites.values()], np.int64)
    return SitesResult(
        trial=trial,
        plan=Plan(plots, made_by=next(iter(sites.values())).plan.made_by),
        A=score.A,
        D=score.D,
        sed=None if score.variance is None else standard_errors(whole, score.variance),
        fewest_shared=int((present @ present.T).min()),
        faults=(
            *faults,
            *["the sites are not connected by common entries"] * (score.variance is None),
        ),
        sites=sites,
    )
