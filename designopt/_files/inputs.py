"""The tables that a trial refers to."""

import warnings
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

from designopt._errors import InputError, InputWarning, listed, located
from designopt._files.storage import PathLike
from designopt._files.table import Table, as_name, read_matrix, read_table
from designopt._parts.field_map import FieldMap
from designopt._parts.kinship import Kinship, Pedigree
from designopt._parts.tables import Contrasts, PlotMatrix
from designopt._parts.treatments import Treatments

_YES = {"1", "true", "yes", "y", "x", "check", "control"}
_NO = {"", "0", "false", "no", "n", "test"}
_UNKNOWN_PARENT = {"", "0", "NA", "-", "*", "?", "."}


def read_treatments(
    path: PathLike,
    *,
    reps: int | tuple[int, int] | None = None,
    control: bool = False,
    group: str | None = None,
    equal: bool = True,
) -> list[Treatments]:
    """The groups of an entry list: a column of names, and optionally reps, control and group.

    The arguments stand in for columns that the file lacks, and for empty cells. Any other columns
    become the entries' details.
    """
    with located(path):
        table = read_table(path, ["treatment"], bare_list=True)
        if reps is None and table.find("reps") is None:
            raise InputError("has no column reps; add one, or give reps (--reps)")
        names, others = list(_names(table)), table.others("treatment", "reps", "control", "group")
        lines = zip(
            range(len(names)),
            table.whole_numbers("reps", None if reps is None else 0),
            _flags(table, control),
            (text or group for _, text in table.cells("group")),
            strict=True,
        )
        _check_reps(path, table, names, reps)
        groups = []
        for (own, is_control, label), alike in groupby(lines, key=lambda line: line[1:]):
            at = [line[0] for line in alike]
            details = {key: {names[k]: cells[k] for k in at} for key, cells in others.items()}
            groups.append(
                Treatments(
                    [names[k] for k in at],
                    reps=own or reps or 0,
                    equal=equal,
                    control=is_control,
                    group=label,
                    details=details,
                )
            )
        return groups


def _check_reps(path: PathLike, table: Table, names: list[str], reps: object) -> None:
    own = table.whole_numbers("reps", 0)
    if names[-1].lower() in ("total", "sum") and own[-1] == sum(own[:-1]) > 0:
        raise InputError(f"line {table.lines[-1].number} is a total and no entry; delete it")
    if reps is not None and all(own) and set(own) != {reps}:
        note = f"{path} gives every entry its own reps, so reps = {reps} is not used"
        warnings.warn(note, InputWarning, stacklevel=3)


def _names(table: Table) -> Iterator[str]:
    for line, name in table.names("treatment"):
        if not name:
            raise InputError(f"line {line.number} has no name; give one or delete the line")
        yield name


def _flags(table: Table, default: bool) -> Iterator[bool]:
    for line, text in table.cells("control"):
        if text.lower() not in _YES | _NO:
            raise InputError(f"line {line.number}: control is '{text}'; give yes or no")
        yield text.lower() in _YES if text else default


def read_field_map(path: PathLike) -> FieldMap:
    """A map with one line for each plot that exists: row, col, and any other columns."""
    with located(path):
        table = read_table(path, ["row", "col"])
        columns = table.others("row", "col")
        return FieldMap(
            table.places(), columns, decimal=table.decimal, source=Path(path).absolute()
        )


def read_kinship(path: PathLike) -> Kinship:
    """A square matrix with names across the top and down the side, each in any order."""
    with located(path):
        table = read_matrix(path, side=True)
        top = {as_name(table.header, name): k for k, name in enumerate(table.header.cells) if k}
        names = [as_name(line, line.cells[0]) for line in table.lines]
        if odd := set(names) ^ set(top):
            raise InputError(
                f"{listed(map(repr, sorted(odd)))} must be both across the top and down the side"
            )
        if len(top) < len(table.header.cells) - 1:
            raise InputError("a name stands twice across the top; list each once")
        columns = [top[name] for name in names]
        matrix = [table.numbers(line, columns) for line in table.lines]
        return Kinship(names, matrix, source=Path(path).absolute())


def read_pedigree(path: PathLike) -> Pedigree:
    """Lines of name, parent1 and parent2. An unknown parent is empty, 0 or NA."""
    with located(path):
        table = read_table(path, ["treatment", "parent1", "parent2"])
        names = list(_names(table))
        unknown = _UNKNOWN_PARENT - set(names)
        first, second = (
            [None if text in unknown else text for _, text in table.names(heading)]
            for heading in ("parent1", "parent2")
        )
        return Pedigree(zip(names, first, second, strict=True), source=Path(path).absolute())


def read_contrasts(path: PathLike) -> Contrasts:
    """One comparison a line, under a header of names. Columns contrast and weight may be added."""
    with located(path):
        table = read_matrix(path)
        keys = [name.lower() for name in table.header.cells]
        columns = [k for k, key in enumerate(keys) if key not in ("", "contrast", "weight")]
        weights = None
        if "weight" in keys:
            weights = [table.numbers(line, [keys.index("weight")])[0] for line in table.lines]
        names = [as_name(table.header, table.header.cells[k]) for k in columns]
        matrix = [table.numbers(line, columns) for line in table.lines]
        return Contrasts(names, matrix, weights, source=Path(path).absolute())


def read_plot_matrix(path: PathLike) -> PlotMatrix:
    """A square table of numbers alone, with a line for each of the field's plots."""
    with located(path):
        table = read_matrix(path, top=False)
        matrix = [table.numbers(line, range(len(line.cells))) for line in table.lines]
        return PlotMatrix(matrix, source=Path(path).absolute())
