"""The critical stretch at which a crack in the lattice takes a given energy to grow.

With the constant kernel, 3 to 4 spacings to a horizon and ν from 0.2 to 0.45, the toughness varies
with direction by at most 8% if bonds break by `OPENING`. By the plain `STRETCH` it may vary by 50%
and more, which no calibration can mend.
"""

from .criterion import OPENING, STRETCH, Criterion
from .toughness import Calibration, calibrate

__all__ = [
    "OPENING",
    "STRETCH",
    "Calibration",
    "Criterion",
    "calibrate",
]
