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
from ..linalg.multigrid import Hierarchy
from ..runtime.arrays import Floats, Ints
from ..runtime.threads import in_threads, row_starts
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

    @abstractmethod
    def matrix(self) -> sp.csr_array:
        """(n c, n c) the stiffness of the body with a free surface."""

    @abstractmethod
    def traction(self, cell: Ints, normal: Floats) -> tuple[Floats, Floats]:
        """The traction that each cell's mean gradient puts on a surface with this `normal` (m, d).

        Returns (m, c, 2^d, c) that traction per unit of each corner's unknowns, and (m,) the
        largest modulus in the cell.
        """


class Conduction(Stiffness):
    """-div(k grad u). An edge takes the harmonic mean of its ends' conductivities."""

    components = 1

    def __init__(self, cells: CutCells, conductivity: float | Floats) -> None:
        self.cells = cells
        self._resistivity = np.broadcast_to(1 / np.asarray(conductivity, float), len(cells))

    def matrix(self) -> sp.csr_array:
        no_tensor = np.zeros((0, 1, 0, 1))
        return _assemble(self.cells, np.array(self._resistivity), no_tensor)

    def traction(self, cell: Ints, normal: Floats) -> tuple[Floats, Floats]:
        resistivity = self._resistivity[self.cells.nodes[cell]]
        conductivity = 2 / (resistivity[:, :, None] + resistivity[:, _across(self.cells)])
        load = np.einsum("nka,na->nk", mean_gradient(self.cells, cell) * conductivity, normal)
        return load[:, None, :, None], conductivity.max(axis=(1, 2), initial=0)


class Hooke(Stiffness):
    """-div σ for an isotropic solid. The mean gradient carries λ, so the grid does not lock."""

    def __init__(self, cells: CutCells, lame: float, shear: float) -> None:
        self.cells = cells
        self._lame = lame
        self._shear = shear
        self.components = cells.grid.dimension

        # Tensors [a, i, b, j] give the traction i on a face a from the derivative of u_j along b.
        one = np.eye(self.components)
        self._identity = np.einsum("ab,ij->aibj", one, one)
        trace = np.einsum("ai,bj->aibj", one, one)
        transpose = np.einsum("aj,bi->aibj", one, one)
        self._tensor = lame * trace + shear * (self._identity + transpose)

    def matrix(self) -> sp.csr_array:
        edge_modulus = EDGE_SHARE * self._shear
        resistivity = np.full(len(self.cells), 1 / edge_modulus)
        return _assemble(self.cells, resistivity, self._tensor - edge_modulus * self._identity)

    def traction(self, cell: Ints, normal: Floats) -> tuple[Floats, Floats]:
        facing = np.einsum("na,aibj->nibj", normal, self._tensor)
        load = np.einsum("nibj,nkb->nikj", facing, mean_gradient(self.cells, cell))
        largest_modulus = 2 * self._shear + max(self._lame, 0)
        return load, np.full(len(cell), largest_modulus)


def _across(cells: CutCells) -> Ints:
    """(2^d, d) the corner at the other end of each of a corner's edges."""
    d = cells.grid.dimension
    return np.arange(2**d)[:, None] ^ (1 << np.arange(d))


def mean_gradient(cells: CutCells, cell: Ints) -> Floats:
    """(n, 2^d, d) the shape functions' gradients, averaged over the body's part of each cell."""
    moments = cells.moments[cells.kind[cell]]
    edge_share = moments[:, :, None] + moments[:, _across(cells)]
    direction = 2 * cells.grid.corners - 1
    fullness = moments.sum(axis=1)[:, None, None]
    return edge_share * direction / (fullness * cells.grid.spacing)


def _assemble(cells: CutCells, resistivity: Floats, tensor: Floats) -> sp.csr_array:
    """Edge terms, plus the mean-gradient terms with `tensor` (d, c, d, c) unless it is empty."""
    grid = cells.grid
    components = tensor.shape[1]
    is_plain = cells.support == 1
    is_plain[cells.nodes[cells.cut]] = False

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
        material = (resistivity, np.ascontiguousarray(tensor), grid.spacing ** (grid.dimension - 2))
        output = (counts, indptr, indices, data)
        cost = 50 * components**3
        in_threads(assemble_rows, len(cells), *lookup, *shapes, *material, *output, cost=cost)
        return data, indices

    sweep(counts, 0)  # with nowhere to store entries, it only counts
    indptr = row_starts(np.repeat(counts * components, components))
    data, indices = sweep(indptr, int(indptr[-1]))
    size = len(cells) * components
    return sp.csr_array((data, indices, indptr), (size, size))
