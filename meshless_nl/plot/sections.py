"""Flat outlines: cutting them from a 3D surface, and finding the pixels inside them."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from .triangles import Triangles


class Scan(NamedTuple):
    """Pixels (rows, columns) of an outline's box, from the lower left.

    inside: whether the outline encloses the pixel's centre.
    zone: a number that changes, along a row or a column, wherever the outline is crossed.
    """

    inside: Mask
    zone: Ints


def section(mesh: Triangles, axis: int, level: float) -> Floats:
    """Segments (n, 2, 3) where the coordinate `axis` is `level`.

    Seen from the positive side, they have the body on their left.
    """
    above = (mesh.vertices[:, axis] > level)[mesh.facets]
    cut = above.any(axis=1) & ~above.all(axis=1)
    corners = mesh.corners[cut]
    above = above[cut]
    next_corners = np.roll(corners, -1, axis=1)
    next_above = np.roll(above, -1, axis=1)

    ends = []
    for crossing in (above & ~next_above, ~above & next_above):
        start = corners[crossing]
        run = next_corners[crossing] - corners[crossing]
        ends.append(start + run * ((level - start[:, axis]) / run[:, axis])[:, None])
    return np.stack(ends, axis=1)


def section_level(mesh: Triangles, axis: int, coordinates: Floats, spacing: float) -> float:
    """A round level that cuts the material about in half, given the particles' `coordinates`."""

    def area(level: float) -> float:
        start, end = np.moveaxis(section(mesh, axis, level) - mesh.vertices[0], 1, 0)
        return float(np.cross(start, end)[:, axis].sum()) / 2

    median = float(np.quantile(coordinates, 0.5, method="higher"))
    enough = 0.7 * area(median)
    decade = 10.0 ** np.ceil(np.log10(spacing))
    for step in decade * np.array([10, 5, 1, 0.5, 0.1, 0.05, 0.01]):
        level = float(step * np.rint(median / step))
        if abs(level - median) > 0.6 * spacing:
            continue
        # Trying both sides keeps the cut out of the plane of a face.
        if min(area(level + side * spacing / 20) for side in (-1, 0, 1)) > enough:
            return level
    return median


def scan(segments: Floats, bounds: Floats, pixels: Ints) -> Scan:
    """Divide the box `bounds` (2, 2) into `pixels` (2,). `segments` (n, 2, 2) have no order."""
    in_pixels = (segments - bounds[0]) / np.ptp(bounds, axis=0) * pixels - 0.5
    winding, along_rows = _crossings(in_pixels, pixels)
    _, along_columns = _crossings(in_pixels[..., ::-1], pixels[::-1])
    return Scan(winding != 0, along_rows * (along_columns.max() + 1) + along_columns.T)


def polyline(segments: Floats) -> Floats:
    """(3 n, 2) `segments` (n, 2, 2) as one line that is broken by NaN."""
    return np.pad(segments, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)


def _crossings(segments: Floats, pixels: Ints) -> tuple[Ints, Ints]:
    """The signed and the plain count (rows, columns) of the segments to the left of each pixel."""
    start = segments[:, 0]
    end = segments[:, 1]
    first, last = np.sort(np.ceil([start[:, 1], end[:, 1]]).astype(int), axis=0)

    # One crossing for each row that each segment spans.
    counts = last - first
    segment = np.repeat(np.arange(len(segments)), counts)
    row = np.arange(counts.sum()) + (first - np.cumsum(counts) + counts)[segment]
    run, rise = (end - start)[segment].T
    column = np.ceil(start[segment, 0] + (row - start[segment, 1]) * run / rise).astype(int)

    signed, plain = np.zeros((2, pixels[1], pixels[0] + 1), np.int64)
    np.add.at(signed, (row, column), np.where(rise > 0, 1, -1))
    np.add.at(plain, (row, column), 1)
    return np.cumsum(signed, axis=1)[:, :-1], np.cumsum(plain, axis=1)[:, :-1]
