"""Bringing a field from the local grid to the particles."""

from functools import cached_property

from ..local.projection import Projection, gradient_at
from ..physics.model import Medium
from ..runtime.arrays import Floats
from .local_grid import LocalGrid


class Projector:
    """Its fits keep to one side of a jump in the `material`."""

    def __init__(self, grid: LocalGrid, material: Medium) -> None:
        self._grid = grid
        self._particles = grid.particles
        self._material = material

    def values(self, nodal: Floats) -> Floats:
        """(N, c) from `nodal` (n, c)."""
        particles = self._particles
        with particles.domain.log.stage("projection"):
            nodes = self._grid.particle_nodes
            if nodes is not None:
                return nodal.take(nodes[particles.layout.own], axis=0)
            return self._projection(nodal)

    def gradient(self, nodal: Floats, points: Floats) -> Floats:
        """(m, c, d) the gradient of `nodal` (n, c) at points (m, d)."""
        return gradient_at(self._grid.cells, nodal, points, self._moduli(points))

    @cached_property
    def _projection(self) -> Projection:
        position = self._particles.position
        return Projection(self._grid.cells, position, self._moduli(position))

    def _moduli(self, points: Floats) -> tuple[Floats, Floats] | None:
        """At the nodes and at the points, unless the material is uniform."""
        if not self._material.varying:
            return None
        cells = self._grid.cells
        return self._material.modulus(cells.samples, cells.phase), self._material.modulus(points)
