"""Interpolation of scattered samples, in a volume or along curves and curved surfaces.

Each sample carries a plane through its value, and a query blends the planes of its nearest
samples (Shepard's method).
"""

import numpy as np

from ..runtime.arrays import Floats, Ints
from .plan import Plan
from .slopes import SlopeFitter

_CHUNK = 1 << 16  # queries at a time, to bound the memory
_SPACING_PROBES = 1000  # samples that are enough to estimate the spacing
_WIDEST_GAP = 0.4  # of the samples' extent: a wider gap is not bridged


class Scattered:
    """Distinct points (N, d) of unit extent that span all d dimensions."""

    def __init__(self, points: Floats) -> None:
        from scipy.spatial import KDTree

        self.points = points
        self.dimension = points.shape[1]
        self.tree = KDTree(points, balanced_tree=False)
        self.fitter = SlopeFitter(points, self.tree)

        probes = points[:: len(points) // _SPACING_PROBES + 1]
        distance, _ = self.tree.query(probes, 2)
        self.spacing = float(np.median(distance[:, 1]))

    def locate(self, queries: Floats) -> Plan:
        """The interpolation to `queries` (n, d).

        A query that is far from every sample but lies between two, as between rows of close
        sensors, is interpolated linearly across the gap.
        """
        blend, nearest = self._blend(queries)
        far = np.flatnonzero(blend.uncovered)
        opposite = self._opposite(queries[far], nearest[far])
        bridged = far[opposite >= 0]
        if not len(bridged):
            return blend

        start = self.points[nearest[bridged]]
        gap = self.points[opposite[opposite >= 0]] - start
        along = ((queries[bridged] - start) * gap).sum(axis=1)
        share = (along / (gap**2).sum(axis=1))[:, None]
        near_end = queries[bridged] - share * gap
        ends, _ = self._blend(np.vstack([near_end, near_end + gap]))

        def apply(values: Floats) -> Floats:
            result = blend.apply(values)
            near_value, far_value = np.split(ends.apply(values), 2)
            result[bridged] = near_value + share * (far_value - near_value)
            return result

        blend.uncovered[bridged] = False
        return Plan(apply, blend.uncovered)

    def _blend(self, queries: Floats) -> tuple[Plan, Ints]:
        """Shepard's blend, and the nearest sample (n,) of each query."""
        distance, index = self.tree.query(queries, 2 * self.dimension + 3)
        distance[np.isinf(distance)] = 1e9  # fewer samples than were asked for
        index = np.minimum(index[:, :-1], len(self.points) - 1)
        distance = np.maximum(distance, 1e-30)  # a query may lie on a sample
        weight = _shepard_weights(distance)

        # Only samples near some query need a plane. From here on, `index` counts among those.
        needed = np.bincount(index.ravel(), minlength=len(self.points)) > 0
        used = np.flatnonzero(needed)
        index = (np.cumsum(needed) - 1)[index]
        centres = self.points[used]
        reach, stencils = self.fitter.stencils(used)

        # Planes are followed no further than twice the nearest sample's reach.
        uncovered = (distance[:, :-1] > reach[index]).all(axis=1)
        nearest = index[uncovered, 0]
        start = centres[nearest]
        shrink = np.minimum(2 * reach[nearest] / distance[uncovered, 0], 1)
        targets = queries.copy()
        targets[uncovered] = start + (queries[uncovered] - start) * shrink[:, None]

        def apply(values: Floats) -> Floats:
            result = np.empty((len(targets), values.shape[1]))
            for column, component in enumerate(values.T):
                planes = self.fitter.planes(component, used, stencils)
                at_centres = component[used]
                for first in range(0, len(targets), _CHUNK):
                    part = slice(first, first + _CHUNK)
                    near = index[part]
                    offsets = targets[part, None] - centres[near]
                    free = at_centres[near] + np.einsum("nkd,nkd->nk", offsets, planes.slope[near])
                    bounded = np.clip(free, planes.low[near], planes.high[near])
                    bounded += planes.trust[near] * (free - bounded)
                    result[part, column] = np.einsum("nk,nk->n", weight[part], bounded)
            return result

        return Plan(apply, uncovered), used[index[:, 0]]

    def _opposite(self, queries: Floats, nearest: Ints) -> Ints:
        """A sample on the far side of each query from its nearest one, or -1.

        It is sought ever further along the line from the nearest sample through the query.
        """
        start = self.points[nearest]
        away = queries - start
        length = np.linalg.norm(away, axis=1)
        found = np.full(len(queries), -1)
        rows = np.arange(len(queries))
        factor = 2.0
        while True:
            in_range = factor * length[rows] < 1.5 * _WIDEST_GAP
            rows = rows[(found[rows] < 0) & in_range]
            if not len(rows):
                return found

            _, candidate = self.tree.query(start[rows] + factor * away[rows])
            onward = self.points[candidate] - queries[rows]
            rest = np.linalg.norm(onward, axis=1)
            ahead = (onward * away[rows]).sum(axis=1) > 0.5 * rest * length[rows]  # within 60°
            narrow = rest + length[rows] < _WIDEST_GAP
            found[rows] = np.where(ahead & narrow, candidate, -1)
            factor *= 2


def _shepard_weights(distance: Floats) -> Floats:
    """Weights (n, k) of the nearest samples, from the sorted distances (n, k + 1).

    A weight all but vanishes as its sample stops being among the nearest, so the blend is
    continuous. What is left of it serves when all the samples are equally far.
    """
    weight = (1 / distance[:, :-1] - (1 - 1e-4) / distance[:, -1:]) ** 2
    weight /= weight.sum(axis=1, keepdims=True)
    return weight
