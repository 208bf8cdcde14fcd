"""The fits of `fitting.py` in NumPy. For a few rows that is sooner than compiling its loop."""

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask

SWEEPS = 4  # the normal equations lose digits, which refinement wins back
ACCEPTED = 1e-10  # the most that the constraints may be missed by, in all, after the last sweep
DEPENDENT = 1e-11  # of a monomial's squared norm: with less left over, it adds nothing new
VANISHING = 1e-26  # a squared norm that is only rounding


def basis_at(z: Floats, exponents: Ints, divisor: int) -> Floats:
    """(rows, monomials, k) at the points `z` (rows, k, d)."""
    powers = np.ones((exponents.max() + 1, *z.shape[::-1]))
    for power in range(1, len(powers)):
        powers[power] = powers[power - 1] * z.T
    basis = powers[exponents, np.arange(z.shape[2])].prod(axis=1).transpose(2, 0, 1)
    if divisor:
        squares = (z**2).sum(axis=2)
        basis /= np.where(squares > 0, squares, 1)[:, None]
    return np.ascontiguousarray(basis)


def solve_rows(
    basis: Floats, prior: Floats, targets: Floats, sizes: Ints, anchored: bool, limit: float
) -> tuple[Floats, Ints]:
    """The weights (rows, k, targets), and the first of `sizes` that each row can carry.

    `prior` (rows, k) is how much each point counts: zero for those that only fill up a row.
    """
    weighted = basis * prior[:, None]
    inverse = _inverse_factor(weighted @ basis.mT)
    start = np.repeat(prior[:, :, None] * anchored, len(targets), axis=2)
    weights = start.copy()
    level = np.full(len(basis), len(sizes))

    rows = np.arange(len(basis))
    for tried, size in enumerate(sizes):
        w = start[rows]
        constraints = basis[rows, :size]
        half = inverse[rows, :size, :size]
        directions = weighted[rows, :size].mT
        for _ in range(SWEEPS - 1):
            w += directions @ (half.mT @ (half @ (targets.T[:size] - constraints @ w)))
        is_met: Mask = np.abs(targets.T[:size] - constraints @ w).sum(axis=1) < ACCEPTED

        is_last_resort = tried == len(sizes) - 1
        allowed = limit * (1 + is_last_resort) * (w.sum(axis=1) if anchored else 1.0)
        is_tame = np.abs(w).sum(axis=1) <= allowed
        weights[rows] = np.where(is_tame[:, None], w, 0)
        is_good = (is_met & is_tame).all(axis=1)
        level[rows[is_good]] = tried
        rows = rows[~is_good]

    if anchored:
        weights[rows] = start[rows]
    return weights, level


def _inverse_factor(gram: Floats) -> Floats:
    """(rows, m, m) of Cholesky's factor, with a row of zeros for each dependent monomial."""
    inverse = np.zeros(gram.shape)
    for a in range(gram.shape[1]):
        known = inverse[:, :a, :a]
        shared = known @ gram[:, :a, a, None]
        rest = gram[:, a, a] - (shared**2).sum(axis=(1, 2))
        is_independent = rest > DEPENDENT * gram[:, a, a] + VANISHING
        pivot = is_independent / np.sqrt(np.where(is_independent, rest, 1))
        inverse[:, a, :a] = -pivot[:, None] * (shared.mT @ known)[:, 0]
        inverse[:, a, a] = pivot
    return inverse
