"""A cubic through each mesh node's value, fitted to the nodes that cells connect it with."""

import itertools
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_CHUNK = 512  # nodes fitted at a time, to bound the memory
_MAX_RINGS = 5  # of cells round a node; a thin mesh may never determine a whole cubic
_NODES_PER_TERM = 1.5  # with fewer, a fit is not yet worth trying
_DEPENDENT = 1e-3  # the share of a monomial's square that must be new among the earlier ones


class _Fit(NamedTuple):
    """The cubics of m nodes."""

    frame: Floats  # (m, d, d) from offsets to local coordinates
    coefficients: Floats  # (m, p, c)
    terms: Ints  # (m,) how many of the p monomials the neighbours determine


class Cubics:
    """For `points` (N, d), `values` (N, c) and a sparse node adjacency. Fitted on first use."""

    def __init__(self, points: Floats, values: Floats, adjacency: "csr_array") -> None:
        self.points = points
        self.values = values
        self.adjacency = adjacency

        count, dimension = points.shape
        # Each monomial as the axes of its factors: (0, 0, 1) is x²y.
        self.powers = [
            axes
            for degree in (1, 2, 3)
            for axes in itertools.combinations_with_replacement(range(dimension), degree)
        ]
        self.fitted = np.zeros(count, bool)
        self.frame = np.zeros((count, dimension, dimension))
        self.coefficients = np.zeros((count, len(self.powers), values.shape[1]))

    def __call__(self, nodes: Ints, points: Floats) -> Floats:
        """The cubic of nodes[i] at points[i]: (n, c)."""
        new = np.unique(nodes[~self.fitted[nodes]])
        for start in range(0, len(new), _CHUNK):
            self._fit_growing(new[start : start + _CHUNK])
        self.fitted[new] = True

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

    def _fit_growing(self, nodes: Ints) -> None:
        """Add rings of cells until a cubic is well determined; keep the fit with most terms."""
        all_terms = len(self.powers)
        neighbours = self.adjacency[nodes]
        most_terms = np.zeros(len(nodes), int)
        for ring in range(1, _MAX_RINGS + 1):
            is_last = ring == _MAX_RINGS
            enough = np.diff(neighbours.indptr) > _NODES_PER_TERM * all_terms
            ready = np.flatnonzero(enough | is_last)
            if len(ready):
                fit = self._fit(nodes[ready], neighbours[ready])
                better = fit.terms > most_terms[ready]
                improved = ready[better]
                self.frame[nodes[improved]] = fit.frame[better]
                self.coefficients[nodes[improved]] = fit.coefficients[better]
                most_terms[improved] = fit.terms[better]

            unfinished = np.flatnonzero(most_terms < all_terms)
            if is_last or not len(unfinished):
                return
            nodes = nodes[unfinished]
            most_terms = most_terms[unfinished]
            neighbours = neighbours[unfinished] @ self.adjacency

    def _fit(self, nodes: Ints, neighbours: "csr_array") -> _Fit:
        """Weighted least squares at `nodes` (m,), over the nodes in each row of `neighbours`."""
        counts = np.diff(neighbours.indptr)
        near = np.repeat(nodes[:, None], counts.max(), axis=1)  # padding adds rows of zeros
        near[np.arange(counts.max()) < counts[:, None]] = neighbours.indices
        offsets = self.points[near] - self.points[nodes, None]
        frame = _round_frame(offsets, counts)
        local = offsets @ frame

        weight = 1 / (0.3 + (local**2).sum(axis=2) / local.shape[2]) ** 2
        design = (self._monomials(local) * weight).transpose(1, 0, 2)
        rise = (self.values[near] - self.values[nodes, None]) * weight[:, :, None]
        gram = design @ design.transpose(0, 2, 1)

        # An undetermined monomial gets the equation: coefficient = 0.
        kept = _independent(gram)
        gram = np.where(kept[:, :, None] & kept[:, None], gram, np.eye(len(self.powers)))
        coefficients = np.linalg.solve(gram, design @ rise * kept[:, :, None])
        return _Fit(frame, coefficients, kept.sum(axis=1))


def _round_frame(offsets: Floats, counts: Ints) -> Floats:
    """Axes (m, d, d) in which each neighbourhood is round and of unit size, the longest first."""
    covariance = offsets.transpose(0, 2, 1) @ offsets / counts[:, None, None]
    spread, axes = np.linalg.eigh(covariance)
    size = np.sqrt(spread + 1e-14 * spread[:, -1:])
    return (axes / size[:, None])[:, :, ::-1]


def _independent(gram: Floats) -> Mask:
    """(m, p) the monomials that the nodes determine. Elimination by degree favours low ones."""
    size = np.einsum("mpp->mp", gram)
    size = np.maximum(size, 1e-6 * size.max(axis=1, keepdims=True))
    rest = gram.copy()
    kept = np.zeros(size.shape, bool)
    for k in range(size.shape[1]):
        pivot = rest[:, k, k]
        kept[:, k] = pivot > _DEPENDENT * size[:, k]
        column = rest[:, k + 1 :, k] / np.where(kept[:, k], pivot, np.inf)[:, None]
        rest[:, k + 1 :, k + 1 :] -= column[:, :, None] * rest[:, None, k, k + 1 :]
    return kept
