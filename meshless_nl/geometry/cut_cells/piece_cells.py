"""Making a cell of each piece of a split grid cell, with nodes on its own side of the void."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Ints
from ..grid import Grid
from ..groups import connected, matches
from .integrals import NO_AREA
from .numbering import LEAST_MOMENT, Numbering
from .split_cells import SplitCells


class _Nearby(NamedTuple):
    """The m cells that touch a split one: each one's grid `site`, `cell`, and `piece` or -1."""

    site: Ints
    cell: Ints
    piece: Ints


def add_pieces(cells: Numbering, split: SplitCells, grid: Grid) -> None:
    """Change `cells` so that no cell, and no node, joins the two sides of a void."""
    _append_cells(cells, split)

    points = np.unique(split.site[:, None] + cells.steps)
    nearby = _cells_around(cells, split, points)
    label = _label_corners(cells, split, grid, nearby)
    row, corner = np.nonzero(np.isin(nearby.site[:, None] + cells.steps, points))
    _replace_nodes(cells, points, nearby.cell[row], corner, label[row, corner])


def _append_cells(cells: Numbering, split: SplitCells) -> None:
    """A grid cell's first piece takes its place, and the extra ones go last."""
    is_extra = np.append(False, split.site[1:] == split.site[:-1])
    extra = np.arange(np.count_nonzero(is_extra), dtype=np.int32)
    extra_sites = split.site[is_extra]
    cell = cells.cell_at[split.site]
    cell[is_extra] = len(cells.kind) + extra

    cells.piece_cell = cell
    cells.kind = np.append(cells.kind, len(cells.moments) + extra)
    cells.cut = np.append(cells.cut, cell[is_extra])
    cells.cut_sites = np.append(cells.cut_sites, extra_sites)
    cells.nodes = np.vstack([cells.nodes, cells.nodes[cells.cell_at[extra_sites]]])

    kind = cells.kind[cell]
    cells.moments = np.vstack([cells.moments, split.moments[is_extra]])
    cells.moments[kind] = np.maximum(split.moments, LEAST_MOMENT)

    is_open = split.openings[:, :, 1] > NO_AREA
    cells.is_open = np.vstack([cells.is_open, is_open[is_extra]])
    cells.is_open[kind] = is_open

    has_next = is_extra[1:]
    cells.sibling = np.full(len(cells.moments), -1, np.int32)
    cells.sibling[kind[:-1][has_next]] = cell[is_extra]


def _cells_around(cells: Numbering, split: SplitCells, points: Ints) -> _Nearby:
    """The cells with a corner at grid `points`, in order of their sites."""
    around = np.unique(points[:, None] - cells.steps)
    around = around[(around >= 0) & (cells.cell_at[around] >= 0)]
    whole = np.setdiff1d(around, split.site)

    site = np.append(whole, split.site)
    cell = np.append(cells.cell_at[whole], cells.piece_cell)
    piece = np.append(np.full(len(whole), -1), np.arange(len(split.site)))
    order = np.argsort(site, kind="stable")
    return _Nearby(site[order], cell[order], piece[order])


def _label_corners(cells: Numbering, split: SplitCells, grid: Grid, nearby: _Nearby) -> Ints:
    """(m, 2^d) a label for each corner of these cells, shared where they meet face to face."""
    site, cell, piece = nearby
    corners = len(cells.steps)
    first = []
    second = []
    for axis, stride in enumerate(grid.strides):
        lower, upper = matches(site + stride, site)
        meet = cells.is_open[cells.kind[cell[lower]], axis]
        meet &= (piece[upper] < 0) | (split.openings[piece[upper], axis, 0] > NO_AREA)
        both_split = np.flatnonzero((piece[lower] >= 0) & (piece[upper] >= 0))
        meet[both_split] = split.meet(piece[lower[both_split]], piece[upper[both_split]], axis)

        on_upper_face = np.flatnonzero(grid.corners[:, axis])
        on_lower_face = on_upper_face - (1 << axis)
        first.append((lower[meet, None] * corners + on_upper_face).ravel())
        second.append((upper[meet, None] * corners + on_lower_face).ravel())

    label = connected(len(cell) * corners, np.concatenate(first), np.concatenate(second))
    return label.reshape(-1, corners)


def _replace_nodes(cells: Numbering, points: Ints, cell: Ints, corner: Ints, label: Ints) -> None:
    """Replace the nodes at grid `points` by one for each `label` of the cells' corners."""
    _, example, new_node = np.unique(label, return_index=True, return_inverse=True)
    new_site = cells.site[cells.nodes[cell, corner]][example]
    new_support = np.bincount(new_node, cells.moments[cells.kind[cell], corner])

    stays = ~np.isin(cells.site, points)
    site = np.append(cells.site[stays], new_site)
    support = np.append(cells.support[stays], new_support).astype(float, copy=False)

    order = np.argsort(site, kind="stable")
    number = np.argsort(order).astype(np.int32)
    cells.nodes = number[np.cumsum(stays) - 1][cells.nodes]
    cells.nodes[cell, corner] = number[np.count_nonzero(stays) + new_node]
    cells.site = site[order]
    cells.support = support[order]
