"""From a grid to one of twice the spacing: multilinear transfers and the Galerkin matrix."""

from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import chunks, compiled, in_threads, map_threads, row_starts
from .packed import Packed
from .sparse import narrow, per_component


class Level(NamedTuple):
    """The transfers to and from a coarser grid, and the matrix there."""

    down: Packed
    up: Packed
    matrix: Packed

    def coarse(self, extra: sp.csr_array) -> sp.csr_array:
        """The Galerkin matrix of a symmetric one that may touch only a few rows."""
        touched = np.flatnonzero(np.diff(extra.indptr))
        up = self.up.rows(touched)
        return narrow(up.T.tocsr() @ (extra[touched][:, touched] @ up))


def coarsen(matrix: Packed, index: Ints, c: int) -> tuple[Level, Ints]:
    """The next level for a matrix with `c` unknowns at each node, and its nodes' indices."""
    up, coarse = interpolation(index)
    down = up.T.tocsr()
    # A coarse node that repeats the one before it, surroundings and all, has as many parts.
    pattern = Packed.of(narrow(down), 1, 2)
    distinct = ~pattern.repeats | pattern.reaches(~matrix.repeats[::c])
    if _parts(down[distinct], matrix, c)[1].max() > 1:
        down, coarse = _split_across_voids(down, coarse, matrix, c)
        up = down.T.tocsr()
    restrict = Packed.of(per_component(narrow(down), c), c, 2 * c)
    extend = Packed.of(per_component(narrow(up), c), 2 * c, c)
    repeats = restrict.repeats & ~restrict.reaches(
        ~matrix.repeats | matrix.reaches(~extend.repeats)
    )
    repeats[c:] &= repeats[:-c]

    def galerkin(rows: Ints) -> sp.csr_array:
        def block(part: slice) -> sp.csr_array:
            return _times(_times(restrict.rows(rows[part]), matrix), extend)

        return sp.vstack(map_threads(block, chunks(len(rows), 10_000)), format="csr")

    return Level(restrict, extend, Packed(repeats, 2 * c, 2 * c, galerkin)), coarse


def _times(left: sp.csr_array, right: Packed) -> sp.csr_array:
    """The product, unpacking only the rows that it needs."""
    needed, left = _without_empty_columns(left)
    columns, rows = _without_empty_columns(right.rows(needed))
    product = left @ rows
    parts = (product.data, columns[product.indices], product.indptr)
    return sp.csr_array(parts, (left.shape[0], right.shape[1]))


def _without_empty_columns(matrix: sp.csr_array) -> tuple[Ints, sp.csr_array]:
    lowest = matrix.indices.min()
    shifted = matrix.indices - lowest
    used = np.zeros(shifted.max() + 1, bool)
    used[shifted] = True
    columns = np.flatnonzero(used).astype(np.int32)
    parts = (matrix.data, (np.cumsum(used, dtype=np.int32) - 1)[shifted], matrix.indptr)
    return columns + lowest, sp.csr_array(parts, (matrix.shape[0], len(columns)))


def interpolation(index: Ints) -> tuple[sp.csr_array, Ints]:
    """The matrix from coarse to fine nodes at `index` (n, d), and the coarse nodes' indices."""
    origin = np.zeros(index.shape[1], np.int32)
    origin[0] = index[0, 0] // 2  # a window may start far along x
    index = index - 2 * origin if origin[0] else index
    shape = np.array([int(column.max(initial=0)) // 2 + 2 for column in index.T])
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1).astype(np.int64)
    odd: Ints = reduce(np.add, (column & 1 for column in index.T))
    indptr = row_starts(1 << odd)
    columns, weights = np.empty(indptr[-1], np.int32), np.empty(indptr[-1])
    used = np.zeros(shape.prod(), bool)
    arguments = (index, strides, indptr, used, columns, weights)
    in_threads(_parents, len(index), *arguments, cost=30)
    coarse = np.argwhere(used.reshape(shape)).astype(np.int32, order="C") + origin
    in_threads(_renumber, len(columns), np.cumsum(used, dtype=np.int32) - 1, columns, cost=1)
    return sp.csr_array((weights, columns, indptr), shape=(len(index), len(coarse))), coarse


def _split_across_voids(
    down: sp.csr_array, coarse: Ints, matrix: Packed, c: int
) -> tuple[sp.csr_array, Ints]:
    """Give a coarse node one copy for each connected part of its fine nodes.

    Otherwise coarse grids would weld shut the slots and gaps that they no longer resolve.
    """
    part, parts = _parts(down, matrix, c)
    rows = np.repeat(row_starts(parts)[:-1], np.diff(down.indptr)) + part
    split = sp.csr_array((down.data, (rows, down.indices)), (int(parts.sum()), down.shape[1]))
    return split, np.repeat(coarse, parts, axis=0)


def _parts(down: sp.csr_array, matrix: Packed, c: int) -> tuple[Ints, Ints]:
    """The part that each entry's fine node is in, and the number of parts in each row."""
    members, down = _without_empty_columns(down)
    links = matrix.rows(members * c)
    number = np.full(matrix.shape[0] // c, len(members), np.int32)
    number[members] = np.arange(len(members))
    part, parts = np.zeros(down.nnz, np.int32), np.empty(down.shape[0], np.int32)
    graph = (links.indptr, number[links.indices // c])
    in_threads(_label_parts, len(parts), down.indptr, down.indices, *graph, part, parts, cost=200)
    return part, parts


@compiled
def _renumber(start: int, stop: int, number: Ints, columns: Ints) -> None:
    for at in range(start, stop):
        columns[at] = number[columns[at]]


@compiled
def _parents(
    start: int, stop: int, index: Ints, strides: Ints, indptr: Ints, used: Mask, columns: Ints,
    weights: Floats,
) -> None:  # fmt: skip
    for node in range(start, stop):
        first, count = indptr[node], 1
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
    start: int, stop: int, starts: Ints, members: Ints, indptr: Ints, indices: Ints, part: Ints,
    parts: Ints,
) -> None:  # fmt: skip
    waiting = np.zeros(len(indptr), np.int32)  # 1 + the entry of a member not yet reached
    queue = np.empty(len(indptr), np.int32)
    for node in range(start, stop):
        first, left = starts[node], starts[node + 1] - starts[node]
        for at in range(first, first + left):
            waiting[members[at]] = 1 + at - first
        found = 0
        for seed in range(first, first + left):
            row = members[seed]
            if waiting[row] == 0:
                continue
            waiting[row], part[seed], queue[0] = 0, found, row
            head, tail, left = 0, 1, left - 1
            while head < tail and left:
                for at in range(indptr[queue[head]], indptr[queue[head] + 1]):
                    row = indices[at]
                    if waiting[row]:
                        part[first + waiting[row] - 1] = found
                        waiting[row], queue[tail] = 0, row
                        tail, left = tail + 1, left - 1
                head += 1
            found += 1
        parts[node] = found
