"""Comparisons among the entries that are no checks."""

import json
from itertools import combinations

import dense
import numpy as np
import pytest

import designopt as do


def trial_with(contrasts, name="A", genetic=None):
    entries = [do.Treatments(["Std"], reps=3, control=True), do.Treatments(count=3, reps=2)]
    model = do.Model("ar1(rows=0.6, cols=0.3) + 0.2*nugget()", genetic_variance=genetic)
    return do.Trial(
        do.Field(3, 3), entries, model=model, criterion=do.Criterion(name, contrasts=contrasts)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", ["A", "D"])
@pytest.mark.parametrize("genetic", [None, 0.7])
def test_they_are_the_same_as_those_differences_written_out(name, genetic):
    rows = [a - b for a, b in combinations(np.eye(4)[1:], 2)]
    written = trial_with(do.Contrasts(["Std", "2", "3", "4"], rows), name, genetic)
    result = do.generate(trial_with("tests", name, genetic), seed=1)
    same, best = do.evaluate(written, result), do.generate(written, method="complete")
    assert pytest.approx((same.A, same.D)) == (result.A, result.D)
    assert getattr(result, name) == pytest.approx(getattr(best, name))
    errors = dense.variance_of_comparisons(result.trial, result.plan).diagonal() ** 0.5
    assert (result.sed.smallest, result.sed.largest) == pytest.approx((errors.min(), errors.max()))


@pytest.mark.slow
def test_from_flags(run):
    line = "generate --design p-rep --treatments 30 --replicated 10 --checks 2"
    line += " --check-reps 4 --rows 6 --cols 8"
    found = json.loads(
        run(f"{line} --contrasts tests --effort 0.1 --save-trial t.toml -o p.csv --json").stdout
    )
    assert do.read_trial("t.toml").criterion.contrasts == "tests"
    assert found["A"] == pytest.approx(json.loads(run("evaluate t.toml p.csv --json").stdout)["A"])
    assert "two entries other than checks" in run("evaluate t.toml p.csv").stdout
