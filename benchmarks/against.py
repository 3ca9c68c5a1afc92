"""Whole commands beside those of another installed version, turn about, over three seeds.

python benchmarks/against.py OTHER_PROGRAM [TRIAL...] [--first-run]
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import geometric_mean, median

import click
from common import HERE, REFERENCES

MAIN_JOB = ["--treatments", "30", "--reps", "4", "--rows", "12", "--cols", "10"]


def generate(program: str, arguments: list[str], seed: int, cold: bool) -> tuple[float, float]:
    """The seconds of the whole process, and its plan's criterion."""
    with tempfile.TemporaryDirectory() as folder:
        command = [program, "generate", *arguments, "--seed", str(seed), "--json"]
        command += ["-o", str(Path(folder, "plan.csv"))]
        environment = os.environ | ({"NUMBA_CACHE_DIR": folder} if cold else {})
        start = time.perf_counter()
        done = subprocess.run(command, check=True, capture_output=True, env=environment)
        seconds, figures = time.perf_counter() - start, json.loads(done.stdout)
    return seconds, figures[figures["criterion"]]


def ratios(programs: list[str], arguments: list[str], cold: bool = False) -> list[float]:
    """Of the median seconds, and of the median criterion."""
    runs = [[generate(x, arguments, seed, cold) for x in programs] for seed in (1, 2, 3)]
    ours, theirs = zip(*runs, strict=True)
    return [median(x[k] for x in ours) / median(x[k] for x in theirs) for k in (0, 1)]


@click.command(help=__doc__)
@click.argument("other")
@click.argument("names", nargs=-1)
@click.option("--first-run", is_flag=True, help="Time the README's job with nothing compiled.")
def main(other: str, names: tuple[str, ...], first_run: bool) -> None:
    programs, found = [str(Path(sys.executable).with_name("designopt")), other], []
    if first_run:
        print(f"The first run takes {ratios(programs, MAIN_JOB, cold=True)[0]:.2f} of the time")
        return
    for name in names or REFERENCES:
        found.append(ratios(programs, [str(HERE / "trials" / f"{name}.toml")]))
        print(f"{name:18}{found[-1][0]:.2f} of the time, {found[-1][1] - 1:+.3%}", flush=True)
    times, values = zip(*found, strict=True)
    print(
        f"{geometric_mean(times):.2f} of the time; criterion {geometric_mean(values) - 1:+.3%}, "
        f"at worst {max(values) - 1:+.3%}"
    )


if __name__ == "__main__":
    main()
