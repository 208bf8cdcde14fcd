"""Making faces that lie on one another out of the same facets, so that they can be counted."""

from dataclasses import replace

import numpy as np

from ...runtime.arrays import Floats, Ints, Mask
from ..booleans.parts import TracedFacets
from ..groups import connected
from ..surface import area_vectors, dot, unit
from .soup import Soup
from .stitch import (
    edge_lengths,
    edges_among,
    flat_facets,
    shadow,
    split_edges,
    vertices_on_edges,
    weld_among,
)
from .topology import rows_by_label

_PARALLEL = np.cos(np.radians(1))
_CHUNK = 2000  # facets to a query, which bounds the memory for long, thin ones


def lying_together(vertices: Floats, facets: Ints, label: Ints, tolerance: float) -> Ints:
    """(n, 2) facets with different labels (F,) that lie in one plane and overlap there."""
    import shapely

    corners = vertices[facets]
    low = corners.min(axis=1) - tolerance
    high = corners.max(axis=1) + tolerance
    normals = unit(area_vectors(vertices, facets))
    found = [np.empty((0, 2), dtype=np.int64)]

    def within_box(rows: Ints, others: Ints) -> Ints:
        if len(others) == 0:
            return others
        meets = (low[rows] <= high[others].max(axis=0)) & (high[rows] >= low[others].min(axis=0))
        return rows[meets.all(axis=1)]

    def boxes(rows: Ints) -> Floats:
        flat = shadow(corners[rows])
        return shapely.box(*(flat.min(axis=1) - tolerance).T, *(flat.max(axis=1) + tolerance).T)

    # Halving the labels again and again meets each pair once, and never a facet's own sheet.
    pending = [np.arange(len(facets))]
    while pending:
        rows = pending.pop()
        lower = label[rows] <= (label[rows].min() + label[rows].max()) // 2
        if lower.all():
            continue
        pending += [rows[lower], rows[~lower]]
        first = within_box(rows[lower], rows[~lower])
        second = within_box(rows[~lower], first)
        if len(second) == 0:
            continue
        tree = shapely.STRtree(boxes(second))
        for chunk in np.split(first, range(_CHUNK, len(first), _CHUNK)):
            here, there = tree.query(boxes(chunk))
            pairs = np.column_stack([chunk[here], second[there]])
            pairs = pairs[np.abs(dot(normals[pairs[:, 0]], normals[pairs[:, 1]])) > _PARALLEL]
            pairs = pairs[(low[pairs].max(axis=1) <= high[pairs].min(axis=1)).all(axis=1)]
            found.append(pairs[_overlap(vertices, facets[pairs], tolerance)])
    return np.vstack(found)


def imprint(soup: Soup) -> Soup:
    """The soup with facets that overlap in a plane cut into common pieces, and these counted."""
    rows = np.unique(_overlapping(soup))
    if len(rows) == 0:
        return soup
    soup = _conform(soup, np.unique(soup.facets[rows]))
    pairs = _overlapping(soup) if soup.dimension == 3 else np.empty((0, 2), dtype=np.int64)
    if len(pairs) == 0:
        return soup

    rows, pairs = np.unique(pairs, return_inverse=True)
    vertices = [soup.vertices]
    count = len(soup.vertices)
    facets = []
    parents = []
    for members in rows_by_label(connected(len(rows), pairs[:, 0], pairs[:, 1])):
        new_vertices, pieces, parent = _common_pieces(soup, rows[members], count)
        count += len(new_vertices)
        vertices.append(new_vertices)
        facets.append(pieces)
        parents.append(parent)

    cut = soup.with_facets(np.vstack(facets), np.concatenate(parents))
    rest = soup.take(np.setdiff1d(np.arange(len(soup.facets)), rows))
    whole = rest.joined(replace(cut, vertices=np.vstack(vertices))).tidied()
    return _conform(whole, np.unique(cut.facets))


def _overlapping(soup: Soup) -> Ints:
    # A sheet can fold back on to itself, so the two ways that it faces count as two sheets.
    facing = shadow(area_vectors(soup.vertices, soup.sheets.facets)) @ [0.8776, 0.4794] > 0
    label = 2 * soup.sheets.number + facing
    return lying_together(soup.vertices, soup.facets, label, soup.tolerance)


def _conform(soup: Soup, chosen: Ints) -> Soup:
    """Weld the `chosen` vertices, and make each a corner wherever it lies on an edge of theirs."""
    soup = weld_among(soup, chosen)
    chosen = np.intersect1d(chosen, soup.facets)
    among = np.flatnonzero(np.isin(soup.facets, chosen).all(axis=1))
    flat = among[flat_facets(soup.vertices, soup.facets[among], soup.tolerance)]
    soup = soup.take(np.setdiff1d(np.arange(len(soup.facets)), flat))
    edges = edges_among(soup, chosen)
    return split_edges(soup, vertices_on_edges(soup.vertices, chosen, edges, soup.tolerance))


