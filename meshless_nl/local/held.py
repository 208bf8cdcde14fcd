"""Values on a surface that cuts through the grid, imposed by Nitsche's method."""

import copy

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import CutCells
from ..geometry.cut_cells.panels import Panels
from ..linalg.sparse import from_rows, per_component
from ..runtime.arrays import Floats, Ints, Mask
from .stiffness import Stiffness

_PENALTY = 4.0  # any factor over 1 keeps the matrix positive definite
_SLIVER = 0.2  # a cell with less of its volume in the body borrows a neighbour's gradient
_TILT = 1e-5  # favours later corners, which settles ties the same way whatever the rounding


def trace(cells: CutCells, panels: Panels) -> sp.csr_array:
    """(panels, nodes) the mean of a field over each panel."""
    return from_rows(cells.nodes[cells.holding(panels)], panels.shape_means(), len(cells))


class HeldSurface:
    """The panels on which the components `held` (P, c) are given.

    Each panel takes its traction from the mean gradient of one cell, its donor.
    """

    def __init__(self, stiffness: Stiffness, panels: Panels, held: Mask) -> None:
        self.panels = panels
        self.held = held
        cells = stiffness.cells
        components = stiffness.components

        donor, crowding = find_donors(cells, panels, _SLIVER)
        self.donor = donor
        load, modulus = stiffness.traction(donor, panels.normal)
        self._traction = _traction_matrix(cells, donor, load)
        self._trace = per_component(trace(cells, panels), components)
        self._area = (panels.area[:, None] * held).ravel()
        self._penalty = np.repeat(_PENALTY * modulus * crowding, components)

    def scaled(self, share: Floats) -> "HeldSurface":
        """A copy on which each panel holds with only its `share` (P,) of its area."""
        weaker = copy.copy(self)
        weaker._area = self._area * np.repeat(share, self.held.shape[1])  # noqa: SLF001
        return weaker

    def matrix(self) -> sp.csr_array:
        """The symmetric terms that the surface adds to the stiffness matrix."""
        tested = self._trace.T.tocsr() @ sp.diags_array(self._area)
        half = tested @ (sp.diags_array(self._penalty / 2) @ self._trace - self._traction)
        return half + half.T

    def right_side(self, value: Floats) -> Floats:
        """The load on each unknown from the given `value` (P, c)."""
        weighted = self._area * value.ravel()
        return self._trace.T @ (self._penalty * weighted) - self._traction.T @ weighted

    def reaction(self, u: Floats, value: Floats) -> Floats:
        """(P, c) what enters through each panel; it balances the other loads exactly."""
        gap = self._trace @ u - value.ravel()
        traction = self._traction @ u - self._penalty * gap
        return (self._area * traction).reshape(value.shape)


def _traction_matrix(cells: CutCells, donor: Ints, load: Floats) -> sp.csr_array:
    """(P c, nodes c) from the unknowns to the panels' tractions, given `load` (P, c, 2^d, c)."""
    panel_count, components, corner_count, _ = load.shape
    unknowns = cells.nodes[donor][:, None, :, None] * components + np.arange(components)
    flat = (panel_count * components, corner_count * components)
    columns = np.broadcast_to(unknowns, load.shape).reshape(flat)
    return from_rows(columns, load.reshape(flat), len(cells) * components)


def find_donors(cells: CutCells, panels: Panels, sliver: float) -> tuple[Ints, Floats]:
    """(P,) the cell that gives each panel's traction, and the held area per volume of that cell.

    A penalty must exceed that, times the modulus, to outweigh the tractions on all its panels.
    A cell is a `sliver` if less than this share of it is in the body.
    """
    fullness = cells.moments.sum(axis=1)[cells.kind] if len(panels) else np.empty(0)
    donor = _donors(cells, cells.holding(panels), fullness, sliver)
    _, group = np.unique(donor, return_inverse=True)
    shared_area = np.bincount(group, panels.area)[group]
    cell_volume = cells.grid.spacing**cells.grid.dimension
    return donor, shared_area / fullness[donor] / cell_volume


def _donors(cells: CutCells, cell: Ints, fullness: Floats, sliver: float) -> Ints:
    """Each cell itself or, for a sliver, the fullest cell at its best-supported corner."""
    slivers = np.flatnonzero(fullness[cell] < sliver)
    corners = cells.nodes[cell[slivers]]
    corner_count = corners.shape[1]
    every = np.arange(len(slivers))
    tilt = 1 + _TILT * np.arange(corner_count)

    anchor = corners[every, np.argmax(cells.support[corners] * tilt, axis=1)]
    around = np.stack([cells.adjacent(anchor, k) for k in range(corner_count)], axis=1)
    fullest = np.argmax(np.where(around < 0, 0, fullness[around]) * tilt, axis=1)

    donor = cell.copy()
    donor[slivers] = around[every, fullest]
    return donor
