"""Each particle as a tile, a small square or cube, that moves and stretches with it.

Tiles share no corners, so nothing is drawn across an open crack or between pieces.
"""

from typing import NamedTuple

import numpy as np

from ..report.result_data import ResultData
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import thread_count

_REACH = 0.75  # in widths: how far a neighbour may be from where a lattice would have it
_LEAST_OVERLAP = 0.04  # hides the hairlines between tiles that are strained differently
_MOST_OVERLAP = 0.6  # closes the gaps of a scattered cloud
_TORN_STRETCH = 0.5  # as drawn; between damaged particles, more than this is a gap


class Pose(NamedTuple):
    """The tiles as drawn.

    centres  (N, d)
    sides    (N, d, d) what has become of each tile's side along each axis
    damage   (N,)
    """

    centres: Floats
    sides: Floats
    damage: Floats


class Tiles:
    """The particles of a result.

    width       (N,) of each at rest
    neighbours  (2, d, N) the particle before and after each one along each axis, or -1
    """

    def __init__(self, result: ResultData) -> None:
        from scipy.spatial import KDTree

        self.position = result.position
        count, dimension = self.position.shape
        self.width = result.volume ** (1 / dimension)
        if np.isclose(self.width.max(), result.spacing):  # a lattice, perhaps with cut cells
            self.width = np.full(count, result.spacing)

        tree = KDTree(self.position, balanced_tree=False, compact_nodes=False)
        self.neighbours: Ints = np.empty((2, dimension, count), np.int64)
        scatter = 0.0
        for side, axis in np.ndindex(2, dimension):
            places = self.position.copy()
            places[:, axis] += (2 * side - 1) * self.width
            miss, nearest = tree.query(
                places, distance_upper_bound=_REACH * self.width.max(), workers=thread_count()
            )
            miss /= self.width
            is_found = miss < _REACH
            self.neighbours[side, axis] = np.where(is_found, nearest, -1)
            if is_found.any():
                scatter = max(scatter, float(np.quantile(miss[is_found], 0.9)))
        self._drawn_width = self.width * (1 + np.clip(scatter, _LEAST_OVERLAP, _MOST_OVERLAP))

    def at_rest(self) -> Pose:
        return self.pose(np.zeros_like(self.position), np.zeros(len(self.position)))

    def pose(self, shift: Floats, damage: Floats) -> Pose:
        """The tiles when the particles have moved by `shift` (N, d)."""
        sides = self._stretched_axes(shift, damage > 0) * self._drawn_width[:, None, None]
        return Pose(self.position + shift, sides, damage)

    def strain(self, u: Floats, damage: Floats) -> Floats:
        """(n,) the largest component of Green's strain, at each particle that has no damage."""
        axes = self._stretched_axes(u, damage > 0)[damage == 0]
        return np.abs(axes @ axes.mT - np.eye(u.shape[1])).max(axis=(1, 2)) / 2

    def _stretched_axes(self, shift: Floats, is_damaged: Mask) -> Floats:
        """(N, d, d) each axis follows the neighbour that has moved less: a crack is a jump."""
        count, dimension = shift.shape
        axes = np.tile(np.eye(dimension), (count, 1, 1))
        least = np.full((dimension, count), np.inf)
        for side, axis in np.ndindex(2, dimension):
            other = self.neighbours[side, axis]
            is_there = other >= 0
            run = np.where(is_there, self.position[other, axis] - self.position[:, axis], 1.0)
            slope = (shift[other] - shift) / run[:, None]
            stretched = np.eye(dimension)[axis] + slope

            is_far = np.abs(np.linalg.norm(stretched, axis=1) - 1) > _TORN_STRETCH
            is_torn = is_far & is_damaged & is_damaged[other]
            size = np.linalg.norm(slope, axis=1)
            is_better = is_there & ~is_torn & (size < least[axis])
            axes[is_better, axis] = stretched[is_better]
            least[axis, is_better] = size[is_better]
        return axes


def triangles_of(centres: Floats, first: Floats, second: Floats) -> Floats:
    """(2 n, 3, d) two for each parallelogram, which has the sides `first` and `second` (n, d)."""
    signs = np.array([[-1, -1], [1, -1], [1, 1], [-1, -1], [1, 1], [-1, 1]]) / 2
    corners = centres[:, None] + signs[:, :1] * first[:, None] + signs[:, 1:] * second[:, None]
    return corners.reshape(-1, 3, centres.shape[1])
