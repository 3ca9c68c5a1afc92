"""Read a trial file. docs/trial-file.md describes the format."""

import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any

from designopt._files.lists.entry_list import EntryList, ruled_by
from designopt._files.lists.series import (
    CommonList,
    ListedEntries,
    groups_in,
    series_of,
    with_each_site_settled,
)
from designopt._files.relatives.choice import FILES, OPTIONS, read_relatives
from designopt._files.relatives.names import Roster
from designopt._files.storage import PathLike
from designopt._files.tables.decoding import decode, read_bytes
from designopt._files.tables.kinds import read_as
from designopt._files.tables.older_reading import under_either_reading
from designopt._files.tables.sheets import is_book
from designopt._files.tables.table_file import TableFile
from designopt._files.trials.attachments import read_contrasts, read_field_map, read_plot_matrix
from designopt._files.workbooks.trial_sheet import sheet_in
from designopt._messages import InputError, holding, located, quietly, suggest
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.field_map import FieldMap, extent
from designopt._parts.kinship import Kinship
from designopt._parts.model import Criterion, Minimax, Model, Robust
from designopt._parts.numbering import Numbering, Route
from designopt._parts.response import Response
from designopt._parts.rules import RULES, Rule
from designopt._parts.schema import Attachment, Checked, build, require_known
from designopt._parts.treatments import Treatments
from designopt._parts.trial_parts import Location
from designopt._planning.progress import silent
from designopt._trial.trial import AnyTrial, MultiSite, Trial, every_site
from designopt._values.stages import Progress

FORMAT = 1
_PARTS: dict[str, type[Checked]] = {
    "criterion": Criterion,
    "minimax": Minimax,
    "robust": Robust,
    "response": Response,
    "numbering": Numbering,
}
_OF_A_SITE = ("field", "blocks", "model", "minimax", "numbering", "rules", "robust")
_KEYS = ("format", "name", "treatments", "criterion", *_OF_A_SITE)
_TABLES = {"contrasts": read_contrasts, "covariance": read_plot_matrix, "k": read_plot_matrix}
_FILE_NAME = re.compile(r"\.[A-Za-z]{2,4}$")

_folder: ContextVar[Path | None] = ContextVar("folder", default=None)

Section = dict[str, Any]


def read_trial(
    path: PathLike, changes: Mapping[str, object] | None = None, *, progress: Progress = silent
) -> AnyTrial:
    """Read a trial from a trial file (TOML), or from a workbook that designopt wrote.

    If the trial names other files, such as an entry list, their paths are relative to the folder
    of the trial file.

    Parameters
    ----------
    path : str, path-like or TableFile
        The trial file or the workbook.
    changes : mapping of str to object, optional
        Values that replace those in the file, such as ``{"minimax.alpha": 0.2}``. Each key is a
        path with dots. Repeated tables are counted from 1, as in ``"treatments.1.reps"``. The
        file itself is not changed.
    progress : callable, optional
        A function that is called while marker data are read, with the name of the stage and the
        share of it that is done, from 0 to 1. By default no progress is shown.

    Returns
    -------
    Trial or MultiSite
        A :class:`MultiSite` if the file has sites, and otherwise a :class:`Trial`.

    Raises
    ------
    InputError
        If the file or a file that it names cannot be read, or if the trial is not valid. The
        message names the file and the key.

    See Also
    --------
    write_trial : Write a trial file.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("trial.toml").write_text('''
    ... [field]
    ... rows = 3
    ... cols = 4
    ... [[treatments]]
    ... count = 4
    ... reps = 3
    ... ''')
    >>> do.read_trial("trial.toml").field.rows
    3
    >>> larger = do.read_trial("trial.toml", {"field.rows": 5, "treatments.1.reps": 5})
    >>> larger.treatments[0].reps
    5
    """
    with read_as("trial", path) as file:
        sheet = sheet_in(file)
        if sheet is None and is_book(file):
            raise InputError(
                "is a workbook without designopt's sheet Trial, and so holds no trial",
                "give a trial file, or a workbook that designopt wrote",
            )
        text = sheet.text if sheet else decode(read_bytes(Path(file)), file, file.encoding)
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"is not valid TOML: {error}") from None
    with located(path), ruled_by(_columns_of_rules(document)):
        for key, value in (changes or {}).items():
            _change(document, key, value)
        _require_format(document)
        if sheet:
            _put_tables(document, sheet.tables)
        read = _sites if "sites" in document else _trial
        saved = text.startswith(f"format = {FORMAT}\n")  # as write_trial begins a file
        return under_either_reading(
            lambda: read(_with_relatives(document, file, progress, saved), file), _turns_on_checks
        )


