"""Which closed shells lie inside others, and which cross, as distinct from touching."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ...runtime.arrays import Floats, Ints
from ..booleans.overlay import enclosed_area
from ..surface import bounding_box

if TYPE_CHECKING:
    import manifold3d
    import shapely


@dataclass(frozen=True)
class Overlaps:
    """nested (n, 2): a shell, and one that encloses it. crossing (m, 2): shells that cross."""

    nested: Ints
    crossing: Ints

    def depth(self, count: int) -> Ints:
        """(count,) how many shells enclose each."""
        return np.bincount(self.nested[:, 0], minlength=count)


def overlaps(vertices: Floats, shells: list[Ints], tolerance: float) -> Overlaps:
    """Compare manifold, outward shells, each (F, d), by the volume that they have in common."""
    low, high = bounding_box(vertices)
    size = (high - low).max()
    local = (vertices - low) / size
    tolerance /= size

    @cache
    def solid(number: int) -> "manifold3d.Manifold | shapely.Geometry":
        return _solid(local, shells[number])

    boxes = np.array([bounding_box(local[shell.ravel()]) for shell in shells])
    nested = []
    crossing = []
    for first, (own_low, own_high) in enumerate(boxes):
        widths = np.minimum(boxes[:first, 1], own_high) - np.maximum(boxes[:first, 0], own_low)
        for second in np.flatnonzero((widths > tolerance).all(axis=1)).tolist():
            pair = solid(first), solid(second)
            common, skin = _measures(pair[0] ^ pair[1] if len(low) == 3 else pair[0] & pair[1])
            if common <= tolerance * skin / 2:
                continue
            inside = [_measures(each)[0] - common <= tolerance * skin for each in pair]
            if inside[0] != inside[1]:
                nested.append([first, second] if inside[0] else [second, first])
            elif not inside[0]:
                crossing.append([first, second])
    return Overlaps(np.array(nested, int).reshape(-1, 2), np.array(crossing, int).reshape(-1, 2))


def _solid(vertices: Floats, facets: Ints) -> "manifold3d.Manifold | shapely.Geometry":
    if vertices.shape[1] == 2:
        return enclosed_area(vertices, facets)
    import manifold3d

    used, own = np.unique(facets, return_inverse=True)
    mesh = manifold3d.Mesh64(vertices[used], np.ascontiguousarray(own, dtype=np.uint64))
    return manifold3d.Manifold(mesh)


def _measures(solid: "manifold3d.Manifold | shapely.Geometry") -> tuple[float, float]:
    """Volume and surface area; in 2D, area and perimeter."""
    if hasattr(solid, "volume"):
        return solid.volume(), solid.surface_area()
    return solid.area, solid.length
