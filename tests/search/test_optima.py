"""Where theory knows the optimum it is found and announced, and elsewhere nothing is claimed."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from cases import benchmark_trial, counted_entries
from hypothesis import given, settings, strategies as st

import designopt as do
from designopt._search import symmetric
from designopt._search.kernels.cyclic import anneal_cyclic
from designopt._search.kernels.random_numbers import random_state_from


def lattice_square(side, reps):
    return do.make_trial(side**2, reps=reps, cols=side, design="row-column")


def trojan(side, depth):
    blocks = {
        "row": do.Blocks(rows=1, even=True),
        "col": do.Blocks(cols=depth, even=True),
        "cell": do.Blocks(rows=1, cols=depth),
    }
    return do.Trial(
        do.Field(side, side * depth), counted_entries(side * depth, side), blocks=blocks
    )


def in_rows(count, reps, size):
    field = do.Field(count * reps // size, size)
    return do.Trial(field, counted_entries(count, reps), blocks={"block": do.Blocks(rows=1)})


def alpha(count, reps, size):
    return do.make_trial(count, reps=reps, cols=size, design="alpha", block_size=size, apart=0)


def augmented(rows, cols, checks, copies):
    groups = [counted_entries(checks, copies), counted_entries(rows * cols - checks * copies, 1)]
    blocks = {"row": do.Blocks(rows=1, even=True), "col": do.Blocks(cols=1, even=True)}
    return do.Trial(do.Field(rows, cols), groups, blocks=blocks)


@pytest.mark.parametrize(
    ("trial", "efficiency"),
    [
        (lattice_square(7, 3), 8 / 11),
        (lattice_square(9, 4), 80 / (64 / (3 / 4) + 16)),
        (trojan(5, 3), 14 / (12 / (2 / 3) + 2)),
        (trojan(8, 4), 31 / (28 / (3 / 4) + 3)),
        (alpha(100, 4, 10), 99 / (36 / (3 / 4) + 63)),
        (alpha(225, 4, 15), 224 / (56 / (3 / 4) + 168)),
        (alpha(15, 7, 3), 15 * 2 / (3 * 14)),
        (alpha(32, 9, 8), 31 / (27 / (8 / 9) + 4)),
        (alpha(55, 2, 5), 54 / (10 * 4 / (22 / 25) + 34)),
        (in_rows(31, 6, 6), 31 * 5 / (6 * 30)),
        (in_rows(50, 4, 8), 49 / (24 / (25 * 3 / (4 * 24)) + 25)),
        (
            do.make_trial(13, reps=4, rows=4, design="row-column", resolvable=False, apart=0),
            13 / 16,
        ),
    ],
)
def test_each_family_is_built_and_proved(trial, efficiency):
    result = do.generate(trial, seed=1, effort=0.01)
    assert result.optimal
    assert result.efficiency_factor == pytest.approx(efficiency)


@pytest.mark.parametrize("trial", [augmented(13, 13, 4, 13), augmented(11, 11, 5, 11)])
def test_an_augmented_square_on_a_youden_square_reaches_its_bound(trial):
    result = do.generate(trial, seed=1, effort=0.01)
    assert result.optimal
    assert result.efficiency_bound == pytest.approx(result.efficiency_factor)


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.builds(alpha, st.sampled_from([12, 24]), st.just(2), st.sampled_from([2, 3, 4, 6]))
    | st.integers(4, 8).flatmap(
        lambda n: st.builds(augmented, st.just(n), st.just(n), st.integers(2, n - 1), st.just(n))
    )
    | st.just(augmented(4, 8, 2, 8))
)
def test_no_plan_beats_the_bounds_for_two_replicates_and_for_checks(trial):
    result = do.generate(trial, seed=1, effort=0.05)
    assert result.efficiency_factor <= result.efficiency_bound * (1 + 1e-9)


@pytest.mark.slow
def test_constructions_are_starts_for_random_blocks_and_for_neighbouring_sizes():
    square = lattice_square(7, 3)
    random = {name: replace(x, classical=False) for name, x in square.blocks.items()}
    assert do.generate(replace(square, blocks=random), seed=1, effort=0.01).optimal
    near = do.generate(benchmark_trial("rowcol-48x3"), seed=1)
    assert near.A < 0.9463  # below all that a search from random starts has found


@pytest.mark.slow
def test_a_small_trial_is_proved_by_default_and_still_varies_with_the_seed():
    trial = benchmark_trial("control-4")
    results = [do.generate(trial, seed=seed) for seed in range(6)]
    assert all(result.optimal for result in results)
    assert pytest.approx(do.generate(trial, method="complete").A) == results[0].A
    assert len({str(result.plan.grid()) for result in results}) > 1
    assert not do.generate(benchmark_trial("rowcol-20x3"), seed=1, effort=0.05).optimal


@pytest.mark.parametrize(("reps", "fixed", "crossed"), [(3, 3, True), (4, 0, True), (5, 2, False)])
def test_the_energy_of_a_cyclic_design_is_its_sum_of_squared_overlaps(reps, fixed, crossed, rng):
    factors = list(np.indices((3, 4)).reshape(2, -1))[: 2 if crossed else 1]
    design, best = symmetric.cyclic_design(factors, reps, fixed, rng), np.arange(12)
    lowest = anneal_cyclic(design, 2000, 0.05, best, random_state_from(rng))
    blocks = []
    for places in best[symmetric.permutation_powers(12, reps, fixed)]:
        own = np.eye(design.blocks.max() + 1)[design.blocks[places]].sum(axis=1)
        blocks.append(own / np.sqrt(own.sum(axis=0)))
    assert lowest * reps == pytest.approx(
        sum(((a.T @ b) ** 2).sum() for a, b in combinations(blocks, 2))
    )


@pytest.mark.slow
def test_a_symmetric_optimum_is_found():
    trial = do.make_trial(42, reps=3, cols=7, design="row-column")
    assert max(do.generate(trial, seed=seed).efficiency_factor for seed in (1, 2)) > 0.7026
