"""A result's u as data that follow its saved steps. Each step is read when it is needed."""

from collections.abc import Sequence
from typing import Protocol, overload

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Floats
from .interpolant import Interpolant, fit_columns
from .series import Frame, Series
from .setting import Evaluator, Setting


class Saved(Protocol):
    """Gives u (N,) at each saved step."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Floats: ...


class ResultHistory(Interpolant):
    """At `points` (N, d), the `last` values (N, c), and the `saved` ones at these `times` (T,).

    A steady result has no times. A steady problem takes the last step of any.
    """

    def __init__(
        self, points: Floats, last: Floats, times: Floats, saved: Saved, name: str
    ) -> None:
        self._points = points
        self._last = last
        self._times = times
        self._saved = saved
        self._name = name
        self.depends_on_time = len(times) > 1

    def at_end(self) -> "ResultHistory":
        return ResultHistory(self._points, self._last, self._times[:0], [], self._name)

    def contents(self) -> tuple[object, ...]:
        return self._points, self._last, self._times

    def coordinates(self, setting: Setting) -> dict[int, Floats]:
        return dict(enumerate(self._points.T[: setting.dimension]))

    def evaluator(self, setting: Setting) -> Evaluator:
        dimension = self._points.shape[1]
        if dimension > setting.dimension:
            raise InputError(
                f"{setting.key}: {self._name} is {dimension}D, but the problem is "
                f"{setting.dimension}D; give a result on the same body"
            )
        last = [Frame(self._points, fit_columns(self._last, setting, self._name))]
        axes = list(range(dimension))
        if not self.depends_on_time:
            return Series(setting.key, self._name, axes, last, np.zeros(1), timed=False)
        frames = _Frames(self._points, self._saved)
        return Series(setting.key, self._name, axes, frames, self._times, timed=True)


class _Frames(Sequence[Frame]):
    def __init__(self, points: Floats, saved: Saved) -> None:
        self._points = points
        self._saved = saved

    def __len__(self) -> int:
        return len(self._saved)

    @overload
    def __getitem__(self, index: int) -> Frame: ...
    @overload
    def __getitem__(self, index: "slice[int | None]") -> Sequence[Frame]: ...
    def __getitem__(self, index: "int | slice[int | None]") -> Frame | Sequence[Frame]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        return Frame(self._points, self._saved[index][:, None])
