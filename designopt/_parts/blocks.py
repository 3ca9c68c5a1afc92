"""Block factors: ways of dividing the field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal

from msgspec import Meta

from designopt._messages import InputError
from designopt._parts.schema import Checked, Flag, Size, Sizes, Text, Variance

Effect = Annotated[
    Literal["fixed", "none"] | Variance,
    Meta(description='"fixed", "none", or the variance of a random effect (0 or more)'),
]


@dataclass(frozen=True, kw_only=True)
class Blocks(Checked):
    """A block factor: one way of dividing the field, such as replicates or incomplete blocks.

    Describe the blocks in exactly one of three ways: as rectangles (``rows``, ``cols`` or both),
    as runs of consecutive plots (``sizes``), or by a column of the field map (``column``). A
    `Trial` takes any number of block factors, and each becomes a column of the plan.

    Parameters
    ----------
    rows, cols : int, optional
        The number of rows and of columns in one rectangular block. The rectangles tile the field
        from row 1, column 1. If you give only one, the blocks span the field in the other
        direction, so ``rows=1`` makes each row a block.
    sizes : sequence of int, optional
        The number of plots in each run. The list is repeated as often as needed.
    along : {"rows", "cols"}, default "rows"
        Whether the runs wind along the rows or along the columns.
    column : str, optional
        The column of the field map that names each plot's block.
    within : str, optional
        The name of an earlier block factor in which this one is nested. The blocks start afresh
        in each block of that factor.
    effect : "fixed", "none" or float, default "fixed"
        How the blocks enter the model: as fixed effects, not at all, or as random effects with
        this variance. Blocks without an effect still serve for rules and for numbering.
    even : bool, default False
        Whether each treatment must be spread evenly: its counts in any two blocks then differ by
        at most 1. Use this for complete replicates, and for latinized rows or columns.
    classical : bool, default False
        Whether to plan for the intra-block analysis although the blocks are random. The search
        and the efficiency factor then treat the blocks as fixed. The A criterion, the standard
        errors of differences (SED) and the analysis still treat them as random.
    orders : sequence of sequences of int, optional
        A different order of ``sizes`` for each block of ``within``, such as ``[[2, 3], [3, 2]]``.

    Raises
    ------
    InputError
        If a value is not valid, or if the blocks are not described in exactly one way.

    Examples
    --------
    Two complete replicates of two rows each, in which every row is a random incomplete block:

    >>> import designopt as do
    >>> blocks = {"rep": do.Blocks(rows=2, even=True), "block": do.Blocks(rows=1, effect=0.25)}
    >>> trial = do.Trial(do.Field(4, 3), do.Treatments(count=6, reps=2), blocks=blocks)
    >>> plan = do.generate(trial, seed=1, effort=0.1).plan
    >>> sorted(plot.treatment for plot in plan if plot.blocks["rep"] == "1")
    ['1', '2', '3', '4', '5', '6']
    """

    rows: Size | None = None
    cols: Size | None = None
    sizes: Sizes = ()
    along: Literal["rows", "cols"] = "rows"
    column: Text | None = None
    within: Text | None = None
    effect: Effect = "fixed"
    even: Flag = False
    classical: Flag = False
    orders: Annotated[
        Sequence[Sizes], Meta(description="lists of sizes, like [[2, 3], [3, 2]]")
    ] = ()

    def _check(self) -> None:
        if bool(self.rows or self.cols) + bool(self.sizes) + bool(self.column) != 1:
            raise InputError(
                "blocks must be described in exactly one way",
                "give one of: rows and cols (either or both), sizes, or column",
            )
        object.__setattr__(self, "orders", tuple(map(tuple, self.orders)))
        if any(sorted(order) != sorted(self.sizes) for order in self.orders):
            raise InputError("each list in orders must have the same numbers as sizes")
        if self.classical and self.effect == "none":
            raise InputError(
                'classical is for blocks with an effect, and this has effect = "none"',
                "give the blocks a variance as their effect, or leave classical out",
            )
