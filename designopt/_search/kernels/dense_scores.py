"""Score many small layouts from scratch, by a Cholesky factorisation of each information matrix."""

from math import log, sqrt

from designopt._algebra.arrays import Floats, Ints
from designopt._machine.compiler import kernel
from designopt._machine.helpers import helper

SINGULAR = 1e300  # the loss of a layout in which some comparison cannot be estimated


@helper
def cholesky(matrix: Floats, size: int) -> float:
    """Replace the lower triangle of matrix[:size, :size] by its Cholesky factor.

    Return the logarithm of the determinant, or -SINGULAR if the matrix is not positive definite.
    """
    log_determinant = 0.0
    for j in range(size):
        diagonal = matrix[j, j]
        for i in range(j, size):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if i == j and not value > 1e-9 * diagonal:
                return -SINGULAR
            matrix[i, j] = sqrt(value) if i == j else value / matrix[j, j]
        log_determinant += 2 * log(matrix[j, j])
    return log_determinant


@kernel
def score_layouts(
    precision: Floats,
    prior: Floats,
    basis: Floats,
    root: Floats,
    layouts: Ints,
    scratch: Floats,
    losses: Floats,
) -> None:
    """Compute one layer's loss for each layout, from C = X'PX + prior.

    The loss is A = trace(R' C^-1 R) if `root` has columns. Otherwise it is -log det N'CN if `basis`
    has columns, and -log det C if neither has. A singular matrix gets the loss SINGULAR.

    precision  [n, n]       P
    prior      [v, v]
    basis      [v, any]     N
    root       [v, any]     R, with R R' = L
    layouts    [layout, n]
    scratch    [2, v, v]    working space
    losses     [layout]     receives the result
    """
    v = prior.shape[0]
    n = layouts.shape[1]
    basis_size = basis.shape[1]
    C = scratch[0]
    solved = scratch[1]
    for layout in range(layouts.shape[0]):
        for row in range(v):
            for column in range(v):
                C[row, column] = prior[row, column]
        for i in range(n):
            for j in range(n):
                C[layouts[layout, i], layouts[layout, j]] += precision[i, j]
        if basis_size:
            _project(C, basis, solved)
        log_determinant = cholesky(C, basis_size if basis_size else v)
        if log_determinant == -SINGULAR:
            losses[layout] = SINGULAR
        else:
            losses[layout] = 0.0 if root.shape[1] else -log_determinant
        # C holds its Cholesky factor F. A is the sum of squares of F^-1 R.
        for comparison in range(root.shape[1] if log_determinant > -SINGULAR else 0):
            for row in range(v):
                value = root[row, comparison]
                for column in range(row):
                    value -= C[row, column] * solved[0, column]
                solved[0, row] = value / C[row, row]
                losses[layout] += solved[0, row] * solved[0, row]


@helper
def _project(C: Floats, basis: Floats, product: Floats) -> None:
    """Overwrite the top left corner of C with N'CN, where N is `basis`. `product` receives C N."""
    v, size = basis.shape
    for row in range(v):
        for column in range(size):
            product[row, column] = 0.0
            for k in range(v):
                product[row, column] += C[row, k] * basis[k, column]
    for row in range(size):
        for column in range(size):
            C[row, column] = 0.0
            for k in range(v):
                C[row, column] += basis[k, row] * product[k, column]
