"""Find a plan."""

from typing import TypedDict, Unpack, overload

from designopt._errors import warn_of
from designopt._planning.options import Method, Options
from designopt._planning.progress import Progress, silent
from designopt._planning.results import Result, SitesResult
from designopt._planning.sharing_out import plan_sites
from designopt._planning.site_search import plan_site
from designopt._trial.multi_site import MultiSite
from designopt._trial.resolving import AnyTrial, resolve
from designopt._trial.trial import Trial


class SearchOptions(TypedDict, total=False):
    seed: int | None
    effort: float | None
    time_limit: float | None
    jobs: int | None
    method: Method
    progress: Progress


@overload
def generate(trial: Trial, **options: Unpack[SearchOptions]) -> Result: ...
@overload
def generate(trial: MultiSite, **options: Unpack[SearchOptions]) -> SitesResult: ...
def generate(
    trial: AnyTrial,
    *,
    seed: int | None = None,
    effort: float | None = None,
    time_limit: float | None = None,
    jobs: int | None = None,
    method: Method = "auto",
    progress: Progress = silent,
) -> Result | SitesResult:
    """Search for the plan that minimises the trial's criterion, and randomise it.

    For a `MultiSite`, the entries are first shared out, and the result is a `SitesResult`.

    Args:
        seed: with the same version and kind of processor it gives the same plan, on any number
            of cores. Left out, one is drawn, and the result holds it.
        effort: multiplies the default amount of search.
        time_limit: seconds to spend instead. The plan then depends on the machine's speed.
        jobs: the most cores to use; by default, all that the process may. Only a time limit or
            complete search keeps more than two busy.
        method: "complete" scores every plan of a small trial, and so proves the optimum.
        progress: called now and then with the stage and, if known, the share of it that is done.

    Each of the result's `warnings` is also issued as an InputWarning.

    Raises:
        InputError: the model or an option makes no sense.
        RuleError: no plan was found that meets the rules.
        Interrupted: Ctrl-C, once there is a plan to keep; at several sites there is none.
    """
    options = Options.of(seed, effort, time_limit, jobs, method)
    result: Result | SitesResult
    if isinstance(trial, MultiSite):
        result = plan_sites(trial, options, progress)
    else:  # there is nothing to share out, and nothing to join
        result = plan_site(resolve(trial), options, progress)
    warn_of(result.warnings)
    return result
