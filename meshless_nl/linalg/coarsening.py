"""Multilinear interpolation from a grid of twice the spacing."""

import numpy as np
import scipy.sparse as sp

from .._threads import compiled, in_threads, row_starts
from .._types import Floats, Ints, Mask


def interpolation(index: Ints) -> tuple[sp.csr_array, Ints]:
    """The matrix from coarse to fine nodes at `index` (n, d), and the coarse nodes' indices."""
    shape = np.array([int(column.max(initial=0)) // 2 + 2 for column in index.T])
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1).astype(np.int64)
    odd = sum(column & 1 for column in index.T)
    indptr = row_starts(1 << odd)
    columns, weights = np.empty(indptr[-1], np.int32), np.empty(indptr[-1])
    used = np.zeros(shape.prod(), bool)
    arguments = (index, strides, indptr, used, columns, weights)
    in_threads(_parents, len(index), *arguments, cost=30)
    coarse = np.argwhere(used.reshape(shape)).astype(np.int32, order="C")
    in_threads(_renumber, len(columns), np.cumsum(used, dtype=np.int32) - 1, columns, cost=1)
    return sp.csr_array((weights, columns, indptr), shape=(len(index), len(coarse))), coarse


def split_across_voids(
    restriction: sp.csr_array, coarse: Ints, matrix: sp.csr_array, components: int
) -> tuple[sp.csr_array, Ints]:
    """Give a coarse node one copy for each connected part of its fine nodes.

    Otherwise coarse grids would weld shut the slots and gaps that they no longer resolve.
    """
    part = np.zeros(restriction.nnz, np.int32)
    parts = np.empty(len(coarse), np.int32)
    arguments = (restriction.indptr, restriction.indices, matrix.indptr, matrix.indices)
    sizes = (components, matrix.shape[0])
    in_threads(_label_parts, len(coarse), *arguments, *sizes, part, parts, cost=200)
    if parts.max(initial=1) == 1:
        return restriction, coarse
    rows = np.repeat(row_starts(parts)[:-1], np.diff(restriction.indptr)) + part
    shape = (int(parts.sum()), restriction.shape[1])
    split = sp.csr_array((restriction.data, (rows, restriction.indices)), shape=shape)
    return split, np.repeat(coarse, parts, axis=0)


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
    start: int, stop: int, starts: Ints, members: Ints, indptr: Ints, indices: Ints,
    components: int, size: int, part: Ints, parts: Ints,
) -> None:  # fmt: skip
    waiting = np.zeros(size, np.int32)  # 1 + the entry of a member not yet reached
    queue = np.empty(size, np.int32)
    for node in range(start, stop):
        first, left = starts[node], starts[node + 1] - starts[node]
        for at in range(first, first + left):
            waiting[members[at] * components] = 1 + at - first
        found = 0
        for seed in range(first, first + left):
            row = members[seed] * components
            if waiting[row] == 0:
                continue
            waiting[row], part[seed], queue[0] = 0, found, row
            head, tail, left = 0, 1, left - 1
            while head < tail and left:
                for at in range(indptr[queue[head]], indptr[queue[head] + 1]):
                    row = indices[at] - (indices[at] % components if components > 1 else 0)
                    if waiting[row]:
                        part[first + waiting[row] - 1] = found
                        waiting[row], queue[tail] = 0, row
                        tail, left = tail + 1, left - 1
                head += 1
            found += 1
        parts[node] = found
