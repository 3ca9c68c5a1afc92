"""A trial's tables as plain values, exactly, so that a workbook can hold them."""

import base64
from collections.abc import Collection
from typing import Any

import numpy as np

from designopt._algebra.arrays import Floats
from designopt._parts.field_map import FieldMap
from designopt._parts.kinship import Kinship, Pedigree
from designopt._parts.schema import Attachment
from designopt._parts.tables import Contrasts, PlotMatrix

_EXACT = 1000  # rows: a larger matrix is kept to seven digits, and a kinship to its entries


def packed(table: Attachment, entries: Collection[str]) -> dict[str, Any]:
    match table:
        case FieldMap():
            return {"map": table.plots, "columns": dict(table.columns), "decimal": table.decimal}
        case Pedigree():
            lines = [[name, *own, None, None][:3] for name, own in table.parents.items()]
            return {"pedigree": lines, "selfing": table.selfing}
        case Kinship():
            table = _of_entries(table, entries) if len(table.names) > _EXACT else table
            return {"kinship": table.names, "triangle": _triangle(table.matrix)}
        case Contrasts():
            return {
                "contrasts": table.names,
                "rows": table.matrix.tolist(),
                "weights": table.weights.tolist(),
            }
    assert isinstance(table, PlotMatrix)
    return {"plots": len(table.matrix), "triangle": _triangle(table.matrix)}


def unpacked(values: dict[str, Any]) -> Attachment:
    if "map" in values:
        return FieldMap(values["map"], values["columns"], decimal=values["decimal"])
    if "pedigree" in values:
        return Pedigree(values["pedigree"], selfing=values["selfing"])
    if "kinship" in values:
        return Kinship(values["kinship"], _square(values["triangle"], len(values["kinship"])))
    if "contrasts" in values:
        return Contrasts(values["contrasts"], values["rows"], values["weights"])
    return PlotMatrix(_square(values["triangle"], values["plots"]))


def _of_entries(kinship: Kinship, entries: Collection[str]) -> Kinship:
    """Return the kinship among these entries alone.

    Entries that it lacks are added as unrelated, because their diagonal value depends on the rows
    that are left out.
    """
    names, row = sorted(entries), {name: k for k, name in enumerate(kinship.names)}
    known = [k for k, name in enumerate(names) if name in row]
    rows, matrix = [row[names[k]] for k in known], kinship.of_a_stranger * np.eye(len(names))
    matrix[np.ix_(known, known)] = kinship.matrix[np.ix_(rows, rows)]
    return Kinship(names, matrix)


def _kind(size: int) -> str:
    return "<f8" if size <= _EXACT else "<f4"


def _triangle(matrix: Floats) -> str:
    cells = matrix[np.tri(len(matrix), dtype=bool)].astype(_kind(len(matrix)))
    return base64.b64encode(cells.tobytes()).decode()


def _square(text: str, size: int) -> Floats:
    cells = np.frombuffer(base64.b64decode(text), _kind(size))
    if len(cells) != size * (size + 1) // 2:
        raise ValueError("a matrix of the wrong size")
    matrix, lower = np.empty((size, size)), np.tri(size, dtype=bool)
    matrix[lower] = matrix.T[lower] = cells
    return matrix
