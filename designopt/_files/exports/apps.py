"""Files for other programs: CSV, Field Book and BrAPI. docs/outputs.md gives their rules."""

import json
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from designopt._files.season.plan_file import field_book
from designopt._files.tables.table import csv_bytes, is_formula
from designopt._messages import Setting, doubt, listed
from designopt._plan import Plot
from designopt._planning.plot_ids import PLOT_ID, ids_follow, without_ids
from designopt._values.names import distinct, is_heading, loose_key
from designopt._views.book import Book, joint_plan

_NO_VARIETY = ("treatment", "trt", "id", "name")


def as_csv(books: Sequence[Book]) -> bytes:
    """Return the field book as CSV.

    For a single site, the plot IDs are left out if they can be derived again from the plan.
    """
    plan = joint_plan(books)
    if books[0].site is None and ids_follow(books[0].plan, books[0].title):
        plan = without_ids(plan)
    return csv_bytes(field_book(plan))


def fieldbook(books: Sequence[Book]) -> bytes:
    plan = joint_plan(books)
    filled = {key for plot in plan for key, text in plot.details.items() if text} - {PLOT_ID}
    plots = [
        replace(plot, details={key: x for key, x in plot.details.items() if key in filled})
        for plot in plan
        if plot.number
    ]
    header, *lines = field_book(replace(plan, plots=plots))
    safe = ["plot_id"]
    for heading in header[:-1]:
        word = re.sub(r"""[\s/\\?<>*|"'`\[\](){}]+""", "_", heading).strip("_=+-@") or "column"
        safe.append(distinct(word, [*safe, "id"]))
    ids = [book.plot_id(plot) for book in books for plot in book.numbered]
    return table_for(
        books[0], [safe, *([key, *line[:-1]] for key, line in zip(ids, lines, strict=True))]
    )


def _is_variety(factor: str) -> bool:
    return is_heading(factor, "treatment") and loose_key(factor) not in _NO_VARIETY


class Germplasm:
    """Splits each plot's treatment into a variety and other factors, as breeding databases need.

    The setting `germplasm` names the factor of the varieties, or the one variety that all plots
    have.
    """

    def __init__(self, book: Book) -> None:
        self._given = given = book.look.germplasm
        self._factors = list(dict.fromkeys(name for group in book.lists for name in group.factors))
        varieties = [x for x in self._factors if (x == given if given else _is_variety(x))]
        self._factor = varieties[0] if varieties else None
        if self._factors and not (self._factor or given):
            doubt(
                f"none of {listed(self._factors)} is known to be the variety, so each combination "
                "of levels is written as a germplasm name",
                ("name the factor, or the one variety, with ", Setting("germplasm", ...)),
            )

    def name(self, plot: Plot) -> str:
        if plot.role == "filler" or not (self._factor or self._given):
            return plot.treatment
        return plot.details.get(self._factor, plot.treatment) if self._factor else self._given or ""

    def treatments(self, plot: Plot) -> dict[str, str]:
        """Return the plot's level of every factor other than the variety."""
        levels = {name: str(level) for name, level in plot.levels.items()}
        if plot.role == "filler" or not (self._factor or self._given):
            return levels
        if not self._factors:
            only_levels = levels and plot.treatment == plot.label
            return levels if only_levels else {"treatment": plot.treatment} | levels
        return {
            x: plot.details[x] for x in self._factors if x != self._factor and x in plot.details
        } | levels


def brapi(books: Sequence[Book]) -> bytes:
    """A list of BrAPI 2.1 observation units."""
    units = []
    for book in books:
        germplasm = Germplasm(book)
        units += [_unit(book, germplasm, *placed) for placed in with_reps_and_blocks(book)]
    return json.dumps(units, indent=1, ensure_ascii=False).encode()


def _unit(book: Book, germplasm: Germplasm, plot: Plot, rep: int, block: int) -> dict[str, Any]:
    def level(name: str, order: int, code: object) -> dict[str, Any]:
        return {"levelName": name, "levelOrder": order, "levelCode": str(code)}

    return {
        "observationUnitName": book.plot_id(plot),
        "germplasmName": germplasm.name(plot),
        "studyName": book.title,
        "observationUnitPosition": {
            "positionCoordinateX": str(plot.col),
            "positionCoordinateXType": "GRID_COL",
            "positionCoordinateY": str(plot.row),
            "positionCoordinateYType": "GRID_ROW",
            "entryType": {"control": "CHECK", "test": "TEST", "filler": "FILLER"}[plot.role],
            "observationLevel": level("plot", 2, plot.number),
            "observationLevelRelationships": [level("rep", 0, rep), level("block", 1, block)],
        },
        "treatments": [
            {"factor": name, "modality": x} for name, x in germplasm.treatments(plot).items()
        ],
        "additionalInfo": {key: x for key, x in plot.details.items() if x and key != PLOT_ID},
    }


def with_reps_and_blocks(book: Book) -> Iterator[tuple[Plot, int, int]]:
    """Yield each plot with the numbers of its replicate and its block.

    In a trial without replicates, the replicate number says which copy of its entry the plot holds.
    """
    factors, copies = book.trial.field_factors, Counter[str]()
    numbers = {x: {label: k for k, label in enumerate(factors[x].labels, 1)} for x in book.outlined}
    resolvable = numbers and not any(book.trial.entries.reps < len(numbers[book.outlined[0]]))
    for plot in book.numbered:
        copies[plot.treatment] += 1
        own = [number[plot.blocks[name]] for name, number in numbers.items()]
        yield plot, own[0] if resolvable else copies[plot.treatment], own[-1] if own else 1


def table_for(book: Book, lines: Sequence[Sequence[Any]]) -> bytes:
    if book.suffix == ".xlsx":
        from designopt._files.tables.spreadsheet import sheets_of

        return sheets_of({"Sheet": lines})
    if risky := next((cell for line in lines for cell in line if is_formula(cell)), None):
        doubt(
            f"{risky} is written as '{risky}, so that no spreadsheet runs it as a formula",
            "export to a name ending in .xlsx to keep it exactly",
        )
    return csv_bytes(lines)
