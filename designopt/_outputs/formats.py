"""Export a plan. A new format is a function from a `Book` to bytes, and a line in FORMATS."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from designopt._errors import InputError, RuleError, listed, suggest
from designopt._files.storage import PathLike, require_writable, write_bytes
from designopt._outputs.book import Book
from designopt._planning.results import Evaluation
from designopt._trial.plan import Plan
from designopt._trial.plan_layout import completed, layout_of
from designopt._trial.trial import Trial


@dataclass(frozen=True)
class Format:
    endings: tuple[str, ...]  # of the file names that ask for it
    maker: str  # module.function, imported only when needed


FORMATS: Mapping[str, Format] = {
    "fieldbook": Format((".fieldbook.csv", ".fieldbook.xlsx"), "apps.fieldbook"),
    "breedbase": Format((".breedbase.csv", ".breedbase.xlsx"), "apps.breedbase"),
    "brapi": Format((".json",), "apps.brapi"),
    "csv": Format((".csv",), "book.as_csv"),
    "xlsx": Format((".xlsx",), "workbook.as_workbook"),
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
    trial: Trial,
    plan: Plan | Evaluation,
    path: PathLike,
    *,
    to: str | None = None,
    force: bool = False,
) -> None:
    """Write a plan as a field book, a map, a report, or another tool's file.

    The plan keeps its own plot numbers and orders. Where it has none, it gets the trial's.

    Args:
        plan: a plan or, so that a report can show the search, what `generate` returned.
        to: csv, xlsx, pdf, png, svg, html, fieldbook, breedbase or brapi; by default, by the name.
        force: replace a file that exists.

    Raises RuleError, and writes nothing, if the plan breaks a rule of the trial.
    """
    module, function = FORMATS[format_of(Path(path), to)].maker.split(".")
    require_writable(Path(path), force)
    evaluation = plan if isinstance(plan, Evaluation) else None
    given = plan.plan if isinstance(plan, Evaluation) else plan
    trial, layout = layout_of(trial, given)
    if faults := list(trial._faults(layout)):
        raise RuleError(
            f"the plan breaks its trial's rules: {listed(faults, most=2)}; see evaluate"
        )
    book = Book(
        trial,
        completed(trial, layout, given),
        layout,
        evaluation,
        Path(path).suffix.lower(),
    )
    write_bytes(
        Path(path), getattr(import_module(f"designopt._outputs.{module}"), function)(book), force
    )
