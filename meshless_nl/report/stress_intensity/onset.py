"""The factor on the loads at which a tip runs."""

import numpy as np

from ...runtime.arrays import Floats
from .williams import Moduli

_NOISE = 0.02  # of a closed tip's |K_I|: less shear than this is the solution's error


def load_factors(k: Floats, moduli: Moduli, fracture_energy: float) -> Floats:
    """(n,) for tips with the factors `k` (n, d); inf for one that never runs.

    A tip kinks towards the largest hoop stress, and mode III adds its energy. A closed tip's faces
    would bear on each other, so its K_I counts as zero.
    """
    is_idle = np.linalg.norm(k[:, 1:], axis=1) <= -_NOISE * k[:, 0]
    opening = np.maximum(k[:, 0], 0)
    sliding = k[:, 1]
    half_kink = np.arctan2(-2 * sliding, opening + np.sqrt(opening**2 + 8 * sliding**2))
    cos = np.cos(half_kink)
    kinked = cos**2 * (opening * cos - 3 * sliding * np.sin(half_kink))

    of_modes = moduli.of_modes(k.shape[1])
    driving = kinked**2 / of_modes[0] + (k[:, 2:] ** 2 / of_modes[2:]).sum(axis=1)
    runs = ~is_idle & (driving > 0)
    return np.sqrt(np.divide(fracture_energy, driving, out=np.full(len(k), np.inf), where=runs))
