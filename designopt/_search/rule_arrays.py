"""Convert a trial's limits into the arrays of `RuleCounts`, which documents their shapes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from designopt._algebra.arrays import Flags, Ints
from designopt._resolved.ground import Ground
from designopt._resolved.limits import Ban, Cap, Jumps, Limit, Meetings, Quota, Separation
from designopt._search.kernels.rule_counts import RuleCounts

# If one factor has fewer blocks than another, this pads its counts. It is never below a minimum.
NO_BLOCK = np.iinfo(np.int16).max


def blank_rule_counts(ground: Ground, limits: Sequence[Limit], pinned: Ints) -> RuleCounts:
    """Return the arrays for `limits`, with `pinned` as the layout and with no plot counted."""
    quotas = [limit for limit in limits if isinstance(limit, Quota)]
    bans = [limit for limit in limits if isinstance(limit, Ban)]
    separations = [limit for limit in limits if isinstance(limit, Separation)]
    meetings = [limit for limit in limits if isinstance(limit, Meetings | Jumps)]
    return RuleCounts(
        layout=pinned,
        **_quota_fields(ground, quotas),
        **_ban_fields(ground, bans),
        **_separation_fields(ground, separations),
        **_meeting_fields(ground, meetings),
    )


def _quota_fields(ground: Ground, quotas: Sequence[Quota]) -> dict[str, Any]:
    """Return the fields for the quotas. All their tallies are numbered in one series."""
    block_of_plot = np.empty((len(quotas), len(ground.plots)), np.int64)
    tally_of_entry = np.empty((len(quotas), len(ground.entries)), np.int64)
    tables = [np.empty((0, 3), np.int64)]  # each is [tally, (minimum, maximum, number of blocks)]
    for number, quota in enumerate(quotas):
        factor = ground.factors[quota.factor]
        block_of_plot[number] = factor.block
        earlier_tallies = sum(map(len, tables))
        tally_of_entry[number] = np.where(quota.tally < 0, -1, quota.tally + earlier_tallies)
        tables.append(
            np.column_stack([*quota.bounds(ground), np.full(len(quota.names), len(factor))])
        )
    min_plots, max_plots, blocks = np.vstack(tables).T.copy()
    counts = (np.arange(blocks.max(initial=1)) >= blocks[:, None]) * np.int16(NO_BLOCK)
    for quota, first in zip(quotas, np.cumsum(list(map(len, tables))), strict=False):
        if isinstance(quota, Cap):
            # A cap differs between blocks. Each count starts at minus its cap, and may rise to 0.
            counts[first : first + len(quota.most), : quota.most.shape[1]] = -quota.most
    return {
        "block_of_plot": block_of_plot,
        "tally_of_entry": tally_of_entry,
        "min_plots": min_plots,
        "max_plots": max_plots,
        "counts": counts,
    }


def _combinations(entries_of_limit: Sequence[Flags], v: int) -> tuple[Ints, Flags]:
    """Group the entries by the combination of limits that applies to them.

    Return each entry's combination [v], or -1 for no limit, and a table [combination, limit].
    """
    applies = np.array(entries_of_limit, bool).reshape(len(entries_of_limit), v).T
    is_limited = applies.any(axis=1)
    combination_of_entry = np.full(v, -1)
    if not is_limited.any():
        return combination_of_entry, applies[:0]
    combinations, inverse = np.unique(applies[is_limited], axis=0, return_inverse=True)
    combination_of_entry[is_limited] = inverse.ravel()
    return combination_of_entry, combinations


def _ban_fields(ground: Ground, bans: Sequence[Ban]) -> dict[str, Any]:
    """Return the fields for the bans. All the bans on an entry are merged into one row."""
    ban_of_entry, combinations = _combinations([ban.entries for ban in bans], len(ground.entries))
    plots = np.array([ban.plots for ban in bans], bool).reshape(len(bans), len(ground.plots))
    return {"ban_of_entry": ban_of_entry, "banned": (combinations @ plots).astype(np.int16)}


def _separation_fields(ground: Ground, separations: Sequence[Separation]) -> dict[str, Any]:
    """Return the fields for the separations.

    Those between the copies of an entry are merged into tier 0. Each other gets its own tier.
    """
    replicated = ground.entries.reps > 1
    of_copies = [separation for separation in separations if not separation.kinds]
    entries_of_limit = [separation.entries & replicated for separation in of_copies]
    first_tier, combinations = _combinations(entries_of_limit, len(ground.entries))
    places = ground.places - ground.places.min(axis=0)
    plot_at = np.full(places.max(axis=0) + 1, -1)
    plot_at[tuple(places.T)] = np.arange(len(places))
    tables = np.array([separation.too_close for separation in of_copies], bool)
    too_close = (combinations @ tables.reshape(-1, plot_at.size)).reshape(-1, *plot_at.shape)
    tiers = [first_tier]
    groups = [np.where(first_tier >= 0, np.cumsum(first_tier >= 0) - 1, -1)]
    for separation in separations:
        if separation.kinds:
            tiers.append(np.where(separation.entries, len(too_close), -1))
            new_groups = separation.kinds.of_entry + np.max(groups) + 1
            groups.append(np.where(separation.entries, new_groups, -1))
            too_close = np.concatenate([too_close, separation.too_close[None]])
    # List the offsets that are too close in all four directions, leaving out (0, 0).
    signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    signed_lags = [
        np.unique((np.argwhere(table)[1:, None] * signs).reshape(-1, 2), axis=0)
        for table in too_close
    ]
    close_lags = np.zeros((len(signed_lags), max(map(len, signed_lags), default=0), 2), np.int64)
    for number, lags in enumerate(signed_lags):
        close_lags[number, : len(lags)] = lags
    return {
        "separation_of_entry": np.array(tiers),
        "too_close": too_close,
        "close_lags": close_lags,
        "places": np.ascontiguousarray(places),
        "plot_at": plot_at,
        "group_of_entry": np.array(groups),
        "nearby": np.zeros((np.max(groups) + 1, len(places)), np.int16),
    }


def _meeting_fields(ground: Ground, limits: Sequence[Meetings | Jumps]) -> dict[str, Any]:
    """Return the fields for the rules on which entries may be neighbours, and how often."""
    v = len(ground.entries)
    neighbours = np.full((len(limits), len(ground.plots), 4), -1)
    meetings_left = np.empty((len(limits), v, v), np.int16)
    for beside, allowed, limit in zip(neighbours, meetings_left, limits, strict=True):
        first, second = limit.sides.T
        same_row = ground.places[first, 0] == ground.places[second, 0]
        beside[first, 2 * same_row] = second
        beside[second, 2 * same_row + 1] = first
        if isinstance(limit, Jumps):
            # Entries with distant levels may never meet. The others may meet without limit.
            level = limit.kinds.of_entry
            allowed[:] = (np.abs(level[:, None] - level) <= limit.most) * len(limit.sides)
        else:
            allowed[:] = min(limit.most, len(limit.sides))
    counts_meetings = np.array([limit.entries for limit in limits], bool).reshape(len(limits), v)
    return {
        "neighbours": neighbours,
        "counts_meetings": counts_meetings,
        "meetings_left": meetings_left,
    }
