"""Follow one browser's plans: which have been downloaded, and which are kept on the shelf."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from designopt._messages import InputError, quietly
from designopt._serve.planned import ShownPlan
from designopt._serve.shelf import Shelf, Slot, ToKeep
from designopt._serve.versions import version_of


class Keeper:
    def __init__(self, shelf: Shelf, folder: Path) -> None:
        self.shelf = shelf
        self._folder = folder  # for temporary files
        self._last: ShownPlan | None = None
        self._downloaded: set[object] = set()  # the versions that the user has as workbooks
        self._attempt: Slot | None = None

    def is_downloaded(self, planned: ShownPlan) -> bool:
        return _as_a_workbook(planned) in self._downloaded

    def note_downloaded(self, planned: ShownPlan) -> None:
        planned.slot.handed_out = True
        self._downloaded.add(_as_a_workbook(planned))

    def note_kept(self, planned: ShownPlan) -> None:
        """Note a plan that need not be written to the shelf until it changes."""
        self._last = planned
        self._attempt = None

    def follow(self, planned: ShownPlan | None, traits: Sequence[str]) -> None:
        """Keep the plan that is on the page, if it has changed."""
        if planned is not None and planned is not self._last:
            self.keep(planned, traits)

    def keep(self, planned: ShownPlan, traits: Sequence[str]) -> None:
        self._last = planned
        workbook = partial(self._workbook, planned, traits)
        title = planned.trial.name or f"Trial of {len(planned.plan)} plots"
        downloaded = self.is_downloaded(planned)
        self.shelf.keep(planned.slot, ToKeep(title, workbook, downloaded))

    def note_attempt(self, planned: ShownPlan) -> None:
        """Let a new plan replace the last attempt at the same trial, if nobody has used that.

        Otherwise each press of Generate would leave one more workbook on the shelf.
        """
        if (last := self._last) and last.slot is self._attempt:
            is_used = last.slot.handed_out or last.plan.changes
            if last.trial.name == planned.trial.name and not is_used:
                self.shelf.withdraw(last.slot)
        self._attempt = planned.slot

    def start_another_trial(self) -> None:
        self._attempt = None

    def _workbook(self, planned: ShownPlan, traits: Sequence[str]) -> bytes:
        with TemporaryDirectory(dir=self._folder) as folder, quietly():
            path = Path(folder, "kept.xlsx")
            try:
                planned.write(path, traits=traits)
            except InputError:  # A download says what is wrong with the traits. The plan is kept.
                planned.write(path)
            return path.read_bytes()


def _as_a_workbook(planned: ShownPlan) -> object:
    return version_of(planned.plan), planned.trial.name, planned.owners_book
