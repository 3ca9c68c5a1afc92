"""The tables that a trial refers to."""

from designopt._files.storage import PathLike
from designopt._files.tables.kinds import read_as
from designopt._files.tables.table import as_name, read_matrix, read_table
from designopt._files.tables.table_file import TableSource, source_of, table_file
from designopt._messages import counted, listed, located, report
from designopt._parts.field_map import FieldMap
from designopt._parts.tables import Contrasts, PlotMatrix


def read_field_map(path: TableSource) -> FieldMap:
    r"""Read a field map, which lists the plots that exist and what is known about each.

    Use a map for a field that is not a full rectangle, for blocks that you have drawn yourself, or
    for a covariate such as soil depth. The table has one line for each plot, with the columns
    ``row`` and ``col`` and any others.

    Parameters
    ----------
    path : str, path-like, TableFile or data frame
        The map, as a text file, a workbook or a data frame.

    Returns
    -------
    FieldMap
        The map, for the ``map`` of a :class:`Field`.

    Raises
    ------
    InputError
        If the file cannot be read, if it lacks ``row`` or ``col``, if these are not whole numbers
        from 1, or if a plot is listed twice.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("map.csv").write_text("row,col,soil\n1,1,sand\n1,2,sand\n2,1,clay\n")
    >>> field = do.Field(2, 2, map=do.read_field_map("map.csv"))
    >>> field.plots.tolist()
    [[1, 1], [1, 2], [2, 1]]
    """
    with read_as("plan", path) as file:
        table = read_table(file, ["row", "col"])
        columns = table.others("row", "col")
        others = listed(map(repr, columns), 12) or "no other columns"
        report(f"{file}: {counted(len(table.lines), 'plot')}, with {others}")
        return FieldMap(table.places(), columns, decimal=table.decimal, source=source_of(file))


def read_contrasts(path: TableSource) -> Contrasts:
    r"""Read the treatment contrasts that a plan should estimate precisely.

    The header holds the names of the treatments, and each line below it holds the coefficients of
    one contrast. An optional column ``weight`` gives the importance of each contrast. An optional
    column ``contrast`` may hold labels, which are not used.

    Parameters
    ----------
    path : str, path-like, TableFile or data frame
        The contrasts, as a text file, a workbook or a data frame.

    Returns
    -------
    Contrasts
        The contrasts, for the ``contrasts`` of a :class:`Criterion`.

    Raises
    ------
    InputError
        If the file cannot be read, or if a coefficient or a weight is not a valid number.

    Examples
    --------
    >>> import designopt as do
    >>> from pathlib import Path
    >>> _ = Path("contrasts.csv").write_text("contrast,N0,N1,N2\nlinear,-1,0,1\ncurve,1,-2,1\n")
    >>> contrasts = do.read_contrasts("contrasts.csv")
    >>> contrasts.names, contrasts.matrix.tolist()
    (('N0', 'N1', 'N2'), [[-1.0, 0.0, 1.0], [1.0, -2.0, 1.0]])
    """
    with located(file := table_file(path)):
        table = read_matrix(file)
        keys = [name.lower() for name in table.header.cells]
        columns = [k for k, key in enumerate(keys) if key not in ("", "contrast", "weight")]
        weights = None
        if "weight" in keys:
            weights = [table.numbers(line, [keys.index("weight")])[0] for line in table.lines]
        names = [as_name(table.header, table.header.cells[k]) for k in columns]
        matrix = [table.numbers(line, columns) for line in table.lines]
        return Contrasts(names, matrix, weights, source=source_of(file))


def read_plot_matrix(path: PathLike) -> PlotMatrix:
    """A square table of numbers alone, with a line for each of the field's plots."""
    with located(file := table_file(path)):
        table = read_matrix(file, top=False)
        matrix = [table.numbers(line, range(len(line.cells))) for line in table.lines]
        return PlotMatrix(matrix, source=source_of(file))
