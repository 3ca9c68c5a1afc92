"""Two versions of one trial, and the end of the server."""

import io
import os
import signal
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

import openpyxl
import pytest

NAMES = "\n".join(f"V{k}" for k in range(6))


def with_yields(book):
    """Each plot yields its own number, so that a mean shows which plots an entry had."""
    workbook, saved = openpyxl.load_workbook(io.BytesIO(book)), io.BytesIO()
    heading, *lines = workbook["Field book"].iter_rows()
    column = {cell.value: k for k, cell in enumerate(heading)}
    for line in lines:
        line[column["yield"]].value = line[column["plot"]].value ** 2
    workbook.save(saved)
    return saved.getvalue()


def entries_of(view):
    return {cell[2]: cell[3] for cell in view["plan"]["sites"][0]["cells"]}


@pytest.mark.parametrize("sown", ["page", "workbook"])
def test_a_workbook_from_before_a_swap_brings_a_question(sown, client):
    client.ask("upload/pasted?name=p.txt", NAMES)
    client.fill_in(design="rcbd", reps=3, traits="yield", seed=len(sown))
    first = client.generate()
    assert not first["plan"]["downloaded"]
    book = with_yields(client.ask("download/xlsx"))
    assert client.ask("view")["plan"]["downloaded"]
    swapped = client.ask("swap", '{"site": 0, "first": 1, "second": 2}')
    assert not swapped["plan"]["downloaded"]

    asked = client.ask("upload/harvest?name=book.xlsx", book)
    one, two = entries_of(first)[1], entries_of(first)[2]
    assert sorted(asked["versions"]["plots"]) == [[None, 1, two, one], [None, 2, one, two]]
    assert (asked["harvest"], entries_of(asked)) == (None, entries_of(swapped))
    client.ask("swap", '{"site": 0, "first": 3, "second": 4}', status=400)

    settled = client.ask("sown", sown)
    expected = entries_of(swapped if sown == "page" else first)
    assert (settled["versions"], entries_of(settled)) == (None, expected)
    assert settled["plan"]["downloaded"] == (sown == "workbook")
    means = openpyxl.load_workbook(io.BytesIO(client.ask("download/means"))).worksheets[0]
    found = {line[1]: line[2] for line in means.iter_rows(min_row=2, values_only=True)}
    assert found[one] == pytest.approx(sum(k**2 for k, x in expected.items() if x == one) / 3)
    assert client.ask("undo", "")["versions"] == asked["versions"]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_no_upload_is_left_when_the_server_is_ended(name, tmp_path):
    command = [sys.executable, "-m", "designopt", "serve", "--no-browser"]
    settings = {
        "env": os.environ | {"TMPDIR": str(tmp_path), "XDG_DATA_HOME": str(tmp_path)},
        "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    }
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **settings) as server:
        try:
            address = f"{server.stdout.readline().strip()}tests/upload/pasted?name=p.txt"
            build_opener(ProxyHandler({})).open(address, NAMES.encode()).close()
            assert list(tmp_path.rglob("p.txt"))
            server.send_signal(getattr(signal, name))
            assert server.wait(60) == 0
        finally:
            server.kill()
    assert not list(tmp_path.iterdir())
