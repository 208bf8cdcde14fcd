"""Sample points of any layout: finds the line or plane they span and how to interpolate there."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from .gridded import Gridded, distinct_levels
from .plan import Plan
from .scattered import Scattered

# Both are shares of the samples' extent.
_ROUNDING = 1e-9
_FEW_DIGITS = 1e-3  # the thickness that a plane can get from coordinates saved with few digits


class Samples:
    """Distinct points (N, k). What a query point gets depends on no other query point.

    The points are scaled to unit extent, and projected on `basis`, the directions that they span.
    `method` is None for a single point.
    """

    def __init__(self, points: Floats) -> None:
        extent = np.ptp(points, axis=0)
        self.origin = points[0]
        self.scale = float(np.linalg.norm(extent)) or 1.0
        points = (points - self.origin) / self.scale

        self.basis: Floats = np.eye(points.shape[1])[:, extent > _ROUNDING * self.scale]
        self.method: Gridded | Scattered | None = None
        if not self.basis.size:
            return

        self.method = Gridded.recognise(points @ self.basis)
        if self.method is None:  # the points may still lie on a slanted line or plane
            self.basis = self.basis @ _span(points @ self.basis)
            projected = points @ self.basis
            self.method = Gridded.recognise(projected) or Scattered(projected)

    def locate(self, queries: Floats) -> Plan:
        """The interpolation to `queries` (n, k)."""
        count = len(queries)
        if self.method is None:
            return Plan(lambda values: np.repeat(values[:1], count, axis=0), np.zeros(count, bool))

        offset = (queries - self.origin) / self.scale
        projected = offset @ self.basis
        plan = self.method.locate(projected)
        if projected.shape == offset.shape:
            return plan

        # Samples on a line or plane reach about one spacing away from it.
        aside = np.linalg.norm(offset - projected @ self.basis.T, axis=1)
        reach = np.clip(self.method.spacing, 0.01, 0.1)
        return Plan(plan.apply, plan.uncovered | (aside > reach))


def _span(points: Floats) -> Floats:
    """Orthonormal columns along the line or plane of `points`, allowing for rounded digits."""
    from scipy.spatial import KDTree

    centred = points - points.mean(axis=0)
    axes = np.linalg.svd(centred, full_matrices=False).Vh.T
    extent = np.ptp(centred @ axes, axis=0)

    flat = extent <= _ROUNDING
    if (~flat & (extent < _FEW_DIGITS)).any():
        distance, _ = KDTree(points).query(points, 2)
        spacing = np.median(distance[:, 1])
        flat |= extent < min(_FEW_DIGITS, 0.1 * spacing)

    dimension = points.shape[1]
    return axes[:, ~flat] if (~flat).sum() < dimension else np.eye(dimension)


def distinct(points: Floats) -> tuple[Floats, Ints]:
    """The points (N, k) without repeats, sorted, and where each went. Ignores rounding noise."""
    site = np.zeros(len(points), dtype=np.int64)
    extent = np.ptp(points, axis=0).max(initial=0.0)
    for column in points.T:
        levels, rank = distinct_levels(column, _ROUNDING * extent)
        _, site = np.unique(site * len(levels) + rank, return_inverse=True)
    _, first = np.unique(site, return_index=True)
    return points[first], site
