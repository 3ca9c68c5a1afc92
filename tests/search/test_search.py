"""What generate promises."""

import itertools
import signal
import threading
from collections import Counter
from dataclasses import replace

import dense
import numpy as np
import pytest
from cases import COVARIANCES, benchmark_trial, engine
from scipy.stats import chisquare

import designopt as do
from designopt._criteria.set_up import set_up
from designopt._search import windows
from designopt._search.randomise import randomise
from designopt._trial.resolving import resolve

METHODS = ["auto", "exchange", "anneal", "tabu"]


def small(covariance, criterion="A", contrasts="pairwise", **blocks):
    return do.Trial(
        do.Field(2, 4),
        [do.Treatments(count=1, reps=4, control=True), do.Treatments(count=2, reps=2)],
        blocks=blocks,
        model=do.Model(covariance, trend=["col"]),
        criterion=do.Criterion(criterion, contrasts=contrasts),
    )


def optimum(trial):
    scorer, _ = set_up(resolve(trial))
    sown = np.repeat(range(len(resolve(trial).entries)), resolve(trial).entries.reps).tolist()
    layouts = [
        x
        for x in map(np.array, set(itertools.permutations(sown)))
        if not any(resolve(trial).faults(x))
    ]
    return min(scorer.score(layout).of(trial.criterion.name) for layout in layouts)


@pytest.mark.slow
@pytest.mark.parametrize(
    "trial",
    [
        small(COVARIANCES[1]),
        small(COVARIANCES[2], "D", "control"),
        small(COVARIANCES[3], "A", "control"),
        small(COVARIANCES[4], "A", "means", row=do.Blocks(rows=1, even=True)),
        small(COVARIANCES[7], "D", "means", pair=do.Blocks(cols=2, effect=0.3)),
    ],
)
def test_every_method_finds_the_optimum_of_cases_small_enough_to_enumerate(trial):
    best = optimum(trial)
    for method in METHODS:
        result = do.generate(trial, seed=1, method=method, effort=10)
        assert getattr(result, trial.criterion.name) == pytest.approx(best, rel=1e-7), method


@pytest.mark.slow
def test_the_reported_figures_are_the_dense_ones_of_the_plan_returned():
    trial = do.designs.spatial(do.Field(6, 5), do.Treatments(count=10, reps=3))
    result = do.generate(trial, seed=3)
    assert pytest.approx(dense.criteria(trial, result.plan), rel=1e-9) == (result.A, result.D)
    again = do.evaluate(trial, result.plan)
    assert (again.A, again.D, again.gain) == pytest.approx((result.A, result.D, result.gain))
    assert again.plan == result.plan
    assert result.gain > 0.03


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("name", ["spatial-30x4", "latinized-16x6", "prep-400", "alpha-100x2-k10"])
def test_a_seed_gives_the_same_plan_whatever_jobs_is(name, method):
    trial = benchmark_trial(name)
    plans = [do.generate(trial, seed=7, effort=0.04, jobs=j, method=method).plan for j in (1, 2, 5)]
    assert plans[0] == plans[1] == plans[2]


def test_without_a_seed_one_is_drawn_and_it_repeats_the_plan():
    trial = do.designs.spatial(do.Field(4, 5), do.Treatments(count=10, reps=2))
    first, second = do.generate(trial), do.generate(trial)
    assert first.seed != second.seed
    assert first.plan != second.plan
    assert do.generate(trial, seed=first.seed).plan == first.plan


@pytest.mark.slow
def test_effort_multiplies_the_work():
    trial = benchmark_trial("spatial-30x4")
    less, more = (do.generate(trial, seed=1, effort=effort).swaps for effort in (0.1, 0.3))
    assert 2.5 < more / less < 4.5


def test_a_time_limit_too_short_for_any_search_still_gives_a_valid_plan():
    trial = benchmark_trial("rowcol-20x3")
    assert dense.obeys(trial, do.generate(trial, time_limit=1e-6).plan)


@pytest.mark.parametrize("criterion", ["A", "D"])
def test_the_search_stops_when_the_bound_is_reached(criterion):
    fano = do.Trial(do.Field(7, 3), do.Treatments(count=7, reps=3), blocks={"b": do.Blocks(rows=1)})
    result = do.generate(replace(fano, criterion=do.Criterion(criterion)), seed=1, time_limit=3600)
    assert result.optimal
    assert result.efficiency_factor == pytest.approx(7 / 9)
    assert result.efficiency_bound == pytest.approx(7 / 9)


@pytest.mark.parametrize("seed", range(5))
def test_a_design_that_is_barely_connected_is_found(seed):
    # Only a single cycle through all 30 entries can be analysed, and few random starts are one.
    trial = do.Trial(
        do.Field(30, 2), do.Treatments(count=30, reps=2), blocks={"b": do.Blocks(rows=1)}
    )
    assert pytest.approx(31 / 3) == do.generate(trial, seed=seed, effort=0.02).A


