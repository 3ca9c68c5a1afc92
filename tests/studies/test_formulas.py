"""The formulas that the manual and the docstrings state agree with `do.matrices`.

The last tests check the errors for a function or a matrix in a place that cannot take it.
"""

from dataclasses import replace

import numpy as np
import pytest

import designopt as do

NAMES = ["A", "B", "C", "D"]
PLAN = do.Plan.from_grid([list("ABCD"), list("CADB"), list("ADBC")])
COVARIANCE = "ar1(rows=0.6, cols=0.4) + 0.3*nugget()"
TRIAL = do.Trial(do.Field(3, 4), do.Treatments(NAMES, reps=3), model=do.Model(COVARIANCE))


def inverse(matrix):
    return np.linalg.pinv(matrix, 1e-10, hermitian=True)


def adjusted_precision(covariance, nuisance):
    """Return P."""
    precision = np.linalg.inv(covariance)
    weighted = precision @ nuisance
    return precision - weighted @ np.linalg.solve(nuisance.T @ weighted, weighted.T)


def independent(centres):
    return np.eye(len(centres))


def test_weights_scale_the_rows_of_k_and_their_sum_scales_the_loss():
    rows = np.array([[1, -1, 0, 0], [1, 1, -1, -1], [0, 1, -1, 0]])
    weights = np.array([1, 2, 6])
    trial = replace(TRIAL, criterion=do.Criterion(contrasts=do.Contrasts(NAMES, rows, weights)))
    arrays = do.matrices(trial, PLAN)
    found = do.evaluate(trial, PLAN)
    np.testing.assert_allclose(arrays.K, rows * np.sqrt(weights / weights.mean())[:, None])
    np.testing.assert_allclose(found.A, arrays.variance.diagonal().mean())
    np.testing.assert_allclose(found.loss, found.A * weights.sum())


def test_e_is_the_largest_eigenvalue_times_the_rank_of_k_over_its_rows():
    arrays = do.matrices(TRIAL, PLAN)
    scale = np.linalg.matrix_rank(arrays.K) / len(arrays.K)
    largest = np.linalg.eigvalsh(arrays.variance)[-1]
    np.testing.assert_allclose(do.scorer(TRIAL)(PLAN).E, scale * largest)


@pytest.mark.parametrize("fixed_checks", [False, True])
def test_c_leaves_out_the_prior_of_random_entries(fixed_checks):
    groups = [do.Treatments(NAMES[:1], reps=3, control=True), do.Treatments(NAMES[1:], reps=3)]
    model = do.Model(COVARIANCE, genetic_variance=2, fixed_checks=fixed_checks)
    arrays = do.matrices(replace(TRIAL, treatments=groups, model=model), PLAN)
    prior = np.diag([0 if fixed_checks else 0.5, 0.5, 0.5, 0.5])
    expected = arrays.K @ inverse(arrays.C + prior) @ arrays.K.T
    np.testing.assert_allclose(arrays.C, do.matrices(TRIAL, PLAN).C)
    np.testing.assert_allclose(arrays.variance, expected, atol=1e-12)


def test_the_minimax_covariance_is_the_worst_of_its_neighbourhood(rng):
    alpha, beta, nugget = 0.2, 0.5, 0.3
    trial = replace(TRIAL, minimax=do.Minimax(alpha=alpha, beta=beta, k="spatial"))
    arrays = do.matrices(trial, PLAN)
    identity = np.eye(12)
    largest = (1 + beta) * (do.matrices(TRIAL, PLAN).V - nugget * identity)
    np.testing.assert_allclose(arrays.V, largest + (nugget + alpha) * identity)
    estimator = arrays.K @ inverse(arrays.C) @ arrays.X.T @ adjusted_precision(arrays.V, arrays.W)
    for _ in range(20):
        root = np.linalg.cholesky(largest) @ np.linalg.qr(rng.normal(size=(12, 12)))[0]
        correlated = root * rng.uniform(0.8, 1, 12) @ root.T
        truth = correlated + np.diag(nugget + rng.uniform(-alpha, alpha, 12))
        assert np.linalg.eigvalsh(arrays.variance - estimator @ truth @ estimator.T)[0] > -1e-9


