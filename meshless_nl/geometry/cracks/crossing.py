"""Which segments pass through a crack, and which points are near one.

Lattices and cracks are both laid out in round numbers, so exact ties are the rule. Each crack is
therefore moved by a trace in a direction that no lattice has, which puts a particle that lies on it
on one side. Its rim is taken outward by a larger trace, so that a segment through a tip is cut
whatever its direction, and cracks that abut leave no gap.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Mask
from ...runtime.threads import compiled, in_threads
from ..surface import nearest_facet
from .rim import Rim, widened
from .shapes import Sheet

# In spacings.
SHIFT = 1e-5 * np.array([0.5410681, 0.7390851, 0.4011930])
OVERLAP = 1e-3


def crossed(cracks: Sequence[Sheet], start: Floats, end: Floats, spacing: float) -> Mask:
    """(n,) which of the segments from `start` (n, d) to `end` (n, d) pass through any crack."""
    found = np.zeros(len(start), bool)
    start = np.ascontiguousarray(start, float)
    end = np.ascontiguousarray(end, float)
    for crack in cracks:
        tree = _facet_tree(crack, spacing)
        in_threads(_mark_crossed, len(start), start, end, tree.boxes, tree.corners, found, cost=50)
    return found


def near(cracks: Sequence[Sheet], points: Floats, distance: float) -> Mask:
    """(n,) which points (n, d) are within `distance` of any crack."""
    found = np.zeros(len(points), bool)
    for crack in cracks:
        low = crack.vertices.min(axis=0) - distance
        high = crack.vertices.max(axis=0) + distance
        rows = np.flatnonzero(~found & ((points >= low) & (points <= high)).all(axis=1))
        found[rows] = nearest_facet(crack.vertices, crack.facets, points[rows]).distance <= distance
    return found


class _FacetTree(NamedTuple):
    """A full binary tree: node k has the children 2k and 2k + 1, and node L + f holds facet f.

    boxes    (2 L, 2, d) each node's lowest and highest corner
    corners  (L, d, d) the facets, some repeated to make L a power of two
    """

    boxes: Floats
    corners: Floats


@lru_cache(maxsize=256)
def _facet_tree(crack: Sheet, spacing: float) -> _FacetTree:
    d = crack.dimension
    rim = Rim.of(crack)
    sheet = widened(crack, rim, np.full(len(rim.sides), OVERLAP * spacing))
    levels = (len(sheet.facets) - 1).bit_length()
    facets = sheet.facets[np.arange(2**levels) % len(sheet.facets)]
    corners = (sheet.vertices + spacing * SHIFT[:d])[facets]

    for level in range(levels):
        groups = corners.reshape(2**level, -1, d, d)
        centres = groups.mean(axis=2)
        rows = np.arange(len(groups))
        longest = np.ptp(centres, axis=1).argmax(axis=1)
        corners = groups[rows[:, None], centres[rows, :, longest].argsort(axis=1)].reshape(-1, d, d)

    boxes = np.zeros((2 * len(corners), 2, d))
    for level in range(levels + 1):
        held = corners.reshape(2**level, -1, d)
        boxes[2**level : 2 ** (level + 1)] = np.stack([held.min(axis=1), held.max(axis=1)], axis=1)
    return _FacetTree(boxes, np.ascontiguousarray(corners))


@compiled
def _mark_crossed(
    first: int, stop: int, start: Floats, end: Floats, boxes: Floats, corners: Floats, found: Mask
) -> None:
    d = start.shape[1]
    leaves = len(corners)
    p = np.empty(d)
    q = np.empty(d)
    for row in range(first, stop):
        # The same arithmetic from either end gives the same answer.
        is_backward = False
        for axis in range(d):
            if start[row, axis] != end[row, axis]:
                is_backward = start[row, axis] > end[row, axis]
        for axis in range(d):
            p[axis] = end[row, axis] if is_backward else start[row, axis]
            q[axis] = start[row, axis] if is_backward else end[row, axis]

        node = 1
        while node and not found[row]:
            overlaps = True
            for axis in range(d):
                overlaps &= max(p[axis], q[axis]) >= boxes[node, 0, axis]
                overlaps &= min(p[axis], q[axis]) <= boxes[node, 1, axis]
            if overlaps and node < leaves:
                node *= 2
                continue
            if overlaps and d == 2:
                found[row] = _cuts_segment(p, q, corners, node - leaves)
            elif overlaps:
                found[row] = _cuts_triangle(p, q, corners, node - leaves)
            while node & 1:  # up past the finished branches, to zero after the last
                node >>= 1
            node += node > 0


@compiled
def _cuts_segment(p: Floats, q: Floats, corners: Floats, f: int) -> bool:
    """A shared vertex is on the same side of p-q for both its facets, so nothing slips between."""
    x = q[0] - p[0]
    y = q[1] - p[1]
    ax = corners[f, 0, 0] - p[0]
    ay = corners[f, 0, 1] - p[1]
    bx = corners[f, 1, 0] - p[0]
    by = corners[f, 1, 1] - p[1]
    if (x * ay > y * ax) == (x * by > y * bx):
        return False
    return (ax * by > ay * bx) != ((ax - x) * (by - y) > (ay - y) * (bx - x))


@compiled
def _cuts_triangle(p: Floats, q: Floats, corners: Floats, f: int) -> bool:
    """A shared edge has exactly opposite turns in its two facets, so nothing slips between."""
    height_p = 0.0
    height_q = 0.0
    for i in range(3):
        j = (i + 1) % 3
        k = (i + 2) % 3
        normal = (corners[f, 1, j] - corners[f, 0, j]) * (corners[f, 2, k] - corners[f, 0, k])
        normal -= (corners[f, 1, k] - corners[f, 0, k]) * (corners[f, 2, j] - corners[f, 0, j])
        height_p += normal * (p[i] - corners[f, 0, i])
        height_q += normal * (q[i] - corners[f, 0, i])
    if (height_p > 0) == (height_q > 0):
        return False

    least = np.inf
    most = -np.inf
    for a in range(3):
        b = (a + 1) % 3
        turn = 0.0
        for i in range(3):
            j = (i + 1) % 3
            k = (i + 2) % 3
            forward = (corners[f, a, j] - p[j]) * (corners[f, b, k] - p[k])
            backward = (corners[f, a, k] - p[k]) * (corners[f, b, j] - p[j])
            turn += (q[i] - p[i]) * (forward - backward)
        least = min(least, turn)
        most = max(most, turn)
    return least >= 0 or most <= 0
