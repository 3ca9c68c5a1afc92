"""The classes of errors and warnings."""

from collections.abc import Iterator
from contextlib import contextmanager

from designopt._messages.message import Message, Phrase, Setting, as_message


class WithMessage(Exception):
    """An error or a warning. Its `message` has the cause, the parameter and the remedies."""

    def __init__(self, cause: Phrase = "", *remedies: Phrase, about: str | None = None) -> None:
        self.message: Message = as_message(cause, *remedies, about=about)
        super().__init__(self.message)


class InputError(WithMessage, ValueError):
    """The error that is raised when a trial, a plan, a file or an option is not valid.

    Its text names the cause and then, after a semicolon, what to do about it. It is a subclass of
    ``ValueError``.

    Attributes
    ----------
    message : str
        The text of the error. ``message.parameter`` is the name of the argument that the error is
        about, or None.

    See Also
    --------
    RuleError : The input is valid, but no plan meets its rules.

    Examples
    --------
    >>> import designopt as do
    >>> try:
    ...     do.Field(rows=0, cols=4)
    ... except do.InputError as error:
    ...     print(error)
    ...     print(error.message.parameter)
    rows = 0 is not valid; give a whole number, 1 or more
    rows
    """


class Inestimable(InputError):
    """The error for a trial in which no plan allows all the comparisons to be estimated."""


class RuleError(WithMessage):
    """The error that is raised when no plan is found that meets all the rules of a trial.

    Its text names the rules that conflict. "No plan can meet" means that counting has proved the
    rules impossible. "No plan was found" means that a short search failed, so a plan may still
    exist. In both cases, relax or remove a rule, or change the field.

    Attributes
    ----------
    message : str
        The text of the error.

    Examples
    --------
    In a field of 2 x 2 plots every plot touches every other, so copies cannot be kept apart.

    >>> import designopt as do
    >>> trial = do.Trial(do.Field(2, 2), do.Treatments(count=2, reps=2), rules=[do.Apart()])
    >>> try:
    ...     do.generate(trial, seed=1)
    ... except do.RuleError as error:
    ...     print("do not touch" in str(error))
    True
    """


class InputWarning(WithMessage, UserWarning):
    """The warning that is issued about something that you should check.

    The work goes on. The warning says what designopt assumed on your behalf, or how a plan could
    mislead. It is a subclass of ``UserWarning``, so Python's ``warnings`` module can hide it or
    turn it into an error.

    Attributes
    ----------
    message : str
        The text of the warning.

    Examples
    --------
    Two names that differ only in case are probably a typing mistake.

    >>> import designopt as do
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     trial = do.Trial(do.Field(2, 2), do.Treatments(["Ada", "ada"], reps=2))
    >>> caught[0].category is do.InputWarning
    True
    >>> "differ only in case" in str(caught[0].message)
    True
    """


class PlanWarning(InputWarning):
    """A warning that a plan could mislead. The plan's evaluation lists the same text."""


@contextmanager
def located(where: object, about: str | None = None) -> Iterator[None]:
    """Put a file name, a key or a setting in front of any InputError raised in this context.

    If the error names no parameter, `about` becomes its parameter.
    """
    try:
        yield
    except InputError as error:
        place = where if isinstance(where, Setting) else str(where)
        raise InputError(error.message.after((place, ": "), about)) from None
