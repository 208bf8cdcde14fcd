"""The local problem of a case: its solver, with the surfaces and node sets that are held."""

from functools import partial

import numpy as np

from ..fields.sampler import SampledData
from ..geometry.cut_cells.panels import Panels
from ..local.pins import Pin, Pins, PinValues
from ..local.solver import LocalSolver
from ..local.thermal import ThermalLoads
from ..runtime.arrays import Floats, Mask
from .bending import report_coarse_walls
from .layers import Layers
from .loading import Loading
from .loads import Loads
from .local_correction import LocalCorrection
from .local_grid import LocalGrid
from .material_operators import MaterialOperators


class LocalProblem:
    """`known` is the local solution, if the user gives it; the solver then only adds things up.

    The solver of an `earlier` load case is used again if it holds the same.
    """

    def __init__(
        self,
        grid: LocalGrid,
        operators: MaterialOperators,
        layers: Layers,
        loading: Loading,
        known: SampledData | None,
        earlier: "LocalProblem | None" = None,
    ) -> None:
        self.known = known
        self._grid = grid
        self._domain = grid.particles.domain
        self._operators = operators
        self._layers = layers
        self._loading = loading
        self.last_solver: LocalSolver | None = None if earlier is None else earlier.last_solver
        self.last_correction: LocalCorrection | None = None
        if earlier is not None:
            self.last_correction = earlier.last_correction
        self._is_current = False

    @property
    def solver(self) -> LocalSolver:
        if self.last_solver is None or not self._is_current:
            self.last_solver = self._current_solver()
            self._is_current = True
        return self.last_solver

    @property
    def correction(self) -> LocalCorrection:
        solver = self.solver
        if self.last_correction is None or self.last_correction.solver is not solver:
            self.last_correction = LocalCorrection(solver, self._grid, self._operators.material)
        return self.last_correction

    def pin_values(self, time: float) -> list[PinValues]:
        """What each of the solver's pins is held at."""
        pins = self.solver.pins
        if pins is None:
            return []
        values = []
        for pin, number in zip(pins.each, self._layers.pinned, strict=True):
            data = self._loading.conditions[number].value
            assert data is not None
            values.append(pin.values(partial(data, time=time)))
        return values

    def thermal_loads(self, loads: Loads) -> ThermalLoads | None:
        if loads.free_strain is None:
            return None
        return ThermalLoads(self._operators.hooke, self.solver.surface, loads.free_strain)

    def without_open_motions(self, field: Floats, loads: Loads) -> Floats:
        """A `field` (N, c) less the constant or rigid motion that the data leave open."""
        if loads.open_motions is None:
            return field
        particles = self._grid.particles
        motions = self.solver.null_space(loads.exchange, particles.position)
        if motions is None:
            return field
        mass = np.broadcast_to(particles.volume, field.shape).ravel()
        return field - motions.motion(mass * field.ravel(), mass).reshape(field.shape)

    def _current_solver(self) -> LocalSolver:
        boundaries = self._layers.boundaries
        held = np.array([condition.held for condition in self._loading.conditions])
        held = held[boundaries.label]
        is_held = held.any(axis=1)
        panels = boundaries.panels[is_held]
        held = held[is_held]
        if self.last_solver is not None and self._still_holds(self.last_solver, panels, held):
            return self.last_solver

        if self._domain.can_bend and self.known is None:
            report_coarse_walls(self._domain, self._grid.cells)
        stiffness = self._operators.local_stiffness
        return LocalSolver(stiffness, panels, held, self._pins(), self._grid.layout)

    def _still_holds(self, solver: LocalSolver, panels: Panels, held: Mask) -> bool:
        same_surface = np.array_equal(solver.held, held)
        same_surface &= np.array_equal(solver.panels.corners, panels.corners)
        has_pins = solver.pins is not None or bool(self._layers.pinned)
        return not self._domain.partition.any(has_pins or not same_surface)

    def _pins(self) -> Pins | None:
        if self.known is not None or not self._layers.pinned:
            return None
        pins = []
        for number in self._layers.pinned:
            volume = self._layers.boundaries.volumes[number]
            held = self._loading.conditions[number].held
            pins.append(Pin(self._operators.local_stiffness, volume.nodes, held, volume.contains))
        return Pins(pins)
