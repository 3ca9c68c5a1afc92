"""One workbook, from seed packets to harvest."""

import csv
import json
import shutil
import subprocess
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import openpyxl
import pypdf
import pytest
from cases import DATA, ROOT, kinship

import designopt as do
from designopt._files.workbooks import stored_tables

NAMES = ["Standard", "Fir", "Oak", "Elm", "Ash", "Yew"]
MAKE = "generate --treatments list.csv --design rcbd --reps 3 --rows 3 --cols 6 --by rep --seed 1"


def table(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


def by_number(path):
    return {plot.number: plot for plot in do.read_plan(path)}


def ids(run, source):
    run(f"export {source} -o ids.fieldbook.csv --force")
    return {(x.get("site"), x["row"], x["col"]): x["plot_id"] for x in table("ids.fieldbook.csv")}


def edit(path, change):
    """As a spreadsheet would: `change` gets each line of the field book, as cells by heading."""
    book = openpyxl.load_workbook(path)
    header, *lines = book["Field book"].iter_rows()
    for line in lines:
        change({top.value: cell for top, cell in zip(header, line, strict=True)})
    book.save(path)


def harvest(path, effects=None):
    rng = np.random.default_rng(1)

    def weigh(line):
        line["yield"].value = round(
            5 + (effects or {}).get(line["treatment"].value, 0) + rng.normal() / 9, 2
        )

    edit(path, weigh)


@pytest.fixture
def book(run):
    lines = (f"{name},lot-{name},{'yes' * (name == 'Standard')}" for name in NAMES)
    Path("list.csv").write_text("name,lot,check\n" + "\n".join(lines))
    run(f"{MAKE} --traits yield,height -o book.xlsx --save-trial t.toml -o book.csv")
    return by_number("book.xlsx")


def test_every_command_takes_the_workbook_alone(run, book):
    for command in ("evaluate {} --json", "power {} --difference 1 --json"):
        assert (
            run(command.format("book.xlsx")).stdout == run(command.format("t.toml book.csv")).stdout
        )
    harvest("book.xlsx", {"Oak": 2})
    found = json.loads(run("fit book.xlsx --response yield --json").stdout)
    assert found["tests"][0]["denominator_df"] == 10
    assert next(x["treatment"] for x in found["means"] if x["rank"] == 1) == "Oak"
    assert "a plan alone" in run("export book.csv -o x.pdf", status=2).stderr
    assert "a trial alone" in run("export t.toml -o x.csv", status=2).stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["awkward-field", "related", "contrasts", "sites-unequal", "fertiliser"]
)
def test_a_workbook_holds_its_whole_trial(name, tmp_path):
    trial = do.read_trial(ROOT / "layouts" / f"{name}.toml")
    do.export(trial, do.generate(trial, seed=1, effort=0.01), tmp_path / "b.xlsx")
    assert do.read_trial(tmp_path / "b.xlsx") == trial
    assert do.read_plan(tmp_path / "b.xlsx").changes == ()


@pytest.mark.parametrize("exact", [1000, 5])
def test_it_holds_long_lists_and_matrices(exact, tmp_path, rng, monkeypatch):
    monkeypatch.setattr(stored_tables, "_EXACT", exact)
    names = [f"a {'b ' * 200}{k}" for k in range(8)]
    model = do.Model(
        np.eye(16) + 0.1,
        kinship=kinship([*names[1:], "unsown"], rng, singular=True),
        missing_as_unrelated=True,
    )
    trial = do.Trial(do.Field(4, 4), do.Treatments(names, reps=2), model=model)
    plan = do.Plan.from_grid(np.reshape(names * 2, (4, 4)))
    do.export(trial, plan, tmp_path / "b.xlsx")
    again = do.read_trial(tmp_path / "b.xlsx")
    assert again.treatments == trial.treatments
    assert pytest.approx(do.evaluate(trial, plan).A) == do.evaluate(again, plan).A


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="needs LibreOffice")
def test_it_survives_libreoffice_and_prints_on_few_pages(run):
    trial = ROOT / "layouts" / "awkward-field.toml"
    made = json.loads(run(f"generate {trial} --effort 0.01 -o b.xlsx --json").stdout)
    profile = f"-env:UserInstallation={Path('profile').absolute().as_uri()}"
    for form in ("xlsx", "ods", "pdf"):
        convert = [
            "soffice",
            profile,
            "--headless",
            "--convert-to",
            form,
            "--outdir",
            "saved",
            "b.xlsx",
        ]
        subprocess.run(convert, check=True, capture_output=True)
    for path in ("saved/b.xlsx", "saved/b.ods"):
        assert json.loads(run(f"evaluate {path} --json").stdout)["A"] == pytest.approx(made["A"])
        assert do.read_plan(path).changes == ()
    assert len(pypdf.PdfReader("saved/b.pdf").pages) <= 7


