"""Closing seams: facets of no area, hairline gaps and T-junctions."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..groups import connected
from ..surface import area_vectors, bounding_box, dot, rounding
from .noise import WIDEST_NOISE
from .repairs import Repair, Repairs
from .shells import HAIRLINE
from .soup import Soup

# Gaps are closed narrowest first. Widths are shares of the body's size.
_GAP_WIDTHS = (1e-5, 1e-4, 1e-3)
# A gap beyond the tolerance must also be this narrow beside the edges that it lies between.
_SHARE_OF_EDGE = 0.05
# A view of space along no direction that anyone would draw; its rows are orthonormal.
_VIEW = np.linalg.qr(np.array([[0.8147, -0.4134], [0.3058, 0.9575], [0.5269, 0.2785]]))[0].T

# The two ends of an edge, lowest first -> the vertices that lie on it, in order from the first.
Cuts = dict[tuple[int, int], list[int]]


def shadow(points: Floats) -> Floats:
    """(..., 2) points (..., d) in a plane, for shapely's search tree. No distance grows."""
    return points if points.shape[-1] == 2 else points @ _VIEW.T


def edge_lengths(vertices: Floats, facets: Ints) -> Floats:
    """(F, d) the distance from each corner to the next."""
    corners = vertices[facets]
    sides = np.roll(corners, -1, axis=1) - corners
    return np.sqrt(dot(sides, sides))


def flat_facets(vertices: Floats, facets: Ints, tolerance: float) -> Mask:
    """(F,) triangles whose corners are in a line.

    A needle with one very short side is left alone: it may be the end of a thin slit.
    """
    if facets.shape[1] == 2:
        return np.zeros(len(facets), dtype=bool)
    lengths = edge_lengths(vertices, facets)
    heights = 2 * np.linalg.norm(area_vectors(vertices, facets), axis=1) / lengths.max(axis=1)
    caps = (heights <= tolerance) & (lengths.min(axis=1) > 10 * tolerance)
    return caps | (heights <= rounding(bounding_box(vertices)))


def stitch(soup: Soup, repairs: Repairs) -> Soup:
    """The soup with all seams closed that need no new surface."""
    size = float(np.ptp(soup.vertices, axis=0).max())
    tolerance = soup.tolerance
    soup = weld_among(soup, _seam_vertices(soup))

    flat = flat_facets(soup.vertices, soup.facets, tolerance)
    repairs.add(Repair.FLAT, soup.centres(flat))
    flat_corners = np.unique(soup.facets[flat])
    soup = soup.take(~flat)
    if flat.all():
        return soup

    for width in _GAP_WIDTHS:
        soup = _close_gaps(soup, width * size, size, repairs)
    for width in (tolerance, 10 * HAIRLINE * size, WIDEST_NOISE * size):
        cuts = _t_junctions(soup, width, wide=width > tolerance)
        junctions = np.setdiff1d([v for chain in cuts.values() for v in chain], flat_corners)
        repairs.add(Repair.T_JUNCTION, soup.vertices[junctions.astype(np.int64)])
        soup = split_edges(soup, cuts)
    return soup


def weld(soup: Soup, pairs: Ints) -> Soup:
    """Make each pair (n, 2) of vertices one, at the place that most facets agree on."""
    if len(pairs) == 0:
        return soup
    label = connected(len(soup.vertices), pairs[:, 0], pairs[:, 1])
    order = np.argsort(-np.bincount(soup.facets.ravel(), minlength=len(label)), kind="stable")
    chosen = order[np.unique(label[order], return_index=True)[1]]
    return replace(soup, facets=chosen[label][soup.facets]).tidied()


def weld_among(soup: Soup, chosen: Ints) -> Soup:
    """Weld those of the `chosen` vertices that are within the tolerance of one another."""
    return weld(soup, _close_pairs(soup.vertices, chosen, soup.tolerance))


def pairs_across(vertices: Floats, facets: Ints, label: Ints, distance: float) -> Ints:
    """(n, 2) vertices within `distance` of each other, on facets with different labels (F,)."""
    owner = np.full(len(vertices), -1)
    owner[facets] = label[:, None]
    pairs = _close_pairs(vertices, np.flatnonzero(owner >= 0), distance)
    return pairs[owner[pairs[:, 0]] != owner[pairs[:, 1]]]


def edges_among(soup: Soup, chosen: Ints) -> Ints:
    """(n, 2) the edges that have both ends among the `chosen` vertices, lowest end first."""
    edges = soup.joints.ends if soup.dimension == 3 else np.sort(soup.facets, axis=1)
    return edges[np.isin(edges, chosen).all(axis=1)]


