"""From a grid to one of twice the spacing: multilinear transfers and the Galerkin matrix."""

from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import chunks, compiled, in_threads, map_threads, row_starts
from .packed import Packed
from .sparse import narrow, per_component

_ROWS_AT_ONCE = 10_000  # of the Galerkin product: bounds the memory that unpacked rows take


class Level(NamedTuple):
    """The transfers to (`down`) and from (`up`) a coarser grid, and the matrix there."""

    down: Packed
    up: Packed
    matrix: Packed

    def coarse(self, extra: sp.csr_array) -> sp.csr_array:
        """The Galerkin matrix of a symmetric `extra`; cheap if that touches only a few rows."""
        touched = np.flatnonzero(np.diff(extra.indptr))
        up = self.up.rows(touched)
        return narrow(up.T.tocsr() @ (extra[touched][:, touched] @ up))


def coarsen(matrix: Packed, index: Ints, components: int) -> tuple[Level, Ints]:
    """The next level for a matrix on the nodes at `index` (n, d), and that level's indices."""
    up, coarse_index = interpolation(index)
    down = up.T.tocsr()
    if _spans_a_void(down, matrix, components):
        down, coarse_index = _split_across_voids(down, coarse_index, matrix, components)
        up = down.T.tocsr()

    # One node along the coarse grid is two along the fine.
    one_node = components
    two_nodes = 2 * components
    restrict = Packed.of(per_component(narrow(down), components), one_node, two_nodes)
    extend = Packed.of(per_component(narrow(up), components), two_nodes, one_node)

    # A row of the product repeats if every row of the three factors that goes into it does.
    irregular = ~matrix.repeats | matrix.reaches(~extend.repeats)
    repeats = restrict.repeats & ~restrict.reaches(irregular)
    repeats[one_node:] &= repeats[:-one_node]  # the coarse matrix's period is two nodes as well

    def galerkin(rows: Ints) -> sp.csr_array:
        def block(part: "slice[int, int, None]") -> sp.csr_array:
            return _times(_times(restrict.rows(rows[part]), matrix), extend)

        return sp.vstack(map_threads(block, chunks(len(rows), _ROWS_AT_ONCE)), format="csr")

    return Level(restrict, extend, Packed(repeats, two_nodes, two_nodes, galerkin)), coarse_index


