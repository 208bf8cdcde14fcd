"""Stencil loops over runs of particles in consecutive slots of a padded grid.

Each takes one offset at a time along a whole run, so that the inner loop reads memory in order
and vectorises. Indices are unsigned, which spares the test for negative ones.
"""

import numpy as np
from numpy import uint64

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import vectorised


@vectorised
def convolve(
    start: int, stop: int, runs: Ints, slot: Ints, steps: Ints, weights: Floats, grid: Floats,
    centre: Floats, out: Floats,
) -> None:  # fmt: skip
    half = len(steps) // 2
    for run in range(start, stop):
        first, n, s = uint64(runs[run]), uint64(runs[run + 1] - runs[run]), slot[runs[run]]
        for i in range(n):
            out[first + i] = centre[first + i] * grid[uint64(s) + i] if len(centre) else 0.0
        for k in range(half % 4):
            w, a, b = weights[k], uint64(s + steps[k]), uint64(s - steps[k])
            for i in range(n):
                out[first + i] += w * (grid[a + i] + grid[b + i])
        for k in range(half % 4, half, 4):  # four offsets and their mirror images for each store
            w0, a0, b0 = weights[k], uint64(s + steps[k]), uint64(s - steps[k])
            w1, a1, b1 = weights[k + 1], uint64(s + steps[k + 1]), uint64(s - steps[k + 1])
            w2, a2, b2 = weights[k + 2], uint64(s + steps[k + 2]), uint64(s - steps[k + 2])
            w3, a3, b3 = weights[k + 3], uint64(s + steps[k + 3]), uint64(s - steps[k + 3])
            for i in range(n):
                out[first + i] += (
                    w0 * (grid[a0 + i] + grid[b0 + i])
                    + w1 * (grid[a1 + i] + grid[b1 + i])
                    + w2 * (grid[a2 + i] + grid[b2 + i])
                    + w3 * (grid[a3 + i] + grid[b3 + i])
                )


@vectorised
def diffuse(
    start: int, stop: int, runs: Ints, slot: Ints, steps: Ints, weights: Floats, u: Floats,
    resistivity: Floats, out: Floats,
) -> None:  # fmt: skip
    for run in range(start, stop):
        first, n, s = uint64(runs[run]), uint64(runs[run + 1] - runs[run]), slot[runs[run]]
        for i in range(n):
            out[first + i] = 0.0
        for k in range(len(steps)):
            w, here, there = 2 * weights[k], uint64(s), uint64(s + steps[k])
            for i in range(n):
                a, b = here + i, there + i
                out[first + i] += w * (u[a] - u[b]) / (resistivity[a] + resistivity[b])


@vectorised
def dilatation(
    start: int, stop: int, runs: Ints, slot: Ints, steps: Ints, weights: Floats, vectors: Floats,
    present: Floats, ux: Floats, uy: Floats, uz: Floats, out: Floats,
) -> None:  # fmt: skip
    for run in range(start, stop):
        first, n, s = uint64(runs[run]), uint64(runs[run + 1] - runs[run]), slot[runs[run]]
        for i in range(n):
            out[first + i] = 0.0
        for k in range(len(steps)):
            w, here, there = weights[k], uint64(s), uint64(s + steps[k])
            x, y, z = w * vectors[k, 0], w * vectors[k, 1], w * vectors[k, 2]
            for i in range(n):
                a, b = here + i, there + i
                stretch = x * (ux[b] - ux[a]) + y * (uy[b] - uy[a]) + z * (uz[b] - uz[a])
                out[first + i] += present[b] * stretch


@vectorised
def internal_force(
    start: int, stop: int, runs: Ints, slot: Ints, steps: Ints, weights: Floats, vectors: Floats,
    present: Floats, ux: Floats, uy: Floats, uz: Floats, pressure: Floats, stiffness: Floats,
    out: Floats,
) -> None:  # fmt: skip
    for run in range(start, stop):
        first, n, s = runs[run], uint64(runs[run + 1] - runs[run]), slot[runs[run]]
        force, total = np.empty(n), np.zeros((3, n))
        for k in range(len(steps)):
            w, here, there = weights[k], uint64(s), uint64(s + steps[k])
            x, y, z = vectors[k, 0], vectors[k, 1], vectors[k, 2]
            inverse_square = 1 / (x * x + y * y + z * z)
            for i in range(n):
                a, b = here + i, there + i
                stretch = x * (ux[b] - ux[a]) + y * (uy[b] - uy[a]) + z * (uz[b] - uz[a])
                elastic = (stiffness[a] + stiffness[b]) * stretch * inverse_square
                force[i] = present[b] * (pressure[a] + pressure[b] + elastic)
            for axis in range(out.shape[1]):
                along = w * vectors[k, axis]
                for i in range(n if along else uint64(0)):
                    total[axis, i] += along * force[i]
        for p in range(runs[run + 1] - first):
            for axis in range(out.shape[1]):
                out[first + p, axis] = total[axis, p]
