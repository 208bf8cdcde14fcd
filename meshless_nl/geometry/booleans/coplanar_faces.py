"""Cuts triangles along the rims of flush faces, so each is wholly in or out of every face.

Where faces of two shapes overlap in part, a boolean keeps one of them and forgets the other's rim.
"""

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..surface import Surface, area_vectors, dot, unit


def split_overlaps(
    vertices: Floats,
    facets: Ints,
    normals: Floats,
    own: Ints,
    parts: list[Surface],
    starts: Ints,
    tolerance: float,
) -> tuple[Floats, Ints, Ints]:
    """New vertices and facets, and each facet's parent. `own` (F,) are patches from `starts` on."""
    parent = np.arange(len(facets))
    anchors = vertices[facets[:, 0]]
    edges = vertices[facets[:, [0, 1, 1, 2, 2, 0]]].reshape(-1, 6)
    drawn = set(map(bytes, edges))  # a rim that is already an edge needs no cut
    for part, start, stop in zip(parts, starts, starts[1:], strict=False):
        foreign = np.flatnonzero((own < start) | (own >= stop))
        for patch in np.unique(part.patch):
            rows = np.flatnonzero(part.patch == patch)
            normal, face = part.normals[rows[0]], part.facets[rows]
            if not (np.abs(part.normals[rows] @ normal) > 1 - 1e-12).all():
                continue
            level = anchors @ normal - part.vertices[face[0, 0]] @ normal
            flush = foreign[np.abs(level[foreign]) <= tolerance]
            flush = flush[np.abs(normals[flush] @ normal) > 1 - 1e-12]
            for ends in part.vertices[_rim(face)] if len(flush) else []:
                if bytes(ends) in drawn:
                    continue
                chosen = np.isin(parent, flush)
                chosen[chosen] = _meets(vertices[facets[chosen]], ends, tolerance)
                chosen[chosen] = _crossed(vertices[facets[chosen]], ends, normal, tolerance)
                if chosen.any():
                    side = (vertices - ends[0]) @ unit(np.cross(ends[1] - ends[0], normal))
                    side[np.abs(side) <= tolerance] = 0
                    vertices, facets, origin = _split(vertices, facets, chosen, side)
                    parent = parent[origin]
    return vertices, facets, parent


def _meets(corners: Floats, points: Floats, tolerance: float) -> Mask:
    low, high = points.min(axis=0) - tolerance, points.max(axis=0) + tolerance
    return ((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)


def _rim(face: Ints) -> Ints:
    edges = np.sort(face[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), axis=1)
    edges, uses = np.unique(edges, axis=0, return_counts=True)
    return edges[uses == 1]


def _crossed(corners: Floats, ends: Floats, normal: Floats, tolerance: float) -> Mask:
    """Which triangles (n, 3, 3) the segment `ends`, in their plane, runs through."""
    side = (corners - ends[0]) @ unit(np.cross(ends[1] - ends[0], normal))
    crossed = (side.min(axis=1) < -tolerance) & (side.max(axis=1) > tolerance)
    facing = unit(area_vectors(corners.reshape(-1, 3), np.arange(side.size).reshape(-1, 3)))
    outward = unit(np.cross(np.roll(corners, -1, axis=1) - corners, facing[:, None]))
    beyond = np.minimum(dot(ends[0] - corners, outward), dot(ends[1] - corners, outward))
    return crossed & (beyond < -tolerance).all(axis=1)


def _split(vertices: Floats, facets: Ints, chosen: Mask, side: Floats) -> tuple[Floats, Ints, Ints]:
    """Cut the chosen facets where `side` (V,) changes sign, and their neighbours to match."""
    count, origin = len(vertices), np.arange(len(facets))

    def edge_keys(triangles: Ints) -> Ints:
        following = np.roll(triangles, -1, axis=1)
        return np.minimum(triangles, following) << 32 | np.maximum(triangles, following)

    signs = side[facets[chosen]]
    cuts = np.unique(edge_keys(facets[chosen])[signs * np.roll(signs, -1, axis=1) < 0])
    a, b = cuts >> 32, cuts & 0xFFFFFFFF
    share = (side[a] / (side[a] - side[b]))[:, None]
    vertices = np.vstack([vertices, vertices[a] + share * (vertices[b] - vertices[a])])
    for _ in range(2):  # a plane crosses two edges of a triangle at most
        keys = edge_keys(facets)
        marked = np.isin(keys, cuts)
        rows = np.flatnonzero(marked.any(axis=1))
        edge = marked[rows].argmax(axis=1)
        middle = count + np.searchsorted(cuts, keys[rows, edge])
        first, second = facets.copy(), facets[rows]
        first[rows, edge] = middle
        second[np.arange(len(rows)), (edge + 1) % 3] = middle
        facets, origin = np.vstack([first, second]), np.r_[origin, origin[rows]]
    return vertices, facets, origin
