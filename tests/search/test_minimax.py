"""Replication, complete search, contrasts of one's own, and several covariances at once."""

import itertools
from dataclasses import replace
from pathlib import Path

import dense
import numpy as np
import pytest
from cases import COVARIANCES, ROOT, engine, random_trial

import designopt as do
from designopt._criteria.set_up import set_up
from designopt._parts.model import candidate_covariances
from designopt._search.effort import Budget
from designopt._search.problem import Problem
from designopt._search.state import State
from designopt._search.walker import Walker
from designopt._trial.resolving import resolve, stated

AR1 = "ar1(rows=0.6, cols=0.3) + 0.1*nugget()"


def every_layout(trial):
    entries = resolve(trial).entries
    sown = np.repeat(range(len(entries)), entries.reps).tolist()
    return [
        x
        for x in map(np.array, set(itertools.permutations(sown)))
        if not any(resolve(trial).faults(x))
    ]


@pytest.mark.slow
def test_the_replication_of_wiens_and_zhous_second_example_is_chosen(run):
    trial = do.read_trial(ROOT / "layouts" / "replication.toml")
    result = do.generate(trial, method="complete", seed=1)
    losses = {tried.reps: round(tried.loss, 6) for tried in result.replications}
    assert list(losses) == [(9, 1, 1, 1), (6, 2, 2, 2), (3, 3, 3, 3)]
    assert (losses[3, 3, 3, 3], losses[6, 2, 2, 2]) == (1.567281, 1.573428)
    assert (round(result.loss, 6), result.optimal) == (1.567281, True)
    assert do.evaluate(trial, result.plan).faults == ()
    shown = run(f"generate {ROOT / 'layouts' / 'replication.toml'} --effort 5").stdout
    assert "(6, 2, 2, 2): A 0.524476, loss 1.573428\n" in shown
    assert "loss 1.567281  <- chosen" in shown


def test_without_equal_the_entries_of_a_group_may_differ():
    trial = do.Trial(do.Field(1, 7), do.Treatments(count=3, reps=(1, 4), equal=False))
    result = do.generate(trial, seed=1)
    assert {tried.reps for tried in result.replications} == {(4, 2, 1), (3, 3, 1), (3, 2, 2)}
    assert pytest.approx(2 * (1 / 3 + 1 / 2 + 1 / 2) / 3) == result.A
    assert do.evaluate(trial, do.Plan.from_grid(["1223333"])).faults == ()
    assert do.evaluate(trial, do.Plan.from_grid(["1233333"])).faults


SMALL = do.Trial(
    do.Field(2, 4),
    [do.Treatments(count=1, reps=2, control=True), do.Treatments(count=3, reps=2)],
    model=do.Model(AR1),
)
TWO = do.Contrasts("1234", [[1, -1, 0, 0], [0, 1, 1, -2]], [3, 1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"criterion": do.Criterion("D", contrasts="control")},
        {"criterion": do.Criterion("D", contrasts=TWO)},
        {"criterion": do.Criterion("A", contrasts=TWO)},
        {"model": do.Model(AR1, genetic_variance=2, trend=["col"])},
        {"model": do.Model(AR1, plot_variance=[0, 1, 0, 0, 3, 0, 0, 0])},
        {"blocks": {"b": do.Blocks(cols=1)}, "model": do.Model()},
        {"blocks": {"b": do.Blocks(sizes=[3, 3, 2], even=True)}, "rules": [do.Apart(1.2)]},
        {"rules": [do.Fixed("3", plots=[(2, 4)]), do.Outside(treatments=["2"], cols=(1, 1))]},
        {"blocks": {"b": do.Blocks(cols=2)}, "rules": [do.Spread(treatments=["1", "2"], over="b")]},
    ],
)
def test_complete_search_finds_what_brute_force_does(changes):
    trial = replace(SMALL, **changes)
    scorer, name, layouts = set_up(resolve(trial))[0], trial.criterion.name, every_layout(trial)
    best = min(scorer.score(layout).of(name) for layout in layouts)
    result = do.generate(trial, method="complete", seed=1)
    assert getattr(result, name) == pytest.approx(best)
    assert result.optimal
    assert result.swaps <= len(layouts)
    assert getattr(do.generate(trial, seed=1, effort=10), name) == pytest.approx(best)


