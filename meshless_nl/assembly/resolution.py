"""Finding the features of a body that a grid is too coarse for."""

import numpy as np

from ..errors import format_point
from ..geometry.cut_cells.cells import CutCells
from ..geometry.grid import Slab
from ..geometry.walls import wall_thickness
from ..linalg.pieces import Pieces
from ..runtime.arrays import Ints, Mask
from ..runtime.run_log import RunLog
from .partition import owned

_PARALLEL = 0.999  # the cosine between the normals of a slit's two walls
_FAR = 6  # cells from the nearest particle
_SPECK = 0.5  # cell faces: a closed void with less surface changes nothing that the grid can show


class Inspector:
    """Reports thin features, in the same way on every process."""

    def __init__(self, journal: RunLog, slab: Slab) -> None:
        self._journal = journal
        self._team = journal.team
        self._slab = slab

    def has_slit_end(self, cells: CutCells) -> bool:
        """Whether some cell holds the end of a slit. The grid closes that much of it."""
        if self._team.any(owned(cells.grid, cells.slit_ends(), self._slab).any()):
            return True
        return self._place(cells, cells.bridged(_PARALLEL)) is not None

    def report_closed_voids(self, cells: CutCells) -> None:
        """Note the holes and contacts that the local grid closes."""
        grid = f"the finite-difference grid (spacing {cells.grid.spacing:g})"
        if place := self._place(cells, np.isin(cells.panels.cell, cells.unparted)):
            self._journal.note(
                f"the surface near {place} touches or passes through itself, so {grid} joins what "
                "lies on either side of it; mend the surface there"
            )
        opens_nearby = cells.grid.around(cells.twins, 2)[cells.panels.cell]
        if place := self._place(cells, cells.bridged(_PARALLEL) & ~opens_nearby, _SPECK):
            self._journal.note(
                f"a slot or hole near {place} is no wider and hardly longer than a cell of {grid}, "
                "which closes it; use a smaller local.spacing"
            )
        if place := self._place(cells, self._contacts(cells)):
            self._journal.note(
                f"two shapes only touch near {place}, and {grid} joins them over a cell's width; "
                "let them overlap, or part them"
            )

    def report_missed_parts(self, cells: CutCells, sites: Ints) -> None:
        """Note any part of the body that is not next to one of the particles at `sites`."""
        panels = cells.panels
        cell = cells.holding(panels)
        is_near = np.zeros(len(cells), bool)
        nodes = cells.node_at(sites)
        is_near[nodes[nodes >= 0]] = True
        # Nearness spreads through the body only, so a wall beside a thick part is still found.
        around_surface = cells.nodes[cells.cut]
        rings_away = np.zeros(len(panels), np.int8)
        for _ in range(_FAR):
            is_near[around_surface[is_near[around_surface].any(axis=1)]] = True
            beyond = (cell >= 0) & ~is_near[cells.nodes[cell]].any(axis=1)
            rings_away += beyond
            if not beyond.any():
                break
        # The tip of a sharp corner is rightly a few cells from its nearest particle.
        missed = rings_away == _FAR
        rows = np.flatnonzero((rings_away > 0) & ~missed)
        thickness, is_wall = wall_thickness(panels.surface, panels[rows].centre, panels.facet[rows])
        missed[rows] = is_wall & (thickness < cells.grid.spacing)
        self._report_missed(cells, missed)

    def report_parts_far_from(self, cells: CutCells, sites: Ints, steps: int) -> None:
        """The same for particles of any spacing: parts more than `steps` cells from them all."""
        self._report_missed(cells, ~cells.grid.around(sites, steps)[cells.panels.cell])

    def _report_missed(self, cells: CutCells, missed: Mask) -> None:
        if place := self._place(cells, missed):
            self._journal.note(
                f"the body near {place} is too thin to hold particles: it counts in the local "
                "solution, but the result has no points there; use a smaller particles.spacing"
            )

    def _contacts(self, cells: CutCells) -> Mask:
        """Panels that share a cell with the surface of another piece of the body."""
        closed = cells.bridged(0.1)
        surface = cells.panels.surface
        if closed.any():
            shells = Pieces.of_groups(len(surface.vertices), surface.facets)
            shell = shells.roots[surface.facets[cells.panels.facet, 0]]
            closed &= shell != shell[cells.leaders]
        return closed

    def _place(self, cells: CutCells, flagged: Mask, least_area: float = 1e-3) -> str | None:
        """One of the flagged panels, if together they exceed `least_area` cell faces."""
        grid = cells.grid
        panels = cells.panels[flagged & owned(grid, cells.panels.cell, self._slab)]
        if self._team.sum(panels.area.sum()) <= least_area * grid.spacing ** (grid.dimension - 1):
            return None
        middles = self._team.gather(panels.centre[len(panels) // 2 :][:1])
        return format_point(np.concatenate(middles)[0])
