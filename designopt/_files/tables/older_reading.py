"""Read a table as format 1 did, with fewer known headings, if a trial depends on that reading."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeVar

from designopt._messages import InputError, Message, Note, Setting, holding, quietly, say

Built = TypeVar("Built")

ONE_NAME = "two Unicode forms of one name"
_older = ContextVar("older", default=False)
_differences: ContextVar[list[str] | None] = ContextVar("differences", default=None)


def is_older() -> bool:
    return _older.get()


def differs(how: str) -> None:
    """Note that a file was read in a way in which format 1 would not have read it."""
    if (found := _differences.get()) is not None:
        found.append(how)


def under_either_reading(
    build: Callable[[], Built], would_change: Callable[[Built], bool] | None = None
) -> Built:
    """Call `build` with the present reading of tables, and fall back on that of format 1.

    The fallback is tried if the readings differ, and the present one either fails or `would_change`
    a stored trial. For example, rules or a kinship may refer to entries by the numbers that format
    1 took as their names. Only a stored trial has `would_change`, and only such a trial may keep
    two Unicode forms of one name apart.
    """
    differences: list[str] = []
    with holding(_differences, differences):
        built, notes = _attempt(build)
        if would_change is None:
            differences[:] = [how for how in differences if how != ONE_NAME]
        if differences and (
            isinstance(built, InputError) or (would_change and would_change(built))
        ):
            older, older_notes = _attempt(build, older=True)
            if not isinstance(older, InputError):
                unused = Message(
                    f"{differences[0]} is not used, since using it would change the trial or make "
                    "it invalid",
                    ("to use it, name it with ", Setting("columns", ...)),
                )
                told = differences[0] == ONE_NAME  # by the note on twins
                built, notes = older, older_notes + [Note(unused, doubtful=True)] * (not told)
    for note in notes:
        say(note)
    if isinstance(built, InputError):
        raise built
    return built


def _attempt(
    build: Callable[[], Built], older: bool = False
) -> tuple[Built | InputError, list[Note]]:
    try:
        with holding(_older, older), quietly() as notes:
            return build(), notes
    except InputError as error:
        return error, notes
