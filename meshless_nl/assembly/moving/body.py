"""A moving body's inner forces, kept in step with its bonds as they break."""

import numpy as np
import scipy.sparse as sp

from ...linalg.sparse import diagonal_matrix
from ...local.held import trace
from ...operators.breakable import BondSet, BreakableBonds
from ...operators.moving.footprint import footprint
from ...operators.moving.forces import BondForces, Limits
from ...runtime.arrays import Floats, Ints
from ..case import AssembledCase
from ..coupled.grips import Grips
from ..coupled.held_volumes import HeldVolumes
from ..coupled.hosts import particle_nodes
from .blend import Blend
from .holds import Holds
from .layer_cells import LayerCells
from .nodes import Nodes


class MovingBody:
    """At rest at first, with the conditions of a `case` and these `bonds`.

    revision  counts the changes to `surface_means`, and to the nodes' carriers
    """

    def __init__(self, case: AssembledCase, bonds: BreakableBonds) -> None:
        self.layers = case.layers
        self.bonds = bonds
        self.revision = 0
        self._domain = case.domain
        self._grid_cells = cells = case.grid.cells
        solid = case.solid
        stencil = bonds.stencil

        assert solid.density is not None
        self.nodes = nodes = Nodes(cells, stencil, particle_nodes(case), solid.density)
        self.holds = Holds(case, nodes, HeldVolumes(case, nodes.of_particles))
        self._weigh_down_springs(solid.lame + 2 * solid.shear)

        # The edge of a held volume is a surface too.
        is_by_held = stencil.padded.around(nodes.slot[self.holds.fixed.node], stencil.reach)
        deep = stencil.slot[~bonds.truncated & ~is_by_held[stencil.slot]]
        stand_in = footprint(stencil.offsets, bonds.weights, solid.lame / solid.shear)
        rim = nodes.slot[cells.nodes[nodes.rim, 0]]
        self._blend = Blend(stencil, case.domain.horizon, deep, rim, stand_in.offsets)
        self._blend.spread_from(stencil.slot[bonds.is_damaged])
        share = self._blend.share

        material = (solid.lame, solid.shear, _limits(case))
        self.bond_forces = BondForces(bonds, nodes.layout, nodes.u, nodes.of_particles, *material)
        self.bond_forces.reweigh(np.arange(len(stencil.slot)), share[stencil.slot])
        self._cells = LayerCells(cells, nodes, bonds, self._blend, stand_in, solid)
        self._fit_surface()

    def add_forces(self, values: Floats) -> float:
        """Add them to the nodes', with what is held at these `values`; returns the energy."""
        force = self.nodes.force
        energy = self._cells.add_to(force)
        energy += self.bond_forces.add_to(force, self._cells.swelling, self._grid_cells.support)
        return energy + self.holds.add_to(force, values)

    def cut(self, broken: BondSet, values: Floats) -> float:
        """Break bonds, and make the body peridynamic round them; returns the energy it takes."""
        stencil = self.bonds.stencil
        ends = np.union1d(broken.owner, broken.neighbour)
        newly_damaged = stencil.slot[ends[~self.bonds.is_damaged[ends]]]
        raised = self._blend.spread_from(newly_damaged)
        particles = np.union1d(ends, stencil.particles_at(raised))
        cells = self._cells.around(np.append(raised, newly_damaged))

        taken = self.bond_forces.cut(broken, particles, self._blend.share[stencil.slot[particles]])
        if len(cells):
            taken += self._cells.energy_of(cells)
            self._cells.reweigh(cells)
            taken -= self._cells.energy_of(cells)

        if self._cells.touches_rim(cells) or self._grips.holds_any(ends):
            no_force = self.nodes.force[:0]
            taken += self.holds.add_to(no_force, values)
            loads = self.holds.grip_loads(values)
            taken += self._fit_surface()
            self.holds.slacken(values, loads)
            taken -= self.holds.add_to(no_force, values)
        return taken

    def surface_means(self, rows: Ints) -> sp.csr_array:
        """(m, n) the nodes through which the panels `rows`, in ascending order, act."""
        grips = self._grips
        chosen = np.flatnonzero(np.isin(grips.rows, rows))
        place = np.searchsorted(rows, grips.rows[chosen])
        on_cells = np.ones(len(rows))
        on_cells[place] -= grips.share[chosen]

        on_grips = sp.csr_array(
            (grips.share[chosen], (place, chosen)), (len(rows), len(grips.rows))
        )
        panels = self.layers.boundaries.panels[rows]
        means = diagonal_matrix(on_cells) @ trace(self._grid_cells, panels)
        return sp.csr_array(means + on_grips @ grips.columns)

    def _fit_surface(self) -> float:
        """Find the grips anew, and merge loose nodes; returns the energy that merging takes."""
        weight = self._cells.weight
        self._grips = Grips(self._domain, self.layers, self.bonds, self.nodes.host, weight)
        self.holds.refit(weight, self._grips)
        self.revision += 1
        loose = self._cells.loose_nodes()
        return self.nodes.merge_into_hosts(loose[~self.holds.volumes.is_held[loose].any(axis=1)])

    def _weigh_down_springs(self, modulus: float) -> None:
        """A node right beside a held volume has a stiff spring, which must not set the step."""
        sprung = self.holds.sprung
        squared_frequency = 2 * modulus / (self.nodes.density * self._domain.spacing**2)
        least_mass = self.holds.volumes.spring[sprung] / squared_frequency
        np.maximum.at(self.nodes.mass, sprung.node, least_mass)


def _limits(case: AssembledCase) -> Limits | None:
    limit = case.operators.breaking_limit
    if limit is None:
        return None
    # A user's critical stretch s is a change in length. The sweeps measure s + s²/2.
    given = case.solid.critical_stretch or 0.0
    return Limits(limit.factors / (1 + given / 2), limit.dilatation_factor)
