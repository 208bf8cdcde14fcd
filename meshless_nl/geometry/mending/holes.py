"""Finding the rims of holes, and filling those that have one meaning."""

from collections import defaultdict, deque
from dataclasses import replace

import numpy as np

from ...runtime.arrays import Ints
from ..surface import area_vectors, dot, unit
from .hole_shapes import Rim, span_curved, span_flat
from .repairs import Repair, Repairs
from .soup import Soup
from .topology import pieces

# A new facet takes the names of a neighbour that it continues to within 30 degrees.
_CONTINUES = np.cos(np.radians(30))
# In 2D, a gap that turns a corner is closed if it is this short beside the outline.
_SHORT_GAP = 0.05

Neighbours = dict[int, set[int]]


def fill_holes(soup: Soup, repairs: Repairs, fins_remain: bool) -> Soup:
    """The soup with its holes filled; openings that could be closed in several ways are left.

    A rim may run in part along edges where other solids meet. So does the rim of a fin: while
    `fins_remain`, such a rim is taken only if it is one missing triangle.
    """
    if len(soup.joints.loose) == 0:
        return soup
    if soup.dimension == 2:
        return _join_ends(soup, repairs)

    rims = _rims(soup, fins_remain)
    near_rim = np.isin(soup.joints.ends, [v for rim in rims for v in rim.vertices]).all(axis=1)
    taken = {(low, high) for low, high in soup.joints.ends[near_rim].tolist()}

    added = []
    groups = []
    parents = []
    for rim, *islands in _with_islands(soup, rims):
        triangles = span_flat(soup, rim, islands)
        if triangles is None and not islands:
            triangles = span_curved(soup, rim, taken)
        if triangles is None:
            continue
        repairs.add(Repair.HOLE, soup.vertices[rim.vertices].mean(axis=0, keepdims=True))
        added.append(triangles)
        groups.append(_inherited_groups(soup, triangles, rim.facets))
        least_repeated = rim.facets[soup.copies[rim.facets].sum(axis=1).argmin()]
        parents += [least_repeated] * len(triangles)
    if not added:
        return soup

    new = replace(soup.with_facets(np.vstack(added), np.array(parents)), groups=np.vstack(groups))
    return _with_filling(soup, new)


def _with_filling(soup: Soup, filling: Soup) -> Soup:
    """Add facets, wound like most of the sheet that they join."""
    whole = soup.joined(filling)
    sheet = whole.sheets.number
    new = np.arange(len(sheet)) >= len(soup.facets)
    mostly_turned = np.bincount(sheet, whole.turned & ~new) > np.bincount(sheet, ~new) / 2
    against = new & (whole.turned != mostly_turned[sheet])
    facets = np.where(against[:, None], whole.facets[:, ::-1], whole.facets)
    return replace(whole, facets=facets).tidied()


def _rims(soup: Soup, fins_remain: bool) -> list[Rim]:
    """Closed loops of loose edges, each as short as it can be, so that holes may touch."""
    joints = soup.joints
    written = np.bincount(joints.number, soup.copies.sum(axis=1)[joints.facet])
    usable = (joints.uses != 2) | (written % 2 == 1)
    facet_at: dict[tuple[int, int], int] = {}
    neighbours: Neighbours = defaultdict(set)
    for slot in np.flatnonzero(usable[joints.number]).tolist():
        low, high = joints.ends[joints.number[slot]].tolist()
        facet_at[low, high] = facet_at[high, low] = slot // 3
        neighbours[low].add(high)
        neighbours[high].add(low)

    beside = soup.facets[np.isin(soup.facets, list(neighbours)).all(axis=1)]
    present = {frozenset(corners) for corners in beside.tolist()}
    piece = pieces(joints)
    piece_area = np.bincount(piece, soup.areas)

    rims = []
    for triangles_only in (True, False):
        if fins_remain and not triangles_only:
            _unlink(neighbours, joints.ends[usable & (joints.uses > 1)].tolist())
        for start, end in joints.ends[joints.uses == 1].tolist():
            if end not in neighbours[start]:
                continue
            if triangles_only:
                tips = sorted(neighbours[start] & neighbours[end])
                loops = ([start, tip, end] for tip in tips)
                loop = next((each for each in loops if frozenset(each) not in present), [])
            else:
                loop = _way_round(neighbours, start, end)
            edges = list(zip(loop, loop[1:] + loop[:1], strict=True))
            _unlink(neighbours, edges)
            if loop and frozenset(loop) not in present:
                facets = np.array([facet_at[edge] for edge in edges])
                area = float(piece_area[np.unique(piece[facets])].sum())
                rims.append(Rim(np.array(loop), facets, area))
    return rims


def _unlink(neighbours: Neighbours, edges: list[tuple[int, int]]) -> None:
    for here, there in edges:
        neighbours[here].discard(there)
        neighbours[there].discard(here)


