"""The groups of treatments that plain answers describe."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby
from typing import Any

from designopt._answers.answers import Answers, Listed, entry_list_of
from designopt._answers.factor_lists import FactorLists
from designopt._files.lists.entry_list import EntryList
from designopt._files.lists.series import at_each_site, names_sites
from designopt._files.relatives.names import Roster
from designopt._messages import (
    InputError,
    Message,
    Setting,
    doubt,
    doubt_twins,
    listed,
    located,
    nearest,
    quietly,
)
from designopt._parts.treatments import Treatments, least_reps, listed_names, reps_range
from designopt._parts.trial_parts import several
from designopt._resolved.entries import Entries
from designopt._resolved.entry_numbers import listed_numbers
from designopt._trial.trial import doubt_entries
from designopt._values.spellings import spelt_as

NO_CHECKS = Message(
    (Setting("check_reps"), " needs checks"),
    ("name them with ", Setting("checks", ...)),
    "leave it out",
)
_HOW_MANY_REPLICATED = Message(
    ("a partially replicated (p-rep) design needs ", Setting("replicated")),
    "say with it how many entries get a second plot",
)


def treatments_for(
    given: Listed | None, answers: Answers, site: str = "", sites: Sequence[str] = ()
) -> list[Treatments]:
    """Return the groups of a trial, or of one `site` among `sites`."""
    if (given is None or isinstance(given, FactorLists)) == (answers.factors is None):
        raise InputError("give either treatments or factors")
    design = answers.design_name
    usual = {"augmented": 1, "latin-square": 1, "p-rep": 2 if answers.replicated else None}
    said = (
        answers.reps if isinstance(answers.reps, int | None) else (answers.reps[0], answers.reps[1])
    )
    reps = said or usual.get(design)
    if names_sites(given, sites):
        own = replace(given, reps=reps, equal=not isinstance(reps, tuple))
        if not (groups := list(at_each_site(own, sites)[site])):
            raise InputError(
                f"{given.path} has no entry for this site",
                "add its entries to the list, or leave the site out",
            )
    else:
        crossed = given is None or isinstance(given, FactorLists)
        groups = _factorial(given, answers, said) if crossed else _groups(given, reps, answers)
    if answers.replicated and isinstance(reps, tuple):
        raise InputError(
            (
                "with a range of ",
                Setting("reps"),
                ", the search chooses which entries are replicated",
            ),
            ("leave ", Setting("replicated"), " out"),
        )
    if answers.replicated:
        groups = _partly_replicated(groups, answers.replicated)
    most = reps[1] if isinstance(reps, tuple) else reps or max(map(least_reps, groups))
    if answers.checks is not None:
        groups = _with_checks(groups, answers.checks, most)
    if isinstance(reps, tuple):  # the range is for the other entries
        groups = [replace(g, reps=reps_range(g)[1], equal=True) if g.control else g for g in groups]
    if answers.check_reps:
        if not any(group.control for group in groups):
            raise InputError(NO_CHECKS)
        groups = [replace(g, reps=answers.check_reps) if g.control else g for g in groups]
    if design == "latin-square" and answers.reps is None:
        order, rows, cols = sum(map(len, groups)), answers.rows, answers.cols
        plots = (rows or order) * (cols or order)
        groups = [replace(group, reps=max(order, plots // order)) for group in groups]
    doubt_entries(groups)
    Entries.of(groups)  # which refuses a name that is there twice
    return groups


def listed_entries(given: Listed | None) -> Roster:
    """Return the entries, without added checks. If they cannot be read, return an empty list."""
    with suppress(InputError), quietly():
        if entry_list := entry_list_of(given):
            return Roster([entry_list.each_once()])
        if given is not None and not isinstance(given, FactorLists):
            return Roster([_groups(given, 1, Answers())])
    return Roster([])


def _groups(given: Any, reps: int | tuple[int, int] | None, answers: Answers) -> list[Treatments]:
    equal = not isinstance(reps, tuple)

    unsaid = reps is None and answers.design == "p-rep"
    if entry_list := entry_list_of(given):
        if unsaid and entry_list.table.heading_of("reps") is None:
            raise InputError(_HOW_MANY_REPLICATED, f"add a column reps to {entry_list.path}")
        return _of_one_site(replace(entry_list, reps=reps, equal=equal))
    items: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    if any(isinstance(item, Treatments) for item in items):
        if answers.reps:
            raise InputError("groups of Treatments bring their own reps", "leave reps out")
        return list(several("treatments", items, Treatments))
    if unsaid:
        raise InputError(_HOW_MANY_REPLICATED)
    if reps is None:
        raise InputError((Setting("reps"), " is missing"), "say how many plots each entry gets")
    with located(Setting("treatments")):
        if isinstance(given, Iterable):
            return [Treatments(items, reps=reps, equal=equal)]
        return [Treatments(count=items[0], reps=reps, equal=equal)]


def _of_one_site(entry_list: EntryList) -> list[Treatments]:
    names = entry_list.names
    if len(set(names)) < len(names) and len(sites := entry_list.sites) > 1:
        doubt_twins(sites, "among the sites")
        raise InputError(
            f"{entry_list.path} lists entries for several sites",
            ("give ", Setting("sites", len(sites)), f" to plan {listed(sites)}"),
        )
    return entry_list.groups()


def _factorial(
    lists: Any, answers: Answers, reps: int | tuple[int, int] | None
) -> list[Treatments]:
    if answers.replicated:
        raise InputError(
            (Setting("replicated"), " would favour the first levels of ", Setting("factors")),
            ("to let the search choose, give a range of ", Setting("reps")),
        )
    if isinstance(lists, FactorLists):
        return lists.crossed(answers.factors or {}, reps)
    if reps is None:
        raise InputError((Setting("factors"), " needs ", Setting("reps")))
    with located(Setting("factors")):
        return [Treatments(factors=answers.factors or {}, reps=reps, equal=isinstance(reps, int))]


def _partly_replicated(groups: list[Treatments], replicated: int) -> list[Treatments]:
    tests = sum(len(group) for group in groups if not group.control)
    if replicated > tests:
        raise InputError(
            (Setting("replicated", replicated), f" exceeds the {tests} entries"),
            f"give at most {tests}",
        )
    result = []
    for group in groups:
        head = len(group) if group.control else min(replicated, len(group))
        replicated -= 0 if group.control else head
        for start, stop, reps in ((0, head, least_reps(group)), (head, len(group), 1)):
            if stop > start:
                count = None if group.names else stop - start
                result.append(replace(group, names=group.names[start:stop], count=count, reps=reps))
    return result


def _with_checks(
    groups: list[Treatments], checks: int | Sequence[str], reps: int
) -> list[Treatments]:
    """Checks that are already in the entry list are marked; the others are added."""
    with located(Setting("checks")):
        if isinstance(checks, int):
            if any(group.names for group in groups):
                added = f" adds {checks} new {'entry' if checks == 1 else 'entries'}"
                doubt(
                    (Setting("checks", checks), f"{added}, named Check1 and so on"),
                    "to mark entries of the list as checks, give their names",
                    "add a column named check to the list",
                )
            return [*groups, Treatments(count=checks, prefix="Check", reps=reps, control=True)]
        names = Treatments(checks, reps=reps).names
    own = listed_names(groups)
    by_number = {number: name for name, number in listed_numbers(groups).items()}
    names = [name if name in own else by_number.get(name, name) for name in spelt_as(names, own)]
    result = []
    for group in groups:
        result += [
            replace(group, names=list(run), control=group.control or is_check)
            for is_check, run in groupby(group.names, key=names.__contains__)
        ] or [group]
    new = [name for name in names if not any(name in group.names for group in groups)]
    if new and any(group.names for group in groups):
        near = [f"'{x}' (it has '{y}')" for x in new if (y := nearest(x, own))]
        if near:
            doubt(
                f"the list lacks the check {listed(near)}, so that is added as a new entry",
                "if the name is misspelt, correct it",
            )
    return [*result, Treatments(new, reps=reps, control=True)] if new else result
