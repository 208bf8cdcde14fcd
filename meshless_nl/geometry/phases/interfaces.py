"""The interfaces between materials as panels, each with a cell on either side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..cut_cells.cells import CutCells
from ..cut_cells.panels import Panels
from ..cut_cells.shape_means import shape_means
from ..surface import Surface, nearest_facet
from .division import Division
from .junctions import split_at_junctions

_ACROSS = 1e-6  # cells: more than cutting moves a vertex by, and less than any sheet is thick
_ADJOINING = 1.5  # cells, from a panel to the middle of one that may stand for its far side


class Interfaces(NamedTuple):
    """Each panel's normal points from its first side to its second.

    cell   (P, 2) on each side
    means  (P, 2, 2^d) of that cell's shape functions over the panel
    """

    panels: Panels
    cell: Ints
    means: Floats


class JoinedPanels:
    """The `parts`' panels on their `chosen` (F,) facets, which in turn make up the `surface`.

    part_of_facet  (F,) for the surface's facets
    """

    def __init__(self, surface: Surface, parts: Sequence[CutCells], chosen: Sequence[Mask]) -> None:
        self._parts = parts
        self._own_facet = np.concatenate([np.flatnonzero(rows) for rows in chosen])
        counts = [np.count_nonzero(rows) for rows in chosen]
        self.part_of_facet = np.repeat(np.arange(len(parts)), counts)

        kept = []
        for part, rows, start in zip(parts, chosen, np.cumsum([0, *counts]), strict=False):
            panels = part.panels[rows[part.panels.facet]]
            kept.append(replace(panels, facet=start + (np.cumsum(rows) - 1)[panels.facet]))
        self.panels = Panels(
            surface,
            parts[0].grid,
            corners=np.concatenate([panels.corners for panels in kept]),
            cell=np.concatenate([panels.cell for panels in kept]),
            facet=np.concatenate([panels.facet for panels in kept]),
        )

    def holding(self, panels: Panels, first_cell: Ints) -> Ints:
        """(P,) the cell that each bounds, or -1. A part's cells count from its `first_cell`."""
        cell = np.full(len(panels), -1)
        for number, part in enumerate(self._parts):
            rows = np.flatnonzero(self.part_of_facet[panels.facet] == number)
            facet = self._own_facet[panels.facet[rows]]
            own = part.holding(replace(panels[rows], surface=part.panels.surface, facet=facet))
            cell[rows] = np.where(own < 0, -1, own + first_cell[number])
        return cell


def find_interfaces(division: Division, parts: Sequence[CutCells], first_cell: Ints) -> Interfaces:
    """The panels are the earlier material's, cut where a third one meets them."""
    grid = parts[0].grid
    inner = [phase.origin < 0 for phase in division.phases]
    surface = division.joined(inner)
    joined = JoinedPanels(surface, parts, inner)
    owner_of_facet = joined.part_of_facet
    flush = division.tolerance / grid.spacing + _ACROSS
    panels = split_at_junctions(joined.panels, owner_of_facet, flush)
    owner = owner_of_facet[panels.facet]

    beyond = np.full(len(panels), -1)
    for number in range(len(parts) - 1):
        rows = np.flatnonzero(owner == number)
        later = np.flatnonzero(owner_of_facet > number)
        gap, nearest, _ = nearest_facet(
            surface.vertices, surface.facets[later], panels.centre[rows]
        )
        touches = gap <= flush * grid.spacing
        beyond[rows[touches]] = owner_of_facet[later[nearest[touches]]]

    cell = np.full((len(panels), 2), -1)
    cell[:, 0] = joined.holding(panels, first_cell)
    lowest = grid.index(panels.cell)
    for number, part in enumerate(parts):
        rows = np.flatnonzero(beyond == number)
        if len(rows) and len(part.cut):
            step = _ACROSS * grid.spacing * panels.normal[rows]
            found = part.locate(panels.centre[rows] + step)[0]
            cell[rows, 1] = found + first_cell[number]
            lowest[rows] = grid.index(part.site[part.nodes[found, 0]])

    is_near = np.abs(panels.centre_coordinates - lowest - 0.5).max(axis=1) < _ADJOINING
    kept = np.flatnonzero((cell >= 0).all(axis=1) & is_near & (panels.area > 0))
    panels = panels[kept]
    means = [panels.shape_means(), shape_means(panels.corners, lowest[kept], False)]
    return Interfaces(panels, cell[kept], np.stack(means, axis=1))
