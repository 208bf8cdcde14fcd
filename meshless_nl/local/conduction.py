"""The local stiffness of a scalar."""

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import CutCells
from ..linalg.sparse import from_rows, narrow
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import row_starts
from .stiffness import Stiffness, across, mean_gradient
from .stiffness_rows import repeating_nodes, rows_from_cells


class Conduction(Stiffness):
    """-div(k grad u). An edge takes the harmonic mean of its ends' conductivities."""

    components = 1

    def __init__(self, cells: CutCells, conductivity: float | Floats) -> None:
        self.cells = cells
        self._varies = np.size(conductivity) > 1
        self._resistivity = np.broadcast_to(1 / np.asarray(conductivity, float), len(cells))

    def _repeating_nodes(self) -> Mask:
        at_corners = [self._resistivity[corner] for corner in self.cells.nodes.T if self._varies]
        return repeating_nodes(self.cells, at_corners)

    def rows(self, cells: CutCells, nodes: Ints) -> sp.csr_array:
        is_plain = cells.is_surrounded.copy()
        is_plain[cells.nodes[cells.cut]] = False
        if cells.phase is not None:
            is_plain[np.isin(cells.site, cells.twins)] = False
        plain = is_plain[nodes]

        def cell_rows(cell: Ints, corner: Ints) -> tuple[Ints, Floats]:
            ends = across(cells)[corner]
            moments = cells.moments[cells.kind[cell]]
            own = np.arange(len(cell))[:, None]
            volumes = moments[own, ends] + moments[own, corner[:, None]]
            return self._star(cells.nodes[cell, corner], cells.nodes[cell[:, None], ends], volumes)

        columns, values = self._star(nodes[plain], _plain_neighbours(cells, nodes[plain]), 1.0)
        parts = [
            from_rows(columns, values, len(cells)),
            rows_from_cells(cells, 1, cell_rows, nodes[~plain]),
        ]
        place = np.where(plain, np.cumsum(plain), len(columns) + np.cumsum(~plain)) - 1
        return narrow(sp.vstack(parts, format="csr")[place])

    def _star(self, node: Ints, ends: Ints, volumes: Floats | float) -> tuple[Ints, Floats]:
        """Columns (m, 1 + k) and values (m, 1, 1 + k) for edges from each node to `ends` (m, k)."""
        grid = self.cells.grid
        resistance = self._resistivity[node, None] + self._resistivity[ends]
        springs = 2 * grid.spacing ** (grid.dimension - 2) * volumes / resistance
        values = np.column_stack([np.einsum("mk->m", springs), -springs])
        return np.column_stack([node.astype(ends.dtype), ends]), values[:, None]

    def _traction_of_corners(self, cell: Ints, normal: Floats) -> Floats:
        load = np.einsum(
            "nka,na->nk", mean_gradient(self.cells, cell) * self.on_edges(cell), normal
        )
        return load[:, None, :, None]

    def largest_modulus(self, cell: Ints) -> Floats:
        return self.on_edges(cell).max(axis=(1, 2), initial=0)

    def stress_beyond_edges(self, cell: Ints, gradient: Floats) -> Floats:
        return np.zeros(gradient.shape)

    def on_edges(self, cell: Ints) -> Floats:
        resistivity = self._resistivity[self.cells.nodes[cell]]
        return 2 / (resistivity[:, :, None] + resistivity[:, across(self.cells)])


def laplacian(cells: CutCells, wanted: Mask | None = None) -> sp.csr_array:
    """(n, n) within each material. Its entries are those of the nodes that an edge joins.

    If only some nodes' rows are `wanted` (n,), the others are empty.
    """
    if wanted is None:
        return Conduction(cells, 1.0).of_cells(cells)
    rows = Conduction(cells, 1.0).rows(cells, np.flatnonzero(wanted))
    indptr = rows.indptr[row_starts(wanted.astype(np.int32))]
    return sp.csr_array((rows.data, rows.indices, indptr), (len(cells),) * 2)


def _plain_neighbours(cells: CutCells, nodes: Ints) -> Ints:
    """(m, 2 d) of nodes that have only full cells round them."""
    axes = 1 << np.arange(cells.grid.dimension)
    site = cells.site[nodes]
    above = cells.nodes.take(cells.cell_at[site], axis=0)
    below = cells.nodes.take(cells.cell_at[site - cells.steps[-1]], axis=0)
    return np.hstack([below[:, axes.sum() ^ axes], above[:, axes]])
