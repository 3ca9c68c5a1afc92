"""Choose the quickest solver for a model, and check that there is enough memory for it."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace

import numpy as np

from designopt._covariance.unknowns import filled, scattered
from designopt._machine.blas import one_blas_thread
from designopt._machine.memory import memory_at_hand
from designopt._messages import InputError
from designopt._mixed_model.differences import AmongDifferences
from designopt._mixed_model.solution import LeastSquares, Solver
from designopt._model.design import Design
from designopt._model.variance import VarianceModel

# From this many observations, the faster solvers and Newton's method are considered.
FEWEST_IF_LARGE = 200
# A matrix of a lower order gets one BLAS thread, because more threads would slow it down.
_LEAST_ORDER_FOR_BLAS_THREADS = 1500
# How many square matrices are in memory at once: in a step of REML, and for the table of means.
_MATRICES_OF_A_STEP = 5
_MATRICES_OF_THE_MEANS = 16


def solver_for(design: Design, form: VarianceModel) -> Solver:
    """Return the solver that needs the least work. `form` may lack its parameters' values."""
    dense = Solver(design, is_large=len(design) >= FEWEST_IF_LARGE)
    if not dense.is_large or form.known is not None or form.covariance.given:
        return dense
    from designopt._mixed_model.woodbury import ByWoodbury  # sparse matrices are slow to import

    solvers = [dense]
    if 1 < design.groups < len(design):
        solvers.append(AmongDifferences(design, form))
    cells = np.prod([*form.separations.extent.values()])
    if cells < 2 * len(design) and ByWoodbury.suits(_with_values(form)):
        solvers.append(ByWoodbury(design, form))
    return min(solvers, key=lambda solver: solver.work)


def solved_again(design: Design, model: VarianceModel) -> LeastSquares:
    """Solve a fitted model again. The solution is too large to be stored in a `Fit`."""
    solution = solver_for(design, model).solve(model)
    assert solution is not None
    return solution


def _with_values(form: VarianceModel) -> VarianceModel:
    """Fill in arbitrary values for the unknown parameters, so that the form can be examined."""
    unknown = form.separations.unknowns(form.covariance)
    return replace(form, covariance=filled(form.covariance, unknown, scattered(unknown, 2)[1]))


def threads_for(size: int) -> AbstractContextManager[None]:
    """Return a context that limits BLAS to one thread, unless a matrix of this order is large."""
    return one_blas_thread() if size < _LEAST_ORDER_FOR_BLAS_THREADS else nullcontext()


def require_memory(observations: int, size: int, means: int = 0) -> None:
    """Raise InputError if the analysis would need more memory than is available.

    `size` is the order of the matrix that is inverted, and `means` is the number of fixed entries.
    """
    needed = 8 * (_MATRICES_OF_A_STEP * size**2 + _MATRICES_OF_THE_MEANS * means**2)
    if needed > 1e8 and needed > (available := memory_at_hand()):
        raise InputError(
            f"{observations:,} observations need about {needed / 1e9:.1f} GB of memory under this "
            f"model, but only {available / 1e9:.1f} GB is at hand on this computer",
            "analyse fewer observations at a time",
            'take the entries as random, with rows and columns and "ar1() + nugget()"',
        )
