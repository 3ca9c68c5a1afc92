"""The covariance of a trial's errors, put together from its model and its minimax inflation."""

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._covariance import Covariance, idle_axes, parse
from designopt._messages import InputError, located
from designopt._parts.field import steps_of
from designopt._parts.field_map import covariate
from designopt._parts.functions import OwnFunction
from designopt._parts.model import Minimax, Model
from designopt._parts.tables import PlotMatrix
from designopt._resolved.ground import Ground


def assumed(ground: Ground, model: Model) -> Covariance:
    """Return the covariance of the plot errors that the model states, without minimax terms."""
    size = model.plot_size
    if isinstance(model.covariance, PlotMatrix):
        covariance = _matrix("covariance", ground, model.covariance)
    elif isinstance(model.covariance, OwnFunction):
        centres = np.array(ground.places * steps_of(ground.field), np.float64)
        covariance = Covariance((), (model.covariance.as_covariance(centres),))
    else:
        covariance = parse(model.covariance)
        with located(f'covariance = "{model.covariance}"', about="covariance"):
            covariance.require_parameters(idle_axes(ground.places))
            if size:
                covariance = covariance.over(size)
    if size and (np.array(size) > np.array(steps_of(ground.field)) * (1 + 1e-9)).any():
        raise InputError(
            f"plot_size = {list(size)} exceeds the field's spacing, so plots would overlap",
            "give a spacing in metres that is at least as large as plot_size",
        )
    if model.plot_variance is None:
        return covariance
    with located("plot_variance"):
        return covariance + Covariance((), (_plot_variances(ground, model),))


def inflated(ground: Ground, covariance: Covariance, minimax: Minimax) -> Covariance:
    """Wiens and Zhou's least favourable covariance."""
    k = _matrix("k", ground, minimax.k) if isinstance(minimax.k, PlotMatrix) else None
    return with_minimax(covariance, minimax, k)


def with_minimax(
    covariance: Covariance, minimax: Minimax, k: Covariance | None = None
) -> Covariance:
    """Return covariance + alpha I + beta K. By default K is the one that `minimax.k` names."""
    nugget = parse("nugget()")
    if k is None:
        k = covariance.spatial if minimax.k == "spatial" else nugget
    return covariance + minimax.alpha * nugget + minimax.beta * k


def _matrix(key: str, ground: Ground, given: PlotMatrix) -> Covariance:
    if len(given.matrix) != len(ground.kept):
        raise InputError(
            f"{key} is a matrix of {len(given.matrix)} rows but the field has {len(ground.kept)} "
            "plots",
            "give a row and a column for each plot, row by row",
        )
    return Covariance((), (given.matrix[np.ix_(ground.kept, ground.kept)],))


def _plot_variances(ground: Ground, model: Model) -> Floats:
    if isinstance(model.plot_variance, str):
        variances = covariate(ground.field.map, model.plot_variance, ground.plots)
        if variances.min() < 0:
            place = ground.describe(int(variances.argmin()))
            raise InputError(f"it is {variances.min():g} at {place}", "a variance is 0 or more")
        return variances
    variances = np.array(model.plot_variance, np.float64)
    if len(variances) != len(ground.kept):
        raise InputError(
            f"it has {len(variances)} numbers for {len(ground.kept)} plots",
            "give one variance for each plot, row by row",
        )
    return variances[ground.kept]
