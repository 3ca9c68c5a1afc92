"""The numbers that a list gives its entries, and plans that go by those in place of the names."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from designopt._messages import doubt
from designopt._parts.treatments import Treatments, listed_names
from designopt._plan import BORDER, FILLER, Plan, sown_plots
from designopt._values.names import is_heading
from designopt._values.spellings import known_spellings, spelt_as


def listed_numbers(groups: Sequence[Treatments]) -> dict[str, str]:
    """By name, from the first column that has a different whole number for each of its entries."""
    numbers = (x for x in _other_names(groups) if all(map(str.isdecimal, x.values())))
    return next(numbers, {})


def entry_numbers(groups: Sequence[Treatments], substitutes: Sequence[str] = ()) -> dict[str, int]:
    """The list's own, and for entries that have none, the next ones."""
    numbers = {name: int(text) for name, text in listed_numbers(groups).items() if len(text) < 10}
    lacking = [
        name
        for name in dict.fromkeys([*listed_names(groups), *substitutes])
        if name and name not in numbers
    ]
    return numbers | {
        name: k for k, name in enumerate(lacking, max(numbers.values(), default=0) + 1)
    }


def names_for(given: Collection[str], groups: Sequence[Treatments]) -> dict[str, str]:
    """The entry that each number stands for, where a plan or a harvest has the list's numbers.

    A name in another Unicode form stands for its entry too.
    """
    spellings = known_spellings(given, listed_names(groups))
    if strangers := set(given) - {*listed_names(groups), *spellings, FILLER, BORDER}:
        for column in _other_names(groups):
            names = {number: name for name, number in column.items()}
            if set(numbers := spelt_as(strangers, names)) <= set(names):
                return spellings | {x: names[k] for x, k in zip(strangers, numbers, strict=True)}
        # Format 1 read R's row labels as part of the names.
        bare = {name: re.sub(r'^\d+\s+"?|"$', "", name) for name in strangers}
        if set(bare.values()) <= set(listed_names(groups)):
            return spellings | bare
    return spellings


def by_name(plan: Plan, groups: Sequence[Treatments]) -> Plan:
    """The plan with the trial's names, if either has both those and the entries' numbers."""
    sown, known = sown_plots(plan), set(listed_names(groups))
    if not known or {plot.treatment for plot in sown} <= {*known, FILLER, BORDER}:
        return plan
    names = names_for({plot.treatment for plot in sown}, groups)
    for heading in filter(_names_entries, dict.fromkeys(x for plot in sown for x in plot.details)):
        pairs = {(plot.treatment, plot.details.get(heading, "")) for plot in sown}
        if not names and {name for _, name in pairs} <= known and len(dict(pairs)) == len(pairs):
            names = dict(pairs)
    if others := set(names) - set(known_spellings(names, known)):
        first, name = min((x, names[x]) for x in others)
        doubt(
            "the plan names its entries in another way than the trial, so they were matched: for "
            "example, its {first} is {name} in the trial"
        )
    return replace(
        plan, plots=[replace(x, treatment=names.get(x.treatment, x.treatment)) for x in plan]
    )


def _other_names(groups: Sequence[Treatments]) -> Iterator[dict[str, str]]:
    """The columns of details that tell the entries apart, and whose headings say that they do."""
    columns: dict[str, dict[str, str]] = {}
    for details in (group.details for group in groups):
        for heading in filter(_names_entries, details):
            columns.setdefault(heading, {}).update(details[heading])
    return (x for x in columns.values() if x and len(set(x.values())) == len(x))


def _names_entries(heading: str) -> bool:
    """A field book numbers a heading that would repeat one of its own. A GID is no entry number."""
    return is_heading(re.sub(r"_\d+$", "", heading), "treatment") and heading.lower() != "gid"
