"""Seams, where patches meet: putting points on all their true surfaces at once."""

from dataclasses import replace

import numpy as np

from ..runtime.arrays import Floats, Ints, Mask
from .surface import Surface, area_vectors, bounding_box, dot, rounding, unit

_NEWTON_STEPS = 12
_MOST_FACES = 6  # true surfaces kept for one vertex; three already fix a point
_LONGEST_MOVE = 50  # in sags; a vertex that would go further has found another seam
_FOLD_COSINE = 0.9  # a facet whose normal turns further than this counts as folded


def tangent_planes(surface: Surface, facet: Ints, points: Floats) -> tuple[Floats, Floats]:
    """Signed distances (n,) to the untrimmed true surfaces of facets (n,), and normals (n, d)."""
    normal = surface.normals[facet]
    anchor = surface.vertices[surface.facets[facet, 0]]
    patch = surface.patch[facet]
    for number in np.intersect1d(patch, list(surface.curved)):
        rows = np.flatnonzero(patch == number)
        shape = surface.curved[number]
        outward = np.sign(dot(shape.foot(anchor[rows])[1], normal[rows]))
        anchor[rows], direction = shape.foot(points[rows])
        normal[rows] = outward[:, None] * direction
    return dot(points - anchor, normal), normal


def onto_seam(surface: Surface, facets: Ints, points: Floats) -> tuple[Floats, Floats]:
    """Newton's method from points (n, d) onto the true surfaces of all their facets (n, k).

    Returns the points and how far (n,) they still are from the farthest of those surfaces.
    """
    points = points.copy()
    miss = np.zeros(len(points))
    enough = rounding(bounding_box(surface.vertices)) / 4
    rows = np.arange(len(points))
    for _ in range(_NEWTON_STEPS):
        planes = [tangent_planes(surface, column, points[rows]) for column in facets[rows].T]
        gap = np.stack([distances for distances, _ in planes], axis=1)
        normal = np.stack([normals for _, normals in planes], axis=1)
        miss[rows] = np.abs(gap).max(axis=1)
        points[rows] -= np.einsum("nik,nk->ni", np.linalg.pinv(normal, rcond=1e-5), gap)
        rows = rows[miss[rows] > enough]
        if len(rows) == 0:
            break
    return points, miss


def faces_at_vertices(surface: Surface) -> Ints:
    """(V, k) for each vertex a facet of each true surface it is on; the first pads the row."""
    # A true surface is known by its patch if curved, and by its normal if flat.
    curved = surface.is_curved
    planes = np.column_stack([surface.patch * curved, surface.normals.round(9) * ~curved[:, None]])
    face = np.unique(planes + 0.0, axis=0, return_inverse=True)[1].ravel()

    # One entry for each pair of a vertex and a true surface, in order of the vertices.
    width = surface.facets.shape[1]
    vertex = surface.facets.ravel()
    keys = vertex * len(face) + np.repeat(face, width)
    first = np.unique(keys, return_index=True)[1]
    vertex = vertex[first]
    facet = first // width

    column = np.arange(len(vertex)) - np.searchsorted(vertex, vertex)
    columns = min(int(column.max()) + 1, _MOST_FACES)
    table = np.zeros((len(surface.vertices), columns), dtype=np.int64)
    table[vertex[column == 0]] = facet[column == 0, None]
    fits = column < columns
    table[vertex[fits], column[fits]] = facet[fits]
    return table


def settle_seams(surface: Surface) -> Surface:
    """Move the vertices that a boolean left on chords onto the true surfaces.

    A vertex stays where it is if moving it would fold a facet over, as near a tangency.
    """
    curved = surface.is_curved
    if not curved.any():
        return without_flat_facets(surface)

    facets = surface.facets
    old = surface.vertices
    new = _settled_vertices(surface, curved)
    while True:
        changed = (new != old).any(axis=1)[facets].any(axis=1)
        normals = unit(area_vectors(new, facets))
        folded = changed & (dot(normals, surface.normals) < _FOLD_COSINE)
        if not folded.any():
            break
        new[facets[folded]] = old[facets[folded]]

    normals = np.where((changed & curved)[:, None], normals, surface.normals)
    return without_flat_facets(replace(surface, vertices=new, normals=normals))


def _settled_vertices(surface: Surface, curved: Mask) -> Floats:
    """(V, d) the vertices, with those of the `curved` facets (F,) on their true surfaces."""
    old = surface.vertices
    noise = rounding(bounding_box(old))

    corner = surface.facets[curved].ravel()
    owner = np.repeat(np.flatnonzero(curved), surface.facets.shape[1])
    gap = np.abs(tangent_planes(surface, owner, old[corner])[0])
    sag = np.zeros(len(old))
    np.maximum.at(sag, corner, gap)

    rows = np.flatnonzero(sag > noise)
    moved, miss = onto_seam(surface, faces_at_vertices(surface)[rows], old[rows])
    move = moved - old[rows]
    good = (miss <= noise) & (np.linalg.norm(move, axis=1) < _LONGEST_MOVE * sag[rows])

    # Steps of rounding size are dropped, so that faces along the axes stay exactly there.
    new = old.copy()
    new[rows[good]] = np.where(np.abs(move) > noise, moved, old[rows])[good]
    return new


def without_flat_facets(surface: Surface) -> Surface:
    """The surface without its facets of no area, or the vertices that only they use."""
    keep = surface.areas > 0
    used, facets = np.unique(surface.facets[keep], return_inverse=True)
    return replace(
        surface,
        vertices=surface.vertices[used],
        facets=facets.reshape(-1, surface.facets.shape[1]),
        normals=surface.normals[keep],
        patch=surface.patch[keep],
    )
