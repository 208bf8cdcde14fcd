"""A plane through each scattered sample's value, fitted to its neighbours.

Close neighbours on a surface say nothing of the slope across it, so each direction's slope comes
from the densest of ever sparser subsets of the samples that spans it. That makes linear data exact
in any layout, with no triangulation to degenerate on a sphere.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_SPANNED = 0.1  # a direction counts when neighbours spread this much of their widest spread
_THINNING = 6  # each subset has this many times fewer samples than the one before


class Stencil(NamedTuple):
    """The least-squares fit of slopes at m samples, to their k neighbours in one subset."""

    rows: Ints  # (m,) which of the used samples
    neighbours: Ints  # (m, k)
    offsets: Floats  # (m, k, d)
    inverse: Floats  # (m, d, k) from rises to a slope


class Planes(NamedTuple):
    """The planes of m samples."""

    slope: Floats  # (m, d)
    low: Floats  # (m,) the least of the values that the slope was fitted to
    high: Floats  # (m,) and the greatest
    trust: Floats  # (m,) 1 if the plane fits and may leave that range; 0 if not, as at a jump


class SlopeFitter:
    """Fits planes at distinct points (N, d) of unit extent, whose search tree is `tree`."""

    def __init__(self, points: Floats, tree: "KDTree") -> None:
        from scipy.spatial import KDTree

        self.points = points
        self.dimension = points.shape[1]
        self.neighbour_count = 4 * self.dimension + 1

        self.subsets: list[tuple[Ints, KDTree]] = [(np.arange(len(points)), tree)]
        subset = np.random.default_rng(0).permutation(len(points))
        while len(subset) > self.neighbour_count:
            subset = subset[: max(len(subset) // _THINNING, self.neighbour_count)]
            self.subsets.append((subset, KDTree(points[subset])))

    def stencils(self, used: Ints) -> tuple[Floats, list[Stencil]]:
        """How far each of the samples `used` reaches, and their fits from dense to sparse."""
        rows = np.arange(len(used))
        stencils: list[Stencil] = []
        for subset, tree in self.subsets:
            samples = used[rows]
            centres = self.points[samples]
            distance, index = tree.query(centres, min(self.neighbour_count + 1, len(subset)))
            if not stencils:
                reach = self._reach(distance)

            # Rounding decides which of the equally far ones come last, so none of them is used,
            # unless the whole subset is.
            takes_all = index.shape[1] == len(subset)
            radius = distance[:, -1:] * (1.5 if takes_all else 1 - 1e-6)
            neighbours = np.where(distance < radius, subset[index], samples[:, None])
            offsets = self.points[neighbours] - centres[:, None]
            weight = (1 - distance / radius) / (distance + 0.3 * radius) ** 2
            inverse, spans_all = _least_squares(offsets, weight)
            stencils.append(Stencil(rows, neighbours, offsets, inverse))

            rows = rows[~spans_all]
            if not len(rows):
                break
        return reach, stencils

    def planes(self, values: Floats, used: Ints, stencils: list[Stencil]) -> Planes:
        """The planes of the samples `used`, for `values` (N,). Denser fits correct sparser ones."""
        slope = np.tile(self._trend(values), (len(used), 1))
        low = values[used]
        high = values[used]
        misfit = np.zeros(len(used))
        for rows, neighbours, offsets, inverse in reversed(stencils):
            near = values[neighbours]
            rise = near - values[used[rows], None]
            residual = rise - np.einsum("mkd,md->mk", offsets, slope[rows])
            correction = np.einsum("mdk,mk->md", inverse, residual)
            slope[rows] += correction
            residual -= np.einsum("mkd,md->mk", offsets, correction)

            # The small terms keep rounding in level data from counting as misfit.
            size = np.linalg.norm(rise, axis=1) + 1e-12 * np.abs(near).max(axis=1) + 1e-300
            misfit[rows] = np.maximum(misfit[rows], np.linalg.norm(residual, axis=1) / size)
            low[rows] = np.minimum(low[rows], near.min(axis=1))
            high[rows] = np.maximum(high[rows], near.max(axis=1))

        trust = np.clip(2 - 10 * misfit, 0, 1)  # full up to a misfit of 10%, none from 20%
        return Planes(slope, low, high, trust)

    def _reach(self, distance: Floats) -> Floats:
        """(m,) how far samples cover, from the sorted distances (m, k) to their neighbours."""
        usual = 1.5 * distance[:, min(2 * self.dimension, len(self.points) - 1)]
        limit = np.maximum(1.5 * distance[:, 1], 0.2)
        return np.minimum(usual, limit)

    def _trend(self, values: Floats) -> Floats:
        """The slope (d,) of all the data. A thin direction counts only if it explains them."""
        centred = self.points - self.points.mean(axis=0)
        rise = values - values.mean()
        wide_slope = np.linalg.lstsq(centred, rise, rcond=_SPANNED)[0]
        full_slope = np.linalg.lstsq(centred, rise, rcond=1e-10)[0]
        wide_misfit = np.linalg.norm(rise - centred @ wide_slope)
        full_misfit = np.linalg.norm(rise - centred @ full_slope)
        return full_slope if full_misfit < 0.1 * wide_misfit else wide_slope


def _least_squares(offsets: Floats, weight: Floats) -> tuple[Floats, Mask]:
    """Pseudo-inverses (m, d, k) along the directions that `offsets` span, and if that is all."""
    weighted = (offsets * weight[:, :, None]).transpose(0, 2, 1)
    spread, axes = np.linalg.eigh(weighted @ offsets)
    spanned = spread > _SPANNED**2 * spread[:, -1:]
    scaled = axes * (spanned / np.where(spanned, spread, 1))[:, None]
    inverse = scaled @ axes.transpose(0, 2, 1) @ weighted
    return inverse, spanned[:, 0]  # the narrowest direction comes first
