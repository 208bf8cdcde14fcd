"""Adding up forces on the corners of many cells, a few cells at a time."""

from collections.abc import Callable

import numpy as np

from ...geometry.cut_cells.cells import CutCells
from ...runtime.arrays import Floats, Ints
from ...runtime.threads import chunks, map_threads

CELLS_AT_ONCE = 8192  # their arrays then stay in the processor's cache


def add_up(cells: CutCells, forces: Callable[[Ints], Floats], cell: Ints, load: Floats) -> None:
    """Add the `forces` (2^d, c, m) on the corners of each `cell` to the `load` (n, c)."""

    def summed(part: "slice[int, int, None]") -> tuple[int, Floats]:
        corners = cells.nodes.take(cell[part], axis=0).T.astype(np.int64, order="C").ravel()
        first = int(corners.min())
        corners -= first
        components = forces(cell[part]).swapaxes(0, 1)
        sums = [np.bincount(corners, each.ravel()) for each in components]
        return first, np.stack(sums, axis=1)

    if len(cell):
        for first, sums in map_threads(summed, chunks(len(cell), CELLS_AT_ONCE)):
            load[first : first + len(sums)] += sums
