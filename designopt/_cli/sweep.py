"""designopt sweep."""

import re
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from itertools import product
from math import prod
from pathlib import Path
from typing import Any

import click

import designopt
from designopt._cli import options
from designopt._cli.cluster import cluster
from designopt._cli.help_layout import GroupedCommand
from designopt._cli.output import print_json, tell
from designopt._messages import InputError

_MOST_SEARCHES = 100_000


@click.command(cls=GroupedCommand)
@click.argument("paths", metavar="TRIAL.toml|FOLDER...", type=options.PATH, nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    "folder",
    type=options.PATH,
    required=True,
    metavar="FOLDER",
    help="Save the plans and summary.csv in this folder.",
)
@click.option(
    "--vary",
    multiple=True,
    metavar="KEY=[...]",
    help='Try each of these values for a key of the trial file, such as "minimax.alpha=[0, '
    '0.5]". Repeat the flag to try all combinations of several keys.',
)
@click.option(
    "--seeds",
    default="1",
    metavar="LIST",
    help="Run every search with each of these seeds, such as 1-10 or 1,2,5. [default: 1]",
)
@options.effort
@options.method
@options.jobs
@options.scheduler
@options.site
@options.as_json
@options.table_options
def sweep(
    paths: tuple[Path, ...],
    folder: Path,
    vary: tuple[str, ...],
    seeds: str,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    table: options.Opener,
    **search: Any,
) -> None:
    """Run many searches, over several trial files, settings and seeds.

    Each result is saved as soon as its search ends. If a sweep is interrupted, run the same command
    again to continue it. The exit status is 1 if any search failed.

    \b
    Examples (first run "designopt examples", and then "cd layouts"):
      designopt sweep minimax.toml --vary "minimax.alpha=[0, 0.5, 1]" --seeds 1-3 -o results
    """
    from designopt._views.progress import progress_bar
    from designopt._views.study_tables import print_runs

    files: list[Path] = []
    for path in paths:
        files += sorted(path.glob("*.toml")) if path.is_dir() else [path]
    grid, numbers = options.by_key("--vary", map(_values, vary)), _seeds(seeds)
    count = len(files) * len(numbers) * prod(map(len, grid.values()))
    if not 0 < count <= _MOST_SEARCHES:
        raise InputError(
            f"these trial files, values and seeds make {count:,} searches",
            f"a sweep needs from 1 to {_MOST_SEARCHES:,}, so check the files, --vary and --seeds",
        )
    trials: dict[str, Any] = {}
    for file, values in product(files, product(*grid.values())):
        changes = dict(zip(grid, values, strict=True))
        stem = file.stem if sum(other.stem == file.stem for other in files) == 1 else str(file)
        name = " ".join([stem, *(f"{key}={value}" for key, value in changes.items())])
        try:
            trials[name] = designopt.read_trial(table(file), changes)
        except InputError as error:
            trials[name] = error
    if all(isinstance(trial, InputError) for trial in trials.values()):
        raise next(iter(trials.values()))
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs {jobs} is not valid; give 1 or more")
    with progress_bar() as bar, cluster(scheduler, bar) as (remote, progress):
        executor = remote or (ThreadPoolExecutor(jobs) if jobs else None)
        runs = designopt.sweep(
            trials, folder, seeds=numbers, executor=executor, progress=progress, **search
        )
    if as_json:
        print_json({"runs": [asdict(run) for run in runs]})
    else:
        print_runs(runs)
    tell(f"The plans and summary.csv are in {folder}")
    if any(run.error for run in runs):
        raise click.exceptions.Exit(1)


def _values(text: str) -> tuple[str, list[object]]:
    key, _, values = text.partition("=")
    try:
        found = tomllib.loads(f"x = {values}")["x"]
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, list):
        raise InputError(f"--vary {text} is not valid; write it like 'minimax.alpha=[0, 0.5]'")
    return key.strip(), found


def _seeds(text: str) -> list[int]:
    seeds: list[int] = []
    for part in text.split(","):
        span = re.fullmatch(r"\s*([0-9]{1,15})(?:-([0-9]{1,15}))?\s*", part)
        if not span or not 0 <= int(span[2] or span[1]) - int(span[1]) < _MOST_SEARCHES:
            raise InputError(f"--seeds {text} is not valid; write them like 1-10 or 1,2,5")
        seeds += range(int(span[1]), int(span[2] or span[1]) + 1)
    return seeds
