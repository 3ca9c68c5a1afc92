"""Bring the owner's sheets Changes and Trial up to date."""

import tomllib
from collections import Counter
from collections.abc import Sequence

from designopt._files.workbooks.open_book import OpenBook
from designopt._files.workbooks.sheet_cells import SheetCells
from designopt._files.workbooks.trial_sheet import STORED_PLAN, STORED_TABLES, TEXT, TrialSheet
from designopt._messages import InputError, doubt, listed


def add_changes(
    book: OpenBook, old: SheetCells, new: SheetCells, changes: Sequence[str], known: Sequence[str]
) -> None:
    """Add a line for each of the `changes` that the sheet does not have yet."""
    waiting, used = Counter(known), old.used()
    end = row = max((row for row, _ in used), default=0)
    first = min((col for _, col in used), default=1)
    for theirs, change in enumerate(["", *changes], start=1):
        waiting[change] -= 1
        if waiting[change] < 0 and (change or not used):
            row += 1
            for k in (0, 1):
                old.put((row, first + k), new.copy((theirs, 1 + k)))
            old.row(row).attrib.update(new.row(theirs).attrib | {"r": str(row)})
    book.stretch(old.name, (end, 0), (row, 0))
    book.show(old.name)


def update_trial(book: OpenBook, old: SheetCells, new: SheetCells) -> None:
    """Update the sheet Trial. Its text and remarks are kept unless the trial has changed."""
    (col, before), (_, after) = _lines(old), _lines(new)
    ours = {row: x for row, x in before.items() if x[0] == STORED_PLAN}
    if _meaning(before) == _meaning(after):
        after = {row: x for row, x in after.items() if x[0] == STORED_PLAN}
    else:
        labels = (TEXT, STORED_PLAN, STORED_TABLES)
        ours = {row: x for row, x in before.items() if x[1] or x[0] in labels}
        _name_remarks(old, before, after)
    for row in ours:
        old.clear((row, col))
        old.clear((row, col + 1))
        old.row(row).attrib.pop("hidden", None)
    taken = {row for row, at in old.used() if at in (col, col + 1)}
    noted, row = {row for row, _ in old.used()}, min(ours, default=max(before) + 1)
    for theirs in after:
        hidden = new.row(theirs).get("hidden")
        while row in (noted if hidden else taken):
            row += 1
        for k in (0, 1):
            old.put((row, col + k), new.copy((theirs, 1 + k)))
        old.row(row).attrib.update({"hidden": "1"} if hidden else {})
        row += 1
    _state_version(old, new)


def _lines(sheet: SheetCells) -> tuple[int, dict[int, tuple[str, str]]]:
    """Return the column of the labels, and each row's label and text from the trial file on."""
    texts = sheet.texts()
    top, col = next(at for at, text in texts.items() if text == TEXT)
    if (top, col + 1) not in texts:
        raise InputError(f"a column has been put into its sheet {sheet.name}")
    rows = range(top, max(texts)[0] + 1)
    return col, {x: (texts.get((x, col), ""), texts.get((x, col + 1), "")) for x in rows}


def _meaning(lines: dict[int, tuple[str, str]]) -> object:
    sheet = TrialSheet([line for line in lines.values() if any(line)])
    try:
        return tomllib.loads(sheet.text), sheet.stored(STORED_TABLES) or {}
    except (tomllib.TOMLDecodeError, InputError):
        return object()


def _name_remarks(
    sheet: SheetCells, before: dict[int, tuple[str, str]], after: dict[int, tuple[str, str]]
) -> None:
    kept = {text for _, text in after.values()}
    if lost := [f"'{x:.40}'" for _, x in before.values() if "#" in x and x not in kept]:
        doubt(f"the sheet {sheet.name} is rewritten, and loses the remarks in {listed(lost, 3)}")


def _state_version(old: SheetCells, new: SheetCells) -> None:
    for (row, col), text in old.texts().items():
        if text == new.text((3, 1)) and old.text((row, col + 1)) != new.text((3, 2)):
            old.put((row, col + 1), new.copy((3, 2)))
