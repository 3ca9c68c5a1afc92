"""Messages, kept as data so that each front end can word them in its own terms.

The library never spells a flag. Where a message names something that the user can set, it holds a
`Setting`. Python shows that as an argument, the command line as a flag, and the page as an input.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Self, TypeVar


@dataclass(frozen=True)
class Setting:
    """Something that the user can set.

    Attributes:
        name: the name that the setting has in Python.
        value: the value to show. `...` stands for any value, and None shows only the name.
        of: the function that takes the setting, if the user is calling a different function.
    """

    name: str
    value: object = None
    of: str | None = None


class Aside(Setting):
    """A setting that is shown in brackets. A front end that lacks it simply leaves it out."""


# Text, a setting, or a tuple of phrases that follow each other.
Phrase = str | Setting | tuple["Phrase", ...]
# Gives a front end's words for a setting, or None if that front end has no such setting.
Speller = Callable[[Setting], str | None]

_OF_A_TABLE_FILE = ("encoding", "decimal", "sheet", "columns")
_OF_THE_COMMAND_LINE = ("help", "json", "save_trial")


def as_argument(setting: Setting) -> str | None:
    """Spell a setting as a Python argument. Return None if Python has no such argument."""
    if setting.name in _OF_THE_COMMAND_LINE or (setting.name, setting.of) == ("site", "fit"):
        return None
    if setting.value is None:
        return setting.name
    argument = f"{setting.name}={'...' if setting.value is ... else repr(setting.value)}"
    if setting.name in _OF_A_TABLE_FILE:
        return f"TableFile(path, {argument})"
    return f"{setting.of}({argument})" if setting.of else argument


class Message(str):
    """A cause and its remedies. As a string, it is worded for a user of Python.

    Attributes:
        cause: what happened.
        remedies: alternative next steps. A front end leaves out any remedy that needs a setting
            which that front end lacks.
        parameter: the setting that the message is about. It comes from the argument `about`, or
            else is the first setting that the message names.
    """

    cause: Phrase
    remedies: tuple[Phrase, ...]
    parameter: str | None

    def __new__(cls, cause: Phrase = "", *remedies: Phrase, about: str | None = None) -> Self:
        message = super().__new__(cls, _sentence(cause, remedies, as_argument))
        message.cause = cause
        message.remedies = remedies
        message.parameter = about or next(_parameters((cause, remedies)), None)
        return message

    def after(self, beginning: Phrase, about: str | None = None) -> "Message":
        """Return the same message with some words before it, such as the name of a file."""
        about = next(_parameters(beginning), None) or self.parameter or about
        return Message((beginning, self.cause), *self.remedies, about=about)


def as_message(cause: Phrase, *remedies: Phrase, about: str | None = None) -> Message:
    """Make a message, or add remedies to one."""
    if not isinstance(cause, Message):
        return Message(cause, *remedies, about=about)
    return Message(cause.cause, *cause.remedies, *remedies, about=about or cause.parameter)


Held = TypeVar("Held")
_speller = ContextVar[Speller]("speller", default=as_argument)


@contextmanager
def holding(variable: ContextVar[Any], value: Held) -> Iterator[Held]:
    """Give a context variable a value until the `with` block ends."""
    token = variable.set(value)
    try:
        yield value
    finally:
        variable.reset(token)


def spelt_by(speller: Speller) -> AbstractContextManager[Speller]:
    """Use a front end's speller for all messages that are worded in the `with` block."""
    return holding(_speller, speller)


def worded(phrase: Phrase) -> str:
    """Return plain text, in the terms of the front end that is in use."""
    return _words(phrase, _speller.get())


def _sentence(cause: Phrase, remedies: tuple[Phrase, ...], speller: Speller) -> str:
    usable = [
        _words(remedy, speller)
        for remedy in remedies
        if all(speller(x) for x in _pieces(remedy) if type(x) is Setting)
    ]
    return _words(cause, speller) + (f"; {', or '.join(usable)}" if usable else "")


def _words(phrase: Phrase, speller: Speller) -> str:
    text = ""
    for piece in _pieces(phrase):
        if isinstance(piece, Aside):
            spelt = speller(piece)
            text += f" ({spelt})" if spelt and spelt not in text else ""
        elif isinstance(piece, Setting):
            text += speller(piece) or piece.name.replace("_", " ")
        elif isinstance(piece, Message):
            text += _sentence(piece.cause, piece.remedies, speller)
        else:
            text += str(piece)
    return text


def _pieces(phrase: Phrase) -> Iterator[str | Setting]:
    if isinstance(phrase, tuple):
        for part in phrase:
            yield from _pieces(part)
    else:
        yield phrase


def _parameters(phrase: Phrase) -> Iterator[str]:
    for piece in _pieces(phrase):
        if isinstance(piece, Setting):
            yield piece.name
        elif isinstance(piece, Message) and piece.parameter:
            yield piece.parameter
