"""Standard errors, degrees of freedom and tests: against textbooks, R, and the plain formulas."""

import json
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from harvests import as_data, complete_blocks, harvested, write_csv
from programs import in_r
from scipy import stats

import designopt as do

IID = {"covariances": ["nugget()"]}
R_PACKAGES = ("lme4", "lmerTest", "pbkrtest", "emmeans")


def mean_squares(y, *factors):
    """Of each factor of a balanced design, beyond those before it, and then of what is left."""
    left, taken, squares = y - y.mean(), np.ones((len(y), 1)), []
    for codes in factors:
        wider = np.hstack([taken, np.asarray(codes)[:, None] == np.unique(codes)])
        df = np.linalg.matrix_rank(wider) - np.linalg.matrix_rank(taken)
        part = wider @ np.linalg.lstsq(wider, left)[0]
        squares.append(part @ part / df)
        left, taken = left - part, wider
    return [*squares, left @ left / (len(y) - np.linalg.matrix_rank(taken))]


@pytest.mark.parametrize("blocks", ["fixed", "random"])
@pytest.mark.parametrize("level", [False, True])
def test_complete_blocks_give_the_textbook_analysis_even_if_the_blocks_are_alike(
    blocks, level, rng
):
    columns = complete_blocks(rng)
    if level:
        columns["yield"] -= 0.9 * np.repeat(columns["yield"].reshape(4, 6).mean(axis=1) - 10, 6)
    y = columns["yield"]
    between, treatments, error = mean_squares(y, columns["block"], columns["variety"])
    assert (between < error) == level
    (found,) = do.fit(do.Data(columns), "yield", treatment="variety", **IID, **{blocks: ["block"]})
    (test,), sed = found.tests, (2 * error / 4) ** 0.5
    assert (test.term, test.df, test.denominator_df) == ("variety", 5, 15)
    assert (test.F, test.p) == pytest.approx(
        (treatments / error, stats.f.sf(treatments / error, 5, 15))
    )
    assert (found.lsd, found.cv) == pytest.approx(
        (stats.t.isf(0.025, 15) * sed, 100 * error**0.5 / y.mean())
    )
    assert found.parameters[0].standard_error == pytest.approx(error * (2 / 15) ** 0.5)
    for x in found.differences():
        p = 2 * stats.t.sf(abs(x.difference) / sed, 15)
        assert (x.standard_error, x.df, x.p) == pytest.approx((sed, 15, p))
    assert min(found.variances.values(), default=0) >= 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("reps", "levels"), [(2, 2), (3, 2), (3, 3)])
def test_a_split_plot_is_tested_in_its_strata_however_few_their_df(reps, levels, seed):
    rep, a, b = np.indices((reps, levels, 3)).reshape(3, -1)
    y = np.random.default_rng(seed).standard_normal(len(a))
    _, of_a, whole, of_b, both, error = mean_squares(y, rep, a, rep * 9 + a, b, a * 9 + b)
    data = do.Data({"rep": rep, "a": a, "b": b, "y": y})
    (found,) = do.fit(data, "y", treatment=["a", "b"], fixed=["rep"], random=["rep:a"], **IID)
    df, within = (reps - 1) * (levels - 1), levels * (reps - 1) * 2
    assert [(x.term, x.denominator_df) for x in found.tests] == [
        ("a", df),
        ("b", within),
        ("a:b", within),
    ]
    assert [x.F for x in found.tests] == pytest.approx([of_a / whole, of_b / error, both / error])
    seds = [x.sed**2 * reps / 2 for effect in found.effects for x in effect.comparisons]
    across = (whole + 2 * error) / 3
    assert seds == pytest.approx([whole / 3, error / levels, across, error, across])


def test_a_latin_square_whose_random_rows_and_columns_are_both_level_keeps_its_error(rng):
    row, col = np.indices((4, 4)).reshape(2, -1)
    y = rng.standard_normal((4, 4))
    y = (y - 0.9 * (y.mean(axis=0) + y.mean(axis=1)[:, None])).ravel()
    *_, treatments, error = mean_squares(y, row, col, (row + col) % 4)
    data = do.Data({"row": row, "col": col, "t": (row + col) % 4, "y": y})
    (found,) = do.fit(data, "y", treatment="t", random=["row", "col"], **IID)
    assert (found.tests[0].F, found.tests[0].denominator_df) == pytest.approx(
        (treatments / error, 6)
    )


@pytest.mark.slow
def test_whole_plots_without_replication_get_no_test(run, rng):
    water, rep, variety = np.indices((2, 3, 4)).reshape(3, -1)
    write_csv(
        "h.csv",
        {"water": water, "half": water, "variety": variety, "y": rng.normal(9, 1, len(rep))},
    )
    line = "fit h.csv --response y --treatment water --treatment variety --random half"
    found = json.loads(run(f"{line} --json -o t.xlsx").stdout, parse_constant=pytest.fail)
    assert [(x["denominator_df"], x["p"] is None) for x in found["tests"]] == [
        (0, True),
        (16, False),
        (16, False),
    ]
    assert [x["p"] is None for x in found["differences"][2:4]] == [False, True]
    assert "cannot be tested" in run(line).stdout


