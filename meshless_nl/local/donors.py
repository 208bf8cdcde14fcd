"""Which cell's gradient gives the traction on a panel: its own, unless that is a mere sliver."""

import numpy as np

from ..geometry.cut_cells.cells import CutCells
from ..runtime.arrays import Floats, Ints

SLIVER = 0.2  # a cell with less of its volume in the body borrows a neighbour's gradient
_TILT = 1e-5  # favours later corners, which settles ties the same way whatever the rounding


def find_donors(cells: CutCells, cell: Ints, area: Floats, sliver: float) -> tuple[Ints, Floats]:
    """(P,) the donor of panels with this `cell` and `area`, and its panels' area per volume.

    A penalty must exceed that, times the modulus, to outweigh the tractions on all those panels.
    A cell is a `sliver` if less than this share of it is in the body.
    """
    fullness = cells.moments.sum(axis=1)[cells.kind] if len(cell) else np.empty(0)
    donor = _donors(cells, cell, fullness, sliver)
    _, group = np.unique(donor, return_inverse=True)
    shared_area = np.bincount(group, area)[group]
    cell_volume = cells.grid.spacing**cells.grid.dimension
    return donor, shared_area / fullness[donor] / cell_volume


def _donors(cells: CutCells, cell: Ints, fullness: Floats, sliver: float) -> Ints:
    """Each cell itself or, for a sliver, the fullest cell at its best-supported corner."""
    slivers = np.flatnonzero(fullness[cell] < sliver)
    corners = cells.nodes[cell[slivers]]
    corner_count = corners.shape[1]
    every = np.arange(len(slivers))
    tilt = 1 + _TILT * np.arange(corner_count)

    anchor = corners[every, np.argmax(cells.support[corners] * tilt, axis=1)]
    around = np.stack([cells.adjacent(anchor, k) for k in range(corner_count)], axis=1)
    fullest = np.argmax(np.where(around < 0, 0, fullness[around]) * tilt, axis=1)

    donor = cell.copy()
    donor[slivers] = around[every, fullest]
    return donor
