"""The triangles that fill one hole, or None if the hole could be filled in several ways."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..surface import area_vectors, dot, unit
from .soup import Soup

# Areas of a hole, as shares of the surface round it. A tetrahedron's face is a third of the rest.
_TINY = 0.005
_SMALL = 0.04
_LARGEST = 0.4
_FEW_EDGES = 6
_MOST_EDGES = 200  # of a curved hole: the search takes their cube
_SHALLOW = 0.3  # the depth of a slightly curved hole, as a share of its width
_STEEP = np.cos(np.radians(80))
_PARALLEL = np.cos(np.radians(0.5))


@dataclass(frozen=True)
class Rim:
    """The edge of a hole.

    vertices: (n,) in order round it.
    facets: (n,) the facet beside the edge that starts at each vertex.
    surface_area: that of the surface which those facets are connected to.
    """

    vertices: Ints
    facets: Ints
    surface_area: float


def span_flat(soup: Soup, rim: Rim, islands: list[Rim]) -> Ints | None:
    """(k, 3) the triangles of a hole that lies in a plane, round any islands in it."""
    import shapely

    points = soup.vertices[rim.vertices]
    centre = points.mean(axis=0)
    axes = np.linalg.svd(points - centre, full_matrices=False)[2]
    if np.abs((points - centre) @ axes[2]).max() > 4 * soup.tolerance:
        return None

    if len(points) == 3 and not islands:
        triangles = rim.vertices[None]
    else:
        from scipy.spatial import KDTree

        loops = [(soup.vertices[each.vertices] - centre) @ axes[:2].T for each in (rim, *islands)]
        if not all(shapely.Polygon(loop).is_valid for loop in loops):
            return None
        face = shapely.Polygon(loops[0])
        for loop in loops[1:]:
            face = face.symmetric_difference(shapely.Polygon(loop))
        corners = shapely.get_coordinates(shapely.constrained_delaunay_triangles(face))
        numbers = np.concatenate([each.vertices for each in (rim, *islands)])
        triangles = numbers[KDTree(np.vstack(loops)).query(corners)[1]].reshape(-1, 4)[:, :3]

    share = _share(soup, rim, triangles)
    alignment = np.abs(soup.normals[rim.facets] @ axes[2])
    steep = alignment < _STEEP
    # Walls that stand square to the hole, or faces that run on into it, mark a flat face.
    flat_face = (steep | (alignment > _PARALLEL)).all()
    few = len(points) <= _FEW_EDGES
    if share <= _SMALL or (share <= _LARGEST and (few or flat_face)):
        return triangles
    if steep.all() and _rim_of_a_tray(soup, rim, axes[2], share):
        return triangles
    return None


def span_curved(soup: Soup, rim: Rim, taken: set[tuple[int, int]]) -> Ints | None:
    """(n - 2, 3) triangles that continue the faces round a hole, or else bend least.

    taken: edges that the surface already has, lowest vertex first.
    """
    points = soup.vertices[rim.vertices]
    if not 3 < len(points) <= _MOST_EDGES:
        return None
    axes = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]
    _, width, depth = np.ptp(points @ axes.T, axis=0)
    if depth <= 8 * soup.tolerance and width > 80 * soup.tolerance:
        return None  # it is flat, and has been judged as such
    local = _least_bending(soup, rim, taken)
    if local is None:
        return None

    triangles = rim.vertices[local]
    share = _share(soup, rim, triangles)
    if _continue_faces(soup, rim, points[local]).all():
        limit = _LARGEST
    elif depth <= _SHALLOW * width:
        limit = 3 * _SMALL if len(points) <= _FEW_EDGES else _SMALL
    else:
        limit = _TINY
    return triangles if share <= limit else None


def _share(soup: Soup, rim: Rim, triangles: Ints) -> float:
    areas = np.linalg.norm(area_vectors(soup.vertices, triangles), axis=1)
    return float(areas.sum()) / rim.surface_area


def _rim_of_a_tray(soup: Soup, rim: Rim, normal: Floats, share: float) -> bool:
    """Whether a flat floor lies under the hole, as in a plate that has lost its top."""
    sheets = np.isin(soup.sheets.number, soup.sheets.number[rim.facets])
    floor = sheets & (np.abs(soup.normals @ normal) > _PARALLEL)
    return bool(soup.areas[floor].sum() >= 0.9 * share * rim.surface_area)


def _continue_faces(soup: Soup, rim: Rim, corners: Floats) -> Mask:
    """(k,) which triangles (k, 3, 3) lie in the plane of some facet beside the rim."""
    normals = soup.normals[rim.facets]
    levels = dot(normals, soup.vertices[rim.vertices])
    return (np.abs(corners @ normals.T - levels).max(axis=1) <= 10 * soup.tolerance).any(axis=1)


def _least_bending(soup: Soup, rim: Rim, taken: set[tuple[int, int]]) -> Ints | None:
    """(n - 2, 3) places on the rim, by Liepa's dynamic programme over the chords of the rim.

    The cost is each edge's length times its angle of bend. A triangle that continues no face
    costs extra, so that a sharp edge is restored and not cut off.
    """
    points = soup.vertices[rim.vertices]
    count = len(points)
    following = np.roll(rim.vertices, -1)
    tips = soup.facets[rim.facets].sum(axis=1) - rim.vertices - following
    outside = unit(np.cross(soup.vertices[tips] - points, soup.vertices[following] - points))

    # Entry [i, j] is about the best filling between the chord i-j and the rim from i to j.
    cost = np.zeros((count, count))
    apex = np.zeros((count, count), dtype=np.int64)
    facing = np.zeros((count, count, 3))  # of its triangle on the chord
    facing[np.arange(count - 1), np.arange(1, count)] = outside[:-1]
    distance = np.linalg.norm(points[:, None] - points, axis=2)

    def bend(first: Floats, second: Floats) -> Floats:
        return np.arccos(dot(first, second).clip(-1, 1))

    for span in range(2, count):
        start = np.arange(count - span)[:, None]
        middle = start + np.arange(1, span)
        end = start + span
        areas = np.cross(points[middle] - points[start], points[end] - points[start]) / 2
        normal = unit(areas)
        area = np.linalg.norm(areas, axis=2)

        total = cost[start, middle] + distance[start, middle] * bend(normal, facing[start, middle])
        total += cost[middle, end] + distance[middle, end] * bend(normal, facing[middle, end])
        if span == count - 1:
            total += distance[start, end] * bend(normal, outside[-1])
        corners = points[np.stack(np.broadcast_arrays(start, middle, end), axis=2)]
        new_face = ~_continue_faces(soup, rim, corners.reshape(-1, 3, 3)).reshape(total.shape)
        total += new_face * 8 * area / distance.max()
        total[area <= soup.tolerance * distance[start, end] / 2] = np.inf

        best = total.argmin(axis=1)
        rows = start[:, 0]
        chords = np.sort(rim.vertices[np.hstack([start, end])], axis=1).tolist()
        free = [span == count - 1 or (low, high) not in taken for low, high in chords]
        cost[rows, rows + span] = np.where(free, total[rows, best], np.inf)
        apex[rows, rows + span] = middle[rows, best]
        facing[rows, rows + span] = normal[rows, best]
    return _triangles_from(apex) if np.isfinite(cost[0, -1]) else None


def _triangles_from(apex: Ints) -> Ints:
    """(n - 2, 3) a whole rim's filling, given the apex (n, n) of the triangle on each chord."""
    triangles = []
    pending = [(0, len(apex) - 1)]
    while pending:
        low, high = pending.pop()
        if high - low > 1:
            triangles.append([low, apex[low, high], high])
            pending += [(low, apex[low, high]), (apex[low, high], high)]
    return np.array(triangles)