@pytest.mark.slow
def test_yatess_oats(run, tmp_path):
    in_r('write.csv(Oats, "oats.csv", row.names = FALSE)', tmp_path)
    line = "fit oats.csv --response yield --treatment Variety --treatment nitro --fixed Block"
    line += " --random Block:Variety"
    found, shown = json.loads(run(f"{line} --json").stdout), run(line).stdout
    assert {round(x["standard_error"], 2) for x in found["differences"]} == {7.68, 9.72}
    assert [(round(x["F"], 2), x["denominator_df"]) for x in found["tests"]] == [
        (1.49, 10),
        (37.69, 45),
        (0.3, 45),
    ]
    lines = [" ".join(text.split()) for text in shown.splitlines()]
    assert "Variety:nitro different nitro, same Variety 7.68 45 15.5" in lines
    assert "Variety:nitro different Variety, same nitro 9.72 30.23 19.8" in lines
    assert "9.2" not in shown.partition("To compare means")[2]


@pytest.mark.slow
def test_unbalanced_data_agree_with_pbkrtest_lmertest_and_emmeans(tmp_path, rng):
    rep, a, b = np.indices((4, 3, 4)).reshape(3, -1)
    strip = rep * 2 + rng.integers(2, size=48)
    y = a + rng.normal(0, 1, 12)[rep * 3 + a] + rng.normal(0, 1, 8)[strip] + rng.normal(0, 0.7, 48)
    kept = np.sort(rng.permutation(48)[:41])
    columns = {
        name: x[kept] for name, x in {"rep": rep, "a": a, "b": b, "strip": strip, "y": y}.items()
    }
    write_csv(tmp_path / "d.csv", columns)
    script = """
        d <- read.csv("d.csv"); d[1:4] <- lapply(d[1:4], factor)
        fit <- lmerTest::lmer(y ~ a * b + (1 | rep:a) + (1 | strip), d)
        say("tests", t(anova(fit, ddf = "Kenward-Roger")[, 3:6]))
        cells <- emmeans(fit, ~ b * a, lmer.df = "kenward-roger")
        say("cells", t(summary(cells)[, c("emmean", "SE")]))
        say("pairs", t(summary(pairs(cells, adjust = "none"))[, c(2:4, 6)]))
        say("a", t(summary(emmeans(fit, ~ a, lmer.df = "kenward-roger"))[, c("emmean", "SE")]))
        say("tukey", summary(pairs(cells))$p.value)
        say("errors", sqrt(diag(as.matrix(attr(vcovAdj(fit), "W")))))
    """
    theirs = in_r(script, tmp_path, R_PACKAGES)
    settings = {"treatment": ["a", "b"], "random": ["rep:a", "strip"], "letters": "tukey"}
    (found,) = do.fit(do.Data(columns), "y", **settings, **IID)
    ours = {
        "tests": [(x.df, x.denominator_df, x.F, x.p) for x in found.tests],
        "cells": [(x.mean, x.standard_error) for x in found.means],
        "pairs": [(x.difference, x.standard_error, x.df, x.p) for x in found.differences()],
        "a": [(x.mean, x.standard_error) for x in found.effects[0].means],
        "errors": [x.standard_error for x in (*found.parameters[1:], found.parameters[0])],
    }
    for name, values in ours.items():
        assert np.ravel(values) == pytest.approx(theirs[name], rel=1e-3), name
    apart = [not set(x.letters) & set(y.letters) for x, y in combinations(found.means, 2)]
    assert apart == [p < 0.05 for p in theirs["tukey"]]
    assert any(apart)


def plain_correction(matrix_at, at, design, targets):
    """By numerical derivatives of the estimator itself. `targets` gives Cov(y, u) and Var(u)."""

    def parts(x):
        v, (across, own) = matrix_at(x), targets(x)
        inverse = np.linalg.inv(v)
        fixed = np.linalg.solve(design.T @ inverse @ design, design.T @ inverse)
        p = inverse - inverse @ design @ fixed
        weights = fixed[: len(own) if not own.any() else 1].T + p @ across
        return (
            v,
            p,
            weights,
            weights.T @ v @ weights - weights.T @ across - across.T @ weights + own,
        )

    v, p, _, plain = parts(at)
    steps = 1e-5 * np.eye(len(at))
    dv, _, dw, dplain = (
        [(parts(at + h)[k] - parts(at - h)[k]) / 2e-5 for h in steps] for k in range(4)
    )
    w = np.linalg.inv([[np.trace(p @ a @ p @ b) / 2 for a in dv] for b in dv])
    extra = sum(w[i, j] * dw[i].T @ v @ dw[j] for i, j in np.ndindex(w.shape))
    pairs = np.array([a - b for a, b in combinations(np.eye(len(plain)), 2)])
    own, *slopes = ((pairs @ x * pairs).sum(axis=1) for x in (plain, *dplain))
    df = 2 * own**2 / (w @ slopes * slopes).sum(axis=0)
    return plain + 2 * extra, df, np.sqrt(w.diagonal()), own


