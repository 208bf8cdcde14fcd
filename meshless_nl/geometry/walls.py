"""A body's walls: the places where two roughly opposite faces enclose it."""

from dataclasses import dataclass

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from .surface import Surface, dot
from .thickness import chords

_SAMPLES = 20_000  # each stands for so little area that a small wall still gets several
_FEWEST_SAMPLES = 4  # a wall needs more chords than this: so few may be strays
_OPPOSITE = 0.97  # the cosine between a wall's two faces; a sharper wedge is a corner
_IRRATIONAL = np.array([0.7548776662466927, 0.5698402909980532])  # spreads samples evenly


@dataclass(frozen=True, eq=False)
class Walls:
    """Chords through the walls from points spread evenly over the surface, thinnest first.

    near, far  (n, d) each chord's ends
    thickness  (n,)
    area       the surface that each chord stands for
    """

    near: Floats
    far: Floats
    thickness: Floats
    area: float

    @classmethod
    def of(cls, surface: Surface) -> "Walls":
        """Sample the surface, and keep the chords that cross a wall."""
        points, facets = _spread_over(surface, _SAMPLES)
        thickness, is_wall = wall_thickness(surface, points, facets)
        rows = np.flatnonzero(is_wall)
        rows = rows[np.argsort(thickness[rows], kind="stable")]

        near = points[rows]
        far = near - thickness[rows, None] * surface.normals[facets[rows]]
        return cls(near, far, thickness[rows], area=float(surface.areas.sum()) / _SAMPLES)

    def thinnest(self, spacing: float) -> float:
        """The thickness of the thinnest wall that is long enough to bend; infinite if none is."""
        dimension = self.near.shape[1]
        area_this_thin = self.area * np.arange(1, len(self.thickness) + 1)

        # A wall needs a little more area than the 2 d faces of a cube as thick as itself. That
        # cube is at least two cells wide, so that the thin tip of a wedge does not count.
        size = np.maximum(self.thickness, 2 * spacing)
        is_long = area_this_thin >= (2 * dimension + 2) * size ** (dimension - 1)
        is_long[:_FEWEST_SAMPLES] = False
        return float(self.thickness[is_long].min(initial=np.inf))


def wall_thickness(surface: Surface, points: Floats, facets: Ints) -> tuple[Floats, Mask]:
    """(n,) the chord behind each point on its facet, and whether it crosses a wall."""
    length, exit_facet = chords(surface, points, facets)
    cosine = dot(surface.normals[facets], surface.normals[exit_facet])
    return length, cosine < -_OPPOSITE


def _spread_over(surface: Surface, count: int) -> tuple[Floats, Ints]:
    """Points (count, d) that each stand for the same area, and their facets."""
    reached = np.cumsum(surface.areas)
    facets = np.searchsorted(reached, reached[-1] * (np.arange(count) + 0.5) / count)
    corners = surface.vertices[surface.facets[facets]]

    # Points of the unit square, those beyond its diagonal folded back into the triangle.
    shares = (0.5 + np.arange(count)[:, None] * _IRRATIONAL[: corners.shape[1] - 1]) % 1
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    edges = corners[:, 1:] - corners[:, :1]
    return corners[:, 0] + np.einsum("nk,nkd->nd", shares, edges), facets
