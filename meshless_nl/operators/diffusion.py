"""Nonlocal diffusion: A u(x) = ∫ k (u(x) - u(y)) γ dy over the body."""

import numpy as np
import scipy.sparse as sp

from ..runtime.arrays import Floats
from .bonds import Bonds


class DiffusionOperator:
    """A on (N, 1) arrays. A bond's conductivity is the harmonic mean of its ends'."""

    stiffening = 1.0

    def __init__(self, bonds: Bonds, conductivity: float | Floats) -> None:
        self.bonds = bonds
        self._conductivity = conductivity
        # A uniform conductivity stays outside the sum, which is then a plain convolution.
        self._factor = 1.0
        self._resistivity: Floats | None = None
        if isinstance(conductivity, np.ndarray):
            self._resistivity = 1 / conductivity
        else:
            self._factor = conductivity

    @property
    def diagonal(self) -> Floats:
        """(N,) A's diagonal; exact where the conductivity is uniform."""
        return self._conductivity * self.bonds.total

    def __call__(self, u: Floats) -> Floats:
        result = self.bonds.diffuse(u[:, 0], self._resistivity)
        if self._factor != 1:
            result *= self._factor
        return result[:, None]

    def matrix(self) -> sp.csr_array:
        """(N, N) A, assembled."""
        bonds = self.bonds.matrix().tocoo(copy=True)
        if self._resistivity is not None:
            bonds.data *= 2 / (self._resistivity[bonds.row] + self._resistivity[bonds.col])
        return self._factor * sp.csr_array(sp.diags_array(bonds.sum(axis=1)) - bonds)
