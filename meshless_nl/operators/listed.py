"""Bonds kept as a list: scattered particles, and the few that a lattice loses to voids."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..geometry.visibility import Visibility
from ..linalg.pieces import Pieces
from ..particles.neighbours import entries_of, kept_starts
from ..particles.particles import Particles
from ..quadrature.kernels import Kernel
from ..quadrature.weights import fit_weights
from ..runtime.arrays import Floats, Ints
from ..runtime.threads import in_threads, vectorised
from .bonds import Bonds


@dataclass(eq=False)
class BondList:
    """CSR rows of neighbours and weights, with the sums that `Bonds` describes."""

    position: Floats
    indptr: Ints
    indices: Ints
    weights: Floats

    def diffuse(self, u: Floats, resistivity: Floats | None = None) -> Floats:
        return self._run(
            _diffuse, np.empty(len(u)), u, u[:0] if resistivity is None else resistivity
        )

    def dilatation(self, u: Floats) -> Floats:
        return self._run(_dilatation, np.empty(len(u)), self.position, u)

    def internal_force(self, u: Floats, pressure: Floats, stiffness: Floats) -> Floats:
        return self._run(_internal_force, np.empty(u.shape), self.position, u, pressure, stiffness)

    def matrix(self) -> sp.csr_array:
        shape = (len(self.position),) * 2
        return sp.csr_array((self.weights, self.indices, self.indptr), shape)

    def _run(self, loop: object, out: Floats, *arrays: Floats) -> Floats:
        rows = (self.indptr.view(np.uint64), self.indices.view(np.uint32), self.weights)
        cost = 1 + len(self.indices) / max(len(out), 1)
        in_threads(loop, len(out), *rows, *arrays, out, cost=cost)  # type: ignore[arg-type]
        return out


class ScatteredBonds(BondList, Bonds):
    """Weights fitted for each particle on its whole ball; bonds to ghosts are then dropped."""

    symmetric = False

    def __init__(
        self, particles: Particles, neighbours: tuple[Ints, Ints], kernel: Kernel, visibility: Visibility,
        elastic: bool,
    ) -> None:  # fmt: skip
        self.particles, position, count = particles, particles.position, len(particles)
        indptr, indices = neighbours
        points = np.vstack([position, particles.ghosts])
        cell = np.full(len(particles.ghosts), particles.spacing**kernel.dimension)
        weights, self.degree = fit_weights(
            kernel, position, points, np.append(particles.volume, cell), indptr, indices,
            spacing=particles.spacing, elastic=elastic,
        )  # fmt: skip
        keep = indices < count
        clearance = np.append(visibility.clearance(position), np.ones(len(cell)))
        near = np.flatnonzero(clearance < 1)
        if len(near):
            starts, at = entries_of(indptr, near)
            keep[at[visibility.blocked(position[near], points, starts, indices[at], clearance)]] = (
                False
            )
        super().__init__(position, kept_starts(indptr, keep), indices[keep], weights[keep])
        self.counts = np.diff(self.indptr)
        self.truncated = self.counts < np.diff(indptr)
        self.total = self.matrix() @ np.ones(count)

    def rows(self, rows: Ints, within: float = np.inf) -> tuple[Ints, Ints]:
        indptr, at = entries_of(self.indptr, rows)
        return indptr, self.indices[at]

    def pieces(self) -> Pieces:
        pieces = Pieces(len(self.position))
        pieces.join(np.arange(len(self.position)), self.indptr, self.indices)
        return pieces


@vectorised
def _diffuse(
    start: int, stop: int, indptr: Ints, indices: Ints, weights: Floats, u: Floats,
    resistivity: Floats, out: Floats,
) -> None:  # fmt: skip
    for i in range(start, stop):
        total = 0.0
        if len(resistivity):
            for at in range(indptr[i], indptr[i + 1]):
                j = indices[at]
                total += 2 * weights[at] * (u[i] - u[j]) / (resistivity[i] + resistivity[j])
        else:
            for at in range(indptr[i], indptr[i + 1]):
                total += weights[at] * (u[i] - u[indices[at]])
        out[i] = total


@vectorised
def _dilatation(
    start: int, stop: int, indptr: Ints, indices: Ints, weights: Floats, x: Floats, u: Floats,
    out: Floats,
) -> None:  # fmt: skip
    for i in range(start, stop):
        total = 0.0
        for axis in range(x.shape[1]):
            for at in range(indptr[i], indptr[i + 1]):
                j = indices[at]
                total += weights[at] * (x[j, axis] - x[i, axis]) * (u[j, axis] - u[i, axis])
        out[i] = total


@vectorised
def _internal_force(
    start: int, stop: int, indptr: Ints, indices: Ints, weights: Floats, x: Floats, u: Floats,
    pressure: Floats, stiffness: Floats, out: Floats,
) -> None:  # fmt: skip
    d = x.shape[1]
    for i in range(start, stop):
        fx, fy, fz = 0.0, 0.0, 0.0
        for at in range(indptr[i], indptr[i + 1]):
            j = indices[at]
            bx, by, bz = x[j, 0] - x[i, 0], 0.0, 0.0
            stretch = bx * (u[j, 0] - u[i, 0])
            if d > 1:
                by = x[j, 1] - x[i, 1]
                stretch += by * (u[j, 1] - u[i, 1])
            if d > 2:
                bz = x[j, 2] - x[i, 2]
                stretch += bz * (u[j, 2] - u[i, 2])
            stretch *= (stiffness[i] + stiffness[j]) / (bx * bx + by * by + bz * bz)
            force = weights[at] * (pressure[i] + pressure[j] + stretch)
            fx, fy, fz = fx + force * bx, fy + force * by, fz + force * bz
        for axis in range(d):
            out[i, axis] = fx if axis == 0 else fy if axis == 1 else fz
