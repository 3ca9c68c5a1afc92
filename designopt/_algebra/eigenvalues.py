"""The largest eigenvalue of a product of two symmetric matrices, without forming the product."""

from collections.abc import Callable
from math import sqrt

import numpy as np

from designopt._algebra.arrays import Floats

# The relative size of the residual. The error of the eigenvalue is about the square of this.
_TOLERANCE = 1e-7
_STEPS_BETWEEN_TESTS = 8
_MOST_STEPS = 400


def largest_of_product(times_l: Callable[[Floats], Floats], matrix: Floats, rank: int) -> float:
    """Return the largest eigenvalue of L M, by Lanczos's method.

    `matrix` is M, of shape (v, v). `times_l` multiplies a vector of shape (v,) by L, which is
    positive semi-definite and has the given `rank`. Each step needs one product with M.

    L M is symmetric only for the inner product x'M y. SciPy's solver would need the inverse of M to
    use that inner product.
    """
    most_steps = min(rank, _MOST_STEPS)
    basis, images = np.empty((2, most_steps, len(matrix)))  # the Lanczos vectors, and M times each
    tridiagonal = np.zeros((most_steps, most_steps))
    vector = times_l(np.random.default_rng(0).standard_normal(len(matrix)))
    largest = 0.0
    for step in range(most_steps + 1):
        image = np.asarray(matrix @ vector.astype(matrix.dtype), np.float64)
        length = sqrt(max(float(vector @ image), 0))
        finished = step == most_steps or length <= _TOLERANCE * tridiagonal[0, 0]
        if step and (finished or step % _STEPS_BETWEEN_TESTS == 0):
            values, vectors = np.linalg.eigh(tridiagonal[:step, :step])
            largest = float(values[-1])
            finished |= length * abs(vectors[-1, -1]) <= _TOLERANCE * largest
        if finished:
            break
        if step:
            tridiagonal[step, step - 1] = length
        basis[step] = vector / length
        images[step] = image / length
        vector = times_l(images[step])
        tridiagonal[step, step] = vector @ images[step]
        # Orthogonalise twice, because once leaves too much rounding error.
        for _ in range(2):
            vector = vector - (images[: step + 1] @ vector) @ basis[: step + 1]
    return largest
