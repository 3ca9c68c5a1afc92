"""Share the entries out over the sites, and then lay out each site."""

import time
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import replace
from itertools import pairwise

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._criteria.precision import Precision
from designopt._criteria.scorer import Score
from designopt._machine.blas import one_blas_thread
from designopt._messages import Inestimable, RuleError, located
from designopt._plan import made_by
from designopt._planning import allotment
from designopt._planning.across_sites import across
from designopt._planning.allotment import Allotment
from designopt._planning.evaluation import score_site
from designopt._planning.job import first_part
from designopt._planning.options import Options
from designopt._planning.progress import Watch, staged
from designopt._planning.results import Result, SitesResult
from designopt._planning.side_by_side import SideBySide, SiteWork
from designopt._planning.site_search import warm_up
from designopt._resolved.series import ResolvedSeries
from designopt._resolved.sites import Sown
from designopt._resolved.trial import SiteName
from designopt._trial.trial import MultiSite
from designopt._values.stages import Progress

_SHARING = "Sharing out the entries"
_UNCONNECTED = "the sites are not connected by common entries; add checks or raise reps"


def plan_sites(
    trial: MultiSite,
    series: ResolvedSeries,
    options: Options,
    progress: Progress,
    given: Mapping[SiteName, Sown],
    executor: Executor | None,
    only: str | None,
    watch: Watch | None,
) -> Result | SitesResult:
    """Plan a series. Each site is searched with its own seed, starting from any `given` plan."""
    started = time.perf_counter()
    rng = np.random.default_rng(options.seed)
    first, *seeds = rng.integers(10**9, size=1 + len(series.sites)).tolist()
    sharing, interrupted = _Sharing(series, replace(options, seed=first), progress), False
    try:
        if not given:
            sharing.search()
    except KeyboardInterrupt:
        if not sharing.has_counts:
            raise
        interrupted = True
    work: dict[SiteName, SiteWork] = {}
    counts = sharing.counts()
    for k, (name, seed) in enumerate(zip(series.sites, seeds, strict=True)):
        if only in (None, name) and given:
            work[name] = SiteWork(given[name].trial, seed, given[name].layout)
        elif only in (None, name):
            here = None if counts is None else counts[:, k]
            with located(f"site {name}"):
                work[name] = SiteWork(series.trial_at(name, here, settle=here is not None), seed)
    sites = SideBySide(work, sharing.options_left(options), progress, executor, watch)
    if interrupted:
        raise sites.wound_up(options.seed)
    results = sites.run(options.seed)
    seconds, origin = time.perf_counter() - started, made_by(options.seed)
    if only is not None:
        return replace(
            results[only], plan=replace(results[only].plan, made_by=origin), seed=options.seed
        )
    try:
        parts = {name: Sown.of(work[name].trial, own.plan) for name, own in results.items()}
        result = staged(progress, "Scoring across the sites", across, trial, series, parts, results)
        if given:  # better plans at each site need not be better over all of them
            before = across(trial, series, given, {x: score_site(own) for x, own in given.items()})
            ours, theirs = (
                Score(x.A, x.D, plain_A=x.plain_A, other=x.value) for x in (result, before)
            )
            result = result if ours.improves_on(theirs, series.criterion) else before
    except KeyboardInterrupt:
        raise sites.wound_up(options.seed) from None
    if result.faults:
        fixed_lists = series.spreads and not series.treatments
        remedy = "change the sites' own lists" if fixed_lists else "add checks or raise reps"
        raise RuleError(f"no plan was found: {result.faults[0]}", remedy)
    plan = replace(result.plan, made_by=origin)
    return replace(result, plan=plan, seed=options.seed, seconds=seconds)


class _Sharing:
    """Search an allotment of entries to sites for each choice of replication, and keep the best."""

    def __init__(self, series: ResolvedSeries, options: Options, progress: Progress) -> None:
        self._series, self._options, self._progress = series, options, progress
        self._best: Allotment | None = None
        self._seconds = 0.0

    @property
    def has_counts(self) -> bool:
        return self._best is not None and self._best.job.has_plan

    def search(self) -> None:
        series, options = self._series, self._options
        choices = series.lists.choices if series.listed else []
        if len(choices) < 2 and all(shares.settled for shares in choices):
            return
        with one_blas_thread():
            staged(self._progress, "Loading the search", warm_up, False, False)
            started = time.perf_counter()
            variances = staged(self._progress, _SHARING, _variances, series)
            deadline, share = None, allotment.EFFORT / len(series.sites)
            if options.time_limit:
                deadline = started + options.time_limit * share / (1 + share)
            else:
                effort = allotment.EFFORT * (options.effort or 1) / len(choices)
                options = replace(options, effort=effort)
            for k, shares in enumerate(choices):
                own = Allotment(
                    series.whole,
                    shares,
                    variances,
                    options,
                    self._progress,
                    _SHARING,
                    series.spreads,
                )
                self._try(own, first_part(deadline, len(choices) - k))
        self._seconds = time.perf_counter() - started
        if not self.has_counts:
            raise Inestimable(_UNCONNECTED)

    def _try(self, own: Allotment, deadline: float | None) -> None:
        best = self._best if self.has_counts else None
        self._best = best or own
        try:
            own.job.search(deadline)
        except Inestimable:  # another choice of replication may succeed
            return
        except RuleError:  # the shares can always be met, so a rule must be the cause
            if self._series.spreads:
                cause = (
                    "no way was found to share the entries out that keeps their spread over sites "
                    "even"
                )
                raise RuleError(
                    cause, "drop the rule that spreads them, or fix fewer plots"
                ) from None
            raise RuleError(
                "the fixed plots leave no way to share the remaining plots out among the sites",
                "raise reps, or fix fewer plots",
            ) from None
        if best and own.value < best.value:
            self._best = own

    def counts(self) -> Ints | None:
        """Return the plots in an array of shape (entries, sites), or None if none were chosen."""
        return self._best.counts() if self._best else None

    def options_left(self, options: Options) -> Options:
        """Return the options for laying out the sites, which get at least half of a time limit."""
        if not options.time_limit:
            return options
        left = max(options.time_limit - self._seconds, options.time_limit / 2)
        return replace(options, time_limit=left)


def _variances(series: ResolvedSeries) -> Floats:
    """Return the variance of a plot at each site, after allowing for blocks and neighbours."""
    sites = list(series.sites.values())
    if all(
        (x.field, x.blocks, x.model, x.minimax) == (y.field, y.blocks, y.model, y.minimax)
        for x, y in pairwise(sites)
    ):
        return np.full(len(sites), series.whole.covariance.variance)
    information = [Precision(series.unsown(name)).diagonal.mean() for name in series.sites]
    least = 1e-6 * max(information)
    return np.asarray(1 / np.maximum(information, least) + series.entry_by_site)
