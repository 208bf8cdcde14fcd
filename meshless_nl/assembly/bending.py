"""Warnings about walls that the local grid is too coarse to bend correctly."""

import numpy as np

from ..errors import format_point
from ..geometry.cut_cells.cells import CutCells
from ..local.stiffness import mean_gradient
from ..runtime.arrays import Floats
from .domain import Domain

# A wall n cells thick is too stiff in bending by up to this much, divided by n² (at 45°).
_BENDING_ERROR = 1.15
# Cells across a wall:
_TOO_FEW_TO_TELL = 1.5
_FEW_CELLS = 5.9  # from here on the error is 3% at most
_ENOUGH_CELLS = 7.5  # 2%
_UNDER_SURFACE = 0.3  # where the strain of a wall's face is sampled
_NOTABLE = 0.2  # of the largest strain in any wall


def report_coarse_walls(domain: Domain, cells: CutCells) -> None:
    """Before a solve: note walls so thin that not even their bending would show."""
    if domain.thinnest_wall < _TOO_FEW_TO_TELL * cells.grid.spacing:
        chord = int(np.searchsorted(domain.walls.thickness, domain.thinnest_wall))
        _note(domain, cells, chord, "if it bends, it")


def report_bent_walls(domain: Domain, cells: CutCells, nodal: Floats) -> None:
    """After a solve: note coarse walls whose two faces strain differently under `nodal` (n, d)."""
    if not _TOO_FEW_TO_TELL <= domain.thinnest_wall / cells.grid.spacing < _FEW_CELLS:
        return
    walls = domain.walls
    partition = domain.partition
    chords = np.flatnonzero(partition.holds(walls.near))
    cells_across = walls.thickness[chords] / cells.grid.spacing
    inset = _UNDER_SURFACE * (walls.far - walls.near)[chords] / np.maximum(cells_across, 1)[:, None]
    near_strain = _strain(cells, nodal, walls.near[chords] + inset)
    largest = partition.largest(np.linalg.norm(near_strain, axis=(1, 2)))

    is_coarse = cells_across < _FEW_CELLS
    chords = chords[is_coarse]
    far_strain = _strain(cells, nodal, walls.far[chords] - inset[is_coarse])
    bending = np.linalg.norm(near_strain[is_coarse] - far_strain, axis=(1, 2)) / 2
    # Rounding strains a body that only moves or turns.
    noise = 1e-7 * partition.largest(np.abs(nodal)) / domain.length
    bent = np.sort(partition.joined(chords[bending > max(_NOTABLE * largest, noise)]))

    # A clamp or a load disturbs the strain over about a thickness, whether or not the wall bends.
    if len(bent) * walls.area > 2 * domain.thinnest_wall ** (domain.dimension - 1):
        _note(domain, cells, int(bent[len(bent) // 2]), "it bends, and")


def _strain(cells: CutCells, nodal: Floats, points: Floats) -> Floats:
    cell = cells.locate(points)[0]
    gradient = np.einsum("nkc,nka->nca", nodal[cells.nodes[cell]], mean_gradient(cells, cell))
    return (gradient + gradient.mT) / 2


def _note(domain: Domain, cells: CutCells, chord: int, bends: str) -> None:
    thickness = domain.walls.thickness[chord]
    cells_across = thickness / cells.grid.spacing
    error = _BENDING_ERROR / cells_across**2
    # Load steps solve on the particles' own grid.
    key = "particles.spacing" if domain.is_coupled else "local.spacing"
    by = f"by up to {error:.0%}" if error < 0.5 else "by far"
    domain.log.note(
        f"the wall near {format_point(domain.walls.near[chord])} is too thin for the "
        f"finite-difference grid, with {cells_across:.2g} cells across its {thickness:.3g}: "
        f"{bends} is too stiff {by}; {key} = {thickness / _ENOUGH_CELLS:.2g} brings that "
        "to about 2%"
    )
