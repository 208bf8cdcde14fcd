"""Bodies in 1D that are several intervals."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from .body import Shape
from .sides import sides_by_distance
from .surface import Surface, nearest_facet, rounding


class Intervals(Shape):
    """The union of intervals (n, 2). `groups` maps further names to the positions of ends."""

    def __init__(
        self, intervals: Floats, name: str, groups: dict[str, Floats] | None = None
    ) -> None:
        super().__init__(np.array([[intervals.min()], [intervals.max()]]), name)

        # Intervals that overlap or abut are merged.
        low, high = intervals[np.argsort(intervals[:, 0])].T
        high = np.maximum.accumulate(high)
        gap = low[1:] - high[:-1] > 4 * rounding(self.loose_bounds)
        starts = low[np.r_[True, gap]]
        stops = high[np.r_[gap, True]]
        self._ends = np.column_stack([starts, stops]).ravel()

        self._groups = {
            group: np.flatnonzero(np.isin(self._ends, positions))
            for group, positions in (groups or {}).items()
        }

    def boundary_patches(self, name: str) -> dict[str, Ints]:
        every = np.arange(len(self._ends))
        parts = {"xmin": every[:1], "xmax": every[-1:], **self._groups}
        qualified = {f"{name}.{part}": patches for part, patches in parts.items()}
        return {**self._groups, name: every, **qualified}

    def side_of(self, points: Floats, reach: float) -> Ints:
        surface = self.surface(np.inf)
        distance = nearest_facet(surface.vertices, surface.facets, points)[0]
        inside = np.searchsorted(self._ends, points[:, 0]) % 2 == 1
        return sides_by_distance(np.where(inside, -distance, distance), reach)

    def build_surface(self, resolution: float) -> Surface:
        every = np.arange(len(self._ends))
        normals = np.where(every % 2 == 0, -1.0, 1.0)
        return self.named_surface(self._ends[:, None], every[:, None], normals[:, None], every)

    def __repr__(self) -> str:
        return f"<{self.name}: intervals {self._ends.reshape(-1, 2).tolist()}>"
