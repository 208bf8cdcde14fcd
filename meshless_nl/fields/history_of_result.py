"""A result's u as data that follow its saved steps. Each step is read when it is needed."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol, overload

import numpy as np

from ..errors import InputError, warn
from ..runtime.arrays import Floats, Ints
from .interpolant import Interpolant, fit_columns
from .series import Frame, Series
from .setting import Evaluator, Setting

_MOST_TRIED = 1000  # particles of a material


class Saved(Protocol):
    """Gives u (N,) at each saved step."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> Floats: ...


class Materials(NamedTuple):
    """Each particle's `number` (N,), and the `volumes` of the materials, from 0."""

    number: Ints
    volumes: Floats


class ResultHistory(Interpolant):
    """At `points` (N, d), the `last` values (N, c), and the `saved` ones at these `times` (T,).

    A steady result has no times. A steady problem takes the last step of any.
    `materials` are the result's, if it has any.
    """

    def __init__(
        self,
        points: Floats,
        last: Floats,
        times: Floats,
        saved: Saved,
        name: str,
        materials: Materials | None = None,
    ) -> None:
        self._points = points
        self._last = last
        self._times = times
        self._saved = saved
        self._name = name
        self._materials = materials
        self.depends_on_time = len(times) > 1

    def at_end(self) -> "ResultHistory":
        return ResultHistory(
            self._points, self._last, self._times[:0], [], self._name, self._materials
        )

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
        for number in _thin_materials(self._points, self._materials):
            warn(
                f"{setting.key}: material {number} of {self._name} is under two particles thick, "
                "so a drop in temperature across it is spread over a cell, and the stress near it "
                "is rough; solve the heat with a spacing under half its thickness"
            )
        last = [Frame(self._points, fit_columns(self._last, setting, self._name))]
        axes = list(range(dimension))
        if not self.depends_on_time:
            return Series(setting.key, self._name, axes, last, np.zeros(1), timed=False)
        frames = _Frames(self._points, self._saved)
        return Series(setting.key, self._name, axes, frames, self._times, timed=True)


def _thin_materials(points: Floats, materials: Materials | None) -> list[int]:
    """Those that have no particles, or whose particles lie mostly among others."""
    from scipy.spatial import KDTree

    if materials is None:
        return []
    tree = KDTree(points, balanced_tree=False)
    count = min(3 ** points.shape[1], len(points))
    thin = []
    for number in np.flatnonzero(materials.volumes):
        own = np.flatnonzero(materials.number == number)
        some = np.random.default_rng(0).permutation(own)[:_MOST_TRIED]
        around = tree.query(points[some], count)[1]
        if not len(own) or (materials.number[around] == number).mean() < 0.5:
            thin.append(int(number))
    return thin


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
