"""Any input gives a result or a clear error. For a longer run: FUZZ_ROUNDS=20000 pytest
tests/test_fuzz.py"""

import os
import random
import re
import shutil
import subprocess
import sys
import warnings
from contextlib import suppress

import pytest
from cases import COVARIANCES, DATA, ROOT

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


def mutated(text, rng):
    """Replace, drop, repeat or transplant a few words or lines."""
    pieces = (
        re.split(r"""(\[[^\[\]\n]*\]|"[^"\n]*"|[\w.+-]+|\n)""", text)
        if rng.random() < 0.8
        else text.splitlines(True)
    )
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        k = rng.randrange(len(pieces))
        pieces[k] = rng.choice(
            [rng.choice(VALUES), rng.choice(VALUES), "", pieces[k] * 2, rng.choice(pieces)]
        )
    return "".join(pieces)


def attempt(job, shown):
    try:
        with suppress(do.InputError, do.RuleError), warnings.catch_warnings():
            warnings.simplefilter("ignore", do.InputWarning)
            job()
    except Exception as error:
        raise AssertionError(f"{error!r} from {shown!r}") from error


def test_covariance_expressions():
    rng, plan = random.Random(1), do.Plan.from_grid(["123", "312"])
    seeds = [*COVARIANCES, "spherical(4, across=2, angle=30) + gaussian(1, along=9)"]
    for _ in range(ROUNDS):
        text = mutated(rng.choice(seeds), rng)
        attempt(
            lambda t=text: do.evaluate(
                do.Trial(do.Field(2, 3), do.Treatments(count=3, reps=2), model=do.Model(t)), plan
            ),
            text,
        )


def test_trial_files(tmp_path):
    rng, folder = random.Random(2), shutil.copytree(ROOT / "layouts", tmp_path / "layouts")
    seeds = [re.sub("#.*", "", path.read_text()) for path in sorted(folder.glob("*.toml"))]

    def read_and_plan(plan):
        trial = do.read_trial(folder / "t.toml")
        if plan and isinstance(trial, do.Trial) and len(trial.field.plots) < 80:
            do.generate(trial, seed=1, effort=0.001).to_dict()

    for k in range(ROUNDS):
        (folder / "t.toml").write_text(text := mutated(rng.choice(seeds), rng))
        attempt(lambda k=k: read_and_plan(k % 3 == 0), text)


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
def test_tables(read, seed, tmp_path):
    rng, path = random.Random(3), tmp_path / "t.csv"
    for _ in range(ROUNDS):
        data = bytearray(
            mutated(seed, rng).encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]))
        )
        if data and rng.random() < 0.2:
            data[rng.randrange(len(data))] = rng.randrange(256)
        path.write_bytes(data)
        attempt(lambda: read(path), bytes(data))


def test_damaged_workbooks(tmp_path):
    rng, whole = random.Random(4), (DATA / "format-1" / "plan.xlsx").read_bytes()
    for _ in range(ROUNDS // 10):
        data = bytearray(whole[: rng.choice([len(whole), rng.randrange(1, len(whole))])])
        data[rng.randrange(len(data))] = rng.randrange(256)
        (tmp_path / "t.xlsx").write_bytes(data)
        attempt(lambda: do.read_plan(tmp_path / "t.xlsx"), len(data))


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
