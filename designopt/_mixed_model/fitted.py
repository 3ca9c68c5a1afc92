"""Fit one covariance model by REML, and compute the estimates under that model."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._covariance import Covariance
from designopt._messages import InputError, Setting, listed
from designopt._mixed_model import classical
from designopt._mixed_model.estimates import Estimates
from designopt._mixed_model.inflation import Inflation
from designopt._mixed_model.kenward_roger import Uncertainty, corrected, scaled
from designopt._mixed_model.likelihood import IMPOSSIBLE, Likelihood
from designopt._mixed_model.predictions import Predictions
from designopt._mixed_model.prior import Belief, Posterior
from designopt._mixed_model.progress import tell_stage
from designopt._mixed_model.reml import Optimum, maximise
from designopt._mixed_model.results import Estimate
from designopt._mixed_model.solution import LeastSquares
from designopt._mixed_model.solvers import require_memory, solver_for, threads_for
from designopt._mixed_model.targets import Targets
from designopt._model.design import Design
from designopt._model.effects import Effects
from designopt._model.variance import Parameter, VarianceModel

INDEPENDENT = Setting("covariances", ["nugget()"])


@dataclass(frozen=True, eq=False)
class Fitted:
    """One fitted model, with the large matrices that a `Fit` does not keep.

    Attributes:
        y: the observations, of shape (n,).
        freedom: the degrees of freedom on which the estimated variances rest.
        model: V at the optimum, as it is reported.
        working: the V that the estimates use. It differs from `model` if it has a negative variance
            from ANOVA, or a minimax inflation.
        solution: P and H for the working V.
        only_scale: whether the only thing estimated was a multiplier of the working V.
    """

    effects: Effects
    y: Floats
    design: Design
    freedom: int
    optimum: Optimum
    model: VarianceModel
    working: VarianceModel
    solution: LeastSquares
    uncertainty: Uncertainty
    only_scale: bool
    parameters: tuple[Estimate, ...]
    notes: tuple[str, ...]
    with_prior: bool

    @classmethod
    def of(
        cls,
        y: Floats,
        effects: Effects,
        design: Design,
        form: VarianceModel,
        inflation: Inflation | None = None,
        beliefs: Mapping[str, Belief] | None = None,
    ) -> "Fitted":
        """Fit the model. `form` is V without the values that are to be estimated.

        If `beliefs` is not None, the variances are estimated with the prior.
        """
        _require_enough_observations(design, form, with_prior=beliefs is not None)
        solver = solver_for(design, form)
        require_memory(len(y), solver.size, effects.estimated)
        with threads_for(solver.size):
            return cls._by_reml(y, effects, Likelihood(y, solver, form), inflation, beliefs)

    @classmethod
    def _by_reml(
        cls,
        y: Floats,
        effects: Effects,
        likelihood: Likelihood,
        inflation: Inflation | None,
        beliefs: Mapping[str, Belief] | None,
    ) -> "Fitted":
        """Find the optimum, settle the working V, and compute the parameters' uncertainty."""
        if likelihood.scale < 1e-20 * y.var():
            raise InputError(
                "the fixed effects explain the data exactly, so no error variance can be estimated",
                "check that the response holds the values of single plots, and not means",
            )
        solver = likelihood.solver
        posterior = None if beliefs is None else Posterior.of(likelihood, beliefs)
        optimum = posterior.mode() if posterior else maximise(likelihood)
        from_prior = posterior.information(optimum.x) if posterior else 0
        model = likelihood.model(optimum.x)
        notes = list(_boundary_notes(likelihood, optimum))
        working = inflation.applied_to(model) if inflation else model
        inflated = working is not model
        estimated, active = _parameters(likelihood, optimum)
        # An orthogonal design gets the tests of ANOVA, even if they need a negative variance.
        if working is model and (unbounded := _anova_variances(likelihood, model, effects, y)):
            working = unbounded
            estimated = classical.parameters(unbounded)
            active = estimated
            negative = [parameter for parameter in estimated if parameter.value < 0]
            if negative:
                notes += map(_negative_variance_note, negative)
            else:
                model = unbounded
                notes = []
        tell_stage("standard errors")
        working_solver = solver if working is model else solver_for(solver.design, working)
        solution = working_solver.solve(working)
        if solution is None or optimum.deviance >= IMPOSSIBLE:
            remedy = () if "nugget()" in str(likelihood.form.covariance) else ("add + nugget()",)
            raise InputError(
                "this covariance is not positive definite on these data, so it cannot be fitted",
                *remedy,
                "try another covariance model",
            )
        only_scale = working is model and likelihood.only_scale
        if only_scale:
            uncertainty = Uncertainty.of_scale(estimated[0], likelihood.freedom)
        else:
            uncertainty = Uncertainty.of(active, solution, y, from_prior)
        of_parameters = uncertainty
        if inflated and (as_fitted := solver.solve(model)):
            # Minimax inflation applies to the means, and not to the parameters' standard errors.
            of_parameters = Uncertainty.of(active, as_fitted, y, from_prior)
        errors = dict(zip(of_parameters.parameters, of_parameters.standard_errors, strict=True))
        reported = (
            Estimate(
                parameter.name, parameter.value, errors.get(parameter) if parameter.value else None
            )
            for parameter in estimated
        )
        return cls(
            effects,
            y,
            solver.design,
            likelihood.freedom,
            optimum,
            model,
            working,
            solution,
            uncertainty,
            only_scale,
            tuple(reported),
            tuple(notes),
            with_prior=posterior is not None,
        )

    @classmethod
    def under(cls, y: Floats, effects: Effects, model: VarianceModel, freedom: int) -> "Fitted":
        """Fit the effects under a given V, whose scale has `freedom` degrees of freedom."""
        design = effects.design()
        if (solution := solver_for(design, model).solve(model)) is None:
            raise InputError(
                "the variance matrix of the sites' means is not positive definite, so the sites "
                "cannot be combined",
                "analyse each site separately",
            )
        return cls(
            effects,
            y,
            design,
            freedom,
            Optimum(0.0, np.empty(0), converged=True),
            model,
            model,
            solution,
            Uncertainty.of([], solution, y),
            only_scale=True,
            parameters=(),
            notes=(),
            with_prior=False,
        )

    @property
    def genetic(self) -> float:
        """The variance of the entries, or 0 if they are fixed."""
        return self.working.variances.get(self.effects.entries_variance, 0)

    @cached_property
    def estimates(self) -> Estimates:
        """The treatments' estimates, with a full variance matrix. Many entries make this slow."""
        estimates = self.estimate(Targets.of(self.solution, self.effects, self.genetic))
        return estimates if self.effects.basis is None else estimates.combined(self.effects.basis)

    def estimate(self, targets: Targets) -> Estimates:
        """Return the estimates of any targets, with Kenward and Roger's variance."""
        if self.only_scale:
            return scaled(targets, self.y, self.freedom)
        return corrected(targets, self.y, self.uncertainty)

    @cached_property
    def predictions(self) -> Predictions:
        return Predictions.of(self.solution, self.y, self.effects, self.uncertainty, self.genetic)

    @property
    def values(self) -> Floats:
        """The means, the predictions or the coefficients."""
        return (self.estimates if self.effects.related is None else self.predictions).values

    def untestable(self) -> Iterator[str]:
        """Yield a note if the fixed effects leave no information on a block variance."""
        pairs = zip(self.uncertainty.parameters, self.uncertainty.absorbed, strict=True)
        names = [
            parameter.name for parameter, absorbed in pairs if absorbed and parameter.of_blocks
        ]
        if names and not self.estimates.testable:
            yield (
                f"the treatments are confounded with {listed(names)}, so that variance cannot be "
                "estimated. Comparisons between its levels cannot be tested, and you should not "
                "use their standard errors"
            )
        elif names and not self.with_prior:
            yield (
                f"the fixed effects already account for {listed(names)}, so that variance cannot "
                "be estimated, and you should ignore its value"
            )

    @property
    def confounded(self) -> bool:
        """Whether the entries' variance cannot be separated from the nugget.

        That happens if the entries are random and unrelated, and each has only one plot.
        """
        related = self.effects.related
        names = [parameter.name for parameter in self.parameters]
        if related is None or "nugget" not in names or len(related) < len(self.y):
            return False
        diagonal = related if related.ndim == 1 else related.diagonal()
        return bool(np.count_nonzero(related) == len(diagonal) and np.ptp(diagonal) == 0)


