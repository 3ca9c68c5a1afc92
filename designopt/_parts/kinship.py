"""How entries are related: a kinship matrix, given as it is or worked out from a pedigree."""

from collections import Counter
from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from designopt._algebra.arrays import Floats
from designopt._messages import InputError, listed
from designopt._parts.schema import Attachment, by_label
from designopt._values.frames import as_texts, is_frame, rows_in

MOST_INDIVIDUALS = 20_000


def require_few_enough(count: int, noun: str) -> None:
    """Refuse too many individuals. A reader calls this before it builds the matrix."""
    if count > MOST_INDIVIDUALS:
        raise InputError(f"has {count:,} {noun}; the limit is {MOST_INDIVIDUALS:,}")


def require_each_once(names: Iterable[str]) -> None:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(f"the kinship matrix lists {listed(repeated)} twice", "list each once")


class Kinship(Attachment):
    """A kinship (relationship) matrix, with the names of the entries that it relates.

    Give it to `Model` to make the entries random and correlated. Their covariance is then the
    model's genetic variance times this matrix.

    Parameters
    ----------
    names : iterable of str
        The name of each row and column. There may be more names than the trial has entries.
    matrix : array_like, shape (n, n)
        The relationships. The matrix must be symmetric, apart from rounding, and may be singular.
        A data frame that is labelled with ``names`` is put into their order.
    source : pathlib.Path, optional
        The file that the values were read from. A saved trial refers to this file.

    Raises
    ------
    InputError
        If a name is repeated, or if the matrix has the wrong shape, is not symmetric, or holds
        anything but finite numbers.

    See Also
    --------
    Pedigree : Work the matrix out from the parents of the entries.
    read_kinship : Read the matrix from a file.
    read_markers : Work the matrix out from a file of markers.

    Examples
    --------
    >>> import designopt as do
    >>> kinship = do.Kinship(["A", "B", "C"], [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
    >>> kinship
    <Kinship of 3 entries>
    >>> model = do.Model(kinship=kinship, genetic_variance=0.5)
    """

    def __init__(self, names: Iterable[str], matrix: ArrayLike, *, source: Path | None = None):
        self.names = tuple(str(name) for name in names)
        self.source = source
        given = by_label(matrix, self.names, "the kinship", [0, 1])
        require_each_once(self.names)
        if not self.names or given.shape != (len(self.names),) * 2:
            raise InputError(
                f"the kinship matrix has shape {given.shape} for {len(self.names)} names",
                "it needs a row and a column for each name",
            )
        # Printed matrices are rounded, so the two halves may differ in their last digit.
        if len(lopsided := np.argwhere(np.abs(given - given.T) > 2e-3 * np.abs(given).max())):
            i, j = lopsided[0]
            raise InputError(
                f"the kinship of {self.names[i]} and {self.names[j]} differs from its mirror "
                "image across the diagonal",
                "the matrix must be symmetric",
            )
        self.matrix: Floats = (given + given.T) / 2
        self.matrix.flags.writeable = False

    @property
    def of_a_stranger(self) -> float:
        """The diagonal element for an entry that the matrix lacks. It is the diagonal's mean."""
        return float(self.matrix.diagonal().mean())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.names)} entries>"

    def _content(self) -> tuple[object, ...]:
        return self.names, self.matrix.tobytes()


class Genomic(Kinship):
    """A kinship that was worked out from a file of markers."""

    marker_coding: str | None = None  # as the user gave it, for a saved trial to repeat


