"""Report the progress of slow work to the caller."""

from collections.abc import Callable
from concurrent.futures import wait
from typing import Any, TypeVar

from designopt._machine.cache import cache_home
from designopt._machine.compiler import is_compiling, uncached
from designopt._machine.threads import TICK, in_background
from designopt._plan import Plan
from designopt._values.stages import Compiling, Progress

Returned = TypeVar("Returned")

# Called with the site, its best plan so far, and that plan's A where the search knows it.
Watch = Callable[[str | None, Plan, float | None], None]


def silent(stage: str, share: float | None) -> None:
    """Ignore a report of progress. This is the default `progress` function."""


def staged(
    progress: Progress, stage: str, function: Callable[..., Returned], *arguments: Any
) -> Returned:
    """Call a function in the background, so that progress is reported and Ctrl-C is noticed."""
    future = in_background(function, *arguments)
    while not wait([future], TICK).done:
        progress(_compiling() if is_compiling() else stage, None)
    return future.result()


def _compiling() -> Compiling:
    if uncached:
        until = f"until {cache_home()} can be written (NUMBA_CACHE_DIR)"
        return Compiling(f"Compiling the search, as on every run {until}")
    return Compiling("Compiling the search for this machine; this happens once")
