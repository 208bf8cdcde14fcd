"""The work done on a body that goes from one equilibrium to the next, and where it goes."""

from dataclasses import dataclass

from ..assembly.coupled.forces import OuterForces


@dataclass
class EnergyAccount:
    """Totals since the body was unloaded, along a path of equilibria.

    A point of the path is an equilibrium with all its loads and values scaled by a factor. Bonds
    break at the factor that brings them to their limit, not at the full loads of the step that
    overtook them, so the totals hardly depend on the length of the steps.
    """

    work: float = 0.0
    strain: float = 0.0
    fracture: float = 0.0
    forces: OuterForces | None = None
    factor: float = 1.0

    def load_to(self, forces: OuterForces, factor: float = 1.0) -> None:
        """Go on to another equilibrium, with no bond breaking on the way."""
        self._move(forces, factor)

    def break_to(self, forces: OuterForces) -> None:
        """Go on to the equilibrium that broken bonds leave, under the same loads."""
        self.fracture += self._move(forces, self.factor)

    def totals(self) -> dict[str, float]:
        return {
            "work": self.work,
            "energy_strain": self.strain,
            "energy_fracture": self.fracture,
            "energy_kinetic": 0.0,
            "energy_damped": 0.0,
        }

    def _move(self, forces: OuterForces, factor: float) -> float:
        """Returns the part of the work that is not stored."""
        strain = factor**2 * forces.work_over(forces) / 2  # Clapeyron's theorem
        unstored = 0.0
        if self.forces is not None:
            # What the trapezoid rule gives beyond the change in strain energy.
            crossed = self.forces.work_over(forces) - forces.work_over(self.forces)
            unstored = self.factor * factor * crossed / 2
        self.work += strain - self.strain + unstored
        self.strain = strain
        self.forces = forces
        self.factor = factor
        return unstored
