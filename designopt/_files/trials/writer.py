"""Write a trial as a file that reads back as the same trial."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from designopt._files.relatives.choice import read_relatives
from designopt._files.storage import PathLike, require_writable, write_bytes
from designopt._files.tables.table import csv_bytes
from designopt._files.trials.attachments import read_contrasts, read_field_map, read_plot_matrix
from designopt._files.trials.reader import FORMAT
from designopt._messages import InputError, quietly
from designopt._parts.field_map import FieldMap
from designopt._parts.functions import OwnFunction
from designopt._parts.kinship import Genomic, Kinship, Pedigree
from designopt._parts.schema import Attachment
from designopt._parts.tables import Contrasts, PlotMatrix
from designopt._parts.trial_parts import Location
from designopt._planning.progress import silent
from designopt._trial.trial import AnyTrial, MultiSite

_READERS: Mapping[type, Callable[[Path], Attachment]] = {
    FieldMap: read_field_map,
    Contrasts: read_contrasts,
    PlotMatrix: read_plot_matrix,
}
KEYS: Mapping[type, str] = {Pedigree: "pedigree", Genomic: "markers"}


def write_trial(
    trial: AnyTrial, path: PathLike, *, force: bool = False, copies: bool = False
) -> None:
    """Write a trial as a trial file (TOML), which :func:`read_trial` reads back.

    A trial may use tables, such as a field map or a kinship matrix. If a table was read from a
    file that has not changed since, the trial file refers to that file. Any other table is written
    as a CSV file in the folder of the trial file.

    Parameters
    ----------
    trial : Trial or MultiSite
        The trial to write.
    path : str or path-like
        The file to write. Its name usually ends in ``.toml``.
    force : bool, default False
        Whether to replace files that already exist.
    copies : bool, default False
        Write a copy of every table in the folder of the trial file, so that the trial does not
        depend on files elsewhere.

    Raises
    ------
    InputError
        If a file cannot be written or exists without ``force``, or if the trial's covariance or
        criterion is a Python function, which a file cannot hold.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(3, 4), do.Treatments(count=4, reps=3))
    >>> do.write_trial(trial, "trial.toml")
    >>> do.read_trial("trial.toml") == trial
    True
    """
    path, files = Path(path), dict[Path, bytes]()

    @cache
    def refer(key: str, table: Attachment) -> tuple[str, str]:
        source = None if copies else _unchanged_source(table)
        key = KEYS.get(type(table), key) if source or isinstance(table, Pedigree) else key
        if not source:
            data = own_bytes(table)  # sites may share a table, or each have their own
            names = (path.with_suffix(f".{key}{k or ''}.csv") for k in itertools.count())
            source = next(name for name in names if files.setdefault(name, data) == data)
        return key, Path(os.path.relpath(source.resolve(), path.parent.resolve())).as_posix()

    text = trial_text(trial, refer, beside=True)
    files[path] = text.encode()
    for file in files:
        require_writable(file, force)
    for file, data in files.items():
        write_bytes(file, data, force)


def trial_text(
    trial: AnyTrial, refer: Callable[[str, Attachment], tuple[str, str]], beside: bool = False
) -> str:
    """A trial as TOML. `refer` gives the key and the file name that stand for a table.

    The tables are files `beside` it, or else a workbook holds them as they were read.
    """
    top: dict[str, Any] = {"format": FORMAT, **({"name": trial.name} if trial.name else {})}
    sections = [("", top), *_sections(trial)]
    if isinstance(trial, MultiSite):
        top["entry_by_site"] = trial.entry_by_site
        sections += _of_sites(trial.sites)
    parts = []
    for heading, keys in sections:
        _refuse_functions(keys)
        plain = dict(refer(k, v) if isinstance(v, Attachment) else (k, v) for k, v in keys.items())
        if beside and "markers" in plain:
            plain |= _coding_of(keys["kinship"])
        if keys:
            parts.append(f"{heading}\n{_assignments(plain)}")
    return "\n".join(parts).lstrip()


def _refuse_functions(keys: Mapping[str, Any]) -> None:
    for key, value in keys.items():
        if isinstance(value, OwnFunction):
            part = "covariance" if key == "covariance" else "criterion"
            instead = "the matrix that it returns" if key == "covariance" else "a named criterion"
            raise InputError(
                f"the trial cannot be saved, since its {part} is {value}, and files hold no code",
                "write the plan alone, as a CSV file",
                f"save the trial with {instead} in its place",
            )


def _of_sites(sites: Mapping[str, Location]) -> Iterator[tuple[str, dict[str, Any]]]:
    """A list that every site has is written once."""
    first, *others = (site.treatments for site in sites.values())
    alike = all(own == first for own in others)
    for group in first if alike else ():
        yield "[[treatments]]", _keys(group) | {"each_site": True}
    for name, site in sites.items():
        own = dataclasses.replace(site, treatments=()) if alike else site
        yield from _sections(own, f"sites.{_key(name)}.")


def _keys(part: Any) -> dict[str, Any]:
    """The attributes that differ from their defaults."""
    values = {
        field: getattr(part, field.name)
        for field in (dataclasses.fields(part) if part is not None else ())
    }
    return {
        field.name: value for field, value in values.items() if value not in (field.default, {})
    }


def _sections(owner: Any, prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """The tables of a trial or a site, under their headings."""
    for key in (
        "field",
        "treatments",
        "blocks",
        "model",
        "response",
        "criterion",
        "minimax",
        "robust",
        "numbering",
        "rules",
    ):
        part = getattr(owner, key, None)
        if key == "blocks":
            yield from ((f"[{prefix}blocks.{_key(n)}]", _keys(x)) for n, x in (part or {}).items())
        elif isinstance(part, tuple | list):
            kinds = [{"kind": x.kind} if key == "rules" else {} for x in part]
            yield from (
                (f"[[{prefix}{key}]]", k | _keys(x)) for k, x in zip(kinds, part, strict=True)
            )
        elif part is not None:  # the covariance is worth stating even when it is the default
            stated = {"covariance": part.covariance} if key == "model" else {}
            yield f"[{prefix}{key}]", stated | _keys(part)


def _assignments(keys: Mapping[str, Any]) -> str:
    return "".join(f"{_key(key)} = {_value(value)}\n" for key, value in keys.items())


def _key(key: str) -> str:
    return tomli_w.dumps({key: 0}).removesuffix(" = 0\n")


def _value(value: Any) -> str:
    """On one line: tomli-w would give every number of every [row, col] a line of its own."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_value, value))}]"
    if dataclasses.is_dataclass(value):
        value = _keys(value)
    if isinstance(value, Mapping):
        return f"{{{', '.join(_assignments(value).splitlines())}}}"
    return tomli_w.dumps({"x": value}).removeprefix("x = ").removesuffix("\n")