def _overlap(vertices: Floats, pairs: Ints, tolerance: float) -> Mask:
    """(n,) whether nearly parallel facets (n, 2, d) share a plane, and some area in it."""
    first, second = pairs.transpose(1, 0, 2)
    areas = [area_vectors(vertices, facets) for facets in (first, second)]
    widths = [np.linalg.norm(each, axis=1) for each in areas]
    if vertices.shape[1] == 3:
        widths[0] /= edge_lengths(vertices, first).max(axis=1)
        widths[1] /= edge_lengths(vertices, second).max(axis=1)

    # The wider facet has the surer plane. Its noise grows with the distance from it.
    swap = (widths[1] > widths[0])[:, None]
    wide = vertices[np.where(swap, second, first)]
    narrow = vertices[np.where(swap, first, second)]
    normal = unit(np.where(swap, areas[1], areas[0]))[:, None]
    height = np.abs(dot(narrow - wide[:, :1], normal))
    if vertices.shape[1] == 2:
        along = unit(wide[:, 1:] - wide[:, :1])
        spans = [dot(corners - wide[:, :1], along) for corners in (wide, narrow)]
        common = np.minimum(*np.max(spans, axis=2)) - np.maximum(*np.min(spans, axis=2))
        return (height.max(axis=1) <= 2 * tolerance) & (common > tolerance)

    beyond = _beyond_edges(wide, narrow, normal)
    lever = np.maximum(1, beyond.max(axis=1) / (8 * np.maximum(*widths)[:, None]))
    in_plane = (height <= tolerance * lever).all(axis=1)
    # Two triangles are apart if one lies wholly beyond an edge of the other.
    both = np.hstack([beyond, _beyond_edges(narrow, wide, normal)])
    return in_plane & (both.min(axis=2) < -tolerance).all(axis=1)


def _beyond_edges(triangles: Floats, points: Floats, normal: Floats) -> Floats:
    """(n, edge, point) how far points (n, 3, 3) lie outside each edge of triangles (n, 3, 3)."""
    outward = unit(np.cross(np.roll(triangles, -1, axis=1) - triangles, normal))
    outward *= np.sign(dot(triangles - np.roll(triangles, 1, axis=1), outward))[:, :, None]
    return dot(points[:, None] - triangles[:, :, None], outward[:, :, None])


def _common_pieces(soup: Soup, rows: Ints, first_new: int) -> TracedFacets:
    """Cut facets in one plane along all their edges.

    Returns new vertices, numbered from `first_new`; triangles, each once for every facet that
    covers it and wound like that facet; and those facets.
    """
    import shapely
    from scipy.spatial import KDTree

    facets = soup.facets[rows]
    # The work is done in 2D, looking along the axis nearest to the largest facet's normal.
    largest = rows[soup.areas[rows].argmax()]
    hidden = int(np.abs(soup.normals[largest]).argmax())
    seen = [(hidden + 1) % 3, (hidden + 2) % 3]
    corners = soup.vertices[facets][:, :, seen]
    edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2, 2)
    cut_edges = shapely.get_parts(shapely.union_all(shapely.linestrings(edges)))
    faces = shapely.polygonize(cut_edges)
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(faces))
    flat = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    covers = shapely.STRtree(shapely.polygons(corners))
    piece, parent = covers.query(shapely.points(flat.mean(axis=1)), predicate="within")

    points, first, pieces = np.unique(
        flat[piece].reshape(-1, 2), axis=0, return_index=True, return_inverse=True
    )
    pieces = pieces.reshape(-1, 3)

    # Points that are no corner of a facet are new, and are lifted back into its plane.
    distance, nearest = KDTree(corners.reshape(-1, 2)).query(points)
    new = distance > 0
    number = np.where(new, first_new + np.cumsum(new) - 1, facets.ravel()[nearest])
    host = rows[parent[first[new] // 3]]
    anchor = soup.vertices[soup.facets[host, 0]]
    normal = soup.normals[host]
    lifted = np.empty_like(anchor)
    lifted[:, seen] = points[new]
    rise = dot(points[new] - anchor[:, seen], normal[:, seen]) / normal[:, hidden]
    lifted[:, hidden] = anchor[:, hidden] - rise

    turning = area_vectors(np.pad(points, [(0, 0), (0, 1)]), pieces)[:, 2]
    against = turning * soup.normals[rows[parent], hidden] < 0
    pieces = np.where(against[:, None], pieces[:, ::-1], pieces)
    return TracedFacets(lifted, number[pieces], rows[parent])
