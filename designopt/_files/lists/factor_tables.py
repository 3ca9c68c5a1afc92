"""A table of factors and their levels, given where an entry list belongs."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from designopt._files.tables.sheets import Sheet
from designopt._files.tables.table import Table
from designopt._messages import InputError, Setting, joined_by_and
from designopt._values.names import is_block_heading, is_heading, loose_key

_OF_LEVELS = (["factor", "level"], ["factors", "levels"], ["factor", "levels"])
_OF_STRATA = {"wholeplot", "mainplot", "subplot", "subsubplot", "hplots", "vplots"}
_MOST_LEVELS = 20  # that a message spells out


class _Levels(list[str]):
    """A list in Python, and words between commas on the command line."""

    def __str__(self) -> str:
        return ",".join(self)


def refuse_factors(sheets: Sequence[Sheet]) -> None:
    """Refuse a table of factor levels in one of FielDHub's forms, and say how to give them.

    FielDHub has a line for each level of a factorial, or a column for each stratum of a split plot.
    """
    for header, *lines in (sheet.lines for sheet in sheets):
        keys, levels = list(map(loose_key, header.cells)), defaultdict[str, list[str]](list)
        if keys in _OF_LEVELS:
            for factor, *own in (line.cells for line in lines):
                levels[factor] += own
        elif keys[1:] and {key.rstrip("s") for key in keys} <= {x.rstrip("s") for x in _OF_STRATA}:
            columns = zip_longest(*(line.cells for line in lines), fillvalue="")
            levels.update(zip(header.cells, map(list, columns), strict=False))
        if levels:
            raise _as_factors(levels)


def refuse_combinations(table: Table) -> None:
    """Refuse a list that crosses its names with its only other column, as a factorial does."""
    names = table.texts("treatment")
    others = table.others("treatment", "reps", "control", "group")
    for heading, cells in others.items() if len(others) == 1 else ():
        pairs = len(set(zip(names, cells, strict=True)))
        crossed = len(names) == pairs == len(set(names)) * len(set(cells))
        of_plots = is_block_heading(heading) or is_heading(heading, "site", "row", "col", "plot")
        if crossed and 1 < len(set(cells)) < len(names) and all(cells) and not of_plots:
            raise _as_factors({table.heading_of("treatment") or "": names, heading: cells})


def _as_factors(levels: Mapping[str, Sequence[str]]) -> InputError:
    each = {name: _Levels(dict.fromkeys(filter(None, own))) for name, own in levels.items()}
    short = sum(map(len, each.values())) <= _MOST_LEVELS
    return InputError(
        f"this file is not an entry list, but has the levels of {joined_by_and(each)}",
        ("in its place, give ", Setting("factors", each if short else ...)),
    )
