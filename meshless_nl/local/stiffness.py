"""Finite-difference matrices on cut cells.

The differences come from an energy (summation by parts). Each grid edge carries the squared
difference along it, weighted by the body's volume around it, which away from the surface is the
3-, 5- or 7-point stencil. Elasticity adds a term in each cell's mean gradient. The matrices are
therefore symmetric and conservative, corners need no special case, and linear fields are exact.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import CutCells
from ..geometry.phases.cells import PhasedCells
from ..linalg.multigrid import Hierarchy
from ..linalg.packed import Packed
from ..linalg.sparse import from_rows
from ..runtime.arrays import Floats, Ints, Mask
from .interfaces import InterfaceTies


class Stiffness(ABC):
    """A material on a grid. Unknown `node * components + component` is one row."""

    cells: CutCells
    components: int
    sweeps = 1  # of its multigrid

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The matrix and its coarse grids, which the local and the nonlocal solver share."""
        index = self.cells.grid.index(self.cells.site, whole=True)
        c = self.components

        def rows(unknowns: Ints) -> sp.csr_array:
            nodes, place = np.unique(unknowns // c, return_inverse=True)
            found = self.rows(self.cells, nodes)
            return found if len(unknowns) == found.shape[0] else found[place * c + unknowns % c]

        matrix = Packed(np.repeat(self._repeating_nodes(), c), 2 * c, 2 * c, rows)
        if self.ties is not None:
            matrix = matrix.plus(self.ties.matrix())
        return Hierarchy(matrix, index, c, self.sweeps)

    @cached_property
    def ties(self) -> InterfaceTies | None:
        """None if no two materials meet."""
        cells = self.cells
        if not isinstance(cells, PhasedCells) or not len(cells.links):
            return None
        return InterfaceTies(cells, self.traction, self.largest_modulus, self.components)

    def of_cells(self, cells: CutCells) -> sp.csr_array:
        """(n c, n c) without the interfaces, on its own cells or a `weighted` copy of them."""
        return self.rows(cells, np.arange(len(cells)))

    def traction(self, cell: Ints, normal: Floats) -> sp.csr_array:
        """(m c, n c) gives the traction of each cell's mean gradient on a `normal` (m, d)."""
        load = self._traction_of_corners(cell, normal)
        c = self.components
        unknowns = self.cells.nodes[cell][:, None, :, None] * c + np.arange(c)
        flat = (len(cell) * c, len(self.cells.steps) * c)
        columns = np.broadcast_to(unknowns, load.shape).reshape(flat)
        return from_rows(columns, load.reshape(flat), len(self.cells) * c)

    @abstractmethod
    def largest_modulus(self, cell: Ints) -> Floats:
        """(m,) in each of these cells."""

    @abstractmethod
    def on_edges(self, cell: Ints) -> Floats:
        """(m, 2^d, d) the modulus of the edge from each corner along each axis."""

    @abstractmethod
    def stress_beyond_edges(self, cell: Ints, gradient: Floats) -> Floats:
        """(d, c, m) the part of the stress that the cells' mean `gradient` (d, c, m) carries."""

    @abstractmethod
    def rows(self, cells: CutCells, nodes: Ints) -> sp.csr_array:
        """(m c, n c) those of the `nodes` (m,), which are in ascending order."""

    @abstractmethod
    def _repeating_nodes(self) -> Mask:
        """(n,) those whose rows are those of the node two before, moved along."""

    @abstractmethod
    def _traction_of_corners(self, cell: Ints, normal: Floats) -> Floats:
        """As `traction`, but (m, c, 2^d, c) per unit of each corner's unknowns."""


def stress_of(moduli: Floats, gradient: Floats) -> Floats:
    """(..., d, c, m) from a `gradient` of that shape, and the conductivity or λ and μ (q, m)."""
    if len(moduli) == 1:
        return moduli[0] * gradient
    lame, shear = moduli
    stress = shear * (gradient + gradient.swapaxes(-2, -3))
    diagonal = np.einsum("...aam->...am", stress)
    diagonal += (lame * np.einsum("...aam->...m", gradient))[..., None, :]
    return stress


def across(cells: CutCells) -> Ints:
    """(2^d, d) the corner at the other end of each of a corner's edges."""
    d = cells.grid.dimension
    return np.arange(2**d)[:, None] ^ (1 << np.arange(d))


def mean_gradient(cells: CutCells, cell: Ints) -> Floats:
    """(n, 2^d, d) the shape functions' gradients, averaged over the body's part of each cell."""
    return mean_gradient_of(cells, cells.moments[cells.kind[cell]])


def mean_gradient_of(cells: CutCells, moments: Floats) -> Floats:
    """The same for cells with these `moments` (n, 2^d)."""
    edge_share = moments[:, :, None] + moments[:, across(cells)]
    direction = 2 * cells.grid.corners - 1
    fullness = moments.sum(axis=1)[:, None, None]
    return edge_share * direction / (fullness * cells.grid.spacing)
