"""Analyse a harvest, or learn a field's covariance, by REML (Piepho and Vo-Thanh, 2020)."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Literal

from designopt._messages import (
    InputError,
    Note,
    Setting,
    quietly,
    say,
)
from designopt._mixed_model.entries import require_checks
from designopt._mixed_model.finishing import (
    curves_of_amounts,
    finished,
    warn_about,
    with_plot_names,
)
from designopt._mixed_model.from_columns import random_entries
from designopt._mixed_model.ranking import Significance
from designopt._mixed_model.request import AskedModel, Request
from designopt._mixed_model.results import Fit, changed
from designopt._mixed_model.terms import parse_terms
from designopt._mixed_model.transforms import (
    TransformName,
    transform_of,
    written_as_a_call,
)
from designopt._mixed_model.trials import analysed
from designopt._mixed_model.units import Readings, Roles, units_in
from designopt._observations.data import (
    Data,
    as_data,
    has_columns,
    headed_like,
    numbered,
)
from designopt._observations.leaving_out import excluding, without_fillers
from designopt._observations.long_form import has_trait, of_trait
from designopt._observations.sample import Spacing, observed
from designopt._observations.sites import (
    without_empty_places,
)
from designopt._parts.kinship import Kinship
from designopt._parts.model import Minimax
from designopt._trial.resolving import resolve_sites
from designopt._trial.trial import AnyTrial
from designopt._values.names import usual_words
from designopt._values.spellings import spelt_as


def fit(
    data: Data,
    response: str,
    *,
    covariances: Sequence[str] = (),
    treatment: str | Sequence[str] | None = None,
    fixed: Sequence[str] = (),
    random: Sequence[str] = (),
    trend: Sequence[str] = (),
    spacing: Spacing = None,
    trial: AnyTrial | None = None,
    minimax: Minimax | None = None,
    over: str | None = None,
    checks: Sequence[str] = (),
    level: float = 0.05,
    letters: Literal["lsd", "tukey"] = "lsd",
    drop_outliers: bool = False,
    plain_reml: bool | None = None,
    terms: str | None = None,
    repeated: str | None = None,
    transform: TransformName | None = None,
    exclude: Sequence[str | int] = (),
    kinship: Kinship | None = None,
    fixed_checks: bool = False,
    missing_as_unrelated: bool = False,
) -> list[Fit]:
    """Analyse a harvest with a linear mixed model, fitted by REML.

    The result has the adjusted means (BLUEs) of fixed treatments or the predictions (BLUPs) of
    random entries, with standard errors, F tests, least significant differences (LSD), variance
    components and outliers. Give either the ``trial`` that the plan was made from, or the columns
    that hold the treatments and the blocks. Without a trial, you can also use this function to
    learn a field's spatial covariance.

    Parameters
    ----------
    data : Data, data frame or dict of columns
        The observations, as `read_data` returns them. A spatial covariance needs the columns
        ``row`` and ``col``, or ``x`` and ``y``.
    response : str
        The name of the trait to analyse, such as ``"yield"``. You may write a transformation round
        the name, as in ``"log(count)"``.
    covariances : sequence of str, optional
        The covariance models of the errors, such as ``"ar1() + nugget()"``. Each model is fitted
        separately. Every parameter or variance that a model leaves out is estimated. The default is
        the form of the trial's covariance. Without a trial, the default is independent errors and
        the usual spatial models, as far as the data allow.
    treatment : str or sequence of str, optional
        The column of the treatments, or several columns for a factorial experiment. With a trial,
        the column is found by its heading.
    fixed : sequence of str, optional
        The columns of fixed block factors. ``"rep:block"`` means blocks within replicates.
    random : sequence of str, optional
        The columns of random factors, written as for ``fixed``. If the column of the entries is
        among them, the entries are predicted (BLUP).
    trend : sequence of str, optional
        Covariates and linear trends: columns of numbers, ``"x"`` or ``"y"``, or products such as
        ``"x*y"``.
    spacing : tuple of two floats, optional
        The distance between rows and the distance between columns, in metres. By default, distances
        are counted in plots.
    trial : Trial or MultiSite, optional
        The trial whose field book the data come from. The trial supplies the blocks, trends,
        spacing, checks and random entries, so do not also give ``fixed``, ``random``, ``trend`` or
        ``spacing``.
    minimax : Minimax, optional
        Give Wiens and Zhou's minimax estimates of the means, which protect against a wrong
        covariance model. The default is the trial's protection, scaled to the fitted plot variance.
        ``Minimax()`` gives the usual estimates.
    over : str, optional
        The column that tells the sites or trials apart. It is needed only if its heading is not a
        usual one, such as ``site`` or ``location``.
    checks : sequence of str, optional
        The names of the checks. Every mean is also given as a percentage of the checks' mean. The
        default is the trial's checks, or the checks that are marked in the data.
    level : float, default 0.05
        The significance level of the least significant differences and of the letters.
    letters : {"lsd", "tukey"}, default "lsd"
        Whether the letters that group the means follow the LSD or Tukey's method (HSD).
    drop_outliers : bool, default False
        If True, fit the model once more without the plots that were flagged as outliers.
    plain_reml : bool, optional
        If True, use no prior. By default, the variances of a small trial with many unreplicated
        entries are estimated with a prior from real fields, unless you give ``covariances``. A plan
        that version 0.1 made is analysed by plain REML, unless you give False.
    terms : str, optional
        The terms of a factorial, written as in R: ``"a*b"``, ``"(a+b+c)^2"``, or ``"a/b"`` for b
        within a. The default is every term that the data can estimate.
    repeated : str, optional
        For repeated measures, the column of the times at which the same plots were measured.
    transform : {"log", "log1p", "sqrt", "logit", "arcsine"}, optional
        Analyse the response on this scale. The means are also given back-transformed.
    exclude : sequence of str or int, optional
        The plots to leave out: by plot number or ID, by place as ``"r3c4"``, or by line of the file
        as ``"line12"``. The attribute ``plot`` of each outlier is such a name.
    kinship : Kinship, optional
        The relationships between the entries, from `read_kinship`, `read_pedigree` or
        `read_markers`. The entries are then random, and entries without an observation are
        predicted from their relatives.
    fixed_checks : bool, default False
        If True, the checks are fixed effects and all other entries are random.
    missing_as_unrelated : bool, default False
        If True, an entry that is missing from ``kinship`` is taken as unrelated to all others.
        Otherwise such an entry is an error, unless it is a check.

    Returns
    -------
    list of Fit
        One fit for each covariance model, sorted by AIC with the best first. An analysis of several
        sites in two stages gives a list of one fit.

    Raises
    ------
    InputError
        If a column is missing, if the arguments contradict each other, or if the data are too few
        to estimate the model.

    Warns
    -----
    InputWarning
        If a plot is an outlier, or if something was decided for you that you should check.

    See Also
    --------
    Fit : The result of the analysis.
    write_fit : Write the result to a file.
    slide : The slide method, which needs no model.

    Notes
    -----
    The model is ``y = X tau + W theta + e`` with ``Var(e) = V``. Here ``tau`` holds the treatment
    effects, and ``theta`` holds the fixed blocks and trends. ``V`` is the covariance of the errors
    plus a variance component for each random factor. The parameters of ``V`` are estimated by
    restricted maximum likelihood (REML), as in Piepho and Vo-Thanh (2020). Standard errors, degrees
    of freedom and F tests follow Kenward and Roger (1997).

    Several sites are analysed in two stages. First each site is analysed with its best covariance
    model. Then the sites' means are analysed together, with their full variance matrices.

    Examples
    --------
    Analyse three varieties in a randomised complete block design (RCBD) with four blocks.

    >>> import designopt as do
    >>> data = {
    ...     "block": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4],
    ...     "variety": ["A", "B", "C"] * 4,
    ...     "yield": [5.1, 6.0, 4.4, 5.5, 6.6, 4.6, 4.8, 5.9, 4.5, 5.4, 6.3, 4.9],
    ... }
    >>> best = do.fit(data, "yield", treatment="variety", fixed=["block"])[0]
    >>> [(mean.treatment, round(mean.mean, 2), mean.letters) for mean in best.means]
    [('A', 5.2, 'b'), ('B', 6.2, 'a'), ('C', 4.6, 'c')]
    >>> round(best.lsd, 2)
    0.28
    """
    if not isinstance(response, str):
        raise InputError(
            "response must be the name of one column", "call fit separately for each trait"
        )
    if trial:
        _refuse_a_second_model(fixed=fixed, random=random, trend=trend, spacing=spacing)
    if not isinstance(kinship, Kinship | None):
        raise InputError(
            "kinship must be a Kinship object",
            "make it with read_kinship, read_pedigree or read_markers",
        )
    data = numbered(as_data(data))
    response, transform_name = _trait_and_transform(data, response, transform)
    data = of_trait(data, response)
    treatments, fixed, random, trend, covariances = map(
        _as_list, (treatment, fixed, random, trend, covariances)
    )
    model = AskedModel(
        treatments,
        fixed,
        random,
        trend,
        covariances,
        spacing,
        minimax,
        plain_reml=plain_reml,
        terms=parse_terms(terms) if terms else (),
        kinship=kinship,
        fixed_checks=fixed_checks,
        missing_as_unrelated=missing_as_unrelated,
    )
    model = model if trial else _with_treatments(model, data, repeated)
    excluded = _as_list(str(exclude).split(",") if isinstance(exclude, str | int) else exclude)
    data = excluding(data, response, excluded) if excluded else data
    data = data if trial else without_fillers(data, response, model.treatments)
    data = without_empty_places(data, observed(data, response))
    with _each_doubt_once():
        request = Request(
            response,
            model,
            Significance(level, letters),
            _checks_as_spelt(_as_list(checks), data, model, trial),
            drop_outliers,
            transform_of(transform_name, data, response) if transform_name else None,
            _units(data, response, model, trial, repeated, over),
        )
        fits = analysed(data, request, trial, over)
    require_checks(request.checks, [mean.treatment for mean in fits[0].means if mean.rank])
    curves = fits[0].curves or curves_of_amounts(data, request, trial, over, fits[0])
    notes = (f"left out, as asked: {', '.join(excluded)}",) if excluded else ()
    fits[0] = changed(fits[0], curves=curves, outliers=with_plot_names(fits[0].outliers, data))
    fits = [
        finished(changed(result, notes=(*notes, *result.notes)), request, data, trial)
        for result in fits
    ]
    warn_about(fits[0], request)
    return fits


def _refuse_a_second_model(**settings: object) -> None:
    """Raise InputError if any of these settings is given, since a trial decides them all."""
    for name in (name for name, value in settings.items() if value):
        for_blups = (
            "for BLUPs under the trial's model, give ",
            Setting("fixed_checks", True),
            " in its place (entries that the trial has as random get BLUPs without it)",
        )
        raise InputError(
            (Setting(name), " cannot be used with a trial, because the trial supplies the model"),
            ("leave out ", Setting(name)),
            *([for_blups] if name == "random" else []),
        )


def _as_list(names: str | Sequence[str | int] | None) -> list[str]:
    """Return one name or several as a list of strings without repeats."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names or ())))


