"""Any input gives a result or a clear error. For a longer run, set FUZZ_ROUNDS=20000."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from contextlib import contextmanager, suppress

import pytest
from cases import COVARIANCES, DATA, ROOT
from hypothesis import given, settings, strategies as st

import designopt as do

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 300))
NUMBERS = "0 -1 1 2 3 7 0.5 1e308 1e-320 nan inf true 99999999999999999999 1979-05-27 ... 1j None"
OTHERS = '"" "a" "x.csv" "." [] [[]] [1] [0,0] [3,1] [[1,1]] ["a"] [""] {} {a=1} {a=[]} {path=1}'
VALUES = [
    *NUMBERS.split(),
    *OTHERS.split(),
    '"\\u0000"',
    '"=1"',
    "'fixed'",
    "'rep'",
    *'é\0",;\t\n()*+',
]


@st.composite
def mutated(draw, texts):
    """One of the texts, with a few words or lines replaced, dropped, repeated or transplanted."""
    text = draw(st.sampled_from(texts))
    words = re.split(r"""(\[[^\[\]\n]*\]|"[^"\n]*"|[\w.+-]+|\n)""", text)
    pieces = draw(st.sampled_from([words, text.splitlines(True)])).copy()
    for k in draw(st.lists(st.integers(0, len(pieces) - 1), min_size=1, max_size=3)):
        pieces[k] = draw(st.sampled_from(VALUES) | st.sampled_from(["", pieces[k] * 2, *pieces]))
    return "".join(pieces)


@st.composite
def damaged(draw, data):
    data = bytearray(data)
    if data:
        data[draw(st.integers(0, len(data) - 1))] = draw(st.integers(0, 255))
    return bytes(data)


@contextmanager
def result_or_clear_error():
    with suppress(do.InputError, do.RuleError), warnings.catch_warnings():
        warnings.simplefilter("ignore", do.InputWarning)
        yield


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(ROOT / "layouts", tmp_path_factory.mktemp("fuzz") / "layouts")


@pytest.mark.slow
@settings(max_examples=ROUNDS)
@given(mutated([*COVARIANCES, "spherical(4, across=2, angle=30) + gaussian(1, along=9)"]))
def test_covariance_expressions(text):
    with result_or_clear_error():
        trial = do.Trial(do.Field(2, 3), do.Treatments(count=3, reps=2), model=do.Model(text))
        do.evaluate(trial, do.Plan.from_grid(["123", "312"]))


@pytest.mark.slow
@settings(max_examples=ROUNDS)
@given(
    mutated([re.sub("#.*", "", x.read_text()) for x in sorted(ROOT.glob("layouts/*.toml"))]),
    st.booleans(),
)
def test_trial_files(folder, text, plan):
    (folder / "t.toml").write_text(text)
    with result_or_clear_error():
        trial = do.read_trial(folder / "t.toml")
        if plan and isinstance(trial, do.Trial) and len(trial.field.plots) < 80:
            do.generate(trial, seed=1, effort=0.001).to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("read", "seed"),
    [
        (
            lambda path: do.read_treatments(path, reps=2),
            "name,reps,check,lot\nA,2,yes,x\nB,3,no,y\n",
        ),
        (lambda path: do.read_treatments(path, reps=2), "A\nB\nC\n"),
        (
            lambda path: do.read_plan(path, do.Field(2, 2)),
            "plot,rep,row,col,treatment,role\n1,1,1,1,A,test\n2,2,1,1,B,\n",
        ),
        (do.read_plan, ",1,2\n1,A,B\n2,B,A\n"),
        (do.read_kinship, "name;A;B\nA;1;0,5\nB;0,5;1\n"),
        (do.read_pedigree, "name,parent1,parent2\nA,B,C\nB,0,C\n"),
        (do.read_contrasts, "contrast,weight,A,B\nx,1,1,-1\n"),
        (
            lambda path: do.Field(2, 2, map=do.read_field_map(path)),
            "row\tcol\tsoil\n1\t1\t0.5\n2\t2\t7\n",
        ),
        (lambda path: do.read_data(path).numbers("z"), "x,y,z\n1,2,3.5\n4,5,NA\n"),
    ],
)
@settings(max_examples=ROUNDS)
@given(data=st.data(), encoding=st.sampled_from(["utf-8", "utf-16", "cp1252"]))
def test_tables(read, seed, folder, data, encoding):
    whole = data.draw(mutated([seed])).encode(encoding)
    (folder / "t.csv").write_bytes(data.draw(st.just(whole) | damaged(whole)))
    with result_or_clear_error():
        read(folder / "t.csv")


@settings(max_examples=ROUNDS // 10)
@given(st.data())
def test_damaged_workbooks(folder, data):
    whole = (DATA / "format-1" / "plan.xlsx").read_bytes()
    length = data.draw(st.just(len(whole)) | st.integers(1, len(whole)))
    (folder / "t.xlsx").write_bytes(data.draw(damaged(whole[:length])))
    with result_or_clear_error():
        do.read_plan(folder / "t.xlsx")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits and signals")
@pytest.mark.parametrize(
    ("mishap", "status"),
    [
        ("os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)", -9),
        ("resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))", 1),
    ],
)
def test_the_old_file_survives_a_kill_and_a_disk_with_no_room(mishap, status, tmp_path):
    (tmp_path / "plan.csv").write_text("last year")
    code = f"""import os, resource, signal, designopt as do
plan, write = do.Plan.from_grid(["12"] * 50), do.write_plan
{mishap}
write(plan, "plan.csv", force=True)"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == status
    assert status < 0 or "cannot write plan.csv" in done.stderr
    assert (tmp_path / "plan.csv").read_text() == "last year"
