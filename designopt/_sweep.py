"""Run many searches on an executor. docs/studies.md describes the folder that they fill."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from designopt._files.season.plan_file import write_plan
from designopt._files.storage import PathLike, write_bytes
from designopt._files.tables.table import csv_bytes
from designopt._files.trials.writer import table_bytes, trial_text
from designopt._machine.cores import cores
from designopt._machine.threads import TICK
from designopt._messages import InputError, RuleError, worded
from designopt._parts.functions import OwnFunction
from designopt._planning.generation import generate
from designopt._planning.options import Method, Options
from designopt._planning.progress import silent
from designopt._planning.results import Result, SitesResult
from designopt._trial.trial import AnyTrial, every_site
from designopt._values.arguments import lenient
from designopt._values.stages import Progress
from designopt._version import VERSION

FORMAT = 1
_SUMMARY = "summary.csv"


@dataclass(frozen=True, kw_only=True)
class Run:
    """The outcome of one search in a sweep, which is one line of ``summary.csv``.

    A search that succeeded has figures and a plan. A search that failed has only an ``error``.

    Attributes
    ----------
    trial : str
        The name under which the trial was given to :func:`sweep`.
    seed : int
        The random seed of the search.
    A : float or None
        The A criterion of the plan: the mean variance of the comparisons. Lower is better.
    D : float or None
        The D criterion of the plan. Lower is better.
    seconds : float or None
        How long the search took, in seconds.
    plan : str or None
        The name of the plan's CSV file in the folder of the sweep.
    error : str or None
        Why the search failed, or None if it succeeded.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(3, 4), do.Treatments(count=4, reps=3))
    >>> [run] = do.sweep({"small": trial}, "results", effort=0.1)
    >>> run.trial, run.seed, round(run.A, 3), run.error
    ('small', 1, 0.667, None)
    >>> len(do.read_plan(f"results/{run.plan}"))
    12
    """

    trial: str
    seed: int
    A: float | None = None
    D: float | None = None
    seconds: float | None = None
    plan: str | None = None
    error: str | None = None


@lenient
def sweep(
    trials: Mapping[str, AnyTrial | InputError],
    folder: PathLike,
    *,
    seeds: Iterable[int] = (1,),
    effort: float | None = None,
    method: Method = "auto",
    executor: Executor | None = None,
    progress: Progress = silent,
    site: str | None = None,
) -> list[Run]:
    """Generate a plan for every combination of several trials and seeds, and save each plan.

    Use a sweep for a study that needs many searches. Each search is saved as soon as it ends, so
    an interrupted sweep continues where it stopped when you call this function again. A saved
    search is repeated only if its trial, effort or method has changed. A search that fails does
    not stop the others, and is tried again in the next call.

    A trial whose covariance or criterion is a Python function cannot be swept. A sweep recognises
    a saved search by the text of its trial file, and a trial file cannot hold a function. For such
    trials, call :func:`generate` in a loop.

    Parameters
    ----------
    trials : mapping of str to Trial, MultiSite or InputError
        The trials, by name. For a trial that could not be read, you may pass the error instead.
        The summary then lists that trial as failed.
    folder : str or path-like
        The folder for the results. It is created if it does not exist.
    seeds : iterable of int, default (1,)
        The random seeds. Every trial is searched once with each seed.
    effort : float, optional
        How long each search runs, as a multiple of the usual amount of work. The default is 1.
    method : {"auto", "exchange", "anneal", "tabu", "complete"}, default "auto"
        The search method, as in :func:`generate`.
    executor : concurrent.futures.Executor, optional
        Where to run the searches, such as the executor of a Dask cluster. By default they run on
        this computer, with one core for each search.
    progress : callable, optional
        A function that is called with the name of the current stage and the share of the
        searches that is done, from 0 to 1. By default no progress is shown.
    site : str, optional
        For trials with several sites, lay out only the site of this name.

    Returns
    -------
    list of Run
        One item for each trial and seed, in the order in which they were given.

    Raises
    ------
    InputError
        If an option is not valid, if a trial holds a function, if the folder cannot be written, or
        if the folder holds a ``summary.csv`` that no sweep wrote.

    See Also
    --------
    generate : Run a single search.

    Notes
    -----
    Each search leaves two files in the folder: the plan in ``NAME-seedN-HASH.csv``, and its
    figures in ``NAME-seedN-HASH.json``. The file ``summary.csv`` lists the searches of the latest
    call.

    Examples
    --------
    >>> import designopt as do
    >>> trials = {
    ...     f"{reps} reps": do.designs.rcbd(do.Field(reps, 4), do.Treatments(count=4, reps=reps))
    ...     for reps in (2, 4)
    ... }
    >>> for run in do.sweep(trials, "results", seeds=[1, 2], effort=0.1):
    ...     print(run.trial, run.seed, round(run.A, 3))
    2 reps 1 1.0
    2 reps 2 1.0
    4 reps 1 0.5
    4 reps 2 0.5
    """
    for name, trial in trials.items():
        if not isinstance(trial, InputError):
            _require_no_function(name, trial)
    folder, runs = _prepared(Path(folder)), dict[tuple[str, int], Run | None]()
    options = [Options.of(seed, effort, None, 1, method) for seed in dict.fromkeys(seeds)]
    pool = executor or ThreadPoolExecutor(cores())
    pending = dict[Future[Any], tuple[str, int, Path]]()
    try:
        for name, trial in trials.items():
            for option in options:
                seed = option.seed
                if isinstance(trial, InputError):
                    runs[name, seed] = _failed(name, seed, trial)
                    continue
                stem = _stem(name if site is None else f"{name} {site}", trial, option)
                record = folder / f"{stem}.json"
                runs[name, seed] = _saved(record)
                if runs[name, seed] is None:
                    pending[pool.submit(_search, trial, option, site)] = name, seed, record
        while pending:
            progress("Searching", 1 - len(pending) / len(runs))
            for future in wait(pending, 10 * TICK, FIRST_COMPLETED).done:
                name, seed, record = pending.pop(future)
                runs[name, seed] = _keep(future, name, seed, record)
    finally:
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown(wait=False)
        done = [run for run in runs.values() if run]
        lines = [list(Run.__annotations__), *(list(asdict(run).values()) for run in done)]
        write_bytes(folder / _SUMMARY, csv_bytes(lines), force=True)
    return done


def _require_no_function(name: str, trial: AnyTrial) -> None:
    parts = [("covariance", site.model.covariance) for site in every_site(trial)]
    for part, value in [*parts, ("criterion", trial.criterion.name)]:
        if isinstance(value, OwnFunction):
            raise InputError(
                f"the trial '{name}' cannot be swept, because its {part} is {value}. A sweep "
                "recognises a saved search by its trial file, which cannot hold a function",
                "call generate in a loop over the trials and seeds",
            )


def _search(trial: AnyTrial, options: Options, site: str | None) -> Result | SitesResult:
    return generate(
        trial, seed=options.seed, effort=options.effort, jobs=1, method=options.method, site=site
    )


def _prepared(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        summary = folder / _SUMMARY
        foreign = summary.exists() and b"trial,seed,A,D," not in summary.read_bytes()[:30]
    except OSError as error:
        raise InputError(f"cannot use the folder {folder}: {error.strerror}") from None
    if foreign:
        raise InputError(f"{summary} is not a sweep's summary", "choose another folder")
    return folder


def _stem(name: str, trial: AnyTrial, options: Options) -> str:
    """Return a file name that changes if the trial, the seed, the effort or the method changes."""
    text = trial_text(
        trial, lambda key, table: (key, hashlib.sha256(table_bytes(table)).hexdigest())
    )
    asked = json.dumps([name, text, options.effort or 1.0, options.method])
    readable = re.sub(r"[^A-Za-z0-9.]+", "-", name)[:60].strip("-.")
    return f"{readable}-seed{options.seed}-{hashlib.sha256(asked.encode()).hexdigest()[:10]}"


def _saved(record: Path) -> Run | None:
    try:
        saved = json.loads(record.read_bytes())
        run = Run(**saved["run"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return run if record.with_suffix(".csv").exists() else None


def _failed(name: str, seed: int, error: Exception) -> Run:
    if isinstance(error, InputError | RuleError):
        return Run(trial=name, seed=seed, error=worded(error.message))
    return Run(trial=name, seed=seed, error=f"{type(error).__name__}: {error}")


def _keep(future: Future[Any], name: str, seed: int, record: Path) -> Run:
    try:
        result = future.result()
    except Exception as error:
        return _failed(name, seed, error)
    path = record.with_suffix(".csv")
    figures = result.to_dict()
    kept = {key: figures[key] for key in ("A", "D", "seconds")}
    run = Run(trial=name, seed=seed, plan=path.name, **kept)
    write_plan(result.plan, path, force=True)
    # The record is written last, because its presence marks the search as done.
    saved = {"format": FORMAT, "version": VERSION, "run": asdict(run), "result": figures}
    write_bytes(record, json.dumps(saved).encode(), force=True)
    return run
