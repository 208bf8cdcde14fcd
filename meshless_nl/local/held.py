"""Values on a surface that cuts through the grid, imposed by Nitsche's method."""

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import CutCells
from ..geometry.cut_cells.panels import Panels
from ..linalg.sparse import from_rows, per_component
from ..runtime.arrays import Floats, Ints, Mask
from .stiffness import Stiffness

_PENALTY = 4.0  # any factor over 1 keeps the matrix positive definite
_SLIVER = 0.2  # a cell with less of its volume in the body borrows a neighbour's gradient


def trace(cells: CutCells, panels: Panels) -> sp.csr_array:
    """(panels, nodes) the mean of a field over each panel."""
    return from_rows(cells.nodes[cells.holding(panels)], panels.shape_means(), len(cells))


class HeldSurface:
    """The panels on which the components `held` (n, c) are given."""

    def __init__(self, stiffness: Stiffness, panels: Panels, held: Mask) -> None:
        cells, c = stiffness.cells, stiffness.components
        self.panels, self.held = panels, held
        volume = cells.moments.sum(axis=1)[cells.kind] if len(panels) else np.empty(0)
        donor = _donors(cells, cells.holding(panels), volume)
        load, modulus = stiffness.traction(donor, panels.normal)
        unknowns = cells.nodes[donor][:, None, :, None] * c + np.arange(c)
        flat = (len(panels) * c, cells.nodes.shape[1] * c)
        columns = np.broadcast_to(unknowns, load.shape).reshape(flat)
        self._traction = from_rows(columns, load.reshape(flat), len(cells) * c)
        self._trace = per_component(trace(cells, panels), c)
        _, sharing = np.unique(donor, return_inverse=True)
        area_per_volume = np.bincount(sharing, panels.area)[sharing] / volume[donor]
        cell_volume = cells.grid.spacing**cells.grid.dimension
        self._penalty = np.repeat(_PENALTY * modulus * area_per_volume / cell_volume, c)
        self._area = (panels.area[:, None] * held).ravel()

    def matrix(self) -> sp.csr_array:
        tested = self._trace.T.tocsr() @ sp.diags_array(self._area)
        half = tested @ (sp.diags_array(self._penalty / 2) @ self._trace - self._traction)
        return half + half.T

    def right_side(self, value: Floats) -> Floats:
        weighted = self._area * value.ravel()
        return self._trace.T @ (self._penalty * weighted) - self._traction.T @ weighted

    def reaction(self, u: Floats, value: Floats) -> Floats:
        """(n, c) what enters through each panel; it balances the other loads exactly."""
        gap = self._trace @ u - value.ravel()
        return (self._area * (self._traction @ u - self._penalty * gap)).reshape(value.shape)


def _donors(cells: CutCells, cell: Ints, volume: Floats) -> Ints:
    """Each cell itself or, for a sliver, the fullest cell at its best-supported corner."""
    donor = cell.copy()
    slivers = np.flatnonzero(volume[cell] < _SLIVER)
    nodes = cells.nodes[cell[slivers]]
    every = np.arange(len(slivers))
    # The tilt settles ties the same way whatever the rounding.
    tilt = 1 + 1e-5 * np.arange(nodes.shape[1])
    anchor = nodes[every, np.argmax(cells.support[nodes] * tilt, axis=1)]
    around = np.stack([cells.adjacent(anchor, k) for k in range(nodes.shape[1])], axis=1)
    donor[slivers] = around[
        every, np.argmax(np.where(around < 0, 0, volume[around]) * tilt, axis=1)
    ]
    return donor
