"""A shape that is known only by a test on points. Its surface comes from marching simplices."""

from collections.abc import Callable
from itertools import permutations

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import chunks
from .grid import Grid
from .mesh import Faceted

Test = Callable[[Floats], Mask]

_BISECTIONS = 52
_OFF_ROUND = np.array([0.3137, 0.4271, 0.2393])  # keeps nodes off the planes that people draw
_POINTS_AT_ONCE = 1_000_000
# With a simplex's inner corners first, the edges (inner, outer) of each facet, by their number.
_FACETS = {
    1: {1: [[(0, 1)]]},
    2: {1: [[(0, 1), (0, 2)]], 2: [[(0, 2), (1, 2)]]},
    3: {
        1: [[(0, 1), (0, 2), (0, 3)]],
        2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
        3: [[(0, 3), (1, 3), (2, 3)]],
    },
}


class Implicit(Faceted):
    """Planes are exact. Corners are rounded by a cell, and what fits between nodes is missed."""

    def __init__(self, holds: Test, vertices: Floats, facets: Ints) -> None:
        super().__init__(vertices, facets, np.zeros(len(facets), np.int64), {}, None)
        self._test = holds

    def side_of(self, points: Floats, reach: float) -> Ints:
        return np.where(self._test(points), -1, 1).astype(np.int8)

    def encloses(self, points: Floats) -> Mask:
        """(n,) by its facets, not by its test."""
        if self.dimension == 1:
            return np.searchsorted(np.sort(self._vertices[:, 0]), points[:, 0]) % 2 == 1
        return super().side_of(points, 0.0) <= 0


def implicit_shape(holds: Test, bounds: Floats, spacing: float) -> Implicit | None:
    """Where a test `holds`, in a little more than the box `bounds` (2, d); None if nowhere.

    For a half-space the `spacing` may be infinite.
    """
    d = bounds.shape[1]
    extent = np.ptp(bounds, axis=0)
    spacing = min(spacing, 2 * float(extent.max()))
    origin = bounds[0] - (1 + _OFF_ROUND[:d]) * spacing
    counts = np.ceil((bounds[1] - origin) / spacing + 0.1).astype(int) + 2
    grid = Grid(origin, spacing, tuple(counts.tolist()))

    def is_inside(coordinates: Floats | Ints) -> Mask:
        """The outermost cells close the surface."""
        is_within = ((coordinates > 0.5) & (coordinates < counts - 1.5)).all(axis=1)
        return is_within & holds(grid.points(coordinates))

    nodes = np.arange(grid.size)
    parts = chunks(grid.size, _POINTS_AT_ONCE)
    inside = np.concatenate([is_inside(grid.index(nodes[part])) for part in parts])
    if not inside.any():
        return None

    edges, facets = np.unique(_crossed_edges(grid, inside) @ [grid.size, 1], return_inverse=True)
    inner, outer = (grid.index(ends).astype(float) for ends in np.divmod(edges, grid.size))
    vertices = grid.points(crossings(is_inside, inner, outer))
    return Implicit(holds, vertices, facets.reshape(-1, d))


def crossings(holds: Test, inner: Floats, outer: Floats) -> Floats:
    """(n, d) where the test stops holding, between the points `inner` and `outer` (n, d)."""
    share = np.full((len(inner), 1), 0.5)
    for halving in range(2, _BISECTIONS):
        is_inside = holds(inner + share * (outer - inner))
        share += np.where(is_inside, 1, -1)[:, None] * 0.5**halving
    return inner + share * (outer - inner)


def _crossed_edges(grid: Grid, inside: Mask) -> Ints:
    """(F, d, 2) the inner and outer node of the edge that each corner of each facet lies on."""
    d = grid.dimension
    steps = grid.corners @ grid.strides
    count = sum(inside[step : len(inside) - steps[-1] + step].astype(np.int8) for step in steps)
    cells = np.flatnonzero((count > 0) & (count < len(steps)))

    # Kuhn's simplices: each walks from a cell's lowest corner to its highest.
    walks = np.cumsum([[0, *order] for order in permutations(grid.strides)], axis=1)
    simplices = (cells[:, None, None] + walks).reshape(-1, d + 1)
    simplices = np.take_along_axis(simplices, np.argsort(~inside[simplices], axis=1), axis=1)
    inner_count = inside[simplices].sum(axis=1)
    edges = np.concatenate(
        [
            simplices[inner_count == number][:, np.array(pattern)].reshape(-1, d, 2)
            for number, pattern in _FACETS[d].items()
        ]
    )

    # Judged on the edges' middles, where no facet is degenerate.
    ends = grid.index(edges.ravel()).reshape(*edges.shape, d)
    middles = ends.sum(axis=2)
    outward = ends[:, :1, 1] - ends[:, :1, 0]
    frame = np.concatenate([outward, middles[:, 1:] - middles[:, :1]], axis=1)
    is_inverted = np.linalg.det(frame) < 0
    edges[is_inverted] = edges[is_inverted, ::-1]
    return edges
