"""How fine the local grid is made for thin walls and for the ends of slits, as far as is quick."""

from typing import NamedTuple

import numpy as np

_CELLS_TO_BEND = 14  # across a wall, which is then at most 0.6% too stiff
_SLIT_REFINEMENT = 4
_MOST_REFINEMENT = 8
_QUICK_UNKNOWNS = 450_000  # a local solve of some seconds
# A finer grid needs a projection, which a smaller gain than these does not repay.
_LEAST_GAIN_FOR_WALLS = 1.15
_LEAST_GAIN_FOR_SLITS = 1.25


class LocalSpacings(NamedTuple):
    """The spacing of a body's local grid: `plain`, or `for_slits` if a slit ends in the body."""

    plain: float
    for_slits: float


def finest_quick_spacing(
    spacing: float, volume: float, area: float, dimension: int, components: int
) -> float:
    trials = spacing / np.linspace(1, _MOST_REFINEMENT, 141)
    nodes = volume / trials**dimension + area / trials ** (dimension - 1)
    return float(trials[nodes * components <= _QUICK_UNKNOWNS].min(initial=spacing))


def local_spacings(spacing: float, finest: float, thinnest_wall: float) -> LocalSpacings:
    """For particles of this `spacing`, and the thinnest wall that can bend."""
    plain = max(thinnest_wall / _CELLS_TO_BEND, finest)
    if plain * _LEAST_GAIN_FOR_WALLS >= spacing:
        plain = spacing

    for_slits = max(spacing / _SLIT_REFINEMENT, finest)
    if for_slits * _LEAST_GAIN_FOR_SLITS >= plain:
        for_slits = plain
    return LocalSpacings(plain, for_slits)
