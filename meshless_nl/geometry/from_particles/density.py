"""The fraction of space that a cloud of particles fills, smoothed on a grid, and its level sets."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..surface import area_vectors, dot


@dataclass(frozen=True)
class Field:
    """Values on a regular grid whose first node is at `low` (d,)."""

    low: Floats
    step: float
    values: Floats

    def __call__(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        return map_coordinates(self.values, ((points - self.low) / self.step).T, order=1)

    def simplex(self, points: Floats) -> tuple[Ints, Floats]:
        """Flat node numbers and weights (n, d + 1) of the simplices that `contour` cuts."""
        cell, fraction = np.divmod((points - self.low) / self.step, 1)
        order = np.argsort(-fraction, axis=1)
        ranked = np.take_along_axis(fraction, order, axis=1)
        walk = np.column_stack([cell.astype(int) @ self._strides, self._strides[order]])
        return np.cumsum(walk, axis=1), -np.diff(ranked, prepend=1, append=0)

    def contour(self) -> tuple[Floats, Ints]:
        """Vertices and outward facets around the positive values, by marching simplices."""
        d, shape, values = len(self.low), self.values.shape, self.values.ravel()
        views = [(self.values > 0)[c] for c in product((slice(-1), slice(1, None)), repeat=d)]
        mixed = np.logical_or.reduce(views) & ~np.logical_and.reduce(views)
        walks = np.array([np.cumsum([0, *p]) for p in permutations(self._strides)])
        nodes = ((np.argwhere(mixed) @ self._strides)[:, None, None] + walks).reshape(-1, d + 1)
        nodes = np.take_along_axis(nodes, np.argsort(values[nodes] <= 0, axis=1), axis=1)
        inside = (values[nodes] > 0).sum(axis=1)
        # With the corners inside listed first, the edges that each facet's vertices lie on:
        cuts = {
            2: [(1, "01 02"), (2, "02 12")],
            3: [(1, "01 02 03"), (3, "03 13 23"), (2, "02 03 13"), (2, "02 13 12")],
        }[d]
        edges = np.vstack(
            [nodes[inside == k][:, [list(map(int, e)) for e in cut.split()]] for k, cut in cuts]
        )
        keys, facets = np.unique(edges @ [len(values), 1], return_inverse=True)
        first, second = np.divmod(keys, len(values))
        start, stop = (np.column_stack(np.unravel_index(n, shape)) for n in (first, second))
        # Keeping clear of the nodes rules out slivers.
        share = (values[first] / (values[first] - values[second])).clip(0.01, 0.99)
        vertices = self.low + self.step * (start + share[:, None] * (stop - start))
        inward = dot(area_vectors(vertices, facets), (stop - start)[facets[:, 0]]) < 0
        return vertices, np.where(inward[:, None], facets[:, ::-1], facets)

    @property
    def _strides(self) -> Ints:
        return np.array(self.values.strides) // self.values.itemsize


def grid_step(extent: Floats, wanted: float, most_nodes: float) -> float:
    """`wanted`, or the finest step at which a box has no more than `most_nodes` nodes."""
    while np.prod(extent / wanted + 3) > most_nodes:
        wanted *= 1.05
    return wanted


def fill_fraction(points: Floats, volume: Floats, width: Floats, step: float) -> Field:
    """Each particle's volume spread as a Gaussian of standard deviation `width` (N,)."""
    from scipy.ndimage import gaussian_filter

    d = points.shape[1]
    width = np.maximum(width, 0.9 * step)
    margin = 2 * width.max() + 2 * step
    step = grid_step(np.ptp(points, axis=0) + 2 * margin, step, 1.6e7)
    low = points.min(axis=0) - margin - step
    shape = tuple(np.ceil((points.max(axis=0) + margin - low) / step).astype(int) + 2)
    cell, fraction = np.divmod((points - low) / step, 1)
    total = np.zeros(shape, dtype=np.float32)
    # One filter for each class of widths; a particle is shared between the two nearest classes.
    span = np.log(width.max() / width.min())
    classes = int(np.ceil(span / np.log(1.5) - 0.05))
    rank = np.log(width / width.min()) * (classes / span if classes else 0)
    for k, sigma in enumerate(np.geomspace(width.min(), width.max(), classes + 1)):
        rows = np.flatnonzero(np.abs(rank - k) < 1)
        amount = (volume * (1 - np.abs(rank - k)))[rows] / step**d
        deposit = np.zeros(total.size, dtype=np.float32)
        for corner in product((0, 1), repeat=d):
            weight = amount * np.where(corner, fraction[rows], 1 - fraction[rows]).prod(axis=1)
            node = np.ravel_multi_index(tuple((cell[rows].astype(int) + corner).T), shape)
            np.add.at(deposit, node, weight.astype(np.float32))
        # Depositing and reading back each add a variance of a sixth of a step squared.
        spread = np.sqrt(max((sigma / step) ** 2 - 1 / 3, 0.4))
        total += gaussian_filter(deposit.reshape(shape), spread, mode="constant", truncate=3.5)
    return Field(low, step, total)
