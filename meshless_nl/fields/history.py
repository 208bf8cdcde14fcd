"""A datum as a few curves in time, which can be read at many times at once and cheaply."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats
from .expression import Expression
from .field import Field
from .series import Series

_MOST_CURVES = 8
_FEWEST_LOGGED = 12  # times: a shorter table was written by hand, and has no noise
_TRIALS_PER_STEP = 8  # times at which an expression is tried
_FEWEST_TRIALS = 2**10
_MOST_TRIALS = 2**14
_MOST_NUMBERS = 24  # of an expression, around which it is tried more closely
_NEARBY = 2.0 ** -np.arange(6, 30, 0.25)  # shares of the run
_BESIDE = 1e-10  # share of the run: just before and after a switch


class History(NamedTuple):
    """`at` gives (n, curves) from times (n,). The curves are straight between their `knots`.

    scatter  how far a log's quieter readings lie from their neighbours' mean; otherwise zero
    """

    knots: Floats
    at: Callable[[Floats], Floats]
    scatter: float = 0.0


def history_of(
    field: Field, points: Floats, normals: Floats | None, end: float, steps: int
) -> History | None:
    """That of a table, or of an expression at some of `points`. A function is never called."""
    if isinstance(field.evaluator, Series):
        return _of_table(field.evaluator)
    if field.expression is None:
        return None

    rows = np.linspace(0, len(points) - 1, min(len(points), _MOST_CURVES)).astype(int)
    place = dict(zip("xyz", points[rows].T, strict=False))
    if normals is not None:
        place |= zip(("nx", "ny", "nz"), normals[rows].T, strict=False)
    place["horizon"] = np.full(len(rows), field.setting.horizon)
    return _of_expression(field.expression, place, end, steps)


def _of_table(series: Series) -> History:
    frames = series.frames
    if all(frame.points is frames[0].points for frame in frames):
        curves = np.array([frame.values for frame in frames]).reshape(len(frames), -1)
    else:  # the samples move, so no one of them has a history
        curves = np.array([(frame.values.min(), frame.values.max()) for frame in frames])

    roughness = np.abs(np.diff(curves, 2, axis=0)).max(axis=0, initial=0.0)
    roughest = np.argsort(roughness)[-_MOST_CURVES:]
    curves = curves[:, np.union1d(roughest, np.abs(curves).max(axis=0).argmax())]
    scatter = 0.0
    if len(curves) >= _FEWEST_LOGGED:
        offsets = np.abs(np.diff(curves, 2, axis=0)) / 2
        scatter = float(np.quantile(offsets, 0.25, axis=0).max())

    def at(times: Floats) -> Floats:
        return np.column_stack([np.interp(times, series.times, curve) for curve in curves.T])

    return History(series.times, at, scatter)


def _of_expression(
    expression: Expression, place: dict[str, Floats], end: float, steps: int
) -> History | None:
    names = expression.variables - {"t"}
    if not all(len(place.get(name, ())) for name in names):
        return None
    width = len(place["horizon"]) if names else 1

    def at(times: Floats) -> Floats:
        variables = {name: np.tile(place[name], len(times)) for name in names}
        return expression.evaluate(variables | {"t": np.repeat(times, width)}).reshape(-1, width)

    return History(_trial_times(expression, end, steps), at)


def _trial_times(expression: Expression, end: float, steps: int) -> Floats:
    """Even ones, and more about its numbers, their sums and differences: there it may switch."""
    written = np.unique([0.0, *(step for step in expression.steps if isinstance(step, float))])
    numbers = written[written <= end][:_MOST_NUMBERS]
    switches = np.add.outer(numbers, np.r_[numbers, -numbers]).ravel()
    count = min(max(_TRIALS_PER_STEP * steps, _FEWEST_TRIALS), _MOST_TRIALS)
    groups = [
        np.linspace(0, end, count + 1),
        np.add.outer(numbers, end * np.r_[-_NEARBY, 0, _NEARBY]).ravel(),
        np.add.outer(switches, end * np.array([-_BESIDE, _BESIDE])).ravel(),
    ]
    return np.unique(np.concatenate(groups))
