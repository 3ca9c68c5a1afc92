"""How time and memory grow with the trial, and work with the cores. Linux and macOS only.

python benchmarks/scaling.py sizes [SIDE...]     p-rep trials on square fields
python benchmarks/scaling.py variants [TRIAL...]
python benchmarks/scaling.py cores [TRIAL...]
python benchmarks/scaling.py startup
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from statistics import median

import click
from common import trial_named

import designopt as do


@click.group(help=__doc__)
def main() -> None:
    pass


def measure(trial: do.Trial) -> str:
    start = time.perf_counter()
    result = do.generate(trial, seed=1)
    whole = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    value = getattr(result, trial.criterion.name)
    return (
        f"{result.seconds:.1f} | {whole:.1f} | {peak / 1e9:.2f} | {value:.6g} | {result.gain:.2%}"
    )


def tabulate(heading: str, trials: dict[str, do.Trial]) -> None:
    print(f"| {heading} | Search, s | With scoring, s | Peak memory, GB | Criterion | Gain |")
    print("|---|---|---|---|---|---|")
    for label, trial in trials.items():
        # A process for each, since a peak of memory cannot be reset.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            print(f"| {label} | {process.submit(measure, trial).result()} |", flush=True)


@main.command()
@click.argument("sides", nargs=-1, type=int)
def sizes(sides: tuple[int, ...]) -> None:
    """The model of prep-10000, on fields of side x side plots."""
    largest, trials = trial_named("prep-10000"), {}
    for side in sides or (10, 20, 30, 50, 100):
        twice = side**2 // 5
        groups = [
            do.Treatments(count=twice, reps=2),
            do.Treatments(count=side**2 - 2 * twice, reps=1),
        ]
        trials[f"{side**2:,}"] = replace(largest, field=do.Field(side, side), treatments=groups)
    tabulate("Plots", trials)


@main.command()
@click.argument("names", nargs=-1)
def variants(names: tuple[str, ...]) -> None:
    """One trial under D, with more rules, and with a dense kinship matrix."""
    names = names or tuple(f"prep-2000{variant}" for variant in ("", "+D", "+rules", "+kinship"))
    tabulate("Trial", {name: trial_named(name) for name in names})


@main.command()
@click.argument("names", nargs=-1)
@click.option("--effort", default=1.0)
def cores(names: tuple[str, ...], effort: float) -> None:
    """The same search, swap for swap, on one core and on two. Set-up is included."""
    print("| Trial | One core, s | Two cores, s | Ratio |\n|---|---|---|---|")
    for name in names or ("rowcol-20x3", "spatial-30x4", "prep-400", "prep-2000"):
        trial = trial_named(name)
        one, two = (do.generate(trial, seed=1, effort=effort, jobs=jobs) for jobs in (1, 2))
        assert one.plan == two.plan
        times = f"{one.seconds:.2f} | {two.seconds:.2f} | {one.seconds / two.seconds:.2f}"
        print(f"| {name} | {times} |", flush=True)


@main.command()
def startup() -> None:
    """Whole commands, from a cold cache and from a warm one."""
    tiny = "generate --treatments 2 --reps 2 --rows 2 --cols 2"
    main_job = "generate --treatments 30 --reps 4 --rows 12 --cols 10"
    with tempfile.TemporaryDirectory() as cache:

        def seconds(line: str) -> float:
            start, environment = time.perf_counter(), os.environ | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, "-m", "designopt", *line.split()]
            subprocess.run(command, check=True, capture_output=True, env=environment)
            return time.perf_counter() - start

        print(f"the main job, compiling: {seconds(main_job):.2f} s")
        for label, line in (
            ("the main job", main_job),
            ("a tiny trial", tiny),
            ("--help", "--help"),
        ):
            print(f"{label}: {median(seconds(line) for _ in range(7)):.2f} s")


if __name__ == "__main__":
    main()
