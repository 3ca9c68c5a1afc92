"""Whole `fit` commands on 2,000 plots, turn about with another installed version.

python benchmarks/fit_speed.py OTHER_PROGRAM
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

import designopt as do


def trials() -> dict[str, do.Trial]:
    field, spatial = do.Field(50, 40), do.Model("0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()")
    p_rep = [do.Treatments(count=400, reps=2, prefix="A"), do.Treatments(count=1200, reps=1)]
    four = do.Treatments(count=500, reps=4)
    lines = {"r": do.Blocks(rows=1, effect=0.05), "c": do.Blocks(cols=1, effect=0.05)}
    fixed, random = ({"block": do.Blocks(sizes=[10], effect=x)} for x in ("fixed", 0.3))
    return {
        "p-rep, fixed entries": do.Trial(field, p_rep, blocks=lines, model=spatial),
        "p-rep, random entries": do.Trial(field, p_rep, model=replace(spatial, genetic_variance=1)),
        "spatial 500 x 4": do.Trial(field, four, blocks=lines, model=spatial),
        "random blocks 500 x 4": do.Trial(field, four, blocks=random),
        "fixed blocks 500 x 4": do.Trial(field, four, blocks=fixed),
    }


def seconds(program: str, folder: str) -> float:
    start = time.perf_counter()
    command = [program, "fit", "book.csv", "--response", "y", "--trial", "trial.toml", "--json"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


@click.command(help=__doc__)
@click.argument("other")
def main(other: str) -> None:
    for name, trial in trials().items():
        plan, rng = do.generate(trial, seed=1, effort=0.02).plan, np.random.default_rng(1)
        (errors,) = do.simulate(trial.field, trial.model, blocks=trial.blocks, seed=1)
        entry = np.unique([plot.treatment for plot in plan], return_inverse=True)[1]
        yields = 10 + errors + rng.standard_normal(len(entry))[entry]
        plots = [replace(x, details={"y": f"{y:.4f}"}) for x, y in zip(plan, yields, strict=True)]
        with tempfile.TemporaryDirectory() as folder:
            do.write_trial(trial, Path(folder, "trial.toml"))
            do.write_plan(do.Plan(plots), Path(folder, "book.csv"))
            ours, theirs = (
                seconds(x, folder)
                for x in (str(Path(sys.executable).with_name("designopt")), other)
            )
        print(f"| {name} | {ours:.1f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
