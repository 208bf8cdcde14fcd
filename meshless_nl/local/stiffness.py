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
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import compiled, in_threads, row_starts

_EDGE_SHARE = 0.5  # of the shear modulus goes on the edges: about right for a cell in bending


class Stiffness(ABC):
    """A material on a grid. Unknown `node * components + component` is one row."""

    cells: CutCells
    components: int

    @cached_property
    def hierarchy(self) -> Hierarchy:
        index = self.cells.grid.index(self.cells.site, whole=True)
        return Hierarchy(self.matrix(), index, self.components)

    @abstractmethod
    def matrix(self) -> sp.csr_array: ...

    @abstractmethod
    def traction(self, cell: Ints, normal: Floats) -> tuple[Floats, Floats]:
        """(n, c, 2^d, c) the load that a cell's mean gradient puts on a surface with this normal,
        per unit of each corner's unknowns; and (n,) the largest modulus in the cell."""


class Conduction(Stiffness):
    """-div(k grad u). An edge takes the harmonic mean of its ends' conductivities."""

    components = 1

    def __init__(self, cells: CutCells, conductivity: float | Floats) -> None:
        self.cells = cells
        self._resistivity = np.broadcast_to(1 / np.asarray(conductivity, float), len(cells))

    def matrix(self) -> sp.csr_array:
        return _assemble(self.cells, np.array(self._resistivity), np.zeros((0, 1, 0, 1)))

    def traction(self, cell: Ints, normal: Floats) -> tuple[Floats, Floats]:
        resistivity = self._resistivity[self.cells.nodes[cell]]
        edges = 2 / (resistivity[:, :, None] + resistivity[:, _across(self.cells)])
        load = np.einsum("nka,na->nk", mean_gradient(self.cells, cell) * edges, normal)
        return load[:, None, :, None], edges.max(axis=(1, 2), initial=0)


class Hooke(Stiffness):
    """-div σ for an isotropic solid. The mean gradient carries λ, so the grid does not lock."""

    def __init__(self, cells: CutCells, lame: float, shear: float) -> None:
        self.cells, self._lame, self._shear = cells, lame, shear
        self.components = d = cells.grid.dimension
        one = np.eye(d)
        self._identity = np.einsum("ab,ij->aibj", one, one)
        trace, transpose = np.einsum("ai,bj->aibj", one, one), np.einsum("aj,bi->aibj", one, one)
        self._tensor = lame * trace + shear * (self._identity + transpose)

    def matrix(self) -> sp.csr_array:
        edge = _EDGE_SHARE * self._shear
        resistivity = np.full(len(self.cells), 1 / edge)
        return _assemble(self.cells, resistivity, self._tensor - edge * self._identity)

    def traction(self, cell: Ints, normal: Floats) -> tuple[Floats, Floats]:
        facing = np.einsum("na,aibj->nibj", normal, self._tensor)
        load = np.einsum("nibj,nkb->nikj", facing, mean_gradient(self.cells, cell))
        return load, np.full(len(cell), 2 * self._shear + max(self._lame, 0))


def _across(cells: CutCells) -> Ints:
    """(2^d, d) the corner at the other end of each of a corner's edges."""
    d = cells.grid.dimension
    return np.arange(2**d)[:, None] ^ (1 << np.arange(d))


def mean_gradient(cells: CutCells, cell: Ints) -> Floats:
    """(n, 2^d, d) the shape functions' gradients, averaged over the body's part of each cell."""
    moments = cells.moments[cells.kind[cell]]
    edges = (moments[:, :, None] + moments[:, _across(cells)]) * (2 * cells.grid.corners - 1)
    return edges / (moments.sum(axis=1)[:, None, None] * cells.grid.spacing)


