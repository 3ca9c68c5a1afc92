"""The statistical model, the criterion, and protection against a wrong covariance."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Annotated, Any, Literal

from msgspec import Meta

from designopt._covariance import expand, parse
from designopt._messages import InputError
from designopt._parts.functions import OwnFunction
from designopt._parts.kinship import Kinship
from designopt._parts.schema import Checked, Flag, Names, Positive, Text, Variance
from designopt._parts.tables import Contrasts, PlotMatrix

PlotVariance = Annotated[
    str | Sequence[Variance],
    Meta(description="a column of the map, or a variance (0 or more) for each plot"),
]
EffectWeights = Annotated[
    Mapping[str, Variance], Meta(description='a weight by effect, like {"date:variety" = 0.5}')
]
PlotSize = Annotated[
    tuple[Variance, Variance], Meta(description="[metres from row to row, from column to column]")
]
PlainWeight = Annotated[float, Meta(ge=0, le=1, description="a number from 0 to 1, like 0.2")]
Expressions = Annotated[
    Sequence[str],
    Meta(description='a list of covariance expressions in quotes, like ["nugget()", "nn1(0.2)"]'),
]
MOST_CANDIDATES = 32
CRITERIA = ("A", "D", "E", "MV")
MEANS = ("A", "D")  # the criteria that average over the comparisons


@dataclass(frozen=True)
class Model(Checked):
    r"""The statistical model that the analysis will assume, apart from the blocks.

    The search finds the plan that is best under this model. By default the plot errors are
    independent with variance 1, and the entries are fixed effects. Give all the variances of a
    trial in the same unit, such as the square of the unit of yield.

    Parameters
    ----------
    covariance : str, numpy.ndarray or callable, default "nugget()"
        The covariance of the plot errors. Usually this is an expression, such as
        ``"ar1(rows=0.6, cols=0.6) + 0.1*nugget()"``, in which the nugget is independent
        plot-to-plot noise. It may also be an n x n matrix for the field's plots, row by row. Or
        it may be a function that takes the plots' centres as an n x 2 array of (row, col) times
        the field's spacing, and returns that matrix.
    plot_size : (float, float), optional
        The size of a plot in metres: from row to row, and from column to column. If it is given,
        the expression describes points, as in a soil survey, and is averaged over the plots.
    plot_variance : sequence of float or str, optional
        An extra, independent variance for each plot. Give a list, or the name of a column of the
        field map.
    trend : sequence of str, optional
        Linear trends to fit as fixed effects: ``"row"``, ``"col"``, or numeric columns of the
        field map.
    centre_trend : bool, default True
        Whether treatment means refer to the average plot. If false, they refer to row 0 and
        column 0. This matters only where means are estimated, and not for differences.
    genetic_variance : float, optional
        The variance of the entries' effects. Giving it makes the entries random, so that they are
        predicted by BLUP, and the A criterion is a mean prediction error variance.
    kinship : Kinship, optional
        The relationships among the entries. Giving it makes the entries random and correlated.
        The default of ``genetic_variance`` is then the variance of a plot.
    nonadditive_variance : float, default 0
        An extra genetic variance that is independent between entries. It needs ``kinship``.
    fixed_checks : bool, default False
        Whether the checks stay fixed effects while the other entries are random.
    missing_as_unrelated : bool, default False
        Whether an entry that ``kinship`` lacks is taken as unrelated to all others. If false,
        such an entry is an error, unless it is a check.

    Raises
    ------
    InputError
        If a value or the covariance expression is not valid, or if an argument needs another
        argument that is not given.

    See Also
    --------
    Minimax, Robust : Protect the plan against a wrong covariance.

    Notes
    -----
    Every trial has the linear model

    .. math:: y = X \tau + W \theta + e, \qquad \operatorname{Var}(e) = V.

    :math:`X` says which treatment each plot gets, and :math:`\tau` holds the treatment effects.
    :math:`W` has the columns of the mean, the fixed blocks and the trends, and :math:`\theta` holds
    these nuisance effects. :math:`V` is the sum of ``covariance``, ``plot_variance``, the random
    blocks and any `Minimax` terms.

    Examples
    --------
    With independent errors of variance 2 and four replicates, a difference has variance
    2 x 2 / 4.

    >>> import designopt as do
    >>> model = do.Model("2*nugget()")
    >>> trial = do.designs.rcbd(do.Field(4, 3), do.Treatments(count=3, reps=4), model=model)
    >>> round(do.generate(trial, seed=1).A, 6)
    1.0
    """

    covariance: Text | PlotMatrix | OwnFunction = "nugget()"
    _: KW_ONLY
    plot_size: PlotSize | None = None
    plot_variance: PlotVariance | None = None
    trend: Names = ()
    centre_trend: Flag = True
    genetic_variance: Positive | None = None
    kinship: Kinship | None = None
    nonadditive_variance: Variance = 0.0
    fixed_checks: Flag = False
    missing_as_unrelated: Flag = False

    def _check(self) -> None:
        for key in ("nonadditive_variance", "missing_as_unrelated"):
            if getattr(self, key) and not self.kinship:
                raise InputError(f"{key} needs a kinship, a pedigree or markers", "give one")
        if self.fixed_checks and not (self.kinship or self.genetic_variance):
            raise InputError(
                "fixed_checks needs random entries",
                "give genetic_variance or a kinship",
                about="fixed_checks",
            )
        if isinstance(self.covariance, str):
            parse(self.covariance)
        elif self.plot_size:
            raise InputError(
                "plot_size goes with a covariance expression, and not with a matrix or function",
                "leave plot_size out",
            )


OF_ENTRIES = (
    "genetic_variance", "kinship", "nonadditive_variance", "fixed_checks", "missing_as_unrelated"
)  # fmt: skip


def of_entries(model: Model) -> dict[str, Any]:
    """Return the model's arguments that are about the entries, and not about the plots."""
    return {key: getattr(model, key) for key in OF_ENTRIES}


