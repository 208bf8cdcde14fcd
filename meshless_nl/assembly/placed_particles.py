"""The particles of a case: placed on a lattice, or adopted from the user."""

from functools import cached_property

from ..errors import InputError
from ..geometry.cut_cells.cells import CutCells
from ..linalg.layout import Layout
from ..particles.adopt import adopt
from ..particles.cloud import Cloud
from ..particles.lattice import place_lattice
from ..particles.particles import Particles
from ..runtime.arrays import Floats
from .domain import Domain
from .thin_features import report_missed_parts, report_parts_far_from


class PlacedParticles:
    """They are placed when first needed.

    `window` holds all that this process sees, and `position` and `volume` the N that it owns. In a
    plain run those are the same.
    """

    def __init__(self, domain: Domain) -> None:
        self.domain = domain

    @cached_property
    def window(self) -> Particles:
        domain = self.domain
        with domain.log.stage("geometry"):
            cells = domain.cut(domain.spacing)
        with domain.log.stage("particles"):
            particles = self._place(cells)
            if not domain.partition.any(len(particles)):
                raise InputError(
                    f"particles.spacing: at {domain.spacing:g} no particle lands in the body; use "
                    "a smaller spacing and horizon"
                )
            if isinstance(domain.placement, Cloud):
                report_parts_far_from(domain, cells, particles.site)
            else:
                report_missed_parts(domain, cells, particles.site)
        return particles

    @cached_property
    def layout(self) -> Layout:
        return self.domain.partition.layout(self.window.grid, self.window.site)

    @cached_property
    def position(self) -> Floats:
        """(N, d)"""
        return self.window.position[self.layout.own]

    @cached_property
    def volume(self) -> Floats:
        """(N, 1), to multiply fields (N, c)."""
        return self.window.volume[self.layout.own, None]

    def _place(self, cells: CutCells) -> Particles:
        domain = self.domain
        if isinstance(domain.placement, Cloud):
            return adopt(domain.placement, domain.body, cells, domain.is_regular, domain.horizon)
        return place_lattice(domain.body, cells, domain.placement, domain.horizon)
