"""The fits of `fitting.py` as a compiled loop, one row at a time.

A row's points fill whole vector registers. Monomial `a` of point `j` is entry `a * n + j` of a flat
array, where `n` is the padded count.
"""

import numpy as np
from numpy import uint64

from ..runtime.arrays import Floats, Ints
from ..runtime.lanes import WIDTH, larger, load, store, total_of, zeros
from ..runtime.threads import in_order
from .few_fits import ACCEPTED, DEPENDENT, SWEEPS, VANISHING

_CONVERGED = 1e-13  # the summed miss of the constraints at which refinement stops


def workspace(exponents: Ints, longest: int) -> tuple[Floats, ...]:
    """For one thread of `fit_rows`."""
    m, d = exponents.shape
    room = (longest // WIDTH + 1) * WIDTH
    powers = _aligned(d * (exponents.max() + 1) * room)
    powers += 1
    vectors = [_aligned(length) for length in (m * room, m * room, room, room, room)]
    return powers, *vectors, np.zeros((m, m)), np.zeros(m)


def _aligned(length: int) -> Floats:
    """Zeros whose vectors do not straddle the lines of the processor's cache."""
    spare = np.zeros(length + WIDTH)
    return spare[-spare.ctypes.data // spare.itemsize % WIDTH :][:length]


@in_order
def _dot(first: Floats, at: int, second: Floats, there: int, n: int) -> float:
    sums = zeros()
    for j in range(0, n, WIDTH):
        sums += load(first, at + j) * load(second, there + j)
    return total_of(sums)


@in_order
def _factorise(basis: Floats, weighted: Floats, n: int, factor: Floats) -> None:
    """Cholesky of the Gram matrix, with inverted pivots; zero marks a dependent monomial."""
    for a in range(len(factor)):
        for b in range(a + 1):
            factor[uint64(a), uint64(b)] = _dot(weighted, a * n, basis, b * n, n)

    # Column by column, so that the sums within one do not wait for each other.
    for column in range(uint64(len(factor))):
        square = factor[column, column]
        for row in range(column, uint64(len(factor))):
            rest = factor[row, column]
            for k in range(column):
                rest -= factor[row, k] * factor[column, k]
            if row > column:
                factor[row, column] = rest * factor[column, column]
            else:
                is_independent = rest > DEPENDENT * square + VANISHING
                factor[row, column] = 1 / np.sqrt(rest) if is_independent else 0.0


@in_order
def _correct(
    basis: Floats,
    weighted: Floats,
    n: int,
    factor: Floats,
    size: int,
    targets: Floats,
    target: int,
    w: Floats,
    work: Floats,
    bound: tuple[float, float],
) -> bool:
    """Move `w` onto the first `size` constraints of one `target`; whether it got there.

    Σ|w| may be at most the first of `bound` plus the second times Σw. Otherwise `w` becomes zero.
    """
    for sweep in range(SWEEPS):
        miss = 0.0
        for a in range(size):
            work[uint64(a)] = targets[target, a] - _dot(basis, a * n, w, 0 * n, n)
            miss += abs(work[uint64(a)])
        if sweep and (miss < _CONVERGED or sweep == SWEEPS - 1):
            return miss < ACCEPTED

        # Substitute forwards, then backwards, for the multipliers.
        for row in range(uint64(size)):
            rest = work[row]
            for k in range(row):
                rest -= factor[row, k] * work[k]
            work[row] = rest * factor[row, row]
        for a in range(size - 1, -1, -1):
            last = uint64(a)
            multiplier = work[last] * factor[last, last]
            work[last] = multiplier
            for k in range(last):
                work[k] -= factor[last, k] * multiplier

        magnitude = zeros()
        total = zeros()
        for j in range(0, n, WIDTH):
            moved = load(w, j)
            for a in range(size):
                moved += work[uint64(a)] * load(weighted, a * n + j)
            store(w, j, moved)
            magnitude += larger(moved, 0.0 - moved)
            total += moved

        # Weights that are too large now will stay so, and need no refining.
        if not total_of(magnitude) <= bound[0] + bound[1] * total_of(total):
            for j in range(0, n, WIDTH):
                store(w, j, zeros())
            return False
    return False


@in_order
def fit_rows(
    first: int,
    last: int,
    centres: Floats,
    points: Floats,
    indptr: Ints,
    indices: Ints,
    start: Floats,
    inverse_scale: float,
    exponents: Ints,
    divisor: int,
    targets: Floats,
    sizes: Ints,
    anchored: bool,
    limit: float,
    powers: Floats,
    basis: Floats,
    weighted: Floats,
    squares: Floats,
    prior: Floats,
    w: Floats,
    factor: Floats,
    work: Floats,
    weights: Floats,
    level: Ints,
) -> None:
    """Fill `weights` and `level`: the first of `sizes`, in constraints, that each row can carry."""
    m, d = exponents.shape
    room = len(w)
    per_axis = len(powers) // d  # its coordinate's powers, from the zeroth, each `room` long
    for row in range(first, last):
        at = indptr[row]
        count = indptr[row + 1] - at
        n = (count + WIDTH - 1) // WIDTH * WIDTH

        # Gather the row's points. The padding has no weight.
        for j in range(count, n):
            prior[j] = 0.0
            squares[j] = 1.0
        for place in range(uint64(count)):
            entry = uint64(at) + place
            point = uint64(indices[entry])
            square = 0.0
            for axis in range(d):
                z = (points[point, axis] - centres[row, axis]) * inverse_scale
                powers[uint64(axis * per_axis + room) + place] = z
                square += z * z
            squares[place] = square
            prior[place] = start[entry if anchored else point]

        # Build and factorise the normal equations once: a lower degree uses their leading block.
        for j in range(0, n, WIDTH):
            counts = load(prior, j)
            if not anchored:
                nearness = 1.0 / (1.0 + load(squares, j))
                counts = counts * (nearness * nearness) * (nearness * nearness)
                store(prior, j, counts)
            radial = 1.0 / load(squares, j) if divisor else zeros() + 1.0
            for axis in range(d):
                own = axis * per_axis + j
                for higher in range(own + 2 * room, own + per_axis, room):
                    store(powers, higher, load(powers, higher - room) * load(powers, own + room))
            for a in range(m):
                monomial = radial
                for axis in range(d):
                    power = axis * per_axis + exponents[a, axis] * room
                    monomial = monomial * load(powers, power + j)
                store(basis, a * n + j, monomial)
                store(weighted, a * n + j, monomial * counts)
        _factorise(basis, weighted, n, factor)

        # Try the degrees from the top down.
        level[row] = len(sizes)
        for tried in range(len(sizes)):
            allowed = limit * (2 if tried == len(sizes) - 1 else 1)  # more as a last resort
            bound = (0.0, allowed) if anchored else (allowed, 0.0)
            is_good = True
            for k in range(len(targets)):
                for j in range(0, n, WIDTH):
                    store(w, j, load(prior, j) if anchored else zeros())
                size = sizes[tried]
                is_good &= _correct(basis, weighted, n, factor, size, targets, k, w, work, bound)
                for place in range(uint64(count)):
                    weights[uint64(at) + place, k] = w[place]
            if is_good:
                level[row] = tried
                break

        for j in range(count if anchored and level[row] == len(sizes) else 0):
            weights[at + j, 0] = prior[j]
