"""Which facets of a surface meet: along an edge in 3D, at a vertex in 2D."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..surface import dot, nearest_facet, unit

_GENERIC = np.array([0.90617985, 1.0, 1.14142136])  # square to no edge that anyone would draw
_ANTIPARALLEL = 0.99  # the cosine between two edges that run along each other


class Joints(NamedTuple):
    """Pairs of facets that meet.

    facets: (J, 2) facet numbers.
    ends: (J, 2) the vertices of the edge that they share; in 2D one vertex, twice.
    """

    facets: Ints
    ends: Ints

    def only(self, rows: Mask | Ints) -> "Joints":
        return Joints(self.facets[rows], self.ends[rows])

    def plus(self, other: "Joints") -> "Joints":
        return Joints(np.vstack([self.facets, other.facets]), np.vstack([self.ends, other.ends]))


def shared_joints(facets: Ints) -> Joints:
    """The joints of facets (F, d) that have the same vertex numbers along an edge."""
    width = facets.shape[1]
    ends = _edges(facets)
    start, end = ends.T
    key = np.minimum(start, end) * (facets.max() + 1) + np.maximum(start, end)
    order = np.argsort(key)
    key = key[order]

    # More than two facets share an edge where solids touch, so look ever further along the list.
    pairs = [np.empty((0, 2), dtype=np.int64)]
    for step in range(1, len(key)):
        same = np.flatnonzero(key[step:] == key[:-step])
        if len(same) == 0:
            break
        pairs.append(np.column_stack([order[same], order[same + step]]))

    edges = np.vstack(pairs)
    return Joints(edges // width, ends[edges[:, 0]])


def joints_across_gaps(
    vertices: Floats, facets: Ints, known: Joints, kept: Mask, gap: float
) -> Joints:
    """The joints among the `kept` (F,) facets that lack common vertices, as at a T-junction.

    `known` are the shared joints among those facets; the edges may lie `gap` apart.
    """
    width = facets.shape[1]
    ends = _edges(facets)
    edges = _loose_edges(facets, ends, known, kept)
    if width == 2:
        pairs = _meeting_ends(vertices, ends, edges, gap)
    else:
        pairs = _overlapping_edges(vertices, ends, edges, gap)
    return Joints(pairs // width, ends[pairs[:, 0]])


def _loose_edges(facets: Ints, ends: Ints, known: Joints, kept: Mask) -> Ints:
    """Which of the edges `ends` (F d, 2) belong to a kept facet but to no known joint."""
    width = facets.shape[1]
    lacks_joints = np.bincount(known.facets.ravel(), minlength=len(facets)) != width
    loose = np.repeat(kept & lacks_joints, width)
    for side in known.facets.T:
        rows = np.flatnonzero(lacks_joints[side])
        for corner in range(width):
            edge = side[rows] * width + corner
            matched = (np.sort(ends[edge]) == np.sort(known.ends[rows])).all(axis=1)
            loose[edge[matched]] = False
    return np.flatnonzero(loose)


def _edges(facets: Ints) -> Ints:
    """(F d, 2) each facet's edges, in its own direction; in 2D its vertices, each twice."""
    following = np.roll(facets, -1, axis=1) if facets.shape[1] == 3 else facets
    return np.column_stack([facets.ravel(), following.ravel()])


def _meeting_ends(vertices: Floats, ends: Ints, edges: Ints, gap: float) -> Ints:
    """(n, 2) pairs of loose ends of segments, one's start at another's end."""
    from scipy.spatial import KDTree

    tree = KDTree(vertices[ends[edges, 0]])
    pairs = edges[tree.query_pairs(gap, output_type="ndarray")]
    is_end = pairs % 2
    return pairs[is_end[:, 0] != is_end[:, 1]]


def _overlapping_edges(vertices: Floats, ends: Ints, edges: Ints, gap: float) -> Ints:
    """(n, 2) pairs of loose edges that run along each other, the shorter first."""
    span = vertices[ends[edges, 1]] - vertices[ends[edges, 0]]
    length = np.linalg.norm(span, axis=1)
    along = unit(span)

    # The two facets at an edge run along it in opposite directions.
    forward = along @ _GENERIC > 0
    found = [np.empty((0, 2), dtype=np.int64)]
    for asking in (forward, ~forward):
        own = np.flatnonzero(asking)
        others = np.flatnonzero(~asking)
        if len(own) == 0 or len(others) == 0:
            continue

        # An overlap begins at an end of one of the two edges: probe both ends, and the middle.
        inset = np.minimum(length[own] / 4, 8 * gap)
        reach = np.concatenate([inset, length[own] / 2, length[own] - inset])
        own = np.tile(own, 3)
        probes = vertices[ends[edges[own], 0]] + reach[:, None] * along[own]
        distance, nearest, _ = nearest_facet(vertices, ends[edges[others]], probes)
        other = others[nearest]
        overlap = (distance <= gap) & (dot(along[own], along[other]) < -_ANTIPARALLEL)
        found.append(np.column_stack([own, other])[overlap])

    pairs = np.vstack(found)
    longer_first = length[pairs[:, 0]] > length[pairs[:, 1]]
    pairs = np.where(longer_first[:, None], pairs[:, ::-1], pairs)
    keys = np.unique(pairs[:, 0] * len(edges) + pairs[:, 1])
    return edges[np.column_stack(np.divmod(keys, max(len(edges), 1)))]
