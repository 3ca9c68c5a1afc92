"""Which columns of a pedigree's file hold the names, the parents and the selfing."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from designopt._files.lists.entry_columns import named_by_words
from designopt._files.relatives.purdy import Cross, parse_cross
from designopt._files.relatives.saved_reading import mended
from designopt._files.tables.sheets import Line, Sheet, read_sheets
from designopt._files.tables.table import Table, body, headed, no_header, table_of, widest
from designopt._files.tables.table_file import TableFile
from designopt._messages import InputError, doubt, listed
from designopt._values.names import column_setting, is_heading, loose_key
from designopt._values.numbers import is_number

WITH_PARENTS, WITH_A_CROSS = ("treatment", "parent1", "parent2"), ("treatment", "cross")
UNKNOWN = {"", "0", "NA", "-", "*", "?", "."}
_FORMS = (WITH_PARENTS, WITH_A_CROSS)
# In a pedigree these words are headings too, though in other tables they may mean other things.
_OWN_HEADINGS = {
    "treatment": "indiv|indv|individuals?|ind|animal|ident|identity|iid|offspring|child|progeny"
    "|tree|plant|subject|sample|clone|geno|self|me",
    "parent1": "dam|mother|female|fem|mum|mom|mat|maternal|seed|parent1|par1|gpid1",
    "parent2": "sire|father|male|dad|pat|paternal|pollen|parent2|par2|gpid2",
}
_OF_A_FAM = ["family", "name", "parent2", "parent1", "sex", "phenotype"]
_HEAD = 30  # lines
_MOST_GENERATIONS = 30
_HEADER_MISSED = "its header is not recognised"
_TAKEN_AS_SELFING = "its fourth column is taken for generations of selfing"
_IF_SELFING = (
    ("give ", column_setting("selfing", "4"), " if the fourth column is the selfing"),
    (column_setting("selfing", "none"), " if it is not"),
    "add a header",
)


def pedigree_table(file: TableFile) -> Table:
    sheets = read_sheets(file, spaced=3)
    table = _headed(file, sheets)
    uncut = table is None or not any(cell for line in table.lines for cell in line.cells[1:])
    if uncut and not file.delimiter and not sheets[0].name:
        table = next(filter(None, _cut_anew(file, widest(sheets))), table)
    return _with_its_names(table or _without_header(file, sheets))


def _headed(file: TableFile, sheets: Sequence[Sheet]) -> Table | None:
    if table := headed(file, sheets, _FORMS[:1]) or headed(file, sheets, _FORMS[1:]):
        return table
    for line in (line for sheet in sheets for line in sheet.lines[:_HEAD]):
        named = _own_headings(line.cells) | dict(file.columns)
        # Whatever its heading, a single column before the two parents holds the names.
        if set(line.cells[1:3]) == {named.get("parent1"), named.get("parent2")} and line.cells[0]:
            named.setdefault("treatment", line.cells[0])
        if named != file.columns and (len(named) > 2 or _any_heading(line.cells[1:], "cross")):
            own = replace(file, columns=named)
            if table := headed(own, sheets, _FORMS[:1]) or headed(own, sheets, _FORMS[1:]):
                return table if mended(_HEADER_MISSED) else None
    return None


def _any_heading(cells: Sequence[str], *columns: str) -> bool:
    return any(is_heading(cell, *columns) for cell in cells)


def _own_headings(cells: Sequence[str]) -> dict[str, str]:
    return {
        column: cell
        for cell in reversed(cells[:100])
        for column, words in _OWN_HEADINGS.items()
        if is_heading(cell, column)
        or re.fullmatch(f"(id)?({words})(parent)?(id|name|no|number|code)?", loose_key(cell))
    }


def _cut_anew(file: TableFile, sheet: Sheet) -> Iterator[Table | None]:
    """Yield tables made by splitting the lines again at any spaces, commas or semicolons.

    A file that was typed by hand may have those in place of some of its tabs.
    """

    def cut(line: Line) -> Line:
        return Line(line.number, re.findall(r"[^\s,;]+", " ".join(line.cells).lstrip("#!")) or [""])

    for k, line in enumerate(sheet.lines[:_HEAD]):
        header, below = cut(line), sheet.lines[k + 1 :]
        if not {"parent1", "parent2"} <= set(_own_headings(header.cells)):
            continue
        if not mended(_HEADER_MISSED):
            return
        # Names may hold spaces, so the lines are cut there only if all then fit the header.
        if all(len(cut(x).cells) == len(header.cells) for x in below):
            below = list(map(cut, below))
        if (width := max((len(x.cells) for x in below), default=0)) < 2:  # founders alone
            return
        if width != len(header.cells):
            raise InputError(
                f"line {line.number} looks like a header, but does not fit the lines below it",
                "use the same separator, such as a comma, on all lines",
            )
        yield _headed(file, [replace(sheet, lines=[header, *below])])


def _with_its_names(table: Table) -> Table:
    """Choose the column of names. If several could be it, prefer the one that names the parents."""
    names, first = table.texts("treatment"), table.column(0)
    repeats = len(set(names)) < len(set(first)) == len(first)  # as under Gen, for generation
    heading = _own_headings(table.header.cells[:1]).get("treatment")
    parents = {text for key in WITH_PARENTS[1:] for text in table.texts(key)} - UNKNOWN
    alike = parents and all(map(is_number, first)) == all(map(is_number, parents))
    if heading and repeats and alike and not table.is_named("treatment"):
        return replace(table, named={**table.named, "treatment": heading})
    return table if parents & set(names) else named_by_words(table)


def _without_header(file: TableFile, sheets: list[Sheet]) -> Table:
    sheet = widest(sheets)
    lines = body(sheet, slack=2) if sheet.width > 1 else sheet.lines
    if Path(file).suffix.lower() == ".fam" and sheet.width == len(_OF_A_FAM):
        return replace(table_of(file, sheet, Line(0, list(_OF_A_FAM)), lines), named={})
    if lines[1:] and all(re.fullmatch(r"([VX][0-9])?", cell) for cell in sheet.lines[0].cells):
        width = sum(map(bool, sheet.lines[0].cells))  # R's names, and its row labels
        labels = int(sheet.width > width)
        lines = [Line(x.number, x.cells[labels:] or [""]) for x in sheet.lines[1:]]
    first, width = lines[0].cells, max(len(line.cells) for line in lines)
    crosses = width == 2 and any(isinstance(parse_cross(x.cells[-1]), Cross) for x in lines[:50])
    fractions = any(is_number(x) and not x.isdecimal() for line in lines for x in line.cells[:3])
    known = any(is_heading(cell, *WITH_PARENTS, "row", "reps") for cell in first)
    if (
        known
        or fractions
        or file.columns.keys() & {"parent1", "cross"}
        or not (crosses or width in (3, 4))
    ):
        raise no_header(sheets, _FORMS)
    header = ["name", "cross"] if crosses else ["name", "parent1", "parent2", "selfing"][:width]
    if width == 4 and not _is_selfing(lines, file.columns.get("selfing")):
        header[3] = "one that is not used"
    doubt(f"{file} has no heading that is known, so its columns are taken as {listed(header)}")
    return replace(table_of(file, sheet, Line(0, header), lines), named={})


def _is_selfing(lines: Sequence[Line], told: str | None) -> bool:
    """Return whether the fourth column of a pedigree without a header gives the selfing.

    ASReml's files may have the selfing there. Other files have the sex, or a key for sorting.
    """
    if told not in (None, "4", "none"):
        raise InputError(f"has no header, and so no column '{told}'", *_IF_SELFING)
    cells = {cell for line in lines for cell in line.cells[3:]} - UNKNOWN
    if told or not cells:
        return told != "none"
    names, parents = ({x for line in lines for x in line.cells[a:b]} for a, b in ((0, 1), (1, 3)))
    numbers = [float(x.replace(",", ".")) for x in cells if re.fullmatch(r"\d+([.,]\d+)?", x)]
    counted = names == {str(k + 1) for k in range(len(lines))} and not names & parents
    if not numbers and (counted or cells & parents) and mended("its first column is the names"):
        raise InputError(
            "has four columns and no header, and the names may be in the second",
            "give it a header with name, parent1 and parent2",
        )
    if len(numbers) < len(cells) and not any(numbers):  # words like F4 and DH speak for themselves
        return True
    if any(re.fullmatch(r"(?i)[fs]\d.*|dh", x) for x in cells) or not mended(_TAKEN_AS_SELFING):
        return True
    if max(numbers) > _MOST_GENERATIONS:
        return False
    raise InputError(
        "has no header to say whether its fourth column counts generations of selfing",
        *_IF_SELFING,
    )
