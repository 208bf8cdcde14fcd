"""The surface as small flat panels, each inside one grid cell: its quadrature."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.threads import in_threads, vectorised
from ..grid import Grid
from ..groups import largest_in
from ..surface import Surface, dot
from .clip import clip

_INSET = 1e-4  # a panel is tested just inside its corners, so that its neighbours do not count
_BISECTIONS = 24
_HAIRLINE = 0.05  # of a face's part of a cell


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
        if grid.dimension == 2:  # data are sampled once a panel, and segments are cheap
            fractions = (np.arange(4)[:, None] + [0, 1]).reshape(1, 8, 1) / 4
            corners = corners[:, :1] + fractions * (corners[:, 1:] - corners[:, :1])
            corners, cell, facet = corners.reshape(-1, 2, 2), cell.repeat(4), facet.repeat(4)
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
        points, (rows, axis, value) = self.grid.points(coordinates), self._aligned
        points[rows, axis] = value
        return points

    @cached_property
    def _aligned(self) -> tuple[Ints, Ints, Floats]:
        """The panels that face along an axis, that axis, and their coordinate on it."""
        normals, corner = self.surface.normals, self.surface.facets[:, 0]
        axis = np.abs(normals).argmax(axis=1)
        rows = np.flatnonzero((np.count_nonzero(normals, axis=1) == 1)[self.facet])
        value = self.surface.vertices[corner, axis]
        return rows, axis[self.facet[rows]], value[self.facet[rows]]

    def shape_means(self, integrated: bool = False) -> Floats:
        """(n, 2^d) means over each panel of its cell's multilinear shape functions.

        `integrated` first integrates them along the last axis, from the cell's lower face.
        """
        means = np.empty((len(self), 2**self.grid.dimension))
        rule = _RULES[self.grid.dimension]
        lowest = self.grid.index(self.cell)
        in_threads(_means, len(self), self.corners, lowest, rule, integrated, means, cost=200)
        return means

    def spill(self, chosen: Mask) -> Mask:
        """Chosen panels that form a hairline just round a sharp edge from the rest.

        "x < 1e-6" means the end face, not a strip of that width on the sides as well.
        """
        cells, cell = self.grid.distinct(self.cell)
        leader = largest_in(cell, self.area * chosen, len(cells))[cell]
        turned = dot(self.normal, self.normal.take(leader, axis=0)) < 0.9
        taken, whole = (np.bincount(leader, self.area * part) for part in (turned & chosen, turned))
        return chosen & turned & (taken < _HAIRLINE * whole)[leader]

    def select(self, holds: "Test", among: Mask) -> tuple["Panels", Ints, Mask]:
        """Cut panels `among` along the edge of the region where a condition on points holds.

        A patch then has its true area, wherever its edge falls in the grid. Returns the new panels,
        the number of the one that each came from, and which are in the region.
        """
        tested, passed, crossed = self if among.all() else self[among], among.copy(), among.copy()
        passed[among] = middle = holds(tested, tested.centre)
        crossed[among] = (tested._at_corners(holds) != middle[:, None]).any(axis=1)
        panels, source = self, np.arange(len(self))
        if crossed.any():
            for divide in (Panels._open_islands, Panels._split):
                panels, parent = divide(panels, holds, np.flatnonzero(crossed))
                source, crossed, passed = source[parent], crossed[parent], passed[parent]
            pieces = panels[crossed]
            passed[crossed] = holds(pieces, pieces.centre)
        return panels, source, passed

    def _at_corners(self, holds: "Test") -> Mask:
        inset = np.moveaxis(self._inset(), 1, 0)
        return np.stack([holds(self, self.points(corner)) for corner in inset], axis=1)

    def _open_islands(self, holds: "Test", crossed: Ints) -> tuple["Panels", Ints]:
        """Fan out, from its centre, each panel that a patch crosses without reaching a corner."""
        inside, d = self[crossed]._at_corners(holds), self.grid.dimension
        islands = crossed[(inside == inside[:, :1]).all(axis=1)]
        fans = np.repeat(self.corners[None, islands], d, axis=0)
        fans[np.arange(d), :, np.arange(d)] = self[islands].centre_coordinates
        return self._replaced(islands, list(fans))

    def _split(self, holds: "Test", crossed: Ints) -> tuple["Panels", Ints]:
        tested, d = self[crossed], self.grid.dimension
        inside = tested._at_corners(holds)
        mixed = np.flatnonzero(inside.any(axis=1) & ~inside.all(axis=1))
        tested, inset, inside = tested[mixed], tested._inset()[mixed], inside[mixed]
        # Turn each simplex so that its first corner is the one alone on its side.
        alone = np.argmax(inside == (inside.sum(axis=1, keepdims=True) == 1), axis=1)
        turn = np.arange(len(tested))[:, None], (alone[:, None] + np.arange(d)) % d
        old, inset, inside = tested.corners[turn], inset[turn], inside[turn]
        crossings = []
        for other in range(1, d):
            at = np.full((len(tested), 1), 0.5)
            for halving in range(2, _BISECTIONS):
                between = inset[:, 0] + at * (inset[:, other] - inset[:, 0])
                same = holds(tested, tested.points(between))
                at += np.where(same == inside[:, 0], 1, -1)[:, None] * 0.5**halving
            crossings.append(old[:, 0] + at * (old[:, other] - old[:, 0]))
        a, b, c, p, q = old[:, 0], old[:, 1], old[:, -1], crossings[0], crossings[-1]
        pieces = [(a, p), (p, b)] if d == 2 else [(a, p, q), (p, b, c), (p, c, q)]
        return self._replaced(crossed[mixed], [np.stack(x, axis=1) for x in pieces])

    def _inset(self) -> Floats:
        return self.corners + _INSET * (self.centre_coordinates[:, None] - self.corners)

    def _replaced(self, parents: Ints, pieces: list[Floats]) -> tuple["Panels", Ints]:
        """With `parents` replaced by pieces, each (parents, d, d); and each panel's origin."""
        whole = np.delete(np.arange(len(self)), parents)
        if not len(parents):
            return self, whole
        corners = np.concatenate([self.corners[whole], *pieces])
        source = np.concatenate([whole, np.tile(parents, len(pieces))])
        return Panels(
            self.surface, self.grid, corners, self.cell[source], self.facet[source]
        ), source


