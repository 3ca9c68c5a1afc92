"""Other programs that tests run. CI installs them all; elsewhere a test without one is skipped."""

import json
import os
import shutil
import subprocess

import pytest


def program(*names):
    found = next(filter(None, map(shutil.which, names)), None)
    if not found and not os.environ.get("CI"):
        pytest.skip(f"{names[0]} is not installed")
    return found


def in_r(script, folder, packages=("nlme",)):
    """Run a script that calls `say(name, values)`, and return the values by name."""
    say = """say <- function(name, x)
        cat(sprintf('\\n@["%s", [%s]]\\n', name, toString(sprintf("%.15g", x))))"""
    lines = [*(f"library({name})" for name in packages), say, script]
    (folder / "script.R").write_text("\n".join(lines), encoding="utf-8")
    done = subprocess.run(
        [program("Rscript"), "script.R"],
        cwd=folder,
        capture_output=True,
        text=True,
        env=os.environ | {"LC_ALL": "C.UTF-8"},
    )
    if "there is no package called" in done.stderr and not os.environ.get("CI"):
        pytest.skip(f"R lacks one of {packages}")
    assert done.returncode == 0, done.stderr
    return dict(json.loads(x[1:]) for x in done.stdout.splitlines() if x.startswith("@"))
