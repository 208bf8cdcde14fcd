"""Inside or outside a closed surface of triangles, by the first facet that a ray meets."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from .box_tree import BoxTree
from .surface import area_vectors, bounding_box, unit

_SIZE = 2.0**24  # libigl's ray test has an absolute threshold, which small facets must clear
_RAY = unit(np.array([0.90617985, 1.0, 1.14142136]))  # along no edge that anyone would draw
_ASIDE = np.array([0.1732, -0.2236, 0.0577])


class Solid:
    """Outward triangles (F, 3) on vertices (V, 3), in a search tree."""

    def __init__(self, vertices: Floats, facets: Ints) -> None:
        self._bounds = bounding_box(vertices)
        self._scale = _SIZE / np.ptp(self._bounds, axis=0).max()
        self._mesh = (vertices - self._bounds[0]) * self._scale, np.ascontiguousarray(facets)
        self._slope = unit(area_vectors(*self._mesh)) @ _RAY
        self._tree = BoxTree(*self._mesh)

    def __reduce__(self) -> tuple[type, tuple[Floats, Ints]]:
        return Solid, (self._mesh[0] / self._scale + self._bounds[0], self._mesh[1])

    def sides(self, points: Floats, reach: float) -> Ints:
        """(n,) -1 inside, 1 outside, 0 within about `reach` of the surface."""
        low, high = self._bounds
        side = np.ones(len(points), dtype=np.int8)
        rows = np.flatnonzero(((points >= low - reach) & (points <= high + reach)).all(axis=1))
        if len(rows) == 0:
            return side
        local, reach = (points[rows] - low) * self._scale, reach * self._scale
        if reach > 1e-6 * _SIZE:
            near = self._tree.igl.squared_distance(*self._mesh, local)[0] <= reach**2
            side[rows] = np.where(near, 0, self._cast(local)[0])
            return side
        # A ray that starts a little behind its point also meets a surface through that point.
        # A step aside keeps it from slipping between the facets at an edge through the point.
        back, local = 1000 * reach, local + reach * _ASIDE
        found, length, slope = self._cast(local - back * _RAY)
        near = np.abs((length - back) * slope) <= reach
        crossed = np.flatnonzero(~near & (length < back))
        if len(crossed):
            found[crossed], length, slope = self._cast(local[crossed])
            near[crossed] = np.abs(length * slope) <= reach
        # One ray can pass a re-entrant edge without leaving the body; one of three will not.
        for ray in _RAY * [[1, -1, -1], [1, 1, -1]] if reach else []:
            inner = np.flatnonzero(~near & (found < 0))
            if len(inner):
                starts, rays = local[inner] - 2 * reach * ray, np.tile(ray, (len(inner), 1))
                hit, length, _ = self._tree.igl.intersect_ray_first(
                    *self._mesh, starts, rays, 4 * reach
                )
                near[inner] = (hit >= 0) & (length <= 4 * reach)
        side[rows] = np.where(near, 0, found)
        return side

    def _cast(self, origins: Floats) -> tuple[Ints, Floats, Floats]:
        """Each origin's side, the length of its ray, and the cosine at which the ray lands."""
        rays = np.tile(_RAY, (len(origins), 1))
        facet, length, _ = self._tree.igl.intersect_ray_first(*self._mesh, origins, rays)
        slope = np.where(facet >= 0, self._slope[facet], -1.0)
        return np.where(slope > 0, -1, 1), np.where(facet >= 0, length, np.inf), slope
