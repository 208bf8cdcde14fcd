"""Bonds on a lattice: one stencil for all particles, less a list of the bonds that are missing."""

from collections.abc import Callable
from typing import Concatenate, ParamSpec

import numpy as np

from ..geometry.visibility import Visibility
from ..particles.neighbours import entries_of, kept_starts
from ..particles.particles import Particles
from ..particles.stencil import Stencil, StencilRows
from ..quadrature.kernels import Kernel
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import in_threads, row_starts
from . import sweeps
from .bond_list import BondList
from .bonds import DirectedBonds, bond_keys
from .fourier import FourierConvolution, fft_is_quicker
from .stencil_bonds import StencilBonds

Arguments = ParamSpec("Arguments")

_EMPTY_RESISTIVITY = 1e300  # a slot without a particle conducts nothing
_VECTOR_WIDTH = 8  # bonds that a sweep handles for the cost of one operation


class LatticeBonds(StencilBonds):
    """Each sum sweeps the whole stencil, then subtracts the same sum over the missing bonds.

    A bond between two particles is missing if it crosses a void or is broken.
    """

    def __init__(
        self,
        particles: Particles,
        stencil: Stencil,
        kernel: Kernel,
        visibility: Visibility,
        elastic: bool,
    ) -> None:
        super().__init__(particles, stencil, kernel, elastic)
        d = kernel.dimension
        full_count = len(stencil.offsets)

        self._fourier = FourierConvolution(stencil) if fft_is_quicker(stencil) else None
        # Padded grids: for u, and in elasticity for the pressure and the stiffness as well.
        self._scratch = np.zeros((d + 2 if elastic else 1, stencil.padded.size))
        self._present = stencil.spread(np.ones(len(particles)), np.zeros(stencil.padded.size))

        self._stencil_total = self._convolve(self._present, self.weights)
        self.total = self._stencil_total
        self.counts = np.rint(self._convolve(self._present, np.ones(full_count))).astype(np.int32)
        self._missing: BondList | None = None
        self._cut_at_voids(visibility)
        self.truncated = self.counts < full_count

    def diffuse(self, u: Floats, resistivity: Floats | None = None) -> Floats:
        grid = self.stencil.spread(u, self._scratch[0])
        if resistivity is None:
            out = self._convolve(grid, -self.weights, self._stencil_total)
        else:
            resistivities = self.stencil.spread(resistivity, np.full(len(grid), _EMPTY_RESISTIVITY))
            out = self._sweep(sweeps.diffuse, np.empty(len(u)), self.weights, grid, resistivities)
        if self._missing is None:
            return out
        return out - self._missing.diffuse(u, resistivity)

    def dilatation(self, u: Floats) -> Floats:
        bonds = (self.weights, self.vectors, self._present)
        out = self._sweep(sweeps.dilatation, np.empty(len(u)), *bonds, *self._spread_vector(u))
        if self._missing is None:
            return out
        return out - self._missing.dilatation(u)

    def internal_force(self, u: Floats, pressure: Floats, stiffness: Floats) -> Floats:
        bonds = (self.weights, self.vectors, self._present)
        grids = self._spread_vector(u)
        grids.append(self.stencil.spread(pressure, self._scratch[-2]))
        grids.append(self.stencil.spread(stiffness, self._scratch[-1]))
        out = self._sweep(sweeps.internal_force, np.empty(u.shape), *bonds, *grids)
        if self._missing is None:
            return out
        return out - self._missing.internal_force(u, pressure, stiffness)

    def intact_rows(self, rows: Ints, within: float = np.inf) -> StencilRows:
        indptr, indices, offset = self.stencil.rows(rows, within)
        if self._missing is None:
            return StencilRows(indptr, indices, offset)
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
        return StencilRows(kept_starts(indptr, keep), indices[keep], offset[keep])

    def misses_bonds(self) -> Mask:
        if self._missing is None:
            return np.zeros(len(self.particles), bool)
        return np.diff(self._missing.indptr) > 0

    def leave_out(self, broken: DirectedBonds) -> None:
        if self._missing is None:
            self._missing = self._listed(broken)
        else:
            self._missing = self._missing.plus(broken)
        self._has_broken = True

    def _cut_at_voids(self, visibility: Visibility) -> None:
        owner, neighbour, offset = self.stencil.cut(visibility)
        if not len(owner):
            return
        self._missing = self._listed(DirectedBonds(owner, neighbour, self.weights[offset]))
        self.total = self.total - self._missing.matrix() @ np.ones(len(self.particles))
        self.counts = self.counts - np.diff(self._missing.indptr)

    def _listed(self, bonds: DirectedBonds) -> BondList:
        """Bonds in order of owner, with the stencil's exact vectors so that the sums cancel."""
        particles = self.particles
        position = particles.grid.index(particles.site) * particles.spacing
        indptr = row_starts(np.bincount(bonds.owner, minlength=len(particles))).astype(np.int64)
        return BondList(position, indptr, bonds.neighbour.astype(np.int32), bonds.weight)

    def _spread_vector(self, u: Floats) -> list[Floats]:
        """A padded grid for each of x, y and z.

        Bonds have no length along an axis that the body lacks, so any grid will do for it.
        """
        grids = list(map(self.stencil.spread, np.ascontiguousarray(u.T), self._scratch))
        return grids + grids[:1] * (3 - len(grids))

    def _sweep(
        self, loop: Callable[Concatenate[int, int, Arguments], None], out: Floats, *arrays: Floats
    ) -> Floats:
        """Fill `out` by one of the loops in `sweeps`."""
        stencil = self.stencil
        run_count = len(stencil.runs) - 1
        cost = len(out) * len(stencil.steps) / max(run_count, 1) / _VECTOR_WIDTH
        in_threads(
            loop, run_count, stencil.runs, stencil.slot, stencil.steps, *arrays, out, cost=cost
        )
        return out

    def _convolve(self, grid: Floats, weights: Floats, centre: Floats | None = None) -> Floats:
        """(N,) Σ_k weights_k grid[slot + step_k], plus `centre` (N,) times the particle's value."""
        slot = self.stencil.slot
        if self._fourier is not None:
            out = self._fourier(grid, weights)[slot]
            return out if centre is None else out + centre * grid[slot]
        centre = np.zeros(len(slot)) if centre is None else centre
        return self._sweep(sweeps.convolve, np.empty(len(slot)), weights, grid, centre)
