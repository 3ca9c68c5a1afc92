"""The chance of detecting a difference, in one trial or in a series (Kristensen)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from math import inf, sqrt
from typing import Annotated

from msgspec import Meta
from scipy import special

from designopt._messages import Aside, InputError, Phrase, Setting, doubt, quietly
from designopt._mixed_model.freedom import degrees_of_freedom
from designopt._model.planned import residual_df
from designopt._parts.field import plots_for_entries
from designopt._parts.model import with_fixed_entries
from designopt._parts.schema import Checked, Flag, Share, Size, Sizes, Variance
from designopt._planning.evaluation import quietly_evaluated
from designopt._planning.results import Evaluation, SitesResult
from designopt._resolved.plan_layout import layout_of
from designopt._resolved.series import ResolvedSeries
from designopt._trial.resolving import resolve, resolve_sites
from designopt._trial.trial import AnyTrial, Trial
from designopt._values.arguments import lenient

_MOST_REPS, _MOST_SERIES = 1000, 20_000


@dataclass(frozen=True)
class Detection(Checked):
    """The difference that a trial should detect, and the t test that will be used to detect it.

    Pass it to :func:`plan_power` or :meth:`Series.options`, or use its methods with a standard
    error of a difference (SED) that you already know.

    Parameters
    ----------
    difference : float
        The true difference between two treatments, in the unit of the trait. It is 0 or more.
    level : float, default 0.05
        The significance level of the test, between 0 and 1.
    one_sided : bool, default False
        Whether the test is one-sided. By default it is two-sided.
    wanted : float, default 0.8
        The power that you want, between 0 and 1. Power is the probability that the test finds the
        difference significant.

    Raises
    ------
    InputError
        If a value is out of its range.

    Examples
    --------
    >>> import designopt as do
    >>> test = do.Detection(0.5)
    >>> round(test.least_significant_difference(sed=0.2, df=20), 3)
    0.417
    >>> round(test.power(sed=0.2, df=20), 2)
    0.66
    """

    difference: Variance
    level: Share = 0.05
    one_sided: Flag = False
    wanted: Share = 0.8

    def least_significant_difference(self, sed: float, df: float = inf) -> float:
        r"""Return the least significant difference (LSD) of the test.

        The LSD is the smallest observed difference that the test finds significant.

        Parameters
        ----------
        sed : float
            The standard error of a difference (SED), above 0.
        df : float, default infinity
            The degrees of freedom of the error, 1 or more. Infinity means that the variance is
            known, so the normal distribution is used.

        Returns
        -------
        float
            The LSD, in the unit of ``sed``.

        Raises
        ------
        InputError
            If ``sed`` or ``df`` is out of its range.

        Notes
        -----
        At the significance level :math:`\alpha`, the LSD is :math:`t_{1 - \alpha/2} \times SED`,
        where :math:`t` is a quantile of Student's t distribution. A one-sided test uses
        :math:`t_{1 - \alpha}`.
        """
        if not (0 < sed < inf and df >= 1):
            raise InputError(
                f"sed = {sed:g} and df = {df:g} are not valid",
                "give sed above 0 and df of 1 or more",
            )
        tail = self.level if self.one_sided else self.level / 2
        return -sed * float(special.stdtrit(df, tail) if df < 1e9 else special.ndtri(tail))

    def power(self, sed: float, df: float = inf) -> float:
        """Return the probability that the test finds the true difference significant.

        Parameters
        ----------
        sed : float
            The standard error of a difference (SED), above 0.
        df : float, default infinity
            The degrees of freedom of the error, 1 or more. Infinity means that the variance is
            known, so the normal distribution is used.

        Returns
        -------
        float
            The power, between 0 and 1.

        Raises
        ------
        InputError
            If ``sed`` or ``df`` is out of its range.

        Notes
        -----
        Let :math:`T` follow the non-central t distribution, whose non-centrality is the true
        difference divided by the SED. With the critical value :math:`c = LSD / SED`, the power is

        .. math:: P(T > c) + P(T < -c).

        A one-sided test has only the first term.
        """
        from scipy.stats import nct, norm

        critical = self.least_significant_difference(sed, df) / sed
        shift = min(self.difference / sed, 1e4)
        beyond = (
            (lambda x: nct.sf(critical, df, x)) if df < 1e9 else (lambda x: norm.sf(critical - x))
        )
        return float(beyond(shift) + (0 if self.one_sided else beyond(-shift)))


@dataclass(frozen=True)
class Power:
    """The power for one kind of comparison in a plan.

    `reps_needed` is the number of replicates that gives the wanted power, or None if 1,000 are too
    few.
    """

    comparison: str
    sed: float
    df: float
    least_significant_difference: float
    power: float
    reps_needed: int | None


@lenient
def plan_power(evaluation: Evaluation, test: Detection, df: float | None = None) -> list[Power]:
    r"""Compute the power of a plan to detect a difference, and the replication that is needed.

    The variances in the trial's model must be in the squared unit of the trait, because the
    standard errors of differences (SED) follow from them.

    Parameters
    ----------
    evaluation : Evaluation
        The result of :func:`generate` or :func:`evaluate` for one site. For a trial with several
        sites, pass ``result.sites[name]``.
    test : Detection
        The difference to detect, the significance level, and the power that you want.
    df : float, optional
        The degrees of freedom of the error. By default they are those that :func:`fit` would use
        if the covariance turned out as planned.

    Returns
    -------
    list of Power
        Three items, for the plan's ``"mean"``, ``"smallest"`` and ``"largest"`` SED. A factorial
        trial has one item for each effect instead. Each item has the name of the ``comparison``,
        its ``sed``, ``df``, ``least_significant_difference`` and ``power``, and ``reps_needed``.
        That is the number of replicates that reaches the wanted power, or None if 1,000
        replicates are too few.

    Raises
    ------
    InputError
        If the result covers several sites, if the plan has no SED, or if the plan leaves no
        degrees of freedom for the error and ``df`` is not given.

    Warns
    -----
    InputWarning
        If the entries are random. The SED is then an error of prediction, and gives too high a
        power.

    See Also
    --------
    Detection.power : The formula for the power.
    Series : The power of a series of trials over sites and years.

    Notes
    -----
    Further replicates are assumed to be as efficient as the planned ones. If the plan has
    :math:`r_0` replicates, the SED for :math:`r` replicates is :math:`SED \sqrt{r_0 / r}`.

    Examples
    --------
    Four varieties are sown in three complete blocks, and the plot variance is 0.09. How likely is
    the trial to detect a difference of 0.5?

    >>> import designopt as do
    >>> varieties = do.Treatments(count=4, reps=3)
    >>> trial = do.designs.rcbd(do.Field(3, 4), varieties, model=do.Model("0.09*nugget()"))
    >>> result = do.generate(trial, seed=1, effort=0.1)
    >>> mean = do.plan_power(result, do.Detection(0.5))[0]
    >>> round(mean.sed, 3), round(mean.df), round(mean.power, 2), mean.reps_needed
    (0.245, 6, 0.4, 7)
    """
    if not isinstance(test, Detection):
        raise InputError(f"give the difference as a test: Detection({test!r:.30})")
    if isinstance(evaluation, SitesResult):
        raise InputError(
            "plan_power works on one site of a series, and this result has several",
            "pass result.sites[name]",
            "use Series for the power over all sites",
        )
    if evaluation.sed is None:
        raise InputError(
            "the plan has no standard errors of differences (SED), so its power cannot be computed",
            "use a plan of treatments in which all differences can be estimated",
        )
    trial, sed = resolve(evaluation.trial), evaluation.sed
    entries = trial.entries
    if trial.genetics:
        doubt(
            "the power shown is too high, because the entries are random: the standard errors are "
            "errors of predictions (BLUPs), which shrink as the genetic variance falls",
            _as_tested(evaluation, test, df),
        )
    reps = int(
        entries.reps[~entries.control].min() if (~entries.control).any() else entries.reps.min()
    )
    errors = {effect.name: effect.sed for effect in evaluation.effects}
    errors = errors or {"mean": sed.mean, "smallest": sed.smallest, "largest": sed.largest}
    freedom = {} if df else degrees_of_freedom(*layout_of(trial, evaluation.plan))
    found = []
    for name, error in errors.items():
        own = df or freedom[name].error
        if own < 1:
            raise InputError(
                f"the plan leaves no degrees of freedom to test {name} differences with",
                ("if the error is known from other sites or trials, give ", Setting("df")),
            )
        sizes = ((r, df or freedom[name].error_at(r / reps)) for r in range(1, _MOST_REPS + 1))
        enough = (
            r
            for r, more in sizes
            if more >= 1 and test.power(error * sqrt(reps / r), more) >= test.wanted
        )
        lsd = test.least_significant_difference(error, own)
        found.append(Power(name, error, own, lsd, test.power(error, own), next(enough, None)))
    return found


def df_from_other_sites(whole: AnyTrial, site: Trial) -> int | None:
    """Return the error degrees of freedom of the series if this site has none, or else None."""
    series = resolve_sites(whole)
    if not isinstance(series, ResolvedSeries) or residual_df(resolve(site)) >= 1:
        return None
    plots = sum(plots_for_entries(field) for field in series.fields.values())
    if (df := plots - len(series.entries) - len(series.sites) + 1) < 1:
        return None
    doubt(
        "this site alone cannot estimate its error, so the test is taken to have the "
        f"{df} degrees of freedom of the whole series"
    )
    return df


def _as_tested(evaluation: Evaluation, test: Detection, df: float | None) -> Phrase:
    """Return the remedy for the warning that random entries give too high a power.

    For a p-rep or augmented trial without a kinship, the remedy gives the power with the lines
    taken as fixed. In every case it says how to get the whole table for fixed entries.
    """
    model = evaluation.trial.model
    if model.fixed_checks and not model.kinship:
        with suppress(InputError), quietly():
            trial = replace(evaluation.trial, model=with_fixed_entries(model), robust=None)
            fixed = quietly_evaluated(trial, evaluation.plan)
            assert isinstance(fixed, Evaluation)
            mean = plan_power(fixed, test, df)[0]
            return (
                f"a test takes the lines as fixed, and has a mean SED of {mean.sed:.4g} and a "
                f"power of {mean.power:.1%}; for the replication needed, generate the plan with "
                "fixed entries",
                Aside("fixed_entries", True),
            )
    return (
        "to get the power of a t test, generate the plan with fixed entries",
        Aside("fixed_entries", True),
        ", and without a genetic variance, kinship, pedigree or markers",
    )


@dataclass(frozen=True)
class SeriesOption:
    """The precision and the cost of one combination of years, sites and replicates.

    `cheapest` marks the option with the lowest cost among those that reach the wanted power.
    """

    years: int
    sites: int
    reps: int
    sed: float
    least_significant_difference: float
    power: float
    cost: float
    cheapest: bool = False


@dataclass(frozen=True, kw_only=True)
class Series(Checked):
    r"""The variance components and the costs of a series of trials over sites and years.

    Use it to choose the numbers of years, sites and replicates of a multi-environment trial. All
    variances are in the squared unit of the trait, and all costs are in one unit of your choice.

    Parameters
    ----------
    plot_error : float
        The error variance of one plot.
    entry_by_year : float, default 0
        The variance of the interaction between entries and years.
    entry_by_site : float, default 0
        The variance of the interaction between entries and sites.
    entry_by_both : float, default 0
        The variance of the interaction between entries, sites and years.
    entry_by_region : float, default 0
        The variance of the interaction between entries and regions.
    entry_by_region_year : float, default 0
        The variance of the interaction between entries, regions and years.
    kept : float, default 1
        The share of the sites that stay the same every year, from 0 to 1. The other sites are new
        each year.
    regions : int, default 1
        The number of regions over which the sites are spread. They are the same every year.
    all_regions : int, optional
        The total number of regions from which those regions are a sample. By default there are
        infinitely many.
    common_checks : int, optional
        If the two entries are in different trials at each site, the number of checks that link
        those trials. By default the entries are in the same trial.
    plot_cost : float, default 1
        The cost of one replicate at one site in one year. The number of entries does not enter
        the cost.
    site_cost : float, default 0
        The fixed cost of one site in one year.
    year_cost : float, default 0
        The fixed cost of one year.

    Raises
    ------
    InputError
        If a value is out of its range, or if ``regions`` is larger than ``all_regions``.

    See Also
    --------
    plan_power : The power of a single trial.

    Notes
    -----
    Take :math:`y` years, :math:`s` sites a year of which :math:`k` are kept, :math:`r` replicates,
    :math:`g` regions out of :math:`G`, and :math:`c` common checks. The standard error of a
    difference (SED) between the means of two entries is given by

    .. math::

        \frac{SED^2}{2} = \frac{\sigma^2_{year}}{y}
        + \sigma^2_{site} \frac{s + (y - 1) k}{y s^2}
        + \frac{\sigma^2_{both}}{y s}
        + \Big(1 + \frac{1}{c}\Big) \frac{\sigma^2_{plot}}{y s r}
        + \Big(1 - \frac{g}{G}\Big) \frac{\sigma^2_{region}}{g}
        + \frac{\sigma^2_{region, year}}{g y}.

    The first bracket is 1 without ``common_checks``, and the second is 1 without ``all_regions``.
    If there are fewer sites than regions, :math:`g` is the number of sites. The cost is
    ``years * (year_cost + sites * (site_cost + reps * plot_cost))``.

    Examples
    --------
    >>> import designopt as do
    >>> series = do.Series(plot_error=0.2, entry_by_site=0.05, entry_by_both=0.1, site_cost=10)
    >>> round(series.sed(years=2, sites=4, reps=3), 3)
    0.258
    >>> [best] = [option for option in series.options(do.Detection(0.6)) if option.cheapest]
    >>> best.years, best.sites, best.reps, round(best.power, 2)
    (1, 12, 2, 0.84)
    """

    plot_error: Variance
    entry_by_year: Variance = 0.0
    entry_by_site: Variance = 0.0
    entry_by_both: Variance = 0.0
    entry_by_region: Variance = 0.0
    entry_by_region_year: Variance = 0.0
    kept: Annotated[float, Meta(ge=0, le=1, description="a share from 0 to 1")] = 1.0
    regions: Size = 1
    all_regions: Size | None = None
    common_checks: Size | None = None
    plot_cost: Variance = 1.0
    site_cost: Variance = 0.0  # of one site in one year
    year_cost: Variance = 0.0

    def _check(self) -> None:
        if self.all_regions and self.regions > self.all_regions:
            raise InputError(
                f"regions = {self.regions} exceeds all_regions = {self.all_regions}",
                "sample at most as many regions as there are",
            )

    def sed(self, years: int, sites: int, reps: int) -> float:
        """Return the standard error of a difference (SED) between two entries over the series.

        The notes of :class:`Series` give the formula.

        Parameters
        ----------
        years : int
            The number of years.
        sites : int
            The number of sites in each year.
        reps : int
            The number of replicates at each site.

        Returns
        -------
        float
            The SED of the entries' means, in the unit of the trait.
        """
        trials, kept, regions = years * sites, round(self.kept * sites), min(self.regions, sites)
        unsampled = 1 - regions / self.all_regions if self.all_regions else 1
        linked = 1 + 1 / self.common_checks if self.common_checks else 1
        return sqrt(2 * (
            self.entry_by_year / years
            + self.entry_by_site * (trials + years * (years - 1) * kept) / trials**2
            + self.entry_by_both / trials
            + linked * self.plot_error / (trials * reps)
            + unsampled * self.entry_by_region / regions
            + self.entry_by_region_year / (regions * years)
        ))  # fmt: skip

    def options(
        self,
        test: Detection,
        years: Sequence[int] = (1, 2, 3),
        sites: Sequence[int] = (2, 4, 8, 12),
        reps: Sequence[int] = (2, 3, 4),
        df: float = inf,
    ) -> list[SeriesOption]:
        """Compute the power and the cost for every combination of years, sites and replicates.

        Parameters
        ----------
        test : Detection
            The difference to detect, the significance level, and the power that you want.
        years : sequence of int, default (1, 2, 3)
            The numbers of years to try.
        sites : sequence of int, default (2, 4, 8, 12)
            The numbers of sites in each year to try.
        reps : sequence of int, default (2, 3, 4)
            The numbers of replicates at each site to try.
        df : float, default infinity
            The degrees of freedom of the test. By default the variances are taken as known.

        Returns
        -------
        list of SeriesOption
            One item for each combination, with its ``years``, ``sites``, ``reps``, ``sed``,
            ``least_significant_difference``, ``power`` and ``cost``. The attribute ``cheapest``
            is True for the cheapest combination that reaches the wanted power, if there is one.

        Raises
        ------
        InputError
            If a number is below 1, or if there are no combinations or over 20,000.
        """
        grid, found = _Grid(years, sites, reps), []
        for y, s, r in product(grid.years, grid.sites, grid.reps):
            sed = self.sed(y, s, r)
            cost = y * (self.year_cost + s * (self.site_cost + r * self.plot_cost))
            lsd = test.least_significant_difference(sed, df)
            found.append(SeriesOption(y, s, r, sed, lsd, test.power(sed, df), cost))
        enough = (x for x in found if x.power >= test.wanted)
        best = min(enough, key=lambda x: (x.cost, -x.power), default=None)
        return [replace(x, cheapest=x is best) for x in found]


@dataclass(frozen=True)
class _Grid(Checked):
    years: Sizes
    sites: Sizes
    reps: Sizes

    def _check(self) -> None:
        if not 0 < len(self.years) * len(self.sites) * len(self.reps) <= _MOST_SERIES:
            raise InputError(
                f"years, sites and reps must make 1 to {_MOST_SERIES:,} series",
                "give at least one number for each, and shorten any long list",
            )
