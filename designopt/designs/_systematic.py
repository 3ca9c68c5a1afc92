"""Two systematic layouts, as baselines. Every plot is fixed, so nothing is left to search.

Their default covariance is the one that justifies them: sliding blocks of a replicate's shape
(Piepho and Vo-Thanh, 2020), here with an equal share of nugget.
"""

from dataclasses import replace

from designopt._messages import InputError
from designopt._parts.field import Field
from designopt._parts.model import Model
from designopt._parts.rules import Fixed
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt._values.arguments import lenient
from designopt.designs._replicates import GivenGroups, groups_of


def mitscherlich(field: Field, treatments: GivenGroups, *, model: Model | None = None) -> Trial:
    """Build Mitscherlich's systematic layout: one line of plots that repeats the same order.

    The layout is not randomised. Use it as a baseline against which to compare other plans.

    Parameters
    ----------
    field : Field
        A field of one row or of one column, with no missing plots or fillers.
    treatments : Treatments or sequence of Treatments
        The treatments. They must all have the same replication, and must fill the field.
    model : Model, optional
        The statistical model. The default is the covariance that justifies this layout: sliding
        blocks with the shape of a replicate (Piepho and Vo-Thanh, 2020), plus an equal nugget.

    Returns
    -------
    Trial
        A trial in which every plot is fixed. Pass it to `generate` to get the plan.

    Raises
    ------
    InputError
        If the field is not one full line of plots, or if the replication does not fill it.

    See Also
    --------
    von_boguslawski : The same idea in two dimensions.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.mitscherlich(do.Field(1, 6), do.Treatments(["A", "B", "C"], reps=2))
    >>> do.generate(trial, seed=1).plan.grid()
    [['A', 'B', 'C', 'A', 'B', 'C']]
    """
    if min(field.rows, field.cols) > 1:
        raise InputError(
            f"mitscherlich needs one row or one column, not {field.rows} x {field.cols}",
            "for two dimensions choose von-boguslawski",
        )
    return von_boguslawski(field, treatments, model=model)


@lenient
def von_boguslawski(
    field: Field,
    treatments: GivenGroups,
    *,
    model: Model | None = None,
    replicates: tuple[int, int] | None = None,
) -> Trial:
    """Build von Boguslawski's systematic layout: one rectangle of all treatments, repeated.

    Every window with the shape of that rectangle holds each treatment once. The layout is not
    randomised. Use it as a baseline against which to compare other plans. `generate` warns if the
    treatments are lined up with a slope.

    Parameters
    ----------
    field : Field
        A full rectangle, with no missing plots or fillers.
    treatments : Treatments or sequence of Treatments
        The treatments. They must all have the same replication, and must fill the field.
    model : Model, optional
        The statistical model. The default is the covariance that justifies this layout: sliding
        blocks with the shape of a replicate (Piepho and Vo-Thanh, 2020), plus an equal nugget.
    replicates : (int, int), optional
        The (rows, cols) of the rectangle. The default is the shape nearest to a square that tiles
        the field.

    Returns
    -------
    Trial
        A trial in which every plot is fixed. Pass it to `generate` to get the plan.

    Raises
    ------
    InputError
        If the rectangle does not tile the field, or if the replication does not fill the field.

    Examples
    --------
    >>> import designopt as do
    >>> treatments = do.Treatments(["A", "B", "C", "D"], reps=2)
    >>> do.generate(do.designs.von_boguslawski(do.Field(2, 4), treatments), seed=1).plan.grid()
    [['A', 'B', 'A', 'B'], ['C', 'D', 'C', 'D']]
    """
    groups = groups_of(treatments)
    count = sum(map(len, groups))
    shapes = [
        (rows, count // rows)
        for rows in range(1, count + 1)
        if not (count % rows or field.rows % rows or field.cols % (count // rows))
        and replicates in (None, (rows, count // rows))
    ]
    if not shapes or len(field.plots) < field.rows * field.cols or field.fillers:
        raise InputError(
            f"a systematic layout needs a full field that divides into rectangles of {count} "
            f"plots, and this field of {field.rows} x {field.cols} does not, or has missing plots "
            "or fillers",
            "change the field or the replicates",
        )
    rows, cols = min(shapes, key=sum)
    sliding = Model(f"linear(rows={rows}, cols={cols}) + nugget()")
    trial = Trial(field, groups, model=model or sliding)
    if set(resolve(trial).entries.reps) != {len(field.plots) // count}:
        raise InputError(
            f"a systematic layout of this field needs reps = {len(field.plots) // count} "
            "for every treatment"
        )
    plots = field.plots
    entry = (plots[:, 0] - 1) % rows * cols + (plots[:, 1] - 1) % cols
    names = resolve(trial).entries.names
    rules = [Fixed(name, plots=plots[entry == k].tolist()) for k, name in enumerate(names)]
    return replace(trial, rules=rules)
