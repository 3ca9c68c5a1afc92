"""Read a trial file. docs/trial-file.md describes the format."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from designopt._errors import InputError, located, suggest
from designopt._files.inputs import read_field_map, read_kinship, read_pedigree, read_treatments
from designopt._files.storage import PathLike, read_text
from designopt._trial.blocks import Blocks
from designopt._trial.field import Field
from designopt._trial.field_map import extent
from designopt._trial.model import Criterion, Minimax, Model
from designopt._trial.rules import RULES, Rule
from designopt._trial.schema import build, require_known
from designopt._trial.treatments import Treatments
from designopt._trial.trial import Trial

FORMAT = 1
_KEYS = ("format", "field", "treatments", "blocks", "model", "criterion", "minimax", "rules")

Section = dict[str, Any]


def read_trial(path: PathLike) -> Trial:
    """The trial in a TOML file. Files that it names are looked for beside it."""
    with located(path):
        text = read_text(Path(path))
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid TOML: {error}") from None
        return _trial(document, Path(path).parent)


def _trial(document: Section, folder: Path) -> Trial:
    if (version := document.get("format", 1)) != FORMAT or isinstance(version, bool):
        raise InputError(
            f"format = {version!r} is unknown to this version, which reads format {FORMAT}; "
            "upgrade designopt"
        )
    require_known(document, _KEYS)
    for key, heading in (("field", "[field]"), ("treatments", "[[treatments]]")):
        if key not in document:
            raise InputError(f"{key} is missing; add a {heading} table")
    with located("field"):
        field = _field(_section(document["field"]), folder)
    treatments, rules, blocks = [], [], {}
    for where, section in _numbered(document, "treatments"):
        with located(where):
            treatments += _treatments(_section(section), folder)
    with located("blocks"):
        factors = _section(document.get("blocks", {}))
    for name, section in factors.items():
        with located(f"blocks.{name}"):
            blocks[name] = build(Blocks, _section(section))
    with located("model"):
        model = _model(_section(document.get("model", {})), folder)
    with located("criterion"):
        criterion = build(Criterion, _section(document.get("criterion", {})))
    with located("minimax"):
        minimax = build(Minimax, _section(document.get("minimax", {})))
    for where, section in _numbered(document, "rules"):
        with located(where):
            rules.append(_rule(_section(section)))
    return Trial(
        field,
        treatments,
        blocks=blocks,
        model=model,
        criterion=criterion,
        minimax=minimax,
        rules=rules,
    )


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


def _file(section: Section, key: str, folder: Path) -> Path:
    name = section.pop(key)
    if not isinstance(name, str):
        raise InputError(f"{key} = {name!r:.60} is not valid; give a file name in quotes")
    return folder / name


def _field(section: Section, folder: Path) -> Field:
    if "map" in section:
        field_map = read_field_map(_file(section, "map", folder))
        section = dict(zip(("rows", "cols"), extent(field_map), strict=True)) | section
        section["map"] = field_map
    return build(Field, section)


def _treatments(section: Section, folder: Path) -> list[Treatments]:
    if "file" not in section:
        return [build(Treatments, section, also=["file"])]
    if clash := {"names", "count", "prefix"} & set(section):
        raise InputError(f"file and {min(clash)} both name the treatments; give one of them")
    path = _file(section, "file", folder)
    require_known(section, ["reps", "control", "group"])
    build(Treatments, {"count": 1, "reps": 1} | section)  # checks the values
    return read_treatments(path, **section)


def _model(section: Section, folder: Path) -> Model:
    if "kinship" in section and "pedigree" in section:
        raise InputError("kinship and pedigree both relate the entries; give one of them")
    for key, read in (("kinship", read_kinship), ("pedigree", read_pedigree)):
        if key in section:
            section["kinship"] = read(_file(section, key, folder))
    return build(Model, section, also=["pedigree"])


def _rule(section: Section) -> Rule:
    if "kind" not in section:
        raise InputError(f"kind is missing; choose from {', '.join(RULES)}")
    if (kind := str(section.pop("kind"))) not in RULES:
        raise InputError(f"there is no kind '{kind}'; {suggest(kind, RULES)}")
    return build(RULES[kind], section, also=["kind"])
