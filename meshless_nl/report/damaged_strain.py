"""The strain of particles that have lost bonds, where a fit to u may span an open crack."""

from collections.abc import Callable

import numpy as np

from ..geometry.groups import sum_in
from ..operators.breakable import BondSet, BreakableBonds
from ..operators.stencil_bonds import BONDS_AT_ONCE
from ..runtime.arrays import Floats, Ints
from ..runtime.threads import chunks

_IMPLAUSIBLE = 2.0  # times the largest stretch of a particle's bonds
_UNSEEN = 1e-2  # of the best-seen strain component: one that the bonds show less is taken as zero


def mend_damaged_gradient(
    gradient: Floats, bonds: BreakableBonds, u: Floats, may_turn: bool = False
) -> None:
    """In `gradient` (N, d, d), replace strains that no stretch of an intact bond bears out.

    A bond survives across a crack whose faces slide at right angles to it. A fit to u takes that
    slip for a strain, though it stretches nothing and so carries no force.
    """

    def stretch(listed: BondSet) -> Floats:
        if may_turn:
            return bonds.finite_stretch(listed.offset, u[listed.neighbour] - u[listed.owner])
        return bonds.stretch(listed, u)

    damaged = np.flatnonzero(bonds.is_damaged)
    for part in chunks(len(damaged), BONDS_AT_ONCE // len(bonds.weights)):
        rows = damaged[part]
        fitted = np.abs(gradient[rows] + gradient[rows].mT).max(axis=(1, 2)) / 2
        listed = bonds.listed(rows)
        largest = np.zeros(len(rows))
        np.maximum.at(largest, rows.searchsorted(listed.owner), np.abs(stretch(listed)))
        rows = rows[~(fitted <= _IMPLAUSIBLE * largest)]  # NaN too, where there was no fit
        gradient[rows] = _strain_of_stretches(bonds, stretch, rows)


def _strain_of_stretches(
    bonds: BreakableBonds, stretch: Callable[[BondSet], Floats], rows: Ints
) -> Floats:
    """(n, d, d) the least strain that best gives the stretches of these particles' bonds."""
    d = bonds.particles.grid.dimension
    listed = bonds.listed(rows)
    owner = rows.searchsorted(listed.owner)
    vectors = bonds.vectors[:, :d]
    dyads = (vectors[:, :, None] * vectors[:, None]).reshape(-1, d * d)
    dyads /= (vectors**2).sum(axis=1, keepdims=True)

    is_intact = np.zeros((len(rows), len(dyads)))
    is_intact[owner, listed.offset] = 1
    normal = np.tensordot(is_intact, dyads[:, :, None] * dyads[:, None], axes=1)
    right = sum_in(owner, stretch(listed)[:, None] * dyads[listed.offset], len(rows))
    strain = np.linalg.pinv(normal, rcond=_UNSEEN, hermitian=True) @ right[:, :, None]
    return strain.reshape(-1, d, d)
