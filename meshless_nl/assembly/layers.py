"""Where each condition acts: on which panels of the surface, and on which particles."""

from functools import cached_property

import numpy as np

from ..fields.sampler import DataSampler
from ..geometry.grid import TIE
from ..geometry.phases.cells import PhasedCells
from ..particles.layers import Layer, layer_under, particles_near
from ..physics.conditions import Precedence
from ..runtime.arrays import Mask
from .boundaries import Boundaries
from .loading import Loading
from .local_grid import LocalGrid
from .neighbourhoods import Neighbourhoods
from .regions import Regions


class Layers:
    """Found when first needed. They serve every loading that differs from this one in data only."""

    def __init__(
        self,
        loading: Loading,
        neighbourhoods: Neighbourhoods,
        grid: LocalGrid,
        sampler: DataSampler,
    ) -> None:
        self._loading = loading
        self._neighbourhoods = neighbourhoods
        self._particles = neighbourhoods.particles
        self._domain = neighbourhoods.particles.domain
        self._grid = grid
        self._sampler = sampler

    @cached_property
    def boundaries(self) -> Boundaries:
        with self._domain.log.stage("layers"):
            return Boundaries(self._grid, self._loading, self._sampler)

    @cached_property
    def claims(self) -> list[Layer]:
        """The owned particles that each boundary claims. The claims overlap at corners."""
        with self._domain.log.stage("layers"):
            return [self._claim(number) for number in range(len(self._loading.conditions))]

    @cached_property
    def regions(self) -> Regions:
        with self._domain.log.stage("layers"):
            conditions = self._loading.conditions
            volumes = self.boundaries.volumes
            return Regions(
                self._neighbourhoods, self.claims, conditions, volumes, self.by_interfaces
            )

    @cached_property
    def by_interfaces(self) -> Layer:
        """An interface is a surface too, with a Neumann layer on each side."""
        cells = self._grid.cells
        particles = self._particles
        if not (isinstance(cells, PhasedCells) and len(cells.links)):
            return Layer(np.empty(0, int), np.empty(0), particles.position[:0])
        panels = cells.interfaces.panels
        return layer_under(
            panels,
            np.ones(len(panels), bool),
            particles.window,
            particles.layout.own,
            self._domain.thickness * (1 + 10 * TIE),  # a particle may lie right on the interface
            self._neighbourhoods.visibility,
        )

    @property
    def pinned(self) -> list[int]:
        """The boundaries that hold a node set's volume, in the order of the local solver's pins."""
        conditions = self._loading.conditions
        return [number for number in self.boundaries.volumes if conditions[number].held.any()]

    @cached_property
    def holds(self) -> Mask:
        """(boundaries, c) the components that each layer holds."""
        return np.array([condition.fixed for condition in self._loading.conditions])

    @property
    def is_given(self) -> Mask:
        """(N, c) where the user's own values stand in place of the local solution's."""
        conditions = self._loading.conditions
        gives = np.array([each.precedence == Precedence.GIVEN_VALUE for each in conditions])
        if not gives.any():
            return np.zeros(self.regions.fixed.shape, bool)
        return self.regions.fixed & gives[self.regions.owner]

    def beyond(self, number: int, among: Mask, reach: float) -> Layer:
        """The particles `among` (N,) that are beyond a boundary's layer, by less than `reach`."""
        boundaries = self.boundaries
        particles = self._particles
        thickness = self._domain.thickness
        near = particles_near(
            boundaries.panels,
            (boundaries.label == number) & boundaries.has_area[number],
            particles.window,
            particles.layout.own,
            thickness + reach,
            among,
        )
        # Any that are nearer lie across a void.
        is_beyond = near.depth >= thickness * (1 - TIE)
        return Layer(near.rows[is_beyond], near.depth[is_beyond], near.foot[is_beyond])

    def _claim(self, number: int) -> Layer:
        boundaries = self.boundaries
        particles = self._particles
        layer = layer_under(
            boundaries.panels,
            (boundaries.label == number) & boundaries.has_area[number],
            particles.window,
            particles.layout.own,
            self._domain.thickness,
            self._neighbourhoods.visibility,
        )
        volume = boundaries.volumes.get(number)
        if volume is None:
            return layer

        # A held volume claims itself, and a loaded one the band round its edge, at no depth.
        rows = volume.rows if number in self.pinned else volume.band
        others = ~np.isin(layer.rows, rows)
        return Layer(
            np.append(layer.rows[others], rows),
            np.append(layer.depth[others], np.zeros(len(rows))),
            np.vstack([layer.foot[others], particles.position[rows]]),
        )
