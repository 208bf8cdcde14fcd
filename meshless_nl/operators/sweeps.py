"""Stencil loops over runs of particles in consecutive slots of a padded grid.

Each takes one offset at a time along a whole run, so that the inner loop reads memory in order
and vectorises. Indices are unsigned, which spares the test for negative ones.

Every loop fills `out` for the runs `start` to `stop`. `runs`, `slot` and `steps` are the
`Stencil`'s; `weights` (K,) and `vectors` (K, 3) belong to its offsets. Fields come as flat padded
grids, and `present` is 1 in the slots that hold a particle. `a` and `b` are a bond's two slots.
"""

import numpy as np
from numpy import uint64

from ..runtime.arrays import Floats, Ints
from ..runtime.lanes import WIDTH, load, store
from ..runtime.threads import vectorised


@vectorised
def convolve(
    start: int,
    stop: int,
    runs: Ints,
    slot: Ints,
    steps: Ints,
    weights: Floats,
    grid: Floats,
    centre: Floats,
    out: Floats,
) -> None:
    """Σ w grid[neighbour], plus `centre` (N,) times the particle's own value."""
    half = len(steps) // 2
    for run in range(start, stop):
        first = runs[run]
        length = runs[run + 1] - first
        first_slot = slot[first]

        # Two vectors at a time. The last ones overlap, so that none reads beyond the run.
        for block in range(0, length if length >= WIDTH else 0, 2 * WIDTH):
            one = block if block + WIDTH < length else length - WIDTH
            two = one + WIDTH if one + 2 * WIDTH < length else length - WIDTH
            a = first_slot + one
            b = first_slot + two
            at_one = load(centre, first + one) * load(grid, a)
            at_two = load(centre, first + two) * load(grid, b)
            for k in range(uint64(half)):
                step = steps[k]
                at_one += weights[k] * (load(grid, a + step) + load(grid, a - step))
                at_two += weights[k] * (load(grid, b + step) + load(grid, b - step))
            store(out, first + one, at_one)
            store(out, first + two, at_two)

        for i in range(length if length < WIDTH else 0):
            a = first_slot + i
            total = centre[first + i] * grid[a]
            for k in range(len(steps)):
                total += weights[k] * grid[a + steps[k]]
            out[first + i] = total


@vectorised
def diffuse(
    start: int,
    stop: int,
    runs: Ints,
    slot: Ints,
    steps: Ints,
    weights: Floats,
    u: Floats,
    resistivity: Floats,
    out: Floats,
) -> None:
    """`Bonds.diffuse` with a conductivity that varies."""
    for run in range(start, stop):
        first = uint64(runs[run])
        length = uint64(runs[run + 1] - runs[run])
        first_slot = slot[runs[run]]
        for i in range(length):
            out[first + i] = 0.0

        for k in range(len(steps)):
            w = 2 * weights[k]
            here = uint64(first_slot)
            there = uint64(first_slot + steps[k])
            for i in range(length):
                a = here + i
                b = there + i
                out[first + i] += w * (u[a] - u[b]) / (resistivity[a] + resistivity[b])


@vectorised
def dilatation(
    start: int,
    stop: int,
    runs: Ints,
    slot: Ints,
    steps: Ints,
    weights: Floats,
    vectors: Floats,
    present: Floats,
    ux: Floats,
    uy: Floats,
    uz: Floats,
    out: Floats,
) -> None:
    """`Bonds.dilatation`."""
    for run in range(start, stop):
        first = uint64(runs[run])
        length = uint64(runs[run + 1] - runs[run])
        first_slot = slot[runs[run]]
        for i in range(length):
            out[first + i] = 0.0

        for k in range(len(steps)):
            w = weights[k]
            here = uint64(first_slot)
            there = uint64(first_slot + steps[k])
            x = w * vectors[k, 0]
            y = w * vectors[k, 1]
            z = w * vectors[k, 2]
            for i in range(length):
                a = here + i
                b = there + i
                stretch = x * (ux[b] - ux[a]) + y * (uy[b] - uy[a]) + z * (uz[b] - uz[a])
                out[first + i] += present[b] * stretch


@vectorised
def internal_force(
    start: int,
    stop: int,
    runs: Ints,
    slot: Ints,
    steps: Ints,
    weights: Floats,
    vectors: Floats,
    present: Floats,
    ux: Floats,
    uy: Floats,
    uz: Floats,
    pressure: Floats,
    stiffness: Floats,
    out: Floats,
) -> None:
    """`Bonds.internal_force`: each bond's force along a run first, then its share on each axis."""
    for run in range(start, stop):
        first = runs[run]
        length = uint64(runs[run + 1] - runs[run])
        first_slot = slot[runs[run]]
        force = np.empty(length)
        total = np.zeros((3, length))

        for k in range(len(steps)):
            w = weights[k]
            here = uint64(first_slot)
            there = uint64(first_slot + steps[k])
            x = vectors[k, 0]
            y = vectors[k, 1]
            z = vectors[k, 2]
            inverse_square = 1 / (x * x + y * y + z * z)
            for i in range(length):
                a = here + i
                b = there + i
                stretch = x * (ux[b] - ux[a]) + y * (uy[b] - uy[a]) + z * (uz[b] - uz[a])
                elastic = (stiffness[a] + stiffness[b]) * stretch * inverse_square
                force[i] = present[b] * (pressure[a] + pressure[b] + elastic)
            for axis in range(out.shape[1]):
                along = w * vectors[k, axis]
                for i in range(length if along else uint64(0)):
                    total[axis, i] += along * force[i]

        for p in range(runs[run + 1] - first):
            for axis in range(out.shape[1]):
                out[first + p, axis] = total[axis, p]
