"""REML, against Piepho and Vo-Thanh (2020), nlme, and fields simulated from a known truth."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import dense
import numpy as np
import pytest
from cases import DATA
from scipy.optimize import approx_fprime

import designopt as do
from designopt._covariance import parse
from designopt._mixed_model import reml
from designopt._mixed_model.from_columns import effects_of
from designopt._mixed_model.likelihood import Likelihood
from designopt._mixed_model.request import AskedModel
from designopt._mixed_model.solution import Solver
from designopt._model.separations import Separations
from designopt._model.variance import VarianceModel
from designopt._observations.sample import Sample

R = json.loads((DATA / "r" / "reference.json").read_text())
AR1 = "ar1(rows=0.7, cols=0.4) + 0.3*nugget()"


def fitted(name, covariance, **settings):
    data = do.read_data(DATA / f"{name}.csv")
    return do.fit(data, "yield", covariances=[covariance], treatment="treatment", **settings)[0]


def values(expression):
    return [
        x for term in parse(expression).terms for x in (term.variance, *term.parameters.values())
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "covariance", "estimates", "deviance"),
    [
        ("rapeseed", "linear(cols=5) + nugget()", [0.1277, 5], 3.411),
        ("rapeseed", "linear() + nugget()", [0.1277, 5], 3.411),  # not the local optimum, 3.733
        ("rapeseed", "ar1() + nugget()", [0.06487, 0.4909], 4.849),
        ("rapeseed", "nugget()", [0.06467], 11.444),
        ("poppy", "linear(rows=4, cols=4) + nugget()", [16 * 0.0004766, 4, 4, 0.04595], 19.255),
        ("poppy", "exponential() + nugget()", [0.05414, -1 / np.log(0.1995)], 16.709),
        ("poppy", "ar1() + nugget()", [0.05409, 0.1794, 0.2432], 15.634),
        ("poppy", "nugget()", [0.05427], 22.589),
    ],
)
def test_the_published_fits(name, covariance, estimates, deviance):
    found = fitted(name, covariance)
    assert values(found.covariance) == pytest.approx(estimates, rel=1e-3)
    assert (found.deviance, found.converged) == (pytest.approx(deviance, abs=6e-4), True)


def test_a_boundary_and_a_lower_deviance_at_an_endless_range_are_both_told():
    boundary, ridge = fitted("poppy", "exponential() + nugget()").notes
    assert "the nugget (plot-to-plot noise) was estimated as zero" in boundary
    assert "falls to 15.9" in ridge


def test_the_published_random_blocks():
    rapeseed = do.read_data(DATA / "rapeseed.csv")
    data = do.Data(rapeseed.columns | {"block": np.arange(30) // 5})
    found = do.fit(
        data, "yield", covariances=["nugget()"], treatment="treatment", random=["block"]
    )[0]
    poppy = fitted("poppy", "nugget()", random=["block"])
    for one, expected in ((found, [0.01840, 0.04627, 8.547]), (poppy, [0.006154, 0.04811, 18.529])):
        assert [one.variances["block"], *values(one.covariance), one.deviance] == pytest.approx(
            expected, rel=3e-4
        )
        assert one.aic == one.deviance + 4


def test_the_published_means_and_the_slide_method(run):
    line = f"fit {DATA / 'rapeseed.csv'} --response yield --treatment treatment --json"
    found = json.loads(
        run(f"{line} --covariance 'linear(cols=5)' -o m.csv --differences d.csv").stdout
    )
    assert [m["mean"] for m in found["means"]] == pytest.approx(
        [5.5329, 5.4607, 4.8095, 5.7862, 5.1462], abs=6e-5
    )
    assert [m["standard_error"] for m in found["means"]] == pytest.approx(
        [0.1382, 0.14, 0.1406, 0.14, 0.1382], abs=6e-5
    )
    differences = list(csv.DictReader(Path("d.csv").read_text().splitlines()))
    assert np.mean([float(d["standard_error"]) ** 2 for d in differences]) == pytest.approx(
        0.00100987, rel=1e-3
    )
    slid = json.loads(run(f"{line} --method slide").stdout)["means"]
    assert [m["mean"] for m in slid] == pytest.approx([5.522, 5.465, 4.831, 5.800, 5.198], abs=6e-4)


def test_sliding_in_two_dimensions_removes_a_level_that_is_even_over_each_window():
    poppy = do.read_data(DATA / "poppy.csv")
    names = sorted(set(poppy.labels("treatment")))
    effects = np.array([names.index(name) for name in poppy.labels("treatment")])
    means = do.slide(do.Data(poppy.columns | {"yield": 3 + effects}), "yield", "treatment")
    assert [m.mean for m in means] == pytest.approx(3 + np.arange(16))


def test_scattered_data_and_crossed_blocks_agree_with_nlme():
    soil = do.read_data(DATA / "r" / "soil.csv")
    (found,) = do.fit(soil, "clay", covariances=["exponential() + nugget()"], trend=["x"])
    sill, reach, *nugget = values(found.covariance)
    total = sill + sum(nugget)
    assert [found.deviance, total, reach, sum(nugget) / total] == pytest.approx(
        R["reml"], rel=1e-3, abs=1e-4
    )
    found = fitted("poppy", "nugget()", random=["row", "block"])
    first = found.means[0]
    assert [
        found.deviance,
        *values(found.covariance),
        first.mean,
        first.standard_error,
    ] == pytest.approx(R["crossed"], rel=1e-3)


@pytest.mark.slow
def test_the_gradient_is_that_of_the_deviance(rng):
    sample = Sample.of(do.read_data(DATA / "poppy.csv"), "yield", (2, 3), (5, 999), "fit")
    effects = effects_of(sample, AskedModel(["treatment"], random=["block"], trend=["col"]))
    covariance = parse("ar1() + spherical(across=..., angle=...) + 0.01*gaussian() + nugget()")
    form = VarianceModel(Separations.of(sample), covariance, effects.random_terms())
    likelihood = Likelihood(sample.values, Solver(effects.design()), form)
    x = rng.uniform(0.2, 0.9, 10) + np.isin(np.arange(10), [6, 7, 9])
    np.testing.assert_allclose(
        likelihood(x)[1], approx_fprime(x, lambda at: likelihood(at)[0], 1e-6), atol=1e-3
    )


def test_a_fit_that_has_not_converged_says_so(run, monkeypatch):
    monkeypatch.setattr(reml, "_MOST_STEPS", 1)
    result = run(f"fit {DATA / 'poppy.csv'} --response yield --covariance 'ar1() + nugget()'")
    assert "not converged" in result.stdout
    assert "not converged" in result.stderr


@pytest.mark.slow
def test_simulated_fields_give_back_their_covariance_and_generate_takes_it(run):
    do.write_trial(
        do.Trial(do.Field(20, 15), do.Treatments(count=100, reps=3), model=do.Model(AR1)), "t.toml"
    )
    run("simulate t.toml --times 12 --seed 1 -o fields.csv")
    data = do.read_data("fields.csv")
    fits = [do.fit(data, f"field{k + 1}", covariances=["ar1() + nugget()"])[0] for k in range(12)]
    assert np.mean([[*values(one.covariance), 0][:4] for one in fits], axis=0) == pytest.approx(
        [1, 0.7, 0.4, 0.3], abs=0.1
    )
    ranked = json.loads(run("fit fields.csv --response field1 --json").stdout)
    assert (len(ranked["models"]), ranked["models"][-1]["model"]) == (6, "nugget()")
    run(f"generate --treatments 6 --reps 2 --rows 3 --cols 4 --covariance '{ranked['covariance']}'")


@pytest.mark.slow
@pytest.mark.parametrize("genetic_variance", [None, 0.8])
def test_a_field_book_is_analysed_with_its_trials_blocks_and_the_predicted_variance_holds(
    genetic_variance, rng
):
    model = do.Model(AR1, genetic_variance=genetic_variance, trend=["col"])
    trial = do.designs.spatial(
        do.Field(9, 9, border=1, spare="block-fillers"),
        do.Treatments(count=25, reps=3),
        model=model,
    )
    result = do.generate(trial, seed=1, effort=0.1)
    plots = [plot for plot in result.plan if plot.role != "border"]
    errors, reported = [], []
    for noise in do.simulate(trial.field, trial.model, blocks=trial.blocks, times=40, seed=2):
        truth = rng.standard_normal(26) * 0.8**0.5
        yields = [
            truth[int(p.treatment) if p.role == "test" else 0] + 5 * int(p.blocks["rep"]) + p.col
            for p in plots
        ] + noise
        book = {
            key: [getattr(p, key) for p in plots] for key in ("row", "col", "treatment", "role")
        }
        (found,) = do.fit(do.Data(book | {"yield": yields}), "yield", trial=trial)
        errors.append(2 * np.var([m.mean for m in found.means] - truth[1:], ddof=1))
        reported.append(found.mean_variance_of_a_difference)
    assert "[blocks.field_row]\neffect = " in found.trial_lines()
    assert ("genetic_variance" in found.variances) == bool(genetic_variance)
    # Having to estimate the covariance costs a little of the precision that the plan predicts.
    assert 0.9 < np.mean(errors) / result.A < 1.3
    assert 0.85 < np.mean(reported) / np.mean(errors) < 1.15


def test_the_minimax_estimate_is_least_squares_under_the_inflated_covariance():
    data = do.read_data(DATA / "rapeseed.csv")
    found = fitted(
        "rapeseed", "0.1*ar1(cols=0.5)", minimax=do.Minimax(alpha=0.03, beta=0.5, k="spatial")
    )
    inverse = np.linalg.inv(
        0.15 * 0.5 ** np.abs(np.arange(30)[:, None] - np.arange(30)) + 0.03 * np.eye(30)
    )
    x = dense.indicators(data.labels("treatment"), "ABCDE")
    expected = np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ data.numbers("yield"))
    assert [m.mean for m in found.means] == pytest.approx(expected)


def test_missing_plots_are_left_out():
    columns = do.read_data(DATA / "poppy.csv").columns
    gaps = do.Data(columns | {"yield": ["NA", *columns["yield"][1:]]})
    shorter = do.Data({name: cells[1:] for name, cells in columns.items()})
    with pytest.warns(do.InputWarning, match="treatment"):
        first, second = (do.fit(x, "yield", covariances=["ar1()"])[0] for x in (gaps, shorter))
    assert first == replace(second)


LINES = ["x,y,z", *(f"{k % 4 * 10},{k // 4 * 10},{k * k % 7}" for k in range(12))]


@pytest.mark.parametrize(
    "command", ["fit", "variogram", "krige --covariance exponential(9) --validate"]
)
@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([*LINES, "10,0,3"], "line 3 and line 14 are at the same place"),
        ([LINES[0], *(line[:-1] + "5" for line in LINES[1:])], "z is 5 everywhere"),
        (LINES[:3], "z has 2 observations"),
        ([*LINES, "50,0,lodged"], "line 14: z is 'lodged'; give a number, or NA"),
        ([LINES[0], *(f"9.71{k},48.3{k * 7 % 10},{k}" for k in range(9))], "look like degrees"),
        (["x,y,zz", *LINES[1:]], "did you mean 'zz'"),
    ],
)
def test_bad_data_get_a_clear_message(run, command, lines, words):
    Path("d.csv").write_text("\n".join(lines))
    assert words in run(f"{command} d.csv --response z", status=2).stderr


def test_a_column_of_treatments_that_is_left_out_is_pointed_out():
    with pytest.warns(do.InputWarning, match="treatment is not in the model"):
        do.fit(do.read_data(DATA / "rapeseed.csv"), "yield", covariances=["nugget()"])
