"""How a nonlocal solution rises from the edge of a held layer.

It is not smooth there: it jumps or, for a fractional kernel, grows as distance^s. Weights that are
exact for polynomials miss that, and so misplace the edge by a share of the spacing.
"""

import numpy as np

from ..runtime.arrays import Floats
from .kernels import Kernel

_STEPS = 512  # to a horizon
_FINER = 16  # the table's entries to a step
_LENGTH = 16  # horizons: the transform's period, over which its ripples die out
_SHELLS = 256
_REACH = 3  # horizons: what the table covers


class EdgeProfile:
    """The solution φ of A φ = 0 beside a half-space where φ = 0. Far from it, its slope is 1."""

    def __init__(self, kernel: Kernel) -> None:
        moment = _moment_along_normal(kernel)
        slope = np.cumsum(_impulse_response(moment)[: _REACH * _STEPS])
        values = np.cumsum(slope) * kernel.horizon / _STEPS

        # The edge is half a step from the first value; for the shortest bonds, a whole one.
        places = np.arange(len(values)) + (1 + moment[0]) / 2
        entries = (np.arange(_FINER * len(values)) + 0.5) / _FINER
        self._table = np.append(0, np.interp(entries, places, values))
        self._entries_per_length = _FINER * _STEPS / kernel.horizon

    def __call__(self, depth: Floats) -> Floats:
        """At these distances from the edge, which are negative in the layer."""
        index = (depth * self._entries_per_length + 1).astype(np.int64)
        return self._table.take(index, mode="clip")


def _moment_along_normal(kernel: Kernel) -> Floats:
    """(steps,) the share of ∫ z₁² γ that bonds of 1, 2, ... steps along the normal carry."""
    radii = np.linspace(0, 1, _SHELLS + 1) ** 2
    shells = np.diff(kernel.share_within(radii))
    bounds = (np.arange(1, _STEPS + 1) + 0.5) / _STEPS
    if kernel.dimension == 1:
        return np.diff(kernel.share_within(bounds), prepend=0)

    cosine = np.minimum(bounds[:, None] / ((radii[1:] + radii[:-1]) / 2), 1)
    if kernel.dimension == 2:
        within = (np.arcsin(cosine) - cosine * np.sqrt(1 - cosine**2)) * 2 / np.pi
    else:
        within = cosine**3
    return np.diff(within @ shells, prepend=0)


def _impulse_response(moment: Floats) -> Floats:
    """The second differences of φ, by Wiener and Hopf's factorisation of the operator's symbol."""
    count = _LENGTH * _STEPS
    weights = np.append(0, moment / np.arange(1, _STEPS + 1) ** 2)
    symbol = weights.sum() - np.fft.rfft(weights, count).real
    of_laplacian = 1 - np.cos(2 * np.pi * np.fft.rfftfreq(count))
    logarithm = np.append(0, np.log(symbol[1:] / of_laplacian[1:]))

    # The factor that acts only away from the layer has the causal half of the logarithm.
    causal = np.fft.irfft(logarithm)[: count // 2]
    causal[0] /= 2
    return np.fft.irfft(np.exp(-np.fft.rfft(causal, count)))
