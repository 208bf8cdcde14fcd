"""Gauss rules on many intervals at once."""

import functools

import numpy as np

from ..runtime.arrays import Floats


@functools.cache
def _unit_rule(count: int, power: float) -> tuple[Floats, Floats]:
    """Gauss-Jacobi on (0, 1), with the factor x^power left to the integrand."""
    from scipy.special import roots_jacobi

    points, weights = roots_jacobi(count, 0, power)
    from_start = points + 1
    return from_start / 2, weights / (2 * from_start**power)


def gauss(
    start: Floats | float, end: Floats | float, count: int, power: float = 0.0
) -> tuple[Floats, Floats]:
    """Points and weights, both (..., count), on the intervals `start` (...) to `end` (...).

    The rule is exact for |x - start|^power times a polynomial of degree under 2 `count`.
    """
    points, weights = _unit_rule(count, power)
    width = np.asarray(end - start)[..., None]
    return np.asarray(start)[..., None] + width * points, abs(width) * weights
