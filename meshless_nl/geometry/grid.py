"""Uniform grids, and the slab of one that a process works on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask

TIE = 1e-6
"""Lengths this close, relative to the spacing or horizon, count as equal."""


@dataclass(frozen=True)
class Slab:
    """A process owns low <= x < high, and sees `halo` further on either side."""

    low: float = -math.inf
    high: float = math.inf
    halo: float = 0.0


EVERYWHERE = Slab()


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes at `origin + spacing * index`, numbered in C order.

    A cell has the number of its lowest node. Of the whole grid's planes of constant x, this
    object covers `shape[0]`, from plane `first` on.
    """

    origin: Floats
    spacing: float
    shape: tuple[int, ...]
    first: int = 0

    @classmethod
    def covering(cls, bounds: Floats, spacing: float, through: Floats | None = None) -> "Grid":
        """Nodes at the cell centres counted from the lowest corner, or else `through` a point."""
        origin = bounds[0] - spacing / 2
        if through is not None:
            origin = through - spacing * np.ceil((through - bounds[0]) / spacing + 0.25)
        counts = np.ceil((bounds[1] - origin) / spacing + 0.25) + 1
        return cls(origin, spacing, tuple(int(count) for count in counts))

    @property
    def dimension(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def strides(self) -> Ints:
        """(d,) the change in node number for one step along each axis."""
        return np.array([math.prod(self.shape[axis + 1 :]) for axis in range(self.dimension)])

    @property
    def corners(self) -> Ints:
        """(2^d, d) index steps to a cell's corners: bit `a` of a corner's number is axis `a`."""
        return (np.arange(2**self.dimension)[:, None] >> np.arange(self.dimension)) & 1

    def planes(self, low: float, high: float) -> tuple[int, int]:
        """The range of this grid's planes with low <= x < high."""
        ends = (np.array([low, high]) - self.origin[0]) / self.spacing
        start, stop = np.clip(np.ceil(ends) - self.first, 0, self.shape[0])
        return int(start), int(stop)

    def window(self, slab: Slab) -> "Grid":
        """The part of this grid that a slab sees, its halo included."""
        start, stop = self.planes(slab.low - slab.halo, slab.high + slab.halo)
        return replace(self, shape=(stop - start, *self.shape[1:]), first=self.first + start)

    def coordinates(self, points: Floats) -> Floats:
        """Points (..., d) in units of the spacing, with this window's first node at zero."""
        scaled = (points - self.origin) / self.spacing
        scaled[..., 0] -= self.first
        return scaled

    def points(self, coordinates: Floats | Ints) -> Floats:
        """The inverse of `coordinates`."""
        points = coordinates.astype(float)
        if self.first:
            points[..., 0] += self.first
        points *= self.spacing
        for axis, start in enumerate(self.origin):  # NumPy is slow along a short last axis
            points[..., axis] += start
        return points

    def index(self, nodes: Ints, whole: bool = False) -> Ints:
        """(n, d) indices of node numbers, in this window or in the `whole` grid."""
        index = np.empty((len(nodes), self.dimension), np.int32)
        rest: Ints = nodes.astype(np.int32 if self.size < 2**31 else np.int64)
        for axis, stride in enumerate(self.strides[:-1].tolist()):
            along = rest // stride
            index[:, axis] = along
            along *= stride
            rest -= along
        index[:, -1] = rest
        if whole and self.first:
            index[:, 0] += self.first
        return index

    def number(self, index: Ints) -> Ints:
        """Node numbers of (n, d) indices."""
        return numbers_in_c_order(index, self.shape)

    def cell_of(self, points: Floats) -> Ints:
        """The cell that holds each point, or the nearest one of the grid."""
        index = np.clip(self.coordinates(points), 0, np.array(self.shape) - 2)
        return self.number(index.astype(np.int32))

    def distinct(self, nodes: Ints) -> tuple[Ints, Ints]:
        """`np.unique` with the inverse, but without a sort."""
        rank = np.zeros(self.size, np.int32)
        rank[nodes] = 1
        found = np.flatnonzero(rank)
        rank[found] = np.arange(len(found))
        return found, rank[nodes].astype(np.int64)

    def around(self, nodes: Ints, steps: int) -> Mask:
        """Flat mask of the nodes within `steps` of the given ones along every axis."""
        mask = np.zeros(self.shape, bool)
        mask.ravel()[nodes] = True
        for axis in range(self.dimension):
            view = np.moveaxis(mask, axis, 0)
            reached = 0
            while reached < steps:
                # A shift longer than the width already reached would leave gaps.
                step = min(reached + 1, steps - reached)
                view[step:] |= view[:-step]
                view[:-step] |= view[step:]
                reached += step
        return mask.ravel()


def numbers_in_c_order(index: Ints, shape: tuple[int, ...]) -> Ints:
    """(n,) the places of (n, d) indices in a flattened array of this shape."""
    number = index[:, 0].astype(np.int64)
    for axis in range(1, len(shape)):
        number *= shape[axis]
        number += index[:, axis]
    return number
