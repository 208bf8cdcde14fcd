"""A table in use: linear in time between its frames, and cheap to ask again at the same points."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..runtime.arrays import Floats
from .samples import Plan, Samples
from .setting import Coverage

_REMEMBERED = 8  # sets of query points


class Frame(NamedTuple):
    """Points (N, k) and values (N, c) at one time. Frames may share their `points`."""

    points: Floats
    values: Floats


@dataclass(eq=False)
class _Queries:
    points: Floats
    plans: dict[int, Plan] = field(default_factory=dict)
    frames: dict[int, Floats] = field(default_factory=dict)


class Series:
    def __init__(
        self, key: str, name: str, axes: list[int], frames: list[Frame], times: Floats, timed: bool
    ) -> None:
        self.key, self.name, self.axes = key, name, axes
        self.frames, self.times, self.timed = frames, times, timed
        self.coverage = Coverage(key, name)
        self.samples: dict[int, Samples] = {}
        self.recent: list[_Queries] = []
        self.warned_of_time = False

    def __call__(self, points: Floats, time: float, normals: Floats | None) -> Floats:
        if not self.timed:
            return self._frame(_Queries(points), 0)
        self._check_time(time)
        queries = next((q for q in self.recent if np.array_equal(q.points, points)), None)
        queries = queries or _Queries(points.copy())
        self.recent = [queries, *(q for q in self.recent if q is not queries)][:_REMEMBERED]
        position = float(np.interp(time, self.times, np.arange(len(self.times))))
        before, share = int(position), position % 1
        queries.frames = {k: v for k, v in queries.frames.items() if abs(k - position) <= 2}
        values = self._frame(queries, before)
        return values + share * (self._frame(queries, before + 1) - values) if share else values

    def _frame(self, queries: _Queries, index: int) -> Floats:
        if index not in queries.frames:
            points, values = self.frames[index]
            layout = id(points)
            if layout not in self.samples:
                self.samples[layout] = Samples(points)
            if layout not in queries.plans:
                queries.plans = {layout: self.samples[layout].locate(queries.points[:, self.axes])}
                self.coverage.check(queries.points, queries.plans[layout].uncovered)
            queries.frames[index] = queries.plans[layout].apply(values)
        return queries.frames[index]

    def _check_time(self, time: float) -> None:
        first, last = self.times[0], self.times[-1]
        slack = 1e-9 * (last - first)
        if not self.warned_of_time and not first - slack <= time <= last + slack:
            self.warned_of_time = True
            warn(
                f"{self.key}: {self.name} covers t from {first:g} to {last:g}, but is needed at "
                f"t = {time:g}; the values of its nearest time are held. Add rows for those times"
            )
