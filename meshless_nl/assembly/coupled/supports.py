"""What holds a cracking body, and what loads it: all forces but those within its material."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ...linalg.nullspace import Anchors
from ...linalg.sparse import diagonal_matrix, narrow
from ...local.held import HeldSurface
from ...runtime.arrays import Floats, Ints, Mask
from ..case import AssembledCase
from ..loads import Loads
from .coupling import Coupling
from .held_volumes import HeldValues


class Data(NamedTuple):
    """All that the user gave, at one time."""

    loads: Loads
    volumes: HeldValues


class Supports:
    """The held surfaces and volumes, for one `revision` of a coupling.

    Local rows feel a held panel by Nitsche's method, and peridynamic ones through its grip.

    matrix  (n d, n d) the force with which they resist a displacement, where their values are 0
    """

    def __init__(self, case: AssembledCase, coupling: Coupling) -> None:
        self.revision = coupling.revision
        self._coupling = coupling
        self._solver = case.local_problem.solver
        self._stiffness = case.operators.local_stiffness
        solid = case.solid
        held: Mask = np.array([condition.held for condition in case.loading.conditions])
        label = case.layers.boundaries.label

        # The grips of held panels, and which of the solver's panels those are.
        is_held = held[label].sum(axis=1) > 0
        grips = np.flatnonzero(is_held[coupling.gripped])
        self._gripped = (np.cumsum(is_held) - 1)[coupling.gripped[grips]]
        self._columns = coupling.grip_columns[grips]
        self._springs = coupling.grips.springs(solid.lame, solid.shear)[grips]
        self._springs *= self._solver.held[self._gripped]
        self._local_share = np.ones((len(self._solver.panels), 1))
        self._local_share[self._gripped, 0] -= coupling.grips.share[grips]

        self._is_local = coupling.is_local[:, None]
        self._volume_springs = coupling.held.spring * self._is_local
        local_rows = diagonal_matrix(np.repeat(coupling.is_local, held.shape[1]).astype(float))
        self.matrix = narrow(local_rows @ self._solver.surface.matrix() + self._spring_matrix())

    def symmetric_matrix(self) -> sp.csr_array:
        """A positive matrix that is close to `matrix`, for a preconditioner."""
        is_whole = self._local_share[:, 0] == 1
        solver = self._solver
        surface = HeldSurface(self._stiffness, solver.panels[is_whole], solver.held[is_whole])
        return narrow(sp.csr_array(surface.matrix() + self._spring_matrix()))

    def pull(self, data: Data) -> Floats:
        """(n, d) the force that they put on a body which has not moved."""
        value = data.loads.value
        force = self._solver.surface.right_side(value).reshape(-1, value.shape[1]) * self._is_local
        if len(self._gripped):
            force += self._columns.T @ (self._springs * value[self._gripped])
        if self._coupling.held.exist:
            force += self._volume_springs * data.volumes.spring_end
        return force

    def on_panels(self, nodal: Floats, data: Data) -> Floats:
        """(held panels, d) the force that enters through each."""
        value = data.loads.value
        force = self._solver.surface.reaction(nodal.ravel(), value) * self._local_share
        force[self._gripped] += self._springs * (value[self._gripped] - self._columns @ nodal)
        return force

    def through_springs(self, nodal: Floats, data: Data) -> Floats:
        """(n, d) the force that the held volumes put on the free nodes beside them."""
        return self._volume_springs * (data.volumes.spring_end - nodal)

    def anchors(self, labels: Ints) -> Anchors:
        """The points that hold the pieces `labels` (n,)."""
        cells = self._coupling.cells
        panels = self._solver.panels
        node = cells.nodes[cells.holding(panels), 0]
        node[self._gripped] = self._columns.indices[self._columns.indptr[:-1]]

        is_tied = self._coupling.held.is_held | (self._volume_springs > 0)
        tied = np.flatnonzero(is_tied.any(axis=1))
        return Anchors(
            np.vstack([panels.centre, cells.positions_of(tied)]),
            labels[np.append(node, tied)],
            np.vstack([self._solver.held, is_tied[tied]]),
        )

    def _spring_matrix(self) -> sp.csr_array:
        width = self._springs.shape[1]
        columns = sp.csr_array(sp.kron(self._columns, sp.eye_array(width), format="csr"))
        grips = columns.T @ sp.diags_array(self._springs.ravel()) @ columns
        return sp.csr_array(grips + diagonal_matrix(self._volume_springs.ravel()))
