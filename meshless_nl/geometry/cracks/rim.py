"""The rim of a crack, which is its ends in 2D and its edges in 3D, and moving it outward."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..surface import dot, unit
from .shapes import Sheet

_CORNER = 0.5  # the sine of a turn that makes a corner, where a gentler one makes a curve
_LONGEST_MITRE = 4.0
_MOST_SAMPLES = 256  # along one side


@dataclass(frozen=True)
class Rim:
    """The sides that belong to one facet only.

    sides    (R, d - 1) vertex numbers: an end in 2D; in 3D an edge, in its facet's order
    facet    (R,) the facet of each
    outward  (R, d) unit, in the facet's plane and away from it
    """

    sides: Ints
    facet: Ints
    outward: Floats

    @classmethod
    def of(cls, sheet: Sheet) -> "Rim":
        d = sheet.dimension
        turns = (np.arange(d)[:, None] + np.arange(d)) % d
        rotated = sheet.facets[:, turns].reshape(-1, d)  # a side, then the corner opposite
        keys = np.sort(rotated[:, :-1]) @ len(sheet.vertices) ** np.arange(d - 1)
        _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
        rows = np.flatnonzero(counts[which] == 1)

        corners = sheet.vertices[rotated[rows]]
        outward = corners[:, 0] - corners[:, -1]
        if d == 3:
            outward = np.cross(corners[:, 1] - corners[:, 0], sheet.normals[rows // d])
        return cls(rotated[rows, :-1], rows // d, unit(outward))

    def samples(self, sheet: Sheet, gap: float) -> tuple[Floats, Ints]:
        """Points (n, d) along the rim, about `gap` apart; and the side of each."""
        start = sheet.vertices[self.sides[:, 0]]
        span = sheet.vertices[self.sides[:, -1]] - start
        counts = np.ceil(np.linalg.norm(span, axis=1) / gap).clip(1, _MOST_SAMPLES).astype(int)
        side = np.repeat(np.arange(len(counts)), counts)
        place = np.arange(len(side)) - np.searchsorted(side, side)
        return start[side] + ((place + 0.5) / counts[side])[:, None] * span[side], side


def widened(sheet: Sheet, rim: Rim, widths: Floats) -> Sheet:
    """The sheet with each side of its rim taken outward by its entry of `widths` (R,)."""
    if sheet.dimension == 2:
        vertices = sheet.vertices.copy()
        vertices[rim.sides[:, 0]] += widths[:, None] * rim.outward
        return Sheet(vertices, sheet.facets)

    # A strip along each side. Moving the corners themselves could turn a thin triangle over.
    sides = rim.sides[widths > 0]
    moved, numbers = np.unique(sides, return_inverse=True)
    start, end = sides.T
    new_start, new_end = numbers.reshape(-1, 2).T + len(sheet.vertices)
    strips = [np.column_stack([end, start, new_start]), np.column_stack([end, new_start, new_end])]
    corners = sheet.vertices[moved] + _corner_moves(sheet, rim, widths)[moved]
    return Sheet(np.vstack([sheet.vertices, corners]), np.vstack([sheet.facets, *strips]))


def _corner_moves(sheet: Sheet, rim: Rim, widths: Floats) -> Floats:
    """(V, 3) where the outer edges of the strips on either side of each vertex meet."""
    ends = rim.sides.ravel()
    order = np.lexsort((-np.repeat(widths, 2), ends))
    vertex, first_row, counts = np.unique(ends[order], return_index=True, return_counts=True)
    wider = order[first_row] // 2
    narrower = order[first_row + np.minimum(counts - 1, 1)] // 2

    normal = rim.outward[wider]
    other = rim.outward[narrower]
    cosine = dot(normal, other)
    sine_squared = 1 - cosine**2

    # At a corner each strip has its own width. Along a curve they share the mean direction.
    slide = (widths[narrower] - cosine * widths[wider]) / np.maximum(sine_squared, _CORNER**2)
    at_corner = widths[wider, None] * normal + slide[:, None] * (other - cosine[:, None] * normal)
    mitre = 1 / np.maximum(np.sqrt(np.abs(1 + cosine) / 2), 1 / _LONGEST_MITRE)
    on_curve = (widths[wider] * mitre)[:, None] * unit(normal + other)

    moves = np.zeros_like(sheet.vertices)
    moves[vertex] = np.where((sine_squared > _CORNER**2)[:, None], at_corner, on_curve)
    return moves
