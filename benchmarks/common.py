"""Load the benchmark trials and their variants, and set up the search for them."""

import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np

import designopt as do
from designopt._algebra.arrays import Ints
from designopt._criteria.scorer import Scorer
from designopt._search.constraints import Constraints
from designopt._search.problem import Problem
from designopt._search.start import first_layout
from designopt._trial.resolving import resolve

HERE = Path(__file__).parent
REFERENCES = tomllib.loads((HERE / "references.toml").read_text())


def trial_named(name: str) -> do.Trial:
    """Return the trial whose file in `trials/` has this name.

    The name may end with a variant: +D, +plain, +rules, +kinship, or +N for N covariances.
    """
    stem, _, variant = name.partition("+")
    trial = do.read_trial(HERE / "trials" / f"{stem}.toml")
    if variant == "D":
        return replace(trial, criterion=replace(trial.criterion, name="D"))
    if variant == "plain":
        return replace(trial, criterion=replace(trial.criterion, plain_weight=0.2))
    if variant == "rules":
        long_columns = do.Blocks(cols=1, effect="none", even=True)
        return replace(trial, blocks={**trial.blocks, "long": long_columns}, rules=[do.Apart()])
    if variant.isdecimal():
        candidates = ["ar1(rows=[0.2, 0.9], cols=0.6) + 0.1*nugget()"]
        return replace(trial, robust=do.Robust(candidates, steps=int(variant)))
    if variant == "kinship":
        return replace(
            trial, model=replace(trial.model, kinship=genomic(resolve(trial).entries.names))
        )
    return trial


def genomic(names: tuple[str, ...]) -> do.Kinship:
    """Return a dense, singular genomic matrix, from simulated markers in families of twenty."""
    rng = np.random.default_rng(1)
    v = len(names)
    markers = rng.standard_normal((v, 2 * v)) + rng.standard_normal((v, 2 * v))[np.arange(v) // 20]
    markers -= markers.mean(axis=0)
    return do.Kinship(names, markers @ markers.T / (4 * v))


def engine(trial: do.Trial, rng: np.random.Generator) -> tuple[Scorer, Problem, Ints]:
    """Return the dense scorer, the search's problem, and a random layout that obeys the rules."""
    resolved = resolve(trial)
    scorer = Scorer.of(resolved)
    constraints = Constraints.of(resolved.ground, resolved.limits)
    layout = first_layout(resolved.ground, resolved.limits, rng)
    return scorer, Problem.of(resolved, scorer, constraints, None), layout
