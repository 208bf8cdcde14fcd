"""Multilinear interpolation on a tensor grid, which includes any samples along a line."""

import itertools
import math

import numpy as np

from ..runtime.arrays import Floats, Ints
from .plan import Plan

_SAME_LEVEL = 1e-10  # of the samples' extent
_EDGE_SLACK = 1e-6  # of a cell: a query on the grid's edge is covered, whatever the rounding


def distinct_levels(column: Floats, tolerance: float) -> tuple[Floats, Ints]:
    """The sorted values of `column`, near-equal ones as one, and each entry's index in them."""
    levels, rank = np.unique(column, return_inverse=True)
    is_new = np.r_[True, np.diff(levels) > tolerance]
    merged_rank = np.cumsum(is_new) - 1
    return levels[is_new], merged_rank[rank]


class Gridded:
    """A grid with `levels` along each axis. `site` (N,) is each sample's flat index in it.

    The grid is extended by one spacing at each end; beyond that, values stay as they are.
    """

    def __init__(self, levels: list[Floats], site: Ints) -> None:
        self.shape = tuple(map(len, levels))
        self.site = site
        self.spacing = min(float(np.diff(ticks).mean()) for ticks in levels)
        self.levels = [_extended_ticks(ticks) for ticks in levels]

    @classmethod
    def recognise(cls, points: Floats) -> "Gridded | None":
        """The grid that points (N, k) of unit extent fill; None if they fill none."""
        by_axis = [distinct_levels(column, _SAME_LEVEL) for column in points.T]
        levels, ranks = zip(*by_axis, strict=True)
        shape = tuple(map(len, levels))
        size = math.prod(shape)
        if size > len(points):
            return None
        site = np.ravel_multi_index(ranks, shape)
        return cls(list(levels), site) if len(np.unique(site)) == size else None

    def locate(self, queries: Floats) -> Plan:
        """The interpolation to `queries` (n, k)."""
        uncovered = np.zeros(len(queries), bool)
        cells = []
        shares = []  # for each axis, how far across its cell each query lies
        for ticks, x in zip(self.levels, queries.T, strict=True):
            cell = np.clip(np.searchsorted(ticks, x) - 1, 0, len(ticks) - 2)
            share = (x - ticks[cell]) / np.diff(ticks)[cell]
            uncovered |= np.abs(share - 0.5) > 0.5 + _EDGE_SLACK
            cells.append(cell)
            shares.append(np.clip(share, 0, 1)[:, None])
        shape = tuple(map(len, self.levels))
        lowest_corner = np.ravel_multi_index(cells, shape)

        def apply(values: Floats) -> Floats:
            grid = self._extended_values(values).reshape(-1, values.shape[1])
            result = np.zeros((len(lowest_corner), values.shape[1]))
            for corner in itertools.product((0, 1), repeat=len(shape)):
                term = grid[lowest_corner + np.ravel_multi_index(corner, shape)]
                for upper, share in zip(corner, shares, strict=True):
                    term *= share if upper else 1 - share
                result += term
            return result

        return Plan(apply, uncovered)

    def _extended_values(self, values: Floats) -> Floats:
        """The samples' values (N, c) on the extended grid: (*levels, c)."""
        flat = np.empty((math.prod(self.shape), values.shape[1]))
        flat[self.site] = values
        grid: Floats = flat.reshape(*self.shape, -1)
        for axis, ticks in enumerate(self.levels):
            rows = np.moveaxis(grid, axis, 0)
            below = _extrapolated(ticks, rows)
            above = _extrapolated(ticks[::-1], rows[::-1])
            grid = np.moveaxis(np.concatenate([below, rows, above]), 0, axis)
        return grid


def _extended_ticks(ticks: Floats) -> Floats:
    """`ticks` with one more at each end, at least a usual gap away."""
    gaps = np.diff(ticks)
    usual = max(gaps.mean(), np.quantile(gaps, 0.9))
    below = ticks[0] - max(gaps[0], usual)
    above = ticks[-1] + max(gaps[-1], usual)
    return np.r_[below, ticks, above]


def _extrapolated(ticks: Floats, rows: Floats) -> Floats:
    """Values at ticks[0], from `rows` at ticks[1:]. The slope is limited, lest a jump grow."""
    slope = (rows[1] - rows[0]) / (ticks[2] - ticks[1])
    if len(rows) > 2:
        limit = 2 * (rows[2] - rows[1]) / (ticks[3] - ticks[2])
        slope = np.clip(slope, np.minimum(limit, 0), np.maximum(limit, 0))
    return (rows[0] + slope * (ticks[0] - ticks[1]))[None]
