"""Split-plot and strip-plot designs, in which a factor needs large plots.

Here a "unit" is one of those large plots: a whole plot, a sub-plot or a strip.
"""

from collections import Counter
from collections.abc import Mapping, Sized
from dataclasses import replace
from math import gcd, prod

from designopt._messages import Aside, InputError, Setting, listed
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.field_map import find_column
from designopt._parts.model import Criterion, Model
from designopt._parts.rules import Whole
from designopt._parts.treatments import levels_in
from designopt._trial.trial import Trial
from designopt._values.arguments import lenient
from designopt.designs._default_model import (
    BLOCK_SHARE,
    COVARIANCE,
    default_model,
    share_of_plot_variance,
)
from designopt.designs._replicates import (
    Arrangement,
    GivenGroups,
    even_parts,
    groups_of,
    replicate_count,
    shape_of,
)

Shape = tuple[int, int]


@lenient
def split_plot(
    field: Field,
    treatments: GivenGroups,
    *,
    whole_plot: tuple[int, int] | None = None,
    buffers: bool = False,
    optimise: bool = False,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build a split-plot design, for a factor that needs large plots, such as irrigation.

    The first factor goes on whole plots (main plots). The other factors go on the single plots
    within each whole plot.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The factorial treatments, given by ``factors``. The order of the factors matters.
    whole_plot : (int, int), optional
        The (rows, cols) of one whole plot. By default, the whole plots come from the column
        ``whole_plot`` of the field map, if there is one. Otherwise they are bands across a
        replicate, or runs of plots if the replicates are not rectangles.
    buffers : bool, default False
        Whether to sow buffers between the whole plots.
    optimise : bool, default False
        Whether the search chooses the levels of the large plots, which are otherwise randomised.
        See `Whole` for the risk of doing so.
    model : Model, optional
        The statistical model. The default is spatial if ``optimise`` is true. Otherwise it is
        chosen as in `spatial`, from the factors that are on single plots.
    replicates : {"stacked", "side-by-side", "none"} or (int, int), optional
        How the replicates lie, as in `rcbd`. With ``"none"`` there are no replicate blocks, and
        the whole plots are randomised over the whole field.

    Returns
    -------
    Trial
        A trial that compares the main effects and interactions. Its whole plots are random, with a
        quarter of the plot variance. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If there are fewer than two factors, if a treatment is not part of the factorial, or if the
        whole plots do not tile a replicate.

    Examples
    --------
    The whole-plot factor is compared less precisely than it would be on single plots. Its
    standard error of a difference (SED) here is the square root of 2 x (0.25 + 1/3) / 2.

    >>> import designopt as do
    >>> treatments = do.Treatments(factors={"date": ["early", "late"], "variety": 3}, reps=2)
    >>> trial = do.designs.split_plot(do.Field(4, 3), treatments, model=do.Model("nugget()"))
    >>> effect = do.generate(trial, seed=1).effects[0]
    >>> effect.name, round(effect.sed, 3)
    ('date', 0.764)
    """
    shapes = {"whole_plot": whole_plot}
    return _nested(field, treatments, shapes, buffers, optimise, model, replicates)


@lenient
def split_split_plot(
    field: Field,
    treatments: GivenGroups,
    *,
    whole_plot: tuple[int, int] | None = None,
    sub_plot: tuple[int, int] | None = None,
    buffers: bool = False,
    optimise: bool = False,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build a split-split-plot design, which has three sizes of plot.

    The first factor goes on whole plots (main plots), and the second on sub-plots within them.
    The other factors go on the single plots within each sub-plot.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The factorial treatments, given by ``factors``. The order of the factors matters.
    whole_plot : (int, int), optional
        The (rows, cols) of one whole plot. The default is as in `split_plot`.
    sub_plot : (int, int), optional
        The (rows, cols) of one sub-plot. By default, the sub-plots come from the column
        ``sub_plot`` of the field map, or are bands or runs of plots within a whole plot.
    buffers : bool, default False
        Whether to sow buffers between the whole plots.
    optimise : bool, default False
        Whether the search chooses the levels of the large plots, which are otherwise randomised.
        See `Whole` for the risk of doing so.
    model : Model, optional
        The statistical model. The default is spatial if ``optimise`` is true. Otherwise it is
        chosen as in `spatial`, from the factors that are on single plots.
    replicates : {"stacked", "side-by-side", "none"} or (int, int), optional
        How the replicates lie, as in `rcbd`. With ``"none"`` there are no replicate blocks, and
        the whole plots are randomised over the whole field.

    Returns
    -------
    Trial
        A trial that compares the main effects and interactions. Its whole plots and sub-plots are
        random, each with a quarter of the plot variance. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If there are fewer than three factors, if a treatment is not part of the factorial, or if
        the whole plots or sub-plots do not fit.

    Examples
    --------
    >>> import designopt as do
    >>> treatments = do.Treatments(factors={"water": 2, "nitrogen": 2, "variety": 3}, reps=2)
    >>> trial = do.designs.split_split_plot(do.Field(8, 3), treatments)
    >>> [(rule.factor, rule.over) for rule in trial.rules]
    [('water', 'whole_plot'), ('nitrogen', 'sub_plot')]
    """
    if len(_factors(treatments)) < 3:
        raise InputError(("split-split-plot needs three factors", Aside("factors")))
    shapes = {"whole_plot": whole_plot, "sub_plot": sub_plot}
    return _nested(field, treatments, shapes, buffers, optimise, model, replicates)


def _nested(
    field: Field,
    treatments: GivenGroups,
    shapes: Mapping[str, Shape | None],
    buffers: bool,
    optimise: bool,
    model: Model | None,
    how: Arrangement,
) -> Trial:
    """Build a split-plot design. The units in `shapes` are nested, and each takes one factor."""
    for name, shape in shapes.items():
        if shape and (isinstance(shape, str) or not isinstance(shape, Sized) or len(shape) != 2):
            raise InputError((Setting(name), f" is {shape!r}"), "give its rows and its columns")
    factors, count = _factors(treatments), replicate_count(treatments)
    blocked = how != "none"
    rep = _replicate_blocks(field, treatments, count if blocked else 1, how)
    regular, outer = _is_rectangular(field, rep), shape_of(field, rep)
    plots = sum(group.plots for group in groups_of(treatments)) // count
    within, units = "rep" if blocked else None, {}
    for (name, shape), (factor, levels) in zip(shapes.items(), factors, strict=False):
        plots //= levels
        if (column := find_column(field.map, name)) and not shape:
            blocks, regular = Blocks(column=column, within=within), False
        elif regular:
            unblocked = not blocked and name == "whole_plot"
            outer = (
                _whole_plot(field, shape, plots)
                if unblocked
                else _tile(name, shape, outer, factor, levels)
            )
            blocks = Blocks(rows=outer[0], cols=outer[1])
        elif shape:
            raise InputError(
                f"this field has no rectangular replicates to cut into {shape[0]} x {shape[1]}",
                "leave the shape out to use runs of consecutive plots, or mark the plots of each "
                f"in the map's column {name}",
            )
        else:
            blocks = Blocks(sizes=[plots], along=rep.along, within=within)
        units[name], within = (factor, blocks), name
    if buffers:
        whole = units["whole_plot"][1]
        if not (whole.rows and whole.cols):
            raise InputError(
                "buffers need rectangular whole plots",
                "leave the buffer plots out of the field map instead",
            )
        field = _buffered(field, whole.rows, whole.cols)
    if not blocked:  # so that a whole plot has no combination twice
        units["whole_plot"] = factors[0][0], replace(units["whole_plot"][1], even=True)
    return _trial(field, treatments, rep if blocked else None, units, model, optimise)


def _whole_plot(field: Field, shape: Shape | None, plots: int) -> Shape:
    """Return the shape of a whole plot without replicates: by default, the widest that fits."""
    shapes = [(rows, plots // rows) for rows in range(1, plots + 1) if plots % rows == 0]
    fitting = [
        (rows, cols) for rows, cols in shapes if not (field.rows % rows or field.cols % cols)
    ]
    if not fitting or shape not in (None, *fitting):
        raise InputError(
            f"whole plots without blocks need {plots} plots each, in a shape that tiles the field "
            f"of {field.rows} x {field.cols}",
            f"give them {listed(f'{r} x {c}' for r, c in fitting)}"
            if fitting
            else "change the field",
        )
    return shape or fitting[0]


def _tile(name: str, shape: Shape | None, outer: Shape, factor: str, levels: int) -> Shape:
    """Return the shape of a unit that tiles `outer`. By default, units are bands across it."""
    height, width = outer
    rows, cols = shape or (
        (height // levels, width) if height % levels == 0 else (height, width // levels)
    )
    if (
        min(rows, cols) < 1
        or height % rows
        or width % cols
        or height * width // (rows * cols) % levels
    ):
        units, parent = (
            ("whole plots", "replicate") if name == "whole_plot" else ("sub-plots", "whole plot")
        )
        sized = f" of {rows} x {cols}" if shape else ""
        raise InputError(
            f"{units}{sized} do not tile a {parent} of {height} x {width} with the same number "
            f"for each of the {levels} levels of {factor}",
            f"change the shape of the {units} or of the field",
        )
    return rows, cols


@lenient
def strip_plot(
    field: Field,
    treatments: GivenGroups,
    *,
    block_size: int | None = None,
    superblocks: int | None = None,
    buffers: bool = False,
    optimise: bool = False,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build a strip-plot (split-block) design, for two factors that are both applied in strips.

    In each replicate, the first factor goes on strips along the rows, and the second on strips
    along the columns. Any further factors are randomised where two strips cross, which makes a
    strip-split-plot design.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The factorial treatments, given by ``factors``. The order of the factors matters.
    block_size : int, optional
        The number of column strips in an incomplete block. Giving it makes Mejza and Mejza's
        modified split-block design. By default there are no incomplete blocks.
    superblocks : int, optional
        The number of large blocks that take the place of replicates. It must divide the
        replication, which is also its default. With fewer superblocks, each holds every level of
        the second factor several times.
    buffers : bool, default False
        Whether to sow buffers between the row strips, and between replicates that are side by
        side.
    optimise : bool, default False
        Whether the search chooses the levels of the strips, which are otherwise randomised. See
        `Whole` for the risk of doing so.
    model : Model, optional
        The statistical model. The default is spatial if ``optimise`` is true. Otherwise, with two
        factors, it has independent errors.
    replicates : {"stacked", "side-by-side"} or (int, int), optional
        How the replicates lie in the field, or the (rows, cols) of one replicate. By default the
        shape follows from the numbers of levels.

    Returns
    -------
    Trial
        A trial that compares the main effects and interactions. Its strips are random, with a
        quarter of the plot variance. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If there are fewer than two factors, if a treatment is not part of the factorial, or if the
        field does not divide into full rectangular replicates of the right shape.

    Examples
    --------
    >>> import designopt as do
    >>> treatments = do.Treatments(factors={"tillage": 2, "variety": 3}, reps=2)
    >>> trial = do.designs.strip_plot(do.Field(4, 3), treatments)
    >>> [(rule.factor, rule.over) for rule in trial.rules]
    [('tillage', 'row_strip'), ('variety', 'col_strip')]
    """
    factors, reps = _factors(treatments), replicate_count(treatments)
    count = superblocks or reps
    if reps % count:
        raise InputError(
            f"strip-plot needs superblocks that divide the reps, which are {reps}",
            "change the number of superblocks or the reps",
        )
    strips = factors[0][1], factors[1][1] * reps // count
    cell = _crossing(field, strips, prod(levels for _, levels in factors[2:]), replicates)
    shape = strips[0] * cell[0], strips[1] * cell[1]
    rep = _replicate_blocks(field, treatments, count, replicates or shape)
    if not _is_rectangular(field, rep):
        raise InputError(
            f"a field of {field.rows} x {field.cols} does not divide into {count} full rectangular "
            "replicates",
            "use a full rectangle of the field, or write a trial file whose map marks the strips",
        )
    if shape_of(field, rep) != shape or strips[1] % (size := block_size or 1) or size < 1:
        raise InputError(
            f"strips need replicates of {shape[0]} x {shape[1]} plots, with a block_size that "
            f"divides {strips[1]}",
            "change the field or the blocks",
        )
    units = {
        "row_strip": (factors[0][0], Blocks(rows=cell[0], cols=shape[1])),
        "col_strip": (factors[1][0], Blocks(rows=shape[0], cols=cell[1])),
    }
    if block_size:
        units["block"] = ("", Blocks(rows=shape[0], cols=block_size * cell[1]))
    if factors[2:]:
        units["crossing"] = ("", Blocks(rows=cell[0], cols=cell[1], even=reps > count))
    sown = _buffered(field, cell[0], shape[1]) if buffers else field
    return _trial(sown, treatments, rep, units, model, optimise)


def _crossing(field: Field, strips: Shape, plots: int, replicates: Arrangement) -> Shape:
    """Return the shape in which two strips cross: the widest whose replicates tile the field."""
    cells = [(rows, plots // rows) for rows in range(1, plots + 1) if plots % rows == 0]
    for rows, cols in cells:
        height, width = strips[0] * rows, strips[1] * cols
        as_asked = isinstance(replicates, str | None) or tuple(replicates) == (height, width)
        if as_asked and not (field.rows % height or field.cols % width):
            return rows, cols
    return cells[0]


def _factors(treatments: GivenGroups) -> list[tuple[str, int]]:
    """Return each factor's name, and the fewest units that hold its levels in proportion."""
    groups, factors = groups_of(treatments), []
    for name in levels_in(groups):
        plots = Counter[str]()
        for group in (group for group in groups if group.factors):
            plots.update(dict.fromkeys(group.levels[name], group.plots // len(group.levels[name])))
        factors.append((name, plots.total() // gcd(*plots.values())))
    if len(factors) < 2:
        raise InputError(
            ("this design needs factorial treatments: give two factors", Aside("factors"))
        )
    if not all(group.factors for group in groups_of(treatments)):
        raise InputError(
            "an added control has no level of the factors, and so no whole plot or strip to lie in",
            "make it a level of a factor, or choose a design like rcbd",
        )
    return factors


def _replicate_blocks(
    field: Field, treatments: GivenGroups, count: int, how: Arrangement
) -> Blocks:
    return (
        even_parts(field, treatments, count, how)
        if count > 1
        else Blocks(rows=field.rows, even=True)
    )


def _is_rectangular(field: Field, rep: Blocks) -> bool:
    return not (rep.sizes or rep.column or len(field.plots) < field.rows * field.cols)


def _buffered(field: Field, rows: int, cols: int) -> Field:
    return replace(
        field, buffer_rows=range(rows, field.rows, rows), buffer_cols=range(cols, field.cols, cols)
    )


def _trial(
    field: Field,
    treatments: GivenGroups,
    rep: Blocks | None,
    units: Mapping[str, tuple[str, Blocks]],
    model: Model | None,
    optimise: bool,
) -> Trial:
    rules = [
        Whole(factor, over=name, optimise=optimise) for name, (factor, _) in units.items() if factor
    ]
    if model is None:
        model = Model(COVARIANCE) if optimise else default_model(field, treatments, len(rules))
    variance = share_of_plot_variance(BLOCK_SHARE, field, treatments, model)
    blocks = {name: replace(own, effect=variance) for name, (_, own) in units.items()}
    return Trial(
        field,
        groups_of(treatments),
        blocks={"rep": rep, **blocks} if rep else blocks,
        model=model,
        criterion=Criterion(contrasts="factorial"),
        rules=rules,
    )
