"""The choices that are folded away reach the trial, and mean what they do in the library."""

import time
from collections import Counter

import pytest

import designopt as do

LIST = "\n".join(["name,family,check", *(f"L{k},F{k % 8}," for k in range(24)), "Std,,yes"])


@pytest.fixture
def listed(client):
    client.ask("upload/list?name=list.csv", LIST)
    client.fill_in(reps=2, effort=0.02, seed=1)
    return client


@pytest.fixture
def saved(tmp_path):
    def saved(client):
        (path := tmp_path / "book.xlsx").write_bytes(client.ask("download/xlsx"))
        return do.read_trial(path), do.read_plan(path)

    return saved


def test_the_empty_field_shows_the_numbers_and_the_route_that_the_plan_gets(listed, saved):
    ground = {"rows": 10, "cols": 5, "buffer_rows": "5"}
    numbering = {"corner": "bottom-right", "by": "rep", "sowing_along": "cols"}
    empty = listed.fill_in(border=1, row_spacing=6, col_spacing=2, grounds=[ground], **numbering)
    listed.generate()
    trial, plan = saved(listed)
    assert (trial.field.border, trial.field.buffer_rows, trial.field.spacing) == (1, (5,), (6, 2))
    assert trial.numbering.sowing == do.Route(corner="bottom-right", along="cols")
    in_order = sorted(plan, key=lambda plot: plot.sowing_order)
    assert empty["sites"][0]["route"] == [[x.row, x.col, x.number] for x in in_order]
    assert empty["sites"][0]["row_places"] == [2, 3, 4, 5, 6, 8, 9, 10, 11, 12]


def test_new_numbers_keep_the_plan_and_any_ids_that_are_handed_out(listed, saved, tmp_path):
    listed.generate()
    listed.fill_in(first=101)
    _, before = saved(listed)
    assert all(plot.details["plot_id"].endswith(f"-{plot.number}") for plot in before)
    book = (tmp_path / "book.xlsx").read_bytes()
    renumbered = listed.fill_in(first=501)
    assert not renumbered["plan"]["downloaded"]
    assert "print them again" in renumbered["warnings"][-1]
    _, after = saved(listed)
    assert [(x.treatment, x.details["plot_id"], x.number + 400) for x in before] == [
        (x.treatment, x.details["plot_id"], x.number) for x in after
    ]
    assert listed.ask("upload/harvest?name=b.xlsx", book)["versions"]["count"] == 50


def test_lines_are_shared_out_over_sites(listed, saved):
    view = listed.fill_in(sites="A, B, C", share_out=True)
    assert [site["seed"] for site in view["sites"]] == [18, 18, 18]
    listed.generate()
    _, plan = saved(listed)
    assert Counter(x.treatment for x in plan if x.role == "test") == {f"L{k}": 2 for k in range(24)}
    assert Counter(x.site for x in plan if x.role == "control") == dict.fromkeys("ABC", 2)


def test_three_factors_make_a_split_split_plot(client, saved):
    client.ask("upload/pasted?name=p.txt", "Low\nMid\nHigh")
    factors = {"factor": "date", "levels": "early, late", "more_factors": [["N", "0, 90"]]}
    client.fill_in(design="split-split-plot", reps=3, effort=0.02, entry_factor="rate", **factors)
    client.generate()
    trial, plan = saved(client)
    assert list(trial.treatments[0].factors) == ["date", "N", "rate"]
    assert sum(plot.treatment == "late:90:Mid" for plot in plan) == 3


def test_relatives_do_not_touch(listed, saved):
    assert listed.fill_in(apart_by="family")["kinds"] == ["family"]
    listed.generate()
    family = {(x.row, x.col): x.details.get("family") for x in saved(listed)[1]}
    for (row, col), own in family.items():
        beside = [(row, col + 1), *((row + 1, col + step) for step in (-1, 0, 1))]
        assert not own or own not in map(family.get, beside)


@pytest.mark.slow
@pytest.mark.parametrize(("unsure", "candidates"), [("patchiness", 3), ("direction", 5)])
def test_a_robust_plan_has_the_cost_that_the_library_finds(listed, saved, unsure, candidates):
    listed.fill_in(unsure=unsure)
    shown = listed.generate()["plan"]["sites"][0]["protection"]
    result = do.generate(saved(listed)[0], seed=1, effort=0.02)
    assert len(result.candidates) == candidates
    assert shown == pytest.approx(vars(result.protection))


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ({"share_out": True}, "needs two or more “Sites”"),
        ({"row_spacing": 2}, "both of its lengths"),
        ({"row_plot_size": 2, "col_plot_size": 1}, "“Covariance”"),
        ({"unsure": "patchiness", "design": "rcbd"}, "needs no protection"),
        ({"grounds": [{"buffer_rows": "middle"}]}, "“Buffers after rows” takes numbers"),
        ({"grounds": [{"buffer_cols": "99"}]}, "“Buffers after columns”"),
        ({"factor": "a", "levels": "1, 2", "more_factors": [["a", "3, 4"]]}, "name of its own"),
        ({"apart_by": "colour"}, "'colour'"),
        ({"by": "block"}, "block"),
    ],
)
def test_a_choice_that_cannot_be_followed_is_a_conflict(listed, answers, words):
    view = listed.fill_in(**answers)
    assert not view["ready"]
    assert words in view["conflict"]["text"]


def test_a_mistyped_first_number_does_not_cost_the_plan(listed):
    before = listed.generate()["plan"]["sites"][0]["cells"]
    assert listed.fill_in(first=0)["conflict"]["input"] == "first"
    after = listed.fill_in(first=11)["plan"]["sites"][0]["cells"]
    assert [(x[2] + 10, x[3]) for x in before] == [(x[2], x[3]) for x in after]


def test_a_name_that_is_typed_during_the_search_goes_on_its_plan(listed, saved):
    listed.fill_in(effort=1000)
    listed.ask("generate", "")
    while not any(listed.ask("progress")["sites"]):
        time.sleep(0.02)
    assert listed.fill_in(name="Rye")["searching"]
    listed.ask("stop", "")
    assert saved(listed)[1].plots[0].details["plot_id"].startswith("Rye-")


def test_levels_between_semicolons_keep_their_decimal_commas(client):
    client.ask("upload/pasted?name=p.txt", "A\nB")
    view = client.fill_in(reps=3, factor="rate", levels="0,5; 1,5")
    assert view["treatments"] == ["0,5:A", "0,5:B", "1,5:A", "1,5:B"]


@pytest.mark.slow
def test_a_series_has_a_figure_over_all_its_sites(listed, saved):
    listed.fill_in(sites="A, B, C", share_out=True)
    shown = listed.generate()["plan"]["series"]
    assert shown["sed"] == pytest.approx(do.evaluate(*saved(listed)).sed.mean)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::designopt.InputWarning")
def test_a_change_to_a_robust_plan_has_the_cost_of_amend(listed, saved):
    listed.fill_in(unsure="patchiness")
    listed.generate()
    expected = do.amend(*saved(listed), drop=["plot:3"]).plan.changes
    view = listed.ask("amend", '{"kind": "drop-plot", "first": "3"}')
    assert view["plan"]["changes"] == list(expected)


def test_a_plan_does_not_outlast_its_design_while_the_numbering_is_in_conflict(listed):
    listed.generate()
    assert listed.fill_in(first=0)["plan"]
    assert listed.fill_in(reps=3)["plan"] is None
    assert listed.fill_in(first=1)["ready"]
