"""Follow one browser's plans: which have been downloaded, and which are kept on the shelf."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from designopt._messages import quietly
from designopt._serve.planned import ShownPlan
from designopt._serve.shelf import Label, Shelf
from designopt._serve.versions import version_of


class Keeper:
    def __init__(self, shelf: Shelf, folder: Path) -> None:
        self.shelf = shelf
        self._folder = folder  # for temporary files
        self._last: ShownPlan | None = None
        self._downloaded: set[object] = set()  # the versions that the user has as workbooks
        self._handed_out: set[Label] = set()  # the plans of which the user has any file
        self._attempt: Label | None = None

    def is_downloaded(self, planned: ShownPlan) -> bool:
        return version_of(planned.plan) in self._downloaded

    def is_handed_out(self, planned: ShownPlan) -> bool:
        return planned.label in self._handed_out

    def note_handed_out(self, planned: ShownPlan, as_workbook: bool) -> None:
        self._handed_out.add(planned.label)
        if as_workbook:
            self._downloaded.add(version_of(planned.plan))

    def note_kept(self, planned: ShownPlan) -> None:
        """Note a plan that was read from the shelf, and so need not be written there."""
        self._last = planned
        self._attempt = None

    def follow(self, planned: ShownPlan | None) -> None:
        """Keep the plan that is on the page, if it has changed."""
        if planned is not None and planned is not self._last:
            self.keep(planned)

    def keep(self, planned: ShownPlan) -> None:
        self._last = planned
        self.shelf.keep(
            planned.label, partial(self._workbook, planned), self.is_downloaded(planned)
        )

    def note_attempt(self, planned: ShownPlan, renames: ShownPlan | None = None) -> None:
        """Let a new plan replace the last attempt at the same trial, if nobody has used that.

        Otherwise each press of Generate would leave one more workbook on the shelf.
        """
        last = self._last
        if last and last.label == self._attempt and not self.is_handed_out(last):
            same_trial = last.trial.name == planned.trial.name and not last.plan.changes
            if same_trial or last is renames:
                self.shelf.delete(last.label)
        self._attempt = planned.label

    def start_another_trial(self) -> None:
        self._attempt = None

    def _workbook(self, planned: ShownPlan) -> bytes:
        with TemporaryDirectory(dir=self._folder) as folder, quietly():
            return planned.write(Path(folder, "kept.xlsx"))[0].read_bytes()