def interpolation(index: Ints) -> tuple[sp.csr_array, Ints]:
    """The matrix from coarse to fine nodes at `index` (n, d), and the coarse nodes' indices."""
    origin = np.zeros(index.shape[1], np.int32)
    origin[0] = index[0, 0] // 2  # a window may start far along x
    if origin[0]:
        index = index - 2 * origin
    shape = np.array([int(column.max(initial=0)) // 2 + 2 for column in index.T])
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1).astype(np.int64)

    # Along each axis on which its index is odd, a fine node lies between two coarse ones.
    odd_axes: Ints = reduce(np.add, (column & 1 for column in index.T))
    indptr = row_starts(1 << odd_axes)
    columns = np.empty(indptr[-1], np.int32)
    weights = np.empty(indptr[-1])
    used = np.zeros(shape.prod(), bool)
    in_threads(_parents, len(index), index, strides, indptr, used, columns, weights, cost=30)

    coarse_index = np.argwhere(used.reshape(shape)).astype(np.int32, order="C") + origin
    number = np.cumsum(used, dtype=np.int32) - 1
    in_threads(_renumber, len(columns), number, columns, cost=1)
    up = sp.csr_array((weights, columns, indptr), shape=(len(index), len(coarse_index)))
    return up, coarse_index


def _times(left: sp.csr_array, right: Packed) -> sp.csr_array:
    """The product, unpacking only the rows of `right` that it needs."""
    needed, left = _without_empty_columns(left)
    columns, right_rows = _without_empty_columns(right.rows(needed))
    product = left @ right_rows
    csr = (product.data, columns[product.indices], product.indptr)
    return sp.csr_array(csr, (left.shape[0], right.shape[1]))


def _without_empty_columns(matrix: sp.csr_array) -> tuple[Ints, sp.csr_array]:
    """The columns that have entries, and the matrix of those alone."""
    lowest = matrix.indices.min()
    shifted = matrix.indices - lowest
    used = np.zeros(shifted.max() + 1, bool)
    used[shifted] = True
    columns = np.flatnonzero(used).astype(np.int32)
    number = np.cumsum(used, dtype=np.int32) - 1
    csr = (matrix.data, number[shifted], matrix.indptr)
    return columns + lowest, sp.csr_array(csr, (matrix.shape[0], len(columns)))


def _spans_a_void(down: sp.csr_array, matrix: Packed, components: int) -> bool:
    """Whether some coarse node gathers fine nodes that the matrix does not connect."""
    # A coarse node that repeats the one before it, surroundings and all, need not be looked at.
    pattern = Packed.of(narrow(down), 1, 2)
    distinct = ~pattern.repeats | pattern.reaches(~matrix.repeats[::components])
    _, part_counts = _connected_parts(down[distinct], matrix, components)
    return bool(part_counts.max() > 1)


def _split_across_voids(
    down: sp.csr_array, coarse_index: Ints, matrix: Packed, components: int
) -> tuple[sp.csr_array, Ints]:
    """Give a coarse node one copy for each connected part of its fine nodes.

    Otherwise coarse grids would weld shut the slots and gaps that they no longer resolve.
    """
    part, part_counts = _connected_parts(down, matrix, components)
    first_copy = row_starts(part_counts)[:-1]
    rows = np.repeat(first_copy, np.diff(down.indptr)) + part
    shape = (int(part_counts.sum()), down.shape[1])
    split = sp.csr_array((down.data, (rows, down.indices)), shape)
    return split, np.repeat(coarse_index, part_counts, axis=0)


def _connected_parts(down: sp.csr_array, matrix: Packed, components: int) -> tuple[Ints, Ints]:
    """The part of its row that each entry's fine node is in, and each row's number of parts."""
    members, down = _without_empty_columns(down)
    links = matrix.rows(members * components)
    number = np.full(matrix.shape[0] // components, len(members), np.int32)  # one for all others
    number[members] = np.arange(len(members))
    graph = (links.indptr, number[links.indices // components])

    part = np.zeros(down.nnz, np.int32)
    counts = np.empty(down.shape[0], np.int32)
    in_threads(_label_parts, len(counts), down.indptr, down.indices, *graph, part, counts, cost=200)
    return part, counts


@compiled
def _renumber(start: int, stop: int, number: Ints, columns: Ints) -> None:
    for at in range(start, stop):
        columns[at] = number[columns[at]]


@compiled
def _parents(
    start: int,
    stop: int,
    index: Ints,
    strides: Ints,
    indptr: Ints,
    used: Mask,
    columns: Ints,
    weights: Floats,
) -> None:
    """List the coarse grid points round each fine node, with equal weights, and mark them used."""
    for node in range(start, stop):
        first = indptr[node]
        count = 1
        columns[first] = 0
        for axis in range(index.shape[1] - 1, -1, -1):
            for k in range(count):
                columns[first + k] += (index[node, axis] >> 1) * strides[axis]
            if index[node, axis] & 1:
                for k in range(count):
                    columns[first + count + k] = columns[first + k] + strides[axis]
                count *= 2
        for k in range(count):
            weights[first + k] = 1 / count
            used[columns[first + k]] = True


@compiled
def _label_parts(
    start: int,
    stop: int,
    starts: Ints,
    members: Ints,
    indptr: Ints,
    indices: Ints,
    part: Ints,
    part_counts: Ints,
) -> None:
    """Label the connected parts of each coarse node's `members`, by breadth-first search.

    `indptr` and `indices` are the links between fine nodes.
    """
    waiting = np.zeros(len(indptr), np.int32)  # 1 + the entry of a member not yet reached
    queue = np.empty(len(indptr), np.int32)
    for node in range(start, stop):
        first = starts[node]
        unreached = starts[node + 1] - starts[node]
        for at in range(first, first + unreached):
            waiting[members[at]] = 1 + at - first

        found = 0
        for seed in range(first, first + unreached):
            row = members[seed]
            if waiting[row] == 0:
                continue
            waiting[row] = 0
            part[seed] = found
            queue[0] = row
            head = 0
            tail = 1
            unreached -= 1
            while head < tail and unreached:
                for at in range(indptr[queue[head]], indptr[queue[head] + 1]):
                    row = indices[at]
                    if waiting[row]:
                        part[first + waiting[row] - 1] = found
                        waiting[row] = 0
                        queue[tail] = row
                        tail += 1
                        unreached -= 1
                head += 1
            found += 1
        part_counts[node] = found
