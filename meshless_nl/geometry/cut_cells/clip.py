"""Cutting facets along the planes of a grid."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.threads import chunks, map_threads, row_starts
from ..grid import Grid
from ..groups import largest_in, ranges_of
from ..surface import Surface, dot

_ON_PLANE = 1e-7  # of the spacing: a vertex this near a plane is on it, which avoids slivers
_FACETS_AT_ONCE = 8192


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
    corners = snapped_coordinates(surface, grid)[surface.facets]
    normals = surface.normals

    def clipped(part: "slice[int, int, None]") -> Clipped:
        facet = np.arange(part.start, part.stop)
        counts = np.full(len(facet), grid.dimension)
        points = np.ascontiguousarray(corners[part].reshape(-1, grid.dimension).T)
        pieces = _Polygons(points, counts, facet, np.zeros(len(facet), np.int64))
        for axis in range(grid.dimension):
            pieces = _in_layers(pieces, axis, normals[:, axis], grid)
        return _as_simplices(pieces, corners)

    parts = map_threads(clipped, chunks(len(corners), _FACETS_AT_ONCE))
    return Clipped(*map(np.concatenate, zip(*parts, strict=True)))


class _Polygons(NamedTuple):
    """Their corners `points` (d, all), and each one's `counts` (m,) of those, facet and cell."""

    points: Floats
    counts: Ints
    facet: Ints
    cell: Ints


def _in_layers(polygons: _Polygons, axis: int, normal: Floats, grid: Grid) -> _Polygons:
    """Each polygon's part in each layer of cells along an axis. `normal` (F,) is along that."""
    points, counts, facet, cell = polygons
    if not len(counts):
        return polygons
    first = row_starts(counts)[:-1]
    start = np.floor(np.minimum.reduceat(points[axis], first)).astype(np.int64)
    stop = np.ceil(np.maximum.reduceat(points[axis], first)).astype(np.int64)

    # One that lies in a grid plane belongs to the cell on the body's side.
    is_flat = start == stop
    start -= is_flat & (normal[facet] > 0)
    stop = np.minimum(np.maximum(stop, start + 1), grid.shape[axis] - 1)
    start = np.maximum(start, 0)
    layer_counts = np.maximum(stop - start, 0)
    source = np.repeat(np.arange(len(counts)), layer_counts)
    layer = ranges_of(start, layer_counts)

    corners = ranges_of(first[source], counts[source])
    points, counts = _between_planes(points, corners, counts[source], axis, layer)
    kept = counts > 0
    cell = cell[source] + layer * grid.strides[axis]
    return _Polygons(points, counts[kept], facet[source][kept], cell[kept])


def _between_planes(
    points: Floats, corners: Ints, counts: Ints, axis: int, layer: Ints
) -> tuple[Floats, Ints]:
    """The points and counts of the polygons' parts between the planes `layer` and `layer` + 1."""
    ends = np.cumsum(counts)
    following = np.roll(corners, -1)
    following[ends - 1] = corners[ends - counts]
    here = points[axis].take(corners)
    there = points[axis].take(following)

    # Each edge may give its first corner, and a point on the plane that it meets first and last.
    low = np.repeat(layer, counts).astype(float)
    is_rising = there > here
    levels = np.stack([here, low + ~is_rising, low + is_rising], axis=1)
    gives = (here[:, None] - levels) * (there[:, None] - levels) < 0
    gives[:, 0] = (here >= low) & (here <= low + 1)
    given = np.flatnonzero(gives)
    edge = given // 3
    level = levels.take(given)

    rise = level - here[edge]
    share = np.divide(rise, there[edge] - here[edge], out=rise, where=rise != 0)
    found = points.take(corners[edge], axis=1)
    found += share * (points.take(following[edge], axis=1) - found)
    found[axis] = level
    return found, np.diff(np.searchsorted(edge, ends), prepend=0)


def _as_simplices(polygons: _Polygons, corners: Floats) -> Clipped:
    """`corners` (F, d, d) are those of the whole facets."""
    points, counts, facet, cell = polygons
    d = len(points)
    first = row_starts(counts)[:-1]
    if d == 3:  # a fan of triangles about each one's first corner
        fans = np.maximum(counts - 2, 0)
        source = np.repeat(np.arange(len(counts)), fans)
        second = ranges_of(first + 1, fans)
        chosen = np.column_stack([first[source], second, second + 1])
        return Clipped(
            np.ascontiguousarray(points.T).take(chosen, axis=0), cell[source], facet[source]
        )

    # A clipped segment repeats its ends: take the outermost two.
    owner = np.repeat(np.arange(len(counts)), counts)
    along = dot(points.T, (corners[:, -1] - corners[:, 0])[facet[owner]])
    ends = [largest_in(owner, sign * along, len(counts)) for sign in (-1, 1)[:d]]
    return Clipped(points.T[np.column_stack(ends)], cell, facet)
