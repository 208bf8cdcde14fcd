"""The body's part of some cells, as means over it, and the forces of a stress that varies in it.

Lengths are in cells. The cells are the last axis of every array, along which NumPy is quickest.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...geometry.cut_cells.cells import CutCells
from ...runtime.arrays import Floats, Ints
from ..stiffness import across


class CellStress(NamedTuple):
    """Its `mean` (d, c, m) in each cell, and its `slope` (d, d, c, m) along each first axis."""

    mean: Floats
    slope: Floats


class CellShapes:
    """With t the coordinates within a cell:

    volume    (m,)
    shares    (2^d, m) the mean of each corner's shape function
    edges     (2^d, d, m) the volume round the edge from each corner along each axis
    gradient  (2^d, d, m) the mean of each shape function's gradient
    centroid  (d, m) the mean of t
    spread    (d, m) its variance
    skew      (d, d, m) the covariance of two of its components; zero on the diagonal
    sag       (d, m) the mean of t (1 - t) / 2, by which a chord lies above a unit curvature
    """

    def __init__(self, cells: CutCells, cell: Ints) -> None:
        self._corners = corners = cells.grid.corners.astype(float)
        moments = np.ascontiguousarray(cells.moments.take(cells.kind[cell], axis=0).T)
        self.volume = moments.sum(axis=0)
        self.shares = moments / self.volume
        self.edges = moments[across(cells)]
        self.edges += moments[:, None]
        self.gradient = self.edges * ((2 * corners - 1)[:, :, None] / self.volume)
        self.centroid = corners.T @ self.shares

        # The moments hold no t², so the variance is that of a slab with the same centroid.
        self.spread = np.minimum(self.centroid, 1 - self.centroid) ** 2 / 3
        products = np.tensordot(corners.T[:, None] * corners.T, self.shares, axes=1)
        off_diagonal = 1 - np.eye(len(self.centroid))[:, :, None]
        self.skew = off_diagonal * (products - self.centroid[:, None] * self.centroid)
        self.sag = (self.centroid * (1 - self.centroid) - self.spread) / 2

    def mean_of(self, at_corners: Floats) -> Floats:
        """(..., m) from (2^d, ..., m)."""
        return np.einsum("km,k...m->...m", self.shares, at_corners)

    def gradient_of(self, at_corners: Floats) -> Floats:
        """(d, ..., m) from (2^d, ..., m)."""
        return np.einsum("kam,k...m->a...m", self.gradient, at_corners)

    def twist_of(self, at_corners: Floats) -> Floats:
        """(d, d, ..., m) the mixed second differences; zero on the diagonal."""
        return np.tensordot(_twists(len(self.centroid)), at_corners, axes=(0, 0))

    def retwisted(self, at_corners: Floats, twists: Floats) -> Floats:
        """(2^d, c, m) with the same mean gradient, and these `twists` (pairs of axes, c, m)."""
        arms = self._corners[:, :, None] - self.centroid
        values = np.einsum("kam,acm->kcm", arms, self.gradient_of(at_corners))
        pairs = combinations(range(len(self.centroid)), 2)
        for (first, second), twist in zip(pairs, twists, strict=True):
            values += (arms[:, first] * arms[:, second])[:, None] * twist
        return values

    def first_moment(self, slope: Floats) -> Floats:
        """(d, ..., m) the covariance of t with a field of this `slope` (d, ..., m)."""
        along = np.einsum("am,a...m->a...m", self.spread, slope)
        return along + np.einsum("abm,b...m->a...m", self.skew, slope)

    def mean_forces(self, stress: Floats) -> Floats:
        """(2^d, c, m) the integral of a uniform `stress` times each shape function's gradient."""
        return np.einsum("kam,acm->kcm", self.gradient, stress * self.volume)

    def forces(self, stress: CellStress) -> Floats:
        """The same, for one that varies."""
        moment = self.first_moment(stress.slope) * self.volume
        return self.mean_forces(stress.mean) + self.twist_forces(moment)

    def twist_forces(self, moment: Floats) -> Floats:
        """(2^d, c, m) those that do the work of a `moment` (d, d, c, m) on each twist."""
        return np.tensordot(_twists(len(self.centroid)), moment, axes=2)


@cache
def _twists(dimension: int) -> Floats:
    """(2^d, d, d) the mixed derivatives of each corner's shape function, at the cell's centre."""
    signs = 2.0 * ((np.arange(2**dimension)[:, None] >> np.arange(dimension)) & 1) - 1
    products = signs[:, :, None] * signs[:, None, :] * (1 - np.eye(dimension))
    return products / 2.0 ** (dimension - 2)


def at_corners(nodal: Floats, corners: Ints) -> Floats:
    """(2^d, ..., m) the values of a field (n, ...) at the cells' `corners` (m, 2^d)."""
    return np.ascontiguousarray(np.moveaxis(nodal.take(corners, axis=0), 0, -1))
