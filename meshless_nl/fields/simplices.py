"""Mesh cells as simplices, and the simplex that holds a point."""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.box_tree import BoxTree

_FLAT = 1e-13  # a simplex with less volume, for its width, has no barycentric coordinates
_HOLE = 3  # node spacings: a wider Delaunay simplex lies across a hole

# The simplices of a cell, by the start of its type's name. Corner nodes come first in every VTK
# cell, whatever its order.
_SPLITS: dict[str, list[list[int]]] = {
    "line": [[0, 1]],
    "curve": [[0, 1]],
    "tri": [[0, 1, 2]],
    "quad": [[0, 1, 2], [0, 2, 3]],
    "pixel": [[0, 1, 3], [0, 3, 2]],
    "tetra": [[0, 1, 2, 3]],
    "pyramid": [[0, 1, 2, 4], [0, 2, 3, 4]],
    "wedge": [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]],
    "hexa": [[0, a, b, 6] for a, b in itertools.pairwise([1, 2, 3, 7, 4, 5, 1])],
    "voxel": [[0, a, b, 7] for a, b in itertools.pairwise([1, 3, 2, 6, 4, 5, 1])],
}


def split(kind: str, cells: Ints) -> Ints | None:
    """Simplices (m, dimension + 1) that fill cells of a meshio type; None for other types."""
    name = kind.lower().rsplit("_", 1)[-1]
    corners = next((rows for start, rows in _SPLITS.items() if name.startswith(start)), None)
    if name.startswith("polygon"):
        corners = [[0, k, k + 1] for k in range(1, cells.shape[1] - 1)]
    if not corners:
        return None
    return cells[:, corners].reshape(-1, len(corners[0]))


def triangulate(points: Floats) -> Ints:
    """Simplices between points (N, d) that came without cells, leaving holes open."""
    from scipy.spatial import Delaunay, KDTree

    count, dimension = points.shape
    if dimension == 1:
        order = np.argsort(points[:, 0])
        return np.column_stack([order[:-1], order[1:]])

    simplices = Delaunay(points).simplices
    distance, _ = KDTree(points).query(points, [min(2 * dimension + 1, count)])
    spacing = distance[:, 0]
    short = _widths(points[simplices]) < _HOLE * spacing[simplices].max(axis=1)
    keeps_every_point = len(np.unique(simplices[short])) == count
    return simplices[short] if keeps_every_point else simplices


def in_space(points: Floats) -> Floats:
    """Points (N, k) as (N, 3), with zeros for the coordinates that they lack."""
    return np.ascontiguousarray(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]))


def _widths(corners: Floats) -> Floats:
    """(m,) the diagonals of the boxes round simplices (m, d + 1, d)."""
    return np.linalg.norm(np.ptp(corners, axis=1), axis=1)


class _Skin(NamedTuple):
    """The boundary of a mesh of tetrahedra."""

    tree: BoxTree
    faces: Ints  # (F, 3)
    owner: Ints  # (F,) the tetrahedron of each face


class Locator:
    """Finds points in simplices (m, d + 1) of points (N, d), scaled so a cell is about 1 wide."""

    def __init__(self, points: Floats, simplices: Ints) -> None:
        edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
        width = _widths(points[simplices])
        solid = np.abs(np.linalg.det(edges)) > _FLAT * width ** points.shape[1]

        self.points = points
        self.vertices = in_space(points)
        self.simplices = np.ascontiguousarray(simplices[solid], dtype=np.int64)
        self.width = width[solid]
        self.inverse_edges = np.linalg.inv(edges[solid])
        if solid.any():
            self.tree = BoxTree(self.vertices, self.simplices)

    def locate(self, queries: Floats) -> tuple[Ints, Floats]:
        """The closest simplex (n,) and its closest point (n, d)."""
        import igl

        dimension = queries.shape[1]
        spatial = in_space(queries)
        if dimension < 3:
            _, cell, closest = self.tree.igl.squared_distance(
                self.vertices, self.simplices, spatial
            )
            return cell, closest[:, :dimension]

        cell = igl.in_element(self.vertices, self.simplices, spatial, self.tree.igl)
        closest = queries.copy()
        outside = cell < 0
        if outside.any():
            skin = self._skin
            _, face, on_skin = skin.tree.igl.squared_distance(
                self.vertices, skin.faces, spatial[outside]
            )
            cell[outside] = skin.owner[face]
            closest[outside] = on_skin
        return cell, closest

    def barycentric(self, cell: Ints, points: Floats) -> Floats:
        """(n, d + 1) the coordinates of points[i] in the simplex cell[i]."""
        offset = points - self.points[self.simplices[cell, 0]]
        rest = np.einsum("nd,ndk->nk", offset, self.inverse_edges[cell])
        return np.column_stack([1 - rest.sum(axis=1), rest])

    @functools.cached_property
    def _skin(self) -> _Skin:
        import igl

        faces, owner, _ = igl.boundary_facets(self.simplices)
        return _Skin(BoxTree(self.vertices, faces), faces, owner)
