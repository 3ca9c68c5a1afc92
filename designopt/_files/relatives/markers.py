"""Marker calls, as VanRaden's (2008) first relationship matrix."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._files.relatives.call_table import CallTable
from designopt._files.relatives.calls import Calls
from designopt._files.relatives.codings import Coded, MarkerCoding, coded
from designopt._files.relatives.marker_rows import MOST_CALLS, rows_of, too_many_calls
from designopt._files.tables.kinds import read_as
from designopt._files.tables.table_file import TableSource, source_of
from designopt._messages import InputError, counted, doubt, doubt_twins, listed, report
from designopt._parts.kinship import Genomic, require_each_once, require_few_enough
from designopt._planning.progress import silent
from designopt._values.arguments import lenient
from designopt._values.stages import Progress

_MANY_CALLS = 10_000_000  # beyond this, six digits in a product are worth halving the time


@lenient
def read_markers(
    path: TableSource,
    *,
    ploidy: int | None = None,
    marker_coding: MarkerCoding | None = None,
    entries: Sequence[str] = (),
    progress: Progress = silent,
) -> Genomic:
    r"""Read marker genotypes, and return the genomic relationship matrix of all lines in the file.

    The file may be a table of allele dosages or of calls such as AG, a HapMap file, a DArT report,
    a PLINK ``.raw`` file or a VCF. It may be gzipped. A table may have the lines in its rows or in
    its columns.

    Parameters
    ----------
    path : str, path-like, TableFile or data frame
        The marker data.
    ploidy : int, optional
        The ploidy, such as 2 for a diploid. By default it is the largest number of alleles in a
        call, or the largest dosage. Numbers that go no higher than 1 are taken as diploid.
    marker_coding : {"dosage", "dart", "from-one"}, optional
        What the numbers in a table mean. ``"dosage"`` counts the copies of one allele. In
        ``"dart"``, 0 and 1 are the homozygotes and 2 is the heterozygote. In ``"from-one"``, 1 and
        the highest number are the homozygotes. By default the coding is detected, and a file whose
        coding is ambiguous is refused.
    entries : sequence of str, optional
        The names of some of the lines. They show whether the lines are in the rows or in the
        columns of a table. By default this is judged from the headings and the table's shape.
    progress : callable, optional
        A function that is called with the name of the current stage and the share of it that is
        done, from 0 to 1. By default no progress is shown.

    Returns
    -------
    Kinship
        The genomic relationships, for the ``kinship`` of a :class:`Model` or of :func:`fit`.

    Raises
    ------
    InputError
        If the file cannot be read, if its coding is ambiguous, if the lines differ at no marker,
        or if it has over 20,000 lines or 400 million calls.

    Notes
    -----
    The matrix is that of VanRaden's (2008) first method. Let :math:`k` be the ploidy, :math:`p_j`
    the frequency of the counted allele of marker :math:`j` among the lines in the file, and
    :math:`Z_{ij}` the dosage of line :math:`i` minus :math:`k p_j`. Then

    .. math:: G = \frac{Z Z'}{k \sum_j p_j (1 - p_j)}.

    A missing call is replaced by the mean of its marker. If a line lacks over half of its calls,
    there is a warning, and its diagonal element is raised to allow for the unknown calls.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("markers.csv").write_text("line,m1,m2,m3\nA,0,0,2\nB,0,2,2\nC,2,2,0\nD,2,0,0\n")
    >>> kinship = do.read_markers("markers.csv")
    >>> kinship.names, kinship.matrix[0].round(2).tolist()
    (('A', 'B', 'C', 'D'), [2.0, 0.67, -2.0, -0.67])
    """
    if ploidy is not None and not (isinstance(ploidy, int) and ploidy >= 1):
        raise InputError(f"ploidy = {ploidy!r} is not valid", "give a whole number, 1 or more")
    if marker_coding not in (None, *get_args(MarkerCoding)):
        raise InputError(
            f"marker_coding = {marker_coding!r:.60} is not valid",
            f"choose from {', '.join(get_args(MarkerCoding))}",
        )
    with read_as("markers", path) as file:
        calls = Calls()

        def advanced(share: float) -> None:
            progress("Reading the markers", share)
            # A file that is far too large shows it long before its end.
            if calls.count > MOST_CALLS * min(1, 0.02 + 1.2 * share):
                raise too_many_calls()

        table = CallTable.of(rows_of(file, advanced), calls).oriented(entries)
        require_few_enough(len(names := table.lines), "lines")
        require_each_once(names)
        coding = coded(table, calls, ploidy, marker_coding)
        (matrix, absent), count = _van_raden(coding, len(names), progress), coding.markers
        if poor := _restore_failed_lines(matrix, absent / count):
            who = listed(names[k] for k in poor)
            doubt(
                f"{file} has no call at most markers for {who}, who will seem unrelated to the "
                "other lines",
                "check or replace those genotypes",
            )
        kinship = Genomic(names, matrix, source=source_of(file))
        kinship.marker_coding = marker_coding
        doubt_twins(names, f"in {file}")
        side = "down the side" if table.by_line else "across the top"
        size = f"{counted(len(names), 'line')} {side} and {counted(count, 'marker')}"
        gaps = f"{absent.mean() / count:.1%} of calls missing"
        report(f"{file}: {size}; ploidy {coding.ploidy}; {coding.words}; {gaps}")
        return kinship


def _restore_failed_lines(matrix: Floats, missing: Floats) -> list[int]:
    """Raise the diagonal for lines that lack most of their calls, and return those lines.

    Missing calls are replaced by means. Without this correction such a line would have almost no
    genetic variance, and would be predicted at the mean whatever it yielded.
    """
    failed = np.flatnonzero(missing > 0.5)
    matrix[failed, failed] += missing[failed] * matrix.trace() / (1 - missing).sum()
    return [int(k) for k in failed]


def _van_raden(coding: Coded, lines: int, progress: Progress) -> tuple[Floats, Floats]:
    """Return G = Z Z' / (ploidy * sum of p(1 - p)), and each line's number of missing calls."""
    products, absent, spread, done = np.zeros((lines, lines)), np.zeros(lines), 0.0, 0
    precision = np.float32 if lines * coding.markers > _MANY_CALLS else np.float64
    for block in coding.shares:
        progress("Relating the lines", done / coding.markers)
        shares, done = block.astype(precision, copy=False), done + len(block)
        missing = np.isnan(shares)
        shares[missing] = 0
        p = shares.sum(axis=1, dtype=float) / (lines - missing.sum(axis=1)).clip(1)
        centred = shares - p.astype(precision)[:, None]
        centred[missing] = 0
        products += centred.T @ centred
        absent, spread = absent + missing.sum(axis=0), spread + float(p @ (1 - p))
    if not spread > 0 or not products.any():
        raise InputError("has no marker at which the lines differ")
    return products * (coding.ploidy / spread), absent
