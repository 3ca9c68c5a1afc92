"""What generate and evaluate return."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from designopt._criteria.strata import Effect, Source
from designopt._criteria.summaries import Copies, NeighbourBalance, StandardErrors
from designopt._messages import as_message
from designopt._plan import Plan
from designopt._planning.advice import sharing_cautions
from designopt._resolved.trial import SiteName
from designopt._trial.trial import MultiSite, Trial
from designopt._values.showing import ShownInNotebooks, plain


@dataclass(frozen=True)
class Candidate:
    """A plan's criterion under one candidate covariance of a robust trial.

    `value` is that of the plan, and `best` is that of the best plan found for this candidate. Both
    include any weight on plain means. `efficiency` is `best / value`.
    """

    covariance: str
    value: float
    best: float
    efficiency: float


@dataclass(frozen=True)
class Protection:
    """How a protected plan compares with the best unprotected plan, each with its own analysis.

    Attributes
    ----------
    cost : float
        The fraction by which the protected plan's criterion is higher, if the assumed covariance
        is right.
    saving : float
        The fraction by which it is lower, when each plan meets its worst case.
    """

    cost: float
    saving: float


@dataclass(frozen=True)
class Replication:
    """One choice of replication: each entry's reps, and the criterion and loss of its best plan.

    `value` and `loss` are None if no plan was found.
    """

    reps: tuple[int, ...]
    value: float | None
    loss: float | None


@dataclass(frozen=True, kw_only=True)
class Evaluation(ShownInNotebooks):
    r"""The precision of a plan under a trial's model, and the rules that the plan breaks.

    `evaluate` and `amend` return this. Look first at ``sed``, ``faults`` and ``warnings``.
    Variances are in the unit of the model's variances, and smaller values are better.

    Attributes
    ----------
    trial : Trial
        The trial under which the plan was scored, with any choice of replication settled.
    plan : Plan
        The plan, with its blocks, plot numbers, fillers and borders.
    sed : StandardErrors or None
        The standard error of a difference (SED) between two entries, as ``sed.smallest``,
        ``sed.mean`` and ``sed.largest``. It covers all pairs, unless the criterion's contrasts
        are ``"control"`` or ``"tests"``. It is None for a `Response`, and if A is infinite.
    faults : tuple of str
        One sentence for each rule that the plan breaks.
    warnings : tuple of str
        One sentence for each way in which the plan could mislead.
    analysis : str
        One line that says which analysis the plan supports.
    A : float
        The mean variance of the comparisons. It is infinite if a comparison cannot be estimated.
        With a `Minimax` ``gamma``, it also includes their mean squared bias in the worst case.
    D : float
        The geometric counterpart of A. It is infinite whenever A is.
    E : float
        The largest eigenvalue of the comparisons' variance matrix S, times rank(K)/rows(K). That
        factor puts E on the scale of A.
    MV : float
        The largest variance of one comparison.
    value : float
        The value of the trial's own criterion, which may be a function.
    gain : float or None
        The fraction by which ``value`` is below the mean of random plans that obey the same rules.
        For example, 0.05 is 5% below. It is None if no random plan could be scored.
    lower_bound : float or None
        No plan that obeys the rules has a lower ``value`` than this. It is None if no bound has
        been proved.
    optimal : bool
        Whether the plan is proved to be the best, by the efficiency bound or by complete search.
        A plan may be the best without such a proof.
    efficiency_factor : float or None
        The A that the trial would have without blocks, divided by the plan's A. For this figure,
        ``classical`` blocks count as fixed. It needs independent errors and fixed entries.
    efficiency_bound : float or None
        No plan has a higher efficiency factor than this.
    plain_A : float or None
        The A criterion of plain treatment means, for people who average their plots and fit no
        model. It is None for a `Response`.
    plain_gain : float or None
        The fraction by which ``plain_A`` is below the mean of random plans. It is None unless the
        criterion has a ``plain_weight``.
    loss : float
        Wiens and Zhou's loss, which is A times the number of comparisons. If your `Contrasts` have
        weights, it is A times the sum of those weights.
    variance, bias : float
        The two parts of ``loss``. The bias is 0 unless the trial has a `Response` and a `Minimax`
        with ``gamma``.
    protection : Protection or None
        For a minimax or robust trial, how the plan compares with the best unprotected plan. Its
        criterion is higher by the fraction ``protection.cost`` if the assumed covariance is right,
        and lower by the fraction ``protection.saving`` in the worst case. It is None above 2,500
        plots, for a `Response`, and for a plan with faults.
    candidates : tuple of Candidate
        For a `Robust` trial, each candidate's ``covariance``, the plan's ``value`` under it, the
        ``best`` value that was found for it, and the plan's ``efficiency``, ``best / value``. Both
        values include any weight on plain means. With a ``plain_weight`` of p, they are
        ``A**(1 - p) * plain_A**p`` and not A, and likewise for another criterion. For these
        values, ``classical`` blocks count as fixed.
    effects : tuple of Effect
        For a factorial, the ``name``, ``df`` and ``sed`` of each main effect and interaction.
    strata : tuple of Source
        For a factorial, the lines of the skeleton analysis of variance (ANOVA). Each has its
        ``stratum``, ``name``, ``df`` and ``efficiency`` factors.
    neighbours : NeighbourBalance
        How often entries share a side. ``pairs`` counts the pairs of entries that do so,
        ``repeated_pairs`` counts those that do so more than once, and ``most_meetings`` is the
        highest count of any pair. ``self_sides`` and ``self_corners`` count where an entry touches
        itself.
    copies : Copies or None
        How well the plots of each entry are spread. It has the ``least_distance`` and the
        ``mean_distance`` from a plot to the nearest plot of the same entry, ``most_in_a_row`` and
        ``most_in_a_col``. It is None if no entry is replicated.

    See Also
    --------
    Criterion : Choose the comparisons, and what the search minimises.

    Notes
    -----
    With :math:`X`, :math:`W` and :math:`V` as in `Model`, the treatments have the information
    matrix

    .. math:: C = X' P X, \qquad P = V^{-1} - V^{-1} W (W' V^{-1} W)^- W' V^{-1}.

    Let :math:`M = C^-` for fixed entries, and :math:`M = (C + G^{-1})^-` for random entries with
    the covariance :math:`G`. Let :math:`K` have one row for each of the :math:`m` comparisons,
    scaled by any weights as in `Matrices`, and let :math:`r` be its rank. The comparisons have the
    variance matrix :math:`S = K M K'`, with non-zero eigenvalues
    :math:`\lambda_1, \dots, \lambda_r`. Then

    .. math::

        A = \frac{1}{m} \operatorname{tr} S, \quad
        D = \frac{r}{m} \left(\prod_i \lambda_i\right)^{1/r}, \quad
        E = \frac{r}{m} \max_i \lambda_i, \quad
        MV = \max_i S_{ii}.

    For a `Response` with a `Minimax` ``gamma``, :math:`A = (\operatorname{tr} S + b) / m` instead.
    `Minimax` defines the squared bias :math:`b`, which equals ``bias`` if the comparisons have no
    weights. D, E and MV never include the bias.

    The standard error of the difference (SED) between entries :math:`i` and :math:`j` is

    .. math:: \mathrm{SED}_{ij} = \sqrt{M_{ii} + M_{jj} - 2 M_{ij}}.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2))
    >>> evaluation = do.evaluate(trial, do.Plan.from_grid([["A", "B", "C"], ["C", "A", "B"]]))
    >>> round(evaluation.sed.mean, 6), round(evaluation.efficiency_factor, 6), evaluation.optimal
    (1.0, 1.0, True)
    """

    trial: Trial = dataclasses.field(repr=False)
    plan: Plan
    A: float
    D: float
    loss: float
    variance: float
    bias: float
    sed: StandardErrors | None
    gain: float | None
    efficiency_factor: float | None
    efficiency_bound: float | None
    optimal: bool
    candidates: tuple[Candidate, ...]
    effects: tuple[Effect, ...]
    strata: tuple[Source, ...]
    neighbours: NeighbourBalance
    copies: Copies | None
    faults: tuple[str, ...]
    analysis: str = ""
    warnings: tuple[str, ...] = ()
    plain_A: float | None = None
    plain_gain: float | None = None
    E: float = inf
    MV: float = inf
    value: float = inf
    lower_bound: float | None = None
    protection: Protection | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the figures and the plan as plain values that JSON can hold.

        Returns
        -------
        dict
            Every attribute except ``trial``, by name. The key ``plan`` holds the grid of treatment
            names, ``levels`` holds a grid for each quantitative factor, and ``criterion`` holds
            the name of the criterion.

        Examples
        --------
        >>> import designopt as do
        >>> trial = do.designs.rcbd(do.Field(2, 2), do.Treatments(["A", "B"], reps=2))
        >>> figures = do.evaluate(trial, do.Plan.from_grid([["A", "B"], ["B", "A"]])).to_dict()
        >>> figures["criterion"], figures["plan"]
        ('A', [['A', 'B'], ['B', 'A']])
        """
        hidden = ("trial", "plan")
        factors = self.trial.response.levels if self.trial.response else ()
        return {
            "criterion": str(self.trial.criterion.name),
            **{name: plain(value) for name, value in vars(self).items() if name not in hidden},
            "plan": self.plan.grid(),
            "levels": {name: self.plan.levels(name) for name in factors},
        }