def count_unknowns(design: Design, covariance: Covariance, random_factors: int) -> int:
    """Return how many coefficients, variances and parameters there are to estimate."""
    of_terms = sum(len(term.unknown()) + (not term.stated) for term in covariance.terms)
    return design.width + random_factors + of_terms


def _require_enough_observations(design: Design, form: VarianceModel, with_prior: bool) -> None:
    """Raise InputError if there are too few observations to estimate the model."""
    needed = count_unknowns(design, form.covariance, len(form.random))
    spatial = bool(form.covariance.spatial.terms)
    # A variance can be estimated from one degree of freedom, but a correlation needs some to spare.
    if len(design) < max(0 if with_prior else needed + spatial, design.width + 1):
        simpler = "simplify the model", (", as with ", INDEPENDENT) if spatial else ""
        raise InputError(
            f"{len(design)} observations are too few for {needed} unknowns "
            "(the fixed effects, variances and covariance parameters)",
            simpler,
        )


def _anova_variances(
    likelihood: Likelihood, model: VarianceModel, effects: Effects, y: Floats
) -> VarianceModel | None:
    """Return V with the variances of ANOVA, or None unless the design is orthogonal."""
    independent = [term.model for term in model.covariance.terms] == ["nugget"] and likelihood.free
    blocked = model.random and effects.names and effects.related is None
    if independent and blocked and classical.is_orthogonal(model, likelihood.solver.design):
        return classical.unbounded(model, likelihood.solver, effects.estimated, y)
    return None