def with_fixed_entries(model: Model) -> Model:
    return replace(model, **of_entries(Model()))


@dataclass(frozen=True)
class Criterion(Checked):
    r"""The optimality criterion: which comparisons matter, and what the search minimises.

    Parameters
    ----------
    name : {"A", "D", "E", "MV"} or callable, default "A"
        What to minimise. ``"A"`` is the mean variance of the comparisons, and ``"D"`` is its
        geometric counterpart. ``"MV"`` is the largest variance of one comparison. ``"E"`` is the
        largest eigenvalue of the comparisons' variance matrix S, times rank(K)/rows(K), as in the
        notes. You may also give a function that takes S and returns one number.
    contrasts : str or Contrasts, default "pairwise"
        The comparisons that matter:

        - ``"pairwise"``: every difference between two entries;
        - ``"control"``: every check against every entry that is not a check;
        - ``"tests"``: every difference between two entries that are not checks;
        - ``"means"``: the treatment means themselves;
        - ``"factorial"``: the main effects and interactions;
        - a `Contrasts`: your own comparisons.
    weights : mapping of str to float, optional
        With ``contrasts="factorial"``, the weight of an effect, such as
        ``{"date:variety": 0.5}``. An effect that is not named has a weight of 1.
    plain_weight : float, default 0
        A weight from 0 to 1 on the precision of plain treatment means, for people who average
        their plots and fit no model. Above 0, the search is also repeated if its plan follows a
        slope or a periodic pattern, which would bias plain means.

    Raises
    ------
    InputError
        If a value is not valid, if ``weights`` is given for other contrasts than ``"factorial"``,
        or if ``plain_weight`` is given with a function.

    See Also
    --------
    Evaluation : The value of each criterion for a plan.

    Notes
    -----
    Let :math:`K` have one row of coefficients for each of the :math:`m` comparisons, and let
    :math:`r` be its rank. If the comparisons have weights :math:`w_i`, row :math:`i` is multiplied
    by :math:`\sqrt{w_i / \bar{w}}`, where :math:`\bar{w}` is the mean weight. Let :math:`C` be the
    information matrix of the treatments, as in `Matrices`. The comparisons have the variance
    matrix :math:`S = K C^- K'` if the entries are fixed, and :math:`S = K (C + G^{-1})^- K'` if
    they are random with the covariance :math:`G`. The non-zero eigenvalues of :math:`S` are
    :math:`\lambda_1, \dots, \lambda_r`.

    .. math::

        A = \frac{1}{m} \operatorname{tr} S, \quad
        D = \frac{r}{m} \left(\prod_i \lambda_i\right)^{1/r}, \quad
        E = \frac{r}{m} \max_i \lambda_i, \quad
        MV = \max_i S_{ii}.

    For a `Response` with a `Minimax` ``gamma``, A also includes a bias, which `Minimax` defines.

    With a ``plain_weight`` of :math:`p`, the search minimises :math:`A^{1-p} A_0^p`, where
    :math:`A_0` is the A criterion of plain treatment means. If you choose another criterion, it
    takes the place of the first :math:`A`.

    Examples
    --------
    A check on four plots is compared with entries on two, so the variance is 1/4 + 1/2.

    >>> import designopt as do
    >>> groups = [do.Treatments(["Check"], reps=4, control=True), do.Treatments(count=4, reps=2)]
    >>> trial = do.Trial(do.Field(3, 4), groups, criterion=do.Criterion("A", contrasts="control"))
    >>> round(do.generate(trial, seed=1).A, 6)
    0.75
    """

    name: Literal["A", "D", "E", "MV"] | OwnFunction = "A"
    _: KW_ONLY
    contrasts: Literal["pairwise", "control", "tests", "means", "factorial"] | Contrasts = (
        "pairwise"
    )
    weights: EffectWeights = field(default_factory=dict)
    plain_weight: PlainWeight = 0.0

    def _check(self) -> None:
        if self.plain_weight and isinstance(self.name, OwnFunction):
            raise InputError(
                "plain_weight mixes two variances, but a criterion that is a function may not "
                "return a variance",
                "leave plain_weight out",
                about="plain_weight",
            )
        if self.weights and self.contrasts != "factorial":
            raise InputError(
                'weights go with contrasts = "factorial"',
                "choose those contrasts, or leave weights out",
            )


