"""Inside or outside a closed surface of triangles, by the first facet that a ray meets."""

from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.box_tree import BoxTree
from .surface import area_vectors, bounding_box, unit

# The surface is scaled to this size: libigl's ray test has an absolute threshold, which small
# facets must clear.
_SIZE = 2.0**24
_RAY = unit(np.array([0.90617985, 1.0, 1.14142136]))  # along no edge that anyone would draw
_CROSS_RAYS = _RAY * [[1, -1, -1], [1, 1, -1]]
_ASIDE = np.array([0.1732, -0.2236, 0.0577])
_WIDE_REACH = 1e-6 * _SIZE  # beyond it, nearness is measured by distance and not by rays


class _Hits(NamedTuple):
    """What rays first meet. Each array is (n,)."""

    side: Ints  # of the ray's origin
    length: Floats  # infinite where the ray meets nothing
    cosine: Floats  # between the ray and the facet's normal


class RayCaster:
    """Tells the inside of outward triangles (F, 3) on vertices (V, 3) from the outside."""

    def __init__(self, vertices: Floats, facets: Ints) -> None:
        self._bounds = bounding_box(vertices)
        self._scale = _SIZE / np.ptp(self._bounds, axis=0).max()
        self._vertices = (vertices - self._bounds[0]) * self._scale
        self._facets = np.ascontiguousarray(facets)
        self._cosines = unit(area_vectors(self._vertices, self._facets)) @ _RAY
        self._tree = BoxTree(self._vertices, self._facets)

    def __reduce__(self) -> tuple[type, tuple[Floats, Ints]]:
        """The tree cannot be pickled, so it is built again."""
        return RayCaster, (self._vertices / self._scale + self._bounds[0], self._facets)

    def sides(self, points: Floats, reach: float) -> Ints:
        """(n,) -1 inside, 1 outside, 0 within about `reach` of the surface."""
        low, high = self._bounds
        side = np.ones(len(points), dtype=np.int8)
        in_box = ((points >= low - reach) & (points <= high + reach)).all(axis=1)
        rows = np.flatnonzero(in_box)
        if len(rows) == 0:
            return side

        scaled = (points[rows] - low) * self._scale
        reach = reach * self._scale
        if reach > _WIDE_REACH:
            side[rows] = self._sides_by_distance(scaled, reach)
        else:
            side[rows] = self._sides_by_rays(scaled, reach)
        return side

    def _sides_by_distance(self, points: Floats, reach: float) -> Ints:
        squared = self._tree.igl.squared_distance(self._vertices, self._facets, points)[0]
        return np.where(squared <= reach**2, 0, self._cast(points).side)

    def _sides_by_rays(self, points: Floats, reach: float) -> Ints:
        # A step aside keeps a ray from slipping between the facets at an edge through its point.
        points = points + reach * _ASIDE
        # A ray that starts a little behind its point also meets a surface through that point.
        run_up = 1000 * reach
        hits = self._cast(points - run_up * _RAY)
        side = hits.side
        near = np.abs((hits.length - run_up) * hits.cosine) <= reach

        stopped_short = np.flatnonzero(~near & (hits.length < run_up))
        if len(stopped_short):
            hits = self._cast(points[stopped_short])
            side[stopped_short] = hits.side
            near[stopped_short] = np.abs(hits.length * hits.cosine) <= reach

        # One ray can pass a re-entrant edge without leaving the body; one of three will not.
        if reach:
            for ray in _CROSS_RAYS:
                inner = np.flatnonzero(~near & (side < 0))
                if len(inner):
                    near[inner] = self._meets_nearby(points[inner], ray, 2 * reach)
        return np.where(near, 0, side)

    def _meets_nearby(self, points: Floats, ray: Floats, distance: float) -> Mask:
        """(n,) whether a facet lies within `distance` before or after each point along `ray`."""
        origins = points - distance * ray
        rays = np.tile(ray, (len(points), 1))
        facet, length, _ = self._tree.igl.intersect_ray_first(
            self._vertices, self._facets, origins, rays, 2 * distance
        )
        return (facet >= 0) & (length <= 2 * distance)

    def _cast(self, origins: Floats) -> _Hits:
        rays = np.tile(_RAY, (len(origins), 1))
        facet, length, _ = self._tree.igl.intersect_ray_first(
            self._vertices, self._facets, origins, rays
        )
        cosine = np.where(facet >= 0, self._cosines[facet], -1.0)
        return _Hits(
            side=np.where(cosine > 0, -1, 1),
            length=np.where(facet >= 0, length, np.inf),
            cosine=cosine,
        )