def only_within(folder: Path) -> AbstractContextManager[Path]:
    """Let trials name no file beyond a folder, for those that come from someone else."""
    return holding(_folder, folder.absolute())


def _turns_on_checks(trial: AnyTrial) -> bool:
    """Whether a column that now marks further checks would change a stored trial's figures."""
    sites = every_site(trial)
    by_role = any(getattr(x, "group", None) == "control" for site in sites for x in site.rules)
    spare = any(site.field.spare == "checks" for site in sites)
    return by_role or spare or trial.criterion.contrasts == "control"


def _put_tables(document: Section, tables: Mapping[str, Attachment]) -> None:
    """Replace the names of tables by the tables that a workbook stores. Other names are files."""
    sites = document.get("sites")
    for owner in [document, *(sites.values() if isinstance(sites, dict) else ())]:
        for section in owner.values() if isinstance(owner, dict) else ():
            for key in ("map", *FILES, *_TABLES) if isinstance(section, dict) else ():
                if isinstance(name := section.get(key), str) and name in tables:
                    section[key] = tables[name]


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
            f"there is no {key} to change", "write it like model.covariance or treatments.1.reps"
        )
    section[last] = value


def _require_format(document: Section) -> None:
    if (version := document.get("format", 1)) != FORMAT or isinstance(version, bool):
        raise InputError(
            f"format = {version!r} is unknown to this version, which reads format {FORMAT}",
            "upgrade designopt",
        )


def _trial(document: Section, beside: TableFile) -> Trial:
    require_known(document, (*_KEYS, "response", "sites"))
    if "treatments" not in document and "response" not in document:
        raise InputError("treatments is missing", "add a [[treatments]] table")
    return Trial(**_parts(document, beside), name=document.get("name"))


def _sites(document: Section, beside: TableFile) -> MultiSite:
    """Build a series. The tables at the top apply to every site, unless a site overrides a key."""
    require_known(document, (*_KEYS, "sites", "entry_by_site", "response"))
    sites, shared = {}, {key: document[key] for key in _OF_A_SITE if key in document}
    for name, section in _section(document["sites"]).items():
        with located(f"sites.{name}"):
            require_known(own := _section(section), (*_OF_A_SITE, "treatments"))
            for key in set(own) & set(shared) - {"rules"}:
                own[key] = _section(shared[key]) | _section(own[key])
            sites[name] = Location(**_parts(shared | own, beside))
    whole: Section = {key: document[key] for key in ("criterion", "response") if key in document}
    lists = []
    for where, section in _numbered(document, "treatments"):
        with located(where):
            own = _section(section)
            if not isinstance(each_site := own.pop("each_site", False), bool):
                raise InputError(
                    f"each_site = {each_site!r:.60} is not valid", "give true or false"
                )
            lists.append(CommonList(_listed(own, beside), each_site))
    variance, title = document.get("entry_by_site", 0.0), document.get("name")
    aim = _parts(whole, beside, placed=False)
    lists = with_each_site_settled(sites, lists)
    return series_of(sites, lists, entry_by_site=variance, name=title, **aim)


def _parts(document: Section, beside: TableFile, placed: bool = True) -> dict[str, Any]:
    """The tables of a document as objects."""
    if placed and "field" not in document:
        raise InputError("field is missing", "add a [field] table")
    parts: dict[str, Any] = {}
    for key, read in (("field", _field), ("model", _model)):
        with located(key):
            if key in document:
                parts[key] = read(_section(document[key]), beside)
    for where, section in _numbered(document, "treatments"):
        with located(where):
            parts.setdefault("treatments", []).extend(groups_in(_listed(_section(section), beside)))
    with located("blocks"):
        factors = _section(document.get("blocks", {}))
    for name, section in factors.items():
        with located(f"blocks.{name}"):
            parts.setdefault("blocks", {})[name] = build(Blocks, _section(section))
    for key, kind in _PARTS.items():
        with located(key):
            if key in document:
                parts[key] = build(kind, _with_tables(_section(document[key]), beside))
    for where, section in _numbered(document, "rules"):
        with located(where):
            parts["rules"] = (*parts.get("rules", ()), _rule(_section(section)))
    return parts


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
        raise InputError(f"{value!r:.60} is not a table", "put keys under a heading in brackets")
    return dict(value)


def _numbered(document: Section, key: str) -> Iterator[tuple[str, object]]:
    """The tables of a list. One table in single brackets may stand for a list of one."""
    value = document.get(key, [])
    sections = value if isinstance(value, list) else [value]
    for number, section in enumerate(sections, start=1):
        yield f"{key} {number}" if len(sections) > 1 else key, section


