"""Compare plans under several covariances and criteria."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite, nan
from statistics import fmean
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._criteria.misspecified import criterion_of, estimator, true_error
from designopt._criteria.scorer import Scorer
from designopt._messages import InputError, doubt, located
from designopt._model.planned import covariance_matrix
from designopt._observations.data import Data, error_in
from designopt._parts.functions import OwnFunction
from designopt._parts.model import CRITERIA, Criterion
from designopt._parts.rules import Whole
from designopt._plan import Plan, plan_in
from designopt._planning.assessment import sample_size
from designopt._planning.feasibility import require_memory
from designopt._planning.options import Options
from designopt._planning.progress import silent, staged
from designopt._planning.results import Evaluation
from designopt._planning.site_search import plan_site
from designopt._resolved.plan_layout import layout_of
from designopt._resolved.trial import ResolvedTrial
from designopt._studies.contenders import Contender, baseline_plans
from designopt._studies.robustness import alternatives
from designopt._studies.uniformity import patches, realised_error
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial
from designopt._values.arguments import lenient
from designopt._values.showing import ShownInNotebooks, plain
from designopt._values.stages import Progress


@dataclass(frozen=True)
class Outcome:
    """The value of one criterion for one plan, if one covariance is the true one.

    `value` holds when the analysis uses the true covariance. `true_value` holds when the analysis
    uses the covariance that the comparison assumes. Each efficiency is the lowest `value` of any
    plan divided by one of these. The values of a random baseline are means over many plans.
    """

    plan: str
    covariance: str
    criterion: str
    value: float
    efficiency: float
    true_value: float
    true_efficiency: float


@dataclass(frozen=True)
class Realised:
    """A plan's mean squared error on a uniformity trial, with the standard error of that mean."""

    plan: str
    error: float
    standard_error: float
    efficiency: float


@dataclass(frozen=True)
class Comparison(ShownInNotebooks):
    """The efficiencies of several plans, as :func:`compare` returns them.

    Attributes
    ----------
    outcomes : tuple of Outcome
        One item for each combination of a ``plan``, a true ``covariance`` and a ``criterion``.
        Its ``value`` is the criterion when the analysis uses the true covariance. Its
        ``true_value`` is the criterion that is really achieved when the analysis assumes the
        covariance ``analysis`` instead. ``efficiency`` and ``true_efficiency`` are the lowest
        ``value`` of any plan divided by those two values, so 1 is best.
    realised : tuple of Realised
        One item for each ``plan`` if a uniformity trial was given, and otherwise empty. Each has
        the mean squared ``error`` of the comparisons on that field, the ``standard_error`` of
        that mean over the randomisations, and the ``efficiency`` relative to the best plan.
    analysis : str
        The covariance that the analysis assumes.
    seed : int
        The random seed that was used. Pass it to :func:`compare` to repeat the comparison.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.designs.rcbd(do.Field(3, 4), do.Treatments(count=4, reps=3))
    >>> comparison = do.compare(trial, covariances=["nugget()"], seed=1, effort=0.1)
    >>> best = comparison.outcomes[0]
    >>> best.plan, round(best.value, 3), round(best.efficiency, 3)
    ('A-best for nugget()', 0.667, 1.0)
    """

    outcomes: tuple[Outcome, ...]
    realised: tuple[Realised, ...]
    analysis: str
    seed: int

    def to_dict(self) -> dict[str, Any]:
        """Return the comparison as plain values that can be written as JSON.

        Returns
        -------
        dict
            One key for each attribute. A figure that is infinite or undefined becomes None.
        """
        return dict(plain(self))


