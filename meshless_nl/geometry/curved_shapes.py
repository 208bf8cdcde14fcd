"""Circles, spheres and tubes: their true surfaces and their facets."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from ..runtime.arrays import Floats, Ints
from .surface import dot, unit


@dataclass(frozen=True, eq=False)
class Sphere:
    """A circle in 2D, a sphere in 3D."""

    center: Floats
    radius: float

    def foot(self, points: Floats) -> tuple[Floats, Floats]:
        normal = unit(points - self.center)
        normal[dot(normal, normal) == 0, 0] = 1  # from the centre, any direction will do
        return self.center + self.radius * normal, normal


@dataclass(frozen=True, eq=False)
class Tube:
    """The side of an endless cylinder."""

    start: Floats
    axis: Floats
    radius: float

    def across(self) -> Floats:
        """(2, 3) unit vectors that make a right-handed frame with the axis."""
        least_aligned = np.eye(3)[np.abs(self.axis).round(6).argmin()]
        first = unit(np.cross(least_aligned, self.axis))
        return np.array([first, np.cross(self.axis, first)])

    def foot(self, points: Floats) -> tuple[Floats, Floats]:
        across = self.across()
        arm = (points - self.start) @ across.T
        direction = unit(arm)
        direction[dot(direction, direction) == 0, 0] = 1  # from the axis, any direction will do
        return points + (self.radius * direction - arm) @ across, direction @ across


def segment_count(radius: float, chord: float, least: int, most: int) -> int:
    """Segments to a circle: a multiple of four, so that its extremes are vertices."""
    quarter = min(math.pi * radius / (2 * chord), most // 4)
    return max(4 * math.ceil(quarter - 1e-6), least)


def circle(count: int) -> Floats:
    """(count, 2) points round the unit circle, exactly symmetric about both axes."""
    sine = np.sin(np.linspace(0, np.pi / 2, count // 4 + 1))
    x = sine[:0:-1]
    y = sine[:-1]
    return np.column_stack([np.concatenate([x, -y, -x, y]), np.concatenate([y, x, -y, -x])])


def unit_sphere(n: int) -> tuple[Floats, Ints]:
    """Vertices and triangles of an octahedron with edges cut in n, blown up to the unit sphere.

    Its three equators are `circle(4 * n)`, so it meets a cylinder of its radius without a step.
    """
    # The corners of one octant's triangles, as whole numbers that sum to n.
    i, j = np.nonzero(np.add.outer(np.arange(n), np.arange(n)) < n)
    base = np.column_stack([i, j, n - 1 - i - j])[:, None, :]
    step = np.eye(3, dtype=int)
    upright = base + step
    inverted = base[base[:, 0, 2] > 0] + [1, 1, 0] - step
    octant = np.vstack([upright, inverted])

    # An odd number of reflections turns a triangle over, so its corners are reversed.
    octants = [(octant * signs)[:, :: math.prod(signs)] for signs in product((1, -1), repeat=3)]
    corners = np.vstack(octants).reshape(-1, 3)

    keys = (corners + n) @ (2 * n + 1) ** np.arange(3)
    _, first, facets = np.unique(keys, return_index=True, return_inverse=True)
    vertices = unit(np.sin(corners[first] * (np.pi / 2 / n)))
    return vertices, facets.reshape(-1, 3)
