"""Every fast routine against the dense recomputation."""

import itertools
import os

import numpy as np
import pytest
from cases import (
    CONTRASTS,
    COVARIANCES,
    ENTRIES,
    SEEDS,
    benchmark_trial,
    engine,
    random_trial,
    ruled_trials,
)
from hypothesis import given, settings

import designopt as do
from designopt._algebra.matrices import invert
from designopt._machine.compiler import kernel
from designopt._search import problem as problems
from designopt._search.constraints import violations
from designopt._search.effort import Budget
from designopt._search.kernels import tiles
from designopt._search.kernels.random_numbers import random_state_from
from designopt._search.kernels.repair import repair
from designopt._search.kernels.rule_plane import update_rule_plane
from designopt._search.kernels.totals import add_by_entry
from designopt._search.kernels.walk import WalkSettings, walk
from designopt._search.state import State
from designopt._search.walker import Walker, new_memory
from designopt._search.window_buffer import WindowBuffer
from designopt._trial.resolving import resolve


def energy(scorer, problem, layout, scale):
    score = scorer.score(layout)
    return (
        scale * score.A if problem.criterion == "A" else problem.comparisons.rank * np.log(score.D)
    )


def open_window(problem, layout, plots):
    state = State(problem)
    assert state.reset(layout)
    scale = problem.comparisons.rank / state.loss if problem.criterion == "A" else 1.0
    return WindowBuffer(problem, len(plots)).fill(
        state, state.views(layout, plots), plots, scale
    ), scale


def walk_settings(steps, temperature, constrained=False):
    return WalkSettings(steps, 0, temperature, 2, 0.0, -np.inf, 2e-6, constrained)


def swapped(layout, first, second):
    layout = layout.copy()
    layout[[first, second]] = layout[[second, first]]
    return layout


