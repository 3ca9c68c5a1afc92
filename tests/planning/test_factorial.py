"""Factorial treatments, whole plots and strips."""

import csv
import itertools
import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import dense
import numpy as np
import pytest
from cases import ROOT, engine
from scipy.stats import chisquare

import designopt as do
from designopt._criteria.set_up import set_up
from designopt._search.effort import Budget
from designopt._search.unit_search import UnitSearch
from designopt._trial.resolving import resolve

SPLIT = (
    "generate --design split-plot --factor date=early,late --factor variety=18 --reps 4 "
    "--rows 24 --cols 6"
)
SMALL = do.Treatments(factors={"a": 2, "b": 3}, reps=2)


def skeleton(evaluation):
    return [
        (s.stratum, s.name, s.df, *(share for share, _ in s.efficiency)) for s in evaluation.strata
    ]


@pytest.mark.slow
def test_two_dates_by_18_varieties_have_whole_plots_columns_and_strata(run):
    figures = json.loads(
        run(
            f"{SPLIT} --whole-plot 3x6 --buffers --seed 1 --effort 0.3 -o p.csv "
            "--optimise-whole-plots --save-trial t.toml --json"
        ).stdout
    )
    plots = [
        x for x in csv.DictReader(Path("p.csv").read_text().splitlines()) if x["role"] == "test"
    ]
    assert {int(x["row"]) for x in plots} == {r for r in range(1, 32) if r % 4}
    assert Counter(Counter((x["whole_plot"], x["date"]) for x in plots).values()) == {18: 8}
    assert (
        len({(x["whole_plot"], x["variety"]) for x in plots})
        == len({(x["rep"], x["treatment"]) for x in plots})
        == 144
    )
    assert figures["gain"] > 0.02
    assert skeleton(do.evaluate(do.read_trial("t.toml"), do.read_plan("p.csv"))) == [
        ("rep", "residual", 3),
        ("whole_plot", "date", 1, 1),
        ("whole_plot", "residual", 3),
        ("plots", "variety", 17, 1),
        ("plots", "date:variety", 17, 1),
        ("plots", "residual", 102),
    ]


@pytest.mark.slow
def test_mejza_and_mejzas_example_gives_three_and_five_eighths(run):
    flags = (
        "--design strip-plot --factor n=3 --factor variety=5 --reps 4 --rows 6 --cols 10 "
        "--superblocks 2"
    )
    shown = run(f"generate {flags} --block-size 2 --covariance 'nugget()' --seed 1").stdout
    assert "block: variety 4 df (efficiency 0.375); residual 4 df" in shown
    assert skeleton(do.generate(do.read_trial(ROOT / "layouts" / "split-block.toml"), seed=1)) == [
        ("superblock", "residual", 1),
        ("strip", "nitrogen", 2, 1),
        ("strip", "residual", 2),
        ("block", "variety", 4, 3 / 8),
        ("block", "residual", 4),
        ("variety_plot", "variety", 4, 5 / 8),
        ("variety_plot", "residual", 6),
        ("plots", "nitrogen:variety", 8, 1),
        ("plots", "residual", 28),
    ]


def layouts_of(design):
    """Every layout of SMALL in replicates of 2 x 3."""
    orders = list(itertools.permutations(range(3)))
    rows = (
        [(x, x) for x in orders]
        if design is do.designs.strip_plot
        else itertools.product(orders, repeat=2)
    )
    one = [np.r_[3 * a + np.array(x), 3 * (1 - a) + np.array(y)] for x, y in rows for a in (0, 1)]
    return [np.r_[first, second] for first in one for second in one]


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("design", [do.designs.split_plot, do.designs.strip_plot])
def test_the_search_over_units_finds_the_optimum_by_brute_force(design, criterion):
    trial = design(
        do.Field(4, 3),
        SMALL,
        model=do.Model("ar1(rows=0.8, cols=0.5) + 0.1*nugget()", trend=["row"]),
        optimise=True,
    )
    trial = replace(trial, criterion=replace(trial.criterion, name=criterion))
    scorer = set_up(resolve(trial))[0]
    best = min(scorer.score(layout).of(criterion) for layout in layouts_of(design))
    one, two = (do.generate(trial, seed=1, effort=10, jobs=jobs) for jobs in (1, 2))
    assert getattr(one, criterion) == pytest.approx(best)
    assert one.plan == two.plan


