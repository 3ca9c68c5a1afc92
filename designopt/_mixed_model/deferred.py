"""Matrices of a fit that are slow to compute and seldom used, and so are computed on first use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from designopt._algebra.arrays import Floats


@dataclass(frozen=True, eq=False)
class AllPairs:
    """The variance matrix of some estimates, and the degrees of freedom of their differences."""

    work_out: Callable[[], tuple[Floats, Floats]]
    mean_variance_of_a_difference: float

    @cached_property
    def matrices(self) -> tuple[Floats, Floats]:
        return self.work_out()


class MatrixOfPairs:
    """A descriptor for an attribute of `Fit` that holds a matrix or an `AllPairs`.

    Reading the attribute always gives a matrix. `which` is its position in `AllPairs.matrices`.
    """

    def __init__(self, name: str, which: int):
        self._name = name
        self._which = which

    def __get__(self, owner: object, _: object = None) -> Any:
        if owner is None:
            return self
        stored = vars(owner)[self._name]
        return stored.matrices[self._which] if isinstance(stored, AllPairs) else stored

    def __set__(self, owner: object, value: object) -> None:
        vars(owner)[self._name] = value