def test_a_workbook_of_format_1_opens_alone_and_keeps_its_ids(run):
    old = DATA / "format-1"
    assert ids(run, old / "plan.xlsx") == ids(run, f"{old / 'trial.toml'} {old / 'plan.csv'}")
    assert ids(run, old / "plan.xlsx")[None, "2", "2"] == "Format_1-6b1cd9-101"
    run(f"amend {old / 'plan.xlsx'} --swap 102,103 -o new.xlsx")
    assert ids(run, "new.xlsx") == ids(run, old / "plan.xlsx")


def test_amending_moves_nothing_else_and_plots_keep_their_ids(run, book):
    before = ids(run, "book.xlsx")
    first, second = (
        next(k for k, x in book.items() if x.treatment == name) for name in ("Fir", "Yew")
    )
    line = f"amend book.xlsx --swap {first},{second} --replace Oak=Box --drop Elm -o new.xlsx"
    assert "A goes from 0.666667 to 0.666667 (+0.00%)" in run(line).stdout
    wanted = {
        k: {"Oak": "Box", "Elm": "Filler"}.get(x.treatment, x.treatment) for k, x in book.items()
    }
    now = by_number("new.xlsx")
    assert {k: x.treatment for k, x in now.items()} == wanted | {first: "Yew", second: "Fir"}
    lots = {x.treatment: x.details.get("lot") for x in now.values()}
    assert (lots["Box"], lots["Filler"], now[first].details["lot"]) == (None, None, "lot-Yew")
    assert ids(run, "new.xlsx") == before
    run("export new.xlsx --first 501 -o renumbered.xlsx -o renumbered.csv")
    assert ids(run, "renumbered.xlsx") == ids(run, "t.toml renumbered.csv --as-sown") == before
    assert len(do.read_plan("renumbered.xlsx").changes) == 4
    harvest("new.xlsx")
    means = json.loads(run("fit new.xlsx --response yield --json").stdout)["means"]
    assert {x["treatment"] for x in means} == {"Standard", "Fir", "Box", "Ash", "Yew"}


@pytest.mark.slow
def test_every_swap_can_be_exported_and_analysed_and_evaluate_names_the_block(run, book):
    broken = 0
    for first, second in pairwise(book):
        run(f"amend book.xlsx --swap {first},{second} -o new.xlsx -o new.csv --force")
        said = run("export new.xlsx -o map.svg --force").stderr
        if first // 100 == second // 100 or book[first].treatment == book[second].treatment:
            continue
        broken += 1
        assert "the field as sown breaks its trial's rules" in said
        assert f"in rep {first // 100}" in run("evaluate new.xlsx", status=1).stdout
        assert "give --as-sown" in run("export t.toml new.csv -o x.svg", status=1).stderr
        harvest("new.xlsx")
        assert "breaks its trial's rules" in run("fit new.xlsx --response yield").stderr
    assert broken


def test_editing_by_hand_works_as_well(run, book):
    before = ids(run, "book.xlsx")

    def retype(line):
        name = line["treatment"].value
        line["treatment"].value = {"Oak": "Box", "Elm": None}.get(name, name)
        if line["plot"].value == 101 and name != "Ash":
            line["treatment"].value = "Ash"

    edit("book.xlsx", retype)
    assert "by hand: plot" in run("amend book.xlsx -o new.xlsx").stdout
    run("export book.xlsx -o exported.xlsx")
    for path in ("new.xlsx", "exported.xlsx"):
        lots = {(x.treatment, x.details.get("lot")) for x in do.read_plan(path)}
        assert lots == {("Box", None), ("Filler", None)} | {
            (x, f"lot-{x}") for x in NAMES if x not in ("Oak", "Elm")
        }
        assert ids(run, path) == before
    sheets = openpyxl.load_workbook("new.xlsx")
    sheets["Map"]["B2"] = "101\nBirch"
    sheets.save("new.xlsx")
    assert "only the sheet Field book counts" in run("export new.xlsx -o x.csv").stderr


