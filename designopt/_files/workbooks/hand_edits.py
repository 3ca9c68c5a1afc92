"""Find what has been changed by hand in a workbook, since designopt wrote it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from designopt._files.tables.sheets import Sheet
from designopt._files.workbooks.trial_sheet import CHANGES_NAMES, STORED_PLAN, TrialSheet
from designopt._messages import doubt, listed
from designopt._parts.treatments import Treatments
from designopt._plan import FILLER, Plan, Plot, entry_columns, noted, without_lost_sites
from designopt._planning.plot_ids import PLOT_ID
from designopt._values.numbers import is_number


def seed_columns(plan: Plan, groups: Sequence[Treatments]) -> list[str]:
    """The plot's ID, and the columns that are about its seed. The factors come first, in order."""
    factors = list(dict.fromkeys(name for group in groups for name in group.factors))
    details = [name for group in groups for name in group.details]
    return list(dict.fromkeys([PLOT_ID, *factors, *details, *sorted(entry_columns(plan))]))


def record_of(plan: Plan, groups: Sequence[Treatments]) -> list[list[Any]]:
    """Each plot, with the cells that are about its seed."""
    kept = seed_columns(plan, groups)
    return [
        [
            *(x.site, x.row, x.col, x.treatment, x.role, dict(x.levels), x.number),
            {key: x.details.get(key, "") for key in kept},
        ]
        for x in plan
    ]


def as_written(sheets: Sequence[Sheet]) -> Plan | None:
    """Return the plan as designopt wrote it, or None if the workbook has no record of it.

    Workbooks of format 1 have no such record.
    """
    sheet = TrialSheet.among(sheets)
    try:
        record = (sheet.stored(STORED_PLAN) if sheet else None) or ()
        plots = [
            Plot(row, col, name, role, levels=levels, details=dict(cells), number=number, site=site)
            for site, row, col, name, role, levels, number, cells in record
        ]
        plan = Plan(plots, changes=tuple(recorded(sheets))) if plots else None
    except (TypeError, ValueError):  # the record is lost, but the field book stands on its own
        return None
    return plan and without_lost_sites(plan)


def with_changes(plan: Plan, sheets: Sequence[Sheet]) -> Plan:
    """The plan with the changes that its workbook records, and with any made by hand since."""
    if (written := as_written(sheets)) is None:
        return _without_a_record(plan, sheets)
    before = {_place(plot): plot for plot in written if plot.number}
    now = {_place(plot): plot for plot in _at_their_sites(plan, written)}
    now |= {at: _renamed(now[at], old) for at, old in before.items() if at in now}
    changed = {
        at
        for at, old in before.items()
        if _sown(now.get(at)) != _sown(old) or _levels_differ(old, now.get(at))
    }
    unchanged = {x.treatment: x for at, x in now.items() if at not in changed}
    of_entries = entry_columns(replace(plan, plots=list(unchanged.values()) or list(plan)))
    plots = [
        _mended(x, before[at], unchanged.get(x.treatment), of_entries)
        if at in changed
        else _with_id(x, before.get(at))
        for at, x in now.items()
    ]
    if edited := _unlike_the_maps(sheets, written):
        doubt(
            f"a map has been edited ({listed(edited, 3)}), but only the sheet Field book counts",
            "make the change on that sheet, or use amend",
        )
    edits = (x for at, old in before.items() for x in _edits(old, now.get(at), at in changed))
    return without_lost_sites(noted(replace(plan, plots=plots, changes=written.changes), *edits))


def _without_a_record(plan: Plan, sheets: Sequence[Sheet]) -> Plan:
    """Return the plan, and warn if the maps of a format 1 workbook show that it was edited."""
    ours = TrialSheet.among(sheets) and not any(plot.levels for plot in plan)
    names = {plot.number: " ".join(plot.treatment.split()) for plot in plan}
    if ours and len(names) > 1 and not any(PLOT_ID in plot.details for plot in plan):
        cells = (cell.split(" ", 1) for cell in _unlike_the_maps(sheets, plan))
        # A map shows the levels of a response surface after the name, or in its place.
        if edited := [x[0] for x in cells if len(x) == 2 and x[1] in names.values()]:
            doubt(
                f"the field book and the map differ at plot {listed(edited, 3)}. The field book is "
                "used, but this workbook stores no plot IDs, so an edit in the field book changes "
                "all the IDs",
                "to keep them, undo the edit and use amend",
            )
    return plan


