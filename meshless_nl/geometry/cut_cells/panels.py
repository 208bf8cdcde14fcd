"""The surface as small flat panels, each inside one grid cell: its quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..grid import Grid
from ..groups import largest_in
from ..surface import Surface, dot
from .clip import clip
from .shape_means import shape_means, shapes_at

_INSET = 1e-4  # a panel is tested just inside its corners, so that its neighbours do not count
_BISECTIONS = 24  # finds a region's edge to about 1e-7 of a panel
_HAIRLINE = 0.05  # of a face's part of a cell
_SAME_FACE = 0.9  # the cosine between normals, below which an edge is sharp
_PANELS_PER_SEGMENT = 4  # data are sampled once a panel, and in 2D panels are cheap


class Selection(NamedTuple):
    """Panels cut along a region's edge, the `source` (n,) of each, and which are `inside` (n,)."""

    panels: "Panels"
    source: Ints
    inside: Mask


class _Aligned(NamedTuple):
    """The panels that face along an axis, that axis, and their coordinate on it."""

    rows: Ints
    axis: Ints
    coordinate: Floats


@dataclass(frozen=True, eq=False)
class Panels:
    """`corners` (n, d, d) in grid coordinates, and the `cell` and `facet` each panel lies in."""

    surface: Surface
    grid: Grid
    corners: Floats
    cell: Ints
    facet: Ints

    @classmethod
    def cut(cls, surface: Surface, grid: Grid) -> "Panels":
        corners, cell, facet = clip(surface, grid)
        if grid.dimension == 2:
            parts = _PANELS_PER_SEGMENT
            fractions = (np.arange(parts)[:, None] + [0, 1]).reshape(1, -1, 1) / parts
            corners = corners[:, :1] + fractions * (corners[:, 1:] - corners[:, :1])
            corners = corners.reshape(-1, 2, 2)
            cell = cell.repeat(parts)
            facet = facet.repeat(parts)
        return cls(surface, grid, corners, cell, facet)

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, which: Ints | Mask) -> "Panels":
        rows = np.flatnonzero(which) if which.dtype == bool else which
        corners = self.corners.take(rows, axis=0)
        return Panels(self.surface, self.grid, corners, self.cell[rows], self.facet[rows])

    @cached_property
    def normal(self) -> Floats:
        return self.surface.normals.take(self.facet, axis=0)

    @cached_property
    def vector_area(self) -> Floats:
        """(n, d) normal times area, in grid units; these sum to zero over a closed surface."""
        if self.grid.dimension == 1:
            return self.normal
        edge = self.corners[:, 1] - self.corners[:, 0]
        if self.grid.dimension == 2:
            return edge[:, ::-1] * [1, -1]
        return np.cross(edge, self.corners[:, 2] - self.corners[:, 0]) / 2

    @cached_property
    def area(self) -> Floats:
        squares = dot(self.vector_area, self.vector_area)
        return np.sqrt(squares) * self.grid.spacing ** (self.grid.dimension - 1)

    @cached_property
    def corners_in_cell(self) -> Floats:
        """(n, d, d) the corners, counted from their cell's lowest node."""
        return self.corners - self.grid.index(self.cell)[:, None]

    @cached_property
    def centre_coordinates(self) -> Floats:
        return np.einsum("ijk->ik", self.corners) / self.grid.dimension

    @cached_property
    def centre(self) -> Floats:
        return self.points(self.centre_coordinates)

    def points(self, coordinates: Floats) -> Floats:
        """One point on each panel. A face such as x = 2 keeps that coordinate to the last digit."""
        points = self.grid.points(coordinates)
        aligned = self._aligned
        points[aligned.rows, aligned.axis] = aligned.coordinate
        return points

    @cached_property
    def _aligned(self) -> _Aligned:
        surface = self.surface
        is_aligned = np.count_nonzero(surface.normals, axis=1) == 1
        axis = np.abs(surface.normals).argmax(axis=1)
        coordinate = surface.vertices[surface.facets[:, 0], axis]

        rows = np.flatnonzero(is_aligned[self.facet])
        facet = self.facet[rows]
        return _Aligned(rows, axis[facet], coordinate[facet])

    def shape_means(self, integrated: bool = False) -> Floats:
        """(n, 2^d) means over each panel of its cell's multilinear shape functions.

        `integrated` first integrates them along the last axis, from the cell's lower face.
        """
        return shape_means(self.corners, self.grid.index(self.cell), integrated)

    def shapes_at(self, coordinates: Floats) -> Floats:
        """(n, 2^d) the same functions at one point on each panel."""
        return shapes_at(coordinates - self.grid.index(self.cell))

    def spill(self, chosen: Mask) -> Mask:
        """Chosen panels that form a hairline just round a sharp edge from the rest.

        "x < 1e-6" means the end face, not a strip of that width on the sides as well.
        """
        cells, cell = self.grid.distinct(self.cell)
        leader = largest_in(cell, self.area * chosen, len(cells))[cell]
        turned = dot(self.normal, self.normal.take(leader, axis=0)) < _SAME_FACE
        chosen_area = np.bincount(leader, self.area * (turned & chosen))
        whole_area = np.bincount(leader, self.area * turned)
        is_hairline = chosen_area < _HAIRLINE * whole_area
        return chosen & turned & is_hairline[leader]

    def select(self, holds: "Test", among: Mask) -> Selection:
        """Cut panels `among` along the edge of the region where a condition on points holds.

        A patch then has its true area, wherever its edge falls in the grid.
        """
        tested = self if among.all() else self[among]
        at_centre = holds(tested, tested.centre)
        inside = among.copy()
        inside[among] = at_centre
        crossed = among.copy()
        crossed[among] = (_holds_at_corners(tested, holds) != at_centre[:, None]).any(axis=1)

        panels = self
        source = np.arange(len(self))
        if crossed.any():
            for divide in (_fan_out_islands, _split_at_edge):
                panels, parent = divide(panels, holds, np.flatnonzero(crossed))
                source = source[parent]
                crossed = crossed[parent]
                inside = inside[parent]
            pieces = panels[crossed]
            inside[crossed] = holds(pieces, pieces.centre)
        return Selection(panels, source, inside)