@dataclass(frozen=True, kw_only=True)
class Result(Evaluation):
    r"""A plan that `generate` found, with its precision and a record of the search.

    A result is an `Evaluation`, which describes each figure in full. Functions that take a plan,
    such as `export` and `evaluate`, also take a result.

    Attributes
    ----------
    plan : Plan
        The randomised plan.
    trial : Trial
        The trial that was planned, with any choice of replication settled.
    seed : int
        The seed of the search. It gives the same plan again, unless there was a time limit.
    seconds : float
        The time taken by set-up and search, without compiling and the final scoring.
    method : str
        The search method that was used.
    swaps : int
        The number of swaps made over all restarts, or of plans that a complete search scored.
    replications : tuple of Replication
        If ``reps`` was a range, each replication that was tried. Each has the ``reps`` of every
        entry, and the ``value`` and ``loss`` of its best plan.
    history : tuple of (float, float)
        The progress of the search, as pairs of the seconds so far and the lowest value so far.
        The value is what the search minimised. It differs from the criterion if the trial has a
        ``plain_weight``, ``classical`` blocks or `Robust` candidates.
    sed : StandardErrors or None
        The ``smallest``, ``mean`` and ``largest`` standard error of a difference (SED).
    faults, warnings : tuple of str
        The rules that the plan breaks, which are none, and the ways in which it could mislead.
    analysis : str
        One line that says which analysis the plan supports.
    A, D, E, MV, value : float
        The four criteria, and the value of the trial's own criterion. Smaller is better.
    gain, lower_bound : float or None
        The fraction by which ``value`` is below that of random plans, and a limit below which no
        plan's ``value`` can fall.
    optimal : bool
        Whether the plan is proved to be the best.
    efficiency_factor, efficiency_bound : float or None
        The efficiency factor of a block design, and its upper bound.
    plain_A, plain_gain : float or None
        The A criterion of plain treatment means, and its gain over random plans.
    loss, variance, bias : float
        Wiens and Zhou's loss, and its two parts.
    protection : Protection or None
        What minimax or robust protection costs and saves.
    candidates : tuple of Candidate
        The plan's efficiency under each candidate covariance of a robust trial. It includes any
        weight on plain means.
    effects, strata : tuple
        For a factorial, the SED of each effect, and the skeleton analysis of variance (ANOVA).
    neighbours : NeighbourBalance
        How often entries share a side.
    copies : Copies or None
        How well the plots of each entry are spread.

    Notes
    -----
    Let :math:`M` be the variance matrix of the estimated treatment effects, as in `Evaluation`,
    and let :math:`K` have one row for each of the :math:`m` comparisons, scaled by any weights as
    in `Matrices`. Their variance matrix is :math:`S = K M K'`, with non-zero eigenvalues
    :math:`\lambda_1, \dots, \lambda_r`. Then

    .. math::

        A = \frac{1}{m} \operatorname{tr} S, \quad
        D = \frac{r}{m} \left(\prod_i \lambda_i\right)^{1/r}, \quad
        E = \frac{r}{m} \max_i \lambda_i, \quad
        MV = \max_i S_{ii}.

    For a `Response` with a `Minimax` ``gamma``, :math:`A = (\operatorname{tr} S + b) / m` instead.
    `Minimax` defines the squared bias :math:`b`, which equals ``bias`` if the comparisons have no
    weights. D, E and MV never include the bias.

    The standard error of the difference (SED) between entries :math:`i` and :math:`j` is

    .. math:: \mathrm{SED}_{ij} = \sqrt{M_{ii} + M_{jj} - 2 M_{ij}}.

    Examples
    --------
    With four complete blocks and a plot variance of 1, the SED is the square root of 2 / 4.

    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(4, 5), do.Treatments(count=5, reps=4))
    >>> result = do.generate(trial, seed=7)
    >>> result.plan, result.seed
    (<Plan of 20 plots>, 7)
    >>> round(result.A, 3), round(result.sed.mean, 3)
    (0.5, 0.707)
    """

    seed: int
    seconds: float
    method: str
    swaps: int
    replications: tuple[Replication, ...]
    history: tuple[tuple[float, float], ...] = dataclasses.field(repr=False)


