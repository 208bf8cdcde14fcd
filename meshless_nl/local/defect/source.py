"""The defect of a source that is lumped at the nodes, each of which samples it once."""

from functools import cached_property

import numpy as np

from ...geometry.groups import sum_in
from ...runtime.arrays import Floats, Ints
from .body import BodyDefect
from .cell_data import slope_of_samples
from .cell_shapes import CellShapes, at_corners
from .summing import add_up


class SourceDefect:
    """Lumping misses the source's curvature, and how its slope shifts it between the corners."""

    def __init__(self, body: BodyDefect) -> None:
        self._body = body
        self._cells = cells = body.cells
        is_inner = cells.is_inner
        self._inner = np.flatnonzero(body.is_smooth & is_inner)
        self._rim = np.flatnonzero(body.is_smooth & ~is_inner)

    def load(self, density: Floats) -> Floats:
        """(n, c) for a source of this `density` (n, c) at the nodes' samples."""
        cells = self._cells
        grid = cells.grid
        load = np.einsum("na,nac->nc", self._second_moments / 2, self._body.curvature(density))
        gradient = (2 * grid.corners - 1) / 2 ** (grid.dimension - 1)
        of_full_cell = gradient @ gradient.T / 12

        def of_inner(cell: Ints) -> Floats:
            return np.tensordot(of_full_cell, at_corners(density, cells.nodes[cell]), axes=1)

        def of_rim(cell: Ints) -> Floats:
            shapes = CellShapes(cells, cell)
            slope = slope_of_samples(cells, cell, density)
            return shapes.mean_forces(shapes.first_moment(slope))

        add_up(cells, of_inner, self._inner, load)
        add_up(cells, of_rim, self._rim, load)
        return load * grid.spacing**grid.dimension

    @cached_property
    def _second_moments(self) -> Floats:
        """(n, d) of each node's cells, along each axis and about the point where it samples."""
        cells = self._cells
        grid = cells.grid
        corners = cells.nodes[cells.cut].T.ravel()
        shapes = CellShapes(cells, cells.cut)
        squares = (shapes.centroid - grid.corners[:, :, None]) ** 2 + shapes.spread
        beyond_full = (squares - 1 / 3) * (shapes.shares * shapes.volume)[:, None]

        moments = sum_in(
            corners, beyond_full.swapaxes(1, 2).reshape(-1, grid.dimension), len(cells)
        )
        moments += cells.support[:, None] / 3
        near = np.flatnonzero(~cells.is_surrounded)
        shift = (cells.samples[near] - cells.positions_of(near)) / grid.spacing
        moments[near] -= cells.support[near, None] * shift**2
        return moments * self._body.is_corrected[:, None]
