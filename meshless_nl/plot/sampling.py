"""A 3D result's fields between its particles and up to the body's surface.

A point takes a linear least-squares fit to the particles near it that it can see through the
material, so nothing shows through a slit or from a neighbouring wall.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from ..geometry.surface import bounding_box, unit
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.box_tree import BoxTree
from ..runtime.threads import in_threads, thread_count, vectorised
from .quantities import Quantity
from .triangles import Triangles

_MOST_NEIGHBOURS = 32
_FEWEST_NEIGHBOURS = 10
_RAYS = 1_200_000  # where particles are as small as pixels, fewer neighbours keep to this many
_RAY_SPACE = 2.0**24  # libigl's ray test has an absolute threshold, which small facets must clear
_FLAT = 0.004  # no slope is fitted along a direction of less variance, in particle widths squared
_FARTHEST = 2.0  # a slope is followed this far from the particles, in particle widths


@dataclass(frozen=True)
class Samples:
    """`weights` (n, N) interpolate to n points; `nearest` (n,) is each one's own particle."""

    weights: csr_array
    nearest: Ints

    def of(self, shown: Quantity) -> Floats:
        """(n,) the quantity at the points."""
        if not shown.smooth:
            return shown.values[self.nearest]
        if shown.components is None:
            return self.weights @ shown.values
        return np.linalg.norm(self.weights @ shown.components, axis=1)


