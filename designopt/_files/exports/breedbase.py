"""Breedbase's uploads of one trial and of several. It refuses any column that it does not know."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from designopt._files.exports.apps import Germplasm, table_for, with_reps_and_blocks
from designopt._messages import InputError, Setting, doubt, listed
from designopt._parts.rules import Whole
from designopt._resolved.structure import incomplete_blocks, is_complete
from designopt._resolved.trial import ResolvedTrial
from designopt._values.names import in_name_order
from designopt._views.book import Book
from designopt._views.look import Look

_OF_A_PLOT = (
    *("plot_name", "accession_name", "plot_number", "block_number", "is_a_control"),
    *("rep_number", "row_number", "col_number", "entry_number"),
)
_OF_A_TRIAL = ("trial_name", "breeding_program", "location", "year", "design_type", "description")


def one_trial(book: Book) -> bytes:
    return table_for(book, [_OF_A_PLOT, *_plots(book)])


def several_trials(books: Sequence[Book]) -> bytes:
    """Return the upload of several trials, in which each site is one trial."""
    require_details(books[0].look, sites=books[0].site is not None)
    names = [_trial_name(book.title) for book in books]
    if len(set(names)) < len(names):
        raise InputError(
            "the names of two sites differ only in their spaces or slashes, so Breedbase would get "
            "one name for both",
            "rename one of the sites",
        )
    if name := next(
        (x for x in (books[0].whole.name, books[0].site) if x and _trial_name(x) != x), None
    ):
        doubt(
            f"Breedbase takes no space or slash in a trial's name, so those in '{name}' are "
            "replaced by _"
        )
    lines: list[Sequence[Any]] = [(*_OF_A_TRIAL, *_OF_A_PLOT)]
    for book in books:
        look, about = book.look, f"Planned by {book.plan.made_by or 'designopt'}"
        own = [_trial_name(book.title), look.program, look.location or book.site, look.year]
        lines += [[*own, _design_type(book.trial), about, *plot] for plot in _plots(book)]
    return table_for(books[0], lines)


def _trial_name(title: str) -> str:
    """Breedbase refuses a name with a space, and warns of one with a slash."""
    return re.sub(r"[\s/\\]+", "_", title)


def require_details(look: Look, sites: bool) -> None:
    given = {"program": look.program, "year": look.year, "location": look.location or sites}
    if lacking := [(", ", Setting(name)) for name, value in given.items() if not value]:
        first = lacking[0][1]
        raise InputError(("Breedbase's upload of several trials needs ", first, *lacking[1:]))


def _plots(book: Book) -> Iterator[list[Any]]:
    germplasm, entry = Germplasm(book), book.entry_numbers
    if left_out := dict.fromkeys(x for plot in book.numbered for x in germplasm.treatments(plot)):
        doubt(
            f"Breedbase's upload has no place for {listed(left_out)}",
            "add the levels from the field book as treatments in Breedbase, or use the BrAPI file",
        )
        names = dict.fromkeys(germplasm.name(x) for x in book.numbered if x.role != "filler")
        entry = {name: k for k, name in enumerate(in_name_order(names), start=1)}
    for plot, rep, block in with_reps_and_blocks(book):
        name = germplasm.name(plot)
        number = None if plot.role == "filler" else entry.get(name, entry.get(plot.treatment))
        check = int(plot.role == "control")
        yield [book.plot_id(plot), name, plot.number, block, check, rep, plot.row, plot.col, number]


def _design_type(trial: ResolvedTrial) -> str:
    """Return the closest design type among those that Breedbase knows."""
    entries, factors = trial.entries, trial.factors
    tests = entries.reps[~entries.control] if not entries.control.all() else entries.reps
    if units := [factors[x.over] for x in trial.rules if isinstance(x, Whole)]:
        nested = all(a.nested_in(b) or b.nested_in(a) for a in units for b in units)
        return "splitplot" if nested else "stripplot"
    if tests.min() == 1 < entries.reps.max():
        return "Augmented" if tests.max() == 1 else "p-rep"
    complete = any(is_complete(factor, trial.ground) for factor in factors.values())
    if blocks := incomplete_blocks(trial.ground):
        return "RRC" if blocks[1:] else "Alpha"
    return "RCBD" if complete else "CRD"
