"""The nonlocal problem of a case: its solver, with the particles that layers hold."""

from functools import cached_property

import numpy as np

from ..physics.model import Operator
from .edge_springs import EdgeSprings
from .layer_edges import LayerEdges
from .layers import Layers
from .material_operators import MaterialOperators
from .neighbourhoods import Neighbourhoods
from .nonlocal_solver import NonlocalSolver


class NonlocalProblem:
    """The solver of an `earlier` load case is used again if it holds the same particles.

    `typical_rate` is the factor that a typical time step puts on the capacity; zero if steady.
    """

    def __init__(
        self,
        neighbourhoods: Neighbourhoods,
        operators: MaterialOperators,
        layers: Layers,
        typical_rate: float,
        earlier: "NonlocalProblem | None" = None,
    ) -> None:
        self._kernel = neighbourhoods.kernel
        self._particles = neighbourhoods.particles
        self._operators = operators
        self.layers = layers
        self._typical_rate = typical_rate
        self.last_solver: NonlocalSolver | None = None if earlier is None else earlier.last_solver
        self._is_current = False
        has_same_layers = earlier is not None and earlier.layers is layers
        self.edges: LayerEdges = (
            earlier.edges if earlier and has_same_layers else LayerEdges(layers, neighbourhoods)
        )

    @property
    def solver(self) -> NonlocalSolver:
        if self.last_solver is None or not self._is_current:
            self.last_solver = self._current_solver()
            self._is_current = True
        return self.last_solver

    @cached_property
    def springs(self) -> EdgeSprings | None:
        """None unless the kernel is singular, and u a scalar."""
        if self._particles.domain.physics.has_displacement or not self._kernel.is_singular:
            return None
        return EdgeSprings(self.edges, self._particles)

    def _current_solver(self) -> NonlocalSolver:
        fixed = self.layers.regions.fixed
        partition = self._particles.domain.partition
        operator = self._operator()
        spring_share = None
        if self.springs is not None:
            spring_share = np.zeros((len(fixed), 1))
            spring_share[self.springs.rows, 0] = self.springs.share

        earlier = self.last_solver
        if earlier is not None and not partition.any(
            not earlier.is_for(operator, fixed, spring_share)
        ):
            return earlier
        operators = self._operators
        return NonlocalSolver(
            self._particles,
            operator,
            operators.stiffness_between_particles,
            fixed,
            spring_share,
            operators.particle_capacity if self._typical_rate else np.zeros((1, 1)),
            self._typical_rate,
        )

    def _operator(self) -> Operator:
        """That of the nonlocal effect.

        Scattered particles' own weights do not conserve force. In a body with a free surface,
        bending would magnify that without bound.
        """
        domain = self._particles.domain
        if domain.can_bend and not domain.is_regular:
            regions = self.layers.regions
            if domain.partition.any((regions.in_layer & ~regions.fixed.all(axis=1)).any()):
                return self._operators.conserving_operator
        return self._operators.nonlocal_operator
