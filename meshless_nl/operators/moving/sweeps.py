"""The sums over bonds that an explicit step takes.

A bond's elongation is e = (|ξ + η|² - |ξ|²) / 2, with η = u_j - u_i. No turn changes it, it needs
no square root, and e / |ξ|² is the stretch to first order.

The fields are laid out by `SweepLayout`, and `u` has one for each axis. Its length is known to
the compiler, which drops the lines for the axes that a body lacks. Each particle sums all of its
own bonds, so threads share nothing, and the answer does not depend on their number.

runs, order, place, steps  those of `SweepLayout`
table   (K, 6) for each offset: ξ (3,), the weight w, 1 / |ξ|², and the factor on its demand
intact  (words, N) the bits of `BreakableBonds`
"""

from numpy import uint64

from ...runtime.arrays import Floats, Ints, Mask
from ...runtime.lanes import (
    WIDTH,
    lane,
    larger,
    load,
    load_flags,
    next_flag,
    where_flagged,
    zeros,
)
from ...runtime.threads import in_order

WEIGHT = 3
INVERSE_SQUARE = 4
FACTOR = 5


@in_order
def dilatation(
    start: int,
    stop: int,
    runs: Ints,
    order: Ints,
    place: Ints,
    steps: Ints,
    table: Floats,
    intact: Ints,
    u: tuple[Floats, ...],
    out: Floats,
) -> None:
    """`out` (N,) is Σ w e."""
    d = len(u)
    ux = u[0]
    uy = u[1 % len(u)]
    uz = u[-1]
    for run in range(start, stop):
        for first in range(runs[run], runs[run + 1], WIDTH):
            count = min(runs[run + 1] - first, WIDTH)
            here = place[order[first]]
            own_x = load(ux, here)
            own_y = load(uy, here)
            own_z = load(uz, here)
            total = zeros()

            for word in range(len(intact)):
                flags = load_flags(intact[word], order, first, count)
                bits = min(len(steps) - 32 * word, 32)
                for _ in range(32 - bits):
                    flags = next_flag(flags)
                for back in range(bits):
                    k = uint64(32 * word + bits - 1 - back)
                    there = here + steps[k]
                    eta = load(ux, there) - own_x
                    elongation = eta * (table[k, 0] + 0.5 * eta)
                    if d > 1:
                        eta = load(uy, there) - own_y
                        elongation += eta * (table[k, 1] + 0.5 * eta)
                    if d > 2:
                        eta = load(uz, there) - own_z
                        elongation += eta * (table[k, 2] + 0.5 * eta)
                    total += table[k, WEIGHT] * where_flagged(flags, elongation)
                    flags = next_flag(flags)

            for i in range(count):
                out[order[first + i]] = lane(total, i)


