"""Let the page watch a long request, such as an analysis, and stop it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from designopt._mixed_model.progress import watched_by


class Watch:
    """The stage of one long request. Other requests may read the stage, or ask for a stop."""

    def __init__(self, server_is_ending: Callable[[], bool]) -> None:
        self.stage: str | None = None  # None while no long request runs
        self._stopped = False
        self._server_is_ending = server_is_ending

    @contextmanager
    def over(self, stage: str) -> Iterator[None]:
        """Watch the work inside, which ends with KeyboardInterrupt if it is stopped."""
        self._stopped = False
        self.stage = stage
        try:
            with watched_by(self.hear):
                yield
        finally:
            self.stage = None

    def hear(self, stage: str, _share: float | None) -> None:
        if self._stopped or self._server_is_ending():
            raise KeyboardInterrupt
        self.stage = stage

    def stop(self) -> None:
        self._stopped = True
