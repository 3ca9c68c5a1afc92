"""Tables of numbers that a user brings: comparisons, and covariances between plots."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from designopt._algebra.arrays import Floats
from designopt._messages import InputError, listed, suggest
from designopt._parts.schema import Attachment, by_label, numbers


class Contrasts(Attachment):
    r"""Your own comparisons (contrasts) among the treatments, for a `Criterion`.

    Parameters
    ----------
    names : iterable of str
        The names of all the trial's treatments, in any order. For a `Response`, give the names of
        the coefficients of its formula.
    matrix : array_like, shape (comparisons, names)
        The coefficients, with one row for each comparison and one column for each name. The
        columns of a data frame that is labelled with ``names`` are put into their order.
    weights : array_like, optional
        A positive weight for each comparison. The default is equal weights.
    source : pathlib.Path, optional
        The file that the values were read from. A saved trial refers to this file.

    Raises
    ------
    InputError
        If a name is repeated, if the matrix or the weights have the wrong size, if a weight is not
        positive, or if a comparison is all zeros.

    See Also
    --------
    read_contrasts : Read comparisons from a file.

    Notes
    -----
    The A criterion is the weighted mean of the comparisons' variances,
    :math:`\sum_i w_i \operatorname{Var}(k_i' \hat\tau) / \sum_i w_i`, where :math:`k_i` is row
    :math:`i` of the matrix and :math:`\hat\tau` holds the estimated treatment effects.

    Examples
    --------
    Compare A with the mean of B and C. With two plots each, the variance is (1 + 1/4 + 1/4) / 2.

    >>> import designopt as do
    >>> contrasts = do.Contrasts(["A", "B", "C"], [[1, -0.5, -0.5]])
    >>> treatments = do.Treatments(["A", "B", "C"], reps=2)
    >>> trial = do.Trial(do.Field(2, 3), treatments, criterion=do.Criterion(contrasts=contrasts))
    >>> round(do.generate(trial, seed=1).A, 6)
    0.75
    """

    def __init__(
        self,
        names: Iterable[str],
        matrix: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        source: Path | None = None,
    ) -> None:
        self.names, self.source = tuple(map(str, names)), source
        self.matrix = np.atleast_2d(by_label(matrix, self.names, "the contrasts", [1]))
        rows = len(self.matrix)
        self.weights = numbers(np.ones(rows) if weights is None else weights, "the weights")
        if repeated := [name for name, times in Counter(self.names).items() if times > 1]:
            raise InputError(f"the contrasts name {listed(repeated)} twice", "name each once")
        if not rows or self.matrix.shape != (rows, len(self.names)):
            raise InputError(
                f"a contrast has {self.matrix.shape[-1]} coefficients for {len(self.names)} names",
                "give one coefficient for each name",
            )
        if self.weights.shape != (rows,) or not (self.weights > 0).all():
            raise InputError(f"the {rows} contrasts each need one weight above 0")
        if (empty := np.flatnonzero(~self.matrix.any(axis=1))).size:
            raise InputError(f"contrast {empty[0] + 1} is all zeros", "delete it")

    def _content(self) -> tuple[object, ...]:
        return self.names, self.matrix.tobytes(), self.weights.tobytes()

    def __repr__(self) -> str:
        return f"<Contrasts: {len(self.matrix)} among {len(self.names)}>"


def aligned(contrasts: Contrasts, names: Sequence[str], snap: bool) -> Floats:
    """Return the contrast matrix K, with its columns in the order of the trial's names.

    With `snap`, a row that adds up to nearly zero is adjusted to add up to exactly zero.
    """
    if unknown := set(contrasts.names) - set(names):
        name = min(unknown)
        raise InputError(f"the contrasts name '{name}', which is unknown", suggest(name, names))
    if absent := [name for name in names if name not in contrasts.names]:
        raise InputError(
            f"a contrast has {len(contrasts.names)} coefficients but needs {len(names)}",
            f"add {listed(absent)}, with a coefficient of 0 where a contrast does not use them",
        )
    column = {name: k for k, name in enumerate(contrasts.names)}
    matrix = contrasts.matrix[:, [column[name] for name in names]]
    if not snap:
        return matrix
    # Thirds typed as 0.333 are meant to add up to zero.
    sums, sizes = matrix.sum(axis=1, keepdims=True), np.abs(matrix).sum(axis=1, keepdims=True)
    nearly_zero = np.abs(sums) < 2e-3 * sizes
    return np.where(nearly_zero, matrix - np.abs(matrix) * sums / sizes, matrix)


class PlotMatrix(Attachment):
    """A symmetric matrix with a row and a column for each of the field's plots, row by row."""

    made_from = np.ndarray

    def __init__(self, matrix: ArrayLike, *, source: Path | None = None) -> None:
        given, self.source = numbers(matrix, "the matrix"), source
        if given.ndim != 2 or len(given) != len(given.T) or not given.size:
            raise InputError(f"the matrix has shape {given.shape}", "it must be square")
        if len(lopsided := np.argwhere(np.abs(given - given.T) > 1e-6 * np.abs(given).max())):
            i, j = lopsided[0]
            raise InputError(
                f"the matrix is not symmetric: row {i + 1}, column {j + 1} is {given[i, j]:g} "
                f"but row {j + 1}, column {i + 1} is {given[j, i]:g}"
            )
        self.matrix: Floats = (given + given.T) / 2
        slack = 1e-7 * np.abs(given).max()
        try:
            np.linalg.cholesky(self.matrix + slack * np.eye(len(given)))
        except np.linalg.LinAlgError:
            raise InputError(
                "the matrix is not positive definite, nor semi-definite",
                "check that it is a valid covariance matrix",
            ) from None

    def _content(self) -> tuple[object, ...]:
        return (self.matrix.tobytes(),)

    def __repr__(self) -> str:
        return f"<a matrix of {len(self.matrix)} x {len(self.matrix)} plots>"
