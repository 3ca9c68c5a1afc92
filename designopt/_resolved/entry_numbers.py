"""Entry numbers from an entry list, and plans that use those numbers in place of the names."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from designopt._messages import doubt
from designopt._parts.treatments import Treatments, listed_names
from designopt._plan import BORDER, FILLER, Plan, sown_plots
from designopt._values.names import is_heading
from designopt._values.spellings import known_spellings, spelt_as


def listed_numbers(groups: Sequence[Treatments]) -> dict[str, str]:
    """Return the number that the entry list gives each entry, by name.

    The numbers come from the first column that holds a different whole number for each entry. The
    result is empty if there is no such column.
    """
    numbers = (x for x in _other_names(groups) if all(map(str.isdecimal, x.values())))
    return next(numbers, {})


def entry_numbers(groups: Sequence[Treatments], substitutes: Sequence[str] = ()) -> dict[str, int]:
    """Return a number for every entry. Those without one in the list get the next free numbers."""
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
    """Return the trial's name for each label that a plan or a harvest writes differently.

    A label may be the entry's number in the list, or its name in another Unicode form.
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
    """Return the plan with its entries renamed to the names that the trial uses.

    This works if either the plan or the entry list has both the names and the entry numbers.
    """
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
            f"example, its {first} is {name} in the trial"
        )
    return replace(
        plan, plots=[replace(x, treatment=names.get(x.treatment, x.treatment)) for x in plan]
    )


def _other_names(groups: Sequence[Treatments]) -> Iterator[dict[str, str]]:
    """Yield each column of the entry list that identifies the entries, as a dict by name.

    Such a column has a heading like "entry" or "genotype", and a different value for each entry.
    """
    columns: dict[str, dict[str, str]] = {}
    for details in (group.details for group in groups):
        for heading in filter(_names_entries, details):
            columns.setdefault(heading, {}).update(details[heading])
    return (x for x in columns.values() if x and len(set(x.values())) == len(x))


def _names_entries(heading: str) -> bool:
    """Return whether a column with this heading holds the names or the numbers of entries.

    A field book adds a suffix such as _2 to a repeated heading, so the suffix is ignored. A GID is
    a database key, and not an entry number.
    """
    return is_heading(re.sub(r"_\d+$", "", heading), "treatment") and heading.lower() != "gid"