def among_all(criterion: Criterion) -> Criterion:
    """Return the same criterion for all pairwise differences."""
    return replace(criterion, contrasts="pairwise", weights={})


@dataclass(frozen=True, kw_only=True)
class Minimax(Checked):
    r"""Minimax protection: plan for the worst covariance that is near the assumed covariance.

    Use this when you know roughly how the plots are correlated, but the details may be wrong.
    The default values give no protection.

    Parameters
    ----------
    alpha : float, default 0
        How far the variance of each plot may be wrong, in the unit of the model's variances.
    beta : float, default 0
        How far the covariance may be wrong in the direction ``k``, as a multiple of that matrix.
    gamma : float, default 0
        The largest mean square by which the formula of a `Response` may be wrong. It needs a
        response and the A criterion.
    k : {"identity", "spatial"} or numpy.ndarray, default "identity"
        The covariance matrix :math:`V_k` that ``beta`` multiplies. ``"spatial"`` is the covariance
        expression without its nugget. An array has a row and a column for each of the field's
        plots, row by row.

    Raises
    ------
    InputError
        If a number is negative, or if ``k`` is neither a known word nor a covariance matrix.

    See Also
    --------
    Robust : Plan for a list of candidate covariances instead.

    Notes
    -----
    Write the assumed covariance as :math:`V_0 = \Sigma_0 + \operatorname{diag}(f_0)`. The vector
    :math:`f_0` holds the independent variance of each plot, and :math:`\Sigma_0` is the correlated
    part, including any random blocks. The neighbourhood of Wiens and Zhou (2007) is the set of all
    covariances :math:`\Sigma + \operatorname{diag}(f)` with

    .. math::

        0 \preceq \Sigma \preceq \Sigma_0 + \beta V_k, \qquad
        |f_i - f_{0i}| \le \alpha, \qquad f_i \ge 0.

    The sign :math:`\preceq` means that the right side minus the left side is positive
    semi-definite. The paper calls :math:`V_k` K, but here :math:`K` is the matrix of comparisons.
    For every linear unbiased estimator, the worst covariance in this set is

    .. math:: V = V_0 + \alpha I + \beta V_k.

    The minimax plan and estimator are therefore the best plan and estimator for :math:`V`, and the
    criteria that are reported are those of this worst case. The protection holds only with that
    estimator, so `fit` uses the trial's values.

    For a `Response`, a plot may get any of :math:`N` combinations of the levels and of any
    treatments. The formula may be wrong by an amount :math:`h_j` at combination :math:`j`. The
    vector :math:`h` is orthogonal to the regressors over the :math:`N` combinations, and its mean
    square is at most :math:`\gamma`. By Theorem 2 of the paper, the largest sum of the squared
    biases of the :math:`m` comparisons is

    .. math::

        b = \gamma N \lambda_{\max}(B'B), \qquad
        B = K [(X'PX)^{-1} X'P - (X'P_I X)^{-1} X'P_I] Z.

    :math:`K`, :math:`X` and :math:`P` are as in `Matrices`. :math:`P_I = I - WW'` is :math:`P` for
    ordinary least squares. :math:`Z` has a row for each plot and a column for each combination,
    with a 1 where the plot gets that combination. Without fixed blocks and trends,
    :math:`P = V^{-1}` and :math:`P_I = I`. In every case, the criterion is
    :math:`A = (\operatorname{tr} S + b) / m`.

    Examples
    --------
    The worst plot variance is 1 + 0.5, so with three plots each a difference has variance
    2 x 1.5 / 3.

    >>> import designopt as do
    >>> treatments = do.Treatments(count=4, reps=3)
    >>> trial = do.Trial(do.Field(3, 4), treatments, minimax=do.Minimax(alpha=0.5))
    >>> round(do.generate(trial, seed=1, effort=0.1).A, 6)
    1.0
    """

    alpha: Variance = 0.0
    beta: Variance = 0.0
    gamma: Variance = 0.0
    k: Literal["identity", "spatial"] | PlotMatrix = "identity"