def _file(section: Section, key: str, beside: TableFile) -> TableFile:
    """Take the file under `key` out of a section, as a path relative to the trial file.

    The value is a file name, which gets the trial file's reading settings, or a table with a path
    and its own settings.
    """
    value = section.pop(key)
    with located(key):
        file = build(TableFile, value) if isinstance(value, dict) else replace(beside, path=value)
        path, folder = Path(beside).parent / file.path, _folder.get()
        if folder and Path(os.path.abspath(path)).parent != folder:
            raise InputError(
                f"{file.path} is not among the files that were given with the trial",
                "give that file too",
            )
    return replace(file, path=str(path))


def _field(section: Section, beside: TableFile) -> Field:
    if "map" in section:
        field_map = section["map"]
        if not isinstance(field_map, FieldMap):
            field_map = read_field_map(_file(section, "map", beside))
        section = dict(zip(("rows", "cols"), extent(field_map), strict=True)) | section
        section["map"] = field_map
    return build(Field, section)


def _columns_of_rules(part: object) -> Iterator[object]:
    """Yield every `by` among the rules of a document, whose shape is not yet checked."""
    if isinstance(part, dict) and "kind" in part and "by" in part:
        yield part["by"]
    inner = part.values() if isinstance(part, dict) else part if isinstance(part, list) else ()
    for own in inner:
        yield from _columns_of_rules(own)


def _listed(section: Section, beside: TableFile) -> ListedEntries:
    if "each_site" in section:
        raise InputError(
            "each_site is for the lists at the top of a trial with [sites]", "remove it here"
        )
    if "file" not in section:
        return [build(Treatments, section, also=["file", "each_site"])]
    if clash := {"names", "count", "prefix", "factors"} & set(section):
        raise InputError(f"file and {min(clash)} both name the treatments", "give one of them")
    path = _file(section, "file", beside)
    require_known(section, ["reps", "equal", "control", "group"])
    checked = build(Treatments, {"count": 1, "reps": 1} | section)
    return EntryList.read(path, **{key: getattr(checked, key) for key in section})


def _model(section: Section, beside: TableFile) -> Model:
    return build(Model, _with_tables(section, beside), also=[*FILES, *OPTIONS])


def _with_relatives(
    document: Section, beside: TableFile, progress: Progress, saved: bool
) -> Section:
    """The document with a kinship in place of each file of relatives, which is read only once."""
    sites = document.get("sites")
    owners = {"": document} | {
        f"sites.{k}: ": x for k, x in (sites.items() if isinstance(sites, dict) else ())
    }
    owners = {where: dict(owner) for where, owner in owners.items() if isinstance(owner, dict)}
    known: dict[str, Kinship | None] = {}

    def entries() -> list[str]:
        with quietly():
            return _entry_names(owners.values(), beside)

    for where, owner in owners.items():
        if isinstance(owner.get("model"), dict):
            model = dict(owner["model"])
            with located(f"{where}model"):
                said = {
                    key: model.pop(key)
                    if isinstance(model[key], Kinship)
                    else _file(model, key, beside)
                    for key in (*FILES, "kinship_names")
                    if key in model
                }
                said |= {key: model.pop(key) for key in OPTIONS if key in model}
                same = str([(k, id(x) if isinstance(x, Kinship) else x) for k, x in said.items()])
                if same not in known:
                    known[same] = read_relatives(said, entries, progress, saved)
            owner["model"] = model | ({"kinship": known[same]} if said else {})
    if isinstance(sites, dict):
        owners[""]["sites"] = {k: owners.get(f"sites.{k}: ", x) for k, x in sites.items()}
    return owners[""]


def _entry_names(owners: Iterable[Section], beside: TableFile) -> Roster:
    """Return the entries of all lists that can be read. Errors in a list are reported later."""
    lists: list[list[Treatments]] = []
    for owner in owners:
        lists.append([])
        for _, section in _numbered(owner, "treatments"):
            with suppress(InputError):
                plain = {k: x for k, x in _section(section).items() if k != "each_site"}
                found = _listed(plain, beside)
                lists[-1] += found.each_once() if isinstance(found, EntryList) else found
    return Roster(lists)


def _rule(section: Section) -> Rule:
    if "kind" not in section:
        raise InputError("kind is missing", f"choose from {', '.join(RULES)}")
    if (kind := str(section.pop("kind"))) not in RULES:
        raise InputError(f"there is no kind '{kind}'", suggest(kind, RULES))
    return build(RULES[kind], section, also=["kind"])
