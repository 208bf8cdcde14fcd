"""Lengths and points written with no more digits than they need."""

import numpy as np

from ..runtime.arrays import Floats


def power_below(length: Floats | float) -> Floats:
    """The largest power of ten that is no more than each length."""
    return 10.0 ** np.floor(np.log10(length) + 1e-9)


def rounded(values: Floats, step: Floats | float) -> Floats:
    """The nearest multiples of `step`, with no negative zero."""
    return np.round(values / step) * step + 0.0


def listed(values: Floats) -> str:
    """Values that are already rounded, as "1, 2.5, 0"."""
    return ", ".join(f"{value:.15g}" for value in values)


def point_text(point: Floats, precision: float) -> str:
    """A point to within `precision`, however far from the origin it is."""
    return f"({listed(rounded(point, power_below(precision)))})"


def amount(value: float, digits: int = 4) -> str:
    """A size to so many digits, without an exponent unless it is very large or small."""
    return f"{value:,.0f}" if 10**digits - 1 < value < 1e9 else f"{value:,.{digits}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)
