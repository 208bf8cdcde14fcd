"""How fine the local problem's grid is made when the user leaves that open."""

import numpy as np

from ..geometry.surface import Surface

# A wall n cells thick is too stiff in bending by up to this much, divided by n² (at 45°).
BENDING_ERROR = 1.15
CELLS_TO_BEND = 14  # across a wall: 0.6% at most

_LEAST_GAIN = 1.15  # a finer grid needs a projection, which a smaller gain does not repay
_MOST_GAIN = 8
_QUICK_UNKNOWNS = 450_000  # a local solve of some seconds


def quick_spacing(surface: Surface, spacing: float, components: int) -> float:
    """The finest spacing, `spacing` at the coarsest, on which the local solve is still quick."""
    dimension = surface.vertices.shape[1]
    trials = spacing / np.linspace(1, _MOST_GAIN, 141)
    nodes = surface.volume / trials**dimension + surface.areas.sum() / trials ** (dimension - 1)
    return float(trials[nodes * components <= _QUICK_UNKNOWNS].min(initial=spacing))


def spacing_to_bend(wall: float, spacing: float, finest: float) -> float:
    """The spacing, from `spacing` down to `finest`, at which a wall this thick bends correctly."""
    wanted = max(wall / CELLS_TO_BEND, finest)
    return wanted if wanted * _LEAST_GAIN < spacing else spacing
