"""The part of a body in each cell of a grid, integrated exactly from its surface."""

from functools import cached_property

import numpy as np

from .._threads import compiled, in_threads
from .._types import Floats, Ints, Mask
from .grid import Grid
from .panels import Panels
from .surface import Surface, dot

WELL_INSIDE = 0.8  # the support above which a node's value is as good as an interior one
_EMPTY = 1e-12  # of a cell's volume or face: less is rounding
_LEAST_MOMENT = 1e-14


class Cells:
    """The cells that hold some of the body, and the nodes at their corners.

    A grid point whose cells touch only across a void is two nodes, one for each side.

    cell_at   (grid.size,) the cell with this lowest corner, or -1
    nodes     (C, 2^d) each cell's nodes
    moments   (1 + cut cells, 2^d) integrals of the shape functions over the body's part of a
              cell, as shares of the cell's volume; row 0 is a full cell's
    kind      (C,) each cell's row in `moments`
    site      (n,) each node's number in the grid, ascending
    support   (n,) each node's volume, in cells; 1 away from the surface
    """

    def __init__(self, surface: Surface, grid: Grid) -> None:
        self.grid = grid
        self.panels = panels = Panels.cut(surface, grid)
        cut, self._cut_of_panel = grid.distinct(panels.cell)
        moments, occupied = self._integrate(cut)
        volume = moments.sum(axis=1)
        occupied[cut] = volume > _EMPTY
        self.cell_at = np.cumsum(occupied, dtype=np.int32) - 1
        self.cell_at[~occupied] = -1
        kept = occupied[cut]
        self.cut = self.cell_at[cut[kept]]
        self._cut_sites = cut[kept]
        corners = 2**grid.dimension
        self.moments = np.vstack([np.full(corners, 1 / corners), moments[kept]])
        np.maximum(self.moments, _LEAST_MOMENT, out=self.moments)
        self.kind = np.zeros(np.count_nonzero(occupied), np.int32)
        self.kind[self.cut] = 1 + np.arange(len(self.cut))
        is_open = np.vstack([np.ones(grid.dimension, bool), self._open_faces(cut, volume)[kept]])
        self.nodes = np.empty((len(self.kind), corners), np.int32)
        self.steps = grid.corners @ grid.strides
        room = len(self.kind) + corners * (len(self.cut) + 2 * int(grid.strides[0]))
        site, support = np.empty(room, np.int64), np.empty(room)
        count = _number_nodes(
            self.cell_at, self.kind, self.moments, is_open, self.steps, self.nodes, site, support
        )
        self.site, self.support = site[:count], support[:count]

    def __len__(self) -> int:
        return len(self.site)

    @property
    def mass(self) -> Floats:
        return self.support * self.grid.spacing**self.grid.dimension

    def positions(self) -> Floats:
        return self.grid.points(self.grid.index(self.site))

    @cached_property
    def samples(self) -> Floats:
        """(n, d) where each node samples data: itself, or near the surface a point in the body."""
        grid, moments = self.grid, self.moments[1:]
        off_centre = moments @ grid.corners / moments.sum(axis=1, keepdims=True) - 0.5
        coordinates = grid.index(self.site).astype(float)
        near, which = np.unique(self.nodes[self.cut], return_inverse=True)
        shift = np.zeros((len(near), grid.dimension))
        for corner, step in enumerate(grid.corners):
            cell = self.adjacent(near, corner)
            weight = np.where(cell < 0, 0.0, self.moments[self.kind[cell], corner])
            shift += weight[:, None] * (0.5 - step)
        for axis in range(grid.dimension):
            pull = moments * off_centre[:, axis, None]
            shift[:, axis] += np.bincount(which.ravel(), pull.ravel(), len(near))
        coordinates[near] += shift / self.support[near, None]
        return grid.points(coordinates)

    def adjacent(self, nodes: Ints, corner: int) -> Ints:
        """The cell that has each node as its `corner`, or -1."""
        cell = self.cell_at[np.maximum(self.site[nodes] - self.steps[corner], 0)]
        return np.where((cell >= 0) & (self.nodes[cell, corner] == nodes), cell, -1)

    def node_at(self, sites: Ints) -> Ints:
        """The best-supported node at each grid point, or -1."""
        lookup = np.full(self.grid.size, -1, np.int32)
        lookup[self.site] = np.arange(len(self), dtype=np.int32)
        twins = np.flatnonzero(self.site[1:] == self.site[:-1])
        twins = np.union1d(twins, twins + 1)
        twins = twins[np.argsort(self.support[twins])]
        lookup[self.site[twins]] = twins
        return lookup[sites]

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's cell and its (n, 2^d) multilinear weights there.

        A point just outside the body takes the nearest cut cell.
        """
        sites = self.grid.cell_of(points)
        coordinates = self.grid.coordinates(points)
        lost = np.flatnonzero(self.cell_at[sites] < 0)
        if len(lost):
            from scipy.spatial import cKDTree

            centres = self.grid.index(self._cut_sites) + 0.5
            sites[lost] = self._cut_sites[cKDTree(centres).query(coordinates[lost])[1]]
        weights = np.empty((len(points), 2**self.grid.dimension))
        in_threads(_multilinear, len(points), coordinates - self.grid.index(sites), weights)
        return self.cell_at[sites], weights

    def bridged(self, cosine: float) -> Mask:
        """Panels that face another across a void inside one cell, their normals this opposed."""
        panels, other = self.panels, self.leaders
        facing = dot(panels.normal, panels.normal[other]) < -cosine
        some = np.flatnonzero(facing)
        gap = panels.centre_coordinates[other[some]] - panels.centre_coordinates[some]
        across = panels.normal[some] - panels.normal[other[some]]
        facing[some] = dot(gap, across) > 1e-9
        return facing

    @cached_property
    def leaders(self) -> Ints:
        return self.panels.leaders()

    def _sum_by_cell(self, values: Floats, count: int) -> Floats:
        return np.stack([np.bincount(self._cut_of_panel, v, count) for v in values.T], axis=1)

    def _integrate(self, cut: Ints) -> tuple[Floats, Mask]:
        """The divergence theorem along the last axis: cut cells' moments, and the full cells."""
        panels, column_length = self.panels, self.grid.shape[-1]
        shadow = panels.vector_area[:, -1:]
        own = self._sum_by_cell(panels.shape_means(integrated=True) * shadow, len(cut))
        flat = self._sum_by_cell(panels.shape_means() * shadow, len(cut))
        half = flat.shape[1] // 2
        through = np.cumsum(flat[:, :half] + flat[:, half:], axis=0)
        column = cut // column_length
        above = through[np.searchsorted(column, column, side="right") - 1] - through
        is_body_above = np.rint(above.sum(axis=1)).astype(np.int8)
        change = np.zeros(self.grid.size, np.int8)
        change[cut] = np.diff(is_body_above, prepend=np.int8(0))
        return own + np.tile(above, 2) / 2, np.cumsum(change, dtype=np.int8) > 0

    def _open_faces(self, cut: Ints, volume: Floats) -> Mask:
        """(cut cells, d) whether the body crosses each upper face, by div(x e_a) = 1."""
        panels = self.panels
        local = panels.centre_coordinates - self.grid.index(panels.cell)
        return volume[:, None] - self._sum_by_cell(local * panels.vector_area, len(cut)) > _EMPTY


