"""Weighted bonds: the sums over neighbours that every nonlocal operator is made of."""

from abc import ABC, abstractmethod

import numpy as np
import scipy.sparse as sp

from ..linalg.pieces import Pieces
from ..particles.particles import Particles
from ..quadrature.fitting import Fit, monomials
from ..quadrature.materials import alike_only
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import chunks


class Bonds(ABC):
    """Bonds i-j with weights w ≈ γ · volume and vectors ξ = x_j - x_i, on a window's particles.

    degree     (N,) the degree to which each particle's weights are exact; -1 for none
    truncated  (N,) whether the surface takes away some of its bonds
    counts     (N,) its number of neighbours
    total      (N,) Σ w
    """

    particles: Particles
    symmetric: bool
    degree: Ints
    truncated: Mask
    counts: Ints
    total: Floats

    @abstractmethod
    def diffuse(self, u: Floats, resistivity: Floats | None = None) -> Floats:
        """Σ w k (u_i - u_j), where k is the harmonic mean of 1 / resistivity, or 1."""

    @abstractmethod
    def dilatation(self, u: Floats) -> Floats:
        """Σ w ξ·(u_j - u_i) for u (N, d)."""

    @abstractmethod
    def internal_force(self, u: Floats, pressure: Floats, stiffness: Floats) -> Floats:
        """(N, d) Σ w [p_i + p_j + (s_i + s_j) ξ·(u_j - u_i) / |ξ|²] ξ."""

    @abstractmethod
    def rows(self, rows: Ints, within: float = np.inf) -> tuple[Ints, Ints]:
        """CSR `indptr` and `indices` of some particles' bonds, at least of those `within`."""

    @abstractmethod
    def matrix(self) -> sp.csr_array:
        """(N, N) the weights."""

    @abstractmethod
    def pieces(self) -> Pieces:
        """The sets of particles that bonds hold together."""

    def gradient(self, u: Floats, modulus: Floats | None = None) -> Floats:
        """(N, c, d) derivatives of u (N, c), second order up to the surface and to jumps in
        `modulus` (N,). NaN where the neighbours are too flat to carry a quadratic."""
        return self.fitted_gradient(u, np.arange(len(u)), modulus=modulus)

    def fitted_gradient(
        self, u: Floats, rows: Ints, at: Floats | None = None, modulus: Floats | None = None
    ) -> Floats:
        """Derivatives of quadratics through particles `rows` and their neighbours, `at` points."""
        position, spacing = self.particles.position, self.particles.spacing
        d = position.shape[1]
        exponents = monomials(d, 1 if at is None else 0, 2)
        targets = (exponents[None] == np.eye(d)[:, None]).all(axis=2).astype(float)
        fit, importance = Fit(exponents, targets, 1, limit=30), np.ones(len(position))
        gradient = np.empty((len(rows), u.shape[1], d))
        for part in chunks(len(rows), 50_000):
            indptr, indices = self.rows(rows[part], 2.5 * spacing)
            centres = position[rows[part]] if at is None else at[part]
            if modulus is not None:
                indptr, indices = alike_only(indptr, indices, modulus[rows[part]], modulus, d)
            weights, degree = fit(centres, position, indptr, indices, importance, spacing)
            for axis in range(d):
                slope = sp.csr_array((weights[:, axis], indices, indptr), (len(centres), len(u)))
                gradient[part, :, axis] = slope @ u - slope.sum(axis=1)[:, None] * u[rows[part]]
            if at is None:
                gradient[part][degree < 2] = np.nan
        return gradient / spacing