class Sampler:
    """Particles at `position` (N, 3) with `volume` (N,), inside the closed surface `mesh`."""

    def __init__(self, position: Floats, volume: Floats, mesh: Triangles) -> None:
        self._position = position
        self._width = np.cbrt(volume)
        self._fine = float(np.quantile(self._width, 0.2))
        self._tree = KDTree(position, balanced_tree=False, compact_nodes=False)
        self._low, high = bounding_box(mesh.vertices)
        self._scale = _RAY_SPACE / (high - self._low).max()
        self._walls = (mesh.vertices - self._low) * self._scale, np.ascontiguousarray(mesh.facets)
        self._wall_tree = BoxTree(*self._walls)

    def on_surface(self, mesh: Triangles, points: Floats, facet: Ints) -> Samples:
        """Sample `points` (n, 3) that lie on the facets (n,) of `mesh`."""
        # From a hair inside its facet, a point sees the material and is not blinded by the wall.
        to_middle = mesh.corners.mean(axis=1)[facet] - points
        reach = np.minimum(self._fine, np.linalg.norm(to_middle, axis=1))
        inward = 0.01 * unit(to_middle) - 1e-4 * mesh.normals[facet]
        return self._sample(points, points + reach[:, None] * inward, facet)

    def inside(self, points: Floats, zone: Ints) -> Samples:
        """Sample `points` (n, 3). No wall may part those that are close and share a `zone` (n,)."""
        return self._sample(points, points, zone)

    def _sample(self, points: Floats, viewpoints: Floats, zone: Ints) -> Samples:
        """Points that are close together share one search for neighbours, and its rays."""
        if len(points) == 0:
            return Samples(csr_array((0, len(self._position))), np.empty(0, np.int64))

        # Group the points by zone and by small cell, whose three indices take 21 bits each.
        cell = ((viewpoints - self._low) / (0.6 * self._fine)).astype(np.int64).clip(0, 2**21 - 1)
        _, cell = np.unique(cell @ [1 << 42, 1 << 21, 1], return_inverse=True)
        _, group = np.unique(zone.astype(np.int64) * len(points) + cell, return_inverse=True)
        sums = np.column_stack([np.bincount(group, x) for x in (viewpoints - self._low).T])
        centres = self._low + sums / np.bincount(group)[:, None]

        count = np.clip(_RAYS // len(centres), _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        count = min(count, len(self._position))
        distance, near = self._tree.query(centres, range(1, count + 1), workers=thread_count())

        visible = np.ones(near.shape, bool)
        by_wall = self._wall_distance(centres) < distance[:, -1]
        if by_wall.any():
            visible[by_wall] = self._visible(centres[by_wall], near[by_wall])
        visible[:, 0] |= ~visible.any(axis=1)  # a wall too thin to have particles of its own

        weights = np.zeros((len(points), count))
        in_threads(
            _fit,
            len(points),
            points,
            group,
            near,
            visible,
            self._position,
            self._width,
            weights,
            cost=1000,
        )

        columns = near.astype(np.int32)[group]
        starts = count * np.arange(len(points) + 1, dtype=np.int32)
        shape = len(points), len(self._position)
        matrix = csr_array((weights.ravel(), columns.ravel(), starts), shape=shape)

        nearest = np.empty(len(points), np.int64)
        in_threads(_nearest, len(points), points, group, near, visible, self._position, nearest)
        return Samples(matrix, nearest)

    def _wall_distance(self, points: Floats) -> Floats:
        scaled = (points - self._low) * self._scale
        return np.sqrt(self._wall_tree.igl.squared_distance(*self._walls, scaled)[0]) / self._scale

    def _visible(self, centres: Floats, near: Ints) -> Mask:
        """(m, k) whether no wall lies between `centres` (m, 3) and their particles (m, k)."""
        rays = (self._position[near] - centres[:, None]).reshape(-1, 3) * self._scale
        lengths = np.linalg.norm(rays, axis=1)
        starts = np.repeat((centres - self._low) * self._scale, near.shape[1], axis=0)
        facet, distance, _ = self._wall_tree.igl.intersect_ray_first(
            *self._walls, starts, unit(rays), float(lengths.max())
        )
        # A mesh's nodes, taken as particles, lie on the wall itself.
        return ((facet < 0) | (distance >= 0.99 * lengths)).reshape(near.shape)


@vectorised
def _nearest(
    start: int,
    stop: int,
    points: Floats,
    group: Ints,
    near: Ints,
    visible: Mask,
    position: Floats,
    nearest: Ints,
) -> None:
    """Fill `nearest` (n,) with the closest particle that each point can see."""
    for point in range(start, stop):
        least = np.inf
        for k in range(near.shape[1]):
            particle = near[group[point], k]
            squared = 0.0
            for axis in range(3):
                squared += (position[particle, axis] - points[point, axis]) ** 2
            if visible[group[point], k] and squared < least:
                least = squared
                nearest[point] = particle


@vectorised
def _fit(
    start: int,
    stop: int,
    points: Floats,
    group: Ints,
    near: Ints,
    visible: Mask,
    position: Floats,
    widths: Floats,
    weights: Floats,
) -> None:
    """Fill `weights` (n, k): a Gaussian mean, carried along the fitted slope to the point."""
    count = near.shape[1]
    arms = np.empty((count, 3))
    squares = np.empty(count)
    mean = np.empty(3)
    right_side = np.empty(3)
    lever = np.empty(3)
    spread = np.empty((3, 3))
    damped = np.empty((3, 3))

    for point in range(start, stop):
        particles = near[group[point]]
        seen = visible[group[point]]
        row = weights[point]

        # The arms from the point to its particles, in mean particle widths.
        width = 0.0
        least = np.inf
        for k in range(count):
            width += widths[particles[k]] / count
        for k in range(count):
            squares[k] = 0.0
            for a in range(3):
                arms[k, a] = (position[particles[k], a] - points[point, a]) / width
                squares[k] += arms[k, a] ** 2
            if seen[k]:
                least = min(least, squares[k])

        # Gaussian weights, relative to the nearest particle's so that they cannot all underflow.
        total = 0.0
        for k in range(count):
            row[k] = np.exp(least - squares[k]) if seen[k] else 0.0
            total += row[k]

        # The weighted mean of the arms, and their covariance about it.
        mean[:] = 0.0
        for k in range(count):
            row[k] /= total
            for a in range(3):
                mean[a] += row[k] * arms[k, a]
        spread[:] = 0.0
        for k in range(count):
            for a in range(3):
                arms[k, a] -= mean[a]
                for b in range(a + 1):
                    spread[a, b] += row[k] * arms[k, a] * arms[k, b]
                    spread[b, a] = spread[a, b]

        # lever = spread⁻¹ mean, damped so that it vanishes across a wall one particle thick.
        share = min(1.0, _FARTHEST / np.sqrt(mean[0] ** 2 + mean[1] ** 2 + mean[2] ** 2 + 1e-30))
        right_side[:] = 0.0
        for a in range(3):
            for b in range(3):
                right_side[a] += share * spread[a, b] * mean[b]
                damped[a, b] = _FLAT**2 if a == b else 0.0
                for c in range(3):
                    damped[a, b] += spread[a, c] * spread[c, b]
        _solve(damped, right_side, lever)
        for k in range(count):
            row[k] *= 1 - (arms[k, 0] * lever[0] + arms[k, 1] * lever[1] + arms[k, 2] * lever[2])


@vectorised
def _solve(matrix: Floats, right: Floats, solution: Floats) -> None:
    """Cramer's rule for a symmetric `matrix` (3, 3)."""
    for a in range(3):
        b = (a + 1) % 3
        c = (a + 2) % 3
        determinant = 0.0
        solution[a] = 0.0
        for i in range(3):
            j = (i + 1) % 3
            k = (i + 2) % 3
            cofactor = matrix[b, j] * matrix[c, k] - matrix[b, k] * matrix[c, j]
            determinant += cofactor * matrix[a, i]
            solution[a] += cofactor * right[i]
        solution[a] /= determinant
