"""A layout with running counts, from which the rules' verdict on any swap is a few look-ups.

Breaches are counted: a plot too many or too few in a block, a pair of copies that lie too close,
an entry on a plot that it is banned from. A layout obeys the rules when the count is zero.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from designopt._arrays import Flags, Ints
from designopt._machine.compiler import helper, kernel


class Ledger(NamedTuple):
    """Where an index array holds -1, the entry is free of that kind of limit."""

    layout: Ints
    # Quotas
    block: Ints  # [quota, plot]
    tally: Ints  # [quota, entry] -> row of counts
    fewest: Ints  # [tally]
    most: Ints  # [tally]
    counts: NDArray[np.int16]  # [tally, block]
    # Bans
    ban: Ints  # [entry] -> row of banned
    banned: NDArray[np.int16]  # [ban, plot]
    # Separations
    reach: Ints  # [entry] -> row of too_close and lags
    too_close: Flags  # [reach, rows apart, columns apart]
    lags: Ints  # [reach, k, 2]: the signed lags that are too close, ended by (0, 0)
    places: Ints  # [plot, 2]
    plot_at: Ints  # [row, column] -> plot
    crowd_of: Ints  # [entry] -> row of crowd
    crowd: NDArray[np.int16]  # [crowd, plot]: the entry's copies on other plots too close to it


@helper
def move_cost(ledger: Ledger, source: int, target: int) -> int:
    """The breaches that the entry on `source` adds by going to `target`, as half of a swap."""
    entry, other = ledger.layout[source], ledger.layout[target]
    cost = 0
    for quota in range(ledger.block.shape[0]):
        tally = ledger.tally[quota, entry]
        left, entered = ledger.block[quota, source], ledger.block[quota, target]
        if tally >= 0 and left != entered and tally != ledger.tally[quota, other]:
            fewest, most = ledger.fewest[tally], ledger.most[tally]
            behind, ahead = ledger.counts[tally, left], ledger.counts[tally, entered]
            cost += (behind <= fewest) - (behind > most) + (ahead >= most) - (ahead < fewest)
    ban, reach = ledger.ban[entry], ledger.reach[entry]
    if ban >= 0:
        cost += ledger.banned[ban, target] - ledger.banned[ban, source]
    if reach >= 0:
        rows = abs(ledger.places[source, 0] - ledger.places[target, 0])
        cols = abs(ledger.places[source, 1] - ledger.places[target, 1])
        crowd = ledger.crowd_of[entry]
        cost += ledger.crowd[crowd, target] - ledger.crowd[crowd, source]
        cost -= ledger.too_close[reach, rows, cols]  # it does not crowd itself
    return cost


@helper
def swap_cost(ledger: Ledger, first: int, second: int) -> int:
    """The change in breaches from swapping the different entries of two plots."""
    return move_cost(ledger, first, second) + move_cost(ledger, second, first)


@helper
def enter(ledger: Ledger, plot: int, sign: int) -> None:
    """Add the plot's entry to the running counts, or with sign -1 take it out."""
    entry = ledger.layout[plot]
    for quota in range(ledger.block.shape[0]):
        if ledger.tally[quota, entry] >= 0:
            ledger.counts[ledger.tally[quota, entry], ledger.block[quota, plot]] += sign
    reach = ledger.reach[entry]
    if reach < 0:
        return
    for k in range(ledger.lags.shape[1]):
        down, across = ledger.lags[reach, k, 0], ledger.lags[reach, k, 1]
        if down == 0 and across == 0:
            break
        row, col = ledger.places[plot, 0] + down, ledger.places[plot, 1] + across
        on_grid = 0 <= row < ledger.plot_at.shape[0] and 0 <= col < ledger.plot_at.shape[1]
        if on_grid and ledger.plot_at[row, col] >= 0:
            ledger.crowd[ledger.crowd_of[entry], ledger.plot_at[row, col]] += sign


@helper
def sow(ledger: Ledger, plot: int, entry: int) -> None:
    """Put another entry on a plot."""
    for sign in range(-1, 2, 2):
        enter(ledger, plot, sign)
        ledger.layout[plot] = entry


@helper
def swap(ledger: Ledger, first: int, second: int) -> None:
    entry = ledger.layout[first]
    sow(ledger, first, ledger.layout[second])
    sow(ledger, second, entry)


@kernel
def count_in(ledger: Ledger) -> None:
    """Fill the running counts, which must be zero, from the layout."""
    for plot in range(ledger.layout.size):
        enter(ledger, plot, np.int64(1))  # type: ignore[arg-type]
