"""The part of a body in each cell of a grid, integrated exactly from its surface."""

from functools import cached_property

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import compiled, in_threads
from ..grid import Grid
from ..groups import connected, largest_in, matches, sum_in
from ..surface import Surface, dot, nearest_facet
from .panels import Panels
from .split_cells import NO_AREA, NO_VOLUME, SplitCells, find_split_cells

WELL_INSIDE = 0.8  # the support above which a node's value is as good as an interior one
_LEAST_MOMENT = 1e-14


class CutCells:
    """The cells that hold some of the body, and the nodes at their corners.

    Where a void parts a grid cell, each piece is a cell of its own. A grid point whose cells touch
    only across a void is a node for each side.

    cell_at   (grid.size,) the first cell with this lowest corner, or -1
    nodes     (C, 2^d) each cell's nodes
    moments   (1 + cut cells, 2^d) integrals of the shape functions over the body's part of a
              cell, as shares of the cell's volume; row 0 is a full cell's
    kind      (C,) each cell's row in `moments`
    sibling   (1 + cut cells,) for each such row, the grid cell's next piece, or -1
    site      (n,) each node's number in the grid, ascending
    support   (n,) each node's volume, in cells; 1 away from the surface
    """

    def __init__(self, surface: Surface, grid: Grid) -> None:
        self.grid = grid
        self.panels = panels = Panels.cut(surface, grid)
        cut, self._cut_of_panel = grid.distinct(panels.cell)
        moments, occupied = self._integrate(cut)
        volume = moments.sum(axis=1)
        occupied[cut] = volume > NO_VOLUME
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

        self.sibling = np.full(len(self.moments), -1, np.int32)
        self._split = split = find_split_cells(panels, cut, moments)
        self._piece_cell = np.empty(0, np.int32)
        if split is not None and len(split.site):
            is_open = self._add_pieces(split, is_open)
            self._renumber_around(split, is_open)

    @property
    def unparted(self) -> Ints:
        """The grid cells that a void parts, but whose pieces could not be told apart."""
        return np.empty(0, np.int64) if self._split is None else self._split.unparted

    @cached_property
    def twins(self) -> Ints:
        """The grid points that are more than one node."""
        return np.unique(self.site[1:][self.site[1:] == self.site[:-1]])

    def slit_ends(self) -> Ints:
        """The grid points whose twin nodes have a neighbour in common: there a slit closes."""
        twins = self.twins
        if not len(twins):
            return twins
        nodes = self.nodes[self.cut]
        cell, corner = np.nonzero(np.isin(self.site[nodes], twins))
        links = np.unique(nodes[cell, corner, None] * np.int64(len(self)) + nodes[cell])
        twin, neighbour = np.divmod(links, len(self))
        seen, times = np.unique(self.site[twin] * len(self) + neighbour, return_counts=True)
        return np.unique(seen[times > 1] // len(self))

    def holding(self, panels: Panels) -> Ints:
        """(P,) the cell that each of the grid's panels bounds, or -1 if that has no volume."""
        cell = self.cell_at[panels.cell]
        if self._split is not None:
            rows = np.flatnonzero(np.isin(panels.cell, self._split.site))
            cell[rows] = np.append(self._piece_cell, -1)[self._split.holding(panels[rows])]
        return cell

    def __len__(self) -> int:
        return len(self.site)

    @property
    def mass(self) -> Floats:
        return self.support * self.grid.spacing**self.grid.dimension

    def positions(self) -> Floats:
        return self.grid.points(self.grid.index(self.site))

    def positions_of(self, nodes: Ints) -> Floats:
        return self.grid.points(self.grid.index(self.site[nodes]))

    @cached_property
    def samples(self) -> Floats:
        """(n, d) where each node samples data: itself, or near the surface a point in the body."""
        grid, moments = self.grid, self.moments[1:]
        off_centre = moments @ grid.corners / moments.sum(axis=1, keepdims=True) - 0.5
        coordinates = grid.index(self.site).astype(float)
        near, which = np.unique(self.nodes[self.cut], return_inverse=True)
        # Each cell pulls its nodes towards its centroid: the cut cells, and then the full ones.
        pulls = moments[:, :, None] * (off_centre[:, None] + 0.5 - grid.corners)
        shift = sum_in(which.ravel(), pulls.reshape(-1, grid.dimension), len(near))
        for corner, step in enumerate(grid.corners):
            cell = self.adjacent(near, corner)
            is_full = (cell >= 0) & (self.kind[cell] == 0)
            shift += is_full[:, None] * self.moments[0, corner] * (0.5 - step)
        coordinates[near] += shift / self.support[near, None]
        return grid.points(coordinates)

    def adjacent(self, nodes: Ints, corner: int) -> Ints:
        """A cell that has each node as its `corner`, or -1."""
        cell = self.cell_at[np.maximum(self.site[nodes] - self.steps[corner], 0)]
        while (other_side := (cell >= 0) & (self.nodes[cell, corner] != nodes)).any():
            cell[other_side] = self.sibling[self.kind[cell[other_side]]]
        return cell

    def node_at(self, sites: Ints) -> Ints:
        """The node at each grid point, or -1; of several, the one on whose side the point lies."""
        lookup = np.full(self.grid.size, -1, np.int32)
        lookup[self.site] = np.arange(len(self), dtype=np.int32)
        twins = self.twins
        if len(twins):
            # The cells round the point vote, since in one of them its piece may be a mere speck.
            points = self.grid.index(twins).astype(float)
            votes = np.zeros(len(self))
            for corner, step in enumerate(self.steps):
                site = np.maximum(twins - step, 0)
                rows = np.flatnonzero(self.cell_at[site] >= 0)
                cell = self._piece_at(site[rows], points[rows])
                np.add.at(votes, self.nodes[cell, corner], self.moments[self.kind[cell], corner])
            twin, node = matches(twins, self.site)
            lookup[twins] = node[largest_in(twin, votes[node], len(twins))]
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
        return self._piece_at(sites, coordinates), weights

    def bridged(self, cosine: float) -> Mask:
        """Panels that face another across a void inside one cell, their normals this opposed."""
        panels, other = self.panels, self.leaders
        facing = dot(panels.normal, panels.normal[other]) < -cosine
        some = np.flatnonzero(facing)
        gap = panels.centre_coordinates[other[some]] - panels.centre_coordinates[some]
        across = panels.normal[some] - panels.normal[other[some]]
        facing[some] = dot(gap, across) > -1e-9
        return facing

    @cached_property
    def leaders(self) -> Ints:
        """For each panel, the largest one of its cell; or itself, if that cell has no volume."""
        cell = self.holding(self.panels)
        row = np.where(cell < 0, 0, self.kind[cell])
        leader = largest_in(row, self.panels.area, len(self.moments))[row]
        return np.where(cell < 0, np.arange(len(cell)), leader)

    def _piece_at(self, sites: Ints, coordinates: Floats) -> Ints:
        """The cell at these grid `sites` that holds each point: that of the nearest panel."""
        cell = self.cell_at[sites]
        split = self._split
        if split is None:
            return cell
        rows = np.flatnonzero(np.isin(sites, split.site))
        kept = np.flatnonzero(split.of_panel >= 0)
        panels = split.panels[kept]
        dimension = self.grid.dimension
        # The cells are moved apart, so that none sees another's panels. Each panel is moved a
        # little into the body, so that of a slit's two walls a point's own is the nearer.
        corners = panels.corners + 3 * self.grid.index(panels.cell)[:, None]
        corners -= 1e-6 * panels.normal[:, None]
        points = coordinates[rows] + 3 * self.grid.index(sites[rows])
        simplices = np.arange(len(panels) * dimension).reshape(-1, dimension)
        nearest = nearest_facet(corners.reshape(-1, dimension), simplices, points)[1]
        cell[rows] = self._piece_cell[split.of_panel[kept[nearest]]]
        return cell

    def _add_pieces(self, split: SplitCells, is_open: Mask) -> Mask:
        """Make a cell of each piece: a grid cell's first takes its place, and the others go last.

        Returns `is_open` with a row for each new kind of cell.
        """
        is_extra = np.append(False, split.site[1:] == split.site[:-1])
        extra = np.arange(np.count_nonzero(is_extra), dtype=np.int32)
        cell = self.cell_at[split.site]
        cell[is_extra] = len(self.kind) + extra
        self._piece_cell = cell

        self.kind = np.append(self.kind, len(self.moments) + extra)
        self.cut = np.append(self.cut, cell[is_extra])
        self._cut_sites = np.append(self._cut_sites, split.site[is_extra])
        self.nodes = np.vstack([self.nodes, self.nodes[self.cell_at[split.site[is_extra]]]])
        self.moments = np.vstack([self.moments, split.moments[is_extra]])
        self.moments[self.kind[cell]] = np.maximum(split.moments, _LEAST_MOMENT)
        self.sibling = np.full(len(self.moments), -1, np.int32)
        self.sibling[self.kind[cell[:-1][is_extra[1:]]]] = cell[is_extra]

        is_open = np.vstack([is_open, np.zeros((len(extra), self.grid.dimension), bool)])
        is_open[self.kind[cell]] = split.openings[:, :, 1] > NO_AREA
        return is_open

    def _renumber_around(self, split: SplitCells, is_open: Mask) -> None:
        """At the corners of split cells, make one node for cells that meet face to face."""
        points = np.unique(split.site[:, None] + self.steps)
        around = np.unique(points[:, None] - self.steps)
        around = around[(around >= 0) & (self.cell_at[around] >= 0)]
        whole = np.setdiff1d(around, split.site)
        site = np.append(whole, split.site)
        order = np.argsort(site, kind="stable")
        site = site[order]
        cell = np.append(self.cell_at[whole], self._piece_cell)[order]
        piece = np.append(np.full(len(whole), -1), np.arange(len(split.site)))[order]

        corners = len(self.steps)
        first = []
        second = []
        for axis, stride in enumerate(self.grid.strides):
            lower, upper = matches(site + stride, site)
            meet = is_open[self.kind[cell[lower]], axis]
            meet &= (piece[upper] < 0) | (split.openings[piece[upper], axis, 0] > NO_AREA)
            both = np.flatnonzero((piece[lower] >= 0) & (piece[upper] >= 0))
            meet[both] = split.meet(piece[lower[both]], piece[upper[both]], axis)
            on_face = np.flatnonzero(self.grid.corners[:, axis])
            first.append((lower[meet, None] * corners + on_face).ravel())
            second.append((upper[meet, None] * corners + on_face - (1 << axis)).ravel())
        joined = connected(len(cell) * corners, np.concatenate(first), np.concatenate(second))

        corner_site = site[:, None] + self.steps
        row, corner = np.nonzero(np.isin(corner_site, points))
        self._replace_nodes(points, cell[row], corner, joined[row * corners + corner])

    def _replace_nodes(self, points: Ints, cell: Ints, corner: Ints, label: Ints) -> None:
        """Replace the nodes at grid `points` by one for each `label` of the cells' corners."""
        _, example, new = np.unique(label, return_index=True, return_inverse=True)
        stays = ~np.isin(self.site, points)
        site = np.append(self.site[stays], self.site[self.nodes[cell, corner]][example])
        new_support = np.bincount(new, self.moments[self.kind[cell], corner])
        support = np.append(self.support[stays], new_support)

        order = np.argsort(site, kind="stable")
        number = np.argsort(order).astype(np.int32)
        self.nodes = number[np.cumsum(stays) - 1][self.nodes]
        self.nodes[cell, corner] = number[np.count_nonzero(stays) + new]
        self.site = site[order]
        self.support = support[order]

    def _integrate(self, cut: Ints) -> tuple[Floats, Mask]:
        """The divergence theorem along the last axis: cut cells' moments, and the full cells."""
        panels, column_length = self.panels, self.grid.shape[-1]
        shadow = panels.vector_area[:, -1:]
        own = sum_in(self._cut_of_panel, panels.shape_means(integrated=True) * shadow, len(cut))
        flat = sum_in(self._cut_of_panel, panels.shape_means() * shadow, len(cut))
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
        closed = sum_in(self._cut_of_panel, local * panels.vector_area, len(cut))
        return volume[:, None] - closed > NO_AREA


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
