"""When a bond breaks: its limit, and the toughness and strength that go with it."""

import math
from functools import cached_property

from ..operators.calibration.criterion import OPENING, STRETCH
from ..operators.stencil_bonds import StencilBonds
from ..physics.elasticity import ElasticSolid
from .domain import Domain

_POOR_SPREAD = 0.1
_POOR_LAME = 4.001  # λ/μ, just beyond that of ν = 0.4


class BreakingLimit:
    """A bond at offset k breaks when its demand, factors_k (s + dilatation_factor θ), exceeds 1.

    s is its stretch, and θ the mean dilatation at its ends. A user's critical stretch limits s
    alone, as in other codes. A toughness limits the normal stress times the length.

    stretch   the strain along an axis at which bonds first break in uniaxial tension
    strength  the stress that it takes
    """

    def __init__(self, domain: Domain, solid: ElasticSolid, bonds: StencilBonds) -> None:
        self._domain = domain
        self._solid = solid
        self._bonds = bonds
        # A bar has no tip to fray, and its short bonds should not outlast its long ones.
        is_plain = solid.critical_stretch is not None or domain.dimension == 1
        self._criterion = STRETCH if is_plain else OPENING
        if solid.fracture_energy is None:
            self._limit = float(solid.critical_stretch or 0)
        else:
            self._limit = math.sqrt(solid.fracture_energy / self._energy_per_squared_limit)

        d = domain.dimension
        squared_length = (bonds.stencil.offsets**2).sum(axis=1)
        self.factors = self._criterion.length_factor(squared_length) / self._limit
        self.dilatation_factor = self._criterion.dilatation_factor(solid.lame / solid.shear)

        self.stretch = solid.critical_stretch or 1 / self._demand_in_unit_tension()
        self.strength = self.stretch * (solid.crack_modulus if d == 2 else solid.young)

    @property
    def fracture_energy(self) -> float:
        return self._solid.fracture_energy or self._energy_per_squared_limit * self._limit**2

    @cached_property
    def _energy_per_squared_limit(self) -> float:
        from ..operators.calibration.toughness import calibrate

        solid = self._solid
        stencil = (self._bonds.stencil.offsets, self._bonds.weights)
        with self._domain.log.stage("calibration"):
            found = calibrate(*stencil, solid.lame / solid.shear, self._criterion)
        if self._domain.is_coupled and solid.fracture_energy:
            self._report_doubts(found.spread)
        return found.factor * solid.shear * self._domain.spacing

    def _report_doubts(self, spread: float) -> None:
        log = self._domain.log
        if spread > _POOR_SPREAD:
            log.note(
                f"the fracture energy varies by up to {spread:.0%} with a crack's direction on "
                "this lattice; it varies least with the constant kernel, and a horizon of 3 to 4 "
                "spacings"
            )
        if self._solid.lame > _POOR_LAME * self._solid.shear:
            log.note(
                f"model.poisson: at {self._solid.poisson:g} a crack may take up to a third more or "
                "a tenth less than its fracture energy; a horizon of 3.5 spacings does best"
            )

    def _demand_in_unit_tension(self) -> float:
        """The largest on any bond, where the strain along x is 1 and there is no other stress."""
        solid = self._solid
        offsets = self._bonds.stencil.offsets
        others = offsets.shape[1] - 1
        lateral = -solid.lame / (others * solid.lame + 2 * solid.shear) if others else 0.0
        along = offsets[:, 0] ** 2 / (offsets**2).sum(axis=1)
        stretch = along + lateral * (1 - along)
        dilatation = 1 + others * lateral
        return float((self.factors * (stretch + self.dilatation_factor * dilatation)).max())