def _parameters(
    likelihood: Likelihood, optimum: Optimum
) -> tuple[list[Parameter], list[Parameter]]:
    """Return all estimated parameters, and those whose uncertainty the tests allow for.

    The second list includes a variance that was estimated as 0. Its true value may well be
    positive, and without it the tests in small trials reject twice as often as they should. The
    second list leaves out any other parameter that is at a limit of its range.
    """
    model = likelihood.model(optimum.x)
    estimated = [model.term_variance(number) for number in likelihood.free]
    at_an_end = []
    for unknown, x in likelihood.in_use(optimum.x):
        estimated.append(model.term_parameter(unknown.term, unknown.name))
        if unknown.at_an_end(x):
            at_an_end.append(estimated[-1])
    estimated += model.factor_variances()
    return estimated, [parameter for parameter in estimated if parameter not in at_an_end]


def _negative_variance_note(parameter: Parameter) -> str:
    return (
        f"the variance of {parameter.name} has a negative estimate, {parameter.value:.4g}. The "
        "tests use this value, as the classical analysis of variance (ANOVA) does, and do not pool "
        "its stratum with another"
    )


def _boundary_notes(likelihood: Likelihood, optimum: Optimum) -> Iterator[str]:
    """Yield a note for each estimate that lies at a limit of its allowed values."""
    model = likelihood.model(optimum.x)
    terms = model.covariance.terms
    for name, variance in [
        *((term.model, term.variance) for term in terms),
        *model.variances.items(),
    ]:
        if variance == 0:
            what = (
                "the nugget (plot-to-plot noise)" if name == "nugget" else f"the variance of {name}"
            )
            yield f"{what} was estimated as zero"
    for parameter, x in likelihood.in_use(optimum.x):
        if parameter.at_an_end(x):
            yield (
                f"the parameter '{parameter.name}' of {terms[parameter.term].model} reached a "
                f"limit of the values that are searched, {parameter.value(x):.4g}, so it has no "
                "standard error"
            )
    if optimum.endless_deviance is not None:
        yield (
            f"the deviance falls to {optimum.endless_deviance:.3f} if the spatial range may grow "
            "without limit. This suggests a gradient across the field, so try adding a trend"
        )
