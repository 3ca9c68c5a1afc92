"""Designs in which a factor needs large plots. They take one group of factorial treatments."""

from dataclasses import replace

from designopt._errors import InputError
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.model import Criterion, Model
from designopt._parts.rules import Whole
from designopt._trial.trial import Trial
from designopt.designs._default_model import (
    BLOCK_SHARE,
    COVARIANCE,
    default_model,
    share_of_plot_variance,
)
from designopt.designs._replicates import (
    Arrangement,
    Groups,
    even_parts,
    groups_of,
    replicate_count,
)


def split_plot(
    field: Field,
    treatments: Groups,
    *,
    whole_plot: tuple[int, int] | None = None,
    buffers: bool = False,
    optimise: bool = False,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """The first factor on whole plots of (rows, cols), and the others on the plots within them.

    Left out, whole plots are bands across a replicate. `buffers` are sown between them. They get
    their levels at random, unless the search is to `optimise` them.
    """
    (name, levels), *_ = _factors(treatments)
    rep, height, width = _replicates(field, treatments, replicate_count(treatments), replicates)
    bands = (height // levels, width) if height % levels == 0 else (height, width // levels)
    rows, cols = whole_plot or bands
    shape = f" of {rows} x {cols}" if whole_plot else ""
    if (
        min(rows, cols) < 1
        or height % rows
        or width % cols
        or height * width // (rows * cols) % levels
    ):
        raise InputError(
            f"whole plots{shape} do not tile a replicate of {height} x {width} with "
            f"the {levels} levels of {name}; change their shape or the field's"
        )
    units = {"whole_plot": (name, rows, cols)}
    return _trial(
        _buffered(field, rows, cols) if buffers else field, treatments, rep, units, model, optimise
    )


def strip_plot(
    field: Field,
    treatments: Groups,
    *,
    block_size: int | None = None,
    superblocks: int | None = None,
    buffers: bool = False,
    optimise: bool = False,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """In each replicate, the first factor on the rows and the second on the columns.

    With a `block_size` it is Mejza and Mejza's modified split-block design: the columns form
    incomplete blocks of that many. With fewer `superblocks` than reps, each holds every level of
    the second factor several times. Strips are randomised, unless the search is to `optimise` them.
    """
    factors, reps = _factors(treatments), replicate_count(treatments)
    count = superblocks or reps
    if len(factors) != 2 or reps % count:
        raise InputError("strip-plot needs two factors, and superblocks that divide their reps")
    shape = factors[0][1], factors[1][1] * reps // count
    rep, *found = _replicates(field, treatments, count, replicates or shape)
    if tuple(found) != shape or shape[1] % (size := block_size or 1) or size < 1:
        raise InputError(
            f"strips need replicates of {shape[0]} x {shape[1]} plots, with a block_size that "
            f"divides {shape[1]}; change the field or the blocks"
        )
    units = {"row_strip": (factors[0][0], 1, shape[1]), "col_strip": (factors[1][0], shape[0], 1)}
    if block_size:
        units["block"] = ("", shape[0], block_size)
    return _trial(
        _buffered(field, 1, shape[1]) if buffers else field, treatments, rep, units, model, optimise
    )


def _factors(treatments: Groups) -> list[tuple[str, int]]:
    factors = [
        (name, len(levels)) for g in groups_of(treatments) for name, levels in g.levels.items()
    ]
    if len(factors) < 2:
        raise InputError("this design needs factorial treatments: give two factors (--factor)")
    return factors


def _replicates(
    field: Field, treatments: Groups, count: int, how: Arrangement
) -> tuple[Blocks, int, int]:
    rep = (
        even_parts(field, treatments, count, how)
        if count > 1
        else Blocks(rows=field.rows, even=True)
    )
    if rep.sizes or rep.column or len(field.plots) < field.rows * field.cols:
        raise InputError(
            f"a field of {field.rows} x {field.cols} does not divide into {count} full "
            "rectangular replicates; use a whole rectangle of it, or write a trial file whose map "
            "draws the whole plots"
        )
    return rep, rep.rows or field.rows, rep.cols or field.cols


def _buffered(field: Field, rows: int, cols: int) -> Field:
    return replace(
        field, buffer_rows=range(rows, field.rows, rows), buffer_cols=range(cols, field.cols, cols)
    )


def _trial(
    field: Field,
    treatments: Groups,
    rep: Blocks,
    units: dict[str, tuple[str, int, int]],
    model: Model | None,
    optimise: bool,
) -> Trial:
    rules = [
        Whole(factor, over=name, optimise=optimise)
        for name, (factor, _, _) in units.items()
        if factor
    ]
    if model is None:
        model = Model(COVARIANCE) if optimise else default_model(field, treatments, len(rules))
    variance = share_of_plot_variance(BLOCK_SHARE, field, treatments, model)
    blocks = {
        name: Blocks(rows=rows, cols=cols, effect=variance)
        for name, (_, rows, cols) in units.items()
    }
    return Trial(
        field,
        groups_of(treatments),
        blocks={"rep": rep, **blocks},
        model=model,
        criterion=Criterion(contrasts="factorial"),
        rules=rules,
    )
