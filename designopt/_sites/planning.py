"""Share the entries out over the sites, and then lay out each site."""

import time
from dataclasses import replace

import numpy as np

from designopt._errors import RuleError, located, warn_of
from designopt._planning.generation import find_plan
from designopt._planning.options import Method, Options
from designopt._planning.progress import Progress, silent, staged
from designopt._planning.results import Result
from designopt._sites.scoring import SitesResult, across, warnings_by_site
from designopt._trial.multi_site import MultiSite
from designopt._trial.plan_layout import layout_of
from designopt._trial.trial import Trial
from designopt._version import VERSION

# Sharing out is a block design with a few large blocks, in which one choice is much like another.
_ALLOCATION_EFFORT = 0.25


def generate_sites(
    trial: MultiSite,
    *,
    seed: int | None = None,
    effort: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    method: Method = "auto",
    progress: Progress = silent,
) -> SitesResult:
    """`generate` for several sites. Each is searched and randomised with a seed of its own.

    Ctrl-C keeps nothing, since a plan for some of the sites is no plan.
    """
    options, started = Options.of(seed, effort, time_limit, jobs, method), time.perf_counter()
    seeds = iter(
        np.random.default_rng(options.seed).integers(10**9, size=1 + len(trial.sites)).tolist()
    )

    def search(own: Trial, stage: str, share: float) -> Result:
        try:
            own_options = replace(
                options,
                seed=next(seeds),
                effort=None if time_limit else share * (effort or 1),
                time_limit=time_limit
                and time_limit * share / (len(trial.sites) + _ALLOCATION_EFFORT),
            )
            return find_plan(
                own,
                own_options,
                progress=lambda doing, done: progress(
                    stage if doing == "Searching" else doing, done
                ),
            )
        except RuleError as error:
            raise RuleError(f"{stage.lower()}: {error}") from None
        except KeyboardInterrupt:
            raise KeyboardInterrupt from None

    whole = trial._allocation
    _, layout = layout_of(whole, search(whole, "Sharing out the entries", _ALLOCATION_EFFORT).plan)
    sites = {}
    for k, name in enumerate(trial.sites):
        counts = np.bincount(
            layout[whole._site.factors["site"].block == k], minlength=len(trial._entries)
        )
        with located(f"site {name}"):
            sites[name] = search(trial._at(name, counts), f"Laying out site {name}", 1)
    seconds = time.perf_counter() - started
    result = staged(progress, "Scoring across the sites", across, trial, sites)
    if result.faults:
        raise RuleError(f"no plan was found: {result.faults[0]}; add checks or raise reps")
    plan = replace(result.plan, made_by=f"designopt {VERSION} with seed {options.seed}")
    warn_of(warnings_by_site(sites))
    return replace(result, plan=plan, seed=options.seed, seconds=seconds)
