"""How far the writing of a file may have moved its vertices."""

import numpy as np

from ...runtime.arrays import Floats
from ..surface import bounding_box
from .shells import HAIRLINE

WIDEST_NOISE = 1e-4  # of the size; coordinates coarser than this were drawn so, not rounded
_SAMPLE = 1000
_FEWEST_VALUES = 12


def noise_of(vertices: Floats) -> float:
    """The distance under which two places among the vertices (V, d) cannot be told apart."""
    bounds = bounding_box(vertices)
    size = np.ptp(bounds, axis=0).max()
    # Single precision errs in proportion to the distance from the origin.
    single = HAIRLINE * np.clip(np.abs(bounds).max() / 2, size, 30 * size)
    values = np.unique(np.abs(vertices[:: len(vertices) // _SAMPLE + 1]))
    values = values[values > single]
    if len(values) < _FEWEST_VALUES:
        return float(single)
    leading = 10 ** np.floor(np.log10(values))
    fixed_point = np.full(len(values), leading.max())
    step = max(_last_digit(values, fixed_point), _last_digit(values, leading))
    return float(max(single, 2 * step if step <= WIDEST_NOISE * size else 0))


def _last_digit(values: Floats, leading: Floats) -> float:
    """The worth of the last digit, if text has cut most of the values (n,) short; else zero.

    leading (n,): the worth of each value's first digit.
    """
    rounder = np.zeros(len(values), dtype=bool)
    for digits in range(8):
        scaled = values / leading * 10**digits
        whole = np.abs(scaled - np.round(scaled)) < 1e-6
        if whole.all():
            return float(leading.max() / 10**digits) if rounder.mean() < 0.5 else 0.0
        rounder = whole
    return 0.0
