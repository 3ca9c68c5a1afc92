"""Write a plan as a workbook, given the bytes of the workbook that it was read from."""

from collections.abc import Sequence
from functools import cached_property
from xml.sax import SAXException
from zipfile import BadZipFile

from designopt._files.exports.owned.copying import copy_types, left_behind
from designopt._files.exports.owned.field_book import FieldBookUpdate
from designopt._files.exports.owned.formulas import settle_formulas
from designopt._files.exports.owned.located import LocatedBook, located_in, new_lines
from designopt._files.exports.owned.lost_sites import move_lost_sites
from designopt._files.exports.owned.maps import empty_map, is_the_map, update_map
from designopt._files.exports.owned.packing import header_of, update_packing
from designopt._files.exports.owned.records import add_changes, update_trial
from designopt._files.exports.workbook import PACKING, as_workbook, map_title
from designopt._files.season.plan_file import field_book
from designopt._files.tables.sheets import Sheet, workbook_sheets
from designopt._files.tables.table_file import TableFile
from designopt._files.workbooks.hand_edits import recorded, seed_columns
from designopt._files.workbooks.open_book import OpenBook
from designopt._files.workbooks.trial_sheet import CHANGES, CHANGES_NAMES, TITLE, TrialSheet
from designopt._messages import InputError, doubt, joined_by_and, quietly, say, worded
from designopt._plan import COLUMNS
from designopt._planning.plot_ids import PLOT_ID, is_ours
from designopt._trial.resolving import resolve_sites
from designopt._values.names import heading_key
from designopt._views.book import Book, joint_plan

MOST_BYTES = 100_000_000
# Other programs write workbooks in many ways, and one that is not understood must cost no plan.
_NOT_UNDERSTOOD = (LookupError, ValueError, BadZipFile, SAXException)


def into_workbook(books: Sequence[Book], data: bytes, file: TableFile) -> bytes:
    """Return the owner's workbook, changed only where it differs from the plan.

    `file` names it in notes, and may choose its sheet. It is not opened.
    """
    transfer = Transfer(books, data, file)
    try:
        with quietly() as notes:
            changed = transfer.changed()
    except (InputError, *_NOT_UNDERSTOOD) as error:
        doubt(f"{file} cannot be kept as it is, because {_why(error)}")
        return from_workbook(books, data, file)
    for note in notes:
        say(note)
    return changed


def from_workbook(books: Sequence[Book], data: bytes, file: TableFile) -> bytes:
    """Return a new workbook in which the numbers and dates of the old one keep their types."""
    transfer = Transfer(books, data, file)
    try:
        copied, lost = transfer.copied()
    except (InputError, *_NOT_UNDERSTOOD):
        doubt(
            f"the new workbook has only the values of the field book in {file}, with dates and "
            "long whole numbers as text. Other sheets, formulas, comments and formats stay behind"
        )
        return transfer.plain
    if lost:
        doubt(f"the new workbook lacks some of what {file} has: {joined_by_and(lost)}")
    return copied


def _why(error: Exception) -> str:
    return (
        worded(error.message)
        if isinstance(error, InputError)
        else "it is not a standard .xlsx file"
    )


