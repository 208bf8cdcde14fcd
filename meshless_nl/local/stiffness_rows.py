"""Assembling some rows of a stiffness matrix from its cells, and telling which rows repeat."""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from ..geometry.cut_cells.cells import CutCells
from ..geometry.groups import renumbered
from ..linalg.sparse import from_rows, narrow
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import chunks, map_threads, row_starts

_NODES_AT_ONCE = 4096

CellRows = Callable[[Ints, Ints], tuple[Ints, Floats]]
"""From cells (m,) and a corner (m,) of each: the nodes (m, k) that the cell ties to that corner,
and the values (m, c, c k) that it adds to the corner's rows, by component and then by node."""


def rows_from_cells(
    cells: CutCells, components: int, cell_rows: CellRows, nodes: Ints
) -> sp.csr_array:
    """(m c, n c) the rows of the `nodes` (m,), which are in ascending order."""
    is_wanted = np.zeros(len(cells) + 1, bool)  # a cell that does not count has the nodes -1
    is_wanted[nodes] = True
    corners = cells.nodes.ravel()
    pairs = np.flatnonzero(is_wanted[corners])
    pairs = pairs[np.argsort(corners[pairs], kind="stable")]
    starts = np.append(np.searchsorted(corners[pairs], nodes), len(pairs))

    def block(part: "slice[int, int, None]") -> sp.csr_array:
        own = starts[part.start : part.stop + 1]
        if own[0] == own[-1]:
            return sp.csr_array(((len(own) - 1) * components, len(cells) * components))
        columns, values = cell_rows(*np.divmod(pairs[own[0] : own[-1]], len(cells.steps)))

        # Only the columns in use are numbered, since a product takes room for them all.
        used, number = renumbered(columns)
        axes = np.arange(components, dtype=np.int32)
        unknowns = number[:, None, None] * components + axes[:, None]
        flat = (len(columns) * components, values.shape[2])
        unknowns = np.repeat(unknowns, components, axis=1).reshape(flat)
        of_cells = from_rows(unknowns, values, len(used) * components)
        summed = _sums_of_groups(np.diff(own), components) @ of_cells

        unknowns = (used[:, None] * components + axes).ravel()
        csr = (summed.data, unknowns[summed.indices], summed.indptr)
        return narrow(sp.csr_array(csr, (summed.shape[0], len(cells) * components)))

    return narrow(sp.vstack(map_threads(block, chunks(len(nodes), _NODES_AT_ONCE)), format="csr"))


def repeating_nodes(cells: CutCells, cell_values: list[Floats]) -> Mask:
    """(n,) those whose cells are those of the node two before, moved along.

    Each of `cell_values` is (C,), or (1,) if it is uniform, and must be alike as well.
    """
    repeats = np.zeros(len(cells.nodes) + 2, bool)
    is_alike = repeats[2:-2]
    is_alike[:] = True
    is_alike[np.flatnonzero(cells.nodes[2:] - cells.nodes[:-2] != 2) // len(cells.steps)] = False
    cut = np.flatnonzero(is_alike & (cells.kind[2:] != cells.kind[:-2]))
    moments = cells.moments[cells.kind[cut]]
    is_alike[cut] = (moments == cells.moments[cells.kind[cut + 2]]).all(axis=1)
    for values in cell_values:
        if len(values) > 1:
            is_alike &= values[2:] == values[:-2]

    # Each of its own cells must repeat, and each cell of the node two before must be repeated.
    is_repeating = np.ones(len(cells) + 2, bool)
    is_repeating[:2] = False
    is_repeating[cells.nodes[~repeats[:-2]]] = False
    is_repeating[cells.nodes[~repeats[2:]] + 2] = False
    return is_repeating[:-2]


def _sums_of_groups(sizes: Ints, components: int) -> sp.csr_array:
    """Adds up consecutive groups of these sizes, each component on its own."""
    counts = np.repeat(sizes, components)
    indptr = row_starts(counts)
    first = (row_starts(sizes)[:-1, None] * components + np.arange(components)).ravel()
    columns = np.arange(indptr[-1]) * components + np.repeat(
        first - indptr[:-1] * components, counts
    )
    return narrow(
        sp.csr_array((np.ones(len(columns)), columns, indptr), (len(counts), len(columns)))
    )
