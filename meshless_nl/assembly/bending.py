"""Telling the user when a wall bends that the local grid is too coarse to bend correctly."""

import numpy as np

from ..errors import format_point
from ..geometry.cut_cells.cells import CutCells
from ..local.stiffness import mean_gradient
from ..runtime.arrays import Floats
from .discretisation import Discretisation
from .local_spacing import BENDING_ERROR

_FEW_CELLS = 5.9  # across a wall: from here on the error is 3% at most
_TOO_FEW_TO_TELL = 1.5
_ENOUGH_CELLS = 7.5
_NOTABLE = 0.2  # of the largest strain in any wall


def report_coarse_walls(space: Discretisation) -> None:
    """Before a solve: note walls so thin that not even their bending would show."""
    walls = space.walls
    if space.thinnest_wall < _TOO_FEW_TO_TELL * space.local_cells.grid.spacing:
        _note(space, int(np.searchsorted(walls.thickness, space.thinnest_wall)), "if it bends, it")


def report_bent_walls(space: Discretisation, nodal: Floats) -> None:
    """After a solve: note coarse walls whose two faces strain differently under `nodal` (n, d)."""
    walls = space.walls
    cells = space.local_cells
    cells_across = walls.thickness / cells.grid.spacing
    if not _TOO_FEW_TO_TELL <= space.thinnest_wall / cells.grid.spacing < _FEW_CELLS:
        return
    slab = space.slab
    rows = np.flatnonzero((walls.near[:, 0] >= slab.low) & (walls.near[:, 0] < slab.high))
    inset = 0.3 * (walls.far - walls.near)[rows] / np.maximum(cells_across[rows, None], 1)
    near = _strain(cells, nodal, walls.near[rows] + inset)
    largest = max(space.team.gather(np.linalg.norm(near, axis=(1, 2)).max(initial=0)))

    coarse = cells_across[rows] < _FEW_CELLS
    rows = rows[coarse]
    far = _strain(cells, nodal, walls.far[rows] - inset[coarse])
    bending = np.linalg.norm(near[coarse] - far, axis=(1, 2)) / 2
    # Rounding strains a body that only moves or turns.
    noise = 1e-7 * max(space.team.gather(np.abs(nodal).max())) / np.ptp(space.body.bounds)
    bent = np.concatenate(space.team.gather(rows[bending > max(_NOTABLE * largest, noise)]))
    # A clamp or a load disturbs the strain over about a thickness, whether or not the wall bends.
    thickness = space.thinnest_wall
    if len(bent) * walls.area > 2 * thickness ** (space.dimension - 1):
        _note(space, int(np.sort(bent)[len(bent) // 2]), "it bends, and")


def _strain(cells: CutCells, nodal: Floats, points: Floats) -> Floats:
    cell = cells.locate(points)[0]
    gradient = np.einsum("nkc,nka->nca", nodal[cells.nodes[cell]], mean_gradient(cells, cell))
    return (gradient + gradient.mT) / 2


def _note(space: Discretisation, chord: int, bends: str) -> None:
    walls = space.walls
    thickness = walls.thickness[chord]
    cells_across = thickness / space.local_cells.grid.spacing
    error = BENDING_ERROR / cells_across**2
    by = f"by up to {error:.0%}" if error < 0.5 else "by far"
    space.journal.note(
        f"the wall near {format_point(walls.near[chord])} is too thin for the finite-difference "
        f"grid, with {cells_across:.2g} cells across its {thickness:.3g}: {bends} is too stiff "
        f"{by}; local.spacing = {thickness / _ENOUGH_CELLS:.2g} brings that to about 2%"
    )
