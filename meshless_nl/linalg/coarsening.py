"""From a grid to one of twice the spacing: the Galerkin matrix, with voids kept open."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..geometry.groups import renumbered
from ..runtime.arrays import Ints
from ..runtime.threads import chunks, compiled, map_threads, row_starts
from .packed import Packed
from .sparse import narrow
from .transfers import Transfers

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
    transfers = Transfers(index)
    coarse_index = transfers.coarse_index
    down = Packed(transfers.down_repeats, 1, 2, transfers.down_rows)  # one coarse node is two fine
    if _spans_a_void(down, matrix, components):
        whole = transfers.down_rows(np.arange(len(coarse_index)))
        whole, coarse_index = _split_across_voids(whole, coarse_index, matrix, components)
        down = Packed.of(whole, 1, 2)
        up = Packed.of(whole.T.tocsr(), 2, 1)
    else:
        up = Packed(transfers.up_repeats, 2, 1, transfers.up_rows)
    restrict = _per_component(down, components)
    extend = _per_component(up, components)
    one_node = components
    two_nodes = 2 * components

    # A row of the product repeats if every row of the three factors that goes into it does.
    irregular = ~matrix.repeats | matrix.reaches(~extend.repeats)
    repeats = restrict.repeats & ~restrict.reaches(irregular)
    repeats[one_node:] &= repeats[:-one_node]  # the coarse matrix's period is two nodes as well

    def galerkin(rows: Ints) -> sp.csr_array:
        def block(part: "slice[int, int, None]") -> sp.csr_array:
            return _times(_times(restrict.rows(rows[part]), matrix), extend)

        return sp.vstack(map_threads(block, chunks(len(rows), _ROWS_AT_ONCE)), format="csr")

    return Level(restrict, extend, Packed(repeats, two_nodes, two_nodes, galerkin)), coarse_index


def _per_component(matrix: Packed, components: int) -> Packed:
    """The `matrix` acting on each component of interleaved vectors."""
    if components == 1:
        return matrix

    def rows(unknowns: Ints) -> sp.csr_array:
        found = matrix.rows(unknowns // components)
        component = np.repeat((unknowns % components).astype(np.int32), np.diff(found.indptr))
        csr = (found.data, found.indices * components + component, found.indptr)
        return sp.csr_array(csr, (len(unknowns), matrix.shape[1] * components))

    repeats = np.repeat(matrix.repeats, components)
    return Packed(repeats, matrix.period * components, matrix.step * components, rows)


def _times(left: sp.csr_array, right: Packed) -> sp.csr_array:
    """The product, unpacking only the rows of `right` that it needs."""
    needed, left = _without_empty_columns(left)
    columns, right_rows = _without_empty_columns(right.rows(needed))
    product = left @ right_rows
    csr = (product.data, columns[product.indices], product.indptr)
    return sp.csr_array(csr, (left.shape[0], right.shape[1]))


def _without_empty_columns(matrix: sp.csr_array) -> tuple[Ints, sp.csr_array]:
    """The columns that have entries, and the matrix of those alone."""
    columns, indices = renumbered(matrix.indices)
    csr = (matrix.data, indices, matrix.indptr)
    return columns, sp.csr_array(csr, (matrix.shape[0], len(columns)))


def _spans_a_void(down: Packed, matrix: Packed, components: int) -> bool:
    """Whether some coarse node gathers fine nodes that the matrix does not connect."""
    # A coarse node that repeats the one before it, surroundings and all, need not be looked at.
    distinct = ~down.repeats | down.reaches(~matrix.repeats[::components])
    _, part_counts = _connected_parts(down.rows(np.flatnonzero(distinct)), matrix, components)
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
    waiting, queue = np.zeros((2, len(members) + 1), np.int32)
    down = narrow(down)
    _label_parts(down.indptr, down.indices, *graph, waiting, queue, part, counts)
    return part, counts


@compiled
def _label_parts(
    starts: Ints,
    members: Ints,
    indptr: Ints,
    indices: Ints,
    waiting: Ints,
    queue: Ints,
    part: Ints,
    part_counts: Ints,
) -> None:
    """Label the connected parts of each coarse node's `members`, by breadth-first search.

    `indptr` and `indices` are the links between fine nodes. `waiting`, zero at first, holds 1 + the
    entry of each member that is not yet reached.
    """
    for node in range(len(part_counts)):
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
