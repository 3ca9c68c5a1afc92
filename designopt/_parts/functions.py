"""Python functions that a user brings, as a criterion or as a covariance."""

from collections.abc import Callable
from math import isnan
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._messages import InputError, located
from designopt._parts.schema import Attachment
from designopt._parts.tables import PlotMatrix


class OwnFunction(Attachment):
    """A user's function of one array. It can be part of a trial, but cannot be saved in a file."""

    source = None
    made_from = Callable

    def __init__(self, function: Callable[[Floats], Any]) -> None:
        self.function = function

    def _content(self) -> tuple[object, ...]:
        return (id(self.function),)

    @property
    def name(self) -> str:
        return str(getattr(self.function, "__name__", type(self.function).__name__))

    def __repr__(self) -> str:
        return f"the function {self.name}"

    def as_criterion(self, variance: Floats) -> float:
        """Return its value for the variance matrix of the comparisons."""
        returned = self.function(variance)
        try:
            value = float(np.asarray(returned, np.float64).item())
        except (TypeError, ValueError):
            value = None
        if value is None or returned is None:
            cause = f"the criterion, {self}, returned {returned!r:.40}"
            raise InputError(cause, "it must return one number", about="criterion")
        if isnan(value) or value == -np.inf:
            raise InputError(
                f"the criterion, {self}, returned {'NaN' if isnan(value) else 'minus infinity'}",
                "it must return a number for every plan. Note that the variance matrix of "
                "pairwise differences is singular",
                about="criterion",
            )
        return value

    def as_covariance(self, centres: Floats) -> Floats:
        """Return its covariance matrix for the centres of some plots."""
        returned = self.function(centres)
        with located(f"the covariance from {self}", about="covariance"):
            if np.shape(returned) != (len(centres),) * 2:
                raise InputError(
                    f"it has the shape {np.shape(returned)} for {len(centres)} plots",
                    "return a row and a column for each plot",
                )
            return PlotMatrix(returned).matrix
