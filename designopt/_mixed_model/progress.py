"""Report the progress of a long analysis. A watcher can stop the analysis by raising an error."""

from contextlib import AbstractContextManager
from contextvars import ContextVar

from designopt._messages import holding
from designopt._values.stages import Progress

_watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)
_subject: ContextVar[str] = ContextVar("subject", default="Analysing")


def watched_by(watcher: Progress) -> AbstractContextManager[Progress]:
    """Return a context in which each stage of an analysis is reported to `watcher`."""
    return holding(_watcher, watcher)


def working_on(subject: str) -> AbstractContextManager[str]:
    """Return a context in which the reports also name a subject, such as a site."""
    return holding(_subject, f"{_subject.get()} {subject}")


def tell_stage(stage: str) -> None:
    """Report the present stage to the watcher, if there is one."""
    if watcher := _watcher.get():
        watcher(f"{_subject.get()}: {stage}", None)