def test_a_tablets_data_follows_the_amended_plan(run, book):
    run("export book.xlsx -o tablet.fieldbook.csv")
    lines = [
        f"{x['plot_id']},{x['treatment']},{5 + k % 4 / 7}"
        for k, x in enumerate(table("tablet.fieldbook.csv"))
    ]
    Path("data.csv").write_text("plot_id,treatment,yield\n" + "\n".join(lines))
    run("amend book.xlsx --replace Oak=Box -o new.xlsx")
    done = run("fit data.csv --trial new.xlsx --response yield --json")
    assert "'Oak' is now 'Box'" in done.stderr
    assert "Box" in [x["treatment"] for x in json.loads(done.stdout)["means"]]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
@pytest.mark.parametrize(
    "name", sorted(x.stem for x in (ROOT / "layouts").glob("*.toml") if x.stem != "robust")
)
def test_any_kind_of_trial_can_be_amended(name, tmp_path):
    trial = do.read_trial(ROOT / "layouts" / f"{name}.toml")
    plan = do.generate(trial, seed=1, effort=0.005).plan
    sown = [x for x in plan if x.role == "test" and x.site == plan.plots[0].site]
    swap, site = [(sown[0].number, sown[-1].number)], plan.plots[0].site
    named = bool(trial.treatments or site) and not trial.response
    substitute = {sown[1].treatment: "New"} if named else {}
    result = do.amend(
        trial, plan, swap=swap, replace=substitute, drop=[f"plot:{sown[2].number}"], site=site
    )
    do.export(trial, result, tmp_path / "b.xlsx")
    again = do.evaluate(do.read_trial(tmp_path / "b.xlsx"), do.read_plan(tmp_path / "b.xlsx"))
    assert (again.A, again.faults) == (pytest.approx(result.A), result.faults)
    assert again.plan.changes == result.plan.changes


@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
def test_a_level_of_a_factor_is_replaced_in_all_its_combinations():
    factors = do.Treatments(factors={"date": ["early", "late"], "variety": ["Fir", "Oak"]}, reps=2)
    trial = do.designs.split_plot(do.Field(4, 2), factors)
    result = do.amend(trial, do.generate(trial, seed=1), replace={"Oak": "Box"})
    assert {x.details["variety"] for x in result.plan} == {"Fir", "Box"}
    assert ([x.name for x in result.effects], result.faults) == (
        ["date", "variety", "date:variety"],
        (),
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "nothing has changed"),
        ("--swap 101", "name two plots"),
        ("--swap 101,999", "no plot 999; they run from 101 to 306"),
        ("--drop oak", "did you mean 'Oak'"),
        ("--drop 101", "one plot is plot:NUMBER"),
        ("--replace Oak", "like OLD=NEW"),
        ("--replace Oak=Filler", "drop Oak instead"),
    ],
)
def test_a_change_that_makes_no_sense_writes_nothing(run, book, flags, words):
    assert words in run(f"amend book.xlsx {flags} -o new.xlsx", status=2).stderr
    assert not Path("new.xlsx").exists()


def test_an_open_file_is_reported_before_the_search_and_one_failure_costs_no_other(run, book):
    Path("~$book.xlsx").touch()
    assert "book.xlsx is open in Excel" in run(f"{MAKE} -o book.xlsx --force", status=2).stderr
    said = run(f"{MAKE} -o a.svg -o b.csv --colour-by soil --save-trial c.toml", status=2).stderr
    assert "a.svg: there is no 'soil' to colour by" in said
    assert Path("b.csv").exists()
    assert Path("c.toml").exists()


def test_no_name_makes_a_corrupt_workbook(tmp_path):
    odd = [
        "北京",
        "a/b:c[d]*?'",
        "x" * 40 + "1",
        "x" * 40 + "2",
        "🌾" * 20,
        "\x07\uffff&P",
        "HISTORY",
    ]
    site = do.Location(do.Field(1, 2), treatments=do.Treatments(["\ufffe", "_xFFFE_"], reps=1))
    trial = do.MultiSite(dict.fromkeys(odd, site), name="&\ufffe")
    plots = [
        do.Plot(1, k + 1, x, site=name)
        for name in odd
        for k, x in enumerate(site.treatments[0].names)
    ]
    do.export(trial, do.Plan(plots), tmp_path / "b.xlsx")
    titles = openpyxl.load_workbook(tmp_path / "b.xlsx").sheetnames
    assert titles[1] == "Map 北京"
    assert all(len(title.encode("utf-16-le")) <= 62 for title in titles)
    assert do.read_trial(tmp_path / "b.xlsx") == trial
    assert [
        replace(x, details={}, number=None, sowing_order=None, harvest_order=None)
        for x in do.read_plan(tmp_path / "b.xlsx")
    ] == plots


