"""The union of the cells of a lattice."""

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..body import probes
from ..mending.shells import row_numbers
from ..mesh import Faceted, side_groups
from ..shapes import agreed_sides
from ..surface import Surface, area_vectors, unit


class Voxels(Faceted):
    """Cells `index` (N, d), counted from zero, of size `spacing` (d,) from the corner `low`.

    Faces are merged into rectangles, so in 3D a vertex may lie on another facet's edge.
    """

    def __init__(self, index: Ints, low: Floats, spacing: Floats, name: str) -> None:
        self._low, self._spacing = low, spacing
        self._shape = index.max(axis=0) + 3  # an empty border stops neighbours wrapping round
        self._keys = np.sort(np.ravel_multi_index(tuple(index.T + 1), self._shape))
        vertices, facets = self._faces(merge=True)
        normals = unit(area_vectors(vertices, facets))
        super().__init__(vertices, facets, *side_groups(vertices, facets, normals), name)

    def _filled(self, keys: Ints) -> Mask:
        return self._keys[np.searchsorted(self._keys[:-1], keys)] == keys

    def _side(self, points: Floats, reach: float) -> Ints:
        def filled(at: Floats) -> Mask:
            cell = np.floor((at - self._low) / self._spacing + 1).clip(0, self._shape - 1)
            return self._filled(np.ravel_multi_index(tuple(cell.T.astype(np.int64)), self._shape))

        side = np.where(filled(points), -1, 1).astype(np.int8)
        fraction = (points - self._low) / self._spacing
        wall = np.abs(fraction - np.round(fraction)) * self._spacing <= 1.3 * reach
        rows = np.flatnonzero(wall.any(axis=1))
        inside = np.array([filled(points[rows] + reach * step) for step in probes(self.dimension)])
        side[rows] = agreed_sides(inside)
        return side

    def _build(self, resolution: float) -> Surface:
        return super()._operand(resolution)

    def _operand(self, resolution: float) -> Surface:
        vertices, facets = self._faces(merge=False)
        normals = unit(area_vectors(vertices, facets))
        return self._surface(vertices, facets, normals, side_groups(vertices, facets, normals)[0])

    def _faces(self, merge: bool) -> tuple[Floats, Ints]:
        d = len(self._shape)
        corners = []
        for axis, high in np.ndindex(d, 2):
            step = (2 * high - 1) * int(np.prod(self._shape[axis + 1 :]))
            bare = self._keys[~self._filled(self._keys + step)]
            start = np.column_stack(np.unravel_index(bare, self._shape)) - 1
            start[:, axis] += high
            stop = start + (np.arange(d) != axis)
            across = [(axis + k) % d for k in range(1, d)]
            for direction in across if merge else []:
                start, stop = _join(start, stop, direction)
            if d == 2:
                facets = np.stack([start, stop] if high != axis else [stop, start], axis=1)
            else:
                first, second = (np.where(np.arange(d) == k, stop, start) for k in across)
                facets = np.stack([start, first, stop, start, stop, second], axis=1)
                facets = facets.reshape(-1, 3, 3)[:, :: 2 * high - 1]
            corners.append(facets.reshape(-1, d))
        nodes = np.vstack(corners)
        number = row_numbers(nodes)
        nodes = nodes[np.unique(number, return_index=True)[1]]
        return self._low + nodes * self._spacing, number.reshape(-1, d)


def _join(start: Ints, stop: Ints, axis: int) -> tuple[Ints, Ints]:
    """Join the rectangles that follow one another along `axis` and are otherwise alike."""
    row = row_numbers(np.hstack([np.delete(start, axis, axis=1), np.delete(stop, axis, axis=1)]))
    order = np.lexsort([start[:, axis], row])
    row, start, stop = row[order], start[order], stop[order]
    apart = (row[1:] != row[:-1]) | (start[1:, axis] != stop[:-1, axis])
    return start[np.r_[True, apart]], stop[np.r_[apart, True]]
