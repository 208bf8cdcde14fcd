"""Seams, where patches meet: putting points on all their true surfaces at once."""

from dataclasses import replace

import numpy as np

from ..runtime.arrays import Floats, Ints
from .surface import Surface, area_vectors, bounding_box, dot, rounding, unit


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
    points, miss = points.copy(), np.zeros(len(points))
    enough = rounding(bounding_box(surface.vertices)) / 4
    rows = np.arange(len(points))
    for _ in range(12):
        planes = [tangent_planes(surface, column, points[rows]) for column in facets[rows].T]
        gap, normal = (np.stack(each, axis=1) for each in zip(*planes, strict=True))
        miss[rows] = np.abs(gap).max(axis=1)
        points[rows] -= np.einsum("nik,nk->ni", np.linalg.pinv(normal, rcond=1e-5), gap)
        rows = rows[miss[rows] > enough]
        if len(rows) == 0:
            break
    return points, miss


def faces_at_vertices(surface: Surface) -> Ints:
    """(V, k) for each vertex a facet of each true surface it is on; the first pads the row."""
    curved = np.isin(surface.patch, list(surface.curved))
    planes = np.column_stack([surface.patch * curved, surface.normals.round(9) * ~curved[:, None]])
    face = np.unique(planes + 0.0, axis=0, return_inverse=True)[1].ravel()
    width = surface.facets.shape[1]
    vertex = surface.facets.ravel()
    first = np.unique(vertex * len(face) + np.repeat(face, width), return_index=True)[1]
    vertex, facet = vertex[first], first // width
    column = np.arange(len(vertex)) - np.searchsorted(vertex, vertex)
    table = np.zeros((len(surface.vertices), min(int(column.max()) + 1, 6)), dtype=np.int64)
    table[vertex[column == 0]] = facet[column == 0, None]
    fits = column < table.shape[1]
    table[vertex[fits], column[fits]] = facet[fits]
    return table


def settle_seams(surface: Surface) -> Surface:
    """Move the vertices that a boolean left on chords onto the true surfaces.

    A vertex stays where it is if moving it would fold a facet over, as near a tangency.
    """
    old, facets = surface.vertices, surface.facets
    curved = np.isin(surface.patch, list(surface.curved))
    if not curved.any():
        return without_flat_facets(surface)
    noise = rounding(bounding_box(old))
    corner, owner = facets[curved].ravel(), np.repeat(np.flatnonzero(curved), facets.shape[1])
    off = np.abs(tangent_planes(surface, owner, old[corner])[0])
    sag = np.zeros(len(old))
    np.maximum.at(sag, corner, off)
    rows = np.flatnonzero(sag > noise)
    moved, miss = onto_seam(surface, faces_at_vertices(surface)[rows], old[rows])
    good = (miss <= noise) & (np.linalg.norm(moved - old[rows], axis=1) < 50 * sag[rows])
    new = old.copy()
    # Steps of rounding size are dropped, so that faces along the axes stay exactly there.
    new[rows[good]] = np.where(np.abs(moved - old[rows]) > noise, moved, old[rows])[good]
    while True:
        changed = (new != old).any(axis=1)[facets].any(axis=1)
        normals = unit(area_vectors(new, facets))
        folded = changed & (dot(normals, surface.normals) < 0.9)
        if not folded.any():
            break
        new[facets[folded]] = old[facets[folded]]
    normals = np.where((changed & curved)[:, None], normals, surface.normals)
    return without_flat_facets(replace(surface, vertices=new, normals=normals))


def without_flat_facets(surface: Surface) -> Surface:
    keep = surface.areas > 0
    used, facets = np.unique(surface.facets[keep], return_inverse=True)
    return replace(
        surface,
        vertices=surface.vertices[used],
        facets=facets.reshape(-1, surface.facets.shape[1]),
        normals=surface.normals[keep],
        patch=surface.patch[keep],
    )