def vertices_on_edges(vertices: Floats, chosen: Ints, edges: Ints, reach: Floats | float) -> Cuts:
    """Which of the `chosen` vertices lie within `reach` (n,) of the inside of edges (n, 2)."""
    import shapely

    if len(edges) == 0 or len(chosen) == 0:
        return {}
    reaches = np.broadcast_to(reach, len(edges))
    tree = shapely.STRtree(shapely.points(shadow(vertices[chosen])))
    lines = shapely.linestrings(shadow(vertices[edges]))
    edge, found = tree.query(lines, predicate="dwithin", distance=reaches)

    vertex = chosen[found]
    along = vertices[edges[edge, 1]] - vertices[edges[edge, 0]]
    offset = vertices[vertex] - vertices[edges[edge, 0]]
    share = dot(offset, along) / dot(along, along)
    near = np.linalg.norm(offset - share[:, None] * along, axis=1) <= reaches[edge]
    between = (share > 0) & (share < 1) & (vertex[:, None] != edges[edge]).all(axis=1)
    hits = np.flatnonzero(near & between)

    cuts: Cuts = {}
    for hit in hits[np.argsort(share[hits])]:
        low, high = edges[edge[hit]].tolist()
        cuts.setdefault((low, high), []).append(int(vertex[hit]))
    return cuts


def split_edges(soup: Soup, cuts: Cuts) -> Soup:
    """Divide every facet on a cut edge, so that the vertices on that edge become its corners."""
    if not cuts:
        return soup
    touched = np.isin(soup.facets, list(cuts)).sum(axis=1) >= 2
    parts = []
    parents = []
    for row in np.flatnonzero(touched):
        own = _divided(soup.facets[row].tolist(), cuts)
        parts += own
        parents += [row] * len(own)
    return soup.take(~touched).joined(soup.with_facets(np.array(parts), np.array(parents))).tidied()


def _divided(corners: list[int], cuts: Cuts) -> list[list[int]]:
    """The pieces of one facet, wound as it is."""

    def chain(start: int, end: int) -> list[int]:
        inner = cuts.get((start, end), []) if start < end else cuts.get((end, start), [])[::-1]
        return [start, *inner, end]

    if len(corners) == 2:
        return [list(pair) for pair in pairwise(chain(*corners))]

    def fan(first: list[int], second: list[int], third: list[int]) -> list[list[int]]:
        """The triangles inside three sides, each a chain that starts where the last one ends."""
        if len(first) == len(second) == len(third) == 2:
            return [[first[0], second[0], third[0]]]
        if len(first) < max(len(second), len(third)):
            return fan(second, third, first)
        middle = len(first) // 2
        spoke = [first[middle], third[0]]
        return fan(first[: middle + 1], spoke, third) + fan(first[middle:], second, spoke[::-1])

    a, b, c = corners
    return fan(chain(a, b), chain(b, c), chain(c, a))


def _seam_vertices(soup: Soup) -> Ints:
    """The ends of the joints that do not have two facets."""
    return np.unique(soup.joints.ends[soup.joints.uses != 2])


def _close_pairs(vertices: Floats, chosen: Ints, distance: float) -> Ints:
    from scipy.spatial import KDTree

    return chosen[KDTree(vertices[chosen]).query_pairs(distance, output_type="ndarray")]


def _close_gaps(soup: Soup, width: float, size: float, repairs: Repairs) -> Soup:
    """Weld loose vertices up to `width` apart. The tolerance grows to the noise that this shows."""
    loose = np.unique(soup.joints.ends[soup.joints.uses == 1])
    if len(loose) == 0:
        return soup
    lengths = edge_lengths(soup.vertices, soup.facets)
    shortest = np.full(len(soup.vertices), np.inf)
    np.minimum.at(shortest, soup.facets, np.minimum(lengths, np.roll(lengths, 1, axis=1)))
    pairs = _close_pairs(soup.vertices, loose, width)
    gaps = np.linalg.norm(soup.vertices[pairs[:, 0]] - soup.vertices[pairs[:, 1]], axis=1)
    narrow = gaps <= _SHARE_OF_EDGE * shortest[pairs].min(axis=1)
    if not narrow.any():
        return soup

    reported = pairs[narrow & (gaps > HAIRLINE * size)]
    repairs.add(Repair.GAP, soup.vertices[np.setdiff1d(reported[:, 0], reported[:, 1])])
    noise = min(2 * float(gaps[narrow].max()), WIDEST_NOISE * size)
    return weld(replace(soup, tolerance=max(soup.tolerance, noise)), pairs[narrow])


def _t_junctions(soup: Soup, width: float, wide: bool) -> Cuts:
    """The vertices of seams that lie on an edge of a seam. If `wide`, of open seams only."""
    joints = soup.joints
    chosen = np.unique(joints.ends[joints.uses % 2 == 1]) if wide else _seam_vertices(soup)
    if soup.dimension == 2:
        edges = np.sort(soup.facets[np.isin(soup.facets, chosen).any(axis=1)], axis=1)
    else:
        edges = joints.ends[joints.uses % 2 == 1] if wide else edges_among(soup, chosen)
    if not wide:
        return vertices_on_edges(soup.vertices, chosen, edges, width)
    lengths = edge_lengths(soup.vertices, edges)[:, 0]
    reach = np.minimum(width, _SHARE_OF_EDGE * lengths)
    cuts = vertices_on_edges(soup.vertices, chosen, edges, reach)
    if soup.dimension == 2:
        return cuts

    # The far corner of a thin facet is near its long edge, but is no T-junction.
    beside = soup.facets[np.isin(soup.facets, chosen).all(axis=1)]
    thin = {frozenset(corners) for corners in beside.tolist()}
    kept = {edge: [v for v in on if frozenset((*edge, v)) not in thin] for edge, on in cuts.items()}
    return {edge: on for edge, on in kept.items() if on}
