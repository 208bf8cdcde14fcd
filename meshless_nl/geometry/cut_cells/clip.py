"""Cutting facets along the planes of a grid."""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.threads import compiled, in_threads, row_starts
from ..grid import Grid
from ..surface import Surface

_ON_PLANE = 1e-7  # of the spacing: a vertex this near a plane is on it, which avoids slivers


def snapped_coordinates(surface: Surface, grid: Grid) -> Floats:
    """(V, d) the vertices in grid coordinates, as `clip` takes them."""
    coordinates = grid.coordinates(surface.vertices)
    nearest = np.rint(coordinates)
    return np.where(np.abs(coordinates - nearest) < _ON_PLANE, nearest, coordinates)


def clip(surface: Surface, grid: Grid) -> tuple[Floats, Ints, Ints]:
    """Simplices that each lie in one cell: corners (n, d, d) in grid coordinates, cell, facet."""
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
        corners, cell = np.empty((total, d, d)), np.empty(total, np.int64)
        arguments = (vertices, facets, normals, shape, strides, starts, counts, corners, cell)
        in_threads(_clip, len(facets), *arguments, cost=2000)
        return corners, cell

    sweep(counts, 0)
    starts = row_starts(counts).astype(np.int64)
    corners, cell = sweep(starts, int(starts[-1]))
    return corners, cell, np.repeat(np.arange(len(facets)), counts)


@compiled
def _keep_side(polygon: Floats, n: int, axis: int, plane: int, sign: int, out: Floats) -> int:
    kept = 0
    for a in range(n):
        b = a + 1 if a + 1 < n else 0
        here, there = sign * (polygon[a, axis] - plane), sign * (polygon[b, axis] - plane)
        if here >= 0:
            for k in range(3):
                out[kept, k] = polygon[a, k]
            kept += 1
        if here * there < 0:
            for k in range(3):
                out[kept, k] = polygon[a, k] + here / (here - there) * (
                    polygon[b, k] - polygon[a, k]
                )
            out[kept, axis] = plane
            kept += 1
    return kept


@compiled
def _keep_layer(polygon: Floats, n: int, axis: int, cell: int, scratch: Floats, out: Floats) -> int:
    n = _keep_side(polygon, n, axis, cell, np.int64(1), scratch)
    return _keep_side(scratch, n, axis, cell + 1, np.int64(-1), out)


@compiled
def _layers(polygon: Floats, n: int, axis: int, normal: float, nodes: int) -> tuple[int, int]:
    low, high = np.inf, -np.inf
    for a in range(n):
        low, high = min(low, polygon[a, axis]), max(high, polygon[a, axis])
    if n == 0:
        return 0, 0
    start, stop = int(np.floor(low)), int(np.ceil(high))
    if start == stop:  # lies in a grid plane: it belongs to the cell on the body's side
        start, stop = (start - 1, stop) if normal > 0 else (start, stop + 1)
    return max(start, 0), min(stop, nodes - 1)


@compiled
def _clip(
    start: int, stop: int, vertices: Floats, facets: Ints, normals: Floats, shape: Ints,
    strides: Ints, starts: Ints, counts: Ints, corners: Floats, cell: Ints,
) -> None:  # fmt: skip
    """Counts each facet's pieces, and stores them too if there is room."""
    d = facets.shape[1]
    x, y, z = np.int64(0), np.int64(1), np.int64(2)
    whole, slab, strip = np.empty((16, 3)), np.empty((16, 3)), np.empty((16, 3))
    piece, scratch = np.empty((16, 3)), np.empty((16, 3))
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
                    first, last = 0, 0
                    if d == 2:  # a clipped segment repeats its ends: take the outermost two
                        tx, ty = whole[1, 0] - whole[0, 0], whole[1, 1] - whole[0, 1]
                        for a in range(n):
                            along = tx * piece[a, 0] + ty * piece[a, 1]
                            if along < tx * piece[first, 0] + ty * piece[first, 1]:
                                first = a
                            if along > tx * piece[last, 0] + ty * piece[last, 1]:
                                last = a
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
