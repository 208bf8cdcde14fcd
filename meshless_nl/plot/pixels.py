"""2D particles as the cells of a grid: quick to draw at any count, and holes stay empty."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..report.result_data import ResultData
from ..runtime.arrays import Floats, Ints

_MOST_CELLS = 600_000
_MOST_ALONG = 2000


@dataclass
class Pixels:
    """`particle` (n0, n1) is each cell's particle, or -1; `origin` (d,) the lowest corner."""

    particle: Ints
    origin: Floats
    size: float

    def edges(self, axis: int) -> Floats:
        return self.origin[axis] + self.size * np.arange(self.particle.shape[axis] + 1)

    def paint(self, values: Floats) -> np.ma.MaskedArray:
        return np.ma.array(values[self.particle], mask=self.particle < 0)

    def corners(self, nodes: Ints, shift: Floats | None = None) -> Floats:
        """(..., d) the places of grid `nodes` (..., d), moved by the particles' `shift` (N, d)."""
        places = self.origin + self.size * nodes
        if shift is None:
            return places
        padded = np.pad(self.particle, 1, constant_values=-1)
        shift = np.vstack([shift, np.zeros(len(self.origin))])  # row -1 serves the empty cells
        total, count = np.zeros(nodes.shape), np.zeros(nodes.shape[:-1])
        for offset in product((0, 1), repeat=len(self.origin)):
            around = padded[tuple(np.moveaxis(nodes + offset, -1, 0))]
            total += shift[around]
            count += around >= 0
        return places + total / np.maximum(count, 1)[..., None]


def pixels_of(result: ResultData) -> Pixels:
    return _on_lattice(result) or _resampled(result)


def _finest(extent: Floats) -> float:
    """The smallest cell with which a box of this extent is still quick to draw."""
    return max(np.sqrt(extent.prod() / _MOST_CELLS), extent.max() / _MOST_ALONG)


def _on_lattice(result: ResultData) -> Pixels | None:
    """The cells of a lattice, jittered or not; None for any other cloud."""
    low = result.position.min(axis=0)
    steps = (result.position - low) / result.spacing
    sample = steps[np.random.default_rng(0).integers(len(steps), size=20_000)]
    phase = np.exp(2j * np.pi * sample).mean(axis=0)
    if np.abs(phase).min() < 0.05 or result.volume.max() > 1.5 * np.median(result.volume):
        return None
    offset = np.angle(phase) / (2 * np.pi)
    index = np.rint(steps - offset).astype(np.int64)
    first = index.min(axis=0)
    index -= first
    shape = index.max(axis=0) + 1
    if shape.prod(dtype=float) > 1e18:
        return None
    taken = np.sort(np.ravel_multi_index(tuple(index.T), tuple(shape)))
    if (taken[1:] == taken[:-1]).any():
        return None
    merged = int(np.ceil(_finest(shape.astype(float))))
    particle = np.full((shape - 1) // merged + 1, -1)
    particle[tuple(index.T // merged)] = np.arange(len(index))
    return Pixels(particle, low + (first + offset - 0.5) * result.spacing, merged * result.spacing)


def _resampled(result: ResultData) -> Pixels:
    """Each cell takes its nearest particle, unless it lies outside the cloud."""
    from scipy.ndimage import distance_transform_edt
    from scipy.spatial import KDTree

    position = result.position
    width = np.sqrt(result.volume)
    margin = 2 * width.max()
    origin = position.min(axis=0) - margin
    extent = position.max(axis=0) + margin - origin
    size = max(_finest(extent), width.min() / 8)
    shape = np.ceil(extent / size).astype(int)
    centres = origin + size * (np.moveaxis(np.indices(shape), 0, -1) + 0.5)
    tree = KDTree(position, balanced_tree=False)
    distance, nearest = tree.query(centres, distance_upper_bound=margin, workers=-1)
    reach = width[np.minimum(nearest, len(width) - 1)]
    # Grow the particles until the gaps between them close, then shrink the outline back.
    depth = size * distance_transform_edt(distance < 1.4 * reach)
    particle = np.where((depth > 0.85 * reach + size / 2) | (distance < reach / 2), nearest, -1)
    own = tuple(np.minimum(((position - origin) / size).astype(int), shape - 1).T)
    particle[own] = np.where(particle[own] < 0, np.arange(len(position)), particle[own])
    used = np.argwhere(particle >= 0)
    first, last = used.min(axis=0), used.max(axis=0)
    return Pixels(particle[tuple(map(slice, first, last + 1))], origin + size * first, size)