class Transfer:
    """The old workbook, and a new one of the plan from which cells are taken."""

    def __init__(self, books: Sequence[Book], data: bytes, file: TableFile) -> None:
        self._books, self._data, self._file = books, data, file
        self._plan, self.plain = joint_plan(books), as_workbook(books)
        self._all_sites = [name or "" for name in resolve_sites(books[0].whole).fields]
        # A site that is left alone is only a detail of its plots.
        alone = next((x for plot in self._plan if (x := plot.details.get("site"))), "")
        self._sites = [book.site or (alone if alone in self._all_sites else "") for book in books]
        self._texts = new_lines(field_book(self._plan), self._sites)

    @cached_property
    def _old(self) -> OpenBook:
        return OpenBook(self._data)

    @cached_property
    def _new(self) -> OpenBook:
        return OpenBook(self.plain)

    @cached_property
    def _sheets(self) -> list[Sheet]:
        return workbook_sheets(self._data, TableFile(self._file.path), MOST_BYTES)

    @cached_property
    def _maps(self) -> list[str]:
        """The sheet names of the maps of all sites, including sites with no plots left."""
        return list(map(map_title, self._all_sites))

    @cached_property
    def _trial_sheet(self) -> str | None:
        return next((x.name for x in self._sheets if TrialSheet.among([x])), None)

    def _located(self, file: TableFile) -> LocatedBook:
        """Find the field book. A copy of it is ignored, unless the user has chosen its sheet."""
        name = self._file.sheet or (self._trial_sheet and self._new.names[0])
        chosen = [x for x in self._sheets if x.name == name] or self._sheets
        return located_in(self._old, chosen, file, self._sites, next(iter(self._texts.values())))

    def copied(self) -> tuple[bytes, list[str]]:
        old = self._located(self._file)
        copy_types(self._old, old, self._new, self._texts)
        ours = dict.fromkeys([*self._new.names, *self._maps])
        return self._new.saved(), [*left_behind(self._old, old, ours), *self._additions()]

    def _additions(self) -> list[str]:
        """Name what was typed beside a map or a packing list."""
        found = []
        for name in (x for x in self._new.names[1:] if x in self._old.paths and x != CHANGES):
            old, new = self._old.sheet(name).used(), self._new.sheet(name).used()
            wider = max((col for _, col in old), default=0) > max(col for _, col in new)
            if wider or (name in self._maps and len(old) > len(new)):
                found.append(f"what was added to the sheet '{name}'")
        return found

    def changed(self) -> bytes:
        # The result is to be read without any word on which column is which.
        book, old = self._old, self._located(TableFile(self._file.path))
        self._require_same_trial(old)
        of_seed = {*map(heading_key, seed_columns(self._plan, self._books[0].lists))} - {"plotid"}
        update = FieldBookUpdate(book, old, self._new.sheet(self._new.names[0]), self._texts)
        update.apply(of_seed)
        for name in self._new.names[1:]:
            if not self._updated(name, old.sheet.name):
                book.add(self._new, name, before=self._trial_sheet)
        self._leave_lost_sites(old)
        known = update.cells_in([*map(heading_key, [*COLUMNS, PLOT_ID, "site"]), *of_seed])
        settle_formulas(book, old.sheet, update.formulas, known)
        self._set_paper(old.sheet.name)
        if book.remove_macros():
            doubt(f"the macros of {self._file} are not kept, since an .xlsx file cannot hold any")
        if book.parts.related(book.main, "pivotCacheDefinition"):
            doubt("pivot tables show the plan as it was", "refresh them in the new workbook")
        return book.saved()

    def _leave_lost_sites(self, old: LocatedBook) -> None:
        lost = [site for site in self._all_sites if site not in self._sites and any(self._sites)]
        move_lost_sites(self._old, old, lost)
        for name in set(map(map_title, lost)) - set(map(map_title, self._sites)):
            if name in self._old.paths:
                empty_map(self._old.sheet(name))

    def _require_same_trial(self, old: LocatedBook) -> None:
        ids = {x for line in old.texts.values() if is_ours(x := line.get("plotid", ""))}
        same_ids = not ids or ids & {line["plotid"] for line in self._texts.values()}
        if not (same_ids and old.rows.keys() & self._texts.keys()):
            raise InputError("its plots are not those of this plan")

    def _updated(self, name: str, field_book: str) -> bool:
        """Return False if the owner's workbook lacks this sheet of the new one."""
        book, new = self._old, self._new.sheet(name)
        names = {CHANGES: list(CHANGES_NAMES), TITLE: [self._trial_sheet or ""]}
        names[map_title(None)] = [map_title(self._sites[0]), name, f"{name}_2"]
        for own in names.get(name, [name, f"{name}_2"]):
            if own not in book.paths or own == field_book:
                continue
            old = book.sheet(own)
            if name == TITLE:
                update_trial(book, old, new)
            elif name == CHANGES:
                add_changes(book, old, new, self._plan.changes, list(recorded(self._sheets)))
            elif name == PACKING and header_of(old)[1]:
                update_packing(book, old, new)
            elif name != PACKING and is_the_map(old, new):
                update_map(old, new, self._books[0].look.colour_by is not None)
            else:
                continue
            return True
        return False

    def _set_paper(self, field_book: str) -> None:
        """A4 is only the default, so it does not overrule what the owner has chosen."""
        if self._books[0].look.paper == "letter":
            for name in {field_book, *self._new.names} & self._old.paths.keys():
                for setup in self._old.sheet(name).tree.findall("pageSetup"):
                    setup.set("paperSize", "1")
