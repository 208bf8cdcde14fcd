"""When a bond breaks: its limit, and the toughness and strength that go with it."""

from typing import NamedTuple

import numpy as np

from ..operators.breakable import BondSet
from ..operators.calibration.criterion import OPENING, STRETCH
from ..operators.stencil_bonds import StencilBonds
from ..physics.elastic_properties import Moduli
from ..physics.elasticity import ElasticSolid
from ..runtime.arrays import Floats, Mask, at_rows
from .domain import Domain

_POOR_SPREAD = 0.1
_POOR_LAME = 4.001  # λ/μ, just beyond that of ν = 0.4
_MOST_CALIBRATIONS = 5  # for a Poisson ratio that varies; between them the factor is interpolated


class _Limits(NamedTuple):
    """(n,) or (1,): the `limit` on a bond's demand, and G_c. Both are zero if it cannot break."""

    limit: Floats
    fracture_energy: Floats


class BreakingLimit:
    """A bond at offset k breaks when its demand, frailty factors_k (s + swelling), exceeds 1.

    s is its stretch less the thermal strain, and the swelling is `dilatation_factor` θ, as a mean
    of its ends. A user's critical stretch limits s alone, as in other codes. A toughness limits the
    normal stress times the length. A bond has the larger `frailty` of its two ends.

    frailty, dilatation_factor  (N,), or (1,) if they are uniform

    These three are of the weakest place:

    stretch          the strain along an axis at which bonds first break in uniaxial tension
    strength         the stress that it takes
    fracture_energy  G_c
    """

    def __init__(self, domain: Domain, solid: ElasticSolid, bonds: StencilBonds) -> None:
        self._domain = domain
        self._solid = solid
        self._bonds = bonds
        given = [each.critical_stretch for each in solid.fracture if each.critical_stretch]
        self.least_given_stretch = min(given, default=0.0)
        # A bar has no tip to fray, and its short bonds should not outlast its long ones.
        is_plain = self.least_given_stretch or domain.dimension == 1
        self._criterion = STRETCH if is_plain else OPENING

        position = bonds.particles.position
        moduli = solid.moduli(position)
        limit, energy = self._at(position)
        least = limit[limit > 0].min(initial=np.inf)
        squared_length = (bonds.stencil.offsets**2).sum(axis=1)
        self.factors = self._criterion.length_factor(squared_length) / least
        self.frailty = np.divide(least, limit, out=np.zeros(len(limit)), where=limit > 0)
        self.dilatation_factor = self._criterion.dilatation_factor(1.0) * moduli.lame / moduli.shear

        with np.errstate(divide="ignore"):
            stretch = 1 / self._demand_in_unit_tension(moduli)
        if self.least_given_stretch:
            stretch = np.where(limit > 0, limit, np.inf)
        strength = stretch * (moduli.crack_modulus if domain.dimension == 2 else moduli.young)
        weakest = np.array([strength.argmin()])
        own = np.column_stack([at_rows(each, weakest) for each in (strength, stretch, energy)])
        everyones = domain.partition.joined(own)
        self.strength, self.stretch, self.fracture_energy = everyones[
            everyones[:, 0].argmin()
        ].tolist()

    def factors_of(self, bonds: BondSet) -> Floats:
        """(n,) with their frailty."""
        ends = (at_rows(self.frailty, end) for end in (bonds.owner, bonds.neighbour))
        return self.factors[bonds.offset] * np.maximum(*ends)

    def fracture_energy_at(self, points: Floats) -> Floats:
        """(n,) or (1,)"""
        return self._at(points).fracture_energy

    def _at(self, points: Floats) -> _Limits:
        energy, stretch = self._solid.fracture_at(points)
        moduli = self._solid.moduli(points)
        ratio, can_break = np.broadcast_arrays(moduli.lame / moduli.shear, energy + stretch > 0)
        factor = self._calibrated(ratio, can_break) * moduli.shear * self._domain.spacing
        if self.least_given_stretch:
            return _Limits(stretch, factor * stretch**2)
        return _Limits(np.sqrt(energy / factor), energy)

    def _calibrated(self, ratio: Floats, is_needed: Mask) -> Floats:
        """c in G_c = c μ h limit², for each `ratio` λ/μ."""
        from ..operators.calibration.toughness import calibrate

        needed = np.sort(ratio[is_needed])
        if not len(needed):
            return np.ones(len(ratio))
        needed = needed[np.diff(needed, prepend=-np.inf) > 1e-9]
        if len(needed) > _MOST_CALIBRATIONS + len(self._solid.fracture):
            needed = np.linspace(needed[0], needed[-1], _MOST_CALIBRATIONS)

        stencil = (self._bonds.stencil.offsets, self._bonds.weights)
        with self._domain.log.stage("calibration"):
            found = [calibrate(*stencil, each, self._criterion) for each in needed]
        if self._domain.is_coupled and not self.least_given_stretch:
            self._report_doubts(max(each.spread for each in found), needed[-1])
        return np.interp(ratio, needed, [each.factor for each in found])

    def _report_doubts(self, spread: float, ratio: float) -> None:
        log = self._domain.log
        if spread > _POOR_SPREAD:
            log.note(
                f"the fracture energy varies by up to {spread:.0%} with a crack's direction on "
                "this lattice; it varies least with the constant kernel, and a horizon of 3 to 4 "
                "spacings"
            )
        if ratio > _POOR_LAME:  # which plane stress never reaches
            log.note(
                f"model.poisson: at {ratio / (2 + 2 * ratio):.4g} a crack may take up to a third "
                "more or a tenth less than its fracture energy; a horizon of 3.5 spacings does best"
            )

    def _demand_in_unit_tension(self, moduli: Moduli) -> Floats:
        """The largest on any bond, where the strain along x is 1 and there is no other stress."""
        offsets = self._bonds.stencil.offsets
        others = offsets.shape[1] - 1
        lateral = -moduli.lame / (others * moduli.lame + 2 * moduli.shear) * bool(others)
        swelling = self.dilatation_factor * (1 + others * lateral)
        along = offsets[:, 0] ** 2 / (offsets**2).sum(axis=1)

        largest = np.zeros(1)
        for share, factor in np.unique(np.column_stack([along, self.factors]), axis=0):
            largest = np.maximum(largest, factor * (share + lateral * (1 - share) + swelling))
        return self.frailty * largest
