"""Upper bounds for assignment problems, by Lagrangian relaxation.

The rule that each column is used a fixed number of times is replaced by a price on each column. Any
prices give a valid bound. Sinkhorn's scaling finds nearly the best prices, in less time than it
takes to import SciPy's solver, and it also works for more than two dimensions.

Sinkhorn's scaling replaces each maximum by a soft maximum, with the weights exp(gain /
temperature). The temperature is lowered in stages.
"""

from functools import reduce
from itertools import combinations

import numpy as np

from designopt._algebra.arrays import Floats

# For `most_from_partners`. A temperature is given as a share of the range of the gains.
_STAGES = 5
_STEPS = 25  # of scaling, in each stage
_FIRST_TEMPERATURE = 0.1
_COOLING = 3.0  # each stage divides the temperature by this
# For `most_from_teams`.
_TEMPERATURES_OF_TEAMS = (0.04, 0.012, 0.004)
_STEPS_OF_TEAMS = 10


def most_from_partners(gains: Floats, partners: int) -> float:
    """Return an upper bound on the total gain of assigning columns to rows.

    `gains` is a stack of square tables, of shape (tables, size, size). In each table, each row
    takes `partners` columns, and each column is taken `partners` times. A gain of -inf forbids a
    pair. The result is -inf if some row or column has too few allowed partners.
    """
    allowed = np.isfinite(gains)
    if min(allowed.sum(axis=1).min(), allowed.sum(axis=2).min()) < partners:
        return -np.inf
    unpriced = np.zeros((len(gains), 1, gains.shape[2]))
    return min(_bound(gains, prices, partners) for prices in (unpriced, _prices(gains, partners)))


def _bound(gains: Floats, prices: Floats, partners: int) -> float:
    """Return the sum of each row's best (gain - price), plus `partners` times all prices."""
    best = np.partition(gains - prices, -partners, axis=2)[:, :, -partners:]
    return float(best.sum() + partners * prices.sum())


def _prices(gains: Floats, partners: int) -> Floats:
    """Return nearly the best price of each column, of shape (tables, 1, size)."""
    prices = gains.max(axis=1, keepdims=True)
    temperature = _FIRST_TEMPERATURE * float(np.ptp(gains[np.isfinite(gains)])) or 1.0
    for _ in range(_STAGES):
        net = gains - prices
        net -= np.partition(net, -partners, axis=2)[:, :, -partners, None]
        # Cap each weight at 1, because a row can take a column only once, however large the gain.
        weights = np.exp(np.clip(net / temperature, -30, 0))
        scale = np.ones_like(prices)
        for _ in range(_STEPS):
            scale = 1 / ((1 / (scale @ weights.transpose(0, 2, 1))) @ weights)
        prices = prices - temperature * np.log(scale)
        temperature = temperature / _COOLING
    return np.asarray(prices)


def most_from_teams(tables: Floats, groups: int) -> float:
    """Return an upper bound on the total gain of teams that take one member from every group.

    Every member is in exactly one team. A team's gain is the sum of the gains of all pairs of its
    members. `tables`, of shape (pairs of groups, size, size), has those gains for every two groups,
    in the order of `itertools.combinations`.
    """
    size = tables.shape[1]
    allowed = np.isfinite(tables)
    spread = float(np.ptp(tables[allowed])) or 1.0
    # Give each forbidden pair a very low finite gain. This only allows more teams, so the result is
    # still an upper bound.
    tables = np.where(allowed, tables, tables[allowed].min() - groups**2 * spread)
    prices = np.zeros((groups, size))
    for temperature in spread * np.array(_TEMPERATURES_OF_TEAMS):
        weights = _net_gains(
            (tables / temperature).astype(np.float32), (prices / temperature).astype(np.float32)
        )
        # Shift the prices so that no member has weights that all round to zero.
        for group in range(groups):
            best = weights.reshape(size**group, size, -1).max(axis=0).max(axis=1)
            weights.reshape(size**group, size, -1)[:] -= best[:, None]
            prices[group] += temperature * best
        np.exp(np.maximum(weights, -30, out=weights), out=weights)
        prices -= temperature * np.log(_balancing_factors(weights))
    return float(_net_gains(tables, prices).reshape(size, -1).max(axis=1).sum() + prices.sum())


def _net_gains(tables: Floats, prices: Floats) -> Floats:
    """Return each possible team's gain minus its members' prices, of shape (size,) * groups.

    `prices` has the shape (groups, size).
    """
    groups = len(prices)
    between = dict(zip(combinations(range(groups), 2), tables, strict=True))
    net = -prices[0]
    for last in range(1, groups):
        with_last = -prices[last]
        for earlier in range(last):
            with_last = with_last[..., None, :] + between[earlier, last]
        with_last += net[..., None]
        net = with_last
    return np.asarray(net)


def _balancing_factors(weights: Floats) -> Floats:
    """Return factors, of shape (groups, size), that make each member's weights sum to about 1.

    `weights` has one element for each possible team, and is scaled by all its members' factors.
    """
    groups = weights.ndim
    size = len(weights)
    factors = np.ones((groups, size))
    halves = list(range(groups // 2)), list(range(groups // 2, groups))
    table = weights.reshape(size ** len(halves[0]), -1)
    for _ in range(_STEPS_OF_TEAMS):
        # One product with the whole table serves all the groups of one half.
        for half, other_half, oriented in ((*halves, table), (*halves[::-1], table.T)):
            other_factors = reduce(np.multiply.outer, factors[other_half]).ravel()
            largest = other_factors.max()
            totals = (oriented @ (other_factors / largest).astype(table.dtype)) * largest
            for axis, group in enumerate(half):
                scaled = totals * reduce(np.multiply.outer, factors[half]).ravel()
                sums = scaled.reshape(size**axis, size, -1).sum(axis=(0, 2))
                factors[group] /= np.clip(sums, 1e-6, 1e6)
    return factors
