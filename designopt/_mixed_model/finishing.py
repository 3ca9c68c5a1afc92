"""The last steps of `fit`: response curves, outliers' names, back-transformation and warnings."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from designopt._messages import (
    InputError,
    Phrase,
    Setting,
    doubt,
    quietly,
)
from designopt._mixed_model.curves import amounts
from designopt._mixed_model.entries import marked_checks
from designopt._mixed_model.request import Request
from designopt._mixed_model.residuals import Outlier
from designopt._mixed_model.results import Fit, ResponseCurve, changed
from designopt._mixed_model.transforms import (
    transformed_back,
)
from designopt._mixed_model.trials import analysed
from designopt._observations.data import (
    Data,
    has_columns,
)
from designopt._observations.leaving_out import exact_names
from designopt._observations.sample import levels_of, observed
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial


def curves_of_amounts(
    data: Data, request: Request, trial: AnyTrial | None, over: str | None, best: Fit
) -> tuple[ResponseCurve, ...]:
    """Return the response curves of doses that are in the model only as a formula or a trend.

    A test of lack of fit needs a mean for each dose, so the data are fitted once more with the
    doses as a factor.
    """
    model = request.model
    at = observed(data, request.response)
    if trial and best.kind == "coefficients":
        model = replace(model, levels_as_factors=True)
    elif not trial and not model.treatments:
        columns = {part.strip() for name in model.trend for part in name.split("*")}
        if (
            len(columns) != 1
            or columns & {"row", "col", "x", "y"}
            or not has_columns(data, *columns)
        ):
            return ()
        (column,) = columns
        codes, labels = levels_of(data, column, at)
        if amounts(column, labels) is None or np.bincount(codes).min() < 2:
            return ()
        model = replace(model, treatments=list(columns), trend=())
    else:
        return ()
    model = model if trial or best.sites else replace(model, covariances=[best.model])
    try:
        with quietly():
            return analysed(data, replace(request, model=model), trial, over)[0].curves
    except InputError:  # too few levels are replicated to fit a mean for each
        return ()


def with_plot_names(outliers: Sequence[Outlier], data: Data) -> tuple[Outlier, ...]:
    """Give each outlier the name by which its plot can be excluded."""
    lines = np.array(data.lines)
    names = exact_names(data) if outliers else []
    named = []
    for outlier in outliers:
        positions = np.flatnonzero(lines == outlier.line).tolist()
        # In a file that is laid out as a map, one line holds a whole row of plots.
        if len(positions) > 1 and outlier.col is not None:
            positions = [
                position for position in positions if data.numbers("col")[position] == outlier.col
            ]
        named.append(replace(outlier, plot=names[positions[0]]) if len(positions) == 1 else outlier)
    return tuple(named)


def finished(fit: Fit, request: Request, data: Data, trial: AnyTrial | None) -> Fit:
    """Return the fit with its description completed, and with any back-transformed means."""
    scale = f" on the {request.transform.name} scale" if request.transform else ""
    fit = _described(fit, f"{request.response} is analysed{scale} with ")
    if request.transform is None:
        return fit
    of_the_trial = resolve_sites(trial).entries if trial else None
    checks = request.checks or (
        list(compress(of_the_trial.names, of_the_trial.control))
        if of_the_trial
        else marked_checks(data, request.model.treatments)
    )
    return transformed_back(fit, request.transform, frozenset(checks))


def _described(fit: Fit, beginning: str) -> Fit:
    """Put the opening words before the description of a fit, and before that of each site."""
    sites = {name: _described(at_site, beginning) for name, at_site in fit.sites.items()}
    return changed(fit, description=f"{beginning}{fit.description}.", sites=sites)


def warn_about(fit: Fit, request: Request) -> None:
    """Warn of outliers, and of a request for Tukey's method that cannot be met."""
    if request.significance.letters == "tukey" and fit.kind != "means":
        doubt(f"Tukey's method is not used, because {fit.kind} get no grouping letters")
    if outliers := fit.outliers:
        named = "; ".join(map(str, outliers[:5])) + (" and more" if outliers[5:] else "")
        plots = ",".join(outlier.plot for outlier in outliers[:5] if outlier.plot)
        kept = "These possible outliers are" if outliers[1:] else "This possible outlier is"
        remedies: tuple[Phrase, ...] = (
            "check the data, and correct the value or empty its cell",
            *([("give ", Setting("exclude", plots))] if plots else []),
            ("give ", Setting("drop_outliers", True)),
        )
        doubt(f"{request.response}: {named}. {kept} still in the analysis", *remedies)
