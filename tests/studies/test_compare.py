"""Plans against covariances, and against a real field."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import dense
import numpy as np
import pytest

import designopt as do

AR1, STRONG = "ar1(rows=0.6, cols=0.6) + 0.1*nugget()", "ar1(rows=0.9, cols=0.2)"
TRIAL = do.Trial(do.Field(4, 6), do.Treatments(count=6, reps=4), model=do.Model(AR1))
PLAN = do.Plan.from_grid(["112233", "445566", "123456", "654321"])
ALONE = {"generate": False, "baselines": False}


@pytest.mark.slow
def test_each_generated_plan_is_the_best_where_it_was_made_for():
    found = do.compare(TRIAL, {"mine": PLAN}, covariances=[AR1, STRONG], criteria="AD", seed=1)
    by_cell = {(o.plan, o.covariance, o.criterion): o for o in found.outcomes}
    assert len(by_cell) == (1 + 4 + 3) * 4
    for text in (AR1, STRONG):
        assert all(by_cell[f"{c}-best for {text}", text, c].efficiency > 0.999 for c in "AD")
        assert by_cell["random", text, "A"].efficiency < 0.9
    assert by_cell["mine", AR1, "D"].value == pytest.approx(do.evaluate(TRIAL, PLAN).D)
    for outcome in found.outcomes:  # Gauss and Markov
        assert outcome.true_value >= outcome.value * (1 - 1e-9)
        assert (outcome.true_value == pytest.approx(outcome.value)) == (outcome.covariance == AR1)


@pytest.mark.parametrize("genetic_variance", [None, 0.4])
def test_the_true_variance_of_a_wrong_analysis_is_what_simulation_gives(genetic_variance, rng):
    trial = replace(TRIAL, model=do.Model(AR1, genetic_variance=genetic_variance))
    (outcome,) = do.compare(
        trial, {"p": PLAN}, covariances=[STRONG], analysis="nugget()", **ALONE
    ).outcomes
    x = dense.indicators([plot.treatment for plot in PLAN], "123456")
    root = np.linalg.cholesky(dense.covariance(replace(trial, model=do.Model(STRONG)), list(PLAN)))
    effects = rng.standard_normal((6, 40_000)) * (genetic_variance or 1) ** 0.5
    y = x @ effects + root @ rng.standard_normal((24, 40_000))
    estimates = x.T @ (y - y.mean(axis=0)) / (4 + (1 / genetic_variance if genetic_variance else 0))
    assert outcome.true_value == pytest.approx(
        2 * (estimates - effects).var(axis=0, ddof=1).mean(), rel=0.02
    )


def uniformity(yields):
    rows, cols = np.indices(yields.shape).reshape(2, -1) + 1
    return do.Data({"row": rows, "col": cols, "grain": yields.ravel()}), "grain"


@pytest.mark.slow
def test_the_realised_error_of_complete_randomisation_is_twice_the_variance_over_reps(rng):
    yields = rng.standard_normal((4, 6)) + np.arange(4)[:, None]
    found = do.compare(
        replace(TRIAL, model=do.Model()),
        generate=False,
        uniformity=uniformity(yields),
        randomisations=2000,
        seed=1,
    )
    realised = {real.plan: real for real in found.realised}
    assert realised["random"].error == pytest.approx(
        2 * yields.var(ddof=1) / 4, abs=4 * realised["random"].standard_error
    )
    assert realised["rcbd"].error == pytest.approx(
        2 * yields.var(axis=1, ddof=1).mean() / 4, rel=0.06
    )


@pytest.mark.parametrize(
    ("yields", "words"),
    [(np.ones((3, 9)), "fit nowhere"), (np.ones((5, 7)), "the same on every plot")],
)
def test_a_uniformity_trial_that_cannot_serve_is_refused(yields, words):
    with pytest.raises(do.InputError, match=words):
        do.compare(TRIAL, {"p": PLAN}, uniformity=uniformity(yields), **ALONE)


@pytest.mark.slow
def test_the_terminal_the_csv_and_the_heat_map_agree(run):
    do.write_trial(TRIAL, "trial.toml")
    do.write_plan(PLAN, "a$b$.csv")
    line = "compare trial.toml a$b$.csv --seed 1 --effort 0.1"
    shown = run(f"{line} -o table.csv -o heat.svg -o heat.png").stdout
    outcomes = json.loads(run(f"{line} --json").stdout)["outcomes"]
    lines = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [float(x["efficiency"]) for x in lines] == [x["efficiency"] for x in outcomes]
    for text in (shown, Path("heat.svg").read_text()):
        assert "a$b$.csv" in text
        assert all(f"{100 * x['true_efficiency']:.1f}" in text for x in outcomes)
    assert Path("heat.png").read_bytes().startswith(b"\x89PNG")
