"""List the replications that are possible when a trial gives its reps as ranges."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice

import numpy as np

from designopt._algebra.arrays import Ints
from designopt._messages import InputError
from designopt._parts.treatments import Treatments, reps_range, with_names

Groups = tuple[Treatments, ...]

_MOST = 200
_MOST_STEPS = 200_000


def has_ranges(groups: Sequence[Treatments]) -> bool:
    return not all(isinstance(group.reps, int) for group in groups)


def bounds_of(groups: Sequence[Treatments]) -> tuple[Ints, Ints]:
    """The fewest and the most plots of each entry."""
    ranges = np.array(list(map(reps_range, groups)), np.int64).reshape(-1, 2)
    least, most = np.repeat(ranges, list(map(len, groups)), axis=0).T
    return least, most


def replications(groups: Sequence[Treatments], plots: int, alike: bool) -> list[Groups]:
    """Return every replication that fills the plots, each as groups with fixed reps.

    If there are too many, return `open_choices` instead, which leaves some ranges for the search.
    If the entries of a group are `alike`, replications that differ only in which of them get the
    extra plots are listed once.
    """
    choices = open_choices(groups, plots)
    if not has_ranges(choices[0]) or any(len(g) > _MOST for g in groups if _is_open(g)):
        return choices
    units = [
        (1 if _is_open(group) else len(group), *reps_range(group), number)
        for number, group in enumerate(groups)
        for _ in range(len(group) if _is_open(group) else 1)
    ]
    found = _fill(units, plots, alike)
    if found is None:
        return choices
    return [with_reps(groups, np.repeat(reps, [unit[0] for unit in units])) for reps in found]


def open_choices(groups: Sequence[Treatments], plots: int) -> list[Groups]:
    """Return every choice of reps for the groups whose entries must have equal reps.

    The other groups keep their ranges.
    """
    units = [(len(g), *reps_range(g), k) for k, g in enumerate(groups) if not _is_open(g)]
    slack = tuple(int(x.sum()) for x in bounds_of([g for g in groups if _is_open(g)]))
    found = _fill(units, plots, alike=False, slack=(slack[0], slack[1]))
    if found is None:
        raise InputError(
            f"the ranges of reps allow more than {_MOST} replications, which are too many to try",
            "narrow the ranges, or set equal = false",
        )
    if not found:
        least, most = (int(x.sum()) for x in bounds_of(groups))
        remedy = "widen a range, or set equal = false" if least < plots < most else "widen a range"
        raise InputError(
            f"the field has {plots} plots, and no choice of reps within the ranges adds up to that "
            f"(they span {least} to {most})",
            remedy,
        )
    return [
        tuple(g if _is_open(g) else replace(g, reps=next(each), equal=True) for g in groups)
        for each in map(iter, found)
    ]


def filled(groups: Sequence[Treatments], plots: int, near: Ints | None = None) -> Ints:
    """Return reps within the ranges that fill the plots.

    They start from `near`, or else from each entry's minimum. Plots are then added or removed one
    at a time for each entry in turn.
    """
    least, most = bounds_of(groups)
    reps = least.copy() if near is None else near.clip(least, most)
    while lacking := plots - int(reps.sum()):
        able = np.flatnonzero(reps < most if lacking > 0 else reps > least)
        if not len(able):
            break
        reps[able[: abs(lacking)]] += np.sign(lacking)
    return reps


def with_reps(groups: Sequence[Treatments], reps: Ints) -> Groups:
    """The same entries in the same order, each with these reps."""
    result, each = list[Treatments](), iter(reps.tolist())
    for group, names in with_names(groups):
        own = list(islice(each, len(group)))
        if len(set(own)) == 1:
            result.append(replace(group, reps=own[0], equal=True))
            continue
        for count, run in groupby(zip(own, names, strict=True), lambda pair: pair[0]):
            result += parts_of_a_group(group, [name for _, name in run], count)
    return tuple(result)


def parts_of_a_group(group: Treatments, names: Sequence[str], reps: int) -> list[Treatments]:
    """Return groups that hold only the named entries of a group, with these reps.

    Each entry of a factorial becomes a separate group, so that it keeps its levels.
    """
    if not group.factors:
        return [part_of(group, names, reps)]
    return [
        replace(
            group,
            factors={key: [x] for key, x in zip(group.factors, name.split(":"), strict=True)},
            reps=reps,
            equal=True,
            details={key: {name: x[name]} for key, x in group.details.items() if name in x},
        )
        for name in names
    ]


def part_of(group: Treatments, names: Sequence[str], reps: int) -> Treatments:
    return replace(group, names=names, count=None, prefix=None, factors={}, reps=reps, equal=True)


def _is_open(group: Treatments) -> bool:
    """Return whether each entry of the group may have a different number of plots."""
    return not (group.equal or isinstance(group.reps, int))


def _fill(
    units: Sequence[tuple[int, int, int, int]],
    plots: int,
    alike: bool,
    slack: tuple[int, int] = (0, 0),
) -> list[tuple[int, ...]] | None:
    """Return every choice of reps that fills the plots, or None if there are too many.

    A *unit* is a set of entries that get the same reps. It is given as (number of entries, fewest
    reps, most reps, number of its group). A choice has the reps of each unit. `slack` is the fewest
    and the most plots that other entries may take.
    """
    least, most = (slack[end] + sum(u[0] * u[1 + end] for u in units) for end in (0, 1))

    def depth_first() -> Iterator[tuple[int, ...] | None]:
        stack = [(tuple[int, ...](), plots, least, most)] if least <= plots <= most else []
        for _ in range(_MOST_STEPS):
            if not stack:
                return
            chosen, left, fewest, fullest = stack.pop()
            if len(chosen) == len(units):
                yield chosen
                continue
            size, low, high, number = units[len(chosen)]
            fewest, fullest = fewest - size * low, fullest - size * high
            if alike and chosen and units[len(chosen) - 1][3] == number:
                high = chosen[-1]
            # A branch is left as soon as the rest can no longer fill the plots.
            lowest, highest = -((fullest - left) // size), (left - fewest) // size
            for reps in range(max(low, lowest), min(high, highest) + 1):
                stack.append(((*chosen, reps), left - size * reps, fewest, fullest))
        yield None

    found = list(islice(depth_first(), _MOST + 1))
    return None if len(found) > _MOST or None in found else [x for x in found if x is not None]
