"""A second local solve, which takes the grid's error of second order out of the first."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..local.defect import doubt
from ..local.defect.body import BodyDefect, Given, SmoothField
from ..local.defect.cell_data import CellData
from ..local.defect.source import SourceDefect
from ..local.defect.surface import SurfaceDefect
from ..local.held import trace
from ..local.hooke import Hooke
from ..local.pins import PinValues
from ..local.solver import LocalSolution, LocalSolver
from ..physics.model import Medium
from ..runtime.arrays import Floats
from .loads import Loads
from .local_grid import LocalGrid
from .panel_defect import PanelDefect

ROUGH_TOLERANCE = 0.02  # for an estimate of an error


class Improvement(NamedTuple):
    """What the correction adds to a local solution, and to all that enters the body.

    nodal      (n, c)
    source     (c,) on this process
    on_panel   (P, c)
    from_pins  (pins, c) on this process
    doubt      (n, c) in a steady run: the load that `error_of` solves for
    """

    nodal: Floats
    source: Floats
    on_panel: Floats
    from_pins: Floats
    doubt: Floats | None = None

    def scaled(self, share: float) -> "Improvement":
        parts = (self.nodal, self.source, self.on_panel, self.from_pins)
        return self if share == 1 else Improvement(*(share * part for part in parts))


class LocalCorrection:
    """Corrects the steady solutions of a `solver`."""

    def __init__(self, solver: LocalSolver, grid: LocalGrid, material: Medium) -> None:
        self.solver = solver
        self._grid = grid
        self._cells = solver.cells
        self._material = material
        self._steady_solver = solver.for_steady_solves()

    def of(self, local: LocalSolution, loads: Loads, tolerance: float) -> Improvement:
        """The `tolerance` is relative to the load that gave the `local` solution."""
        body = self._body
        held = self.solver.surface
        field = body.smooth_field(local.nodal)
        given = self._given(loads)
        surface = SurfaceDefect(body, field, given)
        data = PanelDefect(loads, self._grid, surface, local.nodal)

        load = body.load(field)
        load += surface.across_interfaces()
        load += data.nodal
        source = data.source
        if given is not None:
            load += body.known_load(given)
        if loads.source_varies:
            of_source = self._source.load(loads.density)
            load += of_source
            source = source + of_source[self.solver.layout.own].sum(axis=0)
        value = data.value - surface.bulge(held.panels, self._cells.holding(held.panels))
        pulls = held.force_of(surface.traction(held.panels, held.donor))
        load += held.shared_out(pulls)

        found = self._solve(load, value, loads, tolerance, local.load_norm)
        on_panel = data.on_panel
        on_panel[loads.cooled] -= self._exchanged(found.nodal, loads)
        in_doubt = None
        if not self._grid.particles.domain.is_transient:
            corrected = field._replace(u=local.nodal + found.nodal)
            carried = loads.on_panel + on_panel
            carried[loads.cooled] -= self._exchanged(local.nodal, loads)
            in_doubt = self._doubt(corrected, given, loads, carried, loads.value + value)
        on_panel[loads.held] += pulls + held.reaction(found.nodal.ravel(), value)
        return Improvement(found.nodal, source, on_panel, found.from_pins, in_doubt)

    def error_of(self, improvement: Improvement, loads: Loads) -> Floats:
        """(n, c) an estimate of what is still to be added to a steady solution."""
        assert improvement.doubt is not None
        at_rest = np.zeros(loads.value.shape)
        return self._solve(improvement.doubt, at_rest, loads, ROUGH_TOLERANCE).nodal

    @property
    def material_varies(self) -> bool:
        """Within some cell, rather than from one material to the next."""
        return self._body.material_varies

    def _doubt(
        self, field: SmoothField, given: Given | None, loads: Loads, on_panel: Floats, value: Floats
    ) -> Floats:
        """For the corrected `field`, loads `on_panel` (P, c) and held `value` (m, c)."""
        body = self._body
        held = self.solver.surface
        is_free = np.ones(on_panel.shape, bool)
        is_free[loads.held] = ~held.held
        panels = doubt.Loaded(loads.boundaries.panels, loads.boundaries.cell, on_panel, is_free)

        with self._grid.particles.domain.log.stage("estimate"):
            load = doubt.of_body(body, field)
            doubt.add_of_loaded(body, SurfaceDefect(body, field, given), panels, load)
            doubt.add_of_held(body, held, held.gap(field.u.ravel(), value), load)
        return load

    def _solve(
        self, load: Floats, value: Floats, loads: Loads, tolerance: float, reference: float = 0.0
    ) -> LocalSolution:
        """With the pins at rest."""
        solver = self._steady_solver
        zeros = np.broadcast_to(0.0, load.shape)
        pins = [] if solver.pins is None else [PinValues(zeros, zeros)] * len(solver.pins.each)
        motions = loads.open_motions
        if self._grid.particles.domain.is_transient:
            motions = solver.null_space(loads.exchange)
        return solver.solve(load, value, pins, loads.exchange, motions, tolerance, None, reference)

    def _exchanged(self, nodal: Floats, loads: Loads) -> Floats:
        exchange = loads.exchange
        return exchange.conductance[:, None] * (trace(self._cells, exchange.panels) @ nodal)

    @cached_property
    def _body(self) -> BodyDefect:
        solver = self.solver
        held = np.zeros((len(self._cells), 1), bool) if solver.pins is None else solver.pins.held
        pinned = np.count_nonzero(held, axis=1) > 0
        return BodyDefect(solver.stiffness, self._moduli(), pinned, solver.layout)

    @cached_property
    def _source(self) -> SourceDefect:
        return SourceDefect(self._body)

    def _moduli(self) -> CellData:
        cells = self._cells
        constants = self._material.constants
        if not self._material.varying:
            uniform = constants(cells.grid.origin[None])
            return CellData(cells, uniform, uniform)
        nodal = constants(cells.samples, cells.phase)
        try:
            central = constants(cells.centroids, cells.cell_phase)
        except InputError:  # a sliver's centroid lies on the surface, where the data may end
            central = nodal[cells.nodes].mean(axis=1)
        return CellData(cells, nodal, central)

    def _given(self, loads: Loads) -> Given | None:
        """None unless it is a solid with loads in its volume."""
        if not isinstance(self.solver.stiffness, Hooke):
            return None
        pressure = self._pressure(loads)
        if pressure is None and not loads.density.any():
            return None
        return Given(np.ascontiguousarray(loads.density), pressure)

    def _pressure(self, loads: Loads) -> CellData | None:
        """That of the thermal strain."""
        thermal = self._material.thermal
        if thermal is None or loads.free_strain is None:
            return None
        cells = self._cells
        moduli = self._body.moduli
        bulk = np.array([cells.grid.dimension, 2])  # from λ and μ
        nodal = moduli.nodal @ bulk * thermal(cells.samples, loads.time, cells.phase)
        central = moduli.at_centroids @ bulk * loads.free_strain
        return CellData(cells, nodal[:, None], central[:, None])
