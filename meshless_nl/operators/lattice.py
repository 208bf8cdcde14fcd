"""Bonds on a lattice: one stencil for all particles, less a list of the bonds that are missing."""

from collections.abc import Callable
from typing import Concatenate, NamedTuple, ParamSpec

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
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import chunks, in_threads, row_starts
from . import sweeps
from .bond_list import BondList
from .bonds import Bonds, DirectedBonds, bond_keys
from .fourier import FourierConvolution, fft_is_quicker

Arguments = ParamSpec("Arguments")

_EMPTY_RESISTIVITY = 1e300  # a slot without a particle conducts nothing
_BONDS_AT_ONCE = 10_000_000  # bounds the memory that listed bonds take
_VECTOR_WIDTH = 8  # bonds that a sweep handles for the cost of one operation


class _StencilRows(NamedTuple):
    """CSR rows of neighbours, and the number of each bond's offset in the stencil."""

    indptr: Ints
    indices: Ints
    offset: Ints


class LatticeBonds(Bonds):
    """Each sum sweeps the whole stencil, then subtracts the same sum over the missing bonds.

    A bond between two particles is missing if it crosses a void or is broken.
    """

    symmetric = True

    def __init__(
        self,
        particles: Particles,
        stencil: Stencil,
        kernel: Kernel,
        visibility: Visibility,
        elastic: bool,
    ) -> None:
        self.particles = particles
        self._stencil = stencil
        d = kernel.dimension
        full_count = len(stencil.offsets)

        vectors = stencil.offsets * particles.spacing
        self._vectors = np.zeros((full_count, 3))  # the sweeps always work in three dimensions
        self._vectors[:, :d] = vectors
        self._weights, degree = _stencil_weights(kernel, vectors, particles.spacing, elastic)
        self.degree = np.broadcast_to(degree, len(particles))

        self._fourier = FourierConvolution(stencil) if fft_is_quicker(stencil) else None
        # Padded grids: for u, and in elasticity for the pressure and the stiffness as well.
        self._scratch = np.zeros((d + 2 if elastic else 1, stencil.padded.size))
        self._present = stencil.spread(np.ones(len(particles)), np.zeros(stencil.padded.size))

        self._stencil_total = self._convolve(self._present, self._weights)
        self.total = self._stencil_total
        self.counts = np.rint(self._convolve(self._present, np.ones(full_count))).astype(np.int32)
        self._missing: BondList | None = None
        self._has_broken = False
        self._cut_at_voids(visibility)
        self.truncated = self.counts < full_count

    def diffuse(self, u: Floats, resistivity: Floats | None = None) -> Floats:
        grid = self._stencil.spread(u, self._scratch[0])
        if resistivity is None:
            out = self._convolve(grid, -self._weights, self._stencil_total)
        else:
            resistivities = self._stencil.spread(
                resistivity, np.full(len(grid), _EMPTY_RESISTIVITY)
            )
            out = self._sweep(sweeps.diffuse, np.empty(len(u)), self._weights, grid, resistivities)
        if self._missing is None:
            return out
        return out - self._missing.diffuse(u, resistivity)

    def dilatation(self, u: Floats) -> Floats:
        bonds = (self._weights, self._vectors, self._present)
        out = self._sweep(sweeps.dilatation, np.empty(len(u)), *bonds, *self._spread_vector(u))
        if self._missing is None:
            return out
        return out - self._missing.dilatation(u)

    def internal_force(self, u: Floats, pressure: Floats, stiffness: Floats) -> Floats:
        bonds = (self._weights, self._vectors, self._present)
        grids = self._spread_vector(u)
        grids.append(self._stencil.spread(pressure, self._scratch[-2]))
        grids.append(self._stencil.spread(stiffness, self._scratch[-1]))
        out = self._sweep(sweeps.internal_force, np.empty(u.shape), *bonds, *grids)
        if self._missing is None:
            return out
        return out - self._missing.internal_force(u, pressure, stiffness)

    def rows(self, rows: Ints, within: float = np.inf) -> tuple[Ints, Ints]:
        intact = self._intact_rows(rows, within)
        return intact.indptr, intact.indices

    def bonds_of(self, rows: Ints) -> DirectedBonds:
        indptr, indices, offset = self._intact_rows(rows)
        return DirectedBonds(np.repeat(rows, np.diff(indptr)), indices, self._weights[offset])

    def matrix(self) -> sp.csr_array:
        count = len(self.particles)
        indptr, indices, offset = self._intact_rows(np.arange(count))
        return sp.csr_array((self._weights[offset], indices, indptr), (count, count))

    def leave_out(self, broken: DirectedBonds) -> None:
        if self._missing is None:
            self._missing = self._listed(broken)
        else:
            self._missing = self._missing.plus(broken)
        self._has_broken = True

    def pieces(self) -> Pieces:
        """Nearest neighbours nearly always settle it; only strays try their longer bonds."""
        pieces = self._joined_by_nearest_bonds()
        if not pieces.roots.any():
            return pieces

        is_stray = pieces.roots != np.bincount(pieces.roots).argmax()
        if not self._has_broken:
            # Nearest bonds lead to all of a full horizon, unless some of them have been broken.
            is_stray &= self.truncated
        strays = np.flatnonzero(is_stray)
        for part in chunks(len(strays), _BONDS_AT_ONCE // len(self._weights)):
            pieces.join(strays[part], *self.rows(strays[part]))
        return pieces

    def gradient(self, u: Floats, modulus: Floats | None = None) -> Floats:
        gradient = self._central_differences(u)
        rows = np.flatnonzero(self._is_one_sided(modulus))
        gradient[rows] = self.fitted_gradient(u, rows, modulus=modulus)
        return gradient

    def _cut_at_voids(self, visibility: Visibility) -> None:
        owner, neighbour, offset = self._stencil.cut(visibility)
        if not len(owner):
            return
        self._missing = self._listed(DirectedBonds(owner, neighbour, self._weights[offset]))
        self.total = self.total - self._missing.matrix() @ np.ones(len(self.particles))
        self.counts = self.counts - np.diff(self._missing.indptr)

    def _listed(self, bonds: DirectedBonds) -> BondList:
        """Bonds in order of owner, with the stencil's exact vectors so that the sums cancel."""
        particles = self.particles
        position = particles.grid.index(particles.site) * particles.spacing
        indptr = row_starts(np.bincount(bonds.owner, minlength=len(particles))).astype(np.int64)
        return BondList(position, indptr, bonds.neighbour.astype(np.int32), bonds.weight)

    def _intact_rows(self, rows: Ints, within: float = np.inf) -> _StencilRows:
        """The stencil's rows for some particles, less the missing bonds."""
        indptr, indices, offset = self._stencil.rows(rows, within)
        if self._missing is None:
            return _StencilRows(indptr, indices, offset)
        affected = np.flatnonzero(np.diff(self._missing.indptr)[rows])

        def keys(starts: Ints, neighbours: Ints) -> Ints:
            return bond_keys(np.repeat(affected, np.diff(starts)), neighbours, len(self.particles))

        starts, entries = entries_of(indptr, affected)
        listed = keys(starts, indices[entries])
        missing_starts, missing_entries = entries_of(self._missing.indptr, rows[affected])
        missing = keys(missing_starts, self._missing.indices[missing_entries])

        place = np.searchsorted(listed, missing)  # a stencil lists neighbours in ascending order
        is_listed = np.append(listed, -1)[place] == missing  # not so if longer than `within`
        keep = np.ones(len(indices), bool)
        keep[entries[place[is_listed]]] = False
        return _StencilRows(kept_starts(indptr, keep), indices[keep], offset[keep])

    def _joined_by_nearest_bonds(self) -> Pieces:
        """Each run is one piece from the start; a particle that misses bonds is a run alone."""
        starts = self._stencil.runs
        if self._missing is not None:
            alone = np.flatnonzero(np.diff(self._missing.indptr))
            starts = np.union1d(starts, np.append(alone, alone + 1))
        starts = starts[:-1]
        pieces = Pieces(len(self.particles), starts)
        # Of two runs side by side, one starts next to the other, so only starts need try.
        pieces.join(starts, *self.rows(starts, self.particles.spacing))
        return pieces

    def _central_differences(self, u: Floats) -> Floats:
        """(N, c, d) the gradient, right only for particles with neighbours on all sides."""
        stencil = self._stencil
        gradient = np.empty((*u.shape, self.particles.grid.dimension))
        for component, values in enumerate(u.T):
            grid = stencil.spread(np.ascontiguousarray(values), self._scratch[0])
            for axis, stride in enumerate(stencil.padded.strides):
                difference = grid[2 * stride :] - grid[: -2 * stride]
                gradient[:, component, axis] = difference.take(stencil.slot - stride)
        gradient /= 2 * stencil.spacing
        return gradient

    def _is_one_sided(self, modulus: Floats | None) -> Mask:
        """(N,) which particles lie by a surface, a missing bond or a jump in the modulus."""
        stencil = self._stencil
        one_sided = ~stencil.surrounded()
        if self._missing is not None:
            one_sided |= np.diff(self._missing.indptr) > 0
        if modulus is not None:
            grid = stencil.spread(modulus, self._scratch[0])
            strides = stencil.padded.strides
            for step in (*strides, *-strides):
                one_sided |= unlike(modulus, grid[stencil.slot + step])
        return one_sided

    def _spread_vector(self, u: Floats) -> list[Floats]:
        """A padded grid for each of x, y and z.

        Bonds have no length along an axis that the body lacks, so any grid will do for it.
        """
        grids = list(map(self._stencil.spread, np.ascontiguousarray(u.T), self._scratch))
        return grids + grids[:1] * (3 - len(grids))

    def _sweep(
        self, loop: Callable[Concatenate[int, int, Arguments], None], out: Floats, *arrays: Floats
    ) -> Floats:
        """Fill `out` by one of the loops in `sweeps`."""
        stencil = self._stencil
        run_count = len(stencil.runs) - 1
        cost = len(out) * len(stencil.steps) / max(run_count, 1) / _VECTOR_WIDTH
        in_threads(
            loop, run_count, stencil.runs, stencil.slot, stencil.steps, *arrays, out, cost=cost
        )
        return out

    def _convolve(self, grid: Floats, weights: Floats, centre: Floats | None = None) -> Floats:
        """(N,) Σ_k weights_k grid[slot + step_k], plus `centre` (N,) times the particle's value."""
        slot = self._stencil.slot
        if self._fourier is not None:
            out = self._fourier(grid, weights)[slot]
            return out if centre is None else out + centre * grid[slot]
        centre = grid[:0] if centre is None else centre
        return self._sweep(sweeps.convolve, np.empty(len(slot)), weights, grid, centre)


def _stencil_weights(
    kernel: Kernel, vectors: Floats, spacing: float, elastic: bool
) -> tuple[Floats, Ints]:
    """(K,) the weights of the bonds `vectors` (K, d), and (1,) their degree of exactness."""
    count, d = vectors.shape
    centre = np.zeros((1, d))
    volumes = np.full(count, spacing**d)
    indptr = np.array([0, count])
    weights, degree = fit_weights(
        kernel, centre, vectors, volumes, indptr, np.arange(count), spacing=spacing, elastic=elastic
    )
    # A bond and its mirror image must agree to the last bit, or the operator is not symmetric.
    return (weights + weights[::-1]) / 2, degree
