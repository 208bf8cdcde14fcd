"""The dilatation of particles whose horizons the surface cuts short."""

import numpy as np
import scipy.sparse as sp

from ...linalg.sparse import from_rows
from ...local.stiffness import mean_gradient
from ...runtime.arrays import Floats
from .coupling import Coupling


class Dilatation:
    """θ, exact for a uniform strain up to the surface.

    A truncated horizon sees more of the strain along the surface than of that across it. So there θ
    is the mean over the cells round the particle, as far as they count.
    """

    def __init__(self, coupling: Coupling) -> None:
        self._coupling = coupling
        cells = coupling.cells
        bonds = coupling.bonds
        d = cells.grid.dimension
        volume = bonds.weighted_volume()
        self._scale = np.divide(d, volume, out=np.zeros(len(volume)), where=volume > 0)

        self._rows = np.flatnonzero(bonds.truncated)
        is_wanted = np.zeros(len(cells), bool)
        is_wanted[coupling.nodes[self._rows]] = True
        around = np.flatnonzero(is_wanted[cells.nodes].any(axis=1))
        corners = cells.nodes[around]

        unknowns = (corners[:, :, None] * d + np.arange(d)).reshape(len(around), -1)
        self._of_cells = from_rows(unknowns, mean_gradient(cells, around), len(cells) * d)
        shares = cells.moments[cells.kind[around]] / cells.support[corners]
        to_nodes = sp.csr_array(from_rows(corners, shares, len(cells)).T)
        self._to_particles = to_nodes[coupling.nodes[self._rows]]

    def __call__(self, nodal: Floats) -> Floats:
        """(N,) from the displacement `nodal` (n, d)."""
        coupling = self._coupling
        dilatation = self._scale * coupling.bonds.dilatation(nodal[coupling.nodes])
        local = self._to_particles @ (self._of_cells @ nodal.ravel())
        share = coupling.share[self._rows]
        dilatation[self._rows] = share * dilatation[self._rows] + (1 - share) * local
        return dilatation
