"""The flat outer sides of a cloud of particles."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Mask
from ..surface import area_vectors, unit
from .density import GridFunction

_CANDIDATES = 40  # faces of the convex hull that are tried
_SAME_DIRECTION = 0.98  # a cosine above this makes two normals one
_OUTER_LAYER = 0.6  # in spacings: particles this near the outermost are in its layer


class FlatSide(NamedTuple):
    """The cloud lies where x . normal < offset."""

    normal: Floats
    offset: float  # where the fill fraction falls to half
    outermost: float  # the largest x . normal of a particle
    spacing: float  # of the particles beside it


def flat_sides(
    points: Floats, volume: Floats, size: Floats, fill: GridFunction, blur: float
) -> list[FlatSide]:
    """Planes along which the cloud (N, d) ends; `fill` is smoothed over `blur * size` (N,)."""
    flats: list[FlatSide] = []
    for guess in _candidates(points):
        if all(guess @ flat.normal < _SAME_DIRECTION for flat in flats):
            flat = _fit(points, volume, size, fill, blur, guess)
            if flat and not any(_repeats(points, flat, other) for other in flats):
                flats.append(flat)
    return flats


def _repeats(points: Floats, flat: FlatSide, other: FlatSide) -> bool:
    """Whether `flat` is `other` again, or only grazes one of its edges."""
    cosine = flat.normal @ other.normal
    if cosine < 0.3:
        return False
    layer = points[points @ flat.normal > flat.outermost - _OUTER_LAYER * flat.spacing]
    shared = np.mean(layer @ other.normal > other.outermost - _OUTER_LAYER * other.spacing)
    return bool(cosine > _SAME_DIRECTION or shared > 0.6)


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
    points: Floats, volume: Floats, size: Floats, fill: GridFunction, blur: float, normal: Floats
) -> FlatSide | None:
    """The flat side that faces about along `normal`; None if the cloud is not flat there."""
    d = len(normal)
    height = points @ normal
    near = height > height.max() - 12 * blur * size.max()
    points = points[near]
    volume = volume[near]
    size = size[near]

    for _ in range(3):
        height = points @ normal
        outer = height.max() - height < _OUTER_LAYER * size
        if outer.sum() < 2 ** (d - 1):
            return None
        spacing = float(np.median(size[outer]))
        normal = _layer_normal(points[outer], spacing, normal)

    height = points @ normal
    width = blur * spacing
    offset = _half_fill_height(fill, points, outer, normal, width)

    def volume_within(depth: float) -> float:
        return float(volume @ ((depth - offset + height) / size + 0.5).clip(0, 1))

    # Behind a flat side the volume grows in proportion to the depth; behind a round one, faster.
    if volume_within(1.5 * width) < 0.265 * volume_within(4.5 * width):
        return None
    return FlatSide(normal + 0.0, offset, float(height.max()), spacing)


def _layer_normal(layer: Floats, spacing: float, normal: Floats) -> Floats:
    """A better `normal` for a layer of particles (n, d), if it is wide enough to give one."""
    layer = layer - layer.mean(axis=0)
    _, spread, directions = np.linalg.svd(layer, full_matrices=False)
    if spread[len(normal) - 2] > 0.3 * spacing * np.sqrt(len(layer)):
        normal = directions[-1] * np.sign(directions[-1] @ normal)

    # A tilt from an axis that scatter in the particles could explain is no tilt.
    axis = unit(np.where(np.abs(normal) == np.abs(normal).max(), np.sign(normal), 0.0))
    within_scatter = np.ptp(layer @ (normal - axis)) < 0.5 * spacing
    return axis if within_scatter and normal @ axis > _SAME_DIRECTION else normal


def _half_fill_height(
    fill: GridFunction, points: Floats, outer: Mask, normal: Floats, width: float
) -> float:
    """The height along `normal` at which the mean fill over the `outer` particles falls to half."""
    height = points @ normal
    levels = height.max() + width * np.linspace(-3, 3, 25)
    feet = points[outer] - height[outer, None] * normal
    feet = feet[:: len(feet) // 2000 + 1]
    samples = (feet + levels[:, None, None] * normal).reshape(-1, len(normal))
    profile = fill(samples).reshape(len(levels), -1).mean(axis=1)

    peak = profile.argmax()
    half = float(np.interp(-profile[peak] / 2, -profile[peak:], levels[peak:]))
    return max(half, height.max())
