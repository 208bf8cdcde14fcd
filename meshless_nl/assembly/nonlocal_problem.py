"""The nonlocal problem of a case: its solver, with the particles that layers hold."""

import numpy as np

from .layers import Layers
from .material_operators import MaterialOperators
from .nonlocal_solver import NonlocalSolver
from .placed_particles import PlacedParticles


class NonlocalProblem:
    """The solver of an `earlier` load case is used again if it holds the same particles.

    `typical_rate` is the factor that a typical time step puts on the capacity; zero if steady.
    """

    def __init__(
        self,
        particles: PlacedParticles,
        operators: MaterialOperators,
        layers: Layers,
        typical_rate: float,
        earlier: "NonlocalProblem | None" = None,
    ) -> None:
        self._particles = particles
        self._operators = operators
        self._layers = layers
        self._typical_rate = typical_rate
        self.last_solver: NonlocalSolver | None = None if earlier is None else earlier.last_solver
        self._is_current = False

    @property
    def solver(self) -> NonlocalSolver:
        if self.last_solver is None or not self._is_current:
            self.last_solver = self._current_solver()
            self._is_current = True
        return self.last_solver

    def _current_solver(self) -> NonlocalSolver:
        fixed = self._layers.regions.fixed
        partition = self._particles.domain.partition
        earlier = self.last_solver
        if earlier is not None and not partition.any(not np.array_equal(earlier.fixed, fixed)):
            return earlier
        operators = self._operators
        return NonlocalSolver(
            self._particles,
            operators.nonlocal_operator,
            operators.stiffness_between_particles,
            fixed,
            operators.particle_capacity if self._typical_rate else np.zeros((1, 1)),
            self._typical_rate,
        )
