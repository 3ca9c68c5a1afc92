"""Analyse a harvest, or learn a field's covariance, by REML (Piepho and Vo-Thanh, 2020)."""

import dataclasses
import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from designopt._arrays import Floats
from designopt._covariance import Covariance, parse
from designopt._criteria.strata import Source, sources
from designopt._errors import InputError, InputWarning, located
from designopt._machine.blas import one_blas_thread
from designopt._mixed_model.effects import GENETIC, Effects
from designopt._mixed_model.likelihood import IMPOSSIBLE, Likelihood, Solution, solve
from designopt._mixed_model.reml import Optimum, maximise
from designopt._observations.data import Data, has_columns
from designopt._observations.sample import Sample, Spacing
from designopt._parts.field import steps_of
from designopt._parts.model import Minimax
from designopt._resolved.structure import design_blocks
from designopt._resolved.trial import ResolvedTrial
from designopt._trial.resolving import resolve
from designopt._trial.trial import Trial

_LIMITS = (5, 5000)
_BY_DISTANCE = ("exponential() + nugget()", "spherical() + nugget()", "gaussian() + nugget()")
_BY_PLOTS = ("ar1() + nugget()", "linear() + nugget()")


@dataclass(frozen=True)
class Mean:
    """A treatment's adjusted mean: what it would give on the average plot."""

    treatment: str
    mean: float
    standard_error: float | None


