"""Plans outlast the server, in the user's data folder."""

import os
import shutil
import stat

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
        assert kept(client) == [("Trial", True)]


def test_a_tablets_file_finds_its_kept_plan_with_the_late_changes(start):
    with start() as client:
        plan(client)
        lines = client.ask("download/fieldbook").decode("utf-8-sig").splitlines()
        swapped = client.ask("swap", SWAP)
    harvest = [f"{lines[0]},yield", *(f"{x},{k * 7 % 11}" for k, x in enumerate(lines[1:]))]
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
    for name in ("Old (3fa9c1-0b7e, downloaded).xlsx", "Older (0123ab-ffff).xlsx"):
        shutil.copy(DATA / "format-2" / "single.xlsx", tmp_path / "kept" / name)
    with start() as client:
        assert sorted(kept(client)) == [("Old", True), ("Older", False)]
        assert client.ask("open-kept", "3fa9c1-0b7e")["plan"]["downloaded"]