@lenient
def compare(
    trial: Trial,
    plans: Mapping[str, Plan | Evaluation] | None = None,
    *,
    covariances: Sequence[str] = (),
    criteria: Sequence[str | Callable[[Floats], float]] = (),
    analysis: str | None = None,
    generate: bool = True,
    baselines: bool = True,
    uniformity: tuple[Data, str] | None = None,
    randomisations: int = 100,
    seed: int | None = None,
    effort: float | None = None,
    progress: Progress = silent,
) -> Comparison:
    r"""Compare several plans of a trial under several covariances and criteria.

    The covariance of a field is not known before the harvest. This function shows how much
    precision each plan loses if the covariance is not the one that the plan was made for.

    Parameters
    ----------
    trial : Trial
        A trial at one site, without a response formula.
    plans : mapping of str to Plan or Evaluation, optional
        Your own plans, by name.
    covariances : sequence of str, optional
        The covariances that might be true, as expressions and not as matrices or functions. By
        default they are the trial's covariance and the candidates of its ``robust`` part. A trial
        without candidates gets independent, weakly correlated and strongly correlated errors of
        the same variance instead.
    criteria : sequence of str or callable, optional
        Any of ``"A"``, ``"D"``, ``"E"`` and ``"MV"``, or functions that turn the variance matrix
        of the comparisons into a number to minimise. The default is the trial's criterion.
    analysis : str, optional
        The covariance expression that the analysis will assume, whichever covariance is true. The
        default is the trial's covariance.
    generate : bool, default True
        Search for the best plan under each covariance and criterion, and add those plans. A trial
        with a ``robust`` part also gets its robust plan.
    baselines : bool, default True
        Add a completely randomised design, a randomised complete block design (RCBD) if the
        replication allows one, and a systematic plan. The figures of the first two are means over
        up to 20 random plans. Baselines keep the trial's replication, but not its rules.
    uniformity : tuple of (Data, str), optional
        The data of a uniformity trial, with ``row`` and ``col``, and the name of its response.
        Each plan is laid over these data, where every difference between entries is pure error.
    randomisations : int, default 100
        How many randomisations of each plan are laid over the uniformity trial, from 1 to 100,000.
    seed : int, optional
        The random seed. By default a new seed is drawn, and is kept in the result.
    effort : float, optional
        How long each search runs, as a multiple of the usual amount of work. The default is 1.
    progress : callable, optional
        A function that is called with the name of the current stage and the share of it that is
        done, from 0 to 1, or None if that is unknown. By default no progress is shown.

    Returns
    -------
    Comparison
        The value and the efficiency of each plan under each covariance and criterion.

    Raises
    ------
    InputError
        If an option is not valid, a plan does not fit the trial, or there is no plan to compare.
    RuleError
        If a search finds no plan that meets the trial's rules.

    See Also
    --------
    write_comparison : Write the result as a table or a heat map.

    Notes
    -----
    Let :math:`X` and :math:`K` be as in `Matrices`, and let :math:`P_a` and :math:`C_a` be its
    :math:`P` and :math:`C` under the covariance that the analysis assumes. That analysis estimates
    fixed entries as :math:`\hat\tau = C_a^- X' P_a y`. If the true covariance is :math:`V`, the
    comparisons have the variance matrix

    .. math:: S = K C_a^- X' P_a V P_a X C_a^- K'.

    Each ``true_value`` is the criterion of that matrix. For random entries, the estimates are
    BLUPs, and :math:`S` also includes the error that their shrinkage causes.

    Examples
    --------
    With correlated neighbours, a plan that keeps the plots of a treatment together is about half
    as efficient as a plan that alternates the treatments.

    >>> import designopt as do
    >>> trial = do.Trial(do.Field(1, 4), [do.Treatments(["A", "B"], reps=2)])
    >>> plans = {
    ...     "together": do.Plan.from_grid([["A", "A", "B", "B"]]),
    ...     "alternating": do.Plan.from_grid([["A", "B", "A", "B"]]),
    ... }
    >>> covariances = ["nugget()", "ar1(cols=0.5)"]
    >>> result = do.compare(trial, plans, covariances=covariances, generate=False, baselines=False)
    >>> for outcome in result.outcomes:
    ...     print(outcome.covariance, outcome.plan, round(outcome.efficiency, 2))
    nugget() together 1.0
    nugget() alternating 1.0
    ar1(cols=0.5) together 0.47
    ar1(cols=0.5) alternating 1.0
    """
    resolved = resolve(trial)
    if resolved.response:
        raise InputError(
            "compare is for trials of treatments, and this trial has a response formula",
            "score each of its plans with evaluate",
        )
    if not 1 <= randomisations <= 100_000:
        raise InputError(f"randomisations = {randomisations} is not valid", "give 1 to 100,000")
    if not isinstance(plans or {}, Mapping):
        raise InputError('plans must be given by name, like {"mine": plan}')
    covariances = _expressions("covariances", covariances)
    if analysis is not None:
        _expressions("analysis", [analysis])
    options = Options.of(seed, effort)
    require_memory(resolved, options.jobs)
    truths = _truths(resolved, covariances)
    aims = _aims(resolved, criteria)
    assumed = _under(resolved, analysis)
    if uniformity:
        patches(resolved, *uniformity)  # Report bad data before the searches, not after.
    rng, field = np.random.default_rng(options.seed), dict[str, Contender]()
    for name, plan in (plans or {}).items():
        with located(name):
            own, layout = layout_of(resolved, plan_in(plan))
        field[name] = Contender(own, [layout])
    wanted = {
        f"{c}-best for {name}": replace(truth, criterion=aims[c], robust=None)
        for name, truth in truths.items()
        for c in aims
    }
    wanted |= {f"{c}-robust": replace(resolved, criterion=aims[c]) for c in aims if resolved.robust}
    for name, aim in wanted.items() if generate else ():
        own, layout = layout_of(resolved, plan_site(aim, options, progress).plan)
        field[name] = Contender(own, [layout])
    if baselines:
        if any(isinstance(rule, Whole) for rule in resolved.rules):
            doubt(
                "the baselines keep no whole plots or groups together, so they may score better "
                "than any plan that obeys those rules"
            )
        like = next(
            (c.trial for c in field.values()), resolved.replicated(resolved.replications[0])
        )
        for name, baseline in baseline_plans(like, sample_size(resolved), rng):
            field[name if name not in field else f"{name} baseline"] = baseline
    if not field:
        raise InputError(
            "there is no plan to compare",
            "give your own plans",
            "allow the generated plans or the baselines",
        )
    outcomes = staged(progress, "Scoring the plans", _outcomes, field, truths, aims, analysis)
    realised: list[Realised] = []
    if uniformity:
        arguments = field, analysis, *uniformity, randomisations, rng
        realised = staged(progress, "Laying the plans over the field", _realised, *arguments)
    shown = str(assumed.model.covariance)
    return Comparison(tuple(outcomes), tuple(realised), shown, options.seed)


