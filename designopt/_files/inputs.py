"""The tables that a trial refers to: entry lists, field maps, kinship matrices and pedigrees."""

from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from designopt._arrays import Floats
from designopt._errors import InputError, listed, located
from designopt._files.storage import PathLike
from designopt._files.table import Line, Table, read_matrix, read_table
from designopt._trial.field_map import FieldMap
from designopt._trial.kinship import Kinship, Pedigree
from designopt._trial.treatments import Treatments

_YES = {"1", "true", "yes", "y", "x", "check", "control"}
_NO = {"", "0", "false", "no", "n", "test"}
_UNKNOWN_PARENT = {"", "0", "NA", "-", "*", "?", "."}


def read_treatments(
    path: PathLike, *, reps: int | None = None, control: bool = False, group: str | None = None
) -> list[Treatments]:
    """The groups of an entry list: a column of names, and optionally reps, control and group.

    The arguments stand in for columns that the file lacks, and for empty cells.
    """
    with located(path):
        table = read_table(Path(path), ["treatment"], bare_list=True)
        if reps is None and table.find("reps") is None:
            raise InputError("has no column reps; add one, or give reps (--reps)")
        lines = zip(
            _names(table),
            table.whole_numbers("reps", reps),
            _flags(table, control),
            (text or group for _, text in table.cells("group")),
            strict=True,
        )
        return [
            Treatments([line[0] for line in alike], reps=key[0], control=key[1], group=key[2])
            for key, alike in groupby(lines, key=lambda line: line[1:])
        ]


def _names(table: Table) -> Iterator[str]:
    for line, name in table.cells("treatment"):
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
        table = read_table(Path(path), ["row", "col"])
        columns: dict[str, list[str]] = {}
        for k, name in enumerate(table.header):
            if name.lower() in map(str.lower, columns):
                raise InputError(f"two columns are called '{name}'; rename one")
            if name and k not in (table.find("row"), table.find("col")):
                columns[name] = [table.with_point(line.cells[k]) for line in table.lines]
        return FieldMap(table.places(), columns, source=Path(path).absolute())


def read_kinship(path: PathLike) -> Kinship:
    """A square matrix with names across the top and down the side, each in any order."""
    with located(path):
        table = read_matrix(Path(path))
        used = [k for k, name in enumerate(table.header) if name or table.lines[0].cells[k]]
        side, top = used[0], {table.header[k]: k for k in used[1:]}
        names = [line.cells[side] for line in table.lines]
        if odd := set(names) ^ set(top):
            raise InputError(
                f"{listed(map(repr, sorted(odd)))} must be both across the top and down the side"
            )
        if len(top) < len(used) - 1:
            raise InputError("a name stands twice across the top; list each once")
        columns = [top[name] for name in names]
        matrix = [_numbers(table, line, columns) for line in table.lines]
        return Kinship(names, matrix, source=Path(path).absolute())


def _numbers(table: Table, line: Line, columns: list[int]) -> Floats:
    numbers = np.empty(len(columns))
    for k, column in enumerate(columns):
        try:
            numbers[k] = float(table.with_point(line.cells[column]))
        except ValueError:
            raise InputError(
                f"line {line.number}: the kinship with {table.header[column]} is "
                f"'{line.cells[column]}'; give a number"
            ) from None
    return numbers


def read_pedigree(path: PathLike) -> Pedigree:
    """Lines of name, parent1 and parent2. An unknown parent is empty, 0 or NA."""
    with located(path):
        table = read_table(Path(path), ["treatment", "parent1", "parent2"])
        names = list(_names(table))
        unknown = _UNKNOWN_PARENT - set(names)
        first, second = (
            [None if text in unknown else text for _, text in table.cells(heading)]
            for heading in ("parent1", "parent2")
        )
        return Pedigree(zip(names, first, second, strict=True), source=Path(path).absolute())