@pytest.mark.slow
@pytest.mark.parametrize("genetic", [None, 1.0])
def test_a_spatial_fit_and_the_plans_power_agree_with_the_plain_formulas(genetic):
    model = do.Model("ar1(rows=0.7, cols=0.6) + 0.5*nugget()", genetic_variance=genetic)
    trial = do.Trial(do.Field(10, 9), do.Treatments(count=15, reps=6), model=model)
    result = do.generate(trial, seed=1, effort=0.01)
    data = as_data(harvested(trial, result.plan, np.random.default_rng(3)))
    (found,) = do.fit(data, "yield", trial=trial)
    rows, cols = (np.abs(x[:, None] - x) for x in map(data.numbers, ("row", "col")))
    x = (data.numbers("treatment")[:, None] == np.arange(1, 16)) * 1.0

    def corrected(at):
        def matrix_at(p):
            errors = p[0] * p[2] ** rows * p[3] ** cols + p[1] * np.eye(90)
            return errors + (p[4] * x @ x.T if genetic else 0)

        def targets(p):
            return (p[4] * x, p[4] * np.eye(15)) if genetic else (0 * x, np.zeros((15, 15)))

        return plain_correction(
            matrix_at, np.array(at), np.ones((90, 1)) if genetic else x, targets
        )

    variance, df, errors, _ = corrected([p.value for p in found.parameters])
    assert found.variance_of_means == pytest.approx(variance, rel=1e-4)
    assert [x.df for x in found.differences()] == pytest.approx(df, rel=1e-4)
    for one, error in zip(found.parameters, errors, strict=True):
        assert one.standard_error == (pytest.approx(error, rel=1e-4) if one.value else None)
    _, df, _, own = corrected([1, 0.5, 0.7, 0.6, 1][: len(errors)])
    expected = [(own**2).sum() / (own**2 / df).sum(), df[own.argmin()], df[own.argmax()]]
    assert [x.df for x in do.plan_power(result, do.Detection(1))] == pytest.approx(
        expected, rel=1e-4
    )


@pytest.mark.slow
def test_power_has_the_degrees_of_freedom_that_fit_finds_at_the_same_variances(rng):
    trial = do.designs.alpha(do.Field(6, 10), do.Treatments(count=20, reps=3), block_size=5)
    plan = do.generate(trial, seed=1, effort=0.05).plan
    book = as_data(harvested(trial, plan, rng)).columns
    book["yield"] = (
        np.array(book["yield"], float) + rng.normal(0, 1, 13)[np.array(book["block"], int)]
    )
    (found,) = do.fit(do.Data(book), "yield", trial=trial)
    blocks = {
        **trial.blocks,
        "block": replace(trial.blocks["block"], effect=found.variances["block"]),
    }
    as_found = do.evaluate(replace(trial, blocks=blocks, model=do.Model(found.covariance)), plan)
    assert do.plan_power(as_found, do.Detection(1))[0].df == pytest.approx(
        found.comparison.df, rel=1e-4
    )
    assert 29 < found.comparison.df < 38  # between those with fixed blocks and with none


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*was expected")
def test_a_small_spatial_trial_without_effects_rarely_finds_any(rng):
    trial = do.designs.spatial(do.Field(6, 8), do.Treatments(count=16, reps=3))
    plan = do.generate(trial, seed=1, effort=0.1).plan
    fits = [
        do.fit(as_data(harvested(trial, plan, rng, 0)), "yield", trial=trial)[0] for _ in range(80)
    ]
    realised = np.mean([2 * np.var([x.mean for x in one.means], ddof=1) for one in fits])
    assert np.mean([one.tests[0].p < 0.05 for one in fits]) < 0.11
    assert 0.85 < np.mean([one.mean_variance_of_a_difference for one in fits]) / realised < 1.2


@pytest.mark.slow
def test_a_covariance_that_is_held_throughout_has_endless_degrees_of_freedom(run, rng):
    write_csv("h.csv", complete_blocks(rng))
    line = "fit h.csv --response yield --treatment variety --covariance 0.2*nugget() --json"
    found = json.loads(run(f"{line} -o t.xlsx --letters tukey").stdout, parse_constant=pytest.fail)
    assert (found["tests"][0]["denominator_df"], found["differences"][0]["df"]) == (None, None)
    assert found["lsd"] == pytest.approx(1.959964 * 0.1**0.5)
