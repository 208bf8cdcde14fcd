"""The material on the bonds and on the grids: its nonlocal and local operators, and capacities."""

from functools import cached_property

import numpy as np

from ..errors import format_point
from ..local.stiffness import Stiffness
from ..operators.stencil_bonds import StencilBonds
from ..physics.elasticity import ElasticSolid
from ..physics.model import Material, Operator
from ..runtime.arrays import Floats
from .breaking_limit import BreakingLimit
from .local_grid import LocalGrid
from .neighbourhoods import Neighbourhoods

_SHARP_JUMP = 1.01  # decades of the modulus within one cell


class MaterialOperators:
    """Each is built when first needed, and serves every load case and time step."""

    def __init__(self, material: Material, neighbourhoods: Neighbourhoods, grid: LocalGrid) -> None:
        self.material = material
        self._neighbourhoods = neighbourhoods
        self._particles = neighbourhoods.particles
        self._grid = grid

    @cached_property
    def nonlocal_operator(self) -> Operator:
        self.report_contrast()
        return self.material.operator(self._neighbourhoods.bonds)

    @cached_property
    def breaking_limit(self) -> BreakingLimit | None:
        """None if the material has none, or the particles are scattered."""
        solid = self.material
        if not (isinstance(solid, ElasticSolid) and solid.can_break):
            return None
        bonds = self._neighbourhoods.bonds
        if not isinstance(bonds, StencilBonds):
            return None
        return BreakingLimit(self._particles.domain, solid, bonds)

    @cached_property
    def stiffness_between_particles(self) -> Stiffness:
        """The local operator on the particles' own grid, which preconditions the nonlocal one."""
        return self.material.stiffness(self._particles.window.cells)

    @cached_property
    def local_stiffness(self) -> Stiffness:
        if self._grid.is_particles_grid:
            return self.stiffness_between_particles
        return self.material.stiffness(self._grid.cells)

    @cached_property
    def particle_capacity(self) -> Floats:
        """(N, 1) per volume."""
        return self.material.capacity(self._particles.position)

    @cached_property
    def nodal_capacity(self) -> Floats:
        """(n, 1) capacity times volume on the local grid."""
        cells = self._grid.cells
        return self.material.capacity(cells.samples) * cells.mass[:, None]

    def report_contrast(self) -> None:
        """Note the sharpest jump in the modulus, if it is over tenfold."""
        if not self.material.varying:
            return
        domain = self._particles.domain
        cells = self._particles.window.cells
        modulus = self.material.modulus(cells.samples)
        lowest_corner = cells.nodes[:, 0]
        decades = np.abs(np.log10(modulus[lowest_corner] / modulus[cells.nodes[:, -1]]))

        sharpest = domain.partition.largest(decades)
        if sharpest > _SHARP_JUMP:
            places = cells.samples[lowest_corner[decades == sharpest][:1]]
            domain.log.note(
                f"model.conductivity: jumps {10**sharpest:.3g}-fold near "
                f"{format_point(domain.partition.joined(places)[0])}. Bonds span a jump, so the "
                "nonlocal solution differs from the local one at first order in the horizon, and "
                "an insulating sheet thinner than the horizon leaks"
            )
