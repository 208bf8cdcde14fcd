"""Cuts triangles along the rims of flush faces, so each is wholly in or out of every face.

Where faces of two shapes overlap in part, a boolean keeps one of them and forgets the other's rim.
"""

from collections.abc import Iterator

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..surface import area_vectors, dot, unit
from .parts import Part, TracedFacets

_PARALLEL = 1 - 1e-12  # the least cosine between the normals of one plane


def split_overlaps(
    vertices: Floats,
    facets: Ints,
    normals: Floats,
    own_patch: Ints,
    parts: list[Part],
    tolerance: float,
) -> TracedFacets:
    """Cut facets (F, 3), of the patches `own_patch` (F,), along the rims of other parts' faces."""
    parent = np.arange(len(facets))
    anchors = vertices[facets[:, 0]]
    edges = vertices[facets[:, [0, 1, 1, 2, 2, 0]]].reshape(-1, 6)
    drawn = set(map(bytes, edges))  # a rim that is already an edge needs no cut

    for part in parts:
        foreign = np.flatnonzero(part.lacks(own_patch))
        for face, normal in _flat_faces(part):
            height = anchors @ normal - part.surface.vertices[face[0, 0]] @ normal
            flush = foreign[np.abs(height[foreign]) <= tolerance]
            flush = flush[np.abs(normals[flush] @ normal) > _PARALLEL]
            if len(flush) == 0:
                continue

            for ends in part.surface.vertices[_rim(face)]:
                if bytes(ends) in drawn:
                    continue
                chosen = np.isin(parent, flush)
                chosen[chosen] = _boxes_meet(vertices[facets[chosen]], ends, tolerance)
                chosen[chosen] = _crossed(vertices[facets[chosen]], ends, normal, tolerance)
                if chosen.any():
                    side = _distance_from_line(vertices, ends, normal)
                    side[np.abs(side) <= tolerance] = 0
                    vertices, facets, source = _split(vertices, facets, chosen, side)
                    parent = parent[source]
    return TracedFacets(vertices, facets, parent)


def _flat_faces(part: Part) -> Iterator[tuple[Ints, Floats]]:
    """The facets (n, 3) and the normal (3,) of each flat patch."""
    surface = part.surface
    for patch in np.unique(surface.patch):
        rows = np.flatnonzero(surface.patch == patch)
        normal = surface.normals[rows[0]]
        if (np.abs(surface.normals[rows] @ normal) > _PARALLEL).all():
            yield surface.facets[rows], normal


def _boxes_meet(corners: Floats, ends: Floats, tolerance: float) -> Mask:
    """Which triangles (n, 3, 3) have a bounding box that meets that of the segment `ends`."""
    low = ends.min(axis=0) - tolerance
    high = ends.max(axis=0) + tolerance
    return ((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)


def _rim(face: Ints) -> Ints:
    """(n, 2) the edges that only one of the triangles has."""
    edges = np.sort(face[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    edges, uses = np.unique(edges, axis=0, return_counts=True)
    return edges[uses == 1]


def _distance_from_line(points: Floats, ends: Floats, normal: Floats) -> Floats:
    """Signed distances from the line through `ends` (2, 3), in the plane with this normal."""
    return (points - ends[0]) @ unit(np.cross(ends[1] - ends[0], normal))


def _crossed(corners: Floats, ends: Floats, normal: Floats, tolerance: float) -> Mask:
    """Which triangles (n, 3, 3) the segment `ends`, in their plane, runs through."""
    side = _distance_from_line(corners, ends, normal)
    crossed = (side.min(axis=1) < -tolerance) & (side.max(axis=1) > tolerance)

    # The line may cross a triangle while the segment lies wholly beyond one of its edges.
    facing = unit(area_vectors(corners.reshape(-1, 3), np.arange(side.size).reshape(-1, 3)))
    outward = unit(np.cross(np.roll(corners, -1, axis=1) - corners, facing[:, None]))
    beyond = np.minimum(dot(ends[0] - corners, outward), dot(ends[1] - corners, outward))
    return crossed & (beyond < -tolerance).all(axis=1)


def _edge_keys(triangles: Ints) -> Ints:
    """(n, 3) a number for each edge: its lower vertex in the high 32 bits, the other in the low."""
    following = np.roll(triangles, -1, axis=1)
    return np.minimum(triangles, following) << 32 | np.maximum(triangles, following)


def _split(vertices: Floats, facets: Ints, chosen: Mask, side: Floats) -> TracedFacets:
    """Cut the chosen facets where `side` (V,) changes sign, and their neighbours to match."""
    corner_side = side[facets[chosen]]
    changes_sign = corner_side * np.roll(corner_side, -1, axis=1) < 0
    cuts = np.unique(_edge_keys(facets[chosen])[changes_sign])

    # A new vertex on each edge that is cut.
    first_new = len(vertices)
    start = cuts >> 32
    end = cuts & 0xFFFFFFFF
    share = (side[start] / (side[start] - side[end]))[:, None]
    vertices = np.vstack([vertices, vertices[start] + share * (vertices[end] - vertices[start])])

    source = np.arange(len(facets))
    for _ in range(2):  # a plane crosses two edges of a triangle at most
        keys = _edge_keys(facets)
        marked = np.isin(keys, cuts)
        rows = np.flatnonzero(marked.any(axis=1))
        edge = marked[rows].argmax(axis=1)
        middle = first_new + np.searchsorted(cuts, keys[rows, edge])

        kept = facets.copy()
        kept[rows, edge] = middle
        added = facets[rows]
        added[np.arange(len(rows)), (edge + 1) % 3] = middle
        facets = np.vstack([kept, added])
        source = np.r_[source, source[rows]]
    return TracedFacets(vertices, facets, source)
