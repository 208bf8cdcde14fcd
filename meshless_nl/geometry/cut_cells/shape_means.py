"""Exact means of a cell's multilinear shape functions over flat panels."""

import numpy as np

from ...runtime.arrays import Floats, Ints
from ...runtime.threads import chunks, map_threads

_PANELS_AT_ONCE = 4096  # their arrays then stay in the processor's cache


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
    rule = _RULES[d]
    means = np.empty((count, 2**d))

    def fill(part: "slice[int, int, None]") -> None:
        within = np.ascontiguousarray((corners[part] - lowest[part, None]).T)
        t = rule[:, :d] @ within  # (d, points, panels)
        factors = [np.array([1 - along, along]) for along in t]
        if integrated:
            half_square = t[-1] ** 2 / 2
            factors[-1] = np.array([t[-1] - half_square, half_square])
        products = rule[None, :, d:]
        for factor in factors[:-1]:
            products = (factor[:, None] * products).reshape(2 * len(products), *t.shape[1:])
        means[part] = np.einsum("aqn,kqn->akn", factors[-1], products).reshape(2**d, -1).T

    map_threads(fill, chunks(count, _PANELS_AT_ONCE) if count else [])
    return means


def shapes_at(within: Floats) -> Floats:
    """(n, 2^d) the functions themselves, at points `within` (n, d) a unit cell."""
    shapes = np.ones((1, len(within)))
    for t in np.ascontiguousarray(within.T):
        shapes = np.vstack([shapes * (1 - t), shapes * t])
    return np.ascontiguousarray(shapes.T)
