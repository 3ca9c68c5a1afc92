"""Anneal the levels and the places of quantitative factors, one proposed move at a time.

A *candidate* is an entry together with one combination of the factors' levels. Z [n, p] holds the p
regressors of the candidate on each plot, and takes the place of X. So here M = (Z'PZ)^-1 is [p, p].
With R R' = L, the loss is trace(R'MR) + bias for the criterion A, and log det R'MR for D.

A move either gives plot i other levels, or swaps plots i and j. Both add d e' to Z, where e is the
change in plot i's regressors, and d is (plot i), or (plot i) - (plot j). With u = Z'Pd, the forms
that score a swap in a sweep become e'Ge = e'Me, e'Gd = e'Mu and d'Gd = u'Mu - d'Pd.

The bias is a largest eigenvalue, which has no such update and is slow to compute. But it cannot
fall below 0, so most moves can be rejected on their variance alone.
"""

from math import log
from typing import NamedTuple

from designopt._algebra.arrays import Floats, Ints
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper
from designopt._search.kernels.dense_scores import cholesky
from designopt._search.kernels.random_numbers import RandomState, allowed_rise, random_below
from designopt._search.kernels.rule_counts import RuleCounts, swap, swap_cost

_REFUSED = 1e300  # the change for a move that would make Z'PZ singular
# The rows of `Regression.vectors`, which hold e, u, Me and Mu.
_E = 0
_U = 1
_ME = 2
_MU = 3


class Regression(NamedTuple):
    """A layout and its matrices, for two estimators.

    Estimator 0 is generalised least squares (GLS), and estimator 1 is ordinary least squares (OLS).
    Only the bias needs OLS.
    """

    layout: Ints  # [n] -> candidate, which is entry * combinations + combination
    combinations: int  # the number of combinations of levels
    regressors: Floats  # [candidate, p]
    root: Floats  # [comparison, p]: R'
    bias_weight: float  # the factor on the bias, gamma N; 0 if the loss has no bias
    is_d_criterion: bool
    precision: Floats  # [estimator, n, n]: P
    variance: Floats  # [estimator, p, p]: M
    weighted_regressors: Floats  # [estimator, n, p]: P Z
    # Working space
    vectors: Floats  # [4, p]
    whitened_root: Floats  # [comparison, p]: R' for A; for D, R' transformed so that R'MR = I
    plot_of_candidate: Ints  # [candidate] -> one plot that holds it
    sums: Floats  # [2, n, p]
    squares: Floats  # [3, comparison, comparison]


@helper
def _dot(first: Floats, second: Floats) -> float:
    total = 0.0
    for k in range(first.size):
        total += first[k] * second[k]
    return total


@helper
def _quadratic_forms(fit: Regression, estimator: int, i: int, j: int) -> tuple[float, float, float]:
    """Return e'Ge, 1 + e'Gd and d'Gd for a move. If only plot i changes, j is negative.

    `fit.vectors` must already hold e. This function fills in u, Me and Mu.
    """
    vectors = fit.vectors
    P = fit.precision[estimator]
    M = fit.variance[estimator]
    PZ = fit.weighted_regressors
    dPd = P[i, i] + (P[j, j] - 2 * P[i, j] if j >= 0 else 0.0)
    for k in range(M.shape[0]):
        vectors[_U, k] = PZ[estimator, i, k] - (PZ[estimator, j, k] if j >= 0 else 0.0)
    for k in range(M.shape[0]):
        vectors[_ME, k] = _dot(M[k], vectors[_E])
        vectors[_MU, k] = _dot(M[k], vectors[_U])
    e = vectors[_E]
    u = vectors[_U]
    return _dot(e, vectors[_ME]), 1 + _dot(e, vectors[_MU]), _dot(u, vectors[_MU]) - dPd


