"""2D particles as the pixels of an image: quick to draw at any count, and holes stay empty."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..report.result_data import ResultData
from ..runtime.arrays import Floats, Ints

# The largest image that is still quick to draw.
_MOST_PIXELS = 600_000
_MOST_ALONG = 2000

_PHASE_SAMPLES = 20_000
_LEAST_COHERENCE = 0.05  # of the particles' phases: 1 on a perfect lattice, near 0 if scattered
_MOST_VOLUME_RATIO = 1.5  # of the largest particle to the median; beyond it a cloud is graded
_MOST_SITES = 1e18  # that a 64-bit integer can number
_PIXELS_ACROSS_PARTICLE = 8  # at most, across the smallest one of a scattered cloud

# In particle widths: grow until the gaps between particles close, then shrink the outline back.
_GROW = 1.4
_SHRINK = 0.85


@dataclass
class Pixels:
    """A grid of square pixels, each `size` wide.

    particle: (n0, n1) the particle that each pixel shows, or -1.
    origin: (2,) the grid's lowest corner.
    """

    particle: Ints
    origin: Floats
    size: float

    @property
    def bounds(self) -> Floats:
        """(2, 2) the lowest and the highest corner."""
        return np.array([self.origin, self.origin + self.size * np.array(self.particle.shape)])

    def edges(self, axis: int) -> Floats:
        """(n + 1,) the coordinates of the pixels' sides along `axis`."""
        return self.origin[axis] + self.size * np.arange(self.particle.shape[axis] + 1)

    def paint(self, values: Floats) -> Floats:
        """(n0, n1) the particles' `values` (N,), masked where there is no particle."""
        return np.ma.array(values[self.particle], mask=self.particle < 0)

    def corners(self, shift: Floats | None) -> Floats:
        """(n0 + 1, n1 + 1, 2) the corners, moved by the mean `shift` (N, 2) of the pixels round."""
        n0, n1 = self.particle.shape
        at_rest = self.origin + self.size * _grid_indices((n0 + 1, n1 + 1))
        if shift is None:
            return at_rest

        padded = np.pad(self.particle, 1, constant_values=-1)
        shift = np.vstack([shift, np.zeros(2)])  # row -1 serves the empty pixels
        total = np.zeros(at_rest.shape)
        count = np.zeros(at_rest.shape[:-1])
        for i, j in product((0, 1), repeat=2):
            around = padded[i : i + n0 + 1, j : j + n1 + 1]
            total += shift[around]
            count += around >= 0
        return at_rest + total / np.maximum(count, 1)[..., None]


def pixels_of(result: ResultData) -> Pixels:
    """A pixel for each particle of a lattice, or finer ones for a scattered cloud."""
    return _on_lattice(result) or _resampled(result)


def _grid_indices(shape: tuple[int, ...]) -> Ints:
    """(n0, n1, 2) the index of each place in a grid."""
    return np.moveaxis(np.indices(shape), 0, -1)


def _finest(extent: Floats) -> float:
    """The smallest pixel with which a box of this `extent` (2,) is still quick to draw."""
    return max(np.sqrt(extent.prod() / _MOST_PIXELS), extent.max() / _MOST_ALONG)


def _on_lattice(result: ResultData) -> Pixels | None:
    """The pixels of a lattice, jittered or not; None for any other cloud."""
    low = result.position.min(axis=0)
    in_spacings = (result.position - low) / result.spacing
    offset = _lattice_offset(in_spacings)
    is_graded = result.volume.max() > _MOST_VOLUME_RATIO * np.median(result.volume)
    if offset is None or is_graded:
        return None

    site = np.rint(in_spacings - offset).astype(np.int64)
    first = site.min(axis=0)
    site -= first
    shape = site.max(axis=0) + 1
    if shape.prod(dtype=float) > _MOST_SITES or _share_a_site(site, shape):
        return None

    sites_per_pixel = int(np.ceil(_finest(shape.astype(float))))
    particle = np.full((shape - 1) // sites_per_pixel + 1, -1)
    particle[tuple(site.T // sites_per_pixel)] = np.arange(len(site))
    origin = low + (first + offset - 0.5) * result.spacing
    return Pixels(particle, origin, sites_per_pixel * result.spacing)


def _lattice_offset(points: Floats) -> Floats | None:
    """(2,) the offset of the unit lattice that `points` (N, 2) gather round, if there is one."""
    rows = np.random.default_rng(0).integers(len(points), size=_PHASE_SAMPLES)
    phase = np.exp(2j * np.pi * points[rows]).mean(axis=0)
    if np.abs(phase).min() < _LEAST_COHERENCE:
        return None
    return np.angle(phase) / (2 * np.pi)


def _share_a_site(site: Ints, shape: Ints) -> bool:
    """Whether any two particles have the same `site` (N, 2) in a lattice of this `shape` (2,)."""
    taken = np.sort(np.ravel_multi_index(tuple(site.T), tuple(shape)))
    return bool((taken[1:] == taken[:-1]).any())


def _resampled(result: ResultData) -> Pixels:
    """Each pixel takes its nearest particle, unless it lies outside the cloud."""
    from scipy.ndimage import distance_transform_edt
    from scipy.spatial import KDTree

    position = result.position
    width = np.sqrt(result.volume)
    margin = 2 * width.max()
    origin = position.min(axis=0) - margin
    extent = position.max(axis=0) + margin - origin
    size = max(_finest(extent), width.min() / _PIXELS_ACROSS_PARTICLE)
    shape = np.ceil(extent / size).astype(int)

    centres = origin + size * (_grid_indices(tuple(shape)) + 0.5)
    tree = KDTree(position, balanced_tree=False)
    distance, nearest = tree.query(centres, distance_upper_bound=margin, workers=-1)
    nearest_width = width[np.minimum(nearest, len(width) - 1)]  # the tree gives N for none

    depth = size * distance_transform_edt(distance < _GROW * nearest_width)
    in_outline = depth > _SHRINK * nearest_width + size / 2
    on_particle = distance < nearest_width / 2
    particle = np.where(in_outline | on_particle, nearest, -1)

    # A particle smaller than a pixel still shows in the one that it lies in.
    own = tuple(np.minimum(((position - origin) / size).astype(int), shape - 1).T)
    particle[own] = np.where(particle[own] < 0, np.arange(len(position)), particle[own])
    return _cropped(Pixels(particle, origin, size))


def _cropped(pixels: Pixels) -> Pixels:
    """Without the empty rows and columns round the body."""
    used = np.argwhere(pixels.particle >= 0)
    first = used.min(axis=0)
    stop = used.max(axis=0) + 1
    particle = pixels.particle[first[0] : stop[0], first[1] : stop[1]]
    return Pixels(particle, pixels.origin + pixels.size * first, pixels.size)
