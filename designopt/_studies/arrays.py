"""A trial's model as arrays, for those who study designs or test a search of their own."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats, Ints
from designopt._criteria.measures import Measures
from designopt._criteria.regression import RegressionScorer
from designopt._criteria.scorer import Score
from designopt._criteria.set_up import AnyScorer, set_up
from designopt._messages import InputError
from designopt._model.planned import covariance_matrix, nuisance
from designopt._plan import Plan, plan_in
from designopt._planning.feasibility import require_memory
from designopt._planning.results import Evaluation
from designopt._resolved.plan_layout import layout_of
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt._values.arguments import whole

PlanOrGrid = Plan | Evaluation | Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Matrices:
    r"""The matrices of a trial's linear model for one plan, as :func:`matrices` returns them.

    Below, n is the number of plots that hold an entry, and v is the number of entries. The plots
    are listed row by row. The properties ``K`` and ``variance`` give the comparisons and their
    variance matrix.

    Attributes
    ----------
    names : tuple of str
        The name of each column of ``X``: the entries, or the coefficients of a response formula.
    plots : numpy.ndarray
        The row and the column of each plot, with the shape (n, 2).
    X : numpy.ndarray
        The design matrix, with the shape (n, v). It has a 1 where a plot holds an entry. In a
        trial with a response formula, it holds the regressors.
    W : numpy.ndarray
        An orthonormal basis of the fixed nuisance effects, with n rows. These effects are the
        mean, the fixed blocks and the trends.
    V : numpy.ndarray
        The covariance matrix of the errors, with the shape (n, n). It includes random blocks and
        any minimax inflation.
    C : numpy.ndarray
        The information matrix of the entries, with the shape (v, v). It is the same for fixed and
        random entries, and never includes the inverse of their covariance G.

    Notes
    -----
    The model is

    .. math:: y = X \tau + W \theta + e, \qquad \operatorname{Var}(e) = V.

    The information matrix is :math:`C = X' P X`, where

    .. math:: P = V^{-1} - V^{-1} W (W' V^{-1} W)^{-1} W' V^{-1}.

    The comparisons are :math:`K \tau`. If they have weights :math:`w_i`, row :math:`i` of :math:`K`
    is the contrast multiplied by :math:`\sqrt{w_i / \bar{w}}`, where :math:`\bar{w}` is the mean
    weight. For fixed entries, the comparisons have the variance matrix :math:`S = K C^{-} K'`,
    where :math:`C^{-}` is a generalised inverse.

    For random entries with the covariance :math:`G`, the matrix of prediction error variances is

    .. math:: S = K (C + G^{-1})^{-} K'.

    For unrelated entries, :math:`G` is ``genetic_variance`` times the identity. A fixed check has
    a row and a column of zeros in :math:`G^{-1}`. The property ``variance`` gives :math:`S` in
    every case, even if :math:`G` has no inverse.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2))
    >>> model = do.matrices(trial, [["A", "B", "C"], ["C", "A", "B"]])
    >>> model.K.tolist()
    [[1.0, -1.0, 0.0], [1.0, 0.0, -1.0], [0.0, 1.0, -1.0]]
    >>> model.variance.diagonal().round(3).tolist()
    [1.0, 1.0, 1.0]
    """

    names: tuple[str, ...]
    plots: Ints = field(repr=False)
    X: Floats = field(repr=False)
    W: Floats = field(repr=False)
    V: Floats = field(repr=False)
    C: Floats = field(repr=False)
    _estimates: Floats | None = field(repr=False)
    _measures: Measures = field(repr=False)

    @cached_property
    def K(self) -> Floats:
        """The coefficients of the comparisons, with a row for each and a column for each name.

        If the comparisons have weights, each row is multiplied by the square root of its weight
        divided by the mean weight. This matrix is not the ``k`` of `Minimax`.
        """
        return self._measures.rows.copy()

    @cached_property
    def variance(self) -> Floats:
        """The variance matrix S of the comparisons. The mean of its diagonal is the A criterion.

        There is one exception. For a `Response` with a `Minimax` ``gamma``, A also includes a
        squared bias, and so is larger than that mean. `Minimax` gives the formula.

        Reading this property raises :class:`InputError` if a comparison cannot be estimated.
        """
        if self._estimates is None:
            raise InputError(
                "some comparisons cannot be estimated, so they have no variance",
                "use a plan in which the treatments are not confounded with blocks",
            )
        return self._measures.of_comparisons(self._estimates)


@dataclass(frozen=True)
class Criteria(Mapping[str, float]):
    """The criteria A, D, E and MV of one plan. Read them as attributes or by key.

    Lower values are better. All four are infinite if a comparison cannot be estimated.
    """

    A: float
    D: float
    E: float
    MV: float

    def __getitem__(self, name: str) -> float:
        return float(vars(self)[name])

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


def matrices(trial: Trial, plan: PlanOrGrid) -> Matrices:
    """Return the matrices of a trial's linear model for one plan.

    Use them to check a figure, or to compute a criterion of your own with NumPy.

    Parameters
    ----------
    trial : Trial
        A trial at one site.
    plan : Plan, Evaluation or sequence of sequences
        A plan, the result of :func:`generate` or :func:`evaluate`, or a grid of treatment names
        with one list for each row of the field.

    Returns
    -------
    Matrices
        The design matrix X, the nuisance effects W, the covariance V, the information matrix C,
        and the comparisons K with their variance. :class:`Matrices` gives the formulas.

    Raises
    ------
    InputError
        If the plan does not fit the trial, if the trial has several sites, or if the matrices
        need more memory than is free.

    See Also
    --------
    scorer : Compute only the criteria, for many plans.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(2, 3), do.Treatments(["A", "B", "C"], reps=2))
    >>> model = do.matrices(trial, [["A", "B", "C"], ["C", "A", "B"]])
    >>> model.names, model.X.shape, model.W.shape, model.V.shape
    (('A', 'B', 'C'), (6, 3), (6, 2), (6, 6))
    >>> model.C.round(2).tolist()
    [[1.33, -0.67, -0.67], [-0.67, 1.33, -0.67], [-0.67, -0.67, 1.33]]
    """
    own, layout = _layout(resolve(trial), plan)
    model = _set_up(own)
    estimates = model.score(layout).variance
    if isinstance(model, RegressionScorer):
        assert own.candidates is not None
        x, p = own.candidates.regressors[layout], model.precision
        estimates = None if estimates is None else model.of_coefficients(estimates)
    else:
        x, p = np.eye(len(own.entries))[layout], model.precision.whole
    arrays = x, nuisance(own), covariance_matrix(own), x.T @ p @ x
    return Matrices(tuple(own.estimated), own.places.copy(), *arrays, estimates, model.measures)


def scorer(trial: Trial) -> Callable[[PlanOrGrid], Criteria]:
    r"""Return a function that computes the criteria A, D, E and MV for any plan of a trial.

    The model is set up only once, so the function suits a search of your own that scores many
    plans. It does not check the trial's rules. Use :func:`evaluate` to check them.

    Parameters
    ----------
    trial : Trial
        A trial at one site.

    Returns
    -------
    callable
        A function that takes a :class:`Plan`, the result of :func:`generate` or :func:`evaluate`,
        or a grid of treatment names with one list for each row of the field. Its result has the
        attributes ``A``, ``D``, ``E`` and ``MV``, and can also be read like a dict. Lower values
        are better. All four are infinite if a comparison cannot be estimated.

    Raises
    ------
    InputError
        If the trial has several sites, or needs more memory than is free. The returned function
        raises it for a plan that does not fit the trial.

    See Also
    --------
    matrices : Return the matrices from which the criteria are computed.

    Notes
    -----
    Let :math:`S` be the variance matrix of the :math:`m` comparisons, as in `Matrices`, and let
    :math:`\lambda_1, \dots, \lambda_r` be its non-zero eigenvalues. Then

    .. math::

        A = \frac{1}{m} \sum_i \lambda_i, \quad
        D = \frac{r}{m} \Big(\prod_i \lambda_i\Big)^{1/r}, \quad
        E = \frac{r}{m} \max_i \lambda_i, \quad
        MV = \max_j S_{jj}.

    For a `Response` with a `Minimax` ``gamma``, :math:`A = (\operatorname{tr} S + b) / m` instead.
    `Minimax` defines the squared bias :math:`b`. D, E and MV never include the bias.

    Examples
    --------
    With correlated neighbours, the second plan compares A and B more precisely.

    >>> import designopt as do
    >>> treatments = do.Treatments(["A", "B"], reps=2)
    >>> trial = do.Trial(do.Field(1, 4), [treatments], model=do.Model("ar1(cols=0.5)"))
    >>> score = do.scorer(trial)
    >>> round(score([["A", "A", "B", "B"]]).A, 3)
    0.857
    >>> round(score([["A", "B", "A", "B"]]).A, 3)
    0.4
    """
    resolved = resolve(trial)
    models = {resolved.ground.kept.tobytes(): _set_up(resolved)}

    def criteria(plan: PlanOrGrid) -> Criteria:
        own, layout = _layout(resolved, plan)
        # Only a plan with its fillers on other plots has another model.
        if (key := own.ground.kept.tobytes()) not in models:
            models[key] = _set_up(own)
        score: Score = models[key].score(layout)
        return Criteria(score.A, score.D, *models[key].extremes(score))

    return criteria


def _set_up(trial: ResolvedTrial) -> AnyScorer:
    require_memory(trial, jobs=1)
    return set_up(trial, bounded=False)[0]


def _layout(trial: ResolvedTrial, plan: Any) -> tuple[ResolvedTrial, Ints]:
    if isinstance(plan, np.ndarray | list | tuple):
        plan = Plan.from_grid(whole(plan.tolist() if isinstance(plan, np.ndarray) else plan))
    return layout_of(trial, plan_in(plan))
