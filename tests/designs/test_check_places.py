"""Checks on diagonals within replicates, and in whole columns."""

from collections import Counter

import pytest

import designopt as do


def checks_of(**answers):
    result = do.generate(do.make_trial(**answers), seed=1, effort=0.02)
    return [plot for plot in result.plan if plot.role == "control"]


@pytest.mark.slow
@pytest.mark.parametrize("design", ["spatial", "rcbd", "alpha"])
def test_diagonals_run_on_through_complete_replicates(design):
    checks = checks_of(
        treatments=32,
        checks=2,
        reps=3,
        check_reps=12,
        rows=12,
        cols=10,
        design=design,
        diagonals=True,
    )
    assert set(Counter((p.blocks["rep"], p.treatment) for p in checks).values()) == {4}
    assert len({(p.col - p.row) % 5 for p in checks}) == 1


@pytest.mark.slow
def test_two_checks_take_turns_down_evenly_spaced_columns():
    checks = checks_of(
        treatments=48,
        checks=2,
        check_reps=9,
        rows=6,
        cols=11,
        design="augmented",
        check_columns=True,
    )
    at = {(p.row, p.col): p.treatment for p in checks}
    assert set(at) == {(row, col) for row in range(1, 7) for col in (1, 6, 11)}
    assert all(at[row, col] != at[row + 1, col] for row, col in at if row < 6)


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        (
            {"checks": 2, "check_reps": 4, "check_columns": True},
            "8 plots, but evenly spaced columns hold 6, 12",
        ),
        ({"treatments": 30, "diagonals": True}, "needs checks"),
        ({"checks": 4, "diagonals": True, "check_columns": True}, "give one of them"),
    ],
)
def test_a_pattern_that_cannot_be_laid_says_why(answers, words):
    with pytest.raises(do.InputError, match=words):
        do.make_trial(**{"treatments": 26, "reps": 2, "rows": 6, "cols": 10} | answers)
