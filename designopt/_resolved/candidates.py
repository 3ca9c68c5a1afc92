"""The points among which the search chooses, in a trial with a response formula."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._messages import InputError, listed, located
from designopt._parts.response import Response
from designopt._resolved.formula import regressors

_MOST_CANDIDATES = 100_000


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every treatment at every combination of levels.

    In a trial with a response, a layout holds a candidate for each plot:
    entry * len(combinations) + combination.
    """

    factors: tuple[str, ...]
    combinations: Floats
    coefficients: tuple[str, ...]
    regressors: Floats  # [candidate, coefficient]

    @classmethod
    def of(cls, response: Response, names: Sequence[str]) -> "Candidates":
        entries = max(1, len(names))
        if (count := entries * prod(map(len, response.levels.values()))) > _MOST_CANDIDATES:
            raise InputError(
                f"levels make {count:,} candidates; the limit is {_MOST_CANDIDATES:,}",
                "give fewer levels",
            )
        grid = np.array(list(product(*response.levels.values())))
        levels = dict(zip(response.levels, np.tile(grid, (entries, 1)).T, strict=True))
        treatments = np.repeat(names or [""], len(grid)).tolist()
        with located(f'formula = "{response.formula}"'):
            coefficients, matrix = regressors(response.formula, levels, treatments, names)
            _require_support(coefficients, matrix)
        return cls(tuple(response.levels), grid, coefficients, matrix)

    def levels_of(self, candidate: int) -> dict[str, float]:
        """Return the level of each quantitative factor for the candidate with this number."""
        values = self.combinations[candidate % len(self.combinations)].tolist()
        return dict(zip(self.factors, values, strict=True))

    def combination_of(self, given: Mapping[str, object]) -> int:
        """Return the number of the combination with these levels, which may be slightly rounded."""
        fits = np.ones(len(self.combinations), bool)
        for name, column in zip(self.factors, self.combinations.T, strict=True):
            known = np.unique(column)
            try:
                level = float(str(given.get(name)).replace(",", "."))
            except ValueError:
                raise InputError(
                    f"this plot has no number in a column '{name}'", "give its level of that factor"
                ) from None
            fits &= np.abs(column - level) <= 0.02 * np.diff(known).min(initial=abs(known).max())
            if not fits.any():
                raise InputError(
                    f"{name} = {level:g} is no candidate level of the trial", f"use {listed(known)}"
                )
        return int(fits.argmax())


def _require_support(coefficients: Sequence[str], matrix: Floats) -> None:
    """Raise InputError if a regressor depends linearly on the regressors before it."""
    unit = matrix / np.maximum(np.linalg.norm(matrix, axis=0), 1e-300)
    pivots = np.abs(np.linalg.qr(unit).R.diagonal())
    pivots = np.pad(pivots, (0, len(coefficients) - len(pivots)))
    if (pivots < 1e-8).any():
        term = coefficients[int(np.argmax(pivots < 1e-8))]
        raise InputError(
            f"the candidate levels cannot tell {term} from the terms before it",
            "add levels, centre them on 0, or drop the term",
        )
