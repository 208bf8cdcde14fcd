"""The union of the cells of a lattice."""

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..mending.shells import row_numbers
from ..mesh import Faceted, side_groups
from ..sides import probes, sides_by_probes
from ..surface import Surface, area_vectors, unit


class Voxels(Faceted):
    """Cells `index` (N, d), counted from zero, of size `spacing` (d,) from the corner `low`.

    Faces are merged into rectangles, so in 3D a vertex may lie on another facet's edge.
    """

    def __init__(self, index: Ints, low: Floats, spacing: Floats, name: str) -> None:
        self._low = low
        self._spacing = spacing
        self._shape = index.max(axis=0) + 3  # an empty border stops neighbours wrapping round
        self._keys = np.sort(np.ravel_multi_index(tuple(index.T + 1), self._shape))
        vertices, facets = self._faces(merge=True)
        normals = unit(area_vectors(vertices, facets))
        patch, groups = side_groups(vertices, facets, normals)
        super().__init__(vertices, facets, patch, groups, name)

    def _filled(self, keys: Ints) -> Mask:
        """Which flat cell numbers are cells of the body."""
        return self._keys[np.searchsorted(self._keys[:-1], keys)] == keys

    def side_of(self, points: Floats, reach: float) -> Ints:
        def filled(at: Floats) -> Mask:
            cell = np.floor((at - self._low) / self._spacing + 1).clip(0, self._shape - 1)
            return self._filled(np.ravel_multi_index(tuple(cell.T.astype(np.int64)), self._shape))

        side = np.where(filled(points), -1, 1).astype(np.int8)

        # Points near a cell's wall are decided by probes all round them.
        fraction = (points - self._low) / self._spacing
        wall = np.abs(fraction - np.round(fraction)) * self._spacing <= 1.3 * reach
        rows = np.flatnonzero(wall.any(axis=1))
        inside = np.array([filled(points[rows] + reach * step) for step in probes(self.dimension)])
        side[rows] = sides_by_probes(inside)
        return side

    def build_surface(self, resolution: float) -> Surface:
        return super().boolean_operand(resolution)  # the merged faces, none of them flat

    def boolean_operand(self, resolution: float) -> Surface:
        vertices, facets = self._faces(merge=False)
        normals = unit(area_vectors(vertices, facets))
        patch, _ = side_groups(vertices, facets, normals)
        return self.named_surface(vertices, facets, normals, patch)

    def _faces(self, merge: bool) -> tuple[Floats, Ints]:
        """Vertices and outward facets of the cell walls that have no cell beyond them."""
        d = len(self._shape)
        corners = np.vstack([self._walls(axis, high, merge) for axis, high in np.ndindex(d, 2)])
        number = row_numbers(corners)
        nodes = corners[np.unique(number, return_index=True)[1]]
        return self._low + nodes * self._spacing, number.reshape(-1, d)

    def _walls(self, axis: int, high: int, merge: bool) -> Ints:
        """(F * d, d) the lattice indices of the facets that face down an axis, or up if `high`."""
        d = len(self._shape)
        outward = 2 * high - 1
        stride = int(np.prod(self._shape[axis + 1 :]))
        bare = self._keys[~self._filled(self._keys + outward * stride)]

        # Each wall is a rectangle from the corner `start` to the corner `stop`.
        start: Ints = np.column_stack(np.unravel_index(bare, self._shape)) - 1
        start[:, axis] += high
        stop: Ints = start + (np.arange(d) != axis)
        across = [(axis + k) % d for k in range(1, d)]
        if merge:
            for direction in across:
                start, stop = _join(start, stop, direction)

        if d == 2:
            segments = np.stack([start, stop] if high != axis else [stop, start], axis=1)
            return segments.reshape(-1, d)
        first, second = (np.where(np.arange(d) == k, stop, start) for k in across)
        triangles = np.stack([start, first, stop, start, stop, second], axis=1).reshape(-1, 3, 3)
        return triangles[:, ::outward].reshape(-1, d)


def _join(start: Ints, stop: Ints, axis: int) -> tuple[Ints, Ints]:
    """Join the rectangles that follow one another along `axis` and are otherwise alike."""
    row = row_numbers(np.hstack([np.delete(start, axis, axis=1), np.delete(stop, axis, axis=1)]))
    order = np.lexsort([start[:, axis], row])
    row = row[order]
    start = start[order]
    stop = stop[order]
    apart = (row[1:] != row[:-1]) | (start[1:, axis] != stop[:-1, axis])
    return start[np.r_[True, apart]], stop[np.r_[apart, True]]
