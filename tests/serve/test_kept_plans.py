"""Plans outlast the server, in the user's data folder."""

import io
import json
import os
import shutil
import stat
import time

import openpyxl
import pytest
from cases import DATA

NAMES = "\n".join(f"V{k}" for k in range(6))
SWAP = '{"site": 0, "first": 1, "second": 2}'


def plan(client, **answers):
    client.ask("upload/pasted?name=p.txt", NAMES)
    client.fill_in(design="rcbd", reps=3, **answers)
    return client.generate()


def kept(client):
    return [(x["title"], x["downloaded"]) for x in client.ask("kept")["plans"]]


def cells(view):
    return view["plan"]["sites"][0]["cells"]


def from_a_tablet(client):
    heading, *lines = client.ask("download/fieldbook").decode("utf-8-sig").splitlines()
    return [f"{heading},yield", *(f"{x},{k * 7 % 11}" for k, x in enumerate(lines))]


def edited(book, edit):
    workbook, saved = openpyxl.load_workbook(io.BytesIO(book)), io.BytesIO()
    edit(workbook)
    workbook.save(saved)
    return saved.getvalue()


def test_a_plan_and_its_changes_are_offered_at_the_next_start(start, tmp_path):
    with start() as client:
        plan(client, name="Blé / 小麦")
        before = client.ask("swap", SWAP)
    with start() as client:
        (offered,) = client.ask("kept")["plans"]
        assert (offered["title"], offered["downloaded"]) == ("Blé _ 小麦", False)
        after = client.ask("open-kept", offered["key"])
        assert cells(after) == cells(before)
        assert after["plan"]["changes"] == before["plan"]["changes"] != []
        assert not after["plan"]["downloaded"]
        client.ask("download/xlsx")
    with start() as client:
        assert client.ask("open-kept", offered["key"])["plan"]["downloaded"]
        client.ask("delete-kept", offered["key"])
        assert kept(client) == []
        client.ask("open-kept", offered["key"], status=400)
    assert not list((tmp_path / "kept").iterdir())


@pytest.mark.skipif(os.name == "nt", reason="There the data folder is the user's own already")
def test_only_the_user_can_read_what_is_kept(start, tmp_path):
    with start() as client:
        plan(client)
    folder = tmp_path / "kept"
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())]
    assert modes == [0o700, 0o600]


def test_a_new_attempt_replaces_only_a_plan_that_nobody_has_used(start):
    with start() as client:
        plan(client)
        client.generate()
        client.fill_in(name="Oats")
        assert kept(client) == [("Oats", False)]
        client.ask("download/csv")
        client.generate()
        client.ask("swap", SWAP)
        client.generate()
        assert len(kept(client)) == 3
        client.ask("clear", "")
        plan(client, name="Oats")
        assert len(kept(client)) == 4


def test_the_same_seed_does_not_replace_an_amended_plan(start):
    with start() as client:
        plan(client, seed=1)
        swapped = client.ask("swap", SWAP)
    with start() as client:
        plan(client, seed=1)
        older = client.ask("kept")["plans"][1]
        assert cells(client.ask("open-kept", older["key"])) == cells(swapped)


def test_an_older_workbook_brings_the_question_after_a_new_start(start):
    with start() as client:
        plan(client)
        book = client.ask("download/xlsx")
        swapped = client.ask("swap", SWAP)
    with start() as client:
        asked = client.ask("upload/harvest?name=b.xlsx", book)
        assert (asked["versions"]["count"], cells(asked)) == (2, cells(swapped))
        client.ask("sown", "workbook")
        assert kept(client) == [("Trial of 18 plots", True)]


def test_a_tablets_file_finds_its_kept_plan_with_the_late_changes(start):
    with start() as client:
        plan(client)
        harvest = from_a_tablet(client)
        client.fill_in(name="Renamed after the download")
        swapped = client.ask("swap", SWAP)
    with start() as client:
        view = client.ask("upload/harvest?name=tablet.csv", "\n".join(harvest))
    assert cells(view) == cells(swapped)
    assert (view["harvest"]["has_a_plan"], view["harvest"]["analysed"]) == (True, True)


def test_a_key_names_no_other_file(start, tmp_path):
    (tmp_path / "other.xlsx").write_text("private")
    with start() as client:
        for action in ("open-kept", "delete-kept"):
            client.ask(action, "../other.xlsx", status=400)
    assert (tmp_path / "other.xlsx").exists()


