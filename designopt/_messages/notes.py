"""Notes that do not stop the work: warnings of assumptions, and reports of what was read."""

import inspect
import logging
import warnings
from collections import defaultdict
from collections.abc import Iterable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import NamedTuple

from designopt._messages.errors import InputWarning, PlanWarning
from designopt._messages.message import Message, Phrase, as_message, holding
from designopt._messages.phrases import joined_by_and, listed, name_key, one_form, twin_key

LOG = logging.getLogger("designopt")


class Note(NamedTuple):
    message: Message
    doubtful: bool  # true for a warning, and false for a report of what was read


_held: ContextVar[list[Note] | None] = ContextVar("held", default=None)


def doubt(cause: Phrase, *remedies: Phrase, about: str | None = None) -> None:
    """Warn the user of something that was assumed on their behalf."""
    say(Note(as_message(cause, *remedies, about=about), doubtful=True))


def report(reading: str) -> None:
    """Say what was read from a file. The command prints it, and in Python it is logged."""
    say(Note(Message(reading), doubtful=False))


def warn_of(sentences: Iterable[str]) -> None:
    """Issue a plan's warnings."""
    for sentence in sentences:
        _warn(PlanWarning(sentence))


def say(note: Note) -> None:
    """Issue a note as a warning or a log line, unless `quietly` is collecting the notes."""
    if (held := _held.get()) is not None:
        held.append(note)
    elif note.doubtful:
        _warn(InputWarning(note.message))
    else:
        LOG.info(note.message)


def _warn(warning: InputWarning) -> None:
    """Issue a warning that points at the user's line: the outermost call into this package."""
    frame = inspect.currentframe()
    depth = outermost = 1
    while frame:
        if frame.f_globals.get("__name__", "").partition(".")[0] == "designopt":
            outermost = depth
        frame = frame.f_back
        depth += 1
    warnings.warn(warning, stacklevel=outermost + 1)


def quietly() -> AbstractContextManager[list[Note]]:
    """Collect the notes of a `with` block in a list, and do not issue them."""
    return holding(_held, [])


def doubts_in(notes: Iterable[Note]) -> list[Message]:
    """Return the messages of the notes that are warnings, without repeats."""
    return list(dict.fromkeys(note.message for note in notes if note.doubtful))


def doubt_twins(names: Iterable[str], where: str) -> None:
    """Warn of names that differ only in case, spacing or punctuation, which is often a mistake."""
    alike = defaultdict(list)
    for name in sorted(set(names)):
        alike[twin_key(name)].append(name)
    kinds = defaultdict(list)
    for own in (own for own in alike.values() if own[1:]):
        kinds[_difference(own)].append(joined_by_and(f"'{name}'" for name in own))
    for how, twins in kinds.items():
        doubt(
            f"{listed(twins, 3)} differ only in {how} {where}, but are kept apart as different "
            "names",
            "if they mean the same, spell them the same",
        )


def _difference(names: list[str]) -> str:
    if len(set(map(one_form, names))) == 1:
        return "their Unicode form"
    alike = len(set(map(name_key, names))) == 1
    return "case or spacing" if alike else "case, spacing or punctuation"
