"""What a problem builds on the way to a solution, kept for the next load case or time step."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ..errors import InputError, format_point
from ..fields.sampler import DataSampler, SampledData
from ..local.pins import Pin, Pins, PinValues
from ..local.projection import Projection
from ..local.solver import LocalSolver
from ..local.stiffness import Stiffness
from ..physics.conditions import BoundCondition, Condition, On, Precedence, unloaded
from ..physics.models import Model, Operator
from ..runtime.arrays import Floats
from .bending import report_coarse_walls
from .boundaries import Boundaries
from .discretisation import Discretisation
from .loads import Loads
from .nonlocal_solver import NonlocalSolver
from .regions import Regions


class Workspace:
    """Each part is built when first needed, and again only if `load` outdates it.

    `rate` is the factor that a typical time step puts on the capacity; zero if steady.
    `bounds` has one entry for each condition, and a last one for the rest of the surface.
    """

    def __init__(
        self, space: Discretisation, model: Model, bind: DataSampler, known_local: SampledData | None,
        tolerance: float, rate: float,
    ) -> None:  # fmt: skip
        self.space, self.journal, self.bind = space, space.journal, bind
        self.model_name = model._name
        self.known_local, self.tolerance, self.rate = known_local, tolerance, rate
        self.material = model._material(bind)
        space.size = replace(space.size, varying=self.material.varying, transient=bool(rate))
        space.size.require_room()
        for message in self.material.warnings:
            self.journal.note(message)
        self.conditions: dict[On, Condition] = {}
        self.bounds: list[BoundCondition] = []
        self.revision = 0
        self._local_solver: LocalSolver | None = None
        self._nonlocal_solver: NonlocalSolver | None = None

    def load(self, source: object, conditions: dict[On, Condition]) -> None:
        """Take on new data. If any is refused, nothing changes."""
        bounds = [c._bound(self.bind, self.model_name, on._key) for on, c in conditions.items()]
        bounds.append(unloaded(self.bind.width))
        self.source = self.bind.unknown(source, "model.source")
        stale = ["_steady_loads"]
        same_roles = list(map(_role, bounds)) == list(map(_role, self.bounds))
        if list(conditions) != list(self.conditions) or not same_roles:
            stale += ["boundaries", "regions", "local_solver", "nonlocal_solver"]
        for name in stale:
            self.__dict__.pop(name, None)
        self.conditions, self.bounds = conditions, bounds
        self.revision += 1

    @cached_property
    def boundaries(self) -> Boundaries:
        with self.journal.stage("layers"):
            return Boundaries(self.space, list(self.conditions), self.bounds, self.bind)

    @cached_property
    def regions(self) -> Regions:
        with self.journal.stage("layers"):
            return Regions(self.space, self.boundaries, self.bounds)

    @cached_property
    def operator(self) -> Operator:
        self.report_contrast()
        return self.material.operator(self.space.bonds)

    def report_contrast(self) -> None:
        if not self.material.varying:
            return
        cells = self.space.particles.cells
        modulus, nodes = self.material.modulus(cells.samples), cells.nodes
        contrast = np.abs(np.log10(modulus[nodes[:, 0]] / modulus[nodes[:, -1]]))
        worst = (contrast.max(), cells.samples[nodes[contrast.argmax(), 0]].tolist())
        decades, place = max(self.space.team.gather(worst))
        if decades > 1.01:
            self.journal.note(
                f"model.conductivity: jumps {10**decades:.3g}-fold near "
                f"{format_point(place)}. Bonds span a jump, so the nonlocal solution "
                "differs from the local one at first order in the horizon, and an insulating "
                "sheet thinner than the horizon leaks"
            )

    @cached_property
    def local_solver(self) -> LocalSolver:
        boundaries, cells, last = self.boundaries, self.space.local_cells, self._local_solver
        held = np.array([bound.held for bound in self.bounds])[boundaries.label]
        panels, held = boundaries.panels[held.any(axis=1)], held[held.any(axis=1)]
        if last is None or self.space.team.any(
            not np.array_equal(last.held, held)
            or not np.array_equal(last.panels.corners, panels.corners)
            or last.pins is not None
            or self.pinned
        ):
            if self.space.can_bend and self.known_local is None:
                report_coarse_walls(self.space)
            layout = self.space.layout_on(cells.grid, cells.site)
            last = LocalSolver(self._local_stiffness, panels, held, self._pins(), layout)
        self._local_solver = last
        return last

    @property
    def pinned(self) -> list[int]:
        """The boundaries that hold a node set's volume, in the order of the local solver's pins."""
        return [number for number in self.boundaries.volumes if self.bounds[number].held.any()]

    def _pins(self) -> Pins | None:
        if self.known_local is not None or not self.pinned:
            return None
        pins = []
        for number in self.pinned:
            volume = self.boundaries.volumes[number]
            held = self.bounds[number].held
            pins.append(Pin(self._local_stiffness, volume.nodes, held, volume.contains))
        return Pins(pins)

    def pin_values(self, time: float) -> list[PinValues]:
        pins = self.local_solver.pins
        data = [self.bounds[number].value for number in self.pinned]
        return [
            pin.values(partial(value, time=time))
            for pin, value in zip(pins.each if pins else [], data, strict=False)
            if value is not None
        ]

    @cached_property
    def nonlocal_solver(self) -> NonlocalSolver:
        fixed, last = self.regions.fixed, self._nonlocal_solver
        if last is None or self.space.team.any(not np.array_equal(last.fixed, fixed)):
            capacity = (
                self.material.capacity(self.space.position) if self.rate else np.zeros((1, 1))
            )
            last = NonlocalSolver(
                self.space, self.operator, self._stiffness, fixed, capacity, self.rate
            )
        self._nonlocal_solver = last
        return last

    @cached_property
    def nodal_capacity(self) -> Floats:
        """(n, 1) capacity times volume on the local grid."""
        cells = self.space.local_cells
        return self.material.capacity(cells.samples) * cells.mass[:, None]

    def loads(self, time: float) -> Loads:
        data = [self.source, *(datum for bound in self.bounds for datum in bound.data)]
        varies = any(datum.live or datum.field.depends_on_time for datum in data)
        return self._loads(time) if varies else self._steady_loads

    def project(self, nodal: Floats) -> Floats:
        """A field on the local grid, at the owned particles."""
        space = self.space
        with self.journal.stage("projection"):
            if space.local_cells is space.particles.cells and space.particles.nodes is not None:
                return nodal.take(space.particles.nodes[space.layout.own], axis=0)
            return self._projection(nodal)

    def without_open_motions(self, field: Floats, loads: Loads) -> Floats:
        """A field on the particles, less the constant or rigid motion that the data leave open."""
        if loads.open is None:
            return field
        motions = self.local_solver.null_space(loads.exchange, self.space.position)
        if motions is None:
            return field
        mass = np.broadcast_to(self.space.volume, field.shape).ravel()
        return field - motions.motion(mass * field.ravel(), mass).reshape(field.shape)

    @cached_property
    def _steady_loads(self) -> Loads:
        return self._loads(0.0)

    def _loads(self, time: float) -> Loads:
        with self.journal.stage("loads"):
            loads = Loads(self.space, self.boundaries, self.regions, self.bounds, self.source, time)
            if self.known_local is not None:
                self._compare_values(self.known_local, loads, time)
            elif self.rate:
                self._require_inertia(loads)
            elif (null_space := self.local_solver.null_space(loads.exchange)) is not None:
                extent = np.ptp(self.space.body.bounds, axis=0).max()
                loads.require_balance(self.local_solver, null_space, extent)
                loads.open = null_space
            return loads

    def _require_inertia(self, loads: Loads) -> None:
        """Only its capacity sets an insulated body's level, so rounding must not swallow that."""
        if self._inertia_share < 1e-11 and self.local_solver.null_space(loads.exchange):
            raise InputError(
                "time.step: is so much longer than heat takes to cross a cell that the capacity is "
                f"lost in rounding; shorten it {1e-11 / self._inertia_share:.2g} times or more"
            )

    @cached_property
    def _inertia_share(self) -> float:
        stiffness = self.local_solver.stiffness.hierarchy.matrix.diagonal()
        return float(self.rate * self.nodal_capacity.sum() / stiffness.sum())

    def _compare_values(self, known: SampledData, loads: Loads, time: float) -> None:
        """A known local solution overrules a surface's value, so they had better agree."""
        precedence = np.array([bound.precedence for bound in self.bounds])
        overruled = precedence[self.boundaries.label[loads.held]] == Precedence.SURFACE_VALUE
        solver, team = self.local_solver, self.space.team
        gap = known(solver.panels.centre[overruled], time) - loads.value[overruled]
        gap = max(team.gather(np.abs(gap * solver.held[overruled]).max(initial=0)))
        sample = self.space.position[:: 1 + len(self.space.position) // 1000]
        if gap > 0.01 * max(team.gather(np.abs(known(sample, time)).max(initial=0))):
            self.journal.note("local.solution differs from a boundary's value, and is used instead")

    @cached_property
    def _stiffness(self) -> Stiffness:
        """On the particles' own grid: the preconditioner's, and mostly the local problem's too."""
        return self.material.stiffness(self.space.particles.cells)

    @cached_property
    def _local_stiffness(self) -> Stiffness:
        cells = self.space.local_cells
        is_shared = cells is self.space.particles.cells
        return self._stiffness if is_shared else self.material.stiffness(cells)

    @cached_property
    def _projection(self) -> Projection:
        cells, position = self.space.local_cells, self.space.position
        if not self.material.varying:
            return Projection(cells, position)
        moduli = self.material.modulus(cells.samples), self.material.modulus(position)
        return Projection(cells, position, moduli)


def _role(bound: BoundCondition) -> tuple[object, ...]:
    kind = (bound.precedence, bound.total is None, bound.load is None)
    return kind, bound.held.tolist(), bound.fixed.tolist()
