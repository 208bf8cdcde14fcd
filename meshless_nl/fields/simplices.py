"""Mesh cells as simplices, and the simplex that holds a point."""

import itertools
from typing import Any

import numpy as np

from ..geometry.box_tree import BoxTree
from ..runtime.arrays import Floats, Ints

# Corner nodes come first in every VTK cell, whatever its order.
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


def split(kind: str, cells: Any) -> Ints | None:
    """Simplices (m, dimension + 1) that fill cells of a meshio type; None for other types."""
    name = kind.lower().rsplit("_", 1)[-1]
    corners = next((rows for start, rows in _SPLITS.items() if name.startswith(start)), None)
    if name.startswith("polygon"):
        corners = [[0, k, k + 1] for k in range(1, cells.shape[1] - 1)]
    return cells[:, corners].reshape(-1, len(corners[0])) if corners else None


def triangulate(points: Floats) -> Ints:
    """Simplices between points (N, d) that came without cells, leaving holes open."""
    from scipy.spatial import Delaunay, KDTree

    if points.shape[1] == 1:
        order = np.argsort(points[:, 0])
        return np.column_stack([order[:-1], order[1:]])
    simplices = Delaunay(points).simplices
    spacing = KDTree(points).query(points, [min(2 * points.shape[1] + 1, len(points))])[0][:, 0]
    short = _widths(points[simplices]) < 3 * spacing[simplices].max(axis=1)
    return simplices[short] if len(np.unique(simplices[short])) == len(points) else simplices


def _widths(corners: Floats) -> Floats:
    return np.linalg.norm(np.ptp(corners, axis=1), axis=1)


class Locator:
    """For simplices (m, d + 1) of points (N, d), scaled so that a cell is about 1 wide."""

    def __init__(self, points: Floats, simplices: Ints) -> None:

        edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
        width = _widths(points[simplices])
        solid = np.abs(np.linalg.det(edges)) > 1e-13 * width ** points.shape[1]
        self.simplices = np.ascontiguousarray(simplices[solid], dtype=np.int64)
        self.width, self.inverse = width[solid], np.linalg.inv(edges[solid])
        self.points, self.vertices = points, _in_space(points)
        if solid.any():
            self.tree = BoxTree(self.vertices, self.simplices)
        self.skin: tuple[Any, Ints, Ints] | None = None

    def locate(self, queries: Floats) -> tuple[Ints, Floats]:
        """The closest simplex (n,) and its closest point (n, d)."""
        import igl

        spatial = _in_space(queries)
        if queries.shape[1] < 3:
            _, cell, closest = self.tree.igl.squared_distance(
                self.vertices, self.simplices, spatial
            )
            return cell, closest[:, : queries.shape[1]]
        cell = igl.in_element(self.vertices, self.simplices, spatial, self.tree.igl)
        closest, outside = queries.copy(), cell < 0
        if outside.any():
            if self.skin is None:
                faces, owner, _ = igl.boundary_facets(self.simplices)
                self.skin = BoxTree(self.vertices, faces), faces, owner
            tree, faces, owner = self.skin
            _, face, closest[outside] = tree.igl.squared_distance(
                self.vertices, faces, spatial[outside]
            )
            cell[outside] = owner[face]
        return cell, closest

    def barycentric(self, cell: Ints, points: Floats) -> Floats:
        offset = points - self.points[self.simplices[cell, 0]]
        rest = np.einsum("nd,ndk->nk", offset, self.inverse[cell])
        return np.column_stack([1 - rest.sum(axis=1), rest])


def _in_space(points: Floats) -> Floats:
    return np.ascontiguousarray(np.pad(points, [(0, 0), (0, 3 - points.shape[1])]))
