"""Change the names on the owner's maps, and the colours that go with those names."""

from collections import defaultdict
from collections.abc import Mapping

from designopt._files.workbooks.sheet_cells import Address, SheetCells

_SAME_COLOURS = 0.7  # the share of plots that must agree for two maps to have one key
_KEY_BELOW = 4  # rows from the last row of a map to the first colour of its key


def plots_on(sheet: SheetCells) -> dict[Address, Address]:
    """Return the cell of each row and column of the field, by the numbers along a map's edges."""
    numbers = {at: int(x) for at, x in sheet.texts().items() if x.isdecimal() and len(x) < 9}
    top, first = next((at for at, x in numbers.items() if x == 1), (0, 0))
    cols = {x: col for (row, col), x in reversed(numbers.items()) if row == top and col >= first}
    side = max((col for row, col in numbers if row > top and col < first), default=0)
    rows = {x: row for (row, col), x in reversed(numbers.items()) if row > top and col == side}
    return {(r, c): (row, col) for r, row in rows.items() for c, col in cols.items()}


def is_the_map(old: SheetCells, new: SheetCells) -> bool:
    """Return whether a sheet is designopt's map, and not a user's sheet with the same name."""
    cells = plots_on(old)
    return set(plots_on(new)) <= set(cells) and any("\n" in old.text(x) for x in cells.values())


def update_map(old: SheetCells, new: SheetCells, recolour: bool) -> None:
    """Change the names and colours of changed plots. With `recolour`, recolour all plots."""
    cells = plots_on(old)
    pairs = {cells[place]: at for place, at in plots_on(new).items() if new.text(at)}
    changed = {x: at for x, at in pairs.items() if old.text(x).split() != new.text(at).split()}
    alike = [old.colour(x) == new.colour(at) for x, at in pairs.items() if x not in changed]
    # Any other colour is the owner's own, and stays.
    ours = {*map(old.colour, _key(old)), *map(new.colour, new.cells)}
    if recolour or sum(alike) >= _SAME_COLOURS * len(alike):
        # A colour may show how often an entry is sown, and so change on its other plots too.
        names = {_name(old, x) for x in changed} | {_name(new, at) for at in changed.values()}
        for x, at in pairs.items():
            if recolour or (_name(old, x) in names and old.colour(x) in ours):
                old.restyle(x, new.copy(at), ["fill"])
        _update_key(old, new, recolour)
    else:
        _colour_as_before(old, new, pairs, [x for x in changed if old.colour(x) in ours])
    for x, at in changed.items():
        old.put(x, new.copy(at), ["font"] if _is_bold(old, x) != _is_bold(new, at) else [])


def _colour_as_before(
    old: SheetCells, new: SheetCells, pairs: Mapping[Address, Address], changed: list[Address]
) -> None:
    """Colour the changed plots by the old map's key, when the new map is coloured differently."""
    examples = {name: old.copy(at) for name, at in _coloured_by_name(old, pairs).items()}
    shown = set(map(old.colour, pairs))
    for x in changed if examples else ():
        if example := examples.get(_name(new, pairs[x])):
            old.restyle(x, example, ["fill"])
        elif new.colour(pairs[x]) in shown:
            old.restyle(x, new.copy(pairs[x]), ["fill"])


def empty_map(sheet: SheetCells) -> None:
    """Leave only the numbers of the plots, for a site at which nothing is left."""
    for at in plots_on(sheet).values():
        if "\n" in (text := sheet.text(at)):
            sheet.put(at, sheet.copy(at).saying(text.partition("\n")[0]), ())


def _name(sheet: SheetCells, at: Address) -> str:
    return sheet.text(at).split("\n", 1)[-1]


def _is_bold(sheet: SheetCells, at: Address) -> bool:
    bold = sheet.styles.part(sheet.style(at), "font").find("b")
    return bold is not None and bold.get("val") not in ("0", "false")


def _coloured_by_name(sheet: SheetCells, plots: Mapping[Address, object]) -> dict[str, Address]:
    """Return a cell for each name, unless the colours show something else, such as blocks."""
    cells = defaultdict(list)
    for at in plots:
        cells[_name(sheet, at)].append(at)
    even = [len(set(map(sheet.colour, own))) == 1 for own in cells.values() if own[1:]]
    return {x: own[0] for x, own in cells.items()} if 2 * sum(even) > len(even) else {}


def _corner(sheet: SheetCells) -> Address:
    """Return where the key starts."""
    rows, cols = zip(*plots_on(sheet).values(), strict=True)
    return max(rows) + _KEY_BELOW, min(cols) - 1


def _key(sheet: SheetCells) -> list[Address]:
    """Return the coloured cells of a map's key. The label of each is in the cell to its right."""
    top, col = _corner(sheet)
    below = sorted(at for at in sheet.cells if at[0] >= top and at[1] == col)
    return [x for x in below if sheet.colour(x) and not sheet.text(x)]


def _update_key(old: SheetCells, new: SheetCells, anew: bool) -> None:
    for row, col in _key(old) if anew else ():
        old.restyle((row, col), new.copy((0, 0)), ["fill"])
        old.clear((row, col + 1))
    known = {old.text((row, col + 1)) for row, col in _key(old)}
    (row, col), taken = _corner(old), {row for row, _ in old.used()}
    for at in _key(new):
        if new.text(words := (at[0], at[1] + 1)) not in known:
            while row in taken:
                row += 1
            old.restyle((row, col), new.copy(at), ["fill"])
            old.put((row, col + 1), new.copy(words))
            taken.add(row)
