"""A crack as the integrals see it: its two sides, and sample points on its faces."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...assembly.domain import Domain
from ...geometry.cracks.placed import PlacedCrack
from ...geometry.surface import area_vectors, dot, nearest_facet
from ...runtime.arrays import Floats, Ints, Mask

_SAMPLE_SIZE = {2: 0.5, 3: 1.5}  # spacings: the longest edge of a sample, by dimension
_TIE = 1e-6


class FaceSamples(NamedTuple):
    """Small pieces of a crack: their `centre` (n, d), `normal` (n, d) and `area` (n,)."""

    centre: Floats
    normal: Floats
    area: Floats

    def only(self, chosen: Mask | Ints) -> "FaceSamples":
        return FaceSamples(self.centre[chosen], self.normal[chosen], self.area[chosen])


class SidedCrack:
    """A crack whose `normals` (F, d) do not depend on the order in which its points were given.

    The largest component of their mean is positive.
    """

    def __init__(self, crack: PlacedCrack, domain: Domain) -> None:
        self.crack = crack
        self.domain = domain
        area = np.linalg.norm(area_vectors(crack.vertices, crack.facets), axis=1)
        mean = area @ crack.normals
        largest = np.argmax(np.abs(mean) >= np.abs(mean).max() * (1 - _TIE))
        self.normals = crack.normals * (-1.0 if mean[largest] < 0 else 1.0)

    @property
    def samples(self) -> FaceSamples:
        """Of the part inside the body."""
        return self._inside[0]

    @cached_property
    def _inside(self) -> tuple[FaceSamples, Ints]:
        """The samples in the body, and the facets that they come from."""
        domain = self.domain
        size = _SAMPLE_SIZE[domain.dimension] * domain.spacing
        corners, facet = _subdivided(self.crack.vertices[self.crack.facets], size, domain.bounds)
        numbers = np.arange(corners.shape[0] * corners.shape[1]).reshape(corners.shape[:2])
        vectors = area_vectors(corners.reshape(-1, domain.dimension), numbers)
        samples = FaceSamples(
            corners.mean(axis=1), self.normals[facet], np.linalg.norm(vectors, axis=1)
        )
        is_inside = domain.body.contains(samples.centre) if len(facet) else np.zeros(0, bool)
        facets = np.unique(facet[is_inside]) if is_inside.any() else np.arange(len(self.normals))
        return samples.only(is_inside), facets

    def normal_near(self, points: Floats) -> Floats:
        """(n, d) that of the nearest facet."""
        return self._nearest(points)[1]

    def side_vectors(self, points: Floats) -> Floats:
        """(n, d) the nearest facet's normal, turned towards the side that each point is on."""
        foot, normal = self._nearest(points)
        is_below = dot(points - foot, normal) < 0
        return np.where(is_below[:, None], -normal, normal)

    def _nearest(self, points: Floats) -> tuple[Floats, Floats]:
        """The nearest point (n, d) and its normal (n, d). A facet outside the body has no sides."""
        facets = self._inside[1]
        nearest = nearest_facet(self.crack.vertices, self.crack.facets[facets], points)
        return nearest.point, self.normals[facets[nearest.facet]]


def _subdivided(corners: Floats, size: float, bounds: Floats) -> tuple[Floats, Ints]:
    """Facets (F, d, d) halved until no edge is over `size`, and the facet that each came from.

    Pieces outside the box `bounds` are dropped on the way, so a crack may be far larger than it.
    """
    count, d, _ = corners.shape
    facet = np.arange(count)
    pieces = [corners[:0]]
    origins = [facet[:0]]
    while len(facet):
        in_box = ((corners.max(axis=1) >= bounds[0]) & (corners.min(axis=1) <= bounds[1])).all(1)
        lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
        is_small = lengths.max(axis=1) <= size
        pieces.append(corners[in_box & is_small])
        origins.append(facet[in_box & is_small])

        large = np.flatnonzero(in_box & ~is_small)
        longest_first = (lengths[large].argmax(axis=1)[:, None] + np.arange(d)) % d
        first = corners[large[:, None], longest_first]
        second = first.copy()
        first[:, 1] = second[:, 0] = first[:, :2].mean(axis=1)
        corners = np.concatenate([first, second])
        facet = np.tile(facet[large], 2)
    return np.concatenate(pieces), np.concatenate(origins)
