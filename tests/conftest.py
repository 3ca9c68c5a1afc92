import os
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
from cases import ROOT
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

from designopt._cli.main import main

# The same examples on every run, however slow the machine or the first compile.
settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def bounds_checked(tmp_path_factory):
    """The kernels' tests again, in a process that compiles them with every index checked."""
    files = [f"tests/search/test_{name}.py" for name in ("kernels", "minimax", "response")]
    files.append("tests/resolved/test_rules.py")
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-p", "no:cacheprovider", *files]
    command += ["-k", "not 100_000 and not stay_within"]
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path_factory.mktemp("cache"))}
    with subprocess.Popen(
        command, cwd=ROOT, env=os.environ | settings, stdout=subprocess.PIPE, text=True
    ) as process:
        yield process
        process.kill()


@pytest.fixture(scope="session", autouse=True)
def _check_bounds_meanwhile(request):
    """That takes a minute, so it starts first and runs beside the other tests."""
    if any("bounds_checked" in test.fixturenames for test in request.session.items):
        request.getfixturevalue("bounds_checked")


@pytest.fixture
def rng():
    return np.random.default_rng(2007)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line, given as one string, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        result = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
