"""The weight on plain means: every fast way of scoring it, against the dense one."""

import itertools
from dataclasses import replace

import dense
import numpy as np
import pytest
from cases import CONTRASTS, COVARIANCES, ENTRIES, engine, random_trial
from test_kernels import open_window, swapped, walk_settings

import designopt as do
from designopt._criteria import plain_means
from designopt._criteria.set_up import set_up
from designopt._search.effort import Budget
from designopt._search.kernels import tiles
from designopt._search.kernels.walk import walk
from designopt._search.problem import Problem
from designopt._search.state import State
from designopt._search.unit_search import UnitSearch
from designopt._search.walker import Walker, new_memory
from designopt._trial.resolving import resolve

AR1 = "ar1(rows=0.7, cols=0.5) + 0.3*nugget()"
WEIGHT = 0.3


def weighted(trial, weight=WEIGHT):
    return replace(trial, criterion=replace(trial.criterion, plain_weight=weight))


def energy_from(start, scorer, problem):
    """The energy that a window opened on the start gives to a layout."""
    first, rank = scorer.score(start), problem.comparisons.rank

    def energy(layout):
        score = scorer.score(layout)
        plain = score.plain_A / first.plain_A - 1
        if problem.criterion == "A":
            return rank * ((1 - WEIGHT) * (score.A / first.A - 1) + WEIGHT * plain)
        return rank * (np.log(score.D / first.D) + WEIGHT / (1 - WEIGHT) * plain)

    return energy


@pytest.mark.parametrize("contrasts", CONTRASTS)
@pytest.mark.parametrize("most_kept", [0, 3000])
def test_plain_a_is_the_dense_value(contrasts, most_kept, rng, monkeypatch):
    monkeypatch.setattr(plain_means, "_MOST_KEPT", most_kept)
    for covariance, entries in zip(COVARIANCES, itertools.cycle(ENTRIES)):
        trial = random_trial(rng, covariance, contrasts, entries=entries)
        result = do.generate(trial, seed=1, effort=1e-3)
        assert result.plain_A == pytest.approx(dense.plain_a(trial, result.plan))


@pytest.mark.parametrize("weights", [{}, {"a": 3, "a:b": 0.2}, {"a:b": 0}])
def test_plain_a_of_a_factorial_is_the_dense_value(weights):
    trial = do.Trial(
        do.Field(4, 6),
        do.Treatments(factors={"a": 3, "b": 4}, reps=2),
        model=do.Model(AR1),
        criterion=do.Criterion(contrasts="factorial", weights=weights, plain_weight=WEIGHT),
    )
    result = do.generate(trial, seed=1, effort=0.01)
    assert result.plain_A == pytest.approx(dense.plain_a(trial, result.plan))


def test_plain_a_of_a_series_is_that_of_means_over_all_plots():
    site = do.Location(do.Field(3, 4), model=do.Model(AR1))
    series = do.MultiSite(
        {"north": site, "south": site},
        do.Treatments(count=8, reps=3),
        entry_by_site=0.4,
        criterion=do.Criterion(plain_weight=WEIGHT),
    )
    result = do.generate(series, seed=1, effort=0.02)
    plots = list(result.plan)
    x = dense.indicators([plot.treatment for plot in plots])
    together = dense.indicators([plot.site for plot in plots])
    v = (dense.covariance(site, plots) + 0.4 * x @ x.T) * (together @ together.T)
    on_plots = dense.comparisons("pairwise", np.zeros(8, bool)) @ x.T / 3
    assert result.plain_A == pytest.approx(np.trace(on_plots @ v @ on_plots.T) / 28)
    assert all(own.trial.criterion.plain_weight == WEIGHT for own in result.sites.values())


