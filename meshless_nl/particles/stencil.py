"""Horizon neighbourhoods on a lattice: one list of offsets, and no stored bonds."""

import numpy as np

from ..geometry.grid import Grid
from ..geometry.visibility import Visibility
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import chunks, compiled, in_threads, row_starts
from .neighbours import reach
from .particles import Particles

_RUN = 256  # particles handled together: their sums stay in the fastest cache


class Stencil:
    """The particles on a grid padded by a horizon, where a neighbour is a fixed step away.

    offsets  (K, d) in C order, so that the second half mirrors the first
    steps    (K,) the same as steps on the flat padded grid
    slot     (N,) each particle's place on that grid
    runs     where each stretch of particles in consecutive slots starts, and N
    """

    def __init__(self, particles: Particles, horizon: float) -> None:
        grid, self._position = particles.grid, particles.position
        self.spacing, radius = grid.spacing, reach(horizon) / grid.spacing
        pad = int(radius)
        offsets = np.indices((2 * pad + 1,) * grid.dimension).reshape(grid.dimension, -1).T - pad
        lengths = np.linalg.norm(offsets, axis=1)
        within = (lengths > 0) & (lengths <= radius)
        self.offsets, self._lengths = offsets[within], lengths[within] * grid.spacing
        self.padded = Grid(grid.origin, grid.spacing, tuple(n + 2 * pad for n in grid.shape))
        self.steps = self.offsets @ self.padded.strides
        self.slot = self.padded.number(grid.index(particles.site) + pad)
        self._particle_at = np.full(self.padded.size, -1, np.int32)
        self._particle_at[self.slot] = np.arange(len(particles), dtype=np.int32)
        breaks = np.flatnonzero(np.diff(self.slot) != 1) + 1
        self.runs = np.union1d(
            breaks, np.append(np.arange(0, len(particles), _RUN), len(particles))
        )

    def spread(self, values: Floats, out: Floats) -> Floats:
        """Put the particles' values in their slots of the padded grid `out`."""
        in_threads(_spread, len(self.slot), self.slot, values, out, cost=1)
        return out

    def rows(self, rows: Ints, within: float = np.inf) -> tuple[Ints, Ints, Ints]:
        """CSR `indptr`, `indices` and offset numbers of some particles' neighbours."""
        return self._rows(rows, np.flatnonzero(self._lengths <= reach(within)))

    def cut(self, visibility: Visibility) -> tuple[Ints, Ints, Ints]:
        """The bonds that cross a void, both ways round: particle, neighbour and offset number."""
        clearance, count = visibility.clearance(self._position), len(self.offsets)
        near = np.flatnonzero(clearance < 1)
        found = [np.empty((3, 0), np.int32)]
        for part in chunks(len(near), 4_000_000 // count) if len(near) else []:
            rows = near[part]
            indptr, indices, offset = self._rows(rows, np.arange(count // 2))
            blocked = visibility.blocked(
                self._position[rows], self._position, indptr, indices, clearance
            )
            at = np.flatnonzero(blocked)
            owner = rows[np.searchsorted(indptr, at, side="right") - 1]
            found.append(np.stack([owner, indices[at], offset[at]], dtype=np.int32))
            found.append(np.stack([indices[at], owner, count - 1 - offset[at]], dtype=np.int32))
        bonds = np.concatenate(found, axis=1)
        owner, neighbour, offset = bonds[:, np.argsort(bonds[0], kind="stable")]
        return owner, neighbour, offset

    def _rows(self, rows: Ints, chosen: Ints) -> tuple[Ints, Ints, Ints]:
        counts = np.empty(len(rows), np.int32)

        def sweep(indptr: Ints, total: int) -> tuple[Ints, Ints]:
            indices, offset = np.empty((2, total), np.int32)
            lookup = (self.slot[rows], self._particle_at, self.steps, chosen)
            in_threads(_list, len(rows), *lookup, counts, indptr, indices, offset, cost=len(chosen))
            return indices, offset

        sweep(np.zeros(1, np.int64), 0)
        indptr = row_starts(counts).astype(np.int64)
        return indptr, *sweep(indptr, int(indptr[-1]))

    def surrounded(self) -> Mask:
        """Which particles have both their neighbours along every axis."""
        present = self._particle_at >= 0
        complete = present.copy()
        for stride in self.padded.strides:
            complete[stride:-stride] &= present[2 * stride :] & present[: -2 * stride]
        return complete[self.slot]


@compiled
def _spread(start: int, stop: int, slot: Ints, values: Floats, out: Floats) -> None:
    for p in range(start, stop):
        out[slot[p]] = values[p]


@compiled
def _list(
    start: int, stop: int, slots: Ints, particle_at: Ints, steps: Ints, chosen: Ints, counts: Ints,
    indptr: Ints, indices: Ints, offset: Ints,
) -> None:  # fmt: skip
    for row in range(start, stop):
        found = 0
        for k in chosen:
            neighbour = particle_at[slots[row] + steps[k]]
            if neighbour >= 0:
                if len(indices):
                    indices[indptr[row] + found], offset[indptr[row] + found] = neighbour, k
                found += 1
        counts[row] = found
