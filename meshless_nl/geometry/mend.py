"""From a heap of facets to a closed, outward-oriented surface, or to the reason it is not one."""

import numpy as np

from .._types import Floats, Ints
from ..errors import InputError
from .surface import area_vectors, bounding_box, dot, rounding, unit

_SINGLE_PRECISION = 1e-6  # of the size: the gap that STL files leave between copies of a vertex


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
    return "(" + ", ".join(f"{x:.9g}" for x in point) + ")"


def close_up(key: str, vertices: Floats, facets: Ints) -> tuple[Ints, Ints]:
    """Facets with duplicate vertices merged, and the numbers of those that did not collapse."""
    used, inverse = np.unique(facets, return_inverse=True)
    facets = used[first_copies(vertices[used])][inverse].reshape(facets.shape)
    kept = np.arange(len(facets))
    for last_try in (False, True):
        whole = (facets != np.roll(facets, 1, axis=1)).all(axis=1)
        facets, kept = facets[whole], kept[whole]
        if len(facets) == 0:
            raise InputError(f"{key}: every facet has collapsed to a point or an edge")
        joints, number, _ = _joints(facets)
        uses = np.bincount(number)[number]
        if last_try or (uses != 1).all():
            break
        facets = _weld(vertices, np.unique(joints[uses == 1]))[facets]
    if (uses != 2).any():
        worst = np.argmax(uses == 1) if (uses == 1).any() else np.argmax(uses != 2)
        ends = " to ".join(place(vertices[v]) for v in joints[worst])
        where = f"the edge from {ends}" if joints.shape[1] == 2 else f"the vertex at {ends}"
        count = len(np.unique(number[uses == uses[worst]]))
        where += f" (one of {count})" if count > 1 else ""
        if uses[worst] == 1:
            raise InputError(
                f"{key}: the surface is open: {where} has a facet on one side only; "
                "close the gap, or export the part again as a watertight solid"
            )
        raise InputError(
            f"{key}: the surface is non-manifold: {uses[worst]} facets meet at {where}; "
            "remove inner walls and repeated facets, or give parts that touch as separate bodies"
        )
    return facets, kept


def orient(key: str, vertices: Floats, facets: Ints) -> tuple[Ints, Ints]:
    """Closed facets turned so that each shell faces away from what it encloses; shells (F,)."""
    count, width = facets.shape
    _, number, forward = _joints(facets)
    first, second = np.argsort(number, kind="stable").reshape(-1, 2).T
    # Node f stands for facet f as it is, node f + count for it flipped; links join what agrees.
    clash = count * (forward[first] == forward[second])
    a, b = first // width, second // width
    label = _components(2 * count, np.r_[a, a + count], np.r_[b + clash, b + count - clash])
    kept, flipped = label[:count], label[count:]
    if (kept == flipped).any():
        where = place(vertices[facets[np.argmax(kept == flipped), 0]])
        raise InputError(f"{key}: the surface through {where} is one-sided, so it has no inside")
    facets = np.where((flipped < kept)[:, None], facets[:, ::-1], facets)
    _, start, shell = np.unique(np.minimum(kept, flipped), return_index=True, return_inverse=True)
    areas = area_vectors(vertices, facets)
    arms = vertices[facets[:, 0]] - vertices[facets[start, 0]][shell]
    volume = np.bincount(shell, dot(arms, areas))
    noise = rounding(bounding_box(vertices)) * np.bincount(shell, np.linalg.norm(areas, axis=1))
    if (np.abs(volume) <= noise).any():
        where = place(vertices[facets[start[np.argmax(np.abs(volume) <= noise)], 0]])
        raise InputError(f"{key}: the surface through {where} encloses no volume; remove it")
    return np.where((volume < 0)[shell, None], facets[:, ::-1], facets), shell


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


def _joints(facets: Ints) -> tuple[Ints, Ints, Ints]:
    """Each facet's edges (vertices in 2D): sorted ends, a number for each, and its direction."""
    if facets.shape[1] == 2:
        return facets.reshape(-1, 1), facets.ravel(), np.arange(facets.size) % 2
    start, end = facets.ravel(), np.roll(facets, -1, axis=1).ravel()
    low, high = np.minimum(start, end), np.maximum(start, end)
    number = np.unique(low * (high.max() + 1) + high, return_inverse=True)[1]
    return np.column_stack([low, high]), number, start < end


def _components(count: int, first: Ints, second: Ints) -> Ints:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return connected_components(links, directed=False)[1]


def _weld(vertices: Floats, loose: Ints) -> Ints:
    """(V,) new vertex numbers that join the `loose` vertices across hairline gaps."""
    from scipy.spatial import KDTree

    gap = _SINGLE_PRECISION * np.ptp(vertices, axis=0).max()
    pairs = loose[KDTree(vertices[loose]).query_pairs(gap, output_type="ndarray")]
    label = _components(len(vertices), pairs[:, 0], pairs[:, 1])
    return np.unique(label, return_index=True)[1][label]
