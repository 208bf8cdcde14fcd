"""Numbering the cells that hold some of the body, and the nodes at their corners."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import compiled
from ..grid import Grid
from .integrals import CellIntegrals

LEAST_MOMENT = 1e-14  # keeps every node's volume positive, whatever the rounding


@dataclass(eq=False)
class Numbering:
    """The arrays of a `CutCells`, which describes them, while they are being built.

    is_open     (1 + cut cells, d) for each kind of cell, whether the body crosses its upper faces
    cut_sites   (cut cells,) each cut cell's number in the grid
    piece_cell  (pieces,) the cell that each piece of a split grid cell has become
    """

    steps: Ints
    cell_at: Ints
    kind: Ints
    moments: Floats
    is_open: Mask
    sibling: Ints
    cut: Ints
    cut_sites: Ints
    piece_cell: Ints
    nodes: Ints
    site: Ints
    support: Floats


def number_cells(grid: Grid, integrals: CellIntegrals) -> Numbering:
    """One cell for each occupied grid cell, whether or not a void parts it."""
    occupied = integrals.occupied
    cell_at = np.cumsum(occupied, dtype=np.int32) - 1
    cell_at[~occupied] = -1

    has_volume = occupied[integrals.site]
    cut_sites = integrals.site[has_volume]
    cut = cell_at[cut_sites]

    # All full cells are of kind 0, and each cut cell is of a kind of its own.
    corners = 2**grid.dimension
    kind = np.zeros(np.count_nonzero(occupied), np.int32)
    kind[cut] = 1 + np.arange(len(cut))
    moments = np.vstack([np.full(corners, 1 / corners), integrals.moments[has_volume]])
    np.maximum(moments, LEAST_MOMENT, out=moments)
    is_open = np.vstack([np.ones(grid.dimension, bool), integrals.is_open[has_volume]])

    steps = grid.corners @ grid.strides
    most_nodes = len(kind) + corners * (len(cut) + 2 * int(grid.strides[0]))
    nodes = np.empty((len(kind), corners), np.int32)
    site = np.empty(most_nodes, np.int64)
    support = np.empty(most_nodes)
    count = _number_nodes(cell_at, kind, moments, is_open, steps, nodes, site, support)

    return Numbering(
        steps=steps,
        cell_at=cell_at,
        kind=kind,
        moments=moments,
        is_open=is_open,
        sibling=np.full(len(moments), -1, np.int32),
        cut=cut,
        cut_sites=cut_sites,
        piece_cell=np.empty(0, np.int32),
        nodes=nodes,
        site=site[:count],
        support=support[:count],
    )


@compiled
def _number_nodes(
    cell_at: Ints,
    kind: Ints,
    moments: Floats,
    is_open: Mask,
    steps: Ints,
    nodes: Ints,
    site: Ints,
    support: Floats,
) -> int:
    """Fill `nodes`, `site` and `support`, and return the number of nodes.

    The cells round a grid point share a node if open faces join them.
    """
    corners = len(steps)
    around = np.empty(corners, np.int64)  # the cell that has the point as each corner
    group = np.empty(corners, np.int64)  # the lowest corner that each is joined to
    count = 0
    for point in range(len(cell_at)):
        present = 0
        full = 0
        for c in range(corners):
            around[c] = cell_at[point - steps[c]] if point >= steps[c] else -1
            group[c] = 0
            if around[c] >= 0:
                present += 1
                full += kind[around[c]] == 0
        if present == 0:
            continue

        # Near the surface, start with each cell alone and merge across the open faces.
        if full < corners:
            for c in range(corners):
                group[c] = c
            for c in range(corners):
                for axis in range(is_open.shape[1]):
                    upper = c ^ (1 << axis)  # the cell across c's upper face, if upper < c
                    both = upper < c and around[c] >= 0 and around[upper] >= 0
                    if both and is_open[kind[around[c]], axis]:
                        keep = min(group[c], group[upper])
                        drop = max(group[c], group[upper])
                        for k in range(corners):
                            if group[k] == drop:
                                group[k] = keep

        # Each group is one node.
        for c in range(corners if full < corners else 1):
            if around[c] >= 0 and group[c] == c:
                site[count] = point
                support[count] = 0.0
                for k in range(c, corners):
                    if group[k] == c:
                        nodes[around[k], k] = count
                        support[count] += moments[kind[around[k]], k]
                count += 1
    return count