Test = Callable[[Panels, Floats], Mask]
"""A condition on points (n, d), one on each of the panels."""


def _inset_corners(panels: Panels) -> Floats:
    return panels.corners + _INSET * (panels.centre_coordinates[:, None] - panels.corners)


def _holds_at_corners(panels: Panels, holds: Test) -> Mask:
    """(n, d) whether the condition holds just inside each corner."""
    corners = np.moveaxis(_inset_corners(panels), 1, 0)
    return np.stack([holds(panels, panels.points(corner)) for corner in corners], axis=1)


def _fan_out_islands(panels: Panels, holds: Test, crossed: Ints) -> tuple[Panels, Ints]:
    """Divide at its centre each panel that a region crosses without reaching a corner."""
    d = panels.grid.dimension
    inside = _holds_at_corners(panels[crossed], holds)
    islands = crossed[(inside == inside[:, :1]).all(axis=1)]

    # The k-th piece has the centre in place of corner k.
    fans = np.repeat(panels.corners[None, islands], d, axis=0)
    fans[np.arange(d), :, np.arange(d)] = panels[islands].centre_coordinates
    return _replace(panels, islands, list(fans))


def _split_at_edge(panels: Panels, holds: Test, crossed: Ints) -> tuple[Panels, Ints]:
    """Divide along the region's edge each panel that has corners on both sides of it."""
    d = panels.grid.dimension
    tested = panels[crossed]
    inside = _holds_at_corners(tested, holds)
    mixed = np.flatnonzero(inside.any(axis=1) & ~inside.all(axis=1))
    inset = _inset_corners(tested)[mixed]
    tested = tested[mixed]
    inside = inside[mixed]

    # Turn each simplex so that its first corner is the one alone on its side.
    only_one_inside = inside.sum(axis=1, keepdims=True) == 1
    alone = np.argmax(inside == only_one_inside, axis=1)
    rows = np.arange(len(tested))[:, None]
    turned = (alone[:, None] + np.arange(d)) % d
    corners = tested.corners[rows, turned]
    inset = inset[rows, turned]
    tip_inside = inside[rows, turned][:, 0]

    tip = corners[:, 0]
    crossings = []
    for other in range(1, d):
        share = _bisect(tested, holds, inset[:, 0], inset[:, other], tip_inside)
        crossings.append(tip + share * (corners[:, other] - tip))

    pieces = [[tip, *crossings]]
    if d == 2:
        pieces.append([crossings[0], corners[:, 1]])
    else:
        pieces.append([crossings[0], corners[:, 1], corners[:, 2]])
        pieces.append([crossings[0], corners[:, 2], crossings[1]])
    return _replace(panels, crossed[mixed], [np.stack(piece, axis=1) for piece in pieces])


def _bisect(panels: Panels, holds: Test, start: Floats, end: Floats, at_start: Mask) -> Floats:
    """(n, 1) the share of the way from `start` to `end` (n, d) at which the condition changes."""
    share = np.full((len(panels), 1), 0.5)
    for halving in range(2, _BISECTIONS):
        between = start + share * (end - start)
        unchanged = holds(panels, panels.points(between)) == at_start
        share += np.where(unchanged, 1, -1)[:, None] * 0.5**halving
    return share


def _replace(panels: Panels, parents: Ints, pieces: list[Floats]) -> tuple[Panels, Ints]:
    """The panels with `parents` replaced by pieces, each (parents, d, d); and each one's source."""
    whole = np.delete(np.arange(len(panels)), parents)
    if not len(parents):
        return panels, whole

    corners = np.concatenate([panels.corners[whole], *pieces])
    source = np.concatenate([whole, np.tile(parents, len(pieces))])
    divided = Panels(
        panels.surface, panels.grid, corners, panels.cell[source], panels.facet[source]
    )
    return divided, source
