"""Power, against Kristensen's Table 5 and against simulation."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import designopt as do


@pytest.mark.parametrize(
    ("shift", "printed"),
    [
        (0, [0.05] * 4),
        (1, [0.13, 0.21, 0.24, 0.26]),
        (2, [0.25, 0.50, 0.59, 0.64]),
        (3, [0.36, 0.79, 0.87, 0.91]),
    ],
)
def test_kristensens_table_5(shift, printed):
    test = do.Detection(shift, one_sided=True)
    assert [test.power(1, df) for df in (1, 4, 10, np.inf)] == pytest.approx(printed, abs=0.0051)


def test_the_command_and_a_two_sided_test(run, rng):
    assert (
        round(
            json.loads(run("power --sed 1 --difference 2 --df 10 --one-sided --json").stdout)[
                "power"
            ],
            2,
        )
        == 0.59
    )
    rejected = (
        stats.ttest_ind(
            *(rng.standard_normal((2, 6, 100_000)) + np.array([0, 0.4])[:, None, None])
        ).pvalue
        < 0.1
    )
    assert do.Detection(0.4, level=0.1).power((2 / 6) ** 0.5, 10) == pytest.approx(
        rejected.mean(), abs=0.005
    )
    assert [do.Detection(x).power(1, 3) for x in (0, 1e9)] == pytest.approx([0.05, 1])


def test_the_replicates_needed_are_the_fewest_that_reach_the_power(run):
    def power(reps):
        run(
            f"generate --design rcbd --treatments 5 --reps {reps} --cols 5 --apart 0 -o "
            "p.csv --save-trial t.toml --force"
        )
        return json.loads(run("power t.toml p.csv --difference 1.5 --json").stdout)

    first = power(3)
    assert (first["sed"], first["df"]) == (pytest.approx((2 / 3) ** 0.5), 8)
    assert power(first["reps_needed"] - 1)["power"] < 0.8 <= power(first["reps_needed"])["power"]


def test_a_whole_plot_factor_is_tested_in_its_own_stratum():
    trial = do.designs.split_plot(do.Field(6, 4), do.Treatments(factors={"a": 2, "b": 4}, reps=3))
    found = do.plan_power(do.generate(trial, seed=1, effort=0.1), do.Detection(1))
    assert [(x.comparison, x.df) for x in found] == [("a", 2), ("b", 12), ("a:b", 12)]


@pytest.mark.parametrize(
    ("kept", "checks", "all_regions"), [(1, None, None), (0.5, 2, 3), (0, 1, 2)]
)
def test_the_series_formula_is_what_simulation_gives(kept, checks, all_regions, rng):
    years, sites, reps, regions, times = 3, 4, 2, 2, 40_000
    variances = {
        "entry_by_year": 1,
        "entry_by_site": 6,
        "entry_by_both": 5,
        "plot_error": 20,
        "entry_by_region": 2,
        "entry_by_region_year": 3,
    }
    series = do.Series(
        **variances, kept=kept, regions=regions, all_regions=all_regions, common_checks=checks
    )

    def draw(name, *shape):
        return rng.standard_normal((2, times, *shape)) * variances[name] ** 0.5

    by_site = draw("entry_by_site", years, sites)
    by_site[..., : round(kept * sites)] = by_site[:, :, :1, : round(kept * sites)]
    by_region = draw("entry_by_region", 1, all_regions or regions)
    by_region -= by_region.mean(axis=-1, keepdims=True) * bool(all_regions)  # the aim is their mean
    regional = by_region[..., :regions] + draw("entry_by_region_year", years, regions)
    means = (
        draw("entry_by_year", years, 1)
        + by_site
        + draw("entry_by_both", years, sites)
        + np.tile(regional, 2)
    )
    means += draw("plot_error", years, sites, reps).mean(axis=-1)
    if checks:  # each entry is measured against the checks of its own trial
        means -= draw("plot_error", years, sites, reps * checks).mean(axis=-1)
    assert series.sed(years, sites, reps) == pytest.approx(
        (means[0] - means[1]).mean(axis=(1, 2)).std(), rel=0.012
    )


def test_the_cheapest_series_that_is_enough_is_marked_and_plotted(run):
    line = (
        "power --difference 5 --plot-error 13 --entry-by-year 2 --entry-by-both 17 --site-cost 10"
    )
    options = json.loads(run(f"{line} --json -o s.svg -o s.csv").stdout)["series"]
    (cheapest,) = [x for x in options if x["cheapest"]]
    assert cheapest["cost"] == min(
        x["years"] * x["sites"] * (10 + x["reps"]) for x in options if x["power"] >= 0.8
    )
    assert "cheapest" in Path("s.svg").read_text()
    assert run(line).stdout.count("<- cheapest") == 1


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--plot-error -1", "plot_error = -1"),
        ("--sed 0", "sed = 0"),
        ("--sed 1 --level 5", "level = 5"),
        ("--plot-error 1 --years 1.5", "years = [1.5]"),
        ("--sed 1 --plot-error 1", "give one of"),
    ],
)
def test_impossible_requests(run, flags, words):
    assert words in run(f"power --difference 1 {flags}", status=2).stderr
