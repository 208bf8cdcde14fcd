"""Weights that are exact on polynomials, by weighted least squares, one row at a time.

One loop serves quadrature weights, projection and gradients: each asks for the weights nearest a
given start whose sums over the monomials take given values.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..runtime.arrays import Floats, Ints
from ..runtime.threads import in_threads, vectorised
from .few_fits import ACCEPTED, DEPENDENT, SWEEPS, VANISHING, basis_at, solve_rows

_LANES = 8  # rows are padded to a multiple of this, to fill whole vector registers
_CONVERGED = 1e-13  # the summed miss of the constraints at which refinement stops
_LITTLE_WORK = 2e7  # rows times points times monomials squared


def monomials(dimension: int, lowest: int, highest: int) -> Ints:
    """(m, d) exponents with total degree in [lowest, highest], by rising degree."""
    candidates = product(range(highest + 1), repeat=dimension)
    found = [alpha for alpha in candidates if lowest <= sum(alpha) <= highest]
    found.sort(reverse=True)  # within one degree, x comes before y
    found.sort(key=sum)
    return np.array(found, np.int64)


@dataclass(frozen=True)
class Fit:
    """Asks that Σ_j w_j z_j^α / |z_j|^divisor = targets[:, α] for the `exponents` α.

    With `anchored`, w is the least change from a start weight for each entry. Otherwise it is the
    smallest w, and the start says how much each point counts; near ones count more. Degrees are
    given up from the top, down to `least_degree`, while the points cannot carry them or Σ|w|
    exceeds `limit` (times Σw, if anchored).
    """

    exponents: Ints
    targets: Floats
    least_degree: int
    limit: float
    anchored: bool = False
    divisor: int = 0

    def __call__(
        self,
        centres: Floats,
        points: Floats,
        indptr: Ints,
        indices: Ints,
        start: Floats,
        scale: float,
    ) -> tuple[Floats, Ints]:
        """Weights (entries, targets) for CSR rows of `points`, with z = (point - centre) / scale.

        Also each row's degree. A row that carries none has -1, and keeps its start if anchored.
        """
        degrees = self.exponents.sum(axis=1) - self.divisor
        tried = np.arange(degrees.max(), self.least_degree - 1, -1)
        sizes = np.searchsorted(degrees, tried, side="right")

        degree_at_level = np.append(tried, -1).astype(np.int8)
        longest = int(np.diff(indptr).max(initial=0))
        if len(centres) * longest * len(degrees) ** 2 < _LITTLE_WORK or len(centres) == 1:
            is_listed = np.arange(longest) < np.diff(indptr)[:, None]
            z = np.zeros((*is_listed.shape, points.shape[1]))
            z[is_listed] = (points[indices] - np.repeat(centres, np.diff(indptr), axis=0)) / scale
            prior = np.zeros(is_listed.shape)
            prior[is_listed] = start if self.anchored else start[indices]
            if not self.anchored:
                prior /= (1 + (z**2).sum(axis=2)) ** 4
            basis = basis_at(z, self.exponents, self.divisor)
            found, level = solve_rows(basis, prior, self.targets, sizes, self.anchored, self.limit)
            return found[is_listed], degree_at_level[level]

        weights = np.empty((len(indices), len(self.targets)))
        level = np.empty(len(centres), np.int8)
        in_threads(
            _fit,
            len(centres),
            np.ascontiguousarray(centres, float),
            np.ascontiguousarray(points, float),
            indptr.astype(np.int64),
            indices.astype(np.int32, copy=False),
            np.ascontiguousarray(start),
            1 / scale,
            self.exponents,
            self.divisor,
            np.ascontiguousarray(self.targets),
            sizes,
            self.anchored,
            float(self.limit),
            longest,
            weights,
            level,
            cost=len(degrees) ** 2 * longest,
        )
        return weights, degree_at_level[level]


# The loops below count in unsigned integers, which spares them the test for a negative index.


@vectorised
def _factorise(basis: Floats, weighted: Floats, n: int, factor: Floats) -> None:
    """Cholesky of the Gram matrix, with inverted pivots; zero marks a dependent monomial."""
    for a in range(len(factor)):
        for b in range(a + 1):
            gram = 0.0
            for j in range(np.uint64(n)):
                gram += weighted[a, j] * basis[b, j]

            rest = gram
            for c in range(np.uint64(b)):
                rest -= factor[a, c] * factor[b, c]
            if b < a:
                factor[a, b] = rest * factor[b, b]
            else:
                independent = rest > DEPENDENT * gram + VANISHING
                factor[a, a] = 1 / np.sqrt(rest) if independent else 0.0


@vectorised
def _correct(
    basis: Floats,
    weighted: Floats,
    n: int,
    factor: Floats,
    size: int,
    target: Floats,
    w: Floats,
    work: Floats,
) -> bool:
    """Move `w` onto the first `size` constraints; whether it got there."""
    for sweep in range(SWEEPS):
        # How far each constraint is missed.
        miss = 0.0
        for a in range(size):
            total = 0.0
            for j in range(np.uint64(n)):
                total += basis[a, j] * w[j]
            work[a] = target[a] - total
            miss += abs(work[a])
        if miss < _CONVERGED or sweep == SWEEPS - 1:
            return miss < ACCEPTED

        # Substitute forwards, then backwards, adding each multiplier's change to `w`.
        for a in range(size):
            for c in range(np.uint64(a)):
                work[a] -= factor[a, c] * work[c]
            work[a] *= factor[a, a]
        for a in range(size - 1, -1, -1):
            multiplier = work[a] * factor[a, a]
            for c in range(np.uint64(a)):
                work[c] -= factor[a, c] * multiplier
            for j in range(np.uint64(n)):
                w[j] += weighted[a, j] * multiplier
    return False


@vectorised
def _fit(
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
    longest: int,
    weights: Floats,
    level: Ints,
) -> None:
    """Fill `weights` and `level`: the first of `sizes`, in constraints, that each row can carry."""
    m, d = exponents.shape
    top = 0
    for axis in range(d):
        top += exponents[m - 1, axis]

    room = longest + _LANES
    powers = np.ones((d, top + 1, room))  # of each point's coordinates
    radial = np.ones(room)  # 1 / |z|^divisor
    prior = np.zeros(room)  # how much each point counts
    basis = np.zeros((m, room))  # each monomial at each point
    weighted = np.zeros((m, room))  # the same, times `prior`
    factor = np.zeros((m, m))
    work = np.empty(m)
    w = np.zeros(room)

    for row in range(first, last):
        at = indptr[row]
        count = indptr[row + 1] - indptr[row]
        n = (count + _LANES - 1) // _LANES * _LANES

        # Gather the row's points. The padding has no weight.
        for j in range(count, n):
            prior[j] = 0.0
        for j in range(count):
            square = 0.0
            for axis in range(d):
                z = (points[indices[at + j], axis] - centres[row, axis]) * inverse_scale
                square += z * z
                for power in range(1, top + 1):
                    powers[axis, power, j] = powers[axis, power - 1, j] * z
            if divisor:
                radial[j] = 1 / square
            if anchored:
                prior[j] = start[at + j]
            else:
                prior[j] = start[indices[at + j]] / (1 + square) ** 4

        # Build and factorise the normal equations once: a lower degree uses their leading block.
        for a in range(m):
            for j in range(np.uint64(n)):
                basis[a, j] = radial[j]
            for axis in range(d):
                power = exponents[a, axis]
                for j in range(np.uint64(n if power else 0)):
                    basis[a, j] *= powers[axis, power, j]
            for j in range(np.uint64(n)):
                weighted[a, j] = basis[a, j] * prior[j]
        _factorise(basis, weighted, n, factor)

        # Try the degrees from the top down.
        level[row] = len(sizes)
        for tried in range(len(sizes)):
            good = True
            for k in range(len(targets)):
                for j in range(n):
                    w[j] = prior[j] if anchored else 0.0
                good &= _correct(basis, weighted, n, factor, sizes[tried], targets[k], w, work)

                magnitude = 0.0
                total = 0.0
                for j in range(count):
                    magnitude += abs(w[j])
                    total += w[j]
                allowed = limit * (total if anchored else 1.0)
                allowed *= 2 if tried == len(sizes) - 1 else 1  # the last resort
                good &= magnitude <= allowed
                for j in range(count):
                    weights[at + j, k] = w[j] if magnitude <= allowed else 0.0
            if good:
                level[row] = tried
                break

        if anchored and level[row] == len(sizes):
            for j in range(count):
                weights[at + j, 0] = prior[j]
