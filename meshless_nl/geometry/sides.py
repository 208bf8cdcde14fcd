"""Which side of a surface points are on: -1 inside, 1 outside, 0 too near it to say."""

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask

if TYPE_CHECKING:
    import shapely

# Unequal, so that no probe runs along an axis or a diagonal.
_PROBE = np.array([1.0, 1.1347, 1.2923])


def probes(dimension: int) -> Floats:
    """(2^d, d) one generic direction in each orthant."""
    signs = np.array(list(product((1.0, -1.0), repeat=dimension)))
    return signs * _PROBE[:dimension]


def sides_by_distance(signed_distance: Floats, reach: float) -> Ints:
    """(n,) the sign of a signed distance, zero within `reach`."""
    outside = signed_distance > reach
    inside = signed_distance < -reach
    return outside.view(np.int8) - inside.view(np.int8)


def sides_by_probes(inside: Mask) -> Ints:
    """(n,) -1 where all probes (k, n) are inside, 1 where none is, otherwise 0."""
    return np.subtract(~inside.any(axis=0), inside.all(axis=0), dtype=np.int8)


def sides_of_area(area: "shapely.Geometry", points: Floats, reach: float) -> Ints:
    """(n,) -1 inside a shapely area, 1 outside, 0 where probes `reach` away disagree."""
    import shapely

    shapely.prepare(area)
    steps = reach * probes(2) if reach else np.zeros((1, 2))
    inside = np.array([shapely.contains_xy(area, points + step) for step in steps])
    return sides_by_probes(inside)