class Interrupted(KeyboardInterrupt):
    """The exception that `generate` raises on Ctrl-C, which holds the best plan so far.

    It is a subclass of ``KeyboardInterrupt``. If Ctrl-C comes before any plan has been found, an
    ordinary ``KeyboardInterrupt`` is raised instead.

    Attributes
    ----------
    plan : Plan
        The best plan so far. It obeys the trial's rules.
    seed : int
        The seed of the search.
    result : Result or None
        The plan with its figures. It is None for a multi-site trial, for a search on an executor,
        and if scoring would have taken more than a moment. Use `evaluate` to get the figures.
    unsearched : tuple of str
        The sites whose search had not begun. Their plans are little better than random plans.

    Examples
    --------
    Keep the best plan, whether or not the search is interrupted:

    >>> import designopt as do
    >>> trial = do.make_trial(12, reps=3, rows=6, cols=6)
    >>> try:
    ...     plan = do.generate(trial, seed=1, effort=0.1).plan
    ... except do.Interrupted as interrupted:
    ...     plan = interrupted.plan
    >>> len(plan)
    36
    """

    def __init__(
        self, plan: Plan, seed: int, result: Result | None, unsearched: Sequence[str] = ()
    ) -> None:
        super().__init__("the best plan so far is this exception's .plan")
        self.plan, self.seed, self.result = plan, seed, result
        self.unsearched = tuple(unsearched)


