"""The local problem's grid: the particles' own, unless a finer one is given or needed."""

from functools import cached_property

import numpy as np

from ..geometry.cut_cells.cells import CutCells
from ..linalg.layout import Layout
from .placed_particles import PlacedParticles
from .thin_features import has_slit_end, report_closed_voids

_CELLS_TO_BEND = 14  # across a wall, which is then at most 0.6% too stiff
_SLIT_REFINEMENT = 4
_MOST_REFINEMENT = 8
_QUICK_UNKNOWNS = 450_000  # a local solve of some seconds
# A finer grid needs a projection, which a smaller gain than these does not repay.
_LEAST_GAIN_FOR_WALLS = 1.15
_LEAST_GAIN_FOR_SLITS = 1.25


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
                cells = self._refined(cells)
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
        finest = self._finest_quick_spacing()
        if domain.can_bend and finest < domain.spacing:
            spacing = max(domain.thinnest_wall / _CELLS_TO_BEND, finest)
            if spacing * _LEAST_GAIN_FOR_WALLS < domain.spacing:
                cells = domain.cut(spacing)

        spacing = max(domain.spacing / _SLIT_REFINEMENT, finest)
        if spacing * _LEAST_GAIN_FOR_SLITS < cells.grid.spacing and has_slit_end(domain, cells):
            cells = domain.cut(spacing)
        return cells

    def _finest_quick_spacing(self) -> float:
        domain = self._domain
        trials = domain.spacing / np.linspace(1, _MOST_REFINEMENT, 141)
        nodes = domain.surface.volume / trials**domain.dimension
        nodes += domain.surface.areas.sum() / trials ** (domain.dimension - 1)
        unknowns = nodes * (domain.dimension if domain.physics.has_displacement else 1)
        return float(trials[unknowns <= _QUICK_UNKNOWNS].min(initial=domain.spacing))
