"""Which equation each node of a cracking body obeys.

| node | its row |
|---|---|
| an interior particle | peridynamic |
| in a layer, or beyond the surface | the local solver's, with the true loads and values |
| in a layer, within a horizon of a broken bond: *released* | peridynamic |
| beyond the surface, beside a released particle: a *follower* | none; it is extrapolated |
"""

import math

import numpy as np
import scipy.sparse as sp

from ...errors import InputError
from ...linalg.pieces import Pieces
from ...operators.breakable import BondSet, BreakableBonds
from ...operators.stencil_bonds import BONDS_AT_ONCE
from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import chunks
from ..case import AssembledCase
from .grips import Grips
from .held_volumes import HeldVolumes
from .outer_nodes import extrapolation, find_hosts


class Coupling:
    """The rows for a case's conditions, kept in step with the `bonds` as they break.

    nodes          (N,) each particle's node
    host           (n,) each node's particle, or the nearest; -1 for none
    is_nonlocal    (N,) the particles with peridynamic rows
    is_local       (n,) the nodes with local rows
    followers      (m,) nodes, which `extrapolation` (m, N) gives from the particles
    gripped        (G,) the boundaries' panels that act through the `grips`
    revision       counts the changes to all of these
    """

    def __init__(self, case: AssembledCase, bonds: BreakableBonds) -> None:
        self.bonds = bonds
        self.cells = case.grid.cells
        self.layers = case.layers
        self._domain = case.domain

        nodes = case.particles.window.nodes
        if nodes is None:
            raise InputError(
                "particles: some lie too far outside the body to be coupled to its surface; give a "
                "body that holds them, or leave the body out to have it rebuilt from them"
            )
        self.nodes = nodes
        self.host = find_hosts(self.cells, nodes)
        self.held = HeldVolumes(case, nodes)
        self._outer = np.flatnonzero(nodes[self.host] != np.arange(len(self.cells)))
        self._outer = self._outer[self.host[self._outer] >= 0]

        boundaries = case.layers.boundaries
        self._with_data = np.flatnonzero(boundaries.label < len(case.loading.selections))
        self._data_nodes = self.cells.nodes[self.cells.holding(boundaries.panels[self._with_data])]

        self._in_layer = case.layers.regions.in_layer | bonds.truncated | self._near_held_volumes()
        self.is_nonlocal = ~self._in_layer
        self.is_local = np.ones(len(self.cells), bool)
        self.is_local[nodes] = self._in_layer
        self.revision = 0
        self._release_round(np.flatnonzero(bonds.is_damaged))
        self._fit_surface()

    def cut(self, broken: BondSet) -> None:
        """Break bonds, and make the layer round them peridynamic."""
        ends = np.union1d(broken.owner, broken.neighbour)
        newly_damaged = ends[~self.bonds.is_damaged[ends]]
        self.bonds.cut(broken)
        has_released = self._release_round(newly_damaged)
        if has_released or self._in_layer[newly_damaged].any() or self._is_gripped[ends].any():
            self._fit_surface()

    @property
    def has_only_bonds(self) -> Mask:
        """(N,) the particles that are held in place by nothing but their bonds."""
        is_held = self.held.is_held[self.nodes].any(axis=1) if self.held.exist else np.False_
        return self.is_nonlocal & ~self._is_gripped & ~is_held

    def releases_nothing(self, chosen: Mask) -> Mask:
        """(N,) those of the `chosen` particles that could be damaged with no change of rows."""
        owner, neighbour, _ = self.bonds.listed(np.flatnonzero(chosen))
        is_safe = chosen.copy()
        is_safe[owner[~self.is_nonlocal[neighbour]]] = False
        return is_safe

    def filled(self, nodal: Floats) -> Floats:
        """`nodal` (n, d), with its followers extrapolated in place."""
        if len(self.followers):
            nodal[self.followers] = self._from_nodes @ nodal
        return nodal

    def transferred(self, nodal: Floats, on_panel: Floats) -> Floats:
        """The loads `nodal` (n, d), which include `on_panel` (P, d), on nodes that have rows."""
        if not len(self.followers) and not len(self.gripped):
            return nodal
        nodal = nodal.copy()
        on_grips = on_panel[self.gripped]
        on_corners = self.grips.corner_shares[:, :, None] * on_grips[:, None]
        np.subtract.at(nodal, self._gripped_nodes, on_corners)
        nodal += self.grip_columns.T @ (self.grips.share[:, None] * on_grips)
        return self.passed_to_hosts(nodal)

    def passed_to_hosts(self, nodal: Floats) -> Floats:
        """`nodal` (n, ...), with what its followers have moved to their hosts, in place."""
        np.add.at(nodal, self.nodes[self.host[self.followers]], nodal[self.followers])
        nodal[self.followers] = 0
        return nodal

    def pieces(self) -> tuple[Ints, int]:
        """The piece of the body (n,) that each node belongs to, and how many there are."""
        cells = self.cells
        local_cells = cells.nodes[self.is_local[cells.nodes].any(axis=1)]
        pieces = Pieces.of_groups(len(cells), local_cells)
        first = np.append(self.nodes, self.followers)
        second = self.nodes[np.append(self.bonds.pieces().roots, self.host[self.followers])]
        pieces.join(first, np.arange(len(first) + 1), second)
        roots, labels = np.unique(pieces.roots, return_inverse=True)
        return labels, len(roots)

    def _near_held_volumes(self) -> Mask:
        """(N,) the edge of a held volume is a surface too, with a layer along it."""
        particles = self.bonds.particles
        held_sites = self.cells.site[self.held.is_held.any(axis=1)]
        if not len(held_sites):
            return np.zeros(len(particles), bool)
        steps = math.floor(self._domain.thickness / self._domain.spacing)
        return particles.grid.around(held_sites, steps)[particles.site]

    def _release_round(self, damaged: Ints) -> bool:
        """Make all within a horizon of the `damaged` peridynamic; false if they all were."""
        has_released = False
        for part in chunks(len(damaged), BONDS_AT_ONCE // len(self.bonds.weights)):
            _, neighbours = self.bonds.rows(damaged[part])
            near = np.append(damaged[part], neighbours)
            released = near[~self.is_nonlocal[near]]
            self.is_nonlocal[released] = True
            self.is_local[self.nodes[released]] = False
            has_released |= len(released) > 0
        return has_released

    def _fit_surface(self) -> None:
        """Find the followers and the grips anew."""
        self.followers = self._outer[self.is_nonlocal[self.host[self._outer]]]
        self.is_local[self.followers] = False
        points = self.cells.positions_of(self.followers)
        from_particles = extrapolation(self.bonds, points, self.host[self.followers])
        self._from_nodes = self._on_nodes(from_particles)

        is_released = ~self.is_local[self._data_nodes]
        chosen = is_released.any(axis=1)
        self.gripped = self._with_data[chosen]
        self._gripped_nodes = self._data_nodes[chosen]
        self.grips = Grips(
            self._domain,
            self.bonds,
            self.is_nonlocal,
            self.layers.boundaries.panels[self.gripped],
            self.host[self._gripped_nodes],
            is_released[chosen],
        )
        self.grip_columns = self._on_nodes(self.grips.columns)
        self._is_gripped = np.zeros(len(self.nodes), bool)
        self._is_gripped[self.grips.columns.indices] = True
        self.revision += 1

    def _on_nodes(self, matrix: sp.csr_array) -> sp.csr_array:
        """A matrix on the particles, made to act on the nodes."""
        csr = (matrix.data, self.nodes[matrix.indices], matrix.indptr)
        return sp.csr_array(csr, (matrix.shape[0], len(self.cells)))
