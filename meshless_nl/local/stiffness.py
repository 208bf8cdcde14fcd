"""Finite-difference matrices on cut cells.

The differences come from an energy (summation by parts). Each grid edge carries the squared
difference along it, weighted by the body's volume around it, which away from the surface is the
3-, 5- or 7-point stencil. Elasticity adds a term in each cell's mean gradient. The matrices are
therefore symmetric and conservative, corners need no special case, and linear fields are exact.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import CutCells
from ..geometry.phases.cells import PhasedCells
from ..linalg.multigrid import Hierarchy
from ..linalg.packed import Packed
from ..linalg.sparse import from_rows, narrow
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import row_starts
from .interfaces import InterfaceTies
from .stiffness_rows import repeating_nodes, rows_from_cells

EDGE_SHARE = 0.5  # of the shear modulus goes on the edges: about right for a cell in bending
_NEARLY_INCOMPRESSIBLE = 5  # λ/μ, from which a second sweep saves more than it costs


class Stiffness(ABC):
    """A material on a grid. Unknown `node * components + component` is one row."""

    cells: CutCells
    components: int
    sweeps = 1  # of its multigrid

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The matrix and its coarse grids, which the local and the nonlocal solver share."""
        index = self.cells.grid.index(self.cells.site, whole=True)
        c = self.components

        def rows(unknowns: Ints) -> sp.csr_array:
            nodes, place = np.unique(unknowns // c, return_inverse=True)
            found = self.rows(self.cells, nodes)
            return found if len(unknowns) == found.shape[0] else found[place * c + unknowns % c]

        matrix = Packed(np.repeat(self._repeating_nodes(), c), 2 * c, 2 * c, rows)
        if self.ties is not None:
            matrix = matrix.plus(self.ties.matrix())
        return Hierarchy(matrix, index, c, self.sweeps)

    @cached_property
    def ties(self) -> InterfaceTies | None:
        """None if no two materials meet."""
        cells = self.cells
        if not isinstance(cells, PhasedCells) or not len(cells.links):
            return None
        return InterfaceTies(cells, self.traction, self.largest_modulus, self.components)

    def of_cells(self, cells: CutCells) -> sp.csr_array:
        """(n c, n c) without the interfaces, on its own cells or a `weighted` copy of them."""
        return self.rows(cells, np.arange(len(cells)))

    def traction(self, cell: Ints, normal: Floats) -> sp.csr_array:
        """(m c, n c) gives the traction of each cell's mean gradient on a `normal` (m, d)."""
        load = self._traction_of_corners(cell, normal)
        c = self.components
        unknowns = self.cells.nodes[cell][:, None, :, None] * c + np.arange(c)
        flat = (len(cell) * c, len(self.cells.steps) * c)
        columns = np.broadcast_to(unknowns, load.shape).reshape(flat)
        return from_rows(columns, load.reshape(flat), len(self.cells) * c)

    @abstractmethod
    def largest_modulus(self, cell: Ints) -> Floats:
        """(m,) in each of these cells."""

    @abstractmethod
    def on_edges(self, cell: Ints) -> Floats:
        """(m, 2^d, d) the modulus of the edge from each corner along each axis."""

    @abstractmethod
    def stress_beyond_edges(self, cell: Ints, gradient: Floats) -> Floats:
        """(d, c, m) the part of the stress that the cells' mean `gradient` (d, c, m) carries."""

    @abstractmethod
    def rows(self, cells: CutCells, nodes: Ints) -> sp.csr_array:
        """(m c, n c) those of the `nodes` (m,), which are in ascending order."""

    @abstractmethod
    def _repeating_nodes(self) -> Mask:
        """(n,) those whose rows are those of the node two before, moved along."""

    @abstractmethod
    def _traction_of_corners(self, cell: Ints, normal: Floats) -> Floats:
        """As `traction`, but (m, c, 2^d, c) per unit of each corner's unknowns."""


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


class Hooke(Stiffness):
    """-div σ for an isotropic solid. The mean gradient carries λ, so the grid does not lock.

    It is given λ and μ (n,) at the nodes, or (1,) if they are uniform.

    lame, shear  (C,) or (1,) in the cells; μ is the harmonic mean of the corners'
    bulk         the pressure that it takes to undo a unit strain along every axis
    """

    def __init__(self, cells: CutCells, lame: Floats, shear: Floats) -> None:
        self.cells = cells
        self.components = cells.grid.dimension
        self.lame = lame
        self.shear = shear
        if len(shear) > 1:
            self.shear = 1 / _mean_of_corners(cells, 1 / shear)
            self.lame = self.shear * _mean_of_corners(cells, lame / shear)
        self.bulk = self.components * self.lame + 2 * self.shear
        self.sweeps = 2 if (self.lame > _NEARLY_INCOMPRESSIBLE * self.shear).any() else 1

    def _repeating_nodes(self) -> Mask:
        return repeating_nodes(self.cells, [self.lame, self.shear])

    def rows(self, cells: CutCells, nodes: Ints) -> sp.csr_array:
        d = self.components
        scale = cells.grid.spacing**d

        def cell_rows(cell: Ints, corner: Ints) -> tuple[Ints, Floats]:
            own = np.arange(len(cell))
            lame, shear = (modulus[:, None, None, None] for modulus in self.moduli_in(cell))
            kinds, kind = np.unique(cells.kind[cell], return_inverse=True)
            moments = cells.moments[kinds]
            gradient = _mean_gradient_of(cells, moments)[kind]
            volume = (scale * moments.sum(axis=1))[kind]

            # The force along i from a unit slope, along a, of the displacement along j.
            slope = gradient[own, corner] * volume[:, None]
            unit = np.eye(d)
            by_slope = lame * slope[:, :, None, None] * unit
            by_slope += shear * slope[:, None, :, None] * unit[:, None]
            by_slope += (1 - EDGE_SHARE) * shear * slope[:, None, None] * unit[:, :, None]
            values = by_slope.reshape(-1, d * d, d) @ gradient.mT

            springs = EDGE_SHARE * shear[:, 0, 0] * np.abs(slope) / cells.grid.spacing
            on_edges = np.zeros((len(cell), len(cells.steps)))
            on_edges[own[:, None], across(cells)[corner]] = -springs
            on_edges[own, corner] = springs.sum(axis=1)
            values[:, :: d + 1] += on_edges[:, None]
            return cells.nodes[cell], values.reshape(len(cell), d, -1)

        return rows_from_cells(cells, d, cell_rows, nodes)

    def moduli_in(self, cell: Ints) -> tuple[Floats, Floats]:
        """(m,) λ and μ."""
        row = np.minimum(cell, len(self.shear) - 1)
        return self.lame[row], self.shear[row]

    def _traction_of_corners(self, cell: Ints, normal: Floats) -> Floats:
        lame, shear = self.moduli_in(cell)
        gradient = mean_gradient(self.cells, cell)
        load = np.einsum("n,ni,nkj->nikj", lame, normal, gradient)
        load += np.einsum("n,nj,nki->nikj", shear, normal, gradient)
        along_normal = np.einsum("n,na,nka->nk", shear, normal, gradient)
        load += along_normal[:, None, :, None] * np.eye(self.components)[:, None]
        return load

    def largest_modulus(self, cell: Ints) -> Floats:
        lame, shear = self.moduli_in(cell)
        return 2 * shear + lame.clip(0)

    def on_edges(self, cell: Ints) -> Floats:
        modulus = EDGE_SHARE * self.moduli_in(cell)[1]
        return np.broadcast_to(modulus[:, None, None], (len(cell), *self.cells.grid.corners.shape))

    def stress_beyond_edges(self, cell: Ints, gradient: Floats) -> Floats:
        moduli = np.array(self.moduli_in(cell))
        return stress_of(moduli, gradient) - EDGE_SHARE * moduli[1] * gradient


def stress_of(moduli: Floats, gradient: Floats) -> Floats:
    """(..., d, c, m) from a `gradient` of that shape, and the conductivity or λ and μ (q, m)."""
    if len(moduli) == 1:
        return moduli[0] * gradient
    lame, shear = moduli
    stress = shear * (gradient + gradient.swapaxes(-2, -3))
    diagonal = np.einsum("...aam->...am", stress)
    diagonal += (lame * np.einsum("...aam->...m", gradient))[..., None, :]
    return stress


def _mean_of_corners(cells: CutCells, nodal: Floats) -> Floats:
    return sum((nodal[corner] for corner in cells.nodes.T), np.zeros(1)) / len(cells.steps)


def across(cells: CutCells) -> Ints:
    """(2^d, d) the corner at the other end of each of a corner's edges."""
    d = cells.grid.dimension
    return np.arange(2**d)[:, None] ^ (1 << np.arange(d))


def mean_gradient(cells: CutCells, cell: Ints) -> Floats:
    """(n, 2^d, d) the shape functions' gradients, averaged over the body's part of each cell."""
    return _mean_gradient_of(cells, cells.moments[cells.kind[cell]])


def _mean_gradient_of(cells: CutCells, moments: Floats) -> Floats:
    edge_share = moments[:, :, None] + moments[:, across(cells)]
    direction = 2 * cells.grid.corners - 1
    fullness = moments.sum(axis=1)[:, None, None]
    return edge_share * direction / (fullness * cells.grid.spacing)


def _plain_neighbours(cells: CutCells, nodes: Ints) -> Ints:
    """(m, 2 d) of nodes that have only full cells round them."""
    axes = 1 << np.arange(cells.grid.dimension)
    site = cells.site[nodes]
    above = cells.nodes.take(cells.cell_at[site], axis=0)
    below = cells.nodes.take(cells.cell_at[site - cells.steps[-1]], axis=0)
    return np.hstack([below[:, axes.sum() ^ axes], above[:, axes]])
