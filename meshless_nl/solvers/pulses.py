"""Finds the pulses of a history that time steps get wrong, and a step that gets them right.

A pulse rises and falls again within a few steps, which a jump or a ramp does not. The work grows
with the history's knots, and not with the number of steps.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..fields.history import History
from ..runtime.arrays import Floats, Ints

_WINDOW = 4  # steps: a longer pulse counts as resolved
_WRONG = 0.15  # of a pulse's own integral
_RIGHT = 0.02  # the same, for a step that is advised
_SLIGHT = 0.05  # of what the history's whole range gives in one step
_NOISE_SCATTERS = 20  # how far noise may reach, in units of a history's scatter
_NOISE_SHARES = (0.01, 0.5)  # of the largest value: always noise below, and never above
_MOST_STEPS = 10**9


@dataclass(frozen=True)
class Steps:
    """`count` steps up to `end`. Each of the first two is backward Euler in `parts`; then BDF2."""

    end: float
    count: int
    parts: int


class Pulses(NamedTuple):
    """For each: its window (2,) in time, its curve, and its integral over what surrounds it."""

    window: Floats
    curve: Ints
    size: Floats


@dataclass(frozen=True)
class Sampling:
    """A history as steps see it from the time `since`.

    from_rest  whether it counts as zero before t = 0, so that a flash at the start is a pulse
    """

    history: History
    steps: Steps
    since: float
    from_rest: bool

    def missed(self) -> Pulses:
        seen = _Intervals.of(self.history, self.steps)
        padded = seen.padded(self.from_rest)
        before = padded.value[:-_WINDOW]
        after = padded.value[_WINDOW:]
        top = _windows(padded.top).max(axis=-1)
        bottom = _windows(padded.bottom).min(axis=-1)
        height = np.maximum(top - np.maximum(before, after), np.minimum(before, after) - bottom)

        # Beside a jump the error is the jump's, so only what lies beyond the samples counts there.
        error = np.abs(_windows(padded.error).sum(axis=-1)) * (height > (top - bottom) / 2)
        error = np.maximum(error, _windows(padded.beyond).sum(axis=-1))
        middles = (np.arange(_WINDOW) + 0.5) / _WINDOW
        chord = before[..., None] + (after - before)[..., None] * middles
        size = np.abs(_windows(padded.mean) - chord).sum(axis=-1)

        step = self.steps.end / self.steps.count
        largest = max(seen.top.max(), -seen.bottom.min())
        least, most = largest * np.array(_NOISE_SHARES)
        noise = np.clip(_NOISE_SCATTERS * self.history.scatter, least, most)
        slight = _SLIGHT * np.ptp(padded.mean, axis=0).max()
        is_missed = (height > noise) & (error > np.maximum(_WRONG * size, slight))
        is_missed &= padded.time[:-_WINDOW, None] >= self.since - (_WINDOW / 2 - 0.5) * step

        first, curve = np.nonzero(is_missed)
        window = np.column_stack([padded.time[first], padded.time[first + _WINDOW]])
        return Pulses(window, curve, step * np.maximum(size, _WRONG * error)[first, curve])

    def time_of(self, pulses: Pulses) -> float:
        """Where the first of the `pulses` peaks."""
        start, stop = pulses.window[0]
        knots = self.history.knots
        times = np.r_[start, knots[(knots > start) & (knots < stop)], stop]
        values = self.history.at(times)[:, pulses.curve[0]]
        level = values[-1] if start == 0 else (values[0] + values[-1]) / 2
        return float(times[np.abs(values - level).argmax()])

    def sufficient_step(self, pulses: Pulses) -> float | None:
        """The longest round step that misses nothing, and gives the `pulses` their integrals."""
        end = self.steps.end
        power = math.floor(math.log10(end / self.steps.count))
        for step in (float(f"{m}e{power - k}") for k in range(10) for m in (5, 2, 1)):
            count = math.ceil(end / step * (1 - 1e-9))
            if self.steps.count < count <= _MOST_STEPS:
                finer = replace(self, steps=replace(self.steps, count=count))
                if finer.delivers(pulses) and not len(finer.missed().curve):
                    return step
        return None

    def delivers(self, pulses: Pulses) -> bool:
        """Whether these steps give the `pulses` their integrals."""
        seen = _Intervals.of(self.history, self.steps)
        gained = np.cumsum(seen.error * np.diff(seen.time)[:, None], axis=0)
        gained = np.pad(gained, ((1, 0), (0, 0)))
        start, stop = np.searchsorted(seen.time, pulses.window).clip(max=len(gained) - 1).T
        error = gained[stop, pulses.curve] - gained[start, pulses.curve]
        return bool(np.abs(error).sum() <= _RIGHT * pulses.size.sum())


class _Intervals(NamedTuple):
    """The steps near knots. The straight stretches between those are one interval each.

    time, value  (n + 1,) and (n + 1, curves) at their ends; the others are (n, curves)
    top, bottom  the extremes in each
    error        the mean that the steps deliver, less the true `mean`
    beyond       the mean distance by which the curve leaves the range of its two ends
    """

    time: Floats
    value: Floats
    top: Floats
    bottom: Floats
    mean: Floats
    error: Floats
    beyond: Floats

    @classmethod
    def of(cls, history: History, steps: Steps) -> "_Intervals":
        end = steps.end
        count = steps.count
        knots = np.r_[0.0, history.knots[(history.knots > 0) & (history.knots < end)], end]
        holding = np.unique(np.floor(knots / end * count))
        near = np.add.outer(holding, np.arange(-_WINDOW, _WINDOW + 2))
        time = np.unique(near.clip(0, count)) * end / count

        fine = np.union1d(time, knots[1:-1])
        curves = history.at(fine)
        edge = np.searchsorted(fine, time)
        value = curves[edge]
        interval = np.repeat(np.arange(len(edge) - 1), np.diff(edge))
        left = curves[: edge[-1]]
        right = curves[1 : edge[-1] + 1]
        share = (np.diff(fine)[: edge[-1]] / np.diff(time)[interval])[:, None]

        high = np.maximum(value[:-1], value[1:])[interval]
        low = np.minimum(value[:-1], value[1:])[interval]
        outside = np.abs(left - left.clip(low, high)) + np.abs(right - right.clip(low, high))
        mean = np.add.reduceat(share * (left + right) / 2, edge[:-1])

        # In sum BDF2 is the trapezoidal rule, but it carries on half of what its second step took.
        delivered = (value[:-1] + value[1:]) / 2
        for index in range(min(2, count)):
            times = (index + np.arange(1, steps.parts + 1) / steps.parts) * end / count
            delivered[index] = history.at(times).mean(axis=0)
        if count > 2:
            delivered[1] += (delivered[1] - value[2]) / 2

        beyond = np.add.reduceat(share * outside / 2, edge[:-1])
        top = np.maximum.reduceat(np.maximum(left, right), edge[:-1])
        bottom = np.minimum.reduceat(np.minimum(left, right), edge[:-1])
        return cls(time, value, top, bottom, mean, delivered - mean, beyond)

    def padded(self, from_rest: bool) -> "_Intervals":
        """With level intervals of no length at both ends, so that windows reach there."""
        first = self.value[0] * (not from_rest)
        last = self.value[-1]

        def extended(values: Floats, scale: float = 1.0) -> Floats:
            rows = (_WINDOW - 1, 1)
            return np.vstack([np.tile(scale * first, rows), values, np.tile(scale * last, rows)])

        levels = map(extended, (self.value, self.top, self.bottom, self.mean))
        value, top, bottom, mean = levels
        time = np.pad(self.time, _WINDOW - 1, mode="edge")
        return _Intervals(
            time, value, top, bottom, mean, extended(self.error, 0), extended(self.beyond, 0)
        )


def _windows(values: Floats) -> Floats:
    """(n - _WINDOW + 1, curves, _WINDOW) from (n, curves)."""
    return sliding_window_view(values, _WINDOW, axis=0)