@pytest.mark.parametrize("trend", [(), ("col",)])
@pytest.mark.parametrize("weights", [None, [1, 5]])
def test_the_bias_of_a_response_formula_is_part_of_a_alone(trend, weights):
    levels, gamma = [0, 1, 2, 3, 5], 0.7
    trial = do.Trial(
        do.Field(2, 4),
        model=do.Model(COVARIANCE, trend=trend),
        response=do.Response("dose", levels={"dose": levels}),
        minimax=do.Minimax(gamma=gamma),
    )
    # A plan for a cubic has four levels or more. With only two levels, a line would have no bias.
    cubic = do.Response("dose + I(dose**2) + I(dose**3)", levels={"dose": levels})
    plan = do.generate(replace(trial, response=cubic), seed=1, effort=0.01).plan
    if weights:
        contrasts = do.Contrasts(do.matrices(trial, plan).names, [[1, 2], [0, 1]], weights)
        trial = replace(trial, criterion=do.Criterion(contrasts=contrasts))
    arrays = do.matrices(trial, plan)
    x, w = arrays.X, arrays.W
    generalised, ordinary = (
        np.linalg.solve(x.T @ p @ x, x.T @ p)
        for p in (adjusted_precision(arrays.V, w), np.eye(8) - w @ w.T)
    )
    shifts = arrays.K @ (generalised - ordinary) @ np.isclose(x[:, 1:], levels)
    bias = gamma * len(levels) * np.linalg.eigvalsh(shifts.T @ shifts)[-1]
    found = do.evaluate(trial, plan)
    assert bias > 1e-9
    np.testing.assert_allclose(found.bias, bias * np.mean(weights or 1))
    np.testing.assert_allclose(found.A, (arrays.variance.trace() + bias) / len(arrays.K))
    without = do.scorer(replace(trial, minimax=do.Minimax()))(plan)
    assert dict(do.scorer(trial)(plan)) == pytest.approx({**without, "A": found.A})


def test_the_values_of_robust_candidates_include_the_weight_on_plain_means():
    robust = do.Robust(["nugget()", COVARIANCE])
    trial = replace(TRIAL, robust=robust, criterion=do.Criterion(plain_weight=0.2))
    found = do.evaluate(trial, PLAN)
    assert found.candidates[1].value == pytest.approx(found.A**0.8 * found.plain_A**0.2)


def test_the_true_value_is_that_of_the_assumed_estimator_under_the_true_covariance():
    truth = "nn1(0.2)"
    arrays = do.matrices(TRIAL, PLAN)
    estimator = arrays.K @ inverse(arrays.C) @ arrays.X.T @ adjusted_precision(arrays.V, arrays.W)
    variance = estimator @ do.matrices(replace(TRIAL, model=do.Model(truth)), PLAN).V @ estimator.T
    compared = do.compare(TRIAL, {"a": PLAN}, covariances=[truth], generate=False, baselines=False)
    assert compared.outcomes[0].true_value == pytest.approx(variance.diagonal().mean())


@pytest.mark.parametrize(
    "call",
    [
        lambda: do.compare(TRIAL, covariances=[independent]),
        lambda: do.compare(TRIAL, covariances=independent),
        lambda: do.compare(TRIAL, covariances=["nugget()", np.eye(12)]),
        lambda: do.compare(TRIAL, covariances=np.eye(12)),
        lambda: do.compare(TRIAL, analysis=independent),
        lambda: do.Robust([independent, "nugget()"]),
        lambda: do.Robust([np.eye(12), "nugget()"]),
        lambda: do.make_trial(4, reps=3, cols=4, robust=independent),
    ],
)
def test_a_list_of_covariances_asks_for_expressions(call):
    with pytest.raises(do.InputError, match="covariance expressions"):
        call()


@pytest.mark.parametrize("sites", [None, 2])
@pytest.mark.parametrize("part", [{"covariance": independent}, {"criterion": np.trace}])
def test_a_sweep_refuses_a_function_before_it_writes_anything(part, sites, tmp_path):
    trial = do.make_trial(4, reps=3, cols=4, design="rcbd", sites=sites, **part)
    with pytest.raises(do.InputError, match=r"(?s)'own' cannot be swept.*generate in a loop"):
        do.sweep({"usual": TRIAL, "own": trial}, tmp_path / "results")
    assert not (tmp_path / "results").exists()
