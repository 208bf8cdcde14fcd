"""Gauss-Legendre rules on many intervals at once."""

import functools

import numpy as np

from .._types import Floats


@functools.cache
def _unit_rule(count: int) -> tuple[Floats, Floats]:
    points, weights = np.polynomial.legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def gauss(start: Floats | float, end: Floats | float, count: int) -> tuple[Floats, Floats]:
    """Points and weights, both (..., count), on the intervals `start` (...) to `end` (...)."""
    points, weights = _unit_rule(count)
    width = np.asarray(end - start)[..., None]
    return np.asarray(start)[..., None] + width * points, width * weights
