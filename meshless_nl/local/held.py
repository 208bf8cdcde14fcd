"""Values on a surface that cuts through the grid, imposed by Nitsche's method."""

import copy

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import CutCells
from ..geometry.cut_cells.panels import Panels
from ..linalg.sparse import from_rows, per_component
from ..runtime.arrays import Floats, Mask
from .donors import SLIVER, find_donors
from .stiffness import Stiffness

_PENALTY = 4.0  # any factor over 1 keeps the matrix positive definite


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

        donor, crowding = find_donors(cells, cells.holding(panels), panels.area, SLIVER)
        self.donor = donor
        self._traction = stiffness.traction(donor, panels.normal)
        modulus = stiffness.largest_modulus(donor)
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
        traction = self._traction @ u - self._penalty * self.gap(u, value).ravel()
        return (self._area * traction).reshape(value.shape)

    def gap(self, u: Floats, value: Floats) -> Floats:
        """(P, c) by how much each panel's mean exceeds its `value`."""
        return (self._trace @ u).reshape(value.shape) - value

    def force_of(self, traction: Floats) -> Floats:
        """(P, c) on the held components of each panel, from a `traction` (P, c)."""
        return self._area.reshape(traction.shape) * traction

    def shared_out(self, force: Floats) -> Floats:
        """(n, c) from a `force` (P, c) on each panel."""
        return (self._trace.T @ force.ravel()).reshape(-1, force.shape[1])
