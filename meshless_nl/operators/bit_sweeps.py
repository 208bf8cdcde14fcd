"""Stencil loops for bonds that have a bit each, in the manner of `sweeps`.

Bit k % 32 of `intact[k // 32, p]` is set if particle p has its bond at offset k.
"""

import numpy as np
from numpy import uint32, uint64

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import vectorised


@vectorised
def stretch(
    start: int,
    stop: int,
    runs: Ints,
    slot: Ints,
    steps: Ints,
    weights: Floats,
    vectors: Floats,
    intact: Ints,
    ux: Floats,
    uy: Floats,
    uz: Floats,
    dilatation: Floats,
    peak: Floats,
) -> None:
    """`Bonds.dilatation`, and in `peak` each particle's largest stretch, or 0 if that is more."""
    for run in range(start, stop):
        first = uint64(runs[run])
        length = uint64(runs[run + 1] - runs[run])
        first_slot = slot[runs[run]]
        total = np.zeros(length)
        largest = np.zeros(length)

        for k in range(len(steps)):
            here = uint64(first_slot)
            there = uint64(first_slot + steps[k])
            word = intact[k >> 5]
            bit = uint32(1 << (k & 31))
            w = weights[k]
            x = vectors[k, 0]
            y = vectors[k, 1]
            z = vectors[k, 2]
            inverse_square = 1 / (x * x + y * y + z * z)
            for i in range(length):
                a = here + i
                b = there + i
                along = x * (ux[b] - ux[a]) + y * (uy[b] - uy[a]) + z * (uz[b] - uz[a])
                along = along if word[first + i] & bit else 0.0
                total[i] += w * along
                largest[i] = max(largest[i], along * inverse_square)

        for i in range(length):
            dilatation[first + i] = total[i]
            peak[first + i] = largest[i]


@vectorised
def internal_force(
    start: int,
    stop: int,
    runs: Ints,
    slot: Ints,
    steps: Ints,
    weights: Floats,
    vectors: Floats,
    intact: Ints,
    ux: Floats,
    uy: Floats,
    uz: Floats,
    pressure: Floats,
    stiffness: Floats,
    out: Floats,
) -> None:
    """`Bonds.internal_force`: each bond's force along a run first, then its share on each axis."""
    for run in range(start, stop):
        first = uint64(runs[run])
        length = uint64(runs[run + 1] - runs[run])
        first_slot = slot[runs[run]]
        force = np.empty(length)
        total = np.zeros((3, length))

        for k in range(len(steps)):
            here = uint64(first_slot)
            there = uint64(first_slot + steps[k])
            word = intact[k >> 5]
            bit = uint32(1 << (k & 31))
            x = vectors[k, 0]
            y = vectors[k, 1]
            z = vectors[k, 2]
            inverse_square = 1 / (x * x + y * y + z * z)
            for i in range(length):
                a = here + i
                b = there + i
                along = x * (ux[b] - ux[a]) + y * (uy[b] - uy[a]) + z * (uz[b] - uz[a])
                elastic = (stiffness[a] + stiffness[b]) * along * inverse_square
                pull = pressure[a] + pressure[b] + elastic
                force[i] = pull if word[first + i] & bit else 0.0
            for axis in range(out.shape[1]):
                share = weights[k] * vectors[k, axis]
                for i in range(length if share else uint64(0)):
                    total[axis, i] += share * force[i]

        for i in range(length):
            for axis in range(out.shape[1]):
                out[first + i, axis] = total[axis, i]
