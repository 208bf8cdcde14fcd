"""Elasticity in which a bond between two materials is two springs in series.

Each particle's energy has its own moduli, so such a bond would have their mean. A stiff body would
then wear a stiff coat, a horizon thick. So the stiffer end counts the bond only in part.
"""

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import chunks, in_order
from .bonds import Bonds, DirectedBonds
from .elasticity import ElasticityOperator

_ROWS_AT_ONCE = 20_000


class InSeries(ElasticityOperator):
    """`lame`, `shear` and the number of the material, `phase`, are (N,)."""

    def __init__(
        self, bonds: Bonds, lame: Floats, shear: Floats, phase: Ints, horizon: float
    ) -> None:
        super().__init__(bonds, lame, shear)
        self._shear = shear
        self._phase = phase
        self._across = _bonds_across(bonds, phase, horizon)
        owner, neighbour, weight = self._across
        self._unused = weight * (1 - self._shares(owner, neighbour))

    def __call__(self, u: Floats) -> Floats:
        across = (*self._across[:2], self._unused, self.bonds.particles.position, u)
        dilatation = self.bonds.dilatation(u)
        _take_from_dilatation(*across, dilatation)
        pressure = self.bulk * dilatation
        force = self.bonds.internal_force(u, pressure, self.stiffness)
        _take_from_force(*across, pressure, self.stiffness, force)
        return -force

    def _shares(self, owner: Ints, neighbour: Ints) -> Floats:
        """They make the two ends' springs add up to twice the harmonic mean."""
        ratio = self._shear[neighbour] / self._shear[owner]
        softer = np.where(self._phase[owner] == self._phase[neighbour], 1, [ratio, 1 / ratio])
        softer = softer.clip(max=1)
        return softer * (3 - softer) / (1 + softer)


def _bonds_across(bonds: Bonds, phase: Ints, horizon: float) -> DirectedBonds:
    particles = bonds.particles
    steps = int(horizon / particles.spacing) + 2
    in_reach = np.zeros(len(phase), int)  # the number of materials
    for number in np.unique(phase):
        in_reach += particles.grid.around(particles.site[phase == number], steps)[particles.site]

    rows = np.flatnonzero(in_reach > 1)
    found = []
    for part in chunks(len(rows), _ROWS_AT_ONCE):
        listed = bonds.bonds_of(rows[part])
        found.append(listed.only(phase[listed.owner] != phase[listed.neighbour]))
    owner, neighbour, weight = map(np.concatenate, zip(*found, strict=True))
    return DirectedBonds(owner.astype(np.int32), neighbour.astype(np.int32), weight)


@in_order
def _take_from_dilatation(
    owner: Ints, neighbour: Ints, unused: Floats, position: Floats, u: Floats, out: Floats
) -> None:
    for bond, i in enumerate(owner):
        j = neighbour[bond]
        for axis in range(u.shape[1]):
            vector = position[j, axis] - position[i, axis]
            out[i] -= unused[0, bond] * vector * (u[j, axis] - u[i, axis])


@in_order
def _take_from_force(
    owner: Ints,
    neighbour: Ints,
    unused: Floats,
    position: Floats,
    u: Floats,
    pressure: Floats,
    stiffness: Floats,
    out: Floats,
) -> None:
    for bond, i in enumerate(owner):
        j = neighbour[bond]
        along = 0.0
        squared_length = 0.0
        for axis in range(u.shape[1]):
            vector = position[j, axis] - position[i, axis]
            along += vector * (u[j, axis] - u[i, axis])
            squared_length += vector * vector
        stretch = along / squared_length
        pull = unused[0, bond] * (pressure[i] + stiffness[i] * stretch)
        pull += unused[1, bond] * (pressure[j] + stiffness[j] * stretch)
        for axis in range(u.shape[1]):
            out[i, axis] -= pull * (position[j, axis] - position[i, axis])
