"""Bonds on a lattice: one stencil for all particles, less a list of those that cross voids."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..geometry.visibility import Visibility
from ..linalg.pieces import Pieces
from ..particles.neighbours import entries_of, kept_starts
from ..particles.particles import Particles
from ..particles.stencil import Stencil
from ..quadrature.kernels import Kernel
from ..quadrature.materials import unlike
from ..quadrature.weights import fit_weights
from ..runtime.arrays import Floats, Ints
from ..runtime.threads import chunks, in_threads, row_starts, thread_count
from . import sweeps
from .bonds import Bonds
from .listed import BondList

_FFT_COST = 25  # stencil entries that cost what a transform does per point and factor of two


class LatticeBonds(Bonds):
    symmetric = True

    def __init__(
        self,
        particles: Particles,
        stencil: Stencil,
        kernel: Kernel,
        visibility: Visibility,
        elastic: bool,
    ) -> None:
        self.particles, self._stencil = particles, stencil
        h, d = particles.spacing, kernel.dimension
        count, size = len(stencil.offsets), stencil.padded.size
        self._vectors = np.zeros((count, 3))
        self._vectors[:, :d] = vectors = stencil.offsets * h
        weights, degree = fit_weights(
            kernel, np.zeros((1, d)), vectors, np.full(count, h**d), np.array([0, count]),
            np.arange(count), spacing=h, elastic=elastic,
        )  # fmt: skip
        self._weights = (weights + weights[::-1]) / 2
        self.degree = np.broadcast_to(degree, len(particles))
        self._use_fft = count * len(particles) > _FFT_COST * size * math.log2(size)
        self._scratch = np.zeros((d + 2 if elastic else 1, size))
        ones = np.ones(len(particles))
        self._present = stencil.spread(ones, np.zeros(size))
        self.total = self._uncut_total = self._convolve(self._present, self._weights)
        self.counts = np.rint(self._convolve(self._present, np.ones(count))).astype(np.int32)
        self._cut: BondList | None = None
        owner, neighbour, offset = stencil.cut(visibility)
        if len(owner):
            lost = np.bincount(owner, minlength=len(ones))
            ideal = particles.grid.index(particles.site) * h
            indptr = row_starts(lost).astype(np.int64)
            self._cut = BondList(ideal, indptr, neighbour.copy(), self._weights[offset])
            self.total = self.total - self._cut.matrix() @ ones
            self.counts = self.counts - lost
        self.truncated = self.counts < count

    def diffuse(self, u: Floats, resistivity: Floats | None = None) -> Floats:
        grid = self._stencil.spread(u, self._scratch[0])
        if resistivity is None:
            out = self._convolve(grid, -self._weights, self._uncut_total)
        else:
            # An empty slot resists without limit.
            spread = self._stencil.spread(resistivity, np.full(len(grid), 1e300))
            out = self._sweep(sweeps.diffuse, np.empty(len(u)), self._weights, grid, spread)
        return out if self._cut is None else out - self._cut.diffuse(u, resistivity)

    def dilatation(self, u: Floats) -> Floats:
        bonds = (self._weights, self._vectors, self._present)
        out = self._sweep(sweeps.dilatation, np.empty(len(u)), *bonds, *self._spread_vector(u))
        return out if self._cut is None else out - self._cut.dilatation(u)

    def internal_force(self, u: Floats, pressure: Floats, stiffness: Floats) -> Floats:
        grids = map(self._stencil.spread, (pressure, stiffness), self._scratch[-2:])
        bonds = (self._weights, self._vectors, self._present)
        out = self._sweep(
            sweeps.internal_force, np.empty(u.shape), *bonds, *self._spread_vector(u), *grids
        )
        return out if self._cut is None else out - self._cut.internal_force(u, pressure, stiffness)

    def rows(self, rows: Ints, within: float = np.inf) -> tuple[Ints, Ints]:
        return self._rows(rows, within)[:2]

    def matrix(self) -> sp.csr_array:
        count = len(self.particles)
        indptr, indices, offset = self._rows(np.arange(count), np.inf)
        return sp.csr_array((self._weights[offset], indices, indptr), (count, count))

    def pieces(self) -> Pieces:
        """Nearest neighbours nearly always settle it; only strays try their longer bonds."""
        count, starts = len(self.particles), self._stencil.runs
        if self._cut is not None:
            broken = np.flatnonzero(np.diff(self._cut.indptr))
            starts = np.union1d(starts, np.append(broken, broken + 1))
        starts = starts[:-1]  # of two runs side by side, one starts next to the other
        pieces = Pieces(count, starts)
        pieces.join(starts, *self.rows(starts, self.particles.spacing))
        if pieces.roots.any():
            strays = np.flatnonzero(
                self.truncated & (pieces.roots != np.bincount(pieces.roots).argmax())
            )
            for part in chunks(len(strays), 10_000_000 // len(self._weights)):
                pieces.join(strays[part], *self.rows(strays[part]))
        return pieces

    def gradient(self, u: Floats, modulus: Floats | None = None) -> Floats:
        stencil = self._stencil
        gradient = np.empty((*u.shape, self.particles.grid.dimension))
        for component, values in enumerate(u.T):
            grid = stencil.spread(np.ascontiguousarray(values), self._scratch[0])
            for axis, stride in enumerate(stencil.padded.strides):
                difference = grid[2 * stride :] - grid[: -2 * stride]
                gradient[:, component, axis] = difference.take(stencil.slot - stride)
        gradient /= 2 * stencil.spacing
        one_sided = ~stencil.surrounded()
        if self._cut is not None:
            one_sided |= np.diff(self._cut.indptr) > 0
        if modulus is not None:
            grid, strides = stencil.spread(modulus, self._scratch[0]), stencil.padded.strides
            for step in (*strides, *-strides):
                one_sided |= unlike(modulus, grid[stencil.slot + step])
        rows = np.flatnonzero(one_sided)
        gradient[rows] = self.fitted_gradient(u, rows, modulus=modulus)
        return gradient

    def _rows(self, rows: Ints, within: float) -> tuple[Ints, Ints, Ints]:
        indptr, indices, offset = self._stencil.rows(rows, within)
        if self._cut is None:
            return indptr, indices, offset
        affected = np.flatnonzero(np.diff(self._cut.indptr)[rows])

        def keys(starts: Ints, neighbours: Ints) -> Ints:
            return np.repeat(affected * len(self.particles), np.diff(starts)) + neighbours

        starts, at = entries_of(indptr, affected)
        cut_starts, cut_at = entries_of(self._cut.indptr, rows[affected])
        listed, cut = keys(starts, indices[at]), keys(cut_starts, self._cut.indices[cut_at])
        place = np.searchsorted(listed, cut)  # a stencil lists neighbours in ascending order
        keep = np.ones(len(indices), bool)
        keep[at[place[np.append(listed, -1)[place] == cut]]] = False
        return kept_starts(indptr, keep), indices[keep], offset[keep]

    def _spread_vector(self, u: Floats) -> list[Floats]:
        """Three grids; along an axis that the body lacks, the bonds have no length."""
        grids = list(map(self._stencil.spread, np.ascontiguousarray(u.T), self._scratch))
        return grids + grids[:1] * (3 - len(grids))

    def _sweep(self, loop: Any, out: Floats, *arrays: Floats) -> Floats:
        stencil = self._stencil
        runs = len(stencil.runs) - 1
        cost = len(out) * len(stencil.steps) / max(runs, 1) / 8
        in_threads(loop, runs, stencil.runs, stencil.slot, stencil.steps, *arrays, out, cost=cost)
        return out

    def _convolve(self, grid: Floats, weights: Floats, centre: Floats | None = None) -> Floats:
        """Σ_k weights_k grid[slot + step_k], plus `centre` times the particle's own value."""
        if self._use_fft:
            out = self._transforms.convolve(grid, weights)[self._stencil.slot]
            return out if centre is None else out + centre * grid[self._stencil.slot]
        centre = grid[:0] if centre is None else centre
        return self._sweep(sweeps.convolve, np.empty(len(self.particles)), weights, grid, centre)

    @cached_property
    def _transforms(self) -> "_Transforms":
        return _Transforms(self._stencil)


class _Transforms:
    """Convolution by FFT; the grid's padding keeps it from wrapping round."""

    def __init__(self, stencil: Stencil) -> None:
        from scipy import fft

        self._fft, self._stencil = fft, stencil
        self._shape = [fft.next_fast_len(n, real=True) for n in stencil.padded.shape]
        self._weights, self._symbol = np.empty(0), np.empty(0)

    def convolve(self, grid: Floats, weights: Floats) -> Floats:
        fft, shape, threads = self._fft, self._stencil.padded.shape, thread_count()
        if not np.array_equal(weights, self._weights):
            image = np.zeros(self._shape)
            image[tuple(self._stencil.offsets.T)] = self._weights = weights
            self._symbol = fft.rfftn(image, workers=threads).real.copy()
        spectrum = fft.rfftn(grid.reshape(shape), self._shape, workers=threads)
        spectrum *= self._symbol
        whole = fft.irfftn(spectrum, self._shape, workers=threads, overwrite_x=True)
        return whole[tuple(map(slice, shape))].ravel()
