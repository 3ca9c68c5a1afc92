"""Harvests as people hold them, and the files that an analysis writes."""

import base64
import csv
import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from harvests import complete_blocks, write_csv

import designopt as do

RCBD = "--treatment variety --fixed block --covariance nugget()"
YIELDS = [[5.1, 6.2, 7.3], [4.4, None, 6.6], [5.7, 4.8, 3.9], [6.0, 6.1, 5.2]]


def figures(run, line):
    found = json.loads(run(f"fit {line} --json").stdout)
    return [found["deviance"], *(x["mean"] for x in found["means"])]


@pytest.fixture
def columns(run, rng):
    write_csv("h.csv", found := complete_blocks(rng) | {"height": rng.integers(70, 90, 24)})
    return found


@pytest.mark.slow
def test_independent_errors_need_no_places(run, columns):
    write_csv("bare.csv", {key: columns[key] for key in ("block", "variety", "yield")})
    Path("titled.csv").write_text("Barley 2026\n\n" + Path("bare.csv").read_text())
    for name in ("bare", "titled"):
        assert figures(run, f"{name}.csv --response yield {RCBD}") == pytest.approx(
            figures(run, f"h.csv --response yield {RCBD}")
        )
    assert "errors are taken as independent" in run("fit bare.csv --response yield").stdout
    for command in ("fit --covariance ar1()", "fit --trend x", "variogram"):
        assert "row and col" in run(f"{command} bare.csv --response yield", 2).stderr


@pytest.mark.parametrize("flags", ["--response yield,height", "--response yield --response height"])
def test_several_traits_at_once(flags, run, columns):
    found = json.loads(run(f"fit h.csv {flags} {RCBD} --json -o m.csv --differences d.csv").stdout)
    alone = json.loads(run(f"fit h.csv --response height {RCBD} --json").stdout)
    assert (found["response"], found["traits"][1]) == ("yield", alone)
    for name, count in (("m.csv", 6), ("d.csv", 15)):
        lines = csv.DictReader(Path(name).read_text().splitlines())
        assert [line["trait"] for line in lines] == ["yield"] * count + ["height"] * count


def long_export(columns, kept):
    """As Field Book writes its database format."""
    lines = [
        {"plot_id": f"T-{k}", **{key: columns[key][k] for key in kept}, "trait": trait, "value": x}
        | {
            "timestamp": f"2026-08-01 10:{k:02}",
            "person": "",
            "location": f"52.{k // 6};9.1",
            "number": 1,
        }
        for k in range(24)
        for trait, x in (("notes", "lodged, a bit"), ("yield", columns["yield"][k]))
    ]
    write_csv("long.csv", {key: [line[key] for line in lines] for key in lines[0]})


@pytest.mark.parametrize("kept", [["row", "col", "block", "variety"], ["block", "variety"]])
def test_field_books_long_export(kept, run, columns):
    long_export(columns, kept)
    assert figures(run, f"long.csv --response yield {RCBD}") == pytest.approx(
        figures(run, f"h.csv --response yield {RCBD}")
    )
    assert "did you mean 'yield'" in run("fit long.csv --response yeild", 2).stderr
    text = Path("long.csv").read_text()
    Path("twice.csv").write_text(text + text.splitlines()[2])
    assert (
        "line 3 and line 50 both give yield for T-0"
        in run("fit twice.csv --response yield", 2).stderr
    )


def test_the_plan_supplies_what_a_grid_or_an_export_lacks(run, columns):
    write_csv(
        "plan.csv",
        {"plot_id": [f"T-{k}" for k in range(24)]}
        | {k: x for k, x in columns.items() if k != "yield"},
    )
    long_export(columns, [])
    np.savetxt("grid.csv", columns["yield"].reshape(4, 6), delimiter=",", fmt="%g")
    model = (
        "--response yield --plan plan.csv --treatment treatment --fixed block --covariance nugget()"
    )
    for name in ("long", "grid"):
        assert figures(run, f"{name}.csv {model}") == pytest.approx(
            figures(run, f"h.csv --response yield {RCBD}")
        )
    np.savetxt("grid.csv", columns["yield"].reshape(6, 4), delimiter=",", fmt="%g")
    assert (
        "line 5: the plan has no plot with row 5, col 1" in run(f"fit grid.csv {model}", 2).stderr
    )