@helper
def _variance_change(fit: Regression, i: int, j: int) -> float:
    """Return the change that a move would make in trace(R'MR), or for D in log det R'MR."""
    eGe, one_plus_eGd, dGd = _quadratic_forms(fit, 0, i, j)
    ratio = one_plus_eGd * one_plus_eGd - eGe * dGd
    if not ratio > 1e-5:
        return _REFUSED
    eHe = 0.0
    eHd = 0.0
    dHd = 0.0
    for comparison in range(fit.whitened_root.shape[0]):
        along_e = _dot(fit.whitened_root[comparison], fit.vectors[_ME])
        along_u = _dot(fit.whitened_root[comparison], fit.vectors[_MU])
        eHe += along_e * along_e
        eHd += along_e * along_u
        dHd += along_u * along_u
    if fit.is_d_criterion:
        off_diagonal = one_plus_eGd - eHd
        return log((off_diagonal * off_diagonal - (eGe - eHe) * (dGd - dHd)) / ratio)
    return (dGd * eHe - 2 * one_plus_eGd * eHd + eGe * dHd) / ratio


@helper
def _make_move(fit: Regression, i: int, j: int, new_candidate: int) -> None:
    """Put a candidate on plot i. If j >= 0, put i's old candidate on plot j. Update M and P Z."""
    vectors = fit.vectors
    old_candidate = fit.layout[i]
    for k in range(vectors.shape[1]):
        vectors[_E, k] = fit.regressors[new_candidate, k] - fit.regressors[old_candidate, k]
    for estimator in range(2 if fit.bias_weight else 1):
        eGe, one_plus_eGd, dGd = _quadratic_forms(fit, estimator, i, j)
        determinant = eGe * dGd - one_plus_eGd * one_plus_eGd
        M = fit.variance[estimator]
        P = fit.precision[estimator]
        for row in range(M.shape[0]):  # M -= W Y', as in update.py, with Y = [Me Mu]
            w1 = (dGd * vectors[_ME, row] - one_plus_eGd * vectors[_MU, row]) / determinant
            w2 = (eGe * vectors[_MU, row] - one_plus_eGd * vectors[_ME, row]) / determinant
            for column in range(M.shape[0]):
                M[row, column] -= w1 * vectors[_ME, column] + w2 * vectors[_MU, column]
        for plot in range(P.shape[0]):  # P Z += P d e'
            Pd = P[i, plot] - (P[j, plot] if j >= 0 else 0.0)
            for k in range(M.shape[0]):
                fit.weighted_regressors[estimator, plot, k] += Pd * vectors[_E, k]
    fit.layout[i] = new_candidate
    if j >= 0:
        fit.layout[j] = old_candidate


@helper
def _root_times_variance(fit: Regression, estimator: int, product: Floats) -> None:
    """Write R'M [comparison, p] into the first rows of `product`."""
    for comparison in range(fit.root.shape[0]):
        for k in range(fit.root.shape[1]):
            product[comparison, k] = _dot(fit.root[comparison], fit.variance[estimator, k])


@helper
def _whiten_root(fit: Regression) -> None:
    """Set `fit.whitened_root` to F^-1 R', where F is the Cholesky factor of R'MR."""
    comparisons = fit.root.shape[0]
    factor = fit.squares[0]
    whitened = fit.whitened_root
    _root_times_variance(fit, 0, whitened)
    for row in range(comparisons):
        for column in range(row + 1):
            factor[row, column] = _dot(whitened[row], fit.root[column])
    cholesky(factor, comparisons)
    for row in range(comparisons):
        for k in range(fit.root.shape[1]):
            value = fit.root[row, k]
            for column in range(row):
                value -= factor[row, column] * whitened[column, k]
            whitened[row, k] = value / factor[row, row]


@helper
def _bias(fit: Regression) -> float:
    """Return `fit.bias_weight` times the largest eigenvalue of B B'.

    B is R'M Z'P for OLS minus the same for GLS, with the columns of the plots that hold the same
    candidate added together.
    """
    n = fit.layout.size
    comparisons = fit.root.shape[0]
    p = fit.root.shape[1]
    b_transposed = fit.sums[0]
    root_variance = fit.sums[1]
    gram = fit.squares[0]
    for plot in range(n):
        fit.plot_of_candidate[fit.layout[plot]] = plot
        for k in range(p):
            b_transposed[plot, k] = 0.0
    for estimator in range(2):
        _root_times_variance(fit, estimator, root_variance)
        for plot in range(n):
            for comparison in range(comparisons):
                value = _dot(root_variance[comparison], fit.weighted_regressors[estimator, plot])
                shared_row = fit.plot_of_candidate[fit.layout[plot]]
                b_transposed[shared_row, comparison] += value if estimator else -value
    for row in range(comparisons):
        for column in range(row + 1):
            value = 0.0
            for plot in range(n):
                value += b_transposed[plot, row] * b_transposed[plot, column]
            gram[row, column] = value
            gram[column, row] = value
    return fit.bias_weight * _largest_eigenvalue(fit.squares)