@dataclass(frozen=True, kw_only=True)
class SitesResult(ShownInNotebooks):
    r"""The plan of a multi-site trial, with its precision over all sites and at each site.

    `generate`, `evaluate` and `amend` return this for a `MultiSite`. The criteria and the standard
    errors are for the entries' means over the sites. `Evaluation` gives their formulas.

    Attributes
    ----------
    trial : MultiSite
        The trial under which the plan was scored.
    plan : Plan
        The plots of all sites. Use `Plan.at` to get the plan of one site.
    sites : mapping of str to Evaluation
        The figures of each site alone, by the name of the site.
    sed : StandardErrors or None
        The ``smallest``, ``mean`` and ``largest`` standard error of a difference (SED). It is None
        for a `Response`, and if the sites are not connected by common entries.
    A, D : float
        The mean variance of the comparisons, and its geometric counterpart.
    E, MV : float or None
        E is the largest eigenvalue of the comparisons' variance matrix, times rank(K)/rows(K). MV
        is the largest variance of one comparison. Both are None for a `Response`.
    value : float or None
        The value of the trial's own criterion.
    plain_A : float or None
        The A criterion of each entry's plain mean over all its plots. It is None for a `Response`.
    fewest_shared : int
        The smallest number of entries that any two sites have in common.
    faults : tuple of str
        One sentence for each rule that the plan breaks.
    seed : int or None
        The seed of the search, if the result comes from `generate`.
    seconds : float or None
        The time taken, if the result comes from `generate`.

    Notes
    -----
    If site :math:`j` has the information matrix :math:`C_j`, and ``entry_by_site`` is :math:`s`,
    the information about the entries' means over the sites is

    .. math:: C = \sum_j (I + s C_j)^{-1} C_j.

    Examples
    --------
    Each entry has two plots at each of two sites, so a difference has variance 2 / 4.

    >>> import designopt as do
    >>> trial = do.make_trial(4, reps=2, cols=4, design="rcbd", sites=["North", "South"])
    >>> result = do.generate(trial, seed=1)
    >>> round(result.A, 6), round(result.sites["North"].A, 6), result.fewest_shared
    (0.5, 1.0, 4)
    """

    trial: MultiSite = dataclasses.field(repr=False)
    plan: Plan
    A: float
    D: float
    sed: StandardErrors | None
    fewest_shared: int
    faults: tuple[str, ...]
    sites: Mapping[str, Evaluation] = dataclasses.field(repr=False)
    seed: int | None = None
    seconds: float | None = None
    plain_A: float | None = None
    E: float | None = None
    MV: float | None = None
    value: float | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """The warnings about how the entries are shared out, and then those of each site."""
        sites = self.sites.items()
        each = (as_message(x).after(f"site {name}: ") for name, own in sites for x in own.warnings)
        return (*sharing_cautions(self.trial.treatments, self.plan), *each)

    def to_dict(self) -> dict[str, Any]:
        """Return the figures and the plans as plain values that JSON can hold.

        Returns
        -------
        dict
            The figures over all sites, by name. The key ``sites`` holds each site's figures and
            plan, as `Evaluation.to_dict` gives them.

        Examples
        --------
        >>> import designopt as do
        >>> trial = do.make_trial(4, reps=2, cols=4, design="rcbd", sites=["North", "South"])
        >>> list(do.generate(trial, seed=1).to_dict()["sites"])
        ['North', 'South']
        """
        figures = {
            k: plain(x) for k, x in vars(self).items() if k not in ("trial", "plan", "sites")
        }
        return figures | {"sites": {name: site.to_dict() for name, site in self.sites.items()}}


def by_site(result: Evaluation | SitesResult) -> Mapping[SiteName, Evaluation]:
    if isinstance(result, Evaluation):
        return {None: result}
    return dict[SiteName, Evaluation](result.sites.items())
