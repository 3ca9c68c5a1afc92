"""Any plan that is lined up with a slope or a period is flagged, and ordinary ones are not."""

import html
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from cases import counted_entries

import designopt as do
from designopt._criteria.alignment import alignments
from designopt._resolved.plan_layout import layout_of
from designopt._trial.resolving import resolve


def flagged(trial, grid):
    return do.evaluate(trial, do.Plan.from_grid(grid)).warnings


CHECKED = [do.Treatments(["C"], reps=8, control=True), counted_entries(32, 1)]


@pytest.mark.parametrize(
    ("trial", "grid", "words"),
    [
        (
            do.designs.rcbd(do.Field(1, 12), counted_entries(2, 6)),
            ["12" * 6],
            "slope from column to",
        ),
        (do.designs.crd(do.Field(1, 12), counted_entries(2, 6)), ["12" * 6], "period of 2 columns"),
        (
            do.designs.rcbd(do.Field(1, 16), counted_entries(2, 8)),
            ["1221" * 4],
            "period of 4 columns",
        ),
        (
            do.designs.crd(do.Field(6, 2), counted_entries(3, 4)),
            ["11", "11", "22", "22", "33", "33"],
            "slope from row to row",
        ),
        (
            do.designs.rcbd(do.Field(5, 8), counted_entries(8, 5)),
            ["12345678", "18765432", "14827365", "15638247", "17283546"],
            "every plot of treatment 1 lies towards the same end",
        ),
        (
            do.designs.crd(do.Field(10, 4), CHECKED),
            np.reshape(["C"] * 8 + [str(k) for k in range(2, 34)], (10, 4)),
            "a slope from row to row",
        ),
    ],
)
def test_anybodys_plan_is_checked_for_slopes_and_periods(trial, grid, words):
    with pytest.warns(do.InputWarning, match=words):
        (warning,) = flagged(trial, grid)
    assert words in warning


def test_a_dose_that_follows_a_slope_is_flagged():
    trial = do.Trial(do.Field(1, 12), response=do.Response("x", levels={"x": [0, 1, 2]}))
    plan = do.Plan([do.Plot(1, k + 1, "", levels={"x": k // 4}) for k in range(12)])
    assert "the factor x is lined up with a slope" in do.evaluate(trial, plan).warnings[0]


def test_what_the_blocks_or_a_trend_remove_is_not_flagged():
    cyclic = ["1234", "2341", "3412", "4123"]
    assert not flagged(do.designs.latin_square(do.Field(4, 4), counted_entries(4, 4)), cyclic)
    rcbd = do.designs.rcbd(do.Field(6, 2), counted_entries(2, 6))
    assert flagged(rcbd, ["12"] * 6)
    assert "trend" not in "".join(
        flagged(replace(rcbd, model=do.Model(trend=["col"])), ["12"] * 5 + ["21"])
    )


def test_the_share_of_a_slope_is_that_of_least_squares():
    trial = do.designs.rcbd(do.Field(6, 4), counted_entries(4, 6))
    plan = do.Plan.from_grid(["1234", "1243", "2134", "1234", "1324", "1234"])
    _, layout = layout_of(resolve(trial), plan)
    slope, blocks = np.tile(np.arange(4.0), 6), np.eye(6).repeat(4, axis=0)
    without, given = (
        ((slope - x @ np.linalg.lstsq(x, slope)[0]) ** 2).sum()
        for x in (blocks, np.hstack([blocks, np.eye(4)[layout]]))
    )
    (found,) = alignments(resolve(trial), layout)
    assert (found.share, found.expected) == pytest.approx((1 - given / without, 1 / 6))


@pytest.mark.slow
@pytest.mark.parametrize(
    "trial",
    [
        do.designs.rcbd(do.Field(4, 8), counted_entries(8, 4)),
        do.designs.spatial(do.Field(6, 10), counted_entries(20, 3)),
        do.designs.augmented(
            do.Field(8, 9), [do.Treatments(count=3, reps=4, control=True), counted_entries(60, 1)]
        ),
    ],
)
def test_ordinary_plans_are_seldom_flagged(trial):
    assert sum(bool(do.generate(trial, seed=k, effort=0.01).warnings) for k in range(20)) <= 3


def test_warnings_reach_the_json_the_report_and_evaluate(run):
    flags = "--treatments 2 --reps 6 --rows 1 --cols 12 --covariance 'ar1(cols=0.6)' --seed 1"
    made = run(f"generate {flags} --json -o plan.csv -o report.html --save-trial t.toml")
    (warning,) = json.loads(made.stdout)["warnings"]
    assert "lined up with a slope" in warning
    assert warning in made.stderr
    assert warning in html.unescape(Path("report.html").read_text())
    assert warning in run("evaluate t.toml plan.csv").stdout
