"""A modulus or a pressure that varies, as a mean and a slope in each cell."""

import numpy as np

from ...geometry.cut_cells.cells import CutCells
from ...quadrature.materials import unlike
from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import chunks
from .cell_shapes import CellShapes, at_corners
from .summing import CELLS_AT_ONCE

_ROUNDING = 1e-12
_SLACK = 1e-3  # keeps a slope finite where a sliver's corners all sample one point
# A centre that is off its corners' mean by more than both of these shows a jump:
_OF_RANGE = 0.1  # of the corners' values
_OF_VALUE = 0.002


class CellData:
    """Data sampled at the nodes, `nodal` (n, q), and at the cells' centroids, `central` (C, q).

    Both are (1, q) if the data are uniform.
    """

    def __init__(self, cells: CutCells, nodal: Floats, central: Floats) -> None:
        self._cells = cells
        self.nodal = nodal
        self.at_centroids = central
        self.is_uniform = len(nodal) == 1

    def central(self, cell: Ints) -> Floats:
        """(q, m)"""
        return self.at_centroids[np.minimum(cell, len(self.at_centroids) - 1)].T

    def expanded(self, cell: Ints, shapes: CellShapes) -> tuple[Floats, Floats]:
        """The mean (q, m) and the slope (d, q, m)."""
        centre = self.central(cell)
        if self.is_uniform:
            return centre, np.zeros((len(shapes.centroid), *centre.shape))
        corners = at_corners(self.nodal, self._cells.nodes[cell])
        is_inner = self._cells.is_inner[cell]
        excess = (corners.mean(axis=0) - centre) * is_inner
        slope = shapes.gradient_of(corners)
        near = np.flatnonzero(~is_inner & slope.any(axis=(0, 1)))
        if len(near):
            of_near = CellShapes(self._cells, cell[near])
            slope[..., near] = slope_of_samples(self._cells, cell[near], of_near, self.nodal)
        return centre + excess / 3, slope

    def survey(self) -> tuple[Mask, Mask]:
        """(C,) the cells in which the data are constant, and those in which the last one jumps."""
        count = len(self._cells.nodes)
        is_constant = np.ones(count, bool)
        jumps = np.zeros(count, bool)
        for part in chunks(0 if self.is_uniform else count, CELLS_AT_ONCE):
            cell = np.arange(part.start, part.stop)
            corners = at_corners(self.nodal, self._cells.nodes[part])
            centre = self.central(cell)
            low = np.minimum(corners.min(axis=0), centre)
            high = np.maximum(corners.max(axis=0), centre)
            is_constant[part] = (high - low <= _ROUNDING * high[-1]).all(axis=0)

            excess = np.abs(corners.mean(axis=0) - centre)
            is_off = excess > np.maximum(_OF_RANGE * (high - low), _OF_VALUE * np.abs(high).max(0))
            jumps[part] = (
                unlike(low[-1], high[-1]) | is_off.any(axis=0) & self._cells.is_inner[cell]
            )
        return is_constant, jumps


def slope_of_samples(cells: CutCells, cell: Ints, shapes: CellShapes, nodal: Floats) -> Floats:
    """(d, q, m) per cell of data (n, q), which near the surface are sampled less than one apart."""
    corners = cells.nodes[cell]
    apart = shapes.gradient_of(at_corners(cells.samples, corners)) / cells.grid.spacing
    differences = shapes.gradient_of(at_corners(nodal, corners))

    # Least squares, by Gauss and Jordan's elimination in all the cells at once.
    normal = np.einsum("abm,aem->bem", apart, apart) + _SLACK * np.eye(len(apart))[:, :, None]
    rows = np.concatenate([normal, np.einsum("abm,aqm->bqm", apart, differences)], axis=1)
    for axis in range(len(rows)):
        pivot = rows[axis] / rows[axis, axis]
        rows -= rows[:, axis, None] * pivot
        rows[axis] = pivot
    return rows[:, len(rows) :]
