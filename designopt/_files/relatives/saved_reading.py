"""A saved trial keeps its figures, even where its file of relatives is now read in a better way."""

from collections.abc import Callable
from contextvars import ContextVar

from designopt._messages import InputError, Note, doubt, holding, quietly, say
from designopt._parts.kinship import Kinship

_as_before = ContextVar("as_before", default=False)
_faults: ContextVar[list[str] | None] = ContextVar("faults", default=None)


def mended(fault: str) -> bool:
    """Record that earlier versions misread this file, and return whether to read it correctly.

    The result is False only while `as_when_saved` repeats the earlier reading.
    """
    if (found := _faults.get()) is not None:
        found.append(fault)
    return not _as_before.get()


def as_when_saved(read: Callable[[], Kinship]) -> Kinship:
    """Read a file as earlier versions did, and warn if that makes a difference."""
    faults: list[str] = []
    with holding(_faults, faults):
        kinship, notes = _attempt(read)
    if faults:
        with holding(_as_before, True):
            earlier, earlier_notes = _attempt(read)
        if isinstance(earlier, Kinship) and earlier != kinship:
            kinship, notes = earlier, earlier_notes
            doubt(
                f"to keep the saved trial's figures, {earlier.source} is read as earlier versions "
                f"read it, which may be wrong: {faults[0]}",
                "to read it in the corrected way, delete the first line of the trial file",
            )
    for note in notes:
        say(note)
    if isinstance(kinship, InputError):
        raise kinship
    return kinship


def _attempt(read: Callable[[], Kinship]) -> tuple[Kinship | InputError, list[Note]]:
    with quietly() as notes:
        try:
            return read(), notes
        except InputError as error:
            return error, notes