def _way_round(neighbours: Neighbours, start: int, end: int) -> list[int]:
    """The shortest path from `end` to `start` other than their own edge; empty if there is none."""
    came_from = {start: start}
    queue = deque([start])
    while queue and end not in came_from:
        here = queue.popleft()
        for there in neighbours[here]:
            if there not in came_from and (here, there) != (start, end):
                came_from[there] = here
                queue.append(there)

    path = [end] if end in came_from else []
    while path and path[-1] != start:
        path.append(came_from[path[-1]])
    return path


def _with_islands(soup: Soup, rims: list[Rim]) -> list[list[Rim]]:
    """Each rim, followed by those inside it in its plane: a missing face may have had bores."""
    import shapely

    if not rims:
        return []
    loops = [soup.vertices[rim.vertices] for rim in rims]
    centres = np.array([loop.mean(axis=0) for loop in loops])
    extents = np.array([np.ptp(loop, axis=0).sum() for loop in loops])

    free = np.ones(len(rims), dtype=bool)
    families = []
    for outer in np.argsort(-extents, kind="stable"):
        if not free[outer]:
            continue
        free[outer] = False
        families.append([rims[outer]])
        axes = np.linalg.svd(loops[outer] - centres[outer], full_matrices=False)[2]
        level = np.abs((centres - centres[outer]) @ axes[2])
        for inner in np.flatnonzero(free & (level <= 4 * soup.tolerance)):
            local = (loops[inner] - centres[outer]) @ axes.T
            area = shapely.Polygon((loops[outer] - centres[outer]) @ axes[:2].T)
            in_plane = np.abs(local[:, 2]).max() <= 4 * soup.tolerance
            apart = not np.isin(rims[inner].vertices, rims[outer].vertices).any()
            if in_plane and apart and shapely.contains_xy(area, local[:, :2]).all():
                free[inner] = False
                families[-1].append(rims[inner])
    return families


def _inherited_groups(soup: Soup, added: Ints, beside: Ints) -> Ints:
    """(n, bytes) for new facets: the groups of the face they continue, or those all round them."""
    beside = beside[np.argsort(-soup.areas[beside], kind="stable")]
    alignment = np.abs(unit(area_vectors(soup.vertices, added)) @ soup.normals[beside].T).round(6)
    shared = np.bitwise_and.reduce(soup.groups[beside], axis=0)
    continues = alignment.max(axis=1) >= _CONTINUES
    return np.where(continues[:, None], soup.groups[beside[alignment.argmax(axis=1)]], shared)


def _join_ends(soup: Soup, repairs: Repairs) -> Soup:
    """In 2D, join loose ends that are nearest to each other, if in line or very close."""
    from scipy.spatial import KDTree

    facet, corner = np.divmod(soup.joints.loose, 2)
    if len(facet) < 2:
        return soup

    ends = soup.facets[facet, corner]
    points = soup.vertices[ends]
    heading = unit(points - soup.vertices[soup.facets[facet, 1 - corner]])
    sheet = soup.sheets.number[facet]
    piece = pieces(soup.joints)
    outline = np.bincount(piece, soup.areas)[piece[facet]]

    # The nearest end that lies ahead, or to the side: the other end of a short run is behind.
    nearby = KDTree(points).query(points, k=min(len(ends), 8))[1][:, 1:]
    steps = unit(points[nearby] - points[:, None])
    ahead = (dot(steps, heading[:, None]) > -0.9) & (dot(steps, heading[nearby]) < 0.9)
    partner = nearby[np.arange(len(ends)), ahead.argmax(axis=1)]
    own = np.arange(len(ends))
    mutual = ahead.any(axis=1) & (partner[partner] == own) & (own < partner)

    step = points[partner] - points
    gap = np.linalg.norm(step, axis=1)
    in_line = np.minimum(dot(unit(step), heading), -dot(unit(step), heading[partner])) > _CONTINUES
    around = outline + outline[partner] * (piece[facet] != piece[facet[partner]])
    # The tips of two fins may be close too, but their runs of segments are short.
    run = np.bincount(soup.sheets.number, soup.areas)[sheet]
    short = gap <= _SHORT_GAP * np.minimum(around, 2 * np.maximum(run, run[partner]))
    rows = np.flatnonzero(mutual & (short | (in_line & (gap <= around / 2))))
    if len(rows) == 0:
        return soup

    repairs.add(Repair.HOLE, points[rows] + step[rows] / 2)
    added = np.column_stack([ends[rows], ends[partner[rows]]])
    groups = [
        _inherited_groups(soup, segment[None], facet[[row, partner[row]]])
        for segment, row in zip(added, rows, strict=True)
    ]
    new = replace(soup.with_facets(added, facet[rows]), groups=np.vstack(groups))
    return _with_filling(soup, new)
