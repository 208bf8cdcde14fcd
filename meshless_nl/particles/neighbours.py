"""Horizon neighbourhoods of scattered points, as CSR rows."""

import numpy as np

from ..geometry.grid import TIE
from ..runtime.arrays import Floats, Ints, Mask
from ..runtime.threads import compiled, row_starts


def reach(horizon: float) -> float:
    """The search radius: a neighbour at exactly one horizon is always in."""
    return horizon * (1 + TIE)


def all_neighbours(points: Floats, horizon: float, count: int) -> tuple[Ints, Ints]:
    """`indptr` and `indices` of the other points within the horizon of the first `count`."""
    from scipy.spatial import cKDTree

    tree = cKDTree(points, balanced_tree=False, compact_nodes=False)
    pairs = tree.query_pairs(reach(horizon), output_type="ndarray")

    counts = np.bincount(pairs.ravel(), minlength=len(points))[:count]
    indptr = row_starts(counts).astype(np.int64)
    indices = np.empty(indptr[-1], np.int32)
    _distribute(pairs, indptr[:-1].copy(), indices)
    return indptr, indices


def some_neighbours(points: Floats, horizon: float, rows: Ints) -> tuple[Ints, Ints]:
    """The same for chosen rows only, which a search for all pairs cannot do."""
    from sklearn.neighbors import KDTree

    found = KDTree(points).query_radius(points[rows], reach(horizon))
    counts = np.fromiter(map(len, found), np.int64, len(found))
    indices = np.concatenate(found).astype(np.int32)

    is_other = indices != np.repeat(rows, counts)
    return kept_starts(row_starts(counts), is_other), indices[is_other]


def kept_starts(indptr: Ints, keep: Mask) -> Ints:
    """`indptr` once only the entries `keep` are left."""
    return indptr - np.searchsorted(np.flatnonzero(~keep), indptr)


def entries_of(indptr: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """`indptr` of some rows alone, and where their entries stand in the whole."""
    counts = indptr[rows + 1] - indptr[rows]
    starts = row_starts(counts)
    shift = np.repeat(indptr[rows] - starts[:-1], counts)
    return starts, shift + np.arange(starts[-1])


@compiled
def _distribute(pairs: Ints, cursor: Ints, indices: Ints) -> None:
    """Enter each pair (n, 2) in both its rows; `cursor` is each row's next free entry."""
    for pair in range(len(pairs)):
        for end in range(2):
            row = pairs[pair, end]
            if row < len(cursor):
                indices[cursor[row]] = pairs[pair, 1 - end]
                cursor[row] += 1