@pytest.mark.parametrize("weights", [{}, {"a:b": 0}])
@pytest.mark.parametrize("criterion", ["A", "D"])
def test_a_swap_of_units_is_scored_at_its_dense_value(criterion, weights, rng):
    trial = do.designs.strip_plot(
        do.Field(9, 4), do.Treatments(factors={"a": 3, "b": 4}, reps=3), optimise=True
    )
    trial = replace(
        trial, criterion=do.Criterion(criterion, contrasts="factorial", weights=weights)
    )
    scorer, problem, layout = engine(trial, rng)
    search = UnitSearch(problem, "anneal", layout, Budget(1), rng)
    assert search._consider(layout)
    assert search._moves
    for plots, pairs in search._moves:
        for pair, loss in zip(plots[pairs], search._losses(layout, plots, pairs), strict=True):
            moved = layout.copy()
            moved[pair] = layout[pair[::-1]]
            before, after = (scorer.score(x).of(criterion) for x in (layout, moved))
            expected = (
                after - before
                if criterion == "A"
                else problem.comparisons.rank * np.log(after / before)
            )
            assert loss - search._state.loss == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
def test_a_classical_split_plot_has_the_textbook_errors_and_is_randomised():
    trial = do.designs.split_plot(do.Field(4, 3), SMALL, model=do.Model())
    results = [do.generate(trial, seed=seed, effort=0.1) for seed in range(120)]
    expected = [2 * (1 + 3 * 0.25) / 6, 2 / 4, 4 / 2]
    assert [effect.sed**2 for effect in results[0].effects] == pytest.approx(expected)
    assert pytest.approx((1.75 + 1 + 1) / 3) == results[0].A
    assert chisquare(list(Counter(r.plan.grid()[0][0] for r in results).values())).pvalue > 1e-3
    assert 40 < sum(r.plan.grid()[0][0][0] == r.plan.grid()[2][0][0] for r in results) < 80


def test_fit_gives_the_analysis_of_variance_by_stratum(run, rng):
    trial = do.designs.split_plot(
        do.Field(9, 4), do.Treatments(factors={"a": 3, "b": 4}, reps=3), model=do.Model()
    )
    plan, y = (
        do.generate(trial, seed=1, effort=0.1).plan,
        rng.standard_normal((3, 3, 4)) + np.arange(3)[:, None],
    )
    index = [
        (int(p.blocks["rep"]) - 1, int(p.details["a"]) - 1, int(p.details["b"]) - 1) for p in plan
    ]
    do.write_plan(
        do.Plan([replace(p, details={"y": str(y[k])}) for p, k in zip(plan, index, strict=True)]),
        "book.csv",
    )
    do.write_trial(trial, "t.toml")
    anova = {
        (x["stratum"], x["name"]): x
        for x in json.loads(run("fit book.csv --response y --trial t.toml --json").stdout)["anova"]
    }
    whole = y.mean(axis=2)
    error = (
        4
        * ((whole - whole.mean(axis=0) - whole.mean(axis=1, keepdims=True) + y.mean()) ** 2).sum()
        / 4
    )
    within = y - whole[..., None]
    assert anova["whole_plot", "a"]["F"] == pytest.approx(
        12 * whole.mean(axis=0).var(ddof=1) / error
    )
    assert anova["plots", "b"]["F"] == pytest.approx(
        9 * y.mean(axis=(0, 1)).var(ddof=1) / (((within - within.mean(axis=0)) ** 2).sum() / 18)
    )
    assert "Analysis of variance" in run("fit book.csv --response y --trial t.toml").stdout


def test_a_split_whole_plot_is_a_fault_and_other_rules_hold_beside_units():
    trial = do.designs.split_plot(do.Field(4, 3), SMALL)
    grid = [
        ["1:1", "1:2", "2:3"],
        ["2:1", "2:2", "1:3"],
        ["1:1", "1:2", "1:3"],
        ["2:1", "2:2", "2:3"],
    ]
    assert (
        do.evaluate(trial, do.Plan.from_grid(grid))
        .faults[0]
        .startswith("whole_plot 1 holds several levels")
    )
    extra = [do.Apart(), do.Within(treatments=["1:1"], cols=(2, 2))]
    plan = do.generate(replace(trial, rules=[*trial.rules, *extra]), seed=1).plan
    assert dense.obeys(replace(trial, rules=extra), plan)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--whole-plot 4x6", "do not tile a replicate of 6 x 6"),
        ("--whole-plot 6x6", "2 levels of date"),
        ("--factor x=a", "two or more different levels"),
        ("--design strip-plot", "replicates of 2 x 18"),
        ("--method complete", "cannot move whole plots"),
    ],
)
def test_impossible_requests(run, flags, words):
    assert words in run(f"{SPLIT} {flags}", status=2).stderr


def test_a_factors_levels_may_come_from_an_entry_list(run, tmp_path):
    (tmp_path / "list.csv").write_text("entry\n007\nAnna\n")
    line = "generate --factor N=2 --factor variety=list.csv --reps 2 --rows 2 --cols 4"
    assert "2:007" in run(line).stdout
    assert "named twice" in run(f"{line} -o list.csv --force", 2).output
