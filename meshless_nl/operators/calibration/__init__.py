"""The critical stretch at which a crack in the lattice takes a given energy to grow.

Break bonds by `OPENING`, and calibrate with it: the toughness then varies with direction by 8% at
most. By the plain `STRETCH` it varies by up to 40% at three spacings to a horizon, which no
calibration can mend.
"""

from .criterion import OPENING, STRETCH, Criterion
from .toughness import Calibration, calibrate, energy_per_squared_stretch

__all__ = [
    "OPENING",
    "STRETCH",
    "Calibration",
    "Criterion",
    "calibrate",
    "energy_per_squared_stretch",
]
