"""The cells that every mesh reader gives, and the layout of each kind of cell."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...errors import InputError
from ...runtime.arrays import Floats, Ints

MAX_FACETS = 5_000_000

# Corners of each face, a digit for each, in the order of Abaqus's S1, S2, ...
FACES = {
    "tetra": ["012", "031", "132", "230"],
    "hexahedron": ["0123", "4765", "0451", "1562", "2673", "3740"],
    "wedge": ["012", "354", "0143", "1254", "2035"],
    "pyramid": ["0123", "041", "142", "243", "340"],
    "triangle": ["01", "12", "20"],
    "quad": ["01", "12", "23", "30"],
}
# The edges whose mid-side nodes follow the corners, in VTK's order.
_EDGES = {
    "line": "01",
    "triangle": "01 12 02",
    "quad": "01 12 23 03",
    "tetra": "01 12 02 03 13 23",
    "hexahedron": "01 12 23 03 45 56 67 47 04 15 26 37",
    "wedge": "01 12 02 34 45 35 03 14 25",
    "pyramid": "01 12 23 03 04 14 24 34",
}


class _Kind(NamedTuple):
    dimension: int
    corners: int
    quadratic: tuple[int, ...]  # the node counts of its quadratic forms


_KINDS = {
    "vertex": _Kind(0, 1, ()),
    "line": _Kind(1, 2, (3,)),
    "triangle": _Kind(2, 3, (6, 7)),
    "quad": _Kind(2, 4, (8, 9)),
    "tetra": _Kind(3, 4, (10,)),
    "hexahedron": _Kind(3, 8, (20, 24, 27)),
    "wedge": _Kind(3, 6, (15, 18)),
    "pyramid": _Kind(3, 5, (13, 14)),
}


@dataclass
class MeshCells:
    """What a mesh file holds.

    Each block is a kind of cell and its 0-based nodes (n, k), in VTK's order. A kind is meshio's
    name without its node count, or "polygon". Cell sets count cells through all the blocks.
    """

    points: Floats  # (V, 3)
    blocks: list[tuple[str, Ints]]
    cell_sets: dict[str, Ints] = field(default_factory=dict)
    node_sets: dict[str, Ints] = field(default_factory=dict)
    repeated_for_sets: bool = False  # the format may list a cell once for each set that it is in
    joined_parts: Ints | None = None  # each cell's part, if they need no mending

    @property
    def count(self) -> int:
        """The number of cells in all the blocks."""
        return sum(len(nodes) for _, nodes in self.blocks)


def cell_dimension(key: str, kind: str, nodes: Ints) -> int:
    """The dimension of the cells (n, k), if they are of a supported kind."""
    if kind == "polygon":
        return 2
    layout = _KINDS.get(kind)
    if layout is None or nodes.shape[1] not in (layout.corners, *layout.quadratic):
        raise InputError(
            f"{key}: {kind} cells of {nodes.shape[-1]} nodes are not supported; save the mesh with "
            "linear or quadratic triangles, quadrilaterals, tetrahedra, hexahedra, wedges, pyramids"
        )
    return layout.dimension


def corner_count(kind: str, nodes: Ints) -> int:
    return nodes.shape[1] if kind == "polygon" else _KINDS[kind].corners


def corner_nodes(kind: str, nodes: Ints) -> Ints:
    """(n, corners) the cells (n, k) without their mid-side nodes."""
    return nodes[:, : corner_count(kind, nodes)]


def faces_of(kind: str, width: int) -> list[list[int]]:
    """The corners of each face of a cell with `width` nodes."""
    if kind == "polygon":
        return [[k, (k + 1) % width] for k in range(width)]
    return [[int(corner) for corner in face] for face in FACES[kind]]


def mid_side_column(kind: str, start: int, end: int) -> int:
    """Where a quadratic cell has the node between two of its corners."""
    edge = f"{min(start, end)}{max(start, end)}"
    return _KINDS[kind].corners + _EDGES[kind].split().index(edge)
