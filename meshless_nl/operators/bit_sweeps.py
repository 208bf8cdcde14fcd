"""Stencil loops for bonds that have a bit each, in the manner of `sweeps`.

Bit k % 32 of `intact[k // 32, p]` is set if particle p has its bond at offset k.
`runs` (R, 2) holds the first particle of each, and the one after its last.
"""

import numpy as np
from numpy import uint32, uint64

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import vectorised


@vectorised
def dilatation(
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
    out: Floats,
) -> None:
    """`Bonds.dilatation`."""
    for run in range(start, stop):
        first = uint64(runs[run, 0])
        length = uint64(runs[run, 1] - runs[run, 0])
        first_slot = slot[runs[run, 0]]
        for i in range(length):
            out[first + i] = 0.0

        for k in range(len(steps)):
            here = uint64(first_slot)
            there = uint64(first_slot + steps[k])
            word = intact[k >> 5]
            bit = uint32(1 << (k & 31))
            x = weights[k] * vectors[k, 0]
            y = weights[k] * vectors[k, 1]
            z = weights[k] * vectors[k, 2]
            for i in range(length):
                a = here + i
                b = there + i
                along = x * (ux[b] - ux[a]) + y * (uy[b] - uy[a]) + z * (uz[b] - uz[a])
                out[first + i] += along if word[first + i] & bit else 0.0


@vectorised
def peak_demand(
    start: int,
    stop: int,
    runs: Ints,
    slot: Ints,
    steps: Ints,
    factors: Floats,
    vectors: Floats,
    intact: Ints,
    ux: Floats,
    uy: Floats,
    uz: Floats,
    swelling: Floats,
    frailty: Floats,
    out: Floats,
) -> None:
    """The largest factor (s + swelling_i + swelling_j) of the bonds to later particles, or 0."""
    for run in range(start, stop):
        first = uint64(runs[run, 0])
        length = uint64(runs[run, 1] - runs[run, 0])
        first_slot = slot[runs[run, 0]]
        for i in range(length):
            out[first + i] = 0.0

        for k in range(len(steps) // 2, len(steps)):
            here = uint64(first_slot)
            there = uint64(first_slot + steps[k])
            word = intact[k >> 5]
            bit = uint32(1 << (k & 31))
            factor = factors[k]
            square = vectors[k, 0] ** 2 + vectors[k, 1] ** 2 + vectors[k, 2] ** 2
            x = vectors[k, 0] / square
            y = vectors[k, 1] / square
            z = vectors[k, 2] / square
            for i in range(length):
                a = here + i
                b = there + i
                stretch = x * (ux[b] - ux[a]) + y * (uy[b] - uy[a]) + z * (uz[b] - uz[a])
                demand = factor * (stretch + swelling[a] + swelling[b])
                demand *= max(frailty[a], frailty[b])
                out[first + i] = max(out[first + i], demand if word[first + i] & bit else 0.0)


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
        first = uint64(runs[run, 0])
        length = uint64(runs[run, 1] - runs[run, 0])
        first_slot = slot[runs[run, 0]]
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
