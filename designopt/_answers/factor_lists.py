"""Factors whose levels come from an entry list, which may also give their reps and details."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from designopt._files.lists.entry_list import EntryList
from designopt._messages import InputError, Setting, doubt, listed
from designopt._parts.treatments import Treatments, names_of
from designopt._values.frames import is_frame

Reps = int | tuple[int, int] | None


@dataclass(frozen=True)
class FactorLists:
    lists: Mapping[str, EntryList]

    @classmethod
    def among(cls, factors: Any) -> "FactorLists | None":
        """Read those factors that are given as files or data frames, if there are any."""
        given = factors.items() if isinstance(factors, Mapping) else ()
        tables = {k: x for k, x in given if isinstance(x, str | os.PathLike) or is_frame(x)}
        return cls({name: EntryList.read(x) for name, x in tables.items()}) if tables else None

    @property
    def levels(self) -> dict[str, list[str]]:
        return {name: own.names for name, own in self.lists.items()}

    def crossed(self, factors: Mapping[str, Any], reps: Reps) -> list[Treatments]:
        """Return the groups of the factorial. A level's reps are for each of its combinations."""
        with_reps = [name for name, own in self.lists.items() if own.has_reps(reps)]
        if with_reps[1:]:
            raise InputError(
                f"the lists of {listed(with_reps)} both have reps",
                "keep the reps in only one of the lists",
            )
        if not with_reps and reps is None:
            raise InputError((Setting("factors"), " needs ", Setting("reps")))
        for own in (own for own in self.lists.values() if own.sites[1:]):
            doubt(
                f"{own.path} names sites, but a factorial has every combination at each site, so "
                "the list's sites are ignored"
            )
        counting = with_reps[0] if with_reps else next(iter(self.lists))
        runs = {
            name: replace(own, reps=reps if name == counting else 1).groups()
            for name, own in self.lists.items()
        }
        choices = (dict(zip(runs, choice, strict=True)) for choice in product(*runs.values()))
        return [_group(factors, choice, choice[counting].reps) for choice in choices]


def _group(factors: Mapping[str, Any], runs: Mapping[str, Treatments], reps: Any) -> Treatments:
    """Cross one group of entries from each list with the other factors."""
    group = Treatments(
        factors={name: runs[name].names if name in runs else x for name, x in factors.items()},
        reps=reps,
        equal=isinstance(reps, int),
        control=any(run.control for run in runs.values()),
        group=next((run.group for run in runs.values() if run.group), None),
    )
    details = {}
    for place, factor in enumerate(factors):
        for key, cells in runs[factor].details.items() if factor in runs else ():
            column = f"{factor}_{key}" if key in details or key in factors else key
            details[column] = {x: cells[x.split(":")[place]] for x in names_of(group, 0)}
    return replace(group, details=details)
