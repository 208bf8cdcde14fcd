"""The linear peridynamic solid.

With m = ∫ω|ξ|² and θ = (d/m) ∫ω ξ·Δu, the energy density is
(λ - μ)/2 θ² + d(d+2) μ/(2m) ∫ω (ξ·Δu)²/|ξ|². On a lattice A is its Hessian; with a particle's own
weights the same sums are the strong form.
"""

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats
from .bonds import Bonds


class ElasticityOperator:
    """A on (N, d) arrays: minus the force per volume."""

    def __init__(self, bonds: Bonds, lame: float, shear: float) -> None:
        self.bonds = bonds
        position = bonds.particles.position
        d = position.shape[1]
        moment = bonds.dilatation(position - position[:1])
        inverse = np.divide(1, moment, out=np.zeros(len(moment)), where=moment > 1e-9)
        self._bulk = (lame - shear) * (d * inverse) ** 2
        self._stiffness = d * (d + 2) * shear * inverse
        # The bond term's, averaged over directions: what resists the shortest waves.
        self.diagonal = 2 * self._stiffness * bonds.total / d

    def __call__(self, u: Floats) -> Floats:
        return -self.bonds.internal_force(u, self._bulk * self.bonds.dilatation(u), self._stiffness)

    def matrix(self) -> sp.csr_array:
        position = self.bonds.particles.position
        bonds, (count, d) = self.bonds.matrix().tocoo(), position.shape
        vectors = position[bonds.col] - position[bonds.row]

        def pick(ends: Floats, factor: Floats) -> sp.csr_array:
            """(bonds, N d): the dot product of `factor` with the vector at these ends."""
            columns = (ends[:, None].astype(np.int64) * d + np.arange(d)).ravel()
            indptr = np.arange(len(ends) + 1) * d
            return sp.csr_array((factor.ravel(), columns, indptr), (len(ends), count * d))

        every = np.arange(bonds.nnz)
        here, there = (
            sp.csr_array((np.ones(bonds.nnz), (every, ends)), (bonds.nnz, count))
            for ends in (bonds.row, bonds.col)
        )
        stretch = pick(bonds.col, vectors) - pick(bonds.row, vectors)
        gather = pick(bonds.row, vectors * bonds.data[:, None]).T
        pressure = sp.diags_array(self._bulk) @ here.T @ sp.diags_array(bonds.data) @ stretch
        spring = sp.diags_array((here + there) @ self._stiffness / (vectors**2).sum(axis=1))
        return -sp.csr_array((gather @ (here + there)) @ pressure + gather @ spring @ stretch)
