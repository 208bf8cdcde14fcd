"""Multilinear interpolation on a tensor grid, which includes any samples along a line."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask


def distinct_levels(column: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """The sorted values of `column`, near-equal ones as one, and each entry's index in them."""
    levels, rank = np.unique(column, return_inverse=True)
    new = np.r_[True, np.diff(levels) > tolerance]
    return levels[new], (np.cumsum(new) - 1)[rank]


class Gridded:
    """The grid is extended by one spacing at each end; beyond that, values stay as they are."""

    def __init__(self, levels: list[Floats], site: Ints) -> None:
        self.shape, self.site = tuple(map(len, levels)), site
        self.spacing = min(float(np.diff(ticks).mean()) for ticks in levels)
        self.levels = []
        for ticks in levels:
            gaps = np.diff(ticks)
            usual = max(gaps.mean(), np.quantile(gaps, 0.9))
            ends = ticks[0] - max(gaps[0], usual), ticks[-1] + max(gaps[-1], usual)
            self.levels.append(np.r_[ends[0], ticks, ends[1]])

    @classmethod
    def recognise(cls, points: Floats) -> "Gridded | None":
        """For points (N, k) of unit extent."""
        levels, ranks = zip(*(distinct_levels(c, 1e-10) for c in points.T), strict=True)
        shape = tuple(map(len, levels))
        if math.prod(shape) > len(points):
            return None
        site = np.ravel_multi_index(ranks, shape)
        return cls(list(levels), site) if len(np.unique(site)) == math.prod(shape) else None

    def locate(self, queries: Floats) -> tuple[Callable[[Floats], Floats], Mask]:
        uncovered = np.zeros(len(queries), bool)
        cells, shares = [], []
        for ticks, x in zip(self.levels, queries.T, strict=True):
            cell = np.clip(np.searchsorted(ticks, x) - 1, 0, len(ticks) - 2)
            share = (x - ticks[cell]) / np.diff(ticks)[cell]
            uncovered |= np.abs(share - 0.5) > 0.5 + 1e-6
            cells.append(cell)
            shares.append(np.clip(share, 0, 1)[:, None])
        shape = tuple(map(len, self.levels))
        first = np.ravel_multi_index(cells, shape)

        def apply(values: Floats) -> Floats:
            grid = self._extended(values).reshape(-1, values.shape[1])
            result = np.zeros((len(first), values.shape[1]))
            for corner in itertools.product((0, 1), repeat=len(shape)):
                part = grid[first + np.ravel_multi_index(corner, shape)]
                for upper, share in zip(corner, shares, strict=True):
                    part *= share if upper else 1 - share
                result += part
            return result

        return apply, uncovered

    def _extended(self, values: Floats) -> Floats:
        grid = np.empty((math.prod(self.shape), values.shape[1]))
        grid[self.site] = values
        grid = grid.reshape(*self.shape, -1)
        for axis, ticks in enumerate(self.levels):
            rows = np.moveaxis(grid, axis, 0)
            rows = np.concatenate([_beyond(ticks, rows), rows, _beyond(ticks[::-1], rows[::-1])])
            grid = np.moveaxis(rows, 0, axis)
        return grid


def _beyond(ticks: Floats, rows: Floats) -> Floats:
    """Values at ticks[0], from `rows` at ticks[1:]. Limited, so that a jump does not grow."""
    slope = (rows[1] - rows[0]) / (ticks[2] - ticks[1])
    if len(rows) > 2:
        limit = 2 * (rows[2] - rows[1]) / (ticks[3] - ticks[2])
        slope = np.clip(slope, np.minimum(limit, 0), np.maximum(limit, 0))
    return (rows[0] + slope * (ticks[0] - ticks[1]))[None]
