"""The force with which a cracking body's material resists a small displacement."""

import numpy as np
import scipy.sparse as sp

from ...operators.elasticity import ElasticityOperator
from ...runtime.arrays import Floats
from ..case import AssembledCase
from .coupling import Coupling


class CoupledStiffness:
    """Cells and bonds, as one `revision` of a coupling weighs them, whichever bonds break."""

    def __init__(
        self, case: AssembledCase, coupling: Coupling, operator: ElasticityOperator
    ) -> None:
        self._coupling = coupling
        self._operator = operator
        self._volume = case.domain.spacing**case.domain.dimension
        self._whole_cells = case.operators.local_stiffness.hierarchy.matrix

        bonds = coupling.bonds
        self._interior_nodes = coupling.nodes[~coupling.in_layer]
        self._interior_runs = bonds.runs_of(~coupling.in_layer)
        self._blended_runs = bonds.runs_of(coupling.is_blended)
        self._particle_of_node = np.full(len(coupling.cells), len(coupling.nodes))
        self._particle_of_node[coupling.nodes] = np.arange(len(coupling.nodes))
        self._feels_cells = np.ones((len(coupling.cells), 1))
        self._feels_cells[self._interior_nodes] = 0

        self._lost_cells = None
        if len(self._blended_runs):
            lost = coupling.cells.weighted(1 - coupling.cell_weight)
            hooke = case.operators.hooke
            self._lost_cells = hooke.of_cells(lost)
            if hooke.ties is not None:
                self._lost_cells += hooke.ties.matrix(1 - hooke.ties.strength(coupling.cell_weight))
            self._lost_cells.eliminate_zeros()

    def __call__(self, nodal: Floats) -> Floats:
        """(n, d) from the displacement `nodal` (n, d)."""
        u = nodal.take(self._coupling.nodes, axis=0)
        from_cells = self._whole_cells.times(nodal.ravel())
        if self._lost_cells is not None:
            from_cells -= self._lost_cells @ nodal.ravel()
        pressure = self._operator.bulk * self._coupling.bonds.dilatation(u)
        return self.by_rows(from_cells.reshape(nodal.shape), u, pressure)

    def by_rows(self, from_cells: Floats, u: Floats, pressure: Floats) -> Floats:
        """(n, d) what each node feels of the cells' resistance, and of the bonds' to `u` (N, d)."""
        coupling = self._coupling
        bonds = coupling.bonds
        stiffness = self._operator.stiffness
        from_bonds = np.zeros((len(u) + 1, u.shape[1]))  # the last row is for the outer nodes
        bonds.force_on(self._interior_runs, u, pressure, stiffness, from_bonds)
        if self._lost_cells is not None:
            share = coupling.share
            bonds.force_on(self._blended_runs, u, share * pressure, share * stiffness, from_bonds)

        force = from_bonds.take(self._particle_of_node, axis=0)
        force *= -self._volume
        force += self._feels_cells * from_cells
        return force

    def missed_by_multigrid(self, supports: sp.csr_array) -> Floats:
        """(n,) the compliance to short waves beyond that of whole cells and their `supports`."""
        coupling = self._coupling
        compliance = np.zeros(len(coupling.cells))
        diagonal = self._volume * self._operator.diagonal
        share = np.where(coupling.in_layer, coupling.share**4, 1)
        compliance[coupling.nodes] = share / np.where(diagonal > 0, diagonal, np.inf)

        weight = coupling.node_weight[coupling.outer]
        weakened = coupling.outer[(weight > 0) & (weight < 1)]
        shape = (len(coupling.cells), -1)
        whole = self._whole_cells.diagonal().reshape(shape)[weakened].mean(axis=1)
        held = supports.diagonal().reshape(shape)[weakened].max(axis=1).clip(0)
        compliance[weakened] = 1 / (coupling.node_weight[weakened] * whole + held)
        compliance[weakened] -= 1 / (whole + held)
        return compliance
