"""Decide what goes on the spare plots, when a field has more plots than the treatments need."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Flags
from designopt._messages import Aside, InputError, counted
from designopt._parts.field import Field, grid_of
from designopt._resolved.entries import Entries
from designopt._resolved.factors import Factor
from designopt._resolved.structure import nest


def settle(
    field: Field, entries: Entries, factors: Mapping[str, Factor], reserved: Flags
) -> tuple[Entries, Flags]:
    """The entries with their final replication, and which of the field's plots hold them.

    The other plots hold fillers, which keep off the `reserved` plots.
    """
    observed = ~grid_of(field, field.fillers)[tuple(field.plots.T - 1)]
    have, need = int(observed.sum()), int(entries.reps.sum())
    sums = f"the field has {counted(have, 'plot')} but the treatments' reps add up to {need:,}"
    if have < need:
        raise InputError(sums, "enlarge the field or lower reps")
    if have == need:
        return entries, observed
    if field.spare is None:
        raise InputError(
            sums,
            "change the field or the reps",
            (
                "set spare",
                Aside("spare"),
                f' to "fillers", "block-fillers" or "checks" for the {have - need} left over',
            ),
        )
    if field.spare == "checks":
        return _with_extra_checks(entries, have - need), observed
    nested = [factors[name] for name in nest(factors)]
    turn = nested[0].order if nested else np.arange(len(observed))
    sharing = nested if field.spare == "block-fillers" else []
    for _ in range(have - need):
        # The last plot of the fullest block, judged from the coarsest factor to the finest.
        choice = observed & ~reserved if (observed & ~reserved).any() else observed.copy()
        for factor in sharing:
            size = np.bincount(factor.block, weights=observed)[factor.block]
            choice &= size == size[choice].max()
        observed[np.argmax(np.where(choice, turn, -1))] = False
    return entries, observed


def _with_extra_checks(entries: Entries, spare: int) -> Entries:
    checks = np.flatnonzero(entries.control)
    if not len(checks):
        raise InputError(
            (
                'spare = "checks" needs a check: mark one with control = true',
                Aside("checks"),
                ', or use "fillers"',
            )
        )
    reps = entries.reps.copy()
    for _ in range(spare):
        reps[checks[np.argmin(reps[checks])]] += 1
    return replace(entries, reps=reps)