def test_the_page_says_when_it_cannot_keep_a_plan(start, tmp_path):
    (tmp_path / "kept").write_text("a file where the folder should be")
    with start() as client:
        assert plan(client)["plan"]
        assert "could not be kept" in client.ask("kept")["failure"]


def test_the_names_of_kept_files_stay_readable(start, tmp_path):
    (tmp_path / "kept").mkdir()
    for name in ("Old (3fa9c10b, downloaded).xlsx", "Older (0123abff).xlsx"):
        shutil.copy(DATA / "format-2" / "single.xlsx", tmp_path / "kept" / name)
    with start() as client:
        assert sorted(kept(client)) == [("Old", True), ("Older", False)]
        assert client.ask("open-kept", "3fa9c10b")["plan"]["downloaded"]


def test_the_harvest_of_any_site_finds_its_plan(start):
    with start() as client:
        plan(client, sites="A, B", effort=0.02)
        heading, *lines = from_a_tablet(client)
        client.ask("amend", json.dumps({"kind": "replace", "first": "V1", "second": "New"}))
    with start() as client:
        view = client.ask("upload/harvest?name=t.csv", "\n".join([heading, *lines[18:]]))
    assert "New" in [cell[3] for cell in view["plan"]["sites"][1]["cells"]]


def test_a_harvest_does_not_choose_between_kept_plans_that_differ(start):
    with start() as client:
        plan(client, seed=1)
        harvest = "\n".join(from_a_tablet(client))
        client.ask("swap", SWAP)
        client.generate()
    with start() as client:
        assert "they differ" in client.ask("upload/harvest?name=t.csv", harvest, 400)["refusal"]


@pytest.mark.parametrize("then", ["generate", "swap"])
def test_one_browser_does_not_undo_what_another_has_kept(start, then):
    with start() as first:
        plan(first)
        second = type(first)(first.url.geturl(), "another")
        key = first.ask("kept")["plans"][0]["key"]
        second.ask("open-kept", key)
        theirs = second.ask("swap", '{"site": 0, "first": 3, "second": 4}')
        first.generate() if then == "generate" else first.ask("swap", SWAP)
        assert len(kept(first)) == 2
        assert cells(first.ask("open-kept", key)) == cells(theirs)


def test_a_trial_with_the_same_layout_is_another_trial(start):
    with start() as client:
        plan(client, name="North", seed=1)
        north = client.ask("download/xlsx")
        plan(client, name="South", seed=1)
        client.ask("upload/list?name=north.xlsx", north)
        assert sorted(kept(client)) == [("North", True), ("South", False)]


@pytest.mark.parametrize(
    "edit",
    [
        lambda book: book.create_sheet("Diary").append(["hail"]),
        lambda book: book["Field book"].cell(2, book["Field book"].max_column - 1, 7.5),
    ],
    ids=["a sheet", "a yield"],
)
def test_an_emptier_workbook_does_not_replace_a_fuller_one(start, edit):
    with start() as client:
        plan(client, traits="yield")
        blank = client.ask("download/xlsx")
        client.ask("upload/harvest?name=b.xlsx", edited(blank, edit))
        assert len(kept(client)) == 1
        client.ask("upload/harvest?name=b.xlsx", blank)
        assert len(kept(client)) == 2


def test_a_workbook_that_the_page_has_amended_is_not_downloaded_yet(start):
    with start() as client:
        plan(client)
        first = client.ask("download/xlsx")
        client.ask("swap", SWAP)
        client.ask("download/xlsx")
        client.ask("upload/harvest?name=b.xlsx", first)
        assert not client.ask("sown", "page")["plan"]["downloaded"]


def test_a_plan_is_kept_with_its_traits_though_no_browser_asks_for_it(start):
    with start() as client:
        client.ask("upload/pasted?name=p.txt", NAMES)
        client.fill_in(design="rcbd", reps=3, traits="height")
        client.ask("generate", "")
        while client.ask("progress")["searching"]:
            time.sleep(0.02)
    with start() as client:
        client.ask("open-kept", client.ask("kept")["plans"][0]["key"])
        book = openpyxl.load_workbook(io.BytesIO(client.ask("download/xlsx")))
    assert "height" in next(book["Field book"].values)