def test_complete_search_uses_labels_and_reflections():
    # 2,520 plans; 105 up to relabelling; by Burnside, (105 + 3 * 25) / 4 up to reflection too.
    assert do.generate(SMALL, method="complete").swaps == 45


def test_a_hopeless_complete_search_is_refused_with_the_count(run):
    # 20! / (4!^5 5!) is 2,546,168,625.
    line = "generate --design crd --treatments 5 --reps 4 --rows 4 --cols 5 --method complete"
    assert "about 2.5e9 plans" in run(line, status=2).stderr


@pytest.mark.parametrize("level", [0, 1])
def test_weighted_contrasts_score_as_defined(level, rng):
    trial = random_trial(rng, AR1, "means")
    k, weights = rng.standard_normal((3, 12)), np.array([1.0, 2, 5])
    k -= (1 - level) * k.mean(axis=1, keepdims=True)
    names = np.array(resolve(trial).entries.names)
    order = rng.permutation(12)
    own = replace(
        trial,
        criterion=do.Criterion("D", contrasts=do.Contrasts(names[order], k[:, order], weights)),
    )
    result = do.generate(own, seed=1, effort=0.2)
    if level:
        s = k @ dense.variance_of_comparisons(trial, result.plan) @ k.T
    else:  # as sums of differences from the first entry
        pairs = replace(trial, criterion=do.Criterion())
        s = k[:, 1:] @ dense.variance_of_comparisons(pairs, result.plan)[:11, :11] @ k[:, 1:].T
    d = np.linalg.det(s * (weights / weights.mean())) ** (1 / 3)
    assert pytest.approx((weights @ s.diagonal() / 8, d)) == (result.A, result.D)


@pytest.mark.slow
@pytest.mark.parametrize("weights", [None, np.array([0.5, 0.3, 0.2])])
@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("contrasts", ["pairwise", "partial"])
def test_a_walk_over_several_layers_tracks_the_dense_loss(contrasts, criterion, weights, rng):
    trial = random_trial(rng, AR1, criterion=criterion)
    if contrasts == "partial":
        k = rng.standard_normal((4, 12))
        given = do.Contrasts(resolve(trial).entries.names, k - k.mean(axis=1, keepdims=True))
        trial = replace(trial, criterion=do.Criterion(criterion, contrasts=given))
    scorers, problems, layouts = zip(
        *(engine(stated(resolve(trial).under(c)), rng) for c in COVARIANCES[1:4]), strict=True
    )
    states = [State(problem) for problem in problems]
    assert all(state.reset(layouts[0]) for state in states)
    walker = Walker(
        Problem.joining(problems, np.array([s.loss for s in states]), weights), Budget(np.inf), rng
    )
    assert walker.start_from(layouts[0])
    for _ in range(5):
        assert walker.round(200, 0.003).steps == 200  # a round that drifted would be shortened
    ratios = np.array(
        [
            s.score(walker.best.layout).of(criterion) / s.score(layouts[0]).of(criterion)
            for s in scorers
        ]
    )
    losses = ratios if criterion == "A" else problems[0].comparisons.rank * np.log(ratios)
    assert walker.best.loss == pytest.approx(
        losses.max() if weights is None else weights @ losses, abs=1e-4
    )
    assert ratios.max() < 0.98


CANDIDATES = ["ar1(rows=0.8, cols=0)", "ar1(rows=0, cols=0.8)", "nn1(-0.2)"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "complete"])
@pytest.mark.parametrize("criterion", ["A", "D"])
@pytest.mark.parametrize("aim", ["worst", "mean"])
def test_a_robust_plan_is_the_best_by_brute_force(aim, criterion, method):
    weights = [1, 2, 5] * (aim == "mean")
    trial = replace(
        SMALL,
        criterion=do.Criterion(criterion),
        robust=do.Robust(CANDIDATES, aim=aim, weights=weights),
    )
    layouts = [x for x in every_layout(trial) if x[0] == 0]
    scorers = [set_up(resolve(trial).under(text))[0] for text in CANDIDATES]
    values = np.array([[scorer.score(x).of(criterion) for scorer in scorers] for x in layouts])

    def merit(efficiency):
        if aim == "worst":
            return efficiency.min(axis=-1)
        return np.log(efficiency) @ weights if criterion == "D" else -(1 / efficiency) @ weights

    result = do.generate(trial, seed=1, effort=10, method=method)
    found = np.array([candidate.efficiency for candidate in result.candidates])
    assert merit(found) == pytest.approx(merit(values.min(axis=0) / values).max())