def test_an_ill_conditioned_model_still_gives_a_good_plan():
    model = do.Model("gaussian(3) + 1e-6*nugget()")
    trial = do.Trial(do.Field(6, 8), do.Treatments(count=12, reps=4), model=model)
    result = do.generate(trial, seed=1, effort=0.3)
    assert result.gain > 0.5
    assert pytest.approx(dense.criteria(trial, result.plan)[0], rel=1e-4) == result.A


@pytest.mark.slow
@pytest.mark.parametrize("name", ["prep-400", "spatial-30x4", "latinized-16x6", "nn1-controls-40"])
def test_windows_smaller_than_the_field_still_improve_the_plan(name, monkeypatch):
    trial = benchmark_trial(name)
    whole = do.generate(trial, seed=1, effort=0.2)
    monkeypatch.setattr(windows, "_USUAL_SIZE", 64)
    pieces = do.generate(trial, seed=1, effort=0.2)
    assert dense.obeys(trial, pieces.plan)
    assert pieces.gain > 0.75 * whole.gain


def test_ctrl_c_keeps_the_best_plan_so_far():
    trial = benchmark_trial("spatial-30x4")

    def press(stage, share):
        if stage == "Searching" and share > 1e-4:
            assert threading.current_thread() is threading.main_thread()
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(do.Interrupted) as stop:
        do.generate(trial, seed=1, effort=1000, progress=press)
    assert do.evaluate(trial, stop.value.plan).gain > 0.05


def randomised(trial, times, rng):
    scorer, problem, layout = engine(trial, rng)
    layouts = np.array([randomise(resolve(trial), problem, layout, rng) for _ in range(times)])
    for other in layouts[:20]:
        assert not any(resolve(trial).faults(other))
        assert pytest.approx(scorer.score(layout).A) == scorer.score(other).A
    return layouts


CHECKED = [do.Treatments(["Check"], reps=4, control=True), do.Treatments(count=4, reps=2)]


@pytest.mark.slow
@pytest.mark.parametrize(
    "trial",
    [
        do.designs.crd(do.Field(3, 4), CHECKED),
        do.designs.rcbd(do.Field(2, 6), CHECKED),
        do.designs.alpha(do.Field(4, 3), CHECKED, block_size=3),
        do.designs.row_column(do.Field(3, 4), CHECKED, resolvable=False),
        do.designs.row_column(do.Field(4, 3), CHECKED),
        do.designs.row_column(do.Field(4, 4), do.Treatments(count=4, reps=4), replicates=(2, 2)),
        do.designs.spatial(do.Field(3, 4), do.Treatments(count=6, reps=2)),
    ],
)
def test_an_entry_is_equally_likely_in_each_place(trial, rng):
    # The check has no other entry to trade labels with: only the plots' randomisation moves it.
    layouts = randomised(trial, 600, rng)
    assert chisquare((layouts == 0).sum(axis=0)).pvalue > 1e-3


@pytest.mark.slow
def test_complete_blocks_are_randomised_independently(rng):
    layouts = randomised(do.designs.rcbd(do.Field(2, 3), do.Treatments(count=3, reps=2)), 900, rng)
    seen = Counter(map(bytes, layouts))
    assert len(seen) == 36
    assert chisquare(list(seen.values())).pvalue > 1e-3


@pytest.mark.slow
def test_rows_and_columns_of_a_latin_square_are_both_permuted(rng):
    # Labels alone reach 24 squares of order 4; with rows and columns, 144 or 432.
    square = do.designs.latin_square(do.Field(4, 4), do.Treatments(count=4, reps=4))
    assert len(set(map(bytes, randomised(square, 600, rng)))) > 130


def test_related_entries_keep_their_labels(rng):
    names = ["1", "2", "3", "4"]
    kinship = do.Kinship(names, np.eye(4) + 0.9 * np.kron(np.eye(2), [[0, 1], [1, 0]]))
    model = do.Model(COVARIANCES[4], kinship=kinship)
    layouts = randomised(
        do.Trial(do.Field(2, 4), do.Treatments(names, reps=2), model=model), 50, rng
    )
    assert len(set(map(bytes, layouts))) <= 4  # the field's reflections


@pytest.mark.parametrize(("side", "reps"), [(4, 5), (6, 3), (7, 4), (8, 5), (9, 4), (10, 3)])
def test_square_lattices_are_built_and_proved_optimal(side, reps):
    field, entries = do.Field(side * reps, side), do.Treatments(count=side**2, reps=reps)
    trial = do.designs.alpha(field, entries, block_size=side)
    result = do.generate(replace(trial, rules=[do.Apart()] * (side > 4)), seed=1, effort=0.01)
    assert result.optimal
    # Yates's efficiency factor of a square lattice.
    expected = (side + 1) * (reps - 1) / ((side + 1) * (reps - 1) + reps)
    assert result.efficiency_factor == pytest.approx(expected)


@pytest.mark.parametrize("effort", [0.01, 1])
def test_a_tiny_trial_reaches_its_optimum_at_any_effort(effort):
    trial = do.Trial(do.Field(2, 4), do.Treatments(count=4, reps=2), model=do.Model(COVARIANCES[4]))
    best = do.generate(trial, method="complete").A
    assert [do.generate(trial, seed=seed, effort=effort).A for seed in range(8)] == pytest.approx(
        [best] * 8
    )
