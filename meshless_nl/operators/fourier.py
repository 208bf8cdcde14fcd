"""Convolution with a stencil by FFT, which is quicker than a sweep for wide horizons."""

import math

import numpy as np

from ..particles.stencil import Stencil
from ..runtime.arrays import Floats
from ..runtime.threads import thread_count

_FFT_COST = 25  # stencil entries that cost what a transform does per point and factor of two


def fft_is_quicker(stencil: Stencil) -> bool:
    sweep_cost = len(stencil.offsets) * len(stencil.slot)
    size = stencil.padded.size
    return sweep_cost > _FFT_COST * size * math.log2(size)


class FourierConvolution:
    """Keeps the transform of the last weights. The grid's padding stops any wrapping round."""

    def __init__(self, stencil: Stencil) -> None:
        from scipy import fft

        self._stencil = stencil
        self._fast_shape = [fft.next_fast_len(n, real=True) for n in stencil.padded.shape]
        self._weights: Floats = np.empty(0)
        self._symbol: Floats = np.empty(0)

    def __call__(self, grid: Floats, weights: Floats) -> Floats:
        """Σ_k weights_k grid[slot + step_k] at every slot, for symmetric `weights` (K,)."""
        from scipy import fft

        shape = self._stencil.padded.shape
        threads = thread_count()
        if not np.array_equal(weights, self._weights):
            image = np.zeros(self._fast_shape)
            image[tuple(self._stencil.offsets.T)] = weights
            self._symbol = fft.rfftn(image, workers=threads).real.copy()
            self._weights = weights

        spectrum = fft.rfftn(grid.reshape(shape), self._fast_shape, workers=threads)
        spectrum *= self._symbol
        whole = fft.irfftn(spectrum, self._fast_shape, workers=threads, overwrite_x=True)
        return whole[tuple(map(slice, shape))].ravel()
