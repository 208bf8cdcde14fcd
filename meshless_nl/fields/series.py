"""A table in use: linear in time between its frames, and cheap to ask again at the same points."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import warn
from ..runtime.arrays import Floats
from .interpolant import Coverage
from .plan import Plan
from .samples import Samples

_REMEMBERED_QUERIES = 8  # sets of points; each time step asks at the same few
_REMEMBERED_FRAMES = 2  # on either side of the present time


class Frame(NamedTuple):
    """Points (N, k) and values (N, c) at one time. Frames may share their `points`."""

    points: Floats
    values: Floats


@dataclass(eq=False)
class _Queries:
    """Points (n, d) at which values are asked for, and the work done for them so far."""

    points: Floats
    plans: dict[int, Plan] = field(default_factory=dict)  # by the id of a frame's points
    values: dict[int, Floats] = field(default_factory=dict)  # by the index of a frame


class Series:
    """Evaluates `frames` at their `times`. `axes` are the problem's axes that their points have."""

    def __init__(
        self,
        key: str,
        name: str,
        axes: list[int],
        frames: Sequence[Frame],
        times: Floats,
        timed: bool,
    ) -> None:
        self.key = key
        self.name = name
        self.axes = axes
        self.frames = frames
        self.times = times
        self.timed = timed
        self.coverage = Coverage(key, name)
        self.samples: dict[int, Samples] = {}  # by the id of a frame's points
        self.recent: list[_Queries] = []
        self.warned_of_time = False

    def __call__(self, points: Floats, time: float, normals: Floats | None) -> Floats:
        if not self.timed:
            return self._frame_values(_Queries(points), 0)

        self._check_time(time)
        position = float(np.interp(time, self.times, np.arange(len(self.times))))
        queries = self._recall(points)
        queries.values = {
            index: values
            for index, values in queries.values.items()
            if abs(index - position) <= _REMEMBERED_FRAMES
        }

        index = int(position)
        share = position % 1
        before = self._frame_values(queries, index)
        if not share:
            return before
        after = self._frame_values(queries, index + 1)
        return before + share * (after - before)

    def _recall(self, points: Floats) -> _Queries:
        """The record of these points, old or new, which becomes the most recent."""
        matching = (known for known in self.recent if np.array_equal(known.points, points))
        queries = next(matching, None) or _Queries(points.copy())
        others = [known for known in self.recent if known is not queries]
        self.recent = [queries, *others][:_REMEMBERED_QUERIES]
        return queries

    def _frame_values(self, queries: _Queries, index: int) -> Floats:
        if index not in queries.values:
            frame = self.frames[index]
            queries.values[index] = self._plan(queries, frame.points).apply(frame.values)
        return queries.values[index]

    def _plan(self, queries: _Queries, sample_points: Floats) -> Plan:
        layout = id(sample_points)
        if layout not in self.samples:
            self.samples[layout] = Samples(sample_points)
        if layout not in queries.plans:
            plan = self.samples[layout].locate(queries.points[:, self.axes])
            queries.plans = {layout: plan}  # plans are large, so only the latest is kept
            self.coverage.check(queries.points, plan.uncovered)
        return queries.plans[layout]

    def _check_time(self, time: float) -> None:
        first = self.times[0]
        last = self.times[-1]
        rounding = 1e-9 * (last - first)
        if self.warned_of_time or first - rounding <= time <= last + rounding:
            return
        self.warned_of_time = True
        warn(
            f"{self.key}: {self.name} covers t from {first:g} to {last:g}, but is needed at "
            f"t = {time:g}; the values of its nearest time are held. Add rows for those times"
        )