SPLIT = (
    "generate --factor date=early,late --factor variety=Oak,Fir,Elm --reps 3 --rows 6 --cols 3 "
    "--design split-plot --traits yield --seed 1 --effort 0.05 -o split.xlsx"
)


def test_scores_stay_on_their_plots_even_if_they_follow_the_entries(run):
    run("generate --treatments 8 --checks A,B --check-reps 2 --reps 1 --rows 3 --cols 4 "
        "--traits net_blotch --seed 1 --effort 0.05 -o b.xlsx")  # fmt: skip

    def score(line):
        line["net_blotch"].value = 1 if line["role"].value == "control" else line["plot"].value + 1

    edit("b.xlsx", score)
    tests = [x.number for x in do.read_plan("b.xlsx") if x.role == "test"]
    run(f"amend b.xlsx --swap {tests[0]},{tests[1]} --replace plot:{tests[2]}=New -o c.xlsx")
    before, after = (
        {k: x.details["net_blotch"] for k, x in by_number(y).items()} for y in ("b.xlsx", "c.xlsx")
    )
    assert after == before


def test_a_level_that_is_typed_into_its_factors_column_counts(run):
    run(SPLIT)
    before = by_number("split.xlsx")
    typed = {1: before[2].details["variety"], 2: before[1].details["variety"]}

    def exchange(line):
        line["variety"].value = typed.get(line["plot"].value, line["variety"].value)

    edit("split.xlsx", exchange)
    after = by_number("split.xlsx")
    assert (after[1].treatment, after[2].treatment) == (before[2].treatment, before[1].treatment)


def test_an_amended_plan_overrules_the_factors_of_a_tablets_file(run):
    run(SPLIT)
    harvest("split.xlsx")
    run("export split.xlsx -o tablet.csv")
    run("amend split.xlsx --swap 1,2 -o sown.xlsx")
    factors = "--response yield --treatment date --treatment variety"
    run(f"fit tablet.csv --trial sown.xlsx {factors} -o a.csv")
    run(f"fit sown.xlsx --trial sown.xlsx {factors} -o b.csv")
    run(f"fit split.xlsx --trial split.xlsx {factors} -o c.csv")
    assert table("a.csv") == table("b.csv") != table("c.csv")


def test_a_plot_of_a_factorial_keeps_its_other_levels(run):
    run(SPLIT)
    before = by_number("split.xlsx")
    said = run(f"amend split.xlsx --replace plot:1={before[2].details['variety']} -o c.xlsx").output
    assert by_number("c.xlsx")[1].treatment == before[2].treatment
    assert "(+" in said  # a loss, by the same comparisons
    assert ":Pine" in run("amend split.xlsx --replace plot:1=Pine -o d.xlsx").output


def test_a_seed_lot_that_is_typed_in_is_kept(run, book):
    def retype(line):
        name = line["treatment"].value
        line["lot"].value = {"Oak": "new-1", "Elm": "new-2"}.get(name, line["lot"].value)
        line["treatment"].value = {"Oak": "Pine", "Ash": "Larch"}.get(name, name)

    edit("book.xlsx", retype)
    run("amend book.xlsx -o c.xlsx")
    run("amend c.xlsx --swap 101,202 -o d.xlsx")
    lots = {(x.treatment, x.details.get("lot", "")) for x in do.read_plan("d.xlsx")}
    assert len(lots) == 6
    assert {("Pine", "new-1"), ("Elm", "new-2"), ("Larch", ""), ("Fir", "lot-Fir")} < lots


def test_two_entries_can_change_places(run, book):
    run("amend book.xlsx --replace Oak=Elm --replace Elm=Oak -o c.xlsx")
    other = {"Oak": "Elm", "Elm": "Oak"}
    for number, plot in by_number("c.xlsx").items():
        assert plot.treatment == other.get(book[number].treatment, book[number].treatment)
        assert plot.details["lot"] == f"lot-{plot.treatment}"


