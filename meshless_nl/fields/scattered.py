"""Interpolation of scattered samples, in a volume or along curves and curved surfaces.

Each sample carries a plane through its value, and a query blends the planes of its nearest
samples (Shepard's method). Close neighbours on a surface say nothing of the slope across it, so
each direction's slope comes from the densest of ever sparser subsets of the samples that spans
it. That makes linear data exact in any layout, with no triangulation to degenerate on a sphere.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask

_CHUNK = 1 << 16
_SPANNED = 0.1  # a direction counts when neighbours spread this much of their widest spread
_WIDEST_GAP = 0.4  # of the samples' extent


class _Stencil(NamedTuple):
    """For some samples (m,): neighbours (m, k), offsets (m, k, d), least squares (m, d, k)."""

    rows: Ints
    neighbours: Ints
    offsets: Floats
    inverse: Floats


class Scattered:
    """Distinct points (N, d) of unit extent that span all d dimensions."""

    def __init__(self, points: Floats) -> None:
        from scipy.spatial import KDTree

        self.points, self.dimension = points, points.shape[1]
        self.tree = KDTree(points, balanced_tree=False)
        probes = points[:: len(points) // 1000 + 1]
        self.spacing = float(np.median(self.tree.query(probes, 2)[0][:, 1]))
        self.fitted = 4 * self.dimension + 1
        subset = np.random.default_rng(0).permutation(len(points))
        self.levels = [(np.arange(len(points)), self.tree)]
        while len(subset) > self.fitted:
            subset = subset[: max(len(subset) // 6, self.fitted)]
            self.levels.append((subset, KDTree(points[subset])))

    def locate(self, queries: Floats) -> tuple[Callable[[Floats], Floats], Mask]:
        blend, uncovered, nearest = self._blend(queries)
        rows = np.flatnonzero(uncovered)
        opposite = self._opposite(queries[rows], nearest[rows])
        rows, opposite = rows[opposite >= 0], opposite[opposite >= 0]
        if not len(rows):
            return blend, uncovered
        # Far from every sample but between two, as between rows of close sensors: go straight.
        uncovered[rows] = False
        start = self.points[nearest[rows]]
        gap = self.points[opposite] - start
        share = (((queries[rows] - start) * gap).sum(axis=1) / (gap**2).sum(axis=1))[:, None]
        near = queries[rows] - share * gap
        ends = self._blend(np.vstack([near, near + gap]))[0]

        def apply(values: Floats) -> Floats:
            result, (first, second) = blend(values), np.split(ends(values), 2)
            result[rows] = first + share * (second - first)
            return result

        return apply, uncovered

    def _blend(self, queries: Floats) -> tuple[Callable[[Floats], Floats], Mask, Ints]:
        """Shepard's blend, the queries that no sample reaches, and the nearest samples."""
        distance, index = self.tree.query(queries, 2 * self.dimension + 3)
        distance[np.isinf(distance)] = 1e9  # fewer samples than were asked for
        index = np.minimum(index[:, :-1], len(self.points) - 1)
        # A weight vanishes as its sample stops being among the nearest, so the blend is continuous.
        nearest = distance[:, 0].copy()
        distance = np.maximum(distance, 1e-30)
        weight = (1 / distance[:, :-1] - (1 - 1e-4) / distance[:, -1:]) ** 2
        weight /= weight.sum(axis=1, keepdims=True)
        needed = np.bincount(index.ravel(), minlength=len(self.points)) > 0
        used, index = np.flatnonzero(needed), (np.cumsum(needed) - 1)[index]
        reach, stencils = self._stencils(used)
        uncovered = (distance[:, :-1] > reach[index]).all(axis=1)
        centres = self.points[used]
        targets = queries.copy()
        start = centres[index[uncovered, 0]]
        shrink = np.minimum(2 * reach[index[uncovered, 0]] / nearest[uncovered], 1)
        targets[uncovered] = start + (queries[uncovered] - start) * shrink[:, None]

        def apply(values: Floats) -> Floats:
            result = np.empty((len(targets), values.shape[1]))
            for column, f in enumerate(values.T):
                slope, low, high, trust = self._planes(f, used, stencils)
                own = f[used]
                for first in range(0, len(targets), _CHUNK):
                    part = slice(first, first + _CHUNK)
                    near = index[part]
                    offsets = targets[part, None] - centres[near]
                    plane = own[near] + np.einsum("nkd,nkd->nk", offsets, slope[near])
                    bounded = np.clip(plane, low[near], high[near])
                    bounded += trust[near] * (plane - bounded)
                    result[part, column] = np.einsum("nk,nk->n", weight[part], bounded)
            return result

        return apply, uncovered, used[index[:, 0]]

    def _stencils(self, used: Ints) -> tuple[Floats, list[_Stencil]]:
        """How far each used sample reaches, and the fits for its slope from dense to sparse."""
        rows, stencils = np.arange(len(used)), []
        for subset, tree in self.levels:
            centres = self.points[used[rows]]
            distance, index = tree.query(centres, min(self.fitted + 1, len(subset)))
            if tree is self.tree:
                usual = 1.5 * distance[:, min(2 * self.dimension, len(subset) - 1)]
                reach = np.minimum(usual, np.maximum(1.5 * distance[:, 1], 0.2))
            radius = distance[:, -1:] * (1.5 if index.shape[1] == len(subset) else 1 - 1e-6)
            # Rounding decides which of the equally far ones come last, so none of them is used.
            neighbours = np.where(distance < radius, subset[index], used[rows, None])
            offsets = self.points[neighbours] - centres[:, None]
            weight = (1 - distance / radius) / (distance + 0.3 * radius) ** 2
            weighted = (offsets * weight[:, :, None]).transpose(0, 2, 1)
            spread, axes = np.linalg.eigh(weighted @ offsets)
            spanned = spread > _SPANNED**2 * spread[:, -1:]
            scaled = axes * (spanned / np.where(spanned, spread, 1))[:, None]
            inverse = scaled @ axes.transpose(0, 2, 1) @ weighted
            stencils.append(_Stencil(rows, neighbours, offsets, inverse))
            rows = rows[~spanned[:, 0]]
            if not len(rows):
                break
        return reach, stencils

    def _planes(self, f: Floats, used: Ints, stencils: list[_Stencil]) -> tuple[Floats, ...]:
        """Slopes, the range of the values behind each, and how far a plane may leave that range."""
        slope = np.tile(self._trend(f), (len(used), 1))
        low, high, misfit = f[used], f[used], np.zeros(len(used))
        for rows, neighbours, offsets, inverse in reversed(stencils):
            near = f[neighbours]
            rise = near - f[used[rows], None]
            left = rise - np.einsum("mkd,md->mk", offsets, slope[rows])
            correction = np.einsum("mdk,mk->md", inverse, left)
            slope[rows] += correction
            left -= np.einsum("mkd,md->mk", offsets, correction)
            size = np.linalg.norm(rise, axis=1) + 1e-12 * np.abs(near).max(axis=1) + 1e-300
            misfit[rows] = np.maximum(misfit[rows], np.linalg.norm(left, axis=1) / size)
            low[rows] = np.minimum(low[rows], near.min(axis=1))
            high[rows] = np.maximum(high[rows], near.max(axis=1))
        return slope, low, high, np.clip(2 - 10 * misfit, 0, 1)

    def _trend(self, f: Floats) -> Floats:
        """The slope of all the data. A thin direction counts only if it explains them."""
        centred, rise = self.points - self.points.mean(axis=0), f - f.mean()
        wide, full = (np.linalg.lstsq(centred, rise, rcond=r)[0] for r in (_SPANNED, 1e-10))
        wide_misfit, misfit = (np.linalg.norm(rise - centred @ slope) for slope in (wide, full))
        return full if misfit < 0.1 * wide_misfit else wide

    def _opposite(self, queries: Floats, nearest: Ints) -> Ints:
        """A sample on the far side of each query from its nearest one, or -1."""
        start = self.points[nearest]
        away = queries - start
        length = np.linalg.norm(away, axis=1)
        found, rows, factor = np.full(len(queries), -1), np.arange(len(queries)), 2.0
        while len(rows := rows[(found[rows] < 0) & (factor * length[rows] < 1.5 * _WIDEST_GAP)]):
            other = self.tree.query(start[rows] + factor * away[rows])[1]
            onward = self.points[other] - queries[rows]
            rest = np.linalg.norm(onward, axis=1)
            opposite = (onward * away[rows]).sum(axis=1) > 0.5 * rest * length[rows]
            found[rows] = np.where(opposite & (rest + length[rows] < _WIDEST_GAP), other, -1)
            factor *= 2
        return found
