"""The classical designs. Their errors are independent, unless a model says otherwise."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from designopt._messages import Aside, InputError
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.field_map import find_column
from designopt._parts.model import Model
from designopt._parts.treatments import least_reps
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.trial import Trial
from designopt._values.arguments import lenient
from designopt.designs._default_model import BLOCK_SHARE, share_of_plot_variance
from designopt.designs._factorial_blocks import with_main_effects_first
from designopt.designs._replicates import (
    Arrangement,
    GivenGroups,
    complete_replicates,
    groups_of,
    replicate_count,
    shape_of,
    split,
)


def crd(field: Field, treatments: GivenGroups, *, model: Model | None = None) -> Trial:
    """Build a completely randomised design (CRD), which has no blocks.

    Use this only where conditions are uniform, such as in a growth room.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The groups of treatments, with their replication.
    model : Model, optional
        The statistical model. The default has independent errors of variance 1.

    Returns
    -------
    Trial
        The trial. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If the treatments do not fit the field.

    Examples
    --------
    With four plots each, a difference between two treatments has variance 2 / 4.

    >>> import designopt as do
    >>> trial = do.designs.crd(do.Field(3, 4), do.Treatments(["A", "B", "C"], reps=4))
    >>> round(do.generate(trial, seed=1).A, 6)
    0.5
    """
    return Trial(field, groups_of(treatments), model=model or Model())


@lenient
def rcbd(
    field: Field,
    treatments: GivenGroups,
    *,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build a randomised complete block design (RCBD).

    Each block is a complete replicate, which holds every treatment. Use this for few treatments,
    or where the analysis must be a plain analysis of variance (ANOVA).

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The groups of treatments, with their replication.
    model : Model, optional
        The statistical model. The default has independent errors of variance 1.
    replicates : {"stacked", "side-by-side"} or (int, int), optional
        How the replicates lie in the field, or the (rows, cols) of one replicate. By default they
        are stacked if that fits, then side by side, then other rectangles, and otherwise runs of
        plots. A column ``rep`` in the field map overrides this argument.

    Returns
    -------
    Trial
        A trial with the fixed block factor ``rep``. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If the treatments do not make at least two complete replicates, or do not fit the field.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(3, 4), do.Treatments(["A", "B", "C", "D"], reps=3))
    >>> for row in do.generate(trial, seed=1).plan.grid():
    ...     print(sorted(row))
    ['A', 'B', 'C', 'D']
    ['A', 'B', 'C', 'D']
    ['A', 'B', 'C', 'D']
    """
    blocks = {"rep": complete_replicates("rcbd", field, treatments, replicates)}
    return Trial(field, groups_of(treatments), blocks=blocks, model=model or Model())


