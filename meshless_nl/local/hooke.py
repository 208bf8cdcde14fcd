"""The local stiffness of a solid."""

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import CutCells
from ..runtime.arrays import Floats, Ints, Mask
from .stiffness import Stiffness, across, mean_gradient, mean_gradient_of, stress_of
from .stiffness_rows import repeating_nodes, rows_from_cells

EDGE_SHARE = 0.5  # of the shear modulus goes on the edges: about right for a cell in bending
_NEARLY_INCOMPRESSIBLE = 5  # λ/μ, from which a second sweep saves more than it costs


class Hooke(Stiffness):
    """-div σ for an isotropic solid. The mean gradient carries λ, so the grid does not lock.

    It is given λ and μ (n,) at the nodes, or (1,) if they are uniform.

    lame, shear  (C,) or (1,) in the cells; μ is the harmonic mean of the corners'
    bulk         the pressure that it takes to undo a unit strain along every axis
    """

    def __init__(self, cells: CutCells, lame: Floats, shear: Floats) -> None:
        self.cells = cells
        self.components = cells.grid.dimension
        self.lame = lame
        self.shear = shear
        if len(shear) > 1:
            self.shear = 1 / _mean_of_corners(cells, 1 / shear)
            self.lame = self.shear * _mean_of_corners(cells, lame / shear)
        self.bulk = self.components * self.lame + 2 * self.shear
        self.sweeps = 2 if (self.lame > _NEARLY_INCOMPRESSIBLE * self.shear).any() else 1

    def _repeating_nodes(self) -> Mask:
        return repeating_nodes(self.cells, [self.lame, self.shear])

    def rows(self, cells: CutCells, nodes: Ints) -> sp.csr_array:
        d = self.components
        scale = cells.grid.spacing**d

        def cell_rows(cell: Ints, corner: Ints) -> tuple[Ints, Floats]:
            own = np.arange(len(cell))
            lame, shear = (modulus[:, None, None, None] for modulus in self.moduli_in(cell))
            kinds, kind = np.unique(cells.kind[cell], return_inverse=True)
            moments = cells.moments[kinds]
            gradient = mean_gradient_of(cells, moments)[kind]
            volume = (scale * moments.sum(axis=1))[kind]

            # The force along i from a unit slope, along a, of the displacement along j.
            slope = gradient[own, corner] * volume[:, None]
            unit = np.eye(d)
            by_slope = lame * slope[:, :, None, None] * unit
            by_slope += shear * slope[:, None, :, None] * unit[:, None]
            by_slope += (1 - EDGE_SHARE) * shear * slope[:, None, None] * unit[:, :, None]
            values = by_slope.reshape(-1, d * d, d) @ gradient.mT

            springs = EDGE_SHARE * shear[:, 0, 0] * np.abs(slope) / cells.grid.spacing
            on_edges = np.zeros((len(cell), len(cells.steps)))
            on_edges[own[:, None], across(cells)[corner]] = -springs
            on_edges[own, corner] = springs.sum(axis=1)
            values[:, :: d + 1] += on_edges[:, None]
            return cells.nodes[cell], values.reshape(len(cell), d, -1)

        return rows_from_cells(cells, d, cell_rows, nodes)

    def moduli_in(self, cell: Ints) -> tuple[Floats, Floats]:
        """(m,) λ and μ."""
        row = np.minimum(cell, len(self.shear) - 1)
        return self.lame[row], self.shear[row]

    def _traction_of_corners(self, cell: Ints, normal: Floats) -> Floats:
        lame, shear = self.moduli_in(cell)
        gradient = mean_gradient(self.cells, cell)
        load = np.einsum("n,ni,nkj->nikj", lame, normal, gradient)
        load += np.einsum("n,nj,nki->nikj", shear, normal, gradient)
        along_normal = np.einsum("n,na,nka->nk", shear, normal, gradient)
        load += along_normal[:, None, :, None] * np.eye(self.components)[:, None]
        return load

    def largest_modulus(self, cell: Ints) -> Floats:
        lame, shear = self.moduli_in(cell)
        return 2 * shear + lame.clip(0)

    def on_edges(self, cell: Ints) -> Floats:
        modulus = EDGE_SHARE * self.moduli_in(cell)[1]
        return np.broadcast_to(modulus[:, None, None], (len(cell), *self.cells.grid.corners.shape))

    def stress_beyond_edges(self, cell: Ints, gradient: Floats) -> Floats:
        moduli = np.array(self.moduli_in(cell))
        return stress_of(moduli, gradient) - EDGE_SHARE * moduli[1] * gradient


def _mean_of_corners(cells: CutCells, nodal: Floats) -> Floats:
    return sum((nodal[corner] for corner in cells.nodes.T), np.zeros(1)) / len(cells.steps)
