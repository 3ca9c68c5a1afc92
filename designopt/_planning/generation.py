"""Find a plan."""

from concurrent.futures import Executor
from functools import partial
from typing import TypedDict, Unpack, overload

from designopt._messages import doubt, listed, located, warn_of
from designopt._plan import Plan, plan_in
from designopt._planning.evaluation import AnyPlan
from designopt._planning.options import Method, Options
from designopt._planning.progress import Watch, silent
from designopt._planning.protection import with_protection
from designopt._planning.results import Result, SitesResult
from designopt._planning.sharing_out import plan_sites
from designopt._planning.side_by_side import SideBySide, SiteWork
from designopt._planning.site_search import plan_site
from designopt._resolved.series import ResolvedSeries
from designopt._resolved.sites import Sown, faults_in, split
from designopt._resolved.trial import ResolvedTrial, SiteName
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial, MultiSite, Trial
from designopt._values.stages import Progress

_HURRIED = 0.1  # the effort of the search for an unprotected plan, after a time limit


class SearchOptions(TypedDict, total=False):
    seed: int | None
    effort: float | None
    time_limit: float | None
    jobs: int | None
    method: Method
    progress: Progress
    start: AnyPlan | None
    executor: Executor | None
    watch: Watch | None


@overload
def generate(trial: Trial, **options: Unpack[SearchOptions]) -> Result: ...
@overload
def generate(trial: MultiSite, **options: Unpack[SearchOptions]) -> SitesResult: ...
@overload
def generate(
    trial: AnyTrial, *, site: str | None, **options: Unpack[SearchOptions]
) -> Result | SitesResult: ...
def generate(
    trial: AnyTrial,
    *,
    seed: int | None = None,
    effort: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    method: Method = "auto",
    progress: Progress = silent,
    start: AnyPlan | None = None,
    executor: Executor | None = None,
    site: str | None = None,
    watch: Watch | None = None,
) -> Result | SitesResult:
    """Search for the best plan of a trial, and randomise it.

    The best plan obeys the trial's rules, and has the lowest value of its criterion. For a
    multi-site trial, the entries are first shared out among the sites, and each site is then laid
    out. The name ``generate_sites`` is an alias of this function.

    Parameters
    ----------
    trial : Trial or MultiSite
        The trial to plan.
    seed : int, optional
        The seed of the random numbers, 0 or more. With the same version of designopt and the same
        kind of processor, a seed gives the same plan on any number of cores. By default a seed is
        drawn at random, and the result holds it.
    effort : float, optional
        A multiple of the default amount of search. For example, 10 searches about ten times as
        much. The default is 1.
    time_limit : float, optional
        The number of seconds to search, in place of ``effort``. The plan then depends on the speed
        of the machine, so the seed does not reproduce it.
    jobs : int, optional
        The largest number of cores to use. The default is all that the process may use. Only a
        time limit, a complete search or a multi-site trial keeps more than two cores busy.
    method : {"auto", "anneal", "exchange", "tabu", "complete"}, default "auto"
        The search method. ``"auto"`` uses simulated annealing, as ``"anneal"`` does, and also
        proves the optimum of a very small trial. ``"exchange"`` makes only swaps that improve the
        plan, with restarts, and ``"tabu"`` is tabu search. ``"complete"`` scores every plan of a
        small trial, and so proves the optimum.
    progress : callable, optional
        A function ``progress(stage, share)`` that is called from time to time. ``stage`` is a
        short text, and ``share`` is the part of the stage that is done, from 0 to 1, or None.
    start : Plan, Evaluation or SitesResult, optional
        A plan to improve. The result is no worse, and keeps the plan's fillers, its replication,
        its randomised whole plots, and which entries are at which site. A plan that breaks the
        trial's rules is ignored, with a warning.
    executor : concurrent.futures.Executor, optional
        Where to lay out each site, such as on a Dask cluster. The default is this machine.
    site : str, optional
        Lay out only this site of a multi-site trial. The site gets the same plan that the seed
        would give it in the whole series.
    watch : callable, optional
        A function ``watch(site, plan, A)`` that is called from time to time with the best plan so
        far, which is not yet randomised. ``site`` is None for a trial at one site, and ``A`` is
        None if it is not known. Plans that an ``executor`` works on are not shown.

    Returns
    -------
    Result or SitesResult
        The plan with its figures. It is a `SitesResult` for a `MultiSite`, unless you give
        ``site``.

    Raises
    ------
    InputError
        If an option is not valid, if the comparisons cannot be estimated, or if the trial needs
        more memory than is available.
    RuleError
        If no plan is found that meets all the rules.
    Interrupted
        If you press Ctrl-C after a first plan has been found. The exception holds the best plan.

    Warns
    -----
    InputWarning
        For each way in which the plan could mislead. The result's ``warnings`` list them too.

    See Also
    --------
    evaluate : Get the same figures for a plan that you already have.
    export : Write the plan as a field book, a map or a report.

    Notes
    -----
    The first search on a machine takes longer, because its code is compiled and then saved.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.make_trial(12, reps=3, rows=6, cols=6)
    >>> result = do.generate(trial, seed=1, effort=0.1)
    >>> len(result.plan), result.faults
    (36, ())
    >>> result.gain > 0  # the plan is more precise than a random plan
    True
    >>> do.generate(trial, seed=1, effort=0.1).plan == result.plan
    True
    """
    options = Options.of(seed, effort, time_limit, jobs, method)
    result: Result | SitesResult
    sites = resolve_sites(trial)
    if site is not None:
        sites.named(site)
    given = _starts(sites, plan_in(start), site) if start is not None else {}
    if isinstance(sites, ResolvedSeries):
        assert isinstance(trial, MultiSite)
        result = plan_sites(trial, sites, options, progress, given, executor, site, watch)
    else:  # there is nothing to share out, and nothing to join
        own, layout = (given[None].trial, given[None].layout) if given else (sites, None)
        if executor:
            work: dict[SiteName, SiteWork] = {None: SiteWork(own, options.seed, layout)}
            result = SideBySide(work, options, progress, executor).run(options.seed)[None]
        else:
            result = plan_site(own, options, progress, layout, watch and partial(watch, None))
    # The cost of protection needs one more search. Keep that short if the main search was short.
    result = with_protection(result, progress, _HURRIED if time_limit else min(1, effort or 1))
    warn_of(result.warnings)
    return result


def _starts(
    sites: ResolvedTrial | ResolvedSeries, plan: Plan, only: str | None
) -> dict[SiteName, Sown]:
    """Return a starting plan's part at each site. If it breaks a rule, warn and return nothing."""
    with located("the start"):
        parts = split(sites, plan, only)
    if faults := list(faults_in(sites, parts)):
        note = f"the start breaks the trial's rules ({listed(faults, most=2)})"
        doubt(f"{note}, so the search begins afresh, and its plan may score worse", about="start")
    return {} if faults else parts
