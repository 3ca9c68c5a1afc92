"""Quantitative factors."""

import itertools
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import dense
import numpy as np
import pytest
from cases import ROOT

import designopt as do
from designopt._criteria.regression import RegressionScorer
from designopt._search.constraints import Constraints
from designopt._search.effort import Budget
from designopt._search.kernels.levels import anneal_levels
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.level_search import LevelSearch
from designopt._search.start import draw
from designopt._trial.resolving import resolve

MIXED = do.Trial(
    do.Field(3, 6),
    do.Treatments(["A", "B", "C"], reps=6),
    blocks={"rep": do.Blocks(rows=1, effect=0.3, even=True)},
    response=do.Response(
        "0 + treatment + treatment:x + I(x**2)", levels={"x": [-1, -0.3, 0, 0.5, 1]}
    ),
    model=do.Model("ar1(rows=0.7, cols=0.7) + 0.1*nugget()", trend=["col"], centre_trend=False),
    minimax=do.Minimax(alpha=0.1, gamma=0.5),
)


def test_the_loss_is_theorem_2_as_the_paper_writes_it():
    result = do.generate(MIXED, seed=1, effort=0.05)
    plots = list(result.plan)
    x, entry = (
        np.array([[p.levels["x"]] for p in plots]),
        dense.indicators([p.treatment for p in plots], "ABC"),
    )
    z = np.hstack([entry, entry * x, x**2, [[p.col] for p in plots]])
    inverse = np.linalg.inv(dense.covariance(MIXED, plots))
    c = np.eye(7, 8) @ np.linalg.pinv(z)
    r = z @ np.linalg.solve(z.T @ inverse @ z, z.T @ inverse)
    b = c @ (np.eye(18) - r) @ dense.indicators([p.label for p in plots])
    variance = np.trace(c @ z @ np.linalg.inv(z.T @ inverse @ z) @ z.T @ c.T)
    bias = 0.5 * 15 * np.linalg.eigvalsh(b.T @ b)[-1]
    assert (result.variance, result.bias, result.loss) == pytest.approx(
        (variance, bias, variance + bias)
    )
    assert dense.obeys(MIXED, result.plan)


@pytest.mark.parametrize(("criterion", "gamma"), [("A", 0), ("A", 0.5), ("D", 0)])
@pytest.mark.parametrize("partial", [False, True])
def test_the_kernel_tracks_the_dense_loss(partial, criterion, gamma, rng):
    contrasts = (
        do.Contrasts(resolve(MIXED).estimated, rng.standard_normal((2, 7)))
        if partial
        else "pairwise"
    )
    trial = replace(
        MIXED,
        criterion=do.Criterion(criterion, contrasts=contrasts),
        minimax=do.Minimax(gamma=gamma),
    )
    constraints = Constraints.of(resolve(trial).ground, resolve(trial).limits)
    search = LevelSearch(
        RegressionScorer.of(resolve(trial)),
        criterion,
        constraints,
        draw(constraints, rng),
        Budget(1),
        rng,
        True,
    )
    layout = search._starting_layout()
    start, best, rules = (
        search._consider(layout),
        layout.copy(),
        constraints.count_rules(layout // 5),
    )
    arguments = constraints.free, 20_000, 0.02, 0.0, best, random_state_from(rng)
    made, _, change, best_energy = anneal_levels(search._regression(layout), rules, *arguments)
    assert made > 100
    assert [start + change, start + best_energy] == pytest.approx(
        [search._consider(layout), search._consider(best)], rel=1e-3, abs=1e-6
    )
    assert not any(resolve(trial).faults(layout))


@pytest.mark.slow
@pytest.mark.parametrize(("criterion", "gamma"), [("A", 0), ("A", 30), ("D", 0)])
def test_the_search_finds_the_optimum_of_a_case_small_enough_to_enumerate(criterion, gamma):
    trial = do.Trial(
        do.Field(1, 5),
        response=do.Response("x", levels={"x": [0, 1, 2, 4]}),
        model=do.Model("ar1(cols=0.7)"),
        criterion=do.Criterion(criterion),
        minimax=do.Minimax(gamma=gamma),
    )
    scorer = RegressionScorer.of(resolve(trial))
    best = min(
        scorer.score(np.array(x)).of(criterion) for x in itertools.product(range(4), repeat=5)
    )
    assert getattr(do.generate(trial, seed=1, effort=0.3), criterion) == pytest.approx(best)


@pytest.mark.slow
def test_the_paper_reproduces_and_its_plans_score_as_checked():
    done = subprocess.run(
        [sys.executable, "wiens_zhou.py"], cwd=ROOT / "benchmarks", capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    printed, ours = (
        [line.split(label)[1].split() for line in done.stdout.splitlines() if label in line]
        for label in ("printed plan ", "designopt ")
    )
    assert [float(line[3]) for line in printed[:2]] == pytest.approx([1.726527, 54.2389], abs=5e-5)
    assert [float(line[6]) for line in printed[:2]] == pytest.approx([0, 0.0072], abs=5e-5)
    assert float(printed[2][0]) == pytest.approx(577_707, abs=1)
    losses = [float(line[0].rstrip(",")) for line in ours]
    assert all(
        loss <= bar for loss, bar in zip(losses, (1.726528, 54.15, 339_430, 577_707), strict=True)
    )


def test_a_seed_gives_the_same_levels_whatever_jobs_is():
    assert (
        do.generate(MIXED, seed=2, effort=0.05, jobs=1).plan
        == do.generate(MIXED, seed=2, effort=0.05).plan
    )


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("x + I(x**2) + I(x**3)", "cannot tell I(x**3) from the terms before it"),
        ("x + x^2", "write I(x**2)"),
        ("x + z", "no factor 'z'"),
        ("x + treatment", "no factor 'treatment'"),
        ("log(x)", "finite number at every candidate"),
        ("x +", "write terms like"),
        ("x + I(", "write terms like"),
        ("1", "no factor"),
        ("x + I(x * 9**9**9**9)", "finite number"),
        ("(x + I(x*x))**99999999", "too long or too deep"),
        ("x + I(__import__('pathlib').Path('ran').touch())", "is not allowed"),
        ("x + open('ran', 'w')", "is not allowed"),
        ("x + x.__class__", "is not allowed"),
        ("x + Q('x')", "is not allowed"),
    ],
)
def test_a_bad_formula_is_refused_and_never_run(run, formula, words):
    Path("t.toml").write_text(
        f'[field]\nrows = 2\ncols = 4\n[response]\nformula = "{formula}"\n'
        f"levels = {{x = [0, 1, 2]}}"
    )
    assert words in run("generate t.toml", status=2).stderr
    assert not Path("ran").exists()
