"""Finding the cell that holds a point, and the point's weights on that cell's nodes."""

from dataclasses import dataclass

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..grid import Grid
from ..surface import nearest_facet
from .panels import Panels
from .shape_means import shapes_at
from .split_cells import SplitCells

# Both in cells.
_CELLS_APART = 3  # spread out by this, no cell's points are nearest to another's panels
_INTO_BODY = 1e-6  # moved in by this, a slit's wall is nearer its own side than the other wall is


@dataclass(frozen=True, eq=False)
class CellLocator:
    """Looks up cells by place. The arrays are those of `Numbering`."""

    grid: Grid
    cell_at: Ints
    cut_sites: Ints
    split: SplitCells | None
    piece_cell: Ints

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """The cell (n,) of each point (n, d), and its multilinear weights (n, 2^d) there."""
        grid = self.grid
        sites = grid.cell_of(points)
        coordinates = grid.coordinates(points)

        outside = np.flatnonzero(self.cell_at[sites] < 0)
        if len(outside):
            from scipy.spatial import cKDTree

            centres = grid.index(self.cut_sites) + 0.5
            _, nearest = cKDTree(centres).query(coordinates[outside])
            sites[outside] = self.cut_sites[nearest]

        weights = shapes_at(coordinates - grid.index(sites))
        return self.cell_of_points(sites, coordinates), weights

    def cell_of_panels(self, panels: Panels) -> Ints:
        """(P,) the cell that each panel bounds, or -1 if that has no volume."""
        cell = self.cell_at[panels.cell]
        if self.split is not None:
            rows = np.flatnonzero(np.isin(panels.cell, self.split.site))
            piece = self.split.holding(panels[rows])
            cell[rows] = np.append(self.piece_cell, -1)[piece]
        return cell

    def cell_of_points(self, sites: Ints, coordinates: Floats) -> Ints:
        """(n,) the cell of points in the grid cells `sites`: if split, the nearest panel's."""
        cell = self.cell_at[sites]
        split = self.split
        if split is None:
            return cell

        grid = self.grid
        rows = np.flatnonzero(np.isin(sites, split.site))
        points = coordinates[rows] + _CELLS_APART * grid.index(sites[rows])

        kept = np.flatnonzero(split.of_panel >= 0)
        panels = split.panels[kept]
        corners = panels.corners + _CELLS_APART * grid.index(panels.cell)[:, None]
        corners -= _INTO_BODY * panels.normal[:, None]
        vertices = corners.reshape(-1, grid.dimension)
        simplices = np.arange(len(vertices)).reshape(-1, grid.dimension)

        _, nearest, _ = nearest_facet(vertices, simplices, points)
        cell[rows] = self.piece_cell[split.of_panel[kept[nearest]]]
        return cell
