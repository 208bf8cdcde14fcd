"""A few particles round a crack's tip that relax on their own, while all beyond them stay put."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import in_order
from .breakable import BreakableBonds
from .elasticity import ElasticityOperator

_REDUCTION = 1e-2  # of the residual; what is left is carried over to the next relaxation
_MOST_ITERATIONS = 150


class Patch:
    """The particles `free` (m,), in equilibrium at the displacement `u` (N, d), and their bonds.

    particles   (n,) the free ones and their neighbours
    bonds       (B,) each bond once, with at least one free end
    ends        (2, B) those ends, as numbers within `particles`
    change      (n, d) in u since the patch was made
    dilatation  (n,) as `Bonds.dilatation`, less the part that is the `free_strain` (N,)
    """

    def __init__(
        self,
        bonds: BreakableBonds,
        operator: ElasticityOperator,
        free: Ints,
        u: Floats,
        free_strain: Floats,
    ) -> None:
        is_free = np.zeros(len(u), bool)
        is_free[free] = True
        listed = bonds.listed(free)
        self.bonds = listed.only((listed.owner < listed.neighbour) | ~is_free[listed.neighbour])

        is_member = is_free.copy()
        is_member[listed.neighbour] = True
        self.particles = np.flatnonzero(is_member)
        number = np.cumsum(is_member, dtype=np.uint32) - np.uint32(1)
        self.ends = np.array([number[self.bonds.owner], number[self.bonds.neighbour]])
        self._is_free = is_free[self.particles, None]

        self._vectors = bonds.vectors[self.bonds.offset]
        self._squared_length = (self._vectors**2).sum(axis=1)
        self._weights = bonds.weights[self.bonds.offset]
        self._bulk = operator.bulk[self.particles]
        stiffness = operator.stiffness[self.particles]
        self._springs = stiffness[self.ends].sum(axis=0) / self._squared_length

        self._dimension = u.shape[1]
        self._change = np.zeros((len(self.particles), 3))
        self._along = bonds.stretch(self.bonds, u) * self._squared_length
        self._free_strain = free_strain[self.particles]
        self._preload = -stiffness * self._free_strain
        self.dilatation = bonds.dilatation(u)[self.particles]
        if self._free_strain.any():
            self.dilatation -= self._free_strain * bonds.intact_volume()[self.particles]
        self._balanced = self._resistance(self._along, self.dilatation, self._preload)

    @property
    def change(self) -> Floats:
        return self._change[:, : self._dimension]

    @property
    def stretch(self) -> Floats:
        """(B,) of broken bonds too."""
        return self._along / self._squared_length

    def cut(self, broken: Ints | Mask) -> None:
        ends = self.ends[:, broken]
        stretched = self._along[broken] - self._free_strain[ends] * self._squared_length[broken]
        np.subtract.at(self.dilatation, ends.ravel(), (self._weights[broken] * stretched).ravel())
        self._weights[broken] = 0

    def relax(self) -> bool:
        """Find the equilibrium again; false if there is none, as when a loaded piece is loose."""
        shape = self._change.shape

        def apply(step: Floats) -> Floats:
            return self._resistance(*self._strain(step.reshape(shape))).ravel()

        resistance = self._resistance(self._along, self.dilatation, self._preload)
        residual = (self._balanced - resistance).ravel()
        size = np.linalg.norm(residual)
        if size == 0:
            return True
        matrix = LinearOperator((len(residual),) * 2, matvec=apply, dtype=float)
        step, has_failed = cg(matrix, residual / size, rtol=_REDUCTION, maxiter=_MOST_ITERATIONS)
        if has_failed:
            return False

        step = size * step.reshape(shape)
        along, dilatation = self._strain(step)
        self._change += step
        self._along += along
        self.dilatation += dilatation
        return True

    def _strain(self, u: Floats) -> tuple[Floats, Floats]:
        """(B,) ξ·Δu, and (n,) the dilatation."""
        along = np.empty(len(self._weights))
        dilatation = np.zeros(len(u))
        _strain(self.ends, self._vectors, self._weights, u, along, dilatation)
        return along, dilatation

    def _resistance(
        self, along: Floats, dilatation: Floats, preload: Floats | float = 0.0
    ) -> Floats:
        """(n, 3) minus the force per volume, on the free particles."""
        out = np.zeros(self._change.shape)
        pressure = self._bulk * dilatation + preload
        _resistance(self.ends, self._vectors, self._weights, self._springs, along, pressure, out)
        return out * self._is_free


@in_order
def _strain(
    ends: Ints, vectors: Floats, weights: Floats, u: Floats, along: Floats, dilatation: Floats
) -> None:
    for bond in range(len(weights)):
        i = ends[0, bond]
        j = ends[1, bond]
        total = 0.0
        for axis in range(3):
            total += vectors[bond, axis] * (u[j, axis] - u[i, axis])
        along[bond] = total
        dilatation[i] += weights[bond] * total
        dilatation[j] += weights[bond] * total


@in_order
def _resistance(
    ends: Ints,
    vectors: Floats,
    weights: Floats,
    springs: Floats,
    along: Floats,
    pressure: Floats,
    out: Floats,
) -> None:
    for bond in range(len(weights)):
        i = ends[0, bond]
        j = ends[1, bond]
        pull = weights[bond] * (pressure[i] + pressure[j] + springs[bond] * along[bond])
        for axis in range(3):
            out[i, axis] -= pull * vectors[bond, axis]
            out[j, axis] += pull * vectors[bond, axis]
