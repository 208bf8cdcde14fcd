"""Exact means of a cell's multilinear shape functions over flat panels."""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.threads import in_threads, vectorised


def _triangle_rule() -> Floats:
    """Dunavant's six points, exact through degree 4."""
    orbits = [
        (0.44594849091596489, 0.22338158967801147),
        (0.09157621350977074, 0.10995174365532187),
    ]
    rows = []
    for share, weight in orbits:
        point = [1 - 2 * share, share, share]
        rows += [[*np.roll(point, turn), weight] for turn in range(3)]
    return np.array(rows)


_GAUSS = 0.5 + 0.5 / np.sqrt(3)
_RULES = {  # by dimension; a row holds barycentric coordinates, then the weight
    1: np.array([[1.0, 1.0]]),
    2: np.array([[_GAUSS, 1 - _GAUSS, 0.5], [1 - _GAUSS, _GAUSS, 0.5]]),
    3: _triangle_rule(),
}


def shape_means(corners: Floats, lowest: Ints, integrated: bool) -> Floats:
    """(n, 2^d) for panels `corners` (n, d, d) in the cells with these `lowest` nodes (n, d).

    `integrated` first integrates the functions along the last axis, from the cell's lower face.
    """
    count, d = lowest.shape
    means = np.empty((count, 2**d))
    in_threads(_means, count, corners, lowest, _RULES[d], integrated, means, cost=200)
    return means


@vectorised
def _means(
    start: int,
    stop: int,
    corners: Floats,
    lowest: Ints,
    rule: Floats,
    integrated: bool,
    means: Floats,
) -> None:
    d = corners.shape[1]
    products = np.empty(8)
    for p in range(start, stop):
        for c in range(1 << d):
            means[p, c] = 0.0

        for q in range(len(rule)):
            # Each axis doubles the list of products, with its factors 1 - t and t.
            products[0] = rule[q, d]
            for axis in range(d):
                t = 0.0
                for k in range(d):
                    t += rule[q, k] * (corners[p, k, axis] - lowest[p, axis])
                low = 1 - t
                high = t
                if integrated and axis == d - 1:
                    low = t - t * t / 2
                    high = t * t / 2
                for c in range(1 << axis):
                    products[c + (1 << axis)] = products[c] * high
                    products[c] *= low

            for c in range(1 << d):
                means[p, c] += products[c]
