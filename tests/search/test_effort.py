"""Where the work goes: approximations, early stops, and searches that are cut short."""

from itertools import islice

import numpy as np
import pytest
from cases import benchmark_trial, counted_entries, engine

import designopt as do
from designopt._search import approximation
from designopt._search.effort import Budget
from designopt._search.windows import Windows
from designopt._trial.resolving import resolve

MODEL = do.Model("ar1(rows=0.6, cols=0.5) + 0.1*nugget()", genetic_variance=1.0)
MIXED = do.Trial(
    do.Field(14, 15),
    [counted_entries(30, 2), counted_entries(6, 3), counted_entries(1, 8), counted_entries(124, 1)],
    model=MODEL,
    rules=[do.Apart()],
)


def dense_energy(terms, layout):
    """trace(T O T Q - T Q - q T O T O T), with its first O cut down to neighbours and copies."""
    n, lag = len(layout), np.abs(terms.lag_key[:, None] - terms.lag_key)
    o, q = terms.o_by_lag[lag], terms.q_by_lag[lag]
    np.fill_diagonal(o, terms.o_diagonal)
    np.fill_diagonal(q, terms.q_diagonal)
    same, own = layout[:, None] == layout, terms.t_by_entry.reshape(-1, 4)[layout]
    linked = same & (np.bincount(layout)[layout] <= 4)
    t, squared = (np.where(np.eye(n), own[:, k], linked * own[:, k + 2]) for k in (0, 1))
    near = np.zeros((n, n), bool)
    np.put_along_axis(near, terms.neighbours.reshape(n, -1), True, axis=1)
    kept = np.where(same, linked | np.eye(n, dtype=bool), near)
    return (kept * o * (t @ q @ t - t @ o @ squared - squared @ o @ t)).sum() - np.trace(t @ q)


@pytest.mark.slow
def test_the_approximation_tracks_its_dense_energy_and_the_exact_criterion(rng):
    scorer, problem, layout = engine(MIXED, rng)
    terms = approximation.local_terms(resolve(MIXED), scorer.precision)
    rules, free = problem.constraints.count_rules(layout), problem.constraints.free
    batches = approximation.anneal_approximately(terms, rules, free, Budget(1), 0.1, rng)
    change = sum(own for _, own in batches)
    assert not any(resolve(MIXED).faults(rules.layout))
    assert change == pytest.approx(dense_energy(terms, rules.layout) - dense_energy(terms, layout))
    exact = scorer.score(rules.layout).A - scorer.score(layout).A
    assert exact < 0
    assert 2 * change / (problem.entries - 1) == pytest.approx(exact, rel=0.25)


@pytest.mark.slow
def test_a_large_p_rep_gains_most_of_what_there_is_at_a_low_effort():
    result = do.generate(benchmark_trial("prep-2000"), seed=1, effort=0.1)
    assert result.gain > 0.012
    assert "cut short" not in "".join(result.warnings)


@pytest.mark.parametrize("limit", [{"effort": 0.001}, {"time_limit": 1e-4}])
def test_a_search_that_is_cut_short_says_so(limit):
    with pytest.warns(do.InputWarning, match="little better than a random one"):
        do.generate(benchmark_trial("prep-400"), seed=1, **limit)


def test_a_search_with_nothing_to_find_is_not_called_cut_short():
    for design in ("rcbd", "mitscherlich"):
        trial = do.make_trial(40, reps=3, rows=1, design=design, apart=0)
        assert "cut short" not in "".join(do.generate(trial, seed=1, effort=0.001).warnings)


@pytest.mark.slow
def test_the_search_stops_when_short_runs_agree_unless_more_effort_is_asked():
    trial = benchmark_trial("alpha-24x3-k4")
    usual, more = (do.generate(trial, seed=1, effort=effort) for effort in (1, 1.01))
    assert pytest.approx(more.A) == usual.A
    assert usual.swaps < 0.3 * more.swaps


@pytest.mark.slow
def test_seeds_agree_where_one_contrast_is_all_that_counts():
    contrast = do.Contrasts([str(k + 1) for k in range(12)], [[1, -1, *[0] * 10]])
    trial = do.Trial(
        do.Field(8, 6),
        counted_entries(12, 4),
        blocks={"rep": do.Blocks(rows=2, even=True)},
        model=do.Model("ar1(rows=0.6, cols=0.6) + 0.1*nugget()"),
        criterion=do.Criterion(contrasts=contrast),
    )
    values = [do.generate(trial, seed=seed, effort=0.3).A for seed in range(5)]
    assert max(values) < 1.002 * min(values)


def test_a_search_in_which_no_swap_matters_is_not_called_cut_short():
    trial = do.make_trial(30, reps=3, rows=3, design="rcbd", apart=0, genetic_variance=1)
    assert "cut short" not in "".join(do.generate(trial, seed=1, time_limit=0.05).warnings)


def default_swaps(covariance, **options):
    trial = do.make_trial(60, reps=3, rows=18, cols=10, covariance=covariance, plain_weight=0)
    return do.generate(trial, seed=1, **options)


@pytest.mark.slow
def test_an_easy_model_ends_early_and_a_hard_one_gets_its_due():
    easy = default_swaps("0.2*ar1(rows=0.4, cols=0.4) + nugget()")
    hard = default_swaps("ar1(rows=0.7, cols=0.7)")
    assert easy.swaps < 0.3 * hard.swaps


@pytest.mark.slow
def test_more_effort_buys_a_better_plan():
    covariance = "0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()"
    low, usual, high = (default_swaps(covariance, effort=effort) for effort in (0.05, 1, 3))
    assert low.A > usual.A > high.A


def test_patches_lie_together_and_reach_every_plot(rng):
    trial = do.make_trial(480, design="p-rep", replicated=120, rows=30, cols=20)
    _, problem, layout = engine(trial, rng)
    windows, places = Windows(problem), resolve(trial).places
    patches = list(islice(windows.draw(layout, rng), 4 * windows.per_pass))
    assert all(len(set(patch)) == windows.size < 200 for patch in patches)
    assert np.median([np.prod(np.ptp(places[x], axis=0) + 1) for x in patches]) < 1.3 * windows.size
    assert len(set(np.concatenate(patches))) == 600


def test_a_budget_that_was_cut_to_nothing_counts_as_spent():
    assert Budget(0).share_spent == 1
