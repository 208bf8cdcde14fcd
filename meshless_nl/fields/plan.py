"""What every method of interpolation gives for a set of query points."""

from collections.abc import Callable
from typing import NamedTuple

from ..runtime.arrays import Floats, Mask


class Plan(NamedTuple):
    """Interpolation to n fixed points, worked out once for any values at the N samples."""

    apply: Callable[[Floats], Floats]  # from values (N, c) to values (n, c)
    uncovered: Mask  # (n,) the points that the samples do not reach
