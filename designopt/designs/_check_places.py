"""Checks in a pattern: on diagonals, or in whole columns."""

from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Flags, Ints, members
from designopt._messages import InputError, Setting, listed
from designopt._parts.rules import Apart, Rule, Within
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial


def with_pattern(trial: Trial, diagonals: bool, columns: bool) -> Trial:
    if diagonals and columns:
        raise InputError("diagonals and check columns both place the checks", "give one of them")
    if diagonals:
        return _on_diagonals(trial)
    return _in_columns(trial) if columns else trial


def _on_diagonals(trial: Trial) -> Trial:
    """Put the checks on the most widely spaced diagonals with enough plots in every replicate."""
    resolved = resolve(trial)
    plots, replicate = resolved.plots, _replicates(resolved)
    wanted = _check_plots(resolved) // (int(replicate.max()) + 1)
    for period in range(len(plots) // _check_plots(resolved), 0, -1):
        diagonal = (plots[:, 1] - plots[:, 0]) % period
        sizes = np.array(
            [np.bincount(diagonal[own], minlength=period) for own in members(replicate)]
        )
        if (enough := sizes.min(axis=0) >= wanted).any():
            break
    on = diagonal == np.argmin(np.where(enough, sizes.sum(axis=0), len(plots) + 1))
    chosen = np.zeros(len(plots), bool)
    for own in members(replicate):
        chosen[own[on[own]][np.linspace(0, on[own].sum() - 1, wanted).astype(int)]] = True
    return _keeping_to(trial, chosen)


def _in_columns(trial: Trial) -> Trial:
    """Put the checks in evenly spaced whole columns, where they take turns (Westcott's layout)."""
    resolved = resolve(trial)
    columns, wanted = resolved.plots[:, 1], _check_plots(resolved)
    every, checks = np.unique(columns), int(resolved.entries.control.sum())
    totals = {}
    for count in range(1, (len(every) + 1) // 2 + 1):
        at = np.linspace(0, len(every) - 1, count) if count > 1 else np.array([len(every) // 2])
        chosen = np.isin(columns, every[np.rint(at).astype(int)])
        totals[int(chosen.sum())] = chosen
    if wanted not in totals:
        raise InputError(
            f"the checks have {wanted} plots, but evenly spaced columns hold {listed(totals)}",
            ("change ", Setting("check_reps"), " or the field"),
        )
    return _keeping_to(trial, totals[wanted], *([Apart(group="control")] if checks > 1 else []))


def _check_plots(trial: ResolvedTrial) -> int:
    if not trial.entries.control.any():
        raise InputError(
            "a pattern of checks needs checks", ("name them with ", Setting("checks", ...))
        )
    return int(trial.entries.reps[trial.entries.control].sum())


def _replicates(trial: ResolvedTrial) -> Ints:
    """Return each plot's block, for blocks that all hold the same checks. Otherwise return 0s."""
    reps = trial.entries.reps[trial.entries.control]
    even = (f.block for f in trial.factors.values() if f.blocks.even and not any(reps % len(f)))
    return next(even, np.zeros(len(trial.plots), np.int64))


def _keeping_to(trial: Trial, chosen: Flags, *more: Rule) -> Trial:
    plots = [(row, col) for row, col in resolve(trial).plots[chosen].tolist()]
    return replace(trial, rules=[*trial.rules, Within(group="control", plots=plots), *more])