@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("contrasts", CONTRASTS)
def test_a_sweep_finds_each_plots_best_swap_at_its_dense_value(contrasts, criterion, rng):
    for covariance, entries in zip(COVARIANCES, itertools.cycle(ENTRIES[:3])):
        trial = random_trial(rng, covariance, contrasts, criterion, entries)
        scorer, problem, layout = engine(trial, rng)
        plots = rng.permutation(len(layout))[:19]
        window, scale = open_window(problem, layout, plots)
        walk(
            window,
            problem.constraints.count_rules(layout),
            walk_settings(1, 0.0),
            new_memory(len(plots), rng),
        )
        start = energy(scorer, problem, layout, scale)
        for j in range(0, len(plots) - 1, 4):
            changes = [
                energy(scorer, problem, swapped(layout, plots[j], other), scale) - start
                for other in plots[j + 1 :]
            ]
            best = min((c for c in changes if abs(c) > 2e-6), default=np.inf)
            expected = best if criterion == "A" else np.expm1(best)
            noted = window.notes[j // 16 * tiles.NOTES_PER_STRIP + j % 16 + tiles.BEST_SWAP]
            assert min(noted, 100) == pytest.approx(min(expected, 100), rel=1e-3, abs=2e-5)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("contrasts", CONTRASTS)
@pytest.mark.parametrize("entries", ENTRIES)
def test_updates_track_the_dense_value_under_every_model(entries, contrasts, criterion, rng):
    for covariance in COVARIANCES:
        trial = random_trial(rng, covariance, contrasts, criterion, entries)
        scorer, problem, layout = engine(trial, rng)
        plots, rules = rng.permutation(len(layout)), problem.constraints.count_rules(layout)
        window, scale = open_window(problem, layout, plots)
        memory = new_memory(len(plots), rng)
        taken, final_energy, best_energy = walk(window, rules, walk_settings(60, 0.05), memory)
        best = layout.copy()
        best[plots] = memory.best
        if criterion == "D" and entries == "singular":  # D averages over fewer eigenvalues
            scale = np.linalg.matrix_rank(scorer.score(layout).variance, 1e-9, hermitian=True)
            start, ends = scale * np.log(scorer.score(layout).D), []
            ends = [scale * np.log(scorer.score(x).D) for x in (rules.layout, best)]
        else:
            start, *ends = (energy(scorer, problem, x, scale) for x in (layout, rules.layout, best))
        assert taken == 60
        assert [final_energy, best_energy] == pytest.approx(np.array(ends) - start, abs=2e-4)


@pytest.mark.parametrize("criterion", ["A", "D"])
def test_one_window_stays_accurate_through_100_000_swaps(criterion, rng):
    scorer, problem, layout = engine(random_trial(rng, COVARIANCES[4], "control", criterion), rng)
    plots, rules = rng.permutation(len(layout)), problem.constraints.count_rules(layout)
    window, scale = open_window(problem, layout, plots)
    taken, final_energy, _ = walk(
        window, rules, walk_settings(100_000, 0.1), new_memory(len(plots), rng)
    )
    start, end = (energy(scorer, problem, x, scale) for x in (layout, rules.layout))
    assert taken == 100_000
    # Energies are about 11 here. A real search rebuilds its window every few hundred swaps.
    assert final_energy == pytest.approx(end - start, abs=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("contrasts", CONTRASTS)
def test_the_search_knows_its_loss_exactly_after_100_000_swaps(contrasts, criterion, rng):
    scorer, problem, layout = engine(random_trial(rng, COVARIANCES[3], contrasts, criterion), rng)
    walker = Walker(problem, Budget(np.inf), rng)
    assert walker.start_from(layout)
    first = walker.best
    while walker.steps < 100_000:
        walker.round(1000, 0.05)
    start, end = (energy(scorer, problem, found.layout, 1) for found in (first, walker.best))
    assert walker.best.loss - first.loss == pytest.approx(end - start, abs=1e-4 * abs(end))


@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("genetic_variance", [None, 0.5])
def test_one_update_for_many_swaps_equals_starting_afresh(genetic_variance, criterion, rng):
    trial = do.Trial(
        do.Field(20, 20),
        [do.Treatments(count=100, reps=2), do.Treatments(count=200, reps=1)],
        model=do.Model(COVARIANCES[4], genetic_variance=genetic_variance),
        criterion=do.Criterion(criterion),
    )
    _, problem, layout = engine(trial, rng)
    state, fresh = State(problem), State(problem)
    assert state.reset(layout)
    state.inverses[0].reset = None  # the update must manage without
    for _ in range(20):
        plots = rng.permutation(400)[:30]
        views = state.views(layout, plots)
        layout[plots] = rng.permutation(layout[plots])
        assert state.advance(views, layout, plots)
    assert fresh.reset(layout)
    assert state.loss == pytest.approx(fresh.loss, rel=1e-9)
    np.testing.assert_allclose(state.inverses[0].variance, fresh.inverses[0].variance, atol=1e-9)


@settings(max_examples=15)
@given(ruled_trials(), SEEDS)
def test_repair_counts_violations_as_the_checker_finds_them(case, seed):
    rng = np.random.default_rng(seed)
    trial, _ = case
    constraints = engine(trial, rng)[1].constraints
    layout = constraints.blank.layout.copy()
    layout[constraints.free] = rng.permutation(constraints.packets)
    rules, random_state = constraints.count_rules(layout), random_state_from(rng)
    left = violations(rules)
    for _ in range(40):
        left = repair(rules, constraints.free, left, 1, random_state)
        assert left == violations(constraints.count_rules(rules.layout))
        assert (left == 0) == (not any(resolve(trial).faults(rules.layout)))


@settings(max_examples=15)
@given(ruled_trials(), SEEDS)
def test_a_walk_through_broken_rules_ends_and_records_only_on_valid_plans(case, seed):
    rng = np.random.default_rng(seed)
    trial, _ = case
    _, problem, layout = engine(trial, rng)
    plots, rules = (
        rng.permutation(problem.constraints.free),
        problem.constraints.count_rules(layout),
    )
    memory = new_memory(len(plots), rng)
    memory.penalty[0] = 1e-3
    memory.best[:] = layout[plots]
    walk(
        open_window(problem, layout, plots)[0],
        rules,
        walk_settings(500, 0.1, constrained=True),
        memory,
    )
    layout[plots] = memory.best
    assert not any(resolve(trial).faults(rules.layout))
    assert not any(resolve(trial).faults(layout))
    recounted = problem.constraints.count_rules(rules.layout)
    assert np.array_equal(recounted.counts, rules.counts)
    assert np.array_equal(recounted.nearby, rules.nearby)


def test_totals_by_entry_are_a_product_with_x(rng):
    matrix, layout = rng.random((9, 9)), rng.integers(4, size=9)
    totals, x = np.zeros((4, 4)), np.eye(4)[layout]
    add_by_entry(matrix, np.arange(9), layout, layout, totals)
    np.testing.assert_allclose(totals, x.T @ matrix @ x)


@pytest.mark.parametrize("size", [1, 5, 129, 300])
def test_inverting_in_place_equals_numpy(size, rng):
    root = rng.standard_normal((size, size + 3))
    matrix = root @ root.T + np.eye(size)
    inverse, logs = np.linalg.inv(matrix), np.linalg.slogdet(matrix)[1]
    assert invert(matrix) == pytest.approx(logs)
    np.testing.assert_allclose(matrix, inverse, atol=1e-12)


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" not in os.environ, reason="runs in the test below")
def test_bounds_checks_reach_the_vector_loads(rng):
    _, problem, layout = engine(random_trial(rng, COVARIANCES[0]), rng)
    plots = np.arange(len(layout))
    window, _ = open_window(problem, layout, plots)
    short = window._replace(fractions=window.fractions[: -2 * 16 - 1])
    with pytest.raises(IndexError):
        walk(
            short,
            problem.constraints.count_rules(layout),
            walk_settings(1, 0.0),
            new_memory(len(plots), rng),
        )


@pytest.mark.slow
def test_kernels_stay_within_their_arrays(bounds_checked):
    shown, _ = bounds_checked.communicate()
    assert bounds_checked.returncode == 0, shown[-3000:]
    assert "skipped" not in shown


def test_a_state_in_single_precision_still_tracks_the_dense_loss(rng, monkeypatch):
    monkeypatch.setattr(problems, "_SINGLE_PRECISION_ABOVE", 100)
    monkeypatch.setattr("designopt._search.windows._USUAL_SIZE", 48)
    monkeypatch.setattr("designopt._search.windows._MAX_SIZE", 48)
    scorer, problem, layout = engine(benchmark_trial("prep-400"), rng)
    walker = Walker(problem, Budget(np.inf), rng)
    assert problem.single_precision
    assert walker.start_from(layout)
    assert all(walker.round(40, 0.01).steps == 40 for _ in range(100))
    assert walker.best.loss == pytest.approx(scorer.score(walker.best.layout).A, rel=1e-5)


@pytest.mark.slow
def test_the_plane_of_the_rules_follows_quotas_on_a_group(rng):
    trial = do.Trial(
        do.Field(6, 6),
        [do.Treatments(count=3, reps=4, control=True), do.Treatments(count=12, reps=2)],
        blocks={"tile": do.Blocks(rows=3, cols=2), "band": do.Blocks(rows=2)},
        model=do.Model(COVARIANCES[4]),
        rules=[do.Spread(group="control", over=name) for name in ("tile", "band")],
    )
    _, problem, layout = engine(trial, rng)
    plots, rules = rng.permutation(36), problem.constraints.count_rules(layout)
    window, _ = open_window(problem, layout, plots)
    fresh = window._replace(tiles=window.tiles.copy())
    update = kernel(update_rule_plane.function)
    update(window, rules, -1, -1)
    for _ in range(30):
        first, second = rng.choice(36, 2, replace=False).tolist()
        rules = problem.constraints.count_rules(swapped(rules.layout, first, second))
        update(window, rules, first, second)
        update(fresh, rules, -1, -1)
        assert np.array_equal(window.tiles, fresh.tiles)