def _assemble(cells: CutCells, resistivity: Floats, tensor: Floats) -> sp.csr_array:
    """Edge terms, plus the mean-gradient terms with `tensor` (d, c, d, c) unless it is empty."""
    c, grid = tensor.shape[1], cells.grid
    counts = np.empty(len(cells), np.int32)
    is_plain = cells.support == 1
    is_plain[cells.nodes[cells.cut]] = False
    # A node has at most one neighbour for each corner of each of its cells.
    most_cells = np.bincount(cells.nodes[cells.cut].ravel(), minlength=1).max() + len(cells.steps)
    room = int(most_cells) * len(cells.steps)

    def sweep(indptr: Ints, total: int) -> tuple[Floats, Ints]:
        data, indices = np.empty(total), np.empty(total, np.int32)
        lookup = (cells.site, is_plain, cells.cell_at, cells.nodes, cells.kind, cells.sibling, room)
        shapes = (cells.moments, cells.steps, grid.dimension)
        material = (resistivity, np.ascontiguousarray(tensor), grid.spacing ** (grid.dimension - 2))
        output = (counts, indptr, indices, data)
        in_threads(_rows, len(cells), *lookup, *shapes, *material, *output, cost=50 * c**3)
        return data, indices

    sweep(counts, 0)
    indptr = row_starts(np.repeat(counts * c, c))
    return sp.csr_array((*sweep(indptr, int(indptr[-1])), indptr), (len(cells) * c,) * 2)


@compiled
def _rows(
    start: int, stop: int, site: Ints, is_plain: Mask, cell_at: Ints, nodes: Ints, kind: Ints,
    sibling: Ints, room: int, moments: Floats, steps: Ints, d: int, resistivity: Floats,
    tensor: Floats, scale: float, counts: Ints, indptr: Ints, indices: Ints, data: Floats,
) -> None:  # fmt: skip
    """Counts each node's neighbours, and stores its rows too if there is room."""
    c, coupled, store = tensor.shape[1], len(tensor) > 0, len(data) > 0
    columns, edges, blocks = np.empty(room, np.int64), np.empty(room), np.empty((room, c, c))
    own_cells = np.empty((room, 2), np.int64)
    top = (1 << d) - 1
    for node in range(start, stop):
        if is_plain[node] and not coupled:  # all its cells are full: the plain stencil
            counts[node] = 2 * d + 1
            if store:
                above, below = cell_at[site[node]], cell_at[site[node] - steps[top]]
                middle, total = indptr[node] + d, 0.0
                for a in range(d):
                    for side in (-1, 1):
                        there = nodes[above, 1 << a] if side > 0 else nodes[below, top ^ (1 << a)]
                        weight = 2 * scale / (resistivity[node] + resistivity[there])
                        at = middle + side * (d - a)
                        indices[at], data[at], total = there, -weight, total + weight
                indices[middle], data[middle] = node, total
            continue
        columns[0], edges[0], found = node, 0.0, 1
        if coupled:
            blocks[0] = 0.0
        cell_count = 0
        for mine in range(1 << d):
            cell = cell_at[site[node] - steps[mine]] if site[node] >= steps[mine] else -1
            while cell >= 0:
                if nodes[cell, mine] == node:
                    own_cells[cell_count, 0] = cell
                    own_cells[cell_count, 1] = mine
                    cell_count += 1
                cell = sibling[kind[cell]]
        for entry in range(cell_count):
            cell = own_cells[entry, 0]
            mine = own_cells[entry, 1]
            shape, volume = kind[cell], 0.0
            for corner in range(1 << d if coupled else 0):
                volume += moments[shape, corner]
            for k in range(1 << d if coupled else d):
                apart = k if coupled else 1 << k
                other, place = mine ^ apart, 0
                while place < found and columns[place] != nodes[cell, other]:
                    place += 1
                if place == found:
                    columns[place], edges[place], found = nodes[cell, other], 0.0, found + 1
                    if coupled:
                        blocks[place] = 0.0
                if not store:
                    continue
                if apart and not apart & (apart - 1):
                    weight = 2 * (moments[shape, mine] + moments[shape, other])
                    weight /= resistivity[node] + resistivity[columns[place]]
                    edges[0] += weight
                    edges[place] -= weight
                for a in range(d if coupled else 0):
                    left = moments[shape, mine] + moments[shape, mine ^ (1 << a)]
                    for b in range(d):
                        both = left * (moments[shape, other] + moments[shape, other ^ (1 << b)])
                        both /= volume if (mine >> a) & 1 == (other >> b) & 1 else -volume
                        for i in range(c):
                            for j in range(c):
                                blocks[place, i, j] += both * tensor[a, i, b, j]
        counts[node] = found
        for place in range(found if store else 0):
            rank = 0
            for k in range(found):
                rank += columns[k] < columns[place]
            for i in range(c):
                for j in range(c):
                    at = indptr[node * c + i] + rank * c + j
                    value = (blocks[place, i, j] if coupled else 0.0) + (i == j) * edges[place]
                    indices[at], data[at] = columns[place] * c + j, scale * value
