"""The fraction of space that a cloud of particles fills, smoothed on a grid, and its level sets."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..surface import area_vectors, dot

_MOST_NODES = 1.6e7  # bounds the memory of the fill fraction's grid
_WIDTH_RATIO = 1.5  # between the Gaussians of neighbouring classes

# How a level set cuts a simplex whose corners inside are listed first. For each facet: the number
# of corners inside, and the edges that the facet's vertices lie on.
_CUTS = {
    2: [
        (1, [[0, 1], [0, 2]]),
        (2, [[0, 2], [1, 2]]),
    ],
    3: [
        (1, [[0, 1], [0, 2], [0, 3]]),
        (3, [[0, 3], [1, 3], [2, 3]]),
        (2, [[0, 2], [0, 3], [1, 3]]),
        (2, [[0, 2], [1, 3], [1, 2]]),
    ],
}


@dataclass(frozen=True)
class GridFunction:
    """Values on a regular grid whose first node is at `low` (d,)."""

    low: Floats
    step: float
    values: Floats

    def __call__(self, points: Floats) -> Floats:
        """(n,) the values at points (n, d), by linear interpolation."""
        from scipy.ndimage import map_coordinates

        return map_coordinates(self.values, ((points - self.low) / self.step).T, order=1)

    def simplex(self, points: Floats) -> tuple[Ints, Floats]:
        """FlatSide node numbers and weights (n, d + 1) of the simplices that `contour` cuts."""
        cell, fraction = np.divmod((points - self.low) / self.step, 1)
        order = np.argsort(-fraction, axis=1)
        ranked = np.take_along_axis(fraction, order, axis=1)
        walk = np.column_stack([cell.astype(int) @ self._strides, self._strides[order]])
        return np.cumsum(walk, axis=1), -np.diff(ranked, prepend=1, append=0)

    def contour(self) -> tuple[Floats, Ints]:
        """Vertices and outward facets around the positive values, by marching simplices."""
        values = self.values.ravel()
        simplices = self._simplices_of_cut_cells()
        inside_first = np.argsort(values[simplices] <= 0, axis=1)
        simplices = np.take_along_axis(simplices, inside_first, axis=1)
        inside = (values[simplices] > 0).sum(axis=1)
        edges = np.vstack(
            [simplices[inside == count][:, cut] for count, cut in _CUTS[len(self.low)]]
        )

        # One vertex on each edge that runs from a node inside to a node outside.
        keys, facets = np.unique(edges @ [len(values), 1], return_inverse=True)
        inner, outer = np.divmod(keys, len(values))
        start = np.column_stack(np.unravel_index(inner, self.values.shape))
        stop = np.column_stack(np.unravel_index(outer, self.values.shape))
        outward = (stop - start).astype(float)
        # Keeping clear of the nodes rules out slivers.
        share = (values[inner] / (values[inner] - values[outer])).clip(0.01, 0.99)
        vertices = self.low + self.step * (start + share[:, None] * outward)

        inward = dot(area_vectors(vertices, facets), outward[facets[:, 0]]) < 0
        return vertices, np.where(inward[:, None], facets[:, ::-1], facets)

    def _simplices_of_cut_cells(self) -> Ints:
        """(n, d + 1) flat node numbers of the simplices in cells where the values change sign."""
        d = len(self.low)
        positive = self.values > 0
        corners = [positive[view] for view in product((slice(-1), slice(1, None)), repeat=d)]
        cut = np.logical_or.reduce(corners) & ~np.logical_and.reduce(corners)
        cells = np.argwhere(cut) @ self._strides

        # Each order of stepping along the axes to a cell's far corner gives one simplex.
        walks = np.array([np.cumsum([0, *steps]) for steps in permutations(self._strides)])
        return (cells[:, None, None] + walks).reshape(-1, d + 1)

    @property
    def _strides(self) -> Ints:
        return np.array(self.values.strides) // self.values.itemsize


def grid_step(extent: Floats, wanted: float, most_nodes: float) -> float:
    """`wanted`, or the finest step at which a box has no more than `most_nodes` nodes."""
    while np.prod(extent / wanted + 3) > most_nodes:
        wanted *= 1.05
    return wanted


def fill_fraction(points: Floats, volume: Floats, width: Floats, step: float) -> GridFunction:
    """Each particle's volume spread as a Gaussian of standard deviation `width` (N,)."""
    from scipy.ndimage import gaussian_filter

    d = points.shape[1]
    width = np.maximum(width, 0.9 * step)
    margin = 2 * width.max() + 2 * step
    step = grid_step(np.ptp(points, axis=0) + 2 * margin, step, _MOST_NODES)
    low = points.min(axis=0) - margin - step
    shape = tuple(np.ceil((points.max(axis=0) + margin - low) / step).astype(int) + 2)
    cell, fraction = np.divmod((points - low) / step, 1)

    # One filter for each class of widths; a particle is shared between the two nearest classes.
    span = np.log(width.max() / width.min())
    classes = int(np.ceil(span / np.log(_WIDTH_RATIO) - 0.05))
    rank = np.log(width / width.min()) * (classes / span if classes else 0)

    total = np.zeros(shape, dtype=np.float32)
    for k, sigma in enumerate(np.geomspace(width.min(), width.max(), classes + 1)):
        rows = np.flatnonzero(np.abs(rank - k) < 1)
        amount = (volume * (1 - np.abs(rank - k)))[rows] / step**d
        deposit = _deposit(amount, cell[rows].astype(int), fraction[rows], shape)
        # Depositing and reading back each add a variance of a sixth of a step squared.
        spread = np.sqrt(max((sigma / step) ** 2 - 1 / 3, 0.4))
        total += gaussian_filter(deposit, spread, mode="constant", truncate=3.5)
    return GridFunction(low, step, total)


def _deposit(amount: Floats, cell: Ints, fraction: Floats, shape: tuple[int, ...]) -> Floats:
    """A grid with each amount (n,) shared among the corners of its cell (n, d) by nearness."""
    deposit = np.zeros(np.prod(shape), dtype=np.float32)
    for corner in product((0, 1), repeat=len(shape)):
        weight = amount * np.where(corner, fraction, 1 - fraction).prod(axis=1)
        node = np.ravel_multi_index(tuple((cell + corner).T), shape)
        np.add.at(deposit, node, weight.astype(np.float32))
    return deposit.reshape(shape)