def test_a_range_of_a_parameter_stands_for_several_candidates():
    robust = do.Robust(["ar1(rows=[0.2, 0.8], cols=0.5)", "nugget()"], aim="mean", weights=[3, 1])
    expected = {f"ar1(rows={rho}, cols=0.5)": 0.25 for rho in (0.2, 0.5, 0.8)} | {"nugget()": 0.25}
    assert candidate_covariances(robust) == expected


def test_a_matrix_and_variances_by_plot_mean_what_an_expression_does(rng, tmp_path):
    plain = replace(SMALL, field=do.Field(3, 3, spare="fillers"), model=do.Model("exponential(2)"))
    plan = do.generate(plain, seed=1).plan
    v, own = dense.covariance(plain, list(plan)), rng.random(9)
    by_plot = replace(
        plain,
        model=do.Model("exponential(2)", plot_variance=own),
        minimax=do.Minimax(beta=0.5, k="spatial"),
    )
    given = replace(plain, model=do.Model(v + np.diag(own)), minimax=do.Minimax(beta=0.25, k=2 * v))
    assert (
        pytest.approx(do.evaluate(plain, plan).A)
        == do.evaluate(replace(plain, model=do.Model(v)), plan).A
    )
    assert pytest.approx(do.evaluate(by_plot, plan).A) == do.evaluate(given, plan).A
    do.write_trial(given, tmp_path / "trial.toml")
    assert do.read_trial(tmp_path / "trial.toml") == given


def test_a_check_takes_one_of_the_two_quiet_plots():
    groups = [do.Treatments(["Std"], reps=2, control=True), do.Treatments(count=6, reps=1)]
    model = do.Model(plot_variance=[5, 5, 0, 5, 5, 5, 0, 5])
    trial = do.Trial(
        do.Field(1, 8), groups, model=model, criterion=do.Criterion(contrasts="control")
    )
    assert pytest.approx(1 / (1 + 1 / 6) + (1 + 5 * 6) / 6) == do.generate(trial, seed=1).A


@pytest.mark.parametrize(
    ("table", "text", "words"),
    [
        ("[criterion]\ncontrasts = 't.csv'", "1,2,3\n1,-1,0\n", ["3 coefficients but needs 4"]),
        ("[criterion]\ncontrasts = 't.csv'", "1,2,3,4\n1,-1,0\n", ["t.csv", "line 2", "under 4"]),
        ("[criterion]\ncontrasts = 't.csv'", "1,2,3,4\n1,-1,0,0,1\n", ["line 2", "5 cells"]),
        ("[criterion]\ncontrasts = 't.csv'", "1,2,3,9\n1,-1,0,0\n", ["'9'", "unknown"]),
        ("[criterion]\ncontrasts = 't.csv'", "weight,1,2,3,4\n-1,1,-1,0,0\n", ["weight above 0"]),
        ("[model]\ncovariance = 't.csv'", "1,0.5\n0.4,1\n", ["t.csv", "not symmetric"]),
        ("[model]\ncovariance = 't.csv'", "1,2\n2,1\n", ["t.csv", "not positive definite"]),
        ("[minimax]\nk = 't.csv'", "1,0\n0,1\n", ["2 rows", "8 plots"]),
        ("[model]\nplot_variance = [1, 2]", "", ["2 numbers for 8 plots"]),
        ("[minimax]\ngamma = 1", "", ["gamma", "response"]),
        ("[robust]\ncovariances = ['nugget()']", "", ["1 candidates"]),
        ("[robust]\ncovariances = ['nugget()', 'nn1(0.6)']", "", ["nn1(0.6)", "not positive"]),
        ("[[treatments]]\nnames = ['x']\nreps = [1, 3]", "", ["8 plots", "9 to 11"]),
    ],
)
def test_bad_input_is_refused(run, table, text, words):
    Path("t.csv").write_text(text)
    Path("trial.toml").write_text(
        f"[field]\nrows = 2\ncols = 4\n[[treatments]]\ncount = 4\nreps = 2\n{table}"
    )
    message = run("generate trial.toml", status=2).stderr
    assert all(word in message for word in words), message