Test = Callable[[Panels, Floats], Mask]


def _triangle_rule() -> Floats:
    """Dunavant's six points, exact through degree 4."""
    orbits = [
        (0.44594849091596489, 0.22338158967801147),
        (0.09157621350977074, 0.10995174365532187),
    ]
    return np.array([[*np.roll([1 - 2 * a, a, a], k), w] for a, w in orbits for k in range(3)])


_GAUSS = 0.5 + 0.5 / np.sqrt(3)
_RULES = {  # rows: barycentric coordinates, then the weight
    1: np.array([[1.0, 1.0]]),
    2: np.array([[_GAUSS, 1 - _GAUSS, 0.5], [1 - _GAUSS, _GAUSS, 0.5]]),
    3: _triangle_rule(),
}


@vectorised
def _means(
    start: int, stop: int, corners: Floats, lowest: Ints, rule: Floats, integrated: bool,
    means: Floats,
) -> None:  # fmt: skip
    d = corners.shape[1]
    products = np.empty(8)
    for p in range(start, stop):
        for c in range(1 << d):
            means[p, c] = 0.0
        for q in range(len(rule)):
            products[0] = rule[q, d]
            for axis in range(d):
                t = 0.0
                for k in range(d):
                    t += rule[q, k] * (corners[p, k, axis] - lowest[p, axis])
                low, high = 1 - t, t
                if integrated and axis == d - 1:
                    low, high = t - t * t / 2, t * t / 2
                for c in range(1 << axis):
                    products[c + (1 << axis)] = products[c] * high
                    products[c] *= low
            for c in range(1 << d):
                means[p, c] += products[c]
