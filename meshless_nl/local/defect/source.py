"""The defect of a source that is lumped at the nodes, each of which samples it once."""

from functools import cached_property
from itertools import combinations

import numpy as np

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
        self._inner = np.flatnonzero(body.is_smooth & is_inner).astype(np.int32)
        self._rim = np.flatnonzero(body.is_smooth & ~is_inner)

    def load(self, density: Floats) -> Floats:
        """(n, c) for a source of this `density` (n, c) at the nodes' samples."""
        cells = self._cells
        grid = cells.grid
        load = self._of_curvature(density)
        gradient = (2 * grid.corners - 1) / 2 ** (grid.dimension - 1)
        of_full_cell = gradient @ gradient.T / 12

        def of_inner(cell: Ints) -> Floats:
            return np.tensordot(of_full_cell, at_corners(density, cells.nodes[cell]), axes=1)

        def of_rim(cell: Ints) -> Floats:
            shapes = CellShapes(cells, cell)
            slope = slope_of_samples(cells, cell, shapes, density)
            return shapes.mean_forces(shapes.first_moment(slope))

        add_up(cells, of_inner, self._inner, load)
        add_up(cells, of_rim, self._rim, load)
        load *= grid.spacing**grid.dimension
        return load

    def _of_curvature(self, density: Floats) -> Floats:
        """(n, c) half the second derivatives times the second moments, which inside are a third."""
        near, squares, products = self._second_moments
        curvature = self._body.curvature(density)
        twist = self._body.curvature.mixed(density, near)
        load = np.einsum("nac,n->nc", curvature, self._body.is_corrected / 6)
        load[near] = np.einsum("nac,na->nc", curvature[near], squares / 2)
        load[near] += np.einsum("npc,np->nc", twist[near], products)
        return load

    @cached_property
    def _second_moments(self) -> tuple[Ints, Floats, Floats]:
        """The m nodes by the surface, and the moments of their cells about the points they sample.

        Those are (m, d) of each coordinate's square, and (m, pairs) of the products of two.
        """
        cells = self._cells
        grid = cells.grid
        d = grid.dimension
        near = np.flatnonzero(~cells.is_surrounded & self._body.is_corrected)
        shift = np.zeros((len(cells), d))
        shift[near] = (cells.samples[near] - cells.positions_of(near)) / grid.spacing
        first, second = np.array(
            [*zip(range(d), range(d), strict=True), *combinations(range(d), 2)]
        ).T

        def of_cells(cell: Ints) -> Floats:
            shapes = CellShapes(cells, cell)
            arms = shapes.centroid - grid.corners[:, :, None] - at_corners(shift, cells.nodes[cell])
            moments = arms[:, first] * arms[:, second] + shapes.skew[first, second]
            moments[:, :d] += shapes.spread
            return moments * (shapes.shares * shapes.volume)[:, None]

        moments = np.zeros((len(cells), len(first)))
        add_up(cells, of_cells, np.flatnonzero(~cells.is_inner), moments)
        return near, moments[near, :d], moments[near, d:]
