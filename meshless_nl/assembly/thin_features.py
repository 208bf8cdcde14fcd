"""Warnings about walls that the particles miss, and voids that the local grid closes."""

import numpy as np

from ..errors import format_point
from ..geometry.cracks.crossing import near
from ..geometry.cracks.slits import is_slit_wall
from ..geometry.cut_cells.cells import CutCells
from ..geometry.walls import wall_thickness
from ..linalg.pieces import Pieces
from ..runtime.arrays import Ints, Mask
from .domain import Domain

_PARALLEL = 0.999  # the cosine between the normals of a slit's two walls
_FACING = 0.1  # the same for any two surfaces that face each other
_FAR = 6  # cells from the nearest particle
# Areas, in faces of a cell:
_ROUNDING = 1e-3
_SPECK = 0.5  # a closed void with less surface changes nothing that the grid can show


def has_slit_end(domain: Domain, cells: CutCells) -> bool:
    """Whether some cell holds the end of a slit. The grid closes that much of it."""
    partition = domain.partition
    if partition.any(partition.owns(cells.grid, cells.slit_ends()).any()):
        return True
    return _place(domain, cells, cells.bridged(_PARALLEL)) is not None


def report_closed_voids(domain: Domain, cells: CutCells) -> None:
    """Note the holes and contacts that the local grid closes."""
    grid = f"the finite-difference grid (spacing {cells.grid.spacing:g})"
    if place := _place(domain, cells, np.isin(cells.panels.cell, cells.unparted)):
        domain.log.note(
            f"the surface near {place} touches or passes through itself, so {grid} joins what "
            "lies on either side of it; mend the surface there"
        )

    opens_nearby = cells.grid.around(cells.twins, 2)[cells.panels.cell]
    is_closed = cells.bridged(_PARALLEL) & ~opens_nearby & ~_on_open_cracks(domain, cells)
    if place := _place(domain, cells, is_closed, _SPECK):
        domain.log.note(
            f"a slot or hole near {place} is no wider and hardly longer than a cell of {grid}, "
            "which closes it; use a smaller local.spacing"
        )

    if place := _place(domain, cells, _contacts(cells)):
        domain.log.note(
            f"two shapes only touch near {place}, and {grid} joins them over a cell's width; "
            "let them overlap, or part them"
        )


def report_missed_parts(domain: Domain, cells: CutCells, sites: Ints) -> None:
    """Note any part of the body that is not next to one of a lattice's particles, at `sites`."""
    panels = cells.panels
    cells_away = _cells_from_particles(cells, sites)
    missed = cells_away == _FAR

    # The tip of a sharp corner is rightly a few cells from its nearest particle; a wall is not.
    rows = np.flatnonzero((cells_away > 0) & ~missed)
    thickness, is_wall = wall_thickness(panels.surface, panels[rows].centre, panels.facet[rows])
    if domain.cracks:  # nor is the wedge where a crack meets the surface at a shallow angle
        is_wall &= ~near(domain.cracks, panels[rows].centre, cells.grid.spacing)
    missed[rows] = is_wall & (thickness < cells.grid.spacing)
    _report_missed(domain, cells, missed)


def report_parts_far_from(domain: Domain, cells: CutCells, sites: Ints) -> None:
    """The same for particles of any spacing: parts more than a horizon from them all."""
    steps = max(2, int(domain.horizon / domain.spacing))
    _report_missed(domain, cells, ~cells.grid.around(sites, steps)[cells.panels.cell])


def _cells_from_particles(cells: CutCells, sites: Ints) -> Ints:
    """(P,) how many cells lie between each panel's and one with a particle, up to `_FAR`.

    The way leads through the body only, so a wall beside a thick part is still far.
    """
    cell = cells.holding(cells.panels)
    nodes = cells.node_at(sites)
    is_reached = np.zeros(len(cells), bool)
    is_reached[nodes[nodes >= 0]] = True

    corners = cells.nodes[cells.cut]
    cells_away = np.zeros(len(cell), np.int8)
    for _ in range(_FAR):
        is_reached[corners[is_reached[corners].any(axis=1)]] = True
        beyond = (cell >= 0) & ~is_reached[cells.nodes[cell]].any(axis=1)
        cells_away += beyond
        if not beyond.any():
            break
    return cells_away


def _report_missed(domain: Domain, cells: CutCells, missed: Mask) -> None:
    if place := _place(domain, cells, missed):
        domain.log.note(
            f"the body near {place} is too thin to hold particles: it counts in the local "
            "solution, but the result has no points there; use a smaller particles.spacing"
        )


def _on_open_cracks(domain: Domain, cells: CutCells) -> Mask:
    """(P,) the walls of cracks that the grid opens, though it may close a sharp corner of one."""
    panels = cells.panels
    if domain.slits is None:
        return np.zeros(len(panels), bool)
    grid = cells.grid
    twins = grid.points(grid.index(cells.twins))
    closed = [
        crack
        for crack in domain.cracks
        if not domain.partition.any(near([crack], twins, grid.spacing).any())
    ]
    is_wall = is_slit_wall(panels.surface)[panels.facet]
    if closed:
        is_wall &= ~near(closed, panels.centre, 2 * grid.spacing)
    return is_wall


def _contacts(cells: CutCells) -> Mask:
    """(P,) the panels that share a cell with the surface of another piece of the body."""
    closed = cells.bridged(_FACING)
    if closed.any():
        surface = cells.panels.surface
        shells = Pieces.of_groups(len(surface.vertices), surface.facets)
        shell = shells.roots[surface.facets[cells.panels.facet, 0]]
        closed &= shell != shell[cells.leaders]
    return closed


def _place(
    domain: Domain, cells: CutCells, flagged: Mask, least_area: float = _ROUNDING
) -> str | None:
    """One of the flagged panels, if together they exceed `least_area`."""
    grid = cells.grid
    partition = domain.partition
    panels = cells.panels[flagged & partition.owns(grid, cells.panels.cell)]
    if partition.sum(panels.area.sum()) <= least_area * grid.spacing ** (grid.dimension - 1):
        return None
    middle = panels.centre[len(panels) // 2 :][:1]
    return format_point(partition.joined(middle)[0])
