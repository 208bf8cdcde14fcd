"""Cutting facets along the planes of a grid."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.threads import compiled, in_threads, row_starts
from ..grid import Grid
from ..surface import Surface

_ON_PLANE = 1e-7  # of the spacing: a vertex this near a plane is on it, which avoids slivers
_MOST_CORNERS = 16  # ample for a triangle that six planes have cut


class Clipped(NamedTuple):
    """Simplices that each lie in one cell.

    corners  (n, d, d) in grid coordinates
    cell     (n,) the grid cell that holds each
    facet    (n,) the facet that each was cut from
    """

    corners: Floats
    cell: Ints
    facet: Ints


def snapped_coordinates(surface: Surface, grid: Grid) -> Floats:
    """(V, d) the vertices in grid coordinates, as `clip` takes them."""
    coordinates = grid.coordinates(surface.vertices)
    nearest = np.rint(coordinates)
    return np.where(np.abs(coordinates - nearest) < _ON_PLANE, nearest, coordinates)


def clip(surface: Surface, grid: Grid) -> Clipped:
    """Cut the surface's facets into simplices that each lie in one cell."""
    # One loop serves all dimensions: along a missing axis, all lies in the middle of one cell.
    d = grid.dimension
    vertices = np.full((len(surface.vertices), 3), 0.5)
    vertices[:, :d] = snapped_coordinates(surface, grid)
    normals = np.zeros((len(surface.facets), 3))
    normals[:, :d] = surface.normals
    shape = np.array(grid.shape + (2,) * (3 - d))
    strides = np.append(grid.strides, [0] * (3 - d)).astype(np.int64)
    facets = np.ascontiguousarray(surface.facets, np.int64)
    counts = np.zeros(len(facets), np.int64)

    def sweep(starts: Ints, total: int) -> tuple[Floats, Ints]:
        corners = np.empty((total, d, d))
        cell = np.empty(total, np.int64)
        arguments = (vertices, facets, normals, shape, strides, starts, counts, corners, cell)
        in_threads(_clip, len(facets), *arguments, cost=2000)
        return corners, cell

    sweep(counts, 0)  # with no room for the pieces, this only counts them
    starts = row_starts(counts).astype(np.int64)
    corners, cell = sweep(starts, int(starts[-1]))
    return Clipped(corners, cell, np.repeat(np.arange(len(facets)), counts))


@compiled
def _keep_side(
    polygon: Floats, n: int, axis: np.int64, plane: int, sign: np.int64, out: Floats
) -> int:
    """Put in `out` the part of an n-gon on one side of a plane; return its number of corners."""
    kept = 0
    for a in range(n):
        b = a + 1 if a + 1 < n else 0
        here = sign * (polygon[a, axis] - plane)
        there = sign * (polygon[b, axis] - plane)
        if here >= 0:
            for k in range(3):
                out[kept, k] = polygon[a, k]
            kept += 1
        if here * there < 0:
            for k in range(3):
                edge = polygon[b, k] - polygon[a, k]
                out[kept, k] = polygon[a, k] + here / (here - there) * edge
            out[kept, axis] = plane
            kept += 1
    return kept


@compiled
def _keep_layer(
    polygon: Floats, n: int, axis: np.int64, cell: int, scratch: Floats, out: Floats
) -> int:
    """The same for the part between the planes `cell` and `cell + 1`."""
    n = _keep_side(polygon, n, axis, cell, np.int64(1), scratch)
    return _keep_side(scratch, n, axis, cell + 1, np.int64(-1), out)


@compiled
def _layers(polygon: Floats, n: int, axis: np.int64, normal: float, nodes: int) -> tuple[int, int]:
    """The range of the layers of cells along `axis` that an n-gon reaches."""
    low = np.inf
    high = -np.inf
    for a in range(n):
        low = min(low, polygon[a, axis])
        high = max(high, polygon[a, axis])
    if n == 0:
        return 0, 0

    start = int(np.floor(low))
    stop = int(np.ceil(high))
    if start == stop:  # lies in a grid plane: it belongs to the cell on the body's side
        if normal > 0:
            start -= 1
        else:
            stop += 1
    return max(start, 0), min(stop, nodes - 1)


@compiled
def _clip(
    start: int,
    stop: int,
    vertices: Floats,
    facets: Ints,
    normals: Floats,
    shape: Ints,
    strides: Ints,
    starts: Ints,
    counts: Ints,
    corners: Floats,
    cell: Ints,
) -> None:
    """Count each facet's pieces, and store them too if `cell` has room."""
    d = facets.shape[1]
    # As plain literals, the axes would each have the functions above compiled anew.
    x = np.int64(0)
    y = np.int64(1)
    z = np.int64(2)

    # A facet is cut along x into slabs, these along y into strips, and those along z.
    whole = np.empty((_MOST_CORNERS, 3))
    slab = np.empty((_MOST_CORNERS, 3))
    strip = np.empty((_MOST_CORNERS, 3))
    piece = np.empty((_MOST_CORNERS, 3))
    scratch = np.empty((_MOST_CORNERS, 3))
    for f in range(start, stop):
        for a in range(d):
            for c in range(3):
                whole[a, c] = vertices[facets[f, a], c]

        found = 0
        for i in range(*_layers(whole, d, x, normals[f, 0], shape[0])):
            in_slab = _keep_layer(whole, d, x, i, scratch, slab)
            for j in range(*_layers(slab, in_slab, y, normals[f, 1], shape[1])):
                in_strip = _keep_layer(slab, in_slab, y, j, scratch, strip)
                for k in range(*_layers(strip, in_strip, z, normals[f, 2], shape[2])):
                    n = _keep_layer(strip, in_strip, z, k, scratch, piece)

                    first = 0
                    last = 0
                    if d == 2:  # a clipped segment repeats its ends: take the outermost two
                        tx = whole[1, 0] - whole[0, 0]
                        ty = whole[1, 1] - whole[0, 1]
                        for a in range(n):
                            along = tx * piece[a, 0] + ty * piece[a, 1]
                            if along < tx * piece[first, 0] + ty * piece[first, 1]:
                                first = a
                            if along > tx * piece[last, 0] + ty * piece[last, 1]:
                                last = a

                    # A polygon is stored as a fan of triangles about its first corner.
                    for fan in range(n - 2 if d == 3 else min(n, 1)):
                        if len(cell):
                            at = starts[f] + found
                            cell[at] = i * strides[0] + j * strides[1] + k * strides[2]
                            for a in range(d):
                                vertex = first if a == 0 else last if d == 2 else fan + a
                                for c in range(d):
                                    corners[at, a, c] = piece[vertex, c]
                        found += 1
        counts[f] = found