@compiled
def _number_nodes(
    cell_at: Ints, kind: Ints, moments: Floats, is_open: Mask, steps: Ints, nodes: Ints,
    site: Ints, support: Floats,
) -> int:  # fmt: skip
    corners, count = len(steps), 0
    around, group = np.empty(corners, np.int64), np.empty(corners, np.int64)
    for point in range(len(cell_at)):
        present, full = 0, 0
        for c in range(corners):
            around[c] = cell_at[point - steps[c]] if point >= steps[c] else -1
            group[c] = 0
            if around[c] >= 0:
                present += 1
                full += kind[around[c]] == 0
        if present == 0:
            continue
        if full < corners:
            for c in range(corners):
                group[c] = c
            for c in range(corners):
                for axis in range(is_open.shape[1]):
                    upper = c ^ (1 << axis)  # the cell across c's upper face, if upper < c
                    both = upper < c and around[c] >= 0 and around[upper] >= 0
                    if both and is_open[kind[around[c]], axis]:
                        keep, drop = min(group[c], group[upper]), max(group[c], group[upper])
                        for k in range(corners):
                            if group[k] == drop:
                                group[k] = keep
        for c in range(corners if full < corners else 1):
            if around[c] >= 0 and group[c] == c:
                site[count], support[count] = point, 0.0
                for k in range(c, corners):
                    if group[k] == c:
                        nodes[around[k], k] = count
                        support[count] += moments[kind[around[k]], k]
                count += 1
    return count


@compiled
def _multilinear(start: int, stop: int, local: Floats, weights: Floats) -> None:
    for p in range(start, stop):
        weights[p, 0] = 1.0
        for axis in range(local.shape[1]):
            for c in range(1 << axis):
                weights[p, c + (1 << axis)] = weights[p, c] * local[p, axis]
                weights[p, c] *= 1 - local[p, axis]
