"""Export a plan. A new format is a function from a `Book` to bytes, and a line in FORMATS."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from designopt._errors import InputError, RuleError, listed, suggest
from designopt._files.storage import PathLike, require_writable, write_bytes
from designopt._names import distinct
from designopt._outputs.book import Book, safe_word
from designopt._planning.results import Evaluation
from designopt._sites.scoring import SitesResult, by_site, seed_faults
from designopt._trial.multi_site import MultiSite
from designopt._trial.plan import Plan
from designopt._trial.plan_layout import completed, layout_of
from designopt._trial.trial import Trial


@dataclass(frozen=True)
class Format:
    endings: tuple[str, ...]  # of the file names that ask for it
    maker: str  # module.function, imported only when needed
    joint: bool = False  # whether it takes the books of all sites, and makes one file of them


FORMATS: Mapping[str, Format] = {
    "fieldbook": Format((".fieldbook.csv", ".fieldbook.xlsx"), "apps.fieldbook", joint=True),
    "breedbase": Format((".breedbase.csv", ".breedbase.xlsx"), "apps.breedbase"),
    "brapi": Format((".json",), "apps.brapi", joint=True),
    "csv": Format((".csv",), "book.as_csv", joint=True),
    "xlsx": Format((".xlsx",), "workbook.as_workbook", joint=True),
    "pdf": Format((".pdf",), "maps.as_pdf"),
    "png": Format((".png",), "maps.as_png"),
    "svg": Format((".svg",), "maps.as_svg"),
    "html": Format((".html", ".htm"), "report.as_html"),
}
_NOT_IN_FIELD_BOOK_NAMES = '?<>*|"'


def format_of(path: Path, to: str | None = None) -> str:
    """The format that a file is to have, by its name unless `to` says."""
    by_name = next(
        (key for key, f in FORMATS.items() if path.name.lower().endswith(f.endings)), None
    )
    if to is None and by_name is None:
        endings = [ending for f in FORMATS.values() for ending in f.endings]
        raise InputError(f"{path}: end the name in one of {', '.join(sorted(endings, key=len))}")
    if to is not None and to not in FORMATS:
        raise InputError(f"there is no format '{to}'; {suggest(to, FORMATS)}")
    chosen = to or by_name or ""
    if by_name and not any(
        ending.endswith(path.suffix.lower()) for ending in FORMATS[chosen].endings
    ):
        raise InputError(
            f"{path} is no name for a {chosen} file; end it in {FORMATS[chosen].endings[0]}"
        )
    if chosen == "fieldbook" and set(path.name) & set(_NOT_IN_FIELD_BOOK_NAMES):
        raise InputError(
            f"{path}: Field Book refuses a name with any of {_NOT_IN_FIELD_BOOK_NAMES}"
        )
    return chosen


def export(
    trial: Trial | MultiSite,
    plan: Plan | Evaluation | SitesResult,
    path: PathLike,
    *,
    to: str | None = None,
    force: bool = False,
) -> list[Path]:
    """Write a plan as a field book, a map, a report, or another tool's file.

    The plan keeps its own plot numbers and orders. Where it has none, it gets the trial's. Of
    several sites, maps, reports and Breedbase files are one a site, with the site's name in theirs.

    Args:
        plan: a plan or, so that a report can show the search, what `generate` returned.
        to: csv, xlsx, pdf, png, svg, html, fieldbook, breedbase or brapi; by default, by the name.
        force: replace a file that exists.

    Returns the files written. Raises RuleError, and writes nothing, if the plan breaks a rule.
    """
    form, paths = FORMATS[format_of(Path(path), to)], files_of(trial, Path(path), to)
    for own in paths:
        require_writable(own, force)
    module, function = form.maker.split(".")
    make, books = (
        getattr(import_module(f"designopt._outputs.{module}"), function),
        _books(trial, plan, Path(path).suffix.lower()),
    )
    for own, contents in zip(paths, [books] if form.joint else books, strict=True):
        write_bytes(own, make(contents), force)
    return paths


def files_of(trial: Trial | MultiSite, path: Path, to: str | None = None) -> list[Path]:
    """The files that an export writes."""
    if isinstance(trial, Trial) or FORMATS[format_of(path, to)].joint:
        return [path]
    words: list[str] = []
    for name in trial.sites:
        words.append(distinct(safe_word(name) or "site", words))
    stem, dot, ending = path.name.partition(".")
    return [path.with_name(f"{stem}-{word}{dot}{ending}") for word in words]


def _books(
    whole: Trial | MultiSite, given: Plan | Evaluation | SitesResult, suffix: str
) -> list[Book]:
    plan, books, faults = given if isinstance(given, Plan) else given.plan, [], list[str]()
    parts: Mapping[Any, tuple[Trial, Plan]] = (
        {None: (whole, plan)} if isinstance(whole, Trial) else by_site(whole, plan)
    )
    if isinstance(whole, MultiSite):
        faults += seed_faults(whole, {name: part for name, (_, part) in parts.items()})
    for site, (trial, part) in parts.items():
        trial, layout = layout_of(trial, part)
        faults += trial._faults(layout)
        scored = given.sites[site] if isinstance(given, SitesResult) else given
        evaluation = scored if isinstance(scored, Evaluation) else None
        books.append(
            Book(trial, completed(trial, layout, part), layout, evaluation, suffix, whole, site)
        )
    if faults:
        raise RuleError(
            f"the plan breaks its trial's rules: {listed(faults, most=2)}; see evaluate"
        )
    return books
