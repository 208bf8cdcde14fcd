"""A lattice's stencil as it acts on displacements that lie in a plane and do not vary across it."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints


class PlaneStencil(NamedTuple):
    """One of each pair of opposite bonds, with lengths in spacings and moduli in units of μ.

    With e = ξ·Δu, a bond's energy is `spring` e²/2, and it adds `dilatation` e to θ at both ends.
    In 3D several bonds share an offset in the plane, and differ in `squared_length`.
    """

    offsets: Ints
    squared_length: Floats
    spring: Floats
    dilatation: Floats

    @property
    def reach(self) -> float:
        """The longest offset."""
        return float(np.linalg.norm(self.offsets, axis=1).max())


def plane_stencil(offsets: Ints, weights: Floats) -> PlaneStencil:
    """Project the stencil `offsets` (K, d) onto its first two axes."""
    d = offsets.shape[1]
    squared_length = (offsets**2).sum(axis=1)
    share = weights / (weights @ squared_length)

    x, y = offsets.T[:2]
    is_forward = (x > 0) | ((x == 0) & (y > 0))
    kept = is_forward & (weights != 0)
    kinds, kind = np.unique(np.c_[x, y, squared_length][kept], axis=0, return_inverse=True)
    share = np.bincount(kind.ravel(), share[kept])

    return PlaneStencil(
        offsets=kinds[:, :2],
        squared_length=kinds[:, 2].astype(float),
        spring=2 * d * (d + 2) * share / kinds[:, 2],
        dilatation=d * share,
    )