@pytest.mark.filterwarnings("ignore:.*read as a grid")
@pytest.mark.parametrize(
    ("top", "side", "order"),
    [
        (None, None, 1),
        (["Yields in t/ha"], None, 1),
        (["", 1, 2, 3], "{}", 1),
        (["row/col", 1, 2, 3], "{}", -1),
        (["", "Col 1", "Col 2", "Col 3"], "Row {}", 1),
        (["V1", "V2", "V3"], "{}", 1),
        ([1, 2, 3], None, 1),
        (["A", "B", "C"], None, 1),
        (["", "A", "B", "C"], "{}", 1),
        (None, "{}", 1),
    ],
)
@pytest.mark.parametrize("form", [",", ";", "xlsx"])
def test_yields_typed_as_a_grid(top, side, order, form, tmp_path):
    lines = [[side.format(k), *x] if side else x for k, x in enumerate(YIELDS, start=1)][::order]
    lines = [top, *lines] if top else lines
    if form == "xlsx":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        book.save(path := tmp_path / "g.xlsx")
    else:
        text = "\n".join(form.join("" if x is None else str(x) for x in line) for line in lines)
        (path := tmp_path / "g.csv").write_text(text.replace(".", ",") if form == ";" else text)
    data, grid = do.read_data(path, trait="grain"), np.zeros((4, 3))
    grid[tuple(data.numbers(x).astype(int) - 1 for x in ("row", "col"))] = data.numbers("grain")
    np.testing.assert_array_equal(grid, np.array(YIELDS, float))


def test_a_lost_row_of_a_grid_moves_no_yield_to_another_plot(run, columns):
    lines = [",".join(map(str, row)) for row in columns["yield"].reshape(4, 6)]
    line = "fit g.csv --response yield --plan h.csv --treatment treatment --covariance nugget()"
    Path("g.csv").write_text("\n".join([",".join(["NA"] * 6), *lines[1:]]))
    means = json.loads(run(f"{line} --json").stdout)["means"]
    assert means[0]["mean"] == pytest.approx(
        columns["yield"][6:][np.array(columns["variety"][6:]) == "V1"].mean()
    )
    Path("g.csv").write_text("\n".join([lines[0], ",,,,,", *lines[2:]]))
    assert "the grid is 3 x 6 but the plan is 4 x 6" in run(line, 2).stderr


def test_data_that_contradict_the_plan_are_refused(run, columns):
    write_csv("flipped.csv", columns | {"row": 5 - columns["row"]})
    assert "line 2: variety is " in run("fit flipped.csv --response yield --plan h.csv", 2).stderr


def test_a_plot_listed_twice_is_no_replicate_even_without_places(run, columns):
    own = {"plot": columns["col"]} | {key: columns[key] for key in ("block", "variety", "yield")}
    write_csv("once.csv", own)
    run(f"fit once.csv --response yield {RCBD}")
    write_csv("twice.csv", {key: [*x, x[0]] for key, x in own.items()})
    assert "line 2 and line 26" in run(f"fit twice.csv --response yield {RCBD}", 2).stderr


def test_a_trait_that_cannot_be_analysed_does_not_cost_the_others(run, columns):
    write_csv("h.csv", columns | {"rust": [0] * 24, "variety": ["NA", *columns["variety"][1:]]})
    done = run(f"fit h.csv --response rust,yield {RCBD} -o m.csv", 2)
    assert "rust is not analysed" in done.stderr
    assert "'NA' is taken as a level of variety" in done.stderr
    assert len(Path("m.csv").read_text().splitlines()) == 8


def test_a_table_that_has_lost_its_header_is_no_grid(run, columns):
    np.savetxt("h.csv", np.column_stack([columns[x] for x in ("row", "col", "yield")]), "%g", ",")
    assert "has no header" in run("fit h.csv --response yield", 2).stderr


@pytest.mark.slow
def test_the_workbook_and_the_report_hold_the_tables_and_names_stay_text(run, columns):
    names = {"V1": "=1+1", "V2": "<b>$x$</b>", "V3": "007"}
    columns["variety"] = [names.get(name, name) for name in columns["variety"]]
    columns["yield"][8] = 104.5
    write_csv("h.csv", {"a/b?": columns["block"] % 2, "<i>": columns.pop("height")} | columns)
    line = (
        "fit h.csv --response yield,<i> --treatment variety --treatment a/b? --covariance nugget()"
    )
    found = json.loads(run(f"{line} -o t.xlsx -o r.html --json").stdout)
    book = openpyxl.load_workbook("t.xlsx")
    assert {"Means", "Means of a b", "Tests", "Comparisons", "Variances"} < set(book.sheetnames)
    assert not any(cell.data_type == "f" for sheet in book for row in sheet.rows for cell in row)
    _, *means = book["Means"].values
    assert {x[2]: x[3] for x in means[:12]} == pytest.approx(
        {x["treatment"]: x["mean"] for x in found["means"]}
    )
    assert list(book["Outliers"].values)[1][2:4] == (2, 3)
    page = Path("r.html").read_text()
    assert not re.search("<b>|<i>|https?:", page)
    assert "row 2, col 3" in page
    pictures = re.findall(r'base64,([^"]+)', page)
    assert [base64.b64decode(x)[1:4] for x in pictures] == [b"PNG"] * 4
