"""Share the entries out over the sites, and then lay out each site."""

import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from designopt._arrays import Ints
from designopt._errors import RuleError, located
from designopt._planning.across_sites import across
from designopt._planning.evaluation import score_site
from designopt._planning.options import Options
from designopt._planning.progress import Progress, staged
from designopt._planning.results import Result, SitesResult
from designopt._planning.site_search import plan_site
from designopt._resolved.plan_layout import layout_of
from designopt._resolved.several_sites import SeveralSites
from designopt._resolved.sites import SiteName, Sown
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.multi_site import MultiSite
from designopt._trial.resolving import resolve_several
from designopt._version import VERSION

# Sharing out is a block design with a few large blocks, in which one choice is much like another.
_ALLOCATION_EFFORT = 0.25


def plan_sites(
    trial: MultiSite, options: Options, progress: Progress, given: Mapping[SiteName, Sown]
) -> SitesResult:
    """Each site is searched and randomised with a seed of its own, from any `given` plan."""
    several, started = resolve_several(trial), time.perf_counter()
    rng, searches = np.random.default_rng(options.seed), len(trial.sites) + _ALLOCATION_EFFORT
    first, *seeds = rng.integers(10**9, size=1 + len(trial.sites)).tolist()

    def options_for(seed: int, share: float) -> Options:
        if options.time_limit:
            return replace(options, seed=seed, time_limit=options.time_limit * share / searches)
        return replace(options, seed=seed, effort=share * (options.effort or 1))

    if given:
        trials = [given[name].trial for name in trial.sites]
    else:
        trials = _shared_out(several, options_for(first, _ALLOCATION_EFFORT), progress)
    sites = {}
    for name, own, seed in zip(trial.sites, trials, seeds, strict=True):
        start = given[name].layout if given else None
        with located(f"site {name}"):
            sites[name] = _step(
                f"Laying out site {name}", own, options_for(seed, 1), progress, start
            )
    seconds = time.perf_counter() - started
    result = staged(progress, "Scoring across the sites", across, trial, sites)
    if given:  # better plans at each site need not be better over all of them
        before = across(trial, {name: score_site(given[name]) for name in trial.sites})
        result = min(before, result, key=lambda x: x.A if trial.criterion.name == "A" else x.D)
    if result.faults:
        raise RuleError(f"no plan was found: {result.faults[0]}; add checks or raise reps")
    plan = replace(result.plan, made_by=f"designopt {VERSION} with seed {options.seed}")
    return replace(result, plan=plan, seed=options.seed, seconds=seconds)


def _shared_out(several: SeveralSites, options: Options, progress: Progress) -> list[ResolvedTrial]:
    whole, trials = several.allocation, []
    _, layout = layout_of(whole, _step("Sharing out the entries", whole, options, progress).plan)
    for k, name in enumerate(several.locations):
        counts = np.bincount(layout[whole.factors["site"].block == k], minlength=len(whole.entries))
        with located(f"site {name}"):
            trials.append(several.trial_at(name, counts))
    return trials


def _step(
    stage: str,
    trial: ResolvedTrial,
    options: Options,
    progress: Progress,
    start: Ints | None = None,
) -> Result:
    def renamed(doing: str, done: float | None) -> None:
        progress(stage if doing == "Searching" else doing, done)

    try:
        return plan_site(trial, options, renamed, start)
    except RuleError as error:
        raise RuleError(f"{stage.lower()}: {error}") from None
    except KeyboardInterrupt:  # a plan for some of the sites is no plan, so none is kept
        raise KeyboardInterrupt from None
