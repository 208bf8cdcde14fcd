"""Measured data: values at points, and perhaps at times."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, format_point, warn
from ..runtime.arrays import Floats
from .samples import distinct
from .series import Frame, Series
from .setting import Evaluator, Interpolant, Setting, fit_columns, real_array


class Table(Interpolant):
    """Values (N,) or (N, components) at `points` (N, k), interpolated between them.

    `axes` names the columns of `points` when they are not all the coordinates: with "y", the
    data vary along y alone. `time` is a column (N,) like the others, or the T times of `values`
    of shape (T, N) or (T, N, components). With `points=None` the values vary in time alone.
    `name` stands for the table in messages.
    """

    def __init__(
        self,
        points: ArrayLike | None,
        values: ArrayLike,
        time: ArrayLike | None = None,
        *,
        axes: str | None = None,
        name: str = "the table",
    ) -> None:
        self.name, self.axes, self.depends_on_time = name, axes, time is not None
        self.points, self.values, self.time = _rows(name, points, values, time)
        columns = self.points.shape[1]
        if axes is not None and (
            not isinstance(axes, str) or not len(axes) == len(set(axes) & set("xyz")) == columns
        ):
            raise InputError(
                f"{name}: axes must name each of the {columns} coordinate column(s) once, "
                f'as in "y" or "xz"; got {axes!r}'
            )

    def __repr__(self) -> str:
        span = f", t from {self.time.min():g} to {self.time.max():g}" * self.depends_on_time
        return (
            f"<Table: {len(self.values)} rows, values from {self.values.min():g} "
            f"to {self.values.max():g}{span}>"
        )

    def _contents(self) -> tuple[Any, ...]:
        return self.points, self.values, self.time, self.axes

    def _evaluator(self, setting: Setting) -> Evaluator:
        if self.depends_on_time and (objection := setting.objection("t")):
            raise InputError(f"{setting.key}: {self.name} has a time column, but {objection}")
        values = fit_columns(self.values, setting, self.name)
        axes = self._axes(setting)
        points, site = distinct(self.points[:, list(axes.values())])
        times, moment = np.unique(self.time, return_inverse=True)
        entries, row = np.unique(moment * len(points) + site, return_inverse=True)
        mean = np.column_stack([np.bincount(row, v) / np.bincount(row) for v in values.T])
        differs = (np.abs(values - mean[row]) > 1e-6 * np.abs(values).max()).any(axis=1)
        if differs.any():
            where = format_point(points[site[differs.argmax()]]) if axes else "the same time"
            warn(
                f"{setting.key}: {self.name} gives different values at one point, first at "
                f"{where} ({differs.sum()} rows); their mean is used. Check for a missing "
                "coordinate or time column"
            )
        frames = _frames(points, times, *np.divmod(entries, len(points)), mean)
        return Series(setting.key, self.name, list(axes), frames, times, self.depends_on_time)

    def _axes(self, setting: Setting) -> dict[int, int]:
        """The column of `points` for each axis of the problem that the table knows."""
        columns = self.points.shape[1]
        if self.axes is None and 0 < columns < setting.dimension:
            raise InputError(
                f"{setting.key}: {self.name} has {columns} unnamed coordinate column(s) in a "
                f"{setting.dimension}D problem; name them, with a header row such as `y, value` "
                'in a file or axes="y" in Python'
            )
        axes = {"xyz".index(name): k for k, name in enumerate(self.axes or "xyz"[:columns])}
        extent = np.ptp(self.points, axis=0)
        for axis, column in axes.items():
            if axis >= setting.dimension and extent[column] > 1e-9 * extent.max():
                raise InputError(
                    f"{setting.key}: {self.name} varies along {'xyz'[axis]}, but the problem is "
                    f"{setting.dimension}D; remove that coordinate"
                )
        return {axis: column for axis, column in sorted(axes.items()) if axis < setting.dimension}


def _rows(name: str, points: Any, values: Any, time: Any) -> tuple[Floats, Floats, Floats]:
    """Checked points (n, k), values (n, c) and times (n,)."""
    values = real_array(f"{name}: values", values)
    if not values.size or not values.ndim:
        raise InputError(f"{name}: has no rows; give an array of values")
    if points is None and time is None:
        raise InputError(f"{name}: has neither points nor times; give at least one of them")
    points = np.empty((len(values), 0)) if points is None else real_array(f"{name}: points", points)
    points = points[:, None] if points.ndim == 1 else points
    if points.ndim != 2 or points.shape[1] > 3:
        raise InputError(f"{name}: points must have shape (N,), (N, 2) or (N, 3): {points.shape}")
    count, times = len(points), np.zeros(len(points))
    if time is not None:
        times = real_array(f"{name}: time", time).reshape(-1)
        if points.size and values.shape[:2] == (len(times), count):
            if values.ndim == 2 and len(times) == count == points.shape[1] > 1:
                raise InputError(f"{name}: values could be (T, N) or (N, d); give (T, N, 1)")
            points, times = np.tile(points, (len(times), 1)), np.repeat(times, count)
            values = values.reshape(len(times), *values.shape[2:])
    if values.ndim > 2 or not len(values) == len(points) == len(times):
        timed = f" at {np.size(time)} times" * (time is not None)
        raise InputError(
            f"{name}: values of shape {values.shape} do not match {count} points{timed}; "
            "give one value, or one row of components, for each"
        )
    values = values.reshape(len(values), -1)
    finite = np.isfinite(np.column_stack([points, values, times])).all(axis=1)
    if not finite.all():
        raise InputError(f"{name}: row {finite.argmin()} is not finite; correct or remove it")
    return points, values, times


def _frames(points: Floats, times: Floats, moment: Any, site: Any, values: Floats) -> list[Frame]:
    """The samples at each time, from rows sorted by `moment` and then `site`."""
    if len(values) == len(times) * len(points):
        return [Frame(points, rows) for rows in values.reshape(len(times), len(points), -1)]
    order = np.argsort(site, kind="stable")
    records = np.split(order, np.flatnonzero(np.diff(site[order])) + 1)
    lasting = all(np.ptp(times[moment[rows]]) >= np.ptp(times) / 2 for rows in records)
    if lasting and len(times) * len(points) <= 10**8:
        # Fixed sensors, read at different moments: each fills its own gaps.
        filled = [[np.interp(times, times[moment[r]], v) for v in values[r].T] for r in records]
        return [Frame(points, rows) for rows in np.transpose(filled, (2, 0, 1))]
    cuts = np.flatnonzero(np.diff(moment)) + 1
    return list(map(Frame, np.split(points[site], cuts), np.split(values, cuts)))
