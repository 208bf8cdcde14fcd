"""The loads that stand for a thermal strain in the local problem."""

import numpy as np

from ..runtime.arrays import Floats
from .held import HeldSurface
from .hooke import Hooke


class ThermalLoads:
    """Each cell's `free_strain` (C,) acts as a pressure in it, which every traction includes.

    The cells count with their `weight` (C,), and the held `surface` as it has been scaled.

    on_held  (P, d) what the pressure adds to the reaction of each held panel
    nodal    (n, d) all of the loads, those among them
    """

    def __init__(
        self,
        stiffness: Hooke,
        surface: HeldSurface,
        free_strain: Floats,
        weight: Floats | None = None,
    ) -> None:
        pressure = stiffness.bulk * free_strain
        self.nodal = _on_corners(stiffness, pressure if weight is None else weight * pressure)
        if stiffness.ties is not None:
            strength = 1.0 if weight is None else stiffness.ties.strength(weight)
            self.nodal += stiffness.ties.load_of_pressure(pressure, strength)

        self.on_held = surface.force_of(-pressure[surface.donor, None] * surface.panels.normal)
        self.nodal += surface.shared_out(self.on_held)


def _on_corners(stiffness: Hooke, pressure: Floats) -> Floats:
    """(n, d) the integral of the `pressure` (C,) times each shape function's gradient."""
    cells = stiffness.cells
    grid = cells.grid
    load = np.zeros((len(cells), grid.dimension))
    for corner, axis in np.ndindex(len(cells.steps), grid.dimension):
        share = cells.moments[:, corner] + cells.moments[:, corner ^ 1 << axis]
        outward = 2 * grid.corners[corner, axis] - 1
        push = outward * share[cells.kind] * pressure
        load[:, axis] += np.bincount(cells.nodes[:, corner], push, len(cells))
    return load * grid.spacing ** (grid.dimension - 1)