def test_an_amended_workbook_with_a_border_is_analysed(run):
    run("generate --treatments 6 --design rcbd --reps 3 --rows 3 --cols 6 --border 1 "
        "--traits yield --seed 1 --effort 0.05 -o b.xlsx")  # fmt: skip
    rng = np.random.default_rng(1)
    edit("b.xlsx", lambda x: x["plot"].value and setattr(x["yield"], "value", rng.normal(9)))
    run("amend b.xlsx --swap 1,2 -o c.xlsx")
    run("fit c.xlsx --response yield -o means.csv")
    assert len(table("means.csv")) == 6


@pytest.mark.parametrize("sites", ["N,S", "N,S,W"])
def test_a_series_goes_on_without_a_lost_site(run, sites):
    run(f"generate --treatments 4 --design rcbd --reps 3 --rows 3 --cols 4 --sites {sites} "
        "--traits yield --seed 1 --effort 0.05 -o b.xlsx")  # fmt: skip
    harvest("b.xlsx")
    names = sorted({plot.treatment for plot in do.read_plan("b.xlsx")})
    run(f"amend b.xlsx --site N {' '.join(f'--drop {x}' for x in names)} -o dropped.xlsx")
    book = openpyxl.load_workbook("b.xlsx")
    book["Field book"].delete_rows(2, 12)
    book.save("deleted.xlsx")
    run("export b.xlsx --site S -o one.xlsx")
    known = {plot.details["plot_id"] for plot in do.read_plan("b.xlsx") if plot.site != "N"}
    for name in ("dropped", "deleted", "one"):
        assert "without the site N" in run(f"evaluate {name}.xlsx").output
        run(f"amend {name}.xlsx --site S --swap 1,2 -o {name}2.xlsx")
        run(f"fit {name}2.xlsx --response yield")
        kept = {plot.details["plot_id"] for plot in do.read_plan(f"{name}2.xlsx")}
        assert kept == known or (name == "one" and len(kept & known) == 12)


def test_a_plan_that_is_not_its_workbooks_is_told_of(run, book):
    run("amend book.xlsx --drop plot:305 -o c.csv")
    assert "--as-sown" in run("export book.xlsx c.csv -o x.pdf", 2).output
    a, b = book[101].treatment, book[102].treatment
    lines = Path("book.csv").read_text().splitlines()
    lines[1:3] = lines[1].replace(a, b), lines[2].replace(b, a)
    Path("book.csv").write_text("\n".join(lines))
    assert "other plot IDs" in run("export book.xlsx book.csv --as-sown -o x.csv").output


def test_what_costs_a_plan_of_format_1_its_ids_gets_a_note(run):
    shutil.copytree(DATA / "format-1", "old")
    assert "plot IDs" not in run("export old/trial.toml old/plan.xlsx -o a.csv").stderr
    assert "plot IDs" in run("export old/trial.toml old/plan.xlsx --first 501 -o b.csv").stderr
    book = openpyxl.load_workbook("old/plan.xlsx")
    header, *lines = book["Field book"].iter_rows()
    at = {top.value: k for k, top in enumerate(header)}
    first, *others = (x[at["treatment"]] for x in lines if x[at["role"]].value == "test")
    second = next(cell for cell in others if cell.value != first.value)
    first.value, second.value = second.value, first.value
    book.save("old/plan.xlsx")
    with pytest.warns(do.InputWarning, match="stores no plot IDs"):
        do.read_plan("old/plan.xlsx")


def test_a_factor_says_what_becomes_of_its_lists_columns(run):
    Path("list.csv").write_text("name,lot\nFir,1\nOak,2\n")
    flags = "--factor date=2 --factor variety=list.csv --design rcbd --reps 3 --cols 4"
    assert "only for the field book: 'lot'" in run(f"generate {flags} -o plan.csv").stderr
    assert {plot.details["lot"] for plot in do.read_plan("plan.csv")} == {"1", "2"}


@pytest.mark.parametrize("sites", ["AB", "ABC"])
@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
def test_a_site_that_was_lost_gets_no_map(sites, tmp_path):
    trial = do.make_trial(4, reps=2, rows=2, cols=4, design="rcbd", sites=list(sites))
    sown = do.amend(trial, do.generate(trial, seed=1), drop=list("1234"), site="A")
    written = do.export(trial, sown, tmp_path / "map.svg")
    assert written == sorted(tmp_path.iterdir()) == [tmp_path / f"map-{x}.svg" for x in sites[1:]]