@helper
def _largest_eigenvalue(squares: Floats) -> float:
    """Estimate the largest eigenvalue of S = squares[0], as trace(S^257) / trace(S^256).

    The estimate is too low by at most 0.2% for each dimension of S. S is squared eight times, in
    squares[1] and squares[2] by turns, and is rescaled each time so that it cannot overflow.
    """
    size = squares.shape[1]
    source = 0
    for step in range(9):
        trace = 0.0
        next_trace = 0.0  # of the current power times S
        target = 1 + step % 2
        for row in range(size):
            trace += squares[source, row, row]
            next_trace += _dot(squares[source, row], squares[0, row])
        if step == 8 or not trace > 1e-150:
            break
        for row in range(size):
            for column in range(row + 1):
                value = _dot(squares[source, row], squares[source, column]) / (trace * trace)
                squares[target, row, column] = value
                squares[target, column, row] = value
        source = target
    return next_trace / trace if trace > 1e-150 else 0.0


@kernel
def anneal_levels(
    fit: Regression,
    rules: RuleCounts,
    free_plots: Ints,
    proposals: int,
    temperature: float,
    best_energy: float,
    best: Ints,
    random_state: RandomState,
) -> tuple[int, int, float, float]:
    """Propose random moves, and accept each by the Metropolis rule at one temperature.

    The energy is the change in the loss since the call began: in trace(R'MR) + bias for A, or in
    log det R'MR for D. About half of the proposals are swaps, and none of those may break a rule.

    fit         its layout [n] of candidates and its matrices are changed in place
    rules       its layout [n] of entries and its counts are changed in place
    free_plots  [any] -> plot: the plots that may be swapped; any plot may get other levels
    best        [n]: receives the layout of candidates whenever the energy is below `best_energy`

    Return the number of moves made, the number that passed the test on their variance, the final
    energy, and the lowest energy.
    """
    n = fit.layout.size
    moves_made = 0
    moves_tried = 0
    energy = 0.0
    bias = _bias(fit) if fit.bias_weight else 0.0
    needs_whitening = fit.is_d_criterion
    for _ in range(proposals):
        i = random_below(random_state, n)
        j = -1
        first_of_entry = rules.layout[i] * fit.combinations
        new_candidate = first_of_entry + random_below(random_state, fit.combinations)
        if free_plots.size > 1 and random_below(random_state, 2):  # propose a swap instead
            i = free_plots[random_below(random_state, free_plots.size)]
            j = free_plots[random_below(random_state, free_plots.size)]
            new_candidate = fit.layout[j]
            if rules.layout[i] != rules.layout[j] and swap_cost(rules, i, j) != 0:
                continue
        old_candidate = fit.layout[i]
        if new_candidate == old_candidate:
            continue
        if needs_whitening:
            _whiten_root(fit)
            needs_whitening = False
        for k in range(fit.vectors.shape[1]):
            fit.vectors[_E, k] = fit.regressors[new_candidate, k] - fit.regressors[old_candidate, k]
        allowed = allowed_rise(random_state, temperature)
        change = _variance_change(fit, i, j)
        if not change - bias < allowed:  # it would be rejected even if it removed all the bias
            continue
        _make_move(fit, i, j, new_candidate)
        moves_tried += 1
        new_bias = _bias(fit) if fit.bias_weight else 0.0
        if not change + new_bias - bias < allowed:
            _make_move(fit, i, j, old_candidate)
            continue
        if j >= 0:
            swap(rules, i, j)
        energy = energy + change + new_bias - bias
        bias = new_bias
        moves_made += 1
        needs_whitening = fit.is_d_criterion
        if energy < best_energy:
            best_energy = energy
            for plot in range(n):
                best[plot] = fit.layout[plot]
    return moves_made, moves_tried, energy, best_energy