def _checks_as_spelt(
    checks: list[str], data: Data, model: AskedModel, trial: AnyTrial | None
) -> list[str]:
    """Return the names of the checks as the trial, or else the data, spell them."""
    if trial and checks:
        return spelt_as(checks, resolve_sites(trial).entries.names)
    columns = [data.labels(name) for name in model.treatments if has_columns(data, name)]
    return spelt_as(checks, columns[0]) if columns else checks


def _trait_and_transform(data: Data, response: str, asked: str | None) -> tuple[str, str | None]:
    """Return the trait and the name of its transformation, for a response like "log(count)"."""
    if has_trait(data, response) or not (call := written_as_a_call(response)):
        return response, asked
    if asked not in (None, call[0]):
        raise InputError(
            (f"{response} already names a transformation, so leave out ", Setting("transform"))
        )
    return call[1], call[0]


def _with_treatments(model: AskedModel, data: Data, repeated: str | None) -> AskedModel:
    """Return the model with the treatments that its terms, random factors or kinship imply."""
    if model.terms:
        named = {name.lower() for name in [*model.treatments, repeated or ""]}
        from_terms = dict.fromkeys(
            factor for term in model.terms for factor in term if factor.lower() not in named
        )
        model = replace(model, treatments=[*model.treatments, *from_terms])
    if entries := random_entries(model):
        return replace(model, treatments=[entries])
    if (model.kinship or model.fixed_checks) and not model.treatments:
        return replace(model, treatments=headed_like(data, *usual_words("treatment"))[:1])
    return model


def _units(
    data: Data,
    response: str,
    model: AskedModel,
    trial: AnyTrial | None,
    repeated: str | None,
    over: str | None,
) -> Readings | None:
    """Return how the readings belong to plots, or None if each plot has one reading."""
    treatment_column = headed_like(data, *usual_words("treatment"))[:1] if trial else []
    roles = Roles(model.treatments or treatment_column, model.fixed, model.random, repeated, over)
    return units_in(data, observed(data, response), response, roles)


@contextmanager
def _each_doubt_once() -> Iterator[None]:
    """Hold back the warnings that are raised inside, and then give each distinct warning once.

    Otherwise each site, and a second fit without outliers, would repeat the same warning.
    """
    said: list[Note] = []
    try:
        with quietly() as said:
            yield
    finally:
        for note in dict.fromkeys(said):
            say(note)
