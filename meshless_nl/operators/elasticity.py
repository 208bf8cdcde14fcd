"""The linear peridynamic solid.

With the weighted volume m = ∫ω|ξ|² and the dilatation θ = (d/m) ∫ω ξ·Δu, the energy density is
(λ - μ)/2 θ² + d(d+2) μ/(2m) ∫ω (ξ·Δu)²/|ξ|². On a lattice A is its Hessian. On scattered
particles, each with its own weights, the same sums are the strong form.
"""

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats, Ints
from .bonds import Bonds

_PLAIN_WAVE_RATIO = 2.5  # (λ + 2μ) / μ, up to which the bonds alone resist short waves
_NO_BONDS = 1e-9  # a weighted volume under this is rounding: the particle is alone


class ElasticityOperator:
    """A on (N, d) arrays: minus the force per volume.

    m is taken once, from the bonds as they are when the operator is made. Bonds that break later
    carry no force, and the others do not stiffen to make up for them.

    bulk, stiffness  (N,) the factors of `Bonds.internal_force`: on the dilatation, and on each bond
    """

    def __init__(self, bonds: Bonds, lame: float | Floats, shear: float | Floats) -> None:
        self.bonds = bonds
        d = bonds.particles.position.shape[1]
        inverse = inverse_weighted_volume(bonds)
        self.bulk = (lame - shear) * (d * inverse) ** 2
        self.stiffness = d * (d + 2) * shear * inverse
        self._wave_ratio = lame / shear + 2

    @property
    def diagonal(self) -> Floats:
        """(N,) the bond term's diagonal, averaged over directions. It resists short waves."""
        d = self.bonds.particles.position.shape[1]
        return 2 * self.stiffness * self.bonds.total / d

    @property
    def stiffening(self) -> Floats | float:
        """(N,) or one number: for a preconditioner, by how much λ raises the diagonal.

        It stiffens pressure waves a few horizons long. The law was fitted to iteration counts.
        """
        return np.sqrt(np.maximum(self._wave_ratio / _PLAIN_WAVE_RATIO, 1))

    def __call__(self, u: Floats) -> Floats:
        pressure = self.bulk * self.bonds.dilatation(u)
        return -self.bonds.internal_force(u, pressure, self.stiffness)

    def thermal_pressure(self, free_strain: Floats, intact_volume: Floats) -> Floats:
        """(N,) what a `free_strain` (N,) adds to the pressure of `Bonds.internal_force`.

        Each particle's energy is then that of its bonds' stretch beyond its own free strain.
        `intact_volume` (N,) is m over the bonds that are left.
        """
        return -(self.bulk * intact_volume + self.stiffness) * free_strain

    def thermal_load(self, free_strain: Floats) -> Floats:
        """(N, d) what it adds to the source, while no bond has broken."""
        pressure = self.thermal_pressure(free_strain, self.bonds.weighted_volume())
        at_rest = np.zeros(self.bonds.particles.position.shape)
        return self.bonds.internal_force(at_rest, pressure, self.stiffness)

    def matrix(self) -> sp.csr_array:
        """(N d, N d) A, assembled as a product of matrices from particles to bonds and back."""
        position = self.bonds.particles.position
        count = len(position)
        bonds = self.bonds.matrix().tocoo()
        vectors = position[bonds.col] - position[bonds.row]

        own_share, other_share = self._shares(bonds.row, bonds.col)
        at_owner = _value_at(bonds.row, own_share, count)
        at_both_ends = at_owner + _value_at(bonds.col, other_share, count)
        stretch = _dot_at(bonds.col, vectors, count) - _dot_at(bonds.row, vectors, count)
        to_force = _dot_at(bonds.row, vectors * bonds.data[:, None], count).T

        pressure = sp.diags_array(self.bulk) @ at_owner.T @ sp.diags_array(bonds.data) @ stretch
        spring = sp.diags_array(at_both_ends @ self.stiffness / (vectors**2).sum(axis=1))
        return -sp.csr_array((to_force @ at_both_ends) @ pressure + to_force @ spring @ stretch)

    def _shares(self, owner: Ints, neighbour: Ints) -> Floats:
        """(2, n) how far each bond counts in the energy of its owner, and of its neighbour."""
        return np.ones((2, len(owner)))


def inverse_weighted_volume(bonds: Bonds) -> Floats:
    """(N,) 1/m, and zero for a particle that has no bonds."""
    volume = bonds.weighted_volume()
    return np.divide(1, volume, out=np.zeros(len(volume)), where=volume > _NO_BONDS)


def _value_at(ends: Ints, share: Floats, count: int) -> sp.csr_array:
    """(bonds, N) picks a `share` of a scalar field's value at one end of each bond."""
    bond = np.arange(len(ends))
    return sp.csr_array((share, (bond, ends)), (len(ends), count))


def _dot_at(ends: Ints, vectors: Floats, count: int) -> sp.csr_array:
    """(bonds, N d) dots each of `vectors` (bonds, d) with a vector field at one end of its bond."""
    d = vectors.shape[1]
    columns = (ends[:, None].astype(np.int64) * d + np.arange(d)).ravel()
    indptr = np.arange(len(ends) + 1) * d
    return sp.csr_array((vectors.ravel(), columns, indptr), (len(ends), count * d))
