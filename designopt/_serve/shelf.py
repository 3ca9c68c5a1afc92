"""Keep each plan as a workbook in the user's data folder, so that it outlasts the server.

The folder holds nothing but workbooks. All else that the page needs is in their names, such as
"Wheat (3fa9c1-0b7e, downloaded).xlsx". Later releases must be able to read these names.
"""

import re
import secrets
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from designopt._files.storage import write_bytes
from designopt._messages import InputError, Message, RuleError
from designopt._plan import Plan
from designopt._planning.plot_ids import PLOT_ID, is_ours

_FILE_NAME = re.compile(r"(.+) \(([0-9a-f]{6})-([0-9a-f]{4})(, downloaded)?\)\.xlsx")


def usual_folder() -> Path:
    return platformdirs.user_data_path("designopt", appauthor=False) / "page"


def codes_in(plot_ids: Collection[str]) -> list[str]:
    """Return the codes in the middle of plot IDs. They tell one site's plan from all others."""
    return list(dict.fromkeys(text.split("-")[1] for text in plot_ids if is_ours(text)))


def codes_of(plan: Plan) -> list[str]:
    return codes_in([plot.details.get(PLOT_ID, "") for plot in plan])


@dataclass(frozen=True)
class Label:
    """What one plan is kept under, through all its late changes."""

    title: str
    code: str
    copy: str  # A seed that is used again gives the same code, and must not replace earlier work.

    @classmethod
    def for_a_new(cls, plan: Plan, title: str | None) -> "Label":
        plain = re.sub(r"[^\w -]", "_", title or "")[:40].strip()
        return cls(plain or "Trial", codes_of(plan)[0], secrets.token_hex(2))

    @property
    def key(self) -> str:
        return f"{self.code}-{self.copy}"

    def file_name(self, downloaded: bool) -> str:
        return f"{self.title} ({self.key}{', downloaded' if downloaded else ''}).xlsx"


@dataclass(frozen=True)
class KeptPlan:
    label: Label
    path: Path
    downloaded: bool  # whether the user has this very version as a workbook of their own
    changed: float  # in seconds since 1970


class Shelf:
    """One thread does all the work on the folder, in order, so that the page need not wait."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.failure: Message | None = None  # why the last plan could not be kept
        self._thread = ThreadPoolExecutor(1)
        self._waiting: dict[Label, tuple[Callable[[], bytes], bool]] = {}

    def keep(self, label: Label, workbook: Callable[[], bytes], downloaded: bool) -> None:
        """Write a plan soon. Of several quick changes, only the last is written."""
        self._waiting[label] = workbook, downloaded
        self._thread.submit(self._write, label)

    def delete(self, label: Label) -> None:
        self._waiting.pop(label, None)
        self._thread.submit(self._delete, label, (False, True))

    def plans(self) -> list[KeptPlan]:
        """Return the newest first, once all that was asked for has been written."""
        return self._thread.submit(self._read).result()

    def find(self, key: str) -> KeptPlan:
        for kept in self.plans():
            if kept.label.key == key:
                return kept
        raise InputError("that plan is no longer kept", "choose another from the list")

    def newest_of(self, codes: Collection[str]) -> KeptPlan | None:
        return next((kept for kept in self.plans() if kept.label.code in codes), None)

    def close(self) -> None:
        self._thread.shutdown()

    def _write(self, label: Label) -> None:
        if (waiting := self._waiting.pop(label, None)) is None:
            return
        workbook, downloaded = waiting
        path = self.folder / label.file_name(downloaded)
        try:
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            self.folder.chmod(0o700)
            write_bytes(path, workbook(), force=True)
            path.chmod(0o600)
        except Exception as error:  # Nobody waits for this thread, so the page must tell of it.
            why = error.message.cause if isinstance(error, InputError | RuleError) else str(error)
            self.failure = Message(
                (f"the plan could not be kept in {self.folder}: ", why),
                "download the workbook before you end designopt",
            )
            return
        self.failure = None
        self._delete(label, [not downloaded])

    def _delete(self, label: Label, marks: Collection[bool]) -> None:
        try:
            for downloaded in marks:
                (self.folder / label.file_name(downloaded)).unlink(missing_ok=True)
        except OSError as error:
            self.failure = Message(f"{error.filename} could not be deleted: {error.strerror}")

    def _read(self) -> list[KeptPlan]:
        found = []
        for path in self.folder.glob("*.xlsx"):
            if name := _FILE_NAME.fullmatch(path.name):
                with suppress(OSError):  # A second server may have deleted it meanwhile.
                    label = Label(name[1], name[2], name[3])
                    found.append(KeptPlan(label, path, bool(name[4]), path.stat().st_mtime))
        return sorted(found, key=lambda kept: -kept.changed)
