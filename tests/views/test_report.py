"""The HTML report in a real browser, and its R code in R. CI installs both."""

import html
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from cases import ROOT
from test_outputs import HOSTILE, hostile_trial

import designopt as do
from designopt._trial.resolving import resolve


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if not found and not os.environ.get("CI"):
        pytest.skip(f"{names[0]} is not installed")
    return found


@pytest.mark.slow
def test_pointing_at_an_entry_lights_its_copies_and_no_name_is_markup(tmp_path):
    from playwright.sync_api import sync_playwright

    chromium = program("chromium", "chromium-browser", "google-chrome")
    trial = hostile_trial(model=do.Model("ar1(rows=0.5, cols=0.5) + 0.1*nugget()"))
    result = do.generate(trial, seed=1, effort=5)
    do.export(trial, result, tmp_path / "report.html")
    requests, errors = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", errors.append)
        page.goto((tmp_path / "report.html").as_uri())
        for name in HOSTILE[:3]:
            page.get_by_text(name, exact=True).first.hover()
            plots = sorted(plot.number for plot in result.plan if plot.treatment == name)
            assert page.locator(".lit span").all_inner_texts() == [name] * 3
            assert page.inner_text("#pointed") == f"{name}: plots {', '.join(map(str, plots))}"
        assert page.inner_text("h1") == "YT 05/16 <i>"
        assert page.locator("b").count() == 0
        assert f"{result.A:.6g}" in page.inner_text("body")
        assert page.locator("#robustness tr").count() == 5
        assert page.locator("#progress").count() == (len(result.history) > 1)
        assert "residual = ~ ar1(rowf):ar1(colf)" in page.inner_text("#asreml")
    assert (len(requests), errors) == (1, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["spatial", "alpha", "row-column", "related", "response-surface", "minimax"]
)
def test_the_reports_r_code_parses_and_its_nlme_model_fits(name, tmp_path, rng):
    rscript = program("Rscript")
    trial = do.read_trial(ROOT / "layouts" / f"{name}.toml")
    result = do.generate(trial, seed=1, effort=0.05)
    do.export(trial, result, tmp_path / "report.html")
    plots = [
        replace(p, details={"yield": f"{rng.normal() + np.sin(p.row + p.col / 2):.3f}"})
        for p in result.plan
    ]
    do.write_plan(do.Plan(plots), tmp_path / "plan.csv")
    for package, code in re.findall(
        r'<pre id="(\w+)">(.*?)</pre>', (tmp_path / "report.html").read_text(), re.S
    ):
        (tmp_path / f"{package}.R").write_text(html.unescape(code))
    names = ", ".join(f'"{name}"' for name in resolve(trial).entries.names)
    script = f"""n <- c({names}); K <- diag(length(n)); dimnames(K) <- list(n, n)
        invisible(parse("asreml.R")); source("nlme.R"); cat(nobs(fit))"""
    done = subprocess.run([rscript, "-e", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout == str(len(resolve(trial).plots)), done.stderr