@in_order
def force(
    start: int,
    stop: int,
    runs: Ints,
    order: Ints,
    place: Ints,
    steps: Ints,
    table: Floats,
    intact: Ints,
    u: tuple[Floats, ...],
    pressure: Floats,
    stiffness: Floats,
    swelling: Floats,
    node: Ints,
    out: Floats,
    energy: Floats,
    peak: Floats,
) -> None:
    """Add Σ w [p_i + p_j + (s_i + s_j) e / |ξ|²] (ξ + η) to each particle's `node` in `out` (n, d).

    energy  (runs,) that of each run's particles
    peak    (N,) the largest demand on each particle's bonds, where 1 is the limit
    """
    d = len(u)
    ux = u[0]
    uy = u[1 % len(u)]
    uz = u[-1]
    for run in range(start, stop):
        stored = zeros()
        for first in range(runs[run], runs[run + 1], WIDTH):
            count = min(runs[run + 1] - first, WIDTH)
            here = place[order[first]]
            own_x = load(ux, here)
            own_y = load(uy, here)
            own_z = load(uz, here)
            own_pressure = load(pressure, here)
            own_stiffness = load(stiffness, here)
            own_swelling = load(swelling, here)
            force_x = zeros()
            force_y = zeros()
            force_z = zeros()
            largest = zeros()

            for word in range(len(intact)):
                flags = load_flags(intact[word], order, first, count)
                bits = min(len(steps) - 32 * word, 32)
                for _ in range(32 - bits):
                    flags = next_flag(flags)
                for back in range(bits):
                    k = uint64(32 * word + bits - 1 - back)
                    there = here + steps[k]
                    eta_x = load(ux, there) - own_x
                    eta_y = load(uy, there) - own_y
                    eta_z = load(uz, there) - own_z
                    elongation = eta_x * (table[k, 0] + 0.5 * eta_x)
                    if d > 1:
                        elongation += eta_y * (table[k, 1] + 0.5 * eta_y)
                    if d > 2:
                        elongation += eta_z * (table[k, 2] + 0.5 * eta_z)
                    stretch = elongation * table[k, INVERSE_SQUARE]

                    pull: Floats = own_pressure + load(pressure, there)
                    pull += (own_stiffness + load(stiffness, there)) * stretch
                    pull = where_flagged(flags, table[k, WEIGHT] * pull)
                    force_x += pull * (table[k, 0] + eta_x)
                    if d > 1:
                        force_y += pull * (table[k, 1] + eta_y)
                    if d > 2:
                        force_z += pull * (table[k, 2] + eta_z)

                    # The later half of the offsets covers each bond once.
                    if 2 * k >= len(steps):
                        stored += pull * elongation
                        demand = table[k, FACTOR] * (stretch + own_swelling + load(swelling, there))
                        largest = larger(largest, where_flagged(flags, demand))
                    flags = next_flag(flags)

            for i in range(count):
                row = node[order[first + i]]
                out[row, 0] += lane(force_x, i)
                if d > 1:
                    out[row, 1] += lane(force_y, i)
                if d > 2:
                    out[row, 2] += lane(force_z, i)
                peak[order[first + i]] = lane(largest, i)

        energy[run] = 0.0
        for i in range(WIDTH):
            energy[run] += lane(stored, i) / 2


@in_order
def spread_dilatation(
    start: int,
    stop: int,
    place: Ints,
    node: Ints,
    total: Floats,
    scale: Floats,
    share: Floats,
    is_truncated: Mask,
    of_cells: Floats,
    support: Floats,
    bulk: float,
    dilatation_factor: float,
    pressure: Floats,
    swelling: Floats,
) -> None:
    """Fill the grids that `force` reads, from the dilatation θ = `scale` times `total` (N,).

    A horizon that the surface cuts short misjudges θ. So for breaking, such a particle takes that
    of the cells round its node, `of_cells` over `support` (n,), as far as it is local.
    """
    for p in range(uint64(start), uint64(stop)):
        theta = scale[p] * total[p]
        pressure[place[p]] = share[p] * bulk * scale[p] * theta
        if is_truncated[p]:
            theta += (1 - share[p]) * (of_cells[node[p]] / support[node[p]] - theta)
        swelling[place[p]] = dilatation_factor * theta / 2


@in_order
def elongation_sums(
    rows: Ints, place: Ints, steps: Ints, table: Floats, intact: Ints, u: Floats, out: Floats
) -> None:
    """`out` (n, 2) gains Σ w e and Σ w e² / |ξ|², for a few particles. Here `u` is (d, places)."""
    for row, p in enumerate(rows):
        for k, step in enumerate(steps):
            if intact[k // 32, p] >> k % 32 & 1:
                elongation = 0.0
                for axis in range(len(u)):
                    eta = u[axis, place[p] + step] - u[axis, place[p]]
                    elongation += eta * (table[k, axis] + 0.5 * eta)
                out[row, 0] += table[k, WEIGHT] * elongation
                out[row, 1] += table[k, WEIGHT] * table[k, INVERSE_SQUARE] * elongation**2
