"""Summaries lead with an agronomist's questions, and agree with `power` and with the page."""

import json
import re
import subprocess
import sys
from math import inf
from pathlib import Path

import numpy as np
import pytest

import designopt as do
from designopt._resolved.plan_layout import layout_of
from designopt._studies import detectable, quick_detectable as quick
from designopt._trial.resolving import resolve
from designopt._views.result_wording import ANALYSIS, DETECTION, STATISTICS

RCBD = "generate --design rcbd --treatments 6 --reps 4 --rows 4 --cols 6 --seed 1"
SPLIT_PLOT = {"factors": {"a": 3, "b": 4}, "design": "split-plot", "reps": 4, "cols": 4}


def planned(**answers):
    return do.generate(do.make_trial(**answers), seed=1, effort=0.02)


def on_the_page(result):
    trial, layout = layout_of(resolve(result.trial), result.plan)
    return detectable.Gauge(trial, layout).read(layout)[1][0].differences


def commands_in(shown):
    return re.findall(r"^ +designopt (.*)", shown, re.M)


def test_the_table_holds_the_values_of_the_one_formula():
    assert (detectable.TEST.level, detectable.TEST.wanted) == (quick.LEVEL, quick.POWER)
    assert detectable.ENTRIES == quick.ENTRIES
    for df in (*np.geomspace(1, 1000, 40), inf):
        tolerance = 0.007 if df < 3 else 0.002
        assert quick.in_seds(df) == pytest.approx(detectable._detectable(1, df), rel=tolerance)


@pytest.mark.parametrize(
    ("answers", "accuracy", "tolerance"),
    [
        ({"treatments": 3, "reps": 2, "cols": 3, "design": "rcbd"}, "exact", 0.002),
        ({"factors": {"a": 2, "b": 3}, "reps": 3, "cols": 6, "design": "rcbd"}, "exact", 0.002),
        ({"treatments": 30, "reps": 4, "cols": 10}, "approximate", 0.02),
        ({"treatments": 24, "reps": 3, "cols": 4, "design": "alpha"}, "approximate", 0.02),
        (SPLIT_PLOT, "approximate", 0.05),
        ({"treatments": 90, "replicated": 30, "cols": 10, "design": "p-rep"}, "approximate", 0.05),
    ],
)
def test_the_difference_is_that_of_the_page(answers, accuracy, tolerance):
    result = planned(**answers)
    found, exact = quick.quick_detectable(result), on_the_page(result)
    assert found.accuracy == accuracy
    assert found.differences == pytest.approx(exact, rel=tolerance)
    assert quick.exact_detectable(result).differences == pytest.approx(exact, rel=0.002)


def test_with_few_degrees_of_freedom_a_spatial_figure_is_called_optimistic():
    result = planned(treatments=4, reps=3, cols=4, covariance="ar1(0.5, 0.5) + nugget()")
    found = quick.quick_detectable(result)
    assert found.accuracy == "optimistic"
    assert found.differences["mean"] < on_the_page(result)["mean"]
    assert "may be much larger" in result._repr_html_()


def test_a_large_trial_of_random_entries_is_not_scored_again(monkeypatch):
    result = planned(treatments=30, replicated=6, cols=6, design="p-rep")
    monkeypatch.setattr(quick, "_MOST_PLOTS_TO_RESCORE", 30)
    monkeypatch.setattr(quick, "set_up", None)
    assert "only the power command" in result._repr_html_()


def test_power_finds_the_printed_difference_in_four_trials_of_five(run):
    shown = run(f"{RCBD} --covariance '4*nugget()' -o book.xlsx").stdout
    printed = re.search(r"A true difference of ([\d.]+) plot standard deviations", shown)
    power = f"power book.xlsx --difference {2 * float(printed[1])}"
    assert json.loads(run(f"{power} --json").stdout)["power"] == pytest.approx(0.8, abs=0.003)
    assert printed[0] in run(power).stdout
    assert f"That is {10 * float(printed[1]):.0f}% of the mean" in shown


def test_without_degrees_of_freedom_nothing_is_promised(run):
    shown = run("generate --treatments 3 --reps 1 --rows 1").stdout
    assert "No degrees of freedom are left" in shown
    assert "A true difference" not in shown
    assert "designopt power" not in shown


def test_every_view_answers_the_two_questions_before_the_statistics(run):
    shown = run(f"{RCBD} -o book.xlsx -o report.html").stdout
    notebook = planned(treatments=4, reps=3, cols=4, design="rcbd")._repr_html_()
    views = [shown, run("evaluate book.xlsx").stdout, run(f"{RCBD} --sites 2").stdout, notebook]
    for text in (*views, Path("report.html").read_text("utf-8")):
        assert text.index(DETECTION) < text.index(ANALYSIS) < text.index(STATISTICS)
        assert re.search("designopt[ .]fit", text)


@pytest.mark.parametrize("more", ["", "--sites 2", "--sites A,B --site B"])
def test_the_printed_commands_run(more, run):
    shown = run(f"{RCBD} {more} --traits grain -o 'my plan.csv' --save-trial trial.toml").stdout
    header, *plots = Path("my plan.csv").read_text("utf-8-sig").splitlines()
    column, rng = header.split(",").index("grain"), np.random.default_rng(1)
    lines = [plot.split(",") for plot in plots]
    for line in lines:
        line[column] = f"{rng.normal(10):.2f}"
    Path("my plan.csv").write_text("\n".join([header, *map(",".join, lines)]))
    power, fit = commands_in(shown)
    assert "The chance of detecting" in run(power).stdout
    assert "Result for grain" in run(fit).stdout


def test_a_plan_that_was_not_saved_says_how_to_save_it(run):
    assert "add -o book.xlsx" in run(f"{RCBD} -o field.fieldbook.xlsx").stdout
    assert "add -o book.xlsx" not in run(f"{RCBD} -o book.xlsx").stdout


@pytest.mark.slow
def test_the_summary_loads_no_slow_library():
    code = """
import sys
from designopt._cli.main import main
flags = "--design p-rep --treatments 30 --replicated 6 --cols 6 --effort 0.02"
main(["generate", *flags.split()], standalone_mode=False)
slow = {"scipy.stats", "scipy.optimize", "scipy.special", "designopt._mixed_model"}
assert not slow & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("means", "sentences"),
    [
        ((5, 5, 9), ["treatments differ significantly", "C is significantly higher than every"]),
        ((5, 8.9, 9), ["C is not significantly higher than that of B.", "Lowest: A (5)"]),
        ((5, 5.01, 5.02), ["do not differ significantly", "means: C (5.02), B (5.01)."]),
    ],
)
def test_fit_leads_with_whether_the_treatments_differ(means, sentences, run):
    errors = 0.3 * np.array([[1, -1, 0], [0, 1, -1], [-1, 0, 1]])
    lines = [f"{'ABC'[k]},{rep},{means[k] + errors[k, rep]}" for k, rep in np.ndindex(3, 3)]
    Path("harvest.csv").write_text("\n".join(["variety,rep,yield", *lines]))
    fit = "fit harvest.csv --response yield --treatment variety --fixed rep -o report.html"
    shown = run(fit).stdout
    lead = shown.partition("\n\n")[0]
    assert lead.startswith("Result for yield")
    assert all(x in lead and x in Path("report.html").read_text("utf-8") for x in sentences)
    assert shown.index("Adjusted means") < shown.index("Model\n")
