"""Correct the variance of estimates for the uncertainty in V (Kenward and Roger, 1997).

The estimates are H'y. Their derivative in parameter i of V is -y'P V_i H. Estimating the parameters
therefore adds this variance:

    Lambda = sum over i and j of W[i, j] H'V_i P V_j H

Here W is the variance matrix of the parameters, which is the inverse of their expected information.
The plain variance of the estimates is itself estimated too low by about Lambda, so 2 Lambda is
added. Second derivatives of V are left out, because they depend on how a model is written and can
make a variance negative. For predictions, the same terms are those of Prasad and Rao (1990).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from designopt._algebra.arrays import Floats, bands
from designopt._machine.threads import side_by_side
from designopt._mixed_model.estimates import Estimates
from designopt._mixed_model.progress import tell_stage
from designopt._mixed_model.solution import LeastSquares
from designopt._mixed_model.targets import Targets
from designopt._model.variance import Parameter, Part

# The data cannot estimate a combination of parameters that has less than this share of the
# information of each parameter alone. An example is two variances of which only the sum matters.
_LEAST_INFORMATION = 1e-9
# The expected information needs an (n, n) matrix for each parameter. With more observations than
# this, the average information is used.
MOST_FOR_EXPECTED = 5000
# The work is shared between threads if H has more elements than this.
_MOST_ELEMENTS_FOR_ONE_THREAD = 300_000


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """W, the variance matrix of the estimated parameters of V.

    Attributes:
        root: a matrix of shape (parameters, rank) with W = root @ root'. The rank counts the
            combinations of parameters that the data can estimate.
        identified: for each parameter, whether the data can separate it from the others.
        absorbed: for each parameter, whether the fixed effects absorb it, so that the data have no
            information on it.
    """

    parameters: Sequence[Parameter]
    root: Floats
    identified: list[bool]
    absorbed: list[bool]

    @classmethod
    def of(
        cls,
        parameters: Sequence[Parameter],
        solution: LeastSquares,
        y: Floats,
        from_prior: Floats | float = 0,
    ) -> "Uncertainty":
        """Invert the information, to which a prior may add a matrix `from_prior`."""
        derivatives = [parameter.slope for parameter in parameters]
        matrix = information(derivatives, solution, y) + from_prior
        # Estimate how large each parameter's information would be if nothing cancelled.
        probe = np.random.default_rng(0).standard_normal((len(y), 1))
        magnitudes = np.array(
            [np.square(derivative.times(probe)).sum() for derivative in derivatives]
        )
        magnitudes *= solution.diagonal().max() ** 2
        # If the fixed effects absorb a parameter, its information is only rounding error.
        informed = matrix.diagonal() > 1e-14 * magnitudes
        scales = np.where(informed, 1 / np.sqrt(np.where(informed, matrix.diagonal(), 1)), 0)
        eigenvalues, eigenvectors = np.linalg.eigh(matrix * np.outer(scales, scales))
        kept = eigenvalues > _LEAST_INFORMATION
        root = scales[:, None] * eigenvectors[:, kept] / np.sqrt(eigenvalues[kept])
        identified = (eigenvectors[:, ~kept] ** 2).sum(axis=1) < 1e-6
        return cls(parameters, root, identified.tolist(), (~informed).tolist())

    @classmethod
    def of_scale(cls, parameter: Parameter, freedom: int) -> "Uncertainty":
        """Return W = 2 variance^2 / freedom, for a single variance that multiplies all of V."""
        return cls(
            [parameter], np.array([[parameter.value * (2 / freedom) ** 0.5]]), [True], [False]
        )

    @property
    def standard_errors(self) -> list[float | None]:
        """The standard error of each parameter, or None for one that is not identified."""
        errors = np.linalg.norm(self.root, axis=1).tolist()
        return [
            error if known else None for error, known in zip(errors, self.identified, strict=True)
        ]


def information(slopes: Sequence[Part], solution: LeastSquares, y: Floats) -> Floats:
    """Return the information on the parameters, of shape (parameters, parameters).

    `slopes` holds each V_i. The expected information is trace(P V_i P V_j) / 2. A very large trial
    gets the average information, y'P V_i P V_j P y / 2, which needs no (n, n) matrix.
    """
    if not slopes:
        return np.empty((0, 0))
    py = solution.times((y - y.mean())[:, None])
    if len(solution.reduced(py)) > MOST_FOR_EXPECTED:
        working_variates = np.hstack([slope.times(py) for slope in slopes])
        return solution.crossed(solution.reduced(working_variates)) / 2
    products = solution.products(slopes)
    matrix = np.zeros((len(products), len(products)))
    for band in bands(len(products[0]), 32):
        rows = np.array([product[band] for product in products]).reshape(len(products), -1)
        columns = np.array([product[:, band].T for product in products]).reshape(rows.shape)
        matrix += rows @ columns.T
    return (matrix + matrix.T) / 4


def scaled(targets: Targets, y: Floats, freedom: int) -> Estimates:
    """Return the estimates when only a multiplier of V was estimated, so that Lambda is 0."""
    plain = targets.variance()
    values = targets.estimates(y[:, None])[:, 0]
    return Estimates(values, plain, plain, [plain * (2 / freedom) ** 0.5])


def corrected(targets: Targets, y: Floats, uncertainty: Uncertainty) -> Estimates:
    """Return means, predictions or slopes, with the variance plain + 2 Lambda.

    For t targets, `moves[i]` is V_i H in the solver's reduced form, of shape (at most n, t).
    `slopes[i]` is H'V_i H, of shape (t, t), which is the derivative of the plain variance.
    Predictions add a direct term to both: see `Targets`.
    """
    solution = targets.solution
    weights = targets.weights
    plain = targets.variance()
    count = len(plain)
    parameters = uncertainty.parameters
    slopes = np.empty((len(parameters), count, count))
    moves = np.empty((len(parameters), len(solution.reduced(y)), count))

    def fill(band: slice) -> None:
        tell_stage(f"standard errors, {band.start / count:.0%} done")
        band_weights = np.ascontiguousarray(weights[:, band])
        for number, parameter in enumerate(parameters):
            move = parameter.slope.times(band_weights) - targets.direct_move(parameter, band)
            moves[number, :, band] = solution.reduced(move)
            slopes[number, :, band] = targets.estimates(move) + targets.direct_slope(
                parameter, band
            )

    side_by_side(fill, [*bands(count, 128)], weights.size > _MOST_ELEMENTS_FOR_ONE_THREAD)
    each_parameter = zip(slopes, parameters, uncertainty.absorbed, strict=True)
    of_absorbed_blocks = [
        slope for slope, parameter, absorbed in each_parameter if absorbed and parameter.of_blocks
    ]
    untestable = np.sum(of_absorbed_blocks, axis=0) if of_absorbed_blocks else None
    variance = plain.copy()
    for move in _for_independent_errors(moves, uncertainty.root):
        variance += 2 * solution.crossed(move)
    values = targets.estimates(y[:, None])[:, 0]
    return Estimates(
        values, variance, plain, _for_independent_errors(slopes, uncertainty.root), untestable
    )


def _for_independent_errors(matrices: Floats, root: Floats) -> list[Floats]:
    """Combine one matrix for each parameter into one for each column of `root`, in place.

    Result k is the sum over i of root[i, k] * matrices[i]. Because W = root @ root', a double sum
    weighted by W becomes a single sum over these results.
    """
    for band in bands(matrices.shape[1], 16):
        matrices[: root.shape[1], band] = np.tensordot(root.T, matrices[:, band], 1)
    return list(matrices[: root.shape[1]])
