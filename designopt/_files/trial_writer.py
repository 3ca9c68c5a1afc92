"""Write a trial as a file that reads back as the same trial."""

import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

from designopt._errors import InputError
from designopt._files.inputs import read_field_map, read_kinship, read_pedigree
from designopt._files.storage import PathLike, require_writable, write_bytes
from designopt._files.table import csv_bytes
from designopt._files.trial_reader import FORMAT
from designopt._trial.field_map import FieldMap
from designopt._trial.kinship import Kinship, Pedigree
from designopt._trial.trial import Trial


def write_trial(trial: Trial, path: PathLike, *, force: bool = False) -> None:
    """Write a trial file. An existing file needs `force`.

    A field map or kinship matrix that no file holds is written beside it.
    """
    path = Path(path)
    field = _keys(trial.field)
    model: dict[str, Any] = {"covariance": trial.model.covariance, **_keys(trial.model)}
    files: dict[Path, bytes] = {}
    for section, key in ((field, "map"), (model, "kinship")):
        if (table := section.pop(key, None)) is None:
            continue
        if source := _unchanged_source(table):
            key = "pedigree" if isinstance(table, Pedigree) else key
        else:
            source = path.with_suffix(f".{key}.csv")
            files[source] = csv_bytes(_lines(table))
        section[key] = Path(os.path.relpath(source.resolve(), path.parent.resolve())).as_posix()
    sections = [
        ("", {"format": FORMAT}),
        ("[field]", field),
        *(("[[treatments]]", _keys(group)) for group in trial.treatments),
        *(_blocks(name, _keys(blocks)) for name, blocks in trial.blocks.items()),
        ("[model]", model),
        ("[criterion]", _keys(trial.criterion)),
        ("[minimax]", _keys(trial.minimax)),
        *(("[[rules]]", {"kind": rule.kind} | _keys(rule)) for rule in trial.rules),
    ]
    text = "\n".join(f"{heading}\n{_assignments(keys)}" for heading, keys in sections if keys)
    files[path] = text.lstrip().encode()
    for file in files:
        require_writable(file, force)
    for file, data in files.items():
        write_bytes(file, data, force)


def _keys(part: Any) -> dict[str, Any]:
    """The attributes that differ from their defaults."""
    values = {field: getattr(part, field.name) for field in dataclasses.fields(part)}
    return {field.name: value for field, value in values.items() if value != field.default}


def _blocks(name: str, keys: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    return tomli_w.dumps({"blocks": {name: {}}}).strip(), keys


def _assignments(keys: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {_value(value)}\n" for key, value in keys.items())


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    """On one line: tomli-w would give every number of every [row, col] a line of its own."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(_assignments(value).splitlines())}}}"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")


def _unchanged_source(table: FieldMap | Kinship) -> Path | None:
    readers = {FieldMap: read_field_map, Kinship: read_kinship, Pedigree: read_pedigree}
    try:
        return (
            table.source if table.source and readers[type(table)](table.source) == table else None
        )
    except InputError:
        return None


def _lines(table: FieldMap | Kinship) -> Iterator[list[object]]:
    if isinstance(table, FieldMap):
        yield ["row", "col", *table.columns]
        for plot, *values in zip(table.plots, *table.columns.values(), strict=True):
            yield [*plot, *values]
    else:
        yield ["name", *table.names]
        for name, row in zip(table.names, table.matrix, strict=True):
            yield [name, *row.tolist()]
