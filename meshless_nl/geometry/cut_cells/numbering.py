"""Numbering the cells that hold some of the body, and the nodes at their corners."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import row_starts
from ..grid import Grid
from .integrals import CellIntegrals

LEAST_MOMENT = 1e-14  # keeps every node's volume positive, whatever the rounding
_BITS = 42  # that a moment keeps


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
    moments = _without_noise(np.maximum(moments, LEAST_MOMENT))
    is_open = np.vstack([np.ones(grid.dimension, bool), integrals.is_open[has_volume]])

    steps = grid.corners @ grid.strides
    nodes, site, support = _number_nodes(grid, cell_at, kind, moments, is_open, cut_sites)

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
        site=site,
        support=support,
    )


def _without_noise(moments: Floats) -> Floats:
    """The cells along a flat face then agree to the last bit, and can share their rows."""
    fraction, exponent = np.frexp(moments)
    return np.ldexp(np.rint(np.ldexp(fraction, _BITS)), exponent - _BITS)


def _number_nodes(
    grid: Grid, cell_at: Ints, kind: Ints, moments: Floats, is_open: Mask, cut_sites: Ints
) -> tuple[Ints, Ints, Floats]:
    """`nodes`, `site` and `support`. Cells round a point share a node if open faces join them."""
    steps = grid.corners @ grid.strides
    is_full = np.zeros(grid.size + steps[-1], bool)  # moved on by a cell's diagonal
    is_full[steps[-1] :] = cell_at >= 0
    is_touched = reduce(np.logical_or, (is_full[step:][: grid.size] for step in steps))
    is_full[cut_sites + steps[-1]] = False
    is_plain = reduce(np.logical_and, (is_full[step:][: grid.size] for step in steps))

    # The cell that has each point near the surface as each corner, and the group that it is in.
    near = np.flatnonzero(is_touched & ~is_plain)
    sites = near - steps[:, None]
    around = np.where(sites >= 0, cell_at[sites], -1)
    kinds = np.append(kind, 0)[around]
    group = _groups(around >= 0, is_open[kinds])
    leads = (around >= 0) & (group == np.arange(len(steps))[:, None])

    counts = is_plain.astype(np.int32)
    counts[near] = leads.sum(axis=0)
    first_node = row_starts(counts)
    taken = np.flatnonzero(is_touched)
    site = taken if len(taken) == first_node[-1] else np.repeat(taken, counts[taken])
    nodes = np.empty((len(kind), len(steps)), np.int32)
    is_cell = cell_at >= 0
    for column, step in zip(nodes.T, steps, strict=True):
        column[:] = first_node[step : grid.size][is_cell[: grid.size - step]]

    corner, point = np.nonzero(around >= 0)
    node = first_node[near[point]] + (np.cumsum(leads, axis=0) - 1)[group[corner, point], point]
    nodes[around[corner, point], corner] = node
    support = np.ones(len(site))
    support[node] = 0
    np.add.at(support, node, moments[kinds[corner, point], corner])
    return nodes, site, support


def _groups(is_there: Mask, is_open: Mask) -> Ints:
    """(2^d, m) the lowest corner that each is joined to, by faces that are open (2^d, m, d)."""
    count, _, d = is_open.shape
    group = np.repeat(np.arange(count, dtype=np.int8)[:, None], is_there.shape[1], axis=1)
    faces = [
        (corner, upper, is_there[corner] & is_there[upper] & is_open[corner, :, axis])
        for corner, axis in np.ndindex(count, d)
        if (upper := corner ^ (1 << axis)) < corner
    ]
    while True:
        before = group.copy()
        for corner, upper, joins in faces:
            lowest = np.minimum(group[corner], group[upper])
            np.copyto(group[corner], lowest, where=joins)
            np.copyto(group[upper], lowest, where=joins)
        if np.array_equal(group, before):
            return group
