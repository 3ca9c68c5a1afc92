"""A plan as CSV: one line a plot."""

from pathlib import Path
from typing import cast, get_args

from designopt._errors import InputError, located, suggest
from designopt._files.storage import PathLike, write_bytes
from designopt._files.table import csv_bytes, read_table
from designopt._trial.plan import Plan, Plot, Role

_COLUMNS = ("row", "col", "treatment", "role")


def write_plan(plan: Plan, path: PathLike, *, force: bool = False) -> None:
    """Write row, col, treatment, role and the blocks. An existing file needs `force`."""
    factors = list(dict.fromkeys(name for plot in plan for name in plot.blocks))
    header = list(_COLUMNS)
    for name in factors:
        while name.lower().strip(" _") in map(str.lower, header):  # a factor may be called "row"
            name += "_block"
        header.append(name)
    lines = (
        [plot.row, plot.col, plot.treatment, plot.role, *(plot.blocks.get(f, "") for f in factors)]
        for plot in plan
    )
    write_bytes(Path(path), csv_bytes([header, *lines]), force)


def read_plan(path: PathLike) -> Plan:
    """Read a table with row, col, treatment and optionally role. Other columns become blocks.

    A line without a treatment or a role is a plot left empty.
    """
    with located(path):
        table = read_table(Path(path), _COLUMNS[:3])
        known = [table.find(heading) for heading in _COLUMNS]
        others = [(k, name) for k, name in enumerate(table.header) if name and k not in known]
        plots = []
        for (row, col), (line, name), (_, text) in zip(
            table.places(), table.cells("treatment"), table.cells("role"), strict=True
        ):
            role = {"": "test", "check": "control"}.get(text.lower(), text.lower())
            if role not in get_args(Role):
                remedy = suggest(text, get_args(Role))
                raise InputError(f"line {line.number}: there is no role '{text}'; {remedy}")
            if name or role in ("filler", "border"):
                blocks = {heading: line.cells[k] for k, heading in others if line.cells[k]}
                plots.append(Plot(row, col, name, cast(Role, role), blocks))
        return Plan(plots)
