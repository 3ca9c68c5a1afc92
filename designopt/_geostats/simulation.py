"""Simulate fields."""

from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._messages import InputError
from designopt._model.planned import covariance_matrix
from designopt._parts.blocks import Blocks
from designopt._parts.field import Field
from designopt._parts.model import Model
from designopt._parts.treatments import Treatments
from designopt._resolved.trial import ResolvedTrial
from designopt._values.arguments import lenient


@lenient
def simulate(
    field: Field,
    model: Model,
    *,
    blocks: dict[str, Blocks] | None = None,
    times: int = 1,
    seed: int | None = None,
) -> Floats:
    """Simulate the plot errors of a field, as in a uniformity trial.

    The errors are normal, with a mean of zero and the covariance of the model. Add treatment
    effects to them to test a design or an analysis on data whose truth you know.

    Parameters
    ----------
    field : Field
        The field whose plots are simulated.
    model : Model
        Its ``covariance``, ``plot_variance`` and ``plot_size`` give the covariance of the errors.
        Its trends and its genetic variance are not used.
    blocks : dict of str to Blocks, optional
        Block factors, by name. A factor whose effect is a variance adds random block effects.
        A fixed factor adds nothing. By default there are no blocks.
    times : int, default 1
        The number of independent fields to simulate. The result may hold at most 100 million
        values.
    seed : int, optional
        The random seed, 0 or more. By default every call gives different values.

    Returns
    -------
    numpy.ndarray
        An array with one row for each simulated field, and one column for each plot. The plots
        are in the order of ``field.plots``.

    Raises
    ------
    InputError
        If ``times`` or ``seed`` is out of range, or if the covariance is not positive definite
        on this field.

    Notes
    -----
    Each simulated field is :math:`L z`. Here :math:`z` holds independent standard normal values,
    and :math:`L` is the Cholesky factor of the plots' covariance matrix, :math:`V = L L'`.

    Examples
    --------
    >>> import designopt as do
    >>> model = do.Model("4*ar1(rows=0.6, cols=0.6)")
    >>> errors = do.simulate(do.Field(3, 4), model, times=5000, seed=1)
    >>> errors.shape
    (5000, 12)
    >>> round(float(errors.var()))
    4
    """
    plots = len(field.plots)
    if not 1 <= times <= 10**8 // plots or (seed or 0) < 0:
        raise InputError(f"give times from 1 to {10**8 // plots:,}, and a seed of 0 or more")
    errors = Model(model.covariance, plot_variance=model.plot_variance, plot_size=model.plot_size)
    whole = ResolvedTrial(
        replace(field, fillers=()),
        [Treatments(count=plots, reps=1)],
        blocks=blocks or {},
        model=errors,
    )
    matrix = covariance_matrix(whole)
    matrix.flat[:: plots + 1] *= 1 + 1e-9  # a smooth or zonal model is only semi-definite
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            f'covariance = "{model.covariance}" is not positive definite on this field',
            "use weaker correlations, or add a nugget",
        ) from None
    return np.asarray(np.random.default_rng(seed).standard_normal((times, plots)) @ root.T)