class Pedigree(Kinship):
    r"""The additive relationship matrix (A matrix) that follows from a pedigree.

    This is a `Kinship`. Its ``names`` and its ``matrix`` include all ancestors, and list parents
    before their offspring.

    Parameters
    ----------
    lines : iterable of (str, str or None, str or None)
        Each individual's name and its two parents, with the individuals in any order. A data
        frame with these three columns works too. Give an unknown parent as None, NaN, 0 or
        ``"NA"``. A parent that has no line of its own is a founder, and is not inbred.
    selfing : mapping of str to float, optional
        The number of generations for which an individual was selfed after its cross. Give
        ``math.inf`` for a doubled haploid. The default is no selfing.
    source : pathlib.Path, optional
        The file that the values were read from. A saved trial refers to this file.

    Raises
    ------
    InputError
        If an individual has two sets of parents or is its own ancestor, if ``selfing`` is not
        valid, or if there are more than 20,000 individuals.

    See Also
    --------
    read_pedigree : Read a pedigree from a file.

    Notes
    -----
    The matrix is built by the tabular method. For an individual :math:`i` with parents :math:`s`
    and :math:`d`, selfed for :math:`g` generations, and any earlier individual :math:`j`,

    .. math::

        a_{ij} = \frac{a_{sj} + a_{dj}}{2}, \qquad a_{ii} = 2 - \frac{1 - a_{sd}/2}{2^g}.

    Any term with an unknown parent is 0.

    Examples
    --------
    Two full sibs have a relationship of 0.5.

    >>> import designopt as do
    >>> pedigree = do.Pedigree([("L1", "Ada", "Bo"), ("L2", "Ada", "Bo")])
    >>> first, second = pedigree.names.index("L1"), pedigree.names.index("L2")
    >>> float(pedigree.matrix[first, second])
    0.5
    """

    def __init__(
        self,
        lines: Iterable[tuple[str, str | None, str | None]],
        *,
        selfing: Mapping[str, float] | None = None,
        source: Path | None = None,
    ):
        parents: dict[str, list[str]] = {}
        if is_frame(lines) and len(lines.columns) != 3:
            raise InputError(
                "a pedigree's data frame needs three columns, the name and two parents",
                "read a data frame with other columns with read_pedigree",
            )
        named = [[_name(cell) for cell in line] for line in rows_in(lines)]
        unknown = {"", "0", "NA"} - {line[0] for line in named if line[0]}
        for name, *pair in named:
            if not name or len(pair) > 2:
                raise InputError(
                    "each line of a pedigree needs a name and two parents, and no more"
                )
            known = sorted(parent for parent in pair if parent not in unknown)
            if parents.setdefault(name, known) != known:
                raise InputError(
                    f"the pedigree gives {name} two sets of parents",
                    "delete or correct one of its lines",
                )
        self.parents = parents
        self.selfing = {_name(k): x for k, x in dict({} if selfing is None else selfing).items()}
        for name, generations in self.selfing.items():
            if name not in parents or not generations >= 0:
                raise InputError(
                    f"selfing has {name} = {generations}",
                    "each name in selfing needs its own line in the pedigree, and 0 or more "
                    "generations",
                )
        try:
            names = list(TopologicalSorter(parents).static_order())
        except CycleError as loop:
            raise InputError(
                f"the pedigree has a loop: {' -> '.join(loop.args[1])}, each a parent of the next",
                "correct the parents of one of them",
            ) from None
        if len(names) > MOST_INDIVIDUALS:
            raise InputError(
                f"the pedigree has {len(names):,} individuals; the limit is "
                f"{MOST_INDIVIDUALS:,}, so drop those that are not ancestors of the entries"
            )
        number = {name: k for k, name in enumerate(names)}
        matrix = np.eye(len(names))
        for k, name in enumerate(names):  # the tabular method: parents come first
            above = [number[parent] for parent in parents.get(name, ())]
            matrix[k, :k] = matrix[:k, k] = matrix[above, :k].sum(axis=0) / 2
            if len(above) == 2:
                matrix[k, k] += matrix[above[0], above[1]] / 2
            if name in self.selfing:  # each generation halves what is still heterozygous
                matrix[k, k] = 2 - (2 - matrix[k, k]) * 0.5 ** self.selfing[name]
        super().__init__(names, matrix, source=source)

    @property
    def of_a_stranger(self) -> float:
        """The diagonal element for an entry that the pedigree lacks. It is 1, as for a founder."""
        return 1.0


def _name(cell: object) -> str:
    """Return a cell as a name. A numeric column with gaps holds floats, so 12.0 becomes "12"."""
    return as_texts([cell, None])[0]
