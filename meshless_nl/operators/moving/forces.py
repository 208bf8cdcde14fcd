"""The forces and the energy of bonds in a body that may turn far, and which of them break."""

from typing import NamedTuple

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.threads import in_threads
from ..breakable import BondSet, BreakableBonds
from ..elasticity import inverse_weighted_volume
from . import sweeps
from .layout import SweepLayout


class Limits(NamedTuple):
    """The bond at offset k breaks when `factors[k]` (s + `dilatation_factor` θ) exceeds 1."""

    factors: Floats
    dilatation_factor: float


class BondForces:
    """The energy of `ElasticityOperator`, with each particle's counted by its `share` (N,).

    u      (d, places) the displacement as the `layout` has it, which its owner changes in place
    nodes  (N,) the row of each particle in the arrays of forces
    room   (N,) the compression that `cut` has left unresisted, until the particle swells again
    """

    def __init__(
        self,
        bonds: BreakableBonds,
        layout: SweepLayout,
        u: Floats,
        nodes: Ints,
        lame: float,
        shear: float,
        limits: Limits | None,
    ) -> None:
        self.bonds = bonds
        self._layout = layout
        self._u = u
        self._nodes = nodes
        self._limits = limits or Limits(np.zeros(len(bonds.weights)), 0.0)

        d = len(u)
        volume = bonds.particles.spacing**d
        self._bulk = volume * (lame - shear)
        self._spring = volume * (d + 2) * shear
        self._scale = d * inverse_weighted_volume(bonds)

        inverse_square = 1 / (bonds.vectors**2).sum(axis=1)
        springs = bonds.weights * inverse_square
        factors = self._limits.factors
        columns = (bonds.vectors, bonds.weights, springs, factors * inverse_square, factors)
        self._table = np.column_stack(columns)

        self.share = np.zeros(len(nodes), np.float32)
        self.room = np.zeros(len(nodes))
        self._pressure, self._stiffness, self._swelling = np.zeros((3, layout.size))
        self._total = np.zeros(len(nodes))
        self._peak = np.zeros(len(nodes), np.float32)

    def reweigh(self, rows: Ints, share: Floats) -> None:
        """Give the particles `rows` a new share."""
        self.share[rows] = share
        stiffness = self._spring * self._scale[rows] * self.share[rows]
        self._stiffness[self._layout.place[rows]] = stiffness

    def add_to(self, force: Floats, swelling_of_cells: Floats, support: Floats) -> float:
        """Add the bonds' forces to `force` (n, d), and return their energy.

        `swelling_of_cells` over `support` (n,) is the dilatation of the cells round each node.
        """
        bonds = self.bonds
        layout = self._layout
        runs = len(layout.runs) - 1
        cost = len(self._nodes) * len(self._table) / runs
        rows = (layout.runs, layout.order, layout.place, layout.steps)
        state = (*rows, self._table, bonds.intact, tuple(self._u))

        of_springs = np.empty(runs)
        sums = (self._total, self._peak, of_springs)
        in_threads(sweeps.strain, runs, *state, self._stiffness, *sums, cost=cost)

        of_bulk = np.empty(-(-len(self._nodes) // sweeps.BLOCK))
        own = (layout.place, self._nodes, self._scale, self.share, bonds.truncated)
        local = (swelling_of_cells, support)
        factors = (self._bulk, self._limits.dilatation_factor)
        output = (self._total, self.room, self._pressure, self._swelling, of_bulk)
        arguments = (*own, *local, *factors, *output)
        in_threads(sweeps.spread_dilatation, len(of_bulk), *arguments, cost=10 * sweeps.BLOCK)

        moduli = (self._pressure, self._stiffness)
        in_threads(sweeps.force, runs, *state, *moduli, self._nodes, force, cost=cost)
        return float(of_springs.sum() + of_bulk.sum())

    def overloaded(self) -> BondSet | None:
        """The bonds that were over their limit when forces were last added; some come twice."""
        if not self._limits.factors.any():
            return None
        is_over = np.empty(len(self._nodes), bool)
        lattice = (self._layout.place, self._layout.steps, self._table, self.bonds.intact)
        state = (self._u, self._peak, self._swelling)
        in_threads(sweeps.find_overloaded, len(is_over), *lattice, *state, is_over, cost=2)
        if not is_over.any():
            return None

        listed = self.bonds.listed(np.flatnonzero(is_over))
        here = self._layout.place[listed.owner]
        there = self._layout.place[listed.neighbour]
        stretch = self.bonds.finite_stretch(listed.offset, (self._u[:, there] - self._u[:, here]).T)
        swelling = self._swelling[here] + self._swelling[there]
        return listed.only(self._limits.factors[listed.offset] * (stretch + swelling) > 1)

    def cut(self, broken: BondSet, rows: Ints, share: Floats) -> float:
        """Break bonds among the particles `rows`, which get a new `share`; returns the energy lost.

        A sheared particle that loses its stretched bonds seems compressed. Where λ is well over μ
        that would store more than the bonds did, so it is given room for the excess.
        """
        theta, squares = self._strains(rows)
        room = np.minimum(self.room[rows], (-theta).clip(0))
        before = self._bulk * (theta + room) ** 2 + self._spring * squares
        taken = self.share[rows] @ before

        self.bonds.cut(broken)
        self.reweigh(rows, share)
        theta, squares = self._strains(rows)
        if self._bulk > 0:
            most = np.sqrt((before - self._spring * squares).clip(0) / self._bulk)
            room = np.minimum(np.maximum(room, -theta - most), (-theta).clip(0))
            self.room[rows] = room
        after = self._bulk * (theta + room) ** 2 + self._spring * squares
        return float(taken - self.share[rows] @ after) / 2

    def stiffest(self) -> Floats:
        """(N,) a generous estimate of each particle's stiffness in the shortest waves, at share 1.

        It is twice the diagonal of the bonds' springs, and more where the bulk modulus adds to it.
        """
        d = len(self._u)
        diagonal = 2 * self._spring * self._scale * np.abs(self.bonds.total) / d
        return 2 * diagonal * (1 + max(self._bulk, 0) * (d + 2) / (3 * self._spring))

    def _strains(self, rows: Ints) -> Floats:
        """(2, m) the dilatation of some particles, and the weighted squares of their stretches."""
        sums = np.zeros((len(rows), 2))
        lattice = (self._layout.place, self._layout.steps, self._table, self.bonds.intact)
        sweeps.elongation_sums(rows, *lattice, self._u, sums)
        return self._scale[rows] * sums.T
