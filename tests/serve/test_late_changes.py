"""Late changes on the page are those that `amend` makes."""

import io
import json

import openpyxl
import pytest

import designopt as do

NAMES = "\n".join(f"V{k}" for k in range(6))


@pytest.fixture
def book(client, tmp_path):
    client.ask("upload/pasted?name=p.txt", NAMES)
    client.fill_in(design="rcbd", reps=3, sites="A, B", effort=0.02)
    client.generate()
    (path := tmp_path / "book.xlsx").write_bytes(client.ask("download/xlsx"))
    return path


def amend(client, kind, first, second="", site=None, status=200):
    change = {"kind": kind, "first": first, "second": second, "site": site}
    return client.ask("amend", json.dumps(change), status)


def sown(plan):
    return [(plot.site, plot.treatment, plot.details["plot_id"]) for plot in plan]


@pytest.mark.parametrize(
    ("change", "arguments"),
    [
        (("replace", "V1", "New"), {"replace": {"V1": "New"}}),
        (("drop", "V2", "", "B"), {"drop": ["V2"], "site": "B"}),
        (("drop-plot", "3", "", "A"), {"drop": ["plot:3"], "site": "A"}),
        (("replace-plot", "3", "New", "B"), {"replace": {"plot:3": "New"}, "site": "B"}),
        (("swap", "1", "2", "A"), {"swap": [(1, 2)], "site": "A"}),
    ],
    ids=lambda x: x[0] if isinstance(x, tuple) else "",
)
@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
def test_a_change_has_the_plan_and_the_cost_of_amend(client, book, change, arguments):
    expected = do.amend(do.read_trial(book), do.read_plan(book), **arguments).plan
    assert amend(client, *change)["plan"]["changes"] == list(expected.changes)
    book.write_bytes(client.ask("download/xlsx"))
    assert sown(do.read_plan(book)) == sown(expected)


def test_plots_can_be_named_at_every_site(client, book):
    def entries(view):
        return [[cell[3] for cell in site["cells"][:3]] for site in view["plan"]["sites"]]

    before = entries(client.ask("view"))
    amend(client, "swap", "1", "2")
    after = entries(amend(client, "drop-plot", "3"))
    assert after == [[second, first, "Filler"] for first, second, _ in before]
    assert "no plot 99 at A" in amend(client, "swap", "1", "99", status=400)["refusal"]
    assert "not complete" in amend(client, "replace", "V1", status=400)["refusal"]


@pytest.mark.slow
def test_a_site_that_is_lost_keeps_its_place(client, book):
    view = amend(client, "drop-site", "", site="A")
    assert [site is None for site in view["plan"]["sites"]] == [True, False]
    assert client.ask("swap", '{"site": 1, "first": 1, "second": 2}')["plan"]["change"]
    client.ask("swap", '{"site": 0, "first": 1, "second": 2}', status=400)
    assert client.ask("upload/list?name=b.xlsx", book.read_bytes())["versions"]["count"] == 20
    assert client.ask("sown", "page")["plan"]["sites"][0] is None
    key = client.ask("kept")["plans"][0]["key"]
    assert client.ask("open-kept", key)["plan"]["sites"][0] is None


def test_the_owners_work_stays_in_the_workbook(client, book):
    own = openpyxl.load_workbook(book)
    own.create_sheet("Diary")["B2"] = "=2*21"
    own["Field book"].cell(1, column := own["Field book"].max_column + 1, "remark")
    own["Field book"].cell(2, column, "hail")
    own.save(book)
    client.ask("upload/list?name=book.xlsx", book.read_bytes())
    amend(client, "replace", "V1", "New")
    amended = openpyxl.load_workbook(io.BytesIO(client.ask("download/xlsx")))
    assert amended["Diary"]["B2"].value == "=2*21"
    assert amended["Field book"].cell(2, column).value == "hail"
    assert sum("New" in line for line in amended["Field book"].values) == 6


def test_the_record_names_the_entry_that_a_lost_plot_had(client, book):
    (lost,) = [x.treatment for x in do.read_plan(book) if (x.site, x.number) == ("A", 3)]
    change = amend(client, "drop-plot", "3", site="A")["plan"]["change"]
    assert change == f"dropped {lost} for filler on plot 3 at A"


def test_a_change_reaches_a_harvest_whose_sheet_is_still_to_be_chosen(client, book):
    harvest, saved = openpyxl.Workbook(), io.BytesIO()
    harvest.active.append(["plot_id", "remark"])
    sheet = harvest.create_sheet("Yields")
    sheet.append(["plot_id", "yield"])
    for k, plot in enumerate(do.read_plan(book)):
        harvest.active.append([plot.details["plot_id"], "fine"])
        sheet.append([plot.details["plot_id"], k * 7 % 11])
    harvest.save(saved)
    client.ask("upload/harvest?name=t.xlsx", saved.getvalue())
    assert client.ask("analysis", '{"sheet": "Sheet"}')["harvest"]["traits"] == []
    amend(client, "replace", "V1", "New")
    client.ask("analysis", '{"sheet": "Yields"}')
    assert b"New" in client.ask("download/analysis")
