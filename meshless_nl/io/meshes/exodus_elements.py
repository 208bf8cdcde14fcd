"""The element types of Exodus II, and how it numbers their nodes and sides."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints

# The corners of side 1, 2, ..., a digit for each.
SIDES = {
    "tetra": ["013", "123", "032", "021"],
    "hexahedron": ["0154", "1265", "2376", "0473", "0321", "4567"],
    "wedge": ["0143", "1254", "0352", "021", "345"],
    "pyramid": ["014", "124", "234", "304", "0321"],
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
    "line": ["0", "1"],
    "vertex": ["0"],
}
# Exodus lists the upright edges' nodes before the top's, and VTK after.
_TO_VTK = {
    ("hexahedron", 20): [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
    ("wedge", 15): [*range(9), 12, 13, 14, 9, 10, 11],
}


class _Family(NamedTuple):
    kind: str
    kept: dict[int, int]  # by the count of nodes: how many are at corners and on edges


_TRIANGLE = _Family("triangle", {3: 3, 4: 3, 6: 6, 7: 6})
_QUAD = _Family("quad", {4: 4, 5: 4, 8: 8, 9: 8})
_LINE = _Family("line", {2: 2, 3: 3})
_VERTEX = _Family("vertex", {1: 1})
# By the first three letters of a type, which is all that Exodus's own library looks at.
_FAMILIES = {
    "TET": [_Family("tetra", {4: 4, 5: 4, 8: 4, 10: 10, 11: 10, 14: 10, 15: 10})],
    "HEX": [_Family("hexahedron", {8: 8, 9: 8, 20: 20, 27: 20})],
    "WED": [_Family("wedge", {6: 6, 15: 15, 16: 15, 18: 15, 20: 15, 21: 15})],
    "PYR": [_Family("pyramid", {5: 5, 13: 13, 14: 13, 18: 13, 19: 13})],
    "TRI": [_TRIANGLE],
    "QUA": [_QUAD],
    "SHE": [_QUAD, _TRIANGLE, _LINE],
    **{start: [_LINE] for start in ("BAR", "BEA", "TRU", "EDG", "ROD", "LIN")},
    **{start: [_VERTEX] for start in ("SPH", "CIR", "PAR", "POI")},
}


def kind_and_width(element_type: str, width: int) -> tuple[str, int] | None:
    """The kind of cell, and how many of its `width` nodes shape it; None if it is unknown."""
    for kind, kept in _FAMILIES.get(element_type[:3], []):
        if width in kept:
            return kind, kept[width]
    return None


def in_vtk_order(kind: str, nodes: Ints, points: Floats) -> Ints:
    """Elements (n, k) with their mid-side nodes in VTK's order."""
    order = _TO_VTK.get((kind, nodes.shape[1]))
    if order is None:
        return nodes

    # meshio writes VTK's order into Exodus files. The first upright edge tells which this is.
    corners = 8 if kind == "hexahedron" else 6
    middle = (points[nodes[:, 0]] + points[nodes[:, corners // 2]]) / 2
    as_exodus = np.linalg.norm(points[nodes[:, order[2 * corners]]] - middle, axis=1)
    as_vtk = np.linalg.norm(points[nodes[:, 2 * corners]] - middle, axis=1)
    return nodes if (as_vtk < as_exodus).all() else nodes[:, order]
