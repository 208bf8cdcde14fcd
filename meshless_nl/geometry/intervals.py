"""Bodies in 1D that are several intervals."""

import numpy as np

from ..runtime.arrays import Floats, Ints
from .body import Shape
from .shapes import sides
from .surface import Surface, nearest_facet, rounding


class Intervals(Shape):
    """The union of intervals (n, 2). `groups` maps further names to the positions of ends."""

    def __init__(
        self, intervals: Floats, name: str, groups: dict[str, Floats] | None = None
    ) -> None:
        super().__init__(np.array([[intervals.min()], [intervals.max()]]), name)
        low, high = intervals[np.argsort(intervals[:, 0])].T
        high = np.maximum.accumulate(high)
        gap = low[1:] - high[:-1] > 4 * rounding(self._hull)
        self._ends = np.column_stack([low[np.r_[True, gap]], high[np.r_[gap, True]]]).ravel()
        self._groups = {
            group: np.flatnonzero(np.isin(self._ends, x)) for group, x in (groups or {}).items()
        }

    def _patches(self, name: str) -> dict[str, Ints]:
        every = np.arange(len(self._ends))
        parts = {"xmin": every[:1], "xmax": every[-1:], **self._groups}
        return {**self._groups, name: every, **{f"{name}.{k}": v for k, v in parts.items()}}

    def _side(self, points: Floats, reach: float) -> Ints:
        surface = self.surface(np.inf)
        distance = nearest_facet(surface.vertices, surface.facets, points)[0]
        inside = np.searchsorted(self._ends, points[:, 0]) % 2 == 1
        return sides(np.where(inside, -distance, distance), reach)

    def _build(self, resolution: float) -> Surface:
        every = np.arange(len(self._ends))
        return self._surface(self._ends[:, None], every[:, None], every[:, None] % 2 * 2 - 1, every)

    def __repr__(self) -> str:
        return f"<{self.name}: intervals {self._ends.reshape(-1, 2).tolist()}>"
