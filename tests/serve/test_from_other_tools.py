"""Plans and harvests that designopt did not make get the figures of the command line."""

import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import designopt as do

PLOTS = [(k // 6 + 1, k % 6 + 1, k // 12 + 1, f"V{k % 12}") for k in range(36)]
YIELDS = np.random.default_rng(5).lognormal(1.5, 0.1, 36).round(2).tolist()


def table(heading, lines):
    return "\n".join([heading, *(",".join(map(str, line)) for line in lines)])


def choose(client, status=200, **choices):
    old = client.ask("view")["harvest"]["choices"]
    answer = client.ask("analysis", json.dumps(old | choices), status)
    return answer.get("harvest", answer)


def sheets(data):
    return [list(sheet.values) for sheet in openpyxl.load_workbook(io.BytesIO(data))]


def assert_the_page_has(client, fits, tmp_path):
    do.write_fit(fits, path := tmp_path / "expected.xlsx", force=True)
    assert sheets(client.ask("download/means"))[0] == sheets(path.read_bytes())[0]


@pytest.mark.slow
def test_their_plan_gets_the_score_and_the_gain_of_evaluate(client, run):
    Path("theirs.csv").write_text(table("row,col,rep,name", PLOTS))
    expected = json.loads(run("evaluate theirs.csv --json").stdout)
    review = client.ask("upload/plan?name=theirs.csv", Path("theirs.csv").read_text())["review"]
    assert (review["A"], review["gain"]) == pytest.approx(
        (expected["A"], expected["search"]["gain"])
    )
    better = client.ask("better", "")["plan"]["sites"][0]["A"]
    assert better == pytest.approx(review["A"] * (1 - review["gain"]))
    assert better < review["A"]


@pytest.mark.slow
def test_the_columns_of_their_plan_can_be_named(client):
    client.ask("upload/list?name=theirs.csv", table("Reihe,Spalte,rep,Sorte", PLOTS))
    view = client.ask("read-as", "plan")
    assert {"Reihe", "Spalte", "Sorte"} <= set(view["headings"])
    view = client.fill_in(columns={"row": "Reihe", "col": "Spalte", "treatment": "Sorte"})
    assert [(x[0], x[1], x[3]) for x in view["plan"]["sites"][0]["cells"]] == [
        (row, col, name) for row, col, _, name in PLOTS
    ]


def test_a_list_is_read_again_in_another_encoding(client):
    view = client.ask("upload/list?name=l.csv", "name\nAğaç\nŞahin\nDoğu".encode("cp1254"))
    assert view["encoding_in_doubt"]
    assert "“Encoding”" in " ".join(view["said"]["entries"])
    view = client.fill_in(encoding="cp1254")
    assert [name for name, _ in view["entries"]] == ["Ağaç", "Şahin", "Doğu"]
    assert client.fill_in(encoding="utf-8")["conflict"]["step"] == "entries"


@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
def test_any_harvest_is_analysed_as_its_columns_are_marked(client, tmp_path):
    yields = [50, *YIELDS[1:]]
    lines = [(100 + k, rep, name, yields[k]) for k, (*_, rep, name) in enumerate(PLOTS)]
    harvest = client.ask("upload/harvest?name=h.csv", table("Nr,Wdh,Sorte,kg", lines))["harvest"]
    assert "which column" in harvest["failure"]
    harvest = choose(client, roles={"Nr": "plot", "Wdh": "rep", "Sorte": "treatment"})
    assert (harvest["traits"], harvest["outliers"][0][0]) == (["kg"], "100")
    choose(client, excluded={"kg": ["100"]}, transforms={"kg": "log"})
    data = dict(zip(["plot", "Wdh", "Sorte", "kg"], zip(*lines, strict=True), strict=True))
    fits = do.fit(data, "kg", treatment="Sorte", fixed=["Wdh"], exclude=["100"], transform="log")
    assert_the_page_has(client, fits, tmp_path)
    assert "“Leave out plot” 7" in choose(client, 400, excluded={"kg": ["7"]})["refusal"]
    assert_the_page_has(client, fits, tmp_path)
    assert "only one" in choose(client, roles={"Nr": "row", "Wdh": "row"})["failure"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
def test_usual_headings_need_no_marks_and_a_mark_overrules_them(client, tmp_path):
    lines = [(*plot, value) for plot, value in zip(PLOTS, YIELDS, strict=True)]
    (path := tmp_path / "h.csv").write_text(table("row,col,block,variety,yield", lines))
    assert client.ask("upload/harvest?name=h.csv", path.read_text())["harvest"]["analysed"]
    data, model = do.read_data(path), {"treatment": "variety", "fixed": ["block"]}
    assert_the_page_has(client, do.fit(data, "yield", **model), tmp_path)
    choose(client, roles={"row": "", "col": ""})
    unplaced = {name: data.columns[name] for name in ("block", "variety", "yield")}
    assert_the_page_has(client, do.fit(unplaced, "yield", **model), tmp_path)


@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
def test_a_factor_on_whole_plots_is_tested_against_them(client, tmp_path):
    lines = [(k // 12, f"d{k // 6 % 2}", f"V{k % 6}", x) for k, x in enumerate(YIELDS)]
    (path := tmp_path / "h.csv").write_text(table("rep,date,variety,yield", lines))
    client.ask("upload/harvest?name=h.csv", path.read_text())
    choose(client, roles={"date": "whole-plot"})
    model = {"treatment": ["date", "variety"], "fixed": ["rep"], "random": ["rep:date"]}
    assert_the_page_has(client, do.fit(do.read_data(path), "yield", **model), tmp_path)


def test_a_harvest_need_not_be_that_of_the_plan_on_the_page(client):
    client.ask("upload/pasted?name=p.txt", "A\nB\nC")
    client.fill_in(design="rcbd", reps=2)
    client.generate()
    lines = [(rep, name, x) for (*_, rep, name), x in zip(PLOTS, YIELDS, strict=True)]
    harvest = client.ask("upload/harvest?name=h.csv", table("rep,variety,yield", lines))["harvest"]
    assert not harvest["analysed"]
    assert choose(client, alone=True)["analysed"]


@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
def test_the_coarser_blocks_are_the_replicates_and_an_unused_column_counts_for_nothing(
    client, tmp_path
):
    lines = [
        (k // 4, rep, name, "yes" * (name == "V0"), f"day{k % 2}", x)
        for k, ((*_, rep, name), x) in enumerate(zip(PLOTS, YIELDS, strict=True))
    ]
    (path := tmp_path / "h.csv").write_text(table("subblock,block,variety,check,date,yield", lines))
    harvest = client.ask("upload/harvest?name=h.csv", path.read_text())["harvest"]
    assert [x[1] for x in harvest["columns"]] == ["block", "rep", "treatment", "check", "", "trait"]
    data = {name: x for name, x in do.read_data(path).columns.items() if name != "date"}
    model = {"treatment": "variety", "fixed": ["block"], "random": ["block:subblock"]}
    assert_the_page_has(client, do.fit(data, "yield", **model), tmp_path)
