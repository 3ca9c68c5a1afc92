"""The replications that ranges of reps allow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice

from designopt._errors import InputError
from designopt._parts.treatments import Treatments, names_of, reps_range

_MOST = 200
_LARGEST_UNEQUAL = 200


def replications(
    groups: Sequence[Treatments], plots: int, alike: bool
) -> list[tuple[Treatments, ...]]:
    """Each way of filling the plots, as groups with fixed reps.

    If the entries of a group are `alike`, it does not matter which of them get the extra plots.
    """
    units = [unit for number in range(len(groups)) for unit in _units(groups, number)]
    least, most = (sum(len(unit) * reps_range(unit)[end] for unit, _ in units) for end in (0, 1))
    found = list(islice(_fill(units, plots, least, most, alike), _MOST + 1))
    if not found:
        remedy = "widen a range, or set equal = false" if least < plots < most else "widen a range"
        raise InputError(
            f"the field has {plots} plots, and no choice of reps within the ranges adds up to "
            f"that (they span {least} to {most}); {remedy}"
        )
    if len(found) > _MOST:
        raise InputError(f"the ranges of reps allow more than {_MOST} replications; narrow them")
    return [tuple(_merged(units, reps)) for reps in found]


def _units(groups: Sequence[Treatments], number: int) -> Iterator[tuple[Treatments, int]]:
    """The parts of a group that share one replication, each with the group's number."""
    group = groups[number]
    if group.equal or isinstance(group.reps, int):
        yield group, number
        return
    if len(group) > _LARGEST_UNEQUAL:
        raise InputError(f"equal = false is for groups of up to {_LARGEST_UNEQUAL}; split this one")
    for name in names_of(group, sum(map(len, groups[:number]))):
        yield replace(group, names=[name], count=None, prefix=None), number


def _fill(
    units: Sequence[tuple[Treatments, int]], plots: int, least: int, most: int, alike: bool
) -> Iterator[tuple[int, ...]]:
    """Depth first, leaving a branch as soon as the rest can no longer fill the plots."""
    stack: list[tuple[tuple[int, ...], int, int, int]] = [((), plots, least, most)]
    for _ in range(200_000):
        if not stack:
            return
        chosen, left, least, most = stack.pop()
        if len(chosen) == len(units):
            yield chosen
            continue
        unit, number = units[len(chosen)]
        (low, high), size = reps_range(unit), len(unit)
        least, most = least - size * low, most - size * high
        if alike and chosen and units[len(chosen) - 1][1] == number:
            high = chosen[-1]
        for reps in range(
            max(low, -((most - left) // size)), min(high, (left - least) // size) + 1
        ):
            stack.append(((*chosen, reps), left - size * reps, least, most))
    raise InputError("the ranges of reps are too wide to go through; narrow them")


def _merged(units: Sequence[tuple[Treatments, int]], reps: Sequence[int]) -> Iterator[Treatments]:
    for (_, count), run in groupby(zip(units, reps, strict=True), lambda x: (x[0][1], x[1])):
        parts = [unit for (unit, _), _ in run]
        names = [name for part in parts for name in part.names]
        yield replace(parts[0], names=names, reps=count, equal=True)
