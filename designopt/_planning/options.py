"""The options of a search: its seed, its length, its cores and its method."""

import secrets
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta

from designopt._machine.cores import cores
from designopt._messages import InputError
from designopt._parts.schema import Checked, Positive, Size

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
            raise InputError(
                "effort and time_limit both say how long to search", "give one of them"
            )
        if self.time_limit and self.method == "complete":
            raise InputError(
                "method complete must score every plan, and proves nothing if it is cut short",
                "leave time_limit out",
            )