@dataclass(frozen=True)
class Difference:
    first: str
    second: str
    difference: float
    standard_error: float


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One covariance model fitted to data.

    Attributes:
        covariance: with its estimates, as `generate` takes it.
        variances: of the random factors, and of the entries if they are random.
        deviance: -2 times the residual log-likelihood, with its constant.
        aic: the deviance plus twice the number of variances and parameters estimated.
        notes: estimates that lie on a boundary.
        anova: for a factorial trial, the classical analysis of variance by stratum.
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
    variance_of_means: Floats = dataclasses.field(repr=False, compare=False)

    def differences(self) -> Iterator[Difference]:
        """Between every two treatments."""
        v = self.variance_of_means
        for (i, a), (j, b) in combinations(enumerate(self.means), 2):
            error = max(0.0, float(v[i, i] + v[j, j] - 2 * v[i, j])) ** 0.5
            yield Difference(a.treatment, b.treatment, a.mean - b.mean, error)

    @property
    def mean_variance_of_a_difference(self) -> float | None:
        v, count = self.variance_of_means, len(self.means)
        return float(2 * (v.trace() - v.sum() / count) / (count - 1)) if count > 1 else None

    def trial_lines(self) -> str:
        """The estimates as lines for a trial file."""
        lines = ["[model]", f'covariance = "{self.covariance}"']
        if GENETIC in self.variances:
            lines.append(f"{GENETIC} = {max(self.variances[GENETIC], 1e-12):.6g}")
        for name, variance in self.variances.items():
            if name != GENETIC:
                bare = name.isidentifier() and name.isascii()
                key = name if bare else json.dumps(name, ensure_ascii=False)
                lines += ["", f"[blocks.{key}]", f"effect = {variance:.6g}"]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` prints them."""
        plain = {k: v for k, v in vars(self).items() if k != "variance_of_means"}
        extra = {"mean_variance_of_a_difference": self.mean_variance_of_a_difference}
        return plain | extra | {key: [vars(x) for x in plain[key]] for key in ("means", "anova")}


def fit(
    data: Data,
    response: str,
    *,
    covariances: Sequence[str] = (),
    treatment: str | None = None,
    fixed: Sequence[str] = (),
    random: Sequence[str] = (),
    trend: Sequence[str] = (),
    spacing: Spacing = None,
    trial: Trial | None = None,
    minimax: Minimax | None = None,
) -> list[Fit]:
    """Fit each covariance by REML, and return them by AIC, the best first.

    Args:
        covariances: whatever one leaves out is estimated, a term's variance included. By default,
            the form of the trial's; or without a trial, a set of the usual models.
        treatment, fixed, random: columns of the data; "rep:block" is blocks within replicates.
        trend: columns of numbers, x or y, or products such as "x*y".
        spacing: metres between rows and between columns.
        trial: supplies the blocks, trends, spacing and random entries, for its field book.
        minimax: gives Wiens and Zhou's minimax estimates of the means.
    """
    planned = resolve(trial) if trial else None
    if trial and (
        fixed or random or trend or spacing or trial.response or not has_columns(data, "row", "col")
    ):
        raise InputError(
            "a trial brings its own blocks, trends and spacing, and needs a field book with row "
            "and col; leave out either those or the trial, which must have no response formula"
        )
    sample = Sample.of(data, response, steps_of(trial.field) if trial else spacing, _LIMITS, "fit")
    if planned:
        effects = Effects.planned(sample, treatment or "treatment", planned)
    else:
        if treatment is None and has_columns(data, "treatment"):
            note = "the column treatment is not in the model; if it matters, name it as treatment"
            warnings.warn(f"{note} (--treatment) or give the trial", InputWarning, stacklevel=2)
        effects = Effects.named(sample, treatment, fixed, random, trend)
    design, shared = effects.design(), effects.shared()
    texts = (
        [covariances] if isinstance(covariances, str) else covariances or _usual(sample, planned)
    )
    fits = []
    for text in dict.fromkeys(texts):
        covariance = parse(text)
        # NumPy's and SciPy's threads only get in each other's way on matrices this small.
        threads = one_blas_thread() if len(sample) < 1500 else nullcontext()
        with threads, located(f'covariance = "{text}"'):
            fits.append(
                _fit(
                    text, _likelihood(sample, design, covariance, shared), effects, sample, minimax
                )
            )
    anova = _anova(planned, effects, sample) if planned else ()
    return sorted((replace(one, anova=anova) for one in fits), key=lambda one: one.aic)


def _anova(trial: ResolvedTrial, effects: Effects, sample: Sample) -> tuple[Source, ...]:
    if (factorial := trial.factorial) is None or effects.treatment is None:
        return ()
    entries = np.array([trial.entries.number(name) for name in effects.names])
    blocks = {
        name: {**effects.fixed, **effects.random}[name] for name in design_blocks(trial.factors)
    }
    return tuple(sources(blocks, factorial, entries[effects.treatment], sample.values))


def _usual(sample: Sample, trial: ResolvedTrial | None) -> list[str]:
    if trial and isinstance(trial.model.covariance, str):
        asked = [
            (t.model, [p for p in t.parameters if p in ("across", "angle", "along")])
            for t in trial.assumed_covariance.terms
        ]
        return [
            " + ".join(f"{model}({', '.join(f'{p}=...' for p in own)})" for model, own in asked)
        ]
    by_plots = () if sample.places is None else _BY_PLOTS
    return ["nugget()", *by_plots, *_BY_DISTANCE]


def _likelihood(
    sample: Sample, design: Floats, covariance: Covariance, shared: Mapping[str, Floats]
) -> Likelihood:
    if sample.places is None:
        covariance.require_points("data placed by x and y")
    elif np.prod(np.ptp(sample.places, axis=0) + 1.0) > 1e6:
        raise InputError("rows and columns span too much; number them without gaps, or use x and y")
    needed = (
        design.shape[1]
        + len(shared)
        + sum(len(t.unknown()) + (not t.stated) for t in covariance.terms)
    )
    if len(sample) <= needed:
        raise InputError(
            f"{len(sample)} observations are too few for {needed} unknowns; simplify the model"
        )
    likelihood = Likelihood(sample, design, covariance, shared)
    if likelihood.scale < 1e-20 * sample.values.var():
        raise InputError(
            f"the fixed effects explain {sample.name} exactly; no error is left to fit"
        )
    return likelihood


def _fit(
    text: str, likelihood: Likelihood, effects: Effects, sample: Sample, minimax: Minimax | None
) -> Fit:
    optimum = maximise(likelihood)
    covariance, variances = likelihood.model(optimum.x)
    inflated = covariance
    if minimax:
        if not isinstance(minimax.k, str):
            raise InputError('the minimax estimate takes k = "identity" or "spatial"')
        k = covariance.spatial if minimax.k == "spatial" else parse("nugget()")
        inflated = covariance + minimax.alpha * parse("nugget()") + minimax.beta * k
    solution = solve(likelihood.matrix(inflated, variances), likelihood.design, sample.values)
    if solution is None or optimum.deviance >= IMPOSSIBLE:
        raise InputError("it is not positive definite on these data; add + nugget()")
    means, variance = _means(
        solution, likelihood.design, effects, variances.get(GENETIC, 0), sample.values
    )
    errors = np.sqrt(variance.diagonal().clip(0)).tolist()
    return Fit(
        model=text,
        covariance=str(covariance),
        variances=variances,
        deviance=optimum.deviance,
        aic=optimum.deviance + 2 * len(optimum.x),
        observations=len(sample),
        converged=optimum.converged,
        notes=tuple(_notes(likelihood, optimum)),
        means=tuple(map(Mean, effects.names or ["mean"], means.tolist(), errors)),
        variance_of_means=variance,
    )


def _means(
    solution: Solution, design: Floats, effects: Effects, genetic: float, y: Floats
) -> tuple[Floats, Floats]:
    count = len(effects.names) if effects.fixed_treatments else 1
    average = np.eye(count, design.shape[1])
    if effects.related is None:
        return average @ solution.coefficients, average @ solution.variance @ average.T
    # Predictions of random entries, with their prediction error variances.
    with_plots = genetic * effects.related[:, effects.treatment]
    means = average @ solution.coefficients + with_plots @ solution.projector @ y
    through_fixed = with_plots @ solution.inverse
    unexplained = average - through_fixed
    variance = genetic * effects.related - with_plots @ solution.projector @ with_plots.T
    variance += (
        unexplained @ solution.variance @ unexplained.T
    ) - through_fixed @ solution.variance @ through_fixed.T
    return means, variance


def _notes(likelihood: Likelihood, optimum: Optimum) -> Iterator[str]:
    covariance, variances = likelihood.model(optimum.x)
    for name, variance in [*((t.model, t.variance) for t in covariance.terms), *variances.items()]:
        if variance == 0:
            yield f"the variance of {name} is on its boundary, 0"
    for one, x in zip(likelihood.unknown, optimum.x[likelihood.variances :], strict=True):
        if (
            covariance.terms[one.term].variance
            and min(abs(x - bound) for bound in one.bounds) < 1e-6
        ):
            yield (
                f"{one.name} of {covariance.terms[one.term].model} ran to the end of its "
                f"range, {one.value(x):.4g}"
            )
    if optimum.beyond is not None:
        yield (
            f"the deviance falls to {optimum.beyond:.3f} as a range grows without end; try a trend"
        )
