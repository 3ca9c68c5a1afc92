"""The reported figures equal their definitions, and the published values."""

import itertools
from dataclasses import replace

import dense
import numpy as np
import pytest
from cases import CONTRASTS, COVARIANCES, DATA, ENTRIES, benchmark_trial, engine, random_trial

import designopt as do
from designopt._criteria.set_up import set_up
from designopt._resolved.plan_layout import plan_of
from designopt._trial.resolving import resolve


@pytest.mark.slow
@pytest.mark.parametrize("entries", ENTRIES)
@pytest.mark.parametrize("contrasts", CONTRASTS)
def test_a_and_d_equal_their_definitions_under_every_model(contrasts, entries, rng):
    for covariance in COVARIANCES:
        trial = random_trial(rng, covariance, contrasts, entries=entries)
        scorer, _, layout = engine(trial, rng)
        score = scorer.score(layout)
        expected = dense.criteria(trial, plan_of(resolve(trial), layout))
        assert pytest.approx(expected, rel=1e-7) == (score.A, score.D)


@pytest.mark.parametrize("contrasts", ["pairwise", "control"])
def test_standard_errors_are_those_of_the_differences_of_interest(contrasts, rng):
    trial = random_trial(rng, COVARIANCES[4], contrasts)
    plan = plan_of(resolve(trial), engine(trial, rng)[2])
    errors = np.sqrt(dense.variance_of_comparisons(trial, plan).diagonal())
    sed = do.evaluate(trial, plan).sed
    expected = (errors.min(), errors.mean(), errors.max())
    assert (sed.smallest, sed.mean, sed.largest) == pytest.approx(expected)


# Piepho and Vo-Thanh (2020), Table 6, recomputed from their rounded variances.
@pytest.mark.slow
@pytest.mark.parametrize(
    ("plan", "a", "d"),
    [
        ("systematic", 0.0158809, 0.0158596),
        ("optex", 0.0158708, 0.0158638),
        ("a-search", 0.0158679, 0.0158611),
    ],
)
def test_the_published_16_by_6_plans_score_as_checked(plan, a, d):
    plan = do.read_plan(DATA / f"sliding-16x6.{plan}.csv")
    found = do.evaluate(benchmark_trial("sliding-16x6"), plan)
    assert pytest.approx((a, d), abs=5e-8) == (found.A, found.D)
    assert not found.faults


def test_the_published_5_by_6_plan_scores_as_checked():
    plan = do.read_plan(DATA / "sliding-5x6.systematic.csv")
    found = do.evaluate(benchmark_trial("sliding-5x6"), plan)
    assert pytest.approx((0.00100987, 0.000891935), rel=3e-6) == (found.A, found.D)


# Wiens and Zhou (2007), Examples 1 and 2. Their loss is A times the number of comparisons.
@pytest.mark.parametrize(
    ("grid", "covariance", "inflation", "loss"),
    [
        (["2131", "1213"], "nn1(0.2)", 1, "2.4697"),
        (["2131", "1213"], "ma1(0.4)", 1, "2.0877"),
        (["3121", "1312", "4141"], "nn1(0.24)", 0.2, "1.573428"),
    ],
)
def test_the_published_minimax_plans_score_as_checked(grid, covariance, inflation, loss):
    sown = "".join(grid)
    groups = [do.Treatments([t], reps=sown.count(t), control=t == "1") for t in sorted(set(sown))]
    trial = do.Trial(
        do.Field(len(grid), 4),
        groups,
        model=do.Model(covariance),
        criterion=do.Criterion(contrasts="control"),
        minimax=do.Minimax(alpha=inflation / 2, beta=inflation / 2),
    )
    found = do.evaluate(trial, do.Plan.from_grid(grid)).A * (len(groups) - 1)
    assert f"{found:.{len(loss) - 2}f}" == loss


def test_a_disconnected_plan_is_a_fault_and_not_a_number():
    trial = do.Trial(
        do.Field(4, 2), do.Treatments(count=4, reps=2), blocks={"b": do.Blocks(rows=1)}
    )
    found = do.evaluate(trial, do.Plan.from_grid(["12", "12", "34", "34"]))
    assert found.faults == ("some comparisons cannot be estimated",)
    assert (found.A, found.sed, found.to_dict()["A"]) == (np.inf, None, None)


def test_every_figure_follows_the_scale_of_the_variances(rng):
    model = do.Model("ar1(rows=0.6, cols=0.6) + 0.1*nugget()")
    small = do.designs.spatial(do.Field(4, 5), do.Treatments(count=5, reps=4), model=model)
    model = do.Model(f"1e9*({model.covariance})")
    large = do.designs.spatial(small.field, small.treatments, model=model)
    result = do.generate(small, seed=1)
    scaled = do.evaluate(large, result.plan)
    assert (scaled.A, scaled.gain) == pytest.approx((1e9 * result.A, result.gain))
    assert pytest.approx(scaled.A) == do.generate(large, seed=1).A


def test_neighbours_and_copies_are_counted_as_by_hand():
    trial = do.Trial(do.Field(2, 3, spacing=(2, 1)), do.Treatments(count=3, reps=2))
    found = do.evaluate(trial, do.Plan.from_grid(["112", "323"]))
    assert vars(found.neighbours) == {
        "self_sides": 1,
        "self_corners": 1,
        "pairs": 3,
        "repeated_pairs": 2,
        "most_meetings": 3,
    }
    assert vars(found.copies) == pytest.approx(
        {
            "least_distance": 1,
            "mean_distance": (3 + 5**0.5) / 3,
            "most_in_a_row": 2,
            "most_in_a_col": 1,
        }
    )


# The upper bounds that the R package blocksdesign 4.9 reports.
@pytest.mark.parametrize(
    ("name", "bound"), [("alpha-24x3-k4", 0.73404), ("alpha-100x2-k10", 0.84615)]
)
def test_upper_bounds_agree_with_blocksdesign(name, bound):
    result = do.generate(benchmark_trial(name), seed=1, effort=0.01)
    assert result.efficiency_bound == pytest.approx(bound, abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize(
    ("shape", "reps", "blocks"),
    [
        ((4, 2), [2] * 4, {"b": do.Blocks(rows=1)}),
        ((4, 2), [2] * 4, {"r": do.Blocks(rows=2, even=True), "b": do.Blocks(rows=1)}),
        ((4, 2), [2] * 4, {"b": do.Blocks(rows=1, even=True)}),
        ((2, 4), [2] * 4, {"r": do.Blocks(rows=1), "c": do.Blocks(cols=1, effect=0.5)}),
        ((3, 3), [3] * 3, {"r": do.Blocks(rows=1), "c": do.Blocks(cols=1)}),
        ((2, 4), [4, 2, 1, 1], {"b": do.Blocks(sizes=[3, 3, 2])}),
        ((2, 4), [5, 3], {"b": do.Blocks(rows=1)}),
    ],
)
def test_no_plan_beats_the_bound(shape, reps, blocks, criterion, rng):
    groups = [do.Treatments(count=1, reps=r) for r in reps]
    trial = do.Trial(do.Field(*shape), groups, blocks=blocks, model=do.Model("3*nugget()"))
    trial = replace(trial, criterion=do.Criterion(criterion))
    scorer, bounds = set_up(resolve(trial))
    layouts = map(np.array, set(itertools.permutations(np.repeat(range(len(reps)), reps).tolist())))
    best = min(scorer.score(x).of(criterion) for x in layouts if not any(resolve(trial).faults(x)))
    assert 0.6 * best < bounds.of(criterion) <= best * (1 + 1e-9)
