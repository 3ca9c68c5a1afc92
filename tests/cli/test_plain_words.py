"""Messages that are easy to misread say what they mean, and the steps that they suggest work."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from cases import ROOT

import designopt as do
from designopt._messages import nearest

RCBD = "generate --design rcbd --treatments 6 --reps 4 --rows 4 --seed 1 --effort 0.01"
P_REP = "generate --design p-rep --treatments 30 --cols 6 --seed 1 --effort 0.01"
BOOK = ROOT / "layouts" / "simulated-workbook.xlsx"
FIT = "fit harvest.csv --response yield"


def write(name, header, lines):
    Path(name).write_text("\n".join([header, *(",".join(map(str, line)) for line in lines)]))


def write_doses(rng):
    """An RCBD whose yield is highest near N = 125."""
    lines = [
        (block, dose, 7.5 - (dose - 125) ** 2 / 6000 + block / 10 + rng.normal(0, 0.1))
        for block in range(1, 5)
        for dose in range(0, 201, 50)
    ]
    write("harvest.csv", "block,N,yield", lines)


def write_related_lines():
    lines = [(f"B26-{k:03}", f"P{k % 3}/Q{k % 2}") for k in (*range(12, 18), 147, 148)]
    write("lines.csv", "name,Pedigree", lines)
    return "generate --treatments lines.csv --pedigree lines.csv --reps 2 --rows 4 --effort 0.01"


def test_power_gives_the_unit_of_a_difference_and_a_recipe_that_works(run):
    run(f"{RCBD} --covariance '4*nugget()' -o book.xlsx")
    shown = run("power book.xlsx --difference 0.5").stdout
    assert "0.5 (which is 0.25 plot standard deviations)" in shown.splitlines()[1]
    assert "only if the covariance was fitted to your own data" in shown
    assert "To detect 0.5 t/ha, give --difference 1.67." in shown
    run(f"{RCBD} --covariance '0.36*nugget()' -o tonnes.xlsx")
    converted, direct = (
        json.loads(run(f"power {x} --json").stdout)["power"]
        for x in ("book.xlsx --difference 1.67", "tonnes.xlsx --difference 0.5")
    )
    assert converted == pytest.approx(direct, abs=0.002)
    assert "(CV x mean)" in " ".join(run("power --help").stdout.split())


def test_a_percentage_of_the_mean_says_how_to_scale_it(run):
    assert "a CV of 20% doubles it" in run(RCBD).stdout


def test_fit_names_the_anova_and_its_error_mean_square(run, rng):
    write_doses(rng)
    shown = run(f"{FIT} --treatment N --fixed block -o report.html").stdout
    y = do.read_data("harvest.csv").numbers("yield").reshape(4, 5)
    residuals = y - y.mean(0) - y.mean(1, keepdims=True) + y.mean()
    error = f"The error mean square (residual variance) is {(residuals**2).sum() / 12:.4g}."
    for text in (shown, Path("report.html").read_text("utf-8")):
        assert "Analysis of variance (ANOVA)" in text
        assert error in text
    assert "mean square" not in run(f"fit {BOOK} --response yield").stdout


def test_a_split_plot_says_which_error_its_cv_is_for(run, rng):
    write("harvest.csv", "block,a,b,yield", [(*x, rng.normal(9)) for x in np.ndindex(4, 2, 3)])
    shown = run(f"{FIT} --treatment a --treatment b --fixed block --random block:a").stdout
    assert re.search(r"CV, %: [\d.]+ .*sub-plots", shown)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("", "add --fixed rep and --random rep:block"),
        ("--fixed rep", "column block is not in the model; if the plots were laid out"),
        ("--fixed rep --random rep:block", None),
        ("--fixed rep --fixed rep:block", None),
        ("--fixed unit", None),
        ("--fixed rep --random unit", None),
    ],
)
def test_an_unused_column_of_blocks_gets_a_note(flags, advice, run, rng):
    lines = [
        (rep, plot // 3, f"{rep}-{plot // 3}", f"V{entry}", rng.normal(9))
        for rep in range(3)
        for plot, entry in enumerate(rng.permutation(9))
    ]
    write("harvest.csv", "rep,block,unit,variety,yield", lines)
    shown = run(f"{FIT} --treatment variety {flags}").output
    assert advice in shown if advice else "not in the model" not in shown


def test_complete_blocks_are_advised_as_fixed(run, rng):
    write_doses(rng)
    assert "add --fixed block\n" in run(f"{FIT} --treatment N").stderr


def test_the_optimum_of_a_curve_is_a_result_in_the_factors_name(run, rng):
    write_doses(rng)
    shown = run(f"{FIT} --treatment N --fixed block").stdout
    assert re.search(r"yield is highest at N = 12\d.*where yield is 7\.", shown.split("\n\n")[0])
    assert re.search(r"yield = [\d.]+ \+ [\d.]+ \* N - [\d.]+ \* N\^2", shown)


def test_typed_names_of_treatments_are_sent_to_a_file_or_a_factor(run):
    said = run("generate --treatments A,B,C --reps 2 --rows 2", status=2).stderr
    assert "a column 'name'" in said
    run(f"generate {re.search('--factor [^ ]+', said)[0]} --reps 2 --rows 2 --effort 0.01")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("generate --blocks 4", "--reps"),
        ("generate --control A", "--checks"),
        ("generate --controls=A,B", "--checks"),
        ("generate --locations 2", "--sites"),
        ("power --cv 10", "(CV x mean)"),
        ("power --mean 6", "(CV x mean)"),
        ("fit --blocks rep", "--fixed"),
        (f"{RCBD} --k 5", "--block-size"),
    ],
)
def test_a_flag_with_another_name_points_to_the_right_flag(line, advice, run):
    said = run(line, status=2).stderr
    assert advice in said
    assert "Did you mean" not in said


def test_a_design_may_be_in_capitals_and_a_location_points_to_sites(run):
    assert "--sites" in run(f"{RCBD.replace('rcbd', 'RCBD')} --location Nord,Sud").stderr


def test_the_default_rule_is_named_with_the_way_to_drop_it(run):
    shown = run(RCBD).stdout
    assert "every treatment has one plot in each rep" in shown
    assert "This rule restricts it: copies of an entry do not touch" in shown
    assert "(--apart 0)" in shown
    assert "the plan is randomised for this analysis" in run(f"{RCBD} --apart 0").stdout
    assert "by default" not in run(f"{RCBD} --apart 2").stdout


def test_a_plan_with_random_entries_is_described_truly(run):
    flags = f"{P_REP} --replicated 8 --checks 2"
    shown = run(f"{flags} -o book.xlsx").stdout
    assert "the plots of the checks are scattered over the whole field" in shown
    assert "the plots of each treatment are spread evenly over part blocks" in shown
    assert "--trial" not in shown
    assert "For the exact power and" not in shown
    assert "--fixed-entries" in shown
    assert "--fixed-entries" in run("power book.xlsx --difference 1").stderr
    assert "For the exact power and" in run(f"{flags} --fixed-entries -o fixed.xlsx").stdout
    assert "too high" not in run("power fixed.xlsx --difference 1").stderr


def test_a_slope_is_explained_as_a_possible_trend_in_the_soil():
    trial = do.designs.crd(do.Field(1, 12), do.Treatments(["A", "B"], reps=6))
    (warning,) = do.evaluate(trial, do.Plan.from_grid([list("AAAAAABBBBBB")])).warnings
    assert "a possible trend in the soil" in warning
    assert "happens by chance, so generate the plan again with another seed" in warning


def test_a_printed_difference_says_which_way_round_it_is(run, rng):
    write_doses(rng)
    shown = run(f"{FIT} --treatment N --fixed block -o tables.xlsx").stdout
    assert re.search("First +Second +First minus second", shown)
    assert "Less" in do.read_data(do.TableFile("tables.xlsx", sheet="Differences")).columns


@pytest.mark.parametrize("sites", ["", "--sites 2"])
def test_an_empty_column_is_called_empty(sites, run):
    run(f"{RCBD} {sites} --traits yield -o book.xlsx")
    said = run("fit book.xlsx --response yield", status=2).stderr
    assert "the column yield is empty" in said
    assert "enter the values and save" in said


def test_a_model_from_flags_says_what_it_loses_and_how_to_keep_it(run):
    fit = f"fit {BOOK} --response yield"
    said = run(f"{fit} --random treatment --covariance 'nugget()'").stderr
    assert "leaves out the blocks (rep, field_row, field_col)" in said
    assert "--fixed-checks then gives BLUPs" in said
    flags = re.search("model of your own, give (.*)", said)[1]
    spatial = f"{fit} --json --covariance 'ar1() + nugget()'"
    rebuilt = json.loads(run(f"{spatial} --treatment treatment {flags}").stdout)
    assert rebuilt["lsd"] == pytest.approx(json.loads(run(spatial).stdout)["lsd"], rel=1e-3)
    shown = run(f"{fit} --fixed-checks").stdout
    assert "Highest BLUPs" in shown
    assert "the row effect (field_row)" in shown
    refused = run(f"{fit} --random treatment --trial {BOOK}", status=2).stderr
    assert "--random cannot be used with a trial" in refused
    assert "--fixed-checks" in refused


def test_a_file_name_that_suggests_another_format_gets_a_note(run):
    said = run(f"export {BOOK} -o labels.pdf -o fieldbook.csv").stderr
    assert "labels.pdf is written as a map of the field" in said
    assert all(ending in said for ending in ("NAME.labels.pdf", "NAME.fieldbook.csv"))
    assert "Note" not in run(f"export {BOOK} -o a.fieldbook.csv -o fieldbook.xlsx").stderr
    assert "Note" not in run(f"export {BOOK} --to fieldbook -o my-fieldbook.csv").stderr
    assert "NAME.fieldbook.csv" in run("export --help").stdout


def test_related_lines_are_read_and_replaced_in_plain_words(run):
    said = run(f"{write_related_lines()} --traits yield -o book.xlsx").stderr
    assert "also given as the pedigree: 'Pedigree'" in said
    assert "only for the field book" not in said
    said = run("amend book.xlsx --replace B26-017=New -o sown.xlsx").output
    assert "'New' was sown on 2 plots, and is included as a new entry" in said
    assert "counts as unrelated" in said
    assert "B26-017 was planned but not sown" in said
    assert "'B26-017'?" in run("amend book.xlsx --replace B26-17=New -o b.xlsx", status=2).stderr
    said = run("fit book.xlsx --response yield --random treatment", status=2).stderr
    assert "the relationships between the entries" in said


def test_only_leading_zeros_are_ignored_in_a_suggestion():
    assert nearest("B26-17", ["B26-147", "B26-017"]) == "B26-017"
    assert nearest("L7", ["L07", "l7"]) == "l7"
    assert nearest("N0.5", ["N0.005", "N0.50"]) == "N0.50"


@pytest.mark.parametrize("more", ["", "--reps 2 --rows 6", "--sites 2"])
def test_p_rep_asks_how_many_entries_are_replicated(more, run):
    assert "--replicated" in run(f"{P_REP} {more}", status=2).stderr


def test_p_rep_from_a_list_asks_how_many_entries_are_replicated(run):
    write("list.csv", "name", "ABCDEF")
    assert "--replicated" in run("generate --design p-rep --treatments list.csv", status=2).stderr


def test_each_covariance_is_named_and_trends_are_called_trends(run, rng):
    lines = [(row + 1, col + 1, rng.normal(9)) for row, col in np.ndindex(6, 6)]
    write("harvest.csv", "row,col,yield", lines)
    models = "--covariance 'nugget()' --covariance 'ar1() + nugget()'"
    shown = run(f"{FIT} {models} --trend row,col").stdout
    assert "Model tried" in shown
    assert "\nar1() + nugget() " in shown
    assert "linear trends along the rows and columns are fixed" in shown


def test_a_note_for_two_sites_says_both(run, rng):
    write(
        "harvest.csv", "site,variety,yield", [(*x[:2], rng.normal(9)) for x in np.ndindex(2, 4, 3)]
    )
    assert "at both sites: " in run(f"{FIT} --treatment variety --over site").stdout
