"""The variance components of the classical analysis of variance (ANOVA), for orthogonal designs.

If every treatment contrast lies in one stratum, REML equates each stratum's mean square to its
expectation, as ANOVA does. The two differ when that would make a variance negative: REML then pools
two strata, and ANOVA does not. To give the tests of ANOVA, this file lets variances be negative.
The means of such a design do not depend on the variances.
"""

from dataclasses import replace

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._algebra.matrices import orthonormal_basis
from designopt._mixed_model.kenward_roger import Uncertainty
from designopt._mixed_model.solution import Solver, solve
from designopt._model.design import Design
from designopt._model.variance import Parameter, VarianceModel

# With nested or evenly crossed blocks, the first step already reaches the answer.
_MOST_STEPS = 20


def is_orthogonal(model: VarianceModel, design: Design) -> bool:
    """Return whether each random factor's Z Z' maps the span of the design into itself.

    One random vector from that span is enough to test this.
    """
    noise = np.random.default_rng(0).standard_normal(len(design))
    in_design = (noise - design.left_over(noise))[:, None]
    images = np.hstack([term.times(in_design) for term in model.random.values()])
    outside = [design.left_over(image) for image in images.T]
    return bool(np.abs(outside).max() < 1e-8 * np.abs(images).max())


def parameters(model: VarianceModel) -> list[Parameter]:
    """Return the nugget, and then the variance of each random factor."""
    return [model.term_variance(0), *model.factor_variances()]


def unbounded(
    model: VarianceModel, solver: Solver, treatments: int, y: Floats
) -> VarianceModel | None:
    """Return the REML variances without the bound at 0, or None if no valid V is found.

    `model` is a fit with independent errors, and `treatments` counts the treatments' columns in the
    design. Each step of Fisher scoring adds W @ score, where W is the inverse information and
    score[i] = (y'P V_i P y - trace(P V_i)) / 2.
    """
    for _ in range(_MOST_STEPS):
        if (solution := solver.solve(model)) is None:
            design = solver.design.matrix
            model = _made_positive_definite(model, design[:, treatments:])
            if (solution := solve(model.matrix(), design)) is None:
                return None
        components = parameters(model)
        py = solution.times(y[:, None] - y.mean())
        uncertainty = Uncertainty.of(components, solution, y)
        derivatives = [component.slope for component in components]
        squares = [np.vdot(py, derivative.times(py)) for derivative in derivatives]
        score = (squares - solution.traces(derivatives)) / 2
        step = uncertainty.root.T @ score
        if step @ step < 1e-18:
            return model
        values = [component.value for component in components]
        nugget, *variances = (values + uncertainty.root @ step).tolist()
        terms = (replace(model.covariance.terms[0], variance=nugget),)
        model = replace(
            model,
            covariance=replace(model.covariance, terms=terms),
            variances=dict(zip(model.random, variances, strict=True)),
            known=None,
        )
    return None


def _made_positive_definite(model: VarianceModel, nuisance: Floats) -> VarianceModel:
    """Cancel the negative variances within the span of the mean and the fixed blocks.

    Two negative variances can outweigh the plots' variance in that span, as in a Latin square, and
    V is then not positive definite. No test depends on V within that span.
    """
    basis = orthonormal_basis(np.column_stack([np.ones(len(nuisance)), nuisance]))
    cancelled = np.zeros((basis.shape[1],) * 2)
    for name, term in model.random.items():
        cancelled -= min(model.variances[name], 0) * basis.T @ term.times(basis)
    return replace(model, known=basis @ cancelled @ basis.T)
