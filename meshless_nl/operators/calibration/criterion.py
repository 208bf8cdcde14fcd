"""What of a bond is compared with the critical stretch."""

from typing import NamedTuple

from ...runtime.arrays import Floats


class Criterion(NamedTuple):
    """A bond breaks when (|ξ|/ℓ)^`length_power` (s + `stress_share` λθ/2μ) exceeds s_c.

    s is its stretch ξ·Δu/|ξ|², ℓ the stencil's longest offset, and θ the mean of the dilatations
    at its ends, summed over intact bonds. With a share of 1, the bracket is the normal stress along
    the bond over 2μ.
    """

    length_power: float
    stress_share: float

    def length_factor(self, squared_length: Floats) -> Floats:
        """(|ξ|/ℓ)^`length_power` for all the bonds of a stencil."""
        return (squared_length / squared_length.max()) ** (self.length_power / 2)

    def dilatation_factor(self, lame_over_shear: float) -> float:
        """What multiplies θ."""
        return self.stress_share * lame_over_shear / 2


STRETCH = Criterion(length_power=0, stress_share=0)
"""The plain stretch. It peaks beside a tip and in the shortest bonds, so a crack that is oblique
to the lattice frays, and may take twice the energy of one along it."""

OPENING = Criterion(length_power=1, stress_share=1)
"""Normal stress times length. It peaks ahead of a tip, and the toughness is nearly isotropic."""
