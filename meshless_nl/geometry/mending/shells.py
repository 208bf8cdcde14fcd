"""What every surface of facets goes through: merging vertices, and finding nested shells."""

import numpy as np

from ...errors import InputError
from ...runtime.arrays import Floats, Ints
from ..groups import connected
from ..surface import area_vectors, bounding_box, rounding, unit

HAIRLINE = 1e-6  # of the size: the gap that STL files leave between copies of a vertex


def row_numbers(rows: Ints) -> Ints:
    """(n,) a number for each row of (n, k), equal for equal rows, counted from zero."""
    order = np.lexsort(rows.T[::-1])
    ranked = rows[order]
    fresh = np.zeros(len(rows), dtype=np.int64)
    fresh[1:] = (ranked[1:] != ranked[:-1]).any(axis=1)
    numbers = np.empty_like(fresh)
    numbers[order] = np.cumsum(fresh)
    return numbers


def first_copies(points: Floats) -> Ints:
    """(n,) for each point, the first one that differs from it by rounding alone."""
    tolerance = rounding(bounding_box(points))
    ranks = np.empty(points.shape, dtype=np.int64)
    for axis, column in enumerate(points.T):
        order = np.argsort(column)
        ranks[order, axis] = np.cumsum(np.diff(column[order], prepend=-np.inf) > tolerance)
    numbers = row_numbers(ranks)
    return np.unique(numbers, return_index=True)[1][numbers]


def place(point: Floats) -> str:
    """A point as text, for messages."""
    return "(" + ", ".join(f"{x:.9g}" for x in point) + ")"


def merge_copies(vertices: Floats, facets: Ints) -> Ints:
    """The facets, with the first copy of each vertex standing for the others."""
    used = np.flatnonzero(np.bincount(facets.ravel()))
    first = np.empty(len(vertices), dtype=np.int64)
    first[used] = used[first_copies(vertices[used])]
    return first[facets]


def refuse_crossing_loops(key: str, vertices: Floats, outlines: list[Ints]) -> None:
    """Raise if any of the outlines, each (F, 2), crosses itself. It may touch itself."""
    import shapely

    for segments in outlines:
        lines = shapely.linestrings(vertices[segments])
        first, second = shapely.STRtree(lines).query(lines, predicate="crosses")
        if len(first):
            point = shapely.get_coordinates(shapely.intersection(lines[first[0]], lines[second[0]]))
            raise InputError(f"{key}: the outline crosses itself at {place(point[0])}; untangle it")


def nesting(vertices: Floats, shells: list[Ints]) -> tuple[Ints, bool]:
    """How many other shells enclose each, and whether any two may cross or touch."""
    depth = np.zeros(len(shells), dtype=int)
    if len(shells) == 1:
        return depth, False
    import igl

    noise = rounding(bounding_box(vertices))
    low, high = np.stack([bounding_box(vertices[shell.ravel()]) for shell in shells], axis=1)
    may_cross = False
    for k, shell in enumerate(shells):
        meets = ((low <= high[k] + noise) & (high >= low[k] - noise)).all(axis=1)
        meets[k] = False
        within = meets & ((low >= low[k]) & (high <= high[k])).all(axis=1)
        around = meets & ((low <= low[k]) & (high >= high[k])).all(axis=1)
        may_cross |= bool((meets & (within == around)).any())
        for other in np.flatnonzero(within & ~around):
            some = shells[other][:: len(shells[other]) // 64 + 1]
            inward = -100 * noise * unit(area_vectors(vertices, some))
            points = vertices[some].mean(axis=1) + inward
            inside = np.abs(igl.winding_number(vertices, shell, points)) > 0.5
            depth[other] += inside.all()
            may_cross |= not inside.all()
    return depth, may_cross


def hairline_welds(vertices: Floats, loose: Ints) -> Ints:
    """(V,) new vertex numbers that join the `loose` vertices across hairline gaps."""
    from scipy.spatial import KDTree

    gap = HAIRLINE * np.ptp(vertices, axis=0).max()
    pairs = loose[KDTree(vertices[loose]).query_pairs(gap, output_type="ndarray")]
    label = connected(len(vertices), pairs[:, 0], pairs[:, 1])
    return np.unique(label, return_index=True)[1][label]