def recorded(sheets: Sequence[Sheet]) -> Iterator[str]:
    for sheet in sheets:
        if sheet.name in CHANGES_NAMES:
            yield from (": ".join(line.cells) for line in sheet.lines[1:])


def _place(plot: Plot) -> tuple[str | None, int, int]:
    return plot.site, plot.row, plot.col


def _sown(plot: Plot | None) -> str:
    return FILLER if plot is None or not plot.treatment else plot.treatment


def _at_their_sites(plan: Plan, written: Plan) -> Iterator[Plot]:
    """Where the lines of all other sites have been deleted, the site is read as a detail."""
    for plot in plan:
        details = dict(plot.details)
        lone = written.plots[0].site and not plot.site and "site" in details
        yield replace(plot, site=details.pop("site"), details=details) if lone else plot


def _renamed(plot: Plot, old: Plot) -> Plot:
    """Rename a factorial plot's treatment if another level was typed into a factor's column."""
    levels, cells = old.treatment.split(":"), list(old.details.items())[1:]
    if plot.treatment != old.treatment or [x for _, x in cells[: len(levels)]] != levels:
        return plot
    typed = [plot.details.get(factor) or level for factor, level in cells[: len(levels)]]
    return replace(plot, treatment=":".join(typed)) if len(levels) > 1 else plot


def _levels_differ(old: Plot, new: Plot | None) -> bool:
    if new is None:
        return False
    cells = {name: new.details.get(name, "") for name in old.levels}
    return any(
        not is_number(x) or abs(float(x.replace(",", ".")) - old.levels[name]) > 1e-9
        for name, x in cells.items()
    )


def _typed(plot: Plot, old: Plot) -> dict[str, str]:
    """The cells about the seed that hold something new."""
    cells = {key: plot.details.get(key, "") for key in old.details if key not in (PLOT_ID, "site")}
    return {key: x for key, x in cells.items() if x and not _same(x, old.details[key])}


def _same(a: str, b: str) -> bool:
    """A spreadsheet may save 42.10 as 42.1."""
    if is_number(a) and is_number(b):
        return float(a.replace(",", ".")) == float(b.replace(",", "."))
    return a.split() == b.split()


def _edits(old: Plot, plot: Plot | None, changed: bool) -> Iterator[str]:
    where = f"by hand: plot {old.number}" + (f" at {old.site}" if old.site else "")
    if changed:
        yield f"{where} holds {_sown(plot)} in place of {old.label}"
    elif plot is not None:
        yield from (f"{where} has the {key} {x}" for key, x in _typed(plot, old).items())


def _with_id(plot: Plot, old: Plot | None) -> Plot:
    return replace(plot, details={PLOT_ID: old.details[PLOT_ID], **plot.details}) if old else plot


def _mended(plot: Plot, old: Plot, copy: Plot | None, of_entries: set[str]) -> Plot:
    """Return a plot whose treatment was typed over, without the old entry's details.

    Its seed lot and similar cells come from `copy`, another plot of the new entry, unless they were
    typed too.
    """
    columns = (of_entries | set(old.details)) - {PLOT_ID, "site", *old.levels}
    kept = {key: x for key, x in _with_id(plot, old).details.items() if key not in columns}
    kept |= {key: x for key, x in (copy.details if copy else {}).items() if key in columns}
    if _sown(plot) == FILLER:
        return replace(plot, treatment=FILLER, role="filler", details=kept)
    role = "test" if plot.role == "filler" else plot.role
    return replace(plot, role=role, details=kept | _typed(plot, old))


def _unlike_the_maps(sheets: Sequence[Sheet], plan: Plan) -> list[str]:
    """The maps' cells that are no plot of the plan."""
    known = {" ".join(f"{plot.number} {plot.label}".split()) for plot in plan}
    lines = (x for sheet in sheets if (sheet.name or "").startswith("Map") for x in sheet.lines)
    cells = (" ".join(x.split()) for line in lines for x in line.cells[1:] if "\n" in x)
    return [cell for cell in cells if cell not in known]
