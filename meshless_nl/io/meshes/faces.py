"""The faces of cells, and the segments or triangles that stand for them."""

from typing import NamedTuple

import numpy as np

from ...geometry.mending.shells import row_numbers
from ...geometry.mending.topology import collapsed
from ...geometry.surface import dot
from ...runtime.arrays import Floats, Ints, Mask
from .cells import corner_count, mid_side_column

_KEY_CORNERS = 4  # this many corners tell polygons apart


class Faces(NamedTuple):
    """n faces with k corners each."""

    corners: Ints  # (n, k)
    middles: Ints  # (n, k) mid-side nodes, (n, 1) on a segment, (n, 0) if straight
    cell: Ints  # (n,) the cell that each belongs to

    def select(self, keep: Mask) -> "Faces":
        return Faces(self.corners[keep], self.middles[keep], self.cell[keep])


class SplitFaces(NamedTuple):
    vertices: Floats  # (V, 3) the nodes, then any centres of faces that were added
    facets: Ints  # (F, 2) or (F, 3)
    face: Ints  # (F,) the face that each facet is part of


def take_face(kind: str, nodes: Ints, numbers: Ints, corners: list[int]) -> Faces:
    """One face of each of the cells `nodes` (n, k): the one with the columns `corners`."""
    middles = []
    is_quadratic = nodes.shape[1] > corner_count(kind, nodes)
    if is_quadratic:
        ends = corners[1:] + corners[:1] if len(corners) > 2 else corners[1:]
        middles = [mid_side_column(kind, *edge) for edge in zip(corners, ends, strict=False)]
    return Faces(nodes[:, corners], nodes[:, middles], numbers)


def face_identities(faces: list[Faces]) -> list[Ints]:
    """A number for each face, shared by faces with the same corners, collapsed ones included."""
    sizes = [len(each.cell) for each in faces]
    stops = np.cumsum(sizes)
    width = max(each.corners.shape[1] for each in faces)
    keys = np.full((sum(sizes), min(width, _KEY_CORNERS)), -1, dtype=np.int32)
    for each, stop in zip(faces, stops, strict=True):
        corners = np.sort(each.corners, axis=1)
        repeated = corners[:, 1:] == corners[:, :-1]
        corners[:, 1:][repeated] = -1
        highest = np.sort(corners, axis=1)[:, ::-1][:, :_KEY_CORNERS]
        keys[stop - len(highest) : stop, : highest.shape[1]] = highest
    return np.split(row_numbers(keys), stops[:-1])


def split_faces(points: Floats, faces: list[Faces]) -> SplitFaces:
    """Segments or triangles through all the faces' nodes."""
    facets = []
    face = []
    start = 0
    for corners, middles, _ in faces:
        count, width = corners.shape
        if middles.shape[1] == 0:
            pieces = corners[:, None, :] if width <= 3 else _triangulate(points, corners)
        elif width == 2:
            pieces = np.hstack([corners, middles])[:, [[0, 2], [2, 1]]]
        else:
            points, pieces = _split_quadratic(points, corners, middles)
        facets.append(pieces.reshape(-1, pieces.shape[2]))
        face.append(np.repeat(start + np.arange(count), pieces.shape[1]))
        start += count
    return SplitFaces(points, np.vstack(facets), np.concatenate(face))


def _split_quadratic(points: Floats, corners: Ints, middles: Ints) -> tuple[Floats, Ints]:
    """The points with any new ones, and triangles (n, m, 3): one at each corner, then the core."""
    previous = np.roll(middles, 1, axis=1)
    tips = np.stack([corners, middles, previous], axis=2)
    core = middles[:, None, :]
    if corners.shape[1] == 4:  # a fan round the centre of the serendipity surface
        centres = points[middles].sum(axis=1) / 2 - points[corners].sum(axis=1) / 4
        hub = np.repeat(len(points) + np.arange(len(corners)), 4).reshape(-1, 4)
        core = np.stack([hub, previous, middles], axis=2)
        points = np.vstack([points, centres])
    return points, np.concatenate([tips, core], axis=1)


def _triangulate(points: Floats, polygons: Ints) -> Ints:
    """(n, k - 2, 3) triangles of polygons (n, k): fans, unless a fan would fold or be flat."""
    width = polygons.shape[1]
    fans = polygons[:, [[0, k, k + 1] for k in range(1, width - 1)]]
    a, b, c = (points[fans[:, :, k]] for k in range(3))
    areas = np.cross(b - a, c - a)
    normal = areas.sum(axis=1)
    folded = dot(areas, normal[:, None]) < 1e-12 * dot(normal, normal)[:, None]
    folded &= ~collapsed(fans.reshape(-1, 3)).reshape(folded.shape)

    for row in np.flatnonzero(folded.any(axis=1)):
        polygon = polygons[row]
        triangles = _triangulate_concave(points[polygon], normal[row])
        if triangles is not None:
            fans[row] = polygon[0]  # any that are left over collapse, and are dropped
            fans[row, : len(triangles)] = polygon[triangles]
    return fans


def _triangulate_concave(corners: Floats, normal: Floats) -> Ints | None:
    """(m, 3) indices into one polygon's corners (k, 3); None if it crosses itself."""
    import shapely

    flat = np.delete(corners, np.abs(normal).argmax(), axis=1)
    outline = shapely.Polygon(flat)
    if not outline.is_valid:
        return None
    pieces = shapely.constrained_delaunay_triangles(outline)
    rings = shapely.get_coordinates(pieces).reshape(-1, 4, 1, 2)  # each ends where it began
    return (rings[:, :3] == flat).all(axis=3).argmax(axis=2)
