"""The results of an analysis: `Fit`, and the records that its attributes hold."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from math import inf
from typing import Any

import numpy as np
from scipy import special

from designopt._algebra.arrays import Floats
from designopt._criteria.strata import Source
from designopt._messages import worded
from designopt._mixed_model.deferred import AllPairs, MatrixOfPairs
from designopt._mixed_model.estimates import Test, mean_over_differences, of_differences
from designopt._mixed_model.residuals import Outlier, Residuals
from designopt._model.effects import GENETIC, Kind
from designopt._values.showing import ShownInNotebooks, plain

ENTRY_BY_SITE = "entry_by_site"
ENTRY_BY_YEAR = "entry_by_year"
ENTRY_BY_BOTH = "entry_by_both"


@dataclass(frozen=True)
class Mean:
    """A treatment's adjusted mean (BLUE), or a random entry's prediction (BLUP).

    Attributes
    ----------
    treatment : str
        The name of the treatment, or of the coefficient of a response formula.
    mean : float
        What the treatment would give on the average plot, on the scale of the analysis.
    standard_error : float or None
        The standard error of ``mean``. The slide method gives None.
    rank : int or None
        The rank of the mean, where 1 is the highest. Equal means share a rank.
    letters : str or None
        Two means that share no letter differ significantly. Predictions have no letters, and nor
        have more than 200 means, or means that cannot be tested.
    percent_of_checks : float or None
        The mean as a percentage of the checks' mean, if there are checks.
    accuracy : float or None
        For a random entry, the correlation between its prediction and its true effect.
    back_transformed : float or None
        The mean on the scale of the data, if the response was transformed.
    """

    treatment: str
    mean: float
    standard_error: float | None
    _: KW_ONLY
    rank: int | None = None
    letters: str | None = None
    percent_of_checks: float | None = None
    accuracy: float | None = None
    back_transformed: float | None = None


@dataclass(frozen=True)
class Difference:
    """The difference between two treatments, with its t test.

    Attributes
    ----------
    first, second : str
        The names of the two treatments.
    difference : float
        The mean of ``first`` minus the mean of ``second``.
    standard_error : float
        The standard error of the difference (SED).
    df : float
        The degrees of freedom of the t test.
    p : float
        The two-sided p-value. It is not adjusted for multiple comparisons.
    """

    first: str
    second: str
    difference: float
    standard_error: float
    df: float
    p: float


@dataclass(frozen=True)
class DifferenceError:
    """The precision of one kind of comparison between two means.

    Attributes
    ----------
    kind : str
        The kind of comparison in words, such as ``"any two"``.
    sed : float
        The standard error of a difference (SED), as the root mean square over the pairs of this
        kind. It is NaN if the comparison cannot be tested.
    df : float
        The degrees of freedom of the SED.
    lsd : float
        The least significant difference (LSD), at the significance level of the fit.
    hsd : float or None
        Tukey's honestly significant difference (HSD), if Tukey's method was asked for.
    """

    kind: str
    sed: float
    df: float
    lsd: float
    hsd: float | None = None


@dataclass(frozen=True)
class EffectMeans:
    """The table of means for one main effect or interaction of a factorial.

    Attributes
    ----------
    term : str
        The name of the effect, such as ``"variety:nitrogen"``.
    means : tuple of Mean
        The mean of each level, or of each combination of levels.
    comparisons : tuple of DifferenceError
        The SED and the LSD for each kind of comparison in the table.
    """

    term: str
    means: tuple[Mean, ...]
    comparisons: tuple[DifferenceError, ...]


@dataclass(frozen=True)
class Estimate:
    """The estimate of a variance component or of another parameter of the covariance.

    Attributes
    ----------
    name : str
        The name of the variance or the parameter.
    value : float
        The estimate.
    standard_error : float or None
        The standard error. It is None if the estimate is zero or at a limit of its allowed range,
        or if the data cannot separate this parameter from another.
    """

    name: str
    value: float
    standard_error: float | None


@dataclass(frozen=True)
class Covariate:
    """The slope of a covariate or a trend, with its F test after all other effects.

    Attributes
    ----------
    term : str
        The name of the covariate or the trend.
    slope : float
        The change in the response for one unit of the covariate.
    standard_error : float
        The standard error of the slope.
    F : float
        The F statistic for a slope of zero, with one numerator degree of freedom.
    denominator_df : float
        The denominator degrees of freedom of the test.
    p : float
        The p-value of the test.
    """

    term: str
    slope: float
    standard_error: float
    F: float
    denominator_df: float
    p: float


@dataclass(frozen=True)
class ResponseCurve:
    """The quadratic response curve of a factor whose levels are amounts, such as doses.

    Attributes
    ----------
    term : str
        The name of the factor.
    tests : tuple of Test
        The F tests of the linear term, of the quadratic term and, with more than three levels, of
        the lack of fit.
    coefficients : tuple of float
        The values ``(a, b, c)`` of the curve ``a + b * level + c * level**2``.
    optimum : float or None
        The level at which the curve has its maximum or minimum. It is None unless the quadratic
        term is significant and this level lies within the range that was tested.
    standard_error : float or None
        The standard error of ``optimum``.
    at_optimum : float or None
        The fitted response at ``optimum``.
    """

    term: str
    tests: tuple[Test, ...]
    coefficients: tuple[float, ...]
    optimum: float | None = None
    standard_error: float | None = None
    at_optimum: float | None = None


@dataclass(frozen=True)
class ForATrial:
    """The details that `Fit.trial_lines` needs in addition to the estimates.

    Attributes
    ----------
    blocks : mapping of str to sequence of str
        For each random block factor, the lines of a trial file that give the blocks their shape.
    trends : sequence of str
        The trends along ``"row"`` and ``"col"`` that were in the model.
    covariance : str or None
        The covariance of the plots' means, if each plot had several readings.
    """

    blocks: Mapping[str, Sequence[str]] = field(default_factory=dict)
    trends: Sequence[str] = ()
    covariance: str | None = None


@dataclass(frozen=True, kw_only=True)
class Fit(ShownInNotebooks):
    """The analysis of one trait under one covariance model, as `fit` returns it.

    Start with ``means``, ``tests``, ``lsd`` and ``notes``. Standard errors and tests use Kenward
    and Roger's method. In a notebook, a fit is shown as tables.

    Attributes
    ----------
    model : str
        The covariance model as it was asked for, such as ``"ar1() + nugget()"``. For an analysis of
        several sites it is ``"two stages"``.
    covariance : str
        The same model with its estimates filled in. You can give this text to the next trial as its
        covariance.
    variances : mapping of str to float
        The variance component of each random factor, and of the entries if they are random.
    deviance : float
        Minus twice the residual log-likelihood, including its constant.
    aic : float
        Akaike's information criterion: the deviance plus twice the number of variances and
        covariance parameters that were estimated. Lower is better.
    observations : int
        The number of observations in the analysis.
    converged : bool
        Whether the search for the REML estimates converged.
    notes : tuple of str
        What you should know about the estimates, such as that a variance was estimated as zero.
    means : tuple of Mean
        The adjusted means, predictions or coefficients; ``kind`` says which. Each has the
        attributes ``treatment``, ``mean``, ``standard_error``, ``rank``, ``letters``,
        ``percent_of_checks``, ``accuracy`` and ``back_transformed``.
    anova : tuple of Source
        The classical analysis of variance (ANOVA) by stratum, if a factorial trial was given. Each
        line has ``stratum``, ``name``, ``df``, ``efficiency``, ``mean_square``, ``F`` and ``p``.
    variance_of_means : numpy.ndarray
        The variance matrix of ``means``, in their order. For predictions it holds the prediction
        error variances, and is computed when it is first read, which can be slow.
    response : str
        The name of the trait.
    kind : {"means", "predictions", "coefficients"}
        Whether ``means`` holds adjusted means (BLUEs), predictions of random entries (BLUPs), or
        the coefficients of a response formula.
    level : float
        The significance level of the least significant differences and of the letters.
    tests : tuple of Test
        An F test for each fixed treatment term, with ``term``, ``F``, ``df``, ``denominator_df``
        and ``p``.
    comparison : DifferenceError or None
        The average precision of a difference between two adjusted means, with ``sed``, ``df``,
        ``lsd`` and ``hsd``. It is None for predictions and coefficients.
    effects : tuple of EffectMeans
        For a factorial, the table of each main effect and interaction, with ``term``, ``means`` and
        ``comparisons``.
    parameters : tuple of Estimate
        The variances and other covariance parameters that were estimated, with ``name``, ``value``
        and ``standard_error``.
    cv : float or None
        The coefficient of variation (CV): the standard deviation of the plot errors, as a
        percentage of the mean. It is None if the response is transformed or has negative values.
    heritability : float or None
        Cullis's generalised heritability, if the entries are random.
    outliers : tuple of Outlier
        The plots that the model does not explain, with ``row``, ``col``, ``line``, ``treatment``,
        ``value``, ``expected``, ``t``, ``site`` and ``plot``. These plots are still in the
        analysis.
    sites : mapping of str to Fit
        In an analysis of several sites, the separate analysis of each site.
    prior : bool
        Whether the variances were estimated with a prior from real fields, and not by plain REML.
    description : str
        One sentence that names the experimental unit and the fixed and random effects.
    covariates : tuple of Covariate
        The slope and the F test of each covariate and trend.
    curves : tuple of ResponseCurve
        The response curve of each factor whose levels are amounts.
    transform : str or None
        The transformation of the response, if any. The means and their errors are on the
        transformed scale, except for ``back_transformed``.
    for_a_trial : ForATrial
        The shapes of the blocks and the trends, which `trial_lines` uses.
    df_of_differences : numpy.ndarray or None
        The degrees of freedom of the difference between every two of ``means``, as a square matrix.
    residuals : Residuals or None
        The standardised residual and the fitted field trend of each plot. In an analysis of several
        sites it is None, and each fit in ``sites`` has the residuals of that site.
    entries_variance : str
        The key in ``variances`` of the variance of random entries.

    See Also
    --------
    fit : Analyse a harvest.
    write_fit : Write the result to a file.

    Examples
    --------
    >>> import designopt as do
    >>> data = {
    ...     "block": [1, 1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 4],
    ...     "variety": ["A", "B", "C"] * 4,
    ...     "yield": [5.1, 6.0, 4.4, 5.5, 6.6, 4.6, 4.8, 5.9, 4.5, 5.4, 6.3, 4.9],
    ... }
    >>> best = do.fit(data, "yield", treatment="variety", fixed=["block"])[0]
    >>> test = best.tests[0]
    >>> test.term, test.df, round(test.denominator_df), test.p < 0.001
    ('variety', 2, 6, True)
    >>> [(pair.first, pair.second, round(pair.difference, 2)) for pair in best.differences()]
    [('A', 'B', -1.0), ('A', 'C', 0.6), ('B', 'C', 1.6)]
    """

    model: str
    covariance: str
    variances: Mapping[str, float]
    deviance: float
    aic: float
    observations: int
    converged: bool
    notes: tuple[str, ...]
    means: tuple[Mean, ...]
    anova: tuple[Source, ...] = ()
    variance_of_means: Floats = field(repr=False, compare=False)
    response: str = ""
    kind: Kind = "means"
    level: float = 0.05
    tests: tuple[Test, ...] = ()
    comparison: DifferenceError | None = None
    effects: tuple[EffectMeans, ...] = ()
    parameters: tuple[Estimate, ...] = ()
    cv: float | None = None
    heritability: float | None = None
    outliers: tuple[Outlier, ...] = field(default=(), compare=False)
    sites: Mapping[str, "Fit"] = field(default_factory=dict)
    prior: bool = False
    description: str = field(default="", compare=False)
    covariates: tuple[Covariate, ...] = ()
    curves: tuple[ResponseCurve, ...] = ()
    transform: str | None = None
    for_a_trial: ForATrial = field(default=ForATrial(), repr=False, compare=False)
    df_of_differences: Floats | None = field(default=None, repr=False, compare=False)
    residuals: Residuals | None = field(default=None, repr=False, compare=False)
    entries_variance: str = field(default=GENETIC, repr=False)

    def differences(self) -> Iterator[Difference]:
        """Compare every two treatments by a t test.

        Yields
        ------
        Difference
            One record for each pair, with ``first``, ``second``, ``difference``,
            ``standard_error``, ``df`` and ``p``. The p-values are not adjusted for multiple
            comparisons. Nothing is yielded for the coefficients of a response formula.
        """
        if self.kind == "coefficients":
            return
        values = np.array([mean.mean for mean in self.means])
        errors = np.sqrt(of_differences(self.variance_of_means).clip(0))
        df = np.full_like(errors, inf) if self.df_of_differences is None else self.df_of_differences
        for index, first in enumerate(self.means):
            gaps = values[index] - values[index + 1 :]
            later_errors = errors[index, index + 1 :]
            later_df = df[index, index + 1 :]
            t = np.divide(
                np.abs(gaps), later_errors, out=np.zeros_like(gaps), where=later_errors > 0
            )
            p_values = 2 * special.stdtr(later_df, -t)
            figures = np.column_stack([gaps, later_errors, later_df, p_values]).tolist()
            for second, line in zip(self.means[index + 1 :], figures, strict=True):
                yield Difference(first.treatment, second.treatment, *line)

    @property
    def mean_variance_of_a_difference(self) -> float | None:
        """The variance of the difference between two treatments, averaged over all pairs.

        It is None if there are fewer than two means, or if they are coefficients.
        """
        if len(self.means) < 2 or self.kind == "coefficients":
            return None
        if isinstance(stored := vars(self)["variance_of_means"], AllPairs):
            return stored.mean_variance_of_a_difference
        return mean_over_differences(stored)

    @property
    def lsd(self) -> float | None:
        """The average least significant difference (LSD) between two adjusted means.

        It is None for predictions and coefficients, and if there are fewer than two means.
        """
        return self.comparison.lsd if self.comparison else None

    def trial_lines(self) -> str:
        """Write the estimates as lines of a trial file, for planning the next trial.

        Returns
        -------
        str
            TOML text with the fitted covariance, the trends, and the variances of the random blocks
            and entries. For several sites, the text has the entry-by-site variance and no
            covariance.
        """
        details = self.for_a_trial
        genetic = self.variances.get(self.entries_variance)
        covariance = details.covariance or self.covariance
        model = [f'covariance = "{covariance}"'] if covariance and not self.sites else []
        if details.trends:
            model.append(f"trend = {json.dumps(list(details.trends))}")
        if genetic is not None:
            model.append(f"{GENETIC} = {max(genetic, 1e-12):.6g}")
        tables = [["[model]", *model]] if model else []
        # Within one year, the entry-by-site and entry-by-site-by-year variances add up.
        if self.sites and ENTRY_BY_SITE in self.variances:
            variance = self.variances[ENTRY_BY_SITE] + self.variances.get(ENTRY_BY_BOTH, 0)
            tables.insert(0, [f"{ENTRY_BY_SITE} = {variance:.6g}  # above the file's first table"])
        for name, shape in details.blocks.items():
            bare = name.isidentifier() and name.isascii()
            key = name if bare else json.dumps(name, ensure_ascii=False)
            effect = f"{self.variances[name]:.6g}" if self.variances[name] > 0 else '"none"'
            tables.append([f"[blocks.{key}]", f"effect = {effect}", *shape])
        return "\n\n".join(map("\n".join, tables))

    def to_dict(self) -> dict[str, Any]:
        """Convert the results to plain Python values that can be written as JSON.

        Returns
        -------
        dict
            The attributes by name, with ``lsd`` and ``mean_variance_of_a_difference``. The two
            matrices, ``residuals``, ``for_a_trial`` and ``entries_variance`` are left out.
        """
        values = {
            attribute.name: plain(getattr(self, attribute.name))
            for attribute in fields(self)
            if attribute.repr
        }
        return values | {
            "notes": tuple(map(worded, self.notes)),
            "sites": {name: site.to_dict() for name, site in self.sites.items()},
            "mean_variance_of_a_difference": self.mean_variance_of_a_difference,
            "lsd": plain(self.lsd),
        }


# These two attributes may hold an `AllPairs`, which computes the matrix when it is first read.
for _which, _name in enumerate(("variance_of_means", "df_of_differences")):
    setattr(Fit, _name, MatrixOfPairs(_name, _which))


def changed(fit: Fit, **changes: Any) -> Fit:
    """Return a copy of a fit with some attributes changed.

    `dataclasses.replace` would read every attribute, and so would compute the deferred matrices.
    """
    return Fit(**(vars(fit) | changes))
