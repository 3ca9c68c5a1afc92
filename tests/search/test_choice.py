"""One place chooses a search, by what each says it can do."""

from dataclasses import replace

import pytest

import designopt as do
from designopt._search.choice import choose_search
from designopt._trial.resolving import resolve

PLAIN = do.Trial(do.Field(2, 3), do.Treatments(count=3, reps=2))
UNITS = do.designs.split_plot(do.Field(4, 2), do.Treatments(factors={"a": 2, "b": 2}, reps=2))
LEVELS = do.Trial(do.Field(2, 3), response=do.Response("x", levels={"x": [0, 1]}))
PINNED_UNITS = replace(UNITS, rules=[*UNITS.rules, do.Fixed("1:1", plots=[(1, 1)])])


@pytest.mark.parametrize(
    ("trial", "method", "name"),
    [
        (PLAIN, "tabu", "SwapSearch"),
        (PLAIN, "complete", "CompleteSearch"),
        (UNITS, "anneal", "UnitSearch"),
        (PINNED_UNITS, "anneal", "UnitSearch"),
        (LEVELS, "exchange", "LevelSearch"),
    ],
)
def test_the_plainest_search_that_can_do_it_is_chosen(trial, method, name):
    assert choose_search(resolve(trial), method).__name__ == name


@pytest.mark.parametrize(
    ("trial", "method", "words"),
    [
        (LEVELS, "tabu", "method tabu cannot choose levels; choose from anneal, exchange"),
        (UNITS, "complete", "method complete cannot move whole plots"),
        (replace(LEVELS, robust=do.Robust(["nn1([0.1, 0.2])"])), "auto", "and weigh several"),
    ],
)
def test_what_no_search_can_do_is_named(trial, method, words):
    with pytest.raises(do.InputError, match=words):
        do.generate(trial, method=method)


def test_a_fixed_plot_among_whole_plots_leaves_the_score_as_it_is():
    grid = [["1:1", "1:2"], ["2:1", "2:2"], ["2:2", "2:1"], ["1:1", "1:2"]]
    found = do.evaluate(PINNED_UNITS, do.Plan.from_grid(grid))
    assert found.faults == ()
    assert found.A == do.evaluate(UNITS, do.Plan.from_grid(grid)).A
