"""Quantitative factors: the levels that a plot may get, and the response that will be fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Annotated

from msgspec import Meta

from designopt._messages import InputError
from designopt._parts.schema import Checked, Text

TREATMENT = "treatment"  # in a formula, the trial's treatments as a qualitative factor
Level = Annotated[float, Meta(ge=-1e50, le=1e50)]
Levels = Annotated[
    Mapping[str, Sequence[Level]], Meta(description="each factor's levels, like {x = [0, 25, 50]}")
]


@dataclass(frozen=True)
class Response(Checked):
    """A response surface: a regression on quantitative factors, such as rates of fertiliser.

    The search chooses the levels that each plot gets, so that the coefficients of the regression
    are estimated as precisely as possible.

    Parameters
    ----------
    formula : str
        The right-hand side of the regression, written as in R, such as ``"x + I(x**2) + x:y"``.
        If the trial also has treatments, the word ``treatment`` stands for them as a qualitative
        factor, as in ``"0 + treatment + x"``.
    levels : mapping of str to sequence of float
        The levels that each factor may take, such as ``{"x": [0, 25, 50]}``. A plot may get any
        combination of them.

    Raises
    ------
    InputError
        If a factor has no levels, or if its name is not a plain word or is one of ``treatment``,
        ``row``, ``col`` and ``role``.

    See Also
    --------
    Minimax : Its ``gamma`` protects the plan against a wrong formula.

    Examples
    --------
    The best plan for a straight line uses only the lowest and the highest level.

    >>> import designopt as do
    >>> response = do.Response("dose", levels={"dose": [-1, 0, 1]})
    >>> plan = do.generate(do.Trial(do.Field(1, 4), response=response), seed=1, effort=0.1).plan
    >>> sorted(plan.levels("dose")[0])
    [-1.0, -1.0, 1.0, 1.0]
    """

    formula: Text
    _: KW_ONLY
    levels: Levels

    def _check(self) -> None:
        levels = {name: tuple(dict.fromkeys(values)) for name, values in self.levels.items()}
        object.__setattr__(self, "levels", levels)
        if not levels or not all(levels.values()):
            raise InputError("levels must give each factor a list, like {x = [0, 25, 50]}")
        for name in levels:
            if not name.isidentifier() or name.lower() in (TREATMENT, "row", "col", "role"):
                raise InputError(f"'{name}' cannot name a factor", "use a plain word such as dose")