def _expressions(name: str, given: Any) -> list[str]:
    """Return an argument as a list of covariance expressions, and refuse any other covariance."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str)
    covariances = list(given) if several else [given]
    if not all(isinstance(covariance, str) for covariance in covariances):
        raise InputError(
            f"{name} takes only covariance expressions, and not a matrix, a function or a number",
            'give each covariance as an expression in quotes, like "ar1(rows=0.6, cols=0.6)"',
        )
    return covariances


def _aims(trial: ResolvedTrial, criteria: Any) -> dict[str, Criterion]:
    """Return the criteria by name, each without any weight on plain means."""
    single = callable(criteria) or (isinstance(criteria, str) and criteria in CRITERIA)
    aims: dict[str, Criterion] = {}
    for given in [criteria] if single else list(criteria) or [trial.criterion.name]:
        aim = replace(trial.criterion, name=given, plain_weight=0)
        name = aim.name.name if isinstance(aim.name, OwnFunction) else aim.name
        aims[name if aims.get(name, aim) == aim else f"{name} {len(aims) + 1}"] = aim
    return aims


def _truths(trial: ResolvedTrial, covariances: Sequence[str]) -> dict[str, ResolvedTrial]:
    """The trial under each covariance, by name."""
    if covariances:
        return {text: _under(trial, text) for text in covariances}
    own = str(trial.model.covariance)
    return {own: trial} | {text: _under(trial, text) for text in alternatives(trial) if text != own}


def _under(trial: ResolvedTrial, covariance: str | None) -> ResolvedTrial:
    """Return the trial with this covariance. None keeps the trial's, which may be a matrix."""
    return trial.under(covariance) if covariance else trial


def _outcomes(
    field: Mapping[str, Contender],
    truths: Mapping[str, ResolvedTrial],
    aims: Mapping[str, Criterion],
    analysis: str | None,
) -> list[Outcome]:
    figures = {name: dict(_figures(c, truths, aims, analysis)) for name, c in field.items()}
    outcomes = []
    for covariance in truths:
        for c in aims:
            best = min(by_truth[covariance][0][c] for by_truth in figures.values())
            for name, by_truth in figures.items():
                value, true_value = (criterion[c] for criterion in by_truth[covariance])
                shares = [_efficiency(x, best) for x in (value, true_value)]
                outcomes.append(
                    Outcome(name, covariance, c, value, shares[0], true_value, shares[1])
                )
    return outcomes


def _efficiency(value: float, best: float) -> float:
    """Return best / value, or NaN if a user's criterion is not positive and so has no ratio."""
    if not isfinite(value):
        return 0.0
    return best / value if best > 0 else nan


def _figures(
    contender: Contender,
    truths: Mapping[str, ResolvedTrial],
    aims: Mapping[str, Criterion],
    analysis: str | None,
) -> Iterator[tuple[str, tuple[dict[str, float], dict[str, float]]]]:
    """Yield each true covariance, with the criteria under the right and the assumed analysis."""
    trial, layouts = contender.trial, contender.layouts
    analyst = Scorer.of(_under(trial, analysis))
    estimators = [estimator(analyst, layout) for layout in layouts]

    def means(errors: Iterable[Floats | None]) -> dict[str, float]:
        """Average each criterion over the plans in which all comparisons can be estimated."""
        usable = [error for error in errors if error is not None]
        return {
            name: fmean([criterion_of(analyst, aim.name, error) for error in usable] or [inf])
            for name, aim in aims.items()
        }

    for name, truth in truths.items():
        under = replace(trial, model=truth.model, robust=None)
        scorer, matrix = Scorer.of(under), covariance_matrix(under)
        right = (scorer.score(layout).variance for layout in layouts)
        wrong = (true_error(analyst, *x, matrix) for x in zip(layouts, estimators, strict=True))
        yield name, (means(right), means(wrong))


def _realised(
    field: Mapping[str, Contender],
    analysis: str | None,
    data: Data,
    response: str,
    times: int,
    rng: np.random.Generator,
) -> list[Realised]:
    errors = {}
    for name, contender in field.items():
        trial = _under(contender.trial, analysis)
        errors[name] = realised_error(contender, trial, patches(trial, data, response), times, rng)
    best = min(error for error, _ in errors.values())
    if not best > 1e-200:
        raise error_in(
            data,
            f"{response} is the same on every plot, so there is no error to compare",
            "choose another response",
        )
    return [
        Realised(name, e, se, best / e if isfinite(e) else 0.0) for name, (e, se) in errors.items()
    ]
