"""Sums over bonds that are stored one by one, as CSR rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Concatenate, ParamSpec

import numpy as np
import scipy.sparse as sp

from ..particles.neighbours import entries_of, kept_starts
from ..runtime.arrays import Floats, Ints
from ..runtime.threads import in_threads, row_starts, vectorised
from .bonds import DirectedBonds, bond_keys

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True, eq=False)
class BondList:
    """The sums that `Bonds` describes, over a list.

    position  (N, d)
    indptr    (N + 1,) int64: where each particle's bonds start
    indices   (bonds,) int32: the neighbours
    weights   (bonds,)
    """

    position: Floats
    indptr: Ints
    indices: Ints
    weights: Floats

    def diffuse(self, u: Floats, resistivity: Floats | None = None) -> Floats:
        resistivity = u[:0] if resistivity is None else resistivity
        return self._run(_diffuse, np.empty(len(u)), u, resistivity)

    def dilatation(self, u: Floats) -> Floats:
        return self._run(_dilatation, np.empty(len(u)), self.position, u)

    def internal_force(self, u: Floats, pressure: Floats, stiffness: Floats) -> Floats:
        return self._run(_internal_force, np.empty(u.shape), self.position, u, pressure, stiffness)

    def matrix(self) -> sp.csr_array:
        count = len(self.position)
        indptr = row_starts(np.diff(self.indptr))  # in 32 bits, or the indices would be copied
        return sp.csr_array((self.weights, self.indices, indptr), (count, count))

    def bonds_of(self, rows: Ints) -> DirectedBonds:
        starts, entries = entries_of(self.indptr, rows)
        owner = np.repeat(rows, np.diff(starts))
        return DirectedBonds(owner, self.indices[entries], self.weights[entries])

    def plus(self, added: DirectedBonds) -> "BondList":
        """This list with more bonds, which come in order of owner."""
        row_end = self.indptr[added.owner + 1]
        indptr = self.indptr + row_starts(np.bincount(added.owner, minlength=len(self.position)))
        indices = np.insert(self.indices, row_end, added.neighbour)
        weights = np.insert(self.weights, row_end, added.weight)
        return BondList(self.position, indptr, indices, weights)

    def without(self, removed: DirectedBonds) -> "BondList":
        count = len(self.position)
        rows = np.unique(removed.owner)
        starts, entries = entries_of(self.indptr, rows)
        keys = bond_keys(np.repeat(rows, np.diff(starts)), self.indices[entries], count)
        keep = np.ones(len(self.indices), bool)
        keep[entries] = ~np.isin(keys, bond_keys(removed.owner, removed.neighbour, count))
        indptr = kept_starts(self.indptr, keep)
        return BondList(self.position, indptr, self.indices[keep], self.weights[keep])

    def _run(
        self, loop: Callable[Concatenate[int, int, Arguments], None], out: Floats, *arrays: Floats
    ) -> Floats:
        # Unsigned indices spare the compiled loops the test for negative ones.
        indptr = self.indptr.view(np.uint64)
        indices = self.indices.view(np.uint32)
        cost = 1 + len(indices) / max(len(out), 1)
        in_threads(loop, len(out), indptr, indices, self.weights, *arrays, out, cost=cost)
        return out


@vectorised
def _diffuse(
    start: int,
    stop: int,
    indptr: Ints,
    indices: Ints,
    weights: Floats,
    u: Floats,
    resistivity: Floats,
    out: Floats,
) -> None:
    """`Bonds.diffuse` for particles `start` to `stop`. An empty `resistivity` means k = 1."""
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
    start: int,
    stop: int,
    indptr: Ints,
    indices: Ints,
    weights: Floats,
    x: Floats,
    u: Floats,
    out: Floats,
) -> None:
    """`Bonds.dilatation` for particles `start` to `stop`, at positions `x`."""
    for i in range(start, stop):
        total = 0.0
        for axis in range(x.shape[1]):
            for at in range(indptr[i], indptr[i + 1]):
                j = indices[at]
                total += weights[at] * (x[j, axis] - x[i, axis]) * (u[j, axis] - u[i, axis])
        out[i] = total


@vectorised
def _internal_force(
    start: int,
    stop: int,
    indptr: Ints,
    indices: Ints,
    weights: Floats,
    x: Floats,
    u: Floats,
    pressure: Floats,
    stiffness: Floats,
    out: Floats,
) -> None:
    """`Bonds.internal_force` for particles `start` to `stop`. (bx, by, bz) is the bond ξ."""
    d = x.shape[1]
    for i in range(start, stop):
        fx = 0.0
        fy = 0.0
        fz = 0.0
        for at in range(indptr[i], indptr[i + 1]):
            j = indices[at]
            bx = x[j, 0] - x[i, 0]
            by = 0.0
            bz = 0.0
            stretch = bx * (u[j, 0] - u[i, 0])
            if d > 1:
                by = x[j, 1] - x[i, 1]
                stretch += by * (u[j, 1] - u[i, 1])
            if d > 2:
                bz = x[j, 2] - x[i, 2]
                stretch += bz * (u[j, 2] - u[i, 2])

            stretch *= (stiffness[i] + stiffness[j]) / (bx * bx + by * by + bz * bz)
            force = weights[at] * (pressure[i] + pressure[j] + stretch)
            fx += force * bx
            fy += force * by
            fz += force * bz
        for axis in range(d):
            out[i, axis] = fx if axis == 0 else fy if axis == 1 else fz