@pytest.mark.parametrize("contrasts", CONTRASTS)
def test_a_sweep_finds_each_plots_best_swap_at_its_dense_value(contrasts, rng):
    scorer, problem, layout = engine(weighted(random_trial(rng, AR1, contrasts)), rng)
    plots = rng.permutation(len(layout))[:19]
    window, _ = open_window(problem, layout, plots)
    rules = problem.constraints.count_rules(layout)
    walk(window, rules, walk_settings(1, 0.0), new_memory(len(plots), rng))
    energy = energy_from(layout, scorer, problem)
    for j in range(len(plots) - 1):
        changes = [energy(swapped(layout, plots[j], other)) for other in plots[j + 1 :]]
        best = min((change for change in changes if abs(change) > 2e-6), default=100)
        noted = window.notes[j // 16 * tiles.NOTES_PER_STRIP + j % 16 + tiles.BEST_SWAP]
        assert min(noted, 100) == pytest.approx(best, rel=1e-3, abs=2e-5)


@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("contrasts", [*CONTRASTS, "tests"])
@pytest.mark.parametrize("entries", ENTRIES[:3])
def test_a_walk_tracks_the_dense_value(entries, contrasts, criterion, rng):
    trial = weighted(random_trial(rng, AR1, contrasts, criterion, entries))
    scorer, problem, layout = engine(trial, rng)
    plots, rules = rng.permutation(len(layout))[:29], problem.constraints.count_rules(layout)
    memory = new_memory(len(plots), rng)
    window, _ = open_window(problem, layout, plots)
    taken, final, _ = walk(window, rules, walk_settings(500, 0.05), memory)
    assert taken == 500
    assert final == pytest.approx(energy_from(layout, scorer, problem)(rules.layout), abs=5e-4)
    assert final < -0.1


@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("aim", ["worst", "mean"])
def test_under_several_covariances_the_walker_knows_its_loss(aim, criterion, rng):
    trial = weighted(random_trial(rng, AR1, "tests", criterion))
    _, first, layout = engine(trial, rng)
    trials = [resolve(trial).under(text) for text in (AR1, "exponential(2) + nugget()")]
    problems = [Problem.of(x, set_up(x)[0], first.constraints, None) for x in trials]
    references = []
    for problem in problems:
        (state := State(problem)).reset(layout)
        references.append(state.loss)
    shares = np.array([0.3, 0.7]) if aim == "mean" else None
    walker = Walker(Problem.joining(problems, np.array(references), shares), Budget(np.inf), rng)
    walker.start_from(layout)
    for _ in range(20):
        assert walker.round(50, 0.02).steps == 50  # a round that drifted would be shortened
    scorers = [set_up(x)[0] for x in trials]
    ends = [
        [s.score(x).aim(trial.criterion) for x in (walker.best.layout, layout)] for s in scorers
    ]
    ratios = np.divide(*np.transpose(ends))
    if criterion == "D":
        ratios = np.log(ratios) * first.comparisons.rank / (1 - WEIGHT)
    expected = ratios.max() if shares is None else ratios @ shares
    assert walker.best.loss == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("criterion", ["A", "D"])
def test_swaps_of_whole_plots_are_scored_at_their_dense_value(criterion, rng):
    factors = do.Treatments(factors={"a": 3, "b": 3}, reps=2)
    trial = do.designs.split_plot(do.Field(6, 3), factors, optimise=True, model=do.Model(AR1))
    trial = weighted(replace(trial, criterion=replace(trial.criterion, name=criterion)))
    _, problem, layout = engine(trial, rng)
    search, state = UnitSearch(problem, "anneal", layout, Budget(1), rng), State(problem)
    search._consider(layout)
    plots, pairs = search._moves[0]
    for pair, loss in zip(plots[pairs], search._losses(layout, plots, pairs), strict=True):
        moved = layout.copy()
        moved[pair] = layout[pair[::-1]]
        state.reset(moved)
        assert loss == pytest.approx(state.loss)


@pytest.mark.parametrize("method", ["complete", "anneal"])
@pytest.mark.parametrize(("criterion", "weight"), [("A", 0.5), ("D", 0.5), ("A", 1)])
def test_the_search_reaches_the_least_aim_of_all_plans(method, criterion, weight):
    trial = do.Trial(
        do.Field(2, 4),
        [do.Treatments(count=2, reps=3), do.Treatments(count=1, reps=2)],
        model=do.Model(AR1, trend=["col"]),
        criterion=do.Criterion(criterion, plain_weight=weight),
        minimax=do.Minimax(alpha=0.2, beta=0.5, k="spatial"),
    )
    scorer = set_up(resolve(trial))[0]
    layouts = map(np.array, set(itertools.permutations([0, 0, 0, 1, 1, 1, 2, 2])))
    least = min(scorer.score(layout).aim(trial.criterion) for layout in layouts)
    result = do.generate(trial, seed=1, method=method)
    value = result.A if criterion == "A" else result.D
    assert value ** (1 - weight) * result.plain_A**weight == pytest.approx(least)


def test_a_small_weight_buys_much_for_plain_means_and_costs_little():
    trial = do.designs.spatial(do.Field(6, 10), do.Treatments(count=20, reps=3))
    without, with_it = (do.generate(weighted(trial, w), seed=1, effort=0.1) for w in (0, 0.2))
    assert with_it.plain_A < 0.93 * without.plain_A
    assert with_it.A < 1.02 * without.A
    assert (without.plain_gain, with_it.plain_gain > 0.1) == (None, True)


@pytest.mark.parametrize("weight", [-0.1, 1.5, float("nan"), "much"])
def test_a_weight_lies_from_0_to_1(weight):
    with pytest.raises(do.InputError, match="from 0 to 1"):
        do.Criterion(plain_weight=weight)
