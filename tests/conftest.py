import shlex
import signal

import numpy as np
import pytest
from click.testing import CliRunner

from designopt._cli.main import main

# A shell starts background jobs with Ctrl-C ignored, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)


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
