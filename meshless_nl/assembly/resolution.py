"""Finding the features of a body that a grid is too coarse for."""

from collections.abc import Callable

import numpy as np

from .._types import Ints, Mask
from ..errors import InputError, format_point
from ..geometry.cells import WELL_INSIDE, Cells
from ..geometry.grid import Slab
from ..linalg.pieces import Pieces
from .journal import Journal
from .partition import owned

_PARALLEL, _ACUTE = 0.999, 0.9  # cosines between the normals of a void's two walls


class Inspector:
    """Reports thin features, in the same way on every process."""

    def __init__(self, journal: Journal, slab: Slab) -> None:
        self._journal, self._team, self._slab = journal, journal.team, slab

    def open_grid(self, spacings: list[float], cut: Callable[[float], Cells]) -> Cells:
        """The first of these grids that closes no slot and welds no two pieces together."""
        first = cut(spacings[0])
        for spacing in spacings:
            cells = first if spacing == spacings[0] else cut(spacing)
            slots, welds = self._slots(cells), self._apart(cells, self._welds(cells))
            if self._place(cells, slots | welds) is None:
                break
        else:
            if place := self._place(cells, welds) or self._place(cells, slots, least_area=1.5):
                raise InputError(
                    f"local.spacing: a slot or hole near {place} is too thin for the "
                    f"finite-difference grid of spacing {cells.grid.spacing:g}, which would close "
                    "it; give a local.spacing under half its width or, if the two sides are meant "
                    "to touch, let their shapes overlap"
                )
            cells = first  # specks that no affordable grid resolves
        grid = f"the finite-difference grid (spacing {cells.grid.spacing:g})"
        if place := self._place(cells, cells.bridged(_ACUTE)):
            self._journal.note(
                f"a notch near {place} is too thin for {grid}, which closes its narrowest part; a "
                "smaller local.spacing closes less"
            )
        self.require_near(
            cells, cells.site[cells.support > WELL_INSIDE], 3,
            f"the body near {{}} is too thin for {grid} to resolve across; use a smaller "
            "local.spacing",
        )  # fmt: skip
        return cells

    def require_near(self, cells: Cells, sites: Ints, steps: int, message: str) -> None:
        """Note, at {}, any surface that is more than `steps` cells from all of these sites."""
        if place := self._place(cells, ~cells.grid.around(sites, steps)[cells.panels.cell]):
            self._journal.note(message.format(place))

    def _slots(self, cells: Cells) -> Mask:
        return self._apart(cells, cells.bridged(_PARALLEL))

    def _apart(self, cells: Cells, closed: Mask) -> Mask:
        """`closed`, unless those walls touch somewhere: then no grid could keep them apart."""
        panels = cells.panels
        facing = panels[cells.leaders[closed]]
        across = panels.corners[closed] - facing.centre_coordinates[:, None]
        gaps = np.abs(np.einsum("nkd,nd->nk", across, facing.normal))
        narrowest = min(self._team.gather(gaps.min(initial=np.inf)))
        return closed & (narrowest > 0.02 * max(self._team.gather(gaps.max(initial=0))))

    def _welds(self, cells: Cells) -> Mask:
        """Panels that share a cell with the surface of another piece of the body."""
        closed, surface = cells.bridged(0.1), cells.panels.surface
        if closed.any():
            shells = Pieces.of_groups(len(surface.vertices), surface.facets)
            shell = shells.roots[surface.facets[cells.panels.facet, 0]]
            closed &= shell != shell[cells.leaders]
        return closed

    def _place(self, cells: Cells, flagged: Mask, least_area: float = 1e-3) -> str | None:
        """One of the flagged panels, if together they exceed `least_area` cell faces."""
        grid = cells.grid
        panels = cells.panels[flagged & owned(grid, cells.panels.cell, self._slab)]
        if self._team.sum(panels.area.sum()) <= least_area * grid.spacing ** (grid.dimension - 1):
            return None
        middles = self._team.gather(panels.centre[len(panels) // 2 :][:1])
        return format_point(np.concatenate(middles)[0])
