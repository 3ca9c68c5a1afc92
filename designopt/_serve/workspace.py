"""One browser's work: its files, form and plans. It is held here, so a reload loses none."""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from threading import RLock

from msgspec.structs import replace

from designopt._answers.from_plan import whole_plots_of
from designopt._answers.lone_plan import NO_SEARCH
from designopt._files.relatives.choice import read_relatives
from designopt._files.relatives.names import Roster
from designopt._messages import (
    InputError,
    Message,
    Note,
    Phrase,
    RuleError,
    Speller,
    quietly,
    say,
    spelt_by,
    worded,
)
from designopt._parts.kinship import Kinship
from designopt._planning.progress import silent
from designopt._serve.drafting import Draft, draft_of
from designopt._serve.examples import EXAMPLES
from designopt._serve.form import (
    Form,
    grounds_kept,
    of_the_layout,
    of_the_trial,
    reading_of,
    words_in,
)
from designopt._serve.keeping import Keeper
from designopt._serve.planned import ShownPlan, numberings_of
from designopt._serve.searching import Searching
from designopt._serve.shelf import Shelf
from designopt._serve.their_plan import read_their_plan, reviewed
from designopt._serve.uploads import Uploads
from designopt._serve.watching import Watch
from designopt._serve.wording import as_input, capitalised
from designopt._serve.work import Work

_MOST_UNDONE = 100


@dataclass(frozen=True)
class Surroundings:
    """What all the workspaces of one server share."""

    as_flag: Speller  # for the command that repeats a plan
    shelf: Shelf
    is_ending: Callable[[], bool]
    workspaces: dict[str, "Workspace"] = dataclasses.field(default_factory=dict)

    def close(self) -> None:
        """Keep the best plan of any search that still runs, and write the last changes."""
        try:
            for workspace in self.workspaces.values():
                with workspace.lock:
                    workspace.stop()
        finally:
            self.shelf.close()


