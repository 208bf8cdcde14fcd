"""VTK's cells, which both of its formats list alike, as blocks of one kind each."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from .cursor import Numbers
from .mesh_data import MeshData

POLY_VERTEX = 2
POLY_LINE = 4
STRIP = 6
POLYGON = 7
PIXEL = 8
VOXEL = 11
_EMPTY = 0
_LAGRANGE_HEXAHEDRON = 72

# meshio's name for each type, by its number of nodes. Lagrange cells of order 2 have the nodes of
# the quadratic ones; those of Bézier cells do not lie on the surface.
_NAMES = {
    1: {1: "vertex"},
    3: {2: "line"},
    5: {3: "triangle"},
    PIXEL: {4: "quad"},
    9: {4: "quad"},
    10: {4: "tetra"},
    VOXEL: {8: "hexahedron"},
    12: {8: "hexahedron"},
    13: {6: "wedge"},
    14: {5: "pyramid"},
    21: {3: "line3"},
    22: {6: "triangle6"},
    23: {8: "quad8"},
    24: {10: "tetra10"},
    25: {20: "hexahedron20"},
    26: {15: "wedge15"},
    27: {13: "pyramid13"},
    28: {9: "quad9"},
    29: {27: "hexahedron27"},
    30: {6: "quad6"},
    31: {12: "wedge12"},
    32: {18: "wedge18"},
    33: {24: "hexahedron24"},
    34: {7: "triangle7"},
    35: {4: "line4"},
    68: {2: "line", 3: "line3"},
    69: {3: "triangle", 6: "triangle6", 7: "triangle7"},
    70: {4: "quad", 9: "quad9"},
    71: {4: "tetra", 10: "tetra10"},
    72: {8: "hexahedron", 27: "hexahedron27"},
    73: {6: "wedge", 18: "wedge18"},
    74: {5: "pyramid"},
    75: {2: "line"},
    76: {3: "triangle"},
    77: {4: "quad"},
    78: {4: "tetra"},
    79: {8: "hexahedron"},
    80: {6: "wedge"},
    81: {5: "pyramid"},
}
_SHAPES = ("CURVE", "TRIANGLE", "QUADRILATERAL", "TETRAHEDRON", "HEXAHEDRON", "WEDGE", "PYRAMID")
_ANY_WIDTH = (
    {POLYGON: "polygon", 15: "penta_prism", 16: "hexa_prism", 41: "polyhedron", 42: "polyhedron"}
    | {68 + k: f"VTK_LAGRANGE_{shape}" for k, shape in enumerate(_SHAPES)}
    | {75 + k: f"VTK_BEZIER_{shape}" for k, shape in enumerate(_SHAPES)}
)
_CHAINS = {POLY_VERTEX: ("vertex", 1), POLY_LINE: ("line", 2), STRIP: ("triangle", 3)}
_NODE_ORDER = {PIXEL: [0, 1, 3, 2], VOXEL: [0, 1, 3, 2, 4, 5, 7, 6], 13: [0, 2, 1, 3, 5, 4]}


class CellList(NamedTuple):
    types: Ints  # (n,)
    widths: Ints  # (n,) each cell's number of nodes
    nodes: Ints  # those of all the cells, in turn


def joined(lists: list[CellList]) -> CellList:
    none = np.empty(0, int)
    return CellList(*map(np.concatenate, zip((none, none, none), *lists, strict=True)))


def vtk_mesh(path: Path, points: Floats, cells: CellList, arrays: dict[str, Numbers]) -> MeshData:
    """The mesh, with the `arrays` on its cells put in the order of its blocks."""
    _check(path, cells, len(points))
    starts = np.cumsum(cells.widths) - cells.widths
    keys = cells.widths * 256 + cells.types
    _, firsts = np.unique(keys, return_index=True)

    blocks = []
    origins = [np.empty(0, int)]
    for first in np.sort(firsts):
        number = int(cells.types[first])
        width = int(cells.widths[first])
        if number == _EMPTY:
            continue
        rows = np.flatnonzero(keys == keys[first])
        nodes = cells.nodes[starts[rows, None] + np.arange(width)]
        if number in _CHAINS:
            name, nodes = _links(number, nodes)
        else:
            name = _name(path, first, number, width)
            nodes = nodes[:, _NODE_ORDER[number]] if number in _NODE_ORDER else nodes
        if number == _LAGRANGE_HEXAHEDRON and width == 27:
            _order_upright_edges(points, nodes)
        blocks.append((name, nodes))
        origins.append(np.repeat(rows, len(nodes) // len(rows)))

    origin = np.concatenate(origins)
    return MeshData(points, blocks, cell_data={name: arrays[name][origin] for name in arrays})


def _check(path: Path, cells: CellList, point_count: int) -> None:
    widths = cells.widths
    in_range = ((widths >= 0) & (widths <= len(cells.nodes))).all()
    if len(cells.types) != len(widths) or not in_range or widths.sum() != len(cells.nodes):
        raise InputError(f"{path}: its cells' types, sizes and nodes do not match; export it again")
    if ((cells.types < 0) | (cells.types > 255)).any():
        raise InputError(f"{path}: a cell's type is not one of VTK's; export it again")

    is_polyhedron = np.repeat(cells.types == 42, widths)  # these list their faces' sizes too
    wrong = ((cells.nodes < 0) | (cells.nodes >= point_count)) & ~is_polyhedron
    if wrong.any():
        cell = np.searchsorted(np.cumsum(widths), wrong.argmax(), side="right")
        raise InputError(
            f"{path}: cell {cell + 1} uses a node that the file does not have; export it again"
        )


def _name(path: Path, cell: int, number: int, width: int) -> str:
    name = _NAMES.get(number, {}).get(width) or _ANY_WIDTH.get(number)
    if name and (number != POLYGON or width >= 3):
        return name
    if name or number in _NAMES:
        raise InputError(
            f"{path}: cell {cell + 1}, of type {number}, cannot have {width} nodes; export it again"
        )
    raise InputError(
        f"{path}: cell {cell + 1} is of VTK's type {number}, which is not supported; save the "
        "mesh with ordinary linear or quadratic cells (in ParaView: Tetrahedralize)"
    )


def _links(number: int, chains: Ints) -> tuple[str, Ints]:
    """The vertices, lines or triangles that make up `chains` (n, k)."""
    name, width = _CHAINS[number]
    columns = np.arange(chains.shape[1] - width + 1)[:, None] + np.arange(width)
    if number == STRIP:
        columns[1::2] = columns[1::2, ::-1]
    return name, chains[:, columns].reshape(-1, width)


def _order_upright_edges(points: Floats, nodes: Ints) -> None:
    """Put nodes 18 and 19 on their edges. VTK 9 swapped them, and not every file says its age."""
    along = points[nodes[:, [3, 7]]].sum(axis=1) - points[nodes[:, [2, 6]]].sum(axis=1)
    apart = points[nodes[:, 19]] - points[nodes[:, 18]]
    swapped = (along * apart).sum(axis=1) < 0
    nodes[swapped, 18:20] = nodes[swapped, 19:17:-1]
