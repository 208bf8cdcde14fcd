"""The local problem's grid: the particles' own, unless a finer one is given or needed."""

from functools import cached_property

from ..geometry.cut_cells.cells import CutCells
from ..linalg.layout import Layout
from .placed_particles import PlacedParticles
from .thin_features import has_slit_end, report_closed_voids


class LocalGrid:
    """`is_solved_on` is false if the user gives the local solution: the grid then only adds up."""

    def __init__(self, particles: PlacedParticles, is_solved_on: bool) -> None:
        self.particles = particles
        self._domain = particles.domain
        self._is_solved_on = is_solved_on

    @cached_property
    def cells(self) -> CutCells:
        domain = self._domain
        cells = self.particles.window.cells
        if not self._is_solved_on:
            return cells
        with domain.log.stage("geometry"):
            if domain.given_local_spacing is None:
                cells = cells if domain.is_coupled else self._refined(cells)
            elif domain.given_local_spacing != domain.spacing:
                cells = domain.cut(domain.given_local_spacing)
            report_closed_voids(domain, cells)
        return cells

    @cached_property
    def layout(self) -> Layout:
        return self._domain.partition.layout(self.cells.grid, self.cells.site)

    @property
    def is_particles_grid(self) -> bool:
        return self.cells is self.particles.window.cells

    def _refined(self, cells: CutCells) -> CutCells:
        """`cells`, made finer for thin walls and for the ends of slits, as far as that is quick."""
        domain = self._domain
        plain, for_slits = domain.local_spacings
        if plain < domain.spacing:
            cells = domain.cut(plain)
        if for_slits < plain and has_slit_end(domain, cells):
            cells = domain.cut(for_slits)
        return cells
