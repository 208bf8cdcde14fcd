"""The flat outer sides of a cloud of particles."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats
from ..surface import area_vectors, unit
from .density import Field

_CANDIDATES = 40


class Flat(NamedTuple):
    """The cloud lies where x . normal < offset."""

    normal: Floats
    offset: float  # where the fill fraction falls to half
    outermost: float  # the largest x . normal of a particle
    spacing: float  # of the particles beside it


def flat_sides(
    points: Floats, volume: Floats, size: Floats, fill: Field, blur: float
) -> list[Flat]:
    """Planes along which the cloud (N, d) ends; `fill` is smoothed over `blur * size` (N,)."""
    flats: list[Flat] = []
    for guess in _candidates(points):
        if all(guess @ flat.normal < 0.98 for flat in flats):
            flat = _fit(points, volume, size, fill, blur, guess)
            if flat and not any(_repeats(points, flat, other) for other in flats):
                flats.append(flat)
    return flats


def _repeats(points: Floats, flat: Flat, other: Flat) -> bool:
    """Whether `flat` is `other` again, or only grazes one of its edges."""
    cosine = flat.normal @ other.normal
    if cosine < 0.3:
        return False
    layer = points[points @ flat.normal > flat.outermost - 0.6 * flat.spacing]
    shared = np.mean(layer @ other.normal > other.outermost - 0.6 * other.spacing)
    return bool(cosine > 0.98 or shared > 0.6)


def _candidates(points: Floats) -> Floats:
    """The axes, then the normals of the largest faces of the convex hull."""
    from scipy.spatial import ConvexHull, QhullError

    axes = np.vstack([np.eye(points.shape[1]), -np.eye(points.shape[1])])
    try:
        hull = ConvexHull(points)
    except QhullError:  # a single layer of particles
        return axes
    areas = np.linalg.norm(area_vectors(points, hull.simplices), axis=1)
    normals = hull.equations[np.argsort(-areas), :-1]
    distinct = np.sort(np.unique(np.round(normals * 8) + 0.0, axis=0, return_index=True)[1])
    return np.vstack([axes, normals[distinct[:_CANDIDATES]]])


def _fit(
    points: Floats, volume: Floats, size: Floats, fill: Field, blur: float, normal: Floats
) -> Flat | None:
    d = len(normal)
    height = points @ normal
    near = height > height.max() - 12 * blur * size.max()
    points, volume, size = points[near], volume[near], size[near]
    for _ in range(3):
        height = points @ normal
        outer = height.max() - height < 0.6 * size
        if outer.sum() < 2 ** (d - 1):
            return None
        layer = points[outer] - points[outer].mean(axis=0)
        spacing = float(np.median(size[outer]))
        _, spread, directions = np.linalg.svd(layer, full_matrices=False)
        if spread[d - 2] > 0.3 * spacing * np.sqrt(len(layer)):
            normal = directions[-1] * np.sign(directions[-1] @ normal)
        axis = np.where(np.abs(normal) == np.abs(normal).max(), np.sign(normal), 0.0)
        # A tilt that scatter in the particles could explain is no tilt.
        if np.ptp(layer @ (normal - unit(axis))) < 0.5 * spacing and normal @ unit(axis) > 0.98:
            normal = unit(axis)
    height = points @ normal
    width = blur * spacing
    # The mean profile of the fill fraction across the plane, which falls to half at the surface.
    depths = height.max() + width * np.linspace(-3, 3, 25)
    feet = (points[outer] - height[outer, None] * normal)[:: outer.sum() // 2000 + 1]
    profile = fill((feet + depths[:, None, None] * normal).reshape(-1, d))
    profile = profile.reshape(len(depths), -1).mean(axis=1)
    peak = profile.argmax()
    offset = float(np.interp(-profile[peak] / 2, -profile[peak:], depths[peak:]))
    offset = max(offset, height.max())

    def volume_within(depth: float) -> float:
        return float(volume @ ((depth - offset + height) / size + 0.5).clip(0, 1))

    # Behind a flat side the volume grows in proportion to the depth; behind a round one, faster.
    if volume_within(1.5 * width) < 0.265 * volume_within(4.5 * width):
        return None
    return Flat(normal + 0.0, offset, float(height.max()), spacing)