def _coding_of(table: Attachment) -> dict[str, str]:
    coding = table.marker_coding if isinstance(table, Genomic) else None
    return {"marker_coding": coding} if coding else {}


def _read_again(table: Attachment, source: Path) -> Attachment | None:
    """Read a table from its source file in the way that the saved trial will read it."""
    if not isinstance(table, Kinship):
        return _READERS[type(table)](source)
    said = {KEYS.get(type(table), "kinship"): source, **_coding_of(table)}
    return read_relatives(said, list, silent, saved=True)


def _unchanged_source(table: Attachment) -> Path | None:
    try:
        with quietly():
            unchanged = table.source and _read_again(table, table.source) == table
    except InputError:
        return None
    return table.source if unchanged else None


def own_bytes(table: Attachment) -> bytes:
    """Return a table as CSV. A pedigree is written as parents, and not as its matrix."""
    if not isinstance(table, Pedigree):
        return table_bytes(table)
    selfing = {name: "DH" if x > 999 else _generations(x) for name, x in table.selfing.items()}
    lines = []
    for name, own in table.parents.items():
        # Left empty, an inbred line's other parent would be read as the same one.
        other = f"the other parent of {name}" if len(own) == 1 and name in selfing else ""
        lines.append([name, *(*own, other, "")[:2], selfing.get(name, "")])
    return csv_bytes([["name", "parent1", "parent2", "selfing"], *lines])


def _generations(count: float) -> str:
    """Write generations of selfing. Below 1, write the inbreeding coefficient, as it is read."""
    return f"{1 - 0.5**count if count < 1 else count:.17f}".rstrip("0").rstrip(".") or "0"


def table_bytes(table: Attachment) -> bytes:
    return csv_bytes(_lines(table))


def _lines(table: Attachment) -> Iterator[list[Any]]:
    match table:
        case FieldMap():
            yield ["row", "col", *table.columns]
            for plot, *values in zip(table.plots, *table.columns.values(), strict=True):
                yield [*plot, *values]
        case Kinship():
            yield ["name", *table.names]
            yield from (
                [name, *row.tolist()] for name, row in zip(table.names, table.matrix, strict=True)
            )
        case Contrasts():
            yield ["weight", *table.names]
            yield from (
                [float(w), *row.tolist()]
                for w, row in zip(table.weights, table.matrix, strict=True)
            )
        case PlotMatrix():
            yield from table.matrix.tolist()