class Workspace:
    def __init__(self, folder: Path, surroundings: Surroundings) -> None:
        self.folder = folder
        self.as_flag = surroundings.as_flag
        self.uploads = Uploads(folder)
        self.keeper = Keeper(surroundings.shelf, folder)
        self.watch = Watch(surroundings.is_ending)
        self.lock = RLock()
        self.work = Work()
        self.earlier: list[Work] = []
        self.searching: Searching | None = None
        self.failure: Message | None = None  # of the last search
        self._relatives: tuple[object, Kinship | None, list[Note]] = None, None, []

    def in_words(self, message: Phrase) -> str:
        with spelt_by(as_input):
            return capitalised(self.uploads.without_folders(worded(message)))

    def change(self, form: Form) -> None:
        """Take the form from the page, except the names of files, which only an upload changes."""
        old = self.work.form
        if form.sites != old.sites:
            form = replace(form, grounds=grounds_kept(old, form))
        if form.encoding != old.encoding:  # Names and headings are then spelt differently.
            form = replace(form, checks=None, columns={})
        relatives = form.relatives and old.relatives
        form = replace(
            form, entry_list=old.entry_list, their_plan=old.their_plan, relatives=relatives
        )
        if form.their_plan and reading_of(form) != reading_of(old):
            self.review(form)
        else:
            self.fill_in(form)

    def fill_in(self, form: Form) -> None:
        """A plan stays for as long as its trial does. A new name or numbering does not end it."""
        old = self.work
        unchanged = old.opened or of_the_trial(form) == of_the_trial(old.form)
        draft = old.draft if unchanged else self.drafted(form)
        if unchanged or (draft.trial and draft.trial == old.draft.trial):
            self.work = dataclasses.replace(old, form=form, draft=draft)
        elif of_the_layout(form) == of_the_layout(old.form):
            self._relabel(dataclasses.replace(old, form=form, draft=draft))
        else:
            self.move_on(Work(form, draft))

    def _relabel(self, work: Work) -> None:
        """Give the plan the form's name and numbering, once those are valid. A search goes on."""
        if (planned := work.planned) and (trial := work.draft.trial):
            if numberings_of(trial) != numberings_of(planned.trial):
                # A harvest, and a list of differences, name their plots by the old numbers.
                work = Work(work.form, work.draft)
            work = dataclasses.replace(work, planned=planned.relabelled(trial))
            self.earlier = [*self.earlier[-_MOST_UNDONE:], self.work]
        self._show(work)

    def drafted(self, form: Form) -> Draft:
        def relatives(entries: Roster) -> Kinship | None:
            """Read the relationships only once, since markers take long."""
            key = form.relatives, list(entries)
            if self._relatives[0] != key:
                files: dict[str, Path] = (
                    {form.relatives[0]: self.folder / form.relatives[1]} if form.relatives else {}
                )
                with quietly() as notes:
                    self._relatives = key, read_relatives(files, lambda: entries, silent), notes
            for note in self._relatives[2]:
                say(note)
            return self._relatives[1]

        return draft_of(form, self.folder, relatives)

    def move_on(self, work: Work, afresh: bool = False) -> None:
        """Undo goes back to each plan, and to what stood before the user started afresh."""
        self.stop()
        if self.work.planned or self.work.harvest or (afresh and self.work != Work()):
            self.earlier = [*self.earlier[-_MOST_UNDONE:], self.work]
        if afresh:
            self.keeper.start_another_trial()
        self._show(work)

    def undo(self) -> None:
        self.stop()
        if self.earlier:
            self._show(self.earlier.pop())

    def _show(self, work: Work) -> None:
        self.work = work
        self.failure = None
        self.keeper.follow(work.planned, words_in(work.form.traits))

    def start_from(self, example: str) -> None:
        if example not in EXAMPLES:
            raise InputError(f"there is no example '{example}'")
        entries, form = EXAMPLES[example]
        path = self.uploads.place_for("example.csv")
        path.write_text(entries)
        form = replace(form, entry_list=self.uploads.name_of(path))
        self.move_on(Work(form, self.drafted(form)), afresh=True)

    def clear(self) -> None:
        self.move_on(Work(), afresh=True)

    def review(self, form: Form) -> None:
        """Show and score the plan from another tool that the form names."""
        path = self.folder / (form.their_plan or "")
        work = Work(replace(form, name=path.stem), Draft(), path.name)
        lone = None
        with suppress(InputError, RuleError):  # The draft has the conflict.
            lone = read_their_plan(form, path, work.draft)
        if lone:
            review = reviewed(lone, self.watch)
            work = dataclasses.replace(work, planned=review.given, review=review)
            # The user has this plan in a file already, so it is kept only once it is changed.
            self.keeper.note_kept(review.given)
        self.move_on(work, afresh=True)

    def take_the_better_plan(self) -> None:
        work = self.work
        if work.review is None or work.review.better is None:
            raise InputError("no better plan has been found")
        self.move_on(Work(work.form, work.draft, work.opened, work.review.better))

    def generate(self) -> None:
        form = self.work.form
        if (trial := self.work.draft.trial) is None:
            raise InputError("the trial is not complete yet")
        if form.their_plan and whole_plots_of(trial):
            raise InputError(NO_SEARCH.after(f"{self.work.opened}: "))
        self.stop()
        self.searching = Searching(trial, form.seed, form.effort)
        # The plan is then kept even if the browser has been closed.
        self.searching.outcome.add_done_callback(lambda _: self._collect_when_free())
        self.failure = None

    def stop(self) -> None:
        if self.searching:
            self.searching.stopped = True
            self.collect(wait=True)

    def _collect_when_free(self) -> None:
        """An unforeseen error is left for the next request, which shows it."""
        with self.lock:
            search = self.searching
            if search and search.outcome.done() and not search.outcome.exception():
                self.collect()

    def collect(self, wait: bool = False) -> None:
        """Take over the outcome of a search that has ended."""
        if (searching := self.searching) is None or not (wait or searching.outcome.done()):
            return
        self.searching = None
        if isinstance(outcome := searching.outcome.result(), ShownPlan):
            if (trial := self.work.draft.trial) and trial != searching.trial:
                outcome = outcome.relabelled(trial)
            self.keeper.note_attempt(outcome)
            self.move_on(Work(self.work.form, self.work.draft, self.work.opened, outcome))
        else:
            self.failure = outcome
