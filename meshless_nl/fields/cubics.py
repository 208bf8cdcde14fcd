"""A cubic through each mesh node's value, fitted to the nodes that cells connect it with."""

import itertools
from typing import Any

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask

_CHUNK = 512
_MAX_RINGS = 5
_DEPENDENT = 1e-3  # the share of a monomial's square that must be new among the earlier ones


class Cubics:
    """For `points` (N, d), `values` (N, c) and a sparse node adjacency. Fitted on first use."""

    def __init__(self, points: Floats, values: Floats, adjacency: Any) -> None:
        self.points, self.values, self.adjacency = points, values, adjacency
        count, d = points.shape
        self.powers = [
            axes
            for degree in (1, 2, 3)
            for axes in itertools.combinations_with_replacement(range(d), degree)
        ]
        self.known = np.zeros(count, bool)
        self.frame = np.zeros((count, d, d))
        self.coefficients = np.zeros((count, len(self.powers), values.shape[1]))

    def __call__(self, nodes: Ints, points: Floats) -> Floats:
        """The cubic of nodes[i] at points[i]: (n, c)."""
        new = np.unique(nodes[~self.known[nodes]])
        for start in range(0, len(new), _CHUNK):
            self._grow(new[start : start + _CHUNK])
        self.known[new] = True
        local = np.einsum("nd,nde->ne", points - self.points[nodes], self.frame[nodes])
        change = np.einsum("pn,npc->nc", self._monomials(local), self.coefficients[nodes])
        return self.values[nodes] + change

    def _monomials(self, local: Floats) -> Floats:
        """(p, ...) from coordinates (..., d)."""
        terms = np.empty((len(self.powers), *local.shape[:-1]))
        for k, axes in enumerate(self.powers):
            lower = terms[self.powers.index(axes[:-1])] if len(axes) > 1 else 1.0
            terms[k] = lower * local[..., axes[-1]]
        return terms

    def _grow(self, nodes: Ints) -> None:
        """Add rings of cells until a cubic is well determined; keep the richest fit."""
        rings, best = self.adjacency[nodes], np.zeros(len(nodes), int)
        for ring in range(1, _MAX_RINGS + 1):
            last = ring == _MAX_RINGS
            ready = np.flatnonzero((np.diff(rings.indptr) > 1.5 * len(self.powers)) | last)
            if len(ready):
                frame, coefficients, terms = self._fit(nodes[ready], rings[ready])
                better = terms > best[ready]
                self.frame[nodes[ready[better]]] = frame[better]
                self.coefficients[nodes[ready[better]]] = coefficients[better]
                best[ready[better]] = terms[better]
            short = np.flatnonzero(best < len(self.powers))
            if last or not len(short):
                return
            nodes, best, rings = nodes[short], best[short], rings[short] @ self.adjacency

    def _fit(self, nodes: Ints, rings: Any) -> tuple[Floats, Floats, Ints]:
        counts = np.diff(rings.indptr)
        near = np.repeat(nodes[:, None], counts.max(), axis=1)  # padding adds rows of zeros
        near[np.arange(counts.max()) < counts[:, None]] = rings.indices
        offsets = self.points[near] - self.points[nodes, None]
        # In this frame the neighbourhood is round and of unit size, however stretched its cells.
        spread, axes = np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets / counts[:, None, None])
        frame = (axes / np.sqrt(spread + 1e-14 * spread[:, -1:])[:, None])[:, :, ::-1]
        local = offsets @ frame
        weight = 1 / (0.3 + (local**2).sum(axis=2) / local.shape[2]) ** 2
        design = (self._monomials(local) * weight).transpose(1, 0, 2)
        rise = (self.values[near] - self.values[nodes, None]) * weight[:, :, None]
        gram = design @ design.transpose(0, 2, 1)
        kept = _independent(gram)
        gram = np.where(kept[:, :, None] & kept[:, None], gram, np.eye(len(self.powers)))
        return frame, np.linalg.solve(gram, design @ rise * kept[:, :, None]), kept.sum(axis=1)


def _independent(gram: Floats) -> Mask:
    """Which monomials the nodes determine. Elimination in order of degree favours low ones."""
    size = np.einsum("mpp->mp", gram)
    size = np.maximum(size, 1e-6 * size.max(axis=1, keepdims=True))
    rest, kept = gram.copy(), np.zeros(size.shape, bool)
    for k in range(size.shape[1]):
        pivot = rest[:, k, k]
        kept[:, k] = pivot > _DEPENDENT * size[:, k]
        column = rest[:, k + 1 :, k] / np.where(kept[:, k], pivot, np.inf)[:, None]
        rest[:, k + 1 :, k + 1 :] -= column[:, :, None] * rest[:, None, k, k + 1 :]
    return kept