@dataclass(frozen=True)
class Robust(Checked):
    r"""A robust design: plan for several candidate covariances at once.

    Use this when you can list the covariances that the field might have. The search first finds
    the best plan for each candidate, and then one plan that is efficient under all of them.

    Parameters
    ----------
    covariances : sequence of str
        The candidates, as covariance expressions. A number may be a range, as in
        ``"ar1(rows=[0.2, 0.8], cols=0.5)"``. There must be 2 to 32 candidates once the ranges
        have been expanded. A candidate cannot be a matrix or a function.
    aim : {"worst", "mean"}, default "worst"
        Whether to maximise the lowest efficiency over the candidates, or the mean efficiency.
        The mean is geometric under the D criterion, and harmonic under the others.
    weights : sequence of float, optional
        With ``aim="mean"``, a positive weight for each expression. The values of a range share
        the weight of their expression. The default is equal weights.
    steps : int, default 3
        The number of evenly spaced values that a range stands for, from 2 to 32.

    Raises
    ------
    InputError
        If a candidate is not a covariance expression, if there are too few or too many candidates,
        or if ``weights`` does not fit ``covariances`` and ``aim``.

    See Also
    --------
    Minimax : Plan for the worst covariance near one assumed covariance.

    Notes
    -----
    The efficiency of a plan :math:`d` under candidate :math:`c` is
    :math:`\Phi_c(d_c) / \Phi_c(d)`. Here :math:`\Phi_c` is what the search minimises under that
    candidate, and :math:`d_c` is the best plan that was found for it.

    :math:`\Phi_c` includes any weight on plain means. With a ``plain_weight`` of :math:`p` in the
    `Criterion`, it is ``A**(1 - p) * plain_A**p``, where another criterion may take the place of
    A. `make_trial` gives most spatial trials a weight of 0.2, so pass ``plain_weight=0`` to get the
    efficiencies of the criterion alone. The result's A and D never include that weight, and are
    those under the trial's `Model`.

    In :math:`\Phi_c`, ``classical`` blocks count as fixed, as they do in the search.

    Examples
    --------
    >>> import designopt as do
    >>> robust = do.Robust(["nugget()", "exponential(2) + nugget()"])
    >>> trial = do.Trial(do.Field(3, 4), do.Treatments(count=4, reps=3), robust=robust)
    >>> result = do.generate(trial, seed=1, effort=0.1)
    >>> len(result.candidates)
    2
    >>> min(candidate.efficiency for candidate in result.candidates) > 0.9
    True
    """

    covariances: Expressions
    _: KW_ONLY
    aim: Literal["worst", "mean"] = "worst"
    weights: Annotated[Sequence[Positive], Meta(description="a list of numbers above 0")] = ()
    steps: Annotated[int, Meta(ge=2, le=32, description="a whole number, 2 to 32")] = 3

    def _check(self) -> None:
        if self.weights and self.aim != "mean":
            raise InputError(
                'weights go with aim = "mean"', "choose that aim, or leave weights out"
            )
        if self.weights and len(self.weights) != len(self.covariances):
            raise InputError(
                f"weights has {len(self.weights)} numbers for {len(self.covariances)} covariances",
                "give one weight for each covariance",
            )
        if not 2 <= len(candidate_covariances(self)) <= MOST_CANDIDATES:
            raise InputError(
                f"covariances make {len(candidate_covariances(self))} candidates",
                f"give 2 to {MOST_CANDIDATES}, where each step of a range counts as a candidate",
            )


def candidate_covariances(robust: Robust) -> dict[str, float]:
    """Return each candidate's expression, with its share of the total weight.

    The values of a range share the weight of their expression equally.
    """
    weights, shares = robust.weights or [1.0] * len(robust.covariances), dict[str, float]()
    for text, weight in zip(robust.covariances, weights, strict=True):
        for one in (several := expand(text, robust.steps)):
            shares[one] = shares.get(one, 0) + weight / len(several) / sum(weights)
    return shares