def latin_square(field: Field, treatments: GivenGroups, *, model: Model | None = None) -> Trial:
    """Build a Latin square, which has each treatment once in every row and once in every column.

    For t treatments, one square has t rows, t columns and ``reps=t``. A field whose rows and
    columns are multiples of t holds several squares.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The treatments. They must all have the same replication, and must fill the field.
    model : Model, optional
        The statistical model. The default has independent errors of variance 1.

    Returns
    -------
    Trial
        A trial with fixed rows and columns. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If the field or the replication does not make whole squares.

    See Also
    --------
    row_column : Rows and columns as blocks, in a field of any shape.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.latin_square(do.Field(3, 3), do.Treatments(["A", "B", "C"], reps=3))
    >>> grid = do.generate(trial, seed=1).plan.grid()
    >>> sorted(grid[0]), sorted(row[0] for row in grid)
    (['A', 'B', 'C'], ['A', 'B', 'C'])
    """
    groups = groups_of(treatments)
    order, reps = sum(map(len, groups)), {least_reps(group) for group in groups}
    if field.rows % order or field.cols % order or reps != {field.rows * field.cols // order}:
        raise InputError(
            f"a Latin square of {order} treatments needs rows, cols and reps all {order}",
            f"for several squares, give multiples of {order} that fill the field",
            "for other shapes choose row-column",
        )
    blocks = {"field_row": Blocks(rows=1, even=True), "field_col": Blocks(cols=1, even=True)}
    if reps != {order}:
        blocks = {
            "square": Blocks(rows=order, cols=order, even=True),
            "square_row": Blocks(rows=1, cols=order, even=True),
            "square_col": Blocks(rows=order, cols=1, even=True),
        }
    return Trial(field, groups, blocks=blocks, model=model or Model())


@lenient
def alpha(
    field: Field,
    treatments: GivenGroups,
    *,
    block_size: int | Sequence[int] | None = None,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build an alpha design: complete replicates, each divided into incomplete blocks.

    This is a resolvable incomplete block design, also called an alpha lattice. Use it when a
    complete replicate is too large to be uniform. A factorial may have a single replicate, and
    its highest interactions are then the first to be confounded with blocks.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The groups of treatments, with their replication.
    block_size : int or sequence of int, optional
        The largest number of plots in a block, or the size of each block of one replicate. By
        default, the blocks come from the column ``block`` of the field map, if there is one.
        Otherwise their size is near the square root of the number of plots in a replicate.
    model : Model, optional
        The statistical model. The default has independent errors of variance 1.
    replicates : {"stacked", "side-by-side"} or (int, int), optional
        How the replicates lie in the field, or the (rows, cols) of one replicate. By default they
        are stacked if that fits, then side by side, then other rectangles, and otherwise runs of
        plots. A column ``rep`` in the field map overrides this argument.

    Returns
    -------
    Trial
        A trial with the block factors ``rep`` and ``block``, or only ``block`` for a single
        replicate. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If the treatments do not make at least two complete replicates (unless they are
        factorial), or if ``block_size`` does not fit a replicate.

    Notes
    -----
    The incomplete blocks are random, with a quarter of the plot variance. With two or more
    replicates they are also ``classical`` (see `Blocks`): the search treats them as fixed, so the
    plan is good however much the blocks differ.

    Examples
    --------
    Nine entries in two replicates with blocks of three make a simple lattice.

    >>> import designopt as do
    >>> trial = do.designs.alpha(do.Field(6, 3), do.Treatments(count=9, reps=2), block_size=3)
    >>> round(do.generate(trial, seed=1).efficiency_factor, 3)
    0.667
    """
    single = replicate_count(treatments) == 1 and any(x.factors for x in groups_of(treatments))
    if single:
        rep = Blocks(rows=field.rows, even=True)
    else:
        rep = complete_replicates("alpha", field, treatments, replicates)
    whole = ResolvedTrial(field, groups_of(treatments), blocks={"rep": rep})
    plots = int(np.bincount(whole.laid_factors["rep"].block).max())
    if block_size is None and (column := find_column(field.map, "block")):
        block = Blocks(column=column, within="rep")
    else:
        block = _incomplete_blocks(field, rep, plots, block_size)
    if single:
        trial = _with_random_blocks(
            field, treatments, {"block": replace(block, within=None)}, model
        )
        return with_main_effects_first(trial)
    return _with_random_blocks(field, treatments, {"rep": rep, "block": block}, model)


def _with_random_blocks(
    field: Field, treatments: GivenGroups, blocks: Mapping[str, Blocks], model: Model | None
) -> Trial:
    """Return the trial with its incomplete blocks random and classical.

    On real fields, fixed incomplete blocks lose more information than they remove error.
    """
    model = model or Model()
    variance = share_of_plot_variance(BLOCK_SHARE, field, treatments, model)
    random = {
        name: replace(own, effect=variance, classical=True)
        for name, own in blocks.items()
        if not own.even
    }
    return Trial(field, groups_of(treatments), blocks={**blocks, **random}, model=model)


def _incomplete_blocks(
    field: Field, rep: Blocks, plots: int, size: int | Sequence[int] | None
) -> Blocks:
    height, width = shape_of(field, rep)
    down = rep.along == "cols" or (rep.rows is None and rep.cols is not None and height > 1)
    length = height if down else width  # of the lines that blocks follow
    if size is None:
        size = length if 0.5 <= length / sqrt(plots) <= 1.5 else round(sqrt(plots))
    sizes = Blocks(sizes=np.atleast_1d(size).tolist()).sizes
    if len(sizes) > 1 and sum(sizes) != plots:
        raise InputError(
            f"block_size adds up to {sum(sizes)} but a replicate has {plots} plots",
            "give sizes that add up to a replicate, or give one size",
            about="block_size",
        )
    if not 2 <= max(sizes) < plots:
        raise InputError(
            f"block_size = {max(sizes)} must be at least 2 and below a replicate's {plots} plots",
            "for complete blocks choose rcbd",
            about="block_size",
        )
    if len(sizes) == 1:
        if (rep.rows or rep.cols) and plots == height * width:
            shapes = [(1, sizes[0]), (sizes[0], 1)][:: -1 if down else 1]
            for rows, cols in shapes:
                if not (height % rows or width % cols):
                    return Blocks(rows=rows, cols=cols)
        sizes = split(plots, ceil(plots / sizes[0]))
    return Blocks(sizes=sizes, along="cols" if down else "rows", within="rep")


@lenient
def row_column(
    field: Field,
    treatments: GivenGroups,
    *,
    resolvable: bool = True,
    latinized: int = 0,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build a row-column design, in which both the rows and the columns are incomplete blocks.

    Use this when the field may vary in both directions. The search balances the rows and the
    columns together.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The groups of treatments, with their replication.
    resolvable : bool, default True
        Whether the field is divided into complete replicates, each with its own rows and columns.
        If false, or if the treatments make only one replicate, the blocks are the rows and columns
        of the whole field.
    latinized : int, default 0
        With 1, each entry is spread evenly over the long columns (or rows) that run through
        several replicates. With t, it is spread over bands of t such columns (t-latinization).
        With 0, the design is not latinized.
    model : Model, optional
        The statistical model. The default has independent errors of variance 1.
    replicates : {"stacked", "side-by-side"} or (int, int), optional
        How the replicates lie in the field, or the (rows, cols) of one replicate. The default is
        the shape nearest to a square that fits. A column ``rep`` in the field map overrides this
        argument.

    Returns
    -------
    Trial
        The trial. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If a resolvable design cannot have rectangular replicates of at least 2 x 2 plots in this
        field, or if the treatments do not fit the field.

    Notes
    -----
    The rows and columns are random, each with a quarter of the plot variance. They are
    ``classical`` (see `Blocks`), so the search treats them as fixed.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.row_column(do.Field(6, 4), do.Treatments(count=12, reps=2))
    >>> list(trial.blocks)
    ['rep', 'rep_row', 'rep_col']
    >>> trial.blocks["rep"].rows
    3
    """
    if not resolvable or replicate_count(treatments) < 2:
        blocks = {"field_row": Blocks(rows=1), "field_col": Blocks(cols=1)}
        long_rows = long_cols = True
    else:
        rep = complete_replicates("row-column", field, treatments, replicates, squarest=True)
        if rep.sizes:
            raise InputError(
                f"a field of {field.rows} x {field.cols} does not divide into "
                f"{replicate_count(treatments)} rectangular replicates",
                'change its shape, share spare plots out with spare = "block-fillers", or make the '
                "design not resolvable",
            )
        if not rep.column and 1 in shape_of(field, rep):
            raise InputError(
                "each replicate would be a single line of plots, with no rows and columns of its "
                "own",
                "change the field's shape",
                ("make the design not resolvable", Aside("resolvable")),
            )
        within = "rep" if rep.column else None
        blocks = {
            "rep": rep,
            "rep_row": Blocks(rows=1, cols=rep.cols, within=within),
            "rep_col": Blocks(rows=rep.rows, cols=1, within=within),
        }
        long_rows = (rep.cols or field.cols) < field.cols
        long_cols = (rep.rows or field.rows) < field.rows or not long_rows
    if latinized and long_rows:
        blocks["long_row"] = Blocks(rows=latinized, effect="none", even=True)
    if latinized and long_cols:
        blocks["long_col"] = Blocks(cols=latinized, effect="none", even=True)
    return _with_random_blocks(field, treatments, blocks, model)
