"""A Dask cluster as an executor, and a watch on it while work waits there."""

import time
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from designopt._cli.output import tell
from designopt._messages import InputError

if TYPE_CHECKING:
    from designopt._values.stages import Progress

_PATIENCE = 10  # seconds, for making a connection
_BETWEEN_LOOKS = 1


@contextmanager
def cluster(
    scheduler: str | None, progress: "Progress"
) -> Iterator[tuple[Executor | None, "Progress"]]:
    """The executor, and the progress to report to."""
    if scheduler is None:
        yield None, progress
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask; install designopt with the extra [dask]"
        ) from None
    try:
        client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler} cannot be reached: {error}") from None
    try:
        watch = _Watch(client, scheduler, progress)
        yield client.get_executor(pure=False), watch
        watch.require_cluster()
    finally:
        with suppress(OSError):
            client.close(timeout=2)


class _Watch:
    """Progress that also asks the scheduler for its workers, without waiting for the answer."""

    def __init__(self, client: Any, address: str, progress: "Progress") -> None:
        self._client, self._address, self._progress = client, address, progress
        self._asked: Future[Any] | None = None
        self._answered, self._idle = time.monotonic() - _BETWEEN_LOOKS, False

    def __call__(self, stage: str, share: float | None) -> None:
        from designopt._machine.threads import in_background

        if self._asked and self._asked.done():
            asked, self._asked = self._asked, None
            if asked.exception() is None:
                self._heard(len(asked.result()))
        self.require_cluster()
        if self._asked is None and time.monotonic() - self._answered > _BETWEEN_LOOKS:
            self._asked = in_background(self._client.nthreads)
        self._progress(stage, share)

    def _heard(self, workers: int) -> None:
        if not workers and not self._idle:
            tell(
                f"Note: the cluster at {self._address} has no workers. Start a worker, or press "
                "Ctrl-C to stop waiting."
            )
        self._answered, self._idle = time.monotonic(), not workers

    def require_cluster(self) -> None:
        """Dask itself knows when its connection breaks. A slow answer only means a busy cluster."""
        if self._client.status != "running":
            raise InputError(
                f"the cluster at {self._address} has been lost; run the same command again when "
                "it is back, and a sweep carries on where it stopped"
            )
