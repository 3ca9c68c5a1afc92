"""Read a trial file. docs/trial-file.md describes the format."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from designopt._errors import InputError, located, suggest
from designopt._files.decoding import decode, read_bytes
from designopt._files.inputs import (
    read_contrasts,
    read_field_map,
    read_kinship,
    read_pedigree,
    read_plot_matrix,
    read_treatments,
)
from designopt._files.storage import PathLike
from designopt._files.table_file import TableFile, table_file
from designopt._trial.blocks import Blocks
from designopt._trial.field import Field
from designopt._trial.field_map import extent
from designopt._trial.model import Criterion, Minimax, Model, Robust
from designopt._trial.numbering import Numbering, Route
from designopt._trial.response import Response
from designopt._trial.rules import RULES, Rule
from designopt._trial.schema import Checked, build, require_known
from designopt._trial.treatments import Treatments
from designopt._trial.trial import Trial

FORMAT = 1
_PARTS: dict[str, type[Checked]] = {
    "criterion": Criterion,
    "minimax": Minimax,
    "robust": Robust,
    "response": Response,
    "numbering": Numbering,
}
_KEYS = ("format", "name", "field", "treatments", "blocks", "model", "rules", *_PARTS)
_TABLES = {"contrasts": read_contrasts, "covariance": read_plot_matrix, "k": read_plot_matrix}
_FILE_NAME = re.compile(r"\.[A-Za-z]{2,4}$")

Section = dict[str, Any]


def read_trial(path: PathLike, changes: Mapping[str, object] | None = None) -> Trial:
    """The trial in a TOML file. Files that it names are looked for beside it.

    `changes` replace values in it, as {"minimax.alpha": 0.2} or {"treatments.1.reps": 3} do.
    """
    with located(path):
        file = table_file(path)
        text = decode(read_bytes(Path(file)), file, file.encoding)
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid TOML: {error}") from None
        for key, value in (changes or {}).items():
            _change(document, key, value)
        return _trial(document, file)


def _change(document: Section, key: str, value: object) -> None:
    *outer, last = key.split(".")
    section: Any = document
    for word in outer:
        if isinstance(section, list) and word in map(str, range(1, len(section) + 1)):
            section = section[int(word) - 1]
        elif isinstance(section, dict):
            section = section.setdefault(word, {})
        else:
            section = None
    if not isinstance(section, dict):
        raise InputError(
            f"there is no {key} to change; write it like model.covariance or treatments.1.reps"
        )
    section[last] = value


def _trial(document: Section, beside: TableFile) -> Trial:
    if (version := document.get("format", 1)) != FORMAT or isinstance(version, bool):
        raise InputError(
            f"format = {version!r} is unknown to this version, which reads format {FORMAT}; "
            "upgrade designopt"
        )
    require_known(document, _KEYS)
    for key, heading in (("field", "[field]"), ("treatments", "[[treatments]]")):
        if key not in document and (key == "field" or "response" not in document):
            raise InputError(f"{key} is missing; add a {heading} table")
    with located("field"):
        field = _field(_section(document["field"]), beside)
    treatments, rules, blocks = [], [], {}
    for where, section in _numbered(document, "treatments"):
        with located(where):
            treatments += _treatments(_section(section), beside)
    with located("blocks"):
        factors = _section(document.get("blocks", {}))
    for name, section in factors.items():
        with located(f"blocks.{name}"):
            blocks[name] = build(Blocks, _section(section))
    with located("model"):
        model = _model(_section(document.get("model", {})), beside)
    parts: dict[str, Any] = {}
    for key, kind in _PARTS.items():
        with located(key):
            if key in document:
                parts[key] = build(kind, _with_tables(_section(document[key]), beside))
    for where, section in _numbered(document, "rules"):
        with located(where):
            rules.append(_rule(_section(section)))
    return Trial(
        field,
        treatments,
        blocks=blocks,
        model=model,
        rules=rules,
        name=document.get("name"),
        **parts,
    )


def _with_tables(section: Section, beside: TableFile) -> Section:
    """Read the tables that stand where a word or an expression might."""
    for key, read in _TABLES.items():
        if isinstance(value := section.get(key), dict) or _FILE_NAME.search(str(value)):
            section[key] = read(_file(section, key, beside))
    for key in {"sowing", "harvest"} & set(section):
        with located(key):
            section[key] = build(Route, _section(section[key]))
    return section


def _section(value: object) -> Section:
    if not isinstance(value, dict):
        raise InputError(f"{value!r:.60} is not a table; put keys under a heading in brackets")
    return dict(value)


def _numbered(document: Section, key: str) -> Iterator[tuple[str, object]]:
    """The tables of a list. One table in single brackets may stand for a list of one."""
    value = document.get(key, [])
    sections = value if isinstance(value, list) else [value]
    for number, section in enumerate(sections, start=1):
        yield f"{key} {number}" if len(sections) > 1 else key, section


def _file(section: Section, key: str, beside: TableFile) -> TableFile:
    """A file's name, or a table with its path and settings. Otherwise the trial file's apply."""
    value = section.pop(key)
    with located(key):
        file = build(TableFile, value) if isinstance(value, dict) else replace(beside, path=value)
    return replace(file, path=str(Path(beside).parent / file.path))


def _field(section: Section, beside: TableFile) -> Field:
    if "map" in section:
        field_map = read_field_map(_file(section, "map", beside))
        section = dict(zip(("rows", "cols"), extent(field_map), strict=True)) | section
        section["map"] = field_map
    return build(Field, section)


def _treatments(section: Section, beside: TableFile) -> list[Treatments]:
    if "file" not in section:
        return [build(Treatments, section, also=["file"])]
    if clash := {"names", "count", "prefix"} & set(section):
        raise InputError(f"file and {min(clash)} both name the treatments; give one of them")
    path = _file(section, "file", beside)
    require_known(section, ["reps", "equal", "control", "group"])
    checked = build(Treatments, {"count": 1, "reps": 1} | section)
    return read_treatments(path, **{key: getattr(checked, key) for key in section})


def _model(section: Section, beside: TableFile) -> Model:
    if "kinship" in section and "pedigree" in section:
        raise InputError("kinship and pedigree both relate the entries; give one of them")
    for key, read in (("kinship", read_kinship), ("pedigree", read_pedigree)):
        if key in section:
            section["kinship"] = read(_file(section, key, beside))
    return build(Model, _with_tables(section, beside), also=["pedigree"])


def _rule(section: Section) -> Rule:
    if "kind" not in section:
        raise InputError(f"kind is missing; choose from {', '.join(RULES)}")
    if (kind := str(section.pop("kind"))) not in RULES:
        raise InputError(f"there is no kind '{kind}'; {suggest(kind, RULES)}")
    return build(RULES[kind], section, also=["kind"])
