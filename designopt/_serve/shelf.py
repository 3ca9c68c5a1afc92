"""Keep each plan as a workbook in the user's data folder, so that it outlasts the server.

The folder holds nothing but workbooks. All else that the page needs is in their names, such as
"Wheat (3fa9c10b, downloaded).xlsx". Later releases must be able to read these names.
"""

import re
import secrets
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import platformdirs

from designopt._files.season.plan_file import read_plan
from designopt._files.storage import write_bytes
from designopt._messages import InputError, Message, RuleError, quietly
from designopt._plan import Plan
from designopt._planning.plot_ids import PLOT_ID, is_ours

_FILE_NAME = re.compile(r"(.+) \(([0-9a-f]{8})(, downloaded)?\)\.xlsx")


def usual_folder() -> Path:
    return platformdirs.user_data_path("designopt", appauthor=False) / "page"


def our_ids(texts: Iterable[str]) -> set[str]:
    return set(filter(is_ours, texts))


def ids_of(plan: Plan) -> set[str]:
    return our_ids(plot.details.get(PLOT_ID, "") for plot in plan)


def _new_key() -> str:
    return secrets.token_hex(4)


@dataclass(eq=False)
class Slot:
    """One plan's place on the shelf. All the versions of the plan in one browser share it."""

    key: str = field(default_factory=_new_key)
    seen: int | None = None  # the file's time when this browser last read or wrote it
    handed_out: bool = False  # whether the user has any file of the plan, and so its plot IDs


@dataclass(frozen=True)
class KeptPlan:
    key: str
    title: str
    path: Path
    downloaded: bool  # whether the user has this very version as a workbook of their own
    changed: int  # in nanoseconds since 1970


@dataclass(frozen=True)
class ToKeep:
    title: str
    workbook: Callable[[], bytes]
    downloaded: bool

    def file_name(self, key: str) -> str:
        title = re.sub(r"[^\w -]", "_", self.title)[:40].strip() or "Trial"
        return f"{title} ({key}{', downloaded' if self.downloaded else ''}).xlsx"


class Shelf:
    """One thread does all the work on the folder, in order, so that the page need not wait.

    A second browser or server may change a kept plan too. So a file is replaced or withdrawn only
    if it is still as this browser last saw it. Otherwise both versions are kept.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.failure: Message | None = None  # why the last plan could not be kept
        self._thread = ThreadPoolExecutor(1)
        self._waiting: dict[Slot, ToKeep] = {}

    def keep(self, slot: Slot, plan: ToKeep) -> None:
        """Write a plan soon. Of several quick changes, only the last is written."""
        self._waiting[slot] = plan
        self._thread.submit(self._write, slot)

    def withdraw(self, slot: Slot) -> None:
        self._waiting.pop(slot, None)
        self._thread.submit(lambda: self._delete(self._as_last_seen(slot)))

    def leave_behind(self, slot: Slot) -> None:
        """Let the slot's file stay as it is, and put any later version into a new file."""
        self._thread.submit(lambda: setattr(slot, "key", _new_key())).result()

    def delete(self, key: str) -> None:
        self._thread.submit(self._delete, [self.find(key)]).result()

    def plans(self) -> list[KeptPlan]:
        """Return the newest first, once all that was asked for has been written."""
        return self._thread.submit(self._read).result()

    def find(self, key: str) -> KeptPlan:
        for kept in self.plans():
            if kept.key == key:
                return kept
        raise InputError("that plan is no longer kept", "choose another from the list")

    def with_any_of(self, ids: Collection[str]) -> dict[KeptPlan, Plan]:
        """Return the kept plans that have any of these plot IDs, the newest first."""
        plans = {kept: _plan_in(kept) for kept in (self.plans() if ids else ())}
        return {kept: x for kept, x in plans.items() if x and not ids_of(x).isdisjoint(ids)}

    def close(self) -> None:
        self._thread.shutdown()

    def _write(self, slot: Slot) -> None:
        if (plan := self._waiting.pop(slot, None)) is None:
            return
        try:
            workbook = plan.workbook()
            if not (older := self._as_last_seen(slot)) and slot.seen:
                slot.key = _new_key()
            path = self.folder / plan.file_name(slot.key)
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            self.folder.chmod(0o700)
            write_bytes(path, workbook, force=True)
            path.chmod(0o600)
            slot.seen = path.stat().st_mtime_ns
            self.failure = None
            # On Windows and macOS, names that differ only in their capitals are one file.
            self._delete([x for x in older if x.path.exists() and not x.path.samefile(path)])
        except Exception as error:  # Nobody waits for this thread, so the page must tell of it.
            why = error.message.cause if isinstance(error, InputError | RuleError) else str(error)
            self.failure = Message(
                (f"the plan could not be kept in {self.folder}: ", why),
                "download the workbook before you end designopt",
            )

    def _as_last_seen(self, slot: Slot) -> list[KeptPlan]:
        return [kept for kept in self._read() if (kept.key, kept.changed) == (slot.key, slot.seen)]

    def _delete(self, plans: Iterable[KeptPlan]) -> None:
        try:
            for kept in plans:
                kept.path.unlink(missing_ok=True)
        except OSError as error:
            self.failure = Message(f"{error.filename} could not be deleted: {error.strerror}")

    def _read(self) -> list[KeptPlan]:
        found = []
        for path in self.folder.glob("*.xlsx"):
            if name := _FILE_NAME.fullmatch(path.name):
                with suppress(OSError):  # A second server may have deleted it meanwhile.
                    changed = path.stat().st_mtime_ns
                    found.append(KeptPlan(name[2], name[1], path, bool(name[3]), changed))
        return sorted(found, key=lambda kept: -kept.changed)


@lru_cache(maxsize=100)
def _plan_in(kept: KeptPlan) -> Plan | None:
    """Return None for a damaged file, which must not stand in the way of the others."""
    with suppress(InputError), quietly():
        return read_plan(kept.path)
    return None
