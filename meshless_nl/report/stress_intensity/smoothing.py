"""Taking the grid's ripple out of K along a front.

A grid sees a curved or slanting front as a staircase, and K really does ripple along that, by some
per cent at any spacing. A fit over √(horizon × room) takes in ever more steps as the horizon falls,
while it shrinks against the lengths over which K truly varies.
"""

import numpy as np

from ...runtime.arrays import Floats
from .stations import Station

# The polynomial's degree, and its half-width over √(horizon × room). At the end of an open front a
# parabola would follow the ripple.
_ON_LOOPS = (2, 2.0)
_ON_OPEN_FRONTS = (1, 1.8)


def smoothed(k: Floats, stations: list[Station], radii: Floats, horizon: float) -> Floats:
    """`k` (n, d) at the `stations`, whose domains have these `radii` (n,)."""
    arcs = np.array([station.arc for station in stations])
    result = k.copy()
    for row, station in enumerate(stations):
        front = station.front
        degree, half_width = _ON_LOOPS if front.is_loop else _ON_OPEN_FRONTS
        offset = front.between(station.arc, arcs) / (half_width * np.sqrt(horizon * radii[row]))
        near = (np.abs(offset) < 1) & [other.front is front for other in stations]
        if near.sum() > degree + 1:
            weight = np.cos(np.pi / 2 * offset[near])
            result[row] = np.polyfit(offset[near], k[near], degree, w=weight)[-1]
    return result
