"""Where the work on a moving body has gone, and whether that still adds up."""

from dataclasses import dataclass

_RUNAWAY = 100.0  # times the supply; at the longest stable step, strain energy can be 25 times it
_BROKEN_ACCOUNT = 0.5


@dataclass
class Energies:
    """Totals since t = 0.

    initial  the kinetic and strain energy then
    ripple   (step² / 8) Σ f² / m: the scheme conserves the energies less this, exactly if linear
    supply   the most energy that the body has been given, or the level of rounding
    """

    work: float = 0.0
    kinetic: float = 0.0
    strain: float = 0.0
    fracture: float = 0.0
    damped: float = 0.0
    initial: float = 0.0
    ripple: float = 0.0
    initial_ripple: float = 0.0
    supply: float = 0.0

    def note_supply(self) -> None:
        self.supply = max(self.supply, abs(self.initial + self.work), abs(self.work))

    @property
    def surplus(self) -> float:
        held = self.kinetic + self.strain + self.fracture + self.damped
        return held - self.initial - self.work

    @property
    def error(self) -> float:
        return abs(self.surplus) / max(self.supply, self.kinetic + self.strain)

    @property
    def drift(self) -> float:
        """The error without its ripple, which short waves cause and which does no harm."""
        drift = self.surplus - self.ripple + self.initial_ripple
        return abs(drift) / (self.supply + self.ripple)

    @property
    def is_unstable(self) -> bool:
        """True for NaN too."""
        return not (abs(self.strain) <= _RUNAWAY * self.supply and self.drift <= _BROKEN_ACCOUNT)

    def totals(self) -> dict[str, float]:
        return {
            "work": self.work,
            "energy_strain": self.strain,
            "energy_fracture": self.fracture,
            "energy_kinetic": self.kinetic,
            "energy_damped": self.damped,
            "balance_error": self.error,
        }
