"""How to search, as opposed to what for."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from threading import Lock
from typing import Annotated, Any, Literal

import psutil
from msgspec import Meta
from threadpoolctl import ThreadpoolController

import designopt._criteria.algebra  # noqa: F401  (loads SciPy's BLAS, so that it is controlled too)
from designopt._errors import InputError
from designopt._trial.schema import Checked, Positive, Size

Method = Literal["auto", "exchange", "anneal", "tabu", "complete"]
Seed = Annotated[int, Meta(ge=0, description="a whole number, 0 or more")]


@dataclass(frozen=True)
class Options(Checked):
    seed: Seed
    effort: Positive | None
    time_limit: Positive | None
    jobs: Size
    method: Method

    @classmethod
    def of(
        cls,
        seed: int | None = None,
        effort: float | None = None,
        time_limit: float | None = None,
        jobs: int | None = None,
        method: Method = "auto",
    ) -> "Options":
        seed = secrets.randbelow(10**9) if seed is None else seed
        return cls(seed, effort, time_limit, cores() if jobs is None else jobs, method)

    def _check(self) -> None:
        if self.effort and self.time_limit:
            raise InputError("effort and time_limit both say how long to search; give one of them")
        if self.time_limit and self.method == "complete":
            raise InputError("method complete proves nothing if cut short; leave time_limit out")


def cores() -> int:
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else os.cpu_count() or 1


_holders: list[Any] = []
_holding = Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Several BLAS threads round differently from one, which would make a plan depend on them.

    The setting belongs to the process, so it is put back only when the last search has ended.
    """
    with _holding:
        _holders.append(_holders[0] if _holders else _blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _holding:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()
