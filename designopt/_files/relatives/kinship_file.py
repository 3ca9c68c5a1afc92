"""A relationship matrix, as R, TASSEL, GCTA, PLINK and ASReml write one."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._algebra.matrices import invert
from designopt._files.relatives.cells import read_cells, read_many_cells, require_cells_if_long
from designopt._files.relatives.gzipped import read_measured
from designopt._files.relatives.names import (
    Roster,
    are_placeholders,
    as_entries_spell,
    counting,
    file_beside,
    read_names,
)
from designopt._files.relatives.saved_reading import mended
from designopt._files.relatives.square import Matrix, read_square
from designopt._files.storage import PathLike
from designopt._files.tables.decoding import MOST_MATRIX_BYTES, decode
from designopt._files.tables.kinds import read_as
from designopt._files.tables.sheets import is_workbook, read_sheets, text_sheets, workbook_sheets
from designopt._files.tables.table import decimal_of, widest
from designopt._files.tables.table_file import FrameTable, TableFile, TableSource, source_of
from designopt._messages import InputError, Setting, doubt, listed, report
from designopt._parts.kinship import Kinship
from designopt._values.arguments import lenient

_COMMENTS = re.compile(r"\A(?:[ \t\"]*(?:##|# |%|!).*\n|\s*\n)*")
_LIKE_AN_INVERSE = re.compile(r"(?<![a-z])([agkh]?inv(erse)?|giv)(?![a-z])", re.I)


@lenient
def read_kinship(
    path: TableSource,
    *,
    names: PathLike | None = None,
    inverse: bool | None = None,
    entries: Sequence[str] = (),
) -> Kinship:
    r"""Read a kinship (relationship) matrix, as R, TASSEL, GCTA, PLINK or ASReml write it.

    The file may hold the whole square matrix, one triangle of it, or one line for each cell with
    its row, column and value. It may be gzipped, or binary with a name that ends in ``.bin``.

    Parameters
    ----------
    path : str, path-like, TableFile or data frame
        The matrix.
    names : str or path-like, optional
        A file with the name of each row of the matrix, one on each line. By default the names are
        taken from the matrix. If it has none, they are taken from a file in the same folder with
        the same name and an ending such as ``.id``.
    inverse : bool, optional
        Whether the file holds the inverse of the relationship matrix, which is then inverted. By
        default this is assumed if the file says so, or if its name ends in ``.giv``.
    entries : sequence of str, optional
        The names of the trial's entries. If no names are found for the matrix, its rows are taken
        to be these entries, in this order.

    Returns
    -------
    Kinship
        The relationships, for the ``kinship`` of a :class:`Model` or of :func:`fit`.

    Raises
    ------
    InputError
        If the file cannot be read as a symmetric matrix, if the names do not match its size, or
        if it has over 20,000 rows.

    See Also
    --------
    read_markers : Compute the matrix from marker data.
    read_pedigree : Compute the matrix from a pedigree.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("kinship.csv").write_text("name,A,B,C\nA,1,0.5,0\nB,0.5,1,0\nC,0,0,1\n")
    >>> kinship = do.read_kinship("kinship.csv")
    >>> kinship.names, kinship.matrix[0].tolist()
    (('A', 'B', 'C'), [1.0, 0.5, 0.0])
    """
    with read_as("kinship", path) as file:
        beside = names or (file_beside(Path(file)) if source_of(file) else None)
        binary = Path(file).suffix.lower() == ".bin"
        matrix = _binary(file, beside) if binary else _from_text(file)
        if not matrix.values.diagonal().any():
            raise InputError(
                "has zeros on its diagonal, like distances",
                "give a matrix of relationships instead",
            )
        unnamed = matrix.names is None or are_placeholders(matrix.names)
        own, origin = _names(matrix, beside if names or unnamed else None, entries)
        kinship = Kinship(own, matrix.values, source=source_of(file))
        if inverse := _is_inverse(file, matrix) if inverse is None else inverse:
            kinship = Kinship(own, _inverted(kinship.matrix), source=kinship.source)
        what = "the inverse of the relationships" if inverse else "the relationships"
        report(f"{file}: {what} of {len(own):,} individuals, as {matrix.form}; {origin}")
        return kinship


def _from_text(file: TableFile) -> Matrix:
    comments = ""
    if isinstance(file, FrameTable):
        (sheet,) = read_sheets(file, MOST_MATRIX_BYTES)
    elif is_workbook(data := read_measured(Path(file), MOST_MATRIX_BYTES)):
        sheet = widest(workbook_sheets(data, file, MOST_MATRIX_BYTES))
    else:
        text = decode(data, file, file.encoding)
        require_cells_if_long(text)
        if large := read_many_cells(text):
            return large
        comments = "".join(_COMMENTS.findall(text)[:1])
        rest = "\n" * comments.count("\n") + text[len(comments) :]
        sheet = widest(text_sheets(rest, file.delimiter, spaced=1))
    sheet.require_whole()
    decimal = decimal_of(file, sheet, sheet.lines)
    return read_cells(sheet.lines, decimal, comments) or read_square(sheet.lines, decimal)


def _binary(file: TableFile, beside: PathLike | None) -> Matrix:
    """Read a binary matrix. Its size in bytes shows its precision, and if it is a triangle."""
    if file.path.lower().endswith(".n.bin"):
        raise InputError("holds counts of markers", "give the file that ends in .grm.bin")
    if beside is None:
        raise InputError("is binary, and needs its .id file in the same folder")
    size, data = len(read_names(beside)), read_measured(Path(file), MOST_MATRIX_BYTES)
    for kind in ("<f4", "<f8"):
        count = len(data) / np.dtype(kind).itemsize
        if count in (size * size, size * (size + 1) // 2):
            with np.errstate(invalid="ignore"):
                cells, lower = np.frombuffer(data, kind).astype(float), np.tril_indices(size)
            values = np.empty((size, size))
            values[lower] = cells.reshape(size, size)[lower] if count == size * size else cells
            values.T[lower] = values[lower]
            return Matrix(values, None, "binary numbers")
    raise InputError(
        f"has {len(data):,} bytes, which make no matrix of the {size:,} names in {beside}",
        "check that the two files belong together",
    )


def _names(
    matrix: Matrix, beside: PathLike | None, entries: Sequence[str]
) -> tuple[Sequence[str], str]:
    """The rows' names, and where they come from."""
    size, own = len(matrix.values), matrix.names or counting(len(matrix.values))
    if beside is not None:
        if len(names := read_names(beside)) != size:
            hint = ", as it would without its diagonal" if len(names) == size + 1 else ""
            raise InputError(
                f"has {size:,} rows{hint}, but {beside} has {len(names):,} names",
                "give one name for each row",
            )
        return names, f"names from {beside}"
    if not are_placeholders(own):
        return as_entries_spell(own, entries), "names from the matrix"
    numbers, checks = (entries.numbers, entries.checks) if isinstance(entries, Roster) else ({}, ())
    lines, by_number = [x for x in entries if x not in checks], {k: x for x, k in numbers.items()}
    if set(lines) <= set(own) or (set(own) <= set(entries) and matrix.names):
        return own, f"its rows are named {listed(own, 3)}"
    if (matrix.names or matrix.numbered) and {numbers.get(name) for name in lines} <= set(own):
        renamed = [by_number.get(name, name) for name in own]
        return renamed, "its rows go by the list's entry numbers"
    for order in (order for order in (entries, lines) if len(order) == size):
        return order, f"it has no names, so its rows are the entries in order ({listed(order, 3)})"
    if set(entries) & set(own):
        return own, f"its rows are named {listed(own, 3)}"
    raise InputError(
        f"has {size:,} rows without names, and there are {len(entries):,} entries",
        ("give a file of the rows' names with ", Setting("kinship_names", ...)),
    )


def _is_inverse(file: TableFile, matrix: Matrix) -> bool:
    name = Path(file).name
    if matrix.inverse or ".giv" in Path(file).suffixes:
        return True
    if ".giv" in map(str.lower, Path(file).suffixes) and mended("the inverse is not inverted"):
        return True
    # A pedigree's inverse is mostly zeros, and is negative between parent and child.
    sparse = (matrix.values == 0).mean() > 0.3 and matrix.values.min() < -0.3
    if _LIKE_AN_INVERSE.search(name) or sparse:
        doubt(
            f"{file} may hold an inverse, but is used without being inverted",
            ("if it is the inverse, give ", Setting("inverse", True)),
        )
    return False


def _inverted(matrix: Floats) -> Floats:
    if invert(inverse := matrix.copy()) is None:
        raise InputError(
            "is not positive definite, so it cannot be the inverse of relationships",
            "check that the file holds a complete inverse matrix",
        )
    return inverse
