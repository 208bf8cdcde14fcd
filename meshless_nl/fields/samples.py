"""Sample points of any layout: finds the line or plane they span and how to interpolate there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from .gridded import Gridded, distinct_levels
from .scattered import Scattered

_ROUNDING = 1e-9  # of the samples' extent


class Plan(NamedTuple):
    """Interpolation to n fixed points: `apply` takes values (N, c) and gives (n, c)."""

    apply: Callable[[Floats], Floats]
    uncovered: Mask


class Samples:
    """Distinct points (N, k). What a query point gets depends on no other query point."""

    def __init__(self, points: Floats) -> None:
        low, high = points.min(axis=0), points.max(axis=0)
        self.origin, self.scale = points[0], float(np.linalg.norm(high - low)) or 1.0
        points = (points - self.origin) / self.scale
        self.basis = np.eye(points.shape[1])[:, high - low > _ROUNDING * self.scale]
        self.method: Any = None
        if not self.basis.size:
            return
        self.method = Gridded.recognise(points @ self.basis)
        if self.method is None:
            self.basis = self.basis @ _span(points @ self.basis)
            within = points @ self.basis
            self.method = Gridded.recognise(within) or Scattered(within)

    def locate(self, queries: Floats) -> Plan:
        count = len(queries)
        if self.method is None:
            return Plan(lambda values: np.repeat(values[:1], count, axis=0), np.zeros(count, bool))
        offset = (queries - self.origin) / self.scale
        within = offset @ self.basis
        apply, uncovered = self.method.locate(within)
        if within.shape != offset.shape:
            aside = np.linalg.norm(offset - within @ self.basis.T, axis=1)
            uncovered |= aside > np.clip(self.method.spacing, 0.01, 0.1)
        return Plan(apply, uncovered)


def _span(points: Floats) -> Floats:
    """Orthonormal columns along the line or plane of `points`, allowing for rounded digits."""
    from scipy.spatial import KDTree

    centred = points - points.mean(axis=0)
    axes = np.linalg.svd(centred, full_matrices=False)[2].T
    extent = np.ptp(centred @ axes, axis=0)
    flat = extent <= _ROUNDING
    if (~flat & (extent < 1e-3)).any():
        spacing = np.median(KDTree(points).query(points, 2)[0][:, 1])
        flat |= extent < min(1e-3, 0.1 * spacing)
    return axes[:, ~flat] if (~flat).sum() < points.shape[1] else np.eye(points.shape[1])


def distinct(points: Floats) -> tuple[Floats, Ints]:
    """The points (N, k) without repeats, sorted, and where each went. Ignores rounding noise."""
    number = np.zeros(len(points), dtype=np.int64)
    extent = np.ptp(points, axis=0).max(initial=0.0)
    for column in points.T:
        levels, rank = distinct_levels(column, _ROUNDING * extent)
        number = np.unique(number * len(levels) + rank, return_inverse=True)[1]
    return points[np.unique(number, return_index=True)[1]], number
