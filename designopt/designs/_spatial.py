"""Designs that use a spatial model: autoregressive errors, and random rows and columns.

If there are too few treatments for that to be safe, and the user gives no model, the plan is
simply randomised.
"""

from collections.abc import Mapping
from math import gcd

from designopt._messages import Aside, InputError
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.model import Model
from designopt._parts.treatments import least_reps
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt._values.arguments import lenient
from designopt.designs._check_places import with_pattern
from designopt.designs._default_model import (
    COVARIANCE,
    LINE_SHARE,
    default_model,
    share_of_plot_variance,
    with_augmented_blocks,
    with_random_lines,
)
from designopt.designs._replicates import (
    Arrangement,
    GivenGroups,
    even_parts,
    groups_of,
    replicate_count,
    tests_of,
)
from designopt.designs._spreading import with_copies_spread


@lenient
def spatial(
    field: Field,
    treatments: GivenGroups,
    *,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build the default design: complete replicates, arranged to allow for patchy soil.

    The search assumes that nearby plots give similar yields, and arranges the entries so that a
    spatial analysis compares them precisely. The trial has complete replicates if the replication
    of the test entries allows them.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The groups of treatments, with their replication.
    model : Model, optional
        The statistical model. The default is described in the notes.
    replicates : {"stacked", "side-by-side", "none"} or (int, int), optional
        How the replicates lie, as in `rcbd`. With ``"none"`` there are no replicate blocks.

    Returns
    -------
    Trial
        The trial. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If the treatments or the replicates do not fit the field.

    Notes
    -----
    The default covariance is ``0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()``, which is typical of
    52 uniformity trials. The field's rows and columns are random, each with 4% of the plot
    variance. The default model also has linear trends if the field is thin, or if some entries
    have a single plot, provided that there are enough degrees of freedom. A field is thin if it
    is one or two plots wide, or at least eight times as long as it is wide.

    The best spatial plan for few treatments is a regular pattern, whose differences a slope can
    imitate. So the default model has independent errors, and the plan is simply randomised, if
    there are fewer than 10 treatments or a factor has fewer than 10 levels. In a thin field, the
    same holds for fewer than 25 treatments.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.spatial(do.Field(6, 6), do.Treatments(count=12, reps=3))
    >>> trial.model.covariance
    '0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()'
    >>> list(trial.blocks)
    ['rep', 'field_row', 'field_col']
    """
    if replicates == "none":
        return _trial(field, treatments, {}, model)
    count = replicate_count(treatments)
    blocks = {"rep": even_parts(field, treatments, count, replicates)} if count > 1 else {}
    trial = _trial(field, treatments, blocks, model)
    if resolve(trial).covariance.independent:
        return trial
    return with_copies_spread(trial, count, replicates)


@lenient
def p_rep(
    field: Field,
    treatments: GivenGroups,
    *,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build a partially replicated (p-rep) design, in which only some lines are replicated.

    Use this for many lines with little seed. The field is divided into parts, and a line with k
    plots gets one plot in each of k parts.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The groups of lines, and any checks. Some lines must have two plots or more.
    model : Model, optional
        The statistical model. By default, the errors are as in `spatial`, the lines are random
        with the variance of a plot, and the checks are fixed.
    replicates : {"stacked", "side-by-side"} or (int, int), optional
        How the parts of the field lie, as for the replicates of `rcbd`.

    Returns
    -------
    Trial
        The trial. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If no line is replicated, or if the treatments do not fit the field.

    See Also
    --------
    augmented : A design in which only the checks are replicated.

    Examples
    --------
    >>> import designopt as do
    >>> twice = do.Treatments(count=6, prefix="A", reps=2)
    >>> once = do.Treatments(count=12, prefix="B", reps=1)
    >>> trial = do.designs.p_rep(do.Field(6, 4), [twice, once])
    >>> plan = do.generate(trial, seed=1, effort=0.1).plan
    >>> [plot.blocks["part"] for plot in plan if plot.treatment == "A1"]
    ['1', '2']
    """
    count = max(least_reps(group) for group in tests_of(treatments))
    if count < 2:
        raise InputError(
            ("p-rep needs some entries with reps of 2 or more", Aside("replicated")),
            "with only the checks replicated, choose augmented",
        )
    parts = even_parts(field, treatments, count, replicates)
    trial = _trial(field, treatments, {"part": parts}, model)
    return with_copies_spread(trial if model else with_random_lines(trial), count, replicates)


@lenient
def augmented(
    field: Field,
    treatments: GivenGroups,
    *,
    diagonals: bool = False,
    check_columns: bool = False,
    model: Model | None = None,
    replicates: Arrangement = None,
) -> Trial:
    """Build an augmented design: unreplicated lines among replicated checks.

    Use this when each line has seed for only one plot. There are as many blocks as each check has
    plots, and every block holds every check.

    Parameters
    ----------
    field : Field
        The plots.
    treatments : Treatments or sequence of Treatments
        The lines, and the checks as a group with ``control=True``.
    diagonals : bool, default False
        Whether to put the checks on evenly spaced diagonals. The design then has no blocks.
    check_columns : bool, default False
        Whether to put the checks in evenly spaced whole columns, in which different checks take
        turns. The design then has no blocks.
    model : Model, optional
        The statistical model. By default, the errors are as in `spatial`, the lines and the blocks
        are random, and the checks are fixed.
    replicates : {"stacked", "side-by-side"} or (int, int), optional
        How the blocks lie, as for the replicates of `rcbd`.

    Returns
    -------
    Trial
        The trial. Pass it to `generate` to get a plan.

    Raises
    ------
    InputError
        If there are no checks, if their replication does not make two blocks or fill whole check
        columns, or if both ``diagonals`` and ``check_columns`` are true.

    See Also
    --------
    p_rep : A design in which some of the lines are replicated.

    Examples
    --------
    >>> import designopt as do
    >>> lines = do.Treatments(count=18, prefix="L", reps=1)
    >>> checks = do.Treatments(["Ada", "Bo"], reps=3, control=True)
    >>> trial = do.designs.augmented(do.Field(6, 4), [lines, checks])
    >>> plan = do.generate(trial, seed=1, effort=0.1).plan
    >>> [plot.blocks["block"] for plot in plan if plot.treatment == "Ada"]
    ['1', '2', '3']
    """
    checks = [group for group in groups_of(treatments) if group.control]
    count = gcd(*(least_reps(group) for group in checks))
    if not checks or (count < 2 and not (diagonals or check_columns)):
        replicated = " with equal reps of 2 or more", Aside("check_reps")
        raise InputError(("augmented needs checks", Aside("checks"), replicated))
    patterned = diagonals or check_columns
    blocks = {} if patterned else {"block": even_parts(field, treatments, count, replicates)}
    trial = _trial(field, treatments, blocks, model)
    trial = trial if model else with_augmented_blocks(with_random_lines(trial))
    return with_pattern(trial, diagonals, check_columns)


def _trial(
    field: Field, treatments: GivenGroups, blocks: Mapping[str, Blocks], model: Model | None
) -> Trial:
    own, model = model, model or default_model(field, treatments)
    if field.rows > 1 and field.cols > 1 and (own or model.covariance == COVARIANCE):
        variance = share_of_plot_variance(LINE_SHARE, field, treatments, model)
        lines = {
            "field_row": Blocks(rows=1, effect=variance),
            "field_col": Blocks(cols=1, effect=variance),
        }
        blocks = {**blocks, **lines}
    return Trial(field, groups_of(treatments), blocks=blocks, model=model)
