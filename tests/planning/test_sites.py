"""Several sites."""

import csv
import json
from collections import Counter
from dataclasses import replace
from pathlib import Path

import dense
import numpy as np
import openpyxl
import pytest
from cases import ROOT

import designopt as do
from designopt._trial.resolving import resolve_sites

SPARSE, DOUBLED = (ROOT / "layouts" / f"sites-{name}.toml" for name in ("sparse", "doubled"))


def book(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


@pytest.mark.slow
def test_100_lines_are_each_at_four_of_five_sites_in_one_book_and_one_workbook(run):
    line = f"generate {SPARSE} --seed 1 --effort 0.05"
    made = json.loads(
        run(
            f"{line} -o p.csv -o p.xlsx -o p.fieldbook.csv -o map.svg --save-trial t.toml --json"
        ).stdout
    )
    lines = book("p.csv")
    assert Counter(x["site"] for x in lines) == dict.fromkeys(
        ["North", "East", "South", "West", "Hill"], 80
    )
    assert set(
        Counter(name for _, name in {(x["site"], x["treatment"]) for x in lines}).values()
    ) == {4}
    assert all(x["treatment"] == f"L{x['entry_number']}" for x in lines)
    assert len({x["plot_id"] for x in lines}) == 400
    assert [x["plot_id"] for x in book("p.fieldbook.csv")] == [x["plot_id"] for x in lines]
    assert (made["fewest_shared"], len(made["sites"]["West"]["plan"])) == (60, 16)
    assert openpyxl.load_workbook("p.xlsx").sheetnames[:3] == [
        "Field book",
        "Map North",
        "Map East",
    ]
    assert len(list(Path().glob("map-*.svg"))) == 5
    scored = json.loads(run("evaluate t.toml p.xlsx --json").stdout)
    assert (scored["A"], scored["faults"]) == (pytest.approx(made["A"]), [])
    run("export t.toml p.xlsx -o again.csv")
    run(f"{line} --jobs 1 -o one.csv")
    assert book("again.csv") == lines == book("one.csv")
    assert "across sites" in run("evaluate t.toml p.csv").stdout


@pytest.mark.slow
def test_30_lines_are_each_doubled_at_one_site_and_the_precision_is_that_of_the_joint_model():
    trial = do.read_sites(DOUBLED)
    result = do.generate_sites(trial, seed=1, effort=0.3)
    counts = Counter((plot.treatment, plot.site) for plot in result.plan)
    assert all(
        sorted(counts[f"L{k + 1}", s] for s in "ABCDE") == [1, 1, 1, 1, 2] for k in range(30)
    )
    assert len({str(result.plan.at(site).grid()) for site in "ABCDE"}) == 5
    information = np.zeros((30, 30))
    for site in result.sites.values():
        assert dense.obeys(site.trial, site.plan)
        x = dense.indicators(
            [plot.treatment for plot in site.plan], resolve_sites(trial).entries.names
        )
        inverse = np.linalg.inv(dense.covariance(site.trial, list(site.plan)) + 0.3 * x @ x.T)
        information += (
            x.T @ (inverse - np.outer(inverse.sum(0), inverse.sum(0)) / inverse.sum()) @ x
        )
    assert pytest.approx(2 * np.linalg.pinv(information, 1e-10).trace() / 29) == result.A


def sites(count, field, **model):
    return {f"S{k}": do.Location(field, model=do.Model(**model)) for k in range(count)}


def test_kinship_spreads_each_family_over_the_sites():
    kinship = do.Kinship(map(str, range(1, 25)), np.kron(np.eye(6), 0.9 + 0.1 * np.eye(4)))
    trial = do.MultiSite(sites(4, do.Field(2, 3), kinship=kinship), do.Treatments(count=24, reps=1))
    plan = do.generate_sites(trial, seed=1).plan
    assert len({(plot.site, (int(plot.treatment) - 1) // 4) for plot in plan}) == 24


def test_the_sites_are_kept_connected_and_spare_plots_are_shared_out():
    trial = do.MultiSite(sites(6, do.Field(1, 3, spare="fillers")), do.Treatments(count=6, reps=2))
    result = do.generate_sites(trial, seed=1)
    assert np.isfinite(result.A)
    assert Counter(plot.site for plot in result.plan if plot.role == "filler") == dict.fromkeys(
        trial.sites, 1
    )
    apart = [
        replace(p, treatment=str(k // 6 * 2 + p.col)) if p.role == "test" else p
        for k, p in enumerate(result.plan)
    ]
    assert do.evaluate_sites(trial, do.Plan(apart)).faults == (
        "the sites are not connected by common entries",
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("reps = 6", "reps = 5", "180 plots but there is seed for 150"),
        ("entry_by_site = 0.3", "entry_by_site = -1", "entry_by_site = -1"),
        ("[sites.E]", "[sites.E]\nfeild = {}", "sites.E: there is no key 'feild'"),
        ("[sites.E]", "[sites.E]\nmodel = {genetic_variance = 1}", "differ between sites"),
    ],
)
def test_impossible_requests(run, old, new, words):
    Path("t.toml").write_text(DOUBLED.read_text().replace(old, new))
    assert words in run("generate t.toml", status=2).stderr


def test_commands_for_one_site_say_so(run):
    assert "several sites" in run(f"compare {DOUBLED}", status=2).stderr


@pytest.mark.slow
def test_fit_and_power_take_one_site_of_a_book(run, rng):
    run(f"generate {DOUBLED} --seed 1 --effort 0.02 -o p.csv")
    lines = Path("p.csv").read_text().splitlines()
    cells = ["Yield (t/ha)", *rng.random(len(lines) - 1)]
    Path("y.csv").write_text("\n".join(f"{a},{b}" for a, b in zip(lines, cells, strict=True)))
    site, line = book("p.csv")[-1]["site"], f"fit y.csv --trial {DOUBLED} --json --response"
    assert len(json.loads(run(f"{line} 'Yield (t/ha)'").stdout)["sites"]) == 5
    assert "did you mean 'Yield (t/ha)'" in run(f"{line} yield --site {site}", 2).output
    assert json.loads(run(f"{line} 'Yield (t/ha)' --site {site}").stdout)["observations"] == 36
    power = run(f"power {DOUBLED} p.csv --site {site} --difference 1 --json").stdout
    own = do.evaluate_sites(do.read_sites(DOUBLED), do.read_plan("p.csv")).sites[site]
    assert json.loads(power)["sed"] == pytest.approx(own.sed.mean)
