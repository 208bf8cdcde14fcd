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
from ..linalg.sparse import from_rows, narrow
from ..runtime.arrays import Floats, Ints
from ..runtime.threads import in_threads, row_starts
from .interfaces import InterfaceTies
from .stiffness_rows import assemble_rows

EDGE_SHARE = 0.5  # of the shear modulus goes on the edges: about right for a cell in bending


class Stiffness(ABC):
    """A material on a grid. Unknown `node * components + component` is one row."""

    cells: CutCells
    components: int

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """The matrix and its coarse grids, which the local and the nonlocal solver share."""
        index = self.cells.grid.index(self.cells.site, whole=True)
        return Hierarchy(self.matrix(), index, self.components)

    @cached_property
    def ties(self) -> InterfaceTies | None:
        """None if no two materials meet."""
        cells = self.cells
        if not isinstance(cells, PhasedCells) or not len(cells.links):
            return None
        return InterfaceTies(cells, self.traction, self.largest_modulus, self.components)

    def matrix(self) -> sp.csr_array:
        """(n c, n c) the stiffness of the body with a free surface."""
        matrix = self.of_cells(self.cells)
        return matrix if self.ties is None else narrow(matrix + self.ties.matrix())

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
    def of_cells(self, cells: CutCells) -> sp.csr_array:
        """`matrix` without the interfaces, on its own cells or a `weighted` copy of them."""

    @abstractmethod
    def _traction_of_corners(self, cell: Ints, normal: Floats) -> Floats:
        """As `traction`, but (m, c, 2^d, c) per unit of each corner's unknowns."""


class Conduction(Stiffness):
    """-div(k grad u). An edge takes the harmonic mean of its ends' conductivities."""

    components = 1

    def __init__(self, cells: CutCells, conductivity: float | Floats) -> None:
        self.cells = cells
        self._resistivity = np.broadcast_to(1 / np.asarray(conductivity, float), len(cells))

    def of_cells(self, cells: CutCells) -> sp.csr_array:
        return _assemble(cells, np.array(self._resistivity), np.empty((0, 3)))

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


def laplacian(cells: CutCells) -> sp.csr_array:
    """(n, n) within each material. Its entries are those of the nodes that an edge joins."""
    return Conduction(cells, 1.0).of_cells(cells)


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

    def of_cells(self, cells: CutCells) -> sp.csr_array:
        moduli = np.column_stack([self.lame, self.shear, EDGE_SHARE * self.shear])
        return _assemble(cells, np.empty(0), moduli)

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
    moments = cells.moments[cells.kind[cell]]
    edge_share = moments[:, :, None] + moments[:, across(cells)]
    direction = 2 * cells.grid.corners - 1
    fullness = moments.sum(axis=1)[:, None, None]
    return edge_share * direction / (fullness * cells.grid.spacing)


def _assemble(cells: CutCells, resistivity: Floats, moduli: Floats) -> sp.csr_array:
    """For a scalar's `resistivity` or a solid's `moduli`, as `assemble_rows` takes them."""
    grid = cells.grid
    components = grid.dimension if len(moduli) else 1
    is_plain = cells.support == 1
    is_plain[cells.nodes[cells.cut]] = False
    if cells.phase is not None:
        is_plain[np.isin(cells.site, cells.twins)] = False

    # A node has at most one neighbour for each corner of each of its cells.
    corner_count = len(cells.steps)
    most_cells = np.bincount(cells.nodes[cells.cut].ravel(), minlength=1).max() + corner_count
    room = int(most_cells) * corner_count
    counts = np.empty(len(cells), np.int32)

    def sweep(indptr: Ints, entry_count: int) -> tuple[Floats, Ints]:
        data = np.empty(entry_count)
        indices = np.empty(entry_count, np.int32)
        lookup = (cells.site, is_plain, cells.cell_at, cells.nodes, cells.kind, cells.sibling, room)
        shapes = (cells.moments, cells.steps, grid.dimension)
        material = (resistivity, moduli, grid.spacing ** (grid.dimension - 2))
        output = (counts, indptr, indices, data)
        cost = 50 * components**3
        in_threads(assemble_rows, len(cells), *lookup, *shapes, *material, *output, cost=cost)
        return data, indices

    sweep(counts, 0)  # with nowhere to store entries, it only counts
    indptr = row_starts(np.repeat(counts * components, components))
    data, indices = sweep(indptr, int(indptr[-1]))
    size = len(cells) * components
    return sp.csr_array((data, indices, indptr), (size, size))
