"""A lower bound on the criterion of every plan, under any covariance.

docs/lower-bound.md has the proof. In short, the trace of the information matrix C is limited,
because only a few sets of plots are good places for the copies of one entry.
"""

from itertools import combinations

import numpy as np

from designopt._algebra.arrays import Flags, Floats, classes, members
from designopt._algebra.assignment import most_from_partners, most_from_teams
from designopt._criteria.scorer import Scorer
from designopt._resolved.limits import Separation
from designopt._resolved.trial import ResolvedTrial

# Beyond these sizes, the bound would add more than a tenth to a command's time.
_MOST_PLOTS = 700
_MOST_TEAMS = 1_100_000  # a team is one way to take a plot from each replicate


def lower_bound(trial: ResolvedTrial, scorer: Scorer) -> float | None:
    """Return a bound for the trial's criterion, or None if the theorem does not apply.

    Entries of one "kind" have the same replication and the same prior information.
    """
    related = scorer.genetic_factor is not None
    small = len(trial.plots) <= _MOST_PLOTS
    if trial.criterion.contrasts != "pairwise" or trial.has_own_criterion or related or not small:
        return None
    precision = scorer.precision.whole
    prior = scorer.prior
    v = len(trial.entries)
    kinds = [
        np.isin(np.arange(v), entries) for entries in members(classes(trial.entries.reps, prior))
    ]
    traces = [_largest_trace(trial, precision, kind) for kind in kinds]
    if min(traces) <= 0:
        return None
    if not np.ptp(prior) and (len(kinds) == 1 or trial.criterion.name == "D"):
        return float(2 / (sum(traces) / (v - 1) + prior[0]))
    if trial.criterion.name == "D":
        return None
    per_kind = (
        kind.sum() ** 2 / (trace + prior[kind].sum())
        for kind, trace in zip(kinds, traces, strict=True)
    )
    return float(2 * (v - 1) / v**2 * sum(per_kind))


def _largest_trace(trial: ResolvedTrial, precision: Floats, entries: Flags) -> float:
    """Return an upper bound on the sum of the diagonal of X'P X over some entries.

    `precision` is P, of shape (n, n). `entries` is a mask of shape (v,), which selects entries that
    are equally replicated.
    """
    copies = int(trial.entries.reps[entries][0])
    gains = np.where(_may_share_an_entry(trial, entries, copies), precision, -np.inf)
    # These entries need only some plots. Give them the best plots, each with its best partners.
    if not entries.all():
        partners = np.sort(gains, axis=1)[:, len(precision) - copies + 1 :].sum(axis=1)
        return float(np.sort(precision.diagonal() + partners)[-copies * entries.sum() :].sum())
    return float(precision.trace()) + (
        _most_among_copies(trial, gains, copies) if copies > 1 else 0
    )


def _may_share_an_entry(trial: ResolvedTrial, entries: Flags, copies: int) -> Flags:
    """Return a mask (n, n) of the pairs of plots that may both hold one of these entries."""
    allowed = ~np.eye(len(trial.plots), dtype=bool)
    for factor in trial.factors.values():
        if factor.blocks.even and len(factor) >= copies:
            allowed &= factor.block[:, None] != factor.block
    rows, cols = (np.abs(line[:, None] - line) for line in trial.places.T)
    for limit in trial.limits:
        if isinstance(limit, Separation) and limit.entries[entries].all():
            allowed &= ~limit.too_close[rows, cols]
    return allowed


def _most_among_copies(trial: ResolvedTrial, gains: Floats, copies: int) -> float:
    """Return an upper bound on the sum of P[i, j] over different plots i, j with one entry.

    `gains` is P, with -inf for the pairs of plots that may not share an entry.
    """
    complete = (
        factor for factor in trial.factors.values() if factor.blocks.even and len(factor) == copies
    )
    if (replicates := next(complete, None)) is None:
        return most_from_partners(gains[None], copies - 1)
    pairs = combinations(members(replicates.block), 2)
    tables = np.array([gains[np.ix_(first, second)] for first, second in pairs])
    most = most_from_partners(tables, 1)
    if copies > 2 and len(trial.entries) ** copies <= _MOST_TEAMS and most > -np.inf:
        most = min(most, most_from_teams(tables, copies))
    return 2 * most
